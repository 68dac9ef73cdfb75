"""y = signal + interference + noise, where the interference is an unknown mix of one basis between breaks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...angles import unwrapped
from ...arrays import Floats, Integers
from ...errors import InputError, finite, note, one_of, whole
from ...formulas.curves import Curves, Functions
from ...notebook import Chart
from ...residuals import Cures, warn_of
from ...results import Result, keeping_notes
from ...samples import Samples, clean, numbers
from ...splines.scatter import quantum, rounding_variance
from ...times import one_time, when
from .breaks import MAX_BREAKS, find_breaks
from .memory import Memory, sample_steps
from .projection import MAX_COUPLED, Block, Noise, blocks
from .pruning import breaks_and_memory, residual_memory
from .structure import Judge, Trial

MAX_DENSE, MAX_INTERVALS, MAX_BASES, MAX_ENTRIES = 5000, 1000, 16, 200_000_000
_CURES = Cures(
    cycle="; add its sine and cosine to --signal, or if it comes in pulses, give their --breaks",
    skew=": the noise is skewed, or holds pulses too weak to find, and then the signal has their mean; give --breaks",
    unevenness=", so loud stretches get false breaks, and the standard errors are only a guide; give --weights",
)


@dataclass(frozen=True, repr=False)
class InvariantFit(Result):
    """Arrays over time follow `time`, which is sorted and has no missing sample.

    Attributes
    ----------
    coefficients, sigma, covariance : of the signal's functions; `sigma` holds their standard errors.
    breaks, structure : the first time of each later interval, and each interval's basis, counted from 0.
    interference_coefficients, interference_sigma : for each interval, those of its basis.
    residual : the weighted sum of squared residuals.
    noise, dof : a sample's standard deviation, as given or else that of the residuals; and the degrees of freedom.
    correlation : of one sample's noise with the next one's, as given or as estimated.
    rivals : the best structures that were tried, each with its coefficients and residual.
    """

    names: list[str]
    coefficients: Floats
    breaks: Floats
    structure: tuple[int, ...]
    residual: float
    noise: float
    dof: int
    interference_coefficients: list[Floats]
    interference_sigma: list[Floats]
    rivals: list[tuple[tuple[int, ...], Floats, float]]
    time: Floats = field(repr=False)
    y: Floats = field(repr=False)
    signal: Floats = field(repr=False)
    interference: Floats = field(repr=False)
    _root: Floats = field(repr=False)
    _level: float = field(repr=False)
    _curves: Curves | None = field(repr=False)
    correlation: float = 0.0

    def facts(self) -> dict[str, object]:
        return {
            name: getattr(self, name) for name in ("names", "coefficients", "sigma", "breaks", "structure", "noise")
        }

    def _chart(self) -> Chart:
        curves = {"samples": self.y, "signal": self.signal, "interference": self.interference}
        return Chart("time", "value", {name: (self.time, y) for name, y in curves.items()})

    @property
    def covariance(self) -> Floats:
        return self._level**2 * self._root @ self._root.T

    @property
    def sigma(self) -> Floats:
        return np.asarray(self._level * np.linalg.norm(self._root, axis=1))

    def functional(self, weights: ArrayLike) -> tuple[Any, Any]:
        """The value and the standard error of a linear functional, given its result for each function."""
        weights = numbers("the functional", weights, 1, 2)
        if weights.shape[-1] != len(self.names):
            raise InputError(f"a functional needs one entry for each of the signal's {len(self.names)} functions")
        return weights @ self.coefficients, self._level * np.linalg.norm(weights @ self._root, axis=-1)

    def _functions(self) -> Curves:
        if self._curves is None:
            raise InputError("the signal was given as a matrix, so it has no values at other times; use functional()")
        return self._curves

    def value(self, t: ArrayLike, nu: int = 0) -> tuple[Any, Any]:
        """The signal, or its derivative number `nu`, at the times `t`; and the standard error."""
        rows = self._functions()(np.atleast_1d(numbers("the times", t, 0, 1)), nu)
        return self.functional(rows if np.ndim(t) else rows[0])

    def integral(self, a: float, b: float) -> tuple[Any, Any]:
        return self.functional(self._functions().integral(one_time("a", a), one_time("b", b)))


def _noise(samples: Samples, rows: Integers | slice, count: int, correlation: float, covariance: Any) -> Noise:
    if not -1 < finite("correlation", correlation) < 1:
        raise InputError(f"a correlation of {correlation:g} gives a covariance that is not positive; keep it within ±1")
    if covariance is None:
        return Noise(np.ones(len(samples.t)) if samples.weights is None else np.sqrt(samples.weights), correlation)
    if count > MAX_DENSE or correlation or samples.weights is not None:
        raise InputError(f"a covariance matrix takes up to {MAX_DENSE} samples, and excludes weights and correlation")
    matrix = numbers("the covariance", covariance, 2)
    if (
        matrix.shape != (count, count)
        or not np.isfinite(matrix).all()
        or not np.allclose(matrix, matrix.T, atol=1e-12 * abs(matrix).max())
    ):
        raise InputError(f"the covariance must be a finite, symmetric matrix of {count} by {count}")
    try:
        lower = np.linalg.cholesky(matrix[rows][:, rows])
    except np.linalg.LinAlgError:
        raise InputError("the covariance is not positive definite") from None
    return Noise(matrix.diagonal()[rows] ** -0.5, 0.0, lower)


def _given_edges(t: Floats, breaks: ArrayLike) -> list[int]:
    breaks = np.sort(numbers("the breaks", breaks, 1))
    if len(breaks) >= MAX_INTERVALS:
        raise InputError(f"there may be {MAX_INTERVALS} intervals, not {len(breaks) + 1}")
    slack = 1e-9 * np.ptp(t) / len(t)
    edges = [0, *np.searchsorted(t, breaks - slack).tolist(), len(t)]
    for k in np.flatnonzero(np.diff(edges) == 0):
        raise InputError(
            f"the break at {when(breaks[min(int(k), len(breaks) - 1)])} leaves an interval with no sample; "
            f"the times run from {when(t[0])} to {when(t[-1])}"
        )
    return edges


def _refuse_imitation(trial: Trial, names: list[str], lengths: Floats, unprojected: Floats) -> None:
    def involved(table: Floats) -> str:
        table = np.pad(table / np.where(lengths > 0, lengths, 1), ((0, len(names)), (0, 0)))
        _, sizes, axes = np.linalg.svd(table, full_matrices=False)
        shares = np.linalg.norm(axes[sizes <= 1e-11], axis=0)
        return ", ".join(repr(name) for name, share in zip(names, shares, strict=True) if share > 1e-3)

    if dependent := involved(unprojected):
        raise InputError(f"these samples cannot tell the signal's functions {dependent} apart; leave one out")
    raise InputError(
        f"the interference can imitate the signal's {involved(trial.rest[:, :-1])} on every interval, so that cannot "
        "be estimated; take it out of the signal, or add a basis without it, such as none"
    )


def _interference(
    parts: Sequence[Block], trial: Trial, mix: Floats, sizes: list[int]
) -> tuple[list[Floats], list[Floats]]:
    """Each interval's coefficients (equation 21), and their standard errors for noise of size 1 (equation 25)."""
    values, gains = [], []
    for block in parts:
        span = block.span(trial.structure)
        echo = span.solve(block.rest)
        values.append(echo @ np.r_[-mix, 1])
        gains.append(np.linalg.norm(np.hstack([span.inverse, echo[:, :-1] @ trial.span.inverse]), axis=1))
    cuts = np.cumsum(sizes)[:-1]
    return np.split(np.concatenate(values), cuts), np.split(np.concatenate(gains), cuts)


