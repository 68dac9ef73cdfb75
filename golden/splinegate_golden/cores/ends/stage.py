"""What the three kinds of end stage share."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Generic, TypeVar

from ..arithmetic.formats import Format
from ..single import SingleDesign
from ..stages.stage import Stage
from ..stages.streams import CLIPPED, LAST, Field, Stream


@dataclass(frozen=True, kw_only=True)
class EndDesign(SingleDesign):
    """A core that keeps the sample rate."""

    @property
    def ratio(self) -> Fraction:
        return Fraction(1)


DesignT = TypeVar("DesignT", bound=EndDesign)


@dataclass(frozen=True, eq=False)
class EndStage(Stage, Generic[DesignT]):
    """Gives a row of results in the format `result` for each row of samples. If it `clips`, they saturate there.

    The design's `width` is that of the stream, and its `out_width` sets the LSB of the result.
    """

    design: DesignT
    result: Format
    clips: bool

    @property
    def carried(self) -> tuple[Field, ...]:
        """The fields that go from an input to its results."""
        return self.takes.without(CLIPPED, LAST, self.design.control).fields

    @property
    def gives(self) -> Stream:
        takes, channels = self.takes, self.design.channels_after(self.takes.channels)
        lanes = takes.rows * channels if self.design.parallel else 1
        rate = takes.rate * channels * takes.lanes / (takes.channels * lanes)
        return Stream(self.result, channels, lanes, (CLIPPED, LAST, *self.carried), rate)

    @property
    def lsb_ratio(self) -> float:
        return float(2.0 ** (self.design.out_width - self.design.width))

    def range_after(self, low: int, high: int) -> tuple[int, int]:
        """The range for any input that the stream can carry, since the prover tries all of its bits."""
        return super().range_after(self.takes.format.low, self.takes.format.high)

    @property
    def core(self) -> str:
        return self.design.core
