"""Learning a predictor from a recording: how many segments of equal taps (runs), where they end, and their weights.

The feature of an edge e is the sum of x[k - i] - x[k] for i from 1 to e. A segment's feature is the difference of two
edges' features.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Floats, Integers
from ...options import MAX_EDGE
from ..prediction.predictor import WEIGHT_FRACTION, PredictorDesign
from .short_weights import short_weights
from .validation import Blocks, Learned, Lesson, error_of, rms, solved, surely, triangle

# Every age up to here can be an edge. Past it, edges lie this ratio apart.
_EVERY_AGE = 256
_EDGE_RATIO = 1.04
_REACHES = 4, 16, 64, _EVERY_AGE, 1024, MAX_EDGE
# One more segment, or twice the history, must save this fraction of the RMS error.
_RUN = 0.003
_REACH = 0.003
# Validation stops when this many more segments have brought nothing.
_PATIENCE = 6
_PILOT_EDGES = 48


def _candidates(longest: int) -> Integers:
    count = int(np.log(max(1, longest / _EVERY_AGE)) / np.log(_EDGE_RATIO))
    sparse = np.rint(_EVERY_AGE * _EDGE_RATIO ** np.arange(1, count + 1)).astype(int)
    return np.r_[1 : min(longest, _EVERY_AGE) + 1, sparse]


def _features(signal: Floats, edges: Integers, rows: Integers) -> Floats:
    history = sliding_window_view(signal, edges[-1] + 1)[:, ::-1]
    parts = np.array_split(rows, 1 + len(rows) * edges[-1] // 200_000)
    return np.vstack([(history[part - edges[-1]] - signal[part, None]).cumsum(axis=1)[:, edges] for part in parts])


def _noise(edges: Integers) -> Floats:
    """Rows that add the error from white noise of size 1 in the samples, and from the result's rounding."""
    taps = np.vstack([-edges, np.sqrt(np.diff(edges, prepend=0))[:, None] * (edges >= edges[:, None])])
    target = np.r_[-1, np.zeros(len(edges))]
    return np.vstack([np.column_stack([taps, target]), np.r_[np.zeros(len(edges)), 1]])


def _blocks(lesson: Lesson, edges: Integers) -> Blocks:
    return Blocks(lesson, partial(_features, lesson.signal, edges), _noise(edges))


def _ramp(lesson: Lesson, edges: Integers, slope: float) -> Floats:
    """A row that adds the error on a ramp."""
    return slope * np.r_[-edges * (edges + 1) / 2, lesson.horizon][None]


def _steep(lesson: Lesson) -> float:
    return 3 * rms(lesson.changes(lesson.after(0).rows)) / lesson.horizon


