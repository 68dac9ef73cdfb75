"""A mixer's oscillator at every phase. It has no state but its pipeline, so its logic is worked out on whole arrays."""

from __future__ import annotations

import graphlib
from collections.abc import Callable, Sequence

import numpy as np

from splinegate_golden.arrays import Integers

from .algebra import Inconclusive, Unproved
from .graph import INPUT, MUX, READ, REGISTER, Graph, Node
from .machine import formula_of
from .netlist import Netlist, Wire

# So many phases are worked out at a time, which keeps the arrays in the cache.
_BLOCK = 1 << 14
_MOST_BITS = 62
# NumPy's cosine errs by less than this part of full scale.
_FLOAT_NOISE = 1e-14


def _in_order(graph: Graph) -> list[Node]:
    """Return the nodes, each after its sources. Raise `Unproved` unless all paths to a node take the same clocks."""
    try:
        nodes = list(graphlib.TopologicalSorter({node: node.sources for node in graph.nodes}).static_order())
    except graphlib.CycleError:
        raise Unproved("the oscillator's words depend on earlier phases") from None
    clocks: dict[Node, set[int]] = {}
    for node in nodes:
        before = {0} if node.kind == INPUT else set().union(*(clocks[source] for source in node.sources))
        clocks[node] = {count + (node.kind == REGISTER) for count in before}
        if len(before) > 1:
            raise Unproved("the oscillator joins parts of different phases")
    return nodes


def _rule(node: Node) -> Callable[..., Integers]:
    """Return the function that gives a node's words from those of its sources."""
    if node.width > _MOST_BITS or any(None in row for row in node.operands):
        raise Inconclusive("the oscillator has a word that is too wide, or has unknown bits")
    if node.kind == REGISTER:
        return lambda word: word
    if node.kind == MUX:
        return lambda low, high, choice: np.asarray(np.where(choice > 0, high, low))
    if node.kind == READ and len(node.sources) == 1 and len(node.words) >> node.sources[0].width:
        if None not in node.words:
            return np.array(node.words, np.int64).__getitem__
    elif text := formula_of(node, names := [f"v{k}" for k in range(len(node.sources))]):
        # The text holds only numbers and these names, and nothing that the Verilog spelt.
        return eval(f"lambda {', '.join(names)}: {text}")
    raise Inconclusive(f"the oscillator has a cell of the kind {node.kind[:40]} that cannot be worked out")


def oscillator_error(
    netlist: Netlist, phase: Sequence[Wire], words: Sequence[Sequence[Wire]], tell: Callable[[int], object]
) -> float:
    """Return the most that the `words` differ from their cosines, as a part of full scale.

    Word k is the cosine of k quarter turns more than the `phase`. That has only the top bits of the true phase, and a
    cosine is monotonic between two of its values, so both ends of each such cell are tried.
    """
    graph, worst, cells = Graph(netlist, [phase], words), 0.0, 1 << len(phase)
    rules = [(node, _rule(node)) for node in _in_order(graph) if node.kind != INPUT]
    for start in range(0, cells, _BLOCK):
        edges = np.arange(start, min(start + _BLOCK, cells) + 1)
        values = {graph.inputs[0]: edges[:-1]}
        for node, rule in rules:
            values[node] = rule(*(values[source] for source in node.sources))
        for quarters, node in enumerate(graph.outputs):
            rail = 1 << node.width - 1
            given, true = ((values[node] ^ rail) - rail) / rail, np.cos(2 * np.pi * (edges / cells + quarters / 4))
            worst = max(worst, np.abs(given - true[:-1]).max(), np.abs(given - true[1:]).max())
        tell(start)
    return float(worst + _FLOAT_NOISE)
