"""What a column's name says: that it is a time, in which unit and zone, or that it is a bus."""

import re
from collections import Counter
from collections.abc import Sequence

from splinegate_golden.errors import InputError

_UNITS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis|millisec(?:ond)?s?",
    "us": "[uµμ]s|[uµμ]secs?|micros|microsec(?:ond)?s?",
    "ns": "ns|nsecs?|nanos|nanosec(?:ond)?s?",
    "ps": "ps|picosec(?:ond)?s?",
    "min": "mins?|minutes?",
    "h": "h|hours?",
}
_TIME_NAME = re.compile(
    r"(elapsed|relative|rel|unix|utc|gps|sample|local|date|up|boot|run)?[ _.-]?"
    r"(t|ts|time|times|timestamp|time stamp|date|datetime|epoch|unixtime|elapsed|seconds?|secs?|millis|micros|years?"
    r"|(milli|micro|nano|pico)seconds|x_value|time unit:|zeit|temps|tiempo|tempo|tijd|czas|время|час|時間|时间)"
    rf"([ _.-]?({'|'.join(_UNITS.values())}|days?|utc|unix|epoch))?"
)
BUS_RANGE = re.compile(r"(?<=[\w\]]) ?\[(\d{1,5})(?::|\.\.| downto )(\d{1,5})\]")


def bare(name: str) -> str:
    """A name without its case and its unit."""
    return re.sub(r"\s*([(\[].*[)\]]|[/,] ?\w{1,4})$", "", name.strip()).casefold()


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.fullmatch(bare(name)))


def unit_in(name: str) -> str | None:
    """The unit of time with which a name ends."""
    for unit, spellings in _UNITS.items():
        if re.search(rf"(?:^|[\W_]|(?:time|stamp)(?!s$))(?:{spellings})\W*$", name.casefold()):
            return unit
    return None


def width_in(name: str) -> int | None:
    """That of a bus such as adc[11:0]."""
    ends = BUS_RANGE.findall(name)
    return abs(int(ends[-1][0]) - int(ends[-1][1])) + 1 if ends else None


def listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[-60:]) for name in names[:12]) + (f" and {len(names) - 12} more" * (len(names) > 12))


def labels(names: Sequence[str]) -> list[str]:
    """A name for each column that no other has."""
    counts = Counter(names)
    return [name if name and counts[name] == 1 else f"{name or 'column'} {i}" for i, name in enumerate(names, 1)]


def _by_path(names: Sequence[str], wanted: str) -> list[int]:
    """Those whose path ends so, and of them the nearest to the top."""
    ending = re.compile(rf"(?i)(?:^|[./|]){re.escape(BUS_RANGE.sub('', wanted))}$")
    depths = {
        i: len(re.findall(r"[./|]", path))
        for i, name in enumerate(names)
        if ending.search(path := BUS_RANGE.sub("", name))
    }
    return [i for i, depth in depths.items() if depth == min(depths.values())]


def find(names: Sequence[str], wanted: str) -> int:
    """By name, by position, or by the end of a signal's path."""
    named = labels(names)
    for key in (str.strip, str.casefold, bare):
        sought = wanted.strip() if key is str.strip else wanted.strip().casefold()
        found = [i for i, name in enumerate(names) if name and key(name) == sought]
        # A bus is listed with each of its bits.
        found = [i for i in found if width_in(names[i])] or found
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{wanted!r} names columns {' and '.join(str(i + 1) for i in found)}; give a position")
    if wanted in named:
        return named.index(wanted)
    if wanted.isascii() and wanted.isdigit():
        if 1 <= int(wanted[:9]) <= len(names):
            return int(wanted) - 1
    elif len(found := _by_path(names, wanted) if wanted else []) == 1:
        return found[0]
    elif found:
        raise InputError(f"{wanted!r} may be {listed([named[i] for i in found])}; give more of its path")
    raise InputError(f"there is no column {wanted!r}; the columns are {listed(named)}")
