"""Symmetric band matrices, stored as band[d, i] = matrix[i + d, i], which is LAPACK's lower form."""

from __future__ import annotations

import numpy as np
import scipy

from ..arrays import Floats


def to_band(matrix: scipy.sparse.sparray, width: int) -> Floats:
    band, entries = np.zeros((width + 1, matrix.shape[0])), scipy.sparse.tril(matrix).tocoo()
    entries.sum_duplicates()
    inside = entries.row - entries.col <= width
    band[(entries.row - entries.col)[inside], entries.col[inside]] = entries.data[inside]
    return band


def to_sparse(band: Floats) -> scipy.sparse.csr_array:
    size = band.shape[1]
    lower = scipy.sparse.dia_array((band, -np.arange(len(band))), shape=(size, size)).tocsr()
    return lower + scipy.sparse.tril(lower, -1).T


def factorise(band: Floats, ridge: float = 1e-14) -> Floats:
    """The Cholesky factor. A trace of ridge lets a singular matrix through, to show itself by huge variances."""
    lifted = band.copy()
    lifted[0] += ridge * np.where(band[0] > 1e-20 * band[0].max(), band[0], band[0].max())
    try:
        return scipy.linalg.cholesky_banded(lifted, lower=True, check_finite=False)
    except np.linalg.LinAlgError:
        if ridge > 1:
            raise
        return factorise(band, 1000 * ridge)


def solve(factor: Floats, right: Floats) -> Floats:
    return scipy.linalg.cho_solve_banded((factor, True), right, check_finite=False)


def inverse_band(factor: Floats) -> Floats:
    """The inverse's entries within the band, in linear time (Takahashi's recurrence, a block at a time)."""
    width, size = len(factor) - 1, factor.shape[1]
    block = max(width, 32)
    padded = np.pad(factor, ((0, 0), (0, -size % block)))
    padded[0, size:] = 1
    offsets, columns = np.indices((width + 1, block))
    padded[:, :size][np.arange(width + 1)[:, None] + np.arange(size) >= size] = 0
    result, later, panel = np.empty_like(padded), np.zeros((width, width)), np.zeros((block + width, block))
    for start in reversed(range(0, padded.shape[1], block)):
        panel[offsets + columns, columns] = padded[:, start : start + block]
        inverse = scipy.linalg.lapack.dtrtri(panel[:block], lower=1)[0]
        reach = panel[block:] @ inverse
        below = -later @ reach
        own = inverse.T @ inverse - reach.T @ below
        result[:, start : start + block] = np.concatenate([own, below])[offsets + columns, columns]
        later = own[:width, :width]
    return result[:, :size]
