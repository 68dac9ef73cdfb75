"""A spline fit that follows a stream (Shelevitsky, algorithms 3.5 and 3.6, and their combination).

Sums are kept as Gram matrices of (knots..., y), one for each coordinate. The newest interval counts as a last
interval until a sample passes its end, and is then summed again as an inner one: the thesis's edge switch.
"""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError, finite, note, one_of, whole
from ..samples import numbers
from ..splines.hermite import shape_polynomials
from ..splines.spline import Spline

_BLOCK = 1 << 12
# The weight with which a knot that nothing determines is drawn to the latest sample.
_TRACE = 1e-11
# The second difference of the newest three knots.
_BEND = np.outer(*2 * [np.array([1.0, -2, 1, 0])])


class Track(NamedTuple):
    """For each sample, what was known on taking it. `prediction` is for `time` plus the horizon.

    A coordinate is NaN until its first sample, and all are while a ``window`` tracker fills.
    """

    time: Floats
    value: Floats
    rate: Floats
    prediction: Floats


def _with_y(shapes: Floats) -> Floats:
    """The map from (four powers of a, y) to (knots, y)."""
    result = np.zeros((5, shapes.shape[1] + 1))
    result[: len(shapes), :-1], result[4, -1] = shapes, 1
    return result


class Tracker:
    """Value, rate and prediction from noisy samples at any times, in constant time for each sample.

    Parameters
    ----------
    interval : the time between knots. A longer one smooths more and lags more.
    horizon : how far ahead to predict.
    method : ``recursive`` fits all samples so far, and keeps a few numbers for each knot. ``window`` fits those
        within the newest `knots` knots, in constant memory. ``combined`` is recursive until the window is full.
    steadiness : a new knot has hardly a sample, and would swing. So it is drawn to the line through the two
        before it, by this share of an interval's samples, fading as its own arrive. 0 is plain least squares.

    A gap as long as the window starts the track anew; `restarts` counts those.

    Examples
    --------
    >>> tracker = Tracker(interval=8, horizon=2)
    >>> for t in range(40):
    ...     now = tracker.update(t, [3 * t, 100 - t])
    >>> now.rate.round(6), now.prediction.round(6)
    (array([ 3., -1.]), array([123.,  59.]))
    """

    def __init__(
        self,
        interval: float,
        *,
        horizon: float = 0.0,
        method: str = "combined",
        knots: int = 8,
        degree: int = 3,
        steadiness: float = 0.01,
    ) -> None:
        one_of("method", method, ("combined", "recursive", "window"))
        one_of("degree", degree, (1, 3))
        if min(finite("horizon", horizon), finite("steadiness", steadiness)) < 0:
            raise InputError("horizon and steadiness must not be negative")
        self.interval, self.horizon, self.method = finite("interval", interval, above=0), horizon, method
        self.knots, self.degree, self.steadiness, self.restarts = whole("knots", knots, 4, 32), degree, steadiness, 0
        first, inner, last = shape_polynomials(np.arange(4.0), degree)
        alone = shape_polynomials(np.arange(2.0), degree)[0]
        self._first, self._inner, self._last, self._alone = map(_with_y, (first, inner, last[:, :3], alone[:, :3]))
        self._time, self._latest = -np.inf, np.empty(0)

    def _restart(self, time: float) -> None:
        count = len(self._latest)
        self._origin, self._index, self._level = time, 0, np.full(count, np.nan)
        self._closed: deque[tuple[Floats, Floats]] = deque(maxlen=self.knots - 2)
        self._eliminated: list[Floats] = []
        self._past, self._moments = np.zeros((count, 4, 4)), np.zeros((count, 5, 5))
        self._reached, self._pull = np.zeros(count), np.zeros(count)

    def _anchored(self, sums: Floats, latest: Floats) -> Floats:
        """[matrix | right side] of the knots, made solvable."""
        system, size = sums[..., :-1, :].copy(), sums.shape[-1] - 1
        system[..., :size] += _TRACE * np.eye(size)
        system[..., size] += _TRACE * np.where(np.isnan(rise := latest - self._level), 0, rise)[..., None]
        return system

    def _lasting_pull(self) -> Floats:
        """An interval with no sample in its second half keeps its new knot in line for good."""
        return (self._pull * (self._reached < 0.5))[:, None, None] * _BEND

    def _close(self) -> None:
        """End the newest interval, add a knot, and reduce all that is older to the newest three knots."""
        first, inner = (shapes.T @ self._moments @ shapes for shapes in (self._first, self._inner))
        inner[:, :4, :4] += self._lasting_pull()
        self._closed.append((first, inner))
        if self.method == "recursive":
            sums = inner.copy() if self._index else first.copy()
            places = np.array([0, 1, 2, 4])
            sums[:, places[:, None], places] += self._past
        else:
            sums = np.zeros((len(first), len(self._closed) + 4, len(self._closed) + 4))
            for j, forms in enumerate(self._closed):
                sums[:, j : j + 4, j : j + 4] += forms[j > 0][:, :4, :4]
                sums[:, j : j + 4, -1] += forms[j > 0][:, :4, 4]
        old = sums.shape[1] - 4
        system = self._anchored(sums, self._latest)[:, :old]
        rows = np.linalg.solve(system[:, :, :old], system[:, :, old:])
        self._past = sums[:, old:, old:] - sums[:, old:, :old] @ rows
        self._eliminated = self._eliminated if self.method == "recursive" else []
        self._eliminated.append(rows)
        self._pull = self.steadiness * np.maximum(self._moments[:, 0, 0], 1)
        self._moments, self._reached, self._index = 0 * self._moments, 0 * self._reached, self._index + 1

    def _newest(self, moments: Floats, pull: Floats, latest: Floats) -> tuple[Floats, Floats]:
        """The newest three knots, and the shapes of the newest interval."""
        shapes = self._last if self._index else self._alone
        system = self._anchored(self._past + shapes.T @ moments @ shapes + pull, latest)
        return np.linalg.solve(system[..., :3], system[..., 3:])[..., 0], shapes[:4, :3]

    def _take(self, a: Floats, y: Floats, latest: Floats) -> Floats:
        """Add samples of the newest interval, and return its polynomial after each: [sample, coordinate, power]."""
        known = ~np.isnan(y)
        if np.isnan(self._level).any():
            self._level = np.where(np.isnan(self._level), y[known.argmax(axis=0), range(y.shape[1])], self._level)
        rows = np.empty((*y.shape, 5))
        rows[..., :4], rows[..., 4] = a[:, None, None] ** np.arange(4), y - self._level
        rows[~known] = 0
        moments = self._moments + np.cumsum(rows[..., :, None] * rows[..., None, :], axis=0)
        reached = np.maximum(self._reached, np.maximum.accumulate(rows[..., 1], axis=0))
        self._moments, self._reached, self._latest = moments[-1], reached[-1], latest[-1]
        values, shapes = self._newest(moments, (self._pull * (1 - reached) ** 2)[..., None, None] * _BEND, latest)
        pieces = values @ shapes.T
        pieces[..., 0] += self._level
        pieces[np.isnan(latest + self._level) | (self.method == "window" and self._index < self.knots - 2)] = np.nan
        return pieces

    def _follow(self, t: Floats, y: Floats) -> Floats:
        """[value, rate, prediction] for samples with no long gap among them."""
        position = (t - self._origin) / self.interval
        index = np.floor(position + 1e-9).astype(np.int64)
        a = np.asarray(position - index, float)
        seen = np.maximum.accumulate(np.where(np.isnan(y), 0, np.arange(1, len(t) + 1)[:, None]), axis=0)
        latest, pieces = np.take_along_axis(np.vstack([self._latest, y]), seen, 0), np.empty((*y.shape, 4))
        for start, stop in pairwise([0, *(np.flatnonzero(np.diff(index)) + 1).tolist(), len(t)]):
            while self._index < index[start]:
                self._close()
            pieces[start:stop] = self._take(a[start:stop], y[start:stop], latest[start:stop])
        powers = a[:, None, None] ** np.arange(4)
        value, rate = (pieces * powers).sum(axis=2), (pieces[..., 1:] * [1, 2, 3] * powers[..., :3]).sum(axis=2)
        return np.stack([value, rate / self.interval, value + rate * (self.horizon / self.interval)])

    def process(self, t: ArrayLike, y: ArrayLike) -> Track:
        """Take many samples; `y` may have a column for each coordinate. Any split into chunks gives the same."""
        t, y = numbers("the times", t, 1), numbers("the values", y, 1, 2)
        table = np.where(np.isfinite(y), y, np.nan).reshape(len(y), y.shape[1] if y.ndim == 2 else 1)
        if len(t) != len(y) or len(self._latest) not in (0, table.shape[1]):
            raise InputError("each time needs one row of values, always with the same number of coordinates")
        steps = np.diff(np.r_[self._time, t])
        if not np.isfinite(t).all() or (steps < 0).any():
            raise InputError("a tracker's times must be finite and must not step back; track() sorts them first")
        if not len(self._latest):
            self._latest = np.full(table.shape[1], np.nan)
        fresh, results = steps >= (self.knots - 1) * self.interval, np.empty((3, *table.shape))
        for start, stop in pairwise(sorted({*range(0, len(t), _BLOCK), *np.flatnonzero(fresh).tolist(), len(t)})):
            if fresh[start]:
                self.restarts += bool(np.isfinite(self._time))
                self._restart(t[start])
            results[:, start:stop], self._time = self._follow(t[start:stop], table[start:stop]), t[stop - 1]
        return Track(t, *results.reshape(3, *y.shape))

    def update(self, t: float, y: ArrayLike) -> Track:
        """Take one sample, with NaN for a missing coordinate."""
        return Track(*(column[0] for column in self.process([t], np.asarray(y, float)[None])))

    def spline(self) -> Spline:
        """The fit of the window, or of all samples since the start if ``recursive``; a column for each coordinate."""
        if not len(self._latest) or np.isnan(self._level).any():
            raise InputError("the tracker needs a sample of every coordinate first")
        values = list(self._newest(self._moments, self._lasting_pull(), self._latest)[0].T[::-1])
        for rows in reversed(self._eliminated):
            values.extend((rows[..., 3] - np.einsum("con,nc->co", rows[..., :3], values[:-4:-1])).T[::-1])
        # The oldest is the placeholder before the first knot.
        table = np.array(values[-2::-1]) + self._level
        places = np.arange(self._index + 2 - len(table), self._index + 2)
        return Spline(self._origin + self.interval * places, table, self.degree)


