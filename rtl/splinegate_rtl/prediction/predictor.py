"""The predictor: by adders at a sample each clock, or by one RAM and one multiplier where there are clocks to spare.

Every word is a signed integer. Weights, and so all sums, have `weight_bits` fraction bits. Sums wrap at `total_bits`,
which the result is known to fit.
"""

import math
from functools import partial
from itertools import pairwise

import numpy as np
from amaranth import Cat, Const, Mux, Signal, Value, signed
from amaranth.hdl import ValueLike
from amaranth.lib import stream
from amaranth.lib.memory import Memory

from splinegate_golden.cores import PredictorDesign
from splinegate_golden.cores.arithmetic.integers import signed_digits

from ..arithmetic.pipeline import LOGIC_RAM_DEPTH, Block, Timed
from ..arithmetic.rounding import Rounder, half_lsb
from ..arithmetic.sequencer import Datapath, Sequencer, counter
from ..arithmetic.storage import Accumulator, DelayLine
from ..core import Core
from ..reloading.registers import Registers

# A RAM and its counter take some 50 LUTs, so shorter stretches of history stay in flip-flops.
_REGISTER_DEPTH = 8


class Lookahead(Block):
    """Adders, two in a row between registers. Here a value's `stage` is its level: it counts adders, not clocks.

    Level 0 is the newest sample's register. Older samples are known sooner, so their sums start at levels below 0,
    whose registers move only when a sample comes, and are reset. Those sums cost no latency.
    """

    def __init__(self, arrives: Value) -> None:
        super().__init__()
        self._arrives = arrives

    def register(self, name: str, value: ValueLike, stage: int, init: int = 0) -> Timed:
        level = stage + 1
        signal = Signal(Value.cast(value).shape(), name=name, reset_less=level > 0)
        if level % 2:
            self.m.d.comb += signal.eq(value)
        else:
            with self.m.If(self._arrives if level <= 0 else 1):
                self.m.d.sync += signal.eq(value)
        return Timed(signal, level)

    def at(self, word: Timed, stage: int) -> Value:
        while word.stage < stage and not isinstance(word.value, Const):
            word = self.register("held", *word)
        return word.value


