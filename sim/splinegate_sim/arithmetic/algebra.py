"""Integer linear forms of the samples, their floors, and their ranges.

A variable is a number: a sample's index, `ONE`, or below that a quotient or a free integer. A later one is lower.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

Form = dict[int, int]
ONE = -1
# Ranges are worked out in units of 2**-PRECISION, and each division by a power of two must leave them whole.
PRECISION = 512
# The range of a free integer. No error bound survives a term this large, so it stands for an unlimited range.
_ENDLESS = 1 << 2 * PRECISION
# The most terms in all quotients together. That keeps a run within about 2 GB.
_MOST_TERMS = 30_000_000
# A form with no more variables than this, whose digits have no more values together than that, is tried at each value.
_FEW_VARIABLES, _FEW_VALUES = 8, 16


class Inconclusive(Exception):
    """The prover does not understand something. The message says what."""


class Unproved(Inconclusive):
    """A result is not shown to be right. `worst` are linear forms whose largest values may show it wrong."""

    def __init__(self, message: str, worst: Sequence[Mapping[int, int]] = ()) -> None:
        super().__init__(message)
        self.worst = worst


class Quotient(NamedTuple):
    """The integer (`form` + e) / 2**`shift`, for some e from `low` to `high`. These four determine it."""

    form: Form
    shift: int
    low: int
    high: int

    @property
    def is_floor(self) -> bool:
        return (self.low, self.high) == (1 - (1 << self.shift), 0)


class _Digit(NamedTuple):
    """Some adjacent bits of one sample, as a `form` that lies from `low` to `high`, and their `weight` in a sum."""

    weight: int
    form: Form
    low: int
    high: int


def total(*terms: tuple[int, Form]) -> Form:
    """Return the sum of whole multiples of forms."""
    (first, longest), *others = sorted(terms, key=lambda term: -len(term[1]))
    result = longest.copy() if first == 1 else {v: first * c for v, c in longest.items() if first}
    for factor, form in others:
        for variable, coefficient in form.items():
            if together := result.get(variable, 0) + factor * coefficient:
                result[variable] = together
            else:
                result.pop(variable, None)
    return result


def parted(form: Form) -> tuple[Form, int]:
    """Split a form into its variables' terms and its constant."""
    varying = form.copy()
    return varying, varying.pop(ONE, 0)


def multiples(form: Form, shift: int) -> Form:
    """Return the terms whose coefficients 2**shift divides, divided by it."""
    mask = (1 << shift) - 1
    return {} if all(map(mask.__and__, form.values())) else {v: c >> shift for v, c in form.items() if not c & mask}


