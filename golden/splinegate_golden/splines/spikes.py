"""Telling outliers from the signal, for a robust fit."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from ..arrays import Floats, Integers, runs_in
from ..errors import note
from ..samples import Samples
from ..times import spans
from .scatter import deviation, local_scale, quantum, tail_of

# An outlier lies this many standard deviations off the curve.
_FAR = 5.0
_WINDOW = 101
# How many jumps an excursion may hold, and how much of a record long excursions may take.
_MOST_JUMPS = 20
_MOST_DROPPED = 0.3
# Where most of this many samples in a row are outliers, they might be the signal.
_MAJORITY = 41


def _least_scale(y: Floats) -> float:
    """Good rounded data may have no scatter at all. A sample one step off is never an outlier."""
    return max(1.5 * quantum(y) / _FAR, 1e-9 * float(np.ptp(y)) + 1e-14 * float(np.abs(y).max()) + 1e-150)


class _Jumps(NamedTuple):
    """`first` is the sample after each jump. `slopes` belong to all steps."""

    first: Integers
    heights: Floats
    clearness: Floats
    slopes: Floats


def _jumps(t: Floats, y: Floats, least: float) -> _Jumps:
    """Steps that stand far out from those around them."""
    steps, usual = np.diff(t), float(np.median(np.diff(np.unique(t))))
    slopes = scipy.ndimage.median_filter(np.diff(y) / np.maximum(steps, usual / 2), 9, mode="mirror")
    # The slope excuses a step, but noise in the slope must not make one.
    heights = np.where(np.abs(np.diff(y)) < np.abs(off := np.diff(y) - slopes * steps), np.diff(y), off)
    # Each spike spoils two steps, so here the median must stand in where the upper quartile is spoilt.
    nearby = np.minimum(
        local_scale(off, _WINDOW), 2.5 * scipy.ndimage.median_filter(np.abs(off), _WINDOW, mode="mirror")
    )
    scale = np.maximum(nearby, max(least, min(deviation(off), 2.5 * float(np.median(np.abs(off))))))
    clearness = np.abs(heights) / (4 * scale)
    at = np.flatnonzero(clearness > 1)
    return _Jumps(at + 1, heights[at], clearness[at], slopes)


def _likeliest_chain(t: Floats, y: Floats, jumps: _Jumps, step_cost: float) -> Integers:
    """Which samples to keep. Each one dropped costs 1; a jump that stays costs `step_cost`, and more if it is high."""
    starts, stops = np.r_[0, jumps.first], np.r_[jumps.first, len(t)]
    prices, heights = step_cost * (1 + np.log(jumps.clearness) / 2), np.abs(jumps.heights)

    def end(dropped: Integers, price: Floats) -> Floats:
        """An end cannot be seen to come back, so more than a few samples there count as half a jump."""
        return np.asarray(dropped + price / 2 * (dropped > 3))

    costs, before = np.r_[0, end(jumps.first, prices)], np.full(len(starts), -1)
    for run in range(1, len(starts)):
        earlier = np.arange(max(0, run - _MOST_JUMPS), run)
        last, first = stops[earlier] - 1, starts[run]
        rise, slope = y[first] - y[last], (jumps.slopes[last] + jumps.slopes[first - 1]) / 2
        miss = np.minimum(np.abs(rise), np.abs(rise - slope * (t[first] - t[last])))
        comes_back = miss < 0.5 * np.minimum(heights[earlier], heights[run - 1])
        options = (
            costs[earlier] + first - last - 1 + np.where(comes_back, 0, np.maximum(prices[earlier], prices[run - 1]))
        )
        if options.min() <= costs[run]:
            costs[run], before[run] = options.min(), earlier[options.argmin()]
    kept, run = np.zeros(len(t), bool), int(np.argmin(costs + np.r_[end(len(t) - jumps.first, prices), 0]))
    while run >= 0:
        kept[starts[run] : stops[run]], run = True, before[run]
    return kept


def without_excursions(samples: Samples) -> Integers:
    """A first guess at the good samples that needs no knots. An excursion jumps off the signal, and jumps back."""
    good, least = np.ones(len(samples.t), bool), _least_scale(samples.y)
    if samples.distinct < 8:
        return good
    # The short ones are many and plain, so they go first, all at once.
    first, heights, *_ = _jumps(samples.t, samples.y, least)
    short = (np.diff(first) <= 2) & (heights[1:] * heights[:-1] < 0)
    off = np.abs(samples.y - scipy.ndimage.median_filter(samples.y, 11, mode="mirror"))
    for at in (first[:-1][short], first[1:][short] - 1):
        good[at[off[at] > np.abs(heights[1:][short]) / 2]] = False
    t, y, _ = samples.picked(good)
    jumps, step_cost = _jumps(t, y, least), float(np.clip(len(t) / 25, 4, 50))
    while (kept := _likeliest_chain(t, y, jumps, step_cost)).mean() < 1 - _MOST_DROPPED:
        step_cost /= 2
    good[good] = kept
    return good


def near_the_curve(samples: Samples, good: Integers, fitted: Callable[[Samples], Floats], rounds: int) -> Integers:
    """The samples near the fit of themselves. `fitted` gives a fit's values at all the samples' times."""
    t, y, weights = samples
    root, least = 1 if weights is None else np.sqrt(weights / np.median(weights)), _least_scale(y[good])
    # No curve follows a step. Beside one that stays, a sample need only be near its neighbours' median.
    at_step, median = np.zeros(len(t), bool), y.copy()
    if samples.picked(good).distinct >= 8:
        at_step[np.flatnonzero(good)[_jumps(t[good], y[good], least).first]] = True
        at_step = scipy.ndimage.maximum_filter1d(at_step, 12) & good
        median[good] = scipy.ndimage.median_filter(y[good], 5, mode="mirror")
    for _ in range(rounds):
        residuals = (y - fitted(samples.picked(good))) * root
        off = np.where(at_step, np.minimum(np.abs(residuals), np.abs(y - median) * root), np.abs(residuals))
        scale = np.interp(np.arange(len(t)), np.flatnonzero(good), local_scale(off[good], _WINDOW))
        good, before = off <= _FAR * np.maximum(scale, max(least, np.sqrt(np.mean(np.square(off[good]))))), good
        # The long tail of a skewed noise is part of its mean.
        if residuals[before].std() > _FAR * least and (tail := tail_of(residuals[before], _FAR)):
            good |= (tail[0] < residuals) & (residuals < tail[1])
        if (good == before).all():
            break
    return good


def remark_on_outliers(samples: Samples, good: Integers) -> None:
    crowded = scipy.ndimage.uniform_filter1d(~good * 1.0, _MAJORITY, mode="constant") > 0.5
    doubtful = scipy.ndimage.maximum_filter1d(crowded, _MAJORITY)
    if doubtful.any():
        edges = runs_in(doubtful) - np.arange(2)
        note(f"most samples from {spans(samples.t[edges])} are left out, so the fit cannot judge that span; look at it")
