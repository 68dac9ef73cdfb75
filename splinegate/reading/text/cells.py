"""Numbers as people and instruments write them."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from splinegate_golden.arrays import Floats
from splinegate_golden.errors import InputError, counted, note

from ..table import Series

_GROUPING = " \u00a0\u202f\u2009'\u2019"
_EXPONENT = r"(?:[eEdD][+-]?[0-9]+)?"
_OVER_RANGE = (
    r"[+\-−]?(?:inf|infinity|∞|1\.#inf0*|o\.?l|ovld|ovf|over(?:load|flow| ?range)|under ?range)|[+-]over|\+{3,}"
)
MISSING = (
    rf"(?i)|-+|—|\?|\.|[+-]?nan|n/?a|n\.a\.|null|none|nat|missing|{_OVER_RANGE}"
    r"|#(?:n/a|nv|value!|div/0!|num!|ref!|name\?|null!)"
)


def _number_pattern(mark: str, other: str) -> str:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{other}{_GROUPING}][0-9]{{3}})+"
    tail = "*" if mark == "." else "+"
    return rf"[+\-−]?(?:(?:[0-9]+|{grouped})(?:[{mark}][0-9]{tail})?|[{mark}][0-9]+){_EXPONENT}"


NUMBER = {"point": _number_pattern(".", ","), "comma": _number_pattern(",", ".")}
_POINT, _COMMA, _MISSING = re.compile(NUMBER["point"]), re.compile(NUMBER["comma"]), re.compile(MISSING)

# More digits than a float holds.
_LONG_STAMP = re.compile(r"(?=[0-9.]{16})[1-9][0-9]{8,19}(?:\.[0-9]*)?")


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


class Parser(Protocol):
    """Reads one column, block by block."""

    def parse(self, cells: Any) -> Floats:
        """Raises `BadCell`."""

    def settle(self, name: str, blocks: list[Floats]) -> Series: ...


def may_be_hex(cell: str) -> bool:
    """Words such as "dead" and marks such as "x" are not enough."""
    return bool(re.fullmatch(r"(?i)-?0x[0-9a-f]+|(?=.*[a-f])(?=.*\d)[0-9a-f]+|f{2,}", cell))


def cure_for(cell: str) -> str:
    return "; if it is hex, give --radix hex" if may_be_hex(cell) else ""


class NumberParser:
    """`mark` is the column's decimal mark, once something has shown it. A cell that is over range is infinite."""

    def __init__(self, mark: str | None, usual: str | None, lenient: bool) -> None:
        self.mark, self._usual, self._lenient = mark, usual, lenient
        self._unreadable, self._example = 0, ""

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
        return np.asarray(values)

    def settle(self, name: str, blocks: list[Floats]) -> Series:
        if self._unreadable:
            cells = f"{counted(self._unreadable, 'cell')}, such as {self._example!r}"
            note(f"{name!r} has no number in {cells}; taken as missing{cure_for(self._example)}")
        return Series(np.concatenate(blocks))

    def _parse_slowly(self, cells: Any) -> Floats:
        mark = self.mark or "point"
        good = matches(cells, NUMBER[mark])
        bad = np.flatnonzero(~good & ~matches(cells, MISSING))
        if len(bad) and not self._lenient:
            hint = f" with a decimal {mark} (see --decimal)" if is_number(cells[bad[0]].as_py()) else ""
            raise BadCell(
                int(bad[0]), f"is not a number{hint}; mend or empty the cell{cure_for(cells[bad[0]].as_py())}"
            )
        self._unreadable += len(bad)
        self._example = self._example or (cells[bad[0]].as_py()[:30] if len(bad) else "")
        over = matches(cells, "(?i)" + _OVER_RANGE)
        cells = pc.replace_substring_regex(cells, f"[{',' if mark == 'point' else '.'}{_GROUPING}]", "")
        for old, new in ((",", "."), ("−", "-"), ("d", "e"), ("D", "e")):
            cells = pc.replace_substring(cells, old, new)
        return np.where(
            over, np.inf, pc.cast(pc.if_else(good, cells, None), pa.float64()).to_numpy(zero_copy_only=False)
        )


class StampParser:
    """For a time. Stamps with more digits than a float holds are counted from the first, in exact decimals."""

    def __init__(self, plain: NumberParser, first: str) -> None:
        self._plain, self._origin = plain, int(Decimal(first)) if _LONG_STAMP.fullmatch(first) else 0

    def parse(self, cells: Any) -> Floats:
        if self._origin:
            exact = pa.decimal128(36, 12)
            with suppress(pa.ArrowInvalid):
                stamps = pc.cast(pc.if_else(pc.equal(cells, ""), None, cells), exact)
                since = pc.subtract(stamps, pa.scalar(Decimal(self._origin), exact))
                return np.asarray(pc.cast(since, pa.float64()).to_numpy(zero_copy_only=False))
        return self._plain.parse(cells) - self._origin

    def settle(self, name: str, blocks: list[Floats]) -> Series:
        return self._plain.settle(name, blocks)._replace(origin=self._origin)
