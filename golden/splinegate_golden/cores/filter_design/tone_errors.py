"""How far a core that changes the rate is from the signal itself, tone by tone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats

_BANDS = 0.05, 0.1, 0.2, 0.25, 0.4


def decibels(gain: float) -> float:
    return round(float(20 * np.log10(max(gain, 1e-15))), 1)


@dataclass(frozen=True)
class ToneWeights:
    """Frequencies are in cycles per input sample.

    Attributes
    ----------
    weights : [phase, age], on the newest inputs.
    delays : for each phase, how far the instant described lies behind the newest input.
    ratio : outputs for each input.
    band : the one that the kernel was designed for, if any.
    rejection : in dB, how small an error its user expects there.
    """

    weights: Floats
    delays: Floats
    ratio: float
    band: float | None = None
    rejection: float = 40.0

    @cached_property
    def _responses(self) -> tuple[Floats, Floats, Floats]:
        """Return a grid of frequencies, and at each the worst distance from the true tone and the greatest gain."""
        size = 2000 * -(-self.weights.shape[1] // 16)
        f = np.fft.rfftfreq(size)
        responses = np.fft.rfft(self.weights, size) * np.exp(2j * np.pi * np.outer(self.delays, f))
        return f, np.abs(responses - 1).max(axis=0), np.abs(responses).max(axis=0)

    def errors(self, f: Floats) -> Floats:
        """Return each tone's worst error, relative to its amplitude.

        Past half the output's rate, all that comes out is an error.
        """
        known, distances, gains = self._responses
        return np.where(f <= self.ratio / 2, np.interp(f, known, distances), np.interp(f, known, gains))

    def facts(self) -> list[dict[str, float]]:
        """Return the errors for the datasheet. Their bands are in cycles per sample of the slower side."""
        (f, distances, gains), slower, rows = self._responses, min(1, self.ratio), []
        folded = np.abs(f - self.ratio * np.rint(f / self.ratio))
        for band in _BANDS:
            edge = band * slower * (1 + 1e-9)
            rows.append({"band": band, "error_db": decibels(distances[f <= edge].max())})
            if (aliases := (folded <= edge) & (f > self.ratio / 2)).any():
                rows[-1]["alias_db"] = decibels(gains[aliases].max())
        return rows
