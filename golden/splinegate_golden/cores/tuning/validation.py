"""Least squares on a recording, validated block by block. Each block is reduced to a triangle, so a trial is cheap.

A matrix here has one column for each feature, and the target last. Its rows are scaled so that the norm of
`matrix @ [*weights, -1]` is an RMS error.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
import scipy

from ...arrays import Floats, Integers
from ..reloading.banks import ReloadableDesign

DesignT = TypeVar("DesignT", bound=ReloadableDesign)

_BLOCKS = 5
# The blocks to learn from, and those to score on. Each is left out in turn. Signals drift, so each end of the lesson
# must also serve the other.
_FOLDS = [*((set(range(_BLOCKS)) - {block}, {block}) for block in range(_BLOCKS)), ({0, 1}, {3, 4}), ({3, 4}, {0, 1})]
_SCORED = [len(unseen) for _, unseen in _FOLDS]
# More samples than this teach a few dozen weights nothing new.
_MOST_ROWS = 60_000


@dataclass(frozen=True)
class Lesson:
    """What a predictor learns from. All candidates are judged on the same samples: those after the first `skip`.

    `floor` is the RMS of the noise that quantisation will add to the samples.
    """

    signal: Floats
    horizon: int
    skip: int
    floor: float

    @cached_property
    def rows(self) -> Integers:
        """The instants at which a prediction is made."""
        rows = np.arange(self.skip, len(self.signal) - self.horizon)
        if len(rows) <= _MOST_ROWS:
            return rows
        # At random, since an even choice could fall in step with the signal.
        return np.sort(np.random.default_rng(0).choice(rows, _MOST_ROWS, replace=False))

    def after(self, skip: int) -> "Lesson":
        """With a shorter run-in, if this is one."""
        return replace(self, skip=min(skip, self.skip))

    def rms(self, predictions: Floats) -> float:
        return rms(predictions[self.rows] - self.signal[self.rows + self.horizon])


@dataclass(frozen=True)
class Learned(Generic[DesignT]):
    """`optimism` is the error that validation expects, over the error on the samples that were learned from."""

    design: DesignT
    optimism: float

    def expected(self, lesson: Lesson) -> Floats:
        """The RMS error to expect in each block of the lesson."""
        horizon, signal = self.design.predicts or 0, lesson.signal
        errors = filtered(self.design.taps, signal)[:-horizon] - signal[horizon:]
        return self.optimism * np.array([rms(block) for block in np.array_split(errors[lesson.skip :], _BLOCKS)])


def rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def filtered(taps: Floats, signal: Floats) -> Floats:
    """The taps applied to a signal that has stood at its first value for ever."""
    convolve = np.convolve if len(taps) < 200 else scipy.signal.oaconvolve
    return np.asarray(convolve(signal - signal[0], taps)[: len(signal)] + signal[0] * taps.sum())


def triangle(*matrices: Floats) -> Floats:
    """A square matrix that gives the same errors as all of these together."""
    reduced = np.asarray(np.linalg.qr(np.vstack(matrices), mode="r"))
    return np.pad(reduced, ((0, reduced.shape[1] - len(reduced)), (0, 0)))


def solved(matrix: Floats) -> Floats:
    """The weights with the least error."""
    size = np.linalg.norm(matrix[:, :-1], axis=0)
    size[size == 0] = 1
    return np.asarray(np.linalg.lstsq(matrix[:, :-1] / size, matrix[:, -1], rcond=None)[0] / size)


def error_of(matrix: Floats, weights: Floats) -> float:
    return float(np.linalg.norm(matrix[:, :-1] @ weights - matrix[:, -1]))


def surely(gains: Floats) -> float:
    """The sum of the folds' gains, less its standard error."""
    return float(gains.sum() - np.linalg.norm(gains - gains.sum() * np.array(_SCORED) / sum(_SCORED)))


class Blocks:
    """The lesson as a least-squares problem. The target is the change from the newest sample to the one predicted."""

    def __init__(self, lesson: Lesson, features: Callable[[Integers], Floats]) -> None:
        signal, count = lesson.signal, len(lesson.rows)
        self._blocks = [
            triangle(np.column_stack([features(rows), signal[rows + lesson.horizon] - signal[rows]])) / np.sqrt(count)
            for rows in np.array_split(lesson.rows, _BLOCKS)
        ]
        self.whole = triangle(*self._blocks)

    @cached_property
    def folds(self) -> list[tuple[Floats, Floats]]:
        """Pairs of samples to learn from and samples to score on. The scores' squares add up to a mean square."""

        def joined(blocks: set[int], count: int) -> Floats:
            return triangle(*(self._blocks[block] for block in sorted(blocks))) * float(np.sqrt(_BLOCKS / count))

        return [(joined(seen, len(seen)), joined(unseen, sum(_SCORED))) for seen, unseen in _FOLDS]
