"""Fitted splines with their intervals: by least squares on given knots, or by the smoother."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from numbers import Integral
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..angles import unwrapped
from ..arrays import Floats, Integers
from ..errors import InputError, note, one_of, whole
from ..results import keeping_notes
from ..samples import Samples, checked_confidence, clean, numbers
from ..times import when
from .column import LeastSquares
from .hermite import checked_knots
from .knots import cross_validated, even_knots, free_knots
from .least_squares import solve_spline
from .smoothing.column import Smoothed
from .smoothing.search import FEWEST_TIMES, NOISES
from .spikes import near_the_curve, remark_on_outliers, without_excursions
from .spline import Spline

MAX_KNOTS = 2_000_000


class Column(Protocol):
    """The fit of one column."""

    sigma: float
    dof: int
    correlation: float

    def at_knots(self, knots: Floats, confidence: float) -> tuple[Floats, Floats, Integers]:
        """The values, their half-widths, and which are bridged."""

    def band(self, t: Floats, confidence: float) -> Floats: ...

    def remark(self) -> None: ...


class SplineFit(Spline):
    """A fitted `Spline`. If several columns were fitted, each attribute has one more axis, the last.

    Attributes
    ----------
    half_width : of each knot's Student interval, at `confidence`. Infinite if no degree of freedom is left.
    sigma, dof : the noise of a sample of weight 1, and the degrees of freedom behind that estimate.
    correlation : of the noise from one sample to the next, as far as the intervals allow for it.
    bridged : the knots that the samples do not determine. They lie on a straight line between their neighbours.
    outliers : the samples that a robust fit left out.
    """

    def __init__(self, knots: Floats, degree: int, columns: Sequence[Column], confidence: float, outliers: Any) -> None:
        self._which = slice(None) if outliers.ndim == 2 else 0
        parts = zip(*(column.at_knots(knots, confidence) for column in columns), strict=True)
        values, self.half_width, self.bridged = map(self._stacked, parts)
        super().__init__(knots, values, degree)
        self._columns, self.confidence, self.outliers = columns, confidence, outliers
        self.sigma, self.dof, self.correlation = (
            np.array([getattr(column, name) for column in columns])[self._which]
            for name in ("sigma", "dof", "correlation")
        )

    def facts(self) -> dict[str, object]:
        return super().facts() | {"sigma": self.sigma, "correlation": self.correlation, "dof": self.dof}

    def _stacked(self, columns: Sequence[Any]) -> Any:
        return np.stack(columns, axis=-1)[..., self._which]

    def band(self, t: ArrayLike) -> Floats:
        """The half-width of the curve's pointwise interval at the times `t`."""
        times = numbers("the times", t)
        widths = self._stacked([column.band(times.ravel(), self.confidence) for column in self._columns])
        return np.asarray(widths.reshape(times.shape + self.values.shape[1:]))


def _given_knots(knots: int | ArrayLike, span: tuple[float, float], fewest: int) -> Floats:
    count = whole("knots", knots, 2, MAX_KNOTS) if isinstance(knots, Integral) else len(checked_knots(knots))
    if count > fewest:
        raise InputError(f"{count:,} knots are more than the {fewest:,} samples at different times; use fewer knots")
    placed = even_knots(span, count) if isinstance(knots, Integral) else checked_knots(knots)
    slack = 1e-9 * (span[1] - span[0])
    if span[0] < placed[0] - slack or span[1] > placed[-1] + slack:
        raise InputError(
            f"the knots run from {when(placed[0])} to {when(placed[-1])}, but the samples from {when(span[0])} to "
            f"{when(span[1])}; the knots must cover them"
        )
    return placed


def _on_knots(knots: Floats, degree: int, t: Floats, samples: Samples) -> Floats:
    return Spline(knots, solve_spline(samples, knots, degree).values, degree)(t)


def _smoothed(samples: Samples, good: Integers | None, noise: str) -> tuple[Smoothed, Integers | None]:
    """The smoother's fit. With a first guess at the `good` samples it is robust, and gives the last guess too."""
    if good is None:
        return Smoothed(samples, noise), None
    fits: list[tuple[Floats, Smoothed]] = []

    def fitted(chosen: Samples) -> Floats:
        fits.append((chosen.t, Smoothed(chosen, noise)))
        return fits[-1][1].values(samples.t)

    good = near_the_curve(samples, good, fitted, 3)
    return fits[-1][1] if np.array_equal(fits[-1][0], samples.t[good]) else Smoothed(samples.picked(good), noise), good