class Algebra:
    """The variables of one run, whose samples all lie from `low` to `high`.

    If the datapath cuts its samples into digits, `has_digits` makes ranges tighter, and the run slower.
    """

    def __init__(self, low: int, high: int, *, has_digits: bool = False) -> None:
        self.low, self.high, self.has_digits, self._lowest = low, high, has_digits, ONE
        self.quotients: dict[int, Quotient] = {}
        self._known: dict[Hashable, list[int]] = {}
        self._terms = 0
        # For each quotient that is the floor of one sample, that sample and the shift.
        self._sample_floors: dict[int, tuple[int, int]] = {}

    def free(self) -> int:
        self._lowest -= 1
        return self._lowest

    def quotient(self, form: Form, shift: int, low: int, high: int) -> Form:
        """Return the form of a quotient.

        Equal quotients are one variable, so that they can cancel, and so are floors that differ by whole multiples.
        """
        new = Quotient(form, shift, low, high)
        alike = self._known.setdefault((sum(form), sum(form.values()) % (1 << shift), shift, low, high), [])
        for variable in alike:
            apart = total((1, form), (-1, self.quotients[variable].form))
            if not apart or (new.is_floor and len(whole := multiples(apart, shift)) == len(apart)):
                return total((1, {variable: 1}), (1, whole if apart else {}))
        self._terms += len(form)
        if self._terms > _MOST_TERMS:
            raise Inconclusive("its sums are too long to follow")
        alike.append(variable := self.free())
        self.quotients[variable] = new
        if new.is_floor and list(form.values()) == [1] and min(form) >= 0:
            self._sample_floors[variable] = min(form), shift
        return {variable: 1}

    def expanded(self, scaled: Form, kept: Collection[int] = ()) -> tuple[Form, int, int]:
        """Expand a form into one of samples alone, and of the quotients that are `kept`, in units of 2**-PRECISION.

        Also return the least and the most that its roundings add.
        """
        rest, low, high = scaled.copy(), 0, 0
        heapq.heapify(waiting := [variable for variable in rest if variable < ONE and variable not in kept])
        # A quotient holds only earlier variables, so each is met once, with its whole coefficient.
        while waiting:
            coefficient = rest.pop(variable := heapq.heappop(waiting))
            if variable not in self.quotients:
                low, high = low - abs(coefficient) * _ENDLESS, high + abs(coefficient) * _ENDLESS
            elif coefficient:
                form, shift, least, most = self.quotients[variable]
                if coefficient % (1 << shift):
                    raise Inconclusive("its truncations are nested too deeply")
                coefficient >>= shift
                low, high = (
                    low + coefficient * (least, most)[coefficient < 0],
                    high + coefficient * (most, least)[coefficient < 0],
                )
                for inner, factor in form.items():
                    if inner < ONE and inner not in rest and inner not in kept:
                        heapq.heappush(waiting, inner)
                    rest[inner] = rest.get(inner, 0) + coefficient * factor
        constant = rest.pop(ONE, 0)
        return rest, low + constant, high + constant

    def scaled_span(self, scaled: Form) -> tuple[int, int]:
        samples, low, high = self.expanded(scaled)
        least, most = self._span_of(samples.values())
        return low + least, high + most

    def _span_of(self, weights: Collection[int]) -> tuple[int, int]:
        """Return the least and the greatest value of a weighted sum of different samples."""
        net, size = sum(weights), sum(map(abs, weights))
        rising, falling = (net + size) // 2, (net - size) // 2
        return rising * self.low + falling * self.high, rising * self.high + falling * self.low

    def span(self, form: Form) -> tuple[int, int]:
        """Return two integers between which the form lies, for all samples."""
        if (latest := min(form, default=0)) >= ONE:
            varying, constant = parted(form)
            low, high = self._span_of(varying.values())
            return low + constant, high + constant
        if latest not in self.quotients:
            return -_ENDLESS, _ENDLESS
        rest, low, high = self.expanded({v: c << PRECISION for v, c in form.items()}, self._sample_floors)
        least, most = self.scaled_span(rest)
        if min(rest, default=0) < ONE:
            by_digits = self._span_of_digits(rest)
            least, most = max(least, by_digits[0]), min(most, by_digits[1])
        return -(-(low + least) >> PRECISION), high + most >> PRECISION

    def fits(self, form: Form, width: int) -> bool:
        """Whether the form's values are too close together for two of them to be equal modulo 2**width."""
        low, high = self.span(form)
        return high - low < 1 << width

    def _digits(self, form: Form) -> list[_Digit]:
        """Split a form of samples and their floors into digits: the bits between two floors, and the highest floor."""
        floors: dict[int, dict[int, int]] = {}
        for variable in form:
            sample, shift = self._sample_floors.get(variable, (variable, 0))
            floors.setdefault(sample, {})[shift] = variable
        digits = []
        for own in floors.values():
            weight, shifts = 0, sorted(own)
            for shift, above in itertools.pairwise(shifts):
                weight, values = weight + form[own[shift]], 1 << above - shift
                digits.append(_Digit(weight, {own[shift]: 1, own[above]: -values}, 0, values - 1))
                weight *= values
            top = shifts[-1]
            digits.append(_Digit(weight + form[own[top]], {own[top]: 1}, self.low >> top, self.high >> top))
        return [digit for digit in digits if digit.weight]

    def _span_of_digits(self, form: Form) -> tuple[int, int]:
        """Return a range for a form of samples and their floors."""
        ends = [(digit.weight * digit.low, digit.weight * digit.high) for digit in self._digits(form)]
        return sum(map(min, ends)), sum(map(max, ends))

    def linear_floor(self, form: Form, k: int) -> Form | None:
        """Return floor(form / 2**k) with no new quotient, if the form has few digits and the floor is linear in them.

        Every value of the digits is tried.
        """
        varying, constant = parted(form)
        if len(varying) > _FEW_VARIABLES or any(v < ONE and v not in self._sample_floors for v in varying):
            return None
        digits = self._digits(varying)
        if math.prod(digit.high - digit.low + 1 for digit in digits) > _FEW_VALUES:
            return None
        start = constant + sum(digit.weight * digit.low for digit in digits)
        slopes = [(start + digit.weight >> k) - (start >> k) for digit in digits]
        pairs = [(start, start >> k)]
        for digit, slope in zip(digits, slopes, strict=True):
            steps = range(digit.high - digit.low + 1)
            pairs = [(value + step * digit.weight, floor + step * slope) for value, floor in pairs for step in steps]
        if any(value >> k != floor for value, floor in pairs):
            return None
        lowest = (start >> k) - sum(slope * digit.low for digit, slope in zip(digits, slopes, strict=True))
        return total((lowest, {ONE: 1}), *((slope, digit.form) for digit, slope in zip(digits, slopes, strict=True)))

    def reach(self, scaled: Form) -> Fraction:
        return Fraction(max(map(abs, self.scaled_span(scaled))), 1 << PRECISION)


