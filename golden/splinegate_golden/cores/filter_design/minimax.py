"""The symmetric taps whose gain departs least from a wanted gain, relative to an allowed error at each frequency.

`scipy.signal.remez` takes neither a sloping passband nor sloping weights, and a linear programme is too slow for a
search. So short filters come from Remez's exchange on a grid, and long ones from Lawson's reweighted least squares.
Frequencies are in cycles per tap.
"""

import numpy as np
import scipy

from ...arrays import Floats, Integers

# Where a mask asks for nothing, the gain must still stay under this value, or the sums would need many more bits.
LOOSE = 4.0
# Lawson's method stops after so many rounds, or once the peaks of the error are this even.
_MOST_ROUNDS, _EVEN = 24, 0.97
# A frequency's weight stays above this part of the largest, which keeps the equations well conditioned.
_LEAST_WEIGHT = 1e-5


def _alternating_peaks(errors: Floats, count: int) -> Integers:
    """Return `count` peaks of the error that alternate in sign and include the largest one."""
    runs = np.cumsum(np.r_[0, np.diff(errors > 0)])
    order = np.lexsort((np.abs(errors), runs))
    peaks = order[np.r_[np.diff(runs) > 0, True]].tolist()
    while len(peaks) > count:
        sizes = np.abs(errors[peaks])
        least = int(sizes.argmin())
        if len(peaks) == count + 1 or least in (0, len(peaks) - 1):
            del peaks[0 if sizes[0] < sizes[-1] else -1]
        else:
            first = least - 1 if sizes[least - 1] < sizes[least + 1] else least
            del peaks[first : first + 2]
    return np.array(peaks)


def exchange(length: int, f: Floats, wanted: Floats, allowed: Floats) -> Floats:
    """Return the symmetric taps whose gain departs least from `wanted`, relative to `allowed`.

    `f` is in cycles per tap.
    """
    ages = np.arange((length + 1) // 2) + (0 if length % 2 else 0.5)
    basis, count = np.cos(2 * np.pi * np.outer(f, ages)) * np.where(ages, 2, 1), len(ages) + 1
    tight = np.flatnonzero(allowed < LOOSE / 2)
    tight = tight if len(tight) >= count else np.arange(len(f))
    peaks, best, least = tight[np.linspace(0, len(tight) - 1, count).round().astype(int)], np.zeros(len(ages)), np.inf
    for _ in range(50):
        try:
            *half, level = np.linalg.solve(
                np.c_[basis[peaks], (-1) ** np.arange(count) * allowed[peaks]], wanted[peaks]
            )
        except np.linalg.LinAlgError:
            break
        errors = (wanted - basis @ half) / allowed
        if (worst := np.abs(errors).max()) < least:
            best, least = np.array(half), worst
        peaks = _alternating_peaks(errors, count)
        if worst <= 1.002 * abs(level) or len(peaks) < count:
            break
    return np.r_[best[::-1], best[length % 2 :]]


def _envelope(errors: Floats, allowed: Floats) -> tuple[Floats, Floats]:
    """Return the line through the peaks of the errors, and those peaks. A band's edge counts as one."""
    is_peak = np.r_[True, (errors[1:-1] >= errors[:-2]) & (errors[1:-1] >= errors[2:]), True]
    edges = np.flatnonzero(np.abs(np.diff(np.log(allowed))) > 1)
    is_peak[edges] = is_peak[edges + 1] = True
    places = np.flatnonzero(is_peak)
    # An edge that lies in a trough takes the height of the peak beside it.
    heights = errors[places]
    for side, inward in ((edges, -1), (edges + 1, 1)):
        own = np.searchsorted(places, side)
        heights[own] = np.maximum(heights[own], errors[places[(own + inward).clip(0, len(places) - 1)]])
    return np.interp(np.arange(len(errors)), places, heights), heights


def lawson(length: int, size: int, f: Floats, wanted: Floats, allowed: Floats) -> Floats:
    """Return the taps that `exchange` would, nearly, in time that grows only with the square of their number.

    Most of `f` must be multiples of 1 / `size`, where an FFT serves. Each round solves weighted least squares, whose
    equations are Toeplitz's, and then multiplies the weights by the error's envelope (Lim, Lee, Chen and Yang, 1992).
    """
    bins, lags = np.rint(f * size).astype(int), np.arange(length)
    is_off = np.abs(f * size - bins) > 1e-6
    centred = np.exp(1j * np.pi * bins * (length - 1) / size)
    by_lag, by_tap = (np.cos(2 * np.pi * np.outer(f[is_off], ages)) for ages in (lags, lags - (length - 1) / 2))

    def summed(values: Floats, turn: Floats | complex, off_grid: Floats) -> Floats:
        """The sum of each value times its cosine, for each lag or tap."""
        spectrum = np.zeros(size, complex)
        spectrum[bins[~is_off]] = (values * turn)[~is_off]
        return np.asarray(scipy.fft.fft(spectrum)[:length].real + values[is_off] @ off_grid)

    weights, taps, errors = np.ones(len(f)), np.zeros(length), wanted
    best, least = taps, np.inf
    for _ in range(_MOST_ROUNDS):
        # Solving for the change of the taps mends the rounding errors of the round before.
        scaled = weights / allowed**2
        try:
            change = scipy.linalg.solve_toeplitz(summed(scaled, 1, by_lag), summed(scaled * errors, centred, by_tap))
        except np.linalg.LinAlgError:
            break
        taps = taps + (change + change[::-1]) / 2
        gains = (scipy.fft.rfft(taps, size)[bins.clip(0, size // 2)] * centred).real
        gains[is_off] = by_tap @ taps
        errors = wanted - gains
        envelope, peaks = _envelope(np.abs(errors / allowed), allowed)
        if (worst := peaks.max()) < least:
            best, least = taps, worst
        if envelope @ weights > _EVEN * worst * weights.sum():
            break
        weights = weights * (envelope / worst) ** 1.4
        weights = np.maximum(weights / weights.max(), _LEAST_WEIGHT)
    return best
