"""Knots for the smoother: as dense as the signal needs, no denser than the samples, and graded in between."""

import numpy as np

from ...arrays import Floats

# From one interval to the next, the spacing grows by at most this part of itself.
_GRADING = 0.5
_FEWEST_INTERVALS = 12


def graded(places: Floats, spacings: Floats) -> Floats:
    """Knots from the first place to the last, whose spacing at each place is about as given, or less."""
    grid, h = np.empty((2, 2 * len(places) - 1))
    grid[::2], grid[1::2] = places, (places[1:] + places[:-1]) / 2
    h[::2], h[1::2] = spacings, np.inf
    h = np.minimum(h, (places[-1] - places[0]) / _FEWEST_INTERVALS)
    finest, rise = h.min(), _GRADING * (grid - grid[0])
    h = np.minimum(np.minimum.accumulate(h - rise) + rise, np.minimum.accumulate((h + rise)[::-1])[::-1] - rise)
    h = np.maximum(h, finest)
    # The spacing is linear between the grid's points, so the knots there form a geometric series.
    growth = np.log(h[1:] / h[:-1])
    growth[np.abs(growth) < 1e-9] = 1e-9
    counts = np.r_[0, np.cumsum(np.diff(grid) / h[:-1] * growth / np.expm1(growth))]
    position = np.interp(np.linspace(0, counts[-1], round(counts[-1]) + 1)[1:-1], counts, np.arange(len(grid)))
    cell = np.minimum(position.astype(int), len(growth) - 1)
    inner = grid[cell] + np.diff(grid)[cell] * np.expm1(growth[cell] * (position - cell)) / np.expm1(growth[cell])
    return np.unique(np.r_[places[0], inner, places[-1]])


class Mesh:
    """For samples at the times `t`, which run from 0 to 1."""

    def __init__(self, t: Floats) -> None:
        self.places = np.unique(t)
        # The mean of three steps, so that two samples that happen to lie close together do not count.
        steps = (self.places[3:] - self.places[:-3]) / 3
        self.finest = np.maximum(np.minimum(np.r_[steps, [np.inf] * 3], np.r_[[np.inf] * 3, steps]), 1e-10)

    def knots(self, at: Floats | None = None, spacings: Floats | None = None) -> Floats:
        """The finest knots that the samples can use; or as near as those allow to `spacings`."""
        if at is None or spacings is None:
            return graded(self.places, self.finest)
        return graded(self.places, np.maximum(self.finest, np.exp(np.interp(self.places, at, np.log(spacings)))))
