"""Buffers between stages. They change no word, so a design's own stages do not list them."""

from amaranth import Mux, Signal
from amaranth.lib.fifo import SyncFIFOBuffered

from splinegate_golden.cores.stages.streams import Stream

from ..arithmetic.sequencer import counter
from .stage import Component


class SkidBuffer(Component):
    """A stream register that also cuts the path from `o.ready` to `i.ready`."""

    latency = 1

    def __init__(self, kind: Stream) -> None:
        super().__init__(kind, kind)
        m, given = self.m, self.i.payload.as_value()
        spare, shown = (Signal.like(given, name=name, reset_less=True) for name in ("spare", "shown"))
        empty = Signal(init=1)
        m.d.comb += [self.i.ready.eq(empty), self.o.payload.eq(shown)]
        with m.If(empty):
            m.d.sync += spare.eq(given)
        with m.If(self.o.ready | ~self.o.valid):
            m.d.sync += [shown.eq(Mux(empty, given, spare)), self.o.valid.eq(self.i.valid | ~empty)]
        # As plain logic, this is one LUT. As a set, it would wait for the enable of the whole word.
        m.d.sync += empty.eq(self.o.ready | ~self.o.valid | (empty & ~self.i.valid))
        self.level = self.o.valid + ~empty


class Queue(Component):
    """Holds at least `depth` words, and has `level` of them now. One word is a register, for every other clock.

    It is ready while nothing is offered, so the pipeline before it stalls only for a word that has no room.
    If `grouped`, channel 0's word waits until all channels' have come.
    """

    def __init__(self, kind: Stream, depth: int, *, grouped: bool = False) -> None:
        super().__init__(kind, kind)
        m, given = self.m, self.i.payload.as_value()
        if depth == 1:
            held, full = Signal.like(given, name="held", reset_less=True), self.o.valid
            with m.If(~full):
                m.d.sync += held.eq(given)
            m.d.sync += full.eq(Mux(full, ~self.o.ready, self.i.valid))
            m.d.comb += [self.o.payload.eq(held), self.i.ready.eq(~(full & self.i.valid))]
            self.level, self.latency, self.fifo = full, 1, None
            return
        # The output's register holds one word beside a RAM whose addresses wrap by themselves.
        self.fifo = fifo = self.add(
            "fifo", SyncFIFOBuffered(width=len(given), depth=1 + (1 << (depth - 1).bit_length()))
        )
        self.channel, _ = counter(m, "channel", kind.channels if grouped else 1, self.o.valid & self.o.ready)
        released = (self.channel != 0) | (fifo.level >= kind.channels) if grouped else 1
        m.d.comb += [fifo.w_data.eq(given), fifo.w_en.eq(self.i.valid), self.i.ready.eq(fifo.w_rdy | ~self.i.valid)]
        m.d.comb += [self.o.payload.eq(fifo.r_data), self.o.valid.eq(fifo.r_rdy & released)]
        m.d.comb += fifo.r_en.eq(self.o.ready & released)
        self.level, self.latency = fifo.level, 2
