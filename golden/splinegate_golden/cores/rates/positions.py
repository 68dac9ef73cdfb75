"""Where a resampler's outputs lie. Positions and steps count input samples, with `STEP_FRACTION` fraction bits."""

from fractions import Fraction
from functools import partial
from itertools import pairwise

import numpy as np

from ...arrays import Integers
from ...options import MAX_RATIO
from ..reloading.registers import CONTROL
from ..stages.streams import Control

STEP, STEP_BITS, STEP_FRACTION = "step", 32, 28
ONE = 1 << STEP_FRACTION
LEAST_STEP = ONE // MAX_RATIO


def step_control(usual: int) -> Control:
    changing = partial(changing_steps, usual)
    meaning = "the distance between results in input samples, times 2^28"
    return Control(STEP, STEP_BITS, usual=usual, least=LEAST_STEP, address=CONTROL, changing=changing, meaning=meaning)


def positions(start: int, steps: Integers) -> tuple[Integers, int]:
    """Return the positions of the outputs that these inputs give, counted from the first input.

    Also return the position of the next output, counted from after the last input.
    """
    found = [np.empty(0, np.int64)]
    for first, stop in pairwise([*np.flatnonzero(np.diff(steps, prepend=0)).tolist(), len(steps)]):
        step = int(steps[first])
        found.append(np.arange(max(0, -((start - stop * ONE) // step))) * step + start)
        start += len(found[-1]) * step
    return np.concatenate(found), start - len(steps) * ONE


def exact_positions(start: int, inputs: int, ratio: Fraction) -> tuple[Integers, int]:
    """Return what `positions` does, at an exact ratio L/M.

    Here `start` and the next position count in units of 1/L sample.
    """
    up, down = ratio.as_integer_ratio()
    rows, parts = np.divmod(np.arange(start, inputs * up, down), up)
    return rows * ONE + parts * ONE // up, start + len(rows) * down - inputs * up


def changing_steps(usual: int, rows: int) -> Integers:
    """Return steps for tests: stretches near the `usual` step, others over the whole range, and both ends of that
    range.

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
