"""A filter at a rational ratio, as `scipy.signal.upfirdn` means it, and filters in a row."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from ...arrays import Floats

MOST_COMBINED_TAPS = 100_000


def _spread(taps: Floats, factor: int) -> Floats:
    spread = np.zeros((len(taps) - 1) * factor + 1)
    spread[::factor] = taps
    return spread


def _convolved(a: Floats, b: Floats) -> Floats:
    """Convolve directly, unless that takes long. An FFT would leave its rounding errors in the smallest taps."""
    return np.convolve(a, b) if len(a) * len(b) < 3e9 else np.asarray(scipy.signal.oaconvolve(a, b))


class Rational(NamedTuple):
    """A filter at the ratio up / down. Its result j is upfirdn(taps, x, up)[j * down + down - 1]."""

    taps: Floats
    up: int
    down: int

    def facts(self) -> dict[str, Any]:
        return {"up": self.up, "down": self.down, "taps": self.taps.tolist()}

    @property
    def phases(self) -> Floats:
        """The taps as a table of [age, phase]."""
        return np.pad(self.taps, (0, -len(self.taps) % self.up)).reshape(-1, self.up)

    def weights_on_inputs(self, weights: Floats, newest: int) -> tuple[Floats, int]:
        """Express a weighted sum of the results up to `newest` as a weighted sum of inputs.

        Return those weights and the index of the newest input. Both lists of weights are newest first.
        """
        rows, phases = np.divmod((newest - np.arange(len(weights))) * self.down + self.down - 1, self.up)
        taps = self.phases.T
        ages = (rows[0] - rows)[:, None] + np.arange(taps.shape[1])
        summed = np.bincount(ages.ravel(), (weights[:, None] * taps[phases]).ravel())
        return np.asarray(summed, float), int(rows[0])


def combined(cascade: Sequence[Rational]) -> Rational | None:
    """Return one filter that equals all these in a row, if it is short enough.

    None exists if they decimate and then interpolate.
    """
    if not cascade:
        return None
    taps, up, down = cascade[0]
    for later in cascade[1:]:
        if (down > 1 and later.up > 1) or (len(taps) - 1) * later.up + (
            len(later.taps) - 1
        ) * down + 1 >= MOST_COMBINED_TAPS:
            return None
        taps, up, down = (
            _convolved(_spread(taps, later.up), _spread(later.taps, down)),
            up * later.up,
            down * later.down,
        )
    return Rational(taps, up, down)


def response(cascade: Sequence[Rational], f: Floats) -> Floats:
    """The gain that takes a tone to the same frequency, or to an image or alias at `f`, in cycles per input sample."""
    gain, rate = np.ones(len(f)), 1.0
    for taps, up, down in cascade:
        size = 1 << max(12, min(64 * len(taps), max((1 << 21) - 1, 4 * len(taps))).bit_length())
        # Seen from the taps' middle the spectrum turns slowly, so it can be interpolated.
        own = np.abs(f / (rate * up) - np.rint(f / (rate * up)))
        known = np.arange(min(size // 2, int(own.max(initial=0) * size) + 1) + 1) / size
        spectrum = np.fft.rfft(taps / up, size)[: len(known)] * np.exp(1j * np.pi * known * (len(taps) - 1))
        gain, rate = gain * np.abs(np.interp(own, known, spectrum)), rate * up / down
    return gain


def response_curve(cascade: Sequence[Rational], ratio: float) -> tuple[Floats, Floats]:
    """Return frequencies in cycles per input sample, and the gain at each in dB.

    They reach half the faster rate, or four times the slower.
    """
    f = np.linspace(0, min(max(1, ratio) / 2, 4 * min(1, ratio)), 20_000)
    return f, 20 * np.log10(np.maximum(response(cascade, f), 1e-8))


def group_delay(cascade: Sequence[Rational], f: Floats) -> Floats:
    """Return the group delay in input samples, at `f` in cycles per input sample.

    It means nothing where the gain is near 0.
    """
    delay, rate = np.zeros(len(f)), 1.0
    for taps, up, down in cascade:
        turn = np.exp(-2j * np.pi * f / (rate * up))
        plain, weighted = (np.polynomial.polynomial.polyval(turn, own) for own in (taps, taps * np.arange(len(taps))))
        delay += (weighted * plain.conj()).real / np.maximum(np.abs(plain) ** 2, 1e-300) / (rate * up)
        rate *= up / down
    return delay
