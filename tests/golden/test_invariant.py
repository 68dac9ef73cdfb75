import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, signal

from signals import case, recording, table
from splinegate_golden import InputError, Note, fit_invariant
from splinegate_golden.estimators.invariant.memory import Memory

T = np.linspace(0.5, 6, 60)
SIGNAL, BASES = "sin(3*t),exp(-t)", ["none", "1", "1,t", "t**2,cos(t)"]
COLUMNS = [np.empty((60, 0)), np.ones((60, 1)), np.column_stack([T**0, T]), np.column_stack([T**2, np.cos(T)])]
WEIGHTS = np.linspace(0.5, 4, 60)
CORRELATED = 0.6 ** np.abs(np.arange(60)[:, None] - np.arange(60)) / np.sqrt(np.outer(WEIGHTS, WEIGHTS))
NOISES = [
    ({}, np.eye(60)),
    ({"weights": WEIGHTS}, np.diag(1 / WEIGHTS)),
    ({"weights": WEIGHTS, "correlation": 0.6}, CORRELATED),
    ({"covariance": CORRELATED}, CORRELATED),
]


@given(st.integers(0, 10**6), st.tuples(*[st.integers(0, 3)] * 3), st.sampled_from(NOISES))
def test_invariance_and_equality_with_extended_least_squares(seed, structure, noise):
    random, (options, covariance) = np.random.default_rng(seed), noise
    spread = linalg.block_diag(
        *(COLUMNS[g][rows] for g, rows in zip(structure, np.split(np.arange(60), [15, 37]), strict=True))
    )
    design, y = np.column_stack([np.sin(3 * T), np.exp(-T), spread]), random.normal(size=60)

    def fitted(y):
        return fit_invariant(T, y, SIGNAL, BASES, T[[15, 37]], structure=structure, noise=1, **options)

    fit, pull = fitted(y), np.linalg.solve(covariance, design).T
    inverse = np.linalg.inv(pull @ design)
    np.testing.assert_allclose(
        np.concatenate([fit.coefficients, *fit.interference_coefficients]), inverse @ pull @ y, atol=1e-7
    )
    np.testing.assert_allclose(
        np.concatenate([fit.sigma, *fit.interference_sigma]), np.sqrt(inverse.diagonal()), rtol=1e-7
    )
    left = y - fit.signal - fit.interference
    assert fit.residual == pytest.approx(left @ np.linalg.solve(covariance, left))
    jammed = fitted(y + spread @ random.normal(0, 1e6, spread.shape[1]))
    np.testing.assert_allclose(jammed.coefficients, fit.coefficients, atol=1e-5)


@pytest.mark.parametrize("functions", [SIGNAL, [lambda t: np.sin(3 * t), lambda t: np.exp(-t)]])
def test_values_derivatives_and_integrals(functions):
    fit = fit_invariant(T, np.random.default_rng(0).normal(size=60), functions, ["1"], [3])
    for result, row in (
        (fit.value(2.0), [np.sin(6), np.exp(-2)]),
        (fit.value(2.0, 2), [-9 * np.sin(6), np.exp(-2)]),
        (fit.integral(0, 2), [(1 - np.cos(6)) / 3, 1 - np.exp(-2)]),
    ):
        assert result == pytest.approx((row @ fit.coefficients, np.sqrt(row @ fit.covariance @ row)))


def test_bic_prefers_the_smaller_of_nested_bases_and_the_papers_rule_the_larger():
    y = np.sin(3 * T) + 5 * (T >= 3) + np.random.default_rng(0).normal(0, 0.1, 60)
    assert fit_invariant(T, y, "sin(3*t)", BASES[:3], [3]).structure == (0, 1)
    assert fit_invariant(T, y, "sin(3*t)", BASES[:3], [3], criterion="residual").structure == (2, 2)


