"""The one check of residuals that all estimators share: what they show of the assumptions behind a fit.

Each test gives 0 or None for what chance explains. An estimator adapts to what it can, and `warn_of` names the rest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from .arrays import Floats
from .errors import note

# Each test cries wolf about once in this many records of white Gaussian noise.
_RARELY = 500
_FEWEST = 40
# A cycle earns a note from this share of the errors' variance on.
_LEAST_CYCLE = 0.02
_OVERSAMPLING, _MOST_BINS = 4, 1 << 20
# A long record is judged by its middle.
_MOST = 100_000
# The quantiles by which a skew is judged lie inside any few outliers.
SHOULDERS = 0.15, 0.5, 0.85


def lag_one(errors: Floats) -> float:
    """The correlation of each error with the next."""
    return float(errors[1:] @ errors[:-1] / (errors @ errors + 1e-300))


def beyond_chance(correlation: float, count: int) -> float:
    return correlation if correlation > 0.15 + 3 / np.sqrt(count + 1) else 0.0


def pattern_in(errors: Floats) -> float:
    """`lag_one`, if it is too large for chance, and large enough to spoil an interval."""
    return beyond_chance(lag_one(errors), len(errors))


def _independent(errors: Floats) -> float:
    """How many independent errors these are worth."""
    link = float(np.clip(lag_one(errors - errors.mean()), 0, 0.99))
    return len(errors) * (1 - link) / (1 + link)


def cycle_in(t: Floats, errors: Floats) -> float:
    """The frequency of a line that stands out from all the spectrum, and from its neighbours. `t` is sorted."""
    if len(t) < _FEWEST or not (steps := np.diff(t)).any():
        return 0.0
    # The times go to the nearest of some fine bins, and a red spectrum is levelled first.
    usual, span = float(np.quantile(steps[steps > 0], 0.5, method="lower")), float(t[-1] - t[0])
    usual = max(usual, span / (4 * len(t)))
    step = max(usual / (1 if np.ptp(steps) < 0.01 * usual else 8), span / _MOST_BINS)
    errors = errors - errors.mean()
    levelled = errors[1:] - max(lag_one(errors), 0) * errors[:-1]
    binned = np.bincount(np.rint((t[1:] - t[0]) / step).astype(int), levelled)
    size = scipy.fft.next_fast_len(_OVERSAMPLING * len(binned))
    frequencies = np.fft.rfftfreq(size, step)
    power = np.square(np.abs(np.fft.rfft(binned, size)))[frequencies <= 0.5 / max(usual, step)]
    coarse = power[::_OVERSAMPLING]
    floor = np.maximum(scipy.ndimage.median_filter(coarse, 51, mode="mirror"), np.median(coarse)) / np.log(2)
    heights = power / (np.repeat(floor, _OVERSAMPLING)[: len(power)] + 1e-300)
    # Fewer than three cycles are a trend.
    heights[frequencies[: len(power)] < 3 / span] = 0
    peak = int(heights.argmax())
    return float(frequencies[peak]) if heights[peak] > 1.2 * np.log(len(power) * _RARELY) else 0.0


def hump_in(errors: Floats, removed: float = 0) -> bool:
    """Whether the spectrum rises to a broad peak, as from a cycle that wanders. Noise that merely remembers only falls.

    A fit has taken the `removed` slowest cycles out.
    """
    power = np.square(np.abs(np.fft.rfft(errors - errors.mean())))[1 + round(removed) :]
    for bins in (size for size in 4 ** np.arange(1, 8) if 8 * size <= len(power)):
        bands = np.convolve(power, np.ones(bins) / bins, "valid")
        slower = power[: int(bands.argmax()) * 2 // 3]
        if len(slower) >= 3:
            chance = scipy.special.fdtri(2 * bins, 2 * len(slower), 1 - bins / (_RARELY * len(power)))
            if bands.max() > max(3, chance) * slower.mean():
                return True
    return False


def skew_in(errors: Floats) -> float:
    """From -1 to 1: how much longer the upper shoulder of the errors is than the lower. Outliers do not count."""
    if len(errors) < _FEWEST:
        return 0.0
    low, middle, high = np.quantile(errors, SHOULDERS)
    skew = float((high + low - 2 * middle) / (high - low + 1e-300))
    return skew if abs(skew) > 0.05 + 3 / np.sqrt(_independent(errors)) else 0.0


def unevenness_in(errors: Floats) -> float:
    """The size of the errors in the loudest fifth of the record, over that in the quietest, if that is over 2."""
    if len(errors) < 2 * _FEWEST:
        return 0.0
    sizes = [np.quantile(np.abs(part), 0.75) for part in np.array_split(np.diff(errors), 5)]
    ratio = float(max(sizes) / (min(sizes) + 1e-3 * max(sizes) + 1e-300))
    return ratio if ratio > max(2, np.exp(5.5 / np.sqrt(len(errors) / 5))) else 0.0


def whitener_of(noise: Floats, most: int) -> Floats:
    """The filter of the autoregression, of order `most` or less, that the Bayesian criterion prefers."""
    noise, count = noise - noise.mean(), len(noise)
    sums = np.array([noise[k:] @ noise[: count - k] for k in range(min(most, count // 20) + 1)])
    filters = [
        np.ones(1),
        *(np.r_[1, -scipy.linalg.solve_toeplitz(sums[:k], sums[1 : k + 1])] for k in range(1, len(sums))),
    ]
    return min(filters, key=lambda f: count * np.log(max(f @ sums[: len(f)], 1e-300)) + len(f) * np.log(count))


def echo_in(errors: Floats, source: Floats, lags: range) -> float:
    """The share of white errors that follows an input by these lags. With negative lags, the input follows them."""
    count, fresh = len(errors), scipy.signal.lfilter(whitener_of(source, 16), 1, source - source.mean())
    fresh[:16] = 0
    lags = range(max(lags.start, -count // 2), min(lags.stop, count // 2))
    if len(errors) < _FEWEST or not len(lags):
        return 0.0
    products = scipy.signal.correlate(errors - errors.mean(), fresh)[count - 1 + np.array(lags)]
    scores = products / np.sqrt(errors.var() * (fresh @ fresh) + 1e-300)
    # An echo is usually nearest to lag 0, but may be spread thinly over many.
    scores = scores[::-1] if lags.start < 0 else scores
    for some in (scores[:size] for size in (2, 8, 32, len(scores))):
        evidence = max(some @ some / scipy.special.chdtri(len(some), 0.1 / _RARELY), some.sum() ** 2 / len(some) / 14)
        if evidence > 1.2:
            return float(np.clip((some @ some - len(some)) / count, 1e-3, 1))
    return 0.0


def strong_cycle_in(t: Floats, errors: Floats, least: float) -> float:
    """The frequency that `cycle_in` gives, if that cycle holds more than this share of the errors' variance."""
    frequency = cycle_in(t, errors)
    size = np.mean((errors - errors.mean()) * np.exp(2j * np.pi * frequency * (t - t[0])))
    return frequency if 2 * abs(size) ** 2 > least * errors.var() else 0.0


