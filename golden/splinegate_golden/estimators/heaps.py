"""Samples of which only some are rounded. They pile up on round values, which a density would show as a comb."""

import numpy as np

from ..arrays import Floats, Integers
from ..errors import note

# In standard deviations: how far a count must stand above those beside it.
_EVIDENCE = 3.5
_FEWEST_HEAPS, _MOST_LEVELS = 3, 4


def _beside(counts: Floats) -> Floats:
    padded = np.pad(counts, 1, "reflect")
    return np.asarray((padded[:-2] + padded[2:]) / 2)


def _heaped(counts: Floats) -> Integers:
    usual = np.maximum(_beside(counts), 1)
    return np.asarray(counts > usual + _EVIDENCE * np.sqrt(1.5 * usual))


def _coarsest(values: Floats, counts: Floats) -> tuple[float, Floats, Floats] | None:
    """The step of the coarsest evenly spaced heaps, their values, and how many samples each has too many."""
    if len(heaps := values[_heaped(counts)]) < _FEWEST_HEAPS:
        return None
    step = float(np.quantile(np.diff(heaps), 0.5, method="lower"))
    places = (values - heaps[int(np.argmin(np.abs(np.diff(heaps) - step)))]) / step
    round_ones = np.abs(places - np.rint(places)) < 1e-6
    if np.isin(heaps, values[round_ones]).mean() < 0.75 or round_ones.all():
        return None
    excess = np.maximum(counts - np.interp(values, values[~round_ones], counts[~round_ones]), 0)[round_ones]
    return _coarsest(values[round_ones], excess) or (step, values[round_ones], excess)


def without_heaps(samples: Floats) -> Floats:
    """Each heap is spread over the values that round to it. The order and the range of the samples stay."""
    x, steps = samples.copy(), []
    for _ in range(_MOST_LEVELS):
        order = np.argsort(x, kind="stable")
        values, firsts, counts = np.unique(x[order], return_index=True, return_counts=True)
        if not (found := _coarsest(values, counts.astype(float))):
            break
        step, heaps, excess = found
        # Within a heap the density slopes as it does from the heap before to the one after.
        tilts = np.clip(step * np.gradient(excess, heaps) / np.maximum(excess, 1), -2, 2)
        starts, across = firsts[np.searchsorted(values, heaps)], np.linspace(0, 1, 17)
        for value, first, count, tilt in zip(heaps, starts, excess.astype(int), tilts, strict=True):
            shares, reached = (np.arange(count) + 0.5) / max(count, 1), across * (1 + tilt * (across - 1) / 2)
            low, high = max(value - step / 2, values[0]), min(value + step / 2, values[-1])
            x[order[first : first + count]] = low + (high - low) * np.interp(shares, reached, across)
        steps.append(step)
    if steps:
        note(f"some samples are rounded to steps of {steps[0]:g}; each heap is spread over the values that round to it")
    values, counts = np.unique(x, return_counts=True)
    most = counts.argmax()
    if counts[most] > max(0.05 * len(x), 5 * _beside(1.0 * counts)[most] + 10):
        note(f"{counts[most]:,} samples are exactly {values[most]:g}; a density can show that only as a narrow peak")
    return x
