"""A recording's spectrum, and what a core that changes the rate makes of it."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from splinegate_golden.arrays import Floats
from splinegate_golden.cores import Design
from splinegate_golden.cores.filter_design.tone_errors import decibels
from splinegate_golden.errors import note

from .reading.grid import Grid

FEWEST_SAMPLES = 32
_MOST_SEGMENTS = 128
# Kaiser's window with this shape keeps its side lobes some 150 dB down.
_SHAPE = 19


def _windowed(values: NDArray[Any], length: int, *, levelled: bool) -> NDArray[Any]:
    """Return overlapping segments times a window of power 1. If `levelled`, each segment's mean is removed first."""
    length = min(length, len(values))
    segments = sliding_window_view(values, length)[:: max(1, length // 4, (len(values) - length) // _MOST_SEGMENTS)]
    window = np.kaiser(length, _SHAPE)
    means = (segments @ window / window.sum())[:, None] if levelled else 0
    return np.asarray((segments - means) * window / np.sqrt(window @ window))


def two_sided_spectrum(values: NDArray[Any], length: int) -> tuple[Floats, Floats]:
    """Return rising frequencies from -1/2 cycle per sample, and at each the power of a tone that would show so."""
    segments = _windowed(values, length, levelled=False)
    power = np.square(np.abs(np.fft.fft(segments))).mean(axis=0) / segments.shape[1]
    return np.fft.fftshift(np.fft.fftfreq(len(power))), np.fft.fftshift(power)


def spectrum(values: Floats, length: int = 2048) -> tuple[Floats, Floats]:
    """Return frequencies in cycles per sample, and the power density at each by Welch's method.

    Each segment's mean is removed.
    """
    segments = _windowed(values, length, levelled=True)
    return np.fft.rfftfreq(segments.shape[1]), 2 * np.square(np.abs(np.fft.rfft(segments))).mean(axis=0)


def warn_of_tones(design: Design, grid: Grid) -> None:
    """Issue a `Note` if the recording has tones that the core attenuates or aliases by more than a user expects."""
    if not (tones := design.tone_weights) or len(grid.values) < FEWEST_SAMPLES:
        return
    for name, column in zip(grid.names, grid.values.T, strict=True):
        if not (size := np.ptp(column)):
            continue
        f, power = spectrum(column / size)
        # A smoother is meant to take tones away, so only its aliases count.
        wrong = f > (tones.band or (0 if design.ratio > 1 or design.step else tones.ratio / 2))
        share = np.sqrt((power * np.square(tones.errors(f)))[wrong].mean() * wrong.mean() / 2 / np.var(column / size))
        if decibels(share) > -tones.rejection:
            cure = "raise --band if they matter" if tones.band else "--kernel band does better"
            cure = cure if design.ratio > 1 or design.step else "they fold into the output"
            note(
                f"{name!r} has tones outside the kernel's band, which may leave an error {-decibels(share):.0f} dB "
                f"below the signal; {cure}"
            )
            return
