"""The ways to split a ratio into stages."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from ...options import MAX_CIC_RATIO, MAX_FACTOR, MAX_RATIO
from ..rates.polyphase import MAX_PHASES
from ..rates.resampler import MAX_EXACT_PHASES
from .requirements import Requirements

# Past this factor, a single filter is never the cheapest.
_LARGEST_FACTOR = 512
# The filters after a CIC filter decimate by at most this factor.
_LARGEST_TAIL = 64
# The whole factors between a fraction or a resampler and the slower rate.
_TAILS = (), (2,), (3,), (4,), (6,), (8,), (2, 2), (2, 2, 2), (4, 2)
# A CIC filter of any length leaves about one of these factors to the stages after it.
_AFTER_A_CIC = 3, 4, 5, 6, 8, 11, 16
# The ratios of a sharp filter that comes before a fraction.
_SHARP_RATIOS = *map(Fraction, (1, 2, 3, 4, 6, 8)), *(Fraction(1, k) for k in (2, 3, 4, 6, 8))
# A fraction is split in two only if one of its terms is over the first of these, and both parts' under the second.
_SPLIT_TERM, _LARGEST_PART = 64, 256


class Step(NamedTuple):
    """A stage. Its `kind` is ``cic``, ``polyphase``, ``half-band`` or ``resampler``."""

    kind: str
    ratio: Fraction

    @property
    def factor(self) -> int:
        """The larger of the ratio's terms."""
        return max(self.ratio.as_integer_ratio())

    @property
    def is_whole(self) -> bool:
        return self.kind != "resampler" and 1 in self.ratio.as_integer_ratio()


class Layout(NamedTuple):
    """Stages in the signal's order. The one with the index `sharp` has the mask's narrow transition.

    The stages before it keep aliases out of the band, and those after it remove the band's images.
    """

    steps: tuple[Step, ...]
    sharp: int

    def reversed(self) -> "Layout":
        """Return the layout for the inverse ratio."""
        return Layout(
            tuple(Step(kind, 1 / ratio) for kind, ratio in self.steps[::-1]), len(self.steps) - 1 - self.sharp
        )


def _divisors(number: int, most: int) -> list[int]:
    return [k for k in range(1, min(number, most) + 1) if not number % k]


