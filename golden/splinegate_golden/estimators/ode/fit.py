"""The estimate, its standard errors, and what there is to say about them."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Integers
from ...errors import InputError, note, whole
from ...notebook import Chart
from ...residuals import Cures, warn_of
from ...results import Result, keeping_notes
from ...samples import numbers
from ...times import when
from .cost import Cost, Point
from .descent import DEPENDENT, Descent, descend, off_bounds, search
from .path import MAX_STEPS, Path
from .problem import OdeProblem

_CURES = Cures(
    pattern=": the model misses something, or the noise is correlated, so the standard errors are too small",
    cycle=", which the model misses; add it to the measurement's model, or as an input",
    skew="; if the errors are relative ones, measure the logarithm, or else give a density",
    unevenness=", so the standard errors are only a guide; give a sigma for each value",
)


@dataclass(frozen=True, repr=False)
class OdeFit(Result):
    """`parameters` and `initial` hold every entry by name, the known ones too.

    Attributes
    ----------
    sigma, covariance : the unknowns' standard errors by name, and their covariance in that order.
    sum_of_squares : of the residuals, each divided by its `sigma` if one was given.
    noise : the scale of the errors whose scale was not given; None if all were.
    converged : the step still to go is under a hundredth of a standard error, or within the integration's error.
    """

    parameters: dict[str, float]
    initial: dict[str, float]
    sigma: dict[str, float]
    covariance: Floats = field(repr=False)
    sum_of_squares: float
    noise: float | None
    converged: bool
    iterations: int
    _point: Point = field(repr=False)

    def _chart(self) -> Chart:
        t = np.linspace(self._point.cost.start, self._point.cost.times[-1], 800)
        return Chart("time", "state", {name: (t, x) for name, x in zip(self.initial, self.states(t).T, strict=True)})

    def states(self, t: ArrayLike) -> Floats:
        """[time, state], for times from the start on; past the last measurement, as a prediction."""
        cost, point, t = self._point.cost, self._point, np.atleast_1d(numbers("the times", t))
        if not (t >= cost.start).all():
            raise InputError(f"the state is known from t = {when(cost.start)} on")
        x0, path = point.values[: len(cost.states)], point.path
        if t.max() > cost.times[-1]:
            path = Path(cost.switches, (cost.start, t.max()), x0, point.p, cost.tolerance, cost.states, MAX_STEPS)
        return np.asarray(path(t - cost.start).T)

    def measured(self, index: int) -> tuple[Floats, Floats]:
        """The times and the values of a measurement, in order and without its empty rows."""
        return self._point.cost.records[index].given

    def modelled(self, index: int, t: ArrayLike) -> Floats:
        """[time, output]: a measurement's model."""
        t = np.atleast_1d(numbers("the times", t))
        return self._point.cost.records[index].function.over(t, self.states(t), self._point.p)

    def adjoint(self) -> tuple[Floats, Floats]:
        """Times, and the adjoint of each unknown. It starts from zero at the end, and at an optimum returns to zero."""
        times, table = self._point.adjoint
        return times, table[:, self._point.cost.free]


def _likely_scale(point: Point) -> float:
    """The scale at which the residuals are most likely, corrected for the unknowns that were fitted to them."""
    cost = point.cost
    scaled = [parts for parts in zip(cost.records, point.errors, point.weights, strict=True) if parts[0].scaled]
    total = sum(record.count for record in cost.records)
    count = sum(record.count for record, _, _ in scaled) * (1 - len(cost.free) / total)
    if count <= 0:
        return np.inf
    ratio = 1.0
    for _ in range(200):
        pulls = sum((w * e).ravel() @ record.loss(e.ravel() / ratio)[1] / ratio for record, e, w in scaled)
        ratio *= (change := np.sqrt(max(pulls / count, 1e-30)))
        if abs(change - 1) < 1e-9 or ratio < 1e-14:
            break
    return float(ratio * cost.scale)


