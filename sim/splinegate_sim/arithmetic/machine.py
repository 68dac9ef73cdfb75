"""A graph compiled to a Python function that works out one clock.

A node's value is an unsigned integer if it is known, and None if any of its bits is unknown: as in a simulator, one
unknown bit spoils a whole sum. Any other value is symbolic, and a `Domain` says what such values are.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence, Set
from functools import partial
from typing import Any

from .bits import Bit, plain_number
from .graph import INPUT, MUX, RAM, READ, REGISTER, TOTAL, WIRING, Graph, Node, Origin, reached_from
from .netlist import CARRY_ADD

Value = Any
# The value of each register and RAM, in the order of a graph's `state`.
State = tuple[Value, ...]

# A graph of so many nodes is worth compiling twice.
_MANY_NODES = 150
# For each kind of cell, Python for its result from its operands as numbers.
_FORMULAS = {
    "$add": "{0} + {1}",
    "$sub": "{0} - {1}",
    "$mul": "{0} * {1}",
    "$neg": "-{0}",
    "$not": "~{0}",
    "$xor": "{0} ^ {1}",
    CARRY_ADD: "{0} + {1} + {2}",
    **{f"${name}": f"{{0}} {sign} {{1}}" for name, sign in (("eq", "=="), ("ne", "!="), ("lt", "<"), ("le", "<="))},
    **{f"${name}": f"{{0}} {sign} {{1}}" for name, sign in (("gt", ">"), ("ge", ">="))},
    **dict.fromkeys(("$reduce_or", "$reduce_bool"), "{0} != 0"),
    "$logic_not": "{0} == 0",
    WIRING: "{0}",
    TOTAL: "{0}",
}


def operand_bits(node: Node, rows: Sequence[Sequence[Bit]]) -> list[list[Bit]]:
    """Return the node's operands, given the bits of each of its sources."""
    return [[rows[bit[0]][bit[1]] if isinstance(bit, tuple) else bit for bit in row] for row in node.operands]


def known_result(node: Node, values: Sequence[int]) -> int | None:
    """Return the result of a cell whose sources are all known, by its rule for bits."""
    assert node.cell and node.cell.rule
    rows = [[value >> k & 1 for k in range(source.width)] for value, source in zip(values, node.sources, strict=True)]
    return plain_number(node.cell.rule(*operand_bits(node, rows)))


class Domain(ABC):
    """What symbolic values are, and what a RAM is. A node is given by its number in the `graph`."""

    # If this is set, a symbolic result is just the tuple of the node's serial number and its sources' values.
    plain_terms = False

    def __init__(self, graph: Graph) -> None:
        self.graph, self.nodes = graph, graph.nodes

    @abstractmethod
    def apply(self, serial: int, *sources: Value) -> Value:
        """Return the result of the node whose number is `serial` modulo the count of nodes, for a symbolic source."""

    def apply_rare(self, serial: int, *sources: Value) -> Value:
        """Return the same for a kind of cell that has no formula here. Such a result may be unknown."""
        return self.apply(serial, *sources)

    @abstractmethod
    def look_up(self, node: int, address: Value) -> Value:
        """Return a ROM's word at a symbolic address."""

    @abstractmethod
    def read(self, node: int, ram: Value, address: Value) -> Value:
        """Return a RAM's word."""

    @abstractmethod
    def write(self, node: int, ram: Value, enable: Value, address: Value, data: Value) -> Value:
        """Return the RAM after the clock's edge. The enable is not 0."""