def _edges_and_memory(
    t: Floats, table: Floats, width: int, breaks: ArrayLike | str, errors: Noise, *, estimated: bool, use: bool
) -> tuple[list[int], Memory | None]:
    """The noise's memory is looked for if `estimated`, and allowed for if `use` too."""
    scaled, allowed, memory = table * errors.scale[:, None], np.diff(t, prepend=t[0]) > 0, None
    estimated = estimated and bool(allowed.any())
    if isinstance(breaks, str):
        one_of("breaks", breaks, ("auto",))
    if isinstance(breaks, str) and estimated and use:
        edges, memory = breaks_and_memory(scaled, width, allowed, sample_steps(t))
    else:
        given = None if isinstance(breaks, str) else _given_edges(t, breaks)
        edges = given or find_breaks(scaled, width, allowed, errors.persistence)
        memory = residual_memory(scaled, width, edges) if estimated else None
    if isinstance(breaks, str) and len(edges) - 2 >= MAX_BREAKS:
        note(f"the search stopped at its limit of {MAX_BREAKS} breaks; the bases may not suit this data")
    if memory is None:
        return edges, None
    found, columns = (
        f"the residuals are correlated, by {memory.neighbours:.2f} from one to the next",
        len(edges) * width,
    )
    if use and columns <= MAX_COUPLED and columns * len(t) <= MAX_ENTRIES / 4:
        return edges, memory
    note(f"{found}, so the standard errors are too small; give --correlation{'' if use else ', or leave out --noise'}")
    return edges, None


