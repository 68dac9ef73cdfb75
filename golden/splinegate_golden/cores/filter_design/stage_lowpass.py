"""The cheapest low-pass filter whose rounded taps do one stage's part of a converter's mask."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from ...arrays import Floats, Integers
from ...errors import InputError
from ...options import MAX_TAPS
from ..arithmetic.integers import signed_bits
from .masks import near_multiples, spurs
from .minimax import LOOSE, exchange, lawson
from .quantising import digit_counts, rounded_by_phase, rounded_symmetric, with_few_digits
from .response import Rational, response

# A price is the cost of a filter with so many taps, of so many bits each.
Price = Callable[[int, int], float]

_LONGEST_EXCHANGE = 160
# Taps with few digits are searched for in filters up to this long.
_LONGEST_FEW_DIGITS = 256
# Its effort is limited by this many taps, so that it tries more solutions for a shorter filter.
_TAPS_TRIED = 160
# Pricing a network takes time with the cube of its digits. These limit that work, and the networks that are priced.
_PRICING_WORK, _MOST_PRICED = 15_000_000, 200
# The points of the grid for each tap: to design a filter, and to check it.
_DESIGN_DENSITY, _CHECK_DENSITY = 16, 48
# A filter with far more phases than so many, for each sample of its slower side, is drawn through one with that many.
_PROTOTYPE_PHASES = 64
# After so many lengths have been guessed from the errors, the interval is halved instead.
_MOST_GUESSES = 5
# So many bands of aliases get points of their own. Those beyond are widened to the grid.
_NEAR_BANDS = 32
# The design aims at this fraction of the allowed error, to cover what falls between the points of the grid.
_MARGIN = 0.995
_MOST_FRACTION_BITS = 36
# Another length is designed only if it may cost under this part of the best so far.
_WORTHWHILE = 0.98
# The parts of the allowed error that the ideal taps may use. A shorter filter leaves less to rounding, and needs more
# bits or more digits.
_SHARES, _SHARES_FOR_FEW_DIGITS = (0.8, 0.98, 0.4), (0.85, 0.3)


@dataclass(frozen=True)
class StageLowpass:
    """What one stage must do. Frequencies are in cycles per sample of its input; errors are parts of a tone.

    Attributes
    ----------
    passband, ripple : up to there, its gain times that of the stages `beside` it departs from 1 by at most so much.
    guard, leak : all that comes from, or folds to, within `guard` of 0 is at most `leak`.
    stop : and so is all from here up.
    summed : a tone's images must meet `leak` together, and with no help from the stages beside.
    confined : its input has nothing above `guard`, so it need reject only that band's images.
    gain, gain_error : its gain for a constant, and how far off that may be.
    half_band : every second tap is 0. Its gain is then as flat up to the guard as its leak is small.
    minimum_phase : the taps have the least delay for their gain, and are not symmetric.
    """

    ratio: Fraction
    passband: float
    ripple: float
    guard: float
    stop: float | None
    leak: float
    summed: bool = False
    confined: bool = False
    beside: Callable[[Floats], Floats] = np.ones_like
    gain: float = 1.0
    gain_error: float = 1.0
    half_band: bool = False
    minimum_phase: bool = False

    @property
    def up(self) -> int:
        return self.ratio.numerator

    @property
    def fold(self) -> float:
        """The lowest frequency that becomes 0 Hz, as an alias or an image."""
        return 1.0 if self.confined else min(1.0, self.up / self.ratio.denominator)

    @property
    def edge(self) -> float:
        """The frequency at which the filter begins to reject."""
        return min(self.stop or math.inf, self.fold - self.guard)

    @property
    def transition(self) -> float:
        """The width of the transition band, in cycles per tap."""
        return (self.edge - (self.fold - self.edge if self.half_band else self.passband)) / self.up

    @property
    def spread(self) -> float:
        """About how many times larger the sum of a tone's images is than the nearest one."""
        return min(self.up, 3) if self.summed else 1

    @property
    def least_length(self) -> int:
        return 3 if self.half_band else max(2, round(self.up / self.fold))

    @property
    def rough_length(self) -> int:
        """The number of taps, estimated by Kaiser's formula for equiripple filters."""
        if self.transition <= 0:
            return MAX_TAPS * MAX_TAPS
        leak = self.leak / self.spread
        errors = min(leak, self.ripple) ** 2 if self.half_band else self.ripple * leak
        length = math.ceil((-10 * math.log10(errors) - 13) / (14.6 * self.transition)) + 1
        return self.legal_length(max(length, 2 * self.least_length - 1))

    def legal_length(self, length: int) -> int:
        """Return the least length from this one up that the filter can have."""
        if self.half_band:
            return length | 3
        # With two phases, both are symmetric only if the length is odd.
        return length | (self.up == 2)

    @property
    def least_bits(self) -> int:
        """The fewest fraction bits that can give the gain for a constant."""
        return max(2, math.ceil(-math.log2(self.gain_error * self.gain)))

    def rough_bits(self, length: int, share: float = 0.4) -> int:
        """Estimate the fraction bits at which rounding the taps uses this share of the allowed error."""
        noise = 2.5 * math.sqrt(length / (1 + self.half_band) / 12 / (self.up if self.summed else self.up**2))
        return math.ceil(max(math.log2(noise / (share * min(self.leak, self.ripple) * self.gain)), self.least_bits))

    def word_bits(self, fraction_bits: int) -> int:
        """Estimate the width of the largest tap, with its sign."""
        largest = self.gain * (self.passband + self.edge) * (0.6 if self.half_band else 1)
        return max(2, fraction_bits + math.floor(math.log2(largest)) + 2)

    def taps(self, price: Price) -> Floats:
        """Return the taps, as binary fractions, whose length and bits have the least price."""
        return _Designer(self).cheapest(price)

    def taps_with_few_digits(self, price: Callable[[Integers], float]) -> Floats:
        """Return taps for a network of shifts and adds, as binary fractions. `price` gives the cost of whole taps."""
        return _Designer(self).fewest_digits(price)


