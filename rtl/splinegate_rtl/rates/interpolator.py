"""The interpolator, in both architectures."""

from functools import partial

import numpy as np

from splinegate_golden.cores import InterpolatorDesign
from splinegate_golden.cores.arithmetic.integers import reach, signed_bits

from ..arithmetic.block import Block, Timed
from ..arithmetic.history import History
from ..arithmetic.rounding import half_lsb
from ..arithmetic.sequencer import Datapath, Sequencer, Source
from ..arithmetic.storage import Accumulator, Earlier, Replay, WindowMemory
from ..smoothing.shapes import shape_functions, shared_steps
from .differences import KernelDifferences, RunningSum, with_half


class MultiplierBank(Block):
    """Multiplies the knots by the shape functions.

    `total` is the sum of the products, and each multiplier takes one pair in each step.
    """

    def __init__(self, design: InterpolatorDesign, slots: Sequencer, knots: list[Timed], shapes: list[Timed]) -> None:
        super().__init__()
        products = []
        for lane in range(0, len(shapes), slots.steps):
            knot = self.select("knot", slots.step, knots[lane : lane + slots.steps])
            shape = self.select("shape", slots.step, shapes[lane : lane + slots.steps])
            products.append((1, self.multiply("product", knot, shape)))
        word = self.combine("sum", *products)
        accumulator = Accumulator(word, slots.valid, slots.last_step, bits=design.total_bits, preload=half_lsb(design))
        self.total = self.add("accumulator", accumulator).total


class ForwardDifferences(Block):
    """Steps the patent's curve along by forward differences.

    `total` is the curve times the shapes' scale, and is reloaded exactly at each knot.
    """

    def __init__(self, design: InterpolatorDesign, slots: Sequencer) -> None:
        super().__init__()
        self.slots = slots
        n, width = design.n, design.width
        u3 = self._earlier("u3", slots.word)
        rise = self.combine("rise", (1, slots.word), (-1, u3))
        rise_before = self._earlier("rise_before", rise)
        start = with_half(self, self._earlier("u2", u3), design.rom.scale, half_lsb(design))

        if design.degree == 1:
            slope = self.add("slope_memory", Replay([rise_before], slots)).words[0]
        else:
            # With D the second difference at u2 and T the third, the curve times 2n³ at phase i is
            # 2n³ u2 + n² (u3 - u1) i + n (D - T) i² + T i³.
            second = self.combine("second", (1, rise), (-1, rise_before))
            second_before = self._earlier("second_before", second)
            third = self.combine("third", (1, second), (-1, second_before))
            square = self.combine("square", (1, second_before), (-1, third)).trimmed(width + 4)
            chord = self.combine("chord", (1, rise_before), (1, self._earlier("rise_oldest", rise_before)))
            linear = self.combine("linear", (n, chord.trimmed(width + 1)), (1, square))
            first_step = self.combine("first_step", (n, linear), (1, third))
            first_step = first_step.trimmed(signed_bits(reach(design.rom.shapes[1] - design.rom.shapes[0], width)))
            jerk = self.add("jerk_memory", Replay([self.combine("jerk", (3, third))], slots)).words[0]
            log = n.bit_length() - 1
            bend = self._run("bend", self.combine("bend", (n, square)), jerk, width + 4 + log).total
            slope = self._run("slope", first_step, self.combine("twice", (2, bend)), width + 3 + 2 * log).before
        self.total = self._run("curve", start, slope, design.total_bits).total

    def _earlier(self, name: str, word: Timed) -> Timed:
        return self.add(name, Earlier(word, self.slots)).word

    def _run(self, name: str, start: Timed, step: Timed, bits: int) -> RunningSum:
        return self.add(name, RunningSum(name, self.slots, start, step, bits))


class TableBank(Block):
    """Multiplies the knots by coefficients from a table. `totals` holds the sum of the products in each lane."""

    def __init__(self, design: InterpolatorDesign, slots: Sequencer) -> None:
        super().__init__()
        words, lanes, steps = design.table.words, design.lanes_out, slots.steps
        words = np.pad(words, ((0, 0), (0, -words.shape[1] % steps)))
        starts = range(0, words.shape[1], steps)
        ages = [[max(design.memory - start - step, 0) for step in range(steps)] for start in starts]
        knots = self.add("history", History(slots, slots.step, ages)).words
        self.totals = []
        for lane in range(lanes):
            tables = [slots.table(words[lane::lanes, start : start + steps].tolist()) for start in starts]
            weights = [self.lookup(f"weight_rom{lane}_{k}", *table) for k, table in enumerate(tables)]
            word = self.combine(
                "sum", *((1, self.multiply("product", *pair)) for pair in zip(knots, weights, strict=True))
            )
            accumulator = Accumulator(
                word, slots.valid, slots.last_step, bits=design.total_bits, preload=half_lsb(design)
            )
            self.totals.append(self.add(f"accumulator{lane}", accumulator).total)


class InterpolatorDatapath(Datapath[Sequencer]):
    def __init__(self, design: InterpolatorDesign, source: Source) -> None:
        patented, knots = design.is_patented and design.lanes_out == 1, design.table.words.shape[1]
        steps = shared_steps(knots, design.clocks) if patented else -(-knots // -(-knots // design.clocks))
        steps, rounds = steps if design.arch == "rom" else 1, design.n // design.lanes_out
        super().__init__(
            partial(Sequencer, source, rounds=rounds, channels=design.channels, steps=steps, expanding=True)
        )
        slots = self.slots
        if design.arch == "adders" and patented:
            totals = [self.add("forward_differences", ForwardDifferences(design, slots)).total]
        elif design.arch == "adders":
            totals = self.add("forward_differences", KernelDifferences(design, slots)).totals
        elif patented:
            totals = [self._by_shape_functions(design)]
        else:
            totals = self.add("multiplier_bank", TableBank(design, slots)).totals
        self.totals = totals

    def _by_shape_functions(self, design: InterpolatorDesign) -> Timed:
        slots = self.slots
        shapes = shape_functions(self, design.rom, slots.round)
        # The knots wait for the shapes as one word, before the memory fans them out to four.
        cycle = max(1, max(shape.cycle for shape in shapes) - (2 if design.channels > 1 else 1))
        newest = Timed(self.at(slots.word, cycle), cycle)
        memory = WindowMemory(newest, slots.take, design.memory + 1, design.channels)
        knots = self.add("knot_memory", memory).words[: len(shapes)]
        if design.channels > 1:
            knots = self.add("replay", Replay(knots, slots)).words
        return self.add("multiplier_bank", MultiplierBank(design, slots, knots, shapes)).total