def _signal_matrix(matrix: Floats, count: int, rows: Integers | slice) -> tuple[Floats, list[str]]:
    """Return the usable `rows` of a signal that was given as a matrix for `count` samples, and its columns' names."""
    if matrix.ndim != 2 or len(matrix) != count or not np.isfinite(matrix[rows]).all():
        raise InputError("a signal matrix needs one finite row for each sample")
    return matrix.astype(float)[rows], [f"column {j + 1}" for j in range(matrix.shape[1])]


def _distinct_columns(families: Sequence[Curves], t: Floats) -> tuple[list[Floats], list[Integers]]:
    """Return the bases' functions at the times `t`, each only once, and the numbers of those that each basis has."""
    distinct: dict[bytes, int] = {}
    picks = [
        np.array([distinct.setdefault(c.tobytes(), len(distinct)) for c in family(t).T], int) for family in families
    ]
    return [np.frombuffer(column) for column in distinct], picks


def _structure(judge: Judge, given: Sequence[int] | None, intervals: int, bases: int) -> tuple[int, ...]:
    """Return the number of each interval's basis: as given, or else the best."""
    if given is None:
        return judge.best(intervals, bases)
    if len(given) != intervals:
        raise InputError(f"the structure needs a basis for each of the {intervals} intervals")
    return tuple(whole("a basis", g, 0, bases - 1) for g in given)


def _noise_level(known: float | None, squares: float, dof: int) -> float:
    """Return the standard deviation of a sample of weight 1: as known, or else from the sum of squared residuals."""
    if known is None and dof < 1:
        note("there are as many unknowns as samples, so the noise and the standard errors are unknown")
    return known or (float(np.sqrt(squares / dof)) if dof > 0 else np.inf)


def _rivals(judge: Judge, chosen: Trial) -> list[Trial]:
    """Return the eight best structures that were tried, and note a second best that fits as well but disagrees."""
    rivals = [judge.trial(tried) for tried in sorted(judge.scored, key=judge.score)[:8]]
    for rival in rivals[1:2]:
        level_with = judge.score(rival.structure)[:2] == judge.score(chosen.structure)[:2]
        if level_with and not np.allclose(other := rival.coefficients, chosen.coefficients, rtol=1e-6, atol=0):
            note(f"the structure {rival.structure} fits just as well, and makes the signal's coefficients {other}")
    return [rival for rival in rivals if not rival.lost]


def _check_residuals(t: Floats, y: Floats, residuals: Floats, errors: Noise, *, weighted: bool) -> None:
    """Warn if the residuals, in the unit of `y`, show that an assumption fails."""
    residuals = residuals * errors.scale
    warn_of(t, residuals, 1e-9 * np.abs(y * errors.scale).max(), _CURES)
    if residuals.var() < 2 * rounding_variance(y) and not weighted:
        note(f"the values are rounded to steps of {quantum(y):.3g}, which hides their noise; the errors may be larger")


