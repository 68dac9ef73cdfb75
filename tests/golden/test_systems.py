"""Impulse responses and load lines."""

import numpy as np
import pytest
from scipy import optimize, signal

from signals import table
from splinegate_golden import InputError, fit_impulse, impulse_from_correlations, load_line

RESPONSE = np.arange(30) * np.exp(-np.arange(30) / 3)


def records(seed, colour=0.0, count=1500):
    x, noise = np.random.default_rng(seed).normal(size=(2, count))
    x = signal.lfilter([1], [1, -0.7], x)
    return x + 100, np.convolve(x, RESPONSE)[:count] + signal.lfilter([1], [1, -colour], noise) - 40


def test_as_many_knots_as_lags_is_plain_regression():
    x, y = records(0)
    design = np.column_stack([*(x[29 - k : len(x) - k] for k in range(30)), np.ones(len(x) - 29)])
    np.testing.assert_allclose(fit_impulse(x, y, 30, 30).response, np.linalg.lstsq(design, y[29:])[0][:30], atol=1e-8)


def test_chosen_knots_beat_plain_regression():
    errors = [[np.std(fit_impulse(*records(seed), 30, k).response - RESPONSE) for k in (None, 30)] for seed in range(5)]
    assert np.mean(errors, axis=0)[0] < 0.7 * np.mean(errors, axis=0)[1]


@pytest.mark.parametrize("knots", [30, pytest.param(None, marks=pytest.mark.slow)])
def test_intervals_cover_95_percent_in_correlated_noise(knots):
    fits = [fit_impulse(*records(seed, 0.9), 30, knots) for seed in range(60)]
    assert np.mean([np.abs(fit.response - RESPONSE) <= fit.half_width for fit in fits]) == pytest.approx(0.95, abs=0.02)


def test_gas_furnace_has_box_and_jenkinss_delay_and_gain():
    fit = fit_impulse(*table("stats/gas_furnace.csv").T, 16)
    assert np.abs(fit.response[:3]).max() < 0.2 and fit.response.argmin() == 5
    assert fit.response.sum() == pytest.approx(-3.2, abs=0.25)


def test_correlation_functions_in_continuous_time():
    t = np.linspace(0, 4, 201)
    cross = 2 * (np.exp(-0.5 * t) - np.exp(-2 * t)) / 1.5 + 2 * np.exp(-2 * t) / 2.5
    fit = impulse_from_correlations(np.exp(-0.5 * t), cross, step=0.02)
    np.testing.assert_allclose(fit.response[1:], 2 * np.exp(-2 * t[1:]), atol=0.02)


def test_a_constant_input_is_refused():
    with pytest.raises(InputError, match="constant"):
        fit_impulse(np.ones(99), np.arange(99), 5)


def test_load_line_finds_the_true_operating_points():
    def curve(volts, drive):
        return 20 * drive * np.tanh(volts / 0.6) * (1 + volts / 60)

    volts, drive = np.linspace(0, 12, 61), np.array([0.6, 0.2, 0.4, 1.3])
    result = load_line(volts, curve(volts[:, None], drive), drive, supply=12, load=470)
    crossings = [optimize.brentq(lambda v, d=d: curve(v, d) - (12 - v) / 0.47, 0, 12) for d in sorted(drive)]
    np.testing.assert_allclose(result.voltage, crossings, atol=0.02)
    assert result.transfer(0.4) == pytest.approx(result.current[1])
    with pytest.raises(InputError, match="does not cross"):
        load_line(volts, curve(volts[:, None], drive), drive, supply=50, load=47, knots=9)
