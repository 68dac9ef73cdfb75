"""From the time's columns to a time axis. Each form is a function that gives None if the columns are not its own."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from splinegate_golden.arrays import Floats
from splinegate_golden.errors import InputError, note
from splinegate_golden.times import dates, when

from .calendars import compact_dates, days_since_1970, given_zone, offsets, zone_in
from .choice import is_compact_date
from .names import is_time_name, unit_in
from .recording import PER_SECOND, Dialect
from .table import Column, Series

# Unix seconds in 1980 and in 2100.
_EARLIEST, _LATEST = 3.15e8, 4.1e9
# A spreadsheet's serial numbers for 1970, and for 1954 and 2064.
_SERIAL_OF_1970, _SERIALS = 25569, (20_000, 60_000)
# The part of a step by which a float may round a date.
_ROUNDING = 0.02


class Stamps(NamedTuple):
    columns: list[Column]
    series: list[Series]
    dialect: Dialect
    grid: dict[str, float]


class Time(NamedTuple):
    """As in a `Recording`."""

    values: Floats
    unit: str | None = "s"
    dated: bool = False
    origin: int = 0


def _first_known(values: Floats) -> Floats:
    return values[np.isfinite(values)][:1001]


def _date_text(time: float) -> str:
    with dates(True):
        return when(time)


def _dated(seconds: Floats, origin: int = 0) -> Time:
    steps = np.abs(np.diff(_first_known(seconds)))
    if origin and steps.any() and np.spacing(float(abs(origin))) > _ROUNDING * np.median(steps[steps > 0]):
        note(f"the stamps are too fine for Unix seconds, so time counts seconds from {_date_text(origin)}")
        return Time(seconds, origin=origin)
    return Time(seconds + origin, dated=True)


def _in_its_zone(stamps: Stamps, local: Floats, origin: int = 0) -> Time:
    """For dates as a wall clock shows them."""
    if any(series.zoned for series in stamps.series):
        return _dated(local, origin)
    named = (zone for column in stamps.columns for text in (column.name, column.unit) if (zone := zone_in(text)))
    if zone := given_zone(stamps.dialect.zone) if stamps.dialect.zone else next(named, None):
        return _dated(local - offsets(zone, local + origin), origin)
    if ((_first_known(local) + origin) % 86400).any():
        note("the dates name no zone, and are taken as UTC; --zone gives another")
    return _dated(local, origin)


def _date(stamps: Stamps) -> Time | None:
    """With a clock in a second column, or without."""
    column, (date, *clocks) = stamps.columns[0], stamps.series
    if column.kind == "date":
        return _in_its_zone(stamps, date.values + sum(clock.values for clock in clocks), date.origin)
    if column.kind != "number" or (stamps.dialect.time_unit and not clocks):
        return None
    if not (is_compact_date(column) or is_time_name(column.name)) or (days := compact_dates(date.values)) is None:
        if clocks and is_compact_date(column):
            raise InputError(f"{column.name!r} starts with dates such as 20240110, but not all its cells are dates")
        return None
    if not is_compact_date(column):
        # Under another name it may be a count. As a date it has 12 digits or more, or runs more evenly so.
        plain, dated = (np.diff(values[np.isfinite(values)]) for values in (date.values, days))
        evener = len(plain) > 2 and plain.max() * np.median(dated) > 1.5 * dated.max() * np.median(plain)
        if not evener and np.nanmin(date.values) < 1e11:
            return None
    if clocks and stamps.columns[1].kind != "clock":
        return None
    note(f"{column.name!r} is read as dates, from {_date_text(_first_known(days)[0])}; --time-unit takes it as a count")
    return _in_its_zone(stamps, days + sum(clock.values for clock in clocks))


def _clock(stamps: Stamps) -> Time | None:
    """With no date: seconds since the first midnight, or since the first full hour."""
    if stamps.columns[0].kind != "clock":
        return None
    clock, period = stamps.series[0].values, stamps.series[0].period
    known = np.isfinite(clock)
    clock[known] += period * np.cumsum(np.diff(clock[known], prepend=0) < -period / 2)
    return Time(clock)


def _calendar(stamps: Stamps) -> Time | None:
    """A year, a month and a day, and perhaps an hour, a minute and a second."""
    if len(stamps.series) < 3:
        return None
    year, month, day, *clock = (series.values for series in stamps.series)
    days = days_since_1970(np.where(year < 69, year + 2000, np.where(year < 100, year + 1900, year)), month, day)
    if (wrong := np.isnan(days) & np.isfinite(year + month + day)).any():
        raise InputError(f"the year, month and day in row {wrong.argmax() + 1} are not a date")
    return _in_its_zone(
        stamps, 86400 * days + sum(part * size for part, size in zip(clock, (3600, 60, 1), strict=False))
    )


def _serial(stamps: Stamps) -> Time | None:
    """A spreadsheet's days since 1899, under the name of a date; or of a time, if they step by whole seconds."""
    column, days = stamps.columns[0], stamps.series[0].values
    known = _first_known(days)
    if len(stamps.series) > 1 or stamps.dialect.time_unit or unit_in(column.name) or len(known) < 2:
        return None
    if not (is_time_name(column.name) and _SERIALS[0] < known.min() <= known.max() < _SERIALS[1]):
        return None
    step = abs(float(np.median(np.diff(known))))
    # In days, an hour or a second is no short decimal.
    in_seconds = (
        step > 0
        and abs(86400 * step / max(round(86400 * step), 1) - 1) < 2e-3
        and float(f"{step:.3g}") != round(step, 9)
    )
    if not ("date" in column.name.casefold() or (in_seconds and 86400 % round(86400 * step) == 0 and step < 1)):
        return None
    seconds = (days - _SERIAL_OF_1970) * 86400
    rounded = np.nanmax(np.abs(seconds - np.rint(seconds))) < min(0.45, 0.05 * 86400 * step)
    seconds = seconds.round(0 if rounded else 3)
    since = _date_text(_first_known(seconds)[0])
    note(f"{column.name!r} is read as a spreadsheet's dates, from {since}; --time-unit takes it as a count")
    return _in_its_zone(stamps, seconds)


