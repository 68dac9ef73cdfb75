"""The stage that forms a filter's sums of products, and rounds them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Integers
from ..arithmetic.formats import Format
from ..filter_design.response import Rational
from ..reloading.registers import Bank
from .rounding import Rounding
from .stage import Process, Stage, Tally, in_turn
from .streams import CLIPPED, LAST, Control, Field, Flow, Stream


class Arithmetic(Protocol):
    """What a `Filter` needs of a core's design. `SummingDesign` has these members, and explains each."""

    core: ClassVar[str]

    @property
    def width(self) -> int: ...
    @property
    def out_width(self) -> int: ...
    @property
    def clocks(self) -> int: ...
    @property
    def lanes_in(self) -> int: ...
    @property
    def lanes_out(self) -> int: ...
    @property
    def is_fast(self) -> bool: ...
    @property
    def parallel(self) -> bool: ...
    @property
    def datapath_design(self) -> Self: ...
    @property
    def control(self) -> Control | None: ...
    @property
    def written_bank(self) -> Bank | None: ...
    @property
    def ratio(self) -> Fraction: ...
    @property
    def curves(self) -> int: ...
    @property
    def memory(self) -> int: ...
    @property
    def cascade(self) -> Sequence[Rational]: ...
    @property
    def dc_gains(self) -> Floats: ...
    @property
    def keeps_level(self) -> bool: ...
    @property
    def peak_gain(self) -> float: ...
    @property
    def own_error_lsb(self) -> float: ...
    @property
    def fraction(self) -> int: ...
    @property
    def total_bits(self) -> int: ...
    @property
    def size_in_words(self) -> str: ...
    def output_count(self, inputs: int) -> int: ...
    def instant_of(self, results: Floats) -> Floats: ...
    def worst_case(self) -> Integers: ...
    def filtering(self, rounded: Callable[[Integers], Integers]) -> Process: ...
    def filtered(self, flow: Flow) -> Flow: ...
    def defining_words(self) -> object: ...
    def own_facts(self) -> dict[str, Any]: ...


@dataclass(frozen=True, eq=False)
class Filter(Stage):
    """Rounds the sums of `design` half to even into the format `result`. If it `clips`, they saturate there.

    The design's `width` is that of the stream, and its `out_width` sets the LSB of the result. The result may have more
    bits than that, as headroom, or fewer.
    """

    design: Arithmetic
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
        return Stream(self.result, self.takes.channels, design.lanes_out, (CLIPPED, LAST, *self.carried), rate)

    @property
    def rounding(self) -> Rounding:
        return Rounding(self.design.fraction, self.design.total_bits, self.result, self.clips)

    def unlimited_model(self) -> Process:
        """Return the bit-true model without its saturation."""
        return self.design.filtering(self.rounding.rounded)

    def model(self, tally: Tally) -> Process:
        return in_turn([self.unlimited_model(), self.rounding.limiting(tally)])

    def exact(self, flow: Flow) -> Flow:
        return self.design.filtered(flow)

    def defining_words(self) -> object:
        return self.design.defining_words()

    @property
    def ratio(self) -> Fraction:
        return self.design.ratio

    @property
    def curves(self) -> int:
        return self.design.curves

    @property
    def memory(self) -> int:
        return self.design.memory

    @property
    def is_fast(self) -> bool:
        return self.design.is_fast

    def output_rows(self, rows: int) -> int:
        return self.design.output_count(rows * self.takes.channels) // self.takes.channels

    def instant_of(self, results: Floats) -> Floats:
        return self.design.instant_of(results)

    @property
    def taps(self) -> Rational | None:
        return next(iter(self.design.cascade), None)

    @property
    def dc_gains(self) -> Floats:
        return self.design.dc_gains

    @property
    def keeps_level(self) -> bool:
        return self.design.keeps_level

    @property
    def peak_gain(self) -> float:
        return self.design.peak_gain

    @property
    def lsb_ratio(self) -> float:
        return float(2.0 ** (self.design.out_width - self.design.width))

    @property
    def own_error_lsb(self) -> float:
        return self.design.own_error_lsb

    def worst_signs(self) -> NDArray[np.bool_]:
        return self.design.worst_case() > 0

    @property
    def core(self) -> str:
        return self.design.core

    @property
    def size_in_words(self) -> str:
        return self.design.size_in_words

    def facts(self) -> dict[str, Any]:
        return self.design.own_facts()
