"""A noise shaper's feedback taps: what they do to the noise, and the search for the best within the rule.

All values are in half steps of the output. The rule against overload lets the taps' magnitudes add up to `room_of`.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from ...arrays import Floats
from ...options import MAX_LAG
from ..arithmetic.integers import signed_digits

# Unless all taps are whole, they multiply the state truncated to so many fraction bits. Taps have as many and a sign.
STATE_FRACTION = TAP_BITS = 17
# The clocks from reading a state in the RAM to writing the state that depends on it, through the shared multiplier.
LOOP_CLOCKS = 10
# Whole taps, and taps with no more signed digits than this together, are applied by shifts and adds.
_MOST_DIGITS = 9
_HIGHEST_WHOLE_ORDER = 5
_BAND_POINTS = 32
# The best tap at lag 1 is near these parts of the room. They have few digits, since that tap's loop has one clock.
_FIRST_TAPS = 3 / 8, 1 / 4
# Fewer taps need a smaller RAM, so these numbers of taps are tried before the greatest.
_FEWER_TAPS = 5, 8
# A multiplier must lower the noise by this many dB to be taken.
_WORTH_A_MULTIPLIER = 3


def room_of(bits: int) -> float:
    """Return the most that the taps' magnitudes may add up to, if the input reaches half of the rails."""
    return 0.5 if bits == 1 else 2.0 ** (bits - 1) - 1


def _delays(lags: Sequence[int], band: float) -> Floats:
    """Return the response of each delay at tones across the band, as [real parts and then imaginary parts, lag]."""
    angles = 2 * np.pi * band * np.outer((np.arange(_BAND_POINTS) + 0.5) / _BAND_POINTS, lags)
    return np.vstack([np.cos(angles), np.sin(angles)])


class Feedback(NamedTuple):
    """The tap at each of the rising `lags` is its word over 2**`fraction`."""

    lags: tuple[int, ...]
    words: tuple[int, ...]
    fraction: int

    @classmethod
    def of(cls, lags: Sequence[int], taps: Sequence[float]) -> Self:
        """Return these taps, rounded to words that fit one multiplier."""
        fraction = TAP_BITS - math.frexp(max(map(abs, taps), default=0) * (1 + 2.0**-TAP_BITS))[1]
        kept = {lag: word for lag, tap in zip(lags, taps, strict=True) if (word := round(tap * 2.0**fraction))}
        common = math.gcd(*kept.values())
        spare = min(fraction, (common & -common).bit_length() - 1) if kept else fraction
        return cls(tuple(kept), tuple(word >> spare for word in kept.values()), fraction - spare)

    @property
    def taps(self) -> tuple[float, ...]:
        return tuple(word / (1 << self.fraction) for word in self.words)

    @property
    def dense(self) -> Floats:
        """The tap at every lag from 0."""
        return np.asarray(np.bincount([1, *self.lags], [0, *self.taps]), float)

    @property
    def ntf(self) -> Floats:
        """The noise transfer function's taps: 1 - 1/z, less the feedback."""
        dense = self.dense
        return np.pad([1.0, -1.0], (0, len(dense) - 2)) - dense

    @property
    def truncation(self) -> float:
        """The most that truncating a state takes from it."""
        return 2.0**-STATE_FRACTION if self.fraction else 0.0

    @property
    def older(self) -> dict[int, int]:
        """The word at each lag but 1. These have time for a pipeline, which the tap at lag 1 has not."""
        return {lag: word for lag, word in zip(self.lags, self.words, strict=True) if lag > 1}

    @property
    def has_multiplier(self) -> bool:
        return self.fraction > 0 and sum(len(signed_digits(word)) for word in self.older.values()) > _MOST_DIGITS

    @property
    def least_clocks(self) -> int:
        """The fewest clocks for one sample."""
        return max(len(self.older), math.ceil(LOOP_CLOCKS / min(self.older))) if self.has_multiplier else 1

    def noise(self, band: float) -> float:
        """Return the error's power up to this frequency, if the state is white noise. It is near that for a tone."""
        fed = _delays(self.lags, band) @ np.array(self.taps, float)
        shaped = _delays([0, 1], band) @ [1, -1] - fed
        return float(2 * band * (shaped @ shaped / 3 + fed @ fed * self.truncation**2 / 12) / _BAND_POINTS)

    def sinad_db(self, bits: int, band: float) -> float:
        """Return the SINAD in the band, for a tone at the input's full scale."""
        swing = 0.5 if bits == 1 else 2.0 ** (bits - 1)
        return 10 * math.log10(swing**2 / 2 / self.noise(band))


