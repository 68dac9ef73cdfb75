"""The cost of a guess, which is minus its log-likelihood and log-prior, and the gradient by the adjoint method."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...errors import InputError, finite
from ...formulas.parsing import check_name
from ...samples import numbers
from ...times import one_time, when
from .drive import Drive
from .flow import Linearised
from .functions import Function, symbols
from .path import MAX_STEPS, BlowUp, Path
from .problem import OdeProblem, Unknown
from .records import Record, whitener
from .switches import Switches

MAX_STATES, MAX_PARAMETERS = 200, 1000


class Cost:
    """A checked problem. Call it with the unknowns, in the order of `names`, for a `Point`.

    Attributes
    ----------
    scale : that of the errors whose scale was not given.
    """

    def __init__(self, problem: OdeProblem) -> None:
        entries = {**problem.initial, **problem.parameters}
        if not 1 <= len(problem.initial) <= MAX_STATES or len(problem.parameters) > MAX_PARAMETERS:
            raise InputError(f"a problem has 1 to {MAX_STATES} states and at most {MAX_PARAMETERS} parameters")
        for name in (every := [*problem.initial, *problem.parameters, *problem.inputs, *problem.definitions]):
            check_name(name)
            if every.count(name) > 1:
                raise InputError(f"the name {name!r} is given twice")
        unknown = {name: entry for name, entry in entries.items() if isinstance(entry, Unknown)}
        self.values = np.array([finite(name, getattr(entry, "guess", entry)) for name, entry in entries.items()])
        for name, entry in unknown.items():
            if not entry.low <= entry.guess <= entry.high or entry.low == entry.high:
                raise InputError(
                    f"the guess for {name}, {entry.guess:g}, must lie in its range {entry.low:g} to {entry.high:g}"
                )
        if not unknown or not problem.measurements:
            raise InputError("a problem needs something to estimate, and a measurement")
        self.states, self.all_names, self.names = list(problem.initial), list(entries), list(unknown)
        self.free = np.array([self.all_names.index(name) for name in unknown])
        self.guess, self.start, self.scale = self.values[self.free], one_time("start", problem.start), 1.0
        self.low, self.high = np.array([(entry.low, entry.high) for entry in unknown.values()], float).T
        self.tolerance = finite("tolerance", problem.tolerance)
        if not 1e-13 <= self.tolerance <= 1e-3 or finite("tikhonov", problem.tikhonov) < 0:
            raise InputError("tolerance must be from 1e-13 to 1e-3, and tikhonov must not be negative")

        known, drive = (
            symbols([*self.all_names, *problem.inputs], problem.definitions),
            Drive(problem.inputs, self.start),
        )
        x0, p = np.split(self.values, [len(self.states)])
        self.rate = Function("the rate", problem.rate, known, (self.start, x0, p), drive)
        if self.rate.size != len(x0):
            raise InputError(f"there are {len(x0)} states, but {self.rate.size} rates")
        self.records = [Record(given, known, (self.start, x0, p), drive) for given in problem.measurements]
        self.times = np.unique(np.concatenate([record.times for record in self.records]))
        self.switches = Switches(self.rate, x0, p)
        drive.remark(self.times[-1])

        # Priors and Tikhonov's term are rows of (matrix, target), whose misfit is squared.
        identity = np.eye(len(unknown))
        rows = [
            np.sqrt(problem.tikhonov) * np.column_stack([identity, self.guess])[: len(unknown) * (problem.tikhonov > 0)]
        ]
        for prior in problem.priors:
            names, mean = (
                [prior.names] if isinstance(prior.names, str) else prior.names,
                numbers("a prior's mean", prior.mean),
            )
            if not set(names) <= set(unknown) or mean.size != len(names) or not np.isfinite(mean).all():
                raise InputError(f"the prior on {', '.join(names)} needs unknowns, and a finite mean for each")
            whiten = whitener(f"the covariance of the prior on {', '.join(names)}", prior.covariance, len(names))
            rows.append(whiten @ np.column_stack([identity[[self.names.index(name) for name in names]], mean.ravel()]))
        self.penalty, self.has_priors = np.vstack(rows), bool(problem.priors)

    def __call__(self, unknowns: Floats, until: float = np.inf, budget: int = MAX_STEPS) -> Point:
        """With `until`, later measurements are ignored. Raises `BlowUp`."""
        return Point(self, np.asarray(unknowns, float), until, budget)


class Point:
    """The cost's `value` at one guess. Its derivatives are worked out when they are asked for.

    Attributes
    ----------
    path : the state, as a function of the time since the start.
    errors, weights : for each record, [time, output]: the whitened model minus measurement, and its weight.
    """

    def __init__(self, cost: Cost, unknowns: Floats, until: float, budget: int) -> None:
        self.cost, self.unknowns, self.until, self.values = cost, unknowns, until, cost.values.copy()
        self.values[cost.free] = unknowns
        x0, self.p = np.split(self.values, [len(cost.states)])
        span = cost.start, min(until, cost.times[-1])
        self.path = Path(cost.switches, span, x0, self.p, cost.tolerance, cost.states, budget)
        self._times = cost.times[cost.times <= until]
        states = self.path(self._times - cost.start).T
        self._misfit = cost.penalty @ np.r_[unknowns, -1]
        self.value, self.size = float(self._misfit @ self._misfit) / 2, 0.0
        self.errors, self.weights, self._pulls, self._seen = [], [], [], []
        for record in cost.records:
            t = record.times[: (count := np.searchsorted(record.times, until, side="right"))]
            x, whiten = (
                states[np.searchsorted(self._times, t)],
                record.whiten[:count] / (cost.scale if record.scaled else 1),
            )
            model, weights = record.function.over(t, x, self.p), record.weights[:count]
            if not (usable := (np.abs(model) < 1e100) | (weights == 0)).all():
                raise BlowUp(
                    f"the model of {record.name} is not finite at t = {when(t[usable.all(axis=1).argmin()], 6)}"
                )
            errors = np.einsum("kij,kj->ki", whiten, np.where(weights > 0, model - record.values[:count], 0))
            loss, slope, _ = record.loss(errors.ravel()).reshape(3, *errors.shape)
            self.value += float((weights * loss).sum())
            self.size += float((weights * np.einsum("kij,kj->ki", whiten, record.values[:count]) ** 2).sum())
            self.errors.append(errors)
            self.weights.append(weights)
            self._pulls.append(np.einsum("ki,kij->kj", weights * slope, whiten))
            self._seen.append((t, x, whiten))
        if not np.isfinite(self.value):
            raise BlowUp("the errors' density is 0 at these values")

    @cached_property
    def _linear(self) -> Linearised:
        return Linearised(self.cost.rate, self.path, self.cost.start, self.p, self._times - self.cost.start)

    @cached_property
    def _slopes(self) -> list[Floats]:
        result = []
        for record, (t, x, _), weights in zip(self.cost.records, self._seen, self.weights, strict=True):
            result.append(np.where(weights[:, record.function.rows] > 0, record.function.slopes(t, x, self.p), 0))
            if not np.isfinite(result[-1]).all():
                raise BlowUp(f"the model of {record.name} has no finite derivative")
        return result

    @cached_property
    def adjoint(self) -> tuple[Floats, Floats]:
        """Times, and the adjoint (λ, μ) of every state and parameter on both sides of each. It ends as zero."""
        linear, n = self._linear, len(self.cost.states)
        jumps = np.zeros((len(linear.mesh), len(self.values)))
        for record, (t, _, _), slopes, pull in zip(
            self.cost.records, self._seen, self._slopes, self._pulls, strict=True
        ):
            where = linear.places(t - self.cost.start)[:, None], record.function.columns
            np.add.at(jumps, where, slopes * pull[:, record.function.rows])
        costate, gains = linear.adjoint(jumps[:, :n])
        table = np.hstack([costate, (jumps[:, n:] + gains)[::-1].cumsum(axis=0)[::-1]])
        # The priors are one more jump, at the start.
        table = np.vstack([table[0], np.stack([table, table - jumps], axis=1).reshape(-1, table.shape[1])])
        table[0, self.cost.free] += self._misfit @ self.cost.penalty[:, :-1]
        return self.cost.start + np.r_[0, linear.mesh.repeat(2)], table

    @property
    def gradient(self) -> Floats:
        """The adjoint at the start. Its cost does not grow with the number of unknowns."""
        return np.asarray(self.adjoint[1][0, self.cost.free])

    @cached_property
    def _jacobians(self) -> list[Floats]:
        cost, n = self.cost, len(self.cost.states)
        result: list[Floats] = []
        moves = self._linear.sensitivities(cost.free)
        for record, (t, _, whiten), slopes in zip(cost.records, self._seen, self._slopes, strict=True):
            local = np.zeros((len(t), record.function.size, len(self.values)))
            local[:, record.function.rows, record.function.columns] = slopes
            direct = local[:, :, cost.free] * (cost.free >= n)
            result.append(whiten @ (local[:, :, :n] @ moves[self._linear.places(t - cost.start)] + direct))
        return result

    def curvature_root(self, *, fisher: bool = False) -> Floats:
        """A triangle R for which Rᵀ R is the Gauss-Newton matrix, or else Fisher's information."""
        rows = [self.cost.penalty[:, :-1], np.zeros((len(self.unknowns),) * 2)]
        for record, jacobian, errors, weights in zip(
            self.cost.records, self._jacobians, self.errors, self.weights, strict=True
        ):
            bend = record.loss.information(errors[weights > 0]) if fisher else record.loss.weights(errors.ravel())
            rows.append(np.sqrt(weights.ravel() * bend)[:, None] * jacobian.reshape(-1, len(self.unknowns)))
        return np.asarray(np.linalg.qr(np.vstack(rows), mode="r"))


def ode_gradient(problem: OdeProblem) -> Callable[[ArrayLike], tuple[float, Floats]]:
    """A function from the unknowns to the cost and its adjoint gradient, for an optimiser or a sampler of your own.

    The unknowns are those of `initial` and then those of `parameters`. A scale that is not given is taken as 1.
    """
    cost = Cost(problem)

    def evaluate(unknowns: ArrayLike) -> tuple[float, Floats]:
        point = cost(numbers("the unknowns", unknowns, 1))
        return point.value, point.gradient

    return evaluate
