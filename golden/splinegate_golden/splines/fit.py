"""Least-squares splines with their intervals."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Integers
from ..errors import InputError, note, one_of, whole
from ..samples import Samples, checked_confidence, clean, numbers, student_factor
from .hermite import checked_knots, design_rows
from .knots import cross_validated, even_knots, free_knots
from .least_squares import Solution, solve_spline
from .spikes import near_the_median, near_the_spline
from .spline import Spline

MAX_KNOTS = 2_000_000
# A knot this many times less certain than one sample earns a note.
_SHAKY = 6.0


def _wander(knots: Floats, solution: Solution) -> Floats:
    """The variance of bridged knots about their straight line, were the signal a random walk like the other knots."""
    if not solution.bridged.any():
        return np.zeros(len(knots))
    kept = knots[~solution.bridged]
    pace = np.mean(np.diff(solution.values[~solution.bridged]) ** 2 / np.diff(kept))
    right = np.clip(np.searchsorted(kept, knots), 1, len(kept) - 1)
    return np.asarray(
        pace * np.abs((knots - kept[right - 1]) * (kept[right] - knots)) / (kept[right] - kept[right - 1])
    )


class SplineFit(Spline):
    """A fitted `Spline`. If several columns were fitted, each attribute has one more axis, the last.

    Attributes
    ----------
    half_width : of each knot's Student interval, at `confidence`. Infinite if no degree of freedom is left.
    sigma, dof : the noise of a sample of weight 1, and the degrees of freedom behind that estimate.
    bridged : the knots that the samples do not determine. They lie on a straight line between their neighbours.
    outliers : the samples that a robust fit left out.
    """

    def __init__(
        self, knots: Floats, degree: int, solutions: Sequence[Solution], dof: Integers, confidence: float, outliers: Any
    ) -> None:
        self._columns = slice(None) if outliers.ndim == 2 else 0
        super().__init__(knots, self._stacked([solution.values for solution in solutions]), degree)
        self._solutions, self.confidence, self.outliers = solutions, confidence, outliers
        self._variances = [s.squares / free if free > 0 else np.inf for s, free in zip(solutions, dof, strict=True)]
        self._factors = [student_factor(confidence, free) for free in dof]
        self._wander = [_wander(knots, solution) for solution in solutions]
        self.sigma, self.dof = np.sqrt(self._variances)[self._columns], np.maximum(dof, 0)[self._columns]
        self.bridged = self._stacked([solution.bridged for solution in solutions])
        self.half_width = self._widths([solution.covariance[0] for solution in solutions], self._wander)

    def _stacked(self, columns: Sequence[Any]) -> Any:
        return np.stack(columns, axis=-1)[..., self._columns]

    def _widths(self, gains: Sequence[Floats], wander: Sequence[Floats]) -> Floats:
        parts = zip(self._factors, self._variances, gains, wander, strict=True)
        return self._stacked(
            [factor * np.sqrt(noise * np.maximum(gain, 1e-300) + w) for factor, noise, gain, w in parts]
        )

    def band(self, t: ArrayLike) -> Floats:
        """The half-width of the curve's pointwise interval at the times `t`."""
        times = np.asarray(t, float).ravel()
        inside = np.clip(times, self.knots[0], self.knots[-1])
        columns, weights = design_rows(self.knots, inside, self.degree)
        if (inside != times).any():
            weights += (times - inside)[:, None] * design_rows(self.knots, inside, self.degree, 1)[1]
        gains = [np.zeros(len(times)) for _ in self._solutions]
        for gain, solution in zip(gains, self._solutions, strict=True):
            for i, j in zip(*np.triu_indices(4), strict=True):
                covariance = solution.covariance[columns[:, j] - columns[:, i], columns[:, i]]
                gain += (1 + (i != j)) * weights[:, i] * weights[:, j] * covariance
        widths = self._widths(gains, [np.interp(times, self.knots, wander) for wander in self._wander])
        return widths.reshape(np.shape(t) + self.values.shape[1:])


def _spans(knots: Floats, marked: Integers) -> str:
    edges = np.flatnonzero(np.diff(np.r_[False, marked, False])).reshape(-1, 2)
    named = [f"{knots[max(a - 1, 0)]:.12g} to {knots[min(b, len(knots) - 1)]:.12g}" for a, b in edges[:3]]
    return ", ".join(named) + (f" and {len(edges) - 3:,} more spans" if len(edges) > 3 else "")


