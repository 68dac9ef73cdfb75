"""Dates and times of day, as seconds. A zone that a cell names is allowed for."""

import re
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from splinegate_golden.arrays import Floats
from splinegate_golden.errors import InputError, note

from ..calendars import days_since_1970
from ..table import Series
from .cells import MISSING, BadCell, matches

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NAME = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_CLOCK = (
    r"(?P<hour>[0-9]{1,3}):(?P<minute>[0-9]{2}(?:\.[0-9]+)?)(?::(?P<second>[0-9]{2}(?:[.,:][0-9]+)?))?"
    r" ?(?P<half>[ap]m)? ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone_hour>[0-9]{2}):?(?P<zone_minute>[0-9]{2})?)?"
)
_DAY = rf"(?P<a>[0-9]{{1,4}}|{_NAME})(?P<mark>[-/. ]) ?(?P<b>[0-9]{{1,2}}|{_NAME})[-/., ] ?(?P<c>[0-9]{{1,4}})"
PATTERNS = {"date": rf"(?i)^{_DAY}(?:(?:t|_|,? +){_CLOCK})?$", "clock": rf"(?i)^{_CLOCK}$"}
_DATE, _CLOCK_ONLY = map(re.compile, PATTERNS.values())
# Such as 20240110T090000, which is rewritten with its marks.
_COMPACT = r"(?i)^((?:19|20)[0-9]{2})([01][0-9])([0-3][0-9])[t_ -]([0-2][0-9]):?([0-5][0-9]):?([0-6][0-9])"
_MARKED = r"\1-\2-\3 \4:\5:\6"
_ORDERS = ("day-first", "month-first")


def date_kind(cell: str) -> str | None:
    if found := _DATE.match(re.sub(_COMPACT, _MARKED, cell)):
        # Three small numbers with spaces between are not a date.
        return "date" if found["mark"] != " " or not (found["a"] + found["b"]).isdigit() else None
    return "clock" if _CLOCK_ONLY.match(cell) else None


def counts_minutes(name: str, cells: list[str], unit: str | None) -> bool:
    """Whether times of two fields, such as 05:30, are minutes and seconds."""
    if not (short := [cell for cell in cells if re.fullmatch(r"\d+:\d\d(\.\d+)?", cell)]):
        return False
    if unit or re.search(r"(?i)m+:s+|h+:m+", name):
        return unit == "s" if unit else bool(re.search(r"(?i)m+:s+", name))
    if any("." in cell for cell in short) or any(
        a[:3] == "59:" and int(b.split(":")[0]) == 0 for a, b in pairwise(short)
    ):
        return True
    note(f"times such as {short[0]!r} are taken as hours and minutes; --time-unit s takes them as minutes and seconds")
    return False


