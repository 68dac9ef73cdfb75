"""A recording as it would be if all its frequencies moved."""

from __future__ import annotations

import numpy as np
import scipy

from ...arrays import Flags, Floats
from .screening import Screened

# A spline of this degree is accurate to 1 % up to a third of the sample rate, and follows trends exactly.
_DEGREE = 7


def stretched(part: Screened, drift: float, shift: float = 0.0) -> Screened:
    """Return the recording from sample `shift` on, with its frequencies 1 + `drift` times as high.

    Samples past its end are flagged as breaks.
    """
    count = len(part.signal)
    places = shift + np.arange(count) * (1 + drift)
    beyond, places = places > count - 1 - _DEGREE, places.clip(0, count - 1)
    beyond[:_DEGREE] = True
    curve = scipy.interpolate.make_interp_spline(np.arange(count), part.signal - part.signal[0], _DEGREE)

    def moved(flags: Flags, reach: int = 1) -> Flags:
        return np.asarray(scipy.ndimage.maximum_filter1d(flags, 2 * reach + 1)[np.rint(places).astype(int)])

    signal: Floats = part.signal[0] + curve(places)
    # The spline rings beside a break. Spikes, and what a core makes of breaks, stay where they were.
    breaks = moved(part.breaks, _DEGREE) | beyond | part.breaks
    return Screened(signal, part.spikes, moved(part.filled, 0), moved(part.silent), moved(part.sudden), breaks)
