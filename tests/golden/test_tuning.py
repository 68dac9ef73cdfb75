import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from scipy.signal import dlsim

from signals import recording
from splinegate import read_recording
from splinegate_golden.cores.tuning import tune_extrapolator


def optimal_errors(y, order, variance, horizon):
    """The errors of the Kalman predictor that knows the signal's model."""
    step, drive, see = np.triu(np.ones((order, order))), np.ones((order, 1)), np.eye(1, order)
    prior = solve_discrete_are(step.T, see.T, variance * drive @ drive.T, 1)
    gain = step @ prior[:, :1] / (prior[0, 0] + 1)
    states = dlsim((step - gain @ see, gain, see, 0, 1), y)[2]
    return (states @ np.linalg.matrix_power(step, horizon - 1)[0])[1 : len(y) - horizon + 1] - y[horizon:]


@pytest.mark.parametrize(
    ("order", "pace", "horizon"),
    [(1, 0.01, 1), (1, 1, 30), (2, 0.01, 30), (2, 0.1, 4), (2, 1, 1), (3, 0.02, 8), (3, 0.1, 30), (3, 1, 4)],
)
def test_within_three_percent_of_the_optimal_predictor(order, pace, horizon):
    random = np.random.default_rng(order)
    signal = random.normal(0, pace**order, 24_000)
    for _ in range(order):
        signal = signal.cumsum()
    y = signal + random.normal(size=len(signal))
    tuning = tune_extrapolator(y, horizon)
    best = optimal_errors(y, order, pace ** (2 * order), horizon)[-len(tuning.errors("tuned")) :]
    assert tuning.rms("tuned") < 1.03 * np.sqrt(np.mean(best**2))


def test_the_scored_half_does_not_steer_the_choice():
    y = np.random.default_rng(0).normal(size=3000).cumsum()
    other = np.r_[y[:1500], y[1500:][::-1]]
    assert tune_extrapolator(y, 3).design == tune_extrapolator(other, 3).design


def test_a320_altitude_is_level_with_a_kalman_filter():
    tuning = tune_extrapolator(read_recording(recording("tracks/fdr_a320.csv"), ["altitude"]).values[:, 0], 4)
    assert tuning.rms("hold") == pytest.approx(55.8, abs=0.1)
    assert tuning.rms("tuned") < min(8.1, 1.02 * tuning.rms("kalman"))