def _with_estimated_scale(cost: Cost, iterations: int, restarts: bool) -> Descent:
    """The scale moves the optimum only beside priors, known scales or a density that is not Gaussian."""
    scaled = [record for record in cost.records if record.scaled]
    plain = len(scaled) == len(cost.records) and not cost.has_priors and all(r.loss.gaussian for r in scaled)
    if not scaled or plain:
        return search(cost, iterations, restarts)
    cost.scale = float(np.concatenate([r.values[r.weights > 0] for r in scaled]).std()) or 1.0
    found, floor = search(cost, iterations, restarts), 1e-8 * cost.scale
    for _ in range(40):
        scale = max(_likely_scale(found.point), floor)
        if not np.isfinite(scale) or abs(scale / cost.scale - 1) < 1e-4:
            return found
        cost.scale = scale
        again = descend(cost(found.point.unknowns), iterations)
        found = again._replace(iterations=found.iterations + again.iterations)
    return found._replace(converged=False)


def _covariance(point: Point, among: Integers) -> tuple[Floats, list[str]]:
    """The covariance of some unknowns with the rest held, and the names of those that the data leaves open."""
    root = point.curvature_root(fisher=True)[:, among]
    lengths = np.linalg.norm(root, axis=0)
    lengths = np.where(lengths > 1e-140, lengths, 1)
    _, sizes, axes = np.linalg.svd(root / lengths, full_matrices=False)
    lost, covariance = np.zeros(len(among), bool), np.zeros((len(among), len(among)))
    lost[among] = np.linalg.norm(axes[sizes <= DEPENDENT], axis=0) > 0.01
    spread = axes.T / np.maximum(sizes, DEPENDENT) / lengths[:, None]
    covariance[np.ix_(among, among)] = spread @ spread.T
    return covariance, [name for name, gone in zip(point.cost.names, lost, strict=True) if gone]


@keeping_notes
def fit_ode(problem: OdeProblem, *, iterations: int = 200, restarts: bool = True) -> OdeFit:
    """The most likely initial state and parameters.

    The adjoint equations give the gradient. If the descent from the guess explains the data badly, other starts
    are tried, unless `restarts` is off. Unknowns that the data cannot determine are refused by name.

    >>> from splinegate_golden import Measurement, Unknown
    >>> t = np.linspace(0, 4, 9)
    >>> seen = Measurement("x", t, 5 * np.exp(-0.7 * t))
    >>> fit = fit_ode(OdeProblem(["-k * x"], {"x": Unknown(1)}, {"k": Unknown(1, low=0)}, [seen]))
    >>> round(fit.initial["x"], 6), round(fit.parameters["k"], 6), fit.converged
    (5.0, 0.7, True)
    """
    cost = Cost(problem)
    with np.errstate(all="ignore"):
        point, converged, spent = _with_estimated_scale(cost, whole("iterations", iterations, 1, 100_000), restarts)
    scaled = [record.scaled for record in cost.records]
    squares = sum(
        float((weights * errors**2).sum()) * (cost.scale**2 if own else 1)
        for own, errors, weights in zip(scaled, point.errors, point.weights, strict=True)
    )
    free, noise = off_bounds(point), _likely_scale(point) if any(scaled) else None
    covariance, lost = _covariance(point, np.ones(len(free), bool))
    if lost:
        covariance, lost = _covariance(point, free)
    if lost and converged:
        raise InputError(
            f"the model cannot be identified: the measurements do not determine {', '.join(lost)}"
            + (" one by one" if len(lost) > 1 else "")
            + "; fix a value, measure more, or give a prior"
        )
    if noise is not None and all(scaled):
        covariance = covariance * (noise / cost.scale) ** 2 if np.isfinite(noise) else np.full_like(covariance, np.inf)
    if noise == np.inf:
        note("there are no more measurements than unknowns, so the noise and the standard errors are unknown")
    if not free.all():
        note(f"a bound holds {', '.join(np.array(cost.names)[~free])}, so the standard errors are only a guide")
    for record, errors, weights in zip(cost.records, point.errors, point.weights, strict=True):
        # Neither a quadrature's nodes nor the integration's own error are independent.
        if record.times is record.given[0] and point.value > (1e4 * cost.tolerance) ** 2 * point.size:
            for column, seen in zip(errors.T, weights.T > 0, strict=True):
                warn_of(record.times[seen], column[seen], 0, _CURES, f" of {record.name}")
    values = dict(zip(cost.all_names, point.values.tolist(), strict=True))
    return OdeFit(
        parameters={name: values[name] for name in problem.parameters},
        initial={name: values[name] for name in problem.initial},
        sigma=dict(zip(cost.names, np.sqrt(covariance.diagonal()).tolist(), strict=True)),
        covariance=covariance,
        sum_of_squares=squares,
        noise=noise,
        converged=bool(converged),
        iterations=spent,
        _point=point,
    )
