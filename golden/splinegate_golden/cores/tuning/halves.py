"""Which part of a recording to learn from, and which to score on."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import InputError, note
from .rivals import free_linear
from .validation import Lesson, rms

# One half is this much harder to predict than the other: they differ greatly; the first is idle.
_DIFFERENT = 4
_IDLE = 8
_FEWEST_PREDICTIONS = 20


class Halves(NamedTuple):
    """Designs learn from the samples `start` to `split`, and are scored on the rest."""

    signal: Floats
    start: int
    split: int

    def lesson(self, horizon: int, shortest: int, width: int = 32) -> Lesson:
        """For windows of `shortest` samples or more, and samples of `width` bits."""
        seen, needed = self.signal[self.start : self.split], shortest + horizon + _FEWEST_PREDICTIONS
        if len(seen) < needed:
            raise InputError(
                f"tuning at horizon {horizon} needs {2 * needed:,} samples or more, not {len(self.signal):,}"
            )
        lsb = (float(np.ptp(seen)) or float(abs(seen[0])) or 1.0) / 2**width
        return Lesson(seen, horizon, max(shortest, min(len(seen) // 5, 20_000)), lsb / np.sqrt(12))

    def growth(self, horizon: int) -> float:
        """A short linear predictor's error in the second half, over that in the first. One event does not count."""
        guesses = free_linear(self.signal[self.start : self.split], horizon, 8)(self.signal, horizon)
        errors, split = guesses[:-horizon] - self.signal[horizon:], self.split - horizon
        first, second = (
            sorted(map(rms, np.array_split(half, 8)))[-2] for half in (errors[self.start + 8 : split], errors[split:])
        )
        floor = 1e-9 * float(np.ptp(self.signal)) + 1e-12 * float(np.abs(self.signal).max()) + 1e-300
        return (second + floor) / (first + floor)


def halves_of(signal: Floats, horizon: int, shortest: int) -> Halves:
    """The two halves; or, while the first is idle, those of the second. A great difference comes as a `Note`."""
    halves = Halves(signal, 0, len(signal) // 2)
    halves.lesson(horizon, shortest)
    growth = first_growth = halves.growth(horizon)
    while growth >= _IDLE and len(signal) - halves.split >= 4 * (shortest + horizon + _FEWEST_PREDICTIONS):
        halves = Halves(signal, halves.split, (halves.split + len(signal)) // 2)
        growth = halves.growth(horizon)
    if not 1 / _DIFFERENT < first_growth < _DIFFERENT:
        harder, times = ("second", first_growth) if first_growth > 1 else ("first", 1 / first_growth)
        cure = "a recording of typical use gives a better design and a truer score"
        if halves.start:
            cure = f"so the designs learn from samples {halves.start:,} to {halves.split:,}, and are scored on the rest"
        much = f"{times:.0f} times" if times < 1000 else "far"
        note(f"the two halves of the recording differ greatly: the {harder} is {much} harder to predict; {cure}")
    return halves
