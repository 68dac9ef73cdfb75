"""A netlist, clock by clock, on any kind of bit. Only cells whose inputs have changed are worked out again."""

from __future__ import annotations

import graphlib
from collections.abc import Callable, Iterable, Sequence
from operator import itemgetter
from typing import NamedTuple

from .algebra import Algebra, Inconclusive
from .bits import Bit, Bits, plain_number
from .cells import Cell
from .netlist import Netlist, Part, Wire, narrowed

# The registers' bits, and then the words of each RAM.
State = list[Bits]
Reader = Callable[[list[Bit]], Bits]
_CONSTANTS: dict[Wire, Bit] = {"0": 0, "1": 1, "x": None}


class _Memory:
    """It is read at once, and written at the clock's edge."""

    def __init__(self, part: Part, powered_up: bool) -> None:
        sizes, self.part = part.parameters, part
        self.width, self.offset, self.writes = sizes["WIDTH"], sizes["OFFSET"], sizes["WR_PORTS"]
        plain = not sizes.get("RD_CLK_ENABLE") and self.writes <= 1 and not sizes.get("RD_WIDE_CONTINUATION")
        if not plain or (self.writes and not sizes["WR_CLK_ENABLE"] == sizes["WR_CLK_POLARITY"] == 1):
            raise Inconclusive("it has a memory with ports of an unknown kind")
        digits = part.texts["INIT"][::-1].ljust(self.width * sizes["SIZE"], "x")
        bits = [_CONSTANTS.get(digit) for digit in digits]
        self.initial: list[Bits] = [bits[start : start + self.width] for start in range(0, len(bits), self.width)]
        # What a RAM holds after a reset is unknown. A ROM keeps its words.
        self.words = [word if powered_up or not self.writes else [None] * self.width for word in self.initial]

    def read(self, address: Bits) -> Bits:
        place = plain_number(address)
        inside = place is not None and 0 <= place - self.offset < len(self.words)
        return self.words[place - self.offset] if inside and place is not None else [None] * self.width

    def write(self, address: Bits, data: Bits, enables: Bits) -> None:
        if (place := plain_number(address)) is None:
            self.words[:] = [[None] * self.width] * len(self.words)
        elif 0 <= (place := place - self.offset) < len(self.words):
            choices = zip(enables, data, self.words[place], strict=True)
            self.words[place] = [new if enable == 1 else old if enable == 0 else None for enable, new, old in choices]


class _Node(NamedTuple):
    """Something that drives wires, from those of its `sources`. A register has no rule, and an input no source."""

    wires: Sequence[Wire]
    sources: Sequence[Sequence[Wire]] = ()
    rule: Callable[..., Bits] | None = None
    memory: _Memory | None = None
    name: str = ""

    @property
    def needs(self) -> list[Wire]:
        writing = self.memory.part.inputs if self.memory else {}
        rows = [*self.sources, *(writing.get(f"WR_{port}", []) for port in ("ADDR", "DATA", "EN"))]
        return [wire for row in rows for wire in row]


def _nodes_of(part: Part, algebra: Algebra, clock: list[Wire], powered_up: bool) -> list[_Node]:
    clocks = part.inputs.get("CLK") or part.inputs.get("WR_CLK") or clock
    if clocks != clock or part.parameters.get("CLK_POLARITY") == 0:
        raise Inconclusive("it has a register that is not on the rising edge of clk")
    if part.kind == "$dff":
        return [_Node(part.outputs["Q"], [part.inputs["D"]], name=part.name)]
    if part.kind == "$mem_v2":
        memory, bits, data = _Memory(part, powered_up), part.parameters["ABITS"], part.outputs["RD_DATA"]
        return [
            _Node(
                data[k * memory.width :][: memory.width],
                [part.inputs["RD_ADDR"][k * bits :][:bits]],
                memory.read,
                memory,
            )
            for k in range(part.parameters["RD_PORTS"])
        ]
    if not (cell := Cell(algebra, part.kind, part.parameters)).rule:
        raise Inconclusive(f"it has a cell of the kind {part.kind[:40]}, for which there is no rule")
    return [_Node(part.outputs["Y"], [part.inputs[port] for port in cell.ports], cell.rule)]


def _in_order(nodes: list[_Node], watched: Iterable[Wire]) -> list[_Node]:
    """Those that the watched wires depend on, each after the logic that it reads."""
    driver: dict[Wire, int] = {}
    for number, node in enumerate(nodes):
        for wire in node.wires:
            if driver.setdefault(wire, number) != number or isinstance(wire, str):
                raise Inconclusive("a wire has several drivers")
    before: dict[int, set[int]] = {}
    waiting = [driver[wire] for wire in watched if wire in driver]
    while waiting:
        if (number := waiting.pop()) not in before:
            node = nodes[number]
            before[number] = {driver[w] for row in node.sources for w in row if w in driver and node.rule}
            waiting += [driver[wire] for wire in node.needs if wire in driver]
    try:
        return [nodes[number] for number in graphlib.TopologicalSorter(before).static_order()]
    except graphlib.CycleError:
        raise Inconclusive("its logic has a loop") from None


