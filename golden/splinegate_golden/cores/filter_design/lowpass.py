"""The shortest symmetric low-pass filter whose rounded taps meet a mask, together with the stages before it.

`scipy.signal.remez` takes neither a sloping passband nor sloping weights, and a linear programme is too slow for a
search. So this is Remez's exchange on a grid; and for long filters, Kaiser's window.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np
import scipy

from ...arrays import Floats, Integers
from ...errors import InputError
from ...options import MAX_TAPS
from ..arithmetic.integers import round_keeping_sum, signed_bits
from .masks import Mask, gain_of, near_multiples, spurs
from .response import Rational, response

LONGEST_EXCHANGE = 700
MULTIPLIER_BITS = 18
_POINTS_PER_TAP = 12
# Where the mask asks for nothing, the gain must still stay under this value, or the sums would need many more bits.
_LOOSE = 4.0
# The design aims at this fraction of the allowed error, to cover what falls between the points of the grid.
_MARGIN = 0.995
_MOST_FRACTION_BITS = 36


def _alternating_peaks(errors: Floats, count: int) -> Integers:
    """Return `count` peaks of the error that alternate in sign and include the largest one."""
    runs = np.cumsum(np.r_[0, np.diff(errors > 0)])
    order = np.lexsort((np.abs(errors), runs))
    peaks = order[np.r_[np.diff(runs) > 0, True]].tolist()
    while len(peaks) > count:
        sizes = np.abs(errors[peaks])
        least = int(sizes.argmin())
        if len(peaks) == count + 1 or least in (0, len(peaks) - 1):
            del peaks[0 if sizes[0] < sizes[-1] else -1]
        else:
            first = least - 1 if sizes[least - 1] < sizes[least + 1] else least
            del peaks[first : first + 2]
    return np.array(peaks)


def _exchange(length: int, f: Floats, wanted: Floats, allowed: Floats) -> Floats:
    """Return the symmetric taps whose gain departs least from `wanted`, relative to `allowed`.

    `f` is in cycles per tap.
    """
    ages = np.arange((length + 1) // 2) + (0 if length % 2 else 0.5)
    basis, count = np.cos(2 * np.pi * np.outer(f, ages)) * np.where(ages, 2, 1), len(ages) + 1
    tight = np.flatnonzero(allowed < _LOOSE / 2)
    tight = tight if len(tight) >= count else np.arange(len(f))
    peaks, best, least = tight[np.linspace(0, len(tight) - 1, count).round().astype(int)], np.zeros(len(ages)), np.inf
    for _ in range(50):
        try:
            *half, level = np.linalg.solve(
                np.c_[basis[peaks], (-1) ** np.arange(count) * allowed[peaks]], wanted[peaks]
            )
        except np.linalg.LinAlgError:
            break
        errors = (wanted - basis @ half) / allowed
        if (worst := np.abs(errors).max()) < least:
            best, least = np.array(half), worst
        peaks = _alternating_peaks(errors, count)
        if worst <= 1.002 * abs(level) or len(peaks) < count:
            break
    return np.r_[best[::-1], best[length % 2 :]]


def _rounded(taps: Floats, up: int, total: int) -> Floats:
    """Return whole numbers near these taps. They stay symmetric, and each phase sums to the even number `total`."""
    words = np.zeros(len(taps))
    for phase in range(up):
        own, mirror = taps[phase::up], (len(taps) - 1 - phase) % up
        if mirror > phase:
            words[phase::up] = round_keeping_sum(own[None], total)[0]
            words[mirror::up] = words[phase::up][::-1]
        elif mirror == phase:
            half = own[: len(own) // 2]
            middle = [2 * round(own[len(half)] / 2) if len(half) else total] * (len(own) % 2)
            half = round_keeping_sum(half[None], (total - sum(middle)) // 2)[0] if len(half) else half
            words[phase::up] = np.r_[half, middle, half[::-1]]
    return words


@dataclass(frozen=True)
class Lowpass:
    """What one stage must do. Frequencies are in cycles per sample of its input; errors are parts of a tone.

    Attributes
    ----------
    passband, ripple : up to there, its gain times that of the stages `beside` it departs from 1 by at most so much.
    guard, leak : all that comes from, or folds to, within `guard` of 0 is at most `leak`.
    stop : and so is all from here up.
    summed : a tone's images must meet `leak` together, and with no help from the stages beside.
    gain, gain_error : its gain for a constant, and how far off that may be.
    """

    ratio: Fraction
    passband: float
    ripple: float
    guard: float
    stop: float | None
    leak: float
    summed: bool
    beside: Callable[[Floats], Floats] = np.ones_like
    gain: float = 1.0
    gain_error: float = 1.0

    @classmethod
    def alone(cls, ratio: Fraction, mask: Mask) -> Self:
        slower, whole = min(1.0, float(ratio)), 1 in ratio.as_integer_ratio()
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
        return cls(ratio, mask.passband, ripple, mask.passband, stop, gain_of(-mask.rejection_db), not whole)

    @property
    def _up(self) -> int:
        return self.ratio.numerator

    @property
    def _edge(self) -> float:
        """The frequency at which the filter begins to reject, in cycles per input sample."""
        return min(self.stop or math.inf, min(1.0, float(self.ratio)) - self.guard)

    @property
    def _transition(self) -> float:
        """The width of the transition band, in cycles per tap."""
        return (self._edge - self.passband) / self._up

    @property
    def _each_leak(self) -> float:
        """The amplitude that one image may have. If images are summed, this is the nearest image's share."""
        return self.leak / (min(self._up, 3) if self.summed else 1)

    @property
    def rough_length(self) -> int:
        """The number of taps, estimated by Kaiser's formulas for the Remez exchange and for his window."""
        if self._transition <= 0:
            return MAX_TAPS * MAX_TAPS
        length = (-10 * math.log10(self.ripple * self._each_leak) - 13) / (14.6 * self._transition)
        if length > LONGEST_EXCHANGE:
            length = (-20 * math.log10(min(self.ripple, self._each_leak)) - 8) / (14.36 * self._transition)
        return max(math.ceil(length) + 1, 2 * max(self.ratio.as_integer_ratio()) - 1)

    def rough_bits(self, length: int, share: float = 0.3) -> int:
        """Estimate the fraction bits at which rounding the taps uses this share of the allowed error."""
        noise = 3 * math.sqrt(length / 12 / (self._up if self.summed else self._up**2))
        fewest = -math.log2(self.gain_error * self.gain)
        return math.ceil(max(math.log2(noise / (share * min(self.leak, self.ripple) * self.gain)), fewest, 2))

    def _demands(self, length: int, density: int) -> tuple[Floats, Floats, Floats]:
        """Return a grid of frequencies, the gain that is wanted at each, and how far off that gain may be."""
        top, slower = self._up / 2, min(1.0, float(self.ratio))
        folds = np.arange(1, top / slower + 1) * slower
        near = np.outer(np.linspace(-self.guard, self.guard, 9), np.ones(len(folds))) + folds
        grid = np.r_[
            np.linspace(0, top, density * length // 2 + 1), np.linspace(0, self.passband, 17), near.ravel(), self._edge
        ]
        f = np.unique(np.round(grid[grid <= top] / top, 12)) * top
        passed, beside = f <= self.passband * (1 + 1e-9), self.beside(f)
        stopped = near_multiples(f, slower, self.guard) | (f >= (self.stop or math.inf) * (1 - 1e-9))
        if self.summed:
            # If images fall off with their distance, their sum stays small.
            stopped |= f >= self._edge * (1 - 1e-9) if min(self.ratio.as_integer_ratio()) > 1 else False
            leak = self._each_leak / np.maximum(1, np.rint(f))
        else:
            leak = np.minimum(self.leak / np.maximum(beside, 1e-9), 1)
        wanted = np.where(passed, 1 / np.maximum(beside, 1e-3), 0)
        return f, wanted, np.where(passed, self.ripple * wanted, np.where(stopped, leak, _LOOSE * wanted.max()))

    def _ideal(self, length: int) -> Floats:
        """Return the unrounded taps of this length. They sum to about 1."""
        if length <= LONGEST_EXCHANGE:
            f, wanted, allowed = self._demands(length, _POINTS_PER_TAP)
            # A constant must pass exactly, and leave no image.
            allowed = np.where(np.abs(f - np.rint(f)) < 1e-9, np.minimum(allowed, self.leak) / 100, allowed)
            kept = slice(None if length % 2 else -1)
            return _exchange(length, f[kept] / self._up, wanted[kept], allowed[kept])
        ages, cutoff = np.arange(length) - (length - 1) / 2, (self.passband + self._edge) / 2
        # Up to the cutoff, the ideal response is the inverse of the other stages' response. As a staircase, it is a sum
        # of plain low-pass filters.
        edges = np.linspace(0, cutoff, 129)
        levels = 1 / np.maximum(self.beside((edges[1:] + edges[:-1]) / 2), 0.05)
        steps = zip(2 * edges[1:] / self._up, -np.diff(levels, append=0), strict=True)
        taps = sum(fall * band * np.sinc(band * ages) for band, fall in steps if fall)
        beta = scipy.signal.kaiser_beta(scipy.signal.kaiser_atten(length, 2 * self._transition))
        return np.asarray(taps * np.kaiser(length, min(beta, 30)))

    def _excess(self, taps: Floats) -> float:
        """Return the worst error of these taps, divided by the allowed error."""
        stage = Rational(taps * self._up / (taps.sum() or 1), *self.ratio.as_integer_ratio())
        if not self.summed:
            f, wanted, allowed = self._demands(len(taps), 4 * _POINTS_PER_TAP)
            return float((np.abs(response([stage], f) - wanted) / allowed).max()) / _MARGIN
        f = np.linspace(0, self.passband, 17 + 2 * _POINTS_PER_TAP * len(taps) // self._up)
        ripple = np.abs(response([stage], f) * self.beside(f) - 1).max() / self.ripple
        return max(float(ripple), spurs(stage, self.guard, self.stop) / self.leak) / _MARGIN

    def _shortest(self, allowed: float) -> int:
        """About the least length whose ideal taps have at most this excess."""
        short, enough, length = max(self.ratio.as_integer_ratio()) - 1, MAX_TAPS + 1, self.rough_length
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
        bits = self.rough_bits(length)
        over = (
            signed_bits([round(np.abs(self._ideal(length)).max() * self._up * self.gain * 2**bits)]) - MULTIPLIER_BITS
        )
        if over > 0 and bits - over >= self.rough_bits(length, 0.95):
            bits -= over
        for attempt in range(60):
            # With two phases, both are symmetric only if the length is odd.
            length += self.ratio == 2 and length % 2 == 0
            ideal, own = self._ideal(length), min(bits + attempt // 10, _MOST_FRACTION_BITS)
            total = 2 * round(self.gain * 2 ** (own - 1))
            words = _rounded(ideal * (total * self._up / ideal.sum()), self._up, total)
            if length <= MAX_TAPS and self._excess(words) <= 1:
                return words / 2.0**own
            length += max(1, length // 100)
        raise InputError("no rounded taps meet this mask; ask for less rejection, or allow more ripple")