class DateParser:
    """Reads a column both day-first and month-first; `settle` chooses when all is read.

    With `minutes`, a clock of two fields holds minutes and seconds.
    """

    def __init__(self, kind: str, order: str | None, minutes: bool = False) -> None:
        self.kind, self._order, self._minutes = kind, order, minutes
        self._possible = set(_ORDERS) if order is None else {order}
        self._example, self._zoned = "", False
        self._origin: int | None = None

    def _since_origin(self, whole_seconds: Any) -> Floats:
        if self._origin is None and np.isfinite(whole_seconds).any():
            self._origin = int(whole_seconds[np.isfinite(whole_seconds).argmax()])
        return np.asarray(whole_seconds - (self._origin or 0))

    def parse(self, cells: Any) -> Floats:
        """One column of seconds; or two, one for each order."""
        if self.kind == "date":
            for zone in ("UTC", None):
                try:
                    pc.cast(cells[:1], pa.timestamp("ns", zone))
                    nanoseconds = pc.cast(cells, pa.timestamp("ns", zone)).cast(pa.int64()).to_numpy()
                    self._zoned |= bool(zone)
                    return np.asarray(self._since_origin(nanoseconds // 10**9) + nanoseconds % 10**9 / 1e9)[:, None]
                except pa.ArrowInvalid:
                    continue
        parts = pc.extract_regex(
            pc.utf8_lower(pc.replace_substring_regex(cells, _COMPACT, _MARKED)), PATTERNS[self.kind]
        )
        found = parts.is_valid().to_numpy(zero_copy_only=False)
        self._refuse(~found & ~matches(cells, MISSING), f"is not a {'date' if self.kind == 'date' else 'time of day'}")

        def text(name: str) -> Any:
            return pc.struct_field(parts, name).fill_null("")

        def number(name: str) -> Floats:
            month = pc.index_in(pc.utf8_slice_codeunits(text(name), 0, 3), pa.array(_MONTHS))
            digits = pc.replace_substring_regex(text(name), "[,:]", ".") if name == "second" else text(name)
            digits = pc.if_else(pc.or_(pc.equal(digits, ""), month.is_valid()), "0", digits)
            return np.asarray(pc.coalesce(pc.add(month, 1.0), pc.cast(digits, pa.float64())))

        def where(test: Any) -> Any:
            return test.to_numpy(zero_copy_only=False)

        hour, minute, second = number("hour"), number("minute"), number("second")
        self._zoned |= bool((~where(pc.equal(text("utc"), "")) | ~where(pc.equal(text("sign"), ""))).any())
        if self._minutes:
            short = where(pc.equal(text("second"), ""))
            hour, minute, second = np.where(short, [hour // 60, hour % 60, minute], [hour, minute, second])
        self._refuse(
            (minute >= 60) | (minute % 1 > 0) | (second >= 61) | ((hour > 24) & (self.kind == "date")),
            "is not a time of day",
        )
        hour = np.where(where(pc.equal(text("half"), "")), hour, hour % 12 + 12 * where(pc.equal(text("half"), "pm")))
        east = (number("zone_hour") * 60 + number("zone_minute")) * np.where(where(pc.equal(text("sign"), "-")), -1, 1)
        seconds = np.where(found, (hour * 60 + minute - east) * 60 + second, np.nan)
        if self.kind == "clock":
            return seconds[:, None]

        a, b, c = number("a"), number("b"), number("c")
        a_named, b_named = (where(pc.utf8_is_alpha(text(name))) for name in "ab")
        year_first = (where(pc.utf8_length(text("a"))) == 4) & ~a_named
        year = np.where(year_first, a, np.where(c < 69, c + 2000, np.where(c < 100, c + 1900, c)))
        readings = []
        for order in _ORDERS:
            swapped = ~year_first & ~b_named & (a_named | (order == "month-first"))
            days = days_since_1970(year, np.where(swapped, a, b), np.where(year_first, c, np.where(swapped, b, a)))
            impossible = found & np.isnan(days)
            if self._possible == {order}:
                self._refuse(impossible, f"is not a {order} date, as " + ("asked" if self._order else "the others are"))
            elif impossible.any():
                self._possible.discard(order)
            readings.append(self._since_origin(days * 86400) + seconds)
        if np.array_equal(readings[0], readings[1], equal_nan=True):
            self._refuse(found & np.isnan(readings[0]), "is not a date")
            return readings[0][:, None]
        if len(self._possible) == 1:
            self._refuse(found & np.isnan(readings[_ORDERS.index(min(self._possible))]), "is not a date")
        self._example = self._example or cells[int(np.argmax(found & (readings[0] != readings[1])))].as_py()
        return np.stack(readings, axis=1)

    @staticmethod
    def _refuse(bad: Any, problem: str) -> None:
        if bad.any():
            raise BadCell(int(bad.argmax()), problem)

    def settle(self, name: str, blocks: list[Floats]) -> Series:
        return Series(self._chosen(blocks), self._origin or 0, self._zoned, 3600 if self._minutes else 86400)

    def _chosen(self, blocks: list[Floats]) -> Floats:
        def reading(order: str) -> Floats:
            return np.concatenate([block[:, -1 if order == "month-first" else 0] for block in blocks])

        if not self._example or len(self._possible) == 1:
            return reading(min(self._possible))
        # Across midnight the wrong order jumps by a month, while the right one takes its usual step.
        steps = {order: np.abs(np.diff(reading(order))) for order in _ORDERS}
        jumps = {order: np.nanmax(steps[order], initial=0) for order in _ORDERS}
        order = min(_ORDERS, key=jumps.__getitem__)
        if max(jumps.values()) > 10 * jumps[order] and np.nanmedian(steps[_ORDERS[order == "day-first"]]) < 2e6:
            note(f"dates such as {self._example!r} are read {order}, since only then does time run evenly")
        elif re.match(r"\d+\.\d+\.", self._example):
            order = "day-first"
            note(f"dates such as {self._example!r} are read day-first, as is usual with dots; see --date-order")
        else:
            raise InputError(f"{self._example!r} may be day-first or month-first; say which with --date-order")
        return reading(order)
