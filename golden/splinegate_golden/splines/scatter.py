"""How much samples scatter, judged without a fit."""

from __future__ import annotations

import numpy as np
import scipy

from ..arrays import Floats

# The upper quartile of the size of a standard normal error.
_QUARTILE = 1.15


def deviation(errors: Floats) -> float:
    """The standard deviation of Gaussian errors, whatever the largest quarter of them does."""
    return float(np.quantile(np.abs(errors), 0.75) / _QUARTILE)


def local_scale(errors: Floats, window: int) -> Floats:
    """The like, in a window around each."""
    if window >= len(errors):
        return np.full(len(errors), deviation(errors))
    return np.asarray(scipy.ndimage.percentile_filter(np.abs(errors), 75, window, mode="mirror") / _QUARTILE)


def roughness(t: Floats, y: Floats) -> Floats:
    """Each sample's distance from the line through its neighbours, scaled to be as large as white noise."""
    span = t[2:] - t[:-2]
    later = np.divide(t[1:-1] - t[:-2], span, out=np.full(len(span), 0.5), where=span > 0)
    off = y[1:-1] - y[:-2] - later * (y[2:] - y[:-2])
    return np.pad(off / np.sqrt(1 + later**2 + (1 - later) ** 2), 1, "edge")


def quantum(y: Floats) -> float:
    """The step to which the values are rounded, if it is so coarse that they often repeat; else 0."""
    steps, levels = np.abs(np.diff(y)), np.unique(y)
    if len(levels) < 2 or np.mean(steps == 0) < 0.1:
        return 0.0
    spacings = np.diff(levels)
    least = float(spacings.min())
    # A few equal spikes on a constant are no rounding.
    common = np.mean((steps > 0) & (steps < 1.5 * least)) >= 0.02 or np.count_nonzero(spacings < 1.5 * least) > 1
    return least if common else 0.0


def lag_one(errors: Floats) -> float:
    """The correlation of each error with the next."""
    return float(errors[1:] @ errors[:-1] / (errors @ errors + 1e-300))


def _beyond_chance(correlation: float, count: int) -> float:
    return correlation if correlation > 0.15 + 3 / np.sqrt(count + 1) else 0.0


def pattern_in(residuals: Floats) -> float:
    """`lag_one`, if it is too large for chance, and large enough to spoil an interval; else 0."""
    return _beyond_chance(lag_one(residuals), len(residuals))


def pattern_among(points: Floats, residuals: Floats) -> float:
    """The like for scattered points, each beside its nearest. Some thousands of them are enough to tell."""
    some = slice(None, None, -(-len(points) // 20_000))
    places, errors = points[some] / np.ptp(points, axis=0), residuals[some]
    pairs = scipy.spatial.KDTree(places).query(places, 2)[1]
    # Two points are often each other's nearest.
    return _beyond_chance(float(errors[pairs].prod(axis=1).sum() / (errors @ errors + 1e-300)), len(errors) // 2)
