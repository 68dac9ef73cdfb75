"""The cheapest kernel that follows every tone of a band, and stops what would fold into it: a Farrow structure."""

from bisect import bisect_left
from functools import lru_cache

import numpy as np
from numpy.polynomial import polynomial

from ...arrays import Floats
from ...errors import InputError
from .kernel_masks import Tones, as_real, at_knots, at_places, weights_at

MAX_KNOTS, MAX_DEGREE = 128, 9
# The fraction of the allowed error that the ideal kernel may use. The rest is for rounding coefficients and phases.
_SHARE = 0.85
# The rejection in dB that one more knot adds, per unit of the transition band's width.
_DB_PER_KNOT = 13.5
# Spurs that the user's mask does not cover may be 10 dB stronger than those that it does.
_LENIENT = 10**-0.5
_REWEIGHTINGS = 12
# The places at which the weights are fitted. A polynomial of the highest degree then passes through the fitted weights.
_NODES = np.polynomial.chebyshev.chebpts1(MAX_DEGREE + 1)


def _least_squares(tones: Tones, knots: int, density: int, emphasis: Floats) -> Floats:
    """Return the least-squares weights as [node, knot]. Each tone of the grid counts by its `emphasis`."""
    f, gains = tones.grid(density)
    root, samples, free = np.sqrt(emphasis)[:, None], at_knots(f, knots), np.isnan(gains)
    # The weights are a plain mean of the middle knots, plus moves that sum to 0. So constants pass exactly.
    mean = np.where(np.abs(np.arange(knots) - (knots - 1) / 2) < 1, 0.5, 0)
    moves = np.linalg.svd(np.ones((1, knots)))[2][1:].T
    # `reachable` spans what the moves can do to the tones, and `inverse` leads back from there to the moves.
    reachable, sizes, across = np.linalg.svd(as_real(root * (samples @ moves)), full_matrices=False)
    kept = sizes > 1e-13 * sizes[0]
    reachable, inverse = reachable[:, kept], across[kept].T / sizes[kept]
    wanted = as_real(root * (at_places(f, _NODES) * np.nan_to_num(gains) - samples @ mean)[..., None])
    if free.any():
        # Each harmless part of a free tone may have any gain, but the same at all nodes. Those gains are chosen to
        # leave the least that the moves cannot reach.
        spread = (tones.harmless(f, _NODES)[:, :, None] * np.eye(len(f))[:, free, None]).reshape(
            len(_NODES), len(f), -1
        )
        parts = as_real(root * spread[..., spread.any(axis=(0, 1))])
        parts_left, wanted_left = (rows - reachable @ (reachable.T @ rows) for rows in (parts, wanted))
        shared = np.linalg.lstsq(parts_left.reshape(-1, parts.shape[2]), wanted_left.reshape(-1, 1), rcond=None)[0]
        wanted -= parts @ shared
    return np.asarray(mean + (moves @ inverse @ (reachable.T @ wanted))[..., 0])


@lru_cache(maxsize=256)
def _ideal(tones: Tones, knots: int) -> Floats:
    """Return the minimax kernel of the highest degree.

    Lawson's method gives more emphasis to the tones that err most.
    """
    tones, density = tones._replace(strict=float(tones.strict > 0)), 6 * knots
    best: Floats = np.empty(0)
    emphasis, least = np.ones(len(tones.grid(density)[0])), np.inf
    for _ in range(_REWEIGHTINGS):
        weights = _least_squares(tones, knots, density, emphasis)
        errors = tones.errors(weights, _NODES, density)
        if errors.max() < least:
            best, least = weights, errors.max()
        emphasis *= errors / errors.max() + 1e-3
        emphasis = np.maximum(emphasis / emphasis.max(), 1e-6)
    return np.asarray(polynomial.polyfit(_NODES, best, MAX_DEGREE))


def _lowered(ideal: Floats, degree: int) -> Floats:
    """Nearly the same kernel at a lower degree."""
    nodes = np.polynomial.chebyshev.chebpts1(degree + 1)
    return np.asarray(polynomial.polyfit(nodes, weights_at(ideal, nodes), degree))


def _out_of_reach(tones: Tones, rejection: float) -> InputError:
    best = -20 * np.log10(min(tones.worst(_ideal(tones, knots)) for knots in (16, 32, 64, MAX_KNOTS)) / _SHARE)
    edges = tones.band + tones.stop
    narrower = (edges - (rejection + 5) / (_DB_PER_KNOT * MAX_KNOTS)) / 2
    cure = f", or --band {np.floor(narrower * 1000) / 1000:g} at this rejection" if narrower > 0.001 else ""
    return InputError(
        f"{MAX_KNOTS} knots do not reach {rejection:g} dB up to {tones.band:g}; "
        f"they reach --rejection {max(0, np.floor(best)):.0f} in this band{cure}"
    )


@lru_cache(maxsize=32)
def band_kernel(tones: Tones, rejection: float, *, tabled: bool) -> Floats:
    """Return the kernel with the fewest coefficients, as [power, knot] with the oldest knot first.

    If the kernel will be `tabled`, return the one with the fewest knots instead.
    """
    allowed, counts = _SHARE * 10 ** (-rejection / 20), range(2, MAX_KNOTS + 1, 2)

    def reaches(knots: int) -> bool:
        return tones.worst(_ideal(tones, knots)) <= allowed

    # Far more knots than needed would only fit rounding errors, so the search starts with few knots.
    enough = next((knots for knots in (4, 8, 16, 32, 64, MAX_KNOTS) if reaches(knots)), None)
    if enough is None:
        raise _out_of_reach(tones, rejection)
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
    """Also reject the far images of tones above the band, if that is cheap.

    A resampler aliases them into the band, and one more power often stops them.
    """
    plain, strict = band_kernel(tones, rejection, tabled=False), tones._replace(strict=max(tones.strict, _LENIENT))
    knots, allowed = plain.shape[1], _SHARE * 10 ** (-rejection / 20)
    cheap = strict.worst(_lowered(_ideal(strict, knots), min(len(plain), MAX_DEGREE))) <= allowed
    return strict if cheap else tones
