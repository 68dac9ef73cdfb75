"""`tune` on untidy recordings: what it prints is what the core does, and it learns only from signal."""

import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from signals import case
from splinegate import Grid, tune
from splinegate.tuning import search
from splinegate_golden import InputError
from splinegate_golden.cores.learning.screening import screen
from splinegate_golden.cores.learning.validation import rms

K = np.arange(1000)


def noisy(signal, sigma=0.05, seed=0):
    return signal + np.random.default_rng(seed).normal(0, sigma, len(signal))


def tuned_with_notes(*arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return tune(*arguments, clocks=64, **options), "\n".join(str(note.message) for note in caught)


def applied_error(command, design, name, options=""):
    """Of `apply`, on the second half, from the truth if the file has it."""
    table = np.genfromtxt(case(f"prediction/{name}.csv"), delimiter=",", names=True)
    result = command("apply", design, case(f"prediction/{name}.csv"), "--column y --json", options)
    half = table[table["t"] >= (table["t"][-1] + 1) // 2]
    predicted = np.interp(half["t"], result.json["time"], result.json["value"])
    return rms(predicted - half[table.dtype.names[-1]]), result


@pytest.mark.slow
# The limits are a dense least-squares predictor's errors, given only the samples that are signal, and 10 % more.
@pytest.mark.parametrize(
    ("name", "options", "limit", "words"),
    [
        ("silent_start", "--horizon 8", 0.34, "stand still from line 2 to line 801"),
        ("dropout_zeros", "--horizon 4", 0.25, "line 502 to line 561"),
        ("dropout_gap", "--horizon 4", 0.025, "60 samples that fill gaps"),
        ("gate_never_fires", "--horizon 4", 0.064, "replaces 24 samples"),
        ("gate_harms", "--horizon 4", 0.6, "no gate helps"),
        ("barely_quantised", "--horizon 30 --width 12", 4700, "rounding to 12 bits"),
    ],
)
def test_the_printed_error_is_that_of_the_design_file(command, name, options, limit, words):
    result = command("tune", case(f"prediction/{name}.csv"), "--column y --json", options)
    assert words in result.err
    for design in (result.json, result.json["predictor"]):
        error = applied_error(command, design["design"], name)[0]
        assert design["rms"] == pytest.approx(error, rel=0.05)
        assert design["design"] != result.json["recommended"] or error < limit
    assert ("gate" in tomllib.loads(Path(result.json["recommended"]).read_text())) == (name == "gate_never_fires")


@pytest.mark.slow
def test_data_with_no_noise_gets_weights_that_bear_rounding(command):
    design = command("tune", case("prediction/barely_quantised.csv"), "--horizon 30 --json").json["recommended"]
    error, result = applied_error(command, design, "barely_quantised", "--width 12")
    assert error < 27_500 / 2 and "run tune with --width 12" in result.err
    assert "rounding" not in applied_error(command, design, "barely_quantised")[1].err
    k = np.arange(2400)
    tuned = tune(np.sin(0.03 * k + 3 * np.sin(0.004 * k)).round(12), 30)
    assert tuned.scores[tuned.choice] < 0.05 and tuned.recommended.sheet["noise_gain"] < 1e6


@pytest.mark.slow
def test_drift_is_reported_and_can_be_learned(command):
    plain = command("tune", case("prediction/mains_50_0.csv"), "--horizon 10 --json")
    drifted = applied_error(command, plain.json["predictor"]["design"], "mains_49_8")[0]
    # That file is 0.4 % off.
    assert "--drift 0.005" in plain.err and plain.json["predictor"]["rms_drift"] == pytest.approx(1.25 * drifted, 0.1)
    ready = command("tune", case("prediction/mains_50_0.csv"), "--horizon 10 --drift 0.005 --json")
    assert "drift" not in ready.err
    for name in ("mains_49_8", "mains_50_0"):
        assert applied_error(command, ready.json["recommended"], name)[0] < 0.033 < drifted / 4
    assert command("tune", case("prediction/sine.csv"), "--horizon 1 --drift 5").refused("such as 0.005")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_second_half_has_no_say(seed):
    random = np.random.default_rng(seed)
    first = noisy([np.sin(K / 11), random.normal(0, 0.02, 1000).cumsum(), np.sin(K / 1.5)][seed], 0.02, seed)[:500]
    first[random.choice(500, 6 * (seed != 1), replace=False)] += 3
    spiky = np.where(random.random(500) < 0.03, 40, first[::-1])
    choices = set()
    for second in (first[::-1], noisy(20 * first, 2), spiky * (np.abs(K[:500] - 200) > 30)):
        tuned = tune(np.r_[first, second], 3)
        choices.add((tuned.choice, *((fit.design.taps.tobytes(), fit.design.gate) for fit in tuned.designs.values())))
    assert len(choices) == 1


@pytest.mark.slow
def test_a_second_half_that_needs_a_wider_range_gets_one():
    y = noisy(np.sin(K / 11) * np.where(K < 500, 1, 1 + (K - 500) / 50), 0.02)
    y[[100, 300]] = 9
    tuned = tune(y, 3)
    assert tuned.predictor.design.gate and tuned.predictor.design.width > 16
    assert tuned.predictor.limits[0] < y[500:].min() < y[500:].max() < tuned.predictor.limits[1]


def test_trouble_in_the_second_half_alone_is_named():
    y = noisy(5 + np.sin(K / 11))
    y[[600, 700]], y[800:830] = 9, 0
    notes = tuned_with_notes(y, 3)[1]
    assert "first half has none" in notes and "sample 800 to sample 829" in notes and "to recover" in notes


def test_one_splice_does_not_spoil_the_weights():
    tuned, notes = tuned_with_notes(noisy(np.sin(K / 7 + 2 * (K > 250)), 0.01), 6)
    assert "one sudden event" in notes and tuned.scores[tuned.choice] < 0.013


@pytest.mark.parametrize("silent", [480, 700])
def test_a_long_silence_moves_the_halves(silent):
    tuned, notes = tuned_with_notes(noisy(np.cos(K / 7)) * (silent <= K), 4)
    assert "idle" in notes and tuned.tuning.start == silent and tuned.scores[tuned.choice] < 0.07


def test_many_short_holes_leave_enough_to_learn_from():
    holes = np.random.default_rng(0).random(1000) < 0.1
    y = noisy(np.sin(K / 9))
    grid = Grid(np.interp(K, K[~holes], y[~holes])[:, None], missing=holes[:, None])
    assert tune(grid, 4).scores["predictor"] < 0.065


@pytest.mark.parametrize(
    "signal",
    [
        np.maximum(noisy(np.sin(K / 9)), 0),
        noisy(np.sin(K / 20)).clip(-0.7, 0.7),
        noisy(1.0 * (K // 130 % 2), 0.01),
        np.rint(noisy(3 * np.sin(K / 60), 0.1)),
        5.0 * (K % 90 < 20),
        noisy(np.sin(K / 5) * np.sin(K / 70) ** 4, 0.01),
        noisy(np.exp(-(K % 170) / 15) * np.sin(K / 2), 0.003),
    ],
)
def test_stillness_and_events_that_recur_are_signal(signal):
    assert screen(signal, np.zeros(1000, bool), learning=True).known.all()


def test_mhz_needs_times():
    with pytest.raises(InputError, match="time between samples"):
        tune(np.sin(K / 9), lead=4, mhz=100)


def test_the_solves_take_one_thread(monkeypatch):
    def counting(*arguments, **options):
        raise StopIteration({pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"})

    monkeypatch.setattr(search, "halves_of", counting)
    with threadpool_limits(2), pytest.raises(StopIteration) as stopped:
        tune(np.sin(K / 9), 4)
    assert stopped.value.value <= {1}


def test_a_wide_range_gets_the_bits_that_it_needs():
    y = noisy(np.random.default_rng(1).normal(size=6000).cumsum().cumsum(), 1)
    tuned = tune(y, 1)
    assert tuned.predictor.design.width > 16 and tuned.scores[tuned.choice] < 1.05 * tuned.scores["kalman"]
