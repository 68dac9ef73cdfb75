"""Hogenauer's cascaded integrator-comb filter."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...arrays import Floats, Integers
from ...errors import InputError
from ..arithmetic.integers import wide_enough
from ..design import option
from .boxcars import BoxcarSums, Divider, boxcars
from .rate_filter import RateFilterDesign


@dataclass(frozen=True, kw_only=True)
class CicDesign(RateFilterDesign):
    """`order` boxcars of the ratio's length, up or down, with a gain of 1.

    Its sums are exact. If their gain is no power of two, one multiplication on the slower side makes it so.

    >>> CicDesign(ratio=2, order=2).model().process([40, 0]).tolist()
    [20, 40, 20, 0]
    """

    core = "cic"

    order: int = option("order")
    shift_only: bool = option("shift_only")

    def _check(self) -> None:
        super()._check()
        if min(self.up, self.down) > 1 or self.ratio == 1:
            raise InputError(
                f"a CIC filter's ratio is a whole number from 2, or one over it, not {self.ratio}; polyphase takes any"
            )

    @property
    def length(self) -> int:
        """The length of one boxcar, in samples of the faster side."""
        return self.up * self.down

    def giving_turns(self) -> Self:
        return self.resized(_shares_combs=True) if self.parallel and self.down > self.lanes else self

    def resized(self, **changes: Any) -> Self:
        return super().resized(**{"_shares_combs": self.shares_combs} | changes)

    @property
    def shares_combs(self) -> bool:
        """Whether channels that come side by side have only their own integrators, and pass the combs in turn."""
        return bool(vars(self).get("_shares_combs"))

    @property
    def lanes_out(self) -> int:
        return 1 if self.shares_combs else super().lanes_out

    @property
    def datapath_design(self) -> Self:
        return self if self.shares_combs else super().datapath_design

    @property
    def size_in_words(self) -> str:
        return f"order {self.order}"

    @property
    def knot_spacing(self) -> int:
        return self.length

    @property
    def delays(self) -> tuple[float, ...]:
        return (self.order * (self.length - 1) / 2,)

    @property
    def gain(self) -> int:
        """The DC gain of the sums, before they are divided."""
        return int(self.length**self.order // self.up)

    @property
    def growth(self) -> int:
        """The bit growth of the sums."""
        return (self.gain - 1).bit_length()

    @cached_property
    def responses(self) -> Floats:
        return np.array(
            [boxcars(self.length, self.order) / (1 << self.growth if self.shift_only else self.gain)], float
        )

    @cached_property
    def divider(self) -> Divider | None:
        """The divider that makes the gain 1.

        A decimator divides the sums. An interpolator divides the samples, times 2**`growth`.
        """
        if self.shift_only or self.gain == 1 << self.growth:
            return None
        # If the error stays under half an LSB, a constant input comes out unchanged.
        allowed = min(self.tolerance - 0.5, 0.499) * 2.0 ** (self.width - self.out_width)
        return Divider(self.gain, self.width + (self.up > 1), max(0, math.ceil(math.log2(2 / allowed))))

    @property
    def summed_bits(self) -> int:
        """The width in bits of the words that are summed."""
        return self.divider.width + self.divider.fraction + 1 if self.divider and self.up > 1 else self.width

    @property
    def fraction(self) -> int:
        held = self.growth
        if self.divider:
            held = self.divider.fraction + (self.growth if self.up > 1 else 0)
        return held + self.width - self.out_width

    @property
    def own_error_lsb(self) -> float:
        return 0.5 + (self.divider.error * 2.0 ** (self.out_width - self.width) if self.divider else 0)

    @property
    def tap_bits(self) -> int | None:
        return None if self.divider else self.growth

    def defining_words(self) -> object:
        return self.divider

    @cached_property
    def _sums(self) -> BoxcarSums:
        return BoxcarSums(self.length, self.order, self.summed_bits, up=self.up > 1)

    def totals(self, samples: Integers) -> Integers:
        if not self.divider:
            return self._sums(samples)
        if self.up == 1:
            return self.divider(self._sums(samples))
        return self._sums(self.divider(wide_enough(samples, self.width + self.growth) << self.growth))
