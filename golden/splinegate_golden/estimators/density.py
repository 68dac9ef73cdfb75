"""A distribution from samples (Shelevitsky, algorithms 3.2 and 3.3)."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError, note, one_of, whole
from ..notebook import Chart
from ..results import Result, keeping_notes
from ..samples import numbers
from ..splines.hermite import design_matrix, shape_polynomials
from ..splines.spline import Spline
from ..times import as_numbers
from .constraints import local_rows, minimise
from .heaps import without_heaps

MAX_KNOTS = 500
_COUNTS = (5, 6, 8, 10, 12, 15, 19, 24, 30, 40, 55)
_FOLDS = 5
# Samples that stop just above one of these, or just below its negative, cannot pass it: sizes, shares, percentages.
_BOUNDS = 0, -1, -100
# No interval is shorter than this part of the range.
_FINEST = 1e-12


class Distribution(Result):
    """A piecewise polynomial density with pieces between `knots`, with the methods of a frozen SciPy distribution."""

    def __init__(self, density: scipy.interpolate.PPoly) -> None:
        self.knots = density.x
        self._pdf = scipy.interpolate.PPoly(density.c / density.integrate(*self.support()), density.x)
        self._cdf = self._pdf.antiderivative()

    def facts(self) -> dict[str, object]:
        return {"mean": self.mean(), "std": self.std(), "support": self.support()}

    def _chart(self) -> Chart:
        x = np.linspace(*self.support(), 800)
        return Chart("value", "density", {"density": (x, self.pdf(x))})

    def support(self) -> tuple[float, float]:
        return float(self.knots[0]), float(self.knots[-1])

    def pdf(self, x: ArrayLike) -> Any:
        inside = np.clip(x := as_numbers(x), *self.support())
        return (np.maximum(self._pdf(inside), 0) * (inside == x))[()]

    def cdf(self, x: ArrayLike) -> Any:
        x = as_numbers(x)
        return np.where(np.greater_equal(x, self.knots[-1]), 1, self._cdf(np.clip(x, *self.support())).clip(0, 1))[()]

    def sf(self, x: ArrayLike) -> Any:
        return 1 - self.cdf(x)

    def ppf(self, q: ArrayLike) -> Any:
        q = np.asarray(q, float)
        low, high = (np.full(q.shape, end) for end in self.support())
        for _ in range(60):
            middle = low + (high - low) / 2
            below = self.cdf(middle) < q
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.select([q == 0, q == 1, (q > 0) & (q < 1)], [*self.support(), high], np.nan)[()]

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        return self.ppf(np.random.default_rng(random_state).random(size))

    def expect(self, function: Any) -> float:
        """The mean of function(x); exact for polynomials up to degree 6."""
        nodes, weights = np.polynomial.legendre.leggauss(5)
        half = np.diff(self.knots)[:, None] / 2
        x = self.knots[:-1, None] + half * (1 + nodes)
        return float((half * weights * self._pdf(x) * function(x)).sum())

    def mean(self) -> float:
        return float(self.knots[0]) + self.expect(lambda x: x - self.knots[0])

    def std(self) -> float:
        mean = self.mean()
        return self.expect(lambda x: (x - mean) ** 2) ** 0.5


def subdivided(knots: Floats, parts: int) -> Floats:
    return np.interp(np.arange(parts * (len(knots) - 1) + 1) / parts, range(len(knots)), knots)


class Empirical:
    """The samples' distribution function, drawn through the middle of each step, on a scale from 0 to 1."""

    def __init__(self, unit_samples: Floats) -> None:
        values, counts = np.unique(unit_samples, return_counts=True)
        self.count = len(unit_samples)
        self.x, self.p = np.r_[0, values, 1], np.r_[0, (counts.cumsum() - counts / 2) / counts.sum(), 1]

    def __call__(self, x: Floats) -> Floats:
        return np.interp(x, self.x, self.p)

    def histogram(self, knots: Floats, bins: int) -> tuple[Floats, Floats, Floats]:
        """The centres, heights and widths of `bins` bins in each interval."""
        edges = subdivided(knots, bins)
        return (edges[:-1] + edges[1:]) / 2, np.diff(self(edges)) / np.diff(edges), np.diff(edges)

    def _pile(self, end: float, knot: float) -> float | None:
        """Where the samples of an end interval pile up at the end, as no polynomial does: a knot nearer to them."""
        shares = self(np.array([end, knot]))
        median = float(np.interp(shares.mean(), self.p, self.x))
        crowded = np.ptp(shares) > max(6 / self.count, 0.4 / np.sqrt(self.count), 0.004)
        piled = crowded and abs(median - end) < 0.25 * abs(knot - end) and abs(knot - end) > _FINEST
        return end + (knot - end) / 3 if piled else None

    def knots(self, count: int) -> Floats:
        """Halfway between even in x and even in probability. Long tails get more, so that spacings change gently."""
        knots = np.interp(np.linspace(0, 2, count), self.x + self.p, self.x)
        for end in (0, -1):
            while cut := self._pile(knots[end], knots[1 if end == 0 else -2]):
                knots = np.sort(np.r_[knots, cut])
        while True:
            h = np.diff(knots)
            abrupt = np.flatnonzero(h > 3 * np.minimum(np.r_[np.inf, h[:-1]], np.r_[h[1:], np.inf]))
            if not len(abrupt):
                return knots
            knots = np.insert(knots, abrupt + 1, knots[abrupt] + h[abrupt] / 2)


