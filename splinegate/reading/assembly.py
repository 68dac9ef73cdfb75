"""From any format's table to a recording."""

import numpy as np

from splinegate_golden.arrays import Floats
from splinegate_golden.errors import InputError, counted, note

from .choice import choose
from .names import labels, listed
from .recording import Dialect, Recording, Request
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


def assemble(table: Table, name: str, request: Request, dialect: Dialect) -> Recording:
    named, (time, values) = labels([column.short or column.name for column in table.columns]), choose(table, request)
    everything = not request.columns and request.count_wanted is None
    if everything:
        # A column that is empty in the first rows may fill later.
        values = sorted(
            values + [i for i, column in enumerate(table.columns) if column.kind == "empty" and column.name]
        )
        others = [named[i] for i, c in enumerate(table.columns) if c.kind != "empty" and i not in time + values]
        if others and table.own_time is None:
            note(f"{listed(others)}: left out, as text or as further dates")
    series, place = table.load(time, values)
    rows = len(series[values[0]].values)

    if time:
        axis = time_axis(Stamps([table.columns[i] for i in time], [series[i] for i in time], dialect, table.grid))
    elif table.rate and request.time is None:
        axis = Time(np.arange(rows) / table.rate)
    elif table.grid and request.time is None:
        axis = from_index(np.arange(float(rows)), table.grid)
    else:
        axis = Time(np.arange(float(rows)), None)
    time_column = " ".join(named[i] for i in time) or ("time" if table.rate and request.time is None else None)

    # A column that is named but never filled, like the Start of an index, is no column of values.
    values = [i for i in values if request.columns or not np.isnan(series[i].values).all()]
    if not values:
        raise InputError("every cell beside the time is empty")
    chosen = {named[i]: _with_its_sign(named[i], series[i], dialect.signed) for i in values}
    buses = {label: one.bus for label, one in chosen.items() if one.bus}
    if dialect.signed and not buses:
        raise InputError("--signed needs a bus, with a radix or with a width in its name such as adc[11:0]")
    if not table.rate:
        _say_signs(buses)
    whole = list(buses.values()) if len(buses) == len(chosen) else []
    return Recording(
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
        table.held,
    )
