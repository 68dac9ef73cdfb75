"""Which samples of a recording are signal. Each half is screened alone, so that neither influences the other."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ...arrays import Flags, Floats, Integers, runs_in
from .innovations import innovations
from .spikes import LONGEST, find_spikes, regular
from .validation import ages_of

# Over this many samples, a still stretch moves by less than this part of what the lively ones do.
_WINDOW, _STILL = 8, 0.1
# The signal breaks off or sets in where an innovation is this many times the usual one, and beyond all others.
_ABRUPT = 6
# A dropout in coarsely rounded samples is this many times as long as any other still stretch.
_LONGER = 1.5
# A sudden event stands out by this many times the usual innovation, and by this many times any other event.
_SUDDEN, _LONE = 12, 4
# Where holes leave pieces shorter than this, there is too little to learn from between them.
_SHORTEST_PIECE = 64


class Screened(NamedTuple):
    """`signal` has the `spikes` taken out. The other fields flag samples.

    Attributes
    ----------
    filled : by the reader.
    silent : a silent start, or a dropout.
    sudden : a lone event, which would outweigh all the rest.
    breaks : those that a predictor's history should not hold either. Holes that are short and many are not among them.
    """

    signal: Floats
    spikes: Flags
    filled: Flags
    silent: Flags
    sudden: Flags
    breaks: Flags

    @property
    def known(self) -> Flags:
        """Flags the samples against which a prediction can be checked."""
        return ~(self.spikes | self.filled | self.silent | self.sudden)

    def settled(self, memory: int) -> Flags:
        """Flag the instants whose latest `memory` samples hold no break.

        The start is no break, since a core is primed with the first sample.
        """
        return ages_of(np.r_[np.ones(memory, bool), ~self.breaks])[memory:] >= memory

    def since(self, start: int) -> Screened:
        return Screened._make(array[start:] for array in self)

    def then(self, later: Screened) -> Screened:
        return Screened(*(np.concatenate(pair) for pair in zip(self, later, strict=True)))


def _flags(spans: Integers, count: int) -> Flags:
    flags = np.zeros(count, bool)
    for start, stop in spans:
        flags[start:stop] = True
    return flags


def _silence(samples: Floats, filled: Flags) -> Flags:
    """Flag the still stretches where the signal breaks off abruptly.

    If the signal pauses regularly, the pauses count as signal.
    """
    count, starts = len(samples), np.flatnonzero(np.diff(samples, prepend=np.inf))
    lengths = np.diff(starts, append=count)
    equal = np.column_stack([starts, starts + lengths])[lengths > LONGEST]
    # Coarsely rounded samples stand still all the time.
    if coarse := np.mean(lengths > 1) > 0.1:
        still = _flags(equal[samples[equal[:, 0]] == 0], count)
    else:
        moves = scipy.ndimage.morphological_gradient(samples, _WINDOW + 1)
        quiet = runs_in(scipy.ndimage.maximum_filter1d(moves < _STILL * np.quantile(moves, 0.9), _WINDOW + 1) & ~filled)
        still = _flags(np.vstack([equal, quiet[np.diff(quiet)[:, 0] > 3 * _WINDOW]]), count)
    spans, foreign = runs_in(still & ~filled), np.zeros(count, bool)
    if len(spans) and (found := innovations(samples, ~(still | filled))):
        sizes = np.abs(found.errors) * (ages_of(~filled) >= len(found.taps))
        lively = ~scipy.ndimage.maximum_filter1d(still, 2 * len(found.taps) + 1)
        least = max(_ABRUPT * found.usual, sizes[lively].max(initial=0))
        abrupt = scipy.ndimage.maximum_filter1d(sizes > least, 2 * _WINDOW + 1)
        edges = abrupt[spans - [0, 1]] & (spans % count > 0)
        is_abrupt, durations = edges.all(axis=1) if coarse else edges.any(axis=1), np.diff(spans)[:, 0]
        # Stillness that the signal also shows with no abrupt edge, as rain does on dry days, is its own.
        spans = spans[is_abrupt & (durations > _LONGER * durations[~is_abrupt].max(initial=0) * coarse)]
        later = spans[spans[:, 0] > 0]
        share = np.diff(later).sum() / count
        if not (regular(later[:, 0]) or share > (0.25 if len(later) > 2 else 0.75)):
            foreign = _flags(spans, count)
    if lengths[0] >= 2 * _WINDOW and lengths[0] > 4 * lengths[1:][~foreign[starts[1:]]].max(initial=0):
        foreign[: lengths[0]] = True
    return foreign


def _lone_event(samples: Floats, trusted: Flags) -> Flags:
    """One event that holds most of the innovations' energy, such as a splice. Events that recur are signal."""
    event = np.zeros(len(samples), bool)
    if not (found := innovations(samples, trusted)):
        return event
    sizes = np.abs(found.errors) * (ages_of(trusted) >= len(found.taps))
    peak = int(sizes.argmax())
    event[max(0, peak - len(found.taps)) : peak + 2 * len(found.taps)] = True
    if not (without := innovations(samples, trusted & ~event)):
        return np.zeros(len(samples), bool)
    sizes = np.abs(without.errors) * (ages_of(trusted) >= len(without.taps))
    inside, outside = sizes[event], sizes[~event]
    lone = inside.max() > max(_SUDDEN * without.usual, _LONE * outside.max()) and inside @ inside > outside @ outside
    return event & lone


def screen(samples: Floats, filled: Flags, *, learning: bool, coasts: bool = False) -> Screened:
    """Screen part of a recording.

    A sudden event is left out only when `learning`. A core that `coasts` over short holes learns with them.
    """
    silent = _silence(samples, filled)
    signal, at = find_spikes(samples, ~(silent | filled))
    if len(at):
        # Spikes can hide a silence, as they make every innovation large.
        silent = _silence(signal, filled)
    spikes, nothing = np.isin(np.arange(len(samples)), at) & ~silent, np.zeros(len(samples), bool)
    sudden = _lone_event(signal, ~(silent | filled)) if learning else nothing
    holes = runs_in(filled)
    many = np.count_nonzero(~filled) < 2 * _SHORTEST_PIECE * len(holes) and len(holes) > 2
    long = holes[np.diff(holes)[:, 0] > LONGEST] if coasts or many else holes
    return Screened(signal, spikes, filled, silent, sudden, silent | sudden | _flags(long, len(samples)))