class RunAdders(Block):
    """`total`: the newest sample and the runs of one sample, weighted; plus an accumulator for all longer runs."""

    def __init__(self, design: PredictorDesign, slots: Sequencer) -> None:
        super().__init__()
        channels, arrives = design.channels, self.at(slots.valid, 1)
        adders = self.add("adders", Lookahead(arrives))
        singles = [
            (int(design.words[0]), 0),
            *((run.word, run.edge) for run in design.runs if run.edge == run.after + 1),
        ]
        longer = [run for run in design.runs if run.edge > run.after + 1]
        # Enough clocks of a head start to sum all the old samples' digits in a tree.
        head_start = sum(len(signed_digits(run.word)) for run in design.runs).bit_length() // 2 + 1

        def early(age: int) -> int:
            return min(age * channels, head_start)

        delays = {age * channels - early(age) for _, age in singles}
        delays |= {(age + 1) * channels - early(run.after + 1) for run in longer for age in (run.after, run.edge)}
        history = {0: slots.word.value}
        for earlier, later in pairwise(sorted({0, *delays})):
            line = DelayLine(history[earlier], arrives, later - earlier, registers=_REGISTER_DEPTH)
            history[later] = self.add(f"history{later}", line).q

        def sample(age: int, ahead: int) -> Timed:
            return Timed(history[age * channels - ahead], -2 * ahead)

        terms = [(word, sample(age, early(age))) for word, age in singles]
        constant = half_lsb(design)
        if longer and not longer[0].after and channels == 1:
            # This run's sample enters only a clock ahead, too late to be weighted first. So its plain sum is kept.
            _, edge, word = longer.pop(0)
            plain = Signal(signed(design.width + (edge - 1).bit_length()), name="first_run")
            change = adders.combine("change", (1, sample(1, 1)), (-1, sample(edge + 1, 1)))
            with self.m.If(arrives):
                self.m.d.sync += plain.eq(plain + change.value)
            terms.append((word, Timed(plain, 0)))
        if longer:
            changes = []
            for after, edge, word in longer:
                entering, leaving = (sample(age + 1, early(after + 1)) for age in (after, edge))
                changes.append((word, adders.combine("change", (1, entering), (-1, leaving))))
            terms.append((1, self._accumulated(design, slots, adders, adders.combine("step", *changes))))
            constant = 0
        total = adders.combine("sum", *terms, constant=constant).trimmed(design.total_bits)
        clocks = max(0, -(-total.stage // 2))
        self.total = Timed(adders.at(total, 2 * clocks), 1 + clocks)

    def _accumulated(self, design: PredictorDesign, slots: Sequencer, adders: Lookahead, step: Timed) -> Timed:
        """Each channel's running sum of `step`, from the rounding constant. Its adder is the second of a clock."""
        level = max(1, step.stage | 1)
        valid = self.at(slots.valid, 1 + level // 2)
        total = Signal(signed(design.total_bits), name="runs", init=half_lsb(design))
        before = self.add("run_sums", DelayLine(total, valid, design.channels - 1, half_lsb(design))).q
        addend = adders.at(step, level)
        with self.m.If(valid):
            self.m.d.sync += total.eq(before + addend)
        return Timed(total, level + 1)


def products(design: PredictorDesign) -> list[tuple[int, int]]:
    """(age, word) for each product that a sample adds to the running result, in the order of the steps.

    The first completes this sample's result. The others lead on to the next: they are the changes from tap to tap.
    """
    changes = np.diff(design.words, append=0).tolist()
    return [
        (0, int(design.words[0])),
        (0, changes[0]),
        *((age, word) for age, word in enumerate(changes) if age and word),
    ]


class RunMultiplier(Block):
    """`total`: each channel's running sum of `products`. It is a result after each slot's first step."""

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
            start = self.at(slots.start, product.stage)
            waiting = self.add("waiting", DelayLine(total, start, design.channels - 1, half_lsb(design)))
            before = Mux(start, waiting.q, total)
        with self.m.If(self.at(slots.valid, product.stage)):
            self.m.d.sync += total.eq(before + product.value)
        self.total = Timed(total, product.stage + 1)

    def _recalled(self, design: PredictorDesign, slots: Sequencer, ages: tuple[int, ...]) -> Timed:
        """The sample of this step's age; 0 if reset came since."""
        m, rows = self.m, 1 << max(ages).bit_length()
        column = slots.channel.value[: (design.channels - 1).bit_length()]
        ram = self.add("history", Memory(shape=signed(design.width), depth=rows << len(column), init=[]))
        into, out = ram.write_port(), ram.read_port()
        round_ends = slots.valid.value & slots.last_step.value & slots.last_channel.value
        row, last_row = counter(m, "row", rows, round_ends)
        filled = Signal()
        with m.If(round_ends & last_row):
            m.d.sync += filled.eq(1)
        # Looked up one step early: steps follow without a gap, and the first reads no RAM.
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
        recalled = Mux(self.at(written, old.stage), old.value, Const(0, signed(design.width)))
        return self.register(
            "sample", Mux(self.at(newest, old.stage), self.at(slots.word, old.stage), recalled), old.stage
        )


class LoadedRuns(Block):
    """`total`: the newest sample and each run's plain sum, times their words in the registers.

    No sum holds a weight, so new words act on the very next result.
    """

    def __init__(self, design: PredictorDesign, slots: Sequencer, registers: Registers) -> None:
        super().__init__()
        start, history, terms = self.at(slots.start, 1), {0: slots.word}, [slots.word]
        for earlier, later in pairwise([0, 1, *(run.edge + 1 for run in design.all_runs)]):
            line = DelayLine(
                history[earlier].value, start, (later - earlier) * design.channels, registers=_REGISTER_DEPTH
            )
            history[later] = Timed(self.add(f"history{later}", line).q, 1)
        for after, edge, _ in design.all_runs:
            total = Signal(signed(design.width + (edge - after - 1).bit_length()), name=f"run{edge}")
            before = self.add(f"run{edge}_sums", DelayLine(total, start, design.channels - 1)).q
            entering, leaving = history[after + 1].value, history[edge + 1].value
            with self.m.If(start):
                self.m.d.sync += total.eq(entering if edge == after + 1 else before + (entering - leaving))
            terms.append(Timed(total, 2))
        products = []
        for first in range(0, len(terms), slots.steps):
            term = self.select("term", slots.step, terms[first : first + slots.steps])
            products.append((1, self.multiply("product", term, registers.weight(first, slots.steps, slots.step))))
        word, half = self.combine("sum", *products), half_lsb(design)
        self.total = self.add(
            "accumulator", Accumulator(word, slots.valid, slots.last_step, bits=design.total_bits, preload=half)
        ).total


class PredictorDatapath(Datapath[Sequencer]):
    def __init__(self, design: PredictorDesign, source: stream.Interface, registers: Registers | None) -> None:
        if registers:
            terms = len(design.all_runs) + 1
            steps = math.ceil(terms / math.ceil(terms / design.clocks))
        else:
            steps = len(products(design)) if design.clocks >= len(products(design)) else 1
        super().__init__(
            partial(
                Sequencer, source, rounds=1, channels=design.channels, steps=steps, expanding=False, eager=not registers
            )
        )
        runs: LoadedRuns | RunMultiplier | RunAdders
        if registers:
            registers.serve(self)
            runs = LoadedRuns(design, self.slots, registers)
        else:
            runs = RunMultiplier(design, self.slots) if steps > 1 else RunAdders(design, self.slots)
        total = self.add("runs", runs).total
        self.deliver(self.add("rounder", Rounder(design, total, self.slots.last_channel, quick=True)).result)


class Predictor(Core):
    """Gives one prediction for each sample of each channel. See `Core` for the ports."""

    def __init__(self, design: PredictorDesign) -> None:
        super().__init__(design)
        self._send(PredictorDatapath(design, self.source, self.registers), "datapath")
