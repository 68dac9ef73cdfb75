"""Two overlapping peaks, told apart (Shelevitsky, algorithm 3.4)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError, note, whole
from ..notebook import Chart
from ..results import Result, keeping_notes
from ..samples import clean
from ..splines.hermite import design_matrix, shape_polynomials
from ..splines.spline import Spline
from ..times import one_time
from .constraints import local_rows, minimise
from .density import MAX_KNOTS, Distribution, Empirical, areas, cross_validated_count, to_unit

# The weight of the guessed share inside the overlap, beside that of the data.
_GUESS = 0.05


@dataclass(frozen=True, repr=False)
class Split(Result):
    """The density is `area` × (weights[0] × first.pdf + weights[1] × second.pdf). For samples, `area` is 1."""

    first: Distribution
    second: Distribution
    weights: Floats
    area: float

    def _chart(self) -> Chart:
        x = np.linspace(self.first.knots[0], self.second.knots[-1], 800)
        return Chart(
            "value", "density", {name: (x, y) for name, y in zip(("first", "second"), self.parts(x), strict=True)}
        )

    def parts(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """The two peaks on the scale of the data, so that they add up to it."""
        return self.area * self.weights[0] * self.first.pdf(x), self.area * self.weights[1] * self.second.pdf(x)


def _share(x: Floats, heights: Floats, widths: Floats, low: float, high: float, at: Floats) -> Floats:
    """The first peak's share at the points `at`, from `low` to `high`, were both peaks Gaussian."""

    def logs(p: Floats, x: Floats) -> Floats:
        return p[:2] - 0.5 * ((x[:, None] - p[2:4]) * np.exp(-p[4:])) ** 2

    masses = np.maximum(heights, 1e-12) * widths * np.array([x <= (low + high) / 2, x > (low + high) / 2])
    means = masses @ x / masses.sum(axis=1)
    spreads = np.sqrt((masses * (x - means[:, None]) ** 2).sum(axis=1) / masses.sum(axis=1)) + widths.min()
    start = np.r_[np.log(masses.sum(axis=1) / spreads / 2.5), means, np.log(spreads)]
    found = scipy.optimize.least_squares(
        lambda p: (np.exp(logs(p, x)).sum(axis=1) - heights) * np.sqrt(widths), start, bounds=(start - 4, start + 4)
    )
    share = np.minimum.accumulate(scipy.special.softmax(logs(found.x, at), axis=1)[:, 0])
    return (share - share[-1]) / (share[0] - share[-1]) if share[0] - share[-1] > 0.2 else (high - at) / (high - low)


@keeping_notes
def split_peaks(
    x: ArrayLike, overlap: tuple[float, float], density: ArrayLike | None = None, *, knots: int | None = None
) -> Split:
    """Split samples `x`, or a `density` tabled at `x`, into two peaks that are nowhere negative.

    The first ends at overlap[1] and the second begins at overlap[0]. Between those the data gives only their
    sum, so the split leans on the shares that two Gaussians would have.

    >>> x = np.linspace(60, 72, 121)
    >>> table = 0.6 * np.exp(-((x - 64.5) ** 2) / 2) + 0.4 * np.exp(-((x - 67) ** 2) / 2)
    >>> split_peaks(x, (64, 67.5), table).weights.round(2)
    array([0.6, 0.4])
    """
    if density is None:
        unit, origin, length = to_unit(x)
        count = max(8, cross_validated_count(unit, "histogram") + 3) if knots is None else knots
    else:
        table = clean(x, density)[0]
        if table.distinct < 8:
            raise InputError("a density table needs 8 different points or more")
        origin, length = table.t[0], float(np.ptp(table.t))
        count = min(40, table.distinct // 2) if knots is None else knots
    low, high = ((one_time("the overlap", end) - origin) / length for end in overlap)
    if not 0.001 < low < high - 0.001 < 0.998:
        raise InputError(
            f"the overlap must run from low to high, inside the data's {origin:.6g} to {origin + length:.6g}"
        )
    step = 1 / (whole("knots", count, 4, MAX_KNOTS) - 1)
    left, middle, right = (
        np.linspace(a, b, max(2, round((b - a) / step)) + 1) for a, b in ((0, low), (low, high), (high, 1))
    )
    sides = np.r_[left[:-1], middle], np.r_[middle, right[1:]]
    if density is None:
        (points, heights, widths), area = Empirical(unit).histogram(np.r_[left[:-1], middle, right[1:]], 6), 1.0
    else:
        if (area := float(np.trapezoid(table.y, table.t))) <= 0:
            raise InputError("the density table has no area above 0")
        points = np.union1d((table.t - origin) / length, np.linspace(0, 1, 4 * count))
        times, first = np.unique((table.t - origin) / length, return_index=True)
        means = np.add.reduceat(table.y, first) / np.diff(np.r_[first, len(table.y)])
        heights, widths = scipy.interpolate.pchip_interpolate(times, means, points) * length / area, np.gradient(points)

    def both(at: Floats, first: Any, second: Any) -> scipy.sparse.csr_array:
        rows = [design_matrix(side, np.clip(at, side[0], side[-1])) for side in sides]
        return scipy.sparse.hstack([rows[0] * first[:, None], rows[1] * second[:, None]], format="csr")

    inside = np.linspace(low, high, 8 * len(middle))
    share = _share(points, heights, widths, low, high, inside)
    design, lean = both(points, points < high, points > low), both(inside, 1 - share, -share)
    normal = (design.T * widths) @ design + _GUESS * (high - low) / len(inside) * lean.T @ lean
    size, cut = design.shape[1], len(sides[0])
    curves = [
        (local_rows(shape_polynomials(side, 3), first, size), 0.0)
        for side, first in zip(sides, (-1, cut - 1), strict=True)
    ]
    values = minimise(
        normal, design.T @ (widths * heights), curves=curves, equal=(np.eye(size)[cut - 1 : cut + 1], np.zeros(2))
    )
    peaks, masses = [], []
    for side, part in zip(sides, np.split(values, [cut]), strict=True):
        curve = Spline(origin + length * side, part).to_ppoly()
        masses.append(areas(side) @ part)
        if masses[-1] < 1e-4:
            raise InputError("the data has no peak on one side of the overlap; choose an overlap between two peaks")
        peaks.append(Distribution(scipy.interpolate.PPoly(curve.c[:, 1:-1], curve.x[1:-1])))
    note(
        "inside the overlap the data determines only the peaks' sum; "
        "the split there is regularised towards two Gaussians"
    )
    return Split(
        peaks[0], peaks[1], np.array(masses) / sum(masses), area if density is None else area * float(sum(masses))
    )
