"""The part of a netlist that some outputs depend on, as nodes that each give one word, in the order of evaluation."""

from __future__ import annotations

import graphlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

from .algebra import Inconclusive
from .cells import Cell, extended
from .netlist import CARRY_ADD, Netlist, Part, Wire

# The kinds of node that are no cell of Yosys's. Wiring joins slices of other nodes into one word. A total does the
# same, and marks that word as the sum which a filter rounds.
INPUT, REGISTER, RAM, READ, WIRING, TOTAL = "input", "register", "ram", "read", "wiring", "total"
MUX = "$mux"
SUMS = "$add", "$sub", "$neg", "$mul", CARRY_ADD
# Each operand of these kinds is one whole node.
_WHOLE_OPERANDS = MUX, "$and", "$or"

# Where a bit of an operand comes from: a constant, None if it is unknown, or the number of a source and a place in it.
Origin = int | tuple[int, int] | None
_CONSTANTS: dict[Wire, Origin] = {"0": 0, "1": 1}


@dataclass(eq=False)
class Node:
    """One word of `width` bits, or a RAM of such words.

    Attributes
    ----------
    sources : the nodes that it reads. A register's one source is its next value. A RAM's are the enable, the address
        and the data of its write port. A read's are its address and, unless it reads a ROM, the RAM.
    operands : for a cell or wiring, the origin of each bit of each operand.
    words : what a memory holds at the start; None where that is unknown.
    is_reset : a register starts at a known value. Else it is unknown until it has taken its source's.
    """

    kind: str
    width: int
    name: str = ""
    sources: list[Node] = field(default_factory=list)
    operands: list[list[Origin]] = field(default_factory=list)
    cell: Cell | None = None
    wires: Sequence[Wire] = ()
    words: Sequence[int | None] = ()
    is_reset: bool = False
    number: int = -1

    @property
    def holds_state(self) -> bool:
        return self.kind in (REGISTER, RAM)


def _words_of(part: Part) -> list[int | None]:
    width, size = part.parameters["WIDTH"], part.parameters["SIZE"]
    digits = part.texts.get("INIT", "").rjust(width * size, "x")
    words = (digits[len(digits) - (k + 1) * width :][:width] for k in range(size))
    return [None if word.strip("01") else int(word, 2) for word in words]


