"""The mixer's oscillator. Its design states the number formats."""

from collections.abc import Sequence

import numpy as np
from amaranth import Cat, Mux, Value, signed
from amaranth.lib.memory import Memory

from splinegate_golden.cores.arithmetic.formats import Format
from splinegate_golden.cores.ends import oscillator as golden
from splinegate_golden.cores.stages.rounding import Rounding

from ..arithmetic.block import Block, Timed
from ..arithmetic.rounding import Rounder


class Oscillator(Block):
    """A table of one quadrant, with a straight piece through each knot.

    `words` are the cosine of the `phase`, and with `quadrature` also that of a quarter turn more. The phase has the
    design's `phase_bits`, and is a part of a turn.
    """

    def __init__(self, design: golden.Oscillator, phase: Timed, *, quadrature: bool) -> None:
        super().__init__()
        self._design, bits, count = design, design.fraction, 1 + quadrature
        given = self.landmark("phase", phase.value)
        fine, knot, quadrant = (
            Timed(part, phase.cycle) for part in (given[: design.fine_bits], given[design.fine_bits : -2], given[-2:])
        )
        pairs = self.lookup("table", knot, (design.quadrant | design.quadrant[::-1] << bits).tolist())
        both = (pairs.value | 0 << 2 * bits)[: 2 * bits]
        odd, lower = self.at(quadrant, pairs.cycle)

        def turned(name: str, swapped: Value, negative: Value, keep: int) -> Timed:
            """The top `keep` fraction bits of the knot's cosine, or else of its sine, with this sign."""
            word = Mux(swapped, both[bits:], both[:bits])[bits - keep :]
            return self.register(name, Cat(word ^ negative.replicate(keep), negative).as_signed(), pairs.cycle)

        cosine = turned("cosine", odd, odd ^ lower, bits)
        later = turned("minus_sine", ~odd, ~lower, bits if quadrature else design.slope_bits)
        top = -1 - design.slope_bits
        slopes = [Timed((~later.value[top:]).as_signed(), later.cycle), Timed(cosine.value[top:], cosine.cycle)][:count]
        corrections = (self._from_rom if design.has_rom else self._multiplied)(slopes, fine)
        self.words = []
        for number, (word, correction) in enumerate(zip((cosine, later), corrections, strict=False)):
            total = self.combine("piece", (1, word), (-1, correction)).trimmed(bits + 2)
            limit = self.add(f"limit{number}", Rounder(Rounding(0, bits + 2, Format(bits + 1), clips=True), total))
            self.words.append(
                Timed(self.landmark(f"word{number}", limit.result.value[:-1].as_signed()), limit.result.cycle)
            )

    def _from_rom(self, slopes: Sequence[Timed], fine: Timed) -> list[Timed]:
        design, found = self._design, []
        top, low = np.divmod(np.arange(2 << design.slope_bits + design.fine_bits), 1 << design.fine_bits)
        words = design.corrections(Format(design.slope_bits + 1, wraps=True).limited(top), low).tolist()
        rom = self.add("corrections", Memory(shape=signed(design.correction_bits), depth=len(words), init=words))
        for slope in slopes:
            port = rom.read_port()
            self.m.d.comb += port.addr.eq(Cat(self.at(fine, slope.cycle), slope.value))
            found.append(self.register("correction", port.data, slope.cycle + 1))
        return found

    def _multiplied(self, slopes: Sequence[Timed], fine: Timed) -> list[Timed]:
        design = self._design
        # The fine bits count from the middle of the piece, in half steps, and a slope's word stands for its middle.
        from_knot = Timed(Cat(1, fine.value[:-1], ~fine.value[-1]).as_signed(), fine.cycle)
        scaled = self.combine("angle", (design.pi, from_knot))
        angle = Timed(scaled.value.shift_right(design.pi_bits), scaled.cycle).trimmed(design.fine_bits + 3)
        found = []
        for slope in slopes:
            middle = self.register("slope", Cat(1, slope.value).as_signed(), slope.cycle)
            product = self.multiply("correction", angle, middle)
            found.append(Timed(product.value.shift_right(design.product_shift), product.cycle))
        return [one.trimmed(design.correction_bits) for one in found]
