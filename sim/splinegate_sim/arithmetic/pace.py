"""That a module with strobes keeps up: at the datasheet's pace, overrun stays low and every result comes."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping
from fractions import Fraction

from .algebra import Algebra, Unproved
from .formula import Formula
from .graph import Graph
from .machine import Machine, start_of
from .ports import Top
from .terms import Terms

# The run gives up on all time after it has worked out so many nodes, which takes some twenty seconds.
_MOST_WORK = 300_000_000


def check_pace(
    top: Top,
    formula: Formula,
    held: Mapping[str, int],
    spacing: Fraction,
    tell: Callable[[int], object],
    *,
    repeats: bool,
) -> int | None:
    """Run the control with a sample in every `spacing` clocks, and raise `Unproved` if a sample or a result is lost.

    Return None if its state came again, so that this holds for all time; and else the clocks for which it holds.
    """
    source, sink = top.source, top.sink
    graph = Graph(top.netlist, [[source.valid], *source.rows], [top.wires("overrun"), [sink.valid]])
    machine, state = Machine(Terms(graph, Algebra(0, 1))), start_of(graph, top.netlist.initial)
    # A step shares a buffer's word with a sample, which would make it unknown if the sample were.
    samples, nothing = [0 if held else None] * len(source.lanes), [None] * len(source.rows)
    period = math.lcm(formula.period_in, len(source.lanes), spacing.denominator * len(source.lanes)) // len(
        source.lanes
    )
    clock = taken = given = 0
    seen: set[Hashable] = set()

    def tick(*inputs: int | None) -> bool:
        """One clock. Returns whether it changed nothing, so that more clocks like it would not."""
        nonlocal state, given
        before = state
        (overrun, valid), state = machine.clock(state, *inputs)
        if overrun != 0 or type(valid) is not int:
            raise Unproved(f"at the datasheet's pace, overrun rises or a flag is unknown after {taken:,} samples")
        given += valid
        return not valid and state == before

    while machine.clocks * len(graph.nodes) < _MOST_WORK / (1 if repeats else 20):
        if repeats and not taken % period:
            frozen = tuple(tuple(value) if isinstance(value, list) else value for value in state)
            if (moment := (frozen, formula.due(taken * len(source.lanes)) - given * len(sink.lanes))) in seen:
                return None
            seen.add(moment)
        tick(1, *samples, *(source.expected(name, taken, held) or 0 for name in source.fields))
        taken += 1
        following = math.ceil(taken * spacing)
        for _ in range(following - clock - 1):
            if tick(0, *nothing):
                break
        clock = following
        if not taken % 1_024:
            tell(clock)
    patience = math.ceil(2 * top.sheet["max_latency"] / spacing) + source.group
    if given * len(sink.lanes) < formula.due(max(0, taken - patience) * len(source.lanes)):
        raise Unproved(f"at the datasheet's pace, {taken:,} samples give too few results")
    return clock
