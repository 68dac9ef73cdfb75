"""A rule on bits for each kind of Yosys cell but the sums. Whatever a rule cannot say exactly is unknown."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import TypeVar

from .bits import Bit, Bits, any_of, both, chosen, differing, either, negation, plain_number

BitT = TypeVar("BitT")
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


def extended(bits: Sequence[BitT], signed: bool, width: int, zero: BitT) -> list[BitT]:
    """Return the same number in exactly `width` bits, or its lowest bits."""
    return [*bits, *[bits[-1] if signed else zero] * (width - len(bits))][:width]


def _extended(bits: Bits, signed: bool, width: int) -> Bits:
    return extended(bits, signed, width, 0)


def _mux(a: Bits, b: Bits, s: Bits) -> Bits:
    return a if s[0] == 0 else b if s[0] == 1 else list(map(partial(chosen, s[0]), a, b))


def _parallel_mux(a: Bits, b: Bits, s: Bits) -> Bits:
    if s.count(0) == len(s):
        return a
    return b[s.index(1) * len(a) :][: len(a)] if s.count(0) == len(s) - 1 and 1 in s else [None] * len(a)


class Cell:
    """`rule` gives the bits of the output Y from those of the inputs, in the order of their names. It may be None."""

    def __init__(self, kind: str, parameters: Mapping[str, int]) -> None:
        self._kind, self._width = kind, parameters.get("Y_WIDTH", 0)
        ports = "AB" if "B_WIDTH" in parameters else "A"
        self._own_signs = [bool(parameters.get(f"{port}_SIGNED")) for port in ports]
        # As in Verilog, an operation is signed only if both its operands are.
        self.signed = all(self._own_signs)
        rules: dict[str, Callable[..., Bits]] = {
            "$mux": _mux,
            "$pmux": _parallel_mux,
            "$not": lambda a: list(map(negation, _extended(a, self.signed, self._width))),
            "$pos": lambda a: _extended(a, self.signed, self._width),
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
        return list(map(_BITWISE[self._kind], *(_extended(row, self.signed, self._width) for row in (a, b))))

    def _equal(self, a: Bits, b: Bits) -> Bits:
        rows = (_extended(row, self.signed, max(len(a), len(b))) for row in (a, b))
        unequal = any_of(list(map(differing, *rows)))
        return self._flag(unequal if self._kind == "$ne" else negation(unequal))

    def _ordered(self, a: Bits, b: Bits) -> Bits:
        x, y = plain_number(a, self.signed), plain_number(b, self.signed)
        return self._flag(None if x is None or y is None else int(_ORDERS[self._kind](x, y)))

    def _shift(self, a: Bits, b: Bits) -> Bits:
        kind, width, signed = self._kind, self._width, self._own_signs[0]
        if (by := plain_number(b, self._own_signs[1] and kind.startswith("$shift"))) is None:
            return [None] * width
        row = a if kind == "$shiftx" else _extended(a, signed, max(len(a), width))
        below, above = (None, None) if kind == "$shiftx" else (0, row[-1] if kind == "$sshr" and signed else 0)
        first = -by if kind.endswith("shl") else by
        return [below if k < 0 else row[k] if k < len(row) else above for k in range(first, first + width)]