def track(t: ArrayLike, y: ArrayLike, interval: float, *, horizon: float = 0.0, **options: object) -> Track:
    """Run a `Tracker` over a whole recording, sorted by time, from the first row that has every estimate."""
    t, y = numbers("the times", t, 1), numbers("the values", y, 1, 2)
    tracker = Tracker(interval, horizon=horizon, **options)  # type: ignore[arg-type]
    if len(t) != len(y):
        raise InputError(f"there are {len(t):,} times, and there must be as many values")
    rows = np.argsort(t, kind="stable")[: np.count_nonzero(~np.isnan(t))]
    if len(times := np.unique(t[rows])) < 2:
        raise InputError("tracking needs samples at two different times or more")
    if interval < (step := np.median(np.diff(times))) * (1 - 1e-6):
        raise InputError(
            f"the interval {interval:g} is shorter than the samples' step, {step:g}; make it several steps"
        )
    result = tracker.process(t[rows], y[rows])
    ready = np.isfinite(result.value.reshape(len(rows), -1)).all(axis=1)
    if not ready.any():
        raise InputError("no row has an estimate: a column is empty, or the window never fills")
    if missing := np.count_nonzero(~np.isfinite(y[rows])):
        note(f"{missing:,} cells are missing; the track coasts over them")
    if left_out := len(t) - np.count_nonzero(ready):
        note(f"{left_out:,} rows have no time or no estimate yet, and are left out")
    if tracker.restarts:
        note(f"the track starts anew after {tracker.restarts:,} gaps that are as long as its window")
    return Track(*(column[ready] for column in result))
