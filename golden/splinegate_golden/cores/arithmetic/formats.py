"""A sample's number format: its rails, what happens past them, and its bits on a wire."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Integers


@dataclass(frozen=True)
class Format:
    """Models hold a sample as its signed value, whatever its format. One bit is a bit stream: 1 is +1, and 0 is -1.

    Attributes
    ----------
    offset : the wires carry the value plus `full_scale`, and not its two's complement.
    wraps : the range is one turn of a circle, so a value past one rail comes back at the other.

    >>> Format(4).limited(np.array([9])).tolist(), Format(4, wraps=True).limited(np.array([9])).tolist()
    ([7], [-7])
    """

    bits: int
    offset: bool = False
    wraps: bool = False

    @property
    def full_scale(self) -> int:
        return 1 << self.bits - 1

    @property
    def codes(self) -> int:
        """The number of values that a sample can take. In a format that wraps, they make one turn."""
        return 1 << self.bits

    @property
    def low(self) -> int:
        return -self.full_scale

    @property
    def high(self) -> int:
        return max(1, self.full_scale - 1)

    @property
    def signed(self) -> bool:
        """Whether the wires carry two's complement."""
        return self.bits > 1 and not self.offset

    def rails(self, high: NDArray[np.bool_]) -> Integers:
        return np.where(high, self.high, self.low)

    def holds(self, values: NDArray[Any]) -> bool:
        if not values.size:
            return True
        return bool(self.low <= values.min() and values.max() <= self.high and (self.bits > 1 or values.all()))

    def limited(self, values: Any) -> Any:
        """Return the values brought into range: wrapped if the format wraps, and otherwise saturated."""
        if not self.wraps:
            return np.clip(values, self.low, self.high)
        return (values - self.low) % self.codes + self.low

    def difference(self, values: Any, others: Any) -> Any:
        """Return the difference of two samples. In a format that wraps, it is the shorter way round the circle."""
        return self.limited(values - others) if self.wraps else values - others

    def encoded(self, values: Integers) -> Integers:
        """Return the codes that the wires carry for these values, as numbers that may be extended to any width."""
        if self.bits == 1:
            return (values > 0).astype(np.int64)
        return values + self.full_scale if self.offset else values

    def decoded(self, words: Integers, bits: int) -> Integers:
        """Return the values on a port that is `bits` wide, whose `words` were read as two's complement."""
        if self.bits == 1:
            return np.where(words & 1, 1, -1)
        return words % (1 << bits) - self.full_scale if self.offset else words

    def __str__(self) -> str:
        if self.bits == 1:
            return "one bit: 1 is +1, and 0 is -1"
        coding = "offset binary" if self.offset else "two's complement"
        return f"{self.bits} bits, {coding}" + (", over one turn" if self.wraps else "")
