"""Between a file's units and a core's integers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splinegate_golden.arrays import Floats, Integers
from splinegate_golden.cores import Design
from splinegate_golden.errors import InputError, finite, note


@dataclass(frozen=True)
class Scaling:
    """value = offset + lsb × code, with one entry for each channel."""

    offset: Floats
    lsb: Floats

    @classmethod
    def from_range(cls, design: Design, low: float, high: float) -> "Scaling":
        """`low` becomes the lowest code, and `high` the highest."""
        if not finite("the range's low end", low) < finite("the range's high end", high):
            raise InputError(f"the range must run from low to high, not from {low:g} to {high:g}")
        lsb = finite("the range's size", high - low, above=1e-290) / ((1 << design.width) - 1)
        return cls(np.full(design.channels, low + lsb * (1 << design.width - 1)), np.full(design.channels, lsb))

    @classmethod
    def raw(cls, design: Design, values: Floats, bits: int | None = None, middles: Sequence[int] = ()) -> "Scaling":
        """Integers as they are, less their `middles`. Those with more `bits` than the core has lose their lowest."""
        limit, offset = 1 << design.width - 1, np.zeros(design.channels) + (middles or 0)
        values = values - offset
        if bits and bits > design.width:
            note(f"the {bits}-bit samples are rounded to {design.width} bits; --width {bits} keeps them whole")
            return cls(offset, np.full(design.channels, 2.0 ** (bits - design.width)))
        if values.min() < -limit or values.max() >= limit:
            raise InputError(
                f"--raw at width {design.width} takes integers from {-limit} to {limit - 1}, and these run from "
                f"{values.min():g} to {values.max():g}; raise --width, or leave out --raw"
            )
        return cls(offset, np.ones(design.channels))

    @classmethod
    def around(cls, design: Design, low: Floats, high: Floats, headroom: float) -> "Scaling":
        """The finest power-of-two LSB that holds each channel's range, so that whole numbers stay exact."""
        with np.errstate(over="ignore"):
            reach = np.where(high > low, (high - low) / 2, np.where(high == 0, 1, np.abs(high))) * headroom
        if not (reach.min() > 1e-290 and reach.max() < 1e290):
            raise InputError("the values are too large or too small to scale; change their unit")
        lsb = 2.0 ** np.ceil(np.log2(reach / ((1 << design.width - 1) - 2)))
        return cls(np.rint((low / 2 + high / 2) / lsb) * lsb, lsb)

    def range(self, width: int) -> tuple[Floats, Floats]:
        return self.offset - self.lsb * (1 << width - 1), self.offset + self.lsb * ((1 << width - 1) - 1)

    def encode(self, values: Floats, width: int) -> tuple[Integers, int]:
        """The codes, and how many values lay outside the range."""
        codes, limit = np.rint((values - self.offset) / self.lsb), 1 << width - 1
        clipped = np.clip(codes, -limit, limit - 1)
        return clipped.astype(np.int64), int(np.count_nonzero(clipped != codes))
