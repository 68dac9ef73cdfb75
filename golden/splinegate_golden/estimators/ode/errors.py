"""Densities of the measurements' errors, as functions of the error divided by its scale."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError, finite
from ...formulas.parsing import parse
from ...formulas.terms import Tape, as_term, derivative, inputs

LogDensity = str | Callable[[Any], Any]


@dataclass(frozen=True)
class StudentT:
    """The logarithm of Student's density, up to a constant. Few degrees of freedom make a fit ignore outliers."""

    dof: float = 4.0

    def __post_init__(self) -> None:
        finite("the degrees of freedom", self.dof, above=0)

    def __call__(self, r: Any) -> Any:
        return -(self.dof + 1) / 2 * np.log1p(r * r / self.dof)


class Loss:
    """Minus a log-density, given as a formula in ``r`` or a function; None is the Gaussian."""

    def __init__(self, density: LogDensity | None) -> None:
        self.gaussian, r = density is None, inputs(1)[0]
        function: Any = (lambda r: -r * r / 2) if density is None else density
        try:
            term = -as_term(parse(density, {"r": r}) if isinstance(density, str) else function(r))
            self._tape: Tape | None = Tape([derivative(term, order) for order in range(3)], 1)
        except (TypeError, AttributeError, ValueError):
            if isinstance(density, str):
                raise
            self._tape = None
        # Once it is traced, the function is no longer needed, and need not be one that pickle can name.
        self._density: Any = None if self._tape else function
        self._least = 0.0
        (self._least, *sides), (self._tilt, *_), _ = self(np.array([0.0, -3, 3]))
        if not np.isfinite(self._least) or not (np.array(sides) > self._least).all():
            raise InputError("a log-density must be finite at r = 0 and fall to both sides, like -r**2/2")

    def __call__(self, r: Floats) -> Floats:
        """The loss, which is 0 at r = 0, and its first and second derivatives."""
        if self._tape:
            table = self._tape.over([r], len(r)).T
        else:
            low, here, high = (-np.asarray(self._density(r + step), float) for step in (-1e-4, 0, 1e-4))
            table = np.array([here, (high - low) / 2e-4, (high - 2 * here + low) / 1e-8])
        table[0] -= self._least
        return np.asarray(table)

    def weights(self, r: Floats) -> Floats:
        """The curvature of the parabola that stands in for the loss at each r, as in reweighted least squares."""
        r = np.where(np.abs(r) < 1e-6, 1e-6, r)
        return np.maximum((self(r)[1] - self._tilt) / r, 0)

    def information(self, r: Floats) -> float:
        """What one measurement tells, by Huber's formula; it holds even if the errors follow another density."""
        _, slope, curvature = self(r)
        if self.gaussian or not slope.any():
            return 1.0
        return float(curvature.mean() ** 2 / np.mean(slope**2) if curvature.mean() > 0 else np.mean(slope**2))
