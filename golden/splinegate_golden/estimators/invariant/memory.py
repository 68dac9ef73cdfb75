"""Noise with a memory, as residuals show it: a sum of parts that each forget exponentially, and a white part.

One such part is the usual correlated noise. A ladder of them gives a power law, such as a GNSS station's flicker.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from ...arrays import Floats

# In twice the log likelihood: what a memory must gain over white noise; and what one part must gain over a power law,
# whose longer memory is the safer guess.
_EVIDENCE, _CAUTION = 12.0, 8.0
_FEWEST, _BANDS = 30, 80


@dataclass(frozen=True)
class Memory:
    """Each part has a share of the variance, and the correlation 1/e after its lag, in samples. The rest is white."""

    lags: Floats
    shares: Floats

    @property
    def neighbours(self) -> float:
        """The correlation of one sample with the next."""
        return float(self.shares @ np.exp(-1 / self.lags))

    def spectrum(self, angles: Floats) -> Floats:
        links = np.exp(-1 / self.lags)
        parts = (1 - links**2) / ((1 - links) ** 2 + 4 * links * np.sin(angles[:, None] / 2) ** 2)
        return np.asarray(parts @ self.shares + 1 - self.shares.sum())

    def inverse(self, steps: Floats) -> Callable[[Floats], Floats]:
        """Multiplication by the inverse of the covariance, in linear time: the parts' joint precision is banded."""
        count, parts = len(steps) + 1, len(self.lags)
        white = max(1 - self.shares.sum(), 1e-4 * (1 - self.neighbours))
        links = np.exp(-steps[:, None] / self.lags)
        fresh = 1 / (self.shares * -np.expm1(-2 * steps[:, None] / self.lags))
        band = np.zeros((parts + 1, count, parts))
        for offset in range(parts):
            band[offset, :, : parts - offset] = 1 / white
        band[0] += np.vstack([1 / self.shares, fresh]) + np.pad(links**2 * fresh, ((0, 1), (0, 0)))
        band[parts, :-1] = -links * fresh
        factor = scipy.linalg.cholesky_banded(band.reshape(parts + 1, -1), lower=True)

        def one(column: Floats) -> Floats:
            remembered = scipy.linalg.cho_solve_banded(
                (factor, True), np.repeat(column / white, parts), check_finite=False
            )
            return np.asarray((column - remembered.reshape(count, parts).sum(axis=1)) / white)

        return lambda table: np.column_stack([one(column) for column in table.T])


def sample_steps(t: Floats) -> Floats:
    """What a memory fades over. It is estimated by the sample, so each step counts as one, unless it is a gap."""
    steps = np.diff(t)
    return np.asarray(np.maximum(1, steps / np.quantile(steps[steps > 0], 0.9)))


def memory_of(residuals: Floats, unknowns: int) -> Memory | None:
    """The likeliest, by Whittle's approximation; None if white noise will do. Smooth `unknowns` were fitted first."""
    count = len(residuals)
    if count - unknowns < _FEWEST or not residuals.any():
        return None
    cycles = np.arange(1, (count + 1) // 2)
    power = np.square(np.abs(np.fft.rfft(residuals / np.abs(residuals).max())[cycles]))
    # The fit has taken most of the slowest cycles, so those count for less.
    left = 1 - 1 / (1 + np.square(np.pi * cycles / max(unknowns, 1)))
    starts = np.unique(np.geomspace(1, len(cycles), _BANDS, endpoint=False).astype(int)) - 1
    power, weights, moments = (np.add.reduceat(values, starts) for values in (power, left, left * cycles))
    angles = 2 * np.pi * moments / weights / count

    def score(memory: Memory) -> float:
        shape = memory.spectrum(angles)
        return float(2 * (weights.sum() * np.log((power / shape).sum()) + weights @ np.log(shape)))

    def one_part(size: float, odds: float) -> Memory:
        return Memory(np.array([0.3 * (count / 0.3) ** size]), np.array([scipy.special.expit(odds)]))

    def power_law(size: float, odds: float) -> Memory:
        lags = 0.5 * 5.0 ** np.arange(np.ceil(np.log(10 * count) / np.log(5)) + 1)
        shares = lags ** (2.5 * size - 0.5)
        return Memory(lags, shares / shares.sum() * scipy.special.expit(odds))

    def likeliest(family: Callable[[float, float], Memory]) -> Memory:
        grid = [(size, odds) for size in np.linspace(0.05, 0.95, 7) for odds in (-4, -2, 0, 2, 5, 9)]
        start, bounds = min(grid, key=lambda point: score(family(*point))), [(0, 1), (-8, 14)]
        return family(
            *scipy.optimize.minimize(lambda x: score(family(*x)), start, method="Nelder-Mead", bounds=bounds).x
        )

    short, long = likeliest(one_part), likeliest(power_law)
    best = short if score(short) + _CAUTION < score(long) else long
    return best if score(best) + _EVIDENCE < score(Memory(np.ones(1), np.zeros(1))) else None
