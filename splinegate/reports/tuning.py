"""The report and the design files that `tune` leaves."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from splinegate_rtl.facts import is_late, lead_text

from ..design_file import save_design
from ..tuning import RIVALS, Fitted, Tuned
from ..tuning.results import DRIFT
from .page import Page
from .plots import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, as_axis, delay_text, label, plot, trace
from .verification import mark_repairs, time_label

_COLOURS = {"hold": GREY, "polynomial": GREEN, "kalman": ORANGE, "linear": RED, "tuned": PURPLE, "predictor": BLUE}
_LEGENDS = {"tuned": "extrapolator"}
FILES = {"predictor": "predictor.toml", "tuned": "design.toml"}
HEAD = ["", "RMS error", "ratio", "horizon", "latency", "lead", "size", "settings"]


def verdict(tuned: Tuned) -> str:
    scores, choice, horizon = tuned.scores, tuned.choice, tuned.tuning.horizon(tuned.choice)
    reason = ", which fits the built core" if tuned.built else ""
    text = (
        f"Take {RIVALS[choice]}{reason}. {horizon} {'sample' if horizon == 1 else 'samples'} ahead, its RMS error is "
        f"{scores[choice]:.4g}; holding the last value gives {scores['hold']:.4g}. "
    )
    if np.isfinite(drifting := tuned.recommended.rms_drift):
        text += f"If the signal's frequencies drift by up to {DRIFT:.1%}, it is at worst {drifting:.4g}. "
    if not (winners := tuned.better_than(choice)):
        return text + "No baseline is more than 1 % better."
    gain = 100 * (1 - scores[winners[0]] / scores[choice])
    return text + f"The best baseline, {RIVALS[winners[0]]}, is {gain:.0f} % better."


def score_rows(tuned: Tuned) -> list[tuple[object, ...]]:
    def hardware(fit: Fitted[Any] | None) -> tuple[object, ...]:
        if fit is None:
            return None, None, ""
        size = f"{fit.size['multipliers']} DSP, {fit.size['adder_bits']} adder bits"
        lead = round(fit.sheet["lead"], 2) if fit.sheet["lead"] > 0 or is_late(fit.sheet) else None
        return fit.sheet["latency"], lead, size

    best = tuned.scores[tuned.choice]
    return [
        (
            RIVALS[name],
            float(f"{error:.4g}"),
            round(error / best, 2) if best else None,
            tuned.tuning.horizon(name),
            *hardware(tuned.designs.get(name)),
            str(tuned.tuning.predictors[name]),
        )
        for name, error in tuned.scores.items()
    ]


def _recording(page: Page, tuned: Tuned) -> None:
    tuning, grid = tuned.tuning, tuned.run.grid
    with plot(page, "The recording", "The shaded part is for scoring only.", height=2.2) as axes:
        trace(axes, grid.time, tuning.signal, dated=grid.dated, color=GREY)
        axes.axvspan(*as_axis(grid.time[[tuning.split, -1]], grid.dated), color=BLUE, alpha=0.08)
        if len(at := tuned.spikes):
            style: dict[str, Any] = {"marker": "x", "linestyle": "", "color": RED}
            trace(axes, grid.time[at], tuning.signal[at], "spike", dated=grid.dated, **style)
        mark_repairs(axes, grid)
        label(axes, time_label(grid), grid.names[0])


def _taps(page: Page, tuned: Tuned) -> None:
    caption = "The weight of each older sample. The newest one's makes their sum 1, and is not drawn."
    with plot(page, "Taps", caption, 1, 1, height=2.2) as panels:
        for axes, (name, fit) in zip(panels, tuned.designs.items(), strict=True):
            taps = np.r_[fit.design.taps[1:], 0]
            style: dict[str, Any] = {"color": _COLOURS[name], "drawstyle": "steps-mid"}
            trace(axes, np.arange(1.0, len(taps) + 1), taps, _LEGENDS.get(name, name), **style)
            label(axes, "age, samples")


def _horizons(page: Page, tuned: Tuned) -> None:
    tuning, own = tuned.tuning, {tuned.tuning.horizon(name) for name in _COLOURS}
    farthest = min(max(8, 2 * max(own)), tuning.split - 1)
    horizons = sorted({*np.linspace(1, farthest, 8).round().astype(int).tolist(), *own})
    caption = "Each keeps its settings. Learned weights suit one horizon, so they have one point."
    with plot(page, "Error against horizon", caption) as axes:
        curves = {name: [tuning.rms(name, horizon) for horizon in horizons] for name in _COLOURS}
        for name, curve in curves.items():
            marker = "o" if name in tuned.designs else "+" if name == "linear" else "."
            axes.plot(
                horizons, curve, marker=marker, markersize=5, color=_COLOURS[name], label=_LEGENDS.get(name, name)
            )
        axes.set_ylim(0, 1.1 * max(np.nanmax(curves[name]) for name in ("hold", *tuned.designs)) or 1)
        label(axes, "horizon, samples", "RMS error")


def tuning_page(tuned: Tuned) -> Page:
    tuning, grid, fit = tuned.tuning, tuned.run.grid, tuned.recommended
    level = not tuned.better_than(tuned.choice) and not is_late(fit.sheet)
    page = Page(f"tuning on {grid.names[0]} of {grid.source}", verdict(tuned), True if level else None)
    page.facts = {
        "RMS error": f"{tuned.scores[tuned.choice]:.4g}",
        "noise gain": f"{fit.sheet['noise_gain']:.3g}",
        "delay": delay_text(fit.design, grid),
        "latency, clocks": fit.sheet["latency"],
        "clocks per sample": fit.design.clocks,
        "lead": lead_text(fit.sheet),
        "width": fit.design.width,
        "bits needed": fit.bits,
        "spikes": len(tuned.spikes),
    }
    caption = (
        "All learn from the first half, which alone decides the recommendation, and are scored on the second. "
        "The two designs are scored bit for bit, and the baselines get the same rounded and gated samples. "
        "The latency counts clocks, and the lead samples. The cost command gives exact sizes."
    )
    page.table("Scores", caption, HEAD, score_rows(tuned))
    _recording(page, tuned)
    scored = True if tuning.scored is None else tuning.scored[tuning.split :]
    with plot(page, "Error over time", "On the scoring half.") as axes:
        for name in ("hold", *sorted(tuned.designs, key=tuned.scores.__getitem__, reverse=True)):
            style: dict[str, Any] = {
                "color": _COLOURS[name],
                "linewidth": 0.7,
                "label": _LEGENDS.get(name, name),
                "dated": grid.dated,
            }
            trace(axes, grid.time[tuning.split :], np.where(scored, tuning.errors(name), np.nan), **style)
        label(axes, time_label(grid), "prediction − signal")
    _taps(page, tuned)
    _horizons(page, tuned)
    return page


def write_results(tuned: Tuned, folder: Path, notes: Sequence[str] = ()) -> None:
    """Write both design files, by the names in `FILES`, and `report.html`."""
    grid = tuned.run.grid
    for name, fit in tuned.designs.items():
        remark = (
            f"Tuned on {grid.names[0]!r} of {grid.source}, with a step of {grid.step:g}.\n"
            f"Its RMS error is {tuned.scores[name]:.4g}; holding the last value gives {tuned.scores['hold']:.4g}."
        )
        limits = None if fit.design.wrap else fit.limits
        save_design(folder / FILES[name], fit.design, limits=limits, period=grid.wrap and grid.wrap[1], remark=remark)
    tuning_page(tuned).write(folder / "report.html", notes)
