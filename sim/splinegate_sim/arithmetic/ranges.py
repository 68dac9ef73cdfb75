"""The range of each sum in a graph, from the widths before it. Most sums are thereby known not to wrap."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from .graph import REGISTER, SUMS, WIRING, Node, Origin

Range = tuple[int, int]
# The factor of each operand of a sum, where it is not 1.
SIGNS = {"$sub": (1, -1), "$neg": (-1,)}
# A range is followed back through so many nodes.
_DEEPEST = 40


def _of_width(width: int, signed: bool) -> Range:
    return (-1 << width - 1, (1 << width - 1) - 1) if signed else (0, (1 << width) - 1)


def _lies_in(inner: Range, outer: Range) -> bool:
    return outer[0] <= inner[0] and inner[1] <= outer[1]


def _slices(row: Sequence[Origin]) -> Iterator[tuple[int, int]]:
    """The start and the stop of each stretch of a row that is one slice of a source, or one other bit."""
    start = 0
    for stop, bit in enumerate(row, 1):
        if not isinstance(bit, tuple) or list(row[stop : stop + 1]) != [(bit[0], bit[1] + 1)]:
            yield start, stop
            start = stop


class Ranges:
    def __init__(self) -> None:
        self._known: dict[Node, Range | None] = {}

    def _of_row(self, node: Node, row: Sequence[Origin], signed: bool, depth: int) -> Range:
        while signed and len(row) > 1 and row[-1] == row[-2]:
            row = row[:-1]
        low = high = 0
        for start, stop in _slices(row):
            first, has_sign = row[start], signed and stop == len(row)
            own = _of_width(stop - start, has_sign)
            if isinstance(first, int):
                own = (-first, -first) if has_sign else (first, first)
            elif first and (whole := self.of(node.sources[first[0]], depth + 1)):
                shifted = whole[0] >> first[1], whole[1] >> first[1]
                own = shifted if _lies_in(shifted, own) else own
            low, high = low + (own[0] << start), high + (own[1] << start)
        return low, high

    def _worked_out(self, node: Node, depth: int) -> Range | None:
        if node.kind == REGISTER and not node.is_reset:
            return self.of(node.sources[0], depth + 1)
        if node.kind == WIRING:
            return self._of_row(node, node.operands[0], True, depth)
        if node.kind not in SUMS or not node.cell:
            return None
        ends = [self._of_row(node, row, node.cell.signed and k < 2, depth) for k, row in enumerate(node.operands)]
        if node.kind == "$mul":
            corners = [a * b for a in ends[0] for b in ends[1]]
            found = min(corners), max(corners)
        else:
            scaled = [
                sorted(sign * end for end in pair)
                for sign, pair in zip(SIGNS.get(node.kind, (1, 1, 1)), ends, strict=False)
            ]
            found = sum(low for low, _ in scaled), sum(high for _, high in scaled)
        return found if _lies_in(found, _of_width(node.width, found[0] < 0)) else None

    def of(self, node: Node, depth: int = 0) -> Range | None:
        """Return the range of the node's exact result, if that is known to fit in its bits; else None."""
        if node not in self._known and depth < _DEEPEST:
            self._known[node] = None  # A loop settles nothing.
            self._known[node] = self._worked_out(node, depth)
        return self._known.get(node)
