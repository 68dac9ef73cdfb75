"""What a reader is asked for, and what it gives."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from splinegate_golden.arrays import Floats
from splinegate_golden.errors import InputError, finite, one_of, whole
from splinegate_golden.notebook import Chart
from splinegate_golden.results import Result

MAX_BYTES = 8 << 30
MAX_LINE = 1 << 20
MAX_COLUMNS = 4096
MAX_ROWS = 100_000_000
# A float holds integers of this many bits.
WIDEST_BUS = 53
# In order of preference, where two explain a file equally well.
DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "ps": 1e12, "min": 1 / 60, "h": 1 / 3600}
# Raw pairs of I and Q, with the type of each part. Such files, and the other two kinds, do not say what they are.
RAW_PAIRS = {"cf32": "<f4", "cf64": "<f8", "cs16": "<i2", "cs8": "i1", "cu8": "u1"}
INPUT_FORMATS = *RAW_PAIRS, "pdm", "pdm-msb", "pdm-lsb", "readmem"
_CHOICES = {
    "delimiter": DELIMITERS,
    "decimal": ("point", "comma"),
    "date_order": ("day-first", "month-first"),
    "radix": ("hex", "binary", "octal", "decimal"),
    "edge": ("rising", "falling", "both"),
    "time_unit": PER_SECOND,
    "input_format": INPUT_FORMATS,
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
    clock, valid : the column whose edges take the samples, or ``none``; and the columns that must be high then.
    edge : of that clock: ``rising``, ``falling``, or ``both``, which gives two channels for each column.
    run, sheet : which run of a stepped simulation, from 1; and which sheet of a workbook.
    input_format : for a file whose name does not tell: ``cf32``, ``cf64``, ``cs16``, ``cs8`` or ``cu8``; ``readmem``;
        or ``pdm`` for a bit stream, with ``-msb`` or ``-lsb`` to say that it is packed, and which bit comes first.
    sample_rate : in Hz, in place of the file's own times.
    word_bits : the width of a memory file's words.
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
    input_format: str | None = None
    sample_rate: float | None = None
    word_bits: int | None = None
    edge: str | None = None

    def check(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name):
                one_of(name.replace("_", "-"), getattr(self, name), choices)
        if self.run is not None:
            whole("run", self.run, 1, MAX_ROWS)
        if self.sample_rate is not None:
            finite("the sample rate", self.sample_rate, above=0)
        if self.word_bits is not None:
            whole("word-bits", self.word_bits, 1, WIDEST_BUS)


class Metadata(NamedTuple):
    """The three parts of a SigMF recording's JSON. `facts` is its global object."""

    facts: dict[str, Any]
    captures: list[dict[str, Any]]
    annotations: list[dict[str, Any]]


class Request(NamedTuple):
    columns: tuple[str, ...]
    time: str | None
    count_wanted: int | None
    lenient: bool
    beside: tuple[str, ...] = ()
    whole_sound: bool = False
    is_bit_stream: bool = False


def _usual_step(times: Floats) -> float:
    """The median. Steps that differ from it only by the rounding of large times are averaged."""
    steps = np.diff(times)
    middle = float(np.median(steps))
    alike = steps[np.abs(steps - middle) <= 2 * np.spacing(np.abs(times).max())]
    return float(alike.mean()) if len(alike) and np.ptp(alike) else middle


def row_place(row: int) -> str:
    return f"row {row + 1}"


@dataclass(frozen=True, repr=False)
class Recording(Result):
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
    step : for such rows, that at which they were sampled, if the file says.
    stored_as : for raw samples, their SigMF type, such as ``ci16_le``; or ``bits``.
    sigmf : a SigMF recording's metadata.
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
    step: float | None = None
    stored_as: str | None = None
    sigmf: Metadata | None = None

    def __getstate__(self) -> dict[str, object]:
        """The places in the file stay behind, with the file."""
        return vars(self) | {"place": row_place}

    def _chart(self) -> Chart:
        curves = {name: (self.time, column) for name, column in list(self.columns.items())[:8]}
        return Chart(self.time_column or "row", "value", curves)

    def facts(self) -> dict[str, object]:
        return {"name": self.name, "rows": len(self.time), "time": self.time_column, "columns": list(self.columns)}

    @property
    def values(self) -> Floats:
        """The columns side by side."""
        return np.column_stack(list(self.columns.values()))

    def summary(self) -> dict[str, Any]:
        """Return what `info` shows. If each value holds until the next row, it counts in a mean for that long."""
        durations = np.nan_to_num(np.diff(self.time, append=self.time[-1:])).clip(0) * self.held
        if len(durations) > 1 and np.allclose(durations[:-1], durations[0], rtol=1e-6, atol=0):
            durations[-1] = durations[0]  # Changes at an even pace are samples, and the last is one too.

        def describe(column: Floats) -> dict[str, Any]:
            known = column[np.isfinite(column)]
            figures = {name: float(getattr(known, name)()) if len(known) else None for name in ("min", "max", "mean")}
            if (lasting := durations * np.isfinite(column)).sum() > 0:
                figures["mean"] = float(np.nan_to_num(column) @ lasting / lasting.sum())
            return {"count": len(known), **figures}

        times = self.time[np.isfinite(self.time)]
        return {
            "rows": len(self.time),
            "form": self.form,
            "time_column": self.time_column,
            "step": self.step or (_usual_step(times) if len(times) > 1 else None),
            "held": self.held,
            "start": self.origin + float(times[0]) if len(times) else None,
            "dated": self.dated or bool(self.origin),
            "time_unit": self.time_unit,
            "bits": self.bits,
            "columns": {name: describe(column) for name, column in self.columns.items()},
        }
