"""What the CIC and polyphase filters have in common: they are there to convert a rate, by their own taps."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from ...errors import InputError
from ..design import option
from ..filter_design.tone_errors import ToneWeights
from ..filters import FilterDesign
from ..wording import stages_in_words


def check_lanes(ratio: Fraction, lanes: int) -> None:
    """Refuse lanes unless each word of the slower side is made of whole words of the faster side, or gives them."""
    factor = max(ratio, 1 / ratio)
    if lanes > 1 and factor % lanes and lanes % factor.numerator:
        raise InputError(f"lanes must divide the ratio or be a multiple of it, and {lanes} does not divide {factor}")


@dataclass(frozen=True, kw_only=True)
class RateFilterDesign(FilterDesign):
    """A filter that converts a sample rate. Its `delays` are counted in taps."""

    ratio: Fraction = option("ratio")

    def _check(self) -> None:
        check_lanes(self.ratio, self.lanes)

    @property
    def up(self) -> int:
        return self.ratio.numerator

    @property
    def down(self) -> int:
        return self.ratio.denominator

    @property
    def rounds(self) -> int:
        """The words of the faster side in one cycle of the ratio; or 1, if a word holds several cycles."""
        return max(1, max(self.up, self.down) // self.lanes)

    @property
    def delay(self) -> float:
        """The filter's delay, in samples of the faster side."""
        return self.delays[0] / min(self.up, self.down)

    @property
    def flush(self) -> int:
        return max(1, math.ceil(self.delays[0] / self.up))

    @property
    def label(self) -> str:
        return f"{self.core} ratio={self.ratio} width={self.width}"

    @property
    def description(self) -> str:
        return f"is {stages_in_words(self.pipeline.parts)}"

    @cached_property
    def tone_weights(self) -> ToneWeights | None:
        return None

    def own_facts(self) -> dict[str, Any]:
        stages = [{"core": self.core, **self.cascade[0].facts()}]
        return super().own_facts() | {"delay": self.delay, "stages": stages}
