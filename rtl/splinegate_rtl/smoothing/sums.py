"""The first half of a window core: from samples to the newest knots' sums, all exact."""

from collections.abc import Callable
from functools import partial
from math import comb

from amaranth import Cat, Const, Signal, signed
from amaranth.hdl import ValueLike
from amaranth.lib import stream

from splinegate_golden.cores import WindowDesign
from splinegate_golden.cores.arithmetic.integers import reach, signed_bits

from ..arithmetic.pipeline import Block, Timed
from ..arithmetic.sequencer import Datapath, Sequencer
from ..arithmetic.storage import Accumulator, DelayLine
from ..stages.lanes import lanes_of
from .shapes import ShapeCalculator, shape_functions, shared_steps


class AccumulatorBank(Block):
    """`sums`: each shape function times the samples, summed over the interval."""

    def __init__(self, design: WindowDesign, slots: Sequencer, shapes: list[Timed]) -> None:
        super().__init__()
        steps = slots.steps
        self.sums = []
        for lane in range(0, len(shapes), steps):
            shape = self.select("shape", slots.step, shapes[lane : lane + steps])
            product = self.multiply("product", slots.word, shape)
            bits, streams = max(design.interval_bits[lane : lane + steps]), steps * design.channels
            accumulator = Accumulator(product, slots.valid, slots.last_round, bits=bits, streams=streams)
            total = self.add(f"accumulator{lane}", accumulator).total
            # Seen from the slot's last step, the sums of earlier steps came out earlier.
            self.sums += [Timed(total.value, total.stage - (steps - 1 - step)) for step in range(steps)]


class LaneBank(Block):
    """The same `sums`, with four multipliers in each lane."""

    def __init__(self, design: WindowDesign, slots: Sequencer) -> None:
        super().__init__()
        samples, self.sums = lanes_of(slots.word, design.lanes_in), []
        for j, (shape, bits) in enumerate(zip(design.rom.shapes.T, design.interval_bits, strict=True)):
            weights = [self.lookup(f"shape{j}_{k}", slots.round, shape[k :: len(samples)]) for k in range(len(samples))]
            word = self.combine(
                "sum", *((1, self.multiply("product", *pair)) for pair in zip(samples, weights, strict=True))
            )
            self.sums.append(
                self.add(f"accumulator{j}", Accumulator(word, slots.valid, slots.last_round, bits=bits)).total
            )


