"""Impulse responses and load lines."""

import numpy as np
import scipy

from splinegate_golden.estimators.impulse import ImpulseResponse
from splinegate_golden.estimators.loadline import LoadLine

from ...reading import Grid, Recording
from ..page import Page
from ..plots import BLUE, GREY, ORANGE, dots, label, plot, shade, trace


def impulse(page: Page, records: Grid | None, result: ImpulseResponse) -> None:
    page.facts = {
        "lags": len(result.lag),
        "knots": len(result.knots),
        "noise": result.sigma,
        "order of the noise": result.noise_order,
    }
    with plot(page, "Response", "To an impulse, with its interval, and to a step.", 1, 1, height=3.2) as (left, right):
        shade(left, result.lag, result.response, result.half_width)
        trace(left, result.lag, result.response, marker=".")
        label(left, "lag, samples", "gain per sample")
        trace(right, result.lag, result.response.cumsum())
        label(right, "lag, samples", "gain")
    if records is not None:
        x, y = records.values[:, 0], records.values[len(result.lag) - 1 :, -1]
        model, t = scipy.signal.convolve(x, result.response, "valid"), np.arange(len(result.lag) - 1.0, len(x))
        with plot(page, "Output", "As measured, and as the response gives it from the input alone.") as axes:
            trace(axes, t, y, "measured", color=GREY)
            trace(axes, t, model - model.mean() + y.mean(), "model", color=BLUE)
            label(axes, "sample", records.names[-1])


def loadline(page: Page, data: Recording, result: LoadLine, supply: float, load: float) -> None:
    page.facts = {"file": data.name, "curves": len(result.drive), "knots": len(result.curves.knots)}
    volts, drive = (np.linspace(ends[0], ends[-1], 300) for ends in (result.curves.knots, result.drive))
    with plot(
        page, "Curves", "The fitted output curves cut by the load line, and the transfer curve.", 3, 2, height=4
    ) as (left, right):
        for measured, fitted in list(zip(data.values.T, result.curves(volts).T, strict=True))[:60]:
            dots(left, data.time, measured)
            trace(left, volts, fitted, color=BLUE)
        left.set_ylim(left.get_ylim())
        trace(left, volts, (supply - volts) * 1000 / load, "load line", color=ORANGE)
        dots(left, result.voltage, result.current, color=ORANGE, markersize=8)
        label(left, "voltage, V", "current, mA")
        trace(right, drive, result.transfer(drive))
        dots(right, result.drive, result.current, color=ORANGE, markersize=8)
        label(right, "drive", "current, mA")
    page.table(
        "Operating points", "", ["drive", "V", "mA"], zip(result.drive, result.voltage, result.current, strict=True)
    )
