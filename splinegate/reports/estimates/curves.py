"""Fits, surfaces and tracks."""

from typing import Any

import numpy as np

from splinegate_golden.arrays import Floats
from splinegate_golden.estimators.tracking import Track
from splinegate_golden.splines.fit import SplineFit
from splinegate_golden.splines.surface import SurfaceFit

from ...reading import Recording
from ..page import Page, time_text
from ..plots import BLUE, DRAWN_COLUMNS, GREY, ORANGE, RED, dots, label, plot, shade, time_label, trace


def _nearest_turn(values: Floats, curve: Floats, period: float | None) -> Floats:
    """Angles, moved by whole turns to lie beside the curve."""
    return values if period is None else values - period * np.rint((values - curve) / period)


def fit(page: Page, data: Recording, result: SplineFit, period: float | None = None) -> None:
    knots, dated, level = result.knots, data.dated, f"{result.confidence:.4g}"
    page.facts = {
        "file": data.name,
        "samples": len(data.time),
        "knots": len(knots),
        "noise": result.sigma,
        "degrees of freedom": result.dof,
    }
    t = np.union1d(np.linspace(knots[0], knots[-1], 1500), knots)
    tables: list[Any] = [
        result.values,
        result.half_width,
        result.bridged,
        result(t),
        result.band(t),
        result(data.time),
        result.outliers,
    ]
    for i, (name, measured) in enumerate(list(data.columns.items())[:DRAWN_COLUMNS]):
        values, widths, bridged, curve, band, fitted, spikes = (table.reshape(len(table), -1)[:, i] for table in tables)
        y = _nearest_turn(measured, fitted, period)
        with plot(
            page, name, f"The samples, the spline, and its pointwise interval at confidence {level}.", height=3.2
        ) as axes:
            dots(axes, data.time[~spikes], y[~spikes], "samples", dated=dated)
            shade(axes, t, curve, band, dated=dated)
            trace(axes, t, curve, "spline", dated=dated, color=BLUE)
            for text, which, colour in (("knots", ~bridged, BLUE), ("bridged knots", bridged, ORANGE)):
                if which.any() and (len(knots) <= 150 or which is bridged):
                    dots(axes, knots[which], values[which], text, dated=dated, marker="o", markersize=3.5, color=colour)
            if spikes.any():
                dots(
                    axes,
                    data.time[spikes],
                    y[spikes],
                    "outliers, left out",
                    dated=dated,
                    marker="x",
                    markersize=5,
                    color=RED,
                )
            label(axes, time_label(data), name)
        with plot(
            page,
            "Residuals",
            "Samples less the spline. A pattern here means too few knots, or correlated noise.",
            height=2.1,
        ) as axes:
            dots(axes, data.time[~spikes], (y - fitted)[~spikes], dated=dated)
            shade(axes, t, 0 * t, band, dated=dated)
            label(axes, time_label(data), name)
        rows = (
            [time_text(knot, dated), value, width] for knot, value, width in zip(knots, values, widths, strict=True)
        )
        page.table(
            "Knots",
            f"Intervals at confidence {level}.",
            ["knot", "value", "half-width"],
            rows,
            folded=len(knots) > 20,
        )


def surface(page: Page, names: tuple[str, ...], points: tuple[Floats, Floats, Floats], result: SurfaceFit) -> None:
    x, y, z = (column[np.isfinite(points).all(axis=0)] for column in points)
    page.facts = {
        "points": len(z),
        "knots": "{} × {}".format(*result.values.shape),
        "degree": "{} × {}".format(*result.degree),
        "noise": result.sigma,
    }
    across, along = (np.linspace(knots[0], knots[-1], 80) for knots in (result.knots_x, result.knots_y))
    some = slice(None, None, -(-len(z) // 1500))
    with plot(
        page, names[2], "The surface with its points; and the half-width of each knot's interval.", 1, 1, height=4
    ) as (left, right):
        left.figure.colorbar(left.contourf(across, along, result(across, along[:, None]), 14, cmap="viridis"))
        left.plot(x[some], y[some], ".", color="white", markersize=1.5)
        widths = np.ma.masked_invalid(result.half_width.T)
        right.figure.colorbar(
            right.pcolormesh(result.knots_x, result.knots_y, widths, cmap="Oranges", shading="nearest", rasterized=True)
        )
        for axes in (left, right):
            label(axes, *names[:2])
    residuals = z - result(x, y)
    with plot(page, "Residuals", "Points less the surface, along each axis.", 1, 1) as both:
        for axes, place, name in zip(both, (x, y), names, strict=False):
            dots(axes, place, residuals)
            label(axes, name, names[2])


def track(page: Page, data: Recording, result: Track, horizon: float, period: float | None = None) -> None:
    page.facts, dated = {"file": data.name, "samples": len(result.time), "horizon": horizon}, data.dated
    order = np.argsort(data.time)
    for i, (name, column) in enumerate(list(data.columns.items())[:DRAWN_COLUMNS]):
        seen = order[np.isfinite(column[order] + data.time[order])]
        ready = np.isfinite(result.value[:, i])
        time, (value, rate, prediction) = result.time[ready], (table[ready, i] for table in result[1:])
        t, y, ahead, middle = data.time[seen], column[seen], time + horizon, len(time) // 2
        if period is not None:
            y = np.unwrap(y, period=period)
            value = _nearest_turn(value, np.interp(time, t, y), period)
            prediction = value + rate * horizon
        zoom = time[[max(middle - 50, 0), min(middle + 50, len(time) - 1)]]
        with plot(
            page, name, "Each estimate uses only the samples up to its time. On the right, a hundred of them.", 2, 1
        ) as both:
            for axes, (low, high) in zip(both, np.array([(-np.inf, np.inf), zoom]), strict=True):
                for draw, times, values, text, colour in (
                    (dots, t, y, "samples", GREY),
                    (trace, ahead, prediction, "prediction", ORANGE),
                    (trace, time, value, "value", BLUE),
                ):
                    if (inside := (times >= low) & (times <= high)).any() and (horizon or text != "prediction"):
                        draw(axes, times[inside], values[inside], text * (axes is both[0]), dated=dated, color=colour)
                label(axes, time_label(data), name * (axes is both[0]))
        with plot(page, "Rate", "Per unit of the file's time.", height=2.1) as axes:
            trace(axes, time, rate, dated=dated)
            label(axes, time_label(data), f"rate of {name}")
        if horizon and (due := ahead <= t[-1]).any():
            later, held = (
                np.interp(ahead[due], t, y),
                y[np.maximum(np.searchsorted(t, time[due], side="right") - 1, 0)],
            )
            errors = {"holding the last sample": held - later, "prediction": prediction[due] - later}
            caption = "; ".join(f"{text}: RMS {np.sqrt(np.mean(error**2)):.4g}" for text, error in errors.items())
            with plot(page, "Prediction error", f"Against the later samples; {caption}.", height=2.3) as axes:
                for (text, error), colour in zip(errors.items(), (GREY, ORANGE), strict=True):
                    trace(axes, ahead[due], error, text, dated=dated, color=colour)
                label(axes, time_label(data), name)
