"""The cheapest kernel that follows every tone of a band, and stops what would fold into it.

A kernel gives the signal between the middle two of its knots. Its weights are polynomials in x = 2 phase - 1.
Frequencies are in cycles per input sample.
"""

from bisect import bisect_left
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from ...arrays import Floats
from ...errors import InputError

MAX_KNOTS, MAX_DEGREE = 128, 9
# The part of the allowed error that the ideal kernel may use; the rest is for rounded words and phases.
_SHARE = 0.85
# What a knot gains, times the gap between the band and the stopband.
_DB_PER_KNOT = 13.5
# 10 dB, for what nobody asked for.
_LENIENT = 10**-0.5
_REWEIGHTINGS = 12
_NODES = np.polynomial.chebyshev.chebpts1(MAX_DEGREE + 1)
_CHECKED = np.linspace(-1, 0, 13)  # the other half mirrors it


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
        """Frequencies, and the gain that each should have: NaN where it is free."""

        def crowded(low: float, high: float) -> Floats:
            share = np.sin(np.linspace(0, np.pi / 2, 12 + int(density * abs(high - low)))) ** 2
            return low + (high - low) * share if high > low + 1e-9 else np.empty(0)

        parts = (
            crowded(0, self.band),
            crowded(self.band, min(self.stop, 0.5) if self.strict else 0),
            crowded(self.stop, 0.5),
        )
        return np.concatenate(parts), np.repeat([1, np.nan, 0], list(map(len, parts)))

    def harmless(self, f: Floats, x: Floats) -> NDArray[np.complexfloating]:
        """[place, tone, 2]: what a free tone may give: itself, and its first image if that is short of `stop`."""
        own, image = (np.exp(1j * np.pi * np.outer(x, f - k)) for k in (0, 1))
        return np.stack([own, image * (1 - f < self.stop)], axis=2)

    def errors(self, weights: Floats, x: Floats, density: int) -> Floats:
        """Each tone's worst, for the `weights` [phase, knot] at the places `x`; those mirrored count too."""
        f, gains = self.grid(density)
        knots = np.arange(weights.shape[1]) - (weights.shape[1] - 1) / 2
        responses, free = weights @ np.exp(2j * np.pi * np.outer(knots, f)), np.isnan(gains)
        wrong = responses - np.nan_to_num(gains) * np.exp(1j * np.pi * np.outer(x, f))
        if free.any():
            allowed = self.harmless(f[free], x).transpose(1, 0, 2)
            shares = np.linalg.pinv(_real(allowed)) @ _real(wrong[:, free].T[..., None])
            wrong[:, free] = self.strict * (wrong[:, free] - (allowed @ shares)[..., 0].T)
        return np.asarray(np.abs(wrong).max(axis=0))

    def worst(self, coefficients: Floats) -> float:
        """Of a kernel [power, knot]."""
        return float(self.errors(weights_at(coefficients, _CHECKED), _CHECKED, 24 * coefficients.shape[1]).max())


def weights_at(coefficients: Floats, x: Floats) -> Floats:
    return np.asarray(polynomial.polyval(x, coefficients)).T


def _real(rows: NDArray[np.complexfloating]) -> Floats:
    """Each complex equation as two real ones."""
    return np.concatenate([rows.real, rows.imag], axis=-2)


