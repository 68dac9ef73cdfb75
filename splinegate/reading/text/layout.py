"""The shape of a text table, found from its first lines: the delimiter, the header, and where the data starts."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from statistics import median

from splinegate_golden.errors import InputError, counted

from ..names import bare, is_time_name
from ..recording import DELIMITERS, MAX_COLUMNS, Dialect
from .cells import is_missing, is_number, may_be_hex
from .dates import date_kind
from .preamble import stated_grid

COMMENT = r"^\s*(?:#(?:$|[^A-Z]|[A-Z][^/!?]{5}|[A-Z][^/!?]*$)|%|//|!|```)"
_COMMENT = re.compile(COMMENT)
_VALUES = ("number", "date", "clock")
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|-*|units?|sequence|index|utc|iso ?8601|%|°\w?|deg\w*|rad|ft|feet|kts?|knots|counts?|lsb|ppm"
    r"|volts?|amp(s|eres?)?|sec\w*|min|h|rpm|db\w*|psi|bar|\w+/\w+[²^23]*|[fpnuµμmckMG]?(v|a|s|m|g|hz|w|n|pa|k|ohms?|ω|l)"
)


@lru_cache(maxsize=1 << 16)
def cell_kind(cell: str) -> str:
    if is_missing(cell):
        return "empty"
    return "number" if is_number(cell) else date_kind(cell) or "text"


def split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]
    line = line.strip().replace("\t", " ") if delimiter == " " else line
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


@dataclass
class Layout:
    """`start` and `header` count lines from 0. `rows` holds the first rows of data."""

    delimiter: str
    start: int
    header: int | None
    names: list[str]
    kinds: list[str]
    rows: list[list[str]]
    grid: dict[str, float]

    def holds_values(self, row: list[str]) -> bool:
        return _fit(row, self.kinds)[0]


def _fit(row: list[str], kinds: list[str]) -> tuple[bool, bool]:
    """Whether the row has a value where one belongs, and whether it has text there."""
    found = [(cell_kind(cell), kind) for cell, kind in zip(row, kinds, strict=False) if kind in _VALUES]
    return any(seen == kind for seen, kind in found), any(seen not in (kind, "empty") for seen, kind in found)


def kinds_of(rows: list[list[str]], width: int) -> list[str]:
    kinds = []
    for i in range(width):
        seen = Counter(cell_kind(row[i]) for row in rows if i < len(row))
        kinds.append(max((*_VALUES, "text"), key=seen.__getitem__) if set(seen) - {"empty"} else "empty")
    return kinds


def _header_cells(line: str, delimiter: str, kinds: list[str]) -> list[str] | None:
    """The line as one name for each column, if it can be that."""
    if (cells := split(line, delimiter))[0] == "#" and len(cells) == len(kinds):
        return cells
    line = re.sub(r"^\s*(#+|%|//|!)\s*(?=[^\s,;])", "", line)
    cells, used = split(line, delimiter), max(i for i, kind in enumerate(kinds) if kind != "empty") + 1
    if delimiter != " ":
        return cells if len(cells) >= used else None
    joined = re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", line)
    for option in (
        cells,
        re.split(r"\s{2,}|\t", line.strip()),
        joined,
        cells[1:] if line.split()[0][-1] == ":" else [],
    ):
        if len(option) == len(kinds) - 1 and "clock" in kinds[1:]:
            option = [*option[: kinds.index("clock", 1)], "", *option[kinds.index("clock", 1) :]]
        if len(option) == len(kinds):
            return option
    return [line.strip()] if len(kinds) == 1 and not re.search("[,;|]", line) else None


def _header_score(cells: list[str], kinds: list[str], wanted: set[str]) -> float:
    cells = [cell for cell, kind in zip(cells, kinds, strict=False) if kind != "empty"]
    units = sum(bool(_UNIT.fullmatch(cell)) for cell in cells) + len(cells) - len(set(cells))
    asked = any(cell.casefold() in wanted or bare(cell) in wanted for cell in cells)
    dated = any(cell_kind(cell) == "date" and ":" in cell for cell in cells)
    return 4 * asked + any(map(is_time_name, cells)) - 3 * units / len(cells) - dated


def _numbers_as_names(rows: list[list[str]], wanted: set[str]) -> bool:
    """Whether a first row of numbers is a header all the same."""
    first, rest = rows[0], rows[1:]
    if not rest or len(first) < 2:
        return False
    if first[0] == "" and all(first[1:]) and all(row[0] for row in rest):
        return True
    if any(cell in wanted and not (cell.isdigit() and 0 < int(cell) <= len(first)) for cell in first):
        return True
    counting = any(first == [str(i + origin) for i in range(len(first))] for origin in (0, 1))
    return counting and all(any(re.search("[.,]", cell) for cell in row) for row in rest)


def _grid(lines: list[str], delimiter: str) -> dict[str, float]:
    """A start and a step from the lines above the data; the number stands after its key, or below it."""
    rows = [split(line.lstrip("#% "), delimiter) for line in lines]
    pairs = [(row[0], row[1]) for row in rows if len(row) > 1]
    pairs += [(found[1], found[2]) for line in lines if (found := re.match(r"[#%; ]*(.+?)\s*[:=]\s*(.+?)\s*$", line))]
    return stated_grid(pairs + [pair for upper, lower in pairwise(rows) for pair in zip(upper, lower, strict=False)])


def _beside_the_data(kinds: list[str], late_kinds: list[str]) -> list[str]:
    """Some oscilloscopes put their keys and values to the left of the first rows. Those are no columns."""
    aside = next((i for i, kind in enumerate(late_kinds) if kind != "empty"), 0) if kinds[0] == "text" else 0
    return ["empty"] * aside + kinds[aside:]


@dataclass
class _Candidate:
    """The first lines of a file, split by one delimiter. Rows are known by their line's number, from 0.

    `kinds` is what each column holds in `tail`, the last rows that have values.
    """

    lines: list[str]
    delimiter: str
    rows: dict[int, list[str]]
    tail: list[list[str]]
    kinds: list[str]

    @cached_property
    def used(self) -> int:
        """The number of columns, up to the last one that holds values."""
        return max((i + 1 for i, kind in enumerate(self.kinds) if kind in _VALUES), default=0)

    @cached_property
    def data(self) -> list[int]:
        """The rows that have values, and no text, where values belong."""
        return [
            i
            for i, row in self.rows.items()
            if _fit(row, self.kinds) == (True, False) and self.used <= len(row) and not any(row[len(self.kinds) :])
        ]

    def _has_a_value(self, i: int) -> bool:
        return _fit(self.rows[i], self.kinds)[0]

    def _all_names(self, i: int) -> bool:
        seen = [cell_kind(cell) for cell, kind in zip(self.rows[i], self.kinds, strict=False) if kind in _VALUES]
        return len(self.rows[i]) >= self.used and set(seen) == {"text"}

    def _past_the_preamble(self) -> int:
        """Return the first row of data. A preamble can look like data, but then a row of names follows it."""
        rows, data, start = self.rows, self.data, self.data[0]
        for i in list(rows)[: 60 * (len(self.kinds) > 1)]:
            before = sum(k < i for k in data)
            repeated = any(rows[k] == rows[i] for k in rows if k < i)
            varied = len(set(rows[i][: self.used])) > 1
            if self._all_names(i) and 0 < before < len(data) - before and not repeated and varied:
                start = data[before]
        return start

    def _with_faulty_rows(self, start: int) -> int:
        """Return `start`, moved up over faulty rows straight under the names. They are data, and must not vanish."""
        order = list(self.rows)
        at = order.index(start)
        while at and self._has_a_value(order[at - 1]):
            at -= 1
        if at and self._all_names(order[at - 1]) and _header_score(self.rows[order[at - 1]], self.kinds, set()) > -1.5:
            return order[at]
        return start

    def _header_above(self, start: int, wanted: set[str]) -> int | None:
        """Return the line that names the columns best, of the three above `start`, or None if none does."""
        above = [i for i in range(start) if self.lines[i].strip(" \t,;|")][-3:]
        scores = {}
        for place, i in enumerate(above):
            cells = _header_cells(self.lines[i], self.delimiter, self.kinds)
            # A remark is not a header, and neither is a title padded with separators.
            remark = self.delimiter != ";" and self.lines[i].startswith("; ")
            if cells and not remark and 2 * sum(map(bool, cells)) >= self.used + (i != above[-1]):
                scores[i] = _header_score(cells, self.kinds, wanted) + 0.1 * place
        return max(scores, key=scores.__getitem__, default=None)

    def header_and_start(self, given: int | None, wanted: set[str]) -> tuple[int | None, int]:
        """Return the header's line, if there is one, and the data's first line. `given` is the value of --header."""
        if given is not None:
            start = next(i for i in self.rows if not given or self._has_a_value(i))
            return given - 1 if given else None, start
        start = self._with_faulty_rows(self._past_the_preamble())
        header, body = self._header_above(start, wanted), [i for i in self.rows if i >= start]
        if header is None and _numbers_as_names([self.rows[i] for i in body], wanted):
            return start, body[1]
        return header, start

    def layout(self, header: int | None, start: int) -> Layout:
        body, names = [row for i, row in self.rows.items() if i >= start], []
        if header is not None:
            line = self.lines[header]
            names = _header_cells(line, self.delimiter, self.kinds) or split(line, self.delimiter)
        # Columns that are empty in the first rows may fill later.
        size = max(len(self.kinds), max((i + 1 for i, name in enumerate(names) if name), default=0))
        names = [*names, *[""] * size][:size]
        kinds = kinds_of(body, size) if any(names) else _beside_the_data(kinds_of(body, size), self.kinds)
        return Layout(self.delimiter, start, header, names, kinds, body, _grid(self.lines[:start], self.delimiter))

    def score(self, has_header: bool) -> float:
        """Return minus the characters of a row that this delimiter leaves unexplained, and a bonus for a header."""
        # With the median, a row of totals or a line cut short decides nothing.
        explained = median(
            sum(len(cell) + 1 for cell in self.rows[i] if cell_kind(cell) in _VALUES) - len(self.lines[i])
            for i in self.data[-len(self.tail) :]
        )
        if len(self.kinds) > 1:
            return explained + 3 * has_header
        return explained + 0.5 * has_header - 0.25 * (self.delimiter != " ")


def _candidate(lines: list[str], delimiter: str, first: int) -> _Candidate | None:
    """Split the lines from line `first` on. Return None if this delimiter gives no row of data."""
    rows = {i: split(line, delimiter) for i, line in enumerate(lines) if i >= first and not _COMMENT.match(line)}
    rows = {i: row for i, row in rows.items() if any(row)}
    valued = [row for row in rows.values() if any(cell_kind(cell) in _VALUES for cell in row)]
    if not valued:
        return None
    tail = valued[-min(max(5, len(valued) // 4), 100) :]
    width = max(reversed([len(row) for row in tail]), key=Counter(map(len, tail)).__getitem__)
    if width > MAX_COLUMNS:
        raise InputError(f"it has {width:,} columns, over the limit of {MAX_COLUMNS:,}")
    tail = [row for row in tail if len(row) >= width]
    candidate = _Candidate(lines, delimiter, rows, tail, kinds_of(tail, width))
    return candidate if candidate.data else None


def _try(lines: list[str], delimiter: str, header: int | None, wanted: set[str]) -> tuple[float, Layout] | None:
    """Return a score and the table that this delimiter gives, or None if it gives no table."""
    if not (candidate := _candidate(lines, delimiter, header or 0)):
        return None
    found, start = candidate.header_and_start(header, wanted)
    return candidate.score(found is not None), candidate.layout(found, start)


def find_layout(lines: list[str], dialect: Dialect, wanted: set[str]) -> Layout:
    delimiters = [DELIMITERS[dialect.delimiter]] if dialect.delimiter else list(DELIMITERS.values())
    if not dialect.delimiter and (told := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "))):
        delimiters = [told[1]]
    elif dialect.decimal == "comma" and not dialect.delimiter and '"' not in lines[-1]:
        delimiters.remove(",")
    if dialect.header is not None and not 0 <= dialect.header < len(lines):
        raise InputError(f"--header must be 0 or a line before the data, within the first {len(lines):,}")
    present = [d for d in delimiters if len(delimiters) == 1 or d == " " or any(d in line for line in lines[-50:])]
    tables = [table for delimiter in present if (table := _try(lines, delimiter, dialect.header, wanted))]
    if not tables:
        cells = [cell for line in lines[-20:] for cell in re.split(r"[\s,;|]+", line) if cell][:1000]
        cure = "; for hex, give --radix" if 3 * sum(map(may_be_hex, cells)) > len(cells) and not dialect.radix else ""
        raise InputError(f"no rows of numbers were found in its first {counted(len(lines), 'line')}{cure}")
    return max(tables, key=lambda table: table[0])[1]
