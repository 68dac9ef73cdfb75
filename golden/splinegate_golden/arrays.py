"""Array types shared by all signatures, runs of flags, and the extremes that a plot keeps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
# int64, or Python integers in an object array where 64 bits are too few.
Integers = NDArray[Any]
Flags = NDArray[np.bool_]


def runs_in(flags: Flags) -> Integers:
    """A row for each run of set flags: its first place, and the one after its last."""
    return np.flatnonzero(np.diff(np.r_[False, flags, False])).reshape(-1, 2)


def extremes(values: Floats, buckets: int = 1000) -> Integers:
    """The indices of the least and the greatest value in each of some equal runs, in order."""
    size = -(-len(values) // buckets)
    if size <= 2:
        return np.arange(len(values))
    runs = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
    holes = np.isnan(runs)
    low, high = (np.where(holes, np.inf, runs), np.where(holes, -np.inf, runs)) if holes.any() else (runs, runs)
    picked = np.stack([low.argmin(axis=1), high.argmax(axis=1)], axis=1) + size * np.arange(len(runs))[:, None]
    return np.unique(np.r_[0, np.minimum(picked.ravel(), len(values) - 1), len(values) - 1])