@lru_cache(maxsize=256)
def _ideal(tones: Tones, knots: int) -> Floats:
    """The kernel of the highest degree. Least squares at each phase, reweighted towards equal ripple (Lawson)."""
    tones = tones._replace(strict=float(tones.strict > 0))
    (f, gains), density = tones.grid(6 * knots), 6 * knots
    free, emphasis = np.isnan(gains), np.ones(len(f))
    # Counted from a plain mean of the middle knots, the weights sum to 0, so constants pass exactly.
    mean = np.where(np.abs(np.arange(knots) - (knots - 1) / 2) < 1, 0.5, 0)
    moves = np.linalg.svd(np.ones((1, knots)))[2][1:].T
    waves, turns = (
        np.exp(2j * np.pi * np.outer(f, np.arange(knots) - (knots - 1) / 2)),
        np.exp(1j * np.pi * np.outer(_NODES, f)),
    )
    freedom = (tones.harmless(f, _NODES)[:, :, None] * np.eye(len(f))[:, free, None]).reshape(len(_NODES), len(f), -1)
    freedom = freedom[..., freedom.any(axis=(0, 1))]
    best, least = np.empty(0), np.inf
    for _ in range(_REWEIGHTINGS):
        root = np.sqrt(emphasis)[:, None]
        axes, sizes, across = np.linalg.svd(_real(root * (waves @ moves)), full_matrices=False)
        kept = sizes > 1e-13 * sizes[0]
        axes, inverse = axes[:, kept], across[kept].T / sizes[kept]
        targets = _real(root * (turns * np.nan_to_num(gains) - waves @ mean)[..., None])
        if free.any():
            # The free gains are those that all phases can share best.
            effects = _real(root * freedom)
            missed, wanting = (part - axes @ (axes.T @ part) for part in (effects, targets))
            targets -= (
                effects @ np.linalg.lstsq(missed.reshape(-1, freedom.shape[2]), wanting.reshape(-1, 1), rcond=None)[0]
            )
        weights = mean + (moves @ inverse @ (axes.T @ targets))[..., 0]
        errors = tones.errors(weights, _NODES, density)
        if errors.max() < least:
            best, least = weights, errors.max()
        emphasis *= errors / errors.max() + 1e-3
        emphasis = np.maximum(emphasis / emphasis.max(), 1e-6)
    return np.asarray(polynomial.polyfit(_NODES, best, MAX_DEGREE))


def _lowered(ideal: Floats, degree: int) -> Floats:
    nodes = np.polynomial.chebyshev.chebpts1(degree + 1)
    return np.asarray(polynomial.polyfit(nodes, weights_at(ideal, nodes), degree))


@lru_cache(maxsize=32)
def band_kernel(tones: Tones, rejection: float, *, tabled: bool) -> Floats:
    """[power, knot], oldest knot first, with the fewest coefficients; or if it will be `tabled`, the fewest knots."""
    allowed, counts = _SHARE * 10 ** (-rejection / 20), range(2, MAX_KNOTS + 1, 2)

    def reaches(knots: int) -> bool:
        return tones.worst(_ideal(tones, knots)) <= allowed

    # Far more knots than needed would only fit rounding errors, so the search comes from below.
    enough = next((knots for knots in (4, 8, 16, 32, 64, MAX_KNOTS) if reaches(knots)), None)
    if enough is None:
        best = -20 * np.log10(min(tones.worst(_ideal(tones, knots)) for knots in (16, 32, 64, MAX_KNOTS)) / _SHARE)
        edges = tones.band + tones.stop
        narrower = (edges - (rejection + 5) / (_DB_PER_KNOT * MAX_KNOTS)) / 2
        cure = f", or --band {np.floor(narrower * 1000) / 1000:g} at this rejection" if narrower > 0.001 else ""
        raise InputError(
            f"{MAX_KNOTS} knots do not reach {rejection:g} dB up to {tones.band:g}; "
            f"they reach --rejection {max(0, np.floor(best)):.0f} in this band{cure}"
        )
    fewest = counts[bisect_left(counts, True, enough // 4 - 1, enough // 2 - 1, key=reaches)]
    if tabled:
        return _ideal(tones, fewest)
    kernels = [
        _lowered(_ideal(tones, knots), degree)
        for knots in range(fewest, min(fewest + 4, MAX_KNOTS) + 1, 2)
        for degree in range(1, MAX_DEGREE + 1)
    ]
    return next(kernel for kernel in sorted(kernels, key=np.size) if tones.worst(kernel) <= 1.001 * allowed)


def strict_if_cheap(tones: Tones, rejection: float) -> Tones:
    """A resampler folds the far images of tones above the band into it. Often one more power stops them."""
    plain, strict = band_kernel(tones, rejection, tabled=False), tones._replace(strict=max(tones.strict, _LENIENT))
    knots, allowed = plain.shape[1], _SHARE * 10 ** (-rejection / 20)
    cheap = strict.worst(_lowered(_ideal(strict, knots), min(len(plain), MAX_DEGREE))) <= allowed
    return strict if cheap else tones
