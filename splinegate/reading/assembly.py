"""From any format's table to a recording."""

import numpy as np

from splinegate_golden.arrays import Floats
from splinegate_golden.errors import InputError, counted, note

from .choice import choose
from .clocking import Clocking
from .names import labels, listed, unit_in
from .recording import PER_SECOND, Dialect, Recording, Request
from .table import Bus, Series, Table
from .times import Stamps, Time, from_index, time_axis

# Instruments write 9.9E+37 for an overload and 9.91E+37 for no reading; others write 1E+38, or the largest float32.
_MARKS, _LARGEST_READING = (9.9e37, 9.91e37, 9.99e37, 1e38, 3.40282e38), 1e30


def _without_overloads(name: str, values: Floats) -> Floats:
    if np.fmax.reduce(values) < _LARGEST_READING and np.fmin.reduce(values) > -_LARGEST_READING:
        return values
    sizes = np.abs(values)
    huge = np.flatnonzero((sizes >= _LARGEST_READING) & np.isfinite(sizes))
    over = np.isinf(sizes)
    over[huge] = np.isclose(sizes[huge, None], _MARKS, rtol=2e-3).any(axis=1).all()
    if over.any():
        note(f"{name!r} is over range in {counted(over.sum(), 'cell')}; taken as missing")
    return np.where(over, np.nan, values)


def _travel(values: Floats) -> float:
    return float(np.abs(np.diff(values[np.isfinite(values)])).sum())


def _with_its_sign(name: str, series: Series, signed: bool) -> Series:
    if series.bus is None or series.bus.width == 1:
        return series
    width, values = series.bus.width, series.values
    as_signed = np.where(values >= 1 << width - 1, values - (1 << width), values)
    if signed or series.bus.signed:
        return series._replace(values=as_signed, bus=Bus(width, True))
    if width >= 4 and _travel(as_signed) < 0.6 * _travel(values):
        note(f"{name!r} jumps between its rails, as a signed number would; if it is one, give --signed")
    return series


def _say_signs(buses: dict[str, Bus]) -> None:
    for signed, text in ((True, "signed"), (False, "unsigned (see --signed)")):
        if names := [name for name, bus in buses.items() if bus.signed == signed and bus.width > 1]:
            note(f"{listed(names)}: taken as {text}")


def _lists_changes(time: Floats, columns: list[Series]) -> bool:
    """Whether these are logic levels, with a row for each change and not for each sample."""
    if len(time) < 4 or not all(np.isin(one.values[:100], (0, 1)).all() for one in columns):
        return False
    levels, steps = np.column_stack([one.values for one in columns]), np.diff(time)
    if not (np.isin(levels, (0, 1)).all() and (steps >= 0).all() and np.ptp(steps) > 0.1 * np.median(steps)):
        return False
    short, long = np.quantile(steps, [0.1, 0.9])
    return bool(long > 2.5 * short > 0 or np.diff(levels[:-1], axis=0).any(axis=1).mean() > 0.9)


def _axis(
    table: Table, time: list[int], series: dict[int, Series], request: Request, dialect: Dialect
) -> tuple[Time, bool, float | None]:
    """The times; whether values hold from row to row; and then the step at which they were sampled, if it is known."""
    index, own = np.arange(float(len(next(iter(series.values())).values))), request.time is None
    if dialect.sample_rate and table.held:
        axis = (
            time_axis(Stamps([table.columns[i] for i in time], [series[i] for i in time], dialect, {}))
            if time
            else None
        )
        if axis and axis.unit:
            return axis, True, PER_SECOND[axis.unit] / dialect.sample_rate
    if rate := dialect.sample_rate or (own and table.rate):
        return Time(index / rate), False, None
    if not time:
        return from_index(index, table.grid) if table.grid and own else Time(index, None), False, None
    stamps = Stamps([table.columns[i] for i in time], [series[i] for i in time], dialect, table.grid)
    if not (table.clocked and table.grid and own):
        return time_axis(stamps), table.held, None
    numbers, step = stamps.series[0].values, table.grid["step"]
    unit = dialect.time_unit or unit_in(stamps.columns[0].name)
    seconds = numbers * (step if "(samples)" in stamps.columns[0].name else 1 / PER_SECOND[unit or "s"])
    # Whole numbers that step evenly but for their rounding count every sample, whatever their unit is.
    counted_out = not (numbers % 1).any() and len(index) > 1 and np.ptp(np.diff(numbers)) <= 1 and unit != "s"
    if counted_out or abs(np.ptp(seconds) - step * index[-1]) <= step * (0.5 + 1e-3 * index[-1]):
        return from_index(index, table.grid), False, None
    return Time(seconds), True, step


def _every_column(table: Table, named: list[str], time: list[int], values: list[int]) -> list[int]:
    """Return the columns to load when the user named none, and note those that are left out."""
    # A column that is empty in the first rows may fill later.
    values = sorted(values + [i for i, column in enumerate(table.columns) if column.kind == "empty" and column.name])
    others = [named[i] for i, column in enumerate(table.columns) if column.kind != "empty" and i not in time + values]
    if others and table.own_time is None:
        note(f"{listed(others)}: left out, as text or as further dates")
    return values


def _buses(table: Table, chosen: dict[str, Series], dialect: Dialect) -> list[Bus]:
    """Return each chosen column's bus, or nothing unless all of them are buses. Note how their signs are read."""
    buses = {label: one.bus for label, one in chosen.items() if one.bus}
    if dialect.signed and not buses:
        raise InputError("--signed needs a bus, with a radix or with a width in its name such as adc[11:0]")
    if not table.together:
        _say_signs(buses)
    return list(buses.values()) if len(buses) == len(chosen) else []


def _time_name(table: Table, names: list[str], axis: Time, dialect: Dialect) -> str | None:
    """Return the name of the time axis, whose columns have these `names`. A mere count of rows has none."""
    if name := " ".join(names):
        return name
    return "time" if axis.unit and (table.rate or dialect.sample_rate) else None


def assemble(table: Table, name: str, request: Request, dialect: Dialect) -> Recording:
    """Load the columns that `request` asks for, and return them as a recording called `name`."""
    named, clocking = labels([one.short or one.name for one in table.columns]), Clocking.of(table, request, dialect)
    time, values = choose(table, clocking.request(request, table) if clocking else request)
    if not request.columns and request.count_wanted is None:
        values = _every_column(table, named, time, values)
    series, place = table.load(time, values)
    controls = clocking.controls if clocking else []
    axis, held, step = _axis(table, time, series, request, dialect)
    time_column = _time_name(table, [named[i] for i in time], axis, dialect)

    # A column that is named but never filled, like the Start of an index, is no column of values.
    values = [i for i in values if i not in controls and (request.columns or not np.isnan(series[i].values).all())]
    if not values:
        raise InputError("every cell beside the time is empty")
    chosen = {named[i]: _with_its_sign(named[i], series[i], dialect.signed) for i in values}
    whole = _buses(table, chosen, dialect)
    rows = Recording(
        name,
        axis.values,
        {
            label: _without_overloads(label, one.values + one.origin if one.origin else one.values)
            for label, one in chosen.items()
        },
        time_column,
        axis.dated,
        max((bus.width for bus in whole), default=None),
        table.form,
        place,
        tuple(0 if bus.signed else 1 << bus.width - 1 for bus in whole),
        axis.origin,
        axis.unit,
        held or (bool(time) and not dialect.sample_rate and _lists_changes(axis.values, list(chosen.values()))),
        step,
        table.stored_as,
        table.sigmf,
    )
    return clocking.sampled(rows, {named[i]: series[i].values for i in controls}) if clocking else rows
