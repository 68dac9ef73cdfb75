"""The bounded-signal paper's signal: piecewise quadratic, with a continuous slope.

Its parameters b are the first value, the first slope (per interval), and the value at each interval's end.
They span the same space as quadratic B-splines, whose coefficients are local and so serve for long records.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Floats, Integers
from ..errors import InputError, finite
from ..times import one_time
from .constraints import local_rows, minimise

MAX_INTERVALS = 1_000_000
# [power of τ, B-spline]
_B_SPLINES = np.array([[0.5, 0.5, 0], [-1, 1, 0], [0.5, -1, 0.5]])


def _pieces(coefficients: Floats) -> Floats:
    """[power of τ, interval]"""
    return _B_SPLINES @ np.lib.stride_tricks.sliding_window_view(coefficients, 3).T


@dataclass(frozen=True)
class QuadraticSignal:
    """`count` intervals of length `interval` from `start`."""

    start: float
    interval: float
    count: int

    @classmethod
    def covering(cls, t: Floats, interval: float) -> QuadraticSignal:
        """For sorted times."""
        interval = one_time("interval", interval, above=0)
        count = max(1.0, np.ceil((t[-1] - t[0]) / interval - 1e-9))
        if count + 2 > (distinct := len(np.unique(t))):
            raise InputError(
                f"an interval of {interval:g} gives {count + 2:,.0f} unknowns for {distinct:,} samples; make it longer"
            )
        if count > MAX_INTERVALS:
            raise InputError(
                f"{count:,.0f} intervals are over the limit of {MAX_INTERVALS:,}; make the interval longer"
            )
        return cls(float(t[0]), float(interval), int(count))

    def locate(self, t: Floats) -> tuple[Integers, Floats]:
        position = (t - self.start) / self.interval
        index = np.clip(np.floor(position), 0, self.count - 1).astype(int)
        return index, position - index

    def _ends(self) -> tuple[Floats, Floats]:
        """The rows that map b to the value at each knot, and to the slope there."""
        s, k = np.indices((self.count + 1, self.count + 1))
        sign = (-1.0) ** (s - k)
        by_values = np.where(k < s, np.where(k == 0, 2, 4) * sign, 2.0 * ((k == s) & (s > 0)))
        return np.insert(np.eye(self.count + 1), 1, 0, axis=1), np.insert(by_values, 1, sign[:, 0], axis=1)

    def value_rows(self, t: Floats) -> Floats:
        """B(t), in the closed form of the paper's equation 16: the signal is B @ b."""
        (values, slopes), (s, tau) = self._ends(), self.locate(t)
        tau = tau[:, None]
        return np.asarray(values[s] * (1 - tau**2) + slopes[s] * (tau - tau**2) + values[s + 1] * tau**2)

    def integral_rows(self, t: Floats) -> Floats:
        """Bq(t), equation 17: the signal's integral from `start` is Bq @ b."""
        (values, slopes), (s, tau) = self._ends(), self.locate(t)
        whole = values[:-1] * 2 / 3 + slopes[:-1] / 6 + values[1:] / 3
        tau, third = tau[:, None], tau[:, None] ** 3 / 3
        part = values[s] * (tau - third) + slopes[s] * (tau**2 / 2 - third) + values[s + 1] * third
        return np.asarray(self.interval * ((whole.cumsum(axis=0) - whole)[s] + part))

    def to_b(self) -> Floats:
        """The matrix that turns B-spline coefficients into b."""
        means = (np.eye(self.count + 1, self.count + 2) + np.eye(self.count + 1, self.count + 2, 1)) / 2
        return np.insert(means, 1, np.r_[-1, 1, np.zeros(self.count)], axis=0)

    def local_shapes(self, tau: Floats) -> Floats:
        return np.asarray(tau[..., None] ** np.arange(3) @ _B_SPLINES)

    def design(self, t: Floats) -> scipy.sparse.csr_array:
        """The map from B-spline coefficients to the signal."""
        index, tau = self.locate(t)
        entries = self.local_shapes(tau).ravel(), (index[:, None] + np.arange(3)).ravel(), 3 * np.arange(len(t) + 1)
        return scipy.sparse.csr_array(entries, shape=(len(t), self.count + 2))

    def curve(self, coefficients: Floats) -> scipy.interpolate.PPoly:
        from ..splines.pieces import Pieces

        pieces = _pieces(coefficients)
        knots = self.start + self.interval * np.arange(self.count + 1)
        return Pieces((pieces / self.interval ** np.arange(3)[:, None])[::-1], knots)

    def peak(self, coefficients: Floats) -> float:
        """The signal's greatest magnitude, between the knots too."""
        c0, c1, c2 = _pieces(coefficients)
        top = np.clip(-c1 / np.where(c2 == 0, np.inf, 2 * c2), 0, 1)
        return float(np.abs([c0, c0 + c1 + c2, c0 + top * (c1 + top * c2)]).max())

    def bounded(self, information: object, free: Floats, size: float, bound: float, rate_bound: float) -> Floats:
        """The coefficients within the bounds that are nearest to `free`, in the metric of its inverse covariance.

        `size` is the magnitude of the data.
        """
        step_bound = finite("the rate bound", rate_bound, above=0) * self.interval
        if self.peak(free) <= finite("the bound", bound, above=0) and np.abs(np.diff(free)).max() <= step_bound:
            return free
        unit, matrix = min(size, bound), scipy.sparse.csr_array(information)
        rows = local_rows(np.broadcast_to(_B_SPLINES, (self.count, 3, 3)), 0, self.count + 2)
        steps = scipy.sparse.eye_array(self.count + 1, self.count + 2, k=1) - scipy.sparse.eye_array(
            self.count + 1, self.count + 2
        )
        # Bounds far beyond the data bind nowhere, and would only cost the solver digits.
        level, pace = min(bound / unit, 1e3), min(step_bound / unit, 1e3)
        found = unit * minimise(
            matrix,
            matrix @ free / unit,
            curves=[(rows, level), ([-row for row in rows], level)],
            at_most=(scipy.sparse.vstack([steps, -steps]), np.full(2 * self.count + 2, pace)),
        )
        # The solver's last few digits may lie outside.
        middle = found.mean()
        found = middle + (found - middle) / max(1, np.abs(np.diff(found)).max() / step_bound)
        return np.asarray(found / max(1, self.peak(found) / bound))
