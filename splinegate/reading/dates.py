"""Dates and times of day, as Unix seconds. A date with no zone is taken as UTC."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from splinegate_golden.arrays import Floats
from splinegate_golden.errors import InputError, note

from .cells import MISSING, BadCell, matches

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NAME = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_CLOCK = (
    r"(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2}(?:[.,:][0-9]+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone_hour>[0-9]{2}):?(?P<zone_minute>[0-9]{2})?)?"
)
_DAY = rf"(?P<a>[0-9]{{1,4}}|{_NAME})(?P<mark>[-/. ]) ?(?P<b>[0-9]{{1,2}}|{_NAME})[-/., ] ?(?P<c>[0-9]{{1,4}})"
PATTERNS = {"date": rf"(?i)^{_DAY}(?:(?:t|_|,? +){_CLOCK})?$", "clock": rf"(?i)^{_CLOCK}$"}
_DATE, _CLOCK_ONLY = map(re.compile, PATTERNS.values())
_ORDERS = ("day-first", "month-first")


def date_kind(cell: str) -> str | None:
    if found := _DATE.match(cell):
        # Three small numbers with spaces between are not a date.
        return "date" if found["mark"] != " " or not (found["a"] + found["b"]).isdigit() else None
    return "clock" if _CLOCK_ONLY.match(cell) else None


def _days(year: Floats, month: Floats, day: Floats) -> Floats:
    """Days since 1970; NaN for a date that does not exist."""
    real = (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(real, (year - 1970) * 12 + month - 1, 0).astype("datetime64[M]")
    first, following = ((months + k).astype("datetime64[D]").astype(float) for k in (0, 1))
    return np.where(real & (day <= following - first), first + day - 1, np.nan)


class DateParser:
    """Reads one column, block by block, both day-first and month-first; `settle` chooses when all is read."""

    def __init__(self, kind: str, order: str | None) -> None:
        self.kind, self._order = kind, order
        self._possible = set(_ORDERS) if order is None else {order}
        self._example = ""

    def parse(self, cells: Any) -> Floats:
        """One column of seconds; or two, one for each order."""
        if self.kind == "date":
            for zone in ("UTC", None):
                try:
                    pc.cast(cells[:1], pa.timestamp("ns", zone))
                    nanoseconds = pc.cast(cells, pa.timestamp("ns", zone)).cast(pa.int64()).to_numpy()
                    return np.asarray(nanoseconds // 10**9 + nanoseconds % 10**9 / 1e9)[:, None]
                except pa.ArrowInvalid:
                    continue
        parts = pc.extract_regex(pc.utf8_lower(cells), PATTERNS[self.kind])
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
        self._refuse((minute > 59) | (second >= 61) | ((hour > 24) & (self.kind == "date")), "is not a time of day")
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
            days = _days(year, np.where(swapped, a, b), np.where(year_first, c, np.where(swapped, b, a)))
            impossible = found & np.isnan(days)
            if self._possible == {order}:
                self._refuse(impossible, f"is not a {order} date, as " + ("asked" if self._order else "the others are"))
            elif impossible.any():
                self._possible.discard(order)
            readings.append(days * 86400 + seconds)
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

    def settle(self, blocks: list[Floats]) -> Floats:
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


def across_midnight(clock: Floats) -> Floats:
    """Times of day with no date, as seconds since the first midnight."""
    known = np.isfinite(clock)
    clock[known] += 86400 * np.cumsum(np.diff(clock[known], prepend=0) < -43200)
    return clock