def to_unit(samples: ArrayLike) -> tuple[Floats, float, float]:
    """The samples scaled to lie just inside 0 to 1, and the origin and the length of that scale."""
    given = numbers("the samples", samples, 1)
    x = given[np.isfinite(given)]
    if len(x) < len(given):
        note(f"{len(given) - len(x):,} of {len(given):,} samples are missing, and are left out")
    if len(distinct := np.unique(x)) < 5:
        raise InputError(f"a density needs 5 different values or more, and these samples have {len(distinct)}")
    if not 1e-60 < (span := float(np.ptp(x))) < 1e60:
        raise InputError(f"the samples span {span:g}, which is too far from 1 for a density; change their unit")
    below, above = _margin(distinct, len(x)), _margin(-distinct[::-1], len(x))
    low, high = distinct[0] - below, distinct[-1] + above
    # Samples that lie on a bound stand for those that round to it, from inside.
    inside = np.diff(distinct[[0, 1, -2, -1]])[::2] / 4 * [below == 0, above == 0]
    x = without_heaps(x).clip(distinct[0] + inside[0], distinct[-1] - inside[1])
    return (x - low) / (high - low), low, high - low


def _margin(distinct: Floats, count: int) -> float:
    """How far below the lowest sample the density may reach: about to the next sample, but past no natural bound."""
    crowded = (distinct[4] - distinct[0]) / 4
    margin = max(min(np.ptp(distinct) / count, crowded), np.diff(distinct).min() / 2)
    return float(min(margin, *(distinct[0] - bound for bound in (-np.inf, *_BOUNDS) if bound <= distinct[0])))


def areas(knots: Floats) -> Floats:
    """The row that gives a cubic spline's integral from its values."""
    rows = local_rows(shape_polynomials(knots, 3), -1, len(knots))
    return np.asarray(sum(np.diff(knots) @ row / (k + 1) for k, row in enumerate(rows)))


