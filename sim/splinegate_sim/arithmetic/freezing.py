"""That a stall changes nothing in a datapath. No bit's value matters for that, so it holds in every state."""

from .algebra import Algebra, Inconclusive
from .bits import bits_of
from .machine import Machine, State
from .netlist import Netlist, Wire
from .ports import WATCHED, Unproved

# Each datapath has a sequencer, and stalls as a whole on that one's enable.
_ENABLE = "sequencer.advance"


def _source_of(netlist: Netlist, wires: list[Wire], level: int) -> tuple[list[Wire], int]:
    """The wire before an inverter, and its level then. Yosys lets multiplexers choose by that one."""
    for part in netlist.parts:
        if part.kind in ("$not", "$logic_not") and part.outputs["Y"] == wires and len(part.inputs["A"]) == 1:
            return part.inputs["A"], 1 - level
    return wires, level


def check_freezing(netlist: Netlist) -> None:
    """With a datapath's enable low, each of its registers and RAM words must keep the very symbol that it holds."""
    if not (enables := [name for name in netlist.nets if name.endswith(f".{_ENABLE}")]):
        raise Inconclusive(f"it has no net {_ENABLE}, as an export has")
    for enable in enables:
        algebra, datapath = Algebra(0, 1), enable.removesuffix(_ENABLE)
        wires, stalled = _source_of(netlist, netlist.nets[enable], 0)
        machine = Machine(netlist._replace(nets=netlist.nets | {enable: wires}), algebra, WATCHED, enable)
        before: State = [bits_of(algebra, {algebra.free(): 1}, len(row)) for row in machine.state]
        machine.state = before
        machine.drive("rst", [0])
        machine.drive(enable, [stalled])
        machine.tick()
        for name, old, new in zip(machine.names, before, machine.state, strict=True):
            if name.startswith(datapath) and list(old) != list(new):
                raise Unproved(f"a register in {name.rpartition('.')[0]} can change while that is stalled")
