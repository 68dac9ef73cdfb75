"""A spline as a function."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError, one_of
from ..notebook import Chart
from ..results import Result
from ..samples import numbers
from .hermite import checked_knots, shape_polynomials


def neighbours(values: Floats) -> Floats:
    """[interval, ..., neighbour]: the four knot values that each interval depends on."""
    padded = np.concatenate([values[:1], values, values[-1:]])
    return np.lib.stride_tricks.sliding_window_view(padded, 4, axis=0)


class Spline(Result):
    """The Hermite spline of degree 1, 3 or 5 through `values` at `knots`.

    Outside the knots it goes on as a straight line, along its tangent at the end.
    `values` may have one column for each of several curves.

    >>> curve = Spline([0, 1, 2, 4], [0, 1, 4, 16])
    >>> curve([1.5, 5]), curve.derivative()(1.5), curve.integrate(1, 2).round(4)
    (array([ 2.25, 22.  ]), array(3.), np.float64(2.3333))
    """

    def __init__(self, knots: ArrayLike, values: ArrayLike, degree: int = 3) -> None:
        one_of("degree", degree, (1, 3, 5))
        self.knots, self.values, self.degree = checked_knots(knots), numbers("the values", values, 1, 2).copy(), degree
        if len(self.values) != len(self.knots) or not np.isfinite(self.values).all():
            raise InputError(f"the {len(self.knots)} knots need one finite value each")

    def facts(self) -> dict[str, object]:
        return {"degree": self.degree, "knots": self.knots, "span": self.knots[[0, -1]]}

    def _chart(self) -> Chart:
        t = np.union1d(np.linspace(self.knots[0], self.knots[-1], 1500), self.knots)
        return Chart("time", "value", {"spline": (t, self(t))})

    @cached_property
    def _pieces(self) -> scipy.interpolate.PPoly:
        from .pieces import Pieces

        values, h = self.values.reshape(len(self.knots), -1), np.diff(self.knots)
        # Only differences enter the higher powers, so that a large offset costs no digits.
        rises = neighbours(values) - values[:-1, :, None]
        inner = np.einsum("ipn,icn->pic", shape_polynomials(self.knots, self.degree), rises)
        inner[0] = values[:-1]
        powers = np.arange(self.degree + 1)
        first, last = np.zeros((2, self.degree + 1, 1, values.shape[1]))
        first[:2, 0] = values[0] - inner[1, 0], inner[1, 0] / h[0]
        last[:2, 0] = values[-1], powers @ inner[:, -1] / h[-1]
        pieces = np.concatenate([first, inner / (h ** powers[:, None])[..., None], last], axis=1)[::-1]
        breaks = np.r_[self.knots[0] - h[0], self.knots, self.knots[-1] + h[-1]]
        return Pieces(pieces.reshape(pieces.shape[:2] + self.values.shape[1:]), breaks)

    def to_ppoly(self) -> scipy.interpolate.PPoly:
        """The same curve for SciPy. One straight piece at each end carries the rule for outside."""
        return type(self._pieces)(self._pieces.c.copy(), self._pieces.x.copy())

    def __call__(self, t: ArrayLike, nu: int = 0) -> Floats:
        """The values at the times `t`, or those of derivative number `nu`."""
        return self._pieces(t, nu)

    def derivative(self, nu: int = 1) -> scipy.interpolate.PPoly:
        return self._pieces.derivative(nu)

    def integrate(self, a: float, b: float) -> Floats:
        return self._pieces.integrate(a, b)
