"""One column through the smoother, in its own units."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ...correlation import usual_steps
from ...errors import note
from ...residuals import lag_one, pattern_in
from ...samples import Samples, student_factor
from ...times import spans
from ..scatter import quantum
from .model import whole_model
from .noise import Noise
from .search import likeliest

# A longer record is smoothed as this many local means.
MOST_MEANS = 100_000
# A Hermite spline's knots for each of the smoother's, so that even its second derivative is the smoother's.
_REFINEMENT = 8
_MOST_KNOTS = 200_000
_KNOTS_PER_CYCLE = 32
# A gap that is closed up keeps the length of this many steps, whichever is the likelier.
_CLOSED_GAPS = 25, 100


def _wide_gaps(t: Floats) -> tuple[Integers, Floats]:
    """The steps that are far longer than those on both sides, and the length of those."""
    steps = np.diff(t)
    if len(steps) < 9:
        return np.empty(0, int), np.empty(0)
    around = np.maximum(t[4:-5] - t[:-9], t[9:] - t[5:-4]) / 4
    wide = np.flatnonzero((steps[4:-4] > 2 * _CLOSED_GAPS[0] * around) & (around > 0))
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
    """The true one; and those that close up wide gaps, for a signal that does not carry on across them."""
    yield _Clock(t[[0, -1]], np.array([0.0, 1]))
    wide, around = _wide_gaps(t)
    for kept in _CLOSED_GAPS if len(wide) else ():
        times = np.r_[t[0], np.column_stack([t[wide] + around / 2, t[wide + 1] - around / 2]).ravel(), t[-1]]
        lengths = np.diff(times)
        lengths[1::2] = np.minimum(lengths[1::2], kept * around)
        yield _Clock(times, np.r_[0, lengths.cumsum()] / lengths.cumsum()[-1])


class Smoothed:
    """The smoother's curve for samples at `FEWEST_TIMES` different times or more.

    Attributes
    ----------
    correlation : of the noise, from one sample to the next; 0 unless it was found and allowed for.
    gaps : pairs of times between which the samples say too little, so that the curve is a straight line.
    """

    def __init__(self, samples: Samples, kind: str = "auto") -> None:
        t, y, given = samples
        self.span, self._level, self._unit = (t[0], t[-1]), float(np.median(y)), float(np.std(y))
        scale = self._unit or abs(self._level) or 1.0
        usual = 1.0 if given is None else float(np.median(given))
        weights = np.ones(len(t)) if given is None else given / usual
        scaled = (y - self._level) / scale
        # Neither rounding nor the floats' own can be smoothed away.
        self._quantum = quantum(scaled)
        floor = max(self._quantum**2 / 12, (1e-11 + 1e-15 * abs(self._level) / scale) ** 2)
        times, *means = _means(t, scaled, weights)
        if len(times) < len(t):
            # A mean lies off the curve by a 24th of its bend.
            floor = max(floor, float(np.square(np.diff(means[0], 2) / 24).mean() * np.median(means[1])))
        starts = [
            (Noise(np.interp(times, *clock), means[0], means[1], floor, usual_steps(times)), clock)
            for clock in _clocks(times)
        ]
        tries = [(likeliest(start, kind), start, clock) for start, clock in starts]
        plain, start, self._clock = min(tries, key=lambda result: result[0].score)
        self._kind, self._model = kind, whole_model(self._phase(times), plain, start, kind)
        self._blend = blend = self._model.blend
        self._noise, self._averaged = blend.system.noise, len(times) < len(t)
        self.dof = max(1, round(len(t) - blend.unknowns - self._model.terms.unknowns))
        variance, self.correlation = (
            self._model.variance,
            self._noise.correlation.neighbours if self._noise.correlation else 0.0,
        )
        if self._averaged:
            residuals = (scaled - self._curve(t)) * np.sqrt(weights)
            variance, lag = float(residuals @ residuals) / self.dof, lag_one(residuals)
            self.correlation = lag if abs(lag) > 0.1 and variance > floor else 0.0
        self.sigma = self._unit * float(np.sqrt(variance * usual))
        self.gaps = self._gaps(times)

    def _place(self, t: Floats) -> Floats:
        return np.asarray(np.interp(t, *self._clock))

    def _phase(self, t: Floats) -> Floats:
        """The terms' time."""
        return np.asarray((t.clip(*self.span) - self.span[0]) / (self.span[1] - self.span[0]) - 0.5)

    def _curve(self, t: Floats) -> Floats:
        return self._model(self._place(t), self._phase(t))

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
        count = min(_KNOTS_PER_CYCLE * self._model.terms.frequencies.max(initial=0), _MOST_KNOTS * 5)
        splits = np.ceil(np.diff(self._phase(fine)) * count).clip(1)
        fine = np.interp(np.arange(splits.sum() + 1), np.r_[0, splits.cumsum()], fine)
        ramps = np.interp(self._model.terms.ramps.ravel(), [-0.5, 0.5], self.span)
        corners = np.r_[self.span, self.gaps.ravel(), ramps]
        after, steps = np.searchsorted(fine, corners), np.pad(np.diff(fine), 2, "edge")
        near = np.min([steps[after + side] for side in range(3)], axis=0) / 50
        near[len(near) - len(ramps) :] = np.minimum(near[len(near) - len(ramps) :], np.diff(ramps)[::2].repeat(2) / 50)
        knots = np.r_[fine[~self.bridged(fine)], corners, corners - near, corners + near]
        return np.unique(knots.clip(*self.span))

    def values(self, t: Floats) -> Floats:
        """Outside its samples, the curve stays level."""
        values, bridged = self._curve(t), self.bridged(t)
        if bridged.any():
            known = np.r_[self.span[0], self.gaps.ravel(), self.span[1]]
            values[bridged] = np.interp(t[bridged], known, self._curve(known))
        return np.asarray(self._level + self._unit * values)

    def band(self, t: Floats, confidence: float) -> Floats:
        """Where the curve is bridged, the signal may be anywhere in its usual spread."""
        errors = self._model.error_of(self._place(t), self._phase(t))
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
        noise, model = self._noise, self._model
        if len(self.gaps):
            note(f"no samples hold the curve from {spans(self.gaps)}, so it is bridged by a straight line there")
        if self.correlation:
            detail = f". Detail finer than 1/{MOST_MEANS:,} of the record counts as noise" if self._averaged else ""
            note(
                f"the noise is correlated, by {self.correlation:.2f} from one sample to the next; the curve and its "
                f"intervals allow for that{detail}"
                + (". If that is signal, --noise white follows it" * (self._kind == "auto"))
            )
        if model.wandering:
            note(
                "the samples swing in cycles that are not quite regular. They are taken as signal, in white noise; "
                "--noise correlated takes them as noise, and gives the curve beneath them"
            )
        elif model.maybe_correlated:
            note(
                "the noise is taken as white, but may well be correlated; then the curve is too wiggly and its "
                "intervals too narrow. --noise correlated gives that reading"
            )
        if model.skew:
            way, side = ("upwards", "below") if model.skew > 0 else ("downwards", "above")
            note(
                f"the noise is skewed {way}, and its median lies {self._unit * abs(model.skew):.2g} {side} its mean. "
                "One offset moves the whole curve to that mean, so if the noise grows with the level, as for rain or "
                "counts, the curve is too flat and its intervals do not hold; --knots fits the plain mean"
            )
        if model.variance < self._quantum**2 / 6:
            note(
                f"the values are rounded to steps of {self._quantum * self._unit:.3g}, which hides their noise; where "
                "the curve is nearly level it may be off by half a step, whatever the intervals say"
            )
        if noise.sizes > 1:
            note(f"the noise's size changes {noise.sizes:.3g}-fold along the record; the intervals follow it")
        if noise.strays and not model.skew:
            note(f"{noise.strays:,} lone samples lie far off the curve, and count for less; --robust leaves them out")
        if (left := pattern_in(self._blend.best.residuals)) and self._blend.variance > 2 * noise.floor:
            note(f"the residuals keep a pattern, with a correlation of {left:.2f}, so the intervals may be too narrow")
