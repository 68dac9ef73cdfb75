"""Text tables."""

import re
from bisect import bisect_right
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from splinegate_golden.arrays import Floats, Integers
from splinegate_golden.errors import InputError, note, one_of

from .blocks import Block, find_encoding, head_lines, read_blocks
from .cells import BadCell, NumberParser, decimal_mark
from .choice import Column, as_seconds, choose, is_time_name, labels
from .dates import DateParser, across_midnight
from .layout import DELIMITERS, Layout, cell_kind, find_layout
from .recording import MAX_ROWS, Dialect, Recording, Request

_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|summe|mean|average|min|max|count)\b")


class _Places:
    """Rows' line numbers, in little memory where they simply count up."""

    def __init__(self) -> None:
        self.rows = 0
        self._firsts: list[int] = []
        self._lines: list[Integers | range] = []

    def add(self, lines: Integers) -> None:
        self._firsts.append(self.rows)
        self._lines.append(range(lines[0], lines[-1] + 1) if lines[-1] - lines[0] == len(lines) - 1 else lines)
        self.rows += len(lines)
        if self.rows > MAX_ROWS:
            raise InputError(f"it has more rows than the limit of {MAX_ROWS:,}")

    def __call__(self, row: int) -> str:
        block = bisect_right(self._firsts, row) - 1
        return f"line {self._lines[block][row - self._firsts[block]]}"


def _number_parser(layout: Layout, i: int, dialect: Dialect, lenient: bool) -> NumberParser:
    mark = dialect.decimal or decimal_mark(row[i] for row in layout.rows if i < len(row))
    usual = None if mark else decimal_mark(cell for row in layout.rows[:100] for cell in row[:100])
    return NumberParser(mark, usual, lenient)


def _columns(layout: Layout, dialect: Dialect) -> list[Column]:
    columns = []
    for i, (name, kind) in enumerate(zip(layout.names, layout.kinds, strict=True)):
        head: Floats = np.empty(0)
        if kind == "number" and (is_time_name(name) or "number" not in layout.kinds[:i]):
            with suppress(InputError):
                cells = pa.array([row[i] if i < len(row) else "" for row in layout.rows])
                head = _number_parser(layout, i, dialect, lenient=True).parse(cells)
        columns.append(Column(name, kind, head))
    return columns


def _cut_short(rows: list[list[str]]) -> bool:
    """Whether a last row with no line end stops before the rows above it do."""
    *above, last = rows
    if not above or len(last) != len(above[-1]):
        return bool(above) and len(last) < len(above[-1])
    ends, end = [row[-1] for row in above], last[-1]
    if {cell_kind(cell) for cell in ends} != {"number"} or len(end) >= min(map(len, ends)):
        return cell_kind(end) == "text" and cell_kind(ends[-1]) != "text"
    if cell_kind(end) != "number":
        return end != ""
    if len(ends) > 3 and len(forms := {re.sub(r"^[+-]?\d*|\d", "0", cell) for cell in ends}) == 1 and forms != {"0"}:
        return re.sub(r"^[+-]?\d*|\d", "0", end) not in forms
    with suppress(ValueError):
        values = np.array([cell.replace(",", ".") for cell in (*ends, end)], float)
        return len(ends) > 3 and bool(5 * abs(values[-1]) < np.abs(values[:-1]).min() > 5 * np.ptp(values[:-1]))
    return False


def _trim_end(block: Block, layout: Layout) -> None:
    rows = [block.row(i) for i in range(max(0, len(block.sizes) - 30), len(block.sizes))]
    count = len(rows)
    if rows and block.cut and _cut_short(rows):
        note(f"the last line, {block.numbers[-1]}, is cut short and is left out")
        rows.pop()
    kept = len(rows)
    while len(rows) > 1 and (
        any(_SUMMARY.match(cell) and cell not in rows[-2] for cell in rows[-1])
        or (cell_kind(rows[-1][0]) == "text" and not any(cell_kind(c) in ("number", "date") for c in rows[-1]))
    ):
        rows.pop()
    if len(rows) < kept:
        note(f"the table ends before line {block.numbers[len(rows) - count]}; the rest is text or totals")
    block.keep(slice(len(block.sizes) - count + len(rows)))


def _check_rows(block: Block, layout: Layout, used: list[int]) -> None:
    """Drop repeats of the header. Refuse rows whose cells cannot be told apart."""
    if layout.header is not None and cell_kind(name := layout.names[used[0]]) == "text":
        repeats = pc.equal(block.column(used[0]), name).to_numpy(zero_copy_only=False)
        if repeats.any():
            note(f"the header stands again at line {block.numbers[repeats.argmax()]}, and is passed over")
            block.keep(~repeats)
    width = len(layout.names)
    wrong = block.sizes < width if layout.delimiter == " " else np.zeros(len(block.sizes), bool)
    for i in range(width, min(block.sizes.max(initial=0), width + 8)):
        cells = block.column(i)
        wrong |= ~pc.match_substring_regex(cells, "^(#|$)").to_numpy(zero_copy_only=False) & (
            ~pc.starts_with(block.column(width), "#").to_numpy(zero_copy_only=False)
        )
    if wrong.any():
        line, size = block.numbers[wrong.argmax()], block.sizes[wrong.argmax()]
        raise InputError(f"line {line} has {size} cells where the table has {width}; mend it, or see --delimiter")


