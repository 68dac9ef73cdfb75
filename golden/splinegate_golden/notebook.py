"""How a design or a result looks in a notebook: a table, and a plot. Matplotlib is imported only to draw that."""

import html
import io
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .arrays import extremes

_MOST_COLUMNS = 4


class Chart(NamedTuple):
    """`curves` holds each one's x and y by its name. A y may have several columns."""

    x_label: str
    y_label: str
    curves: Mapping[str, tuple[ArrayLike, ArrayLike]]


def _drawn(chart: Chart) -> str:
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context({"svg.fonttype": "none", "text.parse_math": False, "font.size": 9}):
        axes = (figure := Figure(figsize=(7, 2.6), layout="constrained")).subplots()
        for name, (x, y) in chart.curves.items():
            for number, column in enumerate(np.column_stack([np.asarray(y, float)]).T[:_MOST_COLUMNS]):
                shown = extremes(column)
                axes.plot(np.asarray(x)[shown], column[shown], linewidth=1, label=None if number else f" {name}")
        axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
        axes.grid(alpha=0.3)
        if len(chart.curves) > 1:
            axes.legend(frameon=False)
        figure.savefig(
            text := io.StringIO(), format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    return text.getvalue()[text.getvalue().index("<svg") :]


def as_html(title: str, facts: Mapping[str, str], chart: Chart | None, notes: Sequence[str] = ()) -> str:
    rows = [*facts.items(), *(("note", note) for note in notes)]
    cells = "".join(f"<tr><th>{html.escape(name)}</th><td>{html.escape(text)}</td></tr>" for name, text in rows)
    return f"<div><b>{html.escape(title)}</b><table>{cells}</table>{_drawn(chart) if chart else ''}</div>"
