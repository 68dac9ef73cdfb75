"""Estimation of a signal whose level and rate are bounded: a free estimate first, then a quadratic program."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError, finite, note
from ..notebook import Chart
from ..residuals import Cures, warn_of
from ..results import Result, keeping_notes
from ..samples import clean, numbers
from ..splines import banded
from ..times import when
from .quadratic_signal import QuadraticSignal

MAX_MODEL_INTERVALS, MAX_MODEL_ENTRIES = 500, 50_000_000

_CURES = Cures(
    pattern=": the pieces are too long to follow the signal, or the noise is correlated; try a shorter --interval",
    cycle=", which the pieces cannot follow; if it is signal, make --interval a sixth of that or less",
)

Matrix = ArrayLike | Callable[[float], ArrayLike]


@dataclass(frozen=True, repr=False)
class BoundedFit(Result):
    """The signal within its bounds and without them, as SciPy `PPoly`s; and the first and last sample's time."""

    signal: scipy.interpolate.PPoly
    unconstrained: scipy.interpolate.PPoly
    span: tuple[float, float]

    def _chart(self) -> Chart:
        t = np.linspace(*self.span, 2000)
        return Chart("time", "signal", {"unconstrained": (t, self.unconstrained(t)), "bounded": (t, self.signal(t))})


@keeping_notes
def fit_bounded(
    t: ArrayLike, y: ArrayLike, interval: float, *, bound: float, rate_bound: float, noise: ArrayLike | None = None
) -> BoundedFit:
    """One measured signal with |signal| ≤ `bound` and |rate| ≤ `rate_bound` at every instant, in linear time.

    `noise` is the samples' standard deviation: one number, or one for each. With it, a note says if the data
    contradicts the bounds.

    >>> t = np.linspace(0, 8, 81)
    >>> fit = fit_bounded(t, 2 * np.sin(t), 1.0, bound=1, rate_bound=2)
    >>> fit.signal(np.pi / 2).round(2), fit.unconstrained(np.pi / 2).round(1)
    (np.float64(1.0), np.float64(2.0))
    """
    judged, noise = noise is not None, numbers("noise", 1.0 if noise is None else noise, 0, 1)
    if (noise <= 0).any() or not np.isfinite(noise).any():
        raise InputError("the noise must be a standard deviation above 0")
    t, y, weights = clean(t, y, (np.nanmedian(noise) / noise) ** 2 if noise.ndim else None)[0]
    basis = QuadraticSignal.covering(t, interval)
    design = basis.design(t)
    weighted = design.T if weights is None else design.T * weights
    information = weighted @ design
    factor = banded.factorise(banded.to_band(information, 2))
    # The last coefficient may rest on one sample just past a knot, and then matters only beyond the data.
    weak = banded.inverse_band(factor)[0] > np.r_[np.full(basis.count + 1, 1e3), 1e9]
    if weak.any():
        first, last = basis.start + basis.interval * np.clip(np.flatnonzero(weak)[[0, -1]] + [-1, 0], 0, basis.count)
        note(f"{weak.sum():,} intervals from {when(first)} to {when(last)} have too few samples; the gap is bridged")
        identity, touched = scipy.sparse.eye_array(len(weak), format="csr"), np.flatnonzero(weak[1:] | weak[:-1])
        steps = identity[touched + 1] - identity[touched]
        information = information + 0.01 * steps.T @ steps
        factor = banded.factorise(banded.to_band(information, 2))
    free = y[0] + banded.solve(factor, weighted @ (y - y[0]))
    within = basis.bounded(information, free, float(np.abs(y).max()), bound, rate_bound)
    # With true bounds, this distance is at most that of the true signal, which is chi-squared.
    distance = (within - free) @ (information @ (within - free)) / np.nanmedian(noise) ** 2
    if judged and distance > scipy.special.chdtri(len(free), 1e-6):
        note("the data lies further outside the bounds than this noise explains; check the bounds and the noise")
    residuals = (y - design @ free) * (1 if weights is None else np.sqrt(weights))
    warn_of(t, residuals, 1e-9 * np.abs(y).max(), _CURES)
    return BoundedFit(basis.curve(within), basis.curve(free), (t[0], t[-1]))


