"""Sums of constant multiples by shifts and adds: canonical signed digits, and common subexpressions made once."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from .integers import signed_bits, signed_digits

# Common subexpressions are looked for among this many neighbouring operands, so that long filters take linear time.
_NEIGHBOURS = 16
# In choosing the next adder of a tree, one more level of registers counts as this many bits of adder.
_LEVEL_BITS = 1.5


class Node(NamedTuple):
    """A value from `low` to `high`, which is ready `level` clocks after the inputs."""

    low: int
    high: int
    level: int = 0

    @property
    def is_signed(self) -> bool:
        return self.low < 0

    @property
    def bits(self) -> int:
        return signed_bits((self.low, self.high)) if self.is_signed else max(1, self.high.bit_length())


class Adder(NamedTuple):
    """The node `first` plus `sign` times the node `second` shifted left. The bits below the shift need no logic."""

    first: int
    second: int
    shift: int
    sign: int


class Term(NamedTuple):
    """The node with this number, times `sign` × 2**`shift`."""

    shift: int
    node: int
    sign: int


class AdderNetwork:
    """The adders that form several weighted sums of the same inputs.

    Each of the `rows` gives one sum's whole weights by the number of the input. The nodes are numbered: first the
    inputs, and then the adders' results.

    Attributes
    ----------
    adders : by the number of the node that each makes, in an order in which they can be built.
    sums : each row's result, or None if its weights are all 0.

    >>> [tuple(adder) for adder in AdderNetwork([{0: 5, 1: 10, 2: 5}]).adders.values()]
    [(0, 2, 0, 1), (3, 1, 1, 1), (4, 4, 2, 1)]
    """

    def __init__(self, rows: Sequence[Mapping[int, int]]) -> None:
        inputs = 1 + max(number for row in rows for number in row)
        self.adders: dict[int, Adder] = {}
        self._made: dict[Adder, int] = {}
        # For each node: its weights on the inputs, and as a `Node` the sums of the negative and the positive ones.
        self._weights, self._gains = [{number: 1} for number in range(inputs)], [Node(0, 1)] * inputs
        paired = [self._paired(row) for row in rows]
        operands = list(dict.fromkeys(node for row in paired for node in row))
        parts: list[list[Term]] = [[] for _ in rows]
        for start in range(0, len(operands), _NEIGHBOURS):
            near = operands[start : start + _NEIGHBOURS]
            sums = [{term for node in near for term in _digits(node, row.get(node, 0))} for row in paired]
            self._share(sums)
            for own, terms in zip(parts, sums, strict=True):
                own += self._tree(terms)
        self.sums = [next(iter(self._tree(set(own))), None) for own in parts]

    def nodes(self, operand: Node) -> list[Node]:
        """Return each node's range and level, if every input is like `operand`."""
        nodes: list[Node] = []
        for number, (falling, rising, level) in enumerate(self._gains):
            low, high = rising * operand.low + falling * operand.high, rising * operand.high + falling * operand.low
            if adder := self.adders.get(number):
                # The range holds the operands' too. An adder that wrapped them would be right, but could not be proved.
                first, second = nodes[adder.first], nodes[adder.second]
                low, high = (
                    min(low, first.low, second.low << adder.shift),
                    max(high, first.high, second.high << adder.shift),
                )
            nodes.append(Node(low, high, level))
        return nodes

    def adder_bits(self, operand: Node) -> int:
        """Return the bits of all the carry chains. Each takes about one LUT."""
        nodes = self.nodes(operand)
        return sum(nodes[node].bits - adder.shift for node, adder in self.adders.items())

    def _node(self, adder: Adder) -> int:
        if adder not in self._made:
            weights = self._weights[adder.first].copy()
            for number, weight in self._weights[adder.second].items():
                weights[number] = weights.get(number, 0) + (adder.sign * weight << adder.shift)
            falling, rising = (sum(weight for weight in weights.values() if weight * sign > 0) for sign in (-1, 1))
            level = max(self._gains[adder.first].level, self._gains[adder.second].level) + 1
            self._made[adder], self.adders[len(self._gains)] = len(self._gains), adder
            self._gains.append(Node(falling, rising, level))
            self._weights.append(weights)
        return self._made[adder]

    def _paired(self, row: Mapping[int, int]) -> dict[int, int]:
        """Return the weights by node, after inputs whose weights have the same size have been added in pairs."""
        by_size: dict[int, list[int]] = {}
        for number, weight in row.items():
            by_size.setdefault(abs(weight), []).append(number)
        weights = {}
        for size in sorted(by_size.keys() - {0}):
            numbers = by_size[size]
            for first, second in zip(numbers[::2], numbers[1::2], strict=False):
                weights[self._node(Adder(first, second, 0, row[first] // row[second]))] = row[first]
            if len(numbers) % 2:
                weights[numbers[-1]] = row[numbers[-1]]
        return weights

    def _share(self, sums: list[set[Term]]) -> None:
        """Replace the commonest pattern of two terms by one adder, for as long as a pattern repeats."""
        while True:
            # Most of the time goes here, so the patterns are plain tuples with an `Adder`'s fields.
            counts = Counter(
                (first, second, later - shift, sign * other)
                for terms in sums
                for (shift, first, sign), (later, second, other) in combinations(sorted(terms), 2)
                if first != second
            )
            if (most := max(counts.values(), default=0)) < 2:
                return
            adder = min((Adder(*pattern) for pattern, count in counts.items() if count == most), key=self._price)
            node = self._node(adder)
            for terms in sums:
                for first in sorted(terms):
                    second = Term(first.shift + adder.shift, adder.second, first.sign * adder.sign)
                    if first.node == adder.first and second in terms:
                        terms ^= {first, second, first._replace(node=node)}

    def _price(self, adder: Adder) -> float:
        """The adder's bits, roughly. Late ones cost more, and so do those that pass many bits on to the next."""
        first, second = self._gains[adder.first], self._gains[adder.second]
        bits = math.log2(first.high - first.low + (second.high - second.low << adder.shift))
        return bits - 0.7 * adder.shift + _LEVEL_BITS * max(first.level, second.level)

    def _tree(self, terms: set[Term]) -> list[Term]:
        """Add the terms up, the narrow and early ones first. Return the one term that is left, if there is any."""
        prices = {pair: self._price(_adder_of(*pair)) for pair in combinations(sorted(terms), 2)}
        while prices:
            first, second = min(prices, key=prices.__getitem__)
            made = first._replace(node=self._node(_adder_of(first, second)))
            terms = terms - {first, second}
            prices = {pair: price for pair, price in prices.items() if pair[0] in terms and pair[1] in terms}
            for pair in ((min(made, other), max(made, other)) for other in sorted(terms)):
                prices[pair] = self._price(_adder_of(*pair))
            terms.add(made)
        return list(terms)


def _digits(node: int, weight: int) -> list[Term]:
    return [Term(shift, node, -1 if negative else 1) for shift, negative in signed_digits(weight)]


def _adder_of(first: Term, second: Term) -> Adder:
    """The adder whose result, in the place of the term with the smaller shift, equals both."""
    return Adder(first.node, second.node, second.shift - first.shift, first.sign * second.sign)
