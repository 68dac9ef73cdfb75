"""Where a rate's formula switches, so that no step of the integration passes over an event.

A switch is a zero of the argument of sign or abs, or of the difference within min or max. That is its guard. A guard of
the time alone is solved beforehand. One that depends on the state is watched during the integration, which holds
each such sign at a fixed value, its mode, until the guard changes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...arrays import Floats
from ...formulas.terms import Tape, Term, apply, gradient, in_order
from .functions import Function

_GRID = 20_000
_HALVINGS = 60


def _guard(term: Term) -> Term | None:
    if term.operation in ("min", "max"):
        return term.arguments[0] - term.arguments[1]
    return term.arguments[0] if term.operation in ("sign", "abs") else None


def _roots(guard: Callable[[Floats], Floats], grid: Floats) -> Floats:
    signs = np.nan_to_num(np.sign(guard(grid)))
    cells = np.flatnonzero(signs[1:] != signs[:-1])
    low, high = grid[cells], grid[cells + 1]
    for _ in range(_HALVINGS if len(cells) else 0):
        same = np.sign(guard(middle := (low + high) / 2)) == signs[cells]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return high


def _turns(guard: Callable[[Floats], Floats], grid: Floats) -> Floats:
    """The extremes. A guard may touch zero there, between two points of the grid."""
    rises = np.sign(np.diff(guard(grid)))
    moving = np.flatnonzero(np.abs(rises) > 0)
    turning = np.flatnonzero((np.diff(rises[moving]) != 0) & (np.diff(moving) <= 2))
    low, high, rising = grid[moving[turning]], grid[moving[turning + 1] + 1], rises[moving[turning]]
    for _ in range(_HALVINGS if len(turning) else 0):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        onward = (guard(right) - guard(left)) * rising > 0
        low, high = np.where(onward, left, low), np.where(onward, high, right)
    return np.asarray((low + high) / 2)


def _jumps(rate: Callable[[float], Floats], grid: Floats) -> Iterator[float]:
    """For a function that can only be called: the cells in which it changes far more than in those nearby."""
    changes = np.nan_to_num(np.abs(np.diff([rate(t) for t in grid], axis=0)))
    nearby = np.pad(changes, ((3, 3), (0, 0)), "reflect")
    for cell, column in np.argwhere(changes > 10 * np.minimum(nearby[6:], nearby[:-6]) + 1e-9 * changes.max(axis=0)):
        low, high = grid[cell], grid[cell + 1]
        for _ in range(_HALVINGS):
            before, here, after = (rate(t)[column] for t in (low, (low + high) / 2, high))
            low, high = ((low + high) / 2, high) if abs(after - here) > abs(here - before) else (low, (low + high) / 2)
        if abs(rate(high)[column] - rate(low)[column]) > changes[cell, column] / 2:
            yield float(high)


class Switches:
    """Those of one rate function. `x` and `p` are the first guess, at which an untraced function is searched for jumps.

    Attributes
    ----------
    signs : how many modes there are. Their guards come first in `watched`.
    """

    def __init__(self, rate: Function, x: Floats, p: Floats) -> None:
        self.rate, self._guess, self._inputs = rate, (x, p), 1 + len(x) + len(p) + len(rate.drive.names)
        self._known: dict[tuple[float, ...], tuple[Floats, dict[float, int]]] = {}
        # For each term: the places in (t, x, p, u) that it uses; and itself with modes in place of the watched signs.
        uses: dict[int, frozenset[int]] = {}
        held: dict[int, Term] = {}
        states, parameters = set(range(1, 1 + len(x))), set(range(1 + len(x), 1 + len(x) + len(p)))
        signs: list[Term] = []
        kinks: list[Term] = []
        self._timed: list[tuple[str, Tape, Term]] = []
        moving: set[int] = set()
        for term in in_order(rate.terms or []):
            own = [int(term.value)] if term.operation == "input" else []
            uses[id(term)] = frozenset(own).union(*(uses[id(part)] for part in term.arguments))
            held[id(term)] = apply(term.operation, *(held[id(a)] for a in term.arguments)) if term.arguments else term
            guard = _guard(held[id(term)])
            if guard is not None and uses[id(term)] & states:
                if term.operation == "sign":
                    held[id(term)] = Term("input", value=self._inputs + len(signs))
                (signs if term.operation == "sign" else kinks).append(guard)
            # A smooth pulse or edge is an event too, if it is brief.
            elif guard is not None or term.operation in ("exp", "tanh", "/"):
                used, guard = (
                    (uses[id(term.arguments[-1])], term.arguments[-1]) if guard is None else (uses[id(term)], guard)
                )
                if used - parameters and not used & states:
                    self._timed.append((term.operation, Tape([guard], self._inputs), guard))
                    moving |= used & parameters
        self.signs, self._moving = len(signs), [place - 1 - len(x) for place in sorted(moving)]
        self.watches, self._guards = bool(signs or kinks), [*signs, *(guard for *_, guard in self._timed)]
        self._held = Tape([held[id(term)] for term in rate.terms or []], self._inputs + len(signs))
        self._watched = Tape(signs + kinks, self._inputs + len(signs))
        self._slopes: dict[int, tuple[list[int], Tape]] = {}

    def _point(self, t: float, x: Floats, p: Floats, modes: Floats) -> list[float]:
        return [t, *x.tolist(), *p.tolist(), *self.rate.drive.at(t), *modes.tolist()]

    def at(self, t: float, x: Floats, p: Floats, modes: Floats) -> Floats:
        """The rates, in these modes."""
        return np.asarray(self._held.at(self._point(t, x, p, modes)) if self.signs else self.rate.at(t, x, p))

    def watched(self, t: float, x: Floats, p: Floats, modes: Floats) -> Floats:
        """The signs of the guards that depend on the state."""
        return np.nan_to_num(np.sign(self._watched.at(self._point(t, x, p, modes))))

    def modes(self, t: float, x: Floats, p: Floats) -> Floats:
        modes: Floats = np.zeros(self.signs)
        for _ in range(self.signs):  # one guard may hold another's sign
            modes = self.watched(t, x, p, modes)[: self.signs]
        return modes

    def timed(self, span: tuple[float, float], p: Floats) -> tuple[Floats, dict[float, int]]:
        """The switches that the state has no say in. For each that a parameter moves, also the number of its guard."""
        key = (*span, *p[self._moving].tolist())
        if key not in self._known:
            self._known = {key: self._solved(span, p)}
        return self._known[key]

    def _solved(self, span: tuple[float, float], p: Floats) -> tuple[Floats, dict[float, int]]:
        corners, grid = self.rate.drive.corners, np.linspace(*span, _GRID)
        stops: Floats = corners[(corners > span[0]) & (corners < span[1])]
        moved: dict[float, int] = {}
        if self.rate.terms is None:
            return np.union1d(stops, list(_jumps(lambda t: self.rate.at(t, *self._guess), grid))), {}

        def guard(tape: Tape, t: Floats) -> Floats:
            return np.asarray(tape.over([t, *self._guess[0], *p, *self.rate.drive.over(t)], len(t))[:, 0])

        for number, (operation, tape, _) in enumerate(self._timed, self.signs):
            # An earlier switch may be the tip of this guard, so the grid gains both sides of each.
            sides = np.r_[stops, np.nextafter(stops, -np.inf)]
            found = turns = _turns(partial(guard, tape), grid)
            if operation not in ("exp", "/"):
                found = _roots(partial(guard, tape), np.unique(np.r_[grid, sides, turns]))
            if operation == "sign" and self._moving:
                moved |= dict.fromkeys(np.setdiff1d(found, stops).tolist(), number)
            stops = np.union1d(stops, found)
        return stops, moved

    def delay(self, number: int, t: float, x: Floats, p: Floats, modes: Floats) -> Floats:
        """The derivative of the time at which a guard switches, by (x, p)."""
        if number not in self._slopes:
            slopes = {place: slope for place, slope in gradient(self._guards[number]).items() if place < self._inputs}
            self._slopes[number] = list(slopes), Tape(list(slopes.values()), self._inputs + self.signs)
        places, tape = self._slopes[number]
        by = np.zeros(self._inputs)
        by[places] = tape.at(self._point(t, x, p, modes))
        speed = by @ np.r_[1, self.at(t, x, p, modes), 0 * p, *self.rate.drive.over(np.array([t]), 1)]
        return -by[1 : 1 + len(x) + len(p)] / speed if speed else np.zeros(len(x) + len(p))