def _without_multiplier(room: float, count: int) -> Iterator[Feedback]:
    """Yield the feedbacks whose zeros all lie at 0 Hz, and whose taps are whole or are powers of two."""
    yield Feedback.of([], [])
    for tap in (0.25, 0.5):
        if 2 * tap <= room and count > 1:
            yield Feedback.of([1, 1 + round(1 / tap)], [tap, -tap])
    for order in range(2, min(count, _HIGHEST_WHOLE_ORDER) + 1):
        taps = [(-1) ** (lag + 1) * math.comb(order, lag) - (lag == 1) for lag in range(1, order + 1)]
        if sum(map(abs, taps)) <= room:
            yield Feedback.of(range(1, order + 1), taps)


class _Fit(NamedTuple):
    """Fits taps of alternating sign that add up to 0, and use all the `room`. The tap at lag 1 is `first`."""

    band: float
    room: float
    first: float

    def taps(self, lags: Sequence[int]) -> tuple[float, Floats]:
        """Return the noise, with a penalty for taps of the wrong sign, and the taps at these lags after lag 1."""
        signs, columns = -((-1.0) ** np.arange(len(lags))), _delays([0, 1, *lags], self.band)
        wanted = columns[:, :2] @ [1, -1 - self.first]
        # The first two taps follow from the others, as the negative and the positive taps each add up to half the room.
        fixed = np.array([-self.room / 2, self.room / 2 - self.first])
        follow = -1.0 * np.array([signs[2:] < 0, signs[2:] > 0])
        pair, others = columns[:, 2:4], columns[:, 4:]
        free = np.linalg.lstsq(others + pair @ follow, wanted - pair @ fixed, rcond=None)[0]
        taps = np.r_[fixed + follow @ free, free]
        return float(np.linalg.norm(columns[:, 2:] @ taps - wanted) + np.maximum(-signs * taps, 0).sum()), taps

    def feedback(self, lags: Sequence[int]) -> Feedback:
        taps = np.r_[self.first, self.taps(lags)[1]]
        unit = 2.0 ** (math.frexp(np.abs(taps).max() * 1.001)[1] - TAP_BITS)
        taps = np.rint(taps / unit) * unit
        taps[1:3] += -self.room / 2 - taps[1::2].sum(), self.room / 2 - taps[::2].sum()
        return Feedback.of([1, *lags], taps.tolist())

    def best_lags(self, count: int, least: int) -> tuple[int, ...]:
        """Return `count` lags from `least` up. They start at Chebyshev's points, and move while the noise falls."""

        def noise(lags: tuple[int, ...]) -> float:
            is_valid = least <= lags[0] and lags[-1] <= MAX_LAG and all(np.diff(lags) > 0)
            return self.taps(lags)[0] if is_valid else math.inf

        places = np.sin(np.pi / 2 * np.arange(1, count + 1) / count) ** 2
        spread = (np.rint(1 + span * places).astype(int) for span in np.geomspace(count, MAX_LAG - 1, 60))
        best = min((tuple(np.maximum(lags, least + np.arange(count)).tolist()) for lags in spread), key=noise)
        lowest, runs = noise(best), [range(start, stop) for stop in range(count + 1) for start in range(stop)]
        while True:
            before = lowest
            for run, step in ((run, step) for step in (4, -4, 1, -1) for run in runs):
                moved = tuple(lag + step * (place in run) for place, lag in enumerate(best))
                if (own := noise(moved)) < lowest:
                    best, lowest = moved, own
            if lowest >= 0.99 * before:
                return best


def _with_multiplier(room: float, band: float, count: int) -> Iterator[Feedback]:
    """Yield sparse feedbacks of `count` taps, which take a clock for each tap but the first."""
    for first in (2.0 ** math.ceil(math.log2(room)) * share for share in _FIRST_TAPS):
        fit = _Fit(band, room, first)
        feedback = fit.feedback(fit.best_lags(count - 1, max(2, math.ceil(LOOP_CLOCKS / (count - 1)))))
        if sum(map(abs, feedback.taps)) <= room:
            yield feedback


@lru_cache(maxsize=64)
def best_feedback(bits: int, band: float, most_taps: int, enough_db: float, *, multiplier: bool = True) -> Feedback:
    """Return the feedback with the least noise in the band. The search stops at a SINAD that is `enough_db`.

    >>> best_feedback(4, 1 / 128, 8, 100).taps
    (2.0, -3.0, 1.0)
    """
    best = plain = min(_without_multiplier(room_of(bits), most_taps), key=lambda one: one.noise(band))
    for count in sorted({*_FEWER_TAPS, most_taps}):
        if multiplier and 3 <= count <= most_taps and best.sinad_db(bits, band) < enough_db:
            best = min(best, *_with_multiplier(room_of(bits), band, count), plain, key=lambda one: one.noise(band))
    return best if best.sinad_db(bits, band) >= plain.sinad_db(bits, band) + _WORTH_A_MULTIPLIER else plain
