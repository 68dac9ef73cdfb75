"""Finding the minimum: Levenberg-Marquardt steps within bounds, and other starts if the first ends badly."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from .cost import Cost, Point
from .path import MAX_STEPS, BlowUp

# Columns of length 1 that come this near to cancelling are dependent, within the error of the sensitivities.
DEPENDENT = 1e-7
_TURN = 30


class Descent(NamedTuple):
    point: Point
    converged: bool
    iterations: int


def off_bounds(point: Point) -> Integers:
    """The unknowns that no bound holds."""
    x, gradient, cost = point.unknowns, point.gradient, point.cost
    return ~(((x <= cost.low) & (gradient > 0)) | ((x >= cost.high) & (gradient < 0)))


def _step(root: Floats, gradient: Floats, scales: Floats, free: Integers, damping: float) -> Floats:
    _, sizes, axes = np.linalg.svd(root[:, free] / scales[free], full_matrices=False)
    step = np.zeros(len(gradient))
    step[free] = -axes.T @ (axes @ (gradient[free] / scales[free]) / (sizes**2 + damping)) / scales[free]
    return step


def _bounded_step(point: Point, root: Floats, scales: Floats, damping: float) -> Floats:
    """Where a damped step leads. What it would take past a bound stops there, and the rest is solved again."""
    x, free, target = point.unknowns, off_bounds(point), point.unknowns
    while True:
        held = np.where(free, x, target)
        wanted = held + _step(root, point.gradient + root.T @ (root @ (held - x)), scales, free, damping)
        target = np.clip(wanted, point.cost.low, point.cost.high)
        if not (crossed := free & (target != wanted)).any():
            return target
        free = free & ~crossed


def descend(point: Point, iterations: int) -> Descent:
    """It has converged when the step still to go is under a hundredth of a standard error, or lost in rounding."""
    cost, damping, scales = point.cost, 1e-3, np.zeros(len(point.unknowns))
    count = max(1.0, sum(float(weights.sum()) for weights in point.weights))
    budget = min(MAX_STEPS, 2000 + 5 * len(point.path.ts))
    for iteration in range(iterations + 1):
        root = point.curvature_root()
        lengths = np.linalg.norm(root, axis=0)
        # Each unknown is scaled by its recent effect, so that one whose effect fades cannot run away.
        scales = np.maximum(scales / 2, np.where(lengths > 0, lengths, 1e-150))
        remaining = -point.gradient @ _step(
            root, point.gradient, np.where(lengths > 0, lengths, 1), off_bounds(point), DEPENDENT**2
        )
        variance, rounding = abs(point.value) / count, (100 * cost.tolerance) ** 2 * point.size
        # The cost itself is only as exact as the integration.
        blur = 10 * cost.tolerance * np.sqrt(point.size * abs(point.value))
        if remaining <= 1e-10 * variance + 1e-6 * rounding or iteration == iterations:
            break
        for growth in 2.0 ** np.arange(1, 11):
            step = (target := _bounded_step(point, root, scales, damping)) - point.unknowns
            promised = -point.gradient @ step - np.square(root @ step).sum() / 2
            with suppress(BlowUp):
                if promised > 0:
                    trial = cost(target, point.until, budget)
                    if (ratio := (point.value - trial.value) / promised) > 1e-3 and np.isfinite(trial.gradient).all():
                        point, damping = trial, max(damping * max(0.1, 1 - (2 * min(ratio, 1) - 1) ** 3), 1e-15)
                        break
            if remaining <= 0.01 * blur + rounding and damping < 1e-3:
                return Descent(point, remaining <= 2e-4 * variance + rounding + blur, iteration)
            damping *= growth
        else:
            return Descent(point, remaining <= 2e-4 * variance + rounding + blur, iteration)
    return Descent(point, bool(remaining <= 2e-4 * variance + rounding), iteration)


def _explains(descent: Descent) -> bool:
    """Whether the model leaves little of the data's variation, or only noise."""
    point, left, whole, rough = descent.point, 0.0, 0.0, 0.0
    for record, errors, weights in zip(point.cost.records, point.errors, point.weights, strict=True):
        data = np.einsum("kij,kj->ki", record.whiten, record.values) / (point.cost.scale if record.scaled else 1)
        for column, error, weight in zip(data.T, errors.T, weights.T, strict=True):
            if (seen := weight > 0).any():
                left += np.square(error[seen]).sum()
                whole += np.square(column[seen] - column[seen].mean()).sum()
                rough += np.square(np.diff(error[seen])).sum() / 2
    return descent.converged and (left <= 0.05 * whole or (left <= 0.5 * whole and rough >= 0.8 * left))


def _other_starts(cost: Cost, first: Point, iterations: int) -> Iterator[Point]:
    """The guess in another unit of time; the guess fitted to ever more of the record; then guesses at random."""
    is_parameter, random = cost.free >= len(cost.states), np.random.default_rng(0)
    budget = 5000 + 3 * len(first.path.ts)

    def feasible(factors: list[Floats]) -> list[Point]:
        points = []
        for factor in factors:
            with suppress(BlowUp):
                points.append(
                    cost(np.clip(cost.guess * np.where(is_parameter, factor, 1), cost.low, cost.high), budget=budget)
                )
        return sorted(points, key=lambda point: point.value)

    yield from feasible([np.array(10.0**power) for power in range(-9, 5) if power])[:1]
    distinct = cost.times[cost.times > cost.start]
    scattered = feasible(list(10 ** random.normal(0, 0.7, (30, len(cost.guess)))))[:3] if is_parameter.any() else []
    for unknowns in (cost.guess, *(point.unknowns for point in scattered)):
        with suppress(BlowUp):
            for count in np.unique(np.geomspace(min(4, len(distinct)) or 1, len(distinct) or 1, 7).astype(int))[:-1]:
                unknowns = descend(cost(unknowns, distinct[count - 1], budget), min(iterations, 12)).point.unknowns
            yield cost(unknowns, budget=budget)


def search(cost: Cost, iterations: int, restarts: bool) -> Descent:
    """The best minimum found. A guess at which the model blows up is refused, since the model may be at fault."""
    first = cost(cost.guess)
    # A descent that crawls is mostly lost, so each gets a short turn, and only the best goes on.
    turn = min(iterations, _TURN) if restarts else iterations
    best = descend(first, turn)
    if not restarts or _explains(best):
        return best
    spent, confirmed = best.iterations, 0
    for start in _other_starts(cost, first, iterations):
        with suppress(BlowUp):
            found = descend(start, turn)
            spent += found.iterations
            gain = (best.point.value - found.point.value) / (abs(best.point.value) + 1e-300)
            confirmed = 0 if gain > 1e-6 else confirmed + (gain > -1e-6)
            best = found if gain > 1e-6 or (gain > -1e-6 and found.converged > best.converged) else best
        if _explains(best) or confirmed == 3:
            break
    if not best.converged and iterations > turn:
        best = descend(best.point, iterations - turn)
        spent += best.iterations
    return best._replace(iterations=spent)
