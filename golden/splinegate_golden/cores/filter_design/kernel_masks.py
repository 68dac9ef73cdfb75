"""What a kernel must do to each tone, and how far a given kernel is from that.

A kernel gives the signal between the middle two of its knots, at a place x from -1 to 1. Its weights are polynomials
in x. Frequencies are in cycles per input sample, and errors are parts of a tone's amplitude.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from ...arrays import Floats

Complexes = NDArray[np.complexfloating]

_CHECKED = np.linspace(-1, 0, 13)  # the other half mirrors it


def weights_at(coefficients: Floats, x: Floats) -> Floats:
    """Return the weights at the places `x` as [place, knot], from polynomials given as [power, knot]."""
    return np.asarray(polynomial.polyval(x, coefficients)).T


def at_knots(f: Floats, knots: int) -> Complexes:
    """Return the tones' values at the knots, as [tone, knot]. These are a kernel's input samples."""
    return np.exp(2j * np.pi * np.outer(f, np.arange(knots) - (knots - 1) / 2))


def at_places(f: Floats, x: Floats) -> Complexes:
    """Return the tones' true values between the knots, as [place, tone]."""
    return np.exp(1j * np.pi * np.outer(x, f))


def as_real(rows: Complexes) -> Floats:
    """Return each complex equation as two real ones."""
    return np.concatenate([rows.real, rows.imag], axis=-2)


class Tones(NamedTuple):
    """What a kernel must do. Its gain is 1 up to `band`, and 0 from `stop`; between those it is free.

    A free tone's images past `stop` may fold into the band, and count as errors times `strict`.
    """

    band: float
    stop: float
    strict: float

    @classmethod
    def of(cls, band: float, ratio: float) -> "Tones":
        return cls(band, min(ratio, 1) - band, float(ratio < 1))

    def grid(self, density: int) -> tuple[Floats, Floats]:
        """Return a grid of frequencies and the gain that each should have, which is NaN in the transition band."""

        def crowded(low: float, high: float) -> Floats:
            """Errors peak near a band's edges, so the points are densest there."""
            share = np.sin(np.linspace(0, np.pi / 2, 12 + int(density * abs(high - low)))) ** 2
            return low + (high - low) * share if high > low + 1e-9 else np.empty(0)

        parts = (
            crowded(0, self.band),
            crowded(self.band, min(self.stop, 0.5) if self.strict else 0),
            crowded(self.stop, 0.5),
        )
        return np.concatenate(parts), np.repeat([1, np.nan, 0], list(map(len, parts)))

    def harmless(self, f: Floats, x: Floats) -> Complexes:
        """Return what a tone in the transition band may turn into, as [place, tone, 2]: itself, and its first image if
        that lies below `stop`.
        """
        return np.stack([at_places(f, x), at_places(f - 1, x) * (1 - f < self.stop)], axis=2)

    def errors(self, weights: Floats, x: Floats, density: int) -> Floats:
        """Return each tone's worst error for the `weights` [phase, knot] at the places `x` and their mirror images."""
        f, gains = self.grid(density)
        wrong = weights @ at_knots(f, weights.shape[1]).T - np.nan_to_num(gains) * at_places(f, x)
        if (free := np.isnan(gains)).any():
            # A tone in the transition band errs only by what no mix of its harmless parts explains.
            allowed = self.harmless(f[free], x).transpose(1, 0, 2)
            shares = np.linalg.pinv(as_real(allowed)) @ as_real(wrong[:, free].T[..., None])
            wrong[:, free] = self.strict * (wrong[:, free] - (allowed @ shares)[..., 0].T)
        return np.asarray(np.abs(wrong).max(axis=0))

    def worst(self, coefficients: Floats) -> float:
        """Return the worst error over all tones of a kernel that is given as [power, knot]."""
        return float(self.errors(weights_at(coefficients, _CHECKED), _CHECKED, 24 * coefficients.shape[1]).max())
