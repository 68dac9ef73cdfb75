"""Forward differences for any cubic kernel. All words are signed, and have the weight table's fraction bits."""

from math import comb

import numpy as np
from amaranth import Mux, Signal, signed

from splinegate_golden.arrays import Integers
from splinegate_golden.cores import InterpolatorDesign
from splinegate_golden.cores.arithmetic.integers import reach, signed_bits

from ..arithmetic.block import Block, Timed
from ..arithmetic.rounding import half_lsb
from ..arithmetic.sequencer import Sequencer
from ..arithmetic.storage import DelayLine, Earlier, Replay


class RunningSum(Block):
    """One adder of a forward-difference ladder.

    `total` is `start` in round 0 and then grows by `step`, and `before` is its value in the round before.
    """

    def __init__(self, name: str, slots: Sequencer, start: Timed, step: Timed, bits: int) -> None:
        super().__init__()
        cycle = max(start.cycle, step.cycle)
        valid = self.at(slots.valid, cycle)
        total = Signal(signed(bits), name=name, reset_less=True)
        before = self.add("memory", DelayLine(total, valid, slots.channels - 1)).q
        following = Mux(self.at(slots.first_round, cycle), self.at(start, cycle), before + self.at(step, cycle))
        with self.m.If(valid):
            self.m.d.sync += total.eq(following)
        self.total, self.before = Timed(total, cycle + 1), Timed(before, cycle)


def with_half(block: Block, word: Timed, factor: int, half: int) -> Timed:
    """Return `word` times a power of two, plus the rounding constant.

    The constant usually lies below the word and needs no adder.
    """
    scaled = block.combine("start", (factor, word))
    if half < factor:
        return Timed(scaled.value | half, scaled.cycle)
    return block.combine("start", (1, scaled), constant=half)


class KernelDifferences(Block):
    """Steps a cubic along by forward differences. `totals` holds the curve's value in each lane."""

    def __init__(self, design: InterpolatorDesign, slots: Sequencer) -> None:
        super().__init__()
        self._design, self._slots, lanes = design, slots, design.lanes_out
        rows = [row for row in design.differences[0] if row.any()]
        # Each difference is a polynomial in the phase, and its words there show how wide it gets.
        spans = [
            [np.dot([comb(i, k) for k in range(len(rows) - order)], rows[order:]) for i in range(design.n)]
            for order in range(len(rows))
        ]
        self._bits = [signed_bits(end for words in span for end in reach(words, design.width)) for span in spans]
        self._bits[0] = design.total_bits
        starts = self._at_the_knot(rows)
        levels = self._by_rounds(starts) if slots.rounds > 1 or slots.channels > 1 else starts
        self.totals = [levels[0]]
        for lane in range(1, lanes):
            needed = levels[: lanes - lane + 1]
            stepped = [
                self.combine(f"lane{lane}", (1, a), (1, b)).trimmed(n)
                for a, b, n in zip(needed, needed[1:], self._bits, strict=False)
            ]
            levels = stepped + needed[len(stepped) :]
            self.totals.append(levels[0])

    def _at_the_knot(self, rows: list[Integers]) -> list[Timed]:
        """Return each forward difference at phase 0.

        It is a mix of u2, u3 - u2, the second difference at u2, and the third.
        """
        design, slots = self._design, self._slots

        def earlier(name: str, word: Timed) -> Timed:
            return self.add(name, Earlier(word, slots)).word

        u3 = earlier("u3", slots.word)
        newest_rise = self.combine("newest_rise", (1, slots.word), (-1, u3))
        level, rise = earlier("u2", u3), earlier("rise", newest_rise)
        # The B-spline uses these two differences only in sixths, so that factor is applied once.
        factor = design.sixth.numerator if design.kernel == "bspline" else 1
        there = self.combine("scaled", (factor, self.combine("second", (1, newest_rise), (-1, rise))))
        second = earlier("here", there)
        third = self.combine("third", (1, there), (-1, second))
        starts = []
        for order, (w1, w2, w3, w4) in enumerate(rows):
            terms = [(w3 + 2 * w4 - w1, rise), ((w1 + w4) // factor, second), (w4 // factor, third)]
            terms, half = [term for term in terms if term[0]], 0 if order else half_lsb(design)
            if gain := w1 + w2 + w3 + w4:
                terms, half = [(1, with_half(self, level, gain, half)), *terms], 0
            starts.append(self.combine(f"difference{order}", *terms, constant=half).trimmed(self._bits[order]))
        return starts

    def _by_rounds(self, starts: list[Timed]) -> list[Timed]:
        """Return each difference at the round's first phase.

        A round moves it by C(lanes, k) times the difference k orders above it.
        """
        slots, lanes = self._slots, self._design.lanes_out
        levels = self.add("replay", Replay(starts[-1:], slots)).words
        for order in reversed(range(len(starts) - 1)):
            # The differences above are at this round already, so they are counted back from there.
            terms = [((-1) ** (k + 1) * comb(lanes + k - 1, k), word) for k, word in enumerate(levels, 1)]
            step = self.combine("step", *terms).trimmed(self._bits[order])
            levels.insert(
                0, self.add(f"sum{order}", RunningSum("sum", slots, starts[order], step, self._bits[order])).total
            )
        return levels
