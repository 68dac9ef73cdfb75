"""What a stage is: one block of a pipeline, which states all that a pipeline needs to know of it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from ..filter_design.response import Rational
from .streams import Flow, Stream

Process = Callable[[Flow], Flow]


@dataclass
class Tally:
    """Counts of what a model has done since its reset.

    Attributes
    ----------
    clipped : how many results have saturated.
    first_clipped : the index of the first saturated result, in port order; None until there is one.
    replaced : how many samples a gate has replaced.
    """

    clipped: int = 0
    first_clipped: int | None = None
    replaced: int = 0


@dataclass(frozen=True, eq=False)
class Stage(ABC):
    """A block that `takes` one stream and `gives` another. `splinegate_rtl.stages` has a component for each kind.

    A row is one sample of every channel. The defaults describe a stage that gives a row for each row, has no memory,
    and is no FIR filter. A subclass overrides what differs.
    """

    takes: Stream

    # Its streams.

    @property
    def gives(self) -> Stream:
        return self.takes

    @property
    def parts(self) -> Sequence["Stage"]:
        """The stages that compute something: this one, those inside it, or none if it only passes samples on."""
        return (self,)

    # Its models.

    @abstractmethod
    def model(self, tally: Tally) -> Process:
        """Return the bit-true model, fresh from reset. It keeps state, so chunked input equals whole input."""

    def exact(self, flow: Flow) -> Flow:
        """Return the float model's results from reset, in the LSB of the stream that it gives. They never clip."""
        return self.model(Tally())(flow)

    def defining_words(self) -> object:
        """Return the constants that decide its output bits, for the design's fingerprint."""
        return None

    # Its ratio and its timing.

    @property
    def ratio(self) -> Fraction:
        """The rows of one curve that it gives for each row that it takes."""
        return Fraction(1)

    @property
    def curves(self) -> int:
        """The rows that it gives together, such as one for each knot of a window."""
        return 1

    @property
    def memory(self) -> int:
        """The rows of input that fill its history after a reset."""
        return 0

    @property
    def settling(self) -> int:
        """The further rows of input that its start-up transient lasts, if it is recursive."""
        return 0

    @property
    def keeps_pace(self) -> bool:
        """Whether its results leave evenly if its inputs come evenly, so that it needs no buffer to pace them."""
        return False

    @property
    def is_fast(self) -> bool:
        """Whether it was chosen for a clock that DSP blocks cannot reach, so that the links must keep up with that."""
        return False

    def output_rows(self, rows: int) -> int:
        """Return how many rows of results so many rows of input complete."""
        return int(rows * self.ratio)

    def instant_of(self, results: Floats) -> Floats:
        """Return the instants that the results with these indices describe, in rows of input from the reset."""
        return results / float(self.ratio)

    # Its gain and its error.

    @property
    def taps(self) -> Rational | None:
        """The FIR filter that gives its exact results, or None if there is none."""
        return None

    @property
    def dc_gains(self) -> Floats | None:
        """Each curve's gain for a constant. It is None if a constant does not give a constant."""
        return None

    @property
    def keeps_level(self) -> bool:
        """Whether a constant that is added to the input is added to every result, as an angle needs."""
        return False

    @property
    def peak_gain(self) -> float:
        """The largest ratio of a result to the largest input, with both as parts of full scale."""
        return 1.0

    @property
    def lsb_ratio(self) -> float:
        """The LSB of its results that one LSB of its input is worth."""
        return 1.0

    @property
    def own_error_lsb(self) -> float:
        """The most that a result can differ from the float model's for the same input, in the result's LSB."""
        return 0.0

    @property
    def float_terms(self) -> int:
        """How many roundings in float64 can add up in one result of its float model."""
        return self.memory + math.ceil(1 / self.ratio) + 32

    def error_lsb(self, before: float) -> float:
        """Return the most that the two models' results can differ, if their inputs differ by up to `before` LSB."""
        return self.own_error_lsb + (before and before * self.peak_gain * self.lsb_ratio)

    def range_after(self, low: int, high: int) -> tuple[int, int]:
        """Return the least and the greatest result before any clipping, for inputs from `low` to `high`."""
        gain, error, gains = self.peak_gain * self.lsb_ratio, self.own_error_lsb, self.dc_gains
        # Taps that are never negative keep the range lopsided, which saves a bit.
        if gains is None or self.peak_gain > gains[0] * (1 + 1e-12):
            gain, low, high = gain * (1 + 1e-5), -max(-low, high), max(-low, high)
        return int(np.ceil(low * gain * (1 + 1e-14) - error)), int(np.floor(high * gain * (1 + 1e-14) + error))

    def worst_signs(self) -> NDArray[np.bool_]:
        """Return an input that drives a result furthest up and then down, as True for the upper rail."""
        return np.repeat([True, False], self.memory + 2)

    # Its description.

    @property
    def core(self) -> str:
        """Its name in a datasheet."""
        return type(self).__name__.lower()

    @property
    def size_in_words(self) -> str:
        """A few words on its size, such as ``order 4``."""
        return ""

    def facts(self) -> dict[str, Any]:
        """Return its entries in a datasheet, as JSON types."""
        return {"up": self.ratio.numerator, "down": self.ratio.denominator}

    def whole_facts(self, error_before: float) -> dict[str, Any]:
        """Return the entries that it adds to those of the whole design, if its input errs by up to so many LSB."""
        return {}


@dataclass(frozen=True, eq=False)
class Transparent(Stage):
    """A stage that passes each sample's value on. It has no place in a datasheet, and leaves the design's taps true."""

    @property
    def parts(self) -> Sequence[Stage]:
        return ()

    def model(self, tally: Tally) -> Process:
        return lambda flow: flow


def in_turn(processes: Iterable[Process]) -> Process:
    """Return the process that passes a flow through all of these."""
    listed = list(processes)
    return lambda flow: reduce(lambda passed, process: process(passed), listed, flow)


def error_of(stages: Iterable[Stage], before: float = 0.0) -> float:
    """Return the error bound after these stages in LSB, if their input is off by up to `before` LSB."""
    return reduce(lambda error, stage: stage.error_lsb(error), stages, before)
