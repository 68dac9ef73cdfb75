"""The stage that does a core's own arithmetic, and rounds its sums."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Integers
from ..arithmetic.formats import Format
from ..arithmetic.integers import round_half_even
from .stage import Process, Stage, Tally, in_turn
from .streams import CLIPPED, LAST, Field, Flow, Stream

if TYPE_CHECKING:
    from ..single import SingleDesign

# Results are held in int64 until they are limited.
_HELD_BITS = 62


@dataclass(frozen=True, eq=False)
class Filter(Stage):
    """The sums of `design`, rounded half to even into the format `result`.

    The design's `width` is that of the stream, and its `out_width` sets the LSB of the result. The result may have more
    bits than that, as headroom, or fewer. If it `clips`, it saturates; else it wraps, or is known to fit.
    """

    design: SingleDesign
    result: Format
    clips: bool

    @property
    def carried(self) -> tuple[Field, ...]:
        """The fields that go from an input to the results that it completes."""
        return self.takes.without(CLIPPED, LAST, self.design.control).fields

    @property
    def gives(self) -> Stream:
        design = self.design
        rate = self.takes.rate * design.ratio * design.curves * design.lanes_in / design.lanes_out
        return Stream(self.result, design.channels, design.lanes_out, (CLIPPED, LAST, *self.carried), rate)

    def _rounded(self, totals: Integers) -> Integers:
        rounded = round_half_even(totals, self.design.fraction)
        return replace(self.result, bits=_HELD_BITS).limited(rounded) if rounded.dtype == object else rounded

    def unlimited_model(self) -> Process:
        return self.design.filtering(self._rounded)

    def limiting(self, tally: Tally) -> Process:
        given = 0

        def process(flow: Flow) -> Flow:
            nonlocal given
            results, given = flow.samples, given + flow.samples.size
            if self.result.holds(results):
                return flow
            limited = self.result.limited(results)
            if self.clips:
                tally.clipped += int(np.count_nonzero(limited != results))
                if tally.first_clipped is None:
                    tally.first_clipped = given - results.size + int(np.argmax(limited != results))
            return Flow(limited, flow.beside)

        return process

    def model(self, tally: Tally) -> Process:
        return in_turn([self.unlimited_model(), self.limiting(tally)])

    def exact(self, flow: Flow) -> Flow:
        return self.design.filtered(flow)

    def error_lsb(self, before: float) -> float:
        design = self.design
        return design.own_error_lsb + (before and before * design.peak_gain * 2.0 ** (design.out_width - design.width))
