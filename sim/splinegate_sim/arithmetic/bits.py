"""What a wire may carry: 0, 1, None for unknown, a bit of a word, or logic on those. And what such bits are worth."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

from .algebra import ONE, Algebra, Form, Word, total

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
# The weight of each of a number's floors. Floor k is the number over 2**k, rounded down.
Floors = dict[int, int]


def word_bits(bits: Iterable[Bit]) -> Iterator[WordBit]:
    """Return the bits of words among these bits, and among the inputs of their logic."""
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
    """Return the number that these bits spell, or None unless all of them are 0 or 1."""
    with suppress(TypeError):
        return int(b"0" + bytes(bits[::-1]).translate(_DIGITS), 2) - ((signed and bits[-1] == 1) << len(bits))  # type: ignore[arg-type]
    return None


def plain_bits(number: int, width: int) -> list[Bit]:
    return [number >> k & 1 for k in range(width)]


def unwrapped(form: Form, width: int) -> Form:
    """Return a form that is equal modulo 2**width, without the quotients that stand for its wraps.

    One quotient may be a wrap and a small term at once, so its coefficient need only be near a multiple of 2**width.
    """
    turns = {variable: (c + (1 << width >> 1)) >> width for variable, c in form.items() if variable < ONE}
    wraps = {variable: n for variable, n in turns.items() if n and 4 * abs(form[variable] - (n << width)) < 1 << width}
    return total((1, form), (-1 << width, wraps)) if wraps else form


def bits_of(word: Word, width: int) -> list[Bit]:
    """Return the word's lowest bits."""
    return [WordBit(word, place) for place in range(width)]


def _worth(algebra: Algebra, logic: Logic) -> Form | None:
    """Return what a logic bit adds to a sum.

    Logic is understood only as a complement, or as the last bit of a rounding.
    """
    if logic.operation == "not":
        return None if (form := form_of(algebra, logic.inputs)) is None else total((1, {ONE: 1}), (-1, form))
    if logic.operation == "any":
        # This is rounding to odd. With L the row's number and m its top place, |2**m × any - L| < 2**m.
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


def place_values(width: int, signed: bool) -> list[int]:
    """Return what each bit of a number is worth."""
    return [-(1 << place) if signed and place == width - 1 else 1 << place for place in range(width)]


def floors_of(weights: Mapping[int, int]) -> Floors:
    """Return the weights of a word's floors that equal these weights of its bits."""
    floors = dict(weights)
    for place, weight in weights.items():
        floors[place + 1] = floors.get(place + 1, 0) - 2 * weight
    return {k: weight for k, weight in floors.items() if weight}


def weighted(
    algebra: Algebra, constant: int, rows: Iterable[tuple[Word | Bits | int | None, int, Floors]], width: int | None
) -> Form | None:
    """Return the constant plus weighted floors; with a `width`, modulo 2**width. None if that is unknown.

    Each of the `rows` is a value, its number of bits, and the weights of its floors.
    """
    mask = -1 if width is None else (1 << width) - 1
    of_words: dict[tuple[Word, int], int] = {}
    terms: list[tuple[int, Form]] = []
    for value, size, floors in rows:
        if value is None:
            return None
        if isinstance(value, int):
            constant += sum(weight * (value >> k) for k, weight in floors.items())
        elif isinstance(value, Word):
            for k, weight in floors.items():
                of_words[value, k] = of_words.get((value, k), 0) + weight
        else:
            weight = 0
            for place, bit in zip(range(size), value, strict=True):
                weight = 2 * weight + floors.get(place, 0)
                if isinstance(bit, WordBit):
                    own, above = (bit.word, bit.place), (bit.word, bit.place + 1)
                    of_words[own] = of_words.get(own, 0) + weight
                    of_words[above] = of_words.get(above, 0) - 2 * weight
                elif isinstance(bit, int):
                    constant += weight * bit
                elif bit is None or (worth := _worth(algebra, bit) if weight & mask else {}) is None:
                    return None
                else:
                    terms.append((weight, worth))
    terms += [(weight, word.floor(k)) for (word, k), weight in of_words.items() if weight & mask]
    return total((constant, {ONE: 1}), *terms)


def form_of(algebra: Algebra, bits: Bits, signed: bool = False, width: int | None = None) -> Form | None:
    """Return the number that these bits spell; with a `width`, modulo 2**width. None if it is unknown."""
    floors = floors_of(dict(enumerate(place_values(len(bits), signed))))
    return weighted(algebra, 0, [(bits, len(bits), floors)], width)
