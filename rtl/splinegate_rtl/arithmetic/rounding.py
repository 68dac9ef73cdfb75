"""The end of every core: rounding, saturation and the output register."""

from collections.abc import Sequence

from amaranth import Cat, Const, Module, Mux, Signal, signed
from amaranth.build import Platform
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from splinegate_golden.cores import Design

from .pipeline import Block, Timed


def half_lsb(design: Design) -> int:
    """The rounding constant, which a datapath adds to its total where that is cheapest."""
    return 1 << design.fraction - 1 if design.fraction > 0 else 0


class Rounder(Block):
    """Rounds half to even and saturates a total that includes `half_lsb`. `result` is Cat(sample, clipped, last).

    It takes three stages and almost no logic; or, if `quick`, one stage and a LUT for each bit.
    """

    def __init__(self, design: Design, total: Timed, last: Timed, *, quick: bool = False) -> None:
        super().__init__()
        width, fraction, stage = design.out_width, design.fraction, total.stage
        exact = Signal(signed(max(design.total_bits, fraction + width)))
        self.m.d.comb += exact.eq(total.value)
        whole = exact.shift_right(fraction)
        sign, spill = whole[-1], whole[width - 1 :]
        if quick:
            even = Cat(whole[0] & exact[:fraction].any() if fraction > 0 else whole[0], whole[1:width])
            outside = spill.any() & ~spill.all()
            rounded = Mux(outside, Cat((~sign).replicate(width - 1), sign), even)
            self.result = self.register("rounded", Cat(rounded, outside, self.at(last, stage)), stage)
            return
        under = self.register("under", sign & ~spill.all(), stage)
        over = self.register("over", ~sign & spill.any(), stage)
        tie = self.register("tie", exact[:fraction] == 0, stage).value if fraction > 0 else Const(0)
        sample = self.register("whole", whole[:width], stage).value
        # One rail per stage. Each maps to the flip-flops' own set and reset, if it is their initial value too.
        lowest, sample = 1 << width - 1, Cat(sample[0] & ~tie, sample[1:])
        for name, flag, rail, at in (("floored", under, lowest, stage + 1), ("capped", over, lowest - 1, stage + 2)):
            sample = self.register(name, Mux(self.at(flag, at), rail, sample), at, init=rail).value
        clipped = self.register("clipped", under.value | over.value, stage + 1)
        self.result = Timed(Cat(sample, self.at(clipped, stage + 3), self.at(last, stage + 3)), stage + 3)


def rounded(parent: Block, design: Design, totals: Sequence[Timed], last: Timed) -> Timed:
    """Add a `Rounder` for each lane to `parent`. Returns Cat(the lanes' samples, any clipped, last)."""
    if len(totals) == 1:
        return parent.add("rounder", Rounder(design, totals[0], last)).result
    lanes = [parent.add(f"lane{k}_rounder", Rounder(design, total, last)).result for k, total in enumerate(totals)]
    stage = max(lane.stage for lane in lanes)
    words = [parent.at(lane, stage) for lane in lanes]
    return parent.register(
        "lanes", Cat(*(word[:-2] for word in words), Cat(word[-2] for word in words).any(), words[0][-1]), stage
    )


class SkidBuffer(wiring.Component):
    """A stream register that also cuts the path from `o.ready` to `i.ready`. Latency: 1 clock."""

    i: stream.Interface
    o: stream.Interface

    def __init__(self, width: int) -> None:
        super().__init__({"i": In(stream.Signature(width)), "o": Out(stream.Signature(width))})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        spare, shown = (Signal.like(self.i.payload, name=name, reset_less=True) for name in ("spare", "shown"))
        empty = Signal(init=1)
        m.d.comb += [self.i.ready.eq(empty), self.o.payload.eq(shown)]
        with m.If(empty):
            m.d.sync += spare.eq(self.i.payload)
        with m.If(self.o.ready | ~self.o.valid):
            m.d.sync += [shown.eq(Mux(empty, self.i.payload, spare)), self.o.valid.eq(self.i.valid | ~empty)]
        # As plain logic, this is one LUT. As a set, it would wait for the enable of the whole word.
        m.d.sync += empty.eq(self.o.ready | ~self.o.valid | (empty & ~self.i.valid))
        return m
