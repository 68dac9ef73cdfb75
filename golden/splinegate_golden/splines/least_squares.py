"""One least-squares solve on given knots (Shelevitsky, algorithm 2.3), in linear time and memory.

The samples enter only through each interval's moments. Knots that they do not determine are bridged.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import comb

import numpy as np
import scipy

from ..arrays import Floats, Integers
from ..samples import Samples
from . import banded
from .hermite import locate, shape_polynomials
from .spline import neighbours

_BLOCK = 1 << 15
# Variances of a knot, over that of one sample, past which it is bridged. An end knot may lie beyond the data on
# purpose, as the thesis's do, so it is given up only when it is all but undetermined.
_INNER_LIMIT, _END_LIMIT = 1e3, 1e6


@dataclass(frozen=True)
class Solution:
    """`covariance` is the band of the knots' covariance, for noise of variance 1 at weight 1."""

    values: Floats
    covariance: Floats
    bridged: Integers
    squares: float

    @property
    def unknowns(self) -> int:
        return len(self.values) - int(self.bridged.sum())


class _Problem:
    def __init__(self, samples: Samples, knots: Floats, degree: int) -> None:
        self.samples, self.knots, self.degree = samples, knots, degree
        self.edges = np.r_[0, np.searchsorted(samples.t, knots[1:-1]), len(samples.t)]
        self.level = float(samples.y[len(samples.y) // 2])
        # Powers of u = a - 1/2 are far better conditioned than those of a.
        shift = [[comb(p, q) * 0.5 ** (p - q) for p in range(degree + 1)] for q in range(degree + 1)]
        self.shapes = np.array(shift) @ shape_polynomials(knots, degree)

    def _blocks(self) -> Iterator[tuple[Samples, Floats, Integers, Integers]]:
        """Runs of samples that fit the cache, with their positions u, their intervals, and the count in each."""
        for start in range(0, len(self.samples.t), _BLOCK):
            part = self.samples.picked(slice(start, start + _BLOCK))
            first, last = np.searchsorted(self.edges, [start, start + len(part.t) - 1], side="right") - 1
            counts = np.diff(np.clip(self.edges[first : last + 2], start, start + len(part.t)))
            intervals = first + np.flatnonzero(counts)
            counts, left = counts[counts > 0], self.knots[intervals]
            u = part.t - np.repeat(left, counts)
            u *= np.repeat(1 / (self.knots[intervals + 1] - left), counts)
            u -= 0.5
            yield part, u, intervals, counts

    def _residuals(self, pieces: Floats, part: Samples, u: Floats, intervals: Integers, counts: Integers) -> Floats:
        curve = np.repeat(pieces[intervals, -1], counts)
        for power in reversed(range(self.degree)):
            curve *= u
            curve += np.repeat(pieces[intervals, power], counts)
        return np.subtract(part.y - self.level, curve, out=curve)

    def _pieces(self, values: Floats) -> Floats:
        return np.einsum("ipn,in->ip", self.shapes, neighbours(values))

    def normal_equations(self, values: Floats | None = None) -> tuple[Floats, Floats, float]:
        """The band of XᵀWX, XᵀWy and yᵀWy. Here y is the data less its level, or less the spline with `values`."""
        size, terms, total = len(self.knots), self.degree + 1, 0.0
        moments, loads = np.zeros((2 * terms - 1, size - 1)), np.zeros((terms, size - 1))
        pieces = None if values is None else self._pieces(values)
        for part, u, intervals, counts in self._blocks():
            starts = np.cumsum(counts) - counts
            y = part.y - self.level if pieces is None else self._residuals(pieces, part, u, intervals, counts)
            moments[0, intervals] += counts if part.weights is None else np.add.reduceat(part.weights, starts)
            power = u.copy() if part.weights is None else u * part.weights
            for k in range(1, len(moments)):
                moments[k, intervals] += np.add.reduceat(power, starts)
                if k + 1 < len(moments):
                    power *= u
            y, unweighted = y if part.weights is None else y * part.weights, y
            total += np.einsum("i,i", y, unweighted)
            for k in range(terms):
                loads[k, intervals] += np.add.reduceat(y, starts)
                if k + 1 < terms:
                    y *= u
        gram = moments.T[:, np.add.outer(range(terms), range(terms))]
        local, pull = self.shapes.mT @ gram @ self.shapes, np.einsum("ipn,pi->in", self.shapes, loads)
        band, right = np.zeros((4, size + 2)), np.zeros(size + 2)
        for j in range(4):
            right[j : j + size - 1] += pull[:, j]
            band[: 4 - j, j : j + size - 1] += local[:, j:, j].T
        return band[:, 1:-1], right[1:-1], total

    def squares(self, values: Floats) -> float:
        pieces, total = self._pieces(values), 0.0
        for part, *place in self._blocks():
            residuals = self._residuals(pieces, part, *place)
            total += np.einsum("i,i", residuals, residuals if part.weights is None else residuals * part.weights)
        return float(total)


def _straight_across(knots: Floats, bridged: Integers) -> scipy.sparse.csr_array:
    """The map from the kept knots' values to all values."""
    interval, a = locate(knots[~bridged], knots)
    entries = np.r_[1 - a, a], (np.tile(np.arange(len(knots)), 2), np.r_[interval, interval + 1])
    return scipy.sparse.csr_array(entries, shape=(len(knots), np.count_nonzero(~bridged)))


def solve_spline(samples: Samples, knots: Floats, degree: int, *, limit: float | None = None) -> Solution:
    """The samples lie within the knots, at two times or more. `limit` replaces the limits on a knot's variance."""
    problem, size = _Problem(samples, knots, degree), len(knots)
    band, right, total = problem.normal_equations()
    weight = 1.0 if samples.weights is None else float(np.median(samples.weights))
    limits = np.r_[limit or _END_LIMIT, np.full(size - 2, limit or _INNER_LIMIT), limit or _END_LIMIT] / weight
    nearest = np.diff(np.r_[0, np.searchsorted(samples.t, knots[:-1] + np.diff(knots) / 2), len(samples.t)])
    bridged = np.r_[False, problem.edges[2:] == problem.edges[:-2], False]
    while True:
        spread = _straight_across(knots, bridged) if bridged.any() else None
        factor = banded.factorise(
            band if spread is None else banded.to_band(spread.T @ banded.to_sparse(band) @ spread, 3)
        )
        covariance, kept = banded.inverse_band(factor), np.flatnonzero(~bridged)
        excess = covariance[0] / limits[kept]
        if excess.max() <= 1 or len(kept) == 2:
            break
        # First go the knots that no sample is nearest to; then the worst of each neighbourhood.
        weak = (excess > 1) & (nearest[kept] == 0)
        if not weak.any():
            weak = (excess > 1) & (excess >= np.r_[0, excess[:-1]]) & (excess > np.r_[excess[1:], 0])
        weak[np.argsort(np.where(weak, excess, -1))[:2]] = False
        if not weak.any():
            break
        bridged[kept[weak]] = True

    def solved(right: Floats) -> Floats:
        return banded.solve(factor, right) if spread is None else spread @ banded.solve(factor, spread.T @ right)

    values = solved(right)
    squares = total - float(values @ right)
    # Where the normal equations or that difference have lost digits, another pass wins them back.
    if shaky := (covariance[0] * band[0, kept]).max() > 100:
        values += solved(problem.normal_equations(values)[1])
    if shaky or squares < 1e-4 * total:
        squares = problem.squares(values)
    if spread is not None:
        covariance = banded.to_band(spread @ banded.to_sparse(covariance) @ spread.T, 3)
    return Solution(values + problem.level, covariance, bridged, squares)
