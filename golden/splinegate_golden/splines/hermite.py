"""The shape functions of Hermite splines (Shelevitsky, algorithm 2.1 and equation 2.2.3).

Interval j depends on four knots, j - 1 to j + 2. Slopes are three-point differences, one-sided at the
ends. Degree 5 also matches three-point second differences; an end takes its neighbour's.
"""

from __future__ import annotations

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..arrays import Floats, Integers
from ..errors import InputError, one_of
from ..samples import numbers

# Rows: powers of the position in the interval. Columns: value, slope, curvature; left end, then right.
_HERMITE = {
    1: np.array([[1, 0], [-1, 1]], float),
    3: np.array([[1, 0, 0, 0], [0, 0, 1, 0], [-3, 3, -2, -1], [2, -2, 1, 1]], float),
    5: np.array(
        [
            [1, 0, 0, 0, 0, 0],
            [0, 0, 1, 0, 0, 0],
            [0, 0, 0, 0, 0.5, 0],
            [-10, 10, -6, -4, -1.5, 0.5],
            [15, -15, 8, 7, 1.5, -1],
            [-6, 6, -3, -3, -0.5, 0.5],
        ]
    ),
}


def checked_knots(knots: ArrayLike) -> Floats:
    knots = numbers("the knots", knots).copy()
    if knots.ndim != 1 or len(knots) < 2:
        raise InputError("a spline needs at least two knots")
    if not np.isfinite(knots).all() or (np.diff(knots) <= 0).any():
        raise InputError("the knots must be finite and strictly increasing")
    return knots


def shape_polynomials(knots: Floats, degree: int) -> Floats:
    """Coefficients [interval, power, neighbour] in the position a, which runs from 0 to 1."""
    one_of("degree", degree, (1, 3, 5))
    h = np.diff(knots)
    ends = np.zeros((len(h), degree + 1, 4))
    ends[:, 0, 1] = ends[:, 1, 2] = 1
    if degree > 1:
        before, after = h[:-1, None], h[1:, None]
        left, right = np.array([-1.0, 1, 0]) / before, np.array([0.0, -1, 1]) / after
        slope = (after * left + before * right) / (before + after)
        ends[0, 2, 1:3] = ends[-1, 3, 1:3] = -1, 1
        ends[1:, 2, :3], ends[:-1, 3, 1:] = slope * after, slope * before
        if degree == 5 and len(h) > 1:
            curvature = 2 * (right - left) / (before + after)
            ends[1:, 4, :3], ends[:-1, 5, 1:] = curvature * after**2, curvature * before**2
            ends[0, 4], ends[-1, 5] = ends[0, 5], ends[-1, 4]
    return _HERMITE[degree] @ ends


def locate(knots: Floats, t: Floats) -> tuple[Integers, Floats]:
    """Each time's interval, and its position in it."""
    interval = np.clip(np.searchsorted(knots, t, side="right") - 1, 0, len(knots) - 2)
    return interval, (t - knots[interval]) / (knots[interval + 1] - knots[interval])


def design_rows(knots: Floats, t: Floats, degree: int, derivative: int = 0) -> tuple[Integers, Floats]:
    """For each time, four knot numbers and their weights. A neighbour past an end has weight 0."""
    interval, a = locate(knots, t)
    shapes = np.polynomial.polynomial.polyder(shape_polynomials(knots, degree), derivative, axis=1)
    weights = np.zeros((len(t), 4))
    for power in reversed(range(shapes.shape[1])):
        weights = weights * a[:, None] + shapes[interval, power]
    if derivative:
        weights /= np.diff(knots)[interval, None] ** derivative
    return np.clip(interval[:, None] + np.arange(-1, 3), 0, len(knots) - 1), weights


def design_matrix(knots: ArrayLike, t: ArrayLike, degree: int = 3, derivative: int = 0) -> scipy.sparse.csr_array:
    """The sparse matrix X for which X @ values is the spline, or a derivative of it, at the times `t`.

    >>> design_matrix([0, 8, 16], [4]).toarray()
    array([[ 0.4375,  0.625 , -0.0625]])
    """
    knots, t = checked_knots(knots), np.atleast_1d(numbers("the times", t))
    columns, weights = design_rows(knots, t, degree, derivative)
    rows = np.repeat(np.arange(len(t)), 4)
    return scipy.sparse.csr_array((weights.ravel(), (rows, columns.ravel())), shape=(len(t), len(knots)))
