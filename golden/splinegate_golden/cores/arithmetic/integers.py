"""Exact integer arithmetic on arrays, at floating-point speed where that loses nothing."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ...arrays import Floats, Integers

# This many samples are handled at a time, so that intermediate arrays stay in the cache.
BLOCK = 1 << 16


def signed_bits(values: Iterable[int]) -> int:
    """The width of the narrowest two's complement word that holds all the values."""
    return max((~v if v < 0 else v).bit_length() for v in map(int, values)) + 1


def signed_digits(number: int) -> list[tuple[int, bool]]:
    """Return the fewest signed powers of two that add up to the number, each as (shift, negative)."""
    digits, shift = [], 0
    while number:
        if number & 1:
            digit = number if abs(number) == 1 else (1 if number == 3 else 2 - (number & 3))
            digits.append((shift, digit < 0))
            number -= digit
        number >>= 1
        shift += 1
    return digits


def limb_bits(bits: int, other: int) -> list[int]:
    """Return the widths of the limbs into which an operand is split for 18-bit multipliers, lowest limb first.

    The limbs also fit 16-bit multipliers where that costs nothing. The `other` operand has so many bits.

    All limbs but the top one are unsigned, and so take one more bit as signed operands.
    """
    if bits <= 18:
        return [bits]
    if bits == 19:
        # Adders apply the low bits, a row for each. Against one limb, two rows take as many clocks as three.
        return [2, 17] if 3 < other <= 18 else [3, 16]
    lower = -(-(bits - 18) // 17)
    size = min(17, max(15, -(-(bits - 16) // lower)))
    return [size] * lower + [bits - size * lower]


def multipliers(a_bits: int, b_bits: int) -> int:
    """How many hard multipliers the gateware takes for these operands."""
    return sum(a > 3 and b > 3 for a in limb_bits(a_bits, b_bits) for b in limb_bits(b_bits, a_bits))


def reach(taps: Iterable[int], width: int) -> tuple[int, int]:
    """The least and the greatest sum that these taps give on any `width`-bit input."""
    words = [int(tap) for tap in taps]
    plus, minus = sum(w for w in words if w > 0), sum(w for w in words if w < 0)
    low, high = -(1 << width - 1), (1 << width - 1) - 1
    return plus * low + minus * high, plus * high + minus * low


def windowed_product(samples: Floats, columns: Floats, step: int) -> Floats:
    """Return the product of `columns` with each window of len(columns) samples. The windows start `step` apart."""
    if step == 1 and len(columns) > 4 * columns.shape[1]:
        return np.stack([np.correlate(samples, column, "valid") for column in columns.T], axis=1)
    if columns.shape[1] == 1 and step >= 4 and not len(columns) % step and not len(samples) % step:
        # Each block of `step` samples meets each block of the column once, with no copy of overlapping windows.
        parts = columns.reshape(-1, step) @ samples.reshape(-1, step).T
        count = parts.shape[1] - len(parts) + 1
        return np.asarray(sliding_window_view(parts.ravel(), count)[:: parts.shape[1] + 1].sum(axis=0)[:, None])
    windows = sliding_window_view(samples, len(columns))[::step]
    rows = max(1, BLOCK // len(columns))
    result = np.empty((len(windows), columns.shape[1]))
    for i in range(0, len(windows), rows):
        np.matmul(np.ascontiguousarray(windows[i : i + rows]), columns, out=result[i : i + rows])
    return result


def phased_product(samples: Floats, columns: Floats, places: range) -> Floats:
    """Return one polyphase sum for each place.

    With L columns, the window starts at sample place // L and is multiplied by column place % L.
    """
    windows, phases = sliding_window_view(samples, len(columns)), columns.shape[1]
    if len(places) < 16 * phases:
        rows, own = np.divmod(np.array(places, np.int64), phases)
        return np.asarray(np.einsum("ij,ji->i", windows[rows], columns[:, own]))
    result = np.empty(len(places))
    for first, place in enumerate(places[:phases]):
        own_windows = windows[place // phases :: places.step][: len(result[first::phases])]
        result[first::phases] = np.einsum("ij,j->i", own_windows, columns[:, place % phases].copy())
    return result


def _limbs(values: Integers, bits: int, size: int) -> list[Floats]:
    *lower, top = range(0, bits, size)
    parts = [(values >> shift) & ((1 << size) - 1) for shift in lower]
    return [np.asarray(part, float) for part in (*parts, values >> top if top else values)]


class Exact:
    """Sums of products of integers of `x_bits` with each column of `taps`, with no rounding.

    A float64 holds integers below 2**53 exactly, so wide words are cut into limbs whose sums stay below that.
    A result is int64 where it fits with a bit to spare, and Python integers otherwise.
    """

    def __init__(self, x_bits: int, taps: Integers) -> None:
        tap_bits, room = signed_bits((taps.min(), taps.max())), 53 - len(taps).bit_length()
        self._x_bits, self._x_size = x_bits, min(x_bits, max(room // 2, room - tap_bits))
        self._tap_size = room - self._x_size
        self._taps = _limbs(taps, tap_bits, self._tap_size)
        self._fits = x_bits + tap_bits + len(taps).bit_length() <= 63

    def __call__(self, product: Callable[[Floats, Floats], Floats], x: Integers) -> Integers:
        total = None
        for i, x_limb in enumerate(_limbs(x, self._x_bits, self._x_size)):
            for j, tap_limb in enumerate(self._taps):
                part = product(x_limb, tap_limb).astype(np.int64)
                part = part if self._fits else part.astype(object)
                total = part if total is None else total + (part << i * self._x_size + j * self._tap_size)
        assert total is not None
        return total


def exactly(product: Callable[[Floats, Floats], Floats], x: Integers, x_bits: int, taps: Integers) -> Integers:
    return Exact(x_bits, taps)(product, x)


def round_half_even(total: Integers, fraction: int) -> Integers:
    """Drop `fraction` bits; a negative count appends zeros."""
    if fraction <= 0:
        return total.astype(object) << -fraction
    if fraction > 61:
        total = total.astype(object)
    result = total >> fraction
    result &= 1
    result += total
    result += (1 << fraction - 1) - 1
    result >>= fraction
    return result


def round_to_odd(total: Integers, bits: int) -> Integers:
    """Drop the low bits, and set the lowest remaining bit if any dropped bit was set.

    That has no bias and needs no adder.

    The error is under one new LSB. A negative count appends zeros.
    """
    if bits <= 0:
        return total << -bits
    total = total.astype(object) if bits > 61 else total
    return (total >> bits) | ((total & (1 << bits) - 1) != 0).astype(total.dtype)


def round_keeping_sum(rows: NDArray[Any], total: int) -> Integers:
    """Integers near these numbers, such that each row sums to `total`. The largest remainders are rounded up."""
    words = np.array([[math.floor(value) for value in row] for row in rows], object)
    ranks = np.argsort(np.argsort((words - rows).astype(float), kind="stable"))
    each, more = (np.array([divmod(total - row.sum(), len(row))[k] for row in words], object)[:, None] for k in (0, 1))
    return np.asarray(words + each + (ranks < more).astype(int))


def wide_enough(values: Integers, bits: int) -> Integers:
    """Return the values as Python integers if results of `bits` bits would overflow int64, and otherwise unchanged."""
    return values.astype(object) if bits > 62 else values
