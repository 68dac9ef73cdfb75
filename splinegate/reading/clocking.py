"""A logic analyser's rows, sampled on the edges of a clock that is one of their columns."""

import re
from dataclasses import dataclass, replace

import numpy as np

from splinegate_golden.arrays import Floats, Integers
from splinegate_golden.errors import InputError, counted, note

from .names import find, labels
from .recording import Dialect, Recording, Request
from .table import Column, Table

_CLOCK = re.compile(r"(?i)(^|[\W_])(a?clk|clock|scl?k)(_i)?$")
# A period of the clock that is so many times the usual one is a pause.
_PAUSE = 2.5


def _toggles(column: Column) -> bool:
    return column.width == 1 or set(column.head.tolist()) == {0, 1}


@dataclass(frozen=True)
class Clocking:
    """`controls` are the places of the clock's column, if it `has_clock`, and then of those that must be high."""

    controls: list[int]
    has_clock: bool
    edge: str

    @classmethod
    def of(cls, table: Table, request: Request, dialect: Dialect) -> "Clocking | None":
        """Return how the table is to be sampled, or None if each row is a sample."""
        names = [column.name for column in table.columns]
        asked = [find(names, name) for name in request.columns]
        clocks = [i for i, one in enumerate(table.columns) if _CLOCK.search(one.name) and _toggles(one)]
        clocks = [] if dialect.clock == "none" else sorted(set(clocks) - {*asked}, key=lambda i: len(names[i]))
        if table.is_sampled:
            return None
        if dialect.clock not in (None, "none"):
            clocks = [find(names, str(dialect.clock))]
        elif clocks and (request.is_bit_stream or dialect.edge):
            note(f"the clock is taken to be {names[clocks[0]]!r}; --clock chooses another, or none")
        elif dialect.edge:
            raise InputError("--edge needs --clock")
        else:
            clocks = []
        if not (controls := [*clocks[:1], *(find(names, name) for name in dialect.valid)]):
            return None
        lines = len(asked) or sum(_toggles(one) for i, one in enumerate(table.columns) if i not in controls)
        shares_a_line = clocks and request.is_bit_stream and request.count_wanted == 2 * lines
        return cls(controls, bool(clocks), dialect.edge or ("both" if shares_a_line else "rising"))

    def request(self, request: Request, table: Table) -> Request:
        """Return the request for the rows as they stand, with the controls as its last columns."""
        named, count = labels([column.name for column in table.columns]), request.count_wanted
        if self.edge == "both" and count is not None:
            count = max(1, count // 2)
        return request._replace(count_wanted=count, beside=(*request.beside, *(named[i] for i in self.controls)))

    def _rows(self, controls: list[Floats]) -> dict[str, Integers]:
        """Return the rows that are samples, for each edge. A flip-flop takes the row just before the edge."""
        valid = np.all([own == 1 for own in controls[self.has_clock :]] or [np.ones(len(controls[0]), bool)], axis=0)
        if not self.has_clock:
            return {"": np.flatnonzero(valid)}
        steps = np.diff(controls[0])
        rising, falling = (np.flatnonzero((steps == step) & valid[:-1]) for step in (1, -1))
        if self.edge != "both":
            return {"": rising if self.edge == "rising" else falling}
        falling = falling[np.searchsorted(falling, rising[0]) if len(rising) else 0 :][: len(rising)]
        return {" rising": rising[: len(falling)], " falling": falling}

    def sampled(self, rows: Recording, controls: dict[str, Floats]) -> Recording:
        """Return a recording's samples, evenly spaced in time. `controls` holds those columns, by their names."""
        for name, values in controls.items():
            if not np.isin(values[np.isfinite(values)], (0, 1)).all():
                raise InputError(f"a clock or a valid signal is 0 or 1, and {name!r} has other values")
        taken = self._rows(list(controls.values()))
        if not len(first := next(iter(taken.values()))):
            raise InputError("it holds no samples: the clock has no such edge, or they are never valid")
        columns = {name + edge: own[at] for name, own in rows.columns.items() for edge, at in taken.items()}
        edges = {"both": "rising and falling"}.get(self.edge, self.edge)
        how = f"on the {edges} edges of" if self.has_clock else "while high:"
        samples = replace(
            rows,
            columns=columns,
            form=f"{rows.form}, sampled {how} {next(iter(controls))}",
            place=lambda row: rows.place(int(first[row])),
            middles=tuple(middle for middle in rows.middles for _ in taken),
            held=False,
            step=None,
        )
        if self.edge == "both":
            note("each data line gives two channels: first that of the rising edge, and then that of the falling edge")
        if len(controls) > self.has_clock:
            note("valid samples follow each other as a stream's do, so time is their number")
            return replace(samples, time=np.arange(float(len(first))), time_column=None, time_unit=None, dated=False)
        return replace(samples, time=_evened(rows.time[first + 1]))


def _evened(times: Floats) -> Floats:
    """Return the times of a steady clock. The analyser's own sampling makes its edges seem to jitter."""
    if len(periods := np.diff(times)) == 0:
        return times
    steady = periods[periods <= _PAUSE * np.nanmedian(periods)]
    if not len(steady) or not steady.mean() > 0:
        raise InputError(
            "time does not advance from one edge of the clock to the next; --time none uses the row number"
        )
    if pauses := len(periods) - len(steady):
        note(f"the clock has {counted(pauses, 'pause')}, and its samples are taken to follow each other evenly")
    return np.asarray(times[0] + steady.mean() * np.arange(len(times)))
