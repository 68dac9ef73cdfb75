"""Where a resampler's outputs lie. Positions and steps count input samples, with `STEP_FRACTION` fraction bits."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Integers
from ...errors import InputError
from ...options import MAX_RATIO

STEP_BITS, STEP_FRACTION = 32, 28
ONE = 1 << STEP_FRACTION
LEAST_STEP = ONE // MAX_RATIO


def checked_steps(steps: ArrayLike, rows: int) -> Integers:
    """One for each row of samples."""
    given = np.asarray(steps)
    if given.shape not in ((), (rows,)) or (
        given.size and (given.dtype.kind not in "iu" or (given >> STEP_BITS).any())
    ):
        raise InputError(f"the steps must be one unsigned integer of {STEP_BITS} bits, or one for each row of samples")
    return np.broadcast_to(given.astype(np.int64), rows)


def positions(start: int, steps: Integers) -> tuple[Integers, int]:
    """Those of the outputs that these inputs give, counted from the first input; and the next, from after the last."""
    steps, found = np.maximum(steps, LEAST_STEP), [np.empty(0, np.int64)]
    for first, stop in pairwise([*np.flatnonzero(np.diff(steps, prepend=0)).tolist(), len(steps)]):
        step = int(steps[first])
        found.append(np.arange(max(0, -((start - stop * ONE) // step))) * step + start)
        start += len(found[-1]) * step
    return np.concatenate(found), start - len(steps) * ONE


def changing_steps(usual: int, rows: int) -> Integers:
    """For tests: runs of steps near the `usual` one, others over the whole range, and both ends of it.

    They come from a hash, so no library's version can change them.
    """
    dice = (np.arange(1, rows + 1, dtype=np.uint64) ** 3 * np.uint64(0x9E3779B97F4A7C15) >> 32).astype(np.int64)
    anywhere, near = (dice | 1 << 31) >> dice % 9, np.minimum(usual + dice % (usual // 8), (1 << STEP_BITS) - 1)
    steps = np.where(np.arange(rows) // 12 % 3 == 0, near if usual > ONE // 64 else ONE, anywhere)
    # A step counts only if its input gives an output. After 16 inputs at the ratio 1, each does.
    steps[rows // 2 : rows // 2 + 17] = ONE
    steps[rows // 2 + 17 : rows // 2 + 18] = 0
    steps[rows // 3 : rows // 3 + 17] = (1 << STEP_BITS) - 1
    return steps
