"""The gate, which replaces spikes and missing samples. `GateModel` in the golden model states its rules."""

from amaranth import Cat, Mux, Signal, Value, signed
from amaranth.lib import data, stream

from splinegate_golden.cores.stages.gate import GatedDesign

from ..arithmetic.pipeline import Block
from ..arithmetic.storage import DelayLine


class Gate(Block):
    """Takes samples from `source`, and gives as many on `o`, one clock later.

    All that depends on the sample alone is worked out on the way in. So each channel's loop, from one guess to the
    next, holds one adder or comparison and then a choice.
    """

    def __init__(self, design: GatedDesign, source: stream.Interface, missing: Value, limit: Value | int) -> None:
        super().__init__()
        m, width, misses = self.m, design.width, design.misses or 1
        self.o = stream.Signature(signed(width)).create()
        m.d.comb += source.ready.eq(self.o.ready | ~self.o.valid)
        with m.If(source.ready):
            m.d.sync += self.o.valid.eq(source.valid)

        def taken(name: str, value: Value) -> Signal:
            held = Signal(value.shape(), name=name, reset_less=True)
            with m.If(source.ready):
                m.d.sync += held.eq(value)
            return held

        previous = self.add("previous", DelayLine(source.payload, source.valid & source.ready, design.channels)).q
        sample, flagged = taken("sample", source.payload), taken("flagged", missing)
        rise = taken("rise", source.payload - previous)

        # `spare` counts the misses that are still allowed, so the state after reset is all zeros: lost.
        layout = data.StructLayout(
            {"guess": signed(width), "slope": signed(width + 1), "spare": range(misses + 1), "believed": 1}
        )
        following = Signal(layout)
        memory = DelayLine(following.as_value(), self.o.valid & self.o.ready, design.channels)
        state = layout(self.add("state", memory).q)

        lost, believe = state.spare == 0, ~flagged
        if design.gate is not None:
            lowest, highest = taken("lowest", source.payload - limit), taken("highest", source.payload + limit)
            believe &= lost | ((state.guess >= lowest) & (state.guess <= highest))
        fresh_slope = Mux(state.believed, rise, state.slope)
        heading = Signal(signed(width + 2))
        spill = heading[width - 1 :]
        rail = Cat((~heading[-1]).replicate(width - 1), heading[-1])
        m.d.comb += [
            heading.eq(Mux(believe, sample + fresh_slope, state.guess + state.slope)),
            following.guess.eq(Mux(spill.any() & ~spill.all(), rail, heading[:width])),
            following.slope.eq(Mux(believe, fresh_slope, state.slope)),
            following.believed.eq(believe),
            self.o.payload.eq(Mux(believe, sample, state.guess)),
        ]
        with m.If(believe & (state.believed | ~lost)):
            m.d.comb += following.spare.eq(misses)
        with m.Elif(~lost):
            m.d.comb += following.spare.eq(state.spare - 1)
