"""What the predictor's datapaths share. A segment, or run, is a span of samples that have one weight."""

from collections.abc import Iterable
from itertools import pairwise

from amaranth import Signal, Value, signed

from ..arithmetic.block import Block
from ..arithmetic.storage import DelayLine

# A RAM and its counter take some 50 LUTs, so shorter stretches of history stay in flip-flops.
_REGISTER_DEPTH = 8


class TappedHistory(Block):
    """`words`: for each of the `delays`, the word that stood on `newest` so many arrivals ago."""

    def __init__(self, newest: Value, arrives: Value, delays: Iterable[int]) -> None:
        super().__init__()
        self.words = {0: newest}
        for earlier, later in pairwise(sorted({0, *delays})):
            line = DelayLine(self.words[earlier], arrives, later - earlier, registers=_REGISTER_DEPTH)
            self.words[later] = self.add(f"delay{later}", line).q


def sum_register(name: str, width: int, samples: int) -> Signal:
    """It holds the plain sum of so many samples."""
    return Signal(signed(width + (samples - 1).bit_length()), name=name)
