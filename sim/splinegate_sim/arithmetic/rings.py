"""RAMs that serve as circular buffers. Turning one together with its address counter changes nothing outside it.

Several rings of different lengths would take ages to stand alike again, so the induction turns each to address 0.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .algebra import Algebra
from .graph import MUX, Graph
from .machine import Machine, State
from .netlist import Netlist, Part, Wire
from .terms import Terms

# A delay line's counter may read so many other wires. All their values are tried.
_MOST_SIDE_WIRES = 4


class Field(NamedTuple):
    """The part of a register, or of a RAM's address, that turns: `size` places, from the bit `low` up."""

    name: str
    low: int
    size: int


class Ring(NamedTuple):
    """The first of its `registers` is its counter. It may be turned while all its `flags` are 1, as they stay."""

    registers: list[Field]
    rams: list[Field]
    flags: list[str]


class _Circuit:
    """The parts that a graph uses, and the wires that it shows."""

    def __init__(self, netlist: Netlist, graph: Graph) -> None:
        names = {node.name for node in graph.nodes}
        self.netlist, self.parts = netlist, [part for part in netlist.parts if part.name in names]
        shown = {node for output in graph.outputs for node in (output, *([] if output.wires else output.sources))}
        self.shown = {wire for node in shown for wire in node.wires}
        self._readers: dict[Wire, list[Part]] = {}
        for part in self.parts:
            for wire in part.reads:
                self._readers.setdefault(wire, []).append(part)

    def readers(self, wires: Sequence[Wire]) -> list[Part]:
        return list({part.name: part for wire in wires for part in self._readers.get(wire, ())}.values())


def _addresses(ram: Part) -> list[list[Wire]]:
    bits, rows = ram.parameters["ABITS"], ram.inputs["RD_ADDR"] + ram.inputs["WR_ADDR"]
    return [rows[start : start + bits] for start in range(0, len(rows), bits)]


def _cone(circuit: _Circuit, counter: Part) -> tuple[list[Part], list[Part], set[Wire]]:
    """The logic that the counter drives; the registers and memories that this feeds; and all its wires."""
    waiting, found = list(counter.outputs["Q"]), dict[str, Part]()
    for wire in waiting:
        for part in circuit.readers([wire]):
            if part.name not in found:
                found[part.name] = part
                waiting += part.outputs.get("Y", ())
    logic = [part for part in found.values() if "Y" in part.outputs]
    return logic, [part for part in found.values() if "Y" not in part.outputs], set(waiting)


def _keeps_distances(machine: Machine, size: int, sides: int, flags: int) -> bool:
    """Whether the counter's next value and both addresses are as far from the counter, whatever value that has."""
    for levels in itertools.product((0, 1), repeat=sides):
        distances = set()
        for place in range(size):
            outputs = machine.clock((), place, *levels, *[1] * flags)[0]
            reached, kept = outputs[:3], list(outputs[3:])
            if any(at is None or at >= size for at in reached) or kept != [1] * flags:
                return False
            distances.add(tuple((at - place) % size for at in reached))
        if len(distances) > 1:
            return False
    return True


def _delay_line(circuit: _Circuit, counter: Part) -> Ring | None:
    """A RAM of any length with one counter, which may also set flags. Every address is tried."""
    logic, fed, wires = _cone(circuit, counter)
    rams, flags = (
        [part for part in fed if part.kind != "$dff"],
        [p for p in fed if p.kind == "$dff" and p is not counter],
    )
    if len(rams) != 1 or len(addresses := _addresses(ram := rams[0])) != 2 or not ram.parameters["WR_PORTS"]:
        return None
    size, raised = ram.parameters["SIZE"], [flag.outputs["Q"] for flag in flags]
    read = {wire for part in (*logic, *flags, counter) for wire in part.reads} | {*addresses[0], *addresses[1]}
    sides: set[Wire] = read - {"0", "1", "x", "z"} - wires - {*counter.inputs["CLK"], *itertools.chain(*raised)}
    escapes = not wires.isdisjoint([*circuit.shown, *ram.inputs["WR_DATA"], *ram.inputs["WR_EN"]])
    if (
        escapes
        or len(sides) > _MOST_SIDE_WIRES
        or any(len(row) > 1 for row in raised)
        or size > 1 << len(counter.outputs["Q"])
    ):
        return None
    inputs = [counter.outputs["Q"], *([wire] for wire in sides), *raised]
    outputs = [counter.inputs["D"], *addresses, *(flag.inputs["D"] for flag in flags)]
    machine = Machine(Terms(Graph(circuit.netlist._replace(parts=logic), inputs, outputs), Algebra(0, 1)))
    if not _keeps_distances(machine, size, len(sides), len(flags)):
        return None
    return Ring([Field(counter.name, 0, size)], [Field(ram.name, 0, size)], [flag.name for flag in flags])


