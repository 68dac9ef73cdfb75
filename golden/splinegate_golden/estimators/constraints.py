"""Quadratic programs whose bounds hold at every instant, not only at the knots. Clarabel solves them.

A cubic is not negative on [0, 1] exactly if it is a u(a) + (1 - a) w(a), with u and w quadratics that are nowhere
negative (Markov and Lukács). Those are two second-order cones, so no grid of test points is needed.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import comb
from typing import Any

import clarabel
import numpy as np
import scipy

from ..arrays import Floats
from ..errors import CheckFailed


def local_rows(coefficients: Floats, first: int, size: int) -> list[scipy.sparse.csr_array]:
    """From [piece, power, neighbour], the map from the unknowns to each power's coefficients.

    Piece j depends on the unknowns from j + `first` on.
    """
    pieces, _, count = coefficients.shape
    rows, columns = np.indices((pieces, count))
    places = rows.ravel(), np.clip(rows + columns + first, 0, size - 1).ravel()
    return [scipy.sparse.csr_array((c.ravel(), places), shape=(pieces, size)) for c in coefficients.swapaxes(0, 1)]


def minimise(
    matrix: Any,
    right: Floats,
    *,
    curves: Sequence[tuple[Sequence[Any], float]],
    at_most: tuple[Any, Floats] | None = None,
    equal: tuple[Any, Floats] | None = None,
) -> Floats:
    """The x with the least ½ xᵀ `matrix` x - `right`ᵀ x. It should be of about size 1.

    Parameters
    ----------
    curves : (rows, constant): constant + Σ (rows[k] @ x) aᵏ must not be negative for any a from 0 to 1; k ≤ 3.
    at_most, equal : (A, b) for A x ≤ b and for A x = b.
    """
    sparse, size = scipy.sparse, len(right)
    pieces = sum(rows[0].shape[0] for rows, _ in curves)
    blocks, limits, cones = [], [], []
    for condition, cone in ((equal, clarabel.ZeroConeT), (at_most, clarabel.NonnegativeConeT)):
        if condition is not None:
            blocks.append(
                sparse.hstack([sparse.csr_array(condition[0]), sparse.csr_array((len(condition[1]), 2 * pieces))])
            )
            limits.append(condition[1])
            cones.append(cone(len(condition[1])))
    # c[j] multiplies aʲ (1 - a)³⁻ʲ. The two unknowns added for each piece are the middle terms of u and w.
    c = [
        sparse.vstack([sum(comb(3 - k, j - k) * row for k, row in enumerate(rows[: j + 1])) for rows, _ in curves])
        for j in range(4)
    ]
    level = np.concatenate([np.full(rows[0].shape[0], constant) for rows, constant in curves])
    two = 2 * sparse.eye_array(pieces)
    entries = [
        [c[1] + c[3], None, -two],
        [c[1] - c[3], None, -two],
        [None, two, None],
        [c[0] + c[2], -two, None],
        [c[0] - c[2], two, None],
        [None, None, two],
    ]
    by_piece = np.arange(6 * pieces).reshape(6, -1).T.ravel()
    blocks.append(-sparse.block_array(entries, format="csr")[by_piece])
    limits.append(np.outer(level, [4, 2, 0, 4, -2, 0]).ravel())
    cones += [clarabel.SecondOrderConeT(3)] * (2 * pieces)
    scale = matrix.diagonal().mean()
    cost = sparse.block_diag([sparse.triu(matrix) / scale, sparse.csr_array((2 * pieces, 2 * pieces))], format="csc")
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.tol_gap_abs, settings.tol_gap_rel = False, 1e-10, 1e-10
    linear, conditions = np.r_[-right / scale, np.zeros(2 * pieces)], sparse.vstack(blocks, format="csc")
    solution = clarabel.DefaultSolver(cost, linear, conditions, np.concatenate(limits), cones, settings).solve()
    if solution.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        raise CheckFailed(f"the constrained fit did not converge ({solution.status}); try fewer knots")
    return np.array(solution.x[:size])
