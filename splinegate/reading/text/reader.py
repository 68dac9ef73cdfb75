"""A text file as a table: its habit and layout from the first lines, and then a parser for each column."""

import re
from bisect import bisect_right
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from splinegate_golden.arrays import Floats, Integers
from splinegate_golden.errors import InputError, note

from ..names import is_time_name, labels, width_in
from ..recording import DELIMITERS, MAX_ROWS, WIDEST_BUS, Dialect
from ..table import Column, Loaded, Opening, Table
from .blocks import find_encoding, head_lines, read_blocks
from .buses import UNSURE, DecimalParser, DigitParser, radix_of
from .captures import Capture, LiteScope, Questa, Sigrok
from .cells import BadCell, NumberParser, Parser, StampParser, cure_for, decimal_mark
from .dates import DateParser, counts_minutes
from .doubts import voice_doubts
from .habits import Campbell, Habit, Monitor, Steps
from .layout import find_layout, split
from .rows import check_rows, trim_end

# Past so many columns, only a name makes one the time.
_LEADING = 12
# So many different cells settle a column's radix.
_TELLING = 64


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


def _habit_of(lines: list[str], dialect: Dialect) -> Habit:
    kinds = [Steps, Campbell, Sigrok, LiteScope, Questa, Capture, *([] if dialect.delimiter else [Monitor]), Habit]
    habit = next(one for kind in kinds if (one := kind(lines, dialect)).found())
    if (dialect.run or 1) > 1 and not isinstance(habit, Steps):
        raise InputError("it holds one run, so --run has none to choose")
    return habit


class _SecondThoughts(Exception):
    """Later cells show another radix than the first did."""


