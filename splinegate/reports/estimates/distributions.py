"""Densities, and two peaks."""

from typing import Any

import numpy as np

from splinegate_golden.arrays import Floats
from splinegate_golden.estimators.density import Distribution
from splinegate_golden.estimators.split import Split

from ...reading import Recording
from ..page import Page
from ..plots import BLUE, GREY, ORANGE, dots, label, plot, trace


def _histogram(axes: Any, samples: Floats) -> None:
    """Of the bulk, so that a long tail does not squeeze it into one bar."""
    low, high = np.quantile(samples, [0.1, 0.9])
    ends = max(samples.min(), low - 2 * (high - low)), min(samples.max(), high + 2 * (high - low))
    counts, edges = np.histogram(samples, int(np.clip(np.sqrt(len(samples)), 8, 80)), ends if high > low else None)
    axes.stairs(counts / len(samples) / np.diff(edges), edges, fill=True, color=GREY, alpha=0.4, label="histogram")
    axes.set_xlim(edges[0] - np.ptp(edges) / 30, edges[-1] + np.ptp(edges) / 30)


def density(page: Page, data: Recording, result: Distribution, grid: Floats) -> None:
    ((name, column),) = data.columns.items()
    samples = np.sort(column[np.isfinite(column)])
    page.facts = {
        "file": data.name,
        "samples": len(samples),
        "pieces": len(result.knots) - 1,
        "mean": result.mean(),
        "standard deviation": result.std(),
    }
    caption = "The density is nowhere negative, and the distribution function rises from 0 to 1."
    with plot(page, name, caption, 1, 1, height=3.3) as (left, right):
        _histogram(left, samples)
        trace(left, grid, result.pdf(grid), "spline", color=BLUE)
        label(left, name, "density")
        dots(right, samples, (np.arange(len(samples)) + 0.5) / len(samples), "samples")
        trace(right, grid, result.cdf(grid), "spline", color=BLUE)
        label(right, name, "probability")
    levels = np.array([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])
    page.table(
        "Quantiles",
        "",
        ["probability", "spline", "samples"],
        zip(levels, result.ppf(levels), np.quantile(samples, levels), strict=True),
    )


def split(page: Page, data: Recording, tabled: bool, result: Split, grid: Floats) -> None:
    ((name, column),) = data.columns.items()
    page.facts = {"file": data.name, "rows": len(column)}
    with plot(page, name, "In the shaded overlap, the data determines only the sum of the peaks.", height=3.6) as axes:
        if tabled:
            dots(axes, data.time, column, "table")
        else:
            _histogram(axes, column[np.isfinite(column)])
        axes.axvspan(result.second.knots[0], result.first.knots[-1], color=ORANGE, alpha=0.08)
        first, second = result.parts(grid)
        trace(axes, grid, first, "first", color=BLUE)
        trace(axes, grid, second, "second", color=ORANGE)
        trace(axes, grid, first + second, "sum", color="black", linestyle=":")
        label(axes, (data.time_column or "") if tabled else name, "density")
    peaks = zip(("first", "second"), result.weights, (result.first, result.second), strict=True)
    page.table(
        "Peaks", "", ["peak", "weight", "mean", "standard deviation"], [[n, w, p.mean(), p.std()] for n, w, p in peaks]
    )
