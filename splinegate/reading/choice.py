"""Which columns are meant: by name, by position, or because only one makes sense."""

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from splinegate_golden.errors import InputError, note

from .calendars import compact_dates
from .names import bare, find, is_time_name, labels, listed, unit_in
from .recording import PER_SECOND, Request
from .table import Column, Table

_CALENDAR = (
    "years?|yr|yy|yyyy",
    "months?|mo|mon|mm",
    "days?|dy|dd",
    "hours?|hr|hh",
    "minutes?|min|mn|mm",
    "seconds?|sec|ss",
)


def is_compact_date(column: Column) -> bool:
    named = re.fullmatch(r"(.*[ _])?(date|datum|day|fecha|дата)|yyyymmdd\w*", bare(column.name))
    return bool(named) and compact_dates(column.head) is not None


def _rising(column: Column) -> bool:
    steps = np.diff(column.head[np.isfinite(column.head)])
    return bool((steps >= 0).sum() >= 0.9 * len(steps) and steps.any())


def _fraction_of(columns: Sequence[Column], i: int) -> list[int]:
    """The column with the fraction of a second, if column i holds the whole seconds."""

    def stem(column: Column) -> str:
        return re.sub(r"[^\W_]*$", "", bare(column.name))

    if columns[i].kind != "number" or unit_in(columns[i].name) != "s" or (columns[i].head % 1 > 0).any():
        return []
    for k in (i + 1, i - 1):
        if 0 <= k < len(columns) and columns[k].kind == "number" and stem(columns[k]) == stem(columns[i]):
            # Were it the same time in another unit, it would pass a second.
            per_second = PER_SECOND[unit_in(columns[k].name) or "s"]
            if per_second > 1 and not (columns[k].head >= per_second).any():
                return [k]
    return []


def _candidates(table: Table) -> Iterator[int]:
    """The columns that may be the time, the likeliest first."""
    columns = table.columns
    numbers = [i for i, column in enumerate(columns) if column.kind == "number"]
    yield from (i for kind in ("date", "clock") for i, column in enumerate(columns) if column.kind == kind)
    if len(numbers) < 2:
        return
    for i in numbers:
        # A lone T or t that does not rise is a temperature.
        if is_time_name(columns[i].name) and (len(bare(columns[i].name)) > 1 or i == 0 or _rising(columns[i])):
            yield i
    yield from (
        i for i in numbers if is_compact_date(columns[i]) or _fraction_of(columns, i) or _calendar_from(columns, i)
    )
    if sorted(names := [bare(columns[i].name) for i in numbers]) == ["x", "y"]:
        yield numbers[names.index("x")]
    for i in numbers:
        steps = np.diff(columns[i].head)
        if np.isfinite(steps).sum() < 2 or not _rising(columns[i]):
            continue
        usual = np.nanmedian(steps)
        even = usual > 0 and (np.abs(steps - usual) <= 0.1 * usual).mean() > 0.9
        unnamed = not columns[i].name and (steps > 0).mean() > 0.9
        if (i == numbers[0] and (even or unnamed)) or (even and abs(usual - table.grid.get("step", 0)) < 1e-3 * usual):
            yield i


def _calendar_from(columns: Sequence[Column], i: int) -> list[int]:
    """Those that follow a year as its month and day, and perhaps its hour, minute and second."""
    count = 0
    for column, pattern in zip(columns[i:], _CALENDAR, strict=False):
        if column.kind != "number" or not re.fullmatch(pattern, bare(column.name)):
            break
        count += 1
    return list(range(i + 1, i + count)) if count >= 3 else []


def _other_half(columns: Sequence[Column], i: int) -> list[int]:
    """The clock beside a date, or the date beside a clock."""
    kinds = {
        k: "date" if is_compact_date(columns[k]) else columns[k].kind
        for k in (i + 1, i - 1, i)
        if 0 <= k < len(columns)
    }
    return [k for k, kind in kinds.items() if {kind, kinds[i]} == {"date", "clock"}][:1]


_COMPANIONS: tuple[Callable[[Sequence[Column], int], list[int]], ...] = _other_half, _fraction_of, _calendar_from


def _time_columns(table: Table, asked: str | None, taken: list[int]) -> list[int]:
    columns, named = table.columns, labels([column.name for column in table.columns])
    if asked is None and table.own_time is not None:
        return table.own_time
    if asked == "none" and "none" not in named:
        return []
    if asked is not None:
        first: int | None = find([column.name for column in columns], asked)
    else:
        first = next((i for i in _candidates(table) if i not in taken), None)
    if first is None:
        if len(columns) > 1 and not table.grid:
            note("no column is plainly the time, so the row number is taken; --time chooses one")
        return []
    others = next((found for companions in _COMPANIONS if (found := companions(columns, first))), [])
    time = sorted([first, *([] if {*others} & {*taken} else others)], key=lambda i: columns[i].kind == "clock")
    if asked is None:
        note(f"time is taken from {' and '.join(repr(named[i]) for i in time)}; --time chooses another, or none")
    return time


def choose(table: Table, request: Request) -> tuple[list[int], list[int]]:
    """The columns that make up the time, and the value columns."""
    columns, names = table.columns, [column.name for column in table.columns]
    named = labels(names)
    values, beside = ([find(names, wanted) for wanted in group] for group in (request.columns, request.beside))
    if len({*values, *beside}) < len(values + beside):
        raise InputError("the same column is chosen twice")
    time = _time_columns(table, request.time, values + beside)
    if not values:
        spared = {*time, *beside, *(table.own_time or ())}
        values = [i for i, column in enumerate(columns) if column.kind == "number" and i not in spared]
        if not values:
            raise InputError(f"no column of numbers stands beside the time; the columns are {listed(named)}")
        buses = [i for i in values if (columns[i].width or 1) > 1]
        if len(buses) == request.count_wanted != len(values):
            note(f"the values are taken from {listed([named[i] for i in buses])}; --column chooses others")
            values = buses
        if request.count_wanted not in (None, len(values)) and not (table.together and request.whole_sound):
            how_many = "one" if request.count_wanted == 1 else request.count_wanted
            raise InputError(f"choose {how_many} of {listed([named[i] for i in buses or values])} with --column")
    return time, values + beside
