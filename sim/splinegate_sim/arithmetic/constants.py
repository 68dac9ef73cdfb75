"""The reset, and the wires that never change after it."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from .algebra import Algebra
from .bits import Bit, plain_bits
from .cells import Cell, extended
from .graph import MUX, RAM, REGISTER, Graph
from .machine import Machine, State
from .netlist import Netlist, Part, Wire
from .terms import Terms

_BITS: dict[Wire, Bit] = {"0": 0, "1": 1}


def _passed_on(part: Part) -> list[Wire] | None:
    """The wires that a cell's output equals, if constants among its inputs leave it nothing to do."""
    if "Y" not in part.outputs:
        return None
    if part.kind == MUX:
        select = part.inputs["S"][0]
        return part.inputs["B" if select == "1" else "A"] if select in _BITS else None
    cell, width = Cell(part.kind, part.parameters), len(part.outputs["Y"])
    rows = [part.inputs[port] for port in sorted(part.inputs)]
    if part.kind == "$pos":
        return extended(rows[0], cell.signed, width, "0")
    if part.kind in ("$and", "$or"):
        passing = "1" if part.kind == "$and" else "0"
        rows = [extended(row, cell.signed, width, "0") for row in rows]
        for mask, other in (rows, rows[::-1]):
            if _BITS.keys() >= set(mask):
                return [wire if level == passing else level for level, wire in zip(mask, other, strict=True)]
    if cell.rule and _BITS.keys() >= part.reads:
        return ["x" if bit is None else str(bit) for bit in cell.rule(*([_BITS[wire] for wire in row] for row in rows))]
    return None


def folded(netlist: Netlist, constants: Mapping[Wire, int], inputs: Collection[Wire] = ()) -> Netlist:
    """Return the netlist with these wires held at their bits, and without the cells that this leaves nothing to do.

    The wires `inputs` are going to be driven from outside, so their cells stay.
    """
    same: dict[Wire, Wire] = {wire: str(bit) for wire, bit in constants.items() if isinstance(wire, int)}

    def final(wire: Wire) -> Wire:
        while wire in same:
            wire = same[wire]
        return wire

    def resolved(rows: Mapping[str, list[Wire]]) -> dict[str, list[Wire]]:
        return {name: list(map(final, row)) for name, row in rows.items()}

    parts, known = netlist.parts, -1
    while known < (known := len(same)):
        kept = []
        for part in parts:
            if not same.keys().isdisjoint(part.reads):
                part = part._replace(inputs=resolved(part.inputs))
            if part.kind == "$mem_v2" and set(part.inputs["WR_EN"]) == {"0"}:
                part = part._replace(parameters=part.parameters | {"WR_PORTS": 0})
            if (wires := _passed_on(part)) is None or not {*wires, *inputs}.isdisjoint(part.outputs["Y"]):
                kept.append(part)
            else:
                same |= {old: new for old, new in zip(part.outputs["Y"], wires, strict=True) if old not in same}
        parts = kept
    finals = {wire: final(wire) for wire in same}
    return netlist._replace(parts=parts, nets=resolved(netlist.nets), outputs=resolved(netlist.outputs), same=finals)


def _known_bits(graph: Graph, state: State) -> dict[Wire, int]:
    registers = [(node, value) for node, value in zip(graph.state, state, strict=True) if node.kind == REGISTER]
    return {
        wire: value >> place & 1
        for node, value in registers
        if value is not None
        for place, wire in enumerate(node.wires)
    }


def after_reset(
    netlist: Netlist, reset: Wire, level: int, held: Mapping[str, int], watched: list[list[Wire]]
) -> Netlist:
    """Return the netlist as it is after one clock with `reset` at this level, from any state and with any inputs.

    From then on the inputs `held` have those values. The registers that then never change are replaced by constants,
    so a RAM that is never written becomes a ROM. Only what the `watched` rows depend on is looked at.
    """
    graph = Graph(netlist, [[reset], *(netlist.inputs[name] for name in held)], watched)
    machine = Machine(Terms(graph, Algebra(0, 1), strict=False))

    def clock(state: State, *inputs: int | None) -> State:
        rams = (
            [None] * len(node.words) if node.kind == RAM else value
            for node, value in zip(graph.state, state, strict=True)
        )
        return machine.clock(tuple(rams), *inputs)[1]

    start = state = clock((None,) * len(graph.state), level, *[None] * len(held))
    known = -1
    while known != (known := sum(type(value) is int for value in state)):
        following = clock(state, 1 - level, *held.values())
        state = tuple(old if old == new else None for old, new in zip(state, following, strict=True))
    constants = _known_bits(graph, state) | {reset: 1 - level}
    for name, value in held.items():
        constants |= dict(zip(netlist.inputs[name], plain_bits(value, len(netlist.inputs[name])), strict=True))  # type: ignore[arg-type]
    return folded(netlist, constants)._replace(initial=_known_bits(graph, start))
