"""That a link gives each sample that it takes, once and in order, and never gets stuck: by trying every stall.

A sample is a symbol for its place in the queue of those that the link still owes, so its states are few.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from .algebra import Inconclusive, Unproved
from .constants import folded
from .graph import Graph
from .machine import Machine, State, Value, start_of
from .netlist import Netlist, Wire
from .ports import Port
from .sections import Link
from .symbols import Symbol, WordSymbols, bits_in

# The search gives up after so many states, which take about a minute.
_MOST_STATES = 300_000


class _Moment(NamedTuple):
    """All that a link's future depends on. It has `owed` samples inside, and has `given` some, modulo its period."""

    state: State
    owed: int
    given: int


class _Edge(NamedTuple):
    """One clock, from the moment `start` to the moment `end`, and the handshakes in it."""

    start: int
    end: int
    offered: int
    can_take: int
    valid: int
    ready: int
    is_owing: bool


def _recoded(bits: Sequence[int], source: Port, sink: Port, width: int) -> tuple[int, ...]:
    """The bits of a sample of `source`, as those of `sink` must be."""
    *low, top = bits[: source.bits]
    sample = [1, top ^ 1] if source.bits == 1 < sink.bits else [*low, top ^ source.offset]
    return (
        *sample[:-1],
        sample[-1] ^ sink.offset,
        *[0 if sink.offset or sink.bits == 1 else sample[-1]] * (width - len(sample)),
    )


def _on_a_cycle(edges: Sequence[_Edge], count: int) -> list[_Edge]:
    """The edges that lie on a cycle of these edges."""
    if not edges:
        return []
    ends = [edge.start for edge in edges], [edge.end for edge in edges]
    matrix = scipy.sparse.csr_array((np.ones(len(edges)), ends), (count, count))
    parts = scipy.sparse.csgraph.connected_components(matrix, connection="strong")[1]
    return [edge for edge in edges if parts[edge.start] == parts[edge.end]]


