"""Array types shared by all signatures, and runs of flags."""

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
