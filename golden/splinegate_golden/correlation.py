"""Correlated noise: a part that forgets exponentially, plus a white part."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from .arrays import Floats, Integers

# Two samples at one time would be wholly alike, so a step counts as at least this part of the usual one.
_LEAST_STEP = 0.1
_MOST_WHITE = 0.97


class Correlation(NamedTuple):
    """The share `white` of the variance is independent. The rest has the correlation 1/e after `lag` usual steps."""

    lag: float
    white: float = 0.0

    @property
    def neighbours(self) -> float:
        """The correlation of one sample with the next."""
        return float((1 - self.white) * np.exp(-1 / self.lag))

    def whitening(self, steps: Floats, depth: int, places: Integers | None = None) -> scipy.sparse.csr_array:
        """The lower triangular matrix that makes such noise independent, of the same variance.

        Each sample is predicted from the `depth` before it, by a Kalman filter. With `places`, only from those whose
        place is at most `depth` lower. Any such cut leaves a valid model, whose determinant is the diagonal's.
        """
        count = len(steps) + 1
        depth = min(depth if self.white else 1, count - 1)
        links, share = np.pad(np.exp(-steps / self.lag), (depth, 0)), 1 - self.white
        variance, gains, fades = np.full(count, share), [], []
        for age in range(depth, 0, -1):
            link = links[depth - age :][:count]
            if places is not None:
                link = link * (places - np.pad(places, (age, 0))[:count] <= max(depth, 3))
            gain = variance / (variance + self.white)
            gains.append(link * gain)
            fades.append(link * (1 - gain))
            variance = link**2 * variance * (1 - gain) + (1 - link**2) * share
        diagonals = [fade := 1 / np.sqrt(variance + self.white)]
        for age in range(1, depth + 1):
            diagonals.append((-fade * gains[-age])[age:])
            fade = fade * fades[-age]
        return scipy.sparse.diags_array(diagonals, offsets=-np.arange(depth + 1), format="csr")


def usual_steps(t: Floats) -> Floats:
    """From each sample to the next, over the usual step."""
    steps = np.diff(t)
    return np.asarray(np.maximum(steps / np.median(steps[steps > 0]), _LEAST_STEP))


def some_correlations(longest: float) -> list[Correlation]:
    """A coarse sweep, to start a search from."""
    tries = (0.8, 0.0), (3, 0.0), (12, 0.0), (4, 0.5), (20, 0.5), (150, 0.4)
    return [Correlation(lag, white) for lag, white in tries if lag <= max(1, longest)]


def likeliest_correlation(score: Callable[[Correlation], float], start: Correlation, longest: float) -> Correlation:
    """The one near `start` with the least score, which is minus twice a log likelihood."""

    def at(point: Floats) -> Correlation:
        return Correlation(float(np.exp(point[0])), float(point[1]))

    first, limits = np.array([np.log(start.lag), start.white]), [np.log([0.3, max(1, longest)]), (0, _MOST_WHITE)]
    corners = first + np.array([[0, 0], [-0.5, 0], [0, 0.1 if start.white < 0.5 else -0.1]])
    options = {"initial_simplex": corners, "xatol": 0.2, "fatol": 0.3, "maxfev": 40}
    return at(
        scipy.optimize.minimize(lambda x: score(at(x)), first, method="Nelder-Mead", bounds=limits, options=options).x
    )
