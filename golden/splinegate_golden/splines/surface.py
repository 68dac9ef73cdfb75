"""Splines in two dimensions: interpolation on a grid (algorithm 2.2) and least squares (algorithm 2.4)."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError, note, one_of, whole
from ..notebook import Chart
from ..results import Result, keeping_notes
from ..samples import checked_confidence, clean, numbers, student_factor
from . import banded
from .hermite import checked_knots, design_rows
from .knots import even_knots
from .scatter import pattern_among

# Entries of the normal matrix's band, which is three times as wide as the shorter side of the grid.
MAX_BAND = 25_000_000
_BLOCK = 1 << 16
# A knot's variance, over that of one sample, past which it leans on its neighbours; and the weight of that.
_LIMIT, _LEAN = 1e4, 0.1


def _tensor_rows(knots: Sequence[Floats], degree: Sequence[int], x: Floats, y: Floats) -> scipy.sparse.csr_array:
    (i, u), (j, v) = (design_rows(*axis) for axis in zip(knots, (x, y), degree, strict=True))
    columns, weights = i[:, :, None] * len(knots[1]) + j[:, None, :], u[:, :, None] * v[:, None, :]
    entries = weights.ravel(), columns.ravel(), 16 * np.arange(len(x) + 1)
    return scipy.sparse.csr_array(entries, shape=(len(x), len(knots[0]) * len(knots[1])))


def _checked_degree(degree: Sequence[int]) -> tuple[int, int]:
    if np.shape(degree) != (2,):
        raise InputError(f"degree must hold one entry for each axis, such as (3, 1), not {degree!r}")
    for entry in degree:
        one_of("each axis's degree", entry, (1, 3))
    return degree[0], degree[1]


class Surface(Result):
    """The tensor spline through values[i, j] at (knots_x[i], knots_y[j]), linear or cubic on each axis.

    Outside the knots it keeps its value at the nearest edge.

    >>> Surface([0, 1], [0, 2], [[0, 2], [1, 3]])(0.5, 1.0)
    array(1.5)
    """

    def __init__(self, knots_x: ArrayLike, knots_y: ArrayLike, values: ArrayLike, degree: Sequence[int] = (3, 3)):
        self.knots_x, self.knots_y = checked_knots(knots_x), checked_knots(knots_y)
        self.values, self.degree = numbers("the values", values, 2).copy(), _checked_degree(degree)
        if self.values.shape != (len(self.knots_x), len(self.knots_y)) or not np.isfinite(self.values).all():
            raise InputError(f"the grid needs {len(self.knots_x)} by {len(self.knots_y)} finite values")

    def facts(self) -> dict[str, object]:
        return {"degree": self.degree, "knots_x": self.knots_x, "knots_y": self.knots_y}

    def _chart(self) -> Chart:
        x, levels = (
            np.linspace(self.knots_x[0], self.knots_x[-1], 400),
            np.linspace(self.knots_y[0], self.knots_y[-1], 5),
        )
        return Chart("x", "z", {f"y = {y:.4g}": (x, self(x, y)) for y in levels})

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Floats:
        knots, level = (self.knots_x, self.knots_y), self.values[0, 0]
        x, y = numbers("x", x), numbers("y", y)
        x, y = np.broadcast_arrays(np.clip(x, *knots[0][[0, -1]]), np.clip(y, *knots[1][[0, -1]]))
        result, rises = np.empty(x.size), self.values.ravel() - level
        for start in range(0, x.size, _BLOCK):
            part = slice(start, start + _BLOCK)
            result[part] = _tensor_rows(knots, self.degree, x.flat[part], y.flat[part]) @ rises + level
        return result.reshape(x.shape)


class SurfaceFit(Surface):
    """A fitted `Surface`, with `half_width`, `sigma`, `dof`, `confidence` and `bridged` as in `SplineFit`."""

    half_width: Floats
    bridged: Floats
    sigma: float
    dof: int
    confidence: float


def _axis_knots(name: str, knots: int | ArrayLike, t: Floats) -> Floats:
    count = (
        whole(f"the knots along {name}", knots, 2, 1 << 20)
        if isinstance(knots, Integral)
        else len(checked_knots(knots))
    )
    if count > (distinct := len(np.unique(t))):
        raise InputError(f"{count:,} knots along {name} are more than its {distinct:,} different values; use fewer")
    placed = even_knots((t.min(), t.max()), count) if isinstance(knots, Integral) else checked_knots(knots)
    if t.min() < placed[0] or t.max() > placed[-1]:
        raise InputError(f"the knots along {name} must cover the points, from {t.min():.12g} to {t.max():.12g}")
    return placed


def _stiffness(weak: Floats) -> scipy.sparse.csr_array:
    """Squared second differences along each axis that touch a weak knot; a trace of first ones settles the rest."""
    rows = []
    for stencil in ([1.0, -2, 1], [0.01, -0.01]):
        across, along = (
            scipy.sparse.csr_array(
                scipy.sparse.dia_array((np.outer(stencil, np.ones(size)), range(len(stencil))), shape=(size, size))
            )[: size + 1 - len(stencil)]
            for size in weak.shape
        )
        rows += [scipy.sparse.kron(across, scipy.sparse.eye_array(weak.shape[1]))]
        rows += [scipy.sparse.kron(scipy.sparse.eye_array(weak.shape[0]), along)]
    differences = scipy.sparse.vstack(rows, format="csr")
    differences = differences[abs(differences) @ weak.ravel() > 0]
    return differences.T @ differences


@keeping_notes
def fit_surface(
    x: ArrayLike,
    y: ArrayLike,
    z: ArrayLike,
    knots: Sequence[int | ArrayLike] | None = None,
    degree: Sequence[int] = (3, 3),
    *,
    weights: ArrayLike | None = None,
    confidence: float = 0.95,
) -> SurfaceFit:
    """Fit z over scattered points (x, y) by least squares.

    `knots` holds, for each axis, their places or how many to spread evenly. Without it the points must
    fill a grid, which is then interpolated. The other arguments are those of `fit_spline`.

    >>> x, y = np.random.default_rng(0).random((2, 200))
    >>> fit_surface(x, y, x * y, (4, 3))(0.5, 0.5).round(6)
    np.float64(0.25)
    """
    degree, confidence = _checked_degree(degree), checked_confidence(confidence)
    y, z = numbers("y", y, 1), numbers("the values", z, 1)
    if len(y) != len(z):
        raise InputError("x, y and the values must be equally long")
    (x, z, weights), rows = clean(x, np.where(np.isfinite(y), z, np.nan), weights)
    y, weights = y[rows], np.ones(len(x)) if weights is None else weights
    if knots is None:
        knots = np.unique(x), np.unique(y)
        if len(np.unique(x + 1j * y)) < np.size(knots[0]) * np.size(knots[1]):
            raise InputError("the points do not fill a grid, so say how many knots to fit, such as --knots 8x6")
    if len(knots) != 2:
        raise InputError("knots must hold one entry for each axis, such as (8, 6)")
    placed = [_axis_knots("x", knots[0], x), _axis_knots("y", knots[1], y)]
    if (size := len(placed[0]) * len(placed[1])) > len(z):
        raise InputError(f"{size:,} knots are more than the {len(z):,} samples; use fewer knots")
    # The shorter side runs fastest, which keeps the band narrow.
    order = slice(None, None, 1 if len(placed[1]) <= len(placed[0]) else -1)
    shape = [len(axis) for axis in placed[order]]
    if size * (width := min(3 * shape[1] + 3, size - 1)) > MAX_BAND:
        raise InputError(f"a grid of {len(placed[0]):,} by {len(placed[1]):,} knots is past the limit, near 200 by 200")

    level, unit = z[0], float(np.median(weights))
    normal, right = scipy.sparse.csr_array((size, size)), np.zeros(size)
    for start in range(0, len(z), _BLOCK):
        part = slice(start, start + _BLOCK)
        design = _tensor_rows(placed[order], list(degree)[order], *(x[part], y[part])[order])
        weighted = design.T @ scipy.sparse.diags_array(weights[part])
        normal, right = normal + weighted @ design, right + weighted @ (z[part] - level)
    factor = banded.factorise(banded.to_band(normal, width))
    gains = banded.inverse_band(factor)[0]
    weak = (gains * unit > _LIMIT).reshape(shape)
    if weak.any():
        factor = banded.factorise(banded.to_band(normal + _LEAN * unit * _stiffness(weak), width))
        gains = banded.inverse_band(factor)[0]

    def grid(flat: Floats) -> Floats:
        return flat.reshape(shape).transpose((0, 1)[order])

    fit = SurfaceFit(placed[0], placed[1], grid(banded.solve(factor, right)) + level, degree)
    fit.bridged, fit.confidence = grid(weak), confidence
    fit.dof = len(z) - size + int(np.count_nonzero(normal.diagonal() == 0))
    residuals = np.sqrt(weights / unit) * (z - fit(x, y))
    fit.sigma = float(np.sqrt(unit * (residuals @ residuals) / fit.dof)) if fit.dof else np.inf
    # A bridged knot may be anywhere among the values that the others take.
    spread = fit.sigma**2 * grid(gains) + fit.bridged * z.var()
    fit.half_width = student_factor(confidence, fit.dof) * np.sqrt(spread)
    shaky = fit.bridged if weak.any() else grid(gains) * unit > 36
    if shaky.any():
        i, j = np.nonzero(shaky)
        note(
            f"few points hold {len(i):,} knots, within x = {placed[0][i.min()]:.12g} to {placed[0][i.max()]:.12g} and "
            f"y = {placed[1][j.min()]:.12g} to {placed[1][j.max()]:.12g}; "
            + ("the gap is bridged from their neighbours" if weak.any() else "the surface may swing there")
        )
    if not fit.dof:
        note("the surface passes through every point, so the noise and the intervals are unknown")
    elif residuals.std() > 1e-9 * np.abs(z).max() and (pattern := pattern_among(np.column_stack([x, y]), residuals)):
        note(
            f"each residual is correlated with the nearest by {pattern:.2f}, so the intervals are too narrow: the "
            "knots are too few, or the noise is correlated"
        )
    return fit