class Machine:
    """All that the `watched` nets depend on. It starts unknown; or, if `powered_up`, at the Verilog's initial values.

    The net `cut` is driven from outside, as an input is. Inputs are unknown until they are driven.
    """

    def __init__(
        self, netlist: Netlist, algebra: Algebra, watched: Sequence[str], cut: str = "", *, powered_up: bool = False
    ) -> None:
        clock, self._nets = netlist.inputs["clk"], netlist.nets
        inputs = {name: _Node(wires) for name, wires in netlist.inputs.items()}
        nodes = [node for part in narrowed(netlist, watched) for node in _nodes_of(part, algebra, clock, powered_up)]
        if cut:
            inputs[cut], apart = _Node(netlist.nets[cut]), set(netlist.nets[cut])
            nodes = [node._replace(wires=[-w if w in apart else w for w in map(int, node.wires)]) for node in nodes]
        driven = [node.wires[0] for node in inputs.values()]
        nodes = _in_order([*inputs.values(), *nodes], [*driven, *(w for name in watched for w in netlist.nets[name])])

        # Each node's wires lie side by side in `_now`, after the constants.
        self._places = {wire: k for k, wire in enumerate([*_CONSTANTS, *(w for node in nodes for w in node.wires)])}
        self._now: list[Bit] = [_CONSTANTS.get(wire) for wire in self._places]
        self._slices = [slice(first := self._places[node.wires[0]], first + len(node.wires)) for node in nodes]
        self._rules, self._readers = [n.rule for n in nodes], [list(map(self._reader, n.sources)) for n in nodes]
        owner = {wire: k for k, node in enumerate(nodes) for wire in node.wires}
        self._users: list[set[int]] = [set() for _ in nodes]
        for k, node in enumerate(nodes):
            for wire in (wire for row in node.sources for wire in row if wire in owner):
                self._users[owner[wire]].add(k)
        self._inputs = {name: owner[node.wires[0]] for name, node in inputs.items()}
        self._registers = [k for k, node in enumerate(nodes) if node.sources and not node.rule]
        self._rams = {
            node.memory: (
                [self._reader(node.memory.part.inputs[f"WR_{port}"]) for port in ("ADDR", "DATA", "EN")],
                [k for k, other in enumerate(nodes) if other.memory is node.memory],
            )
            for node in nodes
            if node.memory and node.memory.writes
        }
        self._stale, self._due = bytearray([1] * len(nodes)), list[int]()
        for k in self._registers if powered_up else ():
            self._now[self._slices[k]] = [netlist.initial.get(wire) for wire in nodes[k].wires]
        self._named: dict[str, Reader] = {}
        # For each row of `state`, the name of its part.
        self.names = [nodes[k].name for k in self._registers] + [m.part.name for m in self._rams for _ in m.words]

    def _reader(self, wires: Sequence[Wire]) -> Reader:
        """A wire that nothing drives is unknown."""
        places = [self._places.get(wire, self._places["x"]) for wire in wires]
        if places == list(range(first := places[0] if places else 0, first + len(places))):
            return itemgetter(slice(first, first + len(places)))
        return itemgetter(*places)

    def _put(self, node: int, bits: Bits) -> None:
        if self._now[own := self._slices[node]] != (bits := list(bits)):
            assert len(bits) == own.stop - own.start
            self._now[own] = bits
            for user in self._users[node]:
                self._stale[user] = 1

    def _settle(self) -> None:
        now, stale = self._now, self._stale
        node = stale.find(1)
        while node >= 0:
            stale[node] = 0
            if rule := self._rules[node]:
                self._put(node, rule(*[reader(now) for reader in self._readers[node]]))
            elif self._readers[node]:
                self._due.append(node)
            # Logic comes after all that it reads, but a register may come before.
            node = stale.find(1)

    def preload(self, part: str) -> None:
        """Give the RAMs whose names hold this their initial words."""
        for memory, (_, ports) in self._rams.items():
            if part in memory.part.name:
                memory.words[:] = memory.initial
                for port in ports:
                    self._stale[port] = 1

    def drive(self, name: str, bits: Bits) -> None:
        self._put(self._inputs[name], bits)

    def read(self, name: str) -> Bits:
        if name not in self._named:
            self._named[name] = self._reader(self._nets[name])
        self._settle()
        return self._named[name](self._now)

    def tick(self) -> None:
        self._settle()
        taken, self._due = [(k, self._readers[k][0](self._now)) for k in set(self._due)], []
        for memory, (readers, ports) in self._rams.items():
            address, data, enables = (reader(self._now) for reader in readers)
            if enables.count(0) < len(enables):
                memory.write(address, data, enables)
                for port in ports:
                    self._stale[port] = 1
        for register, bits in taken:
            self._put(register, bits)

    @property
    def state(self) -> State:
        return [*(self._now[self._slices[k]] for k in self._registers), *(w for ram in self._rams for w in ram.words)]

    @state.setter
    def state(self, state: State) -> None:
        rows = iter(state)
        for register in self._registers:
            self._put(register, next(rows))
            self._stale[register] = 1
        for memory, (_, ports) in self._rams.items():
            memory.words[:] = [next(rows) for _ in memory.words]
            for port in ports:
                self._stale[port] = 1
