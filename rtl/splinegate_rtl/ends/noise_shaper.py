"""The noise shaper's datapath. Its design gives the formula; all sums here are exact, and count in half steps."""

from collections.abc import Mapping
from functools import partial

from amaranth import Cat, Const, Mux, Signal, Value, signed
from amaranth.lib.memory import Memory

from splinegate_golden.cores.arithmetic.integers import signed_digits
from splinegate_golden.cores.ends.feedback import LOOP_CLOCKS
from splinegate_golden.cores.ends.noise_shaper import NoiseShaper

from ..arithmetic.block import Timed, named
from ..arithmetic.sequencer import Datapath, Sequencer, Source, counter
from ..arithmetic.storage import Accumulator, DelayLine, TappedDelayLine

# So many states of a delay line stay in flip-flops, which cost no LUT.
_REGISTERS = 12


def _sum_of(start: Value, terms: list[tuple[int, Value]]) -> Value:
    """Return `start` plus whole multiples of values, by shifts and adds within one clock."""
    for factor, value in terms:
        for shift, negative in signed_digits(factor):
            low = start[:shift] if len(start) > shift else (start | Const(0, signed(shift + 1)))[:shift]
            upper = start.shift_right(shift)
            start = Cat(low, upper - value if negative else upper + value).as_signed()
    return start


class NoiseShaperDatapath(Datapath[Sequencer]):
    """A loop of one clock holds the quantiser and the tap at lag 1. The older taps are summed ahead of it.

    `results` is the code, and above it the flag that the stage before has clipped this sample.
    """

    def __init__(self, stage: NoiseShaper, source: Source) -> None:
        feedback, channels, fraction = stage.feedback, stage.design.datapath_design.channels, stage.fraction
        super().__init__(
            partial(
                Sequencer, source, rounds=1, channels=channels, steps=feedback.least_clocks, expanding=False, eager=True
            )
        )
        slots, bits = self.slots, fraction + 1 + stage.result.bits
        self._dropped = fraction - stage.kept_fraction
        # A product of a tap's word and a truncated state lies so many bits above the sum's LSB.
        scale, self._state = self._dropped - feedback.fraction, Signal(signed(fraction + 1), name="loop_state")
        self.landmarks.append(self._state)
        ahead = Timed(slots.word.value.shift_left(fraction - stage.input_fraction), slots.word.cycle)
        if feedback.has_multiplier:
            products = self._shared_multiplier(feedback.older, bits - scale)
            ahead = self.combine("ahead", (1, ahead), (1 << scale, products)).trimmed(bits)
            self._write_history(ahead.cycle + 1)
        taken = self.at(slots.take, ahead.cycle)
        before = self.add("states", DelayLine(self._state, taken, channels - 1)).q
        kept, start = before.shift_right(self._dropped), ahead.value
        if feedback.older and not feedback.has_multiplier:
            start = start + self._shifts_and_adds(feedback.older, kept, taken, bits - scale).shift_left(scale)
        newest = [(word << scale, kept) for lag, word in zip(feedback.lags, feedback.words, strict=True) if lag == 1]
        total = Signal(signed(bits), name="total")
        if slots.steps > 1:
            # There is a clock to spare between two samples, so the loop can have a register.
            self.m.d.comb += total.eq(start + self.register("fed_back", _sum_of(before, newest), 0).value)
        else:
            self.m.d.comb += total.eq(_sum_of(start + before, newest))
        with self.m.If(taken):
            self.m.d.sync += self._state.eq(Cat(total[:fraction], ~total[fraction]))
        level = ~total[-1] if stage.result.bits == 1 else total[fraction + 1 :]
        clipped = slots.with_word("clipped", source.control) if len(source.control) else Timed(Const(0, 1), 0)
        code = self.register("code", level, ahead.cycle)
        self.results = Timed(Cat(code.value, self.at(clipped, code.cycle)), code.cycle)

    def _shifts_and_adds(self, words: Mapping[int, int], kept: Value, taken: Value, bits: int) -> Value:
        """Return the older taps' sum. It was formed with this channel's previous sample, when `kept` had lag 1."""
        channels = self.slots.channels
        line = TappedDelayLine(kept, taken, [lag - 2 for lag in words], channels, registers=_REGISTERS)
        states = self.add("history", line).words
        total = _sum_of(Const(0, signed(bits)), [(word, states[lag - 2]) for lag, word in words.items()])
        return self.add("older", DelayLine(total[:bits].as_signed(), taken, channels)).q

    def _shared_multiplier(self, words: Mapping[int, int], bits: int) -> Timed:
        """Return the older taps' sum, with a product in each step and the oldest first. A RAM holds the states."""
        m, slots, lags = self.m, self.slots, sorted(words, reverse=True)
        idle = slots.steps - len(lags)
        depth, self._channel_bits = 1 << lags[0].bit_length(), (slots.channels - 1).bit_length()
        shape = signed(len(self._state) - self._dropped)
        self._ram = self.add("history", Memory(shape=shape, depth=depth << self._channel_bits, init=[]))
        lag = self.lookup("lag_rom", slots.step, lags[:1] * idle + lags)
        ends_row = self.flag("ends_row", slots.valid.value & slots.last_step.value & slots.last_channel.value, 0)
        row, last_row = counter(m, "row", depth, self.at(ends_row, lag.cycle))
        filled = Signal(name="filled")
        with m.If(self.at(ends_row, lag.cycle) & last_row):
            m.d.sync += filled.eq(1)
        behind = named(m, "behind", row - lag.value[: len(row)])
        address = self.register("address", Cat(self._channel_at(lag.cycle), behind[: len(row)]), lag.cycle)
        # The RAM is never cleared. A state from before the reset counts as 0.
        is_stale = self.register("is_stale", behind[-1] & ~filled, lag.cycle)
        port = self._ram.read_port()
        m.d.comb += port.addr.eq(address.value)
        read = address.cycle + 1
        state = self.register("old_state", Mux(self.at(is_stale, read), 0, port.data), read)
        word = self.lookup("tap_rom", Timed(self.at(slots.step, read), read), [0] * idle + [words[k] for k in lags])
        product = self.multiply("product", state, word)
        total = self.add("products", Accumulator(product, slots.valid, slots.last_step, bits=bits)).total
        return Timed(total.value, total.cycle + slots.steps - 1)

    def _channel_at(self, cycle: int) -> Value:
        return self.at(self.slots.channel, cycle)[: self._channel_bits]

    def _write_history(self, cycle: int) -> None:
        """Write each new state into the RAM, in the cycle in which it appears."""
        slots, port = self.slots, self._ram.write_port()
        assert cycle - slots.steps < LOOP_CLOCKS
        written = self.at(slots.take, cycle)
        address, _ = counter(
            self.m, "written_row", self._ram.depth >> self._channel_bits, written & self.at(slots.last_channel, cycle)
        )
        self.m.d.comb += [port.addr.eq(Cat(self._channel_at(cycle), address)), port.en.eq(written)]
        self.m.d.comb += port.data.eq(self._state.shift_right(self._dropped))