def _fit(empirical: Empirical, knots: Floats, method: str) -> scipy.interpolate.PPoly:
    centres, heights, widths = empirical.histogram(knots, 12)
    if method == "cdf":
        # Three-point slopes leave a ripple in a Hermite spline's derivative, which would show as false peaks. So the
        # spline gets finer knots, one beyond each end too, and its values there are tied to a smooth B-spline.
        fine = subdivided(knots, 8)
        fine = np.r_[2 * fine[0] - fine[1], fine, 2 * fine[-1] - fine[-2]]
        padded = np.pad(knots, 4, "edge")
        tie = scipy.interpolate.BSpline.design_matrix(fine, padded, 4, extrapolate=True)
        rows, design = local_rows(shape_polynomials(fine, 3)[1:-1], 0, len(fine)), design_matrix(fine, centres) @ tie
        slope = [k * row @ tie for k, row in enumerate(rows)][1:]
        # It runs from 0 to 1, and the density ends without a bend, or else it would turn up there.
        bends = scipy.interpolate.BSpline(padded, np.eye(tie.shape[1]), 4)(knots[[0, -1]], 3)
        ends = np.vstack([tie[[1, -2]].toarray(), bends / np.abs(bends).max(axis=1)[:, None]]), np.r_[0, 1.0, 0, 0]
        shares = empirical(centres)
        weighted = design.T / (shares * (1 - shares) + 1e-3)  # by the inverse of their variance
        values = tie @ minimise(weighted @ design, weighted @ shares, curves=[(slope, 0)], equal=ends)
        return scipy.interpolate.PPoly(Spline(fine, values).derivative().c[:, 2:-2], fine[1:-1])
    # The unknowns are masses, not heights, which keeps them alike in size under a sharp peak.
    rows, design = local_rows(shape_polynomials(knots, 3), -1, len(knots)), design_matrix(knots, centres)
    per_mass, weighted = scipy.sparse.diags_array(1 / np.gradient(knots)), design.T * widths**2
    masses = minimise(
        per_mass @ weighted @ design @ per_mass,
        per_mass @ weighted @ heights,
        curves=[([scipy.sparse.diags_array(np.diff(knots)) @ row @ per_mass for row in rows], 0)],
        equal=((areas(knots) @ per_mass)[None], np.ones(1)),
    )
    return scipy.interpolate.PPoly(Spline(knots, per_mass @ masses).to_ppoly().c[:, 1:-1], knots)


def cross_validated_count(unit: Floats, method: str) -> int:
    """The fewest knots whose integrated squared error, on samples that were held out, is near the least."""
    folds = np.random.default_rng(0).permutation(len(unit)) % _FOLDS
    parts = [(Empirical(unit[folds != fold]), unit[folds == fold][:50_000]) for fold in range(_FOLDS)]
    whole_set = Empirical(unit)
    # Rounded data must not be resolved into one spike for each value.
    counts = [count for count in _COUNTS if count <= max(5, min(len(whole_set.x) / 3, 3 * len(unit) ** (1 / 3)))]
    losses = []
    for count in counts:
        knots = whole_set.knots(count)
        fits = [(Distribution(_fit(seen, knots, method)), held) for seen, held in parts]
        losses.append(np.concatenate([fit.expect(fit.pdf) - 2 * fit.pdf(held) for fit, held in fits]))
    excess = np.array(losses) - min(losses, key=np.mean)
    return counts[int(np.argmax(excess.mean(axis=1) <= 0.5 * excess.std(axis=1) / np.sqrt(excess.shape[1])))]


@keeping_notes
def fit_density(samples: ArrayLike, knots: int | None = None, *, method: str = "cdf") -> Distribution:
    """Fit a cubic spline to the samples' distribution function (``cdf``) or to their ``histogram``.

    The density is nowhere negative, between the knots too, and its area is 1. By default cross-validation
    chooses the number of knots; long tails get a few more.

    >>> normal = fit_density(np.random.default_rng(0).normal(size=5000))
    >>> normal.ppf([0.16, 0.84]).round(1)
    array([-1.,  1.])
    """
    one_of("method", method, ("cdf", "histogram"))
    unit, origin, length = to_unit(samples)
    count = cross_validated_count(unit, method) if knots is None else whole("knots", knots, 2, MAX_KNOTS)
    empirical = Empirical(unit)
    if count > len(empirical.x) - 2:
        raise InputError(f"{count} knots are more than the {len(empirical.x) - 2} different samples; use fewer knots")
    curve = _fit(empirical, empirical.knots(count), method)
    powers = np.arange(len(curve.c))[::-1, None]
    return Distribution(scipy.interpolate.PPoly(curve.c / length**powers, origin + length * curve.x))
