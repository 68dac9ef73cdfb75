"""Plots as inline SVG. Long traces keep only their extremes, so no spike is lost; zooming shows the rest."""

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from splinegate_golden.arrays import Floats, extremes
from splinegate_golden.cores import Design
from splinegate_golden.cores.wording import in_seconds
from splinegate_rtl.cache import tools_caches

from ..reading import Grid, Recording
from .page import Page
from .zoom import Panel, Trace

GREY, BLUE, ORANGE, GREEN, PURPLE, RED = "#8d99a9", "#2563a8", "#dd7a12", "#1a7f4b", "#8a55b5", "#c0322b"
# The shading of what a mask forbids.
FORBIDDEN: dict[str, Any] = {"color": RED, "alpha": 0.13, "linewidth": 0}
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "splinegate",
    "text.parse_math": False,  # a column's name is text, dollars and all
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": f"cycler(color={[BLUE, ORANGE, GREEN, PURPLE, RED, GREY]})",
    "axes.formatter.limits": (-4, 6),
    "grid.color": "#e9ecf1",
    "lines.linewidth": 1.1,
    "legend.frameon": False,
    "date.converter": "concise",
}
_BUCKETS = 1000
# From so many samples on, a trace can be zoomed.
_LONG = 2000
# What each axes shows, and whether over dates.
_TRACES: WeakKeyDictionary[Any, list[tuple[Trace, bool]]] = WeakKeyDictionary()
# Columns past this many are in the CSV, but are not drawn.
DRAWN_COLUMNS = 8


def as_axis(time: Any, dated: bool) -> Any:
    return np.rint(np.asarray(time) * 1e6).astype("datetime64[us]") if dated else time


def trace(axes: Any, time: Floats, values: Floats, label: str = "", *, dated: bool = False, **style: Any) -> None:
    shown = extremes(values, 500 if "marker" in style else _BUCKETS)
    # Matplotlib hides a label that starts with an underscore.
    name = " " + printable(label) if label else None
    (line,) = axes.plot(as_axis(time[shown], dated), values[shown], label=name, **style)
    _TRACES.setdefault(axes, []).append((Trace(time, values, line.get_color(), line.get_linestyle() == "None"), dated))


def dots(axes: Any, time: Floats, values: Floats, label: str = "", *, dated: bool = False, **style: Any) -> None:
    if not (known := np.isfinite(time)).all():
        time, values = time[known], values[known]
    order = np.argsort(time) if (np.diff(time) < 0).any() else slice(None)
    look = {"marker": ".", "linestyle": "", "markersize": 4 if len(time) < 400 else 2, "color": GREY} | style
    trace(axes, time[order], values[order], label, dated=dated, **look)


def shade(axes: Any, time: Floats, values: Floats, half_width: Floats, *, dated: bool = False) -> None:
    if np.isfinite(half_width).all():
        low, high = values - half_width, values + half_width
        shown = np.union1d(extremes(low, 400), extremes(high, 400))
        axes.fill_between(as_axis(time[shown], dated), low[shown], high[shown], color=BLUE, alpha=0.2, linewidth=0)


def in_hertz_on(axes: Any, spans: int = 6) -> None:
    from matplotlib.ticker import EngFormatter

    axes.xaxis.set_major_formatter(EngFormatter("Hz"))
    if axes.get_xscale() == "linear":
        axes.locator_params(axis="x", nbins=spans)


def delay_text(design: Design, grid: Grid) -> str:
    """Return the filter's delay for a headline: in seconds if the recording has them, and else in input samples."""
    (rate, unit), samples = frequency_unit(grid), design.pipeline.delay_inputs
    return in_seconds(samples / rate).replace("u", "µ") if unit == "Hz" else f"{samples:.6g} input samples"


def frequency_unit(grid: Grid) -> tuple[float, str]:
    """The input's rate and its unit. It is in Hz if the time has a unit, or is only called time."""
    if grid.time_unit or (grid.time_column or "").casefold() in ("t", "time"):
        return grid.rate, "Hz"
    return (
        (1 / grid.step, f"cycles per unit of {grid.time_column}")
        if grid.time_column
        else (1, "cycles per input sample")
    )


def time_label(data: Recording) -> str:
    return "" if data.dated else data.time_column or "row"


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text[:60])


def label(axes: Any, x: str = "", y: str = "") -> None:
    axes.set(xlabel=printable(x), ylabel=printable(y))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1.0), ncols=6, borderaxespad=0.1, handlelength=1.4)


def _panels(figure: Any) -> Iterator[Panel]:
    """The axes that hold a long trace."""
    for axes in figure.axes:
        drawn = _TRACES.pop(axes, [])
        if axes.get_xscale() == axes.get_yscale() == "linear" and any(len(one.time) >= _LONG for one, _ in drawn):
            left, bottom, width, height = axes.get_position().bounds
            # Matplotlib counts dates in days.
            low, high = (float(end) * (86_400 if drawn[0][1] else 1) for end in axes.get_xlim())
            box, traces = (left, 1 - bottom - height, width, height), [one for one, _ in drawn]
            yield Panel(box, (low, high), axes.get_xlabel(), axes.get_ylabel(), drawn[0][1], traces)


@contextmanager
def plot(page: Page, heading: str, caption: str, *widths: float, height: float = 2.7) -> Iterator[Any]:
    """Add a section, with one axes to draw on, or one for each of several `widths`."""
    # Imported here, so that a command that draws nothing does not wait for it.
    if caches := tools_caches():
        os.environ.setdefault("MPLCONFIGDIR", caches["XDG_CACHE_HOME"])
    import matplotlib.dates
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(10, height))
        margins = {"left": 0.085, "right": 0.975, "bottom": 0.48 / height, "top": 1 - 0.3 / height, "wspace": 0.24}
        yield figure.subplots(1, len(widths) or 1, width_ratios=widths or None, gridspec_kw=margins)
        figure.savefig(
            text := io.StringIO(), format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    page.plot(heading, caption, text.getvalue()[text.getvalue().index("<svg") :], list(_panels(figure)))
