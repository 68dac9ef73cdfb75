"""The gate, which replaces spikes and missing samples. `GateModel` in the golden model states its rules."""

from amaranth import Cat, Const, Mux, Signal, Value, signed
from amaranth.lib import data

from splinegate_golden.cores.stages import gate
from splinegate_golden.cores.stages.streams import MISSING

from ..arithmetic.block import named
from ..arithmetic.rounding import saturated
from ..arithmetic.storage import DelayLine
from .stage import Register


class Gate(Register):
    """Outlier rejection, which replaces spikes and missing samples. If the threshold is reloadable, `limit` carries it.

    All that depends on the sample alone is worked out on the way in. So each channel's loop, from one guess to the
    next, holds one adder or comparison and then a choice.
    """

    def __init__(self, stage: gate.Gate, limit: Value | None = None) -> None:
        super().__init__(stage.takes, stage.gives)
        m, form, channels, misses = self.m, stage.takes.format, stage.takes.channels, stage.misses or 1
        given = self.i.payload.samples
        previous = self.add("previous", DelayLine(given, self.i.valid & self.i.ready, channels)).q
        sample, rise = self.taken("sample", given), self.taken("rise", given - previous)
        believe = ~self.taken("flagged", self.i.payload.missing if MISSING in stage.takes.fields else Const(0))
        self.carry(field.name for field in stage.gives.fields)

        # `spare` counts the misses that are still allowed, so the state after reset is all zeros: lost.
        layout = data.StructLayout(
            {"guess": signed(form.bits), "slope": signed(form.bits + 1), "spare": range(misses + 1), "believed": 1}
        )
        following = Signal(layout)
        state = layout(self.add("state", DelayLine(following.as_value(), self.o.valid & self.o.ready, channels)).q)

        lost = named(m, "lost", state.spare == 0)
        if stage.limit is not None:
            believe &= lost | self._near(state.guess, Const(stage.limit) if limit is None else limit)
        believe = self.landmark("believe", believe)
        fresh_slope = named(m, "fresh_slope", Mux(state.believed, rise, state.slope))
        heading = Signal(signed(form.bits + 2))
        m.d.comb += [
            heading.eq(Mux(believe, sample + fresh_slope, state.guess + state.slope)),
            following.guess.eq(heading if form.wraps else saturated(heading, form.bits)[0]),
            following.slope.eq(Mux(believe, fresh_slope, state.slope)),
            following.believed.eq(believe),
            self.o.payload.samples.eq(Mux(believe, sample, state.guess)),
        ]
        with m.If(believe & (state.believed | ~lost)):
            m.d.comb += following.spare.eq(misses)
        with m.Elif(~lost):
            m.d.comb += following.spare.eq(state.spare - 1)

    def _near(self, guess: Value, limit: Value) -> Value:
        """Whether the guess lies within `limit` of the sample."""
        given, bits = self.i.payload.samples, self.takes.format.bits
        lowest, highest = self.taken("lowest", given - limit), self.taken("highest", given + limit)
        if not self.takes.format.wraps:
            return (guess >= lowest) & (guess <= highest)
        # On a circle, the accepted range may cross the point where the angle wraps. From half a turn up, it covers
        # everything.
        above, below = guess >= lowest[:bits].as_signed(), guess <= highest[:bits].as_signed()
        crosses = Cat(end[bits] ^ end[bits - 1] for end in (lowest, highest)).any()
        return self.taken("covers", (limit >> bits - 1).any()) | Mux(crosses, above | below, above & below)
