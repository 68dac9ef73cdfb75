"""The approximator with the B-spline kernel. Its design states the number formats."""

from functools import partial

from amaranth import Const, Signal, signed

from splinegate_golden.cores import BsplineApproximatorDesign
from splinegate_golden.cores.rates.decimator import WEIGHT_BITS, boxcars

from ..arithmetic.pipeline import Block, Timed
from ..arithmetic.rounding import half_lsb
from ..arithmetic.sequencer import Datapath, Sequencer, Source
from ..arithmetic.storage import DelayLine


class LaneFilter(Block):
    """`lanes`: fewer by `factor`, through the B-spline of that length. A CIC filter is such filters in a row."""

    def __init__(self, lanes: list[Timed], valid: Timed, factor: int, stages: int) -> None:
        super().__init__()
        stage, taps = max(lane.stage for lane in lanes), boxcars(factor, stages).tolist()
        samples = [Timed(self.at(lane, stage), stage) for lane in reversed(lanes)]
        for age in range(len(taps) - factor):
            line = self.add(f"earlier{age}", DelayLine(samples[age].value, self.at(valid, stage), 1))
            samples.append(Timed(line.q, stage))
        bits, middle = len(lanes[0].value) + (sum(taps) - 1).bit_length(), len(taps) // 2
        self.lanes = []
        for newest in reversed(range(0, len(lanes), factor)):
            window = samples[newest : newest + len(taps)]
            pairs = [(taps[k], self.combine("pair", (1, window[k]), (1, window[-1 - k]))) for k in range(middle)]
            self.lanes.append(self.combine("sum", (taps[middle], window[middle]), *pairs).trimmed(bits))


class Integrator(Block):
    """Each channel's running sum, modulo 2**bits. Its adder feeds one register, so it outruns an `Accumulator`."""

    def __init__(self, word: Timed, slots: Sequencer, bits: int) -> None:
        super().__init__()
        valid, total = self.at(slots.valid, word.stage), Signal(signed(bits), name="total")
        before = self.add("others", DelayLine(total, valid, slots.channels - 1)).q
        with self.m.If(valid):
            self.m.d.sync += total.eq(before + word.value)
        self.total = Timed(total, word.stage + 1)


class Knots(Block):
    """Arithmetic on words that come once for each knot of each channel."""

    def __init__(self, slots: Sequencer) -> None:
        super().__init__()
        self._slots, self._lines = slots, 0

    def earlier(self, word: Timed) -> Timed:
        self._lines += 1
        line = DelayLine(word.value, self.at(self._slots.done, word.stage), self._slots.channels)
        return Timed(self.add(f"earlier{self._lines}", line).q, word.stage)

    def difference(self, word: Timed) -> Timed:
        return self.combine("difference", (1, word), (-1, self.earlier(word)))


class DecimatorDatapath(Datapath[Sequencer]):
    def __init__(self, design: BsplineApproximatorDesign, source: Source) -> None:
        rounds = design.n // design.lanes
        super().__init__(partial(Sequencer, source, rounds=rounds, channels=design.channels, steps=1, expanding=False))
        self._knots = knots = self.add("knots", Knots(self.slots))
        knot = self._scaled(design, self._sum(design))
        second = knots.difference(knots.difference(knot))
        fourth, (p, q) = knots.difference(knots.difference(second)), design.corrections
        middle = knots.earlier(knots.earlier(knot))
        terms = (1 << WEIGHT_BITS, middle), (-p, knots.earlier(second)), (q, fourth)
        total = knots.combine("total", *terms, constant=half_lsb(design)).trimmed(design.total_bits)
        self.totals = [total]

    def _sum(self, design: BsplineApproximatorDesign) -> Timed:
        """The integrators wrap around, and the differences undo that."""
        slots, lanes = self.slots, self.slots.word.split(design.lanes)
        while len(lanes) > 1:
            factor = next(k for k in range(2, len(lanes) + 1) if len(lanes) % k == 0)
            lanes = self.add(f"from{len(lanes)}_lanes", LaneFilter(lanes, slots.valid, factor, design.stages)).lanes
        (word,) = lanes
        if slots.rounds == 1:
            return word
        for stage in range(design.stages):
            word = self.add(f"integrator{stage}", Integrator(word, slots, design.sum_bits)).total
        for _ in range(design.stages):
            word = self._knots.difference(word).trimmed(design.sum_bits)
        return word

    def _scaled(self, design: BsplineApproximatorDesign, word: Timed) -> Timed:
        if not design.scaling:
            return self.cut("knot", word, design.gain.bit_length() - 1 - design.knot_fraction)
        first, factor, second = design.scaling
        scale = Timed(Const(factor, signed(factor.bit_length() + 1)), 0)
        product = self.multiply("scaled", self.cut("coarse", word, first), scale)
        return self.cut("knot", product, second).trimmed(design.width + design.knot_fraction + 1)
