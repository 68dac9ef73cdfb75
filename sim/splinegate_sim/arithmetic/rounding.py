"""Whether a result is a total, rounded half to even and saturated, for every value of the total's bits.

Both sides become binary decision diagrams over those bits, where equal functions are the same node.
"""

from __future__ import annotations

from collections.abc import Hashable
from functools import cache, reduce

from .algebra import Inconclusive
from .bits import Bit, Bits, Logic, WordBit

_MOST_NODES = 200_000


class Diagrams:
    """Binary decision diagrams.

    Nodes 0 and 1 are the constants, and each other node has a bit's place and the nodes for its two values.
    """

    def __init__(self) -> None:
        self._nodes: list[tuple[int, int, int]] = [(-1, 0, 0), (-1, 1, 1)]
        self._node, self.choice = cache(self._new), cache(self._choice)

    def _new(self, place: int, low: int, high: int) -> int:
        if len(self._nodes) > _MOST_NODES:
            raise Inconclusive("the logic after its last sum is too intricate")
        self._nodes.append((place, low, high))
        return len(self._nodes) - 1

    def _choice(self, test: int, low: int, high: int) -> int:
        if test < 2 or low == high:
            return high if test == 1 else low
        top = max(self._nodes[node][0] for node in (test, low, high))
        sides = [self._nodes[node][1:] if self._nodes[node][0] == top else (node, node) for node in (test, low, high)]
        low, high = (self.choice(*side) for side in zip(*sides, strict=True))
        return low if low == high else self._node(top, low, high)

    def _any(self, nodes: list[int]) -> int:
        return reduce(lambda a, b: self.choice(a, b, 1), nodes, 0)

    def _of(self, bit: Bit, known: dict[Hashable, int]) -> int:
        """Return the node of a bit. Raise KeyError if the bit is no function of the `known` ones."""
        if isinstance(bit, WordBit):
            return known[bit.word, bit.place]
        if bit not in known and isinstance(bit, Logic):
            nodes = [self._of(one, known) for one in bit.inputs]
            a, b = nodes[0], nodes[-1]
            rules = {
                "not": lambda: self.choice(a, 1, 0),
                "and": lambda: self.choice(a, 0, b),
                "or": lambda: self.choice(a, b, 1),
                "xor": lambda: self.choice(a, b, self.choice(b, 1, 0)),
                "any": lambda: self._any(nodes),
                "mux": lambda: self.choice(*nodes),
            }
            known[bit] = rules[bit.operation]()
        return known[bit]

    def _rounded(self, total: list[int], fraction: int, width: int, wraps: bool) -> list[int]:
        """Return the bits of the rounded total.

        Half an LSB is already added, so a tie has the fraction 0, and then the lowest bit is cleared.
        """
        whole = ([0] * -fraction + total + [total[-1]] * width)[max(fraction, 0) :]
        if fraction > 0:
            whole[0] = self.choice(self._any(total[:fraction]), 0, whole[0])
        if wraps:
            return whole[:width]
        sign, positive = whole[-1], self.choice(whole[-1], 1, 0)
        outside = self._any([self.choice(bit, sign, positive) for bit in whole[width - 1 :]])
        return [self.choice(outside, bit, positive) for bit in whole[: width - 1]] + [sign]

    def fractions(self, result: Bits, total: Bits, among: range, wraps: bool) -> list[int]:
        """Return each number of fraction bits with which `result` is the rounding of `total`."""
        known: dict[Hashable, int] = {0: 0, 1: 1}
        known |= {(bit.word, bit.place): self._node(bit.place, 0, 1) for bit in total if isinstance(bit, WordBit)}
        leaves = [self._of(bit, known) for bit in total]
        try:
            found = [self._of(bit, known) for bit in result]
        except KeyError:
            return []
        return [fraction for fraction in among if self._rounded(leaves, fraction, len(result), wraps) == found]
