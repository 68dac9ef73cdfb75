"""Symbolic values as terms, which cost almost nothing to make and are worked out only if a result depends on them.

A term is the tuple of a serial number, which tells its node, and the values of that node's sources. A later term has a
higher serial number. A value may also be a `Word`, whose low bits it is, or a list of bits.

The linear form of a sum is found backwards, from the sum to the samples, so each term of a long accumulation is
visited once. What is passed back is multiples of slices: weights of a term's floors, where floor k is its number
over 2**k, rounded down.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

from .algebra import ONE, Algebra, Form, Unproved, Word, total
from .bits import Bit, Bits, Floors, WordBit, floors_of, place_values, plain_bits, plain_number, unwrapped, weighted
from .graph import SUMS, TOTAL, WIRING, Graph, Node, Origin
from .machine import Domain, Value, operand_bits
from .ranges import SIGNS, Range, Ranges

# Sums that wait for other sums are followed so deep, which Python's stack allows.
_DEEPEST = 60


class _TooDeep(Exception):
    """Its argument is a term that should be worked out first."""


class _Slice:
    """Weights of a word's floors, such as those that add up to some of its bits. Equal slices are one object."""

    __slots__ = ("floors",)

    def __init__(self, floors: tuple[tuple[int, int], ...]) -> None:
        self.floors = floors


_slice = cache(_Slice)
# A constant, and a slice of each of some sources.
Template = tuple[int, list[tuple[int, _Slice]]]


def _template(row: Sequence[Origin], weights: Iterable[int]) -> Template:
    """The sum of a row's bits, each times its weight."""
    constant, of_sources = 0, dict[int, dict[int, int]]()
    for bit, weight in zip(row, weights, strict=False):
        if isinstance(bit, tuple):
            own = of_sources.setdefault(bit[0], {})
            own[bit[1]] = own.get(bit[1], 0) + weight
        else:
            constant += weight * (bit or 0)
    return constant, [(source, _slice(tuple(sorted(floors_of(own).items())))) for source, own in of_sources.items()]


def _floors(slices: Mapping[_Slice, int]) -> Floors:
    """The weights of the floors in these multiples of slices."""
    floors: Floors = {}
    for one, factor in slices.items():
        for k, weight in one.floors:
            floors[k] = floors.get(k, 0) + factor * weight
    return floors


class _Wiring(dict[_Slice, Template]):
    """For each slice of a node that only joins bits, the same number in terms of its sources."""

    def __init__(self, node: Node) -> None:
        self._row = node.operands[0]

    def __missing__(self, one: _Slice) -> Template:
        floors = dict(one.floors)
        weights = itertools.accumulate(
            (floors.get(k, 0) for k in range(len(self._row))), lambda low, own: 2 * low + own
        )
        return self.setdefault(one, _template(self._row, weights))


class _Sum(dict[_Slice, int | None]):
    """A cell that adds, subtracts or multiplies. For each slice of it, this holds `whole` of that slice's floors.

    `limits` is the range of its result, if that is known to fit. Else it is None, and the result may wrap.
    """

    def __init__(self, node: Node, limits: Range | None) -> None:
        assert node.cell
        self.operands = [
            _template(row, place_values(len(row), node.cell.signed and place < 2))
            for place, row in enumerate(node.operands)
        ]
        self.factors = None if node.kind == "$mul" else SIGNS.get(node.kind, (1,) * len(node.operands))
        self.limits = limits
        # From this floor on, all floors of a result that fits are its sign, or are 0 if it is never negative.
        self._top = max(~limits[0], limits[1], 1).bit_length() if limits else node.width + 1

    def whole(self, floors: Floors, mask: int) -> int | None:
        """The multiple of the exact result that these floors add up to in the mask's bits, if they do."""
        of_sign = (
            sum(weight for k, weight in floors.items() if k >= self._top) if self.limits and self.limits[0] < 0 else 0
        )
        if of_sign & mask or any(weight & mask for k, weight in floors.items() if 0 < k < self._top):
            return None
        return floors.get(0, 0)

    def __missing__(self, one: _Slice) -> int | None:
        return self.setdefault(one, self.whole(dict(one.floors), -1))


