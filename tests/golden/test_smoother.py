"""The fit with no knots given, and robust fits: beside SciPy's smoother, and on untidy data."""

import warnings

import numpy as np
import pytest
from scipy.interpolate import make_smoothing_spline
from scipy.signal import lfilter

from curves import CURVES, VARIED, sampled
from signals import case, recording
from splinegate import read_recording
from splinegate_golden import Note, fit_spline

T = np.linspace(0, 1, 500)
SINE = np.sin(12 * T)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def noted(*arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as notes:
        return fit_spline(*arguments, **options), " ".join(str(note.message) for note in notes)


def load(name):
    return np.loadtxt(case(f"estimators/{name}.csv"), delimiter=",", skiprows=1).T


@pytest.mark.sampled(every=5)
@pytest.mark.parametrize("name", ["sine", "few samples", "decay", "logistic", "peak", "doppler"])
def test_no_worse_than_scipy_and_better_where_smoothness_varies(name):
    ours, theirs = [], []
    for seed in range(15 if name == "few samples" else 3):
        t, y, truth = sampled(name, seed)
        ours.append(fit_spline(t, y)(t) - truth)
        theirs.append(make_smoothing_spline(t, y)(t) - truth)
    assert rms(ours) < (0.8 if name in VARIED else 1.05) * rms(theirs)


@pytest.mark.slow
def test_bands_cover_the_truth_on_all_kinds_of_curve():
    covered = {name: [] for name in CURVES}
    for name, shares in covered.items():
        for t, y, truth in (sampled(name, seed) for seed in range(5)):
            fit = fit_spline(t, y)
            shares.append(np.mean(np.abs(fit(t) - truth) <= fit.band(t)))
    assert 0.92 < np.mean(list(covered.values())) < 0.98 and min(map(np.mean, covered.values())) > 0.8


@pytest.mark.parametrize("nu", [1, 2])
def test_derivatives_are_as_good_as_scipys(nu):
    y, truth = SINE + np.random.default_rng(0).normal(0, 0.05, 500), 12**nu * np.sin(12 * T + nu * np.pi / 2)
    assert rms(fit_spline(T, y)(T, nu) - truth) < rms(make_smoothing_spline(T, y)(T, nu) - truth)


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize(("memory", "white"), [(0.5, 0), (0.8, 0), (0.85, 0.15)])
def test_correlated_noise_is_named_and_covered(memory, white):
    covered = []
    for random in map(np.random.default_rng, range(4)):
        noise = lfilter([0.25 * np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=600))[100:]
        fit, notes = noted(T, SINE + noise + random.normal(0, white, 500))
        assert "correlated" in notes and fit.sigma == pytest.approx(np.hypot(0.25, white), rel=0.3)
        covered.append(np.abs(fit(T) - SINE) <= fit.band(T))
    assert np.mean(covered) > 0.85


def test_noise_that_grows_or_has_long_tails_is_named_and_not_followed():
    random = np.random.default_rng(0)
    fit, notes = noted(T, SINE + (0.02 + 0.5 * T) * random.normal(size=500))
    assert "size changes" in notes and fit.band(0.9) > 3 * fit.band(0.1) and rms(fit(T) - SINE) < 0.07
    fit, notes = noted(T, SINE + 0.1 * random.standard_t(2, 500))
    assert "--robust" in notes and rms(fit(T) - SINE) < 0.05


def test_given_knots_say_when_their_intervals_do_not_hold():
    t, y, _ = load("ar1")
    assert "too narrow" in noted(t, y, 12)[1]
    assert not noted(T, SINE + np.random.default_rng(0).normal(0, 0.1, 500), 15)[1]


@pytest.mark.parametrize(
    ("name", "options", "most", "dropped"),
    [
        ("bursts", {}, 0.035 * 1.05, 0),
        ("logsweep", {}, 0.085, 0),
        ("ar1", {}, 0.13, 0),
        ("quiet_then_active", {"robust": True}, 0.075, 0),
        ("quiet_then_active", {"robust": True, "knots": 60}, 0.1, 0),
        ("thermometer", {"robust": True}, 0.06, 0),
        ("thermometer", {"robust": True, "knots": 3}, 0.06, 0),
        ("run8", {"robust": True}, 0.025, 8),
        ("run8", {"robust": True, "knots": 20}, 0.03, 8),
        ("wrap", {"period": 360}, 0.1, 0),
    ],
)
def test_the_awkward_cases(name, options, most, dropped):
    t, y, truth = load(name)
    fit = fit_spline(t, y, **options)
    assert rms((fit(t) - truth + 180) % 360 - 180) < most and fit.outliers.sum() == dropped and fit.half_width.all()


def test_a_long_gap_is_a_straight_line():
    t, y, _ = load("bursts")
    fit, notes = noted(t, y)
    between = np.linspace(t[99] + 1, t[100] - 1, 300)
    assert "bridged" in notes and np.abs(np.diff(fit(between), 2)).max() < 1e-9 and np.abs(fit(between)).max() < 1.2
    assert fit.band(between[150]) > 1


@pytest.mark.parametrize(("start", "length", "height"), [(0, 3, 4), (90, 20, -2), (200, 35, 9), (490, 10, 5)])
def test_runs_of_outliers_are_dropped(start, length, height):
    bad = np.isin(np.arange(500), start + np.arange(length))
    y = SINE + np.random.default_rng(0).normal(0, 0.05, 500) + height * bad
    assert np.array_equal(fit_spline(T, y, robust=True).outliers, bad)


@pytest.mark.parametrize(
    "signal", [3.0 * (T > 0.4), np.sign(np.sin(30 * T + 1)), 5 * np.exp(-(((T - 0.5) / 0.01) ** 2))]
)
def test_steps_and_peaks_are_no_outliers(signal):
    assert fit_spline(T, signal + np.random.default_rng(0).normal(0, 0.05, 500), robust=True).outliers.sum() <= 2


def test_a_takeoff_stays_near_the_ground_where_false_values_are_the_majority():
    flight = read_recording(recording("tracks/adsb_noisy_takeoff.csv"), ["altitude"])
    fit, notes = noted(flight.time, flight.values[:, 0], robust=True)
    assert np.abs(fit(flight.time[:250]) - 1500).max() < 500 and "cannot judge" in notes


def test_columns_share_knots_and_keep_their_own_curves():
    t, y, _ = sampled("peak", 0)
    late = np.where(t > 0.3, SINE + np.random.default_rng(1).normal(0, 0.1, 500), np.nan)
    both = fit_spline(t, np.column_stack([y, late]))
    for i, column in enumerate((y, late)):
        alone, known = fit_spline(t, column), t[np.isfinite(column)]
        assert np.all(np.abs(both(known)[:, i] - alone(known)) < 0.1 * alone.band(known))
    assert both.bridged[0].tolist() == [False, True]


@pytest.mark.parametrize("signal", [3 * T, T**2, SINE])
def test_exact_data_stays_exact(signal):
    assert np.abs(fit_spline(T, signal)(T) - signal).max() < 1e-6


@pytest.mark.slow
def test_a_long_record_is_smoothed_as_local_means():
    t = np.linspace(0, 1, 250_000)
    truth = np.sin(40 * t) + np.exp(-(((t - 0.3) / 2e-4) ** 2))
    fit, notes = noted(t, truth + np.random.default_rng(0).normal(0, 0.1, len(t)))
    assert not notes and fit.sigma == pytest.approx(0.1, rel=0.01) and np.abs(fit(t) - truth).max() < 0.08


def test_a_wrapping_angle_gets_a_note():
    with pytest.warns(Note, match="--period 360"):
        fit_spline(*load("wrap")[:2], 9)
