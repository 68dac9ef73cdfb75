"""Recursive least squares that can gain an unknown (Shelevitsky, algorithm 2.5), for any design matrix."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..samples import numbers


class GrowingFit:
    """Starts from a batch fit, and equals the batch fit after every row that is added.

    A row with one more entry than there are unknowns adds an unknown. The cost of a row grows with the square
    of their number; `Tracker` uses a spline's band to keep it constant.

    Attributes
    ----------
    values, covariance : the unknowns, and (XᵀX)⁻¹.
    damping : the source's d for the latest row, 1 / (1 + x (XᵀX)⁻¹ xᵀ) over the unknowns that it found.

    >>> fit = GrowingFit([[0.2, 0.8], [0.6, 0.4]], [2.6, 1.8])
    >>> fit.add([0, 0.3, 0.7], 4.4)
    >>> fit.values
    array([1., 3., 5.])
    """

    def __init__(self, rows: ArrayLike, y: ArrayLike) -> None:
        rows = numbers("the rows", rows, 2)
        if np.linalg.matrix_rank(rows) < rows.shape[1]:
            raise InputError("the first rows must determine all their unknowns")
        inverse = np.linalg.pinv(rows)
        self.values, self.covariance, self.damping = inverse @ numbers("y", y, 1), inverse @ inverse.T, 1.0

    def add(self, row: ArrayLike, y: float) -> None:
        row, known = numbers("the row", row, 1), len(self.values)
        if len(row) not in (known, known + 1) or not row[known:].all() or not np.isfinite([*row, y]).all():
            raise InputError(f"a row needs {known} finite entries, and may have one more that is not 0")
        gain, surprise = self.covariance @ row[:known], y - row[:known] @ self.values
        self.damping = 1 / (1 + float(row[:known] @ gain))
        if len(row) == known:
            self.values = self.values + self.damping * surprise * gain
            self.covariance = self.covariance - self.damping * np.outer(gain, gain)
            return
        # The new unknown takes up all of the surprise, so the old ones stay as they are.
        border = -gain[:, None] / row[-1]
        self.values = np.append(self.values, surprise / row[-1])
        self.covariance = np.block([[self.covariance, border], [border.T, 1 / (self.damping * row[-1] ** 2)]])