def _number(row: Sequence[Origin], names: Sequence[str], widths: Sequence[int], signed: bool) -> str:
    """Python for the number that a row of bits spells, if all its sources are known."""
    while signed and len(row) > 1 and row[-1] == row[-2]:
        row = row[:-1]
    constant = sum(bit << place for place, bit in enumerate(row) if isinstance(bit, int))
    terms, start = [str(constant)] * bool(constant), 0
    while start < len(row):
        first, stop = row[start], start + 1
        if isinstance(first, tuple):
            source, low = first
            step = int(row[stop : stop + 1] != [first])
            while stop < len(row) and row[stop] == (source, low + step * (stop - start)):
                stop += 1
            term, mask = f"({names[source]} >> {low})" if low else names[source], (1 << stop - start) - 1
            if not step:
                term = f"(-({term} & 1) & {mask})"
            elif low + stop - start < widths[source]:
                term = f"({term} & {mask})"
            terms.append(f"({term} << {start})" if start else term)
        start = stop
    text, half = f"({' | '.join(terms) or 0})", 1 << max(0, len(row) - 1)
    return f"(({text} ^ {half}) - {half})" if signed else text


def formula_of(node: Node, names: Sequence[str]) -> str | None:
    """Return Python for a cell's result from the known numbers or arrays with these names, or None if there is none."""
    signed, widths = bool(node.cell and node.cell.signed), [source.width for source in node.sources]
    numbers = [_number(row, names, widths, signed and place < 2) for place, row in enumerate(node.operands)]
    if node.kind == "$reduce_and":
        return f"({numbers[0]} == {-1 if signed else (1 << len(node.operands[0])) - 1}) & 1"
    formula = (_FORMULAS | {"$and": "{0} & {1}", "$or": "{0} | {1}"}).get(node.kind)
    return formula and f"({formula.format(*numbers)}) & {(1 << node.width) - 1}"


def _expression(node: Node, plain_terms: bool, sure: Set[Node]) -> str:
    """Python for the value of a node that is neither an input nor state. The nodes `sure` are known to be integers."""
    names, k, ones = [f"v{source.number}" for source in node.sources], node.number, (1 << node.width) - 1
    if any(None in row for row in node.operands):
        return "None"
    if node.kind == READ:
        if len(names) > 1:
            return f"read({k}, {names[1]}, {names[0]})"
        word = f"(rom{k}[{names[0]}] if {names[0]} < {len(node.words)} else None)"
        if node in sure:
            return f"rom{k}[{names[0]}]"
        return f"{word} if type({names[0]}) is int else None if {names[0]} is None else look_up({k}, {names[0]})"
    sources = "".join(f"{name}, " for name in names)
    doubtful = [f"v{source.number}" for source in node.sources if source not in sure]
    known = " and ".join(f"type({name}) is int" for name in doubtful) or "True"
    unknown = " or ".join(f"{name} is None" for name in doubtful) or "False"
    symbolic = f"None if {unknown} else {'' if plain_terms else 'apply'}(serial + {k}, {sources})"
    if node.kind == MUX:
        low, high, select = names
        if select not in doubtful:
            return f"{high} if {select} else {low}"
        same = f"{low} is {high} or type({low}) is int and {low} == {high}"
        return f"{high} if {select} == 1 else {low} if {select} == 0 else {low} if {same} else {symbolic}"
    if node.kind in ("$and", "$or"):
        (a, b), (sign, ruling, passing) = names, ("&", 0, ones) if node.kind == "$and" else ("|", ones, 0)
        shortcuts = (
            f"{ruling} if {a} == {ruling} or {b} == {ruling} else {a} if {b} == {passing} else {b} if {a} == {passing}"
        )
        return f"{a} {sign} {b} if {known} else {shortcuts} else {symbolic}"
    if node.kind not in _FORMULAS:
        rare = f"None if {unknown} else apply_rare(serial + {k}, {sources})"
        return f"known_result(nodes[{k}], ({sources})) if {known} else {rare}"
    return f"{formula_of(node, names)} if {known} else {symbolic}"


def _cone(nodes: Sequence[Node]) -> set[Node]:
    """The logic between these nodes and the state."""
    found, waiting = set[Node](), list(nodes)
    while waiting:
        if (node := waiting.pop()) not in found:
            found.add(node)
            waiting += () if node.holds_state else node.sources
    return found


