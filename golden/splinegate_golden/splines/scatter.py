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
