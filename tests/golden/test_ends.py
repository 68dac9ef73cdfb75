"""The mixer, the DC blocker and the noise shaper, against NumPy and SciPy; and whole receivers and DACs."""

import numpy as np
import pytest
from scipy import signal

from splinegate_golden import InputError, Note, design_converter, design_core
from splinegate_golden.cores.ends.oscillator import oscillator_within
from splinegate_rtl import datasheet

TURN = 2**32
# These words repeat after 1, 2, 4, 8, 16 and 3 samples, which gathers an oscillator's error into few spurs.
SHORT_WORDS = 0, TURN // 2, TURN // 4, 3 * TURN // 8, 5 * TURN // 16, TURN // 3


def rails_and_noise(width, channels=1, rows=1500, seed=0):
    rng, rail = np.random.default_rng(seed), 1 << width - 1
    shape = rows, channels
    return np.vstack([rng.choice([-rail, rail - 1], shape), rng.integers(-rail, rail, shape), np.full(shape, -rail)])


def carrier_of(words):
    return np.exp(2j * np.pi * (np.cumsum(words) - words) / TURN)


def saturated(values, width):
    return np.clip(values, -(1 << width - 1), (1 << width - 1) - 1)


def sinad_db(values, frequency, band):
    """Return the power of a tone over that of all else in the band, both in cycles per sample."""
    tones, power = signal.periodogram(values, window=("kaiser", 22), detrend=False)
    near = np.abs(tones - frequency) < 12 / len(values)
    return 10 * np.log10(power[near].sum() / power[~near & (tones > 12 / len(values)) & (tones < band)].sum())


@pytest.mark.parametrize(("direction", "iq"), [("down", False), ("down", True), ("up", False), ("up", True)])
@pytest.mark.parametrize(("width", "out_width", "tolerance"), [(14, 16, 2), (8, 8, 0.6), (24, 20, 1)])
def test_a_mixer_is_within_its_bound_of_numpys_exponential(direction, iq, width, out_width, tolerance):
    design = design_core("mixer", direction=direction, iq=iq, width=width, out_width=out_width, tolerance=tolerance)
    x = rails_and_noise(width, design.channels)
    given = x @ [1, 1j][: design.channels] * 2.0 ** (out_width - width)
    any_words = np.random.default_rng(1).integers(0, TURN, len(x))
    for words in (any_words, *(np.full(len(x), word) for word in SHORT_WORDS)):
        wanted = given * (carrier_of(words) if direction == "up" else carrier_of(words).conj())
        parts = [wanted.real] if direction == "up" and not iq else [wanted.real, wanted.imag]
        errors = design.model().process(x, words) - saturated(np.column_stack(parts), out_width)
        assert np.abs(errors).max() <= design.error_bound_lsb <= tolerance


@pytest.mark.parametrize("bits", [6, 10, 14, 17])
def test_an_oscillator_keeps_its_error_at_every_phase_and_its_spurs_at_every_word(bits):
    oscillator = oscillator_within(2.0**-bits, 16)
    cell = TURN >> oscillator.phase_bits
    # A word is constant in its cell, and the cosine monotonic, so a cell's two ends are its worst phases.
    for phases in (np.arange(0, TURN, cell), np.arange(cell - 1, TURN, cell)):
        cosine, later = (word / 2**oscillator.fraction for word in oscillator.cosines(phases))
        angles = phases * (2 * np.pi / TURN)
        assert max(np.abs(cosine - np.cos(angles)).max(), np.abs(later + np.sin(angles)).max()) <= oscillator.error
    for word in (*SHORT_WORDS[2:5], 1021 << 20):
        cosine, later = oscillator.cosines(np.arange(4096) * word)
        carrier, *spurs = np.sort(np.abs(np.fft.fft(cosine - 1j * later)))[::-1]
        assert spurs[0] <= carrier * 10 ** (-oscillator.sfdr_db / 20)


@pytest.mark.parametrize(("pole_bits", "width"), [(1, 8), (4, 12), (9, 16), (14, 24)])
def test_a_dc_blocker_is_within_an_lsb_of_lfilter(pole_bits, width):
    design, x = design_core("dc_blocker", pole_bits=pole_bits, width=width, channels=3), rails_and_noise(width, 3)
    wanted, model = signal.lfilter([1, -1], [1, 2.0**-pole_bits - 1], x, axis=0), design.model()
    results = np.vstack([model.process(part) for part in np.split(x, [1, 700])])
    assert np.abs(results - saturated(wanted, width)).max() <= design.error_bound_lsb <= 1
    assert model.clipped > 0 and design.facts()["pole"] == 1 - 2.0**-pole_bits


