"""Finding a recording's spikes, and the gate that removes them best."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ...arrays import Floats, Integers
from ...options import OPTIONS
from ..stages.gate import GateModel

# A spike is as long as the gate holds out by default.
_LONGEST = int(str(OPTIONS["misses"].default))
# It stands out by this many times the upper quartile of the bends, far and near. That is 12 sigma of white noise.
_FAR = 4.25
_NEARBY = 65
# Where it is cut out, the signal bends by less than this part of its height. A step or a sharp peak bends by more.
_SEAM = 0.35
_PAD = 2


class Spikes(NamedTuple):
    """`cleaned` has straight lines at the samples `at`. `gate` is in the signal's units, and None if there are none."""

    cleaned: Floats
    at: Integers
    gate: float | None


def _padded(signal: Floats) -> Floats:
    """Continued at both ends by a robust line, so that the first and the last samples can be judged too."""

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
    for length in 2 * list(range(1, _LONGEST + 1)):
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


def _regular(at: Integers) -> bool:
    """Whether these are a train of pulses, which is signal."""
    spacings = np.diff(at[np.diff(at, prepend=-2) > 1])
    return len(spacings) >= 8 and bool(np.mean(np.abs(spacings - np.median(spacings)) <= 1) > 0.9)


def _best_gate(signal: Floats, cleaned: Floats) -> tuple[float, float]:
    """A gate, and the sum of squares by which its output differs from the cleaned signal."""
    lsb = float(np.ptp(signal)) / 2**44
    codes, heights = np.rint((signal - signal[0]) / lsb).astype(np.int64), np.abs(signal - cleaned)
    bends = np.abs(np.diff(cleaned, 2))
    lowest = max(float(np.quantile(bends, 0.99)), heights[heights > 0].min() / 16)
    gates = np.geomspace(min(lowest, bends.max() or lowest), max(heights.max(), lowest), 24)

    def harm(gate: float) -> float:
        given = GateModel(48, int(gate / lsb), _LONGEST).process(codes, np.zeros(len(codes), bool))
        return float(np.square(given * lsb + signal[0] - cleaned).sum())

    harms = np.array([harm(gate) for gate in gates])
    # The middle of the good ones leaves room both for a livelier signal and for smaller spikes.
    good = np.flatnonzero(harms <= 1.05 * harms.min() + lsb**2 * len(codes))
    return float(gates[good[len(good) // 2]]), float(harms.min())


def find_spikes(signal: Floats) -> Spikes:
    """Spikes count only if they would spoil a prediction, and a gate removes most of their harm.

    >>> signal = np.sin(np.arange(300) / 9)
    >>> signal[[40, 41, 200]] = 7
    >>> find_spikes(signal).at.tolist()
    [40, 41, 200]
    """
    none = Spikes(signal, np.empty(0, int), None)
    padded = _padded(signal)
    at = _candidates(padded)
    if not len(at) or _regular(at):
        return none
    good = np.delete(np.arange(len(padded)), at)
    cleaned = padded.copy()
    cleaned[at] = np.interp(at, good, padded[good])
    harm = np.square(padded - cleaned).sum()
    # White noise has a sixth of the bends' energy.
    if harm < 0.05 * np.square(np.diff(cleaned, 2)).sum() / 6:
        return none
    gate, left = _best_gate(padded, cleaned)
    return Spikes(cleaned[_PAD:-_PAD], at - _PAD, gate) if left < harm / 2 else none