def _seconds_and_fraction(stamps: Stamps) -> Time | None:
    if len(stamps.series) != 2:
        return None
    whole, part = (series.values + series.origin for series in stamps.series)
    first = int(_first_known(whole)[0]) if np.isfinite(whole).any() else 0
    fraction = part / PER_SECOND[unit_in(stamps.columns[1].name) or "ns"]
    return _dated(whole - first + fraction, first) if _EARLIEST < first < _LATEST else Time(whole + fraction)


def from_index(index: Floats, grid: dict[str, float]) -> Time:
    start, step = grid.get("start", 0.0), grid["step"]
    note(f"time is {start:g} + {step:g} × the index, as the file says beside its data")
    return Time(start + step * index)


def _index(stamps: Stamps) -> Time | None:
    index = stamps.series[0].values
    counts = not is_time_name(stamps.columns[0].name) and len(index) > 1 and np.nanmedian(np.diff(index[:1000])) == 1
    return from_index(index, stamps.grid) if stamps.grid and counts and not stamps.dialect.time_unit else None


def _number(stamps: Stamps) -> Time:
    """Unix time, if it falls from 1980 to 2100 in its unit; else a count of that unit."""
    column, series, told = stamps.columns[0], stamps.series[0], stamps.dialect.time_unit
    unit, known = told or unit_in(column.name) or unit_in(column.unit), _first_known(series.values) + series.origin
    middle = float(np.median(known)) if len(known) else 0.0
    fitting = [
        u for u in ("s", "ms", "us", "ns") if _EARLIEST < middle / PER_SECOND[u] < _LATEST and known[0] > middle / 4
    ]
    may_be_date = told or is_time_name(column.name) or not column.name
    if (
        fitting
        and may_be_date
        and unit in (None, *fitting)
        and not re.match(r"(?i)up|boot|elapsed|rel|run", column.name)
    ):
        per_second = int(PER_SECOND[fitting[0]])
        if unit is None:
            since = _date_text(known[0] / per_second)
            note(f"the times are taken as Unix {fitting[0]}, from {since}; if their unit is another, give --time-unit")
        origin, rest = divmod(series.origin, per_second)
        return _dated((series.values + rest) / per_second, origin)
    values = series.values + series.origin
    if unit and (told or (fitting and may_be_date)):
        if not told and unit != "s":
            note(f"the times are an uptime in {unit}, and are given in seconds")
        return Time(values / PER_SECOND[unit])
    if unit not in (None, "s"):
        note(f"the times stay in the file's unit, {unit}; --time-unit {unit} gives them in seconds")
    return Time(values, unit)


_FORMS: tuple[Callable[[Stamps], Time | None], ...] = _date, _clock, _calendar, _serial, _seconds_and_fraction, _index


def time_axis(stamps: Stamps) -> Time:
    return next((time for form in _FORMS if (time := form(stamps)) is not None), None) or _number(stamps)
