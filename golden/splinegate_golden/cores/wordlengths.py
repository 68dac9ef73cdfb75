"""Word lengths for a window core's dot product, and the error bound that follows from them.

The sums are exact, so there are three errors: the weights' rounding, the bits cut from each sum,
and the final rounding. The cut's mean is added back in `offsets`, which leaves it without bias.
"""

from dataclasses import dataclass
from itertools import count

import numpy as np

from ..arrays import Floats, Integers


@dataclass(frozen=True)
class DotProduct:
    """result = (rom @ (sums >> cut) + offsets) / 2**fraction, in output LSB."""

    rom: Integers
    offsets: Integers
    cut: int
    fraction: int
    error_bound_lsb: float


def fit_words(basis: Integers, weights: Integers, width: int, tolerance: float) -> DotProduct:
    """Choose the shortest words for exact `weights` (fractions) on the sums with the integer taps `basis`."""
    budget, full_scale = tolerance - 0.5, 2.0 ** (width - 1)
    taps: Floats = basis.astype(float)
    divisors = [int(d) for d in np.gcd.reduce(basis, axis=0)]

    def spread(cut: int) -> Integers:
        """The most that cutting can take from each sum, whose lowest bits may always be zero."""
        return np.array([max(0, (1 << cut) - (d & -d)) for d in divisors], object)

    cut = 0
    while (np.abs(weights) @ spread(cut + 1)).max() / 2 <= 0.4 * min(budget, 0.5) and cut < 100:
        cut += 1

    # No shorter word can do, unless the weights are round numbers. Seven fraction bits keep the offsets unbiased.
    shortest = int(np.log2(np.abs(taps).sum(axis=0).max() * full_scale / budget)) - 5
    for bits in count(max(shortest, cut + 7)):
        scaled = weights * (1 << bits)
        rom = (2 * scaled + 1) // 2
        slip = (rom - scaled).astype(float) / 2.0**bits
        offsets = (rom @ spread(cut)) >> cut + 1
        cutting = (((np.abs(rom) @ spread(cut)) / 2 ** (cut + 1) + 1) / 2 ** (bits - cut)).astype(float)
        bound = 0.5 + cutting + np.abs(taps @ slip.T).sum(axis=0) * full_scale
        # Under half an LSB, a constant rounds to itself however loose the tolerance is.
        constant = cutting + np.abs(slip @ taps.sum(axis=0)) * full_scale
        if bound.max() <= tolerance and constant.max() < 0.5:
            break
    return DotProduct(rom, offsets, cut, bits - cut, float(bound.max()))
