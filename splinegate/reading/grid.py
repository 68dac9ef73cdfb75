"""From a recording as it is to the even grid that the cores need."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from splinegate_golden.angles import lowest_of, unwrapped
from splinegate_golden.arrays import Floats, Integers
from splinegate_golden.errors import InputError, note
from splinegate_golden.notebook import Chart
from splinegate_golden.results import Result, keeping_notes

from .recording import MAX_ROWS, PER_SECOND, Metadata, Recording

# Printed times are rounded. Up to this part of a step, that is not jitter.
_ROUNDING = 0.02
# The shortest time between two changes may be up to this many steps of their grid.
_MOST_PARTS = 100
_NUMBERED = "sample {}".format
_CURES = {
    "rows with no time": "left out",
    "rows out of order": "sorted",
    "steps back of the clock": "closed up",
    "repeated times": "merged",
    "rows that share a coarse time": "spread evenly",
    "gaps": "filled with straight lines",
    "jittered times": "resampled",
    "empty cells": "filled with straight lines",
}


@dataclass(frozen=True, repr=False)
class Grid(Result):
    """Evenly spaced samples, one column per channel.

    Attributes
    ----------
    repairs : for each kind of repair, the times at which it was made.
    wrap : for an angle, the lowest value and the period. `values` are then unwrapped.
    bits : the values are integers of this width, to be used as they are.
    missing : True for each value that fills a gap or an empty cell. None if there is none.
    place : says where a sample stands in the file.
    middles, time_unit, stored_as, sigmf : as in the `Recording`.
    """

    values: Floats
    start: float = 0.0
    step: float = 1.0
    names: tuple[str, ...] = ("value",)
    source: str = "samples"
    time_column: str | None = None
    dated: bool = False
    repairs: dict[str, Floats] = field(default_factory=dict)
    wrap: tuple[float, float] | None = None
    bits: int | None = None
    missing: NDArray[np.bool_] | None = None
    place: Callable[[int], str] = field(default=_NUMBERED, repr=False, compare=False)
    middles: tuple[int, ...] = ()
    time_unit: str | None = None
    stored_as: str | None = None
    sigmf: Metadata | None = None

    def __getstate__(self) -> dict[str, object]:
        """The places in the file stay behind, with the file."""
        return vars(self) | {"place": _NUMBERED}

    def facts(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in ("source", "names", "values", "start", "step")}

    def _chart(self) -> Chart:
        return Chart(
            self.time_column or "row",
            "value",
            dict(zip(self.names[:8], ((self.time, y) for y in self.values.T), strict=False)),
        )

    @property
    def rate(self) -> float:
        """Samples a second. A time with no unit counts as seconds."""
        return PER_SECOND[self.time_unit or "s"] / self.step

    @property
    def time(self) -> Floats:
        return self.start + self.step * np.arange(len(self.values))

    def wrapped(self, values: Floats) -> Floats:
        return values if self.wrap is None else (values - self.wrap[0]) % self.wrap[1] + self.wrap[0]


def _off_beat(spans: Floats, step: float) -> NDArray[np.bool_]:
    """Which are not one or more whole steps."""
    with np.errstate(all="ignore"):
        return ~(np.abs(spans / step - np.maximum(np.rint(spans / step), 1)) <= _ROUNDING)


class _Repairer:
    """Holds the rows that are left, with their times; `rows` says where each stood in the recording."""

    def __init__(self, recording: Recording, strict: bool, flagged: bool) -> None:
        self.recording, self.strict = recording, strict
        self.cures = _CURES | (dict.fromkeys(("gaps", "empty cells"), "sent as missing samples") if flagged else {})
        self.time, self.rows = recording.time.copy(), np.arange(len(recording.time))
        self.found: dict[str, Integers] = {}
        self.most = min(MAX_ROWS, 20 * len(self.time) + 10_000)

    def report(self, kind: str, rows: Integers) -> None:
        if not len(rows):
            return
        where = f"{kind}: {len(rows):,}, the first at {self.recording.place(int(rows[0]))}"
        if self.strict:
            raise InputError(f"{self.recording.name} has {where}; without --strict they are {self.cures[kind]}")
        note(f"{where}; {self.cures[kind]}")
        self.found[kind] = rows

    def take(self, rows: Integers) -> None:
        self.time, self.rows = self.time[rows], self.rows[rows]

    def drop_events(self) -> None:
        """Rows that have no value and lie between the samples, such as a logger's remarks."""
        valued = np.any([np.isfinite(column[self.rows]) for column in self.recording.columns.values()], axis=0)
        times = self.time[valued]
        if valued.all() or len(times) < 3 or (step := float(np.median(np.diff(times)))) <= 0:
            return
        steps = np.diff(self.time)
        if _off_beat(steps, float(np.median(steps))).mean() > _off_beat(np.diff(times), step).mean():
            after = np.searchsorted(times, self.time)
            distances = (np.abs(self.time - times[k.clip(0, len(times) - 1)]) for k in (after - 1, after))
            if (events := ~valued & _off_beat(np.minimum(*distances), step)).any():
                first = self.recording.place(int(self.rows[events.argmax()]))
                note(f"rows with no value between the samples: {events.sum():,}, the first at {first}; left out")
                self.take(np.flatnonzero(~events))

    def usual_step(self) -> float:
        steps = np.diff(self.time)
        if not (steps > 0).any():
            raise InputError(f"time never advances in {self.recording.name}; --time none uses the row number")
        return float(np.quantile(steps[steps > 0], 0.5, method="lower"))

    def wild(self, i: int) -> InputError:
        place = self.recording.place(int(self.rows[i]))
        return InputError(
            f"{self.recording.name}, {place}: the time jumps so far that an even grid would need over {self.most:,} "
            "samples; mend that timestamp, split the file there, or use --time none"
        )

    def put_in_order(self) -> None:
        steps = np.diff(self.time)
        if not (steps < 0).any():
            return
        if (steps < 0).sum() > 0.9 * np.count_nonzero(steps) and (steps < 0).sum() > 1:
            self.report("rows out of order", self.rows)
            self.take(np.arange(len(self.time))[::-1])
            steps = np.diff(self.time)
        step, time = self.usual_step(), self.time
        # One wrong time between two that agree; an end has only one neighbour to judge by.
        lone = 1 + np.flatnonzero((steps[:-1] * steps[1:] < 0) & (np.abs(steps[:-1] + steps[1:] - 2 * step) < step / 2))
        for i in [*lone[np.abs(steps[lone]) > self.most * step], *(k for k in (0, -1) if -steps[k] > self.most * step)]:
            raise self.wild(i)
        order = np.argsort(time, kind="stable")
        closest = np.diff(time[order])
        # If the rows fall into places of their own, they were shuffled. A clock that steps back covers ground twice.
        own_places = closest.min() > 0.6 * np.median(closest) and closest.max() <= np.sort(steps)[-1]
        if (own_places and not len(lone) and np.ptp(time) < self.most * step) or (steps < 0).mean() > 0.25:
            self.report("rows out of order", self.rows[1:][steps < 0])
            self.take(order)
            return
        self.report("steps back of the clock", self.rows[1:][steps < 0])
        time[lone] = (time[lone - 1] + time[lone + 1]) / 2
        steps = np.diff(time)
        time[1:] += np.cumsum(np.where(steps < 0, step - steps, 0))

    def spread_coarse_times(self) -> None:
        """A logger that stamps whole seconds gives each time to many rows."""
        firsts = np.flatnonzero(np.diff(self.time, prepend=-np.inf))
        counts = np.diff(firsts, append=len(self.time))
        if len(firsts) < 3 or np.median(counts) < 2:
            return
        self.report("rows that share a coarse time", np.delete(self.rows, firsts))
        shares = np.maximum(counts, np.r_[np.median(counts), np.zeros(len(counts) - 2), np.median(counts)])
        within = np.arange(len(self.time)) - np.repeat(firsts, counts)
        within[: counts[0]] += int(shares[0] - counts[0])
        self.time += self.usual_step() * within / np.repeat(shares, counts)

    def places(self) -> tuple[float, int]:
        """The grid's step and length, for times that strictly rise."""
        time, steps = self.time - self.time[0], np.diff(self.time)
        usual = self.usual_step()
        if time[-1] > self.most * usual:
            jump = int(steps.argmax())
            raise self.wild(jump if 2 * jump < len(steps) and jump < 2 else jump + 1)
        index, step = np.arange(len(time)), time[-1] / len(steps)
        if np.ptp(time - step * index) > 0.9 * step or steps.max() > 1.9 * step or not _off_beat(steps, usual).any():
            usual = steps[steps < 1.5 * usual].mean()
            index = np.r_[0, np.cumsum(np.rint(steps / usual).astype(int))]
            step = time[-1] / index[-1]
        self.report("gaps", self.rows[1:][np.diff(index) > 1])
        off = np.abs(time - step * index) > _ROUNDING * step + 2 * np.spacing(np.abs(self.time).max())
        self.report("jittered times", self.rows[off])
        self.time = self.time[0] + (time if off.any() else step * index)
        self.index = time / step if off.any() else index
        return float(step), int(index[-1]) + 1


