import runpy
from pathlib import Path

import numpy as np
import pytest

from signals import case, recording
from splinegate_golden import fit_spline

EXAMPLES = Path(__file__).parents[2] / "examples"
PROBLEM = """
start = 0.0
[states]
y1 = { rate = "-(p1 + p3) * y1**2", initial = 1.0 }
y2 = { rate = "p1 * y1**2 - p2 * y2", initial = 0.0 }
[parameters]
p1 = { guess = 1.0, min = 0.0 }
p2 = { guess = 1.0, min = 0.0 }
p3 = { guess = 1.0, min = 0.0 }
[measurements]
y1 = { model = "y1" }
y2 = { model = "y2" }
"""


@pytest.fixture
def estimate(command):
    runpy.run_path(str(EXAMPLES / "recordings.py"))

    def call(*words):
        """The JSON; and the table, the CSV and the report must come too."""
        result = command("estimate", *words, "--json --out out").json
        assert "<svg" in Path(result["report"]).read_text() and Path(result["csv"]).read_text().count("\n") > 1
        assert "───" in command("estimate", *words).out
        return {
            key: np.array(value) if isinstance(value, list) and key != "interference_coefficients" else value
            for key, value in result.items()
        }

    return call


def test_fit_with_weights_and_two_columns(estimate):
    t, measured, truth, x, _ = np.loadtxt("flight.csv", delimiter=",", skiprows=1).T
    result = estimate("fit flight.csv --column range --column x --weights true_range --knots-at 0,100,120,140,319")
    fit = fit_spline(t, np.column_stack([measured, x]), [0, 100, 120, 140, 319], weights=truth)
    np.testing.assert_allclose([result["values"], result["half_width"]], [fit.values, fit.half_width])


def test_fit_takes_and_gives_dates(estimate):
    Path("d.csv").write_text(
        "time,y\n" + "".join(f"2024-01-{day:02},{day if day != 9 else ''}\n" for day in range(1, 29))
    )
    result = estimate("fit d.csv --knots-at 2024-01-01,2024-01-10,2024-01-28")
    assert result["knots"][0] == 1704067200 and result["values"] == pytest.approx([1, 10, 28]) and result["dof"] == 24


def test_surface(estimate):
    result = estimate("surface hill.csv --x east --y north --knots 11x9 --degree 3x1")
    assert result["values"].shape == (11, 9) and result["values"][5, 4] == pytest.approx(1, abs=0.15)


def test_track(estimate):
    result = estimate("track flight.csv --column x --interval 8 --horizon 2")
    assert (result["value"][50], result["rate"][50], result["prediction"][50]) == pytest.approx((7500, 150, 7800))


@pytest.mark.slow
def test_density_and_split(estimate):
    density = estimate("density waits.csv --method histogram")
    assert np.trapezoid(density["pdf"], density["grid"]) == pytest.approx(1, abs=1e-4) and density["cdf"][-1] == 1
    assert estimate("split waits.csv --overlap 60,74")["weights"] == pytest.approx([0.35, 0.65], abs=0.02)
    table = estimate("split out/density.csv --time grid --column pdf --overlap 60,74")
    assert table["weights"] == pytest.approx([0.35, 0.65], abs=0.02)


def test_impulse(estimate):
    result = estimate("impulse oven.csv --input heat --output temperature --length 20")
    assert result["response"][:4] == pytest.approx([0, 0, 1, 1.2], abs=0.2)


def test_loadline(estimate):
    currents = [1.183, 2.923, 4.579, 6.245, 7.534, 8.840, 9.984, 11.031, 11.942, 13.313]
    given = estimate("loadline transistor.csv --supply 12 --load 400 --knots-at 0,2.2,2.5,3,7,12")
    assert given["current"] == pytest.approx(currents, abs=1e-3) and given["drive"][0] == 0.1
    assert estimate("loadline transistor.csv --supply 12 --load 400")["current"] == pytest.approx(currents, rel=0.02)


def test_constrained(estimate, command):
    result = estimate("constrained sway.csv --interval 1 --bound 1 --rate-bound 0.8 --noise 0.8")
    assert np.abs(result["value"]).max() <= 1 < np.abs(result["unconstrained"]).max()
    assert (
        "check the bounds"
        in command("estimate constrained sway.csv --interval 1 --bound 0.1 --rate-bound 1 --noise 0.8").err
    )


def test_invariant(estimate):
    result = estimate("invariant jammed.csv --signal sin(t) --basis none --basis 1 --basis t --breaks auto")
    assert result["breaks"].tolist() == [8, 15] and result["structure"].tolist() == [0, 1, 2]
    assert abs(result["coefficients"][0] - 2) < 3 * result["sigma"][0]


def test_ode_from_a_problem_file_of_format_1(estimate, command):
    Path("p.toml").write_text(PROBLEM)
    result = estimate("ode p.toml", recording("ode/gasoil.csv"))
    assert result["converged"] and result["sum_of_squares"] == pytest.approx(5.2366e-3, rel=1e-5)
    assert result["parameters"] == pytest.approx({"p1": 11.8467, "p2": 8.3445, "p3": 1.0014}, abs=1e-4)
    assert command("estimate ode p.toml --iterations 1 --no-restarts", recording("ode/gasoil.csv")).status == 1


