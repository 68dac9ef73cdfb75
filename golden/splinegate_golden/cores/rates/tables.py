"""The interpolator's weights as integers: the shortest words for each of its datapaths."""

from collections.abc import Callable
from fractions import Fraction
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Integers
from ..arithmetic.integers import round_keeping_sum
from ..smoothing.shapes import ShapeRom


class WeightTable(NamedTuple):
    """`words` [phase, knot] are the weights times 2**`bits`, oldest knot first."""

    words: Integers
    bits: int
    error_bound_lsb: float

    @classmethod
    def beside(cls, exact: NDArray[Any], words: Integers, bits: int, out_width: int) -> "WeightTable":
        """Return a table with the error bound that follows from the words' distance from the `exact` weights, at full
        scale.
        """
        worst = np.abs(words - exact * (1 << bits)).sum(axis=1).max()
        return cls(words, bits, float(0.5 + worst * Fraction(2) ** (out_width - 1 - bits)))


def shape_table(rom: ShapeRom, out_width: int) -> WeightTable:
    """What the patent's shape calculator makes of a ROM."""
    exact = ShapeRom.exact(rom.n, rom.degree)
    worst = np.abs(rom.shapes * exact.scale - exact.shapes * rom.scale).sum(axis=1).max()
    bound = float(0.5 + (worst << out_width - 1) / (exact.scale * rom.scale))
    return WeightTable(rom.shapes, rom.scale.bit_length() - 1, bound)


def shortest_rom(n: int, degree: int, out_width: int, tolerance: float) -> ShapeRom:
    first = max(1, min(out_width - 4 - int(np.log2(tolerance)), (n**degree).bit_length() - 2))
    roms = (ShapeRom(n, degree, 1 << bits) for bits in count(first))
    return next(rom for rom in roms if shape_table(rom, out_width).error_bound_lsb <= tolerance)


def rounded_table(exact: NDArray[Any], gain: int, out_width: int, tolerance: float) -> WeightTable:
    """Return the shortest words that keep the tolerance. The words of each phase sum to `gain` exactly."""
    for bits in count(max(1, out_width - 12)):
        table = WeightTable.beside(exact, round_keeping_sum(exact * (1 << bits), gain << bits), bits, out_width)
        if table.words.any() and table.error_bound_lsb <= tolerance:
            return table
    raise AssertionError("longer words always do")


def defining_table(ideal: Floats, gain: int, first: int, will_do: Callable[[Floats], bool]) -> WeightTable:
    """Return the shortest acceptable words, from `first` bits up.

    These words define the curve, so only the final rounding errs.
    """
    tables = (WeightTable(round_keeping_sum(ideal * (1 << bits), gain << bits), bits, 0.5) for bits in count(first))
    return next(table for table in tables if will_do(table.words.astype(float) / 2**table.bits))