def _holes(known: Floats, length: int) -> NDArray[np.bool_]:
    """The points of the grid that lie in a gap between the `known` places, and near neither of its ends."""
    ends, holes = np.r_[-1, known, length], np.zeros(length + 1, np.int8)
    gaps = np.flatnonzero(np.diff(ends) > 1.9)
    np.add.at(holes, np.floor(ends[gaps] + 1.5).astype(int).clip(0, length), 1)
    np.add.at(holes, np.ceil(ends[gaps + 1] - 0.5).astype(int).clip(0, length), -1)
    return holes.cumsum(dtype=np.int8)[:-1] > 0


def _holding_step(time: Floats, stated: float | None) -> float:
    """The stated one; else the longest on which all changes fall; else a fine one, with a note."""
    # The first row is the state at the start, which need not lie on the grid.
    steps, span = np.diff(time[1:] if len(time) > 2 else time), float(np.ptp(time))
    if stated and span < stated * MAX_ROWS:
        return stated
    finest = span / min(MAX_ROWS - 1, 1000 * len(steps))
    if steps.min() < finest:
        raise InputError("the changes lie on no even grid of a usable size; give --clock, --sample-rate or --time none")
    some = np.unique(steps)[:1000]
    for step in (steps.min() / parts for parts in range(1, _MOST_PARTS + 1)):
        if step >= finest and not _off_beat(some, step).any() and not _off_beat(steps, step).any():
            return float(steps.sum() / np.rint(steps / step).sum())
    step = max(float(steps.min()) / 8, finest)
    note(f"the changes lie on no even grid, so each moves by up to {step:.3g}; --sample-rate or --clock sets the grid")
    return step


