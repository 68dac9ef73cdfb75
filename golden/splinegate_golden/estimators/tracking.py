"""A spline fit that follows a stream (Shelevitsky, algorithms 3.5 and 3.6, and their combination).

Sums are kept as Gram matrices of (knots..., y), one for each coordinate. The newest interval counts as a last
interval until a sample passes its end, and is then summed again as an inner one: the thesis's edge switch.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..angles import lowest_of, unwrapped
from ..arrays import Floats
from ..errors import InputError, counted, finite, note, one_of, whole
from ..notebook import Chart
from ..residuals import strong_cycle_in
from ..results import Result, keeping_notes
from ..samples import numbers
from ..splines.hermite import shape_polynomials
from ..splines.scatter import jumps_in, quantum
from ..splines.spline import Spline
from ..times import one_time, when

# The weight with which a knot that nothing determines is drawn to the latest sample.
_TRACE = 1e-11
# The second difference of the newest three knots.
_BEND = np.outer(*2 * [np.array([1.0, -2, 1, 0])])
# The rise between the newest two, which is damped until a track's samples span this part of an interval.
_RISE, _SHORT_SPAN = np.outer(*2 * [np.array([0.0, -1, 1, 0])]), 1 / 8

# A shorter interval is tried on so many samples, and advised if it leaves less than this part of the misses.
_MOST_RETRIED, _FAR_BETTER = 20_000, 0.6
# A cycle counts if it holds this share of the misses, since even the best interval lags a little. To follow it, these
# numbers of knots are tried in each period.
_STRONG_CYCLE, _KNOTS_PER_CYCLE = 0.4, (6, 12, 24)


class _Columns(NamedTuple):
    time: Floats
    value: Floats
    rate: Floats
    prediction: Floats


class Track(Result, _Columns):
    """For each sample, what was known on taking it. `prediction` is for `time` plus the horizon.

    A coordinate is NaN until its first sample, and all are while a ``window`` tracker fills.
    """

    def facts(self) -> dict[str, object]:
        return self._asdict()

    def _chart(self) -> Chart:
        return Chart("time", "value", {"value": (self.time, self.value)})


def _with_y(shapes: Floats) -> Floats:
    """The map from (four powers of a, y) to (knots, y)."""
    result = np.zeros((5, shapes.shape[1] + 1))
    result[: len(shapes), :-1], result[4, -1] = shapes, 1
    return result


def _lasting(pull: Floats, reached: Floats) -> Floats:
    """An interval with no sample in its second half keeps its new knot in line for good."""
    return pull * (reached < 0.5)


class Tracker:
    """Value, rate and prediction from noisy samples at any times, in constant time for each sample.

    Parameters
    ----------
    interval : the time between knots. A longer one smooths more and lags more.
    horizon : how far ahead to predict.
    method : ``recursive`` fits all samples so far, and keeps a few numbers for each knot. ``window`` fits those
        within the newest `knots` knots, in constant memory. ``combined`` is recursive until the window is full.
    steadiness : a new knot has hardly a sample, and would swing. So it is drawn to the line through the two
        before it, by this share of an interval's samples, fading as its own arrive. The slope is damped
        likewise while the first samples lie close together. 0 is plain least squares.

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
        if min(horizon := one_time("horizon", horizon), finite("steadiness", steadiness)) < 0:
            raise InputError("horizon and steadiness must not be negative")
        self.interval, self.horizon, self.method = one_time("interval", interval, above=0), horizon, method
        self.knots, self.degree, self.steadiness, self.restarts = whole("knots", knots, 4, 32), degree, steadiness, 0
        first, inner, last = shape_polynomials(np.arange(4.0), degree)
        alone = shape_polynomials(np.arange(2.0), degree)[0]
        self._first, self._inner, self._last, self._alone = map(_with_y, (first, inner, last[:, :3], alone[:, :3]))
        self._time, self._latest = -np.inf, np.empty(0)

    def _restart(self, time: float) -> None:
        count = len(self._latest)
        self._latest = np.full(count, np.nan)
        self._origin, self._index, self._level = time, 0, np.full(count, np.nan)
        # For the intervals that a window needs: their sums as a first interval and as an inner one.
        self._closed: Floats = np.zeros((2, self.knots - 3, count, 5, 5))
        self._eliminated: list[Floats] = []
        self._past: Floats = np.zeros((count, 4, 4))
        self._moments: Floats = np.zeros((count, 5, 5))
        self._reached, self._pull = np.zeros(count), np.zeros(count)
        # The places of each coordinate's first sample, and of its latest.
        self._first_place, self._latest_place = np.full((2, count), np.nan)

    def _anchored(self, sums: Floats, latest: Floats) -> Floats:
        """[matrix | right side] of the knots, made solvable."""
        system, size = sums[..., :-1, :].copy(), sums.shape[-1] - 1
        system[..., :size] += _TRACE * np.eye(size)
        system[..., size] += _TRACE * np.where(np.isnan(rise := latest - self._level), 0, rise)[..., None]
        return system

    def _reduced(self, sums: Floats, latest: Floats) -> tuple[Floats, Floats]:
        """The sums on the newest three knots alone, and the rows that give the older ones from those."""
        old = sums.shape[-1] - 4
        system = self._anchored(sums, latest)[..., :old, :]
        rows = np.linalg.solve(system[..., :old], system[..., old:])
        return sums[..., old:, old:] - sums[..., old:, :old] @ rows, rows

    def _close(self, moments: Floats, pull: Floats, latest: Floats) -> Floats:
        """End some intervals, each of which adds a knot. Returns what is known of the newest three after each."""
        first, inner = (shapes.T @ moments @ shapes for shapes in (self._first, self._inner))
        inner[..., :4, :4] += pull[..., None, None] * _BEND
        inner[0] = inner[0] if self._index else first[0]
        if self.method == "recursive":
            pasts, past, places = [], self._past, np.array([0, 1, 2, 4])
            for sums, sample in zip(inner, latest, strict=True):
                sums[:, places[:, None], places] += past
                past, rows = self._reduced(sums, sample)
                pasts.append(past)
                self._eliminated.append(rows)
            return np.array(pasts)
        forms, count = np.concatenate([self._closed, [first, inner]], axis=1), len(inner)
        sums = np.zeros((*inner.shape[:2], self.knots + 2, self.knots + 2))
        for j in range(self.knots - 2):
            sums[..., j : j + 4, j : j + 4] += forms[min(j, 1), j : j + count, :, :4, :4]
            sums[..., j : j + 4, -1] += forms[min(j, 1), j : j + count, :, :4, 4]
        reduced, rows = self._reduced(sums, latest)
        self._closed, self._eliminated = forms[:, count:].copy(), [rows[-1].copy()]
        return reduced

    def _newest(self, past: Floats, moments: Floats, pull: Floats, index: Any, latest: Floats) -> tuple[Floats, Floats]:
        """The newest three knots, and the newest interval's polynomial."""
        shapes = np.where(np.reshape(index, (-1, 1, 1, 1)) > 0, self._last, self._alone)
        system = self._anchored(past + shapes.mT @ moments @ shapes + pull[..., None, None] * _BEND, latest)
        values = np.linalg.solve(system[..., :3], system[..., 3:])
        return values[..., 0], (shapes[..., :4, :3] @ values)[..., 0]

    def _follow(self, t: Floats, y: Floats) -> Floats:
        """[value, rate, prediction] for samples with no long gap among them."""
        position, known = (t - self._origin) / self.interval, ~np.isnan(y)
        index = np.floor(position + 1e-9).astype(np.int64)
        powers = (position - index)[:, None, None] ** np.arange(4)
        self._level = np.where(np.isnan(self._level), y[known.argmax(axis=0), range(y.shape[1])], self._level)
        rows = np.empty((*y.shape, 5))
        rows[..., :4], rows[..., 4] = powers, y - self._level
        rows[~known] = 0

        # Row 0 is the state so far. Each later row gets the sums of its own interval up to it, in doubling steps.
        seen = np.maximum.accumulate(np.where(known, np.arange(1, len(t) + 1)[:, None], 0), axis=0)
        latest = np.take_along_axis(np.vstack([self._latest, y]), np.pad(seen, ((1, 0), (0, 0))), 0)
        moments = np.concatenate([[self._moments], rows[..., :, None] * rows[..., None, :]])
        reached, slot, step = np.vstack([self._reached, rows[..., 1]]), np.r_[0, index - self._index], 1
        while (same := slot[step:] == slot[:-step]).any():
            moments[step:] += moments[:-step] * same[:, None, None, None]
            reached[step:] = np.maximum(reached[step:], reached[:-step] * same[:, None])
            step *= 2

        pasts, pulls = self._past[None], self._pull[None]
        if slot[-1]:
            ends = np.searchsorted(slot, np.arange(slot[-1]), side="right") - 1
            filled = (slot[ends] == np.arange(slot[-1]))[:, None]
            ended = moments[ends] * filled[..., None, None]
            pulls = np.vstack([pulls, self.steadiness * np.maximum(ended[..., 0, 0], 1)])
            closed = self._close(ended, _lasting(pulls[:-1], reached[ends] * filled), latest[ends])
            pasts = np.concatenate([pasts, closed])
        pull = pulls[slot[1:]] * (1 - reached[1:]) ** 2
        places = np.fmax.accumulate(np.vstack([self._latest_place, np.where(known, position[:, None], np.nan)]))
        self._first_place, self._latest_place = np.fmin(self._first_place, np.fmin.reduce(places)), places[-1]
        damping = self.steadiness * np.fmax(1 - (places[1:] - self._first_place) / _SHORT_SPAN, 0) ** 2
        pieces = self._newest(pasts[slot[1:]] + damping[..., None, None] * _RISE, moments[1:], pull, index, latest[1:])[
            1
        ]
        self._index, self._past, self._pull = int(index[-1]), pasts[-1], pulls[-1]
        self._moments, self._reached, self._latest = moments[-1], reached[-1], latest[-1]

        filling = (index < self.knots - 2) & (self.method == "window")
        pieces[np.isnan(latest[1:]) | filling[:, None]] = np.nan
        value = (pieces * powers).sum(axis=2) + self._level
        rate = (pieces[..., 1:] * [1, 2, 3] * powers[..., :3]).sum(axis=2) / self.interval
        return np.stack([value, rate, value + rate * self.horizon])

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
        block = max(16, (1 << 17) // self.knots**2 // table.shape[1])
        for start, stop in pairwise(sorted({*range(0, len(t), block), *np.flatnonzero(fresh).tolist(), len(t)})):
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
        pull = _lasting(self._pull, self._reached)
        values = list(self._newest(self._past, self._moments, pull, self._index, self._latest)[0][0].T[::-1])
        for rows in reversed(self._eliminated):
            values.extend((rows[..., 3] - np.einsum("con,nc->co", rows[..., :3], values[:-4:-1])).T[::-1])
        # Placeholders stand before the first knot.
        table = np.array(values[:-1][: self._index + 2][::-1]) + self._level
        places = np.arange(self._index + 2 - len(table), self._index + 2)
        return Spline(self._origin + self.interval * places, table, self.degree)


def _without_wraps(y: Floats, period: float | None) -> Floats:
    table = y.reshape(len(y), -1).copy()
    for column in table.T:
        if (known := np.isfinite(column)).any():
            column[known] = unwrapped(column[known], period)
    return table.reshape(y.shape)


def _misses(result: Track, table: Floats) -> Floats:
    """Return each sample after the first, less what the track expected of it just before."""
    value, rate = (column.reshape(table.shape) for column in (result.value, result.rate))
    return np.asarray(table[1:] - value[:-1] - rate[:-1] * np.diff(result.time)[:, None])


def _warn_of_jumps(t: Floats, y: Floats, missed: Floats, interval: float, of: str) -> bool:
    """Issue a `Note` if most of the track's misses follow sudden steps, and return whether they do."""
    starts = t[jumps_in(t, y)]
    since = t - np.r_[-np.inf, starts][np.searchsorted(starts, t, "right")]
    after, squares = since < 2 * interval, np.square(missed)
    if (
        after.all()
        or squares[after].sum() <= squares[~after].sum()
        or squares[after].mean() < 4 * squares[~after].mean()
    ):
        return False
    note(
        f"the samples{of} jump, by a step far larger than those around it, {counted(len(starts), 'time')}, first at "
        f"{when(starts[0])}; most of the track's error follows those steps, and a shorter --interval recovers sooner"
    )
    return True


def _best_retrial(t: Floats, y: Floats, tracker: Tracker, intervals: list[float]) -> tuple[float, float]:
    """Return the least RMS miss of trackers with these intervals, and its interval. None is under two steps long."""
    options = {name: getattr(tracker, name) for name in ("method", "knots", "degree", "steadiness")}
    found, shortest = [(np.inf, tracker.interval)], 2 * float(np.median(np.diff(t)))
    for interval in {float(f"{max(interval, shortest):.3g}") for interval in intervals}:
        misses = _misses(Tracker(interval, **options).process(t, y), y[:, None])[t[1:] > t[0] + interval]
        if len(misses := misses[np.isfinite(misses)]):
            found.append((float(np.sqrt(np.mean(np.square(misses)))), interval))
    return min(found)


def _warn_of_lag(t: Floats, y: Floats, missed: Floats, tracker: Tracker, of: str) -> None:
    """Issue a `Note` if a shorter interval foretells each next sample far better, or if a cycle is not followed."""
    t, y, missed = t[:_MOST_RETRIED], y[:_MOST_RETRIED], missed[:_MOST_RETRIED]
    period = 1 / frequency if (frequency := strong_cycle_in(t, missed, _STRONG_CYCLE)) else 0
    intervals = [tracker.interval / 2, *(period / knots for knots in _KNOTS_PER_CYCLE if period)]
    own, (better, interval) = float(np.sqrt(np.mean(np.square(missed)))), _best_retrial(t, y, tracker, intervals)
    cycle = f"the residuals{of} hold a cycle with a period of {period:.4g}, which the track does not follow"
    if better < _FAR_BETTER * own:
        note(
            f"{cycle if period else f'the track{of} lags'}: it misses each next sample by {own:.3g} RMS, and with "
            f"--interval {interval:g} it would miss by {better:.3g}"
        )
    elif 0 < period < min(_KNOTS_PER_CYCLE) * tracker.interval / 2:
        note(f"{cycle}; a shorter interval gains little, so take the cycle as noise, or remove it first")


def _check(result: Track, y: Floats, tracker: Tracker) -> None:
    """Judge each sample beside what the track expected of it, and issue at most one `Note` for each column."""
    table, t, interval = y.reshape(len(y), -1), result.time[1:], tracker.interval
    for index, (column, missed) in enumerate(zip(table[1:].T, _misses(result, table).T, strict=True)):
        seen = np.isfinite(missed) & (t > result.time[0] + interval) & (np.diff(result.time) < interval)
        if seen.sum() < 4:
            continue
        of, samples = f" of column {index + 1}" * (table.shape[1] > 1), (t[seen], column[seen], missed[seen])
        size = 1e-6 * float(np.ptp(column[seen])) + quantum(column[seen]) / 2
        if missed[seen].std() > size and not _warn_of_jumps(*samples, interval, of):
            _warn_of_lag(*samples, tracker, of)


@keeping_notes
def track(
    t: ArrayLike, y: ArrayLike, interval: float, *, horizon: float = 0.0, period: float | None = None, **options: object
) -> Track:
    """Run a `Tracker` over a whole recording, sorted by time, from the first row that has any estimate.

    With a `period`, y is an angle that wraps, and so are the values and the predictions.
    """
    t, y = numbers("the times", t, 1), numbers("the values", y, 1, 2)
    tracker = Tracker(interval, horizon=horizon, **options)  # type: ignore[arg-type]
    if len(t) != len(y):
        raise InputError(f"there are {len(t):,} times, and there must be as many values")
    rows = np.argsort(t, kind="stable")[: np.count_nonzero(~np.isnan(t))]
    if len(times := np.unique(t[rows])) < 2:
        raise InputError("tracking needs samples at two different times or more")
    if (interval := tracker.interval) < (step := np.median(np.diff(times))) * (1 - 1e-6):
        raise InputError(
            f"the interval {interval:g} is shorter than the samples' step, {step:g}; make it several steps"
        )
    result = tracker.process(t[rows], unwound := _without_wraps(y[rows], period))
    _check(result, unwound, tracker)
    estimated = np.isfinite(result.value.reshape(len(rows), -1))
    ready = estimated.any(axis=1)
    if not estimated.any(axis=0).all():
        raise InputError("a column has no estimate at all: it is empty, or the window never fills")
    if missing := np.count_nonzero(~np.isfinite(y[rows])):
        note(f"{missing:,} cells are missing; the track coasts over them")
    if left_out := len(t) - np.count_nonzero(ready):
        note(f"{left_out:,} rows have no time or no estimate yet, and are left out")
    if partly := np.count_nonzero(ready & ~estimated.all(axis=1)):
        note(f"in {partly:,} rows some column has no estimate yet, and is left empty")
    if period is not None:
        low = lowest_of(y, period)
        result = result._replace(
            value=(result.value - low) % period + low, prediction=(result.prediction - low) % period + low
        )
    if tracker.restarts:
        note(f"the track starts anew after {tracker.restarts:,} gaps that are as long as its window")
    return Track(*(column[ready] for column in result))
