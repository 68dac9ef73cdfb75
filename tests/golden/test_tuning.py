from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from many_signals import free_linear_errors, synthetic
from predictors import against_the_optimum
from signals import recording
from splinegate import read_recording
from splinegate_golden import InputError, Note, design_core
from splinegate_golden.cores.arithmetic.integers import signed_digits
from splinegate_golden.cores.learning import tune_extrapolator
from splinegate_golden.cores.learning.runs import learn_predictor
from splinegate_golden.cores.learning.spikes import find_spikes
from splinegate_golden.cores.learning.validation import Lesson, rms

SIGNALS = synthetic()


@pytest.mark.sampled(every=4)
@pytest.mark.parametrize(
    ("order", "pace", "horizon"),
    [(1, 0.01, 1), (1, 1, 30), (2, 0.01, 30), (2, 0.1, 4), (2, 1, 1), (3, 0.02, 8), (3, 0.1, 30), (3, 1, 4)],
)
def test_within_three_percent_of_the_optimal_predictor(order, pace, horizon):
    assert against_the_optimum(order, pace, horizon)[0] < 1.03


def test_a320_altitude_is_level_with_a_kalman_filter():
    tuning = tune_extrapolator(read_recording(recording("tracks/fdr_a320.csv"), ["altitude"]).values[:, 0], 4)
    assert tuning.rms("hold") == pytest.approx(55.8, abs=0.1)
    assert tuning.rms("tuned") < min(8.1, 1.02 * tuning.rms("kalman"))


@pytest.fixture(scope="module")
def learned():
    signal, horizon = SIGNALS["resonance"]
    return tune_extrapolator(signal[:3000], horizon, n=4, knots=8)


def test_learned_weights_come_near_a_dense_least_squares_fit(learned):
    design, y = learned.design, learned.signal[: learned.split]
    terms = np.column_stack([np.convolve(y, taps)[: len(y)] for taps in design.basis.T.astype(float)])[300:-4]
    least = rms(terms @ np.linalg.lstsq(terms, y[304:], rcond=None)[0] - y[304:])
    assert design.weights == "learned" and design.taps.sum() == pytest.approx(1, abs=1e-12)
    # That fit is free to lose the DC gain, which a signal with no offset rewards.
    assert least < rms(np.convolve(y, design.taps)[300 : len(y) - 4] - y[304:]) < 1.15 * least


def test_the_free_linear_rival_is_the_dense_solve(learned):
    assert learned.errors("linear") == pytest.approx(free_linear_errors(learned.signal, 4), abs=1e-8)


def test_learned_weights_give_way_when_their_purpose_changes(learned):
    assert replace(learned.design, width=12, channels=2).coefficients == learned.design.coefficients
    for change in ({"horizon": 2}, {"n": 8}, {"knots": 6}, {"agility": 0.5}, {"derivative": 1}):
        with pytest.warns(Note, match="run tune again"):
            assert replace(learned.design, **change).weights == "tuned"


@pytest.mark.parametrize(("given", "words"), [(None, "8 coefficients"), ([1], "8 coefficients"), ([1] * 8, "DC gain")])
def test_bad_learned_weights_are_refused(given, words):
    with pytest.raises(InputError, match=words):
        design_core("extrapolator", weights="learned", coefficients=given)


@pytest.mark.parametrize("name", ["resonance", "encoder", "low-pass noise"])
def test_two_runs_come_near_an_exhaustive_search(name):
    signal, horizon = SIGNALS[name]
    y, longest = signal[:4000], 16
    design = learn_predictor(Lesson(y, y, np.arange(len(y)), horizon, longest, 1e-9), 2).design
    now = np.arange(longest, len(y) - horizon)
    sums, target = (
        np.cumsum([y[now - age] - y[now] for age in range(1, longest + 1)], axis=0).T,
        y[now + horizon] - y[now],
    )
    pairs = (sums[:, pair] for pair in combinations(range(longest), 2))
    least = min(rms(pair @ np.linalg.lstsq(pair, target, rcond=None)[0] - target) for pair in pairs)
    assert rms(np.convolve(y, design.taps)[now] - y[now + horizon]) < 1.03 * least
    assert sum(len(signed_digits(run.word)) for run in design.runs) <= 10


@pytest.mark.parametrize("name", SIGNALS)
def test_a_clean_signal_has_no_spikes_and_planted_ones_are_found(name):
    signal = SIGNALS[name][0]
    assert not len(find_spikes(signal).at)
    at, spoilt = [0, 100, 200, 201, 300, 301, 302, 400, 404, len(signal) - 1], signal.copy()
    spoilt[at] += 30 * np.abs(np.diff(signal, 2)).max() * np.array([1, -1, 1, 1.2, -1, -1, -2, 1, 1, -1])
    assert find_spikes(spoilt).at.tolist() == at


def test_steps_and_pulse_trains_are_signal():
    k, noise = np.arange(3000), np.random.default_rng(0).normal(size=3000)
    assert not len(find_spikes(100 * (k // 700) + noise).at)
    assert not len(find_spikes(100 * (k % 50 == 7) + noise).at)