class Integrators(Block):
    """The same sums with no multiplier, from the moments of the latest n samples.

    Integrator k weights the sample of age m - 1 by C(m + k - 1, k). With one grid, all restart at each knot.
    With overlapping grids they slide: each takes back what the sample from n ago has grown to.
    """

    def __init__(self, design: WindowDesign, slots: Sequencer) -> None:
        super().__init__()
        n, lanes = design.n, design.lanes_in
        # By age: the samples of this clock, and those that are n older.
        last, samples = slots.last_round, dict(enumerate(reversed(lanes_of(slots.word, lanes))))
        if design.stride < n:
            line = DelayLine(slots.word.value, self.at(slots.valid, 1), n // lanes * design.channels)
            leaving = lanes_of(Timed(self.add("sample_memory", line).q, 1), lanes)
            last, samples = Timed(Const(0), 0), samples | dict(enumerate(reversed(leaving), n))

        def bits(kernel: Callable[[int], int]) -> int:
            return signed_bits(reach(map(kernel, range(1, n + 1)), design.width))

        def weight(k: int, age: int) -> int:
            return comb(age + k, k) if 0 <= age < n else 0

        totals: list[Timed] = []
        for k in range(design.degree + 1):
            # A clock adds a mix of the integrators below, and what that leaves to do of these samples.
            mix = {
                j: (-1) ** (k - j - 1) * comb(lanes, k - j)
                for j in range(k if slots.rounds > 1 or design.stride < n else 0)
            }
            terms = [(factor, totals[j]) for j, factor in mix.items()]
            for age, sample in samples.items():
                terms.append(
                    (weight(k, age) - weight(k, age - lanes) - sum(f * weight(j, age) for j, f in mix.items()), sample)
                )
            size = signed_bits(reach((weight(k, age) for age in range(n)), design.width))
            integrator = Accumulator(
                self.combine("change", *terms), slots.valid, last, bits=size, streams=design.channels
            )
            totals.append(self.add(f"integrator{k}", integrator).total)

        # With b = m/n, the sums over b, c and d are mixes of the moments of m, m² and m³.
        plain, first = totals[:2]
        words = [first]
        if design.degree == 3:
            second = self.combine("second", (2, totals[2]), (-1, first)).trimmed(bits(lambda m: m**2))
            rest = self.combine("rest", (1, totals[3]), (-1, totals[2])).trimmed(bits(lambda m: comb(m + 1, 3)))
            third = self.combine("third", (6, rest), (1, first))
            minus_c = self.combine("minus_c", (1, third), (-n, second)).trimmed(design.interval_bits[0])
            hump = self.combine("hump", (1, second), (-n, first)).trimmed(bits(lambda m: m * (m - n)))
            minus_d = self.combine("minus_d", (n, hump), (-1, minus_c)).trimmed(design.interval_bits[3])
            words = [self.combine("b", (n * n, first)), minus_c, minus_d]
        a = self.combine("a", (n ** (design.degree - 1), self.combine("rest_of_n", (n, plain), (-1, first))))
        sums = self.add("shape_calculator", ShapeCalculator([a, *words])).shapes
        self.sums = [word.trimmed(size) for word, size in zip(sums, design.interval_bits, strict=True)]


class DelayRegisters(Block):
    """`sums`: for each knot that the interval touches, its sum so far. The oldest one's is complete."""

    def __init__(self, design: WindowDesign, slots: Sequencer, interval_sums: list[Timed]) -> None:
        super().__init__()
        stage = max(word.stage for word in interval_sums)
        streams, done = design.channels * design.n // design.stride, self.at(slots.done, stage)
        self.sums: list[Timed] = []
        carried: ValueLike = 0
        for j in reversed(range(len(interval_sums))):
            total = Signal(signed(signed_bits(reach(design.open_taps[:, j], design.width))), name=f"knot{j}")
            with self.m.If(done):
                self.m.d.sync += total.eq(self.at(interval_sums[j], stage) + carried)
            self.sums.insert(0, Timed(total, stage + 1))
            if j:
                carried = self.add(f"delay{j}", DelayLine(total, done, streams - 1)).q


class EdgeSwitches(Block):
    """`terms`: the sums as they stand if the newest interval is the last, cut to the design's word length."""

    def __init__(self, design: WindowDesign, sums: list[Timed]) -> None:
        super().__init__()
        mixed = [self.combine("edge", *zip(row, sums, strict=True)) for row in design.edge]
        cut = design.product.cut
        if design.reloadable:
            mixed, cut = [self.cut("term", word, cut) for word in mixed], 0
        stage = max(word.stage for word in mixed)
        terms = [Signal(signed(design.term_bits), name=f"term{j}") for j in range(len(mixed))]
        for term, word in zip(terms, mixed, strict=True):
            self.m.d.comb += term.eq(self.at(word, stage).shift_right(cut))
        self.terms = Timed(Cat(*terms), stage)


class IntervalSums(Datapath[Sequencer]):
    """Takes samples. For each stride it gives the terms of the newest knots, oldest first, as one word."""

    def __init__(self, design: WindowDesign, source: stream.Interface) -> None:
        multiplies = design.arch == "rom" and design.stride == design.n
        steps = shared_steps(design.degree + 1, design.clocks) if multiplies else 1
        super().__init__(
            partial(
                Sequencer,
                source,
                rounds=design.stride // design.lanes_in,
                channels=design.channels,
                steps=steps,
                expanding=False,
            )
        )
        slots = self.slots
        if multiplies and design.lanes_in > 1:
            sums = self.add("accumulator_bank", LaneBank(design, slots)).sums
        elif multiplies:
            shapes = shape_functions(self, design.rom, slots.round)
            sums = self.add("accumulator_bank", AccumulatorBank(design, slots, shapes)).sums
        else:
            sums = self.add("integrators", Integrators(design, slots)).sums
        sums = self.add("delay_registers", DelayRegisters(design, slots, sums)).sums
        self.deliver(self.add("edge_switches", EdgeSwitches(design, sums)).terms)
