"""Each estimator adapts to untidy data, or names the cause. And tidy data gets no warning."""

import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import make_smoothing_spline
from scipy.signal import lfilter

import splinegate_golden as sg
from scenarios import CELLS, ESTIMATORS, outcome
from signals import case
from splinegate_golden import residuals

K = np.arange(400.0)


def load(name):
    return np.loadtxt(case(f"estimators/{name}.csv"), delimiter=",", skiprows=1, unpack=True)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def said(result):
    return "\n".join(result.warnings)


def noise(seed=0, count=400):
    return np.random.default_rng(seed).normal(size=count)


CHECKS = {
    "cycle": (lambda e: residuals.cycle_in(K, e), lambda e: e + 0.6 * np.sin(K)),
    "hump": (residuals.hump_in, lambda e: lfilter([1], [1, -1.6, 0.9], e)),
    "skew": (residuals.skew_in, np.exp),
    "unevenness": (residuals.unevenness_in, lambda e: e * (1 + K / 70)),
    "pattern": (residuals.pattern_in, lambda e: lfilter([1], [1, -0.5], e)),
    "echo": (lambda e: residuals.echo_in(e, noise(999), range(1, 20)), lambda e: e + 0.4 * np.roll(noise(999), 5)),
}


@pytest.mark.parametrize("name", CHECKS)
def test_each_check_finds_its_fault_and_rarely_cries_wolf(name):
    check, spoil = CHECKS[name]
    assert sum(bool(check(noise(seed))) for seed in range(300)) <= 4
    assert sum(bool(check(spoil(noise(seed)))) for seed in range(50)) >= 47


def test_a_red_spectrum_has_no_cycle_and_uneven_times_keep_one():
    assert sum(bool(residuals.cycle_in(K, lfilter([1], [1, -0.9], noise(seed)))) for seed in range(200)) <= 4
    t = np.sort(np.random.default_rng(0).uniform(0, 400, 400))
    assert residuals.cycle_in(t, np.sin(t / 2) + noise()) == pytest.approx(1 / (4 * np.pi), abs=1e-3)


def test_a_season_is_signal_unless_the_user_says_otherwise(command):
    t, y, truth = load("season_on_trend")
    fit = sg.fit_spline(t, y)
    assert rms(fit(t) - truth) < rms(make_smoothing_spline(t, y)(t) - truth) and not fit.warnings
    for kind, correlated in (("white", False), ("correlated", True)):
        result = command("estimate fit", case("estimators/season_on_trend.csv"), "--column y --json --noise", kind).json
        assert bool(result["correlation"]) == correlated == bool(result["warnings"])
    assert command("estimate fit", case("estimators/ar1.csv"), "--column y --knots 5 --noise correlated").refused(
        "knots"
    )


def test_noise_with_nulls_in_its_spectrum_is_still_noise():
    for seed in range(3):
        assert sg.fit_spline(K, np.sin(K / 40) + 0.13 * lfilter(np.ones(5), 1, noise(seed))).correlation > 0.6


def test_the_harmonics_of_a_sawtooth_stay_in_bounds():
    truth = (K / 90) ** 2 + K % 24 / 12
    assert rms(sg.fit_spline(K, truth + 0.3 * noise(1))(K) - truth) < 0.25


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize("seed", [50, 51])
def test_a_season_that_wanders_is_taken_as_signal_and_the_other_reading_is_named(seed):
    truth = (K / 100) ** 2 + 0.15 * lfilter([1], [1, -1.83, 0.96], noise(seed))
    fit = sg.fit_spline(K, y := truth + 0.3 * noise())
    assert rms(fit(K) - truth) < 1.25 * rms(make_smoothing_spline(K, y)(K) - truth)
    assert not fit.correlation and ("--noise correlated" in said(fit) or not fit.warnings)


def test_jumps_stay_sharp_and_their_place_is_uncertain():
    truth = np.sin(K / 40) + 3 * (K >= 150) - 2 * (K >= 300)
    fit = sg.fit_spline(K, truth + 0.1 * noise())
    assert np.abs(fit(K) - truth).max() < 0.1 and fit.band(149.5) > 1.5 > 10 * fit.band(150.0)
    assert np.abs(fit(K, 1) - np.cos(K / 40) / 40).max() < 0.02


@pytest.mark.parametrize("options", [{}, {"robust": True}, {"robust": True, "knots": 10}])
@pytest.mark.parametrize("sign", [1, -1])
def test_under_skewed_noise_the_curve_is_the_mean(options, sign):
    t, y, truth = load("lognormal_noise")
    fit = sg.fit_spline(t, sign * y, **options)
    errors = fit(t) - sign * truth
    assert abs(errors.mean()) < 0.02 and np.mean(np.abs(errors) < fit.band(t)) > 0.88
    assert "knots" in options or ("upwards" if sign > 0 else "downwards") in said(fit)