def held_on_a_grid(changes: Recording) -> Recording:
    """Values that hold from one change to the next, on an even grid. Of several rows at one time, the last counts."""
    distinct = np.unique(changes.time)
    if len(distinct) < 2 or not (np.diff(changes.time) >= 0).all():
        return changes
    step = _holding_step(distinct, changes.step)
    time = distinct[-1] - step * np.arange(int(np.ptp(distinct) / step + _ROUNDING) + 1)[::-1]
    rows = np.searchsorted(changes.time, time + _ROUNDING * step, side="right") - 1
    if len(time) != len(changes.time):
        note(f"each value holds until its next change, which gives {len(time):,} samples {step:g} apart")
    columns = {name: column[rows] for name, column in changes.columns.items()}
    return replace(changes, time=time, columns=columns, held=False, place=lambda row: changes.place(int(rows[row])))


@keeping_notes
def even_grid(
    recording: Recording, *, strict: bool = False, period: float | None = None, flagged: bool = False
) -> Grid:
    """Put a recording on an even grid. Each kind of repair comes as a `Note`; `strict` refuses it instead.

    With a `period`, the values are an angle and are unwrapped. `flagged` says that the core takes missing samples.
    """
    fix = _Repairer(held_on_a_grid(recording) if recording.held else recording, strict, flagged)
    recording = fix.recording
    timed = np.isfinite(fix.time)
    fix.report("rows with no time", np.flatnonzero(~timed))
    fix.take(np.flatnonzero(timed))
    if len(fix.time) < 2:
        raise InputError(f"{recording.name} has fewer than two samples")
    fix.drop_events()
    fix.put_in_order()
    fix.spread_coarse_times()
    kept, fresh = fix.rows, np.diff(fix.time, prepend=-np.inf) > 0
    fix.report("repeated times", kept[~fresh])
    fix.take(np.flatnonzero(fresh))
    step, length = fix.places()
    group = np.cumsum(fresh) - 1

    columns, holes, empty, lowest = [], [], [], 0.0
    for name, column in recording.columns.items():
        values = column[kept]
        known = np.isfinite(values)
        if not known.any():
            raise InputError(f"the column {name!r} of {recording.name} is empty")
        empty.append(kept[~known])
        values, at = values[known], group[known]
        values, wrapping = unwrapped(values, period, repr(name)), values
        lowest = min(lowest, lowest_of(wrapping, period or 0))
        if not fresh.all():
            counts = np.bincount(at)
            values, at = np.bincount(at, values)[counts > 0] / counts[counts > 0], np.flatnonzero(counts)
        columns.append(np.interp(np.arange(length), fix.index[at], values))
        holes.append(_holes(fix.index[at], length))
    fix.report("empty cells", np.sort(np.concatenate(empty)))

    by_row = np.argsort(fix.rows) if fix.found else slice(0)
    return Grid(
        np.column_stack(columns),
        float(fix.time[0]),
        step,
        tuple(recording.columns),
        recording.name,
        recording.time_column,
        recording.dated,
        {kind: np.interp(rows, fix.rows[by_row], fix.time[by_row]) for kind, rows in fix.found.items()},
        None if period is None else (lowest, period),
        recording.bits,
        np.column_stack(holes) if np.any(holes) else None,
        lambda sample: recording.place(int(fix.rows[np.abs(fix.index - sample).argmin()])),
        recording.middles,
        recording.time_unit,
        recording.stored_as,
        recording.sigmf,
    )
