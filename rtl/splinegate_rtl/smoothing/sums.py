"""The first half of a window core: from samples to the newest knots' sums, all exact.

    samples -> one interval's sum over each shape function -> delay registers -> edge switches -> terms

An interval's sums come from multipliers if the architecture is `rom` and intervals do not overlap; else from moments.
"""

from functools import partial

from amaranth import Cat, Signal, signed
from amaranth.hdl import ValueLike

from splinegate_golden.cores import WindowDesign
from splinegate_golden.cores.arithmetic.integers import reach, signed_bits

from ..arithmetic.block import Block, Timed
from ..arithmetic.sequencer import Datapath, Sequencer, Source
from ..arithmetic.storage import Accumulator, DelayLine
from .moments import MomentSums
from .shapes import shape_functions, shared_steps


class AccumulatorBank(Block):
    """Multiplies the samples by each shape function, and sums over the interval.

    `sums` has one sum for each shape function.
    """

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
            self.sums += [Timed(total.value, total.cycle - (steps - 1 - step)) for step in range(steps)]


class LaneBank(Block):
    """Multiplies several samples in each clock by the shape functions, with four multipliers in each lane.

    `sums` are those of `AccumulatorBank`.
    """

    def __init__(self, design: WindowDesign, slots: Sequencer) -> None:
        super().__init__()
        samples, self.sums = slots.word.split(design.lanes_in), []
        for j, (shape, bits) in enumerate(zip(design.rom.shapes.T, design.interval_bits, strict=True)):
            weights = [self.lookup(f"shape{j}_{k}", slots.round, shape[k :: len(samples)]) for k in range(len(samples))]
            word = self.combine(
                "sum", *((1, self.multiply("product", *pair)) for pair in zip(samples, weights, strict=True))
            )
            self.sums.append(
                self.add(f"accumulator{j}", Accumulator(word, slots.valid, slots.last_round, bits=bits)).total
            )


class DelayRegisters(Block):
    """Carries each knot's sum from one interval to the next.

    `sums` has the sum so far of each knot that the interval touches, and the oldest is complete.
    """

    def __init__(self, design: WindowDesign, slots: Sequencer, interval_sums: list[Timed]) -> None:
        super().__init__()
        cycle = max(word.cycle for word in interval_sums)
        streams, done = design.channels * design.n // design.stride, self.at(slots.done, cycle)
        self.sums: list[Timed] = []
        carried: ValueLike = 0
        for j in reversed(range(len(interval_sums))):
            total = Signal(signed(signed_bits(reach(design.open_taps[:, j], design.width))), name=f"knot{j}")
            with self.m.If(done):
                self.m.d.sync += total.eq(self.at(interval_sums[j], cycle) + carried)
            self.sums.insert(0, Timed(total, cycle + 1))
            if j:
                carried = self.add(f"delay{j}", DelayLine(total, done, streams - 1)).q


class EdgeSwitches(Block):
    """Closes the window at its newest interval.

    `terms` are the sums as they stand if that interval is the last, truncated to the design's word length.
    """

    def __init__(self, design: WindowDesign, sums: list[Timed]) -> None:
        super().__init__()
        mixed = [self.combine("edge", *zip(row, sums, strict=True)) for row in design.edge]
        cut = design.product.cut
        if design.reloadable:
            mixed, cut = [self.cut("term", word, cut) for word in mixed], 0
        cycle = max(word.cycle for word in mixed)
        terms = [Signal(signed(design.term_bits), name=f"term{j}") for j in range(len(mixed))]
        for term, word in zip(terms, mixed, strict=True):
            self.m.d.comb += term.eq(self.at(word, cycle).shift_right(cut))
        self.terms = Timed(Cat(*terms), cycle)


class IntervalSums(Datapath[Sequencer]):
    """Takes samples. For each stride it gives the terms of the newest knots, oldest first, as one word."""

    def __init__(self, design: WindowDesign, source: Source) -> None:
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
            sums = self.add("moments", MomentSums(design, slots)).sums
        sums = self.add("delay_registers", DelayRegisters(design, slots, sums)).sums
        self.deliver(self.add("edge_switches", EdgeSwitches(design, sums)).terms)
