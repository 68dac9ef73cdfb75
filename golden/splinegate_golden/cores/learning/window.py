"""Learning an extrapolator from a recording: its window, its prior, and weights of its own where they are better."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy

from ...arrays import Floats, Integers
from ...errors import whole
from ..smoothing.weights import tuned_weights
from ..smoothing.window import ExtrapolatorDesign
from .validation import Blocks, Learned, Lesson, error_of, filtered

SPACINGS = sorted({*(2**k for k in range(1, 13)), *(3 * 2**k for k in range(11))})
# Errors within this ratio count as equal, and the cheaper design is taken.
_LEVEL = 1.005
# Knots cost multipliers, so doubling their number must lower the error by this ratio.
_MORE_KNOTS = 1.015
# Tuned weights hold for any horizon and for ramps of any slope, so learned weights must lower the error by this ratio.
_LEARNING = 1.02
# How hard learned weights are drawn to the tuned ones: the variance of white noise, over the tuned ones' squared error.
_PULLS = np.logspace(2, -10, 25)


def best_agility(error: Callable[[float], float], order: int, memory: int) -> tuple[float, float]:
    """Return the least error and the process noise ratio (agility) that gives it.

    The search runs over the pace, about 1 / the samples remembered.
    """

    def at(log_pace: float) -> float:
        return error(float(np.exp(2 * order * log_pace)))

    grid = np.arange(np.log(0.5 / memory), np.log(1e4) / (2 * order) + 0.5, 0.5)
    k = int(np.argmin(errors := [at(point) for point in grid]))
    around = grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]
    found = scipy.optimize.minimize_scalar(at, bounds=around, options={"xatol": 0.01})
    least, log_pace = min((found.fun, found.x), (errors[k], grid[k]))
    return least, float(f"{np.exp(2 * order * log_pace):.4g}")


class _Window:
    """One n and one number of knots, with the best prior for them: `design`, whose RMS error is `error`."""

    def __init__(self, design: ExtrapolatorDesign, lesson: Lesson, orders: tuple[int, ...]) -> None:
        self.design, self.lesson, self.basis = design, lesson, design.basis / design.rom.scale
        newest = np.eye(len(self.basis), 1)
        self.blocks = Blocks(lesson, self._terms, np.hstack([self.basis - newest * self.basis.sum(axis=0), -newest]))
        self._tried: dict[tuple[int, float], Floats] = {}
        self.error, agility, order = min((*self._best_agility(order), order) for order in orders)
        self.design = replace(design, order=order, agility=agility)

    def _terms(self, rows: Integers) -> Floats:
        # All candidates pass a constant, so the newest sample can be taken out, and a large level with it.
        first = max(0, rows[0] - len(self.basis))
        signal, rows = self.lesson.signal[first : rows[-1] + 1], rows - first
        return np.column_stack([filtered(taps, signal)[rows] - taps.sum() * signal[rows] for taps in self.basis.T])

    def _weights(self, order: int, agility: float) -> Floats:
        self._tried[order, agility] = tuned_weights(self.basis, self.design.delays, order, agility, 0)[0]
        return self._tried[order, agility]

    def _best_agility(self, order: int) -> tuple[float, float]:
        return best_agility(lambda q: error_of(self.blocks.whole, self._weights(order, q)), order, len(self.basis))

    def tuned(self) -> Learned[ExtrapolatorDesign]:
        errors = [
            error_of(unseen, min(self._tried.values(), key=lambda weights: error_of(seen, weights)))
            for seen, unseen in self.blocks.folds
        ]
        return Learned(self.design, float(np.linalg.norm(errors)) / max(self.error, self.lesson.floor))

    def learned(self) -> tuple[float, Learned[ExtrapolatorDesign]]:
        """The error that validation expects of a least-squares fit that is drawn towards the tuned weights."""
        design = self.design
        start = self._weights(design.order, design.agility)
        # Moves that keep the DC gain, scaled so that their length is that of the change in the taps.
        level = scipy.linalg.null_space(self.basis.sum(axis=0)[None])
        _, sizes, turn = np.linalg.svd(self.basis @ level, full_matrices=False)
        moves = level @ turn.T / np.maximum(sizes, 1e-9 * sizes[0])
        pulls = _PULLS[:, None] * self.error**2

        def fitted(matrix: Floats) -> Floats:
            """Return a row of fitted weights for each strength of regularisation."""
            left, values, right = np.linalg.svd(matrix[:, :-1] @ moves, full_matrices=False)
            along = left.T @ (matrix[:, -1] - matrix[:, :-1] @ start)
            return np.asarray(start + (along * values / (values**2 + pulls)) @ right @ moves.T)

        errors = [[error_of(unseen, weights) for weights in fitted(seen)] for seen, unseen in self.blocks.folds]
        expected = np.linalg.norm(errors, axis=0)
        pull = int(np.argmax(expected <= 1.002 * expected.min()))
        weights = fitted(self.blocks.whole)[pull]
        design = replace(design, weights="learned", coefficients=tuple(weights), learned_for=design.purpose)
        optimism = expected[pull] / max(error_of(self.blocks.whole, weights), self.lesson.floor)
        return float(expected[pull]), Learned(design, float(optimism))


class _Candidate(NamedTuple):
    price: float
    window: _Window
    learned: bool


def _spacings(horizon: int, fixed: dict[str, Any]) -> list[int]:
    if "n" in fixed:
        return [fixed["n"]]
    stride = whole("stride", fixed.get("stride", 1), 1, SPACINGS[-1])
    spacings = [n for n in SPACINGS if 4 * n >= horizon and (fixed.get("arch") != "adders" or not n & (n - 1))]
    return sorted({-(-n // stride) * stride for n in spacings} & set(range(SPACINGS[-1] + 1)))


def smallest_extrapolator(horizon: int, fixed: dict[str, Any]) -> ExtrapolatorDesign:
    """Return the smallest extrapolator that keeps the options in `fixed`."""
    horizon = whole("horizon", horizon, 1, 4 * SPACINGS[-1])
    weights = {"weights": "tuned"} if fixed.get("weights") == "learned" else {}
    return ExtrapolatorDesign(
        **{"n": _spacings(horizon, fixed)[0], "stride": 1, **fixed, **weights, "horizon": horizon}
    )


def learn_extrapolator(lesson: Lesson, fixed: dict[str, Any]) -> Learned[ExtrapolatorDesign]:
    """Choose n, the knots, the order, the agility and the kind of weights, as far as `fixed` leaves them open."""
    first, spacings = smallest_extrapolator(lesson.horizon, fixed), _spacings(lesson.horizon, fixed)
    orders = (fixed["order"],) if "order" in fixed else (1, 2, 3)
    kinds = (fixed["weights"] == "learned",) if "weights" in fixed else (False, True)

    def search(knots: int, handicap: float) -> list[_Candidate]:
        found: list[_Candidate] = []
        for n in (n for n in spacings if (knots + 1) * n <= lesson.skip or n == spacings[0]):
            window = _Window(replace(first, n=n, knots=knots), lesson, orders)
            for learned in kinds:
                error = window.learned()[0] * _LEARNING if learned else window.error
                found.append(_Candidate(error * handicap, window, learned))
            # Windows that are much too short have false minima, so the search goes on until one is clearly passed.
            prices = [candidate.price for candidate in found]
            if min(prices[-4 * len(kinds) :]) > 1.5 * min(prices):
                break
        return found

    candidates = search(first.knots, 1)
    if "knots" not in fixed and 17 * spacings[0] <= lesson.skip:
        candidates += search(16, _MORE_KNOTS)
    # A small absolute margin keeps rounding noise from deciding between equal errors.
    enough = _LEVEL * min(candidate.price for candidate in candidates) + 1e-13 * np.abs(lesson.signal).max()
    best = next(candidate for candidate in candidates if candidate.price <= enough)
    # The winner needs less of a run-in than the longest window did, so it can learn from more.
    window = _Window(best.window.design, lesson.after(4 * len(best.window.basis) + 256), orders)
    return window.learned()[1] if best.learned else window.tuned()
