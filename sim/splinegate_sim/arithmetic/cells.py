"""A rule for each kind of Yosys cell. Whatever a rule cannot say exactly is unknown."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from functools import partial, reduce

from .algebra import Algebra, total
from .bits import (
    Bit,
    Bits,
    WordBit,
    any_of,
    bits_of,
    both,
    chosen,
    differing,
    either,
    form_of,
    negation,
    plain_bits,
    plain_number,
)

_BITWISE = {"$and": both, "$or": either, "$xor": differing, "$xnor": lambda a, b: negation(differing(a, b))}
_ORDERS = {"$lt": operator.lt, "$le": operator.le, "$gt": operator.gt, "$ge": operator.ge}
_REDUCTIONS: dict[str, Callable[..., Bit]] = {
    "$reduce_or": any_of,
    "$reduce_bool": any_of,
    "$reduce_and": lambda a: reduce(both, a),
    "$reduce_xor": lambda a: reduce(differing, a),
    "$logic_not": lambda a: negation(any_of(a)),
    "$logic_and": lambda a, b: both(any_of(a), any_of(b)),
    "$logic_or": lambda a, b: either(any_of(a), any_of(b)),
}


def _extended(bits: Bits, signed: bool, width: int) -> Bits:
    return bits if len(bits) == width else [*bits, *[bits[-1] if signed else 0] * (width - len(bits))][:width]


def _mux(a: Bits, b: Bits, s: Bits) -> Bits:
    return a if s[0] == 0 else b if s[0] == 1 else list(map(partial(chosen, s[0]), a, b))


def _parallel_mux(a: Bits, b: Bits, s: Bits) -> Bits:
    if s.count(0) == len(s):
        return a
    return b[s.index(1) * len(a) :][: len(a)] if s.count(0) == len(s) - 1 and 1 in s else [None] * len(a)


class Cell:
    """`rule` gives the bits of Y for those of `ports`. It is None for a kind that is not known."""

    def __init__(self, algebra: Algebra, kind: str, parameters: Mapping[str, int]) -> None:
        self._algebra, self._kind, self._width = algebra, kind, parameters.get("Y_WIDTH", 0)
        self.ports = "ABS" if kind in ("$mux", "$pmux") else "AB" if "B_WIDTH" in parameters else "A"
        self._own_signs = [bool(parameters.get(f"{port}_SIGNED")) for port in self.ports]
        # As in Verilog, an operation is signed only if both its operands are.
        self._signed = all(self._own_signs)
        rules: dict[str, Callable[..., Bits]] = {
            "$mux": _mux,
            "$pmux": _parallel_mux,
            "$not": lambda a: list(map(negation, _extended(a, self._signed, self._width))),
            "$pos": lambda a: _extended(a, self._signed, self._width),
            "$neg": lambda a: self._sum([0], a, -1),
            "$sub": lambda a, b: self._sum(a, b, -1),
            "$add": self._add,
            "$mul": self._multiply,
            **dict.fromkeys(_BITWISE, self._bitwise),
            **dict.fromkeys(_REDUCTIONS, lambda *rows: self._flag(_REDUCTIONS[kind](*rows))),
            **dict.fromkeys(("$eq", "$ne"), self._equal),
            **dict.fromkeys(_ORDERS, self._ordered),
            **dict.fromkeys(("$shl", "$sshl", "$shr", "$sshr", "$shift", "$shiftx"), self._shift),
        }
        self.rule = rules.get(kind)

    def _flag(self, bit: Bit) -> Bits:
        return [bit, *[0] * (self._width - 1)]

    def _bitwise(self, a: Bits, b: Bits) -> Bits:
        return list(map(_BITWISE[self._kind], *(_extended(row, self._signed, self._width) for row in (a, b))))

    def _equal(self, a: Bits, b: Bits) -> Bits:
        rows = (_extended(row, self._signed, max(len(a), len(b))) for row in (a, b))
        unequal = any_of(list(map(differing, *rows)))
        return self._flag(unequal if self._kind == "$ne" else negation(unequal))

    def _ordered(self, a: Bits, b: Bits) -> Bits:
        x, y = plain_number(a, self._signed), plain_number(b, self._signed)
        return self._flag(None if x is None or y is None else int(_ORDERS[self._kind](x, y)))

    def _shift(self, a: Bits, b: Bits) -> Bits:
        kind, width, signed = self._kind, self._width, self._own_signs[0]
        if (by := plain_number(b, self._own_signs[1] and kind.startswith("$shift"))) is None:
            return [None] * width
        row = a if kind == "$shiftx" else _extended(a, signed, max(len(a), width))
        below, above = (None, None) if kind == "$shiftx" else (0, row[-1] if kind == "$sshr" and signed else 0)
        first = -by if kind.endswith("shl") else by
        return [below if k < 0 else row[k] if k < len(row) else above for k in range(first, first + width)]

    def _sum(self, a: Bits, b: Bits, sign: int) -> Bits:
        x, y = plain_number(a, self._signed), plain_number(b, self._signed)
        if x is not None and y is not None:
            return plain_bits(x + sign * y, self._width)
        return self._linear(self._width, (1, a, self._signed), (sign, b, self._signed))

    def _add(self, a: Bits, b: Bits) -> Bits:
        """With a 1 in the lowest place of one operand, the other's lowest bit is a carry into the rest."""
        for one, other in ((a, b), (b, a)):
            if one[0] == 1 and min(len(a), len(b), self._width) > 1 and _stands_alone(*other[:2]):
                upper = (1, one[1:], self._signed), (1, other[1:], self._signed), (1, other[:1], False)
                return [negation(other[0]), *self._linear(self._width - 1, *upper)]
        return self._sum(a, b, 1)

    def _multiply(self, a: Bits, b: Bits) -> Bits:
        for one, other in ((a, b), (b, a)):
            if (factor := plain_number(one, self._signed)) is not None:
                # Only its lowest bits count, and a small negative factor keeps the ranges small.
                factor -= (factor + (1 << self._width - 1)) >> self._width << self._width
                return self._linear(self._width, (factor, other, self._signed))
        return [None] * self._width

    def _linear(self, width: int, *terms: tuple[int, Bits, bool]) -> Bits:
        """The sum of multiples of rows of bits, each signed or not."""
        ends = [sorted(factor * end for end in _ends(len(bits), signed)) for factor, bits, signed in terms]
        low, high = (sum(column) for column in zip(*ends, strict=True))
        # If the rows' lengths alone show that it fits, it is that very number, and not only so modulo 2**width.
        fits = high < 1 << width if low >= 0 else max(~low, high) < 1 << width - 1
        forms = []
        for factor, bits, signed in terms:
            if (form := form_of(self._algebra, bits, signed, None if fits else width) if factor else {}) is None:
                return [None] * width
            forms.append((factor, form))
        return bits_of(self._algebra, total(*forms), width, (low, high) if fits else None)


def _ends(length: int, signed: bool) -> tuple[int, int]:
    return (-1 << length - 1, (1 << length - 1) - 1) if signed else (0, (1 << length) - 1)


def _stands_alone(bit: Bit, following: Bit) -> bool:
    """Whether this is a word's bit that the next does not continue."""
    continued = isinstance(following, WordBit) and isinstance(bit, WordBit) and following.word is bit.word
    return isinstance(bit, WordBit) and not continued
