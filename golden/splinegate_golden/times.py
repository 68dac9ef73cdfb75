"""Times as numbers: dates are Unix seconds. Notes name them as the user gave them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

from .arrays import Floats
from .errors import finite

# The Unix time of time 0, if times are dates.
_ORIGIN: ContextVar[float | None] = ContextVar("origin", default=None)


def _as_numpy_times(values: Any) -> Any:
    """An array of datetime64 or timedelta64, if the values are dates or durations; else None."""
    array = np.asarray(values)
    first = array.flat[0] if array.size and array.dtype == object else None
    if isinstance(first, date | timedelta):
        # NumPy has no time zones.
        plain = [t.astimezone(UTC).replace(tzinfo=None) if getattr(t, "tzinfo", None) else t for t in array.flat]
        return np.array(plain, "M8[us]" if isinstance(first, date) else "m8[us]").reshape(array.shape)
    return array if array.dtype.kind in "mM" else None


def seconds(values: Any) -> Floats | None:
    """Dates or durations of any unit as seconds, with NaN for NaT. None for all other values."""
    if (times := _as_numpy_times(values)) is None:
        return None
    whole = times.astype(f"{times.dtype.kind}8[s]")
    if np.datetime_data(times.dtype)[0] in "YM":
        times = whole
    return np.where(np.isnat(times), np.nan, whole.astype(np.int64) + (times - whole) / np.timedelta64(1, "s"))


def one_time(name: str, value: object, above: float = -np.inf) -> float:
    """A finite number greater than `above`; or such a date or duration, as seconds."""
    return finite(name, value if (dated := seconds(value)) is None else dated[()], above)


@contextmanager
def dates(dated: bool, origin: float = 0.0) -> Iterator[None]:
    """Within this, notes and errors name times as dates if `dated`: as seconds after the Unix time `origin`."""
    token = _ORIGIN.set(origin if dated else _ORIGIN.get())
    try:
        yield
    finally:
        _ORIGIN.reset(token)


def are_dates(values: object) -> bool:
    """Whether this is a date, or an array or a list of them."""
    first = values[0] if isinstance(values, list | tuple) and values else values
    if getattr(dtype := getattr(first, "dtype", None), "kind", None) == "O":
        first = next(np.asarray(first).flat, None)
    return isinstance(first, date) or getattr(dtype, "kind", None) == "M"


def as_numbers(t: Any) -> Any:
    """Dates and durations as seconds; anything else as it is."""
    return t if (dated := seconds(t)) is None else dated


def when(time: float, digits: int = 12) -> str:
    """A time, for a note."""
    if (origin := _ORIGIN.get()) is not None and abs(time := origin + time) < 6e10:
        return (datetime.fromtimestamp(0, UTC) + timedelta(seconds=round(time, 3))).isoformat().replace("+00:00", "Z")
    return f"{time:.{digits}g}"


def spans(edges: Any) -> str:
    """Pairs of times, for a note."""
    named = [f"{when(start)} to {when(stop)}" for start, stop in edges[:3]]
    return ", ".join(named) + (f" and {len(edges) - 3:,} more spans" if len(edges) > 3 else "")
