"""Buffers between stages. They change no word, so a design's own stages do not list them."""

from amaranth import Cat, Const, Mux, Signal
from amaranth.lib.fifo import SyncFIFOBuffered

from splinegate_golden.cores.stages.streams import Stream

from ..arithmetic.sequencer import counter
from .stage import Component


class SkidBuffer(Component):
    """A skid buffer, which registers the stream and also cuts the path from its output's ready to its input's.

    If it is `willing`, it is also ready while nothing is offered.
    """

    latency = 1

    def __init__(self, kind: Stream, *, willing: bool = False) -> None:
        super().__init__(kind, kind)
        m, given = self.m, self.i.payload.as_value()
        spare, shown = (Signal.like(given, name=name, reset_less=True) for name in ("spare", "shown"))
        empty = Signal(init=1)
        m.d.comb += [self.i.ready.eq(empty | ~self.i.valid if willing else empty), self.o.payload.eq(shown)]
        with m.If(empty):
            m.d.sync += spare.eq(given)
        with m.If(self.o.ready | ~self.o.valid):
            m.d.sync += [shown.eq(Mux(empty, given, spare)), self.o.valid.eq(self.i.valid | ~empty)]
        # As plain logic, this is one LUT. As a set, it would wait for the enable of the whole word.
        m.d.sync += empty.eq(self.o.ready | ~self.o.valid | (empty & ~self.i.valid))
        self.level, self.empty = self.o.valid + ~empty, empty


class Holder(Component):
    """A buffer of one word, which takes a word in every other clock at most. It has no logic but its handshake.

    It is ready while nothing is offered, so the pipeline before it stalls only for a word that has no room.
    """

    latency = 1

    def __init__(self, kind: Stream) -> None:
        super().__init__(kind, kind)
        m, given, full = self.m, self.i.payload.as_value(), Signal(name="full")
        held = Signal.like(given, name="held", reset_less=True)
        with m.If(~full):
            m.d.sync += held.eq(given)
        m.d.sync += full.eq(Mux(full, ~self.o.ready, self.i.valid))
        m.d.comb += [self.o.payload.eq(held), self.o.valid.eq(full), self.i.ready.eq(~(full & self.i.valid))]


class Queue(Component):
    """A FIFO between two stages.

    It holds at least `depth` words. Like a `Holder`, it is ready while nothing is offered.

    Parameters
    ----------
    grouped : channel 0's word waits until all channels' have come.
    slack : after it has run dry, it waits so many clocks more, so that words may then come that much late.
    period : words leave so many clocks apart, at the least.
    """

    def __init__(self, kind: Stream, depth: int, *, grouped: bool = False, slack: int = 0, period: int = 1) -> None:
        super().__init__(kind, kind)
        m, given, gave = self.m, self.i.payload.as_value(), self.o.valid & self.o.ready
        # The output's register holds one word beside a RAM whose addresses wrap by themselves.
        self.fifo = fifo = self.add(
            "fifo", SyncFIFOBuffered(width=len(given), depth=1 + (1 << (depth - 1).bit_length()))
        )
        group = kind.turns if grouped else 1
        complete = (counter(m, "channel", group, gave)[0] != 0) | (fifo.level >= group)
        resting, timers = Signal(range(max(2, period)), name="resting"), []
        if period > 1:
            m.d.sync += resting.eq(Mux(gave, period - 1, resting - (resting != 0)))
            timers.append(resting == 0)
        if slack:
            left, primed = Signal(range(slack), init=slack - 1, name="left"), Signal(name="primed")
            with m.If(complete):
                m.d.sync += [left.eq(left - 1), primed.eq(primed | (left == 0))]
            with m.Elif(self.o.ready & (resting == 0)):
                m.d.sync += [left.eq(left.init), primed.eq(0)]
            timers.append(primed)
        released = complete if group > 1 else Const(1)
        if timers:
            released &= self.landmark("on_time", Cat(*timers).all())
        m.d.comb += [fifo.w_data.eq(given), fifo.w_en.eq(self.i.valid), self.i.ready.eq(fifo.w_rdy | ~self.i.valid)]
        m.d.comb += [self.o.payload.eq(fifo.r_data), self.o.valid.eq(fifo.r_rdy & released)]
        m.d.comb += fifo.r_en.eq(self.o.ready & released)
        self.latency = max(2, slack + 1)
