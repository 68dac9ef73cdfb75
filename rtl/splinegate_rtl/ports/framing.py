"""What stands between a core and its ports: packets, the channels' order, and overrun."""

from collections.abc import Mapping

from amaranth import Cat, Mux, Signal, Value

from ..arithmetic.block import Block, named
from ..arithmetic.sequencer import counter
from ..arithmetic.storage import DelayLine
from ..core import Core


class Packets(Block):
    """Groups the results into packets. `last` is high with the result that ends every `groups`-th group of channels."""

    def __init__(self, core: Core, groups: int) -> None:
        super().__init__()
        self.last = core.last & counter(self.m, "group", groups, core.o.valid & core.o.ready & core.last)[1]


class Overrun(Block):
    """Reports a lost sample. `raised` is high from the first input that the core could not take, until reset."""

    def __init__(self, valid: Value, ready: Value) -> None:
        super().__init__()
        self.raised = Signal(name="overrun")
        self.m.d.sync += self.raised.eq(self.raised | (valid & ~ready))


class Aligner(Block):
    """Keeps the input's channels in their order.

    It is a register before the core, and its `ports` take the place of the core's.

    A sample that is marked as the last channel's, and comes too soon, waits while the channels before it get their
    previous samples again. The mark may be left out, so a source that marks only some groups will do.
    """

    def __init__(self, core: Core, beside: Mapping[str, Signal]) -> None:
        """`beside` holds the core's other inputs that go with a sample."""
        super().__init__()
        m, channels, inputs = self.m, core.design.channels, {"in_data": core.i.payload, **beside}
        given = {role: Signal.like(signal, name=role) for role, signal in inputs.items()}
        valid, marked, slipped, early = (
            Signal(name="valid"),
            Signal(name="marked"),
            Signal(name="slipped"),
            Signal(name="early"),
        )
        held, held_mark = (
            Signal(len(Cat(*given.values())), reset_less=True, name="held"),
            Signal(reset_less=True, name="held_mark"),
        )
        passes = core.i.valid & core.i.ready
        last_channel = counter(m, "channel", channels, passes)[1]
        ready = ~core.i.valid | (core.i.ready & ~early)
        with m.If(ready):
            m.d.sync += [core.i.valid.eq(valid), held.eq(Cat(*given.values())), held_mark.eq(marked)]
        previous, width = self.add("previous", DelayLine(core.i.payload, passes, channels)).q, len(core.i.payload)
        sample = named(m, "sample", Mux(early, previous, held[:width])[:width])
        m.d.comb += [
            early.eq(held_mark & ~last_channel),
            Cat(*inputs.values()).eq(Cat(sample, held[width:])),
        ]
        if "missing" in beside:
            with m.If(early):
                m.d.comb += beside["missing"].eq(1)
        m.d.sync += slipped.eq(slipped | (core.i.valid & early))
        self.ports: dict[str, Value] = {
            **given,
            "in_valid": valid,
            "in_ready": ready,
            "in_last": marked,
            "slipped": slipped,
        }
