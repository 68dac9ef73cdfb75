"""Conversion between a file's units and a core's integers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from splinegate_golden.arrays import Floats, Integers
from splinegate_golden.cores import Design
from splinegate_golden.cores.arithmetic.formats import Format
from splinegate_golden.errors import InputError, finite, note

_WIDEST_CORE = 32
UNWRAPPED = (
    "this design is for an angle, but its core does not wrap: its input must be unwrapped, and stay within its range; "
    "--wrap gives a core that takes the angle as it comes"
)


@dataclass(frozen=True)
class Scaling:
    """value = offset + lsb × code, with one entry for each channel."""

    offset: Floats
    lsb: Floats

    @classmethod
    def from_range(cls, design: Design, low: float, high: float) -> "Scaling":
        """Return the scaling in which `low` becomes the lowest code, and `high` the highest."""
        if not finite("the range's low end", low) < finite("the range's high end", high):
            raise InputError(f"the range must run from low to high, not from {low:g} to {high:g}")
        form = design.takes.format
        lsb = finite("the range's size", high - low, above=1e-290) / (form.high - form.low)
        return cls(np.full(design.channels, low - lsb * form.low), np.full(design.channels, lsb))

    @classmethod
    def turn(cls, design: Design, period: float) -> "Scaling":
        """Return the scaling in which one period is full scale.

        The wires carry 0 for the angle 0, as an encoder's do.
        """
        form = design.takes.format
        return cls(np.full(design.channels, period / 2 * form.offset), np.full(design.channels, period / form.codes))

    @classmethod
    def raw(cls, design: Design, values: Floats, bits: int | None = None, middles: Sequence[int] = ()) -> "Scaling":
        """Return the scaling that takes integers as they are, less their `middles`.

        Integers with more `bits` than the core has lose their lowest bits.
        """
        form, offset = design.takes.format, np.zeros(design.channels) + (middles or 0)
        if form.offset and not offset.any() and values.min() >= 0:
            offset += Format(max(bits or 0, form.bits)).full_scale
        values = values - offset
        if bits and bits > design.width:
            cure = f"; --width {bits} keeps them whole" * (bits <= _WIDEST_CORE)
            note(f"the {bits}-bit samples are rounded to {design.width} bits{cure}")
            return cls(offset, np.full(design.channels, 2.0 ** (bits - design.width)))
        if not form.holds(values):
            raise InputError(
                f"--raw at width {design.width} takes integers from {form.low} to {form.high}, and these run from "
                f"{values.min():g} to {values.max():g}; raise --width, or leave out --raw"
            )
        return cls(offset, np.ones(design.channels))

    @classmethod
    def around(cls, design: Design, low: Floats, high: Floats, headroom: float) -> "Scaling":
        """Return the finest power-of-two LSB that holds each channel's range, so that whole numbers stay exact."""
        with np.errstate(over="ignore"):
            reach = np.where(high > low, (high - low) / 2, np.where(high == 0, 1, np.abs(high))) * headroom
        if not (reach.min() > 1e-290 and reach.max() < 1e290):
            raise InputError("the values are too large or too small to scale; change their unit")
        lsb = 2.0 ** np.ceil(np.log2(reach / (design.takes.format.high - 1)))
        return cls(np.rint((low / 2 + high / 2) / lsb) * lsb, lsb)

    def range(self, width: int) -> tuple[Floats, Floats]:
        return self.offset + self.lsb * Format(width).low, self.offset + self.lsb * Format(width).high

    def encode(self, values: Floats, width: int, *, wraps: bool = False) -> tuple[Integers, int]:
        """Return the codes of these values, and how many values were clipped."""
        codes = np.rint((values - self.offset) / self.lsb)
        limited = Format(width, wraps=wraps).limited(codes)
        return limited.astype(np.int64), 0 if wraps else int(np.count_nonzero(limited != codes))


def period_of(design: Design, values: Floats, limits: tuple[float, float] | None, bits: int | None) -> float:
    """Return one turn of a design that wraps, if the user gave none: the range plus one LSB, or else the number of
    codes.
    """
    if limits:
        return float(Scaling.from_range(design, *limits).lsb[0] * design.takes.format.codes)
    form, known = Format(bits or design.width), values[np.isfinite(values)]
    if (known % 1).any() or (known.size and not form.low <= known.min() <= known.max() < form.codes):
        raise InputError(
            f"this core wraps, and the values are no counts of {form.bits} bits; give --period, such as 360"
        )
    if not bits:
        note(f"one turn is taken as {form.codes:,} counts; --period gives another")
    return float(form.codes)


def as_signs(values: Floats) -> Floats:
    """Return a bit stream's two levels, such as 0 and 1, as -1 and +1."""
    low, high = values.min(), values.max()
    if (others := values[(values != low) & (values != high)]).size:
        raise InputError(
            f"width 1 takes a bit stream of two levels, and this has {low:g}, {others[0]:g} and {high:g}; raise --width"
        )
    return np.where(values > (low if high > low else 0), 1.0, -1.0)
