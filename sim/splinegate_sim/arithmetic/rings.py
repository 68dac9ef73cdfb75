"""RAMs that serve as delay lines. Turning such a ring together with its address counter changes nothing outside it.

Several rings of different lengths would take ages to stand alike again, so the induction turns each to address 0.
"""

from __future__ import annotations

import graphlib
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .algebra import Algebra
from .bits import Bit, plain_bits, plain_number
from .cells import Cell
from .machine import Machine
from .netlist import Netlist, Part, Wire

# The other wires that a counter's logic reads. All their values are tried.
_MOST_SIDE_WIRES = 4


class Ring(NamedTuple):
    """The names of its parts. It may be turned while all its `flags` are 1, and then they stay so."""

    ram: str
    counter: str
    flags: tuple[str, ...]


def _read_by(part: Part) -> set[Wire]:
    return {wire for row in part.inputs.values() for wire in row}


def _cone(netlist: Netlist, counter: Part) -> tuple[list[Part], list[Part], set[Wire]]:
    """The logic that the counter drives, in order; the registers and memories that this feeds; and its wires."""
    wires, found = set(counter.outputs["Q"]), dict[str, Part]()
    while new := [part for part in netlist.parts if part.name not in found and wires & _read_by(part)]:
        found |= {part.name: part for part in new}
        wires |= {wire for part in new for wire in part.outputs.get("Y", ())}
    logic = {name: part for name, part in found.items() if "Y" in part.outputs}
    driver = {wire: name for name, part in logic.items() for wire in part.outputs["Y"]}
    before = {name: {driver[wire] for wire in _read_by(part) if wire in driver} for name, part in logic.items()}
    order = graphlib.TopologicalSorter(before).static_order()
    return [logic[name] for name in order], [part for name, part in found.items() if name not in logic], wires


def _ring(netlist: Netlist, ram: Part, counter: Part, watched: set[Wire]) -> Ring | None:
    """If each address and the counter's next value keep their distance from the counter, whatever its value."""
    (logic, fed, wires), size, count = _cone(netlist, counter), ram.parameters["SIZE"], counter.outputs["Q"]
    flags = [part for part in fed if part is not ram and part is not counter]
    others = {wire for port, row in ram.inputs.items() if not port.endswith("ADDR") for wire in row}
    fixed: dict[Wire, Bit] = {"0": 0, "1": 1, netlist.inputs["rst"][0]: 0}
    fixed |= {wire: 1 for flag in flags for wire in flag.outputs.get("Q", ())}
    sides = {wire for part in logic for wire in _read_by(part)} - wires - {*fixed, "x"}
    if wires & (watched | others) or any(flag.kind != "$dff" for flag in flags) or len(sides) > _MOST_SIDE_WIRES:
        return None
    cells = [Cell(Algebra(0, 1), part.kind, part.parameters) for part in logic]
    for levels in itertools.product((0, 1), repeat=len(sides)):
        distances = set()
        for place in range(size):
            now = fixed | dict(zip([*sides, *count], [*levels, *plain_bits(place, len(count))], strict=True))
            for part, cell in zip(logic, cells, strict=True):
                given = ([now.get(wire) for wire in part.inputs[port]] for port in cell.ports)
                now.update(zip(part.outputs["Y"], cell.rule(*given) if cell.rule else (), strict=False))
            rows = [
                [now.get(wire) for wire in row]
                for row in (counter.inputs["D"], ram.inputs["RD_ADDR"], ram.inputs["WR_ADDR"])
            ]
            # Yosys leaves the write address undefined while nothing is written.
            reached = [plain_number(row) for row in rows[: 2 if {*rows[2]} == {None} else 3]]
            if any(at is None or at >= size for at in reached):
                return None
            if any(now.get(wire) != 1 for flag in flags for wire in flag.inputs["D"]):
                return None
            distances.add(tuple(((at or 0) - place) % size for at in reached))
        if len(distances) > 1:
            return None
    return Ring(ram.name, counter.name, tuple(flag.name for flag in flags))


def rings_of(netlist: Netlist, watched: Sequence[str]) -> Iterator[Ring]:
    """Among the RAMs with one read port whose write address comes from a register."""
    registers = {tuple(part.outputs["Q"]): part for part in netlist.parts if part.kind == "$dff"}
    passed = {tuple(part.outputs["Y"]): tuple(part.inputs["B"]) for part in netlist.parts if part.kind == "$mux"}
    seen = {wire for name in watched for wire in netlist.nets[name]}
    for ram in (part for part in netlist.parts if part.kind == "$mem_v2"):
        sizes = ram.parameters
        plain = sizes["RD_PORTS"] == sizes["WR_PORTS"] == 1 and not sizes["OFFSET"]
        address = tuple(ram.inputs["WR_ADDR"])
        counter = registers.get(passed.get(address, address)) if plain else None
        if counter and sizes["SIZE"] <= 1 << sizes["ABITS"] and (ring := _ring(netlist, ram, counter, seen)):
            yield ring


def turn_to_zero(machine: Machine, rings: Sequence[Ring]) -> None:
    state, rows = machine.state, dict[str, list[int]]()
    for row, name in enumerate(machine.names):
        rows.setdefault(name, []).append(row)
    for ring in rings:
        if not all(name in rows for name in (ring.ram, ring.counter, *ring.flags)):
            continue
        (counter,), words = rows[ring.counter], slice(rows[ring.ram][0], rows[ring.ram][-1] + 1)
        place, held = plain_number(state[counter]), state[words]
        if place and place < len(held) and all(bit == 1 for flag in ring.flags for bit in state[rows[flag][0]]):
            state[counter], state[words] = plain_bits(0, len(state[counter])), held[place:] + held[:place]
    machine.state = state
