"""Projecting interference out, one interval at a time and with no N×N matrix."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from ...arrays import Floats, Integers
from ...errors import InputError

# Columns of length 1 that come this near to cancelling count as dependent. NIST's Filip problem has 2e-10.
DEPENDENT = 1e-12
MAX_COUPLED = 1000


class Span(NamedTuple):
    """An orthonormal `basis` of some columns, and the `inverse` that turns its coordinates into theirs."""

    basis: Floats
    inverse: Floats

    @classmethod
    def of(cls, columns: Floats, lengths: Floats | None = None) -> Span:
        """Dependence is judged with the columns divided by `lengths`, by default their own."""
        lengths = np.linalg.norm(columns, axis=0) if lengths is None else lengths
        lengths = np.where(lengths > 0, lengths, 1)
        left, sizes, right = np.linalg.svd(columns / lengths, full_matrices=False)
        kept = sizes > DEPENDENT
        return cls(left[:, kept], right[kept].T / sizes[kept] / lengths[:, None])

    def solve(self, table: Floats) -> Floats:
        """The least-squares coefficients of the columns."""
        return np.asarray(self.inverse @ (self.basis.T @ table))

    def remainder(self, table: Floats) -> Floats:
        return np.asarray(table - self.basis @ (self.basis.T @ table))


def triangle(table: Floats) -> Floats:
    """At most as many rows as columns, with the same sums of products."""
    return np.asarray(np.linalg.qr(table, mode="r"))


def whitened_triangle(table: Floats, inverse: Callable[[Floats], Floats]) -> Floats:
    """The like, for noise whose inverse covariance is applied by `inverse`. Only orthonormal columns meet that."""
    basis, upper = np.linalg.qr(table)
    return np.asarray(np.linalg.cholesky(basis.T @ inverse(basis)).T @ upper)


@dataclass(frozen=True)
class Noise:
    """The noise's covariance, up to a factor: 1 / `scale`² on the diagonal with a lag-one `correlation`, or L Lᵀ.

    Or `inverse` applies the inverse of its correlation matrix.
    """

    scale: Floats
    correlation: float = 0.0
    lower: Floats | None = None
    inverse: Callable[[Floats], Floats] | None = None

    @property
    def persistence(self) -> float:
        """How much more a long mean varies than it would in white noise."""
        if self.lower is None:
            return max(1, (1 + self.correlation) / (1 - self.correlation))
        return max(1, float(np.square(self.scale @ self.lower).sum()) / len(self.scale))


class Block:
    """Whitened and compressed rows of some intervals: every basis on each of them, then the signal, then y."""

    def __init__(self, rows: Floats, intervals: range, bases: Sequence[Integers], width: int) -> None:
        self.intervals, self._bases, self._width = intervals, bases, width
        self._rows, self.rest = np.hsplit(triangle(rows), [len(intervals) * width])
        self._known: dict[tuple[int, ...], tuple[Floats, int]] = {}

    def span(self, structure: Sequence[int]) -> Span:
        columns = [k * self._width + self._bases[structure[interval]] for k, interval in enumerate(self.intervals)]
        return Span.of(self._rows[:, np.concatenate(columns)])

    def projected(self, structure: Sequence[int]) -> tuple[Floats, int]:
        """The signal and y with this structure's interference projected out, and the unknowns that it took."""
        key = tuple(structure[self.intervals.start : self.intervals.stop])
        if key not in self._known:
            span = self.span(structure)
            self._known[key] = triangle(span.remainder(self.rest)), span.basis.shape[1]
        return self._known[key]


def blocks(table: Floats, edges: Sequence[int], bases: Sequence[Integers], width: int, noise: Noise) -> list[Block]:
    """One block for each interval; or a single one, if correlated noise ties the intervals together.

    `table` holds the `width` interference functions, the signal's and y. `bases` pick among the first.
    """
    spans, scaled = list(pairwise(edges)), table * noise.scale[:, None]
    if noise.lower is None and noise.inverse is None and not noise.correlation:
        return [Block(scaled[a:b], range(k, k + 1), bases, width) for k, (a, b) in enumerate(spans)]
    if len(spans) * width > MAX_COUPLED:
        raise InputError(f"with correlated noise, intervals times basis functions must not pass {MAX_COUPLED}")

    def placed(rows: Floats, k: int) -> Floats:
        own = np.pad(rows[:, :width], ((0, 0), (k * width, (len(spans) - 1 - k) * width)))
        return np.hstack([own, rows[:, width:]])

    if noise.inverse is not None:
        rows = whitened_triangle(np.vstack([placed(scaled[a:b], k) for k, (a, b) in enumerate(spans)]), noise.inverse)
    elif noise.lower is not None:
        wide = np.vstack([placed(table[a:b], k) for k, (a, b) in enumerate(spans)])
        rows = scipy.linalg.solve_triangular(noise.lower, wide, lower=True)
    else:
        # Whitening takes differences, and only an interval's first one reaches into the interval before.
        rho, fresh = noise.correlation, np.sqrt(1 - noise.correlation**2)
        parts = [placed(scaled[:1], 0)]
        for k, (a, b) in enumerate(spans):
            parts.append(placed(triangle(scaled[a + 1 : b] - rho * scaled[a : b - 1]), k) / fresh)
            if k:
                parts.append((placed(scaled[a : a + 1], k) - rho * placed(scaled[a - 1 : a], k - 1)) / fresh)
        rows = np.vstack(parts)
    return [Block(rows, range(len(spans)), bases, width)]
