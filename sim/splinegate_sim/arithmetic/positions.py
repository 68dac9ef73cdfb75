"""That a resampler's position moves by its step from every position, and not only from those that a short run meets."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from splinegate_golden.cores.rates.positions import ONE as UNIT_STEP
from splinegate_golden.cores.rates.positions import STEP_FRACTION

from .algebra import ONE, Algebra, Unproved, Word, total
from .bits import form_of
from .graph import MUX, READ, REGISTER, SUMS, TOTAL, WIRING, Graph, reached_from
from .machine import Machine, State, start_of
from .netlist import Netlist, Wire
from .run import graph_of
from .sections import Datapath
from .terms import Terms

_MOST_STATES = 100_000
# The phase is only multiplied, added and truncated. Truncation to odd takes an OR, and a narrow factor multiplexers.
_ARITHMETIC = *SUMS, REGISTER, WIRING, TOTAL, MUX, "$not", "$reduce_or", "$reduce_bool"


def _place_of(graph: Graph, wires: list[Wire], name: str) -> int:
    places = [place for place, node in enumerate(graph.state) if list(node.wires) == wires]
    if not places:
        raise Unproved(f"the resampler's {name} is not a register of its control")
    return places[0]


def check_phase_logic(netlist: Netlist, datapath: Datapath, fraction: list[Wire], ahead: list[Wire]) -> None:
    """Raise `Unproved` if any logic can single out a phase. Only some phases are tried, so none may be special."""
    graph = graph_of(netlist, datapath)
    start, stop = (graph.state[_place_of(graph, wires, "position")] for wires in (fraction, ahead))
    of_samples = reached_from(graph, graph.inputs[2 : 2 + len(datapath.source.lanes)])
    for node in reached_from(graph, [start], stop) - of_samples:
        if node.kind not in _ARITHMETIC:
            what = "a table" if node.kind == READ else f"logic ({node.kind.lstrip('$')})"
            raise Unproved(f"{what} in {datapath.title} reads the phase, and may treat one phase unlike the others")


def check_position(
    netlist: Netlist, datapath: Datapath, held: Mapping[str, int], fraction: list[Wire], ahead: list[Wire]
) -> None:
    """Raise `Unproved` unless the position, of the registers `ahead` and `fraction`, only ever moves on by the step.

    Every state of the control is tried with a symbol for the fraction. Nothing else in the control may depend on it.
    """
    source, step = datapath.source, held["step"]
    graph = Graph(netlist, [[source.valid], source.fields["step"]], [[source.ready or "1"], fraction, ahead])
    algebra = Algebra(0, UNIT_STEP - 1)
    machine, symbol = Machine(terms := Terms(graph, algebra)), Word(algebra, {0: 1})
    low, high = _place_of(graph, fraction, "fraction"), _place_of(graph, ahead, "position")
    fault = Unproved(f"the position of {datapath.title} does not always move on by the step {step:,}")

    def with_position(state: State, whole: object, part: object) -> State:
        return tuple(part if k == low else whole if k == high else value for k, value in enumerate(state))

    def following(state: State) -> Iterator[State]:
        for valid in (0, 1):
            after = machine.clock(state, valid, step)[1]
            wholes = [after[high]]
            if after[low] is not symbol:
                bits = [*terms.bits(after[low], STEP_FRACTION), *terms.bits(after[high], len(ahead))]
                if form_of(algebra, bits) != total((1, symbol.form), (step, {ONE: 1})):
                    raise fault
                wholes = [step >> STEP_FRACTION, step + UNIT_STEP - 1 >> STEP_FRACTION]
            yield from (with_position(after, whole, symbol) for whole in wholes)

    start = start_of(graph, netlist.initial)
    states = [with_position(start, start[high], symbol)]
    seen = set(states)
    for state in states:
        for after in following(state):
            if len(seen) > _MOST_STATES or any(isinstance(value, tuple | list) for value in after):
                raise fault
            if after not in seen:
                seen.add(after)
                states.append(after)
