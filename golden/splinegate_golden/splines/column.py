"""One column's least-squares spline on given knots, with its intervals."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Integers, runs_in
from ..errors import note
from ..residuals import Cures, warn_of
from ..samples import Samples, student_factor
from ..times import spans
from .hermite import design_rows
from .least_squares import Solution, solve_spline
from .spline import Spline

# A knot this many times less certain than one sample earns a note.
_SHAKY = 6.0
# The residuals' pattern is judged on a stretch of this many samples.
_STRETCH = 2000
_CURES = Cures(
    pattern=", so the intervals are too narrow: the knots are too few, or the noise is correlated. With no knots "
    "given, a fit allows for both",
    cycle=", which these knots cannot follow; give more, or none",
    unevenness=", which the intervals do not follow; give --weights, or no knots",
)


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


def _spans(knots: Floats, marked: Integers) -> str:
    edges = runs_in(marked) - [1, 0]
    return spans(knots[edges.clip(0, len(knots) - 1)])


class LeastSquares:
    """`moved` counts the knots' places that were fitted too. The intervals take the noise as independent."""

    correlation = 0.0

    def __init__(self, samples: Samples, knots: Floats, degree: int, moved: int = 0) -> None:
        self._samples, self._knots, self._degree = samples, knots, degree
        self._solution = solution = solve_spline(samples, knots, degree)
        self.dof, self._wander = max(0, len(samples.t) - solution.unknowns - moved), _wander(knots, solution)
        self.sigma = float(np.sqrt(solution.squares / self.dof)) if self.dof else np.inf

    def at_knots(self, knots: Floats, confidence: float) -> tuple[Floats, Floats, Integers]:
        solution = self._solution
        return solution.values, self._width(solution.covariance[0], self._wander, confidence), solution.bridged

    def _width(self, gain: Floats, wander: Floats, confidence: float) -> Floats:
        return student_factor(confidence, self.dof) * np.sqrt(self.sigma**2 * np.maximum(gain, 1e-300) + wander)

    def band(self, t: Floats, confidence: float) -> Floats:
        knots, inside = self._knots, np.clip(t, self._knots[0], self._knots[-1])
        columns, weights = design_rows(knots, inside, self._degree)
        if (inside != t).any():
            weights += (t - inside)[:, None] * design_rows(knots, inside, self._degree, 1)[1]
        gain = np.zeros(len(t))
        for i, j in zip(*np.triu_indices(4), strict=True):
            covariance = self._solution.covariance[columns[:, j] - columns[:, i], columns[:, i]]
            gain += (1 + (i != j)) * weights[:, i] * weights[:, j] * covariance
        return self._width(gain, np.interp(t, knots, self._wander), confidence)

    def remark(self) -> None:
        knots, solution, samples = self._knots, self._solution, self._samples
        if solution.bridged.any():
            note(
                f"too few samples determine {solution.bridged.sum():,} of the knots, so the curve is bridged by a "
                f"straight line over the gap from {_spans(knots, solution.bridged)}"
            )
        weight = 1 if samples.weights is None else np.median(samples.weights)
        shaky = (solution.covariance[0] * weight > _SHAKY**2) & ~solution.bridged
        if shaky.any():
            note(f"few samples hold the curve from {_spans(knots, shaky)}, and it may swing there; use fewer knots")
        if not self.dof:
            note("there are as many unknowns as samples, so the noise and the intervals are unknown; use fewer knots")
        middle = len(samples.t) // 2
        t, y, weights = samples.picked(slice(max(0, middle - _STRETCH // 2), middle + _STRETCH // 2))
        near = slice(max(0, np.searchsorted(knots, t[0]) - 3), np.searchsorted(knots, t[-1]) + 3)
        residuals = y - Spline(knots[near], solution.values[near], self._degree)(t)
        warn_of(
            t, residuals if weights is None else residuals * np.sqrt(weights / weight), 1e-9 * np.abs(y).max(), _CURES
        )