class Graph:
    """All that the rows `outputs` depend on, back to the rows `inputs`. Any other input of the netlist is unknown.

    An input may be any wires at all. Their drivers are then left out, and the logic that reads them gets the input.

    Attributes
    ----------
    nodes : each after the logic that it reads. A node's `number` is its place here.
    state : the registers and RAMs among them.
    """

    def __init__(self, netlist: Netlist, inputs: Sequence[Sequence[Wire]], outputs: Sequence[Sequence[Wire]]) -> None:
        self._clock = netlist.inputs.get("clk") or netlist.inputs.get("aclk")
        self.inputs = [Node(INPUT, len(row), wires=row) for row in inputs]
        self._homes: dict[Wire, tuple[Node, int]] = {}
        for node in self.inputs:
            for place, wire in enumerate(node.wires):
                if isinstance(wire, int) and self._homes.setdefault(wire, (node, place))[0] is not node:
                    raise Inconclusive("two of a stage's inputs are the same wire")
        self._drivers = {wire: part for part in netlist.parts for row in part.outputs.values() for wire in row}
        self._wirings: dict[tuple[Wire, ...], Node] = {}
        self._unwired: list[tuple[Node, Part, int]] = []
        self._rams: dict[str, Node] = {}
        self.outputs = [self._whole([netlist.same.get(wire, wire) for wire in row]) for row in outputs]
        while self._unwired:
            self._wire(*self._unwired.pop())
        self.nodes = self._in_order()
        self.state = sorted((node for node in self.nodes if node.holds_state), key=lambda node: node.name)
        for number, node in enumerate(self.nodes):
            node.number, node.is_reset = number, not netlist.initial.keys().isdisjoint(node.wires)

    def reads(self, node: Node) -> bool:
        """Whether any output depends on this input."""
        return node in self.outputs or any(node in other.sources for other in self.nodes)

    def _home(self, wire: Wire) -> tuple[Node, int] | None:
        """The node that drives this wire, and the wire's place in it."""
        if wire not in self._homes and isinstance(wire, int) and (part := self._drivers.get(wire)):
            wires, port = next(row for row in part.outputs.values() if wire in row), 0
            if part.kind == "$mem_v2":
                port = wires.index(wire) // (width := part.parameters["WIDTH"])
                wires = wires[port * width :][:width]
            kind = {"$dff": REGISTER, "$mem_v2": READ}.get(part.kind, part.kind)
            node = Node(kind, len(wires), part.name, wires=wires)
            for place, own in enumerate(wires):
                self._homes.setdefault(own, (node, place))
            self._unwired.append((node, part, port))
        return self._homes.get(wire)

    def _gather(self, node: Node, rows: Sequence[Sequence[Wire]]) -> Node:
        """Give the node these rows as its operands."""
        numbers: dict[Node, int] = {}
        for row in rows:
            homes = [self._home(wire) for wire in row]
            node.operands.append(
                [
                    (numbers.setdefault(home[0], len(numbers)), home[1]) if home else _CONSTANTS.get(wire)
                    for wire, home in zip(row, homes, strict=True)
                ]
            )
        node.sources = list(numbers)
        return node

    def _whole(self, row: Sequence[Wire]) -> Node:
        """A node whose word is this row."""
        homes = [self._home(wire) for wire in row]
        if homes and (first := homes[0]) and homes == [(first[0], place) for place in range(first[0].width)]:
            return first[0]
        if (key := tuple(row)) not in self._wirings:
            self._wirings[key] = self._gather(Node(WIRING, len(row)), [row])
        return self._wirings[key]

    def _check_clock(self, wires: Sequence[Wire], rising: int | None) -> None:
        if wires != self._clock or rising != 1:
            raise Inconclusive("it has a register that is not on the rising edge of the clock")

    def _wire(self, node: Node, part: Part, port: int) -> None:
        """Give a node that stands for this part its sources."""
        if node.kind == REGISTER:
            self._check_clock(part.inputs["CLK"], part.parameters.get("CLK_POLARITY"))
            node.sources = [self._whole(part.inputs["D"])]
        elif node.kind == READ:
            self._wire_read(node, part, port)
        elif node.kind == TOTAL:
            self._gather(node, [part.inputs["A"]])
        else:
            node.cell = cell = Cell(part.kind, part.parameters)
            if not cell.rule and node.kind not in SUMS:
                raise Inconclusive(f"it has a cell of the kind {part.kind[:40]}, for which there is no rule")
            rows = [part.inputs[name] for name in sorted(part.inputs)]
            if node.kind not in _WHOLE_OPERANDS:
                self._gather(node, rows)
                return
            if node.kind != MUX:
                rows = [extended(row, cell.signed, node.width, "0") for row in rows]
            node.sources = [self._whole(row) for row in rows]
            node.operands = [[(k, place) for place in range(len(row))] for k, row in enumerate(rows)]

    def _wire_read(self, node: Node, part: Part, port: int) -> None:
        sizes, bits = part.parameters, part.parameters["ABITS"]
        if sizes.get("RD_CLK_ENABLE") or sizes.get("RD_WIDE_CONTINUATION") or sizes["WR_PORTS"] > 1 or sizes["OFFSET"]:
            raise Inconclusive("it has a memory with several write ports, or one whose addresses do not start at 0")
        node.sources = [self._whole(part.inputs["RD_ADDR"][port * bits :][:bits])]
        if not sizes["WR_PORTS"]:
            node.words = _words_of(part)
            return
        if part.name not in self._rams:
            self._check_clock(part.inputs["WR_CLK"], sizes["WR_CLK_ENABLE"] and sizes["WR_CLK_POLARITY"])
            sources = [self._whole(part.inputs[f"WR_{name}"]) for name in ("EN", "ADDR", "DATA")]
            self._rams[part.name] = Node(RAM, node.width, part.name, sources, words=_words_of(part))
        node.sources.append(self._rams[part.name])

    def _in_order(self) -> list[Node]:
        before: dict[Node, list[Node]] = {}
        waiting = [*self.outputs, *self.inputs]
        while waiting:
            if (node := waiting.pop()) not in before:
                before[node] = [] if node.holds_state else node.sources
                waiting += node.sources
        try:
            return list(graphlib.TopologicalSorter(before).static_order())
        except graphlib.CycleError:
            raise Inconclusive("its logic has a loop") from None


def reached_from(graph: Graph, starts: Sequence[Node], stop: Node | None = None) -> set[Node]:
    """Return the nodes whose values can depend on these, in any number of clocks, but not by way of the node `stop`."""
    readers: dict[Node, list[Node]] = {}
    for node in graph.nodes:
        for source in node.sources:
            readers.setdefault(source, []).append(node)
    reached, waiting = set(starts), list(starts)
    for node in waiting:
        new = [reader for reader in readers.get(node, ()) if reader not in reached and reader is not stop]
        reached.update(new)
        waiting += new
    return reached


def with_totals(netlist: Netlist, totals: Sequence[Sequence[Wire]], inputs: Sequence[Wire]) -> Netlist:
    """Return the same logic, in which each of these rows reaches the logic after them through a `TOTAL` cell.

    The totals are those of one filter, which starts at the wires `inputs`.
    """
    drivers = {wire: part for part in netlist.parts for row in part.outputs.values() for wire in row}
    # The logic that leads to a total goes on reading the wires themselves.
    before, waiting = set[str](), [wire for row in totals for wire in row]
    for part in filter(None, map(drivers.get, waiting)):
        if part.name not in before:
            before.add(part.name)
            waiting += part.reads.difference(inputs)
    used = (*drivers, *(wire for row in netlist.nets.values() for wire in row))
    fresh = itertools.count(1 + max(wire for wire in used if isinstance(wire, int)))
    copies, cells = dict[Wire, Wire](), list[Part]()
    for row in map(list, dict.fromkeys(map(tuple, totals))):
        while len(row) > 1 and row[-1] == row[-2]:
            row.pop()
        own: list[Wire] = [next(fresh) for _ in row]
        copies |= {old: new for old, new in zip(row[::-1], own[::-1], strict=True) if isinstance(old, int)}
        cells.append(Part(f"total {len(cells)}", TOTAL, {}, {}, {"A": row}, {"Y": own}))

    def rewired(part: Part) -> Part:
        if part.name in before or copies.keys().isdisjoint(part.reads):
            return part
        return part._replace(inputs={port: [copies.get(w, w) for w in row] for port, row in part.inputs.items()})

    return netlist._replace(parts=[*map(rewired, netlist.parts), *cells])
