"""Measurements made ready for the cost: whitened, and if continuous, put at the nodes of a quadrature."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...arrays import Floats
from ...errors import InputError, note
from ...formulas.terms import Term
from ...samples import numbers
from ...splines.spline import Spline
from ...times import when
from .drive import Drive
from .errors import Loss
from .functions import Function
from .problem import Measurement


def whitener(what: str, covariance: object, size: int) -> Floats:
    """W with Wᵀ W the inverse of a covariance, which may be given by its variances."""
    matrix = numbers(what, covariance, 0, 1, 2)  # type: ignore[arg-type]
    matrix = np.diag(matrix * np.ones(size)) if matrix.shape in ((), (size,)) else matrix
    if matrix.shape != (size, size) or not np.isfinite(matrix).all() or not np.allclose(matrix, matrix.T, atol=0):
        raise InputError(f"{what} must be a finite, symmetric matrix of {size} by {size}")
    try:
        return np.linalg.inv(np.linalg.cholesky(matrix))
    except np.linalg.LinAlgError:
        raise InputError(f"{what} is not positive definite") from None


class Record:
    """Each of `times` adds `weights` × loss(`whiten` @ (model - `values`)) to the cost. Missing cells have weight 0.

    Attributes
    ----------
    scaled : the errors' scale is not known, and is estimated.
    count : how many values were given.
    """

    def __init__(
        self, given: Measurement, known: Mapping[str, Term], point: tuple[float, Floats, Floats], drive: Drive
    ) -> None:
        self.name, self.loss = given.name, Loss(given.density)
        self.function = Function(f"the model of {given.name}", given.model, known, point, drive)
        times, values = numbers("the times", given.times, 1), numbers("the values", given.values, 1, 2)
        size = self.function.size
        if len(times) != len(values) or values.size != len(times) * size:
            raise InputError(f"{given.name} needs {size} values for each of its {len(times)} times")
        values = values.reshape(-1, size)
        sigma = numbers("sigma", 1.0 if given.sigma is None else given.sigma, 0, 1, 2)
        sigma = sigma[:, None] if size == 1 and sigma.ndim == 1 else sigma
        if sigma.shape not in ((), (size,), (1, size), values.shape) or (
            given.sigma is not None and given.covariance is not None
        ):
            raise InputError(
                f"{given.name} takes a covariance, or one sigma for all, for each column or for each value"
            )
        sigma, seen = np.broadcast_to(sigma, values.shape), np.isfinite(values) & np.isfinite(times)[:, None]
        if not ((sigma[seen] > 0) & np.isfinite(sigma[seen])).all():
            raise InputError(f"the sigma of {given.name} must be positive and finite")
        if not seen.any():
            raise InputError(f"{given.name} has no values")
        if not seen.all():
            note(f"{np.count_nonzero(~seen):,} values of {given.name} are missing, and are left out")
        rows = np.flatnonzero(seen.any(axis=1))
        rows = rows[np.argsort(times[rows], kind="stable")]
        times, values, sigma, seen = times[rows], np.where(seen, values, np.nan)[rows], sigma[rows], seen[rows]
        if times[0] < point[0]:
            raise InputError(f"{given.name} is measured at t = {when(times[0])}, before the start at {when(point[0])}")
        self.given, self.count = (times, values), int(seen.sum())
        self.scaled, weights = given.sigma is None and given.covariance is None, np.ones(len(times))
        if given.continuous:
            if len(times) < 2 or not np.diff(times).all():
                raise InputError(f"a continuous record such as {given.name} needs two times or more, all different")
            nodes, shares = np.polynomial.legendre.leggauss(3)
            half = np.diff(times)[:, None] / 2
            at = (times[:-1, None] + half * (1 + nodes)).ravel()
            curves = [
                Spline(times[ok], column[ok])(at) if ok.sum() > 1 else 0 * at
                for column, ok in zip(values.T, seen.T, strict=True)
            ]
            # With no intensity given, each sample counts once, as it would in a discrete record.
            weights = (half * shares).ravel() / (2 * half.mean() if self.scaled else 1)
            times, values, sigma, seen = (
                at,
                np.column_stack(curves),
                sigma[:-1].repeat(3, 0),
                (seen[1:] & seen[:-1]).repeat(3, 0),
            )
        self.times, self.values, self.weights = times, np.where(seen, values, 0), weights[:, None] * seen
        self.whiten = np.eye(size) * (seen / np.where(seen, sigma, 1))[:, None]
        if given.covariance is not None:
            whole = np.linalg.inv(whitener(f"the covariance of {given.name}", given.covariance, size))
            for pattern in np.unique(seen, axis=0):
                part = whitener("the covariance", (whole @ whole.T)[pattern][:, pattern], pattern.sum())
                self.whiten[np.ix_((seen == pattern).all(axis=1), pattern, pattern)] = part
