"""Array types shared by all signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
# int64, or Python integers in an object array where 64 bits are too few.
Integers = NDArray[Any]