class _Demands(NamedTuple):
    """The gain that is `wanted` at each of `f`, and the error that is `allowed`. `f` has every multiple of 1 / `size`
    cycles per tap.
    """

    size: int
    f: Floats
    wanted: Floats
    allowed: Floats


class _Ideal(NamedTuple):
    """Unrounded taps, and their worst error in the passband and outside it, each over the allowed error."""

    taps: Floats
    ripple: float
    leak: float

    @property
    def excess(self) -> float:
        return max(self.ripple, self.leak)


class _Designer:
    """Designs one filter, and remembers each length that it has tried."""

    def __init__(self, lowpass: StageLowpass) -> None:
        self._lowpass, self._spread, self._tried = lowpass, lowpass.spread, dict[int, _Ideal]()
        self._demands = cache(self._demands_at)
        if lowpass.rough_length > 1.3 * MAX_TAPS:
            raise InputError(f"this mask needs over {MAX_TAPS:,} taps; widen its transition")
        if lowpass.summed and lowpass.up > 1 and not lowpass.half_band:
            # One trial shows how the images add up, so that the ripple and the leak can be met together.
            trial = self._ideal(min(lowpass.rough_length, MAX_TAPS))
            if not 0.8 < (imbalance := trial.leak / trial.ripple) < 1.25:
                self._spread *= min(max(imbalance, 0.3), 4)
                self._tried.clear()
                self._demands.cache_clear()

    def _demands_at(self, length: int, density: int, up: int) -> _Demands:
        """Return the mask for a filter with `up` phases, on a grid with `density` points for each tap."""
        own = self._lowpass
        size = 2 * up * scipy.fft.next_fast_len(max(density * length, 128) // (2 * up) + 1)
        folds = np.arange(1, min(up / 2 / own.fold + 0.5, _NEAR_BANDS + 1)) * own.fold
        near = np.linspace(-own.guard, own.guard, 9)[:, None] + folds[folds - own.guard < (own.stop or math.inf)]
        extra = np.r_[np.linspace(0, own.passband, 9), near.ravel(), own.edge] / up * size
        extra = extra[(np.abs(extra - np.rint(extra)) > 1e-3) & (extra < size / 2)]
        f = np.unique(np.r_[np.arange(size // 2 + 1), extra.round(6)]) / size * up
        slack, passed = 2e-3 * up / size, f <= own.passband + 2e-3 * up / size
        stopped = near_multiples(f, own.fold, own.guard + np.where(f > _NEAR_BANDS * own.fold, up / size, slack))
        stopped |= f >= (own.stop or math.inf) - slack
        beside = own.beside(f)
        if own.summed:
            # If images fall off with their distance, their sum stays small.
            stopped |= (f >= own.edge - slack) & (up > 1 and not own.confined and own.ratio.denominator > 1)
            leak = own.leak / self._spread / np.maximum(1, np.rint(f))
        else:
            leak = np.minimum(own.leak / np.maximum(beside, 1e-9), 1)
        wanted = np.where(passed, 1 / np.maximum(beside, 1e-3), 0)
        # The other stages' summed spurs pass through this one, so between the bands it must not amplify them.
        loose = wanted.max() * np.where(own.summed & (f > own.edge), 1, LOOSE)
        return _Demands(size, f / up, wanted, np.where(passed, own.ripple * wanted, np.where(stopped, leak, loose)))

    def _half_band(self, length: int) -> Floats:
        """Return a half-band filter, which is a filter of one band with zeros between its taps (Vaidyanathan)."""
        band, count = 0.5 - self._lowpass.transition, (length + 1) // 2
        size = 2 * scipy.fft.next_fast_len(_DESIGN_DENSITY * count)
        edges = np.linspace(0, band, 8 * count if count <= _LONGEST_EXCHANGE else 2)
        f = np.unique(np.r_[np.arange(size // 2), (edges * size).round(2)]) / size
        is_passed, leak = f <= band + 0.01 / size, min(self._lowpass.leak, self._lowpass.ripple)
        demands = f, is_passed * 1.0, np.where(is_passed, np.where(f, 2 * leak, leak / 30), LOOSE)
        taps, own = (
            np.zeros(length),
            exchange(count, *demands) if count <= _LONGEST_EXCHANGE else lawson(count, size, *demands),
        )
        taps[::2], taps[length // 2] = own / own.sum() / 2, 0.5
        return taps

    def _minimax(self, length: int, up: int) -> Floats:
        size, f, wanted, allowed = self._demands(length, _DESIGN_DENSITY, up)
        # A constant must pass exactly, and leave no image.
        demands = [f, wanted, np.where(np.abs(f * up - np.rint(f * up)) < 1e-9, allowed / 30, allowed)]
        demands = [one[: None if length % 2 else -1] for one in demands]
        return exchange(length, *demands) if length <= _LONGEST_EXCHANGE else lawson(length, size, *demands)

    def _linear_phase(self, length: int) -> Floats:
        own = self._lowpass
        if own.half_band:
            return self._half_band(length)
        phases = max(8, math.ceil(_PROTOTYPE_PHASES * own.fold))
        if own.up <= 2 * phases or length < 2 * own.up:
            return self._minimax(length, own.up)
        # The prototype's taps weigh cubic B-splines. Those keep each phase's sum, and their images are 160 dB down.
        prototype = np.pad(self._minimax(length * phases // own.up - 3, phases), 4)
        knots = np.arange(len(prototype) + 4) - (len(prototype) + 3) / 2
        return np.asarray(
            scipy.interpolate.BSpline(knots, prototype, 3)((np.arange(length) - (length - 1) / 2) * phases / own.up)
        )

    def _errors(self, taps: Floats) -> tuple[float, float]:
        """Return the worst error of these taps in the passband, and outside it, each over the allowed error."""
        own = self._lowpass
        stage = Rational(taps * own.up / (taps.sum() or 1), *own.ratio.as_integer_ratio())
        if own.summed:
            f: Floats = np.linspace(0, own.passband, 17 + math.ceil(_CHECK_DENSITY * len(taps) * own.passband / own.up))
            ripple = np.abs(response([stage], f) * own.beside(f) - 1).max() / own.ripple
            leak = spurs(stage, own.guard, own.stop, confined=own.confined) / own.leak
        else:
            _, f, wanted, allowed = self._demands(len(taps), _CHECK_DENSITY, own.up)
            errors = np.abs(response([stage], f * own.up) - wanted) / allowed
            ripple, leak = errors[wanted > 0].max(), errors[wanted == 0].max()
        return float(ripple) / _MARGIN, float(leak) / _MARGIN

    def _ideal(self, length: int) -> _Ideal:
        if length not in self._tried:
            taps = self._linear_phase(length)
            if self._lowpass.minimum_phase and length > 2:
                size = 1 << max(16, (512 * length).bit_length())
                taps = scipy.signal.minimum_phase(taps, n_fft=min(size, 1 << 22), half=False)
            self._tried[length] = _Ideal(taps, *self._errors(taps))
        return self._tried[length]

    def _predicted(self, length: int, share: float) -> int:
        """Return the length at which the ideal taps would use this share, judging by a length that has been tried."""
        decibels = 20 * math.log10(min(max(self._tried[length].excess, 1e-6), 1e6) / share)
        return length + math.ceil(decibels / (14.6 * self._lowpass.transition))

    def _next_length(self, share: float, enough: int | None) -> int | None:
        """Return the length to try next for this share, or None if none is worth it. `enough` is the best so far."""
        own = self._lowpass
        short = max((length for length in self._tried if length < (enough or math.inf)), default=own.least_length - 1)
        grain = max(1, short // 100)
        # Past twice the formula's length, what is missing is not taps.
        last = enough - grain if enough else min(2 * own.rough_length + 20, MAX_TAPS)
        lengths = sorted({own.legal_length(length) for length in range(short + grain, last + 1)} & {*range(last + 1)})
        if not lengths or (enough and enough > 100 and self._predicted(enough, share) >= enough - grain):
            return None
        nearest = min(self._tried, key=lambda length: abs(math.log(self._tried[length].excess / share + 1e-9)))
        guess = self._predicted(nearest, share) + grain // 2
        if len(self._tried) > _MOST_GUESSES:
            guess = (short + (enough or last)) // 2
        return min(lengths, key=lambda length: abs(length - guess))

    def _shortest(self, share: float) -> int:
        """Return the least length whose ideal taps use at most this share of the error, to within a hundredth.

        If none does, return the length that comes nearest.
        """
        length: int | None = min(self._lowpass.rough_length, self._lowpass.legal_length(MAX_TAPS - 3))
        while length:
            self._ideal(length)
            enough = min((length for length, one in self._tried.items() if one.excess <= share), default=None)
            length = self._next_length(share, enough)
        return enough or min(self._tried, key=lambda length: self._tried[length].excess)

    def _scaled(self, length: int, bits: int) -> tuple[Floats, int]:
        """Return the ideal taps in units of 2**-bits, and the even number that each phase is to sum to."""
        taps, total = self._tried[length].taps, 2 * round(self._lowpass.gain * 2 ** (bits - 1))
        return taps * (total * self._lowpass.up / taps.sum()), total

    def _bits_to_try(self, length: int) -> range:
        room = min(1, 3 * max(0, 1 - self._tried[length].excess) + 0.02)
        least = self._lowpass.rough_bits(length, 2 * room)
        return range(least, min(least + 6, _MOST_FRACTION_BITS) + 1)

    def _rounded(self, length: int) -> tuple[Floats, int] | None:
        """Return the shortest whole taps of this length that meet the mask, and their fraction bits."""
        rounding = rounded_by_phase if self._lowpass.minimum_phase else rounded_symmetric
        for bits in self._bits_to_try(length):
            taps, total = self._scaled(length, bits)
            if max(self._errors(words := rounding(taps, self._lowpass.up, total))) <= 1:
                return words, bits
        return None

    def cheapest(self, price: Price) -> Floats:
        own, first, found = self._lowpass, self._shortest(_SHARES[0]), list[tuple[float, int, int, Floats]]()

        def is_worth_it(length: int, word_bits: int) -> bool:
            return not found or price(length, word_bits) < _WORTHWHILE * min(found)[0]

        def try_length(length: int) -> None:
            if (
                all(length != one[1] for one in found)
                and self._ideal(length).excess < 1
                and (rounded := self._rounded(length))
            ):
                word_bits = signed_bits([rounded[0].min(), rounded[0].max()])
                found.append((price(length, word_bits), length, word_bits, rounded[0] / 2.0 ** rounded[1]))

        for share in _SHARES:
            hoped = own.legal_length(max(own.least_length, self._predicted(first, share) - (share > _SHARES[0])))
            if is_worth_it(hoped, own.word_bits(own.rough_bits(hoped, min(1, 4 * (1 - share))))):
                try_length(self._shortest(share))
        if not found:
            raise InputError("no rounded taps meet this mask; ask for less rejection, or allow more ripple")
        # If a longer filter has won by its shorter taps, a length in between may do with those too.
        _, longest, word_bits, _ = min(found)
        for length in (own.legal_length(round(one)) for one in np.linspace(first, longest, 5)[1:-1]):
            if first < length < min(found)[1] and price(length, word_bits) < min(found)[0]:
                try_length(length)
        return min(found)[3]

    def _few_digits_at(self, length: int, bits: int) -> list[Floats]:
        """Return some whole taps of this length that meet the mask, with the fewest digits that were found."""
        own = self._lowpass
        (taps, total), demands = self._scaled(length, bits), self._demands(length, _DESIGN_DENSITY, own.up)
        rows = with_few_digits(taps, own.up, total, *demands[1:], half_band=own.half_band)
        tried = rows[: max(4, (_TAPS_TRIED // length) ** 2 // 3)]
        return [words for words in tried if max(self._errors(words)) <= 1]

    def fewest_digits(self, price: Callable[[Integers], float]) -> Floats:
        own, found = self._lowpass, list[tuple[Floats, int]]()
        shortest, longest = sorted(map(self._shortest, _SHARES_FOR_FEW_DIGITS))
        lengths = np.linspace(shortest, longest, min(max(_TAPS_TRIED // shortest, 3), 6))
        for length in sorted({own.legal_length(round(one)) for one in lengths}):
            if self._ideal(length).excess < 1 and (rounded := self._rounded(length)):
                found.append(rounded)
                if length <= _LONGEST_FEW_DIGITS and not own.minimum_phase:
                    tried = max(rounded[1] - 1, own.least_bits), rounded[1] + 1
                    found += [(words, bits) for bits in tried for words in self._few_digits_at(length, bits)]
        if not found:
            raise InputError("no rounded taps meet this mask; ask for less rejection, or allow more ripple")
        # Common subexpressions make the digits only a guide to the adders, so the best few are priced in full.
        whole = [(np.trim_zeros(words).astype(np.int64), bits) for words, bits in found]
        whole.sort(key=lambda one: digit_counts(one[0]).sum() + np.count_nonzero(one[0]))
        count = min(max(_PRICING_WORK // int(digit_counts(whole[0][0]).sum()) ** 3, 3), _MOST_PRICED)
        words, bits = min(whole[:count], key=lambda one: price(one[0] // np.gcd.reduce(one[0] & -one[0])))
        return np.asarray(words / 2.0**bits)
