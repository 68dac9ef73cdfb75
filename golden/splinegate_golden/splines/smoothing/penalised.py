"""A B-spline fit with a penalty on one derivative, whose weight is found by restricted maximum likelihood.

The prior takes derivative number `order` as white noise, whose variance may change along the record. Its logarithm is
piecewise linear, and is found by the update of Fellner and Schall. All matrices are banded, so the time is linear.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy

from ...arrays import Floats
from .. import banded
from .noise import Noise

DEGREE = 5
# A penalty stays within these multiples of what the nearby samples weigh, so that the Cholesky factor keeps its digits.
_SOFTEST, _STIFFEST = 1e-10, 1e10
# A stiffness is one parameter, and is priced as Akaike does.
_PARAMETER = 2.0
# Shares and roughness that each local stiffness has in advance. They lean to stiff, so that noise makes no wiggles.
_PRIOR_SHARE, _PRIOR_ROUGHNESS = 0.3, 0.2


class System:
    """The normal equations of the whitened samples, on given knots."""

    def __init__(self, noise: Noise, knots: Floats) -> None:
        self.noise, self.knots, self.padded = noise, knots, np.pad(knots, DEGREE, "edge")
        design = scipy.interpolate.BSpline.design_matrix(noise.t, self.padded, DEGREE)
        self.whitening = mix = noise.whitening(design)
        self.design, self.y, self.log_variances = mix @ design, mix @ noise.y, -2 * float(np.log(mix.diagonal()).sum())
        gram = (self.design.T @ self.design).tocoo()
        self.gram = banded.to_band(gram, max(DEGREE, int((gram.row - gram.col).max())))
        self.load = self.design.T @ self.y
        self.weight = np.maximum(scipy.ndimage.maximum_filter1d(self.gram[0], 15), 1e-6 * self.gram[0].mean())


class Derivative:
    """The map from a spline's coefficients to those of a derivative. Row j has `rows[k, j]` in column j + k."""

    def __init__(self, padded: Floats, order: int) -> None:
        self.order, self.log_scale = order, 0.0
        self.rows = np.ones((1, len(padded) - DEGREE - 1))
        for step in range(1, order + 1):
            scale = (DEGREE + 1 - step) / (padded[DEGREE + 1 : -step] - padded[step : -DEGREE - 1])
            self.rows = scale * (
                np.pad(self.rows[:, 1:], ((1, 0), (0, 0))) - np.pad(self.rows[:, :-1], ((0, 1), (0, 0)))
            )
            self.log_scale += float(np.log(scale).sum())
        left, right = padded[order : -DEGREE - 1], padded[DEGREE + 1 : len(padded) - order]
        self.centres, self.lengths = (left + right) / 2, (right - left) / (DEGREE + 1 - order)
        self.count = len(left)
        self._products = [(a, b, self.rows[a] * self.rows[b]) for a in range(order + 1) for b in range(a + 1)]

    def of(self, coefficients: Floats) -> Floats:
        return np.asarray(sum(row * coefficients[k : k + self.count] for k, row in enumerate(self.rows)))

    def added_to(self, band: Floats, penalties: Floats) -> Floats:
        band = band.copy()
        for a, b, product in self._products:
            band[a - b, b : b + self.count] += penalties * product
        return band

    def variances(self, covariance: Floats) -> Floats:
        parts = ((1 + (a != b)) * product * covariance[a - b, b : b + self.count] for a, b, product in self._products)
        return np.asarray(sum(parts))


class Fit:
    """One solve. `shares` say how much of a degree of freedom each penalised coefficient takes."""

    def __init__(
        self, system: System, derivative: Derivative, penalties: Floats, reach: int | None, nodes: int
    ) -> None:
        self.system, self.derivative, self.reach, self.nodes = system, derivative, reach, nodes
        self._factor = factor = banded.factorise(derivative.added_to(system.gram, penalties), 1e-16)
        self.coefficients, self.covariance = banded.solve(factor, system.load), banded.inverse_band(factor)
        self.residuals = system.y - system.design @ self.coefficients
        self.shares = np.clip(1 - penalties * derivative.variances(self.covariance), 1e-6, 1)
        self.roughness = penalties * np.square(derivative.of(self.coefficients))
        self.unknowns = float(self.shares.sum()) + derivative.order
        squares, left = self.residuals @ self.residuals + self.roughness.sum(), len(system.y) - derivative.order
        self.variance = max(float(squares) / left, system.noise.floor)
        determinants = 2 * (np.log(factor[0]).sum() - derivative.log_scale) - np.log(penalties).sum()
        self.deviance = float(squares / self.variance + left * np.log(self.variance) + determinants)

    def smoothed(self, values: Floats) -> scipy.interpolate.BSpline:
        """What this smoother makes of other values at the same samples. They may have several columns."""
        system = self.system
        coefficients = banded.solve(self._factor, system.design.T @ (system.whitening @ values))
        return scipy.interpolate.BSpline(system.padded, coefficients, DEGREE)

    @cached_property
    def curve(self) -> scipy.interpolate.BSpline:
        return scipy.interpolate.BSpline(self.system.padded, self.coefficients, DEGREE)

    @cached_property
    def score(self) -> float:
        """Minus twice the log likelihood, with a price on each parameter. It compares any two fits of one record."""
        # The penalty leaves the lower derivatives at the start free. Each gets a prior as wide as it is found to be.
        start, order = np.linspace(self.system.knots[0], self.system.knots[:7][-1], 8), self.derivative.order
        least = self.variance / self.system.gram.sum()
        free = sum(np.log(np.mean(self.curve(start, k) ** 2) + 100.0**k * least) + 1 for k in range(2, order))
        return float(
            self.deviance + self.system.log_variances + free + _PARAMETER * self.nodes + self.system.noise.price
        )


def settled(system: System, order: int, reach: int | None, rounds: int = 40) -> Fit:
    """The likeliest fit whose stiffness bends every `reach` knots; with None, it is the same everywhere."""
    derivative = Derivative(system.padded, order)
    count = derivative.count
    nodes = 1 if reach is None else max(2, round(count / reach) + 1)
    place = np.linspace(0, nodes - 1, count)
    left = np.minimum(place.astype(int), max(nodes - 2, 0))
    lean = place - left

    def gathered(values: Floats) -> Floats:
        sums = np.bincount(left, values * (1 - lean), nodes + 1) + np.bincount(left + 1, values * lean, nodes + 1)
        return np.asarray(sums[:-1], float)

    # In logarithms: the stiffness at which the penalty weighs as much as the samples. The knots suit 30 times that.
    level = np.log(system.weight[:count] / (np.square(derivative.rows).sum(axis=0) * derivative.lengths))
    stiffness = gathered(level) / gathered(np.ones(count)) + np.log(30)
    before = np.inf
    for _ in range(rounds):
        logs = np.clip(
            np.interp(place, np.arange(nodes), stiffness), level + np.log(_SOFTEST), level + np.log(_STIFFEST)
        )
        fit = Fit(system, derivative, np.exp(logs) * derivative.lengths, reach, nodes)
        if abs(before - fit.deviance) < 0.02 * nodes + 1e-3 * fit.unknowns:
            break
        before = fit.deviance
        share, roughness = (_PRIOR_SHARE, _PRIOR_ROUGHNESS) if reach else (1e-3, 1e-3)
        step = np.log((gathered(fit.shares) + share) / (gathered(fit.roughness) / fit.variance + roughness))
        stiffness += np.clip(step, -6, 6)
    return fit
