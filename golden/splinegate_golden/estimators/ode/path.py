"""The forward solution. It starts anew at every switch, and in between LSODA turns to a stiff method by itself."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np
import scipy

from ...arrays import Floats
from ...errors import InputError
from ...times import when
from .switches import Switches

MAX_STEPS, MAX_SWITCHES = 50_000, 200_000
# LSODA is slow to start. Past this many switches, a stretch is first tried with a few Runge-Kutta steps.
_MANY, _FEW_STEPS = 50, 12
_STEPS_PER_SWITCH, _MOST_CHATTER = 100, 30


class BlowUp(InputError):
    """The model has no finite solution for these values."""


class Kick(NamedTuple):
    """At `time` the rates jump by `jump`. `delay` is that time's derivative by (x, p)."""

    time: float
    jump: Floats
    delay: Floats


class Path:
    """The state, as a function of the time since span[0]. It may take `budget` steps, and some more for each switch.

    Attributes
    ----------
    ts : the ends of the steps.
    switches : the times at which the rates jump or bend, with 0 and the end.
    margin : nearer to a switch than this, it is not sure on which side a time lies.
    """

    def __init__(
        self,
        system: Switches,
        span: tuple[float, float],
        x0: Floats,
        p: Floats,
        tolerance: float,
        names: list[str],
        budget: int,
    ) -> None:
        self._system, self._start, self._p, self._tolerance, self._names = system, span[0], p, tolerance, names
        self._length = length = float(span[1] - span[0]) or 1e-9
        self.margin = 1e-12 * length + 8 * float(np.spacing(max(map(abs, span))))
        self._times, self._pieces, self._x, self._sizes = [0.0], list[Any](), x0, np.abs(x0)
        self.kicks: list[Kick] = []
        self._bends: list[float] = []
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            stops, moved = system.timed(span, p)
            if len(stops) > MAX_SWITCHES:
                raise InputError(f"the rates switch {len(stops):,} times, over the limit of {MAX_SWITCHES:,}")
            self._budget, self._brief = budget + _STEPS_PER_SWITCH * len(stops), len(stops) > _MANY
            self._step = length
            for stop in stops.tolist():
                if self._times[-1] + 4 * self.margin < stop - span[0] < length - 4 * self.margin:
                    self._until(stop - span[0])
                if stop in moved:
                    self._moved(moved[stop])
            self._until(length)
        self.ts, self.switches = np.array(self._times), np.unique([0, *self._bends])
        self._solution = scipy.integrate.OdeSolution(self._times, self._pieces)

    def __call__(self, t: Floats) -> Floats:
        return np.asarray(self._solution(t))

    def _moved(self, guard: int) -> None:
        """A timed switch that a parameter moves has just been reached."""
        system, now, x, p = self._system, self._times[-1], self._x, self._p
        before, after = (self._start + now + side * 5 * self.margin for side in (-1, 1))
        jump = np.subtract(system.rate.at(after, x, p), system.rate.at(before, x, p))
        # Two guards that switch together share one jump.
        if now and not (self.kicks and self.kicks[-1].time == now):
            self.kicks.append(Kick(now, jump, system.delay(guard, before, x, p, system.modes(before, x, p))))

    def _until(self, end: float) -> None:
        """Integrate up to the next timed switch."""
        system, p, chatter = self._system, self._p, 0
        self._inside = self._start + self._times[-1] + self.margin, self._start + end - self.margin
        self._modes = system.modes(self._inside[0], self._x, p)
        while self._times[-1] < end:
            began = self._times[-1]
            if not self._brief or self._follow(self._solver(end, brief=True), _FEW_STEPS):
                self._follow(self._solver(end, brief=False), self._budget)
            chatter = chatter + 1 if self._times[-1] - began < 1e-7 * self._length else 0
            if chatter > _MOST_CHATTER:
                raise BlowUp(
                    f"a sign in the rates switches back and forth without end near t = {when(self._start + began)}; "
                    "soften it, as by tanh(x / 0.01) for sign(x)"
                )
        self._bends.append(end)

    def _time(self, t: float) -> float:
        """Absolute, and surely on this side of the timed switches."""
        return min(max(self._start + t, self._inside[0]), self._inside[1])

    def _rates(self, t: float, x: Floats) -> Floats:
        return self._system.at(self._time(t), x, self._p, self._modes)

    def _solver(self, end: float, *, brief: bool) -> Any:
        now, x = self._times[-1], self._x
        if not now and not np.isfinite(first := self._rates(now, x)).all():
            raise BlowUp(
                f"the rate of {self._names[int(np.argmin(np.isfinite(first)))]} is not a finite number at the start"
            )
        sizes = self._sizes = np.maximum(self._sizes, np.abs(x))
        if not sizes.all():
            # A state at rest is taken to be as small as the smallest; or as the rates will make it.
            rates = np.nan_to_num([self._rates(t, x) for t in (now, (now + end) / 2, end)], posinf=0, neginf=0)
            least = sizes[sizes > 0].min() if sizes.any() else 1e-3 * (np.abs(rates).max() * (end - now) or 1e-3)
            sizes = np.where(sizes > 0, sizes, least)
        limits = {"rtol": self._tolerance, "atol": 1e-3 * self._tolerance * sizes, "max_step": self._length / 50}
        if brief:
            limits["atol"] = self._tolerance * sizes
            return scipy.integrate.RK45(self._rates, now, x, end, first_step=min(self._step, end - now), **limits)
        first_step = min(end - now, 1e-8 * self._length) if now else None
        return scipy.integrate.LSODA(self._rates, now, x, end, first_step=first_step, **limits)

    def _watched(self, t: float, x: Floats) -> Floats:
        return self._system.watched(self._time(t), x, self._p, self._modes)

    def _follow(self, solver: Any, steps: int) -> bool:
        """Take steps until the solver's end, or until a mode changes. Returns whether they ran out before that."""
        signs = self._system.signs
        sides = np.r_[self._modes, self._watched(solver.t, self._x)[signs:]] if self._system.watches else None
        for _ in range(steps):
            solver.step()
            self._check(solver)
            piece, now, self._x = solver.dense_output(), solver.t, solver.y
            self._step = getattr(solver, "h_abs", self._step)
            switched = False
            if sides is not None and ((after := self._watched(now, self._x)) != sides).any():
                crossings = {k: self._crossing(piece, k, sides[k]) for k in np.flatnonzero(after != sides).tolist()}
                guard = min(crossings, key=lambda k: (k >= signs, crossings[k]))
                if switched := guard < signs:
                    now = max(crossings[guard], np.nextafter(self._times[-1], np.inf))
                    self._x = piece(now)
                    self._switch(guard, now, after[guard])
                self._bends += [time for time in crossings.values() if time <= now]
                sides = after
            self._times.append(now)
            self._pieces.append(piece)
            if switched or solver.status != "running":
                return False
        return True

    def _crossing(self, piece: Any, guard: int, side: float) -> float:
        low, high = self._times[-1], piece.t_max
        while high - low > self.margin:
            middle = (low + high) / 2
            low, high = (middle, high) if self._watched(middle, piece(middle))[guard] == side else (low, middle)
        return float(high)

    def _switch(self, guard: int, now: float, mode: float) -> None:
        before, delay = (
            self._rates(now, self._x),
            self._system.delay(guard, self._time(now), self._x, self._p, self._modes),
        )
        self._modes = np.where(np.arange(len(self._modes)) == guard, mode, self._modes)
        self.kicks.append(Kick(now, self._rates(now, self._x) - before, delay))

    def _check(self, solver: Any) -> None:
        last = self._times[-1]
        if solver.status == "failed" or solver.t <= last or not abs(solver.y).max() < 1e100:
            worst = self._names[int(np.nan_to_num(np.abs(self._rates(last, self._x)), nan=np.inf).argmax())]
            raise BlowUp(
                f"the integration blows up near t = {when(self._start + last, 6)}, where {worst} stops being finite"
            )
        if len(self._times) > self._budget:
            reached = when(self._start + solver.t, 6)
            raise BlowUp(f"the integration blows up or stalls: {self._budget:,} steps reach only t = {reached}")
