"""Results and notes about a recording: each says what is so, and its advice works when it is followed."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from scipy.io import wavfile

import splinegate_golden as sg
from signals import case
from splinegate import tune
from splinegate.processing import apply
from splinegate_golden.cores.learning.screening import screen

K = np.arange(600)
NOISE = np.random.default_rng(0).normal(size=600)
SQUARE = np.where(K // 25 % 2, 1.0, -1.0)


def recording(name):
    return case(f"recordings/{name}")


def columns(name):
    return np.loadtxt(recording(name), delimiter=",", skiprows=1).T


def save(name="x.csv", **named):
    np.savetxt(name, np.column_stack([*named.values()]), "%.12g", ",", header=",".join(named), comments="")


def followed(command, words, about, option, changed=lambda words: words):
    """Run a command, and again with the option that its note about this names. Return the second run."""
    first = command(words)
    (line,) = (line for line in first.err.splitlines() if about in line)
    second = command(changed(words), re.findall(option, line)[-1])
    assert second.status == 0 and about not in second.err, second.err
    return second


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize(
    "core",
    [
        "interpolator --n 4",
        "polyphase --ratio 3/2",
        "polyphase --taps loud.txt --width 6",
        "extrapolator --n 2 --out-width 8",
        "approximator --n 2 --derivative 1",
        "dc_blocker --pole-bits 6",
        "mixer --direction up --column x --column y",
    ],
)
@pytest.mark.parametrize(("level", "size"), [(0, 1), (1000, 3), (-0.02, 0.001)])
def test_the_range_that_a_note_advises_clips_nothing(command, core, level, size):
    save(
        **{"x": level + size * SQUARE, "y": level + size * SQUARE[::-1]}
        if "mixer" in core
        else {"x": level + size * SQUARE}
    )
    np.savetxt("loud.txt", [3, -4.5, 3])
    narrow = f"--range {level - size / 2} {level + size / 2}"
    words = f"apply {core} x.csv --time none --json {narrow}"
    run = followed(command, words, "clipped", r"--range \S+ \S+", lambda words: words.replace(narrow, "")).json
    assert run["inputs_clipped"] == run["outputs_clipped"] == 0


def test_raw_integers_that_clip_get_a_range_in_place_of_raw(command):
    save(x=32767 * SQUARE)
    assert "in place of --raw" in command("apply interpolator x.csv --raw").err
    followed(command, "apply interpolator x.csv --raw", "clipped", r"--range \S+ \S+", lambda words: words[:-6])


def test_a_stuck_bit_stream_gets_no_advice_on_its_range(command):
    save(bit=np.r_[0, np.ones(1023)])
    said = command("apply cic x.csv --width 1 --ratio 1/64").err
    assert "stays at one level" in said and "--range" not in said


@pytest.mark.slow
def test_peaks_between_samples_come_out_whole_as_floats(command):
    design, sound = command("design --from 44.1k --to 48k --mhz 50 --json").json["design"], "peaks_between_samples.wav"
    said = followed(command, f"apply {design} {recording(sound)} --output b.wav", "clipped", r"--range \S+ \S+").err
    rate, samples = wavfile.read("b.wav")
    # The passband may ripple by 0.1 dB, which is 1.2 %.
    assert "holds floats" in said and np.abs(samples[500:-500]).max() * 32768 == pytest.approx(46_338, rel=0.012)
    assert rate == 48_000 and samples.dtype == np.float32


def test_a_sound_that_fits_stays_in_integers(command):
    wavfile.write("a.wav", 8000, np.rint(20_000 * np.sin(K / 9)).astype(np.int16))
    assert "floats" not in command("apply interpolator a.wav --n 2 --output b.wav").err
    assert wavfile.read("b.wav")[1].dtype == np.int16


def test_sigmfs_fields_are_kept_and_their_sample_numbers_scaled(command):
    meta = json.loads(recording("tuned.sigmf-meta").read_text())
    meta["global"] |= {"core:author": "A. N. Other", "core:sha512": "0" * 128}
    meta["captures"] += [{"core:sample_start": 200, "core:frequency": 434e6}]
    meta["annotations"] = [{"core:sample_start": 100, "core:sample_count": 50, "core:label": "burst"}]
    Path("a.sigmf-meta").write_text(json.dumps(meta))
    Path("a.sigmf-data").write_bytes(recording("tuned.sigmf-data").read_bytes())
    command("apply polyphase a.sigmf-meta --ratio 1/2 --output t.sigmf-meta")
    kept = json.loads(Path("t.sigmf-meta").read_text())
    assert kept["captures"] == [meta["captures"][0], {"core:sample_start": 100, "core:frequency": 434e6}]
    assert kept["annotations"] == [{"core:sample_start": 50, "core:sample_count": 25, "core:label": "burst"}]
    assert kept["global"]["core:author"] == "A. N. Other" and "core:sha512" not in kept["global"]
    assert kept["global"]["core:sample_rate"] == 500e3


def test_each_value_of_a_list_of_changes_counts_for_as_long_as_it_holds(command):
    times, levels = columns("transitions.csv")
    mean = levels[:-1] @ np.diff(times) / times[-1]
    assert command("info --json", recording("transitions.csv")).json["columns"]["Channel 0"]["mean"] == pytest.approx(
        mean
    )
    line = command("estimate fit --knots 2 --degree 1 --json", recording("transitions.csv")).json["values"]
    assert mean == pytest.approx(0.2167, abs=1e-4) and np.mean(line) == pytest.approx(mean, abs=2e-3)


@pytest.mark.slow
def test_tune_keeps_no_gate_that_harms():
    _, y, truth = columns("gate_harms.csv")
    fit = tune(y, 3).recommended
    errors = apply(fit.design, y, limits=fit.limits).values[747:-3, 0] - truth[750:]
    assert np.sqrt(np.mean(np.square(errors))) < 0.29


@pytest.mark.slow
def test_a_step_in_the_first_half_shortens_the_memory():
    tuned = tune(columns("amplitude_step.csv")[1], 10)
    assert tuned.scores[tuned.choice] < 1.05 * tuned.scores["linear"] < 5.4


@pytest.mark.slow
@pytest.mark.parametrize("name", ["random_walk.csv", "showers.csv"])
def test_drift_is_never_said_to_lower_the_error(name):
    tuned = tune(columns(name)[1], 1)
    assert all(fit.rms_drift >= tuned.scores[name] for name, fit in tuned.designs.items())


def test_dry_days_are_no_dropout_and_a_long_one_still_is():
    for seed in range(12):
        random = np.random.default_rng(seed)
        rain = (random.gamma(0.7, 9, 700) * (random.random(700) < 0.6)).round(1)
        rain[300:306] = 90, 0, 0, 0, 0, 80
        assert not screen(rain, np.zeros(700, bool), learning=True).silent.any()
    counts = np.rint(40 + 6 * np.sin(K / 30) + 0.3 * NOISE) * (np.abs(K - 300) > 20)
    assert screen(counts, np.zeros(600, bool), learning=True).silent[280:321].all()


def test_the_noise_that_invariant_gives_is_that_of_its_residuals():
    t, y = columns("random_walk.csv")
    fit = sg.fit_invariant(t, y, "t", ["1"])
    assert fit.noise == pytest.approx(np.sqrt(np.sum(np.square(y - fit.signal - fit.interference)) / fit.dof))
    # The slope of a walk of unit steps has a standard error of one over the root of their number.
    assert fit.sigma[0] == pytest.approx(len(t) ** -0.5, rel=0.25) and not fit.warnings


def test_a_fit_of_showers_says_that_its_band_does_not_hold_and_names_a_fit_of_the_mean(command):
    t, y = columns("showers.csv")
    assert "intervals do not hold; --knots" in command("estimate fit --column y", recording("showers.csv")).err
    fit, dry = sg.fit_spline(t, y, 25), np.abs(t % 365 - 182) < 40
    assert fit(t[dry]).mean() == pytest.approx(y[dry].mean(), abs=0.15)


def test_track_names_only_what_a_shorter_interval_mends(command):
    hours = np.arange(24 * 60)
    noise = np.random.default_rng(1).normal(size=len(hours))
    walk, daily = noise.cumsum(), np.interp(hours % 24, [0, 6, 7, 18, 24], [0, 0, 5, 6, 0]) + 0.1 * noise
    assert (
        not sg.track(hours, walk, 8).warnings and not sg.track(hours, signal.lfilter([1], [1, -0.8], noise), 8).warnings
    )
    assert "jump" not in " ".join(sg.track(hours, daily, 48).warnings)
    assert "jump" in " ".join(sg.track(K, 5.0 * (K > 300) + 0.1 * NOISE, 10).warnings)
    save(t=K, y=np.sin(K / 40 + K**2 / 9000) + 0.02 * NOISE)
    said = command("estimate track x.csv --interval 32").err
    own, advised, promised = map(
        float, re.search(r"by (\S+) RMS, and with --interval (\S+) it would miss by (\S+)", said).groups()
    )
    run = command(f"estimate track x.csv --interval {advised} --horizon 1 --json").json
    misses = np.ravel(run["prediction"])[40:-1] - np.loadtxt("x.csv", delimiter=",", skiprows=1)[41:, 1]
    assert np.sqrt(np.mean(np.square(misses))) == pytest.approx(promised, rel=0.1) and promised < 0.6 * own


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


WAVE = np.rint(900 * np.sin(K / 9)).astype(int)


@pytest.mark.parametrize(
    ("text", "words", "about", "option"),
    [
        (lines("adc[11:0]", *(f"{v % 4096:03x}" for v in WAVE)), "info", "jumps between its rails", "--signed"),
        (
            lines("adc[23:0]", *(f"{v + 5000:06x}" for v in WAVE)),
            "apply cic --width 16",
            "are rounded to",
            r"--width \d+",
        ),
        (lines("t (ms),y", *(f"{k},{k % 7}" for k in K)), "info", "stay in the file's unit", r"--time-unit \w+"),
        (lines("t,y", *(f"05:{k:02},{k % 7}" for k in range(9))), "info", "hours and minutes", "--time-unit s"),
        (lines("t,y", *(f"{k},{k * 7 % 360}" for k in K)), "apply predictor", "looks like an angle", r"--period \w+"),
        (
            lines("t,y", *(f"{k},{k * 7 % 360}" for k in K)),
            "estimate fit --knots 9",
            "looks like an angle",
            r"--period \w+",
        ),
        (lines("y", *np.sin(2.2 * K)), "apply interpolator --n 2 --kernel band --band 0.2", "outside the kernel", None),
        (
            lines(*np.rint(signal.firwin(21, 0.3) * 4096)),
            "export polyphase --taps",
            "whole numbers",
            r"--tap-scale \S+",
        ),
        (
            lines(*[1, 4, 9, 4, 1, 2, 5, 8, 5, 2]),
            "export polyphase --tap-scale 1/32 --taps",
            "in a row",
            r"--tap-set \S+",
        ),
    ],
    ids=range(9),
)
def test_a_readers_note_goes_when_its_option_is_given(command, text, words, about, option):
    Path("x.csv").write_text(text)
    if option:
        followed(command, f"{words} x.csv", about, option)
    else:
        assert "raise --band" in command(words, "x.csv").err and about not in command(words, "x.csv --band 0.4").err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "about", "option"),
    [
        ("design --from 48k --to 16k --mhz 12 --width 8", "would hide a rejection", r"--out-width \d+"),
        ("design --from 48k --to 16k --mhz 12 --highpass 50", "corner is 9", r"--ripple \S+"),
        ("tune x.csv --horizon 10 --clocks 64", "drift by 0.5%, the error grows", r"--drift \S+"),
    ],
)
def test_a_designs_note_goes_when_its_option_is_given(command, words, about, option):
    save(y=np.sin(K / 2) + 0.02 * NOISE)
    followed(command, words, about, option)


def test_the_estimators_advice_on_a_cycle_and_a_length_works():
    y = np.sin(K / 3) + 0.05 * NOISE
    (said,) = sg.track(K, y, 40).warnings
    period = float(re.search(r"period of ([\d.]+)", said)[1])
    assert not sg.track(K, y, float(re.search(r"--interval (\S+)", said)[1])).warnings
    assert "cycle" not in " ".join(sg.fit_bounded(K, y, period / 6, bound=2, rate_bound=1).warnings)
    assert not sg.fit_invariant(K, y, f"sin(t*{2 * np.pi / period}),cos(t*{2 * np.pi / period})", ["none"]).noise > 0.1
    source, noise = np.random.default_rng(1).normal(size=(2, 4000))
    output = signal.lfilter([0.1], [1, -0.9], source) + 0.1 * noise
    length = int(re.search(r"--length, such as (\d+)", " ".join(sg.fit_impulse(source, output, 16).warnings))[1])
    assert "died away" not in " ".join(sg.fit_impulse(source, output, length).warnings)
