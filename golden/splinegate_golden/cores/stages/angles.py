"""Filtering an angle. The hardware counts turns in some more bits, and lets the count wrap or restarts it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...arrays import Integers
from ...errors import InputError
from ..arithmetic.formats import Format
from ..arithmetic.integers import signed_bits
from .filter import Filter
from .stage import Process, Stage, Tally, error_of, in_turn
from .streams import Field, Flow, Stream

# This field says which of the two copies of the filters holds the valid result.
COPY = Field("copy")
# The models hold samples in int64.
_MOST_BITS = 56


class _Turns:
    """The count of turns, from zero history. As in `numpy.unwrap`, a step of just half a turn is no wrap."""

    def __init__(self, form: Format, span: int) -> None:
        self._half, self._span, self._row = form.full_scale, span, 0
        self._previous: Integers | int = 0
        self._counts: list[Integers | int] = [0, 0]

    def __call__(self, samples: Integers, restarts: bool) -> tuple[list[Integers], Integers]:
        """Return each copy's count of turns, and for each row the copy whose count has run longer since its restart."""
        rows = self._row + np.arange(len(samples))
        steps = np.diff(samples, axis=0, prepend=self._previous)
        wraps = (steps < -self._half).astype(np.int64) - (steps > self._half)
        total, counts = wraps.cumsum(axis=0), []
        for copy, carried in enumerate(self._counts):
            start = rows - self._row - (rows - copy * self._span) % (2 * self._span)
            restarted = (start >= 0)[:, None] & restarts
            counts.append(total + np.where(restarted, (wraps - total)[start.clip(0)], carried))
        if len(samples):
            self._row, self._previous, self._counts = rows[-1] + 1, samples[-1:], [count[-1] for count in counts]
        return counts, 1 - rows // self._span % 2


@dataclass(frozen=True, eq=False)
class Unwrap(Stage):
    """Runs `filters` on the unwrapped signal, for any number of turns. They take it with its turns above its bits.

    If their taps are binary fractions and their sums exact, one copy serves: a wrap of the count moves each result by
    whole turns. Else two copies restart their counts in turn, `span` samples apart, and each result comes from the
    one that has not seen its restart.
    """

    filters: Sequence[Filter]
    copies: int
    span: int

    @classmethod
    def around(
        cls, takes: Stream, stages_for: Callable[[Stream], Sequence[Stage]], span: int, tap_bits: int | None
    ) -> Self:
        """Wrap the filters in the cheaper of the two ways.

        Results depend on `span` inputs, and exact taps have `tap_bits` fraction bits.
        """

        def filters_for(stream: Stream) -> list[Filter]:
            stages = stages_for(stream)
            if others := [stage for stage in stages if not isinstance(stage, Filter)]:
                raise InputError(f"wrap is for filters, and the {others[0].core} is not a filter")
            return [stage for stage in stages if isinstance(stage, Filter)]

        bits, span = takes.format.bits, -(-span // takes.lanes) * takes.lanes
        # A count runs for two spans, at up to half a turn a sample.
        both = replace(takes, format=Format(bits + signed_bits([span])), fields=(*takes.fields, COPY))
        if tap_bits is not None and bits + tap_bits <= min(2 * both.format.bits, _MOST_BITS):
            filters = filters_for(replace(takes, format=Format(bits + max(1, tap_bits))))
            if error_of(filters) == 0.5:
                return cls(takes, filters, 1, span)
        return cls(takes, filters_for(both), 2, span)

    @property
    def gives(self) -> Stream:
        return self.filters[-1].gives.without(COPY)

    @property
    def parts(self) -> Sequence[Stage]:
        return self.filters

    def _through(self, copies: Sequence[Process]) -> Process:
        form, counted = self.takes.format, replace(self.filters[0].takes.format, wraps=True)
        turns = _Turns(form, self.span)

        def process(flow: Flow) -> Flow:
            counts, older = turns(flow.samples, len(copies) > 1)
            if len(copies) == 1:
                return copies[0](Flow(counted.limited(flow.samples + form.codes * counts[0]), flow.beside))
            first, second = (
                copy(Flow(flow.samples + form.codes * count, {**flow.beside, COPY.name: older}))
                for copy, count in zip(copies, counts, strict=True)
            )
            results = np.where(first.beside[COPY.name][:, None], second.samples, first.samples)
            return Flow(results, first.without(COPY.name).beside)

        return process

    def model(self, tally: Tally) -> Process:
        # Only the valid copy's results may count as clipped, so the last filter saturates after the choice between the
        # copies.
        *others, last = self.filters
        copies = [
            in_turn([*(stage.model(tally) for stage in others), last.unlimited_model()]) for _ in range(self.copies)
        ]
        return in_turn([self._through(copies), last.rounding.limiting(tally)])

    def exact(self, flow: Flow) -> Flow:
        """Return the exact results, which may be off by whole turns.

        The counts always restart, since a growing float would lose its low bits.
        """
        return self._through([in_turn(stage.exact for stage in self.filters)] * 2)(flow)

    def error_lsb(self, before: float) -> float:
        return error_of(self.filters, before)
