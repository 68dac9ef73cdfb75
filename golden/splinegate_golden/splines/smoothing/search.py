"""Choosing the smoother's knots, its prior and the model of the noise, by their likelihood."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import scipy

from ...arrays import Floats
from ...correlation import Correlation, likeliest_correlation, some_correlations
from .mesh import Mesh
from .noise import Noise
from .penalised import DEGREE, Fit, System, settled

FEWEST_TIMES = 8
NOISES = "auto", "white", "correlated"
_KNOTS_PER_UNKNOWN = 3
# The stiffness bends every so many knots, or never.
_REACHES = None, 36, 12
_ORDERS = 2, 3, 4
# No prior is the truth, so a fit's share in the blend falls by 1/e only for this much of its score; Bayes would say 2.
_TEMPER = 5.0
# Correlated noise can pass for signal and signal for it, so it must be clearly the likelier.
CORRELATION_PRICE = 10.0
# A record must be this many times longer than its noise remembers.
_FEWEST_LAGS = 15
# A long record learns its correlation from this many samples in its middle.
_STRETCH = 4000


def _followed(noise: Noise, mesh: Mesh, knots: Floats) -> System:
    """Knots that follow the signal. They start fine and thin out, so no narrow feature is passed over."""
    for _ in range(20):
        fit = settled(System(noise, knots), 3, _REACHES[-1], 6)
        shares = scipy.ndimage.gaussian_filter1d(fit.shares, 2, mode="nearest")
        wanted = mesh.knots(fit.derivative.centres, fit.derivative.lengths / (_KNOTS_PER_UNKNOWN * shares))
        changes = np.abs(np.log(np.diff(np.interp(wanted, knots, np.arange(len(knots))))))
        if np.quantile(changes, 0.99) < 0.7:
            break
        knots = wanted
    return fit.system


def _leaning(fit: Fit) -> float:
    """A higher order serves a curve that bends often better than its likelihood says, and a straight one worse."""
    return float(
        (fit.derivative.order - _ORDERS[0]) * np.interp(fit.unknowns - fit.derivative.order, [0.5, 4], [14, -2])
    )


class Blend:
    """The fits of all priors on one system, averaged by their likelihood.

    `rival` is the blend for the other kind of noise, where both were worth a try.
    """

    rival: Blend | None = None

    def __init__(self, system: System) -> None:
        fits = [settled(system, order, reach) for order in _ORDERS for reach in _REACHES]
        scores = np.array([fit.score + _leaning(fit) for fit in fits])
        shares = scipy.special.softmax(-scores / _TEMPER)
        self.system, self.score, self.best = system, float(scores.min()), fits[int(scores.argmin())]
        self.variance = float(shares @ [fit.variance for fit in fits])
        self.unknowns = float(shares @ [fit.unknowns for fit in fits])
        mean = shares @ np.array([fit.coefficients for fit in fits])
        self.curve = scipy.interpolate.BSpline(system.padded, mean, DEGREE)
        # The fits' disagreement adds to the uncertainty of each.
        self._covariance = np.zeros((DEGREE + 1, len(mean)))
        for share, fit in zip(shares, fits, strict=True):
            off = fit.coefficients - mean
            products = [np.pad(off[lag:] * off[: len(off) - lag], (0, lag)) for lag in range(DEGREE + 1)]
            self._covariance += share * (fit.variance * fit.covariance[: DEGREE + 1] + products)

    def error_of(self, t: Floats) -> Floats:
        """The curve's standard error."""
        design = scipy.interpolate.BSpline.design_matrix(t, self.system.padded, DEGREE)
        rows, first = design.data.reshape(len(t), DEGREE + 1).T, design.indices[:: DEGREE + 1]
        pairs = ((a, b) for a in range(DEGREE + 1) for b in range(a + 1))
        variance = sum((1 + (a != b)) * rows[a] * rows[b] * self._covariance[a - b, first + b] for a, b in pairs)
        return np.asarray(np.sqrt(np.maximum(variance, 0)))


def _score(noise: Noise, like: Fit, correlation: Correlation) -> float:
    """With the knots and the kind of prior of another fit."""
    system = System(replace(noise, correlation=correlation), like.system.knots)
    return settled(system, like.derivative.order, like.reach, 12).score


def _correlated(white: Blend, mesh: Mesh, forced: bool) -> Blend:
    """The fit with correlated noise, if that is the likelier or is `forced`. The other one is its `rival`."""
    noise = replace(white.system.noise, price=white.system.noise.price + CORRELATION_PRICE)
    longest = len(noise.t) / _FEWEST_LAGS
    # On uneven times, the noise may forget by the clock or by the sample.
    models = [noise, *([replace(noise, steps=np.ones(len(noise.steps)))] if noise.steps.std() > 0.2 else [])]
    guesses = product(enumerate(models), some_correlations(longest))
    score, correlation, i = min((_score(model, white.best, guess), guess, i) for (i, model), guess in guesses)
    if score > white.best.score + CORRELATION_PRICE and not forced:
        return white
    best = white
    for _ in range(2):
        correlation = likeliest_correlation(partial(_score, models[i], best.best), correlation, longest)
        best = Blend(_followed(replace(models[i], correlation=correlation), mesh, best.system.knots))
    if forced:
        return best
    best, rival = sorted([white, best], key=_by_score)
    best.rival = rival
    return best


def _by_score(blend: Blend) -> float:
    return blend.score


def likeliest(noise: Noise, kind: str = "auto") -> Blend:
    """The smoother for samples whose times span about 1. The `kind` of noise is one of `NOISES`."""
    mesh, middle = Mesh(noise.t), len(noise.t) // 2
    stretch = noise.stretch(slice(max(0, middle - _STRETCH // 2), middle + _STRETCH // 2))
    if long := len(noise.t) > 2 * _STRETCH and len(np.unique(stretch.t)) >= FEWEST_TIMES:
        noise = replace(noise, correlation=likeliest(stretch, kind).system.noise.correlation)
    best = Blend(_followed(noise, mesh, mesh.knots()))
    if best.variance < 2 * noise.floor:
        return best
    for refined in (Noise.varying, Noise.with_strays):
        if model := refined(best.system.noise):
            best = min(best, Blend(_followed(model, mesh, mesh.knots())), key=_by_score)
    return best if long or kind == "white" else _correlated(best, mesh, kind == "correlated")