@keeping_notes
def fit_invariant(
    t: ArrayLike,
    y: ArrayLike,
    signal: Functions | Floats,
    bases: Sequence[Functions],
    breaks: ArrayLike | str = (),
    *,
    structure: Sequence[int] | None = None,
    criterion: str = "bic",
    noise: float | None = None,
    weights: ArrayLike | None = None,
    correlation: float | None = None,
    covariance: ArrayLike | None = None,
    period: float | None = None,
) -> InvariantFit:
    """The least-variance unbiased estimate of a signal that no interference of the chosen structure can change.

    Parameters
    ----------
    signal : formulas in ``t`` such as ``"1,t"``, Python functions, or a matrix with a row for each sample.
    bases : the lists of functions that the interference may be a mix of; ``"none"`` is the empty one.
    breaks : the first time of each later interval, or ``"auto"`` to find them.
    structure : each interval's basis. By default it is chosen by `criterion`: ``bic``, or the paper's ``residual``.
    noise : the standard deviation of a sample of weight 1. By default the residuals give it.
    weights, correlation : 1 / each sample's variance, and the correlation of successive samples' noise.
        With no correlation and no noise given, the residuals show whether the noise has a memory, short or long.
    covariance : instead of those, the noise's whole covariance matrix.
    period : y is an angle that wraps. It is unwrapped first.

    Examples
    --------
    >>> fit = fit_invariant([1, 2, 3, 4], [7.988, 6.056, 22.220, 26.081], "1", ["t", "t**2"], [3])
    >>> fit.structure, fit.coefficients.round(3)
    ((0, 0), array([10.039]))
    """
    one_of("criterion", criterion, ("bic", "residual"))
    if isinstance(bases, str) or not 1 <= len(bases) <= MAX_BASES:
        raise InputError(f"bases must be a list of 1 to {MAX_BASES} lists of functions, such as ['none', '1,t']")
    count, (samples, rows) = np.size(t), clean(t, y, weights)
    known = (None if covariance is None else 1.0) if noise is None else finite("noise", noise, above=0)
    t, y, errors = (
        samples.t,
        unwrapped(samples.y, period),
        _noise(samples, rows, count, 0 if correlation is None else correlation, covariance),
    )

    curves, families = None if isinstance(signal, np.ndarray) else Curves(signal), [Curves(basis) for basis in bases]
    if len(t) * (sum(map(len, families)) + len(curves or ())) > MAX_ENTRIES:
        raise InputError(f"samples times functions must not pass {MAX_ENTRIES:,}")
    design, names = (curves(t), curves.names) if curves is not None else _signal_matrix(np.asarray(signal), count, rows)
    columns, picks = _distinct_columns(families, t)
    table, width = np.column_stack([*columns, design, y]), len(columns)

    estimated = correlation is None and covariance is None
    edges, memory = _edges_and_memory(t, table, width, breaks, errors, estimated=estimated, use=known is None)
    if memory:
        errors = replace(errors, inverse=memory.inverse(sample_steps(t)))
    parts = blocks(table, edges, picks, width, errors)
    quiet = np.outer(np.diff(edges), [not len(basis) for basis in picks])
    judge = Judge(parts, len(t), criterion, None if known is None else known**2, quiet)
    chosen = _structure(judge, structure, len(edges) - 1, len(bases))
    if (trial := judge.trial(chosen)).lost:
        _refuse_imitation(trial, names, judge.lengths, np.vstack([block.rest[:, :-1] for block in parts]))

    sizes, dof, coefficients = [len(picks[g]) for g in chosen], len(t) - trial.unknowns, trial.coefficients
    if trial.unknowns < sum(sizes) + len(names):
        note("some interval cannot tell its basis's functions apart, so only their sum is determined there")
    level, rivals = _noise_level(known, trial.squares, dof), _rivals(judge, trial)
    mixes, gains = _interference(parts, trial, coefficients, sizes)
    interference = np.concatenate(
        [table[a:b, picks[g]] @ mix for (a, b), g, mix in zip(pairwise(edges), chosen, mixes, strict=True)]
    )
    weighted = samples.weights is not None or covariance is not None
    residuals = y - design @ coefficients - interference
    _check_residuals(t, y, residuals, errors, weighted=weighted)
    # A noise with a long memory is larger than any one record shows, so only the standard errors use its own size.
    shown = float(np.linalg.norm(residuals * errors.scale) / np.sqrt(dof)) if memory and dof > 0 else level
    return InvariantFit(
        names=names,
        coefficients=coefficients,
        breaks=t[edges[1:-1]],
        structure=chosen,
        residual=trial.squares / (known or 1) ** 2,
        noise=shown,
        dof=dof,
        interference_coefficients=mixes,
        interference_sigma=[level * gain for gain in gains],
        rivals=[(r.structure, r.coefficients, r.squares / (known or 1) ** 2) for r in rivals],
        time=t,
        y=y,
        signal=design @ coefficients,
        interference=interference,
        _root=trial.span.inverse,
        _level=level,
        _curves=curves,
        correlation=memory.neighbours if memory else errors.correlation,
    )