def test_outliers_on_one_side_are_no_skew():
    y = np.sin(K / 40) + 0.1 * noise() + 5 * (K % 17 == 3) * (1 + np.abs(noise(1)))
    for options in ({}, {"robust": True}):
        fit = sg.fit_spline(K, y, **options)
        assert rms(fit(K) - np.sin(K / 40)) < 0.04 and "skew" not in said(fit)


def test_frequent_short_pulses_are_found():
    t, y, _ = load("short_pulses")
    fit = sg.fit_invariant(t, y, "1,sin(t)", ["none", "1"], "auto")
    assert len(fit.breaks) == 39 and not fit.warnings
    assert (fit.coefficients[0], fit.sigma[0]) == pytest.approx((2.001, 0.014), abs=0.001)


@pytest.mark.slow
@pytest.mark.parametrize(("length", "basis"), [(1, "1"), (3, "1"), (12, "sin(2*t),cos(2*t)")])
def test_other_pulses_are_found_in_a_long_record(length, basis):
    t = np.arange(3000.0)
    on = (t % 60 >= 30) & (t % 60 < 30 + length)
    y = 2 + np.sin(t / 20) + 0.2 * noise(0, 3000) + 8 * on * (1 if basis == "1" else np.sin(2 * t + t // 60))
    fit = sg.fit_invariant(t, y, "1,sin(t/20)", ["none", basis], "auto")
    assert 95 <= len(fit.breaks) <= 105 and fit.coefficients == pytest.approx([2, 1], abs=0.02) and not fit.correlation


@pytest.mark.parametrize(
    ("name", "length", "words"),
    [
        ("closed_loop", 20, "closed loop"),
        ("long_response", 15, "greater --length"),
        ("one_tone", 30, "like 1 tone"),
        ("one_tone_rounded", 30, "like 1 tone"),
    ],
)
def test_impulse_names_what_spoils_it(command, name, length, words):
    result = command(
        "estimate impulse", case(f"estimators/{name}.csv"), f"--input u --output y --json --length {length}"
    )
    (warning,) = result.json["warnings"]
    assert words in warning and warning in result.err and abs(sum(result.json["response"])) < 3
    if "tone" in name:
        truth = 0.129 * K[:30] * 0.7 ** K[:30]
        assert (np.abs(result.json["response"] - truth) < result.json["half_width"]).all()


def test_impulse_is_silent_on_sound_experiments():
    _, u, y = load("long_response")
    assert not sg.fit_impulse(u, y, 150).warnings
    alarms = 0
    for seed in range(40):
        u = [noise(seed, 800), lfilter([1], [1, -0.9], noise(seed, 800)), np.sign(noise(seed, 80)).repeat(10)][seed % 3]
        y = lfilter([0, 0.4], [1, -0.6], u) + 0.2 * lfilter([1], [1, -0.7 * (seed % 2)], noise(100 + seed, 800))
        alarms += bool(sg.fit_impulse(u, y, 20).warnings)
    assert alarms <= 2


@pytest.mark.parametrize("late", [0, 30])
def test_a_bunched_start_gives_no_wild_slope(late):
    t, y, truth = load("bunched_start")
    t, y = np.r_[np.arange(-late, 0), t], np.column_stack([np.r_[np.full(late, np.nan), y], np.ones(late + len(y))])
    predicted = sg.track(t, y, 8, horizon=4).prediction[late:-4, 0]
    assert np.abs(predicted - np.interp(t[late:-4] + 4, t[late:], truth)).max() < 1


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize("method", ["cdf", "histogram"])
@pytest.mark.parametrize("law", [stats.gamma(0.3), stats.beta(0.4, 0.4), stats.weibull_max(0.6), stats.poisson(1.5)])
def test_a_density_has_no_mass_where_there_can_be_none(law, method):
    samples = law.rvs(500, random_state=0)
    fit, places = sg.fit_density(samples, method=method), law.ppf(np.linspace(0.01, 0.99, 300))
    assert law.support()[0] <= fit.support()[0] < fit.support()[1] <= law.support()[1]
    if hasattr(law.dist, "pdf"):
        assert np.abs(fit.cdf(places) - law.cdf(places)).max() < 1.25 * stats.kstest(samples, law.cdf).statistic


def test_the_other_estimators_name_a_cycle_that_they_miss():
    y = 4 * np.exp(-K / 100) + 0.1 * np.sin(K) + 0.05 * noise()
    problem = sg.OdeProblem(["-k*x"], {"x": sg.Unknown(3)}, {"k": sg.Unknown(0.02)}, [sg.Measurement("x", K, y)])
    for result in (
        sg.fit_spline(K, y, 8),
        sg.track(K, y, 40),
        sg.fit_bounded(K, y, 40, bound=5, rate_bound=1),
        sg.fit_invariant(K, y, "exp(-t/100)", ["none"]),
        sg.fit_ode(problem),
    ):
        assert "cycle with a period of 6.2" in said(result), result


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("place", [pytest.param(k, marks=[pytest.mark.slow] * (k > 0)) for k in range(8)])
def test_a_sample_of_the_grid(estimator, place):
    found = outcome(estimator, CELLS[np.random.default_rng(2).permutation(len(CELLS))[place]])
    assert found.passed, found