@dataclass(frozen=True, kw_only=True)
class BoundedModel:
    """q' = F q + C ρ, and z = G (q, c ρ) + H x + noise. Each matrix may be a function of time.

    Parameters
    ----------
    F, C : [q, q] and [q]. By default q is the integral of ρ.
    G, c : [z, q and then c ρ], and the vector c.
    noise : the covariance of the noise in one sample of z, or its variances.
    H : [z, x], for disturbances x that are independent Gauss-Markov processes.
    variances, correlation_times : of those, one entry each.
    """

    G: Matrix
    noise: Matrix
    F: Matrix = 0.0
    C: Matrix = 1.0
    c: Matrix = 1.0
    H: Matrix = ()
    variances: ArrayLike = ()
    correlation_times: ArrayLike = ()

    def at(self, name: str, t: float, *shape: int) -> Floats:
        given = getattr(self, name)
        array = numbers(name, given(t) if callable(given) else given)
        array = np.diag(array * np.ones(shape[0])) if name == "noise" and array.shape in ((), shape[:1]) else array
        fits = not shape or (array.shape == shape if array.ndim == len(shape) else array.size == np.prod(shape))
        if not fits or not np.isfinite(array).all():
            raise InputError(f"{name} must hold finite numbers in the shape {shape}, not {array.shape}")
        return array.reshape(shape or -1)


@dataclass(frozen=True, repr=False)
class BoundedSystemFit(BoundedFit):
    """Also the paper's b, q0, and q at the measurements' times; each `free_` one before the bounds.

    `covariance` is the Kalman stage's, for (b, q0).
    """

    b: Floats
    q0: Floats
    q: Floats
    free_b: Floats
    free_q0: Floats
    free_q: Floats
    covariance: Floats


def _state_rows(model: BoundedModel, basis: QuadraticSignal, t: Floats) -> Floats:
    """[time, q, unknown]: q as a linear function of the B-spline coefficients and q0."""
    size, unknowns = len(model.at("C", t[0])), basis.count + 2
    if not callable(model.F) and not callable(model.C) and not np.any(model.F):
        driven = model.at("C", t[0])[:, None] * (basis.integral_rows(t) @ basis.to_b())[:, None]
        return np.concatenate([driven, np.broadcast_to(np.eye(size), (len(t), size, size))], axis=2)
    (index, tau), now = basis.locate(t), np.eye(size, unknowns + size, unknowns)
    rows = np.empty((len(t), *now.shape))
    for s in range(basis.count):

        def rates(tau: float, flat: Floats, s: int = s) -> Floats:
            time = basis.start + basis.interval * (s + tau)
            change = model.at("F", time, size, size) @ flat.reshape(size, -1)
            change[:, size:] += np.outer(model.at("C", time, size), basis.local_shapes(np.array(tau)))
            return basis.interval * change.ravel()

        start = np.eye(size, size + 3).ravel()
        solution = scipy.integrate.solve_ivp(rates, (0, 1), start, "LSODA", dense_output=True, rtol=1e-10, atol=1e-14)
        maps = solution.sol(np.r_[tau[index == s], 1]).T.reshape(-1, size, size + 3)
        moved = maps[:, :, :size] @ now
        moved[:, :, s : s + 3] += maps[:, :, size:]
        if not solution.success or not (np.abs(moved) < 1e100).all():
            raise InputError(f"q blows up in interval {s + 1}; check F")
        rows[index == s], now = moved[:-1], moved[-1]
    return rows


def _innovations(model: BoundedModel, t: Floats, table: Floats) -> Floats:
    """The Kalman filter for x, run on z and on each unknown's regressor alike. It gives rows with white errors.

    Least squares on them equals the filter for (x, b, q0) with no prior on b and q0 (Friedland's separation).
    """
    variances, times = (
        numbers("variances", model.variances, 1),
        numbers("correlation_times", model.correlation_times, 1),
    )
    if len(variances) != len(times) or not (variances >= 0).all() or not (times > 0).all():
        raise InputError("each disturbance needs a variance that is not negative, and a correlation time above 0")
    count, rows = table.shape[1], []
    state, spread = np.zeros((len(times), table.shape[2])), np.diag(variances)
    for time, step, sample in zip(t, np.diff(t, prepend=t[0]), table, strict=True):
        decay, seen = np.exp(-step / times), np.isfinite(sample[:, -1])
        state, spread = decay[:, None] * state, np.outer(decay, decay) * spread + np.diag(variances * (1 - decay**2))
        into, noise = model.at("H", time, count, len(times))[seen], model.at("noise", time, count, count)
        if not np.allclose(noise, noise.T, atol=0) or np.linalg.eigvalsh(noise)[0] <= 0:
            raise InputError(f"the noise covariance is not symmetric and positive definite at t = {when(time)}")
        whiten = np.linalg.inv(np.linalg.cholesky(into @ spread @ into.T + noise[seen][:, seen]))
        rows.append(whiten @ (sample[seen] - into @ state))
        gain = spread @ into.T @ whiten.T
        state, spread = state + gain @ rows[-1], spread - gain @ gain.T
    return np.concatenate(rows)


