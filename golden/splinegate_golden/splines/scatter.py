"""How much samples scatter, judged without a fit."""

from __future__ import annotations

import numpy as np
import scipy

from ..arrays import Floats, Integers
from ..residuals import SHOULDERS, beyond_chance, skew_in

# The upper quartile of the size of a standard normal error.
_QUARTILE = 1.15
# Its upper shoulder; and the most by which one shoulder of a noise is taken to be longer than the other.
_SHOULDER, _MOST_SKEWED = 1.036, 3.5
# A jump is this many times the usual step, and each of its two levels lasts for this many samples.
_JUMP, _LASTING = 5, 3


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


def pattern_among(points: Floats, residuals: Floats) -> float:
    """The correlation of each point's residual with its nearest neighbour's, if it is too large for chance."""
    some = slice(None, None, -(-len(points) // 20_000))
    places, errors = points[some] / np.ptp(points, axis=0), residuals[some]
    pairs = scipy.spatial.KDTree(places).query(places, 2)[1]
    # Two points are often each other's nearest.
    return beyond_chance(float(errors[pairs].prod(axis=1).sum() / (errors @ errors + 1e-300)), len(errors) // 2)


def tail_of(errors: Floats, sigmas: float) -> tuple[float, float] | None:
    """If the errors are skewed: how low and how high they reach, were they lognormal to this many sigmas."""
    if not (skew := skew_in(errors)):
        return None
    low, middle, high = np.quantile(np.sign(skew) * errors, SHOULDERS)
    ratio = min((high - middle) / max(middle - low, 1e-300), _MOST_SKEWED)
    reach = np.sign(skew) * (middle + (high - middle) * (ratio ** (sigmas / _SHOULDER) - 1) / (ratio - 1))
    return (0.0, float(reach)) if skew > 0 else (float(reach), 0.0)


def jumps_in(t: Floats, y: Floats) -> Integers:
    """The samples just after a jump: one step, far larger than those around it, after which the new level lasts."""
    steps, rises = np.diff(t), np.diff(y)
    if len(t) < 4 * _LASTING:
        return np.empty(0, int)
    rises -= scipy.ndimage.median_filter(rises, 9, mode="mirror")
    scale = np.maximum(local_scale(rises, 41), max(deviation(rises), quantum(y) / 2, 1e-9 * float(np.ptp(y))))
    # Across a gap, anything may have happened.
    at = 1 + np.flatnonzero((np.abs(rises) > _JUMP * scale) & (steps > 0) & (steps < 4 * np.quantile(steps, 0.9)))
    at = at[(at >= _LASTING) & (at <= len(y) - _LASTING)]
    around = np.r_[0, rises.cumsum()][at[:, None] + np.arange(-_LASTING, _LASTING)]
    before, after = np.hsplit((around - around[:, [_LASTING - 1]]) / rises[at - 1, None], 2)
    return at[(np.abs(before) < 0.35).all(axis=1) & (np.abs(after - 1) < 0.35).all(axis=1)]


def rounding_variance(y: Floats) -> float:
    """What coarse rounding adds. A few levels, as of pulses with no noise, are no rounding."""
    step = quantum(y)
    return step**2 / 12 if np.ptp(y) > 2.5 * step else 0.0
