"""Plots as inline SVG. Long traces are thinned to their extremes, so pages stay small and no spike is lost."""

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from splinegate_golden.arrays import Floats, Integers
from splinegate_rtl.cache import tools_caches

from ..reading import Recording
from .page import Page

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
# Columns past this many are in the CSV, but are not drawn.
DRAWN_COLUMNS = 8


def extremes(values: Floats, buckets: int = _BUCKETS) -> Integers:
    """The indices of the least and the greatest value in each of some equal runs, in order."""
    size = -(-len(values) // buckets)
    if size <= 2:
        return np.arange(len(values))
    runs = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
    holes = np.isnan(runs)
    low, high = (np.where(holes, np.inf, runs), np.where(holes, -np.inf, runs)) if holes.any() else (runs, runs)
    picked = np.stack([low.argmin(axis=1), high.argmax(axis=1)], axis=1) + size * np.arange(len(runs))[:, None]
    return np.unique(np.r_[0, np.minimum(picked.ravel(), len(values) - 1), len(values) - 1])


def as_axis(time: Any, dated: bool) -> Any:
    return np.rint(np.asarray(time) * 1e6).astype("datetime64[us]") if dated else time


def trace(axes: Any, time: Floats, values: Floats, label: str = "", *, dated: bool = False, **style: Any) -> None:
    shown = extremes(values, 500 if "marker" in style else _BUCKETS)
    # Matplotlib hides a label that starts with an underscore.
    axes.plot(as_axis(time[shown], dated), values[shown], label=" " + printable(label) if label else None, **style)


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
    axes.locator_params(axis="x", nbins=spans)


def time_label(data: Recording) -> str:
    return "" if data.dated else data.time_column or "row"


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text[:60])


def label(axes: Any, x: str = "", y: str = "") -> None:
    axes.set(xlabel=printable(x), ylabel=printable(y))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1.0), ncols=6, borderaxespad=0.1, handlelength=1.4)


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
    page.plot(heading, caption, text.getvalue()[text.getvalue().index("<svg") :])
