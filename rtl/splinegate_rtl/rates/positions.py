"""The resampler's control."""

from fractions import Fraction

from amaranth import Cat, Const, Mux, Signal, Value

from splinegate_golden.cores.rates.positions import ONE, STEP_BITS, STEP_FRACTION

from ..arithmetic.block import Timed, named
from ..arithmetic.sequencer import Slots, Source, counter


class Positions(Slots):
    """Tracks where the resampler's next result lies between the inputs.

    A round takes a word for each channel, or gives a result for each, or both. If `regular`, slots start only at every
    `steps`-th clock, so that `step` tells each cycle's turn. At an `exact` ratio there is no step port, and the
    positions are those of the golden model's `exact_positions`.

    Attributes
    ----------
    ahead, fraction : the next result's position, from the newest input that has been taken. Its whole part is how
        many inputs that result still needs.
    held : the step that came with channel 0's newest input.
    """

    def __init__(
        self,
        source: Source,
        advance: Signal,
        *,
        channels: int,
        steps: int,
        regular: bool,
        exact: Fraction | None = None,
    ) -> None:
        super().__init__()
        m = self.m
        self.rounds, self.channels, self.steps, self.eager = 1, channels, steps, regular
        self.regular = regular
        self.exact, first = exact, (exact.denominator - 1) * ONE // exact.numerator if exact else 0
        self.ahead = ahead = Signal(STEP_BITS - STEP_FRACTION + 1, init=1 + first // ONE, name="ahead")
        self.fraction = fraction = Signal(STEP_FRACTION, init=first % ONE, name="fraction")
        self.held = held = Signal(STEP_BITS, reset_less=True, name="held")
        wants, gives = named(m, "wants", ahead != 0), named(m, "gives", ahead[1:] == 0)

        moving, self.busy = Signal(name="moving"), Signal(name="busy")
        step, last_step = counter(m, "step", steps, moving | regular)
        first_step = named(m, "first_step", step == 0 if steps > 1 else Const(1))
        m.d.comb += [
            moving.eq(Mux(first_step, source.valid | ~wants, self.busy)),
            source.ready.eq(advance & wants & first_step),
        ]
        m.d.sync += self.busy.eq(moving & ~last_step)
        channel, last_channel = counter(m, "channel", channels, moving & last_step)
        self.valid = self.flag("valid", moving, 0)
        self.start = self.flag("start", moving & first_step, 0)
        self.take = self.flag("take", source.valid & wants & first_step, 0)
        self.done = self.flag("done", moving & gives & (first_step if regular else last_step), 0)

        if exact:
            following = fraction + self._exact_step(exact, moving & last_step & last_channel & gives)
        else:
            with m.If(wants & first_step & (channel == 0)):
                m.d.sync += held.eq(source.control)
            # A round of one clock has no time to hold its step first.
            following = fraction + (Mux(wants, source.control, held) if channels * steps == 1 else held)
        with m.If(moving & last_step & last_channel):
            with m.If(gives):
                m.d.sync += Cat(fraction, ahead).eq(following)
            with m.Else():
                m.d.sync += ahead.eq(ahead - 1)

        self.step, self.channel, self.first_round = Timed(step, 0), Timed(channel, 0), Timed(wants, 0)
        self.last_step, self.last_channel = Timed(last_step, 0), Timed(last_channel, 0)
        self._hold(source, wants & first_step)

    def _exact_step(self, ratio: Fraction, moves: Value) -> Value:
        """Return the step rounded down, or rounded up whenever the dropped remainders add up to a whole LSB."""
        up, down = ratio.as_integer_ratio()
        step, dropped = divmod(down * ONE, up)
        # `excess` is the remainder that will have been dropped after the next step, less one LSB, in units of 1 / `up`
        # LSB.
        excess = Signal(range(-up, up), init=(down - 1) * ONE % up + dropped - up)
        with self.m.If(moves):
            self.m.d.sync += excess.eq(excess + Mux(excess < 0, dropped, dropped - up))
        return Mux(excess < 0, step, step + 1)
