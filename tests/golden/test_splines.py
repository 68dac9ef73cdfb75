"""Splines and their fits, against SciPy, dense solves and NIST."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.interpolate import BPoly, CubicHermiteSpline, RegularGridInterpolator, make_interp_spline

from signals import recording, table
from splinegate_golden import InputError, Note, Spline, Surface, design_matrix, fit_spline, fit_surface


def scipy_spline(knots, values, degree):
    if degree == 1:
        return make_interp_spline(knots, values, 1)
    slopes = np.gradient(values, knots, axis=0)
    if degree == 3:
        return CubicHermiteSpline(knots, values, slopes)
    bends = [
        2 * np.polyfit(knots[j - 1 : j + 2] - knots[j], values[j - 1 : j + 2], 2)[0] for j in range(1, len(knots) - 1)
    ]
    return BPoly.from_derivatives(knots, np.stack([values, slopes, [bends[0], *bends, bends[-1]]], axis=1))


def noisy_sine(count=400, seed=0):
    random = np.random.default_rng(seed)
    t = np.sort(random.uniform(0, 10, count))
    return t, np.sin(t) + random.normal(0, 0.1, count)


@given(st.integers(0, 10**6), st.sampled_from([1, 3, 5]), st.integers(3, 12))
def test_values_derivatives_and_integrals_are_scipys(seed, degree, count):
    random = np.random.default_rng(seed)
    knots, values = random.uniform(0.2, 2, count).cumsum(), random.normal(size=count)
    ours, theirs, t = (
        Spline(knots, values, degree),
        scipy_spline(knots, values, degree),
        random.uniform(*knots[[0, -1]], 20),
    )
    for nu in range(min(degree, 2) + 1):
        np.testing.assert_allclose(ours.derivative(nu)(t), theirs(t, nu), atol=1e-8)
    np.testing.assert_allclose(ours.to_ppoly()(t), design_matrix(knots, t, degree) @ values, atol=1e-10)
    assert ours.integrate(t[0], t[1]) == pytest.approx(theirs.integrate(t[0], t[1]), abs=1e-10)
    for end, far in ((knots[0], -50), (knots[-1], 50)):
        assert ours(end + far) == pytest.approx(theirs(end) + far * theirs(end, 1), abs=1e-7)


@pytest.mark.parametrize("degree", [1, 3, 5])
@pytest.mark.parametrize("count", [300, 70_000])
def test_weighted_fit_and_intervals_equal_a_dense_solve(degree, count):
    t, y = noisy_sine(count)
    knots, weights = np.array([0, 1, 1.7, 3, 5, 5.5, 8, 10]), np.random.default_rng(1).uniform(0.2, 5, count)
    rows = scipy_spline(knots, np.eye(8), degree)
    design = rows(t) * np.sqrt(weights)[:, None]
    values, squares = np.linalg.lstsq(design, y * np.sqrt(weights))[:2]
    covariance = np.linalg.inv(design.T @ design) * squares / (count - 8) * stats.t.ppf(0.95, count - 8) ** 2
    fit = fit_spline(t, y, knots, degree, weights=weights, confidence=0.9)
    np.testing.assert_allclose(fit.values, values, atol=1e-10)
    np.testing.assert_allclose(fit.half_width, np.sqrt(covariance.diagonal()), rtol=1e-8)
    np.testing.assert_allclose(
        fit.band(t[:99]), np.sqrt(np.diag(rows(t[:99]) @ covariance @ rows(t[:99]).T)), rtol=1e-8
    )
    assert (fit.dof, fit.sigma) == (count - 8, pytest.approx(np.sqrt(squares[0] / (count - 8))))


def test_many_knots_have_the_dense_inverses_intervals():
    t, y = noisy_sine(3000)
    fit = fit_spline(t, y, 150)
    design = scipy_spline(fit.knots, np.eye(150), 3)(t)
    gains = np.linalg.inv(design.T @ design).diagonal()
    np.testing.assert_allclose(fit.half_width, stats.t.ppf(0.975, 2850) * fit.sigma * np.sqrt(gains), rtol=1e-8)


def test_intervals_cover_95_percent():
    random, truth = np.random.default_rng(2), Spline(np.arange(6.0), [0, 2, 1, 3, -1, 0])
    t = np.linspace(0, 5, 14)
    fit = fit_spline(t, truth(t)[:, None] + random.normal(size=(14, 2000)), truth.knots)
    assert np.mean(np.abs(fit.values - truth.values[:, None]) <= fit.half_width) == pytest.approx(0.95, abs=0.008)
    assert np.mean(np.abs(fit(2.4) - truth(2.4)) <= fit.band(2.4)) == pytest.approx(0.95, abs=0.015)


def test_pontius_certified_parabola():
    """Inner cubic intervals hold a parabola, so with four knots and all data in the middle, it lies in the span."""
    y, x = np.loadtxt(recording("stats/Pontius.dat"), skiprows=60).T
    certified = np.polyval([-0.316081871345029e-14, 0.732059160401003e-06, 0.673565789473684e-03], x)
    knots = [-3e6, 1.5e5, 3e6, 6e6]
    np.testing.assert_allclose(fit_spline(x, certified, knots)(x), certified, rtol=1e-10)
    fit = fit_spline(x, y, knots)
    assert 0.97 < fit.sigma * np.sqrt(fit.dof / 37) / 0.205177424076185e-03 <= 1


@pytest.mark.parametrize(("origin", "unit", "level"), [(1.7e9, 64, 0), (0, 2.0**-30, 0), (0, 1, 1e9)])
@pytest.mark.parametrize("knots", [9, None])
def test_epochs_tiny_times_and_offsets_change_nothing(origin, unit, level, knots):
    t, y = (np.round(column * 2**14) / 2**14 for column in noisy_sine())
    plain, moved = fit_spline(t, y, knots), fit_spline(origin + unit * t, y + level, knots)
    np.testing.assert_allclose(moved(origin + unit * t) - level, plain(t), atol=1e-6)
    np.testing.assert_allclose(moved.half_width, plain.half_width, rtol=1e-5)


def test_unsorted_repeated_and_missing_samples():
    t, y = noisy_sine()
    order = np.random.default_rng(0).permutation(800)
    both = np.column_stack([np.r_[y + 1, y - 1], np.r_[2 * y, np.full(400, np.nan)]])[order]
    with pytest.warns(Note, match="400 of 800"):
        fit = fit_spline(np.r_[t, t][order], both, 9)
    np.testing.assert_allclose(fit.values, np.outer(fit_spline(t, y, 9).values, [1, 2]), atol=1e-12)


@pytest.mark.parametrize("degree", [1, 3, 5])
@pytest.mark.parametrize("seed", range(6))
def test_gaps_are_bridged_and_named(degree, seed):
    t, y = noisy_sine(seed=seed)
    keep = (t < 3) | (t > 3.7 + seed / 2)
    with pytest.warns(Note) as notes:
        fit = fit_spline(t[keep], y[keep], 41, degree)
    assert any(
        ("bridged" in str(note.message) and "from 2." in str(note.message)) or "from 3." in str(note.message)
        for note in notes
    )
    assert np.abs(fit(np.linspace(0, 10, 999))).max() < 2.5
    assert fit.half_width[fit.bridged].min() > np.median(fit.half_width)
    np.testing.assert_allclose(fit_spline(t[keep], 3 * t[keep], 41, degree)(t), 3 * t, atol=1e-8)


@given(st.integers(0, 10**6), st.integers(2, 40), st.sampled_from([1, 3, 5]))
def test_clustered_samples_never_give_nan_or_a_wild_curve_in_silence(seed, count, degree):
    import warnings

    random = np.random.default_rng(seed)
    t = np.repeat(random.random(10), 4) + random.normal(size=40) * 10 ** random.uniform(-9, -1)
    with warnings.catch_warnings(record=True, action="always") as notes:
        fit = fit_spline(t, random.normal(size=40), count, degree)
    curve = fit(np.linspace(t.min(), t.max(), 500))
    assert np.isfinite(curve).all()
    assert notes or np.abs(curve).max() < 30


@pytest.mark.parametrize("options", [{}, {"knots": 7}, {"robust": True}, {"free": True}])
def test_constant_data(options):
    fit = fit_spline(np.arange(50), np.full(50, 7.25), **options)
    assert (fit.values == 7.25).all() and not fit.half_width.any() and not fit.outliers.any()


@pytest.mark.parametrize(
    ("t", "knots", "words"),
    [
        (range(5), 6, "more than the 5 samples"),
        ([1] * 5, 2, "two different times"),
        (range(5), [1, 4], "must cover"),
        (range(5), [0, 2, 2, 4], "strictly increasing"),
        (range(4), 2, "as many values"),
    ],
)
def test_impossible_fits_are_refused(t, knots, words):
    with pytest.raises(InputError, match=words):
        fit_spline(t, np.arange(5), knots)


def test_cross_validation_finds_slow_and_fast_signals_and_ignores_noise():
    random, t = np.random.default_rng(0), np.linspace(0, 1, 4000)
    for cycles in (0, 2, 80):
        fit = fit_spline(t, np.sin(2 * np.pi * cycles * t) + random.normal(0, 0.2, 4000))
        assert np.std(fit(t) - np.sin(2 * np.pi * cycles * t)) < 0.012 + 0.008 * np.sqrt(cycles)


def test_free_knots_on_titanium():
    t, y = table("stats/titanium.csv").T
    even, free = fit_spline(t, y, 9), fit_spline(t, y, 9, free=True)
    assert np.std(free(t) - y) < min(0.015, np.std(even(t) - y) / 8)
    dense = free(np.linspace(t[0], t[-1], 2000))
    assert dense.min() > 0.55 and dense.max() < 2.3


@pytest.mark.slow
@pytest.mark.parametrize("knots", [None, 30])
def test_robust_fit_ignores_the_landings_three_spikes(knots):
    from splinegate import read_recording

    flight = read_recording(recording("tracks/adsb_noisy_landing.csv"), ["altitude"])
    fit = fit_spline(flight.time, flight.values[:, 0], knots, robust=True)
    # A close fit also sees a few stale altitudes, which are some 600 ft high.
    others = np.setxor1d(np.flatnonzero(fit.outliers), [74, 630, 745])
    assert len(others) <= (0 if knots else 3) and (flight.values[others, 0] > flight.values[others + 2, 0] + 500).all()
    without = fit_spline(flight.time[~fit.outliers], flight.values[~fit.outliers, 0], knots and fit.knots)
    np.testing.assert_allclose(fit.values, without.values)


def test_robust_fit_keeps_clean_data_and_drops_a_tenth_of_spikes():
    t, y = noisy_sine(1000)
    assert not fit_spline(t, y, 12, robust=True).outliers.any()
    bad = np.random.default_rng(1).random(1000) < 0.1
    assert np.array_equal(fit_spline(t, y + 3 * bad, 12, robust=True).outliers, bad)


def test_a_large_fit_needs_no_square_matrix():
    t = np.linspace(0, 1, 1_000_000)
    y = np.sin(300 * t)
    tracemalloc.start()
    fit = fit_spline(t, y, 100_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6 and np.abs(fit.values - np.sin(300 * fit.knots)).max() < 1e-5


def test_surface_interpolates_like_scipy_on_each_axis():
    x, y, random = np.linspace(-8, 8, 17), np.array([-8, -5, -3, 0, 1, 4, 8.0]), np.random.default_rng(0)
    values, (u, v) = np.sinc(np.hypot(x[:, None], y) / np.pi), random.uniform(-8, 8, (2, 50))
    np.testing.assert_allclose(Surface(x, y, values, (1, 1))(u, v), RegularGridInterpolator((x, y), values)((u, v)))
    mixed = np.einsum("ki,ij,kj->k", scipy_spline(x, np.eye(17), 3)(u), values, scipy_spline(y, np.eye(7), 1)(v))
    np.testing.assert_allclose(Surface(x, y, values, (3, 1))(u, v), mixed, atol=1e-12)
    on_grid = fit_surface(*(axis.ravel() for axis in np.meshgrid(x, y, indexing="ij")), values.ravel())
    np.testing.assert_allclose(on_grid.values, values, atol=1e-10)


@pytest.mark.parametrize(("knots", "degree"), [((5, 4), (3, 1)), ((4, 14), (3, 3)), ((13, 12), (1, 3))])
def test_surface_fit_equals_a_dense_solve(knots, degree):
    x, y, noise = np.random.default_rng(0).random((3, 3000))
    z = np.sin(3 * x) * y + noise
    fit = fit_surface(1.7e9 + 1000 * x, y, z, knots, degree)
    across, along = (
        scipy_spline(fit.knots_x - 1.7e9, np.eye(knots[0]), degree[0]),
        scipy_spline(fit.knots_y, np.eye(knots[1]), degree[1]),
    )
    design = np.einsum("ki,kj->kij", across(1000 * x), along(y)).reshape(3000, -1)
    np.testing.assert_allclose(fit.values.ravel(), np.linalg.lstsq(design, z)[0], atol=1e-6)
    errors = fit.sigma * np.sqrt(np.linalg.inv(design.T @ design).diagonal())
    np.testing.assert_allclose(fit.half_width.ravel(), stats.t.ppf(0.975, fit.dof) * errors, rtol=1e-5)


def test_a_hole_in_a_surface_is_bridged_and_named():
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, 4000))
    keep = np.hypot(x, y) > 0.6
    with pytest.warns(Note, match="bridged"):
        fit = fit_surface(x[keep], y[keep], (x + y)[keep], (15, 15))
    assert np.abs(fit(x, y) - x - y).max() < 0.2


def test_a_surfaces_intervals_cover_or_a_note_says_why_not():
    covered = []
    for random in map(np.random.default_rng, range(60)):
        x, y = random.random((2, 400))
        fit = fit_surface(x, y, x * y + random.normal(0, 0.1, 400), (4, 4))
        covered.append(np.abs(fit.values - np.outer(fit.knots_x, fit.knots_y)) <= fit.half_width)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.025)
    with pytest.warns(Note, match="too narrow"):
        fit_surface(x, y, np.sin(20 * x) + y, (4, 4))