@pytest.mark.parametrize("level", [-32768, -1, 1, 12345, 32767])
def test_a_constant_decays_to_exactly_nothing_within_the_warm_up(level):
    design = design_core("dc_blocker", pole_bits=6)
    warmup = datasheet(design)["warmup"]
    results = design.model().process(np.full(2 * warmup, level))
    assert warmup <= 64 * (0.693 * 16 + 1.58) + 1 and results[0] == level and not results[warmup:].any()


SHAPERS = [{}, {"order": 2}, {"order": 13, "width": 24}, {"out_width": 2}, {"out_width": 4, "order": 3, "band": 0.02}]


def states_of(design, x):
    """Return the loop's state in half steps, worked back from its input and its output alone."""
    codes = design.model().process(x)
    levels = codes if design.out_width == 1 else 2 * codes + 1
    half_steps = x / 2.0**design.width * (1 if design.out_width == 1 else 2**design.out_width)
    return levels, levels - half_steps


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize("options", SHAPERS)
def test_no_input_that_a_search_finds_overloads_a_shaper(options):
    design = design_core("noise_shaper", **options)
    facts, rail, rng = design.facts(), 1 << design.width - 1, np.random.default_rng(0)
    ntf = np.array(facts["ntf"])
    assert (
        np.abs(ntf - np.pad([1, -1], (0, len(ntf) - 2))).sum()
        + 1
        + 2 ** (design.out_width - 1) / (1 + (design.out_width == 1))
        <= 2**design.out_width + 1e-12
    )
    lowpass = eval(facts["error_filter"].removeprefix("scipy."), {"signal": signal})
    squares = [np.where(np.arange(4000) // period % 2, rail - 1, -rail) for period in (1, 2, 3, 7, 40, 200, 4000)]
    # The hill climb pushes the error, and with it the state, as far as it can.
    x, worst = rng.choice([-rail, rail - 1], 600), 0
    for _ in range(60):
        tried = np.where(rng.random(len(x)) < 0.05, -1 - x, x)
        if (reach := np.abs(states_of(design, tried)[1]).max()) > worst:
            x, worst = tried, reach
    for samples in (x, *squares):
        levels, errors = states_of(design, samples)
        lsb = 1 if design.out_width == 1 else 2
        assert np.abs(levels).max() <= 2**design.out_width - 1
        assert np.abs(errors).max() <= lsb * design.error_bound_lsb
        assert np.abs(np.convolve(errors, lowpass)[: len(errors)]).max() <= lsb * facts["filtered_error_bound_lsb"]


def test_taps_that_could_overload_the_shaper_are_refused():
    design_core("noise_shaper", lags=[1, 5], coefficients=[0.375, -0.125])
    with pytest.raises(InputError, match="could overload"):
        design_core("noise_shaper", lags=[1, 5], coefficients=[0.375, -0.126])


@pytest.mark.parametrize("options", [{}, {"order": 2}, {"out_width": 4, "order": 3}])
def test_a_shaper_gives_the_sinad_that_it_reports(options):
    design = design_core("noise_shaper", width=24, **options)
    tone = np.rint((2**23 - 1) * np.sin(2 * np.pi * 0.00097 * np.arange(1 << 16))).astype(int)
    # The report takes the state for white noise, which it only nearly is.
    assert sinad_db(design.model().process(tone), 0.00097, design.band) == pytest.approx(
        design.facts()["sinad_db"], abs=6
    )


def test_a_receiver_is_within_its_bound_of_a_mixer_and_upfirdn():
    design = design_converter("8M", "1M", carrier="1.7M", width=12, out_width=14, mhz=64, rejection=60).design
    x, stages = rails_and_noise(12)[:, 0] // 2, design.facts()["stages"]
    for word in (stages[0]["frequency"], *SHORT_WORDS):
        wanted = 4 * x * carrier_of(np.full(len(x), word)).conj()
        for stage in stages[1:]:
            down = stage["down"]
            wanted = signal.upfirdn(stage["taps"], wanted)[down - 1 : len(wanted) : down]
        errors = design.model().process(x, word) - np.column_stack([wanted.real, wanted.imag])
        assert np.abs(errors).max() <= design.error_bound_lsb <= 1
    assert stages[0]["frequency"] == round(1.7 / 8 * TURN)


@pytest.mark.slow
def test_the_dacs_bits_come_back_through_the_microphones_chain():
    dac = design_converter("48k", "3.072M", passband="20k", rejection=100, width=24, out_width=1, mhz=49.152).design
    microphone = design_converter("3.072M", "48k", passband="20k", rejection=130, width=1, out_width=24, mhz=50).design
    frequency, rows = 997 / 48_000, np.arange(4200)
    bits = dac.model().process(np.rint(2**22 * np.sin(2 * np.pi * frequency * rows)).astype(int))
    assert sinad_db(bits[64 * 100 :], frequency / 64, 20 / 3072) >= 103
    heard = microphone.model().process(bits)
    late = (dac.delay + microphone.delay - 63) / 64
    # Both passbands may ripple by 0.1 dB, and the DAC halves the level.
    assert np.abs(heard / 2**21 - np.sin(2 * np.pi * frequency * (rows - late)))[200:].max() < 0.025
    assert sinad_db(heard[200:], frequency, 20 / 48) >= 100


@pytest.mark.slow
@pytest.mark.parametrize("iq", [False, True])
def test_an_up_converters_signal_comes_back_through_a_down_converter(iq):
    shared = {"carrier": "3.3M", "iq": iq, "mhz": 64, "ripple": 0.01}
    up, down = design_converter("1M", "16M", **shared).design, design_converter("16M", "1M", **shared).design
    rows, late = np.arange(500), (up.delay + down.delay - 15) / 16

    def baseband(at):
        return 9000 * np.exp(2j * np.pi * 0.31 * at) + 7000 * np.exp(-2j * np.pi * 0.12 * at)

    sent = np.rint(np.column_stack([baseband(rows).real, baseband(rows).imag])).astype(int)
    received = down.model().process(up.model().process(sent)) @ [1, 1j]
    # A real signal has half its amplitude on each side of 0 Hz. Two ripples of 0.01 dB are 0.23 %.
    assert np.abs(received * (1 if iq else 2) - baseband(rows - late))[100:].max() < 0.003 * 16000


def test_the_passband_starts_above_a_dc_blockers_corner():
    converter = design_converter("48k", "16k", highpass=20, mhz=12, rejection=50)
    (*filters, blocker), summary = converter.design.facts()["stages"], converter.summary()
    tones = np.array([summary["corner"], *np.geomspace(summary["passband_start"], 6400, 300)])
    gains = np.abs(signal.freqz([1, -1], [1, -blocker["pole"]], tones, fs=16_000)[1])
    gains_db = 20 * np.log10(gains * np.abs(signal.freqz(filters[0]["taps"], 1, tones, fs=48_000)[1]))
    assert len(filters) == 1 and 5 < tones[0] <= 20 and gains_db[0] == pytest.approx(-3, abs=0.15)
    assert np.abs(gains_db[1:]).max() <= 0.1 + 1e-3


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"iq": True}, "needs --carrier"),
        ({"carrier": "2k", "wrap": True}, "--wrap excludes"),
        ({"carrier": "2k", "iq": True, "channels": 3}, "must be even"),
        ({"highpass": "7k"}, "well under the passband"),
        ({"highpass": 1e-6}, "is the lowest"),
        ({"out_width": 2}, "needs --noise-shaping"),
        ({"noise_shaping": True}, "needs --out-width"),
        ({"out_width": 1}, "far above the signal"),
    ],
)
def test_options_that_cannot_work_are_refused_with_the_reason(options, reason):
    with pytest.raises(InputError, match=reason):
        design_converter("48k", "16k", mhz=12, **options)


@pytest.mark.slow
@pytest.mark.parametrize(("rates", "iq"), [(("1M", "250k"), False), (("250k", "1M"), True)])
def test_the_tolerance_that_a_refusal_advises_for_the_oscillator_is_met(rates, iq):
    options = {"carrier": "250k", "iq": iq, "out_width": 28, "mhz": 50, "rejection": 50}
    with pytest.raises(InputError, match="finest oscillator") as refusal:
        design_converter(*rates, **options)
    tolerance = int(str(refusal.value).split("--tolerance ")[1].split()[0])
    assert design_converter(*rates, **options, tolerance=tolerance).design.error_bound_lsb <= tolerance


@pytest.mark.parametrize(
    ("options", "words"),
    [({"out_width": 8, "noise_shaping": True}, "plain rounding"), ({"carrier": "2k"}, "mirror image")],
)
def test_an_end_that_will_disappoint_has_a_note(options, words):
    with pytest.warns(Note, match=words):
        design_converter("48k", "16k", mhz=12, rejection=40, **options)