class Word:
    """An integer, given by its form. Its bit k is floor(k) - 2 × floor(k + 1), so slices telescope by themselves.

    If the word is a sum that a filter rounds, `total` tells how the rounder sees each of its bits: as the constant
    "0" or "1", or as the word's bit at some place.
    """

    __slots__ = "_floors", "_limits", "_span", "algebra", "form", "total"

    def __init__(self, algebra: Algebra, form: Form, limits: tuple[int, int] | None = None) -> None:
        self.algebra, self.form, self._floors, self._limits = algebra, form, {0: form}, limits
        self._span: tuple[int, int] | None = None
        self.total: tuple[int | str, ...] | None = None

    def floor(self, k: int) -> Form:
        """Return the form of floor(word / 2**k)."""
        if k not in self._floors:
            self._floors[k] = self._floor(k)
        return self._floors[k]

    def _floor(self, k: int) -> Form:
        if not self._span:
            low, high = self.algebra.span(self.form)
            self._span = (max(low, self._limits[0]), min(high, self._limits[1])) if self._limits else (low, high)
        low, high = self._span
        if low >> k == high >> k:
            return {ONE: low >> k} if low >> k else {}
        # From the word's sign bit up, all floors are the same.
        if k > (sign := max(~low, high).bit_length()):
            return self.floor(sign)
        if self.algebra.has_digits and (linear := self.algebra.linear_floor(self.form, k)) is not None:
            return linear
        # Whole multiples pass through a floor. That is how a wrap cancels in all lower bits.
        step, (varying, constant) = 1 << k, parted(self.form)
        whole = multiples(varying, k) | ({ONE: constant >> k} if constant >> k else {})
        if whole:
            return total((1, whole), (1, Word(self.algebra, total((1, self.form), (-step, whole))).floor(k)))
        # One floor must be one variable, by whichever way it is reached.
        if zeros := ((common := math.gcd(*varying.values())) & -common).bit_length() - 1:
            halved = total((1, {v: c >> zeros for v, c in varying.items()}), (constant >> zeros, {ONE: 1}))
            return Word(self.algebra, halved).floor(k - zeros)
        inner = self.algebra.quotients.get(latest := min(varying))
        if inner and varying[latest] == 1 and inner.is_floor:
            rest = total((1, self.form), (-1, {latest: 1}))
            return Word(self.algebra, total((1, inner.form), (1 << inner.shift, rest))).floor(k + inner.shift)
        if high >> k == (low >> k) + 1:
            # A floor with only two values is a comparison, which is written as the sign of a difference.
            edge = high >> k << k
            sign, difference = max(~(low - edge), high - edge).bit_length(), total((1, self.form), (-edge, {ONE: 1}))
            return total((high >> k, {ONE: 1}), (1, self.algebra.quotient(difference, sign, 1 - (1 << sign), 0)))
        return self.algebra.quotient(self.form, k, 1 - step, 0)