class _Search:
    def __init__(self, netlist: Netlist, link: Link, timers: Sequence[Wire], held: Mapping[str, int]) -> None:
        self._link, self._held, source, sink = link, held, link.source, link.sink
        self._strobed = source.ready is None
        controls = [[source.valid], [sink.ready or "1"], *([wire] for wire in timers)]
        flags = [[source.ready or link.overrun or "0"], [sink.valid]]
        graph = Graph(netlist, [*controls, *source.rows], [*flags, *sink.lanes, *sink.checked_fields.values()])
        self._symbols = WordSymbols(graph)
        self._machine = Machine(self._symbols)
        start = start_of(graph, netlist.initial)
        self._start = _Moment(tuple(tuple(row) if isinstance(row, list) else row for row in start), 0, 0)
        levels = [
            (int(wire),) if wire in ("0", "1") else (1, 0) if graph.reads(node) or place < 2 else (1,)
            for place, ((wire,), node) in enumerate(zip(controls, graph.inputs, strict=False))
        ]
        self._choices = list(itertools.product(*levels))
        self._lanes_in, self._lanes_out = len(source.lanes), len(sink.lanes)
        groups = (len(port.lanes) * (port.group if "last" in port.fields else 1) for port in (source, sink))
        self._period = math.lcm(link.channels, *groups)
        self._nothing = [None] * len(source.rows)
        # For each bit of a sample that waits, the bit that takes its place when one word leaves.
        self._earlier: dict[int, int] = {0: 0, 1: 1}
        self._word, self._moved_up, self._due = cache(self._word_at), cache(self._value_moved_up), cache(self._due_at)

    def _symbol(self, place: int, name: str, wires: list[Wire]) -> Value:
        """The sample at this place in the queue, or the field of this name beside it."""
        bits = self._symbols.free((place, name), len(wires)).bits
        if place >= self._lanes_out:
            before = self._symbols.free((place - self._lanes_out, name), len(wires)).bits
            self._earlier |= {bit ^ flip: old ^ flip for bit, old in zip(bits, before, strict=True) for flip in (0, 1)}
        if place > self._lanes_out:
            self._symbol(place - self._lanes_out, name, wires)
        return self._symbols.word(tuple(int(w) if w in ("0", "1") else bits[wires.index(w)] for w in wires))

    def _word_at(self, place: int, number: int) -> list[Value]:
        """The rows of the input word whose first sample has this number, and this place in the queue."""
        source = self._link.source
        rows = [self._symbol(place + lane, "", wires) for lane, wires in enumerate(source.lanes)]
        for name, wires in source.fields.items():
            value = source.expected(name, number // self._lanes_in, self._held)
            rows.append(self._symbol(place, name, wires) if value is None else value)
        return rows

    def _value_moved_up(self, value: Value) -> Value:
        """The value after the oldest word has left. Each bit that held a part of that word is unknown."""
        if not isinstance(value, Symbol):
            return value
        bits = [self._earlier.get(bit) for bit in value.bits]
        if max(bit or 0 for bit in bits) < 2:
            return None
        # The lost bits share one symbol. It equals no sample's, and logic on it gives no known value.
        (lost,) = self._symbols.free("lost", 1).bits
        return self._symbols.word(tuple(lost if bit is None else bit for bit in bits))

    def _due_at(self, number: int) -> list[Value]:
        """The lanes of the output word whose first sample has this number, and is the oldest in the queue."""
        source, sink, lanes = self._link.source, self._link.sink, []
        for lane, wires in enumerate(sink.lanes):
            own = source.lanes[(number + lane) % self._lanes_in]
            sample = bits_in(self._symbol(lane, "", own), len(own))
            lanes.append(self._symbols.word(_recoded(sample, source, sink, len(wires))))
        return lanes

    def _check_word(self, given: Sequence[Value], number: int) -> None:
        source, sink, title = self._link.source, self._link.sink, self._link.title
        if list(given[: self._lanes_out]) != self._due(number):
            raise Unproved(f"{title} does not always give the samples that it takes")
        fields = dict(zip(source.fields, self._word(0, number)[self._lanes_in :], strict=True))
        for name, value in zip(sink.checked_fields, given[len(sink.lanes) :], strict=True):
            expected = sink.expected(name, number // self._lanes_out, self._held)
            if value is None or value != (fields.get(name) if expected is None else expected):
                raise Unproved(f"{title} does not always give the right value of {name}")

    def _clocks(self, moment: _Moment) -> Iterator[tuple[_Moment, tuple[int, ...], int, int]]:
        """For each choice of the ports and timers: the next moment, the choice, and the link's ready and valid."""
        for choice in self._choices:
            offered, ready, *_ = choice
            flag = self._machine.peek(moment.state, *choice, *self._nothing)
            if self._strobed and flag == 1:
                continue  # Nothing is claimed once overrun is high.
            takes = offered and (self._strobed or flag == 1)
            word = self._word(moment.owed, (moment.given + moment.owed) % self._period) if takes else self._nothing
            (_, valid, *given), state = self._machine.clock(moment.state, *choice, *word)
            if type(flag) is not int or type(valid) is not int:
                raise Unproved(f"the handshake of {self._link.title} depends on the samples, or on something unknown")
            following = _Moment(state, moment.owed + takes * self._lanes_in, moment.given)
            if valid and ready:
                if following.owed < self._lanes_out:
                    raise Unproved(f"{self._link.title} can give a word that it has not taken")
                self._check_word(given, moment.given)
                move = self._moved_up
                state = tuple(tuple(map(move, row)) if type(row) is tuple else move(row) for row in state)
                left = self._lanes_out
                following = _Moment(state, following.owed - left, (moment.given + left) % self._period)
            yield following, choice, flag, valid

    def run(self) -> None:
        link, moments, numbers = self._link, [self._start], {self._start: 0}
        edges: list[_Edge] = []
        for start, moment in enumerate(moments):
            # A buffer may keep a word until its group of channels is whole.
            is_owing = moment.owed > (moment.given + moment.owed) % link.channels
            for following, (offered, ready, *timers), flag, valid in self._clocks(moment):
                if (end := numbers.setdefault(following, len(moments))) == len(moments):
                    moments.append(following)
                if all(timers):
                    edges.append(_Edge(start, end, offered, flag or self._strobed, valid, ready, is_owing))
            if len(moments) > _MOST_STATES or moment.owed > math.isqrt(_MOST_STATES) * max(
                self._lanes_in, self._lanes_out
            ):
                raise Inconclusive(f"{link.title} has too many states to try every stall")
        waiting = _on_a_cycle([edge for edge in edges if not (edge.valid and edge.ready)], len(moments))
        if any(edge.is_owing and not edge.valid for edge in waiting):
            raise Unproved(f"after some pattern of stalls, {link.title} never gives a word that is due")
        refusing = _on_a_cycle(
            [edge for edge in edges if not edge.can_take and (edge.offered or link.eager)], len(moments)
        )
        if any(edge.ready or not edge.valid for edge in refusing):
            raise Unproved(f"after some pattern of stalls, {link.title} never takes another word")


def prove_link(netlist: Netlist, link: Link, timers: Sequence[Wire], held: Mapping[str, int]) -> None:
    """Raise `Unproved` unless the link keeps its words under every pattern of stalls, gaps and `timers`.

    `held` are the values of the fields that never change.
    """
    if link.choices:
        handshake = [[link.source.ready or "0"], [link.sink.valid]]
        graph = Graph(netlist, [link.choices, [link.source.valid], [link.sink.ready or "1"]], handshake)
        if graph.reads(graph.inputs[0]):
            raise Unproved(f"the handshake of {link.title} depends on its choice of samples")
        netlist = folded(netlist, dict.fromkeys(link.choices, 1), [*link.source.wires, link.sink.ready or "1"])
    _Search(netlist, link, timers, held).run()
