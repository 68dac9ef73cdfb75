"""Choosing an extrapolator for a recording, by its causal prediction error."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError, whole
from ..samples import numbers
from .rivals import Hold, Kalman, Polynomial, Predictor, Window, filtered
from .weights import tuned_weights
from .window import ExtrapolatorDesign

# Errors within this ratio are level, and the cheaper design is taken.
LEVEL = 1.005
_SPACINGS = sorted({*(2**k for k in range(1, 13)), *(3 * 2**k for k in range(11))})


@dataclass(frozen=True)
class Tuning:
    """A design and its rivals, all tuned on the samples before `split` and scored on the rest.

    Attributes
    ----------
    predictors : by name: ``tuned``, ``hold``, ``thesis``, ``polynomial`` and ``kalman``.
    """

    design: ExtrapolatorDesign
    signal: Floats
    split: int
    predictors: dict[str, Predictor]

    def errors(self, name: str, horizon: int | None = None) -> Floats:
        """Prediction minus signal, for each sample from `split` on."""
        horizon = horizon or self.design.horizon
        return self.predictors[name](self.signal, horizon)[self.split - horizon : -horizon] - self.signal[self.split :]

    def rms(self, name: str, horizon: int | None = None) -> float:
        return _rms(self.errors(name, horizon))


def _rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def _best_agility(error: Callable[[float], float], order: int, memory: int) -> tuple[float, float]:
    """The least error and its agility. The search runs over the pace, which is about 1 / the samples remembered."""

    def at(log_pace: float) -> float:
        return error(float(np.exp(2 * order * log_pace)))

    grid = np.arange(np.log(0.5 / memory), np.log(1e4) / (2 * order) + 0.5, 0.5)
    k = int(np.argmin(errors := [at(point) for point in grid]))
    around = grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]
    found = scipy.optimize.minimize_scalar(at, bounds=around, options={"xatol": 0.01})
    least, log_pace = min((found.fun, found.x), (errors[k], grid[k]))
    return least, float(f"{np.exp(2 * order * log_pace):.4g}")


def _tune_prior(design: ExtrapolatorDesign, signal: Floats, skip: int, orders: tuple[int, ...]) -> tuple[float, Any]:
    """The best order and agility for this window. The data is reduced to a triangle, so that each trial is cheap."""
    basis, horizon = design.basis / design.rom.scale, design.horizon
    now = signal[skip:-horizon]
    # All candidates pass a constant, so the newest sample can be taken out, and a large level with it.
    terms = [filtered(column, signal)[skip:-horizon] - column.sum() * now for column in basis.T]
    triangle = np.linalg.qr(np.column_stack([*terms, now - signal[skip + horizon :]]), mode="r") / np.sqrt(len(now))
    results = []
    for order in orders:

        def error(agility: float, order: int = order) -> float:
            weights = tuned_weights(basis, design.delays, order, agility, 0)[0]
            return float(np.linalg.norm(triangle @ np.append(weights, 1)))

        least, agility = _best_agility(error, order, len(basis))
        results.append((least, replace(design, order=order, agility=agility)))
    return min(results, key=lambda result: result[0])


def tune_extrapolator(signal: ArrayLike, horizon: int, **fixed: Any) -> Tuning:
    """Choose n, the knots, the order and the agility on the first half of an evenly sampled signal.

    `fixed` holds options of the design that are not to be chosen.

    >>> walk = np.random.default_rng(0).normal(size=2000).cumsum().cumsum()
    >>> tuning = tune_extrapolator(walk, 4)
    >>> tuning.design.order, tuning.rms("tuned") < tuning.rms("hold") / 5
    (2, True)
    """
    signal, horizon = numbers("the samples", signal), whole("horizon", horizon, 1, 4 * _SPACINGS[-1])
    if signal.ndim != 1 or not np.isfinite(signal).all():
        raise InputError("tuning needs one column of finite samples")
    stride = fixed.get("stride", 1)
    spacings = [fixed["n"]] if "n" in fixed else [n for n in _SPACINGS if 4 * n >= horizon]
    if "n" not in fixed:
        spacings = [n for n in spacings if fixed.get("arch") != "adders" or not n & (n - 1)]
        spacings = sorted({-(-n // whole("stride", stride, 1, 4096)) * stride for n in spacings} & set(range(4097)))
    knots = fixed.get("knots", 8)
    first = ExtrapolatorDesign(**{"n": spacings[0], "stride": 1, **fixed, "horizon": horizon})
    split, shortest = len(signal) // 2, len(first.basis)
    if split < shortest + horizon + 20:
        needed = 2 * (shortest + horizon + 20)
        raise InputError(f"tuning at horizon {horizon} needs {needed:,} samples or more, not {len(signal):,}")
    # Every candidate is judged on the same samples: those after the longest window has filled.
    training, skip = signal[:split], max(shortest, min(split // 5, 20_000))

    def error(predictor: Predictor) -> float:
        return _rms(predictor(training, horizon)[skip:-horizon] - training[skip + horizon :])

    orders = (fixed["order"],) if "order" in fixed else (1, 2, 3)
    # Level errors must be told from rounding, too.
    floor = 1e-13 * np.abs(signal).max()

    def search(knots: int) -> list[tuple[float, ExtrapolatorDesign]]:
        found: list[tuple[float, ExtrapolatorDesign]] = []
        for n in spacings:
            if (knots + 1) * n <= skip or n == spacings[0]:
                found.append(_tune_prior(replace(first, n=n, knots=knots), training, skip, orders))
                # Windows that are much too short have false minima, so the search goes on until one is clearly passed.
                if len(found) > 4 and min(e for e, _ in found[-4:]) > 1.5 * min(e for e, _ in found):
                    break
        return found

    # Knots cost multipliers, so twice as many must earn clearly more than a longer interval must.
    candidates = search(knots)
    if "knots" not in fixed and 17 * spacings[0] <= skip:
        candidates += [(least * 1.015, design) for least, design in search(16)]
    least = min(e for e, _ in candidates)
    design = next(design for e, design in candidates if e <= LEVEL * least + floor)
    # The winner needs less of a run-in than the longest window did, so it and its rivals can learn from more.
    skip = min(skip, 4 * len(design.basis) + 256)
    design = _tune_prior(design, training, skip, orders)[1]

    usable = [n for n in _SPACINGS if 4 * n >= horizon]
    windows = [n for n in usable if 9 * n <= skip or n == usable[0]][:16]
    thesis = [Window(ExtrapolatorDesign(n=n, horizon=max(2, horizon), weights="thesis")) for n in windows]
    lengths = np.unique(np.geomspace(1, skip, int(5 * np.log(skip)) + 2).round().astype(int)).tolist()
    polynomials = []
    for degree in range(4):
        tried: list[tuple[float, Polynomial]] = []
        for length in lengths[degree:]:
            tried.append((error(rival := Polynomial(degree, length)), rival))
            if min(e for e, _ in tried[-8:]) > 3 * min(e for e, _ in tried):
                break
        polynomials += tried
    kalmans = []
    for order in (1, 2, 3):
        least, agility = _best_agility(lambda q, order=order: error(Kalman(order, q)), order, skip)  # type: ignore[misc]
        kalmans.append((least, Kalman(order, agility)))
    predictors: dict[str, Predictor] = {
        "tuned": Window(design),
        "hold": Hold(),
        "thesis": min(thesis, key=error),
        "polynomial": min(polynomials, key=lambda result: result[0])[1],
        "kalman": min(kalmans, key=lambda result: result[0])[1],
    }
    return Tuning(design, signal, split, predictors)