class Terms(Domain):
    """Works terms out to bits and linear forms in this `algebra`. A RAM is a list, which a write changes in place.

    Attributes
    ----------
    visited : how many terms the search for linear forms has met.
    strict : a write outside a RAM ends the proof, since a simulator drops it and hardware may not.
    """

    plain_terms = True

    def __init__(self, graph: Graph, algebra: Algebra, *, strict: bool = True) -> None:
        super().__init__(graph)
        self.algebra, self.strict, self.visited, self._depth = algebra, strict, 0, 0
        ranges = Ranges()
        self._sums = [_Sum(node, ranges.of(node)) if node.kind in SUMS else None for node in self.nodes]
        self._values: dict[int, Value] = {}
        self._rows: dict[tuple[Word, int], Bits] = {}
        self._samples: dict[tuple[Word, _Slice], Form | None] = {}
        self._wirings = [_Wiring(node) if node.kind in (WIRING, TOTAL) else None for node in self.nodes]

    def forget(self) -> None:
        """Drop what has been worked out, to save memory."""
        self._values.clear()
        self._rows.clear()

    def apply(self, serial: int, *sources: Value) -> Value:
        return serial, *sources

    def apply_rare(self, serial: int, *sources: Value) -> Value:
        node = self.nodes[serial % len(self.nodes)]
        may_be_unknown = node.kind in ("$shiftx", "$pmux")
        return self.settled((serial, *sources)) if may_be_unknown else (serial, *sources)

    def look_up(self, node: int, address: Value) -> Value:
        return self.read(node, self.nodes[node].words, address)

    def read(self, node: int, ram: Value, address: Value) -> Value:
        place = address if type(address) is int else self.number(address, self.nodes[node].sources[0].width)
        return ram[place] if place is not None and place < len(ram) else None

    def write(self, node: int, ram: Value, enable: Value, address: Value, data: Value) -> Value:
        own = self.nodes[node]
        enable, place = self.number(enable, own.width), self.number(address, own.sources[1].width)
        if enable == 0:
            return ram
        if place is None:
            ram[:] = [None] * len(ram)
        elif place < len(ram):
            ram[place] = data if enable == (1 << own.width) - 1 else None
        elif self.strict:
            raise Unproved(f"it writes to the address {place:,} of {own.name}, which has {len(ram):,} words")
        return ram

    def number(self, value: Value, width: int) -> int | None:
        """Return the value as an unsigned number, or None if it depends on the samples or is unknown."""
        return value if value is None or type(value) is int else plain_number(self.bits(value, width))

    def bits(self, value: Value, width: int) -> Bits:
        """Return the value's bits, the lowest first."""
        value = self.settled(value)
        if isinstance(value, Word):
            if (value, width) not in self._rows:
                self._rows[value, width] = [WordBit(value, place) for place in range(width)]
            return self._rows[value, width]
        return [None] * width if value is None else plain_bits(value, width) if isinstance(value, int) else value

    def settled(self, value: Value) -> Value:
        """Return the same value, but not as a term. It is unknown unless each of its bits can be stated."""
        if type(value) is not tuple:
            return value
        if value[0] in self._values:
            return self._values[value[0]]
        if self._depth >= _DEEPEST:
            raise _TooDeep(value)
        waiting = [value]
        self._depth += 1
        try:
            while waiting:
                try:
                    self._values[waiting[-1][0]] = self._worked_out(waiting[-1])
                    waiting.pop()
                except _TooDeep as deeper:
                    if self._depth > 1:
                        raise
                    waiting.append(deeper.args[0])
        finally:
            self._depth -= 1
        return self._values[value[0]]

    def _worked_out(self, term: tuple[Value, ...]) -> Value:
        node = self.nodes[term[0] % len(self.nodes)]
        own = self._sums[node.number]
        if own is not None or node.kind == TOTAL:
            limits = None if own is None else own.limits
            if (form := self._form(term, None) if limits else self._modulo(term, node.width)) is None:
                return None
            if len(form) <= (ONE in form):
                return form.get(ONE, 0) % (1 << node.width)
            word = Word(self.algebra, form, limits)
            if own is None:
                row = node.operands[0]
                word.total = tuple(str(bit) if isinstance(bit, int) else row.index(bit) for bit in row)
            return word
        rows = [self.bits(value, source.width) for value, source in zip(term[1:], node.sources, strict=True)]
        operands = operand_bits(node, rows)
        bits: Sequence[Bit] = node.cell.rule(*operands) if node.cell and node.cell.rule else operands[0]
        return None if None in bits else list(bits) if (number := plain_number(bits)) is None else number

    def _modulo(self, term: tuple[Value, ...], width: int) -> Form | None:
        """Return a form that equals a sum modulo 2**width, with as few wraps in it as can be found.

        A sample's digit is a difference of two floors, whose weights can look like wraps. So where samples are cut into
        digits, a form that fits in the width is kept as it is.
        """
        if (form := self._form(term, width)) is None:
            return None
        if self.algebra.has_digits:
            if self.algebra.fits(form, width):
                return form
            if (whole := self._form(term, None)) is not None and self.algebra.fits(whole, width):
                return whole
        return unwrapped(form, width)

    def _factors(self, term: tuple[Value, ...], own: _Sum, node: Node) -> tuple[int, int] | None:
        """The factor of each operand of a product. One operand must be known, and is the other's factor."""
        for settle in (False, True):
            for which in (1, 0):
                factor, sources = own.operands[which]
                for source, one in sources:
                    value = self.number(term[source + 1], node.sources[source].width) if settle else term[source + 1]
                    if type(value) is not int:
                        break
                    for k, weight in one.floors:
                        factor += weight * (value >> k)
                else:
                    if not own.limits:
                        # Only the factor's lowest bits count, and a small negative factor keeps the ranges small.
                        factor -= (factor + (1 << node.width - 1)) >> node.width << node.width
                    return (factor, 0) if which else (0, factor)
        return None

    def _passed_back(
        self, term: tuple[Value, ...], number: int, slices: dict[_Slice, int], mask: int
    ) -> Iterable[tuple[int, Template]] | None:
        """These multiples of slices, as multiples of templates on the term's sources. None if it must be worked out."""
        if (own := self._sums[number]) is None:
            wiring = self._wirings[number]
            return None if wiring is None else [(factor, wiring[one]) for one, factor in slices.items()]
        weight: int | None = 0
        for one, factor in slices.items():
            if (times := own[one]) is None:
                # The parts of a word that was split come together again, or its wraps do not count.
                weight = own.whole(_floors(slices), mask)
                break
            weight += factor * times  # type: ignore[operator]
        if weight is None or (factors := own.factors or self._factors(term, own, self.nodes[number])) is None:
            return None
        return zip(map(weight.__mul__, factors), own.operands)  # noqa: B905

    def _form(self, root: tuple[Value, ...], width: int | None) -> Form | None:
        """The number of a sum or a total; with a `width`, modulo 2**width. None if it is not linear in the samples."""
        mask, count, nodes = -1 if width is None else (1 << width) - 1, len(self.nodes), self.nodes
        pending: dict[int, tuple[tuple[Value, ...], dict[_Slice, int]]] = {root[0]: (root, {_slice(((0, 1),)): 1})}
        ends: dict[int, tuple[Value, int, dict[_Slice, int]]] = {}
        serials, constant, visited = [-root[0]], 0, 0
        while serials:
            # Every term that reads this one is later, so this one has all its slices by now.
            term, slices = pending.pop(serial := -heapq.heappop(serials))
            visited, number = visited + 1, serial % count
            if serial in self._values or (multiples := self._passed_back(term, number, slices, mask)) is None:
                if term is root:
                    return None
                ends[-serial] = term, nodes[number].width, slices
                continue
            for factor, (fixed, sources) in multiples:
                if not factor:
                    continue
                constant += factor * fixed
                for source, one in sources:
                    if type(value := term[source + 1]) is int:
                        for k, weight in one.floors if value else ():
                            constant += factor * weight * (value >> k)
                    elif known := pending.get(value[0]) if type(value) is tuple else ends.get(id(value)):
                        known[-1][one] = known[-1].get(one, 0) + factor
                    elif type(value) is tuple:
                        pending[value[0]] = value, {one: factor}
                        heapq.heappush(serials, -value[0])
                    else:
                        ends[id(value)] = value, nodes[number].sources[source].width, {one: factor}
        self.visited += visited
        rows, forms = [], []
        for value, size, slices in reversed(ends.values()):
            if type(value) is Word and len(slices) == 1 and (form := self._of_sample(value, *slices)) is not None:
                forms.append((sum(slices.values()), form))
            else:
                rows.append((self.settled(value), size, _floors(slices)))
        rest = weighted(self.algebra, constant, rows, width)
        return None if rest is None else total((1, rest), *forms)

    def _of_sample(self, word: Word, one: _Slice) -> Form | None:
        """The form of a slice of a sample, if that is all of the sample. Long filters ask this again and again."""
        if (word, one) not in self._samples:
            is_sample = len(word.form) == 1 and min(word.form) >= 0
            form = weighted(self.algebra, 0, [(word, 0, dict(one.floors))], None) if is_sample else None
            self._samples[word, one] = form if form == word.form else None
        return self._samples[word, one]
