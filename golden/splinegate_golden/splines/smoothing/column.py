"""One column through the smoother, in its own units."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...correlation import usual_steps
from ...errors import note
from ...samples import Samples, student_factor
from ...times import spans
from ..scatter import lag_one, pattern_in, quantum
from .noise import Noise
from .search import likeliest

# A longer record is smoothed as this many local means.
MOST_MEANS = 100_000
# A Hermite spline's knots for each of the smoother's, so that even its second derivative is the smoother's.
_REFINEMENT = 8
_MOST_KNOTS = 200_000
# A gap that is closed up keeps the length of this many steps.
_CLOSED_GAP = 20


def _wide_gaps(t: Floats) -> tuple[Integers, Floats]:
    """The steps that are far longer than those on both sides, and the length of those."""
    steps = np.diff(t)
    if len(steps) < 9:
        return np.empty(0, int), np.empty(0)
    around = np.maximum(t[4:-5] - t[:-9], t[9:] - t[5:-4]) / 4
    wide = np.flatnonzero((steps[4:-4] > 2 * _CLOSED_GAP * around) & (around > 0))
    return wide + 4, around[wide]


def _means(t: Floats, y: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Of runs of samples. A gap ends a run."""
    if (size := -(-len(t) // MOST_MEANS)) == 1:
        return t, y, weights
    starts = np.union1d(np.r_[0 : len(t) : size, 1, len(t) - 1], 1 + _wide_gaps(t)[0][: MOST_MEANS // 10])
    total = np.add.reduceat(weights, starts)
    times = np.r_[t[0], t[0] + (np.add.reduceat(weights * (t - t[0]), starts) / total)[1:-1], t[-1]]
    return np.maximum.accumulate(times.clip(t[0], t[-1])), np.add.reduceat(weights * y, starts) / total, total


class _Clock(NamedTuple):
    """The smoother's places, from 0 to 1, are piecewise linear in time."""

    times: Floats
    places: Floats


def _clocks(t: Floats) -> Iterator[_Clock]:
    """The true one; and one that closes up wide gaps, for a signal that does not carry on across them."""
    yield _Clock(t[[0, -1]], np.array([0.0, 1]))
    wide, around = _wide_gaps(t)
    if len(wide):
        times = np.r_[t[0], np.column_stack([t[wide] + around / 2, t[wide + 1] - around / 2]).ravel(), t[-1]]
        lengths = np.diff(times)
        lengths[1::2] = _CLOSED_GAP * around
        yield _Clock(times, np.r_[0, lengths.cumsum()] / lengths.cumsum()[-1])


class Smoothed:
    """The smoother's curve for samples at `FEWEST_TIMES` different times or more.

    Attributes
    ----------
    correlation : of the noise, from one sample to the next; 0 unless it was found and allowed for.
    gaps : pairs of times between which the samples say too little, so that the curve is a straight line.
    """

    def __init__(self, samples: Samples) -> None:
        t, y, given = samples
        self.span, self._level, self._unit = (t[0], t[-1]), float(np.median(y)), float(np.std(y))
        scale = self._unit or abs(self._level) or 1.0
        usual = 1.0 if given is None else float(np.median(given))
        weights = np.ones(len(t)) if given is None else given / usual
        scaled = (y - self._level) / scale
        # Neither rounding nor the floats' own can be smoothed away.
        floor = max(quantum(scaled) ** 2 / 12, (1e-11 + 1e-15 * abs(self._level) / scale) ** 2)
        times, *means = _means(t, scaled, weights)
        if len(times) < len(t):
            # A mean lies off the curve by a 24th of its bend.
            floor = max(floor, float(np.square(np.diff(means[0], 2) / 24).mean() * np.median(means[1])))
        tries = [
            (likeliest(Noise(np.interp(times, *clock), means[0], means[1], floor, usual_steps(times))), clock)
            for clock in _clocks(times)
        ]
        self._blend, self._clock = blend, _ = min(tries, key=lambda result: result[0].score)
        self._noise, self._averaged = blend.system.noise, len(times) < len(t)
        self.dof = max(1, round(len(t) - blend.unknowns))
        variance, self.correlation = (
            blend.variance,
            self._noise.correlation.neighbours if self._noise.correlation else 0.0,
        )
        if self._averaged:
            residuals = (scaled - blend.curve(self._place(t))) * np.sqrt(weights)
            variance, lag = residuals @ residuals / self.dof, lag_one(residuals)
            self.correlation = lag if abs(lag) > 0.1 and variance > floor else 0.0
        self.sigma = self._unit * float(np.sqrt(variance * usual))
        self.gaps = self._gaps(times)

    def _place(self, t: Floats) -> Floats:
        return np.asarray(np.interp(t, *self._clock))

    def _time(self, place: Floats) -> Floats:
        return np.asarray(np.interp(place, self._clock.places, self._clock.times))

    def _gaps(self, t: Floats) -> Floats:
        """Those that were closed up, and those where the curve might swing further than the signal ever does."""
        places, steps = self._place(t), np.diff(self._place(t))
        start, middle, end = (self._blend.error_of(np.minimum(places[:-1] + part * steps, 1)) for part in (0, 0.5, 1))
        closed = self._clock.times[1:-1].reshape(-1, 2)
        unsure = np.flatnonzero(middle > np.maximum(0.7, 2 * np.maximum(start, end)))
        unsure = np.setdiff1d(unsure, np.searchsorted(t, closed[:, 0]) - 1)
        # The corners lie a little inside, so that the curve's derivatives hold at every sample.
        steps = np.pad(np.diff(t), 1, "edge")
        inset = np.minimum(np.minimum(steps[unsure], steps[unsure + 2]), steps[unsure + 1] / 4) / 2
        return np.sort(np.vstack([closed, np.column_stack([t[unsure] + inset, t[unsure + 1] - inset])]), axis=0)

    def bridged(self, t: Floats) -> Integers:
        """Whether each time lies in a gap, or outside the samples."""
        edges = self.gaps.ravel()
        inside = (np.searchsorted(edges, t, "left") % 2 == 1) & (np.searchsorted(edges, t, "right") % 2 == 1)
        return np.asarray(inside | (t < self.span[0]) | (t > self.span[1]))

    def knots(self) -> Floats:
        """Those of a Hermite spline that follows the curve. Short intervals give it the slope at ends and corners."""
        own = self._blend.system.knots
        parts = int(np.clip(_MOST_KNOTS // len(own), 2, _REFINEMENT))
        fine = self._time(np.interp(np.arange(parts * (len(own) - 1) + 1) / parts, np.arange(len(own)), own))
        corners = np.r_[self.span, self.gaps.ravel()]
        after, steps = np.searchsorted(fine, corners), np.pad(np.diff(fine), 2, "edge")
        near = np.min([steps[after + side] for side in range(3)], axis=0) / 50
        knots = np.r_[fine[~self.bridged(fine)], corners, corners - near, corners + near]
        return np.unique(knots.clip(*self.span))

    def values(self, t: Floats) -> Floats:
        """Outside its samples, the curve stays level."""
        curve, bridged = self._blend.curve, self.bridged(t)
        values = curve(self._place(t))
        if bridged.any():
            known = np.r_[self.span[0], self.gaps.ravel(), self.span[1]]
            values[bridged] = np.interp(t[bridged], known, curve(self._place(known)))
        return np.asarray(self._level + self._unit * values)

    def band(self, t: Floats, confidence: float) -> Floats:
        """Where the curve is bridged, the signal may be anywhere in its usual spread."""
        errors = self._blend.error_of(self._place(t))
        outside = np.abs(t - t.clip(*self.span))
        if outside.any():
            # Past an end, the error doubles within a few of the smoother's knots.
            spacing = np.diff(self._time(self._blend.system.knots))[np.where(t < self.span[0], 0, -1)]
            errors *= 1 + np.square(outside / spacing) / 2 + outside / spacing / 2
        errors[self.bridged(t) & (outside == 0)] = np.sqrt(2)
        return student_factor(confidence, self.dof) * self._unit * errors

    def at_knots(self, knots: Floats, confidence: float) -> tuple[Floats, Floats, Integers]:
        return self.values(knots), self.band(knots, confidence), self.bridged(knots)

    def remark(self) -> None:
        """Notes on what was allowed for, and on what was not."""
        noise = self._noise
        if len(self.gaps):
            note(f"no samples hold the curve from {spans(self.gaps)}, so it is bridged by a straight line there")
        if self.correlation:
            detail = f". Detail finer than 1/{MOST_MEANS:,} of the record counts as noise" if self._averaged else ""
            note(
                f"the noise is correlated, by {self.correlation:.2f} from one sample to the next; the curve and its "
                f"intervals allow for that{detail}"
            )
        if noise.sizes > 1:
            note(f"the noise's size changes {noise.sizes:.3g}-fold along the record; the intervals follow it")
        if noise.strays:
            note(f"{noise.strays:,} lone samples lie far off the curve, and count for less; --robust leaves them out")
        if (left := pattern_in(self._blend.best.residuals)) and self._blend.variance > 2 * noise.floor:
            note(f"the residuals keep a pattern, with a correlation of {left:.2f}, so the intervals may be too narrow")