class _Offsets:
    """Follows the words that are a counter plus something that does not depend on it, modulo a power of two.

    Several `counters` turn together, as a FIFO's two pointers do.
    """

    def __init__(self, circuit: _Circuit, *counters: Part) -> None:
        self._circuit, self._counters = circuit, counters
        # For each bit of such a word, the part that gives it, and its place. A carry out of the word has no place.
        self._labels: dict[Wire, tuple[str, int | None]] = {}
        self._parts = {counter.name: counter for counter in counters}
        waiting = [part for counter in counters for part in self._label(counter, 0, len(counter.outputs["Q"]))]
        for part in waiting:
            if part.name not in self._parts and (spans := self._spans(part)):
                self._parts[part.name] = part
                if part.kind not in ("$mem_v2", "$eq") and spans[0]:
                    waiting += self._label(part, *spans[0])

    def _label(self, part: Part, low: int, bits: int) -> list[Part]:
        (row,) = part.outputs.values()
        own = row[low:] if part.kind in ("$add", "$sub") else row[low : low + bits]
        self._labels |= {wire: (part.name, place if place < bits else None) for place, wire in enumerate(own)}
        return self._circuit.readers(own)

    def _span(self, row: Sequence[Wire]) -> tuple[int, int] | None:
        """Where the row holds the low bits of one such word, and how many. None if it holds any other part of one."""
        places = [place for place, wire in enumerate(row) if wire in self._labels]
        low, name = places[0], self._labels[row[places[0]]][0]
        is_whole = [(place - low, self._labels[row[place]]) for place in places] == [
            (k, (name, k)) for k in range(len(places))
        ]
        return (low, len(places)) if is_whole else None

    def _is_labelled(self, row: Sequence[Wire]) -> bool:
        return any(wire in self._labels for wire in row)

    def _spans(self, part: Part) -> list[tuple[int, int] | None]:
        rows = _addresses(part) if part.kind == "$mem_v2" else part.inputs.values()
        return [self._span(row) for row in rows if self._is_labelled(row)]

    def _turns(self, part: Part) -> bool:
        """Whether turning the part's inputs turns its output, or changes neither a comparison nor what a RAM gives."""
        spans, ports = set(self._spans(part)), {port for port, row in part.inputs.items() if self._is_labelled(row)}
        if len(spans) != 1 or not (span := next(iter(spans))):
            return False
        low, bits = span
        if part.kind in ("$add", "$sub"):
            return not low and (ports == {"A"} or (ports == {"B"} and part.kind == "$add"))
        # Two words that turn alike stay equal or unequal.
        if part.kind in (MUX, "$eq"):
            return ports == {"A", "B"}
        if part.kind == "$mem_v2":
            rows, is_whole = _addresses(part), part.parameters["SIZE"] == 1 << low + bits
            inside = all(self._is_labelled(row) and set(row[low + bits :]) <= {"0"} for row in rows)
            return ports == {"RD_ADDR", "WR_ADDR"} and is_whole and inside
        return part.kind == "$dff" and ports == {"D"} and self._span(part.outputs["Q"]) == span

    def ring(self) -> Ring | None:
        parts = {part.name: part for part in (*self._counters, *self._circuit.readers(list(self._labels)))}.values()
        if not self._circuit.shown.isdisjoint(self._labels) or not all(map(self._turns, parts)):
            return None
        fields: dict[str, list[Field]] = {"$dff": [], "$mem_v2": []}
        for part in parts:
            low, bits = self._spans(part)[0] or (0, 0)
            fields.get(part.kind, []).append(Field(part.name, low, 1 << bits))
        return Ring(fields["$dff"], fields["$mem_v2"], []) if fields["$mem_v2"] else None


def rings_of(netlist: Netlist, graph: Graph) -> Iterator[Ring]:
    """Yield the rings whose counter is a register in a RAM's write address."""
    circuit = _Circuit(netlist, graph)
    drivers = {wire: part for part in circuit.parts for row in part.outputs.values() for wire in row}

    def registers_in(ram: Part, port: str) -> dict[str, Part]:
        return {part.name: part for part in map(drivers.get, ram.inputs[port]) if part and part.kind == "$dff"}

    tried: set[str] = set()
    for ram in (part for part in circuit.parts if part.kind == "$mem_v2"):
        for name, counter in registers_in(ram, "WR_ADDR").items():
            if name in tried:
                continue
            tried.add(name)
            fifos = (_Offsets(circuit, counter, other).ring() for other in registers_in(ram, "RD_ADDR").values())
            ring = _Offsets(circuit, counter).ring() or _delay_line(circuit, counter) or next(filter(None, fifos), None)
            if ring:
                yield ring


class Rings:
    """The rings of a graph."""

    def __init__(self, netlist: Netlist, graph: Graph) -> None:
        self.rings = list(rings_of(netlist, graph))
        self._places = {node.name: place for place, node in enumerate(graph.state)}

    def turned(self, state: State) -> State:
        """Return a state that behaves the same, in which each ring's counter is 0 if it may be turned."""
        values, places = list(state), self._places
        for ring in self.rings:
            registers = [values[places[field.name]] for field in ring.registers]
            by = registers[0]
            may_turn = all(values[places[flag]] == 1 for flag in ring.flags)
            if type(by) is not int or by >= ring.registers[0].size or not may_turn:
                continue
            if any(value is not None and type(value) is not int for value in registers):
                continue
            for (name, low, size), value in zip(ring.registers, registers, strict=True):
                if value is not None:
                    own = value >> low & (1 << (size - 1).bit_length()) - 1
                    values[places[name]] = value + ((own - by) % size - own << low)
            for name, low, size in ring.rams:
                words, first = values[places[name]], by % size << low
                values[places[name]] = words[first:] + words[:first]
        return tuple(values)
