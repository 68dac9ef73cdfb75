"""That stalls and gaps change nothing that a datapath gives, so that its run at full rate stands for every run.

A clock in which the sink is not ready must leave every register as it is, so such clocks can be struck out of any run.
Then take the run's first gap: the first clock in which the datapath is ready and no word is offered. Up to there, it is
the run at full rate. Two copies go on from that state on symbols, one with the gap and one without, and with the same
arbitrary inputs after it. They must reach the same state, and give the same words. So the first gap can be struck out
too, and then the next.
"""

from __future__ import annotations

import bisect
from collections.abc import Iterator, Sequence

from .algebra import Unproved
from .graph import RAM, Graph
from .machine import Machine, State, Value
from .netlist import Netlist, Wire
from .run import Run, Snapshot, graph_of
from .sections import Datapath
from .symbols import Symbols

# A gap must have passed through the pipeline within so many clocks.
_DEEPEST = 160
# If the inputs after a gap cannot all stay symbolic, the cases of up to so many further gaps are tried one by one.
_FURTHER_GAPS = 8
# The symbols are dropped after so many clocks, to save memory.
_CLOCKS_KEPT = 2_000


def _any_state(symbols: Symbols, known: Sequence[int | None]) -> State:
    nodes = symbols.graph.state
    return tuple(
        symbols.free(node, 1 if node.kind == RAM else node.width) if value is None else value
        for node, value in zip(nodes, known, strict=True)
    )


def check_freezing(netlist: Netlist, datapath: Datapath, timers: Sequence[Wire]) -> None:
    """Raise `Unproved` unless, in any state, a stall or a low timer keeps that state and lets no word pass."""
    graph = graph_of(netlist, datapath, timers)
    machine = Machine(symbols := Symbols(graph))
    state, free = _any_state(symbols, [None] * len(graph.state)), [symbols.free(n, n.width) for n in graph.inputs]
    first_timer = len(free) - len(timers)
    brakes = [1] * isinstance(datapath.sink.ready, int)
    brakes += [place for place in range(first_timer, len(free)) if graph.reads(graph.inputs[place])]
    for place in brakes:
        (can_take, valid, *_), following = machine.clock(state, *free[:place], 0, *free[place + 1 :])
        if following != state or can_take != 0 or (place != 1 and valid != 0):
            raise Unproved(f"{datapath.title} does not stand still while it is stalled")


class _Gap:
    """Compares a run that has a gap with one that has none."""

    def __init__(self, graph: Graph) -> None:
        self._graph, self._machine = graph, Machine(Symbols(graph))
        one_by_one = [*([0] * gaps + [1] for gaps in range(_FURTHER_GAPS)), [0] * _FURTHER_GAPS]
        self._ways: list[list[list[int]]] = [[[]], one_by_one]

    def _clocks(self, state: State, name: str, offers: Sequence[int]) -> Iterator[tuple[tuple[Value, ...], State]]:
        """Each clock's outputs and next state. The inputs are free, after the first `offers` of the source."""
        symbols = self._machine.domain
        assert isinstance(symbols, Symbols)
        for clock in range(_DEEPEST):
            valid, _, *rows = (symbols.free((name, clock, node), node.width) for node in self._graph.inputs)
            outputs, state = self._machine.clock(state, offers[clock] if clock < len(offers) else valid, 1, *rows)
            yield outputs, state

    def _ahead(self, known: Snapshot, offers: Sequence[int]) -> int | None:
        """For how many clocks the outputs are ahead of the gap. None if the gap may change more than their timing."""
        if self._machine.clocks > _CLOCKS_KEPT:
            self._machine = Machine(Symbols(self._graph))
        symbols = self._machine.domain
        assert isinstance(symbols, Symbols)
        start, nothing = _any_state(symbols, known), [None] * len(self._graph.inputs)
        # A gap lasts until the datapath is ready again.
        gapped, state = [], start
        for outputs, state in self._clocks(start, "gap", [0]):
            gapped.append(outputs)
            if self._machine.peek(state, None, 1, *nothing[2:]) != 0:
                break
        length, plain = len(gapped), []
        for (own, end), (other, gapped_end) in zip(
            self._clocks(start, "later", offers), self._clocks(state, "later", offers), strict=True
        ):
            if own[0] is None or own[0] != other[0]:
                return None
            plain.append(own)
            gapped.append(other)
            if end == gapped_end:
                return _insertion(plain, gapped, length) if _is_known(end) else None
        return None

    def ahead(self, snapshots: Sequence[Snapshot]) -> Iterator[tuple[Snapshot, int | None]]:
        """Yield that number of clocks for each of these states.

        They are tried at once, with their differences left free. If that fails they are split up, by the
        register that has the fewest values among them.
        """
        values = [set(column) for column in zip(*snapshots, strict=True)]
        common = tuple(next(iter(own)) if len(own) == 1 else None for own in values)
        found = None
        for cases in self._ways:
            if (found := _least(self._ahead(common, offers) for offers in cases)) is not None:
                # The way that has worked is tried first for the next states.
                self._ways = [cases, *(way for way in self._ways if way is not cases)]
                break
        if found is not None or len(snapshots) == 1:
            yield from ((snapshot, found) for snapshot in snapshots)
            return
        _, place = min((len(own), place) for place, own in enumerate(values) if len(own) > 1)
        for value in values[place]:
            yield from self.ahead([one for one in snapshots if one[place] == value])


def _is_known(state: State) -> bool:
    """Two unknown values need not be equal."""
    return all(value is not None for value in state)


def _least(numbers: Iterator[int | None]) -> int | None:
    """The least of the numbers; or None, as soon as one of them is."""
    found = []
    for number in numbers:
        if number is None:
            return None
        found.append(number)
    return min(found)


def _insertion(plain: list[tuple[Value, ...]], gapped: list[tuple[Value, ...]], length: int) -> int | None:
    """The latest clock at which `length` clocks with no result can be put into `plain` to give `gapped`."""

    def words(outputs: list[tuple[Value, ...]]) -> list[object]:
        return [0 if one[1] == 0 else object() if None in one[1:] else one[1:] for one in outputs]

    without, within = words(plain), words(gapped)
    clocks = reversed(range(len(plain) + 1))
    return next((k for k in clocks if within == [*without[:k], *[0] * length, *without[k:]]), None)


def check_gaps(run: Run) -> None:
    """Raise `Unproved` unless gaps change only when results come, and every result comes without further input.

    The `run` has been at full rate until its state repeated.
    """
    title, takes, ahead = run.datapath.title, list(run.takes), dict[int, int]()
    for snapshot, clocks in _Gap(run.graph).ahead(list(run.snapshots)):
        if clocks is None:
            raise Unproved(f"a gap in the input of {title} may change its results")
        ahead[run.snapshots[snapshot]] = clocks
    # The results that are ahead of a gap leave on time whatever follows, so all that are due must be among them.
    for _ in range(max(ahead.values())):
        run.clock()
    for taken, (clock, state) in enumerate(takes):
        if bisect.bisect_left(run.gives, clock + ahead[state]) < run.datapath.due(taken):
            raise Unproved(f"if the input of {title} stops after {taken:,} words, a result that is due may never come")
