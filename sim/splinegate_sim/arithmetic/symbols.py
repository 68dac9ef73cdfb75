"""Symbolic values that are only ever compared: two are the same object if the same cells made them from the same bits.

No cell is understood here, except that wiring moves bits and an inverter undoes itself. So equal symbols have equal
values, whatever the cells do, and that is all that the proofs about stalls need.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from .graph import TOTAL, WIRING, Graph
from .machine import Domain, Value


class Symbol:
    """A word. Each of its `bits` is 0 or 1, or an even number for an unknown bit, or one more for its complement."""

    __slots__ = ("bits",)

    def __init__(self, bits: tuple[int, ...]) -> None:
        self.bits = bits


def bits_in(value: Symbol | int, width: int) -> tuple[int, ...]:
    return value.bits if isinstance(value, Symbol) else tuple(value >> place & 1 for place in range(width))


class Written(NamedTuple):
    """A RAM whose word at the `address` has become `data`, if `enable` was high. Any contents at all come `before`."""

    before: Value
    enable: Value
    address: Value
    data: Value


class Symbols(Domain):
    """A RAM here is any contents at all, followed by some writes."""

    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
        self._words: dict[tuple[int, ...], Symbol] = {}
        self._made: dict[Hashable, Symbol] = {}
        self._results: dict[Hashable, Value] = {}
        self._writes: dict[Symbol, Written] = {}
        self._count = 2

    def word(self, bits: tuple[int, ...]) -> Value:
        """Return the one value that has these bits."""
        if max(bits, default=0) < 2:
            return sum(bit << place for place, bit in enumerate(bits))
        return self._words.get(bits) or self._words.setdefault(bits, Symbol(bits))

    def free(self, key: Hashable, width: int) -> Symbol:
        """Return a word of which nothing is known, but that it is the same for the same key."""
        if key not in self._made:
            self._made[key] = self.word(tuple(range(self._count, self._count + 2 * width, 2)))
            self._count += 2 * width
        return self._made[key]

    def apply(self, serial: int, *sources: Value) -> Value:
        key = serial % len(self.nodes), *sources
        if key not in self._results:
            self._results[key] = self._result(key[0], sources)
        return self._results[key]

    def _result(self, number: int, sources: Sequence[Value]) -> Value:
        node = self.nodes[number]
        rows = [bits_in(value, source.width) for value, source in zip(sources, node.sources, strict=True)]
        operands = [
            tuple(rows[bit[0]][bit[1]] if isinstance(bit, tuple) else bit or 0 for bit in row) for row in node.operands
        ]
        if node.kind in (WIRING, TOTAL):
            return self.word(operands[0])
        if node.kind == "$not" and len(operands[0]) == node.width:
            return self.word(tuple(bit ^ 1 for bit in operands[0]))
        return self.free((number, *operands), node.width)

    def look_up(self, node: int, address: Value) -> Value:
        return self.free((node, address), self.nodes[node].width)

    def read(self, node: int, ram: Value, address: Value) -> Value:
        if ram is None or address is None:
            return None
        while (
            (last := self._writes.get(ram)) and type(address) is type(last.address) is int and address != last.address
        ):
            ram = last.before
        return self.free((node, ram, address), self.nodes[node].width)

    def write(self, node: int, ram: Value, enable: Value, address: Value, data: Value) -> Value:
        if any(value is None for value in (ram, enable, address, data)):
            return None
        written = self.free((node, ram, enable, address, data), 1)
        self._writes[written] = Written(ram, enable, address, data)
        return written


class WordSymbols(Symbols):
    """A RAM here is the tuple of its words, so its addresses must be known."""

    def look_up(self, node: int, address: Value) -> Value:
        return None

    def read(self, node: int, ram: Value, address: Value) -> Value:
        return ram[address] if type(address) is int and address < len(ram) else None

    def write(self, node: int, ram: Value, enable: Value, address: Value, data: Value) -> Value:
        # A simulator drops a write outside the RAM, and hardware may put it anywhere.
        if type(address) is not int or address >= len(ram):
            return (None,) * len(ram)
        return (*ram[:address], data if enable == (1 << self.nodes[node].width) - 1 else None, *ram[address + 1 :])
