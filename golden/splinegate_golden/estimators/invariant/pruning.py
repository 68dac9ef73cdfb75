"""Breaks under noise with a memory. A search for white noise finds too many; these are judged again."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ...arrays import Floats, Integers
from ...residuals import lag_one
from .breaks import break_price, find_breaks
from .memory import Memory, memory_of
from .projection import Span, whitened_triangle

_MOST_COLUMNS, _ROUNDS, _CANDIDATES = 300, 8, 6


def residual_memory(table: Floats, width: int, edges: list[int]) -> Memory | None:
    """The memory of what is left when every interval may use all the interference functions."""
    spans = [Span.of(table[a:b, :width]) for a, b in pairwise(edges)]
    rest = np.vstack([span.remainder(table[a:b, width:]) for span, (a, b) in zip(spans, pairwise(edges), strict=True)])
    spans.append(signal := Span.of(rest[:, :-1], np.linalg.norm(table[:, width:-1], axis=0)))
    residuals = signal.remainder(rest[:, -1])
    if np.linalg.norm(residuals) < 1e-11 * np.linalg.norm(table[:, -1]):
        return None
    # Only smooth functions take the slowest cycles out of the residuals.
    slow = sum(max(lag_one(column), 0) for span in spans for column in span.basis.T)
    return memory_of(residuals, round(slow))


class _Judge:
    """Generalised least squares, in which a break adds the interference functions from its row on."""

    def __init__(self, table: Floats, width: int, allowed: Integers, inverse: Callable[[Floats], Floats]) -> None:
        self.table, self.width, self.allowed, self.inverse = table, width, allowed, inverse
        self.price = break_price(len(table), width)

    def _columns(self, cuts: list[int]) -> Floats:
        """Each cut's, then those of the first interval and the signal, then y."""
        rows = np.arange(len(self.table))[:, None]
        return np.hstack([*(self.table[:, : self.width] * (rows >= cut) for cut in cuts), self.table])

    def _own(self, *places: int) -> Integers:
        return (self.width * np.array(places, int)[:, None] + np.arange(self.width)).ravel()

    def _squares(self, rows: Floats) -> float:
        return float(np.square(Span.of(rows[:, :-1]).remainder(rows[:, -1])).sum())

    def thinned(self, cuts: list[int]) -> list[int]:
        """Without those that do not pay, the weakest first."""
        cuts, rows = list(cuts), whitened_triangle(self._columns(cuts), self.inverse)
        while cuts:
            span = Span.of(rows[:, :-1])
            jumps, roots = span.solve(rows[:, -1]), span.inverse
            gains = [
                np.square(np.linalg.lstsq(roots[own], jumps[own], rcond=None)[0]).sum()
                for own in map(self._own, range(len(cuts)))
            ]
            weakest = int(np.argmin(gains))
            if gains[weakest] * (len(self.table) - span.basis.shape[1]) > self.price * self._squares(rows):
                break
            rows = np.delete(rows, self._own(weakest), axis=1)
            del cuts[weakest]
        return cuts

    def best_cut(self, cuts: list[int], a: int, b: int, also: list[int]) -> list[int]:
        """`cuts` and one more between a and b: the best of `also`, and of those that the residuals pull at most."""
        columns, margin = self._columns(cuts), max(2, self.width + 1)
        rows = whitened_triangle(columns, self.inverse)
        pull = self.inverse((columns @ np.r_[-Span.of(rows[:, :-1]).solve(rows[:, -1]), 1])[:, None])
        sums = np.square((Span.of(self.table[a:b, : self.width]).basis * pull[a:b])[::-1].cumsum(axis=0)[::-1]).sum(
            axis=1
        )
        free = self.allowed.copy()
        for edge in (0, *cuts, len(free)):
            free[max(0, edge - margin + 1) : edge + margin] = False
        places = a + np.flatnonzero(free[a:b])
        tried = sorted({*also, *places[np.argsort(-sums[places - a])[:_CANDIDATES]].tolist()})
        if not tried:
            return cuts
        rows, everyone = whitened_triangle(self._columns([*tried, *cuts]), self.inverse), np.arange(len(tried))
        errors = [self._squares(np.delete(rows, self._own(*np.delete(everyone, k)), axis=1)) for k in everyone]
        return sorted([*cuts, tried[int(np.argmin(errors))]])

    def improved(self, cuts: list[int]) -> list[int]:
        cuts, count = self.thinned(cuts), len(self.table)
        for k in range(len(cuts)):
            edges = [0, *cuts, count]
            cuts = self.best_cut(cuts[:k] + cuts[k + 1 :], edges[k], edges[k + 2], [cuts[k]])
        return self.thinned(self.best_cut(cuts, 0, count, []))


def breaks_and_memory(table: Floats, width: int, allowed: Integers, steps: Floats) -> tuple[list[int], Memory | None]:
    """As `find_breaks`, with the noise's memory estimated in turn with the breaks."""
    edges, persistence = find_breaks(table, width, allowed, 1), 1.0
    if not (memory := residual_memory(table, width, edges)) or not width:
        return edges, memory
    while len(edges) > 2 and len(edges) * width > _MOST_COLUMNS:
        edges = find_breaks(table, width, allowed, persistence := 2 * persistence)
    for _ in range(_ROUNDS):
        edges, before = (
            [0, *_Judge(table, width, allowed, memory.inverse(steps)).improved(edges[1:-1]), len(table)],
            edges,
        )
        if edges == before:
            break
        memory = residual_memory(table, width, edges) or memory
    return edges, memory
