"""The report of `tune`."""

import numpy as np

from ..tuning import RIVALS, Tuned
from .page import Page
from .plots import BLUE, GREEN, GREY, ORANGE, PURPLE, as_axis, label, plot, trace
from .verification import mark_repairs, time_label

_COLOURS = {"hold": GREY, "thesis": PURPLE, "polynomial": GREEN, "kalman": ORANGE, "tuned": BLUE}
HEAD = ["predictor", "RMS error", "against tuned", "settings"]


def verdict(tuned: Tuned) -> str:
    scores, horizon = tuned.scores, tuned.design.horizon
    text = f"{horizon} sample{'s' * (horizon > 1)} ahead, the tuned extrapolator's RMS error is {scores['tuned']:.4g}; "
    text += f"holding the last value gives {scores['hold']:.4g}. "
    if not tuned.winners:
        return text + "No rival is more than 1 % better."
    best = tuned.winners[0]
    return text + f"A rival wins: {RIVALS[best]} is {100 * (1 - scores[best] / scores['tuned']):.0f} % better."


def score_rows(tuned: Tuned) -> list[tuple[object, ...]]:
    scores = tuned.scores
    return [
        (
            RIVALS[name],
            rms,
            round(rms / scores["tuned"], 2) if scores["tuned"] else None,
            str(tuned.tuning.predictors[name]),
        )
        for name, rms in scores.items()
    ]


def tuning_page(tuned: Tuned) -> Page:
    tuning, design, grid = tuned.tuning, tuned.design, tuned.run.grid
    page = Page(f"tuning on {grid.names[0]} of {grid.source}", verdict(tuned), None if tuned.winners else True)
    page.facts = {name: getattr(design, name) for name in ("n", "knots", "order", "agility", "width")}
    page.facts |= {"bits needed": tuned.bits, "RMS error in hardware": f"{tuned.rms_hardware:.4g}"}
    page.table("Scores", "All are tuned on the first half, and scored on the second.", HEAD, score_rows(tuned))
    with plot(page, "The recording", "The shaded half is for scoring only.", height=2.2) as axes:
        trace(axes, grid.time, tuning.signal, dated=grid.dated, color=GREY)
        axes.axvspan(*as_axis(grid.time[[tuning.split, -1]], grid.dated), color=BLUE, alpha=0.08)
        mark_repairs(axes, grid)
        label(axes, time_label(grid), grid.names[0])
    with plot(page, "Error over time", "On the scoring half.") as axes:
        for name in ("hold", "kalman", "tuned"):
            style = {"color": _COLOURS[name], "linewidth": 0.7}
            trace(axes, grid.time[tuning.split :], tuning.errors(name), name, dated=grid.dated, **style)
        label(axes, time_label(grid), "prediction − signal")
    farthest = min(max(8, 2 * design.horizon), tuning.split - 1)
    horizons = sorted({*np.linspace(1, farthest, 8).round().astype(int).tolist(), design.horizon})
    with plot(page, "Error against horizon", f"Each keeps the settings chosen for horizon {design.horizon}.") as axes:
        curves = {name: [tuning.rms(name, horizon) for horizon in horizons] for name in _COLOURS}
        for name, curve in curves.items():
            axes.plot(horizons, curve, ".-", color=_COLOURS[name], label=name)
        axes.axvline(design.horizon, color=GREY, linestyle=":")
        axes.set_ylim(0, 1.1 * max(max(curves["hold"]), np.nanmax(curves["tuned"])) or 1)
        label(axes, "horizon, samples", "RMS error")
    return page