@keeping_notes
def fit_bounded_system(
    model: BoundedModel,
    t: ArrayLike,
    z: ArrayLike,
    interval: float,
    *,
    rate_bound: float,
    bound: float = 1.0,
    q0_prior: tuple[ArrayLike, ArrayLike] | None = None,
) -> BoundedSystemFit:
    """The paper's whole method. `z` has a row for each of the rising times `t`, with NaN for what is missing.

    `q0_prior` gives q0 a mean and standard deviations. The algebra is dense, for up to 500 intervals;
    `fit_bounded` takes long records of one signal.
    """
    t, z = numbers("the times", t, 1), numbers("z", z, 1, 2)
    if len(t) != len(z) or not len(t) or not np.isfinite(t).all() or (np.diff(t) < 0).any():
        raise InputError("the times must be finite and in rising order, with one row of z for each")
    basis, z = QuadraticSignal.covering(t, interval), z.reshape(len(t), -1)
    size, states = basis.count + 2, len(model.at("C", t[0]))
    if basis.count > MAX_MODEL_INTERVALS or len(t) * max(z.shape[1], states) * (size + states) > MAX_MODEL_ENTRIES:
        raise InputError(
            f"the whole model takes up to {MAX_MODEL_INTERVALS} intervals, and {MAX_MODEL_ENTRIES:,} measurements "
            "times intervals; cut the record, or use fit_bounded"
        )
    to_b, q_rows, table = basis.to_b(), _state_rows(model, basis, t), np.empty((*z.shape, size + states + 1))
    rho_rows = np.pad(basis.value_rows(t) @ to_b, ((0, 0), (0, states)))
    for i, time in enumerate(t):
        seen = np.vstack([q_rows[i], np.outer(model.at("c", time), rho_rows[i])])
        table[i] = np.column_stack([model.at("G", time, z.shape[1], len(seen)) @ seen, z[i]])
    rows = _innovations(model, t, table)
    if q0_prior is not None:
        mean, spreads = (np.broadcast_to(numbers("q0_prior", part), states) for part in q0_prior)
        finite("the prior's standard deviation", spreads.min(), above=0)
        rows = np.vstack([rows, np.column_stack([np.eye(states, size + states, size), mean]) / spreads[:, None]])

    # With q0 first, the triangle's lower block is the information on the signal once q0 is eliminated.
    order = np.r_[size : size + states, :size]
    triangle = np.asarray(np.linalg.qr(np.pad(rows[:, [*order, -1]], ((0, size + states), (0, 0))), mode="r"))[:-1]
    root, right = triangle[:, :-1], triangle[:, -1]
    if len(lost := np.flatnonzero(np.abs(root.diagonal()) <= 1e-11 * np.linalg.norm(root, axis=0))):
        what = (
            f"q0[{lost[0]}]; measure it or give q0_prior"
            if lost[0] < states
            else f"the signal in interval {max(lost[0] - states - 1, 1)}"
        )
        raise InputError(f"the measurements do not determine {what}")
    inverse: Any = scipy.linalg.solve_triangular(root, np.eye(len(root)))[np.argsort(order)]
    free, covariance, own = inverse @ right, inverse @ inverse.T, root[states:, states:]
    within = basis.bounded(own.T @ own, free[:size], float(np.abs(free[:size]).max()), bound, rate_bound)
    q0 = free[size:] + covariance[size:, :size] @ (own.T @ (own @ (within - free[:size])))
    outer = scipy.linalg.block_diag(to_b, np.eye(states))
    return BoundedSystemFit(
        signal=basis.curve(within),
        unconstrained=basis.curve(free[:size]),
        span=(t[0], t[-1]),
        b=to_b @ within,
        q0=q0,
        q=q_rows @ np.r_[within, q0],
        free_b=to_b @ free[:size],
        free_q0=free[size:],
        free_q=q_rows @ free,
        covariance=outer @ covariance @ outer.T,
    )