@pytest.mark.slow
def test_ode_with_every_option_of_a_problem_file(estimate):
    text = (
        (EXAMPLES / "predators.toml")
        .read_text()
        .replace("log = true }\n", 'log = true, density = "student", dof = 5 }\n')
    )
    Path("p.toml").write_text(
        "tikhonov = 1e-4\n" + text.replace("a = { guess = 0.5,", "a = { guess = 0.5, prior = 0.6, prior_sigma = 1e-4,")
    )
    assert estimate("ode p.toml pelts.csv")["parameters"]["a"] == pytest.approx(0.6, abs=1e-3)


def test_a_real_gps_orbit(estimate):
    result = estimate("ode", EXAMPLES / "gps_orbit.toml", recording("orbit/gps_g01_2017-02-14.csv"))
    assert result["parameters"]["mu"] == pytest.approx(398600.44, abs=1.5)
    assert result["parameters"]["j2"] == pytest.approx(1.0826e-3, rel=0.1)
    assert np.sqrt(result["sum_of_squares"] / 96) < 0.12


@pytest.mark.parametrize(
    ("old", "new", "word"),
    [
        ("p2 * y2", "p4 * y2", "'p4'"),
        ("p2 * y2", "open('x')", "only arithmetic"),
        ("guess", "gues", "did you mean 'guess'"),
        ("start = 0.0", "format = 2", "upgrade"),
        ("initial = 1.0", 'initial = "1"', "initial of y1"),
        ('y2 = { model = "y2" }', 'y9 = { model = "y2" }', "no column 'y9'"),
        ('y2 = { model = "y2" }', "", "cannot be identified"),
        ('"-(p1 + p3) * y1**2"', '"(p1 + p3) * y1**2"', "blows up"),
        ('model = "y1"', 'model = "y1", sigma = 0', "sigma"),
    ],
)
def test_bad_problem_files(command, old, new, word):
    Path("p.toml").write_text(PROBLEM.replace(old, new))
    Path("y.csv").write_text(
        "t,y1,y2\n" + "".join(f"{t / 9},{1 / (1 + t):.3f},{t / (9 + t * t):.3f}\n" for t in range(9))
    )
    assert command("estimate ode p.toml y.csv").refused(word)


@pytest.mark.slow
def test_reproduce_agrees_but_for_the_figures_that_have_a_reason(command):
    claims = command("reproduce --json").json["claims"]
    assert len({claim["id"] for claim in claims}) == len(claims)
    assert sum(claim["agrees"] for claim in claims if claim["id"].startswith(("thesis/4.5", "thesis/4.6"))) == 540
    differing = [claim for claim in claims if not claim["agrees"]]
    assert all(claim["note"] for claim in differing)
    assert {
        claim["id"] for claim in differing if not claim["id"].startswith(("thesis/4.2", "thesis/4.3", "thesis/gain"))
    } == {
        "thesis/recursive/1 over d",
        "invariant/interference/t=4",
        "invariant/operation ratio",
        "invariant/t, t**2/residual",
        "invariant/t**2, t**2/residual",
    }
    assert all(abs(c["computed"] - c["published"]) < 0.0123 for c in differing if "4.3 from 4.2" in c["id"])
    assert all(c["computed"] == pytest.approx(c["published"], rel=0.08) for c in differing if "thesis/4.2" in c["id"])


@pytest.mark.parametrize(
    "line",
    [
        "estimate fit",
        "estimate track --interval 5",
        "estimate density",
        "estimate invariant --signal t --basis 1",
        "tune --horizon 1",
        "apply fir",
    ],
)
def test_values_whose_squares_overflow_are_refused(command, line):
    np.savetxt("x.csv", 1e200 * np.sin(np.arange(200)))
    assert command(line, "x.csv").refused("change their unit")


def test_an_angle_that_wraps(estimate, command):
    t, _, truth = np.loadtxt(path := case("estimators/wrap.csv"), delimiter=",", skiprows=1).T

    def worst(values, times):
        return np.abs((values - np.interp(times, t, np.unwrap(truth, period=360)) + 180) % 360 - 180).max()

    fit = estimate("fit", path, "--column y --period 360")
    track = estimate("track", path, "--column y --period 360 --interval 20 --horizon 2")
    line = estimate("invariant", path, "--column y --period 360 --signal 1,t --basis none")
    assert worst(fit["values"], fit["knots"]) < 1 and worst(track["value"], track["time"]) < 2
    assert 0 <= track["prediction"].min() < track["prediction"].max() < 360
    assert line["coefficients"] == pytest.approx([350, 0.1], rel=0.01)
    for words in ("fit", "track --interval 20", "invariant --signal 1,t --basis none"):
        assert "--period 360" in command("estimate", words, path, "--column y").err


def test_a_late_column_costs_the_other_no_rows(estimate):
    both = estimate(
        "track", path := case("estimators/late_column.csv"), "--column a --column b --interval 9 --horizon 1"
    )
    alone = estimate("track", path, "--column a --interval 9")
    a, b = both["value"].astype(float).T
    assert a == pytest.approx(alone["value"]) and np.isnan(b).sum() == 200


def test_notes_give_dates_for_a_dated_file(command):
    days = [*range(1, 9), *range(22, 30)]
    Path("d.csv").write_text("time,y\n" + "".join(f"2024-01-{d:02}T{h}:00,{d % 3}\n" for d in days for h in (10, 22)))
    for words in (
        "fit --knots 12",
        "constrained --interval 200000 --bound 5 --rate-bound 1",
        "invariant --signal 1 --basis none --breaks 2024-03-01",
    ):
        assert "2024-01-" in command("estimate", words, "d.csv").err
