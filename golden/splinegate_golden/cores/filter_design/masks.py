"""What a converter must pass and reject, and how far given filters are from that.

Frequencies are in cycles per input sample.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from .response import Rational, response

_POINTS_PER_TAP = 48
# Past this many times the slower rate only a CIC filter is at work, and its lobes only fall.
_FURTHEST = 1024


def gain_of(decibels: float) -> float:
    return float(10 ** (decibels / 20))


def near_multiples(f: Floats, rate: float, reach: float | Floats) -> NDArray[np.bool_]:
    """Return which frequencies alias to within `reach` of 0 at this sample rate.

    Those that already lie there do not count.
    """
    return (np.abs(f - rate * np.rint(f / rate)) <= reach * (1 + 1e-9)) & (np.abs(f) > rate / 2)


def spurs(stage: Rational, guard: float, stop: float | None = None, *, confined: bool = False) -> float:
    """Return the greatest sum of one tone's images and aliases, relative to the tone's amplitude.

    A spur counts if it comes from or lands within `guard` of 0, or if it comes from `stop` or above. If the input is
    `confined` to the guard, only its images count.
    """
    taps, up, down = stage
    taps, ratio = taps / taps.sum(), up / down
    ages = -(-len(taps) // up)
    size = max(256, 1 << (min(_POINTS_PER_TAP * ages, max(4 * ages, (1 << 22) // up))).bit_length())
    edges = np.array([guard, ratio - guard, *([stop] if stop else [])])
    edges = np.abs(edges - np.rint(edges))
    # The gains are held as [image, tone], for tones on a grid and at the band's edges.
    f = np.r_[np.fft.rfftfreq(size), edges]
    phases = Rational(taps, up, down).phases.T
    by_phase = np.hstack([np.fft.rfft(phases, size), phases @ np.exp(-2j * np.pi * np.outer(np.arange(ages), edges))])
    images = np.fft.fft(by_phase * np.exp(-2j * np.pi * np.outer(np.arange(up) / up, f)), axis=0)
    at = np.abs((np.arange(up)[:, None] + f + up / 2) % up - up / 2)
    counted = near_multiples(at, 1, guard) | (at >= (stop or np.inf) * (1 - 1e-9))
    counted |= False if confined else near_multiples(at, ratio, guard)
    return float(np.abs(np.fft.ifft(images * counted, axis=0)).max() * up)


def peak_of(stage: Rational) -> float:
    """Return the most that a tone and all its images together can be amplified, relative to the gain at 0 Hz."""
    phases = stage.phases * stage.up / stage.taps.sum()
    return float(np.abs(np.fft.rfft(phases, 16 * len(phases), axis=0)).max())


class Reached(NamedTuple):
    ripple_db: float
    rejection_db: float

    def facts(self) -> dict[str, Any]:
        return {"ripple_db": float(f"{self.ripple_db:.4g}"), "rejection_db": round(self.rejection_db, 2)}


class Mask(NamedTuple):
    """The gain stays within `ripple_db` of 0 dB up to `passband`.

    All that would alias into the passband, every image of it, and all from any `stopband` up is `rejection_db` down.
    At a fractional ratio a tone's images land in the output together, so their sum must be.
    """

    passband: float
    stopband: float | None
    ripple_db: float
    rejection_db: float

    def scaled(self, factor: float) -> "Mask":
        return self._replace(passband=self.passband * factor, stopband=self.stopband and self.stopband * factor)

    def stop_for(self, slower: float) -> float:
        """The frequency from which the sharpest filter rejects everything.

        Gaps between the alias bands would save few taps.
        """
        return min(self.stopband or math.inf, slower - self.passband)

    def ripple_of(self, cascade: Sequence[Rational]) -> float:
        slowest = max(len(stage.taps) // max(stage.up, stage.down) for stage in cascade)
        gains = response(cascade, np.linspace(0, self.passband, 400 + _POINTS_PER_TAP * slowest))
        return float(np.abs(20 * np.log10(np.maximum(gains, 1e-15))).max())

    def rejected(self, ratio: float, f: Floats) -> NDArray[np.bool_]:
        """Return which of these frequencies the mask rejects."""
        return near_multiples(f, min(1, ratio), self.passband) | (f >= (self.stopband or np.inf) * (1 - 1e-12))

    def _worst_at_a_whole_ratio(self, cascade: Sequence[Rational], ratio: float) -> float:
        slower = min(1, ratio)
        top = min(max(1, ratio) / 2, _FURTHEST * slower)
        lobes = sum(len(stage.taps) / max(stage.up, stage.down) for stage in cascade)
        f = np.linspace(0, top, int(min(_POINTS_PER_TAP * lobes * top / slower, 4e6)) + 400)
        folds = slower * np.arange(1, top / slower + 1)
        f = np.r_[f, folds - self.passband, folds + self.passband, self.stopband or 0]
        return float(response(cascade, f[self.rejected(ratio, f) & (f <= top)]).max(initial=0))

    def reached(self, cascade: Sequence[Rational]) -> Reached:
        """Return what these filters reach.

        They are one filter at any ratio, or several that all decimate or all interpolate by whole numbers.
        """
        ups, downs = math.prod(stage.up for stage in cascade), math.prod(stage.down for stage in cascade)
        if ups == 1 or downs == 1:
            worst = self._worst_at_a_whole_ratio(cascade, ups / downs)
        else:
            (stage,) = cascade
            worst = spurs(stage, self.passband, self.stopband)
        return Reached(self.ripple_of(cascade), float(-20 * np.log10(max(worst, 1e-15))))
