"""The predictor with clocks to spare: one RAM and one multiplier serve all runs and channels.

A result differs from the one before only where a tap differs from its neighbour, so each edge takes one product.
"""

import numpy as np
from amaranth import Cat, Const, Mux, Signal, signed
from amaranth.lib.memory import Memory

from splinegate_golden.cores import PredictorDesign

from ..arithmetic.block import LOGIC_RAM_DEPTH, Block, Timed
from ..arithmetic.rounding import half_lsb
from ..arithmetic.sequencer import Sequencer, counter
from ..arithmetic.storage import DelayLine


def products(design: PredictorDesign) -> list[tuple[int, int]]:
    """Return (age, coefficient) for each product that a sample adds to the running result, in the order of the steps.

    The first completes this sample's result. The others lead on to the next: they are the changes from tap to tap.
    """
    changes = np.diff(design.words, append=0).tolist()
    return [
        (0, int(design.words[0])),
        (0, changes[0]),
        *((age, word) for age, word in enumerate(changes) if age and word),
    ]


class RunMultiplier(Block):
    """Weights the predictor's segments with one multiplier.

    `total` is each channel's running sum of `products`, and is a result after each slot's first step.
    """

    def __init__(self, design: PredictorDesign, slots: Sequencer) -> None:
        super().__init__()
        ages, words = zip(*products(design), strict=True)
        sample = slots.word
        if max(ages):
            sample = self._recalled(design, slots, ages)
        product = self.multiply("product", sample, self.lookup("weight_rom", slots.step, words))
        total = Signal(signed(design.total_bits), name="total", init=half_lsb(design))
        before = total
        if design.channels > 1:
            start = self.at(slots.start, product.cycle)
            waiting = self.add("waiting", DelayLine(total, start, design.channels - 1, half_lsb(design)))
            before = Mux(start, waiting.q, total)
        with self.m.If(self.at(slots.valid, product.cycle)):
            self.m.d.sync += total.eq(before + product.value)
        self.total = Timed(total, product.cycle + 1)

    def _recalled(self, design: PredictorDesign, slots: Sequencer, ages: tuple[int, ...]) -> Timed:
        """Return the sample of this step's age, or 0 if that sample is from before reset."""
        m, rows = self.m, 1 << max(ages).bit_length()
        column = slots.channel.value[: (design.channels - 1).bit_length()]
        ram = self.add("history", Memory(shape=signed(design.width), depth=rows << len(column), init=[]))
        into, out = ram.write_port(), ram.read_port()
        round_ends = slots.valid.value & slots.last_step.value & slots.last_channel.value
        row, last_row = counter(m, "row", rows, round_ends)
        filled = Signal()
        with m.If(round_ends & last_row):
            m.d.sync += filled.eq(1)
        # The age is looked up one step early. That works because steps follow without a gap, and the first reads no
        # RAM.
        age = self.lookup("age_rom", slots.step, [*ages[1:], 0]).value
        back = row - age
        m.d.comb += [
            into.addr.eq(self.at(Timed(Cat(column, row), 0), 1)),
            into.data.eq(slots.word.value),
            into.en.eq(self.at(slots.start, 1)),
            out.addr.eq(Cat(column, back)),
        ]
        written = self.register("written", filled | (back >= 0), 0)
        newest = self.register("newest", slots.step.value < 2, 0)
        old = Timed(out.data, 1)
        if ram.depth > LOGIC_RAM_DEPTH:
            old = self.register("old", *old)
        recalled = Mux(self.at(written, old.cycle), old.value, Const(0, signed(design.width)))
        return self.register(
            "sample", Mux(self.at(newest, old.cycle), self.at(slots.word, old.cycle), recalled), old.cycle
        )
