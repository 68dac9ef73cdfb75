"""Filtering an angle. `Unwrap` in the golden model states the method."""

from collections.abc import Callable, Sequence
from functools import partial

from amaranth import Cat, Const, Mux, Signal, Value, signed

from splinegate_golden.cores.stages import angles
from splinegate_golden.cores.stages.angles import COPY

from ..arithmetic.block import Timed
from ..arithmetic.sequencer import Datapath, Sequencer, Source, counter
from ..arithmetic.storage import DelayLine
from .stage import Component, in_a_row


class Turns(Datapath[Sequencer]):
    """Counts an angle's whole turns.

    `payload` holds each copy's samples, each with its count of turns above it, and then a bit that says which copy is
    valid. A sample's own bits are read as unsigned there, so the count moves where the angle crosses zero.
    """

    def __init__(self, stage: angles.Unwrap, source: Source) -> None:
        kind = stage.takes
        super().__init__(partial(Sequencer, source, rounds=1, channels=kind.channels, steps=1, expanding=False))
        slots, samples = self.slots, self.slots.word.split(kind.lanes)
        previous = self.add("previous", DelayLine(samples[-1].value, self.at(slots.valid, 1), kind.channels)).q
        crossings = [
            self._crossing(before, sample.value)
            for before, sample in zip([previous, *(sample.value for sample in samples)], samples, strict=False)
        ]
        # Each lane needs the sum of this word's crossings up to that lane.
        gap = 1
        while gap < kind.lanes:
            crossings = crossings[:gap] + [
                self.combine("crossings", (1, a), (1, b)) for a, b in zip(crossings, crossings[gap:], strict=False)
            ]
            gap *= 2

        at = max(one.cycle for one in crossings)
        valid, bits = self.at(slots.valid, at), stage.filters[0].takes.format.bits - kind.format.bits
        rows = stage.span // kind.lanes if stage.copies > 1 else 1
        _, last_row = counter(self.m, "row", rows, valid & self.at(slots.last_channel, at))
        half, _ = counter(self.m, "half", stage.copies, valid & self.at(slots.last_channel, at) & last_row)
        words = []
        for copy in range(stage.copies):
            kept = Signal(signed(bits), name=f"turns{copy}")
            before = self.add(f"turns{copy}", DelayLine(kept, valid, kind.channels)).q
            counts = [(before + self.at(one, at))[:bits] for one in crossings]
            restarts = last_row & (half != copy) if stage.copies > 1 else Const(0)
            self.m.d.comb += kept.eq(Mux(restarts, self.at(samples[-1], at)[-1].as_signed(), counts[-1]))
            words += [Cat(self.at(sample, at), count) for sample, count in zip(samples, counts, strict=True)]
        self.deliver(Timed(Cat(*words, ~half), at))

    def _crossing(self, before: Value, sample: Value) -> Timed:
        """Return +1 if the angle rose through zero, and -1 if it fell.

        A step of over half a turn went the other way round.
        """
        step = sample - before
        rose, fell = before[-1] & ~sample[-1] & ~(step[-2] & step[:-2].any()), ~before[-1] & sample[-1] & step[-2]
        return self.register("crossing", Cat(rose | fell, fell).as_signed(), 1)


class Unwrap(Component):
    """Filters an angle that wraps.

    `filters` gives the components of one copy. Both copies move in step, so the first one's handshake serves.
    """

    def __init__(self, stage: angles.Unwrap, filters: Callable[[], Sequence[Component]]) -> None:
        super().__init__(stage.takes, stage.gives)
        m, given = self.m, self.i.payload
        beside = Cat(given[field.name] for field in stage.takes.fields)
        self.turns = turns = self.add("turns", Turns(stage, Source(self.i.valid, self.i.ready, given.samples, beside)))
        self.copies = [filters() for _ in range(stage.copies)]
        first, last = self.copies[0][0], self.copies[0][-1]
        size = len(first.i.payload.samples)
        believed, beside = turns.payload[stage.copies * size], turns.payload[stage.copies * size + 1 :]
        for number, copy in enumerate(self.copies):
            in_a_row(m, copy, f"copy{number}_")
            m.d.comb += copy[0].i.payload.eq(Cat(turns.payload.word_select(number, size), beside, believed))
            m.d.comb += [copy[0].i.valid.eq(turns.valid), copy[-1].o.ready.eq(self.o.ready)]
        results = last.o.payload.as_value()
        if stage.copies > 1:
            results = Mux(last.o.payload[COPY.name], self.copies[1][-1].o.payload, results)
        m.d.comb += [turns.advance.eq(first.i.ready | ~turns.valid), self.o.valid.eq(last.o.valid)]
        m.d.comb += self.o.payload.eq(results)
        self.mark_stream("front", turns.payload, turns.valid, turns.advance)
        self.mark_stream("back", turns.payload, turns.valid, first.i.ready)
        self.latency = turns.latency + sum(component.latency for component in self.copies[0])

    @property
    def parts(self) -> Sequence[Component]:
        return self.copies[0]
