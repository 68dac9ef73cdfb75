"""What a reader is asked for, and what it gives."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from splinegate_golden.arrays import Floats

MAX_BYTES = 8 << 30
MAX_LINE = 1 << 20
MAX_COLUMNS = 4096
MAX_ROWS = 100_000_000


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """Choices that a text file usually makes plain. None leaves each to the reader.

    Parameters
    ----------
    delimiter : ``comma``, ``semicolon``, ``tab``, ``bar`` or ``space``.
    decimal : ``point`` or ``comma``.
    date_order : ``day-first`` or ``month-first``.
    header : the line that holds the column names, or 0 for none.
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    header: int | None = None


class Request(NamedTuple):
    columns: tuple[str, ...]
    time: str | None
    count_wanted: int | None
    lenient: bool
    beside: tuple[str, ...] = ()


def _row_place(row: int) -> str:
    return f"row {row + 1}"


@dataclass(frozen=True)
class Recording:
    """Columns as they stand in the file, with NaN for a missing cell.

    Attributes
    ----------
    time : the time column; Unix seconds if `dated`, and the row number from 0 if there is none.
    bits : the sample width of an integer WAV file.
    place : says where a row stands in the file.
    """

    name: str
    time: Floats
    columns: dict[str, Floats]
    time_column: str | None = None
    dated: bool = False
    bits: int | None = None
    form: str = "arrays"
    place: Callable[[int], str] = field(default=_row_place, repr=False)

    @property
    def values(self) -> Floats:
        """The columns side by side."""
        return np.column_stack(list(self.columns.values()))

    def summary(self) -> dict[str, Any]:
        def describe(column: Floats) -> dict[str, Any]:
            known = column[np.isfinite(column)]
            figures = {name: float(getattr(known, name)()) if len(known) else None for name in ("min", "max", "mean")}
            return {"count": len(known), **figures}

        times = self.time[np.isfinite(self.time)]
        return {
            "rows": len(self.time),
            "form": self.form,
            "time_column": self.time_column,
            "step": float(np.median(np.diff(times))) if len(times) > 1 else None,
            "start": float(times[0]) if len(times) else None,
            "dated": self.dated,
            "columns": {name: describe(column) for name, column in self.columns.items()},
        }
