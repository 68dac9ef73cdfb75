import numpy as np
import pytest
from scipy import integrate, stats

from signals import case, table
from splinegate_golden import InputError, Note, fit_density, split_peaks

METHODS = pytest.mark.parametrize("method", ["cdf", "histogram"])


@pytest.mark.sampled(every=3)
@METHODS
@pytest.mark.parametrize(
    "truth", [stats.norm(1e9, 2), stats.expon(0, 1e-9), stats.uniform(), stats.lognorm(1.5), stats.cauchy()]
)
def test_known_distributions_are_recovered_and_the_constraints_hold_between_knots(method, truth):
    fit = fit_density(truth.rvs(3000, random_state=0), method=method)
    q = np.linspace(0.02, 0.98, 49)
    assert np.abs(fit.cdf(truth.ppf(q)) - q).max() < 0.035
    np.testing.assert_allclose(fit.cdf(fit.ppf(q)), q, atol=1e-6)
    x = np.interp(np.linspace(0, len(fit.knots) - 1, 20_001), range(len(fit.knots)), fit.knots)
    assert fit._pdf(x).min() > -1e-6 * fit.pdf(x).max()  # the polynomial itself, before pdf() clips its rounding
    assert integrate.trapezoid(fit.pdf(x), x) == pytest.approx(1, abs=1e-4)
    assert fit.cdf([-np.inf, np.inf]).tolist() == [0, 1] and fit.pdf(np.inf) == 0


@METHODS
@pytest.mark.parametrize(("column", "peaks"), [(0, (1.9, 4.4)), (1, (53, 80))])
def test_old_faithful_has_two_peaks(method, column, peaks):
    samples = table("stats/old_faithful.csv")[:, column]
    fit = fit_density(samples, method=method)
    assert fit.pdf(peaks).min() > 1.8 * fit.pdf(np.mean(peaks))
    assert (fit.mean(), fit.std()) == pytest.approx((samples.mean(), samples.std()), rel=0.03)


@METHODS
def test_an_empty_stretch_gets_no_negative_density(method):
    fit = fit_density(np.random.default_rng(0).normal([[0], [30]], size=(2, 500)).ravel(), 25, method=method)
    assert fit._pdf(np.linspace(*fit.support(), 9999)).min() > -1e-7
    assert fit.cdf(20) - fit.cdf(10) < 0.02


def test_the_thesiss_two_peaks():
    x = np.linspace(60, 72, 121)
    peaks = 0.6 * np.exp(-((x - 64.5) ** 2) / 2), 0.4 * np.exp(-((x - 67) ** 2) / 2)
    with pytest.warns(Note, match="regularised"):
        split = split_peaks(x, (63.5, 68), sum(peaks))
    np.testing.assert_allclose(split.parts(x), peaks, atol=0.005)
    assert not split.first.pdf(x[x > 68]).any() and not split.second.pdf(x[x < 63.5]).any()


def test_samples_of_two_skewed_peaks():
    random = np.random.default_rng(0)
    split = split_peaks(np.r_[random.gamma(6, 0.5, 7000), 6 + random.gamma(6, 0.5, 3000)], (6, 9))
    np.testing.assert_allclose(split.weights, [0.7, 0.3], atol=0.03)


def test_refusals():
    with pytest.raises(InputError, match="5 different"):
        fit_density(np.ones(99))
    with pytest.raises(InputError, match="overlap"):
        split_peaks(np.arange(99), (50, 200))


@pytest.mark.parametrize("method", ["cdf", "histogram"])
def test_partly_rounded_samples_make_no_comb(method):
    random, grid = np.random.default_rng(0), np.linspace(-2, 2, 81)
    x = random.normal(size=20_000)
    steps = random.choice([0.1, 0.5, 1], len(x))
    for samples in (np.loadtxt(case("estimators/heaped.csv"), skiprows=1), steps * np.rint(x / steps)):
        with pytest.warns(Note, match="rounded"):
            pdf = fit_density(samples, method=method).pdf(grid)
        # Three standard errors of a histogram with bins of 1, and the blur that rounding to 1 leaves.
        assert pdf == pytest.approx(stats.norm.pdf(grid), abs=1.5 / np.sqrt(len(samples)) + 0.02)
        assert np.count_nonzero(np.diff(np.sign(np.diff(pdf)))) == 1


def test_one_heap_is_named():
    with pytest.warns(Note, match="exactly 0"):
        fit_density(np.maximum(np.random.default_rng(0).normal(1, 1, 1000), 0))