def _factorings(number: int, most: int) -> Iterator[tuple[int, ...]]:
    """The ways to write the number as a product of a limited number of factors, in every order."""
    if number == 1:
        yield ()
    elif most:
        for factor in _divisors(number, _LARGEST_FACTOR)[1:]:
            yield from ((factor, *rest) for rest in _factorings(number // factor, most - 1))


def _cic(length: int) -> list[Step]:
    return [Step("cic", Fraction(1, length))] * (length > 1)


def _decimator(cic: int, *middle: Step, tail: tuple[int, ...] = ()) -> Layout:
    """The layout whose last stage is the sharp one."""
    steps = (*_cic(cic), *middle, *(Step("polyphase", Fraction(1, k)) for k in tail))
    return Layout(steps, len(steps) - 1)


def _whole(factor: int) -> Iterator[Layout]:
    for cic in _divisors(factor, MAX_CIC_RATIO):
        rest = factor // cic
        if cic == 1 or rest <= _LARGEST_TAIL:
            yield from (_decimator(cic, tail=tail) for tail in _factorings(rest, 3) if tail or cic > 1)
        if rest in (16, 32):
            yield _decimator(cic, tail=(2,) * (rest.bit_length() - 1))
        if cic == factor:
            yield _decimator(cic, tail=(1,))


def _cic_lengths(factor: Fraction, lanes: int) -> list[int]:
    """The lengths to try before a fraction: the divisors, which keep its terms small, and some multiples of `lanes`."""
    near = [math.floor(factor / rest / lanes) * lanes for rest in _AFTER_A_CIC]
    powers = [1 << length.bit_length() - 1 for length in near if length]
    return sorted({*_divisors(factor.numerator, MAX_CIC_RATIO), *(k for k in near + powers if 1 < k <= MAX_CIC_RATIO)})


def _splits(ratio: Fraction) -> Iterator[tuple[Fraction, ...]]:
    """A fraction in one polyphase filter, or in two whose tables are far smaller."""
    up, down = ratio.as_integer_ratio()
    if max(up, down) <= MAX_PHASES:
        yield (ratio,)
    if min(up, down) > _SPLIT_TERM:
        for first in map(
            Fraction, *zip(*product(*(_divisors(term, _LARGEST_PART) for term in (up, down))), strict=True)
        ):
            terms = (*first.as_integer_ratio(), *(ratio / first).as_integer_ratio())
            if (
                min(terms) > 1
                and max(terms) <= _LARGEST_PART
                and min(ratio, Fraction(1, 2)) <= first < max(ratio, Fraction(2))
            ):
                yield first, ratio / first


def _by_phases(factor: Fraction, lanes: int) -> Iterator[Layout]:
    """Layouts with a fraction between the CIC filter and any whole factors."""
    for cic, tail in product(_cic_lengths(factor, lanes), _TAILS):
        middle = cic * math.prod(tail) / factor
        if min(middle.as_integer_ratio()) > 1 and Fraction(1, 32) < middle <= 8:
            for parts in _splits(middle):
                if len(parts) + len(tail) <= 3 or len(parts) == 1:
                    yield _decimator(cic, *(Step("polyphase", part) for part in parts), tail=tail)


def _sharp_first(factor: Fraction, lanes: int) -> Iterator[Layout]:
    """Layouts that lower the rate, in which a sharp filter leaves the signal oversampled for a short fraction."""
    for cic, sharp in product(_cic_lengths(factor, lanes), _SHARP_RATIOS):
        last = cic / (factor * sharp)
        if last.numerator > 1 and Fraction(1, 9) < last < Fraction(3, 4):
            for parts in _splits(last):
                steps = (*_cic(cic), *(Step("polyphase", ratio) for ratio in (sharp, *parts)))
                yield Layout(steps, int(cic > 1))


def _by_a_resampler(factor: Fraction, lanes: int) -> Iterator[Layout]:
    """Layouts with a resampler.

    It works at a ratio just under 1, where the signal is oversampled and its kernel is short.
    """
    for tail in _TAILS[1:]:
        room = factor / math.prod(tail)
        cic, head = (
            max(1, min(math.floor(room), MAX_CIC_RATIO) // lanes * lanes),
            1 << max(0, math.ceil(-math.log2(room))),
        )
        ratio = cic / (room * head)
        if Fraction(1, 8) <= ratio < 1 and head <= 4 and max(ratio.as_integer_ratio()) <= MAX_EXACT_PHASES:
            raised = [Step("polyphase", Fraction(head))] * (head > 1)
            yield _decimator(cic, *raised, Step("resampler", ratio), tail=tail)


def _down_and_up(needs: Requirements, stopband: float) -> Iterator[Layout]:
    """Layouts for a narrow low-pass, which filter at a rate far under both ports'."""
    ratio = needs.rate_out / needs.rate_in
    common = needs.rate_in / ratio.denominator
    factors = sorted(odd << shift for odd in (1, 3, 5, 7) for shift in range(16))
    for factor in (k for k in factors if 2.05 * stopband < common / k < 64 * stopband):
        down, up = ratio.denominator * factor, ratio.numerator * factor
        for before, after in product((1, 2, 3, 4, 5, 8), (1, 2, 3, 4, 5, 8)):
            fits = not down % before and not up % after and max(down // before, up // after) <= MAX_CIC_RATIO
            if fits and min(down, up) > 1 and after <= max(before, 2):
                falling = _decimator(down // before, tail=(before,))
                rising = _decimator(up // after, tail=(after,) * (after > 1)).reversed()
                yield Layout(falling.steps + rising.steps, falling.sharp)


def _with_a_variable_cic(factor: int, greatest: Fraction) -> Iterator[Layout]:
    """Layouts whose CIC filter has a run-time factor. The later filters set the step between the factors on offer."""
    steps = [step for step in _divisors(factor, _LARGEST_TAIL)[1:] if math.ceil(greatest / step) <= MAX_CIC_RATIO]
    for step in steps:
        if math.ceil(greatest / step) * step <= MAX_FACTOR:
            cic = Step("cic", Fraction(step, factor))
            yield from (_decimator(1, cic, tail=tail) for tail in _factorings(step, 3))


def _with_a_step(factor: Fraction) -> Iterator[Layout]:
    """Layouts in which filters oversample the signal, and a resampler with a step takes it to any rate."""
    for tail in _TAILS[1:]:
        if Fraction(1, 8) <= factor / math.prod(tail) <= MAX_RATIO:
            yield _decimator(1, Step("resampler", math.prod(tail) / factor), tail=tail).reversed()


def _fixed(needs: Requirements) -> Iterator[Layout]:
    factor, lanes = needs.faster / needs.slower, needs.least_lanes
    falling = list(_whole(factor.numerator)) if factor.denominator == 1 else []
    # A whole ratio needs a fraction only if its factors are awkward for a CIC filter and the filters after it.
    if factor.denominator > 1 or (factor > 8 and not {4, 5, 6, 8} & {*_divisors(factor.numerator, 8)}) or lanes > 1:
        falling += [*_by_phases(factor, lanes), *_by_a_resampler(factor, lanes)]
        yield from () if needs.rising else _sharp_first(factor, lanes)
    yield from (layout.reversed() if needs.rising else layout for layout in falling)
    if needs.mask.stopband:
        yield from _down_and_up(needs, needs.mask.stopband)


def _with_half_bands(layouts: Iterable[Layout]) -> Iterator[Layout]:
    """Each layout; and then with half-band filters for its factors of two, but for the sharp one or with that too."""
    for steps, sharp in layouts:
        halves = {k for k, (kind, ratio) in enumerate(steps) if kind == "polyphase" and ratio in (2, Fraction(1, 2))}
        for chosen in (set(), halves - {sharp}, halves, halves - {sharp - 1, sharp + 1}):
            yield Layout(
                tuple(step._replace(kind="half-band") if k in chosen else step for k, step in enumerate(steps)), sharp
            )


def layouts(needs: Requirements) -> list[Layout]:
    """Return the layouts that give the ratio."""
    factor = needs.faster / needs.slower
    if needs.lowest:
        found = _with_a_variable_cic(factor.numerator, needs.faster / needs.lowest)
    else:
        found = _with_a_step(factor) if needs.variable else _fixed(needs)
    # A half-band filter's zeros need its symmetry.
    return list(dict.fromkeys(found if needs.phase == "minimum" else _with_half_bands(found)))
