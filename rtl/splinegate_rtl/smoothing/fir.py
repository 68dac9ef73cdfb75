"""The FIR approximator: a delay line, a tap ROM and as few multipliers as `clocks` allows."""

from functools import partial

from amaranth import Cat, Const, Mux, Signal
from amaranth.lib.memory import Memory

from splinegate_golden.cores import FirDesign

from ..arithmetic.block import Block, Timed
from ..arithmetic.rounding import half_lsb
from ..arithmetic.sequencer import Datapath, Sequencer, Source, counter
from ..arithmetic.storage import DelayLine, ResultAccumulator
from ..reloading.banks import Banks


class TappedLine(Block):
    """The FIR filter's delay line.

    In step k, `samples[l]` is the current channel's sample from l * steps + k strides ago.

    A lane is a ring in RAM with a row for each step. In step 0 it reads its oldest word, which moves on
    to the next lane, and overwrites it with the word that arrives.
    """

    def __init__(self, slots: Sequencer, lanes: int) -> None:
        super().__init__()
        m, steps, columns = self.m, slots.steps, slots.rounds * slots.channels
        arriving, start = slots.word.value, self.at(slots.start, 1)
        if steps == 1:
            self.samples = [slots.word]
            for lane in range(1, lanes):
                arriving = self.add(f"lane{lane}", DelayLine(arriving, start, columns)).q
                self.samples.append(Timed(arriving, 1))
            return

        slot_ends = slots.valid.value & slots.last_step.value
        column, last_column = counter(m, "column", columns, slot_ends)
        row, full_rows = Signal(range(steps), name="row"), Signal(range(steps + 1), name="full_rows")
        with m.If(slot_ends & last_column):
            # The row that was read last is the oldest, so it is the next to be written.
            m.d.sync += full_rows.eq(full_rows + (full_rows != steps))
        with m.Elif(slots.valid.value):
            m.d.sync += row.eq(Mux(row == 0, steps - 1, row - 1))
        address = Timed(Cat(column[: (columns - 1).bit_length()], row), 0)
        written = self.register("written", full_rows >= Mux(slots.first_step.value, steps, slots.step.value), 0)

        self.samples = []
        for lane in range(lanes):
            ram = Memory(shape=arriving.shape(), depth=steps << (columns - 1).bit_length(), init=[])
            into, out = self.add(f"lane{lane}", ram).write_port(), ram.read_port()
            m.d.comb += [into.addr.eq(self.at(address, 1)), into.data.eq(arriving), into.en.eq(start)]
            m.d.comb += out.addr.eq(address.value)
            stored = Mux(written.value, out.data, Const(0, arriving.shape()))
            self.samples.append(self.register("sample", Mux(start, arriving, stored), 1))
            arriving = stored


class TapRom(Block):
    """The FIR filter's coefficient ROM.

    `taps` has, for each lane, the tap for that lane's sample in this step and this phase of the stride.
    """

    def __init__(self, design: FirDesign, slots: Sequencer, lanes: int, banks: Banks | None) -> None:
        super().__init__()
        stride, steps = design.stride, slots.steps
        if banks:
            places = [[step * stride + stride - 1 - phase for step in range(steps)] for phase in range(stride)]
            place = self.lookup("places", *slots.table(places), quick=True)
            self.taps = [banks.word(lane * steps * stride, steps * stride, place) for lane in range(lanes)]
            return
        taps = [*design.rom, *[0] * (lanes * steps * stride - len(design.rom))]
        self.taps = []
        for lane in range(lanes):
            rows = [taps[lane * steps * stride + stride - 1 - phase :: stride][:steps] for phase in range(stride)]
            self.taps.append(self.lookup(f"lane{lane}", *slots.table(rows)))


class FirDatapath(Datapath[Sequencer]):
    def __init__(self, design: FirDesign, source: Source, banks: Banks | None) -> None:
        products = len(design.rom) // design.stride
        lanes = -(-products // design.clocks)
        steps = -(-products // lanes)
        super().__init__(
            partial(Sequencer, source, rounds=design.stride, channels=design.channels, steps=steps, expanding=False)
        )
        slots, bits = self.slots, design.total_bits
        if banks:
            banks.serve(self)
        samples = self.add("delay_line", TappedLine(slots, lanes)).samples
        taps = self.add("tap_rom", TapRom(design, slots, lanes, banks)).taps
        bank = self.add("multiplier_bank", Block())
        word = bank.combine("sum", *((1, bank.multiply("product", *pair)) for pair in zip(samples, taps, strict=True)))

        accumulator = ResultAccumulator(word, slots, bits, half_lsb(design), two_levels=True)
        self.totals = [self.add("accumulator", accumulator).total]
