"""Telling spikes from the signal, for a robust fit."""

from __future__ import annotations

import numpy as np
import scipy

from ..arrays import Floats, Integers
from ..samples import Samples
from .least_squares import solve_spline
from .spline import Spline

# A spike lies this many standard deviations off the curve.
_FAR = 5.0


def _deviation(errors: Floats) -> float:
    """The standard deviation of Gaussian errors, whatever the largest quarter of them does."""
    return float(np.quantile(np.abs(errors), 0.75) / 1.15)


def near_the_median(samples: Samples) -> Integers:
    """A first guess at the good samples that needs no knots: those near a running median."""
    errors = samples.y - scipy.ndimage.median_filter(samples.y, 11, mode="mirror")
    return np.abs(errors) <= _FAR * max(_deviation(errors), _deviation(np.diff(samples.y)))


def near_the_spline(samples: Samples, knots: Floats, degree: int, good: Integers) -> Integers:
    """The good samples: near a fit of least absolute errors, and then near the plain fit of themselves."""
    t, y, weights = samples
    given = np.ones(len(t)) if weights is None else weights / weights.mean()
    floor = 1e-9 * np.ptp(y[good]) + 1e-14 * np.abs(y[good]).max() + 1e-150

    def errors(trust: Floats) -> Floats:
        values = solve_spline(Samples(t, y, given * trust).picked(trust > 0), knots, degree).values
        return np.abs(y - Spline(knots, values, degree)(t)) * np.sqrt(given)

    off = errors(good * 1.0)
    for _ in range(8):
        scale = max(_deviation(off), floor)
        off = errors(good * scale / np.maximum(off, scale))
    good = off <= _FAR * max(_deviation(off), floor)
    for _ in range(30):
        off = errors(good * 1.0)
        count = np.count_nonzero(good)
        scale = np.sqrt(np.square(off[good]).sum() / max(count - len(knots), count / 2))
        good, before = off <= _FAR * max(scale, floor), good
        if (good == before).all():
            break
    return good
