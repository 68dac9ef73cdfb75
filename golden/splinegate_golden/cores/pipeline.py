"""Stages in a row, and all that follows from theirs: the ratio, the memory, the gain, the timing and the error."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property, reduce
from itertools import accumulate
from operator import mul
from typing import Any, TypeVar

import numpy as np

from ..arrays import Floats, Integers
from .filter_design.response import Rational, combined
from .rates.positions import STEP
from .stages.stage import Process, Stage, Tally, error_of, in_turn
from .stages.streams import Flow, Stream

StageT = TypeVar("StageT", bound=Stage)

# The memory of several stages is rounded up to whole cycles of their ratio, unless a cycle is longer than this.
_LONGEST_CYCLE = 1 << 16
# The search for the worst input tries up to so many phases of the output.
_PHASES = 32


def span_of(memory: int, ratio: Fraction) -> int:
    """Return the rows of input that one result can depend on, for a stage or a pipeline with this memory and ratio."""
    return memory + math.ceil(1 / ratio)


class Pipeline(tuple[Stage, ...]):
    """The stages of a design, from its input to its output. A single core is a pipeline with one filter."""

    @property
    def takes(self) -> Stream:
        return self[0].takes

    @property
    def gives(self) -> Stream:
        return self[-1].gives

    @cached_property
    def parts(self) -> list[Stage]:
        """The stages that compute something. Those that only pass samples on are left out."""
        return [part for stage in self for part in stage.parts]

    def part(self, kind: type[StageT]) -> StageT | None:
        """Return the first of its parts that is of this kind, or None."""
        return next((part for part in self.parts if isinstance(part, kind)), None)

    # Its models.

    def model(self, tally: Tally) -> Process:
        """Return the bit-true model, fresh from reset."""
        return in_turn(stage.model(tally) for stage in self)

    def exact(self, flow: Flow) -> Flow:
        """Return the float model's results from reset, in output LSB and not clipped."""
        return in_turn(stage.exact for stage in self)(flow)

    @cached_property
    def error_bound_lsb(self) -> float:
        """The most that a result can differ from the float model's, in output LSB."""
        return error_of(self)

    @property
    def float_error_lsb(self) -> float:
        """The most that rounding in float64 can add to the float model's own result, in output LSB."""
        terms = sum(part.float_terms for part in self.parts)
        headroom = self.parts[0].takes.format.bits - self.takes.format.bits
        return float(terms * self._gain_in_turn * 2.0 ** (headroom + self.gives.format.bits - 53))

    # Its ratio and its timing.

    @property
    def rates(self) -> list[Fraction]:
        """The rows before each part and after the last, for each row of input."""
        return list(accumulate((part.ratio for part in self.parts), mul, initial=Fraction(1)))

    @property
    def ratio(self) -> Fraction:
        """The results of one curve for each input of a channel."""
        return self.rates[-1]

    @property
    def group(self) -> int:
        """The results that come together and end with the flag `last`: one for each channel and curve."""
        return self.gives.channels * math.prod(part.curves for part in self.parts)

    @property
    def group_words(self) -> int:
        """The output words that carry one such group. With lanes, every word ends a group."""
        return self.group // self.gives.channels * self.gives.turns

    def output_count(self, inputs: int) -> int:
        """Return how many results so many inputs complete, with all channels counted on both sides."""
        rows = reduce(lambda rows, part: part.output_rows(rows), self.parts, inputs // self.takes.channels)
        return rows * self.gives.channels

    @property
    def delay_inputs(self) -> float:
        """How far the instant that a result describes lies behind the result's own place, in input samples.

        A prediction's delay is negative. With several curves, this is the first one's.
        """
        up, down = self.ratio.as_integer_ratio()
        # At a fixed ratio, the first result's place is (down - 1) / up. With a run-time step it is 0.
        place = 0 if any(control.name == STEP for control in self.takes.controls) else (down - 1) / up
        return float(place - self.instant_of(np.zeros(1))[0])

    def instant_of(self, results: Floats) -> Floats:
        """Return the instants that a channel's results with these indices describe, in inputs from the reset."""
        return reduce(lambda places, part: part.instant_of(places), reversed(self.parts), results)

    @property
    def delay(self) -> float:
        """How far the instant that a result describes lies behind the newest input, in samples of the faster side."""
        up, down = self.ratio.as_integer_ratio()
        return float(((down - 1) / up - self.instant_of(np.zeros(1))[0]) * max(1, up / down))

    @cached_property
    def memory(self) -> int:
        """The inputs of a channel that fill every stage's history after a reset."""
        if len(self.parts) == 1:
            return self.parts[0].memory
        spans = (span_of(part.memory, part.ratio) / rate for part, rate in zip(self.parts, self.rates, strict=False))
        return -(-sum(map(math.ceil, spans)) // self._cycle) * self._cycle

    @property
    def settling(self) -> int:
        """The further inputs of a channel that the transients of recursive stages last, in whole cycles."""
        rows = sum(part.settling / rate for part, rate in zip(self.parts, self.rates, strict=False))
        return math.ceil(rows / self._cycle) * self._cycle

    @property
    def _cycle(self) -> int:
        return self.ratio.denominator if self.ratio.denominator <= _LONGEST_CYCLE else 1

    # Its gain.

    @cached_property
    def cascade(self) -> list[Rational]:
        """The FIR filters that give its exact results in turn. The list is empty unless every part is one."""
        taps = [part.taps for part in self.parts]
        return [one for one in taps if one] if all(taps) else []

    @property
    def is_fir(self) -> bool:
        """Whether taps define its results, so that it has a frequency response."""
        return bool(self.cascade)

    @cached_property
    def _combined(self) -> Rational | None:
        return combined(self.cascade)

    @property
    def dc_gains(self) -> Floats | None:
        """Each curve's gain for a constant. It is None if a constant does not give a constant."""
        gains = [gain for part in self.parts if (gain := part.dc_gains) is not None]
        return np.prod(gains, axis=0) if len(gains) == len(self.parts) else None

    @property
    def keeps_level(self) -> bool:
        """Whether a constant added to the input is added to every result, or for a slope, changes no result."""
        return all(part.keeps_level for part in self.parts)

    @property
    def _gain_in_turn(self) -> float:
        return math.prod(part.peak_gain for part in self.parts)

    @cached_property
    def peak_gain(self) -> float:
        """The most that any input can be amplified. It is exact if one filter equals all the parts."""
        is_one = self._combined and len(self.parts) > 1
        return (
            float(np.abs(self._combined.phases).sum(axis=0).max()) if self._combined and is_one else self._gain_in_turn
        )

    def _weights(self) -> Iterator[tuple[Floats, int]]:
        """For up to 32 phases of the output: a result's weights on the inputs, newest first, and its newest input."""
        first = self.output_count(span_of(self.memory, self.ratio) * self.takes.channels) // self.gives.channels
        count = self.ratio.numerator
        for result in range(first, first + count, -(-count // _PHASES)):
            weights: Floats = np.ones(1)
            for stage in reversed(self.cascade):
                weights, result = stage.weights_on_inputs(weights, result)
            yield weights, result

    def worst_case(self) -> Integers:
        """Return the input, at the rails, that drives one result furthest up; and then the one that drives it down.

        Up to 32 phases are tried. If it is no FIR filter, only its first part is considered.
        """
        if not self.is_fir:
            return self.takes.format.rails(self.parts[0].worst_signs())
        weights, newest = max(self._weights(), key=lambda known: np.abs(known[0]).sum())
        cycle = min(self.ratio.denominator, span_of(self.memory, self.ratio))
        rising = np.pad(weights[: newest + 1] > 0, (-(newest + 1) % cycle, max(0, newest + 1 - len(weights))))[::-1]
        return self.takes.format.rails(np.concatenate([rising, ~rising]))

    def facts(self) -> dict[str, Any]:
        """Return the datasheet's entries on the whole. A gain or taps that would not be true are left out."""
        facts: dict[str, Any] = {"ratio": float(self.ratio), "delay": self.delay}
        if self.gives.channels != self.takes.channels:
            facts["out_channels"] = self.gives.channels
        if (gains := self.dc_gains) is not None:
            facts["dc_gain"] = float(gains[0])
        if self.is_fir:
            facts["noise_gain"] = float(np.mean([weights @ weights for weights, _ in self._weights()]))
        facts |= {control.name: control.usual for control in self.takes.controls}
        for number, part in enumerate(self.parts):
            facts |= part.whole_facts(error_of(self.parts[:number]))
        return facts | (self._combined.facts() if self._combined else {})
