"""The interpolator, in both architectures."""

from amaranth import Mux, Signal, signed
from amaranth.lib import stream

from splinegate_golden.cores import InterpolatorDesign
from splinegate_golden.cores.integers import reach, signed_bits

from .core import Core
from .output import Rounder, half_lsb
from .pipeline import Block, Timed
from .sequencer import Datapath, Sequencer
from .shapes import shape_functions, shared_steps
from .storage import Accumulator, DelayLine, Replay, WindowMemory


class MultiplierBank(Block):
    """`total`: the sum of knots times shapes. Each multiplier takes one pair in each step."""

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
    """`total`: the curve times the shapes' scale, stepped by adders and reloaded exactly at each knot."""

    def __init__(self, design: InterpolatorDesign, slots: Sequencer) -> None:
        super().__init__()
        self.slots = slots
        n, width = design.n, design.width
        u3 = self._earlier("u3", slots.word)
        rise = self.combine("rise", (1, slots.word), (-1, u3))
        rise_before = self._earlier("rise_before", rise)
        # The knot has no bits below the scale, so the rounding constant usually takes no adder.
        start, half = self.combine("start", (design.rom.scale, self._earlier("u2", u3))), half_lsb(design)
        if half < design.rom.scale:
            start = Timed(start.value | half, start.stage)
        else:
            start = self.combine("start", (1, start), constant=half)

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
            bend, _ = self._run("bend", self.combine("bend", (n, square)), jerk, width + 4 + log)
            _, slope = self._run("slope", first_step, self.combine("twice", (2, bend)), width + 3 + 2 * log)
        self.total, _ = self._run("curve", start, slope, design.total_bits)

    def _earlier(self, name: str, word: Timed) -> Timed:
        """What `word` was at this channel's previous knot."""
        line = DelayLine(word.value, self.at(self.slots.take, word.stage), self.slots.channels)
        return Timed(self.add(name, line).q, word.stage)

    def _run(self, name: str, start: Timed, step: Timed, bits: int) -> tuple[Timed, Timed]:
        """A sum that is `start` at phase 0 and then grows by `step`; and its value at the phase before."""
        stage = max(start.stage, step.stage)
        valid = self.at(self.slots.valid, stage)
        total = Signal(signed(bits), name=name, reset_less=True)
        before = self.add(f"{name}_memory", DelayLine(total, valid, self.slots.channels - 1)).q
        following = Mux(self.at(self.slots.first_round, stage), self.at(start, stage), before + self.at(step, stage))
        with self.m.If(valid):
            self.m.d.sync += total.eq(following)
        return Timed(total, stage + 1), Timed(before, stage)


class InterpolatorDatapath(Datapath):
    def __init__(self, design: InterpolatorDesign, source: stream.Interface) -> None:
        steps = shared_steps(design.degree + 1, design.clocks) if design.arch == "rom" else 1
        super().__init__(source, rounds=design.n, channels=design.channels, steps=steps, expanding=True)
        slots = self.slots
        if design.arch == "adders":
            total = self.add("forward_differences", ForwardDifferences(design, slots)).total
        else:
            shapes = shape_functions(self, design.rom, slots.round)
            # The knots wait for the shapes as one word, before the memory fans them out to four.
            stage = max(1, max(shape.stage for shape in shapes) - (2 if design.channels > 1 else 1))
            newest = Timed(self.at(slots.word, stage), stage)
            memory = WindowMemory(newest, slots.take, design.memory + 1, design.channels)
            knots = self.add("knot_memory", memory).words[: len(shapes)]
            if design.channels > 1:
                knots = self.add("replay", Replay(knots, slots)).words
            total = self.add("multiplier_bank", MultiplierBank(design, slots, knots, shapes)).total
        self.deliver(self.add("rounder", Rounder(design, total, slots.last_channel)).result)


class Interpolator(Core):
    """Takes a knot for each channel, and gives n samples for each. See `Core` for the ports."""

    def __init__(self, design: InterpolatorDesign) -> None:
        super().__init__(design)
        self._send(InterpolatorDatapath(design, self.i), "datapath")
