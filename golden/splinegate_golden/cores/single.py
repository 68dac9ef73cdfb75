"""A design that is one core, and so states the arithmetic of a `Filter` stage."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..arrays import Integers
from .arithmetic.formats import Format
from .design import Design
from .reloading.registers import Bank
from .stages.filter import Filter
from .stages.stage import Process
from .stages.streams import Flow, Stream


@dataclass(frozen=True, kw_only=True)
class SingleDesign(Design):
    """Its arithmetic is for two's complement samples of `width` bits. Where its options, or a chain, make the stage
    wider than that, the stage holds a resized copy of the design."""

    def _filters(self, takes: Stream, result: Format) -> Sequence[Filter]:
        headroom = takes.format.bits - self.width
        design = self.resized(width=self.width + headroom, out_width=self.out_width + headroom) if headroom else self
        return [Filter(takes, design, result, clips=not result.wraps)]

    @property
    def size_in_words(self) -> str:
        return f"{self.span} samples long"

    def facts(self) -> dict[str, Any]:
        return super().facts() | self.filters[0].design.own_facts()

    @abstractmethod
    def own_facts(self) -> dict[str, Any]:
        """Those of its arithmetic."""

    @abstractmethod
    def defining_words(self) -> object:
        """The constants that decide the output bits."""

    @property
    def written_bank(self) -> Bank | None:
        """The coefficients of its arithmetic, if they can be written."""
        return None

    @property
    @abstractmethod
    def own_error_lsb(self) -> float:
        """The most that a rounded sum can differ from the exact one, for any input."""

    @property
    @abstractmethod
    def fraction(self) -> int:
        """Bits of the final sum that lie below the output's LSB."""

    @property
    def total_bits(self) -> int:
        """Bits that hold the final sum and its rounding constant, for any input."""
        peak = self.peak_gain * (1 + 1e-9) * 2.0 ** (self.out_width - 1) + self.own_error_lsb + 1
        return int(peak).bit_length() + 1 + self.fraction

    @abstractmethod
    def filtering(self, rounded: Callable[[Integers], Integers]) -> Process:
        """The final sums from reset, each passed through `rounded`."""

    @abstractmethod
    def filtered(self, flow: Flow) -> Flow:
        """The exact sums from zero history, in output LSB."""
