"""Causal predictors in floating point. Each gives, at every sample, its guess of the sample `horizon` later."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import scipy

from ..arrays import Floats
from .window import ApproximatorDesign, ExtrapolatorDesign


class Predictor(Protocol):
    def __call__(self, signal: Floats, horizon: int) -> Floats: ...


def filtered(taps: Floats, signal: Floats) -> Floats:
    """The taps applied to a signal that has stood at its first value for ever."""
    convolve = np.convolve if len(taps) < 200 else scipy.signal.oaconvolve
    return np.asarray(convolve(signal - signal[0], taps)[: len(signal)] + signal[0] * taps.sum())


@dataclass(frozen=True)
class Hold:
    def __call__(self, signal: Floats, horizon: int) -> Floats:
        return signal

    def __str__(self) -> str:
        return "no settings"


@dataclass(frozen=True)
class Window:
    """The extrapolator's float taps."""

    design: ExtrapolatorDesign

    def __call__(self, signal: Floats, horizon: int) -> Floats:
        design = self.design
        if horizon > 4 * design.n:
            return np.full(len(signal), np.nan)
        if horizon == 1 and design.weights == "thesis":
            # The newest knot lies one sample ahead, so the thesis needs no extrapolation for this.
            return filtered(ApproximatorDesign(n=design.n, knots=design.knots, knot=-1, weights="thesis").taps, signal)
        return filtered(replace(design, horizon=horizon).taps, signal)

    def __str__(self) -> str:
        design = self.design
        prior = f", order {design.order}, agility {design.agility:.3g}" if design.weights == "tuned" else ""
        return f"n = {design.n}, {design.knots} knots{prior}"


@dataclass(frozen=True)
class Polynomial:
    """A least-squares polynomial through the latest `length` samples."""

    degree: int
    length: int

    def __call__(self, signal: Floats, horizon: int) -> Floats:
        powers = np.polynomial.legendre.legvander(1 - 2 * np.arange(-horizon, self.length) / self.length, self.degree)
        return filtered(powers[0] @ np.linalg.pinv(powers[horizon:]), signal)

    def __str__(self) -> str:
        return f"degree {self.degree}, {self.length} samples"


@dataclass(frozen=True)
class Kalman:
    """The steady-state Kalman filter for white noise of variance `agility`, summed `order` times, in unit noise."""

    order: int
    agility: float

    def __call__(self, signal: Floats, horizon: int) -> Floats:
        # State k is the k-th difference over pace**k, which keeps the Riccati equation well scaled.
        pace, k = min(1.0, self.agility ** (0.5 / self.order)), np.arange(self.order)
        move, drive = np.triu(pace ** (k - k[:, None])), np.sqrt(self.agility) / pace**k
        seen = np.eye(self.order)[:1]
        prior = scipy.linalg.solve_discrete_are(move.T, seen.T, np.outer(drive, drive), np.eye(1))
        gain = prior[:, 0] / (prior[0, 0] + 1)
        poles, modes = np.linalg.eig(move - np.outer(gain, move[0]))
        weights = np.linalg.matrix_power(move, horizon)[0] @ modes * np.linalg.solve(modes, gain)
        # The recursion, mode by mode. It runs on the steps, so that a large level costs no precision.
        steps, guess = np.diff(signal, prepend=signal[0]), signal.copy()
        for pole, weight in zip(poles, weights, strict=True):
            if pole.imag >= 0:
                pole, weight = (pole, 2 * weight) if pole.imag else (pole.real, weight.real)
                guess -= scipy.signal.lfilter([weight * pole / (1 - pole)], [1, -pole], steps).real
        return guess

    def __str__(self) -> str:
        return f"order {self.order}, agility {self.agility:.3g}"
