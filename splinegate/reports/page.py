"""One page: a verdict, then plots and tables."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from .zoom import Panel, packed

MAX_TABLE_ROWS = 400


def figure_text(value: object) -> str:
    """A value as people read it."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}" if abs(int(value)) > 9999 else str(value)
    if isinstance(value, float | np.floating):
        size = abs(float(value))
        if 1e9 <= size < 1e13:  # Unix times, to the hundredth of a second
            return f"{value:.12g}"
        return f"{value:.7g}" if size >= 1e5 else f"{value:.6g}"
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(map(figure_text, value))
    return "–" if value is None else str(value)


def time_text(time: float, dated: bool) -> str:
    return datetime.fromtimestamp(time, UTC).isoformat().replace("+00:00", "Z") if dated else f"{time:.10g}"


@dataclass
class Page:
    """`passed` colours the verdict; None leaves it neutral, and `doubtful` amber. `facts` are the headline figures."""

    title: str
    verdict: str
    passed: bool | None = None
    facts: dict[str, object] = field(default_factory=dict)
    sections: list[dict[str, Any]] = field(default_factory=list)
    doubtful: bool = False

    def plot(self, heading: str, caption: str, svg: str, panels: Sequence[Panel] = ()) -> None:
        """`panels` are those of its axes that can be zoomed."""
        self.sections.append({"heading": heading, "caption": caption, "svg": svg, "panels": panels})

    def table(
        self, heading: str, caption: str, head: Sequence[str], rows: Iterable[Sequence[object]], *, folded: bool = False
    ) -> None:
        body: list[object] = []
        for row in rows:
            if len(body) == MAX_TABLE_ROWS:
                caption += f" Only the first {MAX_TABLE_ROWS} rows are shown."
                break
            body.append([(figure_text(cell), not isinstance(cell, str)) for cell in row])
        self.sections.append({"heading": heading, "caption": caption, "head": head, "rows": body, "folded": folded})

    def write(self, path: Path, notes: Sequence[str] = ()) -> None:
        templates = jinja2.Environment(loader=jinja2.PackageLoader(__package__), autoescape=True)
        zooms = packed([section.get("panels", ()) for section in self.sections])
        text = templates.get_template("page.html").render(page=self, zooms=zooms, notes=notes, text=figure_text)
        path.write_text(text, encoding="utf-8", errors="replace")
