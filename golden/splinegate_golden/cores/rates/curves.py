"""A curve at any phase, in integers: the word lengths, the arithmetic, and the error that follows from them.

Every cut rounds to odd. Errors are in input LSB. A total has `fraction` bits below that LSB.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import count

import numpy as np

from ...arrays import Floats, Integers
from ..arithmetic.formats import Format
from ..arithmetic.integers import exactly, round_keeping_sum, round_to_odd, wide_enough
from ..filter_design.band_kernels import band_kernel, strict_if_cheap
from ..filter_design.kernel_masks import Tones, weights_at
from .kernels import CATMULL_ROM, binary_sixth, bspline
from .positions import STEP_FRACTION

# A phase of this many bits, with its sign, fills an 18-bit multiplier.
_LEAST_PHASE_BITS = 17


@dataclass(frozen=True)
class Cubic:
    """y = level + a rise - a (1 - a) (bend + a jerk) / 2, at the phase a.

    For Catmull-Rom those are u2, u3 - u2, the second difference D at u2, and the third difference. The B-spline has
    the same form: with E = D / 6 and E' the same at u3, they are u2 + E, u3 - u2 + E' - E, 4 E + 2 E' and 2 (E' - E).
    Each word has `extra` more bits than fit 18-bit multipliers at a width of 16.
    """

    smooth: bool
    width: int
    phase_bits: int
    extra: int

    knots = 4

    @classmethod
    def within(cls, error: float, smooth: bool, width: int, out_width: int) -> "Cubic":
        phase_bits = min(max(out_width + 1, _LEAST_PHASE_BITS), STEP_FRACTION)
        return next(cubic for extra in count() if (cubic := cls(smooth, width, phase_bits, extra)).error <= error)

    @property
    def fraction(self) -> int:
        return self.extra + 5

    @property
    def knot_fraction(self) -> int:
        """The fraction bits of level, rise, bend and jerk."""
        return self.extra + 3 if self.smooth else 0

    @property
    def jerk_cut(self) -> int:
        return max(0, self.knot_fraction + 1 - self.extra)

    @property
    def arch_fraction(self) -> int:
        """The fraction bits of a (a - 1)."""
        return min(self.width + 3 + self.extra, 2 * self.phase_bits)

    @property
    def sixth_bits(self) -> int:
        return self.width + self.extra + 4

    @property
    def sixth_word(self) -> int:
        return int(binary_sixth(self.sixth_bits) * (1 << self.sixth_bits))

    @property
    def error(self) -> float:
        # a (1 - a) / 2 is at most 1/8, and a² (1 - a) / 2 at most 2/27. A second difference is under 2**(width + 1).
        jerk = 2 / 27 * 2.0 ** (self.jerk_cut - self.knot_fraction) if self.jerk_cut else 0
        arch = 2.0**-self.arch_fraction * (2**self.width + 2) if self.arch_fraction < 2 * self.phase_bits else 0
        slip = float(abs(binary_sixth(self.sixth_bits) - Fraction(1, 6))) * 2 ** (self.width + 1)
        sixths = 2.0**-self.knot_fraction + slip if self.smooth else 0
        return float(jerk + 2.0**-self.extra / 8 + arch + 2 * 2.0**-self.fraction + sixths)

    @property
    def polynomials(self) -> Floats:
        """The weights as polynomials, in a table of [power of 2 × phase - 1, knot]."""
        centring = np.array([[Fraction(math.comb(power, k), 2**power) for power in range(4)] for k in range(4)])
        return np.asarray(centring @ (bspline() if self.smooth else CATMULL_ROM), float)

    def weights(self, phases: Floats) -> Floats:
        return weights_at((bspline() if self.smooth else CATMULL_ROM).astype(float), phases)

    def totals(self, knots: Integers, phases: Integers) -> Integers:
        """Return the hardware's unrounded results for rows of four knots."""
        bits, held = self.phase_bits, self.knot_fraction
        widest = max(self.width + self.extra + 6 + max(bits, self.width + self.extra + 4), 2 * bits + 1)
        (u1, u2, u3, u4), a = wide_enough(knots, widest).T, wide_enough(phases, widest)
        # Differences wrap in one more bit than a sample has. Only an angle's differences get that large.
        before, rise, after = map(Format(self.width + 1, wraps=True).limited, (u2 - u1, u3 - u2, u4 - u3))
        level, bend, later = u2, rise - before, after - rise
        jerk = later - bend
        if self.smooth:
            here, there = (round_to_odd(second * self.sixth_word, self.sixth_bits - held) for second in (bend, later))
            level, rise = (level << held) + here, (rise << held) + there - here
            bend, jerk = 4 * here + 2 * there, 2 * (there - here)
        inner = (bend << bits - self.jerk_cut) + a * round_to_odd(jerk, self.jerk_cut)
        inner = round_to_odd(inner, bits + held - self.jerk_cut - self.extra)
        arch = round_to_odd(a * (a - (1 << bits)), 2 * bits - self.arch_fraction)
        curved = round_to_odd(arch * inner, self.arch_fraction + self.extra + 1 - self.fraction)
        return (level << self.fraction - held) + round_to_odd(a * rise, bits + held - self.fraction) + curved


