"""What a reader is asked for, and what it gives."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from splinegate_golden.arrays import Floats
from splinegate_golden.errors import InputError, one_of, whole

MAX_BYTES = 8 << 30
MAX_LINE = 1 << 20
MAX_COLUMNS = 4096
MAX_ROWS = 100_000_000
# In order of preference, where two explain a file equally well.
DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60, "h": 1 / 3600}
_CHOICES = {
    "delimiter": DELIMITERS,
    "decimal": ("point", "comma"),
    "date_order": ("day-first", "month-first"),
    "radix": ("hex", "binary", "octal", "decimal"),
    "time_unit": PER_SECOND,
}


def check_size(rows: int, columns: int) -> None:
    if rows == 0:
        raise InputError("it holds no samples")
    if rows > MAX_ROWS or columns > MAX_COLUMNS:
        raise InputError(f"{rows:,} rows of {columns:,} columns is past the limit, {MAX_ROWS:,} of {MAX_COLUMNS:,}")


def check_bytes(size: int, state: str = "it is") -> None:
    if size > MAX_BYTES:
        raise InputError(f"{state} larger than the limit of {MAX_BYTES >> 30} GiB")


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """Choices that a file usually makes plain. None leaves each to the reader.

    Parameters
    ----------
    delimiter : ``comma``, ``semicolon``, ``tab``, ``bar`` or ``space``.
    decimal : ``point`` or ``comma``.
    date_order : ``day-first`` or ``month-first``.
    header : the line that holds the column names, or 0 for none.
    radix, signed : of buses: ``hex``, ``binary``, ``octal`` or ``decimal``; and whether they are two's complement.
    time_unit : of the time column's numbers, which then become seconds: ``s``, ``ms``, ``us``, ``ns``, ``min``, ``h``.
    zone : of dates that name none, such as ``UTC``, ``+02:00`` or ``Europe/Kyiv``.
    clock, valid : in a VCD file, the signal whose rising edges take the samples, and those that must be high then.
    run, sheet : which run of a stepped simulation, from 1; and which sheet of a workbook.
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    header: int | None = None
    radix: str | None = None
    signed: bool = False
    time_unit: str | None = None
    zone: str | None = None
    clock: str | None = None
    valid: tuple[str, ...] = ()
    run: int | None = None
    sheet: str | None = None

    def check(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name):
                one_of(name.replace("_", "-"), getattr(self, name), choices)
        if self.run is not None:
            whole("run", self.run, 1, MAX_ROWS)


class Request(NamedTuple):
    columns: tuple[str, ...]
    time: str | None
    count_wanted: int | None
    lenient: bool
    beside: tuple[str, ...] = ()
    whole_sound: bool = False


def _usual_step(times: Floats) -> float:
    """The median. Steps that differ from it only by the rounding of large times are averaged."""
    steps = np.diff(times)
    middle = float(np.median(steps))
    alike = steps[np.abs(steps - middle) <= 2 * np.spacing(np.abs(times).max())]
    return float(alike.mean()) if len(alike) and np.ptp(alike) else middle


def row_place(row: int) -> str:
    return f"row {row + 1}"


@dataclass(frozen=True)
class Recording:
    """Columns as they stand in the file, with NaN for a missing cell.

    Attributes
    ----------
    time : the time column; Unix seconds if `dated`, and the row number from 0 if there is none.
    bits : the width of the values, if they are a bus's or a sound file's integers.
    place : says where a row stands in the file.
    middles : with `bits`, each column's middle code: 0 if it is signed.
    origin : for dates so fine that a float cannot hold them: the Unix time from which `time` counts seconds.
    time_unit : that of `time`, as a key of `PER_SECOND`, if it is known.
    held : each value holds until the next row.
    """

    name: str
    time: Floats
    columns: dict[str, Floats]
    time_column: str | None = None
    dated: bool = False
    bits: int | None = None
    form: str = "arrays"
    place: Callable[[int], str] = field(default=row_place, repr=False)
    middles: tuple[int, ...] = ()
    origin: int = 0
    time_unit: str | None = None
    held: bool = False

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
            "step": _usual_step(times) if len(times) > 1 else None,
            "start": self.origin + float(times[0]) if len(times) else None,
            "dated": self.dated or bool(self.origin),
            "time_unit": self.time_unit,
            "bits": self.bits,
            "columns": {name: describe(column) for name, column in self.columns.items()},
        }
