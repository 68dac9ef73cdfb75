"""estimate constrained, invariant and ode."""

import sys
from pathlib import Path
from typing import Any

import click

from .. import options as opt
from .delivery import deliver, estimating, instant


@click.command()
@opt.recording
@click.option("--interval", type=float, required=True, metavar="T", help="The length of each quadratic piece.")
@click.option("--bound", type=float, required=True, metavar="B", help="The signal stays within ±B.")
@click.option("--rate-bound", type=float, required=True, metavar="D", help="Its rate stays within ±D.")
@click.option("--noise", type=float, metavar="SIGMA", help="The noise, to judge whether the bounds suit the data.")
@opt.optional_results
def constrained(interval: float, bound: float, rate_bound: float, noise: float | None, **options: Any) -> None:
    """Estimate a signal whose level and rate are known to be bounded.

    \b
    Example:
      splinegate estimate constrained sway.csv --interval 1 --bound 1 --rate-bound 0.8 --noise 0.5 --out build
    """
    import numpy as np

    from splinegate_golden import fit_bounded

    from ...reports.estimates import papers

    (data,) = opt.read_with(options, single=True)
    with estimating(data):
        result = fit_bounded(data.time, data.values[:, 0], interval, bound=bound, rate_bound=rate_bound, noise=noise)
    t = np.sort(data.time[(data.time >= result.span[0]) & (data.time <= result.span[1])])
    columns = {"time": t, "value": result.signal(t), "unconstrained": result.unconstrained(t)}
    moved = np.abs(columns["value"] - columns["unconstrained"]).max()
    verdict = (
        f"The estimate stays within ±{bound:g}, and its rate within ±{rate_bound:g}; "
        f"the bounds move it by up to {moved:.3g}."
    )
    deliver(
        options,
        result,
        columns,
        verdict,
        columns,
        lambda page: papers.constrained(page, data, result, bound, rate_bound),
        dated=data.dated,
    )


@click.command()
@opt.recording
@click.option("--signal", required=True, metavar="EXPRS", help="The signal's functions of t, such as 1,t,sin(2*pi*t).")
@click.option("--basis", required=True, multiple=True, metavar="EXPRS", help="A basis of the interference, or none.")
@click.option(
    "--breaks", default="auto", metavar="A,B,...|auto|none", help="The first time of each later interval.  [auto]"
)
@click.option("--criterion", default="bic", metavar="bic|residual", help="How the structure is chosen.  [bic]")
@click.option("--noise", type=float, metavar="SIGMA", help="[from the residuals]")
@click.option("--weights", metavar="NAME", help="A column of 1 / variance.")
@click.option("--correlation", type=float, metavar="RHO", help="Of the noise in successive samples.  [estimated]")
@opt.period
@opt.optional_results
def invariant(signal: str, basis: tuple[str, ...], breaks: str, **options: Any) -> None:
    """Estimate a signal, blind to interference that changes at breaks.

    In a dated file, t counts seconds from the start.

    \b
    Example:
      splinegate estimate invariant nile.csv --signal 1 --basis none --basis 1 --breaks auto --out build
    """
    from dataclasses import replace

    import numpy as np

    from splinegate_golden import fit_invariant

    from ...reports.estimates import papers
    from ...reports.page import time_text

    data, weights = opt.read_with(options, "weights", single=True)
    origin = np.nanmin(data.time) if data.dated else 0.0
    given = [] if breaks in ("auto", "none") else [instant(text.strip()) - origin for text in breaks.split(",")]
    how = {name: options[name] for name in ("criterion", "noise", "correlation", "period")}
    with estimating(data, origin):
        found = fit_invariant(
            data.time - origin,
            data.values[:, 0],
            signal,
            basis,
            breaks if breaks == "auto" else given,
            weights=weights,
            **how,
        )
    result = replace(found, time=found.time + origin, breaks=found.breaks + origin)
    keys = (
        "coefficients",
        "sigma",
        "breaks",
        "structure",
        "residual",
        "noise",
        "dof",
        "correlation",
        "names",
        "interference_coefficients",
    )
    columns = {"time": result.time, "measured": result.y, "signal": result.signal, "interference": result.interference}
    places = ", ".join(time_text(time, data.dated) for time in result.breaks[:6]) + ", ..." * (len(result.breaks) > 6)
    verdict = {0: "No break", 1: f"One break, at {places}"}.get(
        len(result.breaks), f"{len(result.breaks)} breaks, at {places}"
    )
    shown = dict(zip(papers.TERMS_HEAD, zip(*papers.term_rows(result, basis, data.dated), strict=True), strict=False))
    deliver(
        options,
        found,
        {key: getattr(result, key) for key in keys},
        f"{verdict}. The noise is {result.noise:.4g}."
        + f" Its correlation from one sample to the next is {result.correlation:.2f}, and the standard errors allow "
        "for that; a function that the signal lacks would show in the same way." * bool(result.correlation),
        columns,
        lambda page: papers.invariant(page, data, result, basis),
        shown=shown,
        dated=data.dated,
    )


@click.command()
@click.argument("problem", type=click.Path(path_type=Path))
@click.argument("file")
@click.option("--iterations", default=200, help="The most for one descent.  [200]")
@click.option("--no-restarts", is_flag=True, help="Descend only from the file's guesses.")
@opt.time
@opt.dialect
@opt.optional_results
def ode(problem: Path, iterations: int, no_restarts: bool, **options: Any) -> None:
    """Fit differential equations, given in a TOML problem file, to measurements. Exit status 1: no convergence.

    \b
    Example:
      splinegate estimate ode examples/predators.toml pelts.csv --out build
    """
    import numpy as np

    from splinegate_golden import fit_ode

    from ...problem_file import load_problem
    from ...reports.estimates import papers

    loaded, data = load_problem(problem, lambda columns: opt.read_samples(options, columns))
    with estimating(data):
        result = fit_ode(loaded, iterations=iterations, restarts=not no_restarts)
    keys = "parameters", "sigma", "initial", "sum_of_squares", "converged", "noise", "iterations"
    t = np.unique(data.time[data.time >= loaded.start])
    columns = {
        "time" if "time" not in result.initial else "t": t,
        **dict(zip(result.initial, result.states(t).T, strict=True)),
    }
    values = result.initial | result.parameters
    shown = {
        "unknown": list(result.sigma),
        "value": [values[name] for name in result.sigma],
        "standard error": list(result.sigma.values()),
    }
    verdict = "Converged" if result.converged else "NOT converged (try other guesses, bounds or more --iterations)"
    verdict += f": the sum of squares is {result.sum_of_squares:.7g}, after {result.iterations} iterations."
    summary = {key: getattr(result, key) for key in keys}
    deliver(
        options,
        result,
        summary,
        verdict,
        columns,
        lambda page: papers.ode(page, data, loaded, result, shown),
        shown=shown,
        dated=data.dated,
        passed=result.converged,
    )
    sys.exit(0 if result.converged else 1)


COMMANDS = constrained, invariant, ode
