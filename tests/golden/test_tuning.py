import numpy as np
import pytest

from predictors import against_the_optimum
from signals import recording
from splinegate import read_recording
from splinegate_golden.cores.tuning import tune_extrapolator


@pytest.mark.parametrize(
    ("order", "pace", "horizon"),
    [(1, 0.01, 1), (1, 1, 30), (2, 0.01, 30), (2, 0.1, 4), (2, 1, 1), (3, 0.02, 8), (3, 0.1, 30), (3, 1, 4)],
)
def test_within_three_percent_of_the_optimal_predictor(order, pace, horizon):
    assert against_the_optimum(order, pace, horizon) < 1.03


def test_the_scored_half_does_not_steer_the_choice():
    y = np.random.default_rng(0).normal(size=3000).cumsum()
    other = np.r_[y[:1500], y[1500:][::-1]]
    assert tune_extrapolator(y, 3).design == tune_extrapolator(other, 3).design


def test_a320_altitude_is_level_with_a_kalman_filter():
    tuning = tune_extrapolator(read_recording(recording("tracks/fdr_a320.csv"), ["altitude"]).values[:, 0], 4)
    assert tuning.rms("hold") == pytest.approx(55.8, abs=0.1)
    assert tuning.rms("tuned") < min(8.1, 1.02 * tuning.rms("kalman"))
