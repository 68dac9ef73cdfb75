"""Switches and measured inputs in differential equations, against closed forms and SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from signals import case
from splinegate import load_problem
from splinegate_golden import Input, InputError, Measurement, Note, OdeProblem, Unknown, fit_ode, ode_gradient

T = np.linspace(0, 200, 41)


def final_state(rate, **options):
    """Of x' = rate from rest, by a fit of an offset that changes nothing."""
    problem = OdeProblem(rate, {"x": 0}, {"b": Unknown(0)}, [Measurement("b", T, T)], **options)
    return fit_ode(problem, restarts=False).states([200])[0, 0]


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("(sign(t - 130.7) - sign(t - 130.701)) / 2", 0.001),
        ("max(0, 1 - abs(t - 77.7) / 0.001)", 0.001),
        ("(1 + sign(1e-6 - (t - 31.4)**2)) / 2", 0.002),
        ("(1 + sign(cos(2*pi*(t - 3.3)/20) - cos(2*pi*0.001/20))) / 2", 0.02),
        ("exp(-((t - 130.7) / 0.002)**2)", 0.002 * np.sqrt(np.pi)),
        ("(tanh((t - 50) / 1e-3) - tanh((t - 50.01) / 1e-3)) / 2", 0.01),
        ("min(1, max(0, t - 10))", 189.5),
        ("(1 + sign(t - 10)) / 2", 190),
        ("sign(max(0, t - 10))", 190),
    ],
)
def test_no_event_is_stepped_over(pulse, area):
    assert final_state([pulse]) == pytest.approx(area, rel=1e-5)


def test_a_function_that_branches_is_searched_for_jumps():
    assert final_state(lambda t, x, p: [5.0 if 130.7 < t < 130.8 else 0.0]) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("problem", "data", "right"),
    [
        ("dose_late", "dose_late", {"k": 0.0199, "c": 4.987}),
        ("dose", "dose", {"g": 19.997, "k": 0.0996}),
        ("step", "step", {"g": 1.9927, "k": 0.0994}),
    ],
)
def test_doses_and_steps(problem, data, right):
    fit = fit_ode(load_problem(case(f"estimators/{problem}.toml"), case(f"estimators/{data}.csv"))[0])
    assert fit.converged and fit.sigma.keys() == right.keys()
    assert {name: (fit.initial | fit.parameters)[name] for name in right} == pytest.approx(right, rel=3e-3)


RAMPS = Input([0, 1.1, 2.5, 2.5, 4, 7], [0, 1, -1, 2, 0.5, 0], "linear")


@pytest.mark.parametrize(
    "rates",
    [
        ["v", "-a*x + b*sign(t - c)"],
        ["v", "-a*x - 0.02*b*sign(v) + c"],
        ["v", "-a*sign(x - c) - b*v*abs(v)"],
        ["v", "-a*max(x, c*v) + b*u"],
        ["v", "-a*x + b*sign(u - c)"],
    ],
)
def test_gradients_across_switches(rates):
    t = np.linspace(0.2, 6, 15)
    unknowns = {name: Unknown(1) for name in "xvabc"}
    seen = Measurement(["x", "v + u"], t, np.column_stack([np.cos(t), np.sin(t)]))
    states, parameters = (dict(list(unknowns.items())[part]) for part in (slice(2), slice(2, None)))
    problem = OdeProblem(rates, states, parameters, [seen], tolerance=1e-12, inputs={"u": RAMPS})
    cost, at = ode_gradient(problem), np.array([1.9, 0.2, 1.1, 0.3, 0.7])
    differences = np.array([(cost(at + step)[0] - cost(at - step)[0]) / 2e-5 for step in 1e-5 * np.eye(5)])
    np.testing.assert_allclose(cost(at)[1], differences, atol=1e-5 * np.abs(differences).max())


def test_the_time_of_a_step_can_be_estimated():
    y = np.where(T > 43, 1 - np.exp(-0.05 * (T - 43)), 0)
    problem = OdeProblem(
        ["k * ((1 + sign(t - on)) / 2 - x)"], {"x": 0}, {"k": Unknown(0.1), "on": Unknown(31)}, [Measurement("x", T, y)]
    )
    assert fit_ode(problem).parameters == pytest.approx({"k": 0.05, "on": 43})


def test_endless_switching_is_named():
    with pytest.raises(InputError, match="back and forth"):
        final_state(["1 - 2 * sign(x - 5)"])


@pytest.mark.parametrize("between", ["hold", "linear"])
def test_an_input_drives_as_in_scipys_lsim(between):
    t, u = np.arange(400) / 10, np.random.default_rng(0).normal(size=400)
    y = signal.lsim(([3], [1, 0.4, 2]), u, t, interp=between == "linear")[1]
    guesses = {"g": Unknown(2), "c": Unknown(0.6), "k": Unknown(2.3)}
    problem = OdeProblem(
        ["v", "g*u - c*v - k*x"],
        {"x": 0, "v": 0},
        guesses,
        [Measurement("x", t, y)],
        inputs={"u": Input(t, u, between)},
    )
    if between == "linear":
        problem = replace(problem, rate=lambda t, x, p, u: [x[1], p[0] * u[0] - p[1] * x[1] - p[2] * x[0]])
    assert fit_ode(problem).parameters == pytest.approx({"g": 3, "c": 0.4, "k": 2}, rel=1e-6)


def test_inputs_in_a_problem_file(command, tmp_path):
    text = '[states]\nT = { rate = "g*heat - k*T", initial = 0 }\n[parameters]\ng.guess = 1\nk.guess = 0.2\n'
    text += '[measurements]\nT = "T"\n'
    (tmp_path / "p.toml").write_text(text + '[inputs]\nheat = { column = "u", between = "hold" }')
    result = command("estimate ode p.toml", case("estimators/heater.csv"), "--json --out b").json
    assert all(
        abs(result["parameters"][name] - right) < 3 * result["sigma"][name] for name, right in (("g", 2), ("k", 0.1))
    )
    (tmp_path / "p.toml").write_text(text + '[inputs]\nheat = { column = "u", between = "cubic" }')
    assert command("estimate ode p.toml", case("estimators/heater.csv")).refused("hold, linear")


def test_an_input_must_cover_the_start_and_says_when_it_ends_early():
    with pytest.raises(InputError, match="at the start"):
        final_state(["u"], inputs={"u": Input([1, 2], [1, 1])})
    with pytest.warns(Note, match="ends at t = 100"):
        assert final_state(["u"], inputs={"u": Input([0, 100], [1, 2])}) == pytest.approx(300)


def test_standard_errors_cover_and_a_misfit_is_named():
    t, covered = np.linspace(0, 5, 25), []
    for random in map(np.random.default_rng, range(60)):
        seen = Measurement("x", t, 4 * np.exp(-0.8 * t) + random.normal(0, 0.1, 25))
        fit = fit_ode(problem := OdeProblem(["-k*x"], {"x": Unknown(4)}, {"k": Unknown(0.8)}, [seen], tolerance=1e-7))
        covered.append(abs(fit.parameters["k"] - 0.8) < 2.07 * fit.sigma["k"])
    assert sum(covered) >= 51
    with pytest.warns(Note, match="too small"):
        fit_ode(replace(problem, measurements=[Measurement("x", T / 40, 4 / (1 + T / 10))]), restarts=False)
