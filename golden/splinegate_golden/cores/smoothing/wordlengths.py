"""Word lengths for a window core's dot product, and the error bound that follows from them.

The sums are exact, so there are three errors: the weights' rounding, the bits cut from each sum,
and the final rounding. The cut's mean is added back in `offsets`, which leaves it without bias.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import count, product

import numpy as np

from ...arrays import Floats, Integers

# In LSB, for a constant at full scale.
_BIAS = 0.015


@dataclass(frozen=True)
class DotProduct:
    """result = (rom @ (sums >> cut) + offsets) / 2**fraction, in output LSB."""

    rom: Integers
    offsets: Integers
    cut: int
    fraction: int
    error_bound_lsb: float


def _levelled(nearest: Integers, scaled: Integers, gram: Floats, levels: Floats, unit: float) -> Integers:
    """Return integer words near the exact weights, with little DC error.

    A wrong DC gain would bias every signal that has an offset.

    So the newest words may move by one or two, to the choice with the least error among those whose bias at
    full scale is small. `levels` holds each sum for a constant 1, and a slip of 1 in their product is `unit` LSB.
    """
    rom = nearest.copy()
    nudges = np.pad(list(product(range(-2, 3), repeat=4)), ((0, 0), (rom.shape[1] - 4, 0)))
    for row, exact in zip(rom, scaled, strict=True):
        slips = (row - exact).astype(float) + nudges
        bias = np.maximum(np.abs(slips @ levels) * unit, _BIAS)
        row += nudges[np.argmin(((slips @ gram) * slips).sum(axis=1) * bias**2)].astype(object)
    return rom


def fit_words(basis: Integers, weights: Integers, width: int, tolerance: float) -> DotProduct:
    """Choose the shortest words for exact `weights` (fractions) on the sums with the integer taps `basis`."""
    budget, full_scale = tolerance - 0.5, 2.0 ** (width - 1)
    taps: Floats = basis.astype(float)
    gram, levels = taps.T @ taps, taps.sum(axis=0)
    divisors = [int(d) for d in np.gcd.reduce(basis, axis=0)]

    def spread(cut: int) -> Integers:
        """The most that truncation can take from each sum. A sum's lowest bits may always be zero."""
        return np.array([max(0, (1 << cut) - (d & -d)) for d in divisors], object)

    cut = 0
    while (np.abs(weights) @ spread(cut + 1)).max() / 2 <= 0.4 * min(budget, 0.5) and cut < 100:
        cut += 1

    # No shorter word can do, unless the weights are round numbers. Seven fraction bits keep the offsets unbiased.
    shortest = int(np.log2(np.abs(taps).sum(axis=0).max() * full_scale / budget)) - 5
    for bits in count(max(shortest, cut + 7)):
        scaled, unit = weights * (1 << bits), full_scale / 2.0**bits
        nearest = (2 * scaled + 1) // 2
        for rom in (nearest, _levelled(nearest, scaled, gram, levels, unit)):
            slip = (rom - scaled).astype(float) * unit
            cutting = (((np.abs(rom) @ spread(cut)) / 2 ** (cut + 1) + 1) / 2 ** (bits - cut)).astype(float)
            bound, bias = 0.5 + cutting + np.abs(taps @ slip.T).sum(axis=0), np.abs(slip @ levels)
            # If the error stays under half an LSB, a constant comes out unchanged however loose the tolerance is.
            if (
                bound.max() <= tolerance
                and (cutting + bias).max() < 0.5
                and (rom is not nearest or bias.max() < 2 * _BIAS)
            ):
                return DotProduct(rom, (rom @ spread(cut)) >> cut + 1, cut, bits - cut, float(bound.max()))
    raise AssertionError("longer words always meet the tolerance")


def roomy_format(basis: Integers, largest: float, width: int, tolerance: float) -> tuple[int, int]:
    """Return the bits to drop from the sums, and the weights' fraction bits, that keep the tolerance for any weights up
    to `largest`.
    """
    budget, terms = min(tolerance - 0.5, 0.49), basis.shape[1]
    cut = max(0, math.floor(math.log2(0.4 * budget / (terms * largest))))
    left = budget - (terms * largest * 2**cut if cut else 0)
    return cut, math.ceil(math.log2(np.abs(basis).sum(dtype=float) * 2.0 ** (width - 2) / left))


def words_in_format(basis: Integers, weights: Integers, width: int, cut: int, bits: int) -> tuple[Integers, float]:
    """Return the words in a given format, and the error bound. The sums are rounded to odd, so they need no offsets."""
    taps: Floats = basis.astype(float)
    scaled, unit = weights * Fraction(2) ** bits, 2.0 ** (width - 1 - bits)
    nearest = (2 * scaled + 1) // 2

    def bound(rom: Integers) -> float:
        cutting = np.abs(rom).sum(axis=1).astype(float) * ((1 << cut) - 1) / 2.0**bits
        return float((0.5 + cutting + np.abs(taps @ (rom - scaled).astype(float).T).sum(axis=0) * unit).max())

    levelled = _levelled(nearest, scaled, taps.T @ taps, taps.sum(axis=0), unit)
    # The format is sure to keep the tolerance only as long as no word is off by more than the nearest may be.
    surely = 0.5 + np.abs(taps).sum() * unit / 2
    rom = levelled if bound(levelled) <= max(surely, bound(nearest)) else nearest
    return rom, bound(rom)
