"""A first guess at breaks that are many. Each then explains so little that adding one at a time never pays."""

from __future__ import annotations

import numpy as np
import scipy

from ...arrays import Floats, Integers
from ...splines.scatter import deviation, rounding_variance
from .projection import Span

_CANDIDATES, _SCALES = 500, (1, 2, 4, 8)
_WIDEST = 8


def _steadily_fitted(steps: Floats) -> Floats:
    """The signal's coefficients from the steps of the signal and of y. Jumps count for little there."""
    weights, mix = np.ones(len(steps)), np.zeros(steps.shape[1] - 1)
    for _ in range(8):
        mix = Span.of(steps[:, :-1] * weights[:, None]).solve(steps[:, -1] * weights)
        off = steps[:, -1] - steps[:, :-1] @ mix
        weights = 1 / np.hypot(1, off / (2 * deviation(off) + 1e-300))
    return mix


def _candidates(rest: Floats, allowed: Integers) -> Integers:
    """All rows, or those where the level or the liveliness changes most, at any of a few scales."""
    if np.count_nonzero(allowed) <= _CANDIDATES:
        return np.flatnonzero(allowed)
    clearness = np.zeros(len(rest))
    for values in (rest, np.abs(np.diff(rest, prepend=rest[0]))):
        for scale in _SCALES:
            rise = np.abs(np.convolve(np.pad(values, (scale, scale - 1), "edge"), np.repeat([1, -1], scale), "valid"))
            peaks = rise == scipy.ndimage.maximum_filter1d(rise, 2 * scale - 1)
            clearness = np.maximum(clearness, peaks * rise / (deviation(rise) + 1e-12 * rise.max() + 1e-300))
    return np.sort(np.argsort(-clearness * allowed - allowed)[:_CANDIDATES])


def best_partition(own: Floats, rest: Floats, places: Integers, price: float) -> list[int]:
    """The edges, among `places`, with the least sum of squares plus `price` for each; by dynamic programming.

    Each interval of `rest` is fitted by the orthonormal columns `own`.
    """
    edges, table = np.r_[0, places, len(rest)], np.column_stack([own, rest])
    parts = np.stack([np.add.reduceat(table * column[:, None], edges[:-1]) for column in table.T], axis=1)
    sums, ridge = np.pad(parts.cumsum(axis=0), ((1, 0), (0, 0), (0, 0))), 1e-12 * np.eye(own.shape[1])
    costs, before = np.zeros(len(edges)), np.zeros(len(edges), int)
    for k in range(1, len(edges)):
        spans = sums[k] - sums[:k]
        pulls = spans[:, :-1, -1:]
        squares = spans[:, -1, -1] - (pulls * np.linalg.solve(spans[:, :-1, :-1] + ridge, pulls)).sum(axis=(1, 2))
        options = np.where(edges[k] - edges[:k] >= own.shape[1], costs[:k] + squares.clip(0) + price, np.inf)
        before[k], costs[k] = options.argmin(), options.min()
    chosen = [len(edges) - 1]
    while chosen[-1]:
        chosen.append(int(before[chosen[-1]]))
    return [int(edges[k]) for k in reversed(chosen)]


def many_breaks(table: Floats, width: int, allowed: Integers, price: float, variance: float) -> list[int] | None:
    """Edges for a table as `find_breaks` takes it; None if its steps show no less noise than this `variance`."""
    signal, y = table[:, width:-1], table[:, -1]
    rest = y - signal @ _steadily_fitted(np.diff(table[:, width:], axis=0))
    noise = max(deviation(np.diff(rest)) ** 2 / 2, 2 * rounding_variance(y), 1e-12 * variance)
    own = Span.of(table[:, :width]).basis
    if not 0 < own.shape[1] <= _WIDEST or noise > 0.8 * variance:
        return None
    # Steps say nothing of the signal's level. The quiet stretches have it, if the interference's bases do not.
    rest -= np.median(rest) * (np.linalg.norm(Span.of(signal).remainder(np.ones(len(y)))) < 1e-6)
    return best_partition(own, rest, _candidates(rest, allowed), price * noise)