def read_text(path: Path, name: str, request: Request, dialect: Dialect) -> Recording:
    one_of("delimiter", dialect.delimiter or "tab", DELIMITERS)
    one_of("decimal", dialect.decimal or "point", ("point", "comma"))
    one_of("date-order", dialect.date_order or "day-first", ("day-first", "month-first"))
    wanted = {text.strip().casefold() for text in (*request.columns, request.time) if text}
    encoding = find_encoding(path, dialect.encoding, wanted)
    with path.open(encoding=encoding, errors="replace") as file:
        lines = head_lines(file)
        if not any(map(str.strip, lines)):
            raise InputError("it is empty")
        layout = find_layout(lines, dialect, wanted)
        columns = _columns(layout, dialect)
        named, (time, values) = labels(columns), choose(columns, request)
        for i, column in enumerate(columns):
            numeric = column.kind == "text" and re.match(r"[(+-]?[.,]?\d", "".join(layout.rows[0][i : i + 1]))
            if numeric and ((is_time_name(column.name) and not time) or not request.columns) and i not in time + values:
                note(f"{named[i]!r} is left out, since {layout.rows[0][i][:30]!r} is not a plain number or date")
        if not request.columns and request.count_wanted is None:
            values = sorted(values + [i for i, c in enumerate(columns) if c.kind == "empty" and c.name])
        parsers: dict[int, NumberParser | DateParser] = {}
        for i in time + values:
            if columns[i].kind in ("date", "clock"):
                parsers[i] = DateParser(columns[i].kind, dialect.date_order)
            else:
                parsers[i] = _number_parser(layout, i, dialect, request.lenient and i not in time)
        parts: dict[int, list[Floats]] = {i: [] for i in parsers}
        places = _Places()
        file.seek(0)
        for block, is_last in read_blocks(file, layout.start, layout.delimiter):
            if is_last:
                _trim_end(block, layout)
            _check_rows(block, layout, list(parsers))
            if not len(block.numbers):
                continue
            places.add(block.numbers)
            for i, parser in parsers.items():
                cells = block.column(i)
                try:
                    parts[i].append(parser.parse(cells))
                except BadCell as bad:
                    place = f"line {block.numbers[bad.row]}, column {named[i]!r}"
                    raise InputError(f"{place}: {cells[bad.row].as_py()[:40]!r} {bad.problem}") from None
    if not places.rows:
        raise InputError("it has no rows of data")

    data = {}
    for i, parser in parsers.items():
        if isinstance(parser, DateParser):
            data[i] = parser.settle(parts.pop(i))
            continue
        data[i] = np.concatenate(parts.pop(i))
        if parser.unreadable + parser.infinite:
            note(f"{parser.unreadable + parser.infinite:,} cells of {named[i]!r} are not finite numbers")
    # A column that is named but never filled, like the Start of an index, is no column of values.
    values = [i for i in values if request.columns or np.isfinite(data[i]).any()]
    seconds, dated = _time([(columns[i], data[i]) for i in time], layout, places.rows, request)
    delimiter = next((word for word, mark in DELIMITERS.items() if mark == layout.delimiter), layout.delimiter)
    header = "no header" if layout.header is None else f"names on line {layout.header + 1}"
    form = f"text, {encoding}, {delimiter}-separated, {header}, data from line {layout.start + 1}"
    time_column = " ".join(named[i] for i in time) or None
    return Recording(name, seconds, {named[i]: data[i] for i in values}, time_column, dated, None, form, places)


def _time(parts: list[tuple[Column, Floats]], layout: Layout, rows: int, request: Request) -> tuple[Floats, bool]:
    if len(parts) == 2:
        return parts[0][1] + parts[1][1], True
    column, time = parts[0] if parts else (Column("", "number", np.empty(0)), np.arange(float(rows)))
    if column.kind in ("date", "clock"):
        return (time, True) if column.kind == "date" else (across_midnight(time), False)
    counts = not is_time_name(column.name) and rows > 1 and np.nanmedian(np.diff(time[:1000])) == 1
    if layout.grid and counts and request.time != "none":
        start, step = layout.grid.get("start", 0.0), layout.grid["step"]
        note(f"time is {start:g} + {step:g} × the index, as the lines above the data say")
        return start + step * time, False
    return as_seconds(time, column.name) if parts else (time, False)