@dataclass(frozen=True, eq=False)
class Farrow:
    """Horner's rule in x = 2 a - 1, on sums of the knots.

    `words` [power, pair] have `word_bits` fraction bits, and define the curve. Pair j is the j-th oldest knot plus the
    j-th newest for an even power, and less it for an odd one.
    """

    words: Integers
    word_bits: int
    width: int
    phase_bits: int
    fraction: int

    @classmethod
    def within(cls, error: float, tones: Tones, rejection: float, width: int, out_width: int) -> "Farrow":
        tones = strict_if_cheap(tones, rejection)
        kernel, allowed = band_kernel(tones, rejection, tabled=False), 10 ** (-rejection / 20)
        half, degree = kernel[:, : kernel.shape[1] // 2], len(kernel) - 1
        phase_bits = min(
            max(int(np.ceil(np.log2(2 * np.pi * tones.band / (0.05 * allowed)))), _LEAST_PHASE_BITS), STEP_FRACTION
        )
        fraction = max(0, out_width - width + 1, int(np.ceil(np.log2((2 * degree + 1) / error))))
        for bits in count(max(2, int(rejection / 6))):
            words = np.array([[round(value) for value in row] for row in half * 2.0**bits], object)
            words[0], words[2::2] = (
                round_keeping_sum(half[:1] * 2.0**bits, 1 << bits - 1)[0],
                _summing_to_0(half[2::2] * 2.0**bits),
            )
            if (farrow := cls(words, bits, width, phase_bits, fraction)).tone_error(tones) <= allowed:
                return farrow
        raise AssertionError("longer words always do")

    @property
    def knots(self) -> int:
        return 2 * self.words.shape[1]

    @cached_property
    def _all_words(self) -> Integers:
        return np.hstack([self.words, self.words[:, ::-1] * (-1) ** np.arange(len(self.words))[:, None]])

    @property
    def error(self) -> float:
        return float((2 * len(self.words) - 1) * 2.0**-self.fraction)

    def tone_error(self, tones: Tones) -> float:
        """The worst error on a tone, relative to its amplitude, including the error from truncating the phase."""
        return float(
            tones.worst(self._all_words.astype(float) / 2**self.word_bits) + 2 * np.pi * tones.band / 2**self.phase_bits
        )

    @property
    def polynomials(self) -> Floats:
        """The weights as polynomials, in a table of [power of 2 × phase - 1, knot]."""
        return np.asarray(self._all_words.astype(float) / 2**self.word_bits)

    def weights(self, phases: Floats) -> Floats:
        return weights_at(self.polynomials, 2 * phases - 1)

    def sum_bits(self, power: int) -> int:
        """The bits that hold one power's sum before it is truncated."""
        return int(np.abs(self._all_words[power]).sum()).bit_length() + self.width

    def partial_bits(self, power: int) -> int:
        """Bits that hold what Horner's rule has made of the powers from this one up."""
        most = int(np.abs(self._all_words[power:]).sum()) << self.width - 1 + self.fraction >> self.word_bits
        return (most + 2 * len(self.words)).bit_length() + 1

    def totals(self, knots: Integers, phases: Integers) -> Integers:
        widest = max(self.partial_bits(0) + self.phase_bits, self.sum_bits(0) + self.fraction)
        sums = wide_enough(exactly(np.matmul, knots, self.width, self._all_words.T), widest)
        *lower, total = round_to_odd(sums, self.word_bits - self.fraction).T
        x = phases - (1 << self.phase_bits - 1)
        for term in reversed(lower):
            total = round_to_odd(total * x, self.phase_bits - 1) + term
        return np.asarray(total)


def _summing_to_0(rows: Floats) -> Integers:
    return round_keeping_sum(rows, 0) if len(rows) else rows.astype(object)
