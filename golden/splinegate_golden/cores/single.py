"""Designs of one stage. Each is a core by itself, and can be a stage of a chain."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, Self

from ..arrays import Floats, Integers
from .arithmetic.formats import Format
from .design import Design
from .filter_design.response import Rational
from .reloading.registers import Bank
from .stages.filter import Filter
from .stages.formats import Repack, repacked
from .stages.stage import Process, Stage
from .stages.streams import Flow, Stream


@dataclass(frozen=True, kw_only=True)
class SingleDesign(Design):
    """The options of one stage, which takes two's complement samples of `width` bits.

    A chain, or the count of an angle's turns, may need the stage wider than that. It is then built from a resized copy.
    """

    # It ends a chain, takes samples with no headroom, and errs by more than any tolerance outside its band.
    shapes_noise: ClassVar[bool] = False

    def at_its_pace(self) -> Self:
        """Return this design as it keeps up with its `clocks`. It may put channels side by side that come in turn."""
        return self

    def least_clocks_for(self, out_width: int) -> int:
        """Return the fewest clocks that it needs for a word, at the end of a chain with this output width."""
        return 1

    def resolution(self, out_width: int) -> int:
        """Return the bits in whose LSB a chain's tolerance counts, if this is its last stage."""
        return out_width

    @property
    def datapath_design(self) -> Self:
        """The design that one datapath runs. Channels that stand side by side have a datapath each."""
        return self.resized(channels=1, parallel=False) if self.parallel else self

    def giving_turns(self) -> Self:
        """Return this design for a chain whose next stage takes the channels in turn. It may give them so itself."""
        return self

    @abstractmethod
    def stage(self, takes: Stream, result: Format, *, clips: bool) -> Stage:
        """Return the stage for this stream, whose samples have `width` bits.

        Its results have the LSB that `out_width` bits give, and the format `result`. If it `clips`, they saturate.
        """

    def _stages(self, takes: Stream, result: Format) -> Sequence[Stage]:
        headroom = takes.format.bits - self.width
        design = self.resized(width=self.width + headroom, out_width=self.out_width + headroom) if headroom else self
        return repacked(design.at_its_pace().packed_stage(takes, result, clips=not result.wraps), self.lanes_out)

    def packed_stage(self, takes: Stream, result: Format, *, clips: bool) -> list[Stage]:
        """Return its `stage`, after one that packs the samples for it if they come in other words than it takes."""
        packing = [Repack(takes, self.lanes_in)] * (takes.lanes != self.lanes_in)
        return [*packing, self.stage(packing[0].gives if packing else takes, result, clips=clips)]

    def facts(self) -> dict[str, Any]:
        return super().facts() | self.pipeline.parts[0].facts()

    @property
    def written_bank(self) -> Bank | None:
        """The coefficients that can be written at run time, or None."""
        return None


@dataclass(frozen=True, kw_only=True)
class SummingDesign(SingleDesign):
    """A core whose results are rounded sums of products. It states the arithmetic that its `Filter` stage runs.

    Other designs take their ratio, memory and gain from their pipeline. Here the pipeline takes them from the design.
    """

    def stage(self, takes: Stream, result: Format, *, clips: bool) -> Filter:
        return Filter(takes, self, result, clips)

    @property
    def is_fast(self) -> bool:
        """Whether it was chosen for a clock that DSP blocks cannot reach."""
        return False

    @property
    def size_in_words(self) -> str:
        """A few words on its size, such as ``order 4``."""
        return f"{self.span} samples long"

    def facts(self) -> dict[str, Any]:
        return self._register_facts() | self.pipeline.parts[0].facts()

    @abstractmethod
    def own_facts(self) -> dict[str, Any]:
        """Return the datasheet's entries on its arithmetic, as JSON types."""

    @abstractmethod
    def defining_words(self) -> object:
        """Return the constants that decide the output bits, for the fingerprint."""

    @property
    @abstractmethod
    def ratio(self) -> Fraction: ...

    @property
    @abstractmethod
    def memory(self) -> int: ...

    @abstractmethod
    def output_count(self, inputs: int) -> int: ...

    @abstractmethod
    def instant_of(self, results: Floats) -> Floats: ...

    @property
    @abstractmethod
    def cascade(self) -> Sequence[Rational]: ...

    @property
    @abstractmethod
    def dc_gains(self) -> Floats: ...

    @property
    def keeps_level(self) -> bool:
        return True

    @property
    @abstractmethod
    def peak_gain(self) -> float: ...

    @abstractmethod
    def worst_case(self) -> Integers: ...

    @property
    @abstractmethod
    def own_error_lsb(self) -> float:
        """The most that a rounded sum can differ from the exact one, in output LSB, for any input."""

    @property
    @abstractmethod
    def fraction(self) -> int:
        """The bits of the final sum that lie below the output's LSB."""

    @property
    def total_bits(self) -> int:
        """The bits that hold the final sum and its rounding constant, for any input."""
        peak = self.peak_gain * (1 + 1e-9) * 2.0 ** (self.out_width - 1) + self.own_error_lsb + 1
        return int(peak).bit_length() + 1 + self.fraction

    @abstractmethod
    def filtering(self, rounded: Callable[[Integers], Integers]) -> Process:
        """Return the process that gives the hardware's final sums from reset, each passed through `rounded`."""

    @abstractmethod
    def filtered(self, flow: Flow) -> Flow:
        """Return the exact sums for this flow from zero history, in output LSB."""


def part_designs(design: Design) -> list[SingleDesign]:
    """Return the design of each stage that has one, at the widths that it has there."""
    return [own for part in design.pipeline.parts if isinstance(own := getattr(part, "design", None), SingleDesign)]


def filter_designs(design: Design) -> list[SummingDesign]:
    """Return the design of each of a design's filters, at the widths that it has there."""
    return [stage.design for stage in design.filters if isinstance(stage.design, SummingDesign)]
