import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from signals import table
from splinegate_golden import InputError, Measurement, Note, OdeProblem, Prior, StudentT, Unknown, fit_ode, ode_gradient

T = np.linspace(0.3, 6, 20)
Y = np.column_stack([np.cos(T), np.sin(T) ** 2]) + np.random.default_rng(0).normal(0, 0.1, (20, 2))
HOLED = np.where(np.arange(40).reshape(20, 2) % 7 == 0, np.nan, Y)
SEEN = Measurement(["x + bias", "v**2 * k"], T, Y)
PENDULUM = OdeProblem(
    ["v", "-k * sin(x) - c * v + 0.1 * cos(t)"],
    {"x": Unknown(0.8), "v": Unknown(0.1)},
    {"k": Unknown(1.2), "c": Unknown(0.2), "bias": Unknown(0.05)},
    [SEEN],
)
VARIANTS = {
    "gaussian": {},
    "missing, weighted": {"measurements": [replace(SEEN, values=HOLED, sigma=[0.1, 0.3])]},
    "correlated": {"measurements": [replace(SEEN, values=HOLED, covariance=[[1, 0.5], [0.5, 2]])]},
    "student": {"measurements": [replace(SEEN, density=StudentT(3), sigma=0.1)]},
    "own formula": {"measurements": [replace(SEEN, density="-log(cosh(r))", sigma=0.2)]},
    "own function": {"measurements": [replace(SEEN, density=stats.logistic.logpdf, sigma=0.2)]},
    "continuous": {"measurements": [replace(SEEN, continuous=True, sigma=0.1)]},
    "mixed": {
        "measurements": [replace(SEEN, continuous=True, values=HOLED), Measurement("v", [0, 2, 2], [0, -1, -0.9])]
    },
    "prior": {"priors": [Prior(["x", "k"], [1, 1], [[0.1, 0.02], [0.02, 0.05]])]},
    "tikhonov": {"tikhonov": 3.0},
    "traced": {"rate": lambda t, x, p: np.array([x[1], -p[0] * np.sin(x[0]) - p[1] * x[1]])},
    "differenced": {"rate": lambda t, x, p: [x[1], -p[0] * math.sin(x[0]) - (p[1] * x[1] if t >= 0 else 0)]},
    "stiff": {"rate": ["v", "-1e5 * (v + k * sin(x) - c)"]},
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_variants_gradient_against_finite_differences(variant):
    cost, at = (
        ode_gradient(replace(PENDULUM, **VARIANTS[variant], tolerance=1e-12)),
        np.array([0.9, 0.2, 1.1, 0.3, 0.1]),
    )
    differences = np.array([(cost(at + step)[0] - cost(at - step)[0]) / 2e-4 for step in 1e-4 * np.eye(5)])
    np.testing.assert_allclose(cost(at)[1], differences, atol=3e-6 * np.abs(differences).max())


@pytest.mark.parametrize("variant", [name for name in VARIANTS if name != "stiff"])
def test_every_variants_adjoint_returns_to_zero(variant):
    fit = fit_ode(replace(PENDULUM, **VARIANTS[variant]))
    adjoint = fit.adjoint()[1]
    assert fit.converged and (np.abs(adjoint[0]) < 2e-3 * np.abs(adjoint).max(axis=0)).all()


def test_estimates_and_standard_errors_are_curve_fits():
    def model(_, x, v, k, c, bias):
        rate = lambda t, s: [s[1], -k * np.sin(s[0]) - c * s[1] + 0.1 * np.cos(t)]  # noqa: E731
        path = integrate.solve_ivp(rate, (0, 6), [x, v], t_eval=T, rtol=1e-13, atol=1e-14, method="DOP853").y
        return np.column_stack([path[0] + bias, path[1] ** 2 * k]).ravel()

    # curve_fit's own forward differences magnify the integrator's error, and stop it up to 2e-5 from the optimum.
    thorough = {"method": "trf", "jac": "3-point", "xtol": 1e-10, "ftol": None, "gtol": None}
    values, covariance = optimize.curve_fit(model, None, Y.ravel(), [0.8, 0.1, 1.2, 0.2, 0.05], **thorough)
    fit = fit_ode(PENDULUM)
    np.testing.assert_allclose([*fit.initial.values(), *fit.parameters.values()], values, atol=1e-5)
    np.testing.assert_allclose(list(fit.sigma.values()), np.sqrt(covariance.diagonal()), rtol=1e-3)


def test_costs_in_closed_form():
    """x = a t, so the integral, the prior and Tikhonov's term are all plain."""
    line = Measurement("x", np.linspace(0, 2, 5), np.linspace(0, 2, 5), sigma=0.5, continuous=True)
    problem = OdeProblem(["a"], {"x": 0}, {"a": Unknown(4)}, [line], priors=[Prior(["a"], [2], [0.25])], tikhonov=3)
    assert ode_gradient(problem)([3])[0] == pytest.approx((4 * 8 / 3 / 0.25 + 1 / 0.25 + 3) / 2)
    assert fit_ode(problem).parameters["a"] == pytest.approx((32 / 3 + 8 + 12) / (32 / 3 + 4 + 3))


COPS = {
    "pinene": (
        ["-(p1+p2)*y1", "p1*y1", "p2*y1 - (p3+p4)*y3 + p5*y5", "p3*y3", "p4*y3 - p5*y5"],
        [100, 0, 0, 0, 0],
        5,
        19.8721,
    ),
    "gasoil": (["-(p1+p3)*y1**2", "p1*y1**2 - p2*y2"], [1, 0], 3, 5.2366e-3),
    "methanol": (
        ["-(2*p2 - p1*y2/d + p3 + p4)*y1", "p1*y1*(p2*y1 - y2)/d + p3*y1", "p1*y1*(y2 + p5*y1)/d + p4*y1"],
        [1, 0, 0],
        5,
        9.02229e-3,
    ),
}


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize(
    ("name", "guess"),
    [("pinene", g) for g in (0, 1e-4, 1e-2, 1)]
    + [("gasoil", g) for g in (0, 1, 100)]
    + [("methanol", g) for g in (0.1, 1, 10)],
)
def test_cops_optima_to_five_digits(name, guess):
    (rates, initial, count, optimum), data = COPS[name], table(f"ode/{name}.csv")
    states = {f"y{i + 1}": value for i, value in enumerate(initial)}
    parameters = {f"p{i + 1}": Unknown(guess, low=0) for i in range(count)}
    definitions = {"d": "(p2+p5)*y1 + y2"} if name == "methanol" else {}
    fit = fit_ode(
        OdeProblem(
            rates, states, parameters, [Measurement(list(states), data[:, 0], data[:, 1:])], definitions=definitions
        )
    )
    assert fit.converged and fit.sum_of_squares == pytest.approx(optimum, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "guess", [(1, 0.05, 1, 0.05), (0.5, 0.02, 0.5, 0.02), (1, 0.1, 1, 0.1), (1, 1, 1, 1), (0.1, 0.1, 0.1, 0.1)]
)
def test_lynx_and_hare(guess):
    year, lynx, hare = table("ode/lynx_hare.csv").T
    problem = OdeProblem(
        ["(a - b*lynx) * hare", "(-c + d*hare) * lynx"],
        {"hare": Unknown(30, low=0), "lynx": Unknown(4, low=0)},
        {name: Unknown(value, low=0) for name, value in zip("abcd", guess, strict=True)},
        [Measurement(["log(hare)", "log(lynx)"], year, np.log(np.column_stack([hare, lynx])))],
        start=1900,
    )
    np.testing.assert_allclose(list(fit_ode(problem).parameters.values()), [0.55, 0.028, 0.80, 0.024], rtol=0.05)


def test_robertsons_stiff_and_badly_scaled_kinetics():
    def rate(t, y, k):
        return [
            -k[0] * y[0] + k[2] * y[1] * y[2],
            k[0] * y[0] - k[2] * y[1] * y[2] - k[1] * y[1] ** 2,
            k[1] * y[1] ** 2,
        ]

    t, truth = np.geomspace(1e-3, 1e4, 25), (0.04, 3e7, 1e4)
    data = integrate.solve_ivp(rate, (0, 1e4), [1, 0, 0], "Radau", t, args=(truth,), rtol=1e-10, atol=1e-15).y.T
    guesses = {"k1": Unknown(0.1, low=0), "k2": Unknown(1e7, low=0), "k3": Unknown(1e3, low=0)}
    fit = fit_ode(
        OdeProblem(rate, {"a": 1, "b": 0, "c": 0}, guesses, [Measurement(["a", "b", "c"], t, data, [1, 1e-5, 1])])
    )
    assert fit.converged and tuple(fit.parameters.values()) == pytest.approx(truth, rel=1e-5)


def decay(values, **options):
    return OdeProblem(["-k * x"], {"x": Unknown(1)}, {"k": Unknown(1)}, [Measurement("x", T, values, **options)])


def test_students_t_ignores_outliers():
    y = 5 * np.exp(-0.7 * T) + np.random.default_rng(0).normal(0, 0.02, 20) + 3 * np.isin(np.arange(20), [5, 11])
    assert abs(fit_ode(decay(y)).parameters["k"] - 0.7) > 0.1
    fit = fit_ode(decay(y, density=StudentT(3)))
    assert fit.converged and abs(fit.parameters["k"] - 0.7) < 3 * fit.sigma["k"] < 0.03


def test_too_few_iterations_are_not_convergence():
    assert not fit_ode(decay(500 * np.exp(-0.1 * T)), iterations=1, restarts=False).converged


def test_a_function_that_cannot_be_traced_is_noted():
    with pytest.warns(Note, match="differenced"):
        ode_gradient(replace(PENDULUM, **VARIANTS["differenced"]))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"rate": ["-k * c * x"], "parameters": {"k": Unknown(1), "c": Unknown(1)}}, "do not determine k, c"),
        ({"parameters": {"k": Unknown(1), "idle": Unknown(1)}}, "do not determine idle"),
        ({"rate": ["k * x**2"]}, "blows up near t = 1, where x|blows up near t = 0.99"),
        ({"rate": ["log(-x)"]}, "rate of x"),
        ({"rate": ["-q * x"]}, "unknown name 'q'"),
        ({"priors": [Prior(["k", "x"], [1, 1], [[1, 2], [2, 1]])]}, "not positive definite"),
        ({"start": 1}, "before the start"),
        ({"parameters": {"k": Unknown(1, low=2)}}, "guess for k"),
        ({"parameters": {"k": 1, "x": 2}}, "twice"),
    ],
)
def test_refusals(change, words):
    with pytest.raises(InputError, match=words):
        fit_ode(replace(decay(5 * np.exp(-0.7 * T)), **change))
