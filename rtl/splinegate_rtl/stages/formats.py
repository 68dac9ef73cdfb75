"""The stages that change how a word is written, and not what it means."""

from itertools import pairwise

from amaranth import Cat, Mux, Signal

from splinegate_golden.cores.stages import formats
from splinegate_golden.cores.stages.streams import CLIPPED

from ..arithmetic.block import named
from ..arithmetic.sequencer import counter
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


class Gather(Component):
    """Packs samples that come in turn into one word. The word has the first sample's settings."""

    latency = 1

    def __init__(self, repack: formats.Repack) -> None:
        super().__init__(repack.takes, repack.gives)
        m, given = self.m, self.i.payload
        takes = named(m, "takes", self.i.valid & (~self.o.valid | self.o.ready))
        self.lane, last_lane = counter(m, "lane", repack.lanes, takes)
        m.d.comb += self.i.ready.eq(takes | ~self.i.valid)
        m.d.sync += self.o.valid.eq(Mux(takes, last_lane, self.o.valid & ~self.o.ready))
        for name, _ in self.o.payload.shape():
            held = [Signal(len(given[name]), name=f"{name}{lane}", reset_less=True) for lane in range(repack.lanes)]
            with m.If(takes):
                m.d.sync += [earlier.eq(later) for earlier, later in pairwise([*held, given[name]])]
            # A field takes the lowest bits, which are the first sample's.
            m.d.comb += self.o.payload[name].eq(Cat(*held).any() if name == CLIPPED.name else Cat(*held))


class Scatter(Component):
    """Gives a word's samples in turn, each with the word's settings."""

    latency = 1
    spaces_channels = True

    def __init__(self, repack: formats.Repack) -> None:
        super().__init__(repack.takes, repack.gives)
        m, bits, lanes, given = self.m, repack.takes.format.bits, repack.takes.lanes, self.i.payload
        self.left = left = Signal(range(lanes + 1), name="left")
        is_free = named(m, "is_free", (left == 0) | ((left == 1) & self.o.ready))
        samples = [Signal(bits, name=f"sample{k}", reset_less=True) for k in range(lanes)]
        fields = {field.name: Signal(field.bits, name=field.name, reset_less=True) for field in repack.gives.fields}
        m.d.comb += [self.i.ready.eq(is_free | ~self.i.valid), self.o.valid.eq(left != 0)]
        m.d.comb += self.o.payload.eq(Cat(samples[0], *fields.values()))
        with m.If(is_free):
            m.d.sync += [Cat(*samples).eq(given.samples), left.eq(Mux(self.i.valid, lanes, 0))]
            m.d.sync += [held.eq(given[name]) for name, held in fields.items()]
        with m.Elif(self.o.ready):
            m.d.sync += [left.eq(left - 1), *(sample.eq(later) for sample, later in pairwise(samples))]


def repacker(repack: formats.Repack) -> Component:
    return Gather(repack) if repack.lanes > 1 else Scatter(repack)
