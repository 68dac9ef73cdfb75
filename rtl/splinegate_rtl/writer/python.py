"""Some of a netlist's nets as a Python function that works out one clock, quickly enough to time a core's control."""

from __future__ import annotations

import graphlib
from collections.abc import Callable, Sequence

from .expressions import runs_of
from .modules import live_nets
from .netlist import CLOCKED_READ, INPUT, MUX, OUTPUT, REGISTER, WRITE, Bits, Net, nets_in, number_of

# Takes the state and each input's value, and returns the outputs' values and the next state. All are unsigned.
Clock = Callable[..., tuple[tuple[int, ...], tuple[object, ...]]]
_FORMULAS = {MUX: "{1} if {0} else {2}", "b": "{0} != 0", "r|": "{0} != 0", "r^": "({0}).bit_count()", OUTPUT: "{0}"}


def compiled(inputs: Sequence[Bits], outputs: Sequence[Bits]) -> tuple[Clock, tuple[object, ...]]:
    """Return the function for these rows of the top's inputs and these outputs, and the state after a reset.

    Any other input is 0. This cuts the netlist down to what the outputs depend on.
    """
    ends = [Net(OUTPUT, len(row), [row], ()) for row in outputs]
    nets = live_nets(ends)
    memories = list(dict.fromkeys(net.memory for net in nets if net.memory))
    names = {item: f"v{number}" for number, item in enumerate([*nets, *memories, *nets_in(inputs)])}

    def number(bits: Bits, signed: bool = False) -> str:
        terms, start = ["0"], 0
        for run in runs_of(bits):
            mask = (1 << len(run)) - 1
            if isinstance(first := run[0], int):
                terms.append(str((number_of(run) or 0) << start))
            elif run == first[0].bits and not start:
                terms[0] = names[first[0]]
            else:
                low = f"{names[first[0]]} >> {first[1]}"
                terms.append(f"({f'-({low} & 1)' if run[1:2] == (first,) else low} & {mask}) << {start}")
            start += len(run)
        text, half = f"({' | '.join(term for term in terms if term != '0') or 0})", 1 << len(bits) >> 1
        return f"(({text} ^ {half}) - {half})" if signed else text

    def value(net: Net) -> str:
        operation, rows = net.operation, net.operands
        if net.memory:
            return f"{names[net.memory]}[{number(rows[-1])} % {len(net.memory.words)}]"
        operands = [number(row, operation[0] == "s" and (k == 0 or operation != "s>>")) for k, row in enumerate(rows)]
        if operation == "r&":
            return f"{operands[0]} == {(1 << len(rows[0])) - 1}"
        sign = operation.lstrip("us")
        formula = _FORMULAS.get(operation, f"{{0}} {sign} {{1}}" if len(rows) > 1 else f"{sign}{{0}}")
        return f"({formula.format(*operands)}) & {(1 << net.width) - 1}"

    registers = [net for net in nets if net.operation in (REGISTER, CLOCKED_READ)]
    following = [
        f"{value(net)} if {number(net.operands[1])} else {names[net]}" if net.memory else number(net.operands[1])
        for net in registers
    ]
    for memory in memories:
        words = names[memory]
        for _, enable, address, data in (map(number, write.operands) for write in memory.writes):
            words = f"(*{words}[:{address}], {data}, *{words}[{address} + 1:]) if {enable} else {words}"
        following.append(words)
    logic = {net: nets_in(net.operands) for net in nets if net.operation not in (REGISTER, CLOCKED_READ, WRITE, INPUT)}
    given = [names[net] for net in nets_in(inputs)]
    lines = [
        f"def clock(state, {', '.join(given)}):",
        f"({''.join(f'{names[item]}, ' for item in (*registers, *memories))}) = state",
        *(f"{names[net]} = 0" for net in nets if net.operation == INPUT and names[net] not in given),
        *(f"{names[net]} = {value(net)}" for net in graphlib.TopologicalSorter(logic).static_order() if net in logic),
        f"return ({''.join(f'{names[net]}, ' for net in ends)}), ({''.join(f'{text}, ' for text in following)})",
    ]
    made: dict[str, Clock] = {}
    exec("\n    ".join(lines), made)
    return made["clock"], (*(net.init for net in registers), *(tuple(memory.words) for memory in memories))
