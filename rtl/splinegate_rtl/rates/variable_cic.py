"""The CIC decimator whose length is set at run time. Its design states the rules and the number formats."""

from functools import partial

from amaranth import Cat, Const, Mux, Signal, Value, signed

from splinegate_golden.cores import VariableCicDesign

from ..arithmetic.block import Timed
from ..arithmetic.rounding import half_lsb
from ..arithmetic.sequencer import Sequencer, Source, counter
from ..arithmetic.storage import DelayLine
from .cic import Decimating


class Spans(Sequencer):
    """Counts the inputs of each result, from the run-time decimation factor.

    A result ends after as many rounds as the factor holds `multiple`s, within the shortest and the longest length. The
    factor is counted down, which needs no division. `length` is how many rounds the result has had, this one too.
    """

    def __init__(self, design: VariableCicDesign, source: Source, advance: Signal) -> None:
        super().__init__(source, advance, rounds=1, channels=design.channels, steps=1, expanding=False)
        m, multiple, round_ends = self.m, design.multiple, self.valid.value & self.last_channel.value
        length, ends = Signal(range(design.longest + 1), name="length", init=1), Signal(name="ends")
        begins, span_begins = Signal(init=1, name="begins"), Signal(init=1, name="span_begins")
        _, last_of_span = counter(m, "place", multiple, round_ends & ends)
        held = Signal.like(source.control, name="factor", reset_less=True)
        given = span_begins & (self.channel.value == 0)
        with m.If(given):
            m.d.sync += held.eq(source.control)
        factor = Mux(given, source.control, held) if design.channels == 1 else held

        # `left` is what remains of the factor after this round and the next. Below 0, the next round does not fit.
        left = Signal(signed(len(held) + 2), reset_less=True)
        enough, full = Signal(name="enough"), Signal(name="full")
        with m.If(round_ends):
            m.d.sync += [begins.eq(ends), span_begins.eq(ends & last_of_span), length.eq(Mux(ends, 1, length + 1))]
            m.d.sync += left.eq(Mux(begins, factor - 3 * multiple, left - multiple))
            m.d.sync += [enough.eq(length >= design.shortest - 1), full.eq(length == design.longest - 1)]
        alone = Mux(given, source.control, held) < 2 * multiple if design.shortest == 1 else 0
        m.d.comb += ends.eq(Mux(begins, alone, full | (enough & (left < 0))))
        self.length, self.last_round = Timed(length, 0), Timed(ends, 0)
        self.done = self.flag("result", self.valid.value & ends, 0)


class VariableCicDatapath(Decimating):
    slots: Spans

    def __init__(self, design: VariableCicDesign, source: Source) -> None:
        super().__init__(partial(Spans, design, source), design.order, design.sum_bits, 1)
        lengths = [max(length, design.shortest) for length in range(design.longest + 1)]
        shifted = self._shifted(design, [design.shift_for(length) for length in lengths])
        word = self._from_rom("gain_rom", [design.word_for(length) for length in lengths], shifted.cycle)
        total = self.combine("total", (1, self.multiply("scaled", shifted, word)), constant=half_lsb(design))
        self.totals = [self._held(design, total.trimmed(design.total_bits))]

    def _from_rom(self, name: str, words: list[int], cycle: int) -> Timed:
        """The length's word, by about this cycle."""
        read = max(0, cycle - 3)
        return self.lookup(name, Timed(self.at(self.slots.length, read), read), words)

    def _shifted(self, design: VariableCicDesign, shifts: list[int]) -> Timed:
        """Rounded to odd, by a cycle for each bit of the shift. Each keeps only the bits that can still come out."""
        bits, more = design.width + design.shifted_fraction, [shift - shifts[0] for shift in shifts]
        word = self.cut("least_shift", self.sums[0], shifts[0] - design.shifted_fraction)
        shift = self._from_rom("shift_rom", more, word.cycle)
        for bit in reversed(range(max(more).bit_length())):
            cycle, size = max(word.cycle, shift.cycle), 1 << bit
            value: Value = self.at(word, cycle) | Const(0, signed(size + 2))
            moved = Cat(value[: size + 1].any(), value[size + 1 :]).as_signed()
            word = self.register("shifted", Mux(self.at(shift, cycle)[bit], moved, value), cycle).trimmed(
                bits + size - 1
            )
        return word.trimmed(bits)

    def _held(self, design: VariableCicDesign, total: Timed) -> Timed:
        """Return the total, or each channel's last good total while the combs hold sums of two different lengths."""
        m, slots = self.m, self.slots
        length, done = self.at(slots.length, 1), self.at(slots.done, 1)
        # After reset the history is zero, which suits any length.
        before, hidden = (
            Signal.like(length, name="length_before", init=0, reset_less=False),
            Signal(range(max(2, design.order)), name="hidden"),
        )
        to_hide = Mux((before != 0) & (before != length), design.order - 1, hidden)
        with m.If(done & self.at(slots.last_channel, 1)):
            m.d.sync += [before.eq(length), hidden.eq(to_hide - (to_hide != 0))]
        good, given = (
            self.register("good", to_hide == 0, 1),
            Signal(total.value.shape(), name="given", init=half_lsb(design)),
        )
        comes = self.at(slots.done, total.cycle)
        last_good = self.add("last_good", DelayLine(given, comes, design.channels - 1, half_lsb(design))).q
        with m.If(comes):
            m.d.sync += given.eq(Mux(self.at(good, total.cycle), total.value, last_good))
        return Timed(given, total.cycle + 1)