def _remark(knots: Floats, solution: Solution, samples: Samples) -> None:
    if solution.bridged.any():
        note(
            f"too few samples determine {solution.bridged.sum():,} of the knots, so the curve is bridged by a "
            f"straight line over the gap from {_spans(knots, solution.bridged)}"
        )
    weight = 1 if samples.weights is None else np.median(samples.weights)
    shaky = (solution.covariance[0] * weight > _SHAKY**2) & ~solution.bridged
    if shaky.any():
        note(f"few samples hold the curve from {_spans(knots, shaky)}, and it may swing there; use fewer knots")


def _given_knots(knots: int | ArrayLike, span: tuple[float, float], fewest: int) -> Floats:
    count = whole("knots", knots, 2, MAX_KNOTS) if isinstance(knots, Integral) else len(checked_knots(knots))
    if count > fewest:
        raise InputError(f"{count:,} knots are more than the {fewest:,} samples at different times; use fewer knots")
    placed = even_knots(span, count) if isinstance(knots, Integral) else checked_knots(knots)
    slack = 1e-9 * (span[1] - span[0])
    if span[0] < placed[0] - slack or span[1] > placed[-1] + slack:
        raise InputError(
            f"the knots run from {placed[0]:.12g} to {placed[-1]:.12g}, but the samples from {span[0]:.12g} to "
            f"{span[1]:.12g}; the knots must cover them"
        )
    return placed


def fit_spline(
    t: ArrayLike,
    y: ArrayLike,
    knots: int | ArrayLike | None = None,
    degree: int = 3,
    *,
    weights: ArrayLike | None = None,
    confidence: float = 0.95,
    free: bool = False,
    robust: bool = False,
) -> SplineFit:
    """Fit a Hermite spline by least squares, in time and memory that grow linearly.

    Parameters
    ----------
    t, y : times, in any order, and values; `y` may have several columns. NaN marks a missing sample.
    knots : their times, or how many to spread evenly. By default, cross-validation chooses the number.
    weights : for each sample, 1 / its variance, up to a common factor.
    free : move the inner knots too. The intervals then take the knots' final places as given.
    robust : find spikes, and leave them out.

    Examples
    --------
    >>> t = np.linspace(0, 6, 500)
    >>> fit = fit_spline(t, np.sin(t) + np.random.default_rng(0).normal(0, 0.1, 500), knots=10)
    >>> round(float(fit.sigma), 2), bool(abs(fit(2.0) - np.sin(2.0)) < fit.band(2.0))
    (0.1, True)
    """
    one_of("degree", degree, (1, 3, 5))
    checked_confidence(confidence)
    table = numbers("the values", y, 1, 2)
    if not table.size:
        raise InputError("there are no samples")
    cleaned = [clean(t, column, weights) for column in table.reshape(len(table), -1).T]
    columns = [samples for samples, _ in cleaned]
    if (fewest := min(column.distinct for column in columns)) < 2:
        raise InputError("a fit needs samples at two different times or more")
    span = min(column.t[0] for column in columns), max(column.t[-1] for column in columns)
    placed = None if knots is None else _given_knots(knots, span, fewest)

    good = [near_the_median(column) for column in columns] if robust else []
    trusted = [column.picked(kept) for column, kept in zip(columns, good, strict=True)] if robust else columns
    if free:
        placed = free_knots(trusted, span if placed is None else (placed[0], placed[-1]), degree, placed)
    elif placed is None:
        placed = cross_validated(trusted, span, degree)

    outliers = np.zeros((len(table), len(columns)), bool)
    for i, first_guess in enumerate(good):
        kept = near_the_spline(columns[i], placed, degree, first_guess)
        outliers[cleaned[i][1], i], columns[i] = ~kept, columns[i].picked(kept)
    if outliers.any():
        note(f"{outliers.sum():,} samples lie far off the curve, and are left out as spikes")

    solutions = [solve_spline(column, placed, degree) for column in columns]
    for solution, column in zip(solutions, columns, strict=True):
        _remark(placed, solution, column)
    moved = -(-(len(placed) - 2) // len(columns)) if free else 0
    dof = np.array([len(column.t) - s.unknowns - moved for column, s in zip(columns, solutions, strict=True)])
    if (dof <= 0).any():
        note("there are as many unknowns as samples, so the noise and the intervals are unknown; use fewer knots")
    return SplineFit(placed, degree, solutions, dof, confidence, outliers.reshape(table.shape))
