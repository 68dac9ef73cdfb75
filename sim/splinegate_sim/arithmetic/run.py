"""One datapath between a source and a sink, clock by clock."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence

from .algebra import Algebra, Unproved
from .constants import folded
from .graph import Graph
from .machine import Machine, State, Value, start_of
from .netlist import Netlist, Wire
from .rings import Rings
from .sections import Datapath
from .terms import Terms

# Progress is told once in so many clocks.
_TOLD = 256

# The registers that are known in some clock; None for each that is not, and for each RAM.
Snapshot = tuple[int | None, ...]


def graph_of(netlist: Netlist, datapath: Datapath, timers: Sequence[Wire] = ()) -> Graph:
    """Return the datapath's graph.

    Its inputs are the source's valid, the sink's ready, the source's rows and the timers. Its outputs are the source's
    ready, the sink's valid, and the sink's lanes and fields.
    """
    source, sink = datapath.source, datapath.sink
    inputs = [[source.valid], [sink.ready or "1"], *source.rows, *([wire] for wire in timers)]
    return Graph(netlist, inputs, [[source.ready or "1"], [sink.valid], *sink.lanes, *sink.checked_fields.values()])


def unstalled(netlist: Netlist, datapath: Datapath, timers: Sequence[Wire], *, ready: bool = True) -> Netlist:
    """Return the netlist with the timers held high, and if `ready` the datapath's sink always ready."""
    sink = [datapath.sink.ready or "1"]
    high, inputs = [*timers, *sink * ready], [*datapath.source.wires, *sink * (not ready)]
    return folded(netlist, dict.fromkeys(high, 1), inputs)


class Run:
    """Follows a datapath's control from the reset, with unknown samples. It records what the proof about gaps needs.

    At full rate the source's valid is unknown while the datapath is not ready, so that it cannot matter then.

    Attributes
    ----------
    taken, given : the words that have passed each port.
    snapshots : a number for each state in which it has taken a word.
    takes : for each word of input, the clock in which it was taken, and the number of the state then.
    gives : for each word of output, the clock in which it left.
    """

    def __init__(
        self,
        netlist: Netlist,
        datapath: Datapath,
        algebra: Algebra,
        held: Mapping[str, int],
        tell: Callable[[int], object],
    ) -> None:
        self.datapath, self.held, self._tell = datapath, held, tell
        self.graph = graph_of(netlist, datapath)
        self.terms = Terms(self.graph, algebra)
        self.machine, self.rings = Machine(self.terms), Rings(netlist, self.graph)
        self.state: State = start_of(self.graph, netlist.initial)
        self.taken = self.given = self.clocks = 0
        self.snapshots: dict[Snapshot, int] = {}
        self.takes: list[tuple[int, int]] = []
        self.gives: list[int] = []
        self._nothing = [None] * len(datapath.source.rows)

    def samples(self) -> list[Value]:
        """Return the lanes of the next word."""
        return [None] * len(self.datapath.source.lanes)

    def fields(self) -> list[Value]:
        source = self.datapath.source
        return [source.expected(name, self.taken, self.held) for name in source.fields]

    def check(self, word: Sequence[Value]) -> None:
        """Check the lanes and the fields of the word number `given`."""

    def _flag(self, value: Value) -> int:
        if (bit := self.terms.number(value, 1)) is None:
            raise Unproved(f"the handshake of {self.datapath.title} depends on the samples, or on something unknown")
        return bit

    def clock(self, offer: int | None = None, ready: int = 1) -> None:
        """One clock. With no `offer`, a word is offered whenever the datapath is ready."""
        # Behind strobes, the sink has no way to stall.
        ready |= not isinstance(self.datapath.sink.ready, int)
        takes = self._flag(self.machine.peek(self.state, offer, ready, *self._nothing)) and offer != 0
        if takes:
            snapshot = tuple([value if type(value) is int else None for value in self.state])
            self.takes.append((self.clocks, self.snapshots.setdefault(snapshot, len(self.snapshots))))
            outputs, self.state = self.machine.clock(self.state, 1, ready, *self.samples(), *self.fields())
            self.taken += 1
        else:
            outputs, self.state = self.machine.clock(self.state, offer, ready, *self._nothing)
        if ready and outputs[1] != 0 and self._flag(outputs[1]):
            if self.given >= self.datapath.due(self.taken + self.datapath.source.group - 1):
                raise Unproved(f"{self.datapath.title} gives a result that its inputs have not completed")
            self.check(outputs[2:])
            self.gives.append(self.clocks)
            self.given += 1
        self.clocks += 1
        if not self.clocks % _TOLD:
            self._tell(self.clocks)

    def until_it_repeats(self, most: int) -> None:
        """Run at full rate until a period of input starts in a state that an earlier one started in."""
        seen: set[Hashable] = set()
        while self.clocks < most:
            taken = self.taken
            self.clock()
            if self.taken > taken and not self.taken % self.datapath.period:
                self.state = self.rings.turned(self.state)
                state = tuple(tuple(value) if isinstance(value, list) else value for value in self.state)
                if (moment := (state, self.datapath.due(self.taken) - self.given)) in seen:
                    return
                seen.add(moment)
        raise self.never_repeats()

    def never_repeats(self) -> Unproved:
        done = f"in {self.clocks:,} clocks {self.datapath.title} gives {self.given:,} results"
        return Unproved(f"{done}, and never comes back to a state")
