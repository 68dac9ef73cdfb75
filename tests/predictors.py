"""The optimal predictor of integrated noise, by SciPy, as a yardstick for tuning."""

import numpy as np
from scipy.linalg import solve_discrete_are
from scipy.signal import dlsim

from splinegate import tune
from splinegate_golden.cores.learning import tune_extrapolator


def optimal_errors(y, order, variance, horizon):
    """The errors of the Kalman predictor that knows the signal's model."""
    step, drive, see = np.triu(np.ones((order, order))), np.ones((order, 1)), np.eye(1, order)
    prior = solve_discrete_are(step.T, see.T, variance * drive @ drive.T, 1)
    gain = step @ prior[:, :1] / (prior[0, 0] + 1)
    states = dlsim((step - gain @ see, gain, see, 0, 1), y)[2]
    return (states @ np.linalg.matrix_power(step, horizon - 1)[0])[1 : len(y) - horizon + 1] - y[horizon:]


def against_the_optimum(order, pace, horizon, both=False):
    """Each design's RMS error over the optimal one, on noise of size pace^order that is summed `order` times."""
    random = np.random.default_rng(order)
    signal = random.normal(0, pace**order, 24_000)
    for _ in range(order):
        signal = signal.cumsum()
    y = signal + random.normal(size=len(signal))
    tuning = tune(y, horizon).tuning if both else tune_extrapolator(y, horizon)
    best = optimal_errors(y, order, pace ** (2 * order), horizon)[-len(tuning.errors("tuned")) :]
    return [tuning.rms(name) / np.sqrt(np.mean(best**2)) for name in ("tuned", "predictor")[: 1 + both]]
