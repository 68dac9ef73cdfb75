"""The baselines: causal predictors in floating point. At every sample, each predicts the sample `horizon` later.

The prediction is NaN at a horizon that a predictor is not made for.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Floats, Integers
from ...errors import counted
from ..prediction.predictor import PredictorDesign
from ..smoothing.window import ApproximatorDesign, ExtrapolatorDesign
from .validation import Lesson, filtered, rms, solved, triangle
from .window import SPACINGS, best_agility


class Predictor(Protocol):
    def __call__(self, signal: Floats, horizon: int) -> Floats: ...


@dataclass(frozen=True)
class Hold:
    def __call__(self, signal: Floats, horizon: int) -> Floats:
        return signal

    def __str__(self) -> str:
        return "no settings"


@dataclass(frozen=True)
class Window:
    """A predictor that applies the extrapolator's float taps."""

    design: ExtrapolatorDesign

    def __call__(self, signal: Floats, horizon: int) -> Floats:
        design = self.design
        if horizon > 4 * design.n or (design.weights == "learned" and horizon != design.horizon):
            return np.full(len(signal), np.nan)
        if horizon == 1 and design.weights == "thesis":
            # The newest knot lies one sample ahead, so the thesis needs no extrapolation for this.
            return filtered(ApproximatorDesign(n=design.n, knots=design.knots, knot=-1, weights="thesis").taps, signal)
        return filtered(replace(design, horizon=horizon).taps, signal)

    def __str__(self) -> str:
        design = self.design
        prior = f", order {design.order}, agility {design.agility:.3g}" if design.weights == "tuned" else ""
        return f"n = {design.n}, {design.knots} knots{', learned' if design.weights == 'learned' else prior}"


@dataclass(frozen=True)
class Taps:
    taps: Floats
    horizon: int
    settings: str

    def __call__(self, signal: Floats, horizon: int) -> Floats:
        return filtered(self.taps, signal) if horizon == self.horizon else np.full(len(signal), np.nan)

    def __str__(self) -> str:
        return self.settings


def runs_of(design: PredictorDesign) -> Taps:
    count = len(design.runs)
    return Taps(design.taps, design.horizon, f"{counted(count, 'segment')}, {len(design.taps)} samples")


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
        # The recursion runs mode by mode, and on the signal's steps, so that a large offset costs no precision.
        steps, guess = np.diff(signal, prepend=signal[0]), signal.copy()
        for pole, weight in zip(poles, weights, strict=True):
            if pole.imag >= 0:
                pole, weight = (pole, 2 * weight) if pole.imag else (pole.real, weight.real)
                guess -= scipy.signal.lfilter([weight * pole / (1 - pole)], [1, -pole], steps).real
        return guess

    def __str__(self) -> str:
        return f"order {self.order}, agility {self.agility:.3g}"


def free_linear(lesson: Lesson, most: int = 256) -> Taps:
    """Fit a linear predictor on the latest steps.

    Their number, a power of two, is validated on the last quarter of the training data.
    """
    signal, horizon = lesson.signal, lesson.horizon

    def fit(count: int, now: Integers) -> Floats:
        """Return the triangular factor for the predictions that are made at the instants `now`, from `count` steps."""
        steps = sliding_window_view(np.diff(signal), count)[:, ::-1]
        reduced: Floats = np.zeros((1, count + 1))
        for rows in np.array_split(now, 1 + len(now) // 8000):
            reduced = triangle(reduced, np.column_stack([steps[rows - count], lesson.changes(rows)]))
        return reduced

    def usable(count: int) -> Integers:
        return replace(lesson, skip=count).usable

    known = np.flatnonzero(lesson.ages >= 0)
    longest = max(1, min(len(known) // 4, int(np.median(lesson.ages[known]))))
    counts = [2**k for k in range(most.bit_length()) if 2**k <= longest and (not k or len(usable(2**k)) >= 8)]
    common = usable(counts[-1])
    quarter = min(known[len(known) * 3 // 4] - horizon, common[-1])
    seen, unseen = fit(counts[-1], common[common < quarter]), fit(counts[-1], common[common >= quarter])

    def error(count: int) -> float:
        # A predictor with fewer steps can also learn from the first samples.
        first = np.setdiff1d(usable(count), common, assume_unique=True)
        weights = solved(triangle(seen[:, [*range(count), -1]], fit(count, first[first < quarter])))
        return rms(unseen[:, :count] @ weights - unseen[:, -1])

    count = min(counts, key=error)
    taps = np.diff(np.r_[-1, solved(fit(count, usable(count))), 0])
    return Taps(taps, horizon, counted(count, "free tap"))


def best_thesis(lesson: Lesson) -> Predictor:
    usable = [n for n in SPACINGS if 4 * n >= lesson.horizon]
    windows = [n for n in usable if 9 * n <= lesson.skip or n == usable[0]][:16]
    rivals = [Window(ExtrapolatorDesign(n=n, horizon=max(2, lesson.horizon), weights="thesis")) for n in windows]
    return min(rivals, key=lambda rival: _error(rival, lesson))


def best_polynomial(lesson: Lesson) -> Predictor:
    lengths = np.unique(np.geomspace(1, lesson.skip, int(5 * np.log(lesson.skip)) + 2).round().astype(int)).tolist()
    errors: dict[Polynomial, float] = {}
    for degree in range(4):
        tried = []
        for rival in (Polynomial(degree, length) for length in lengths[degree:]):
            errors[rival] = _error(rival, lesson)
            tried.append(errors[rival])
            if min(tried[-8:]) > 3 * min(tried):
                break
    return min(errors, key=errors.__getitem__)


def best_kalman(lesson: Lesson) -> Predictor:
    def best(order: int) -> tuple[float, float]:
        return best_agility(lambda agility: _error(Kalman(order, agility), lesson), order, lesson.skip)

    _, agility, order = min((*best(order), order) for order in (1, 2, 3))
    return Kalman(order, agility)


def _error(predictor: Predictor, lesson: Lesson) -> float:
    return lesson.rms(predictor(lesson.signal, lesson.horizon))
