"""The mixer's oscillator: a table of one quadrant of the cosine, with a straight piece through each knot."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ...arrays import Integers
from ..arithmetic.integers import multipliers, signed_digits
from ..rates.schedule import BLOCKS_OF_18K, block_rams

PHASE_BITS = 32
_MOST_FRACTION, _MOST_ADDRESS_BITS, _MOST_FINE_BITS = 28, 12, 15
# A ROM of corrections fits one block RAM with so many address bits, and is worked out with so many bits of pi.
_CORRECTION_ADDRESS_BITS, _EXACT_PI_BITS = 11, 24
# What a DSP block and a block RAM are worth in LUTs, and the bits of a ROM that one LUT holds.
_DSP_LUTS, _RAM_LUTS, _ROM_BITS_PER_LUT = 200, 150, 12


def _bits_under(error: float) -> int:
    """Return the fewest fraction bits whose LSB is no more than this error."""
    return max(1, math.ceil(-math.log2(error)))


@dataclass(frozen=True)
class Oscillator:
    """Gives the cosine of a phase, as a signed word with `fraction` bits below its sign.

    The phase's top bits are the quadrant, then the `address_bits` that choose a knot, then the `fine_bits` that give
    the angle from that knot. The cosine's slope is minus the sine, which the same table holds, so

        cosine = knot's cosine - floor(angle × knot's sine).

    A table word n stands for n + 1/2, so inverting its bits negates it exactly, and the floor has no bias.

    Attributes
    ----------
    slope_bits : the fraction bits of the sine in that product.
    pi_bits : the fraction bits of the constant that turns the fine bits into radians.
    has_rom : a ROM holds the products. Otherwise a multiplier forms them.
    """

    fraction: int
    address_bits: int
    fine_bits: int
    slope_bits: int
    pi_bits: int
    has_rom: bool

    @property
    def phase_bits(self) -> int:
        """The top bits of the phase that it uses."""
        return 2 + self.address_bits + self.fine_bits

    @property
    def pi(self) -> int:
        return round(math.pi * (1 << self.pi_bits))

    @property
    def product_shift(self) -> int:
        """The bits by which the product of an angle and a slope lies below the result's LSB."""
        return self.phase_bits + self.pi_bits * self.has_rom + self.slope_bits + 1 - self.fraction

    @property
    def _reach(self) -> float:
        """The greatest angle from a knot, in radians."""
        return math.pi / (4 << self.address_bits)

    @cached_property
    def quadrant(self) -> Integers:
        """The cosine at each knot of the first quadrant. It is a little small, so that each piece errs both ways."""
        amplitude = (1 - self._reach**2 / 4) * (1 << self.fraction)
        return np.floor(amplitude * np.cos(self._reach * np.arange(1, 2 << self.address_bits, 2))).astype(np.int64)

    @cached_property
    def _circle(self) -> Integers:
        half = np.r_[self.quadrant, ~self.quadrant[::-1]]
        return np.asarray(np.r_[half, ~half])

    @cached_property
    def _angles(self) -> Integers:
        """The angle from the knot for each value of the fine bits."""
        angles = np.arange(1 - (1 << self.fine_bits), 1 << self.fine_bits, 2) * self.pi
        return angles if self.has_rom else angles >> self.pi_bits

    def corrections(self, slopes: Integers, fine: Integers) -> Integers:
        """Return what is taken from a knot's cosine, given the top bits of its sine and the phase's fine bits."""
        return (2 * slopes + 1) * self._angles[fine] >> self.product_shift

    def cosines(self, phases: Integers) -> tuple[Integers, Integers]:
        """Return the words for the cosine of each phase, and for that of a quarter turn more, which is minus the sine.

        Phases are in units of 2**-32 turns, and their bits above those do not count.
        """
        cells, circle, rail = phases >> PHASE_BITS - self.phase_bits, self._circle, 1 << self.fraction
        fine, knots = cells & (1 << self.fine_bits) - 1, cells >> self.fine_bits & len(circle) - 1
        cosine, later = circle[knots], np.roll(circle, -len(self.quadrant))[knots]
        shift = self.fraction - self.slope_bits
        pairs = (cosine, ~later), (later, cosine)
        first, second = ((word - self.corrections(sine >> shift, fine)).clip(-rail, rail - 1) for word, sine in pairs)
        return first, second

    @property
    def _errors(self) -> tuple[float, float]:
        """The errors that the cosine and the sine each have alone, and those that move the two as a pair."""
        reach, cell = self._reach, 2.0**-self.phase_bits
        angle = cell * (math.pi + (not self.has_rom)) + reach * abs(self.pi / (1 << self.pi_bits) / math.pi - 1)
        return 2.0**-self.fraction + reach / (2 << self.slope_bits), angle * (1 + reach) + reach**2 / 4 + reach**3 / 2

    @property
    def error(self) -> float:
        """The most that a word differs from the true cosine at any of the 2**32 phases, as a part of full scale."""
        return sum(self._errors)

    @property
    def sfdr_db(self) -> float:
        """How far every spur lies below the carrier, for any frequency word."""
        alone, together = self._errors
        spur = math.sqrt(2) * alone + together
        return 20 * math.log10((1 - spur) / spur)

    @property
    def correction_bits(self) -> int:
        """The width of a correction, with its sign."""
        return int(self._reach * (1 << self.fraction) + 1).bit_length() + 1

    def worth(self, sample_bits: int) -> float:
        """Estimate in LUTs what it costs to make both words, and to multiply a sample of this width by each."""

        def rom(address_bits: int, bits: int) -> float:
            blocks = block_rams(1 << address_bits, bits, BLOCKS_OF_18K)
            return min(_RAM_LUTS * blocks, (bits << address_bits) / _ROM_BITS_PER_LUT)

        is_wide = self.fraction >= 18
        products = _DSP_LUTS * multipliers(sample_bits, self.fraction + 1) + 3 * sample_bits * is_wide
        if self.has_rom:
            corrections = rom(self.slope_bits + 1 + self.fine_bits, self.correction_bits)
        else:
            corrections = 2 * _DSP_LUTS + (len(signed_digits(self.pi)) - 1) * (self.fine_bits + 3)
        return rom(self.address_bits, 2 * self.fraction) + corrections + 2 * products + 5 * self.fraction