def _shared_knots(columns: Sequence[Smoothed]) -> Floats:
    """Each column's knots, but for those that lie almost on another's."""
    knots = columns[0].knots()
    for own in (column.knots() for column in columns[1:]):
        after = np.searchsorted(knots, own).clip(1, len(knots) - 1)
        distance, steps = np.minimum(np.abs(knots[after] - own), np.abs(own - knots[after - 1])), np.diff(own)
        knots = np.union1d(knots, own[distance > 0.4 * np.minimum(np.r_[steps, np.inf], np.r_[np.inf, steps])])
    return knots


@keeping_notes
def fit_spline(
    t: ArrayLike,
    y: ArrayLike,
    knots: int | ArrayLike | None = None,
    degree: int = 3,
    *,
    weights: ArrayLike | None = None,
    confidence: float = 0.95,
    free: bool = False,
    robust: bool = False,
    period: float | None = None,
    noise: str = "auto",
) -> SplineFit:
    """Fit a Hermite spline, in time and memory that grow linearly.

    Parameters
    ----------
    t, y : times, in any order, and values; `y` may have several columns. NaN marks a missing sample.
    knots : their times, or how many to spread evenly, for a fit by least squares. With none, it is a smoother: the
        knots and a penalty follow the signal, and it allows for noise that is correlated or changes in size.
    weights : for each sample, 1 / its variance, up to a common factor.
    free : move the inner knots too. The intervals then take the knots' final places as given.
    robust : find outliers, lone or in runs, and leave them out.
    period : the values are an angle that wraps. The curve is unwrapped, and starts near the first sample.
    noise : for the smoother, ``white`` or ``correlated``; with ``auto`` the data decide, and cycles are signal.

    Examples
    --------
    >>> t = np.linspace(0, 6, 500)
    >>> fit = fit_spline(t, np.sin(t) + np.random.default_rng(0).normal(0, 0.1, 500), knots=10)
    >>> round(float(fit.sigma), 2), bool(abs(fit(2.0) - np.sin(2.0)) < fit.band(2.0))
    (0.1, True)
    """
    one_of("degree", degree, (1, 3, 5))
    checked_confidence(confidence)
    one_of("noise", noise, NOISES)
    if noise == "correlated" and (knots is not None or free):
        raise InputError("least squares on knots takes the noise as white; for correlated noise, leave out the knots")
    table = numbers("the values", y, 1, 2)
    if not table.size:
        raise InputError("there are no samples")
    cleaned = [clean(t, column, weights) for column in table.reshape(len(table), -1).T]
    columns = [samples._replace(y=unwrapped(samples.y, period)) for samples, _ in cleaned]
    if (fewest := min(column.distinct for column in columns)) < 2:
        raise InputError("a fit needs samples at two different times or more")
    span = min(column.t[0] for column in columns), max(column.t[-1] for column in columns)
    placed = None if knots is None else _given_knots(knots, span, fewest)

    good: list[Any] = [without_excursions(column) if robust else None for column in columns]
    trusted = [column if kept is None else column.picked(kept) for column, kept in zip(columns, good, strict=True)]
    fits: Sequence[Column]
    if placed is None and not free and min(column.distinct for column in trusted) >= FEWEST_TIMES:
        smoothed, good = map(list, zip(*map(partial(_smoothed, noise=noise), columns, good), strict=True))
        fits, placed = smoothed, _shared_knots(smoothed)
        # Outliers at an end must not shorten the curve.
        placed = np.union1d(placed, span)
    else:
        if free:
            placed = free_knots(trusted, span if placed is None else (placed[0], placed[-1]), degree, placed)
        elif placed is None:
            placed = cross_validated(trusted, span, degree)
        for i, column in enumerate(columns if robust else []):
            good[i] = near_the_curve(column, good[i], partial(_on_knots, placed, degree, column.t), 30)
            trusted[i] = column.picked(good[i])
        moved = -(-(len(placed) - 2) // len(columns)) if free else 0
        fits = [LeastSquares(column, placed, degree, moved) for column in trusted]

    outliers = np.zeros((len(table), len(columns)), bool)
    for i, fit in enumerate(fits):
        fit.remark()
        if robust:
            outliers[cleaned[i][1], i] = ~good[i]
            remark_on_outliers(columns[i], good[i])
    if outliers.any():
        note(f"{outliers.sum():,} samples lie far off the curve, and are left out as outliers")
    return SplineFit(placed, degree, fits, confidence, outliers.reshape(table.shape))