class Pilot:
    """A predictor with a fixed ladder of edges. It takes one solve, so many inputs and widths can be tried with it."""

    def __init__(self, lesson: Lesson) -> None:
        lesson = replace(lesson.after(_EVERY_AGE), floor=0)
        count = min(_PILOT_EDGES, len(lesson.rows) // 8)
        edges = np.unique(np.rint(np.geomspace(1, lesson.skip, count)).astype(int))
        self._blocks, self._noise = _blocks(lesson, edges), _noise(edges)

    def error(self, floor: float) -> float:
        """Return the RMS error that validation expects, with rounding noise of this size."""
        errors = [error_of(unseen, solved(triangle(seen, floor * self._noise))) for seen, unseen in self._blocks.folds]
        return float(np.linalg.norm([*errors, floor * np.sqrt(1 + self.noise_gain(floor))]))

    def noise_gain(self, floor: float) -> float:
        return error_of(self._noise, solved(triangle(self._blocks.whole, floor * self._noise))) ** 2 - 1


def _best_columns(matrix: Floats) -> Iterator[list[int]]:
    """Find good sets of 1, 2, 3 ... columns.

    The best column is added, and then single ones are exchanged while that helps.
    """
    matrix = matrix / np.linalg.norm(matrix, axis=0)
    chosen: list[int] = []
    rest = matrix
    while len(chosen) < matrix.shape[1] - 1:
        pull, size = rest[:, -1] @ rest[:, :-1], np.square(rest[:, :-1]).sum(axis=0)
        gain = np.square(pull) / np.maximum(size, 1e-28)
        gain[chosen] = -1
        chosen = [*chosen, int(gain.argmax())]
        for _ in range(4 * len(chosen)):
            basis, upper = np.linalg.qr(matrix[:, chosen])
            along = basis.T @ matrix
            rest = matrix - basis @ along
            # Row j: each column's share of the direction that only the j-th chosen one supplies.
            inverse = scipy.linalg.solve_triangular(upper, np.eye(len(chosen)))
            own = inverse @ along / np.linalg.norm(inverse, axis=1)[:, None]
            pull = rest[:, -1] @ rest[:, :-1] + own[:, -1:] * own[:, :-1]
            size = np.square(rest[:, :-1]).sum(axis=0) + np.square(own[:, :-1])
            gain = np.square(pull) / np.maximum(size, 1e-28) - np.square(own[:, -1:])
            gain[:, chosen] = 0
            if gain.max() <= 2e-4 * np.square(rest[:, -1]).sum():
                break
            place, column = np.unravel_index(gain.argmax(), gain.shape)
            chosen[place] = int(column)
        yield sorted(chosen)


class _Plan(NamedTuple):
    """How to learn: the number of segments, how many of the edges they may use, and how much a ramp's error counts."""

    runs: int
    reach: int
    slope: float
    squares: Floats  # each fold's share of the mean square error
    handicap: float

    @property
    def error(self) -> float:
        return float(np.sqrt(self.squares.sum()))

    def price(self) -> float:
        return self.error * self.handicap


class _Trial:
    """The training data for edges up to one age.

    A shorter history needs a shorter run-in, which leaves more samples.
    """

    def __init__(self, lesson: Lesson, longest: int) -> None:
        self.lesson, self.edges = lesson.after(longest), _candidates(longest)
        self.blocks = _blocks(self.lesson, self.edges)

    def validated(self, reach: int, slope: float, most: int) -> _Plan:
        """The best number of runs. Each fold searches for its own edges, so their choice is validated too."""
        columns, prior = [*range(reach), -1], _ramp(self.lesson, self.edges, slope)
        folds = [(triangle(seen[:, columns], prior[:, columns]), unseen) for seen, unseen in self.blocks.folds]
        plans: list[_Plan] = []
        searches = [islice(_best_columns(seen), most) for seen, _ in folds]
        for runs, choices in enumerate(zip(*searches, strict=True), 1):
            errors = [
                error_of(unseen[:, [*chosen, -1]], solved(seen[:, [*chosen, -1]]))
                for (seen, unseen), chosen in zip(folds, choices, strict=True)
            ]
            handicap = (1 + _RUN) ** runs * (1 + _REACH) ** np.log2(self.edges[reach - 1])
            plans.append(_Plan(runs, reach, slope, np.square(errors), handicap))
            if runs - min(plans, key=_Plan.price).runs >= _PATIENCE:
                break
        return min(plans, key=_Plan.price)

    def best_plan(self, slopes: set[float], most: int) -> _Plan:
        return min((self.validated(len(self.edges), slope, most) for slope in sorted(slopes)), key=_Plan.price)

    def learned(self, plan: _Plan, steep: float) -> Learned[PredictorDesign]:
        matrix = triangle(self.blocks.whole, _ramp(self.lesson, self.edges, plan.slope))
        chosen = next(islice(_best_columns(matrix), plan.runs - 1, None))

        def for_runs(matrix: Floats) -> Floats:
            return np.column_stack([np.diff(matrix[:, chosen], axis=1, prepend=0), matrix[:, -1]])

        by_run, ramp = for_runs(matrix), for_runs(_ramp(self.lesson, self.edges, steep))
        # Weights that happen to follow ramps exactly must not lose that property when they are rounded.
        follows = not plan.slope and error_of(ramp, solved(by_run)) < 0.01 * ramp[0, -1]
        weights = short_weights(
            np.vstack([by_run, ramp]) if follows else by_run, np.diff(self.edges[chosen], prepend=0)
        )
        design = PredictorDesign(
            horizon=self.lesson.horizon, edges=tuple(self.edges[chosen]), coefficients=tuple(weights)
        )
        return Learned(replace(design, learned_for=design.purpose), plan.error / error_of(by_run, solved(by_run)))


def relearn_predictor(lesson: Lesson, edges: Sequence[int], largest: float) -> Learned[PredictorDesign]:
    """Learn weights under `largest` for fixed edges.

    Multipliers will apply them, so they may have many binary digits.
    """
    # Segments that reach back further than the training data allows get no weight.
    used = np.array([edge for edge in edges if edge <= lesson.skip] or edges[:1])
    lesson = replace(lesson, skip=int(used[-1]))
    blocks = _blocks(lesson, used)

    def validated(prior: Floats) -> tuple[float, Floats]:
        errors = [error_of(unseen, solved(triangle(seen, prior))) for seen, unseen in blocks.folds]
        return float(np.linalg.norm(errors)), solved(triangle(blocks.whole, prior))[::-1].cumsum()[::-1]

    # More noise in the prior gives smaller weights.
    for noise in 2.0 ** np.arange(64):
        floor = (noise - 1) * lesson.floor * _noise(used)
        priors = (np.vstack([floor, _ramp(lesson, used, slope)]) for slope in (0, _steep(lesson)))
        expected, weights = min(map(validated, priors), key=lambda found: found[0])
        if max(np.abs(weights).max(), abs(1 - weights @ np.diff(used, prepend=0))) < 0.99 * largest:
            break
    coefficients = np.pad(np.rint(weights * 2**WEIGHT_FRACTION) / 2**WEIGHT_FRACTION, (0, len(edges) - len(used)))
    design = PredictorDesign(horizon=lesson.horizon, edges=tuple(edges), coefficients=tuple(coefficients))
    seen = error_of(blocks.whole, -np.diff(weights, append=0))
    return Learned(replace(design, learned_for=design.purpose), expected / max(seen, lesson.floor))


def learn_predictor(lesson: Lesson, most: int) -> Learned[PredictorDesign]:
    """Return the predictor of at most `most` segments that validation prefers."""
    # A signal that may run away needs exact ramps. Validation decides whether a ramp's error counts for much or for
    # nothing.
    steep = _steep(lesson)
    trials = (_Trial(lesson, longest) for longest in sorted({min(longest, lesson.skip) for longest in _REACHES}))
    best = next(trials)
    plan = best.best_plan({0, steep}, most)
    for trial in trials:
        challenger = trial.best_plan({0, steep if len(trial.edges) < _EVERY_AGE else plan.slope}, most)
        defender = trial.validated(plan.reach, plan.slope, plan.runs)
        # The two candidates are compared on the same samples. The gain is measured against all errors, including those
        # that the longer run-in hides.
        gain = surely(defender.squares - challenger.squares) * len(trial.lesson.rows) / len(best.lesson.rows)
        if (plan.error**2 - gain) * challenger.handicap**2 < (plan.error * defender.handicap) ** 2:
            best, plan = trial, challenger
    return best.learned(plan, steep)
