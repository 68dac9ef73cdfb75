"""The predictor at a sample each clock, with one adder for each signed binary digit of its weights.

Every word is a signed integer. Weights, and so all sums, have `weight_bits` fraction bits. Sums wrap at `total_bits`,
which the result is known to fit.
"""

from amaranth import Const, Signal, Value, signed
from amaranth.hdl import ValueLike

from splinegate_golden.cores import PredictorDesign
from splinegate_golden.cores.arithmetic.integers import signed_digits
from splinegate_golden.cores.prediction.predictor import Run

from ..arithmetic.block import Block, Timed
from ..arithmetic.rounding import half_lsb
from ..arithmetic.sequencer import Sequencer
from ..arithmetic.storage import DelayLine, TappedDelayLine
from .segments import REGISTER_DEPTH, sum_register


class Lookahead(Block):
    """Adders, two in a row between registers. Here a value's `cycle` is its level: it counts adders, not clocks.

    Level 0 is the newest sample's register. Older samples are known sooner, so their sums start at levels below 0,
    whose registers move only when a sample comes, and are reset. Those sums cost no latency.
    """

    def __init__(self, arrives: Value) -> None:
        super().__init__()
        self._arrives = arrives

    def register(self, name: str, value: ValueLike, cycle: int, init: int = 0) -> Timed:
        level = cycle + 1
        signal = Signal(Value.cast(value).shape(), name=name, reset_less=level > 0)
        if level % 2:
            self.m.d.comb += signal.eq(value)
        else:
            with self.m.If(self._arrives if level <= 0 else 1):
                self.m.d.sync += signal.eq(value)
        return Timed(signal, level)

    def at(self, word: Timed, cycle: int) -> Value:
        while word.cycle < cycle and not isinstance(word.value, Const):
            word = self.register("held", *word)
        return word.value


class RunAdders(Block):
    """Weights the predictor's segments with shifts and adders.

    `total` is the weighted sum of the newest sample and of the segments of one sample, plus an accumulator for all
    longer segments. A longer segment's sum changes by the sample that enters it, less the one that leaves. Both are
    old, so they are read from the history some arrivals `ahead` of their turn, and are summed before the newest sample
    comes.
    """

    def __init__(self, design: PredictorDesign, slots: Sequencer) -> None:
        super().__init__()
        self._design, self._slots, self._arrives = design, slots, self.at(slots.valid, 1)
        self._adders = adders = self.add("adders", Lookahead(self._arrives))
        singles = {0: int(design.words[0])} | {run.edge: run.word for run in design.runs if run.length == 1}
        longer = [run for run in design.runs if run.length > 1]

        # Each end of a segment is a pair (age, ahead).
        ends = {run: [(age + 1, self._ahead(run.after + 1)) for age in (run.after, run.edge)] for run in longer}
        reads = [(age, self._ahead(age)) for age in singles] + [read for pair in ends.values() for read in pair]
        delays = (age * design.channels - ahead for age, ahead in reads)
        self._history = self.add(
            "history", TappedDelayLine(slots.word.value, self._arrives, delays, registers=REGISTER_DEPTH)
        ).words

        def change(run: Run) -> Timed:
            entering, leaving = (self._sample(*read) for read in ends[run])
            return adders.combine("change", (1, entering), (-1, leaving))

        terms = [(word, self._sample(age, self._ahead(age))) for age, word in singles.items()]
        if longer and not longer[0].after and design.channels == 1:
            # This segment's sample enters only a clock ahead, too late to be weighted first. So the segment's plain sum
            # is kept.
            first = longer.pop(0)
            plain = sum_register("first_run", design.width, first.length)
            step = change(first).value
            with self.m.If(self._arrives):
                self.m.d.sync += plain.eq(plain + step)
            terms.append((first.word, Timed(plain, 0)))
        if longer:
            terms.append((1, self._accumulated(adders.combine("step", *((run.word, change(run)) for run in longer)))))
        total = adders.combine("sum", *terms, constant=0 if longer else half_lsb(design)).trimmed(design.total_bits)
        clocks = max(0, -(-total.cycle // 2))
        self.total = Timed(adders.at(total, 2 * clocks), 1 + clocks)

    def _ahead(self, age: int) -> int:
        """Return how many arrivals early a sample is read: enough to sum all old samples' digits in a tree, if it is
        that old.
        """
        digits = sum(len(signed_digits(run.word)) for run in self._design.runs)
        return min(age * self._design.channels, digits.bit_length() // 2 + 1)

    def _sample(self, age: int, ahead: int) -> Timed:
        return Timed(self._history[age * self._design.channels - ahead], -2 * ahead)

    def _accumulated(self, step: Timed) -> Timed:
        """Return each channel's running sum of `step`, which starts from the rounding constant.

        Its adder is the second in its clock.
        """
        design, level = self._design, max(1, step.cycle | 1)
        valid = self.at(self._slots.valid, 1 + level // 2)
        total = Signal(signed(design.total_bits), name="running_sum", init=half_lsb(design))
        before = self.add("other_channels", DelayLine(total, valid, design.channels - 1, half_lsb(design))).q
        addend = self._adders.at(step, level)
        with self.m.If(valid):
            self.m.d.sync += total.eq(before + addend)
        return Timed(total, level + 1)
