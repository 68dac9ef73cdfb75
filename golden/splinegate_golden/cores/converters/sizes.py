"""A stage's cells on an ECP5, roughly and with no synthesis. It is enough to rank converters; `cost` counts them."""

import math
from fractions import Fraction
from typing import NamedTuple

from ..arithmetic.integers import limb_bits, multipliers
from ..rates.schedule import REGISTER_AGES, PolyphaseFolding

# What a multiplier and a block RAM are worth, in LUTs.
_DSP_LUTS, _RAM_LUTS = 200, 150
_RAM_BITS, _RAM_WIDTH = 18 * 1024, 36


class Size(NamedTuple):
    lut: float = 0
    dsp: int = 0
    ram: int = 0

    def plus(self, *others: "Size") -> "Size":
        return Size(*map(sum, zip(self, *others, strict=True)))

    def times(self, count: int) -> "Size":
        return Size(self.lut * count, self.dsp * count, self.ram * count)

    @property
    def score(self) -> float:
        return self.lut + _DSP_LUTS * self.dsp + _RAM_LUTS * self.ram


def _rounded_up(count: int) -> int:
    return 1 << (count - 1).bit_length()


def _blocks(depth: int, bits: int) -> Size:
    return Size(0, 0, max(math.ceil(bits / _RAM_WIDTH), math.ceil(depth * bits / _RAM_BITS)))


def _ram(depth: int, bits: int) -> Size:
    return (
        _blocks(depth, bits)
        if depth > 64
        else Size(math.ceil(depth / 16) * 6 * math.ceil(bits / 4) + depth // 32 * bits)
    )


def _rom(depth: int, bits: int) -> Size:
    return _blocks(depth, bits) if depth * bits > 2048 else Size(bits * math.ceil(depth / 16) * (depth > 2))


def _delay(depth: int, bits: int) -> Size:
    return _ram(depth, bits).plus(Size(bits + 10)) if depth > 3 else Size()


def _product(a: int, b: int) -> Size:
    parts = sum(1 if min(x, y) > 3 else 2 * min(x, y) for x in limb_bits(a) for y in limb_bits(b))
    return Size((parts - 1) * max(a, b), multipliers(a, b))


def cic_size(ratio: Fraction, order: int, width: int, channels: int, lanes: int, *, divides: bool) -> Size:
    length = max(ratio, 1 / ratio)
    bits = width + math.ceil(order * math.log2(length))
    if ratio > 1:
        bits = width + order // 2 + math.ceil(order * math.log2(length) / 4)
    adders = Size(bits).plus(_delay(channels, bits)).times(2 * (order - (ratio > 1)) * (length > lanes))
    in_lanes = Size((lanes - 1) * 1.5 * order * (width + order * math.log2(length if ratio > 1 else 2)))
    return adders.plus(in_lanes, _product(width + 4, width + 5).times(divides), Size(25 + width))


def variable_cic_size(longest: int, order: int, width: int, channels: int, shifted_bits: int, word_bits: int) -> Size:
    shifter = Size((shifted_bits + 8) * (order * longest.bit_length()).bit_length() + 100)
    scaling = shifter.plus(_product(shifted_bits, word_bits), _rom(longest, word_bits + 6))
    return cic_size(Fraction(1, longest), order, width, channels, 1, divides=False).plus(scaling)


def polyphase_size(
    ratio: Fraction, taps: int, word_bits: int, width: int, channels: int, clocks: int, lanes: int
) -> Size:
    """Return the estimated size of a polyphase filter with symmetric taps."""
    up, down = ratio.as_integer_ratio()
    ages, shared = math.ceil(taps / up), max(1, down // up // lanes)
    folding = PolyphaseFolding.of(ages, shared, clocks)
    paired = PolyphaseFolding.of(math.ceil(ages / 2), shared, clocks)
    pairs = up <= 2 and paired.multipliers < folding.multipliers
    count, _, steps = paired if pairs else folding
    ports, each = count * (1 + pairs), shared * steps
    table = max(up, down) // lanes * _rounded_up(steps)
    if each <= REGISTER_AGES or lanes > 1:
        held = _delay(channels - 1, ages * width).plus(Size(ages * width * (up > down and channels > 1)))
        history = Size(ports * width * (each - 1)).plus(held)
    else:
        # With two read ports, the one for the newer sample of each symmetric pair needs only half the history.
        lengths = [each] * ports if ports > 2 else [ages, math.ceil(ages / 2)][:ports]
        rams = (_ram(_rounded_up(1 + length) * _rounded_up(channels), width) for length in lengths)
        history = Size(30 * ports).plus(*rams, _delay(each * channels * (ports > 2), width).times(ports - 1))
    sum_bits = width + word_bits + 1
    products = _product(width + pairs, word_bits).plus(_rom(table, word_bits), Size(pairs * width))
    adders = count - 1 + (each > 1) * (1 + (channels > 1 and shared > 1))
    sums = Size(sum_bits * adders).plus(_delay(channels, sum_bits))
    return (
        products.times(count)
        .plus(sums)
        .times(lanes if up > down else 1)
        .plus(history, Size(85 + width * (channels > 1)))
    )


def resampler_size(knots: int, powers: int, word_bits: int, width: int, channels: int, clocks: int) -> Size:
    looped = clocks >= 8 * powers
    lanes = math.ceil(knots / 2 / (clocks // powers if looped else clocks))
    sums = _product(width + 1, word_bits).plus(Size(width + 2 * word_bits)).times(lanes * (1 if looped else powers))
    horner = _product(width + 5, 18).plus(Size(4 * width)).times(1 if looped else powers - 1)
    history = (
        _ram(2 * knots * _rounded_up(channels), width).plus(Size(30 + width)).times(2 * lanes if clocks > 1 else 0)
    )
    return sums.plus(horner, history, Size(200))
