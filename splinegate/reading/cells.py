"""Numbers as people and instruments write them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from splinegate_golden.arrays import Floats
from splinegate_golden.errors import InputError

_GROUPING = " \u00a0\u202f\u2009'\u2019"
_EXPONENT = r"(?:[eEdD][+-]?[0-9]+)?"
MISSING = (
    r"(?i)|-+|—|\?|\.|[+-]?nan|n/?a|n\.a\.|null|none|nat|missing|[+-]?(?:inf|infinity|∞)"
    r"|#(?:n/a|nv|value!|div/0!|num!|ref!|name\?|null!)"
)


def _number_pattern(mark: str, other: str) -> str:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{other}{_GROUPING}][0-9]{{3}})+"
    tail = "*" if mark == "." else "+"
    return rf"[+\-−]?(?:(?:[0-9]+|{grouped})(?:[{mark}][0-9]{tail})?|[{mark}][0-9]+){_EXPONENT}"


NUMBER = {"point": _number_pattern(".", ","), "comma": _number_pattern(",", ".")}
_POINT, _COMMA, _MISSING = re.compile(NUMBER["point"]), re.compile(NUMBER["comma"]), re.compile(MISSING)


class BadCell(Exception):
    """Row `row` of a block cannot be read."""

    def __init__(self, row: int, problem: str) -> None:
        self.row, self.problem = row, problem


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def is_number(cell: str) -> bool:
    cell = cell if cell.isascii() else unicodedata.normalize("NFKC", cell)
    return bool(_POINT.fullmatch(cell) or _COMMA.fullmatch(cell))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most of these cells prove, if any do."""
    votes = sum(bool(_POINT.fullmatch(cell)) - bool(_COMMA.fullmatch(cell)) for cell in cells)
    return None if votes == 0 else "point" if votes > 0 else "comma"


def matches(cells: Any, pattern: str) -> Any:
    return pc.match_substring_regex(cells, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)


class NumberParser:
    """Reads one column, block by block. `mark` is its decimal mark, once something has shown it."""

    def __init__(self, mark: str | None, usual: str | None, lenient: bool) -> None:
        self.mark, self._usual, self._lenient = mark, usual, lenient
        self.unreadable = self.infinite = 0

    def _settle(self, cells: Any) -> None:
        marked = cells.filter(pc.match_substring_regex(cells, "[0-9][.,]|[.,][0-9]")).to_pylist()
        if marked := [cell for cell in marked if is_number(cell)]:
            shown = decimal_mark(marked) or self._usual
            self.mark = shown or ("point" if "," not in marked[0] else None)
            # Whoever writes 1.120 and means a fraction writes 714.000, not 714.
            grouped = not shown and any(cell.endswith("0") for cell in marked)
            if self.mark is None or (grouped and matches(cells, "-?[1-9][0-9]{2}").any()):
                raise InputError(f"the mark in {marked[0]!r} may be decimal or group thousands; give --decimal")

    def parse(self, cells: Any) -> Floats:
        if self.mark is None:
            self._settle(cells)
        try:
            if self.mark == "comma" and pc.any(pc.match_substring(cells, ".")).as_py():
                raise pa.ArrowInvalid
            plain = pc.replace_substring(cells, ",", ".") if self.mark == "comma" else cells
            values = pc.cast(pc.if_else(pc.equal(plain, ""), None, plain), pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            values = self._parse_slowly(pc.utf8_normalize(cells, "NFKC"))
        self.infinite += int(np.isinf(values).sum())
        return np.where(np.isinf(values), np.nan, values)

    def _parse_slowly(self, cells: Any) -> Floats:
        mark = self.mark or "point"
        good = matches(cells, NUMBER[mark])
        bad = np.flatnonzero(~good & ~matches(cells, MISSING))
        if len(bad) and not self._lenient:
            hint = f" with a decimal {mark} (see --decimal)" if is_number(cells[bad[0]].as_py()) else ""
            raise BadCell(int(bad[0]), f"is not a number{hint}; mend or empty the cell")
        self.unreadable += len(bad)
        cells = pc.replace_substring_regex(cells, f"[{',' if mark == 'point' else '.'}{_GROUPING}]", "")
        for old, new in ((",", "."), ("−", "-"), ("d", "e"), ("D", "e")):
            cells = pc.replace_substring(cells, old, new)
        return np.asarray(pc.cast(pc.if_else(good, cells, None), pa.float64()).to_numpy(zero_copy_only=False))
