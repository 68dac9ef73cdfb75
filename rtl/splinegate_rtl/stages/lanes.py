"""Words that hold several samples, the oldest in the low bits."""

from amaranth import Cat, Module, Signal
from amaranth.build import Platform
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..arithmetic.pipeline import Timed


def lanes_of(word: Timed, lanes: int) -> list[Timed]:
    bits = len(word.value) // lanes
    return (
        [Timed(word.value.word_select(k, bits).as_signed(), word.stage) for k in range(lanes)] if lanes > 1 else [word]
    )


class Gatherer(wiring.Component):
    """Makes a word of every `lanes` samples. It is for a slow link, and pauses while a word waits."""

    i: stream.Interface
    o: stream.Interface

    def __init__(self, width: int, lanes: int) -> None:
        self._lanes = lanes
        super().__init__({"i": In(stream.Signature(width)), "o": Out(stream.Signature(width * lanes))})

    def elaborate(self, platform: Platform | None) -> Module:
        m, held = Module(), Signal(range(self._lanes + 1))
        m.d.comb += [self.o.valid.eq(held == self._lanes), self.i.ready.eq(~self.o.valid)]
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += [
                self.o.payload.eq(Cat(self.o.payload, self.i.payload)[len(self.i.payload) :]),
                held.eq(held + 1),
            ]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += held.eq(0)
        return m


class Scatterer(wiring.Component):
    """Gives each word's samples in turn."""

    i: stream.Interface
    o: stream.Interface

    def __init__(self, width: int, lanes: int) -> None:
        self._lanes = lanes
        super().__init__({"i": In(stream.Signature(width * lanes)), "o": Out(stream.Signature(width))})

    def elaborate(self, platform: Platform | None) -> Module:
        m, lane = Module(), Signal(range(self._lanes))
        m.d.comb += [
            self.o.valid.eq(self.i.valid),
            self.o.payload.eq(self.i.payload.word_select(lane, len(self.o.payload))),
        ]
        m.d.comb += self.i.ready.eq(self.o.ready & (lane == self._lanes - 1))
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += lane.eq(lane + 1)
            with m.If(self.i.ready):
                m.d.sync += lane.eq(0)
        return m
