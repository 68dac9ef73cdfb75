"""Least squares on a recording, validated block by block. Each block is reduced to a triangle, so a trial is cheap.

A matrix here has one column for each feature, and the target last. Its rows are scaled so that the norm of
`matrix @ [*weights, -1]` is an RMS error.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
import scipy

from ...arrays import Flags, Floats, Integers
from ..reloading.banks import ReloadableDesign

DesignT = TypeVar("DesignT", bound=ReloadableDesign)

_BLOCKS = 5
# The blocks to learn from, and those to score on. Each is left out in turn. Signals drift, so each end of the lesson
# must also serve the other.
_FOLDS = [*((set(range(_BLOCKS)) - {block}, {block}) for block in range(_BLOCKS)), ({0, 1}, {3, 4}), ({3, 4}, {0, 1})]
_SCORED = [len(unseen) for _, unseen in _FOLDS]
# More samples than this teach a few dozen weights nothing new.
_MOST_ROWS = 60_000


def ages_of(trusted: Flags) -> Integers:
    """For each sample, how many before it are trusted without a break; -1 if it is not trusted itself."""
    places = np.arange(len(trusted))
    return places - 1 - np.maximum.accumulate(np.where(trusted, -1, places))


@dataclass(frozen=True)
class Lesson:
    """What a predictor learns from. All candidates are judged on the same samples: those with `skip` before them.

    Attributes
    ----------
    signal : what the predictor is given.
    targets : what it should foretell, with NaN where that is unknown.
    ages : see `ages_of`.
    floor : the RMS of the noise that quantisation will add to the samples.
    copies : the arrays hold this many versions of one recording, end to end.
    """

    signal: Floats
    targets: Floats
    ages: Integers
    horizon: int
    skip: int
    floor: float
    copies: int = 1

    @cached_property
    def usable(self) -> Integers:
        """The instants at which a prediction can be made and checked."""
        return np.flatnonzero(((self.ages >= self.skip + self.horizon) & ~np.isnan(self.targets))[self.horizon :])

    @cached_property
    def rows(self) -> Integers:
        """The instants that the predictor learns from."""
        if len(self.usable) <= _MOST_ROWS:
            return self.usable
        # The rows are drawn at random, since an even choice could fall in step with the signal.
        return np.sort(np.random.default_rng(0).choice(self.usable, _MOST_ROWS, replace=False))

    def in_blocks(self, rows: Integers) -> list[Integers]:
        """Split the rows into blocks for validation.

        A stretch of the recording falls into one block with all its copies.
        """
        by_time = rows[np.argsort(rows % (len(self.signal) // self.copies), kind="stable")]
        return [np.sort(block) for block in np.array_split(by_time, _BLOCKS)]

    def changes(self, rows: Integers) -> Floats:
        """The change from the newest sample to the sample that is to be predicted."""
        return np.asarray(self.targets[rows + self.horizon] - self.signal[rows])

    def after(self, skip: int) -> "Lesson":
        """Return the same training data with a shorter run-in, if the given one is shorter."""
        return replace(self, skip=min(skip, self.skip))

    def rms(self, predictions: Floats) -> float:
        return rms(predictions[self.rows] - self.targets[self.rows + self.horizon])


@dataclass(frozen=True)
class Learned(Generic[DesignT]):
    """`optimism` is the error that validation expects, over the error on the samples that were learned from."""

    design: DesignT
    optimism: float


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread.

    These solves are small, so threads only wait for each other, which is slow on a busy machine.
    """
    # SciPy has a BLAS of its own, which must be loaded before it can be limited.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, "blas"):
        yield


def rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def known_rms(errors: Floats) -> float:
    """Return the RMS of the values that are not NaN."""
    known = errors[~np.isnan(errors)]
    return rms(known) if len(known) else np.nan


def filtered(taps: Floats, signal: Floats) -> Floats:
    """Apply the taps to a signal, as if it had always stood at its first value before it began."""
    convolve = np.convolve if len(taps) < 200 else scipy.signal.oaconvolve
    return np.asarray(convolve(signal - signal[0], taps)[: len(signal)] + signal[0] * taps.sum())


def triangle(*matrices: Floats) -> Floats:
    """Return a square triangular matrix that gives the same least-squares errors as all these matrices stacked."""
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
    """The lesson as a least-squares problem. The target is the change from the newest sample to the one predicted.

    `noise` holds the rows that white noise of size 1 in the samples adds; each block gets its share of the floor.
    """

    def __init__(self, lesson: Lesson, features: Callable[[Integers], Floats], noise: Floats) -> None:
        rounding, scale = triangle(noise) * lesson.floor / np.sqrt(_BLOCKS), np.sqrt(len(lesson.rows))
        self._blocks = [
            triangle(np.column_stack([features(rows), lesson.changes(rows)]) / scale, rounding)
            for rows in lesson.in_blocks(lesson.rows)
        ]
        self.whole = triangle(*self._blocks)

    @cached_property
    def folds(self) -> list[tuple[Floats, Floats]]:
        """Pairs of samples to learn from and samples to score on. The scores' squares add up to a mean square."""

        def joined(blocks: set[int], count: int) -> Floats:
            return triangle(*(self._blocks[block] for block in sorted(blocks))) * float(np.sqrt(_BLOCKS / count))

        return [(joined(seen, len(seen)), joined(unseen, sum(_SCORED))) for seen, unseen in _FOLDS]
