"""Innovations: what each sample adds to what its past predicted. Spikes, dropouts and sudden events stand out there."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Flags, Floats
from .validation import ages_of, filtered, rms, solved, triangle

_ORDER = 16
_MOST_ROWS = 20_000


class Innovations(NamedTuple):
    """`errors` are the samples filtered by `taps`, an autoregression's. `usual` is their RMS where all is trusted."""

    taps: Floats
    errors: Floats
    usual: float


def innovations(samples: Floats, trusted: Flags) -> Innovations | None:
    """Return the innovations under an autoregression of the trusted samples' steps, or None if there are too few of
    those.
    """
    ages = ages_of(trusted)
    order = min(_ORDER, int(np.count_nonzero(ages > _ORDER)) // 8)
    if order < 2:
        return None
    rows = np.flatnonzero(ages > order)
    steps = sliding_window_view(np.diff(samples), order + 1)[rows[:: 1 + len(rows) // _MOST_ROWS] - order - 1]
    # A trace of white noise keeps the taps small where the samples are free of noise.
    ridge = 1e-4 * rms(steps) * np.sqrt(len(steps)) * np.eye(order, order + 1)
    taps: Floats = np.convolve([1.0, -1.0], np.r_[1, -solved(triangle(steps, ridge))[::-1]])
    errors = filtered(taps, samples)
    errors[: order + 1] = 0
    return Innovations(taps, errors, max(rms(errors[rows]), 1e-9 * float(np.abs(samples).max())))
