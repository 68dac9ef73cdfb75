"""Choosing knots from the data: how many, and where."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy

from ..arrays import Floats
from ..errors import InputError
from ..samples import Samples
from .hermite import design_rows
from .least_squares import solve_spline

MAX_CHOSEN, MAX_FREE = 100_000, 100
# Plain generalised cross-validation follows the noise now and then. Counting each unknown 1.4 times cures that
# (Kim and Gu, 2004).
_CAUTION = 1.4
# Free knots gain by fleeing the samples, so their variance is held much lower than that of given knots.
_FREE_LIMIT = 10.0
_FREE_SAMPLES = 4000


def best_count(score: Callable[[int], float], most: int) -> int:
    """The count from 2 to `most` with the least score: by a coarse sweep, then a finer one around its best."""
    scores: dict[int, float] = {}
    low, high = 2, most
    for points in (3 + int(6 * np.log(most)), 12):
        for count in np.geomspace(low, high, points).round().astype(int).tolist():
            if count not in scores:
                scores[count] = score(count)
        tried = sorted(scores)
        best = min(tried, key=scores.__getitem__)
        low, high = tried[max(tried.index(best) - 2, 0)], tried[min(tried.index(best) + 2, len(tried) - 1)]
    return best


def _rounding(column: Samples) -> float:
    """A sum of squares that is mere rounding."""
    weight = len(column.y) if column.weights is None else column.weights.sum()
    return float(weight * (1e-12 * np.ptp(column.y) + 4e-16 * abs(column.y[0])) ** 2 + 1e-300)


def _score(columns: Sequence[Samples], floors: Sequence[float], knots: Floats, degree: int, moved: int = 0) -> float:
    """The logarithm of the cross-validation error, summed over the columns so that their units do not matter."""
    total = 0.0
    for column, floor in zip(columns, floors, strict=True):
        solution = solve_spline(column, knots, degree, limit=_FREE_LIMIT if moved else None)
        left = 1 - _CAUTION * (solution.unknowns + moved / len(columns)) / len(column.t)
        total += np.log((solution.squares + floor) / left**2) if left > 0 else np.inf
    return total


def even_knots(span: tuple[float, float], count: int) -> Floats:
    knots = np.linspace(*span, count)
    if (np.diff(knots) <= 0).any():
        raise InputError(f"the times are too close together for {count:,} knots; subtract their offset")
    return knots


def cross_validated(columns: Sequence[Samples], span: tuple[float, float], degree: int) -> Floats:
    """Even knots, as many as give the least generalised cross-validation error."""
    most = max(2, min(MAX_CHOSEN, *(min(column.distinct, len(column.t) // 2) for column in columns)))
    floors = [_rounding(column) for column in columns]
    return even_knots(span, best_count(lambda count: _score(columns, floors, even_knots(span, count), degree), most))


class _FreeKnots:
    """Knots are added one by one where the residuals are largest, and moved by variable projection."""

    def __init__(self, columns: Sequence[Samples], span: tuple[float, float], degree: int) -> None:
        self.degree, self.columns = degree, []
        for column in columns:
            t, y, weights = column.picked(slice(None, None, -(-len(column.t) // _FREE_SAMPLES)))
            self.columns.append(Samples((t - span[0]) / (span[1] - span[0]), (y - y[0]) / (np.ptp(y) or 1), weights))
        self.times = np.concatenate([column.t for column in self.columns])
        self.gap = float(np.median(np.diff(np.unique(self.times)))) / 2

    def residuals(self, knots: Floats) -> Floats:
        """These problems are small and many, so they are solved densely, with one matrix for columns alike in time."""
        parts, t = [], None
        for column in self.columns:
            if t is None or not np.array_equal(t, column.t) or column.weights is not None:
                t, root = column.t, 1 if column.weights is None else np.sqrt(column.weights / column.weights.mean())
                index, weights = design_rows(knots, t, self.degree)
                places = index + len(knots) * np.arange(len(t))[:, None]
                design = np.bincount(places.ravel(), (weights.T * root).T.ravel(), len(t) * len(knots)).reshape(
                    len(t), -1
                )
                inverse = np.linalg.inv(design.T @ design + 1e-10 * np.eye(len(knots)))
                # A knot that has fled the samples is tied to its neighbours, so that fleeing gains nothing.
                if (weak := inverse.diagonal() > _FREE_LIMIT).any():
                    ties = np.diff(np.eye(len(knots)), axis=0)[weak[1:] | weak[:-1]]
                    inverse = np.linalg.inv(design.T @ design + ties.T @ ties / _FREE_LIMIT)
            values = inverse @ (column.y * root @ design)
            parts.append(design @ values - column.y * root)
        return np.concatenate(parts)

    def squares(self, knots: Floats) -> float:
        return float(np.square(self.residuals(knots)).sum())

    def moved(self, knots: Floats, rounds: int) -> Floats:
        if len(knots) == 2 or not rounds:
            return knots
        gap = min(self.gap, 0.5 / len(knots))

        def placed(logs: Floats) -> Floats:
            shares = scipy.special.softmax(np.r_[0, logs])
            return np.r_[0, np.cumsum(gap + (1 - gap * len(shares)) * shares)[:-1], 1]

        logs = np.log(np.maximum(np.diff(knots) - gap, gap / 10))
        start = logs[1:] - logs[0]
        found = scipy.optimize.least_squares(
            lambda step: self.residuals(placed(start + step)), 0 * start, ftol=1e-4, gtol=1e-14, max_nfev=rounds
        )
        return min(knots, placed(start + found.x), key=self.squares)

    def grown(self, knots: Floats, rounds: int) -> Floats:
        errors = np.histogram(self.times, knots, weights=np.square(self.residuals(knots)))[0]
        worst = np.argsort(-np.where(np.diff(knots) > 2 * self.gap, errors, -1 / np.diff(knots)))
        tries = [np.insert(knots, j + 1, (knots[j] + knots[j + 1]) / 2) for j in worst[:3]]
        return min((self.moved(knots, rounds) for knots in tries), key=self.squares)

    def path(self, most: int) -> Iterator[Floats]:
        """Two knots, then three, and so on."""
        yield (knots := np.array([0.0, 1]))
        while len(knots) < most:
            yield (knots := self.grown(knots, 12 if len(knots) <= 12 else 0))

    def cross_validated(self, most: int) -> Floats:
        # A ten-thousandth of the range is near enough; noiseless data would take every knot on offer.
        floors, tried, scores = [1e-8 * len(column.t) for column in self.columns], [], []
        for knots in self.path(most):
            tried.append(knots)
            scores.append(_score(self.columns, floors, knots, self.degree, len(knots) - 2))
            if len(scores) - np.argmin(scores) > 10:
                break
        return tried[int(np.argmin(scores))]


def free_knots(columns: Sequence[Samples], span: tuple[float, float], degree: int, start: Floats | None) -> Floats:
    """Knots moved to a minimum of the squares. Without `start`, cross-validation chooses their number too."""
    if start is not None and len(start) > MAX_FREE:
        raise InputError(
            f"at most {MAX_FREE} knots can be moved, not {len(start):,}; ask for fewer, or leave them fixed"
        )
    search = _FreeKnots(columns, span, degree)
    if start is None:
        best = search.cross_validated(min(MAX_FREE, max(2, min(column.distinct for column in columns) // 2)))
        other = np.linspace(0, 1, len(best))
    else:
        *_, best = search.path(len(start))
        other = (start - span[0]) / (span[1] - span[0])
    best = min((search.moved(knots, 30) for knots in (best, other)), key=search.squares)
    return np.r_[span[0] + best[:-1] * (span[1] - span[0]), span[1]]
