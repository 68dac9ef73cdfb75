"""Which part of a recording to learn from, and which to score on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Flags, Floats, Integers
from ...errors import InputError, note
from .drift import stretched
from .rivals import free_linear
from .screening import Screened, screen
from .validation import Lesson, ages_of, rms

# Two halves differ greatly if one is this many times harder to predict than the other.
_DIFFERENT = 4
# A half is idle if it is mostly noise, and the other half changes _IDLE times more.
_MOSTLY_NOISE, _IDLE = 0.3, 8
_FEWEST_PREDICTIONS = 20
_LONGEST_RUN_IN = 20_000


@dataclass(frozen=True)
class Halves:
    """Designs learn from the `first` part, which begins at the sample `start`, and are scored on the `second`."""

    first: Screened
    second: Screened
    start: int
    before: Floats

    @property
    def split(self) -> int:
        return self.start + len(self.first.signal)

    @cached_property
    def whole(self) -> Screened:
        idle, nothing = np.ones(self.start, bool), np.zeros(self.start, bool)
        return Screened(self.before, nothing, nothing, idle, nothing, idle).then(self.first).then(self.second)

    def lesson(
        self, horizon: int, shortest: int, *, given: Floats | None = None, lsb: float = 0.0, drift: float = 0.0
    ) -> Lesson:
        """Return the training data for windows of `shortest` samples or more.

        `given` replaces the first part's signal as the predictor's input.
        """
        part = self.first
        damage = 0.0 if given is None else given - part.signal
        copies = [part, *(stretched(part, side * drift) for side in (-1, 1) if drift)]
        ages = [ages_of(~copy.breaks) for copy in copies]
        sound = ages[0][ages[0] >= 0]
        # At least half of the samples stay in the lesson, whatever the run-in.
        skip = min(len(sound) // 5, int(np.median(sound) - horizon) if len(sound) else 0, _LONGEST_RUN_IN)
        lesson = Lesson(
            np.concatenate([copy.signal + damage for copy in copies]),
            np.concatenate([np.where(copy.known, copy.signal, np.nan) for copy in copies]),
            np.concatenate(ages),
            horizon,
            max(shortest, skip),
            (lsb or spread_of(part) / 2**32) / np.sqrt(12),
            len(copies),
        )
        if len(lesson.usable) < _FEWEST_PREDICTIONS:
            _check_length(len(self.whole.signal), horizon, shortest)
            raise InputError(
                f"tuning at horizon {horizon} needs {_needed(horizon, shortest):,} samples of signal in a row, and the "
                "first half has too few between its gaps and silences; use a longer or a more even recording"
            )
        return lesson

    def scored(self, memory: int) -> Flags:
        """The samples whose predictions count: those with no break in the `memory` before them, if enough are left."""
        whole = self.whole
        known = whole.known & (np.arange(len(whole.signal)) >= self.split)
        settled = known & whole.settled(memory)
        if not known.any():
            return np.arange(len(whole.signal)) >= self.split
        return np.asarray(settled if 4 * settled.sum() > known.sum() else known)

    def growth(self, horizon: int) -> float:
        """The ratio of a short linear predictor's error in the second half to its error in the first.

        A single event does not count.
        """
        lesson, signal = self.lesson(horizon, 8).after(8), self.whole.signal
        guesses = free_linear(lesson, 8)(signal, horizon)

        def usual_error(rows: Integers) -> float:
            blocks = np.array_split(guesses[rows] - signal[rows + horizon], min(8, len(rows)))
            return min(sorted(map(rms, blocks))[-2:])

        first = usual_error(self.start + lesson.usable)
        second = usual_error(np.flatnonzero(self.scored(8 + horizon)) - horizon)
        floor = 1e-9 * float(np.ptp(signal)) + 1e-12 * float(np.abs(signal).max()) + 1e-300
        return (second + floor) / (first + floor)


def spread_of(part: Screened) -> float:
    """Return the range of the signal, or the magnitude of a constant signal."""
    values = part.signal[part.known]
    return float(np.ptp(values)) or float(abs(values[0])) or 1.0


def _needed(horizon: int, shortest: int) -> int:
    return shortest + horizon + _FEWEST_PREDICTIONS


def _check_length(count: int, horizon: int, shortest: int) -> None:
    if count // 2 < (needed := _needed(horizon, shortest)):
        raise InputError(f"tuning at horizon {horizon} needs {2 * needed:,} samples or more, not {count:,}")


def _idle(halves: Halves, horizon: int) -> bool:
    """Whether the first half is mere noise, beside which the second is signal."""
    lesson, later = halves.lesson(horizon, 8).after(8), halves.second.signal
    spread = float(np.nanstd(lesson.targets))
    noise = lesson.rms(free_linear(lesson, 8)(lesson.signal, horizon))
    return noise >= _MOSTLY_NOISE * spread and halves.growth(horizon) >= _IDLE and later.std() > _IDLE * spread


def halves_of(
    samples: Floats, horizon: int, shortest: int, filled: Flags | None = None, coasts: bool = False
) -> Halves:
    """Split a recording in two.

    If the first half holds hardly any signal, split the rest instead, and issue a `Note`.
    """
    _check_length(len(samples), horizon, shortest)
    holes, needed = np.zeros(len(samples), bool) if filled is None else filled, _needed(horizon, shortest)

    def from_sample(start: int) -> Halves:
        split = (start + len(samples)) // 2
        first = screen(samples[start:split], holes[start:split], learning=True, coasts=coasts)
        second = screen(samples[split:], holes[split:], learning=False, coasts=coasts)
        return Halves(first, second, start, samples[:start])

    halves = from_sample(0)
    if holes.any() and np.count_nonzero(ages_of(~halves.first.breaks) >= needed - _FEWEST_PREDICTIONS) < needed:
        note(
            "the samples come in bunches, with too few between the gaps to learn from; so the designs learn from the "
            "lines that fill the gaps, and suit no real signal. Record at an even rate, or give --time none"
        )
        holes = np.zeros(len(samples), bool)
        halves = from_sample(0)
    while np.ptp(samples[halves.split :]):
        silent = halves.first.silent
        onset = len(silent) if silent.all() else int(silent.argmin())
        if onset and len(silent) - onset < max(2 * needed, len(silent) // 4):
            start = halves.start + onset
        elif _idle(halves, horizon):
            start = halves.split
        else:
            break
        if len(samples) - start < 4 * needed:
            break
        halves = from_sample(start)
    if halves.first.silent.all():
        nothing = np.zeros(len(halves.first.signal), bool)
        halves = replace(halves, first=halves.first._replace(silent=nothing, breaks=nothing))
    if halves.start:
        note(
            f"the two halves of the recording differ greatly: the first is idle; so the designs learn from samples "
            f"{halves.start:,} to {halves.split:,}, and are scored on the rest"
        )
    elif not 1 / _DIFFERENT < (growth := halves.growth(horizon)) < _DIFFERENT:
        harder, times = ("second", growth) if growth > 1 else ("first", 1 / growth)
        note(
            f"the two halves of the recording differ greatly: the {harder} is "
            f"{f'{times:.0f} times' if times < 1000 else 'far'} harder to predict; a recording of typical use gives a "
            "better design and a truer score"
        )
    return halves
