"""The ways to split a ratio into stages.

A layout lists them from the faster end, so an interpolator runs it backwards.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from ...options import MAX_CIC_RATIO, MAX_FACTOR, MAX_RATIO
from ..rates.resampler import MAX_EXACT_PHASES

# Past _LARGEST_FACTOR, a single filter is never the cheapest. Past _LARGEST_TERM phases, a polyphase table costs more
# than a resampler.
_LARGEST_FACTOR, _LARGEST_TERM = 512, 1024
# The filters after a CIC filter decimate by at most this factor.
_LARGEST_TAIL = 64
_TAILS = (), (2,), (3,), (4,), (2, 2), (2, 2, 2), (4, 2)


class Step(NamedTuple):
    core: str
    ratio: Fraction


Layout = tuple[Step, ...]


def _divisors(number: int, most: int) -> list[int]:
    return [k for k in range(1, min(number, most) + 1) if not number % k]


def _factorings(number: int, most: int) -> Iterator[tuple[int, ...]]:
    """The ways to write the number as a product of a limited number of factors, in every order."""
    if number == 1:
        yield ()
    elif most:
        for factor in _divisors(number, _LARGEST_FACTOR)[1:]:
            yield from ((factor, *rest) for rest in _factorings(number // factor, most - 1))


def _layout(cic: int, *middle: Step, tail: tuple[int, ...]) -> Layout:
    return (*[Step("cic", Fraction(1, cic))] * (cic > 1), *middle, *(Step("polyphase", Fraction(1, k)) for k in tail))


def _whole(factor: int) -> Iterator[Layout]:
    for cic in _divisors(factor, MAX_CIC_RATIO):
        if cic == 1 or factor // cic <= _LARGEST_TAIL:
            yield from (_layout(cic, tail=tail) for tail in _factorings(factor // cic, 3) if tail or cic > 1)
        if cic == factor:
            yield _layout(cic, tail=(1,))


def _by_phases(factor: Fraction) -> Iterator[Layout]:
    """Layouts that convert by a fraction in one polyphase filter, or in two whose tables are far smaller."""
    for cic, tail in product(_divisors(factor.numerator, MAX_CIC_RATIO), _TAILS):
        middle = cic * math.prod(tail) / factor
        up, down = middle.as_integer_ratio()
        if min(up, down) == 1 or not Fraction(1, 8) < middle < 4:
            continue
        if max(up, down) <= _LARGEST_TERM:
            yield _layout(cic, Step("polyphase", middle), tail=tail)
        for first in map(Fraction, *zip(*product(_divisors(up, 256), _divisors(down, 256)), strict=True)):
            second = middle / first
            small = (
                max(second.as_integer_ratio()) <= 256 and min(*first.as_integer_ratio(), *second.as_integer_ratio()) > 1
            )
            if small and len(tail) < 2 and middle <= first < 2:
                yield _layout(cic, Step("polyphase", first), Step("polyphase", second), tail=tail)


def _by_a_resampler(factor: Fraction) -> Iterator[Layout]:
    """Layouts with a resampler.

    It works at a ratio just under 1, where the signal is oversampled and its kernel is short.
    """
    for tail in _TAILS[1:]:
        room = factor / math.prod(tail)
        cic, head = max(1, min(math.floor(room), MAX_CIC_RATIO)), 1 << max(0, math.ceil(-math.log2(room)))
        ratio = cic / (room * head)
        if Fraction(1, 8) <= ratio < 1 and head <= 4 and max(ratio.as_integer_ratio()) <= MAX_EXACT_PHASES:
            yield _layout(cic, *[Step("polyphase", Fraction(head))] * (head > 1), Step("resampler", ratio), tail=tail)


def layouts(factor: Fraction) -> Iterator[Layout]:
    """Return the layouts for a ratio, which is the faster rate over the slower."""
    if factor.denominator == 1:
        yield from _whole(factor.numerator)
    yield from _by_phases(factor)
    yield from _by_a_resampler(factor)


def with_a_variable_cic(factor: int, greatest: Fraction) -> Iterator[Layout]:
    """Return layouts whose CIC filter has a run-time factor.

    The later filters set the step between the factors on offer.
    """
    steps = [step for step in _divisors(factor, _LARGEST_TAIL)[1:] if math.ceil(greatest / step) <= MAX_CIC_RATIO]
    for step in steps:
        if math.ceil(greatest / step) * step <= MAX_FACTOR:
            cic = Step("cic", Fraction(step, factor))
            yield from ((cic, *_layout(1, tail=tail)) for tail in _factorings(step, 3))


def with_a_step(factor: Fraction) -> Iterator[Layout]:
    """Return layouts in which filters oversample the signal, and a resampler with a step takes it to any rate."""
    for tail in _TAILS[1:]:
        if Fraction(1, 8) <= factor / math.prod(tail) <= MAX_RATIO:
            yield _layout(1, Step("resampler", math.prod(tail) / factor), tail=tail)