@pytest.mark.parametrize("auto", [False, True])
def test_100_000_samples_on_20_intervals(auto):
    random, t = np.random.default_rng(1), np.arange(100_000) / 1000
    structure, interval = random.integers(0, 3, 20), (t // 5).astype(int)
    shapes = np.choose(structure[interval], [t**0, t / 50, np.sin(t)])
    y = (
        2 * np.cos(5 * t)
        + shapes * (random.uniform(3, 9, 20) * (-1) ** np.arange(20))[interval]
        + random.normal(0, 0.1, len(t))
    )
    fit = fit_invariant(t, y, "cos(5*t)", ["1", "t", "sin(t)"], "auto" if auto else np.arange(5, 100, 5))
    np.testing.assert_allclose(fit.breaks, np.arange(5, 100, 5), atol=0.03)
    assert fit.structure == tuple(structure) and abs(fit.coefficients[0] - 2) < 4 * fit.sigma[0]


@pytest.mark.parametrize(("functions", "bases"), [("none", ["1"]), ("1", ["none", "1"])])
def test_the_nile_has_one_break(functions, bases):
    year, volume = table("stats/nile.csv").T
    fit = fit_invariant(year, volume, functions, bases, "auto")
    assert fit.breaks.tolist() == [1899]
    assert (fit.signal + fit.interference)[[0, -1]] == pytest.approx([1097.75, 849.97], abs=0.01)


@pytest.mark.sampled(every=4)
@pytest.mark.parametrize(
    ("count", "basis", "correlation"), [(30, "1", 0), (100, "1", 0), (1000, "1,t", 0), (500, "1", 0.7)]
)
def test_pure_noise_has_no_breaks(count, basis, correlation):
    noises = signal.lfilter([1], [1, -correlation], np.random.default_rng(0).normal(size=(50, count)))
    found = [
        len(fit_invariant(np.arange(count), y, "none", [basis], "auto", correlation=correlation).breaks) for y in noises
    ]
    assert np.count_nonzero(found) <= 1


def test_a_short_pulse_and_noiseless_steps_are_found():
    t = np.arange(2000.0)
    pulse = 1.5 * ((t >= 900) & (t < 960))
    noisy = fit_invariant(t, pulse + np.random.default_rng(0).normal(size=2000), "none", ["1"], "auto")
    np.testing.assert_allclose(noisy.breaks, [900, 960], atol=5)
    assert fit_invariant(t, pulse + t / 100, "t", ["1"], "auto").breaks.tolist() == [900, 960]


@pytest.mark.parametrize(("name", "digits"), [("Filip", 6.5), ("Longley", 10), ("Pontius", 10)])
def test_nists_certified_values(name, digits):
    path = recording(f"stats/{name}.dat")
    values, errors = np.array(re.findall(r"^ +B\d+ +(\S+) +(\S+)", path.read_text(), re.M), float).T
    y, *x = np.loadtxt(path, skiprows=60).T
    functions = np.column_stack([y**0, *x]) if name == "Longley" else [f"t**{k}" for k in range(len(values))]
    fit = fit_invariant(x[0], y, functions, ["none"])
    np.testing.assert_allclose(fit.coefficients, values, rtol=10.0**-digits)
    np.testing.assert_allclose(fit.sigma, errors, rtol=10.0**-digits)


@pytest.mark.parametrize(
    ("functions", "options", "words"),
    [
        ("1,sin(t)", {}, "imitate the signal's '1' on"),
        ("t,2*t,sin(t)", {}, "'t', '2\\*t' apart"),
        ("log(t-1)", {}, "not finite"),
        ("t", {"breaks": [99]}, "no sample"),
        ("t", {"covariance": -np.eye(60)}, "not positive"),
        ("t", {"correlation": 1}, "not positive"),
    ],
)
def test_refusals(functions, options, words):
    with pytest.raises(InputError, match=words):
        fit_invariant(T, np.cos(T), functions, ["1"], **{"breaks": [3]} | options)


STATION = "1,t,sin(2*pi*t),cos(2*pi*t)", ["none", "1"], "auto"


def flicker(random, count):
    spectrum = np.fft.rfft(random.normal(size=4 * count)) / np.sqrt(np.arange(2 * count + 1) + 0.5)
    return (noise := np.fft.irfft(spectrum)[:count]) / noise.std()


def test_a_memorys_inverse_is_the_dense_one():
    memory, times = Memory(np.array([0.7, 9, 400]), np.array([0.2, 0.3, 0.4])), np.cumsum(WEIGHTS)
    apart = np.abs(times[:, None] - times)[..., None]
    covariance = np.exp(-apart / memory.lags) @ memory.shares + 0.1 * np.eye(60)
    np.testing.assert_allclose(memory.inverse(np.diff(times))(covariance), np.eye(60), atol=1e-9)


@pytest.mark.parametrize("unit", [1, 1e-3])
def test_a_gnss_station_has_one_break_and_an_honest_slope(unit):
    t, up = np.loadtxt(case("estimators/gnss_like.csv"), delimiter=",", skiprows=1).T
    fit = fit_invariant(t, unit * up, *STATION)
    assert fit.correlation > 0.3
    assert fit.breaks == pytest.approx([4], abs=0.01) and abs(fit.coefficients[1] + unit) < 2 * fit.sigma[1] < 2 * unit


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["white", "short memory", "flicker", "wander"])
def test_breaks_are_counted_rightly_and_intervals_cover(kind):
    t, right, covered = np.arange(1000) / 200, [], []
    for random in map(np.random.default_rng, range(100)):
        noise = {
            "white": random.normal(size=1000),
            "short memory": signal.lfilter([0.5], [1, -0.85], random.normal(size=1000)),
            "flicker": flicker(random, 1000) + random.normal(0, 0.7, 1000),
            "wander": random.normal(0, 0.1, 1000).cumsum() + random.normal(0, 0.5, 1000),
        }[kind]
        fit = fit_invariant(t, 2 * t + 7 * (t >= 3) + noise, *STATION)
        right.append(len(fit.breaks) == 1 and abs(fit.breaks[0] - 3) < 0.02)
        covered.append(abs(fit.coefficients[1] - 2) < 1.96 * fit.sigma[1])
    # The noise's model is itself an estimate, so 90 % is expected; 100 such trials give under 80 once in a thousand.
    assert sum(right) >= 80 and sum(covered) >= 80


def test_a_given_noise_level_gets_a_note_if_the_noise_has_a_memory():
    y = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=500))
    with pytest.warns(Note, match="too small"):
        assert fit_invariant(np.arange(500), y, "1", ["none"], noise=1).sigma == pytest.approx([500**-0.5])
