"""Finding a recording's spikes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Flags, Floats, Integers
from ...options import OPTIONS
from ...splines.scatter import local_scale, quantum
from .innovations import innovations
from .validation import filtered

# A spike is at most as many samples long as outlier rejection replaces by default.
LONGEST = int(str(OPTIONS["misses"].default))
# A spike stands out by this many times the upper quartile of the second differences. That is 12 sigma of white noise.
_FAR = 4.25
_NEARBY = 65
# With a spike cut out, the signal bends by less than this fraction of the spike's height. A step or a sharp peak bends
# more.
_SEAM = 0.35
_PAD = 2
# A hidden spike stands out from the innovations by this many times their size, and explains all but the inverse of this
# factor near it.
_CLEAR = 12
_UNEXPLAINED = 0.1
_AROUND = 13


class Spikes(NamedTuple):
    """`cleaned` has what the signal would have been at the samples `at`."""

    cleaned: Floats
    at: Integers


def _padded(signal: Floats) -> Floats:
    """Return the signal continued at both ends by a robust line, so that the first and the last samples can be judged
    too.
    """

    def before(start: Floats) -> Floats:
        slope = np.median(np.diff(start))
        return np.asarray(np.median(start - slope * np.arange(len(start))) + slope * np.arange(-_PAD, 0))

    return np.r_[before(signal[:9]), signal, before(signal[:-10:-1])[::-1]]


def _thresholds(signal: Floats) -> Floats:
    bends = np.abs(np.diff(signal, 2, prepend=signal[0], append=signal[-1]))
    # Coarsely rounded data is mostly straight. Its few bends are then the noise, unless they are very few.
    bent = bends[bends > 1e-12 * np.abs(signal).max()]
    usual = np.quantile(bent if len(bent) > max(30, len(bends) // 50) else bends, 0.75)
    nearby = scipy.ndimage.percentile_filter(bends, 75, _NEARBY)
    return np.asarray(_FAR * np.maximum(nearby, usual) + 1e-9 * np.abs(signal).max())


def _candidates(signal: Floats) -> Integers:
    """Short runs that leave the line between their neighbours, and come back."""
    threshold, found, bridged = _thresholds(signal), np.zeros(len(signal), bool), signal.copy()
    # A spike hides its neighbour's seam, so a second pass may find more.
    for length in 2 * list(range(1, LONGEST + 1)):
        first = np.arange(_PAD, len(signal) - _PAD - length + 1)
        before, after = bridged[first - 1], bridged[first + length]
        slope = (after - before) / (length + 1)
        lines = [before + (i + 1) * slope for i in range(length)]
        height = np.min([np.abs(bridged[first + i] - line) for i, line in enumerate(lines)], axis=0)
        seams = np.abs(before - bridged[first - 2] - slope), np.abs(bridged[first + length + 1] - after - slope)
        # Another spike may break one seam. Then the run must come back to its level, as no edge does.
        returns = np.maximum(np.minimum(*seams), np.abs(after - before)) < _SEAM * height
        smooth = (np.maximum(*seams) < _SEAM * height) | returns
        spikes = smooth & (height > threshold[first])
        for i, line in enumerate(lines):
            found[first[spikes] + i] = True
            bridged[first[spikes] + i] = line[spikes]
    return np.flatnonzero(found)


def _hidden(signal: Floats, trusted: Flags) -> tuple[Integers, Floats]:
    """Find lone spikes that are no larger than a fast signal's own bends, and their heights, with a matched filter."""
    if not (found := innovations(signal, trusted)):
        return np.empty(0, int), np.empty(0)
    taps, errors, usual = found
    heights = np.correlate(np.pad(errors, (0, len(taps) - 1)), taps) / (taps @ taps)
    least = _CLEAR * np.maximum(local_scale(errors, _NEARBY), usual / 2) / np.linalg.norm(taps)
    at = np.flatnonzero((np.abs(heights) > np.maximum(least, 3 * quantum(signal))) & trusted)
    at = at[(at > len(taps)) & (at < len(signal) - 2)]
    near = sliding_window_view(errors, 4)[at - 1]
    left = near - heights[at, None] * np.r_[0, taps[:3]]
    at = at[np.square(left).sum(axis=1) < _UNEXPLAINED * np.square(near).sum(axis=1)]
    return at, heights[at]


def _explain(signal: Floats, cleaned: Floats, whiteners: list[Floats]) -> Flags:
    """Tell where removing a spike leaves little disturbance, by any of these filters.

    Removing a transient's peak leaves much.
    """

    def energy(taps: Floats, samples: Floats) -> Floats:
        errors = filtered(taps, np.r_[samples, np.full(2, samples[-1])])
        return np.asarray(np.convolve(np.square(errors), np.ones(_AROUND), "same")[2:])

    return np.any([energy(taps, cleaned) < _UNEXPLAINED * energy(taps, signal) for taps in whiteners], axis=0)


def regular(starts: Integers) -> bool:
    """Whether events that start here are a train of pulses, which is signal."""
    spacings = np.diff(starts)
    return len(spacings) >= 8 and bool(np.mean(np.abs(spacings - np.median(spacings)) <= 1) > 0.9)


def find_spikes(signal: Floats, trusted: Flags | None = None) -> Spikes:
    """Find the spikes among the `trusted` samples. A spike counts only if it would spoil a prediction.

    >>> signal = np.sin(np.arange(300) / 9)
    >>> signal[[40, 41, 200]] = 7
    >>> find_spikes(signal).at.tolist()
    [40, 41, 200]
    """
    trusted = np.ones(len(signal), bool) if trusted is None else trusted
    padded = _padded(signal)
    at = _candidates(padded) - _PAD
    at, cleaned = at[trusted[at]], signal.copy()
    good = np.delete(np.arange(len(padded)), at + _PAD)
    cleaned[at] = np.interp(at + _PAD, good, padded[good])
    # The autoregression grows sharper as the spikes go.
    for _ in range(3):
        more, heights = _hidden(cleaned, trusted)
        if not len(more):
            break
        cleaned[more] -= heights
        at = np.union1d(at, more)
    found = innovations(cleaned, trusted)
    at = at[_explain(signal, cleaned, [np.array([1.0, -2, 1]), *([found.taps] if found else [])])[at]]
    cleaned = np.where(np.isin(np.arange(len(signal)), at), cleaned, signal)
    # The variance of white noise is a sixth of the variance of its second differences.
    noise = min(np.mean(np.square(np.diff(cleaned, 2))) / 6, found.usual**2 if found else np.inf)
    harmless = np.mean(np.square(signal - cleaned)) <= 0.05 * noise
    if harmless or regular(at[np.diff(at, prepend=-2) > 1]):
        return Spikes(signal, np.empty(0, int))
    return Spikes(cleaned, at)
