"""The low-pass filter that the polyphase core designs from its own options.

A released design keeps its bits, so this method must not change. The search for converters has its own, in
stage_lowpass.py, whose long filters are shorter.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np
import scipy

from ...arrays import Floats
from ...errors import InputError
from ...options import MAX_TAPS
from ..arithmetic.integers import signed_bits
from .masks import Mask, gain_of, near_multiples, spurs
from .minimax import LOOSE, exchange
from .quantising import rounded_symmetric
from .response import Rational, response

# A longer filter comes from Kaiser's window.
_LONGEST_EXCHANGE = 700
_MULTIPLIER_BITS = 18
_POINTS_PER_TAP = 12
# The design aims at this fraction of the allowed error, to cover what falls between the points of the grid.
_MARGIN = 0.995
_MOST_FRACTION_BITS = 36


@dataclass(frozen=True)
class Lowpass:
    """What the filter must do. Frequencies are in cycles per sample of its input; errors are parts of a tone.

    Attributes
    ----------
    passband, ripple : up to there, its gain departs from 1 by at most so much.
    stop, leak : all from there up, and every alias and image of the passband, is at most so large.
    """

    ratio: Fraction
    passband: float
    ripple: float
    stop: float
    leak: float

    @classmethod
    def alone(cls, ratio: Fraction, mask: Mask) -> Self:
        slower = min(1.0, float(ratio))
        if mask.passband >= slower / 2:
            raise InputError(
                f"the band is in cycles per input sample, so at the ratio {ratio} it must be under {slower / 2:.4g}; "
                f"that part of the output's rate is --band {mask.passband * slower:.4g}"
            )
        if mask.stopband and not mask.passband < mask.stopband < max(1.0, float(ratio)) / 2:
            raise InputError(
                f"stop must lie above the band, {mask.passband:g}, and under {max(1.0, float(ratio)) / 2:g}"
            )
        ripple, stop = 1 - gain_of(-mask.ripple_db), mask.stop_for(slower)
        return cls(ratio, mask.passband, ripple, stop, gain_of(-mask.rejection_db))

    @property
    def _up(self) -> int:
        return self.ratio.numerator

    @property
    def _summed(self) -> bool:
        """Whether a tone's images land in the output together, and so must meet `leak` together."""
        return 1 not in self.ratio.as_integer_ratio()

    @property
    def _edge(self) -> float:
        """The frequency at which the filter begins to reject, in cycles per input sample."""
        return min(self.stop, min(1.0, float(self.ratio)) - self.passband)

    @property
    def _transition(self) -> float:
        """The width of the transition band, in cycles per tap."""
        return (self._edge - self.passband) / self._up

    @property
    def _each_leak(self) -> float:
        """The amplitude that one image may have. If images are summed, this is the nearest image's share."""
        return self.leak / (min(self._up, 3) if self._summed else 1)

    @property
    def _rough_length(self) -> int:
        """The number of taps, estimated by Kaiser's formulas for the Remez exchange and for his window."""
        if self._transition <= 0:
            return MAX_TAPS * MAX_TAPS
        length = (-10 * math.log10(self.ripple * self._each_leak) - 13) / (14.6 * self._transition)
        if length > _LONGEST_EXCHANGE:
            length = (-20 * math.log10(min(self.ripple, self._each_leak)) - 8) / (14.36 * self._transition)
        return max(math.ceil(length) + 1, 2 * max(self.ratio.as_integer_ratio()) - 1)

    def _rough_bits(self, length: int, share: float = 0.3) -> int:
        """Estimate the fraction bits at which rounding the taps uses this share of the allowed error."""
        noise = 3 * math.sqrt(length / 12 / (self._up if self._summed else self._up**2))
        return math.ceil(max(math.log2(noise / (share * min(self.leak, self.ripple))), 2))

    def _demands(self, length: int, density: int) -> tuple[Floats, Floats, Floats]:
        """Return a grid of frequencies, the gain that is wanted at each, and how far off that gain may be."""
        top, slower = self._up / 2, min(1.0, float(self.ratio))
        folds = np.arange(1, top / slower + 1) * slower
        near = np.outer(np.linspace(-self.passband, self.passband, 9), np.ones(len(folds))) + folds
        grid = np.r_[
            np.linspace(0, top, density * length // 2 + 1), np.linspace(0, self.passband, 17), near.ravel(), self._edge
        ]
        f = np.unique(np.round(grid[grid <= top] / top, 12)) * top
        passed = f <= self.passband * (1 + 1e-9)
        stopped = near_multiples(f, slower, self.passband) | (f >= self.stop * (1 - 1e-9))
        if self._summed:
            # If images fall off with their distance, their sum stays small.
            stopped |= f >= self._edge * (1 - 1e-9)
            leak = self._each_leak / np.maximum(1, np.rint(f))
        else:
            leak = np.full(len(f), self.leak)
        wanted = passed.astype(float)
        return f, wanted, np.where(passed, self.ripple, np.where(stopped, leak, LOOSE))

    def _ideal(self, length: int) -> Floats:
        """Return the unrounded taps of this length. They sum to about 1."""
        if length <= _LONGEST_EXCHANGE:
            f, wanted, allowed = self._demands(length, _POINTS_PER_TAP)
            # A constant must pass exactly, and leave no image.
            allowed = np.where(np.abs(f - np.rint(f)) < 1e-9, np.minimum(allowed, self.leak) / 100, allowed)
            kept = slice(None if length % 2 else -1)
            return exchange(length, f[kept] / self._up, wanted[kept], allowed[kept])
        band = (self.passband + self._edge) / self._up
        taps = band * np.sinc(band * (np.arange(length) - (length - 1) / 2))
        beta = scipy.signal.kaiser_beta(scipy.signal.kaiser_atten(length, 2 * self._transition))
        return np.asarray(taps * np.kaiser(length, min(beta, 30)))

    def _excess(self, taps: Floats) -> float:
        """Return the worst error of these taps, divided by the allowed error."""
        stage = Rational(taps * self._up / (taps.sum() or 1), *self.ratio.as_integer_ratio())
        if not self._summed:
            f, wanted, allowed = self._demands(len(taps), 4 * _POINTS_PER_TAP)
            return float((np.abs(response([stage], f) - wanted) / allowed).max()) / _MARGIN
        f = np.linspace(0, self.passband, 17 + 2 * _POINTS_PER_TAP * len(taps) // self._up)
        ripple = np.abs(response([stage], f) - 1).max() / self.ripple
        return max(float(ripple), spurs(stage, self.passband, self.stop) / self.leak) / _MARGIN

    def _shortest(self, allowed: float) -> int:
        """About the least length whose ideal taps have at most this excess."""
        short, enough, length = max(self.ratio.as_integer_ratio()) - 1, MAX_TAPS + 1, self._rough_length
        while enough - short > max(1, enough // 100) and length <= MAX_TAPS:
            excess = self._excess(self._ideal(length))
            if length > 100 and 0.85 * allowed < excess <= allowed:
                return length
            short, enough = (short, length) if excess <= allowed else (length, enough)
            guess = length + round(20 * math.log10(max(excess, 1e-9) / allowed) / (14.6 * self._transition))
            least = max(1, length // 100)
            length = (
                min(max(guess, short + least), enough - least, 2 * length)
                if enough - short > 2 * least
                else (short + enough) // 2
            )
        return enough

    def taps(self) -> Floats:
        """The taps, as binary fractions.

        If their words just exceed a multiplier's width, they are shortened to fit it, at the cost of a few more taps.
        """
        length = self._shortest(0.8)
        if length > MAX_TAPS:
            raise InputError(f"this mask needs over {MAX_TAPS:,} taps; widen its transition")
        bits = self._rough_bits(length)
        over = signed_bits([round(np.abs(self._ideal(length)).max() * self._up * 2**bits)]) - _MULTIPLIER_BITS
        if over > 0 and bits - over >= self._rough_bits(length, 0.95):
            bits -= over
        for attempt in range(60):
            # With two phases, both are symmetric only if the length is odd.
            length += self.ratio == 2 and length % 2 == 0
            ideal, own = self._ideal(length), min(bits + attempt // 10, _MOST_FRACTION_BITS)
            total = 2**own
            words = rounded_symmetric(ideal * (total * self._up / ideal.sum()), self._up, total)
            if length <= MAX_TAPS and self._excess(words) <= 1:
                return words / 2.0**own
            length += max(1, length // 100)
        raise InputError("no rounded taps meet this mask; ask for less rejection, or allow more ripple")