def _control(graph: Graph) -> set[Node]:
    """The registers that only the first two inputs reach, and the logic on those that cannot give an unknown value."""
    reached = reached_from(graph, [*graph.inputs[2:], *(node for node in graph.state if node.kind == RAM)])
    sure = {node for node in graph.state if node not in reached}
    for node in graph.nodes:
        is_rom = node.kind == READ and len(node.words) >> node.sources[0].width and None not in node.words
        is_total = is_rom or node.kind in (*_FORMULAS, MUX, "$and", "$or")
        if is_total and sure.issuperset(node.sources) and not any(None in row for row in node.operands):
            sure.add(node)
    return sure


class Machine:
    """Works out a graph's clocks with the values of one domain.

    Attributes
    ----------
    clock : takes the state and each input's value, and returns the outputs' values and the next state.
    peek : takes the same, and returns only the first output's value.
    """

    def __init__(self, domain: Domain) -> None:
        graph, self.domain, self.clocks = domain.graph, domain, 0
        names: dict[str, object] = {f"rom{node.number}": node.words for node in graph.nodes if node.kind == READ}
        names |= {name: getattr(domain, name) for name in ("apply", "apply_rare", "look_up", "read", "write")}
        names |= {"known_result": known_result, "nodes": graph.nodes, "machine": self}
        following = "".join(f"{self._next(node)}, " for node in graph.state)
        outputs = "".join(f"v{node.number}, " for node in graph.outputs)
        clock = partial(self._function, set(graph.nodes), f"({outputs}), ({following})")
        peek = self._function(_cone(graph.outputs[:1]), f"v{graph.outputs[0].number}", set())
        # In nearly every clock of a long run the control is known, and then its values need no tests.
        quick = clock(_control(graph)) if domain.plain_terms and len(graph.nodes) > _MANY_NODES else None
        # The text holds only numbers and the names above, and nothing that the Verilog spelt.
        exec(f"def clock{clock(set())}\ndef peek{peek}\n" + (f"def quick{quick}" if quick else ""), names)
        self.clock: Callable[..., tuple[tuple[Value, ...], State]] = names["quick" if quick else "clock"]  # type: ignore[assignment]
        self.peek: Callable[..., Value] = names["peek"]  # type: ignore[assignment]

    @staticmethod
    def _next(node: Node) -> str:
        own, sources = f"v{node.number}", [f"v{source.number}" for source in node.sources]
        if node.kind == REGISTER:
            return sources[0]
        return f"{own} if {sources[0]} == 0 else write({node.number}, {own}, {', '.join(sources)})"

    def _function(self, needed: set[Node], result: str, sure: Set[Node]) -> str:
        """Python for a function, from its arguments on. Each call gives its symbolic values new serial numbers."""
        graph = self.domain.graph
        lines = ["machine.clocks += 1", f"serial = machine.clocks * {len(graph.nodes)}"]
        if needed.issuperset(graph.state):
            lines.append(f"({''.join(f'v{node.number}, ' for node in graph.state)}) = state")
        else:
            lines += [f"v{node.number} = state[{k}]" for k, node in enumerate(graph.state) if node in needed]
        inputs = "".join(f", v{node.number}" for node in graph.inputs)
        if sure:
            registers = "".join(f"v{node.number}, " for node in graph.state if node in sure)
            lines += [f"try: sum(({registers}))", f"except TypeError: return clock(state{inputs})"]
        for node in graph.nodes:
            if node in needed and node.kind not in (INPUT, REGISTER, RAM):
                lines.append(f"v{node.number} = {_expression(node, self.domain.plain_terms, sure)}")
        return f"(state{inputs}):\n" + "".join(f"    {line}\n" for line in (*lines, f"return {result}"))


def start_of(graph: Graph, initial: dict[int | str, int], *, powered_up: bool = False) -> State:
    """Return the state in which the registers have these bits. The RAMs are unknown, unless they are `powered_up`."""
    return tuple(
        plain_number([initial.get(wire) for wire in node.wires])
        if node.kind == REGISTER
        else [word if powered_up else None for word in node.words]
        for node in graph.state
    )