class _Text:
    def __init__(self, opening: Opening) -> None:
        self.path, self.request = opening.path, opening.request
        wanted = {text.strip().casefold() for text in (*self.request.columns, self.request.time) if text}
        self.encoding = find_encoding(self.path, opening.dialect.encoding, wanted)
        with self.path.open(encoding=self.encoding, errors="replace") as file:
            lines = head_lines(file)
        if not any(map(str.strip, lines)):
            raise InputError("it is empty")
        self.habit = habit = _habit_of(lines, opening.dialect)
        self.dialect, self.head = habit.dialect, habit.head()
        self.layout = layout = find_layout(self.head, self.dialect, wanted)
        layout.names = habit.names(layout.names)
        voice_doubts(layout, self.head, self.dialect)
        if unmasked := habit.first_rows(layout.start):
            layout.rows = [split(line, layout.delimiter) for line in unmasked if line.strip()]
        self.stated, self.named = habit.radixes(layout.names, layout.delimiter), labels(layout.names)
        self._widths, self._later = habit.widths(), dict[int, list[str]]()
        self.columns = [self._column(i) for i in range(len(layout.names))]

    def _cells(self, i: int) -> list[str]:
        return [row[i] if i < len(row) else "" for row in self.layout.rows]

    def _column(self, i: int) -> Column:
        layout, width = self.layout, width_in(self.layout.names[i]) or self._widths.get(i)
        name, kind = layout.names[i], "text" if (width or 0) > WIDEST_BUS else layout.kinds[i]
        head: Floats = np.empty(0)
        if kind == "number" and not width and (i < _LEADING or is_time_name(name) or "number" not in layout.kinds[:i]):
            with suppress(InputError):
                head = self._number_parser(i, lenient=True).parse(pa.array(self._cells(i)))
        under = [] if layout.header is None else self.head[layout.header + 1 : layout.start][:1]
        units = [cell for line in under for cell in split(line, layout.delimiter)[i : i + 1]]
        return Column(name, kind, head, "".join(units), width)

    def _number_parser(self, i: int, lenient: bool) -> NumberParser:
        mark = self.dialect.decimal or decimal_mark(self._cells(i))
        usual = None if mark else decimal_mark(cell for row in self.layout.rows[:100] for cell in row[:100])
        return NumberParser(mark, usual, lenient)

    def _time_parser(self, i: int) -> Parser:
        name, kind = self.columns[i][:2]
        if kind in ("date", "clock"):
            minutes = kind == "clock" and counts_minutes(name, self._cells(i), self.dialect.time_unit)
            return DateParser(kind, self.dialect.date_order, minutes)
        if self.stated.get(i) in ("hex", "binary", "octal"):
            return DigitParser(self.stated[i], self.columns[i].width, lenient=False)
        return StampParser(self._number_parser(i, lenient=False), self._cells(i)[0])

    def _radix(self, i: int) -> str | None:
        column = self.columns[i]
        # Where some columns are buses by their names, --radix is for those, and for any that is asked for.
        is_meant = column.width or self.request.columns or not any(other.width for other in self.columns)
        told = self.dialect.radix if is_meant else None
        return told or self.stated.get(i) or radix_of(self.named[i], self._later.get(i) or self._cells(i), column.width)

    def _reconsider(self, i: int, cells: Any, seen: set[str]) -> None:
        """A column that starts with a few values over and over has shown little of its radix."""
        if not (fresh := [cell for cell in pc.unique(cells)[:_TELLING].to_pylist() if cell not in seen]):
            return
        before = self._radix(i)
        seen.update(fresh)
        self._later[i] = sorted(seen)
        try:
            if self._radix(i) != before:
                raise _SecondThoughts
        except InputError:
            raise BadCell(pc.index(cells, fresh[0]).as_py(), UNSURE) from None

    def _value_parser(self, i: int) -> Parser:
        column, lenient = self.columns[i], self.request.lenient
        if column.kind in ("date", "clock"):
            return self._time_parser(i)
        if (column.width or 0) > WIDEST_BUS:
            raise InputError(f"{column.name!r} is wider than the limit of {WIDEST_BUS} bits")
        radix = self._radix(i)
        if radix in ("hex", "binary", "octal"):
            return DigitParser(radix, column.width, lenient)
        plain = self._number_parser(i, lenient)
        return DecimalParser(plain, column.width, radix) if radix and (column.width or i in self.stated) else plain

    def _name_what_is_left_out(self, time: list[int], values: list[int]) -> None:
        for i, column in enumerate(self.columns):
            first = self._cells(i)[0] if column.kind == "text" and i not in time + values else ""
            missed = (is_time_name(column.name) and not time) or not self.request.columns
            if missed and re.match(r"[(+-]?[.,]?\d", first) and not column.width:
                note(f"{self.named[i]!r} is left out, since {first[:30]!r} is no plain number or date{cure_for(first)}")

    def load(self, time: list[int], values: list[int]) -> Loaded:
        self._name_what_is_left_out(time, values)
        numbers = [i for i in values if i not in time and self.columns[i].kind not in ("date", "clock")]
        seen = {i: set(self._cells(i)) for i in numbers}
        while True:
            with suppress(_SecondThoughts):
                return self._loaded(time, values, seen)

    def _loaded(self, time: list[int], values: list[int], seen: dict[int, set[str]]) -> Loaded:
        self.habit.found()  # it starts again
        layout, habit, places = self.layout, self.habit, _Places()
        parsers = {i: self._time_parser(i) for i in time} | {i: self._value_parser(i) for i in values if i not in time}
        parts: dict[int, list[Floats]] = {i: [] for i in parsers}
        habit.body(pa.array(habit.lines[: layout.start], pa.string()))
        with self.path.open(encoding=self.encoding, errors="replace") as file:
            for block, is_last in read_blocks(file, layout.start, layout.delimiter, habit.body):
                if is_last:
                    trim_end(block, habit.masked)
                check_rows(block, layout, list(parsers))
                if not len(block.numbers):
                    continue
                places.add(block.numbers)
                for i, parser in parsers.items():
                    cells = block.column(i)
                    try:
                        if i in seen and len(seen[i]) < _TELLING:
                            self._reconsider(i, cells, seen[i])
                        parts[i].append(parser.parse(cells))
                    except BadCell as bad:
                        place = f"line {block.numbers[bad.row]}, column {self.named[i]!r}"
                        raise InputError(f"{place}: {cells[bad.row].as_py()[:40]!r} {bad.problem}") from None
        habit.finish()
        if not places.rows:
            raise InputError("it has no rows of data")
        return Loaded({i: parser.settle(self.named[i], parts.pop(i)) for i, parser in parsers.items()}, places)


def open_text(opening: Opening) -> Table:
    text = _Text(opening)
    layout = text.layout
    delimiter = next((word for word, mark in DELIMITERS.items() if mark == layout.delimiter), layout.delimiter)
    header = "no header" if layout.header is None else f"names on line {layout.header + 1}"
    form = f"text, {text.encoding}, {delimiter}-separated, {header}, data from line {layout.start + 1}"
    return Table(form, text.columns, text.load, layout.grid, held=text.habit.held, clocked=text.habit.clocked)
