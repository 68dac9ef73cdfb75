"""The stages that change how a word is written, and not what it means."""

from amaranth import Cat, Mux, Signal

from splinegate_golden.cores.stages import formats

from .stage import Component, Register


class Recode(Component):
    """Changes the samples' coding.

    Between two's complement and offset binary the top bit is inverted, and a single bit becomes +1 or -1.
    """

    def __init__(self, recode: formats.Recode) -> None:
        super().__init__(recode.takes, recode.gives)
        bits, given = recode.takes.format.bits, self.i.payload.as_value()
        samples = [given.word_select(lane, bits) for lane in range(recode.takes.lanes)]
        recoded = [Cat(1 if bits == 1 else sample[:-1], ~sample[-1]) for sample in samples]
        self.m.d.comb += self.o.payload.eq(Cat(*recoded, given[bits * len(samples) :]))
        self.pass_handshake()


class Minimum(Register):
    """Raises a run-time setting that is too small to its least value.

    That value is a power of two, so no adder is needed.
    """

    def __init__(self, stage: formats.Minimum) -> None:
        super().__init__(stage.takes, stage.gives)
        control = stage.control
        given, low = self.i.payload[control.name], control.least.bit_length() - 1
        small = given[low:] == 0
        raised = Cat(Mux(small, 0, given[:low]), given[low] | small, given[low + 1 :])
        self.m.d.comb += self.o.payload[control.name].eq(self.taken(control.name, raised))
        self.carry(["samples", *(field.name for field in stage.takes.without(control).fields)])


class Repack(Component):
    """Packs several samples into a word, or gives a word's samples in turn. It serves a slow link, and may pause."""

    def __init__(self, repack: formats.Repack) -> None:
        super().__init__(repack.takes, repack.gives)
        m, bits, given, made = self.m, repack.takes.format.bits, self.i.payload.samples, self.o.payload.samples
        took, gave = self.i.valid & self.i.ready, self.o.valid & self.o.ready
        if repack.lanes > 1:
            held = Signal(range(repack.lanes + 1))
            m.d.comb += [self.o.valid.eq(held == repack.lanes), self.i.ready.eq(~self.o.valid)]
            with m.If(took):
                m.d.sync += [made.eq(Cat(made, given)[bits:]), held.eq(held + 1)]
            with m.If(gave):
                m.d.sync += held.eq(0)
        else:
            lane = Signal(range(repack.takes.lanes))
            m.d.comb += [self.o.valid.eq(self.i.valid), made.eq(given.word_select(lane, bits))]
            m.d.comb += self.i.ready.eq(self.o.ready & (lane == repack.takes.lanes - 1))
            with m.If(gave):
                m.d.sync += lane.eq(Mux(self.i.ready, 0, lane + 1))