def _oscillators(error: float) -> Iterator[Oscillator]:
    """Yield oscillators that may be within this error. What the table leaves of it is shared among the other parts."""
    for fraction in range(max(3, _bits_under(error)), min(_MOST_FRACTION, _bits_under(error) + 5) + 1):
        for address_bits in range(2, _MOST_ADDRESS_BITS + 1):
            reach = math.pi / (4 << address_bits)
            if (left := error - 2.0**-fraction - reach**2 / 4 - reach**3 / 2) <= 0:
                continue
            for fine_bits in range(1, _CORRECTION_ADDRESS_BITS - 1):
                if (for_slope := left - (1.001 + reach) * reach / (1 << fine_bits)) > 0:
                    slope_bits = _bits_under(2 * for_slope / reach)
                    if slope_bits + 1 + fine_bits <= _CORRECTION_ADDRESS_BITS:
                        yield Oscillator(fraction, address_bits, fine_bits, slope_bits, _EXACT_PI_BITS, has_rom=True)
            fine_bits = min(_MOST_FINE_BITS, max(3, _bits_under(left / reach / 2.5)))
            slope_bits = min(16, _bits_under(left / reach / 4))
            for pi_bits in (3, 6, 10, 14):
                yield Oscillator(fraction, address_bits, fine_bits, slope_bits, pi_bits, has_rom=False)


@lru_cache(maxsize=1024)
def oscillator_within(error: float, sample_bits: int) -> Oscillator | None:
    """Return the cheapest oscillator that errs by no more than this part of full scale, or None if none does."""
    found = (
        one
        for one in _oscillators(error)
        if one.error <= error and one.product_shift >= 0 and one.slope_bits <= one.fraction
    )
    return min(found, key=lambda one: one.worth(sample_bits), default=None)
