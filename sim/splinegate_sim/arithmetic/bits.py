"""What a wire may carry: 0, 1, None for unknown, a bit of a word, or logic on those. And what such bits are worth."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from .algebra import ONE, Algebra, Form, Word, multiples, total

_DIGITS = bytes.maketrans(b"\0\1", b"01")


class WordBit:
    __slots__ = "place", "word"

    def __init__(self, word: Word, place: int) -> None:
        self.word, self.place = word, place


class Logic:
    """``not``, ``and``, ``or`` or ``xor``; ``any`` of a row; or ``mux``, of a choice and the bits for 0 and 1."""

    __slots__ = "inputs", "operation"

    def __init__(self, operation: str, *inputs: Bit) -> None:
        self.operation, self.inputs = operation, inputs


Bit = int | WordBit | Logic | None
Bits = Sequence[Bit]


def word_bits(bits: Iterable[Bit]) -> Iterator[WordBit]:
    """Those among these bits, and behind their logic."""
    waiting: list[Bit] = [bit for bit in bits if not isinstance(bit, int)]
    seen = set[Bit]()
    for bit in waiting:
        if isinstance(bit, WordBit):
            yield bit
        elif isinstance(bit, Logic) and bit not in seen:
            seen.add(bit)
            waiting += bit.inputs


def negation(a: Bit) -> Bit:
    if isinstance(a, Logic) and a.operation == "not":
        return a.inputs[0]
    return None if a is None else 1 - a if isinstance(a, int) else Logic("not", a)


def _logic(operation: str, *inputs: Bit) -> Bit:
    return None if None in inputs else Logic(operation, *inputs)


def both(a: Bit, b: Bit) -> Bit:
    return 0 if a == 0 or b == 0 else b if a == 1 else a if b == 1 else _logic("and", a, b)


def either(a: Bit, b: Bit) -> Bit:
    return 1 if a == 1 or b == 1 else b if a == 0 else a if b == 0 else _logic("or", a, b)


def differing(a: Bit, b: Bit) -> Bit:
    if isinstance(a, int) or isinstance(b, int):
        known, other = (a, b) if isinstance(a, int) else (b, a)
        return negation(other) if known else other
    return _logic("xor", a, b)


def any_of(bits: Bits) -> Bit:
    return 1 if 1 in bits else 0 if bits.count(0) == len(bits) else _logic("any", *bits)


def chosen(choice: Bit, low: Bit, high: Bit) -> Bit:
    if isinstance(choice, int) or low == high:
        return high if choice == 1 else low
    return (
        choice
        if (low, high) == (0, 1)
        else negation(choice)
        if (low, high) == (1, 0)
        else _logic("mux", choice, low, high)
    )


def plain_number(bits: Bits, signed: bool = False) -> int | None:
    """None unless all are 0 or 1."""
    with suppress(TypeError):
        return int(b"0" + bytes(bits[::-1]).translate(_DIGITS), 2) - ((signed and bits[-1] == 1) << len(bits))  # type: ignore[arg-type]
    return None


def plain_bits(number: int, width: int) -> list[Bit]:
    return [number >> k & 1 for k in range(width)]


def unwrapped(form: Form, width: int) -> Form:
    """The same modulo 2**width, without the quotients that are its wraps."""
    wraps = {variable: c for variable, c in multiples(form, width).items() if variable < ONE}
    return total((1, form), (-1 << width, wraps)) if wraps else form


def bits_of(algebra: Algebra, form: Form, width: int, limits: tuple[int, int] | None = None) -> list[Bit]:
    """The form's lowest bits. It is known to lie within any `limits`."""
    form = form if limits else unwrapped(form, width)
    if len(form) <= (ONE in form):
        return plain_bits(form.get(ONE, 0), width)
    word = Word(algebra, form, limits)
    return [WordBit(word, place) for place in range(width)]


def _worth(algebra: Algebra, logic: Logic) -> Form | None:
    """Logic counts in a sum only as a complement, or as the last bit of a rounding."""
    if logic.operation == "not":
        return None if (form := form_of(algebra, logic.inputs)) is None else total((1, {ONE: 1}), (-1, form))
    if logic.operation == "any":
        # To odd. With L the row's number and m its top place, |2**m × any - L| < 2**m.
        top, form = len(logic.inputs) - 1, form_of(algebra, logic.inputs)
        return None if form is None else algebra.quotient(form, top, 1 - (1 << top), (1 << top) - 1)
    if logic.operation != "and":
        return None
    # Half to even, with the half added already: the last bit stays only if any below it is set.
    # With L the number of them all, 2**m × the result - L lies from -2**m to 0.
    last, below = sorted(logic.inputs, key=lambda bit: isinstance(bit, Logic) and bit.operation == "any")
    row = below.inputs if isinstance(below, Logic) and below.operation == "any" else (below,)
    form = form_of(algebra, [*row, last])
    return None if form is None else algebra.quotient(form, len(row), -(1 << len(row)), 0)


def form_of(algebra: Algebra, bits: Bits, signed: bool = False, width: int | None = None) -> Form | None:
    """The number that these bits make; with a `width`, modulo 2**width. None if it is unknown."""
    if width is not None and len(bits) >= width:
        # Either sign is right then. A top bit that repeats is an extended sign, and cancels only as one.
        bits, signed = bits[:width], width > 1 and bits[width - 1] is bits[width - 2]
    constant, floors, terms = 0, dict[tuple[Word, int], int](), list[tuple[int, Form]]()
    for place, bit in enumerate(bits):
        weight = -(1 << place) if signed and place == len(bits) - 1 else 1 << place
        if isinstance(bit, WordBit):
            own, above = (bit.word, bit.place), (bit.word, bit.place + 1)
            floors[own] = floors.get(own, 0) + weight
            floors[above] = floors.get(above, 0) - 2 * weight
        elif isinstance(bit, int):
            constant += weight * bit
        elif bit is None or (worth := _worth(algebra, bit)) is None:
            return None
        else:
            terms.append((weight, worth))
    terms += [(c, word.floor(k)) for (word, k), c in floors.items() if (c if width is None else c % (1 << width))]
    return total((constant, {ONE: 1}), *terms)
