"""From a filter's ideal taps to whole numbers. Each phase keeps its sum, so that a constant passes exactly."""

import numpy as np

from ...arrays import Floats, Integers
from ..arithmetic.integers import round_keeping_sum

# The search for taps with few digits keeps partial solutions for each count of digits: at least the first of these
# numbers, and in a short filter the second over the number of its unknowns.
_LEAST_BEAM, _BEAM_WORK = 16, 700
# It tries the neighbours of a tap that are multiples of these.
_GRAINS = 1 << np.arange(7)
# It drops solutions whose mean square error, in units of the room that is left at each frequency, is over this.
_WORST_FIT = 0.6
# An error in a phase's sum counts this much more than one of the gain.
_SUM_WEIGHT = 1e3


def rounded_symmetric(taps: Floats, up: int, total: int) -> Floats:
    """Return whole numbers near these taps. They stay symmetric, and each phase sums to the even number `total`."""
    words = np.zeros(len(taps))
    for phase in range(up):
        own, mirror = taps[phase::up], (len(taps) - 1 - phase) % up
        if mirror > phase:
            words[phase::up] = round_keeping_sum(own[None], total)[0]
            words[mirror::up] = words[phase::up][::-1]
        elif mirror == phase:
            half = own[: len(own) // 2]
            middle = [2 * round(own[len(half)] / 2) if len(half) else total] * (len(own) % 2)
            half = round_keeping_sum(half[None], (total - sum(middle)) // 2)[0] if len(half) else half
            words[phase::up] = np.r_[half, middle, half[::-1]]
    return words


def rounded_by_phase(taps: Floats, up: int, total: int) -> Floats:
    """Return whole numbers near these taps, which need not be symmetric. Each phase sums to `total`."""
    words = np.zeros(len(taps))
    for phase in range(up):
        words[phase::up] = round_keeping_sum(taps[None, phase::up], total)[0]
    return words


def digit_counts(words: Integers) -> Integers:
    """Return each number's count of nonzero canonical signed digits.

    >>> digit_counts(np.array([0, 7, -64, 21])).tolist()
    [0, 2, 1, 3]
    """
    return np.asarray(np.bitwise_count(np.abs(words) ^ 3 * np.abs(words)), np.int64)


def _beam(start: Floats, lower: Floats) -> tuple[Integers, Integers]:
    """Return whole vectors x for which |lower @ (x - start)| is small, and the adders that each needs.

    `lower` is lower triangular, so the unknowns can be fixed one by one (the M-algorithm).
    """
    chosen, misfit, adders = np.zeros((1, 0), np.int64), np.zeros(1), np.zeros(1, np.int64)
    beam = max(_LEAST_BEAM, _BEAM_WORK // len(lower))
    for k, row in enumerate(lower):
        centre = start[k] - (chosen - start[:k]) @ row[:k] / row[k]
        below = np.floor(centre[:, None] / _GRAINS) * _GRAINS
        values = np.sort(np.hstack([below, below + _GRAINS])).astype(np.int64)
        grown = misfit[:, None] + (row[k] * (values - centre[:, None])) ** 2
        parents, places = np.nonzero((grown < _WORST_FIT) & (np.diff(values, prepend=values[:, :1] - 1) > 0))
        values, grown = values[parents, places], grown[parents, places]
        counts = adders[parents] + digit_counts(values) + (values != 0)
        order = np.lexsort((grown, counts))
        kept = order[np.arange(len(order)) - np.searchsorted(counts[order], counts[order]) < beam]
        chosen, misfit, adders = np.c_[chosen[parents[kept]], values[kept]], grown[kept], counts[kept]
    return chosen, adders


def with_few_digits(
    taps: Floats, up: int, total: int, f: Floats, wanted: Floats, allowed: Floats, *, half_band: bool
) -> Floats:
    """Return rows of symmetric whole taps that meet a mask, those that need the fewest adders first.

    `taps` meet the mask with room to spare, and each of their phases sums to about `total`. The mask is the `wanted`
    gain and the `allowed` error at `f`, in cycles per tap. The middle taps are fixed first, as the others can make up
    for them.
    """
    length, places = len(taps), np.arange(len(taps))
    free = np.arange((length - 1) // 2 - half_band, -1, -1 - half_band)
    spread = ((places[:, None] == free) | (places[::-1, None] == free)).astype(float)
    fixed = np.rint(taps - spread @ taps[free])
    gains = np.cos(2 * np.pi * np.outer(f, places - (length - 1) / 2)) / (total * up * allowed[:, None])
    errors, sums = gains @ taps - wanted / allowed, (places % up == np.arange(up)[:, None]).astype(float)
    weighted = gains @ spread / (np.maximum(1 - np.abs(errors), 0.05) * np.sqrt(np.count_nonzero(allowed < 1)))[:, None]
    rows = np.vstack([_SUM_WEIGHT * sums @ spread, weighted])
    # The phases' sums are only nearly right, so the search starts from the nearest taps whose sums are exact.
    mended = np.linalg.lstsq(rows, np.r_[_SUM_WEIGHT * (total - sums @ taps), np.zeros(len(f))])[0]
    # The factor of the reversed columns, reversed again, is lower triangular.
    chosen, adders = _beam(taps[free] + mended, np.flip(np.linalg.qr(rows[:, ::-1], mode="r")))
    words = (chosen @ spread.T + fixed)[np.argsort(adders, kind="stable")]
    meets = (np.abs(words @ gains.T - wanted / allowed) <= 1).all(axis=1) & (words @ sums.T == total).all(axis=1)
    return np.asarray(words[meets])
