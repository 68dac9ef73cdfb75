"""Which columns are meant: by name, by position, or because only one makes sense."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splinegate_golden.arrays import Floats
from splinegate_golden.errors import InputError, note

from .recording import Request

_TIME_NAME = re.compile(
    r"(elapsed|relative|rel|unix|utc|gps|sample|local|date)?[ _.-]?"
    r"(t|ts|time|times|timestamp|time stamp|date|datetime|epoch|unixtime|elapsed|seconds?|secs?|millis|years?"
    r"|zeit|temps|tiempo|tempo|tijd|czas|время|час|時間|时间)"
    r"([ _.-]?(s|sec|secs|seconds|ms|millis|us|µs|ns|min|h|hours?|days?|utc|unix|epoch))?"
)


class Column(NamedTuple):
    """`kind` is number, date, clock (a time of day), text or empty. `head` holds a number column's first values."""

    name: str
    kind: str
    head: Floats


def bare(name: str) -> str:
    """A name without its case and its unit."""
    return re.sub(r"\s*([(\[].*[)\]]|[/,] ?\w{1,4})$", "", name.strip()).casefold()


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.fullmatch(bare(name)))


def listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:12]) + (f" and {len(names) - 12} more" * (len(names) > 12))


def labels(columns: Sequence[Column]) -> list[str]:
    """A name for each column that no other has."""
    counts = Counter(column.name for column in columns)
    return [
        name if name and counts[name] == 1 else f"{name or 'column'} {position}"
        for position, (name, _, _) in enumerate(columns, 1)
    ]


def find(columns: Sequence[Column], wanted: str) -> int:
    names = [column.name for column in columns]
    for key in (str.strip, str.casefold, bare):
        sought = wanted.strip() if key is str.strip else wanted.strip().casefold()
        found = [i for i, name in enumerate(names) if name and key(name) == sought]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{wanted!r} names columns {' and '.join(str(i + 1) for i in found)}; give a position")
    if wanted in (named := labels(columns)):
        return named.index(wanted)
    if wanted.isascii() and wanted.isdigit() and 1 <= int(wanted[:9]) <= len(columns):
        return int(wanted) - 1
    raise InputError(f"there is no column {wanted!r}; the columns are {listed(named)}")


def _obvious_time(columns: Sequence[Column], taken: list[int]) -> int | None:
    free = [i for i, column in enumerate(columns) if i not in taken]
    numbers = [i for i, column in enumerate(columns) if column.kind == "number"]
    if dated := [i for kind in ("date", "clock") for i in free if columns[i].kind == kind]:
        return dated[0]
    if len(numbers) < 2:
        return None

    def rising(i: int) -> bool:
        steps = np.diff(columns[i].head[np.isfinite(columns[i].head)])
        return bool((steps >= 0).sum() >= 0.9 * len(steps) and steps.any())

    for i in numbers:
        # A lone T or t that does not rise is a temperature.
        if i in free and is_time_name(columns[i].name) and (len(bare(columns[i].name)) > 1 or i == 0 or rising(i)):
            return i
    if sorted(names := [bare(columns[i].name) for i in numbers]) == ["x", "y"] and numbers[names.index("x")] in free:
        return numbers[names.index("x")]
    first = numbers[0]
    steps = np.diff(columns[first].head)
    if first in free and len(steps) > 1 and rising(first):
        usual = np.nanmedian(steps)
        even = usual > 0 and (np.abs(steps - usual) <= 0.1 * usual).mean() > 0.9
        return first if even or (not columns[first].name and (steps > 0).mean() > 0.9) else None
    return None


def choose(columns: Sequence[Column], request: Request, *, timed: bool = False) -> tuple[list[int], list[int]]:
    """The columns that make up the time (none, one, or a date and a clock), and the value columns.

    A `timed` file has a time of its own, so none is looked for.
    """
    named = labels(columns)
    values, beside = ([find(columns, wanted) for wanted in group] for group in (request.columns, request.beside))
    if len({*values, *beside}) < len(values + beside):
        raise InputError("the same column is chosen twice")
    if request.time is None:
        first = None if timed else _obvious_time(columns, values + beside)
    elif request.time == "none" and "none" not in named:
        first = None
    else:
        first = find(columns, request.time)
    time = [] if first is None else [first]
    if first is not None:
        other = {"date": "clock", "clock": "date"}.get(columns[first].kind)
        time += [i for i in (first + 1, first - 1) if 0 <= i < len(columns) and columns[i].kind == other][:1]
        time.sort(key=lambda i: columns[i].kind == "clock")
        if request.time is None:
            note(f"time is taken from {' and '.join(repr(named[i]) for i in time)}; --time chooses another, or none")
    if not values:
        values = [i for i, column in enumerate(columns) if column.kind == "number" and i not in time + beside]
        if not values:
            raise InputError(f"no column of numbers stands beside the time; the columns are {listed(named)}")
        if request.count_wanted not in (None, len(values)):
            how_many = "one" if request.count_wanted == 1 else request.count_wanted
            raise InputError(f"choose {how_many} of {listed([named[i] for i in values])} with --column")
    return time, values + beside


def as_seconds(time: Floats, name: str) -> tuple[Floats, bool]:
    """A column of numbers as a time, and whether it counts from 1970: it does if it lies between 1980 and 2100."""
    known = time[np.isfinite(time)]
    if len(known) and (is_time_name(name) or not name):
        middle = np.median(known[:1001])
        for unit, per_second in (("seconds", 1), ("milliseconds", 1e3), ("microseconds", 1e6), ("nanoseconds", 1e9)):
            if 3.15e8 < middle / per_second < 4.1e9 and abs(known[0]) > middle / 4:
                if per_second > 1:
                    note(f"the times are read as Unix {unit}, and given in seconds")
                return time / per_second, True
    return time, False
