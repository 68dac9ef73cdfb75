"""Values that wrap around, such as a heading."""

import numpy as np

from .arrays import Floats
from .errors import finite, note


def suggest_period(name: str, values: Floats) -> None:
    """A `Note` if these values, in order of time, look like an angle that wraps."""
    least, most = values.min(), values.max()
    for period, text in ((360, "360"), (2 * np.pi, "6.283185")):
        within = most - least > 0.9 * period and any(
            low - 1e-3 <= least and most <= low + period + 1e-3 for low in (0, -period / 2)
        )
        jumps = np.abs(np.diff(values)) if within else np.empty(0)
        wraps = (jumps > 0.9 * period).sum()
        if wraps and wraps >= 0.5 * (jumps > 0.25 * period).sum() and wraps < 0.2 * len(values):
            note(f"{name} looks like an angle that wraps around; if it is one, give --period {text}")


def unwrapped(values: Floats, period: float | None, name: str = "the signal") -> Floats:
    """Without the jumps by a period, for finite values in order of time. With no period, they only get that note."""
    if period is None:
        suggest_period(name, values)
        return values
    return np.unwrap(values, period=finite("period", period, above=0))


def lowest_of(values: Floats, period: float) -> float:
    """Where the range of these angles starts: at 0, or half a period below."""
    return -period / 2 if np.nanmin(values) < 0 else 0.0
