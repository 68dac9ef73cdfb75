"""No estimator's result depends on the units of the time or of the values, or on how dates are stored."""

from datetime import timedelta

import numpy as np
import pytest
from scipy import signal

import splinegate_golden as golden
from splinegate_golden import Measurement, OdeProblem, Unknown

T = np.arange(240.0)


def noise(seed, colour=0.0):
    return signal.lfilter([0.1], [1, -colour], np.random.default_rng(seed).normal(size=len(T)))


# Each takes a seed and the units of time and value, and gives a result in the units 1 and 1.
def smoother(seed, s, v):
    fit = golden.fit_spline(s * T, v * (np.sin(T**2 / 4000) + noise(seed)))
    return np.r_[fit(s * T), fit.band(s * T)] / v


def robust(seed, s, v):
    fit = golden.fit_spline(s * T, v * (np.sin(T / 30) + noise(seed) + 5 * (abs(T - 99) < 3)), 9, robust=True)
    return np.r_[fit.values / v, fit.half_width / v, fit.outliers]


def free_knots(seed, s, v):
    return golden.fit_spline(s * T, v * (np.tanh(T / 9 - 9) + noise(seed)), 6, free=True)(s * T) / v


def surface(seed, s, v):
    fit = golden.fit_surface(s * (T % 16), T // 16 / s, v * (T / 99 + noise(seed)), (4, 3))
    return np.r_[fit.values, fit.half_width] / v


def track(seed, s, v):
    result = golden.track(s * T, v * (np.sin(T / 30) + noise(seed)), 10 * s, horizon=3 * s)
    return np.r_[result.prediction, 10 * s * result.rate] / v


def density(seed, s, v):
    return v * golden.fit_density(v * 10 * noise(seed)).pdf(v * np.linspace(-2, 2, 9))


def split(seed, s, v):
    return golden.split_peaks(v * (10 * noise(seed) + 4 * (T % 3 > 0)), (v, 3 * v)).weights


def impulse(seed, s, v):
    x = 10 * noise(seed + 9)
    fit = golden.fit_impulse(s * x, v * (signal.lfilter([1], [1, -0.6], x) + noise(seed, 0.7)), 12)
    return np.r_[fit.response, fit.half_width] * s / v


def load_line(seed, s, v):
    volts, drives = np.linspace(0, 12, 13), np.arange(1.0, 5)
    currents = np.tanh(volts)[:, None] * drives * (5 + noise(seed)[:4])
    return golden.load_line(s * volts, v * currents, drives, supply=12 * s, load=400 * s / v).current / v


def bounded(seed, s, v):
    fit = golden.fit_bounded(s * T, v * (np.sin(T / 20) + noise(seed)), 15 * s, bound=0.9 * v, rate_bound=0.04 * v / s)
    return fit.signal(s * T) / v


def invariant(seed, s, v):
    fit = golden.fit_invariant(s * T, v * (T / 99 + (T > 150) + noise(seed, 0.6)), "1,t", ["none", "1"], "auto")
    return np.r_[fit.breaks / s, fit.signal / v, fit.sigma * [1, 99 * s] / v]


def ode(seed, s, v):
    seen = Measurement("x", s * T[::8], v * (3 * np.exp(-T / 60) + noise(seed))[::8])
    fit = golden.fit_ode(OdeProblem(["-k*x"], {"x": Unknown(2 * v)}, {"k": Unknown(0.02 / s)}, [seen]))
    return np.r_[fit.initial["x"] / v, fit.sigma["x"] / v, 60 * s * fit.parameters["k"], 60 * s * fit.sigma["k"]]


@pytest.mark.sampled(every=4)
@pytest.mark.parametrize(
    "estimator",
    [smoother, robust, free_knots, surface, track, density, split, impulse, load_line, bounded, invariant, ode],
)
def test_units_change_nothing(estimator):
    for seed in range(3):
        units = 10 ** np.random.default_rng(seed).uniform(-9, 9, 2)
        # A fiftieth of the noise: searches stop within a tolerance, and rounding may change their last step.
        np.testing.assert_allclose(estimator(seed, *units), estimator(seed, 1.0, 1.0), atol=2e-3)


@pytest.mark.parametrize("unit", ["D", "h", "s", "ms", "us", "ns"])
def test_dates_of_any_unit_are_the_same_instants(unit):
    days, y = np.datetime64("2024-01-01") + T.astype("m8[D]"), np.sin(T / 30) + noise(0)
    dated, plain, week = (
        days.astype(f"M8[{unit}]"),
        1704067200 + 86400 * T,
        np.timedelta64(7, "D").astype(f"m8[{unit}]"),
    )

    def results(t, at, interval):
        return np.r_[
            golden.fit_spline(t, y, 9)(at),
            golden.fit_surface(t, T % 4, y, (5, 2))(at, 1),
            golden.track(t, y, interval, horizon=interval).prediction,
            golden.Tracker(interval).update(at, 1.0).time,
            golden.fit_bounded(t, y, interval, bound=1, rate_bound=1).unconstrained(plain),
            golden.fit_invariant(t, y, "1,t", ["none", "1"], [at]).integral(t[0], at),
        ]

    expected = results(plain, plain[70], 7 * 86400)
    np.testing.assert_allclose(results(dated, days[70], week), expected)
    np.testing.assert_allclose(results(days.astype(object), dated[70], timedelta(7)), expected)
