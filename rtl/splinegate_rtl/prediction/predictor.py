"""The predictor: by adders, by one multiplier, or with weights that can be written."""

import math
from functools import partial

from splinegate_golden.cores import PredictorDesign

from ..arithmetic.block import Block, Timed
from ..arithmetic.rounding import half_lsb
from ..arithmetic.sequencer import Datapath, Sequencer, Source
from ..arithmetic.storage import Accumulator, DelayLine, TappedDelayLine
from ..reloading.banks import Banks
from .adders import RunAdders
from .multiplier import RunMultiplier, products
from .segments import REGISTER_DEPTH, sum_register


class LoadedRuns(Block):
    """Weights the predictor's segments with reloadable coefficients.

    `total` is the sum of the newest sample and of each segment's plain sum, each times its coefficient.

    No sum holds a weight, so new words act on the very next result.
    """

    def __init__(self, design: PredictorDesign, slots: Sequencer, banks: Banks) -> None:
        super().__init__()
        start, channels, terms = self.at(slots.start, 1), design.channels, [slots.word]
        delays = [(age + 1) * channels for run in design.all_runs for age in (run.after, run.edge)]
        history = self.add("history", TappedDelayLine(slots.word.value, start, delays, registers=REGISTER_DEPTH)).words
        for run in design.all_runs:
            total = sum_register(f"run{run.edge}", design.width, run.length)
            before = self.add(f"run{run.edge}_sums", DelayLine(total, start, channels - 1)).q
            entering, leaving = (history[(age + 1) * channels] for age in (run.after, run.edge))
            with self.m.If(start):
                self.m.d.sync += total.eq(entering if run.length == 1 else before + (entering - leaving))
            terms.append(Timed(total, 2))
        weighted = []
        for first in range(0, len(terms), slots.steps):
            term = self.select("term", slots.step, terms[first : first + slots.steps])
            weighted.append((1, self.multiply("product", term, banks.word(first, slots.steps, slots.step))))
        word, half = self.combine("sum", *weighted), half_lsb(design)
        accumulator = Accumulator(word, slots.valid, slots.last_step, bits=design.total_bits, preload=half)
        self.total = self.add("accumulator", accumulator).total


class PredictorDatapath(Datapath[Sequencer]):
    """The predictor's datapath.

    With fixed weights, a slot's first step completes its result, and any others prepare the next.
    """

    hurried = True

    def __init__(self, design: PredictorDesign, source: Source, banks: Banks | None) -> None:
        if banks:
            terms = len(design.all_runs) + 1
            steps = math.ceil(terms / math.ceil(terms / design.clocks))
        else:
            steps = len(products(design)) if design.clocks >= len(products(design)) else 1
        slots = partial(Sequencer, source, rounds=1, channels=design.channels, steps=steps, expanding=False)
        super().__init__(partial(slots, eager=not banks))
        if banks:
            banks.serve(self)
            self.totals = [self.add("runs", LoadedRuns(design, self.slots, banks)).total]
        else:
            self.totals = [self.add("runs", (RunMultiplier if steps > 1 else RunAdders)(design, self.slots)).total]