class Cures(NamedTuple):
    """For each finding, what it means for one estimator and what helps. None: it allows for that, or need not."""

    pattern: str | None = None
    cycle: str | None = None
    skew: str | None = None
    unevenness: str | None = None


def warn_of(t: Floats, errors: Floats, size: float, cures: Cures, of: str = "") -> None:
    """A `Note` for each finding that has a cure. Errors under `size` are those of the arithmetic, and show nothing."""
    middle = slice(max(0, (len(t) - _MOST) // 2), (len(t) + _MOST) // 2)
    if len(errors) < 4 or errors.std() <= size:
        return
    if cures.unevenness and (ratio := unevenness_in(errors[:: 1 + len(errors) // _MOST])):
        note(f"the size of the noise{of} changes {ratio:.2g}-fold along the record{cures.unevenness}")
    t, errors = t[middle], errors[middle]
    if cures.cycle and (frequency := strong_cycle_in(t, errors, _LEAST_CYCLE)):
        note(f"the residuals{of} hold a cycle with a period of {1 / frequency:.4g}{cures.cycle}")
    elif cures.pattern and (pattern := pattern_in(errors)):
        note(f"each residual{of} is correlated with the next by {pattern:.2f}{cures.pattern}")
    if cures.skew and (skew := skew_in(errors)):
        note(f"the residuals{of} are skewed {'upwards' if skew > 0 else 'downwards'}{cures.skew}")
