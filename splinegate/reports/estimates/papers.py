"""Bounded signals, piecewise interference and dynamic systems."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from splinegate_golden.estimators.bounded import BoundedFit
from splinegate_golden.estimators.invariant import InvariantFit
from splinegate_golden.estimators.ode import OdeFit, OdeProblem
from splinegate_golden.formulas.parsing import split_list

from ...reading import Recording
from ..page import Page, time_text
from ..plots import BLUE, DRAWN_COLUMNS, GREEN, ORANGE, RED, as_axis, dots, label, plot, time_label, trace

TERMS_HEAD = "part", "function", "coefficient", "standard error"


def constrained(page: Page, data: Recording, result: BoundedFit, bound: float, rate_bound: float) -> None:
    ((name, y),), knots = data.columns.items(), result.signal.x
    page.facts = {
        "file": data.name,
        "samples": len(y),
        "intervals": len(knots) - 1,
        "bound": bound,
        "rate bound": rate_bound,
    }
    views = [("Signal", result.span[1], 0, bound), ("Rate", result.span[1], 1, rate_bound)]
    if len(knots) > 100:
        views.insert(1, ("The first 40 intervals", knots[40], 0, bound))
    for heading, end, nu, limit in views:
        t = np.linspace(knots[0], end, min(16 * len(knots) + 500, 1_000_000))
        with plot(page, heading, "The dashed bounds hold between the knots too.") as axes:
            if not nu:
                dots(axes, data.time[data.time <= end], y[data.time <= end], "samples", dated=data.dated)
            trace(axes, t, result.unconstrained(t, nu), "without the bounds", dated=data.dated, color=ORANGE)
            trace(axes, t, result.signal(t, nu), "within them", dated=data.dated, color=BLUE)
            axes.set_ylim(axes.get_ylim())
            for side in (-limit, limit):
                axes.axhline(side, color=RED, linestyle="--", linewidth=0.8)
            label(axes, time_label(data), f"rate of {name}" if nu else name)


def term_rows(result: InvariantFit, bases: Sequence[str], dated: bool) -> list[list[Any]]:
    rows = [["signal", *term] for term in zip(result.names, result.coefficients, result.sigma, strict=True)]
    starts = result.time[0], *result.breaks
    for start, g, values, errors in zip(
        starts, result.structure, result.interference_coefficients, result.interference_sigma, strict=True
    ):
        terms = list(zip(split_list(bases[g]), values, errors, strict=True)) or [("none", 0.0, 0.0)]
        rows += [[f"interference from {time_text(start, dated)}", *term] for term in terms]
    return rows


def invariant(page: Page, data: Recording, result: InvariantFit, bases: Sequence[str]) -> None:
    (name,), t, dated = data.columns, result.time, data.dated
    page.facts = {
        "file": data.name,
        "samples": len(t),
        "breaks": len(result.breaks),
        "residual": result.residual,
        "degrees of freedom": result.dof,
    }
    with plot(page, name, "Dashed lines mark the breaks.", height=3.2) as axes:
        dots(axes, t, result.y, "samples", dated=dated)
        trace(axes, t, result.signal + result.interference, "signal and interference", dated=dated, color=ORANGE)
        if result.names:
            trace(axes, t, result.signal, "signal", dated=dated, color=BLUE)
        axes.vlines(
            as_axis(result.breaks, dated),
            0,
            1,
            transform=axes.get_xaxis_transform(),
            color=GREEN,
            linestyle="--",
            linewidth=0.8,
        )
        label(axes, time_label(data), name)
    with plot(page, "Residuals", "A pattern here means that a break or a function is missing.", height=2.1) as axes:
        dots(axes, t, result.y - result.signal - result.interference, dated=dated)
        label(axes, time_label(data), name)
    page.table(
        "Coefficients",
        "The standard errors take the breaks and the structure as given.",
        TERMS_HEAD,
        term_rows(result, bases, dated),
    )
    if len(result.rivals) > 1:
        rows = [[" ".join(map(str, structure)), values, residual] for structure, values, residual in result.rivals]
        caption = "The best first. Bases: " + "; ".join(f"{g} is {basis}" for g, basis in enumerate(bases)) + "."
        page.table("Structures", caption, ["bases", "signal's coefficients", "residual"], rows)


def ode(page: Page, data: Recording, problem: OdeProblem, result: OdeFit, unknowns: Mapping[str, Any]) -> None:
    page.facts = {
        "file": data.name,
        "states": len(result.initial),
        "unknowns": len(result.sigma),
        "noise": result.noise,
    }
    page.table("Estimates", "", list(unknowns), zip(*unknowns.values(), strict=True))
    for i, measurement in enumerate(problem.measurements[:DRAWN_COLUMNS]):
        (times, values), dated = result.measured(i), data.dated
        t = np.linspace(problem.start, times[-1], 600)
        with plot(page, measurement.name, f"The model {measurement.model}, and the residuals.", 2, 1, height=2.4) as (
            left,
            right,
        ):
            dots(left, times, values[:, 0], "measured", dated=dated, markersize=6 if len(times) < 100 else 2)
            trace(left, t, result.modelled(i, t)[:, 0], "model", dated=dated, color=BLUE)
            dots(right, times, (values - result.modelled(i, times))[:, 0], dated=dated, color=BLUE)
            label(left, time_label(data))
            label(right, time_label(data))
    times, adjoint = result.adjoint()
    shares = adjoint / np.maximum(np.abs(adjoint).max(axis=0), 1e-300)
    caption = (
        "Each unknown's adjoint, over its greatest value. "
        "It starts from zero at the end and jumps at each measurement. "
        "At an optimum it is back at zero at the start, unless a bound holds it; "
        f"here at most {np.abs(shares[0]).max():.1e} is left."
    )
    with plot(page, "Adjoint", caption, height=3) as axes:
        for name, share in list(zip(result.sigma, shares.T, strict=True))[:30]:
            trace(axes, times, share, name * (len(result.sigma) <= 6), dated=data.dated)
        label(axes, time_label(data))
