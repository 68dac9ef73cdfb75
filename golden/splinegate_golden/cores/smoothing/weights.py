"""The three ways to weight a window's sums B (Shelevitsky, algorithm 3.5, and two corrections of it).

Time runs in samples. The newest regular knot lies at 0, one sample after the newest input.
"""

import numpy as np

from ...arrays import Floats
from ...splines.hermite import design_rows

# Knots before the window that share samples with it.
_OLDER = 3


def knot_times(n: int, knots: int, reach: int | None) -> Floats:
    """The window's knots. With `reach` (the thesis's h_e), the last lies that far past the newest regular one."""
    regular = n * np.arange(1.0 - knots + (reach is not None), 1)
    return regular if reach is None else np.append(regular, reach)


def normal_weights(times: Floats, n: int, degree: int, *, unbiased: bool) -> Floats:
    """The matrix M that turns B into knot values.

    The thesis inverts the window's block of XᵀX, which takes all older knots as zero.
    The unbiased weights continue the oldest three knots backwards by a parabola instead.
    """
    endless = np.concatenate([times[0] - n * np.arange(_OLDER, 0, -1), times])
    columns, shapes = design_rows(endless, np.arange(times[0] - 2 * n, 0), degree)
    size = len(endless)
    pairs = columns[:, :, None] * size + columns[:, None, :]
    normal = np.bincount(pairs.ravel(), (shapes[:, :, None] * shapes[:, None, :]).ravel(), size * size)
    older, window = np.hsplit(normal.reshape(size, size)[_OLDER:], [_OLDER])
    if unbiased:
        window[:, :3] += older @ np.array([[10, -15, 6], [6, -8, 3], [3, -3, 1]])
    return np.linalg.inv(window).astype(float)


def tuned_weights(basis: Floats, delays: tuple[int, ...], order: int, agility: float, derivative: int) -> Floats:
    """The mix of the columns of `basis` (taps, newest first) with the least mean square error, per delay.

    The signal is white noise of variance `agility` summed `order` times, seen in noise of variance 1.
    Polynomials of degree below `order` pass exactly, and so does the slope of a ramp.
    """
    ahead = max(0, 1 - min(delays))
    length = ahead + max(len(basis), max(delays) + 2)
    size = np.linalg.norm(basis, axis=0)
    taps = np.zeros((length, basis.shape[1]))
    taps[ahead : ahead + len(basis)] = basis / size
    target = np.zeros((length, len(delays)))
    for column, delay in enumerate(delays):
        target[ahead + delay - 1 : ahead + delay + 2, column] = (0.5, 0, -0.5) if derivative else (0, 1, 0)

    exact = max(order, derivative + 1)
    powers = np.polynomial.legendre.legvander(np.linspace(-1, 1, length), exact - 1).T
    q, r = np.linalg.qr((powers @ taps).T, mode="complete")
    particular, free = q[:, :exact] @ np.linalg.solve(r[:exact].T, powers @ target), q[:, exact:]

    directions, start = taps @ free, taps @ particular
    summed = np.hstack([directions, start - target])
    for _ in range(order):
        np.cumsum(summed, axis=0, out=summed)
    # Each cost is reduced to a triangle first, which halves the memory that long windows need.
    lag, noise = np.linalg.qr(summed, mode="r"), np.linalg.qr(np.hstack([directions, start]), mode="r")
    both = np.vstack([np.sqrt(agility) * lag, noise])
    step = np.linalg.lstsq(both[:, : free.shape[1]], -both[:, free.shape[1] :], rcond=None)[0]
    return np.asarray((particular + free @ step).T / size)
