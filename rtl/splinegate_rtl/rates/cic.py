"""The CIC filter, up and down. Its design states the number formats. The B-spline approximator shares its sums."""

import math
from collections.abc import Callable
from functools import partial

from amaranth import Cat, Const, Signal, signed

from splinegate_golden.cores import CicDesign, FilterDesign
from splinegate_golden.cores.rates.boxcars import Divider, boxcars

from ..arithmetic.block import Block, Timed
from ..arithmetic.rounding import half_lsb
from ..arithmetic.sequencer import Datapath, Sequencer, Source
from ..arithmetic.series import in_series
from ..arithmetic.storage import DelayLine, Replay


def _least_factor(number: int) -> int:
    return next(k for k in range(2, number + 1) if number % k == 0)


class LaneFilter(Block):
    """Changes the number of lanes with a short B-spline filter. `lanes` are fewer by `factor`, or more if `up`.

    A CIC filter equals such filters in a row, so its integrators need only one lane.
    """

    def __init__(self, lanes: list[Timed], valid: Timed, factor: int, order: int, *, up: bool) -> None:
        super().__init__()
        cycle, taps = max(lane.cycle for lane in lanes), boxcars(factor, order).tolist()
        by_age = [Timed(self.at(lane, cycle), cycle) for lane in reversed(lanes)]
        for age in range((len(taps) - 1) // factor if up else len(taps) - factor):
            line = self.add(f"earlier{age}", DelayLine(by_age[age].value, self.at(valid, cycle), 1))
            by_age.append(Timed(line.q, cycle))
        phases = [taps[phase::factor] for phase in range(factor)] if up else [taps]
        bits = len(lanes[0].value) + (sum(phases[0]) - 1).bit_length()
        self.lanes = [
            self._sum(own, by_age[newest:]).trimmed(bits)
            for newest in reversed(range(0, len(lanes), 1 if up else factor))
            for own in phases
        ]

    def _sum(self, taps: list[int], by_age: list[Timed]) -> Timed:
        if taps != taps[::-1]:
            return self.combine("sum", *zip(taps, by_age, strict=False))
        middle, last = len(taps) // 2, len(taps) - 1
        pairs = [(taps[k], self.combine("pair", (1, by_age[k]), (1, by_age[last - k]))) for k in range(middle)]
        return self.combine("sum", *[(taps[middle], by_age[middle])] * (len(taps) % 2), *pairs)


class Integrator(Block):
    """One integrator of a CIC filter.

    It keeps each channel's running sum modulo 2**bits, from `init`. Its adder feeds one register, so it is fast.
    """

    def __init__(self, word: Timed, slots: Sequencer, bits: int, init: int = 0) -> None:
        super().__init__()
        valid, total = self.at(slots.valid, word.cycle), Signal(signed(bits), name="total", init=init)
        before = self.add("others", DelayLine(total, valid, slots.channels - 1, init)).q
        with self.m.If(valid):
            self.m.d.sync += total.eq(before + word.value)
        self.total = Timed(total, word.cycle + 1)


class Combs(Block):
    """The combs of a CIC filter, which work at the slower rate. Each channel has a word whenever `comes` is high."""

    def __init__(self, comes: Timed, channels: int) -> None:
        super().__init__()
        self._comes, self._channels, self._lines = comes, channels, 0

    def earlier(self, word: Timed) -> Timed:
        self._lines += 1
        line = DelayLine(word.value, self.at(self._comes, word.cycle), self._channels)
        return Timed(self.add(f"earlier{self._lines}", line).q, word.cycle)

    def difference(self, word: Timed) -> Timed:
        return self.combine("difference", (1, word), (-1, self.earlier(word)))

    def in_a_row(self, word: Timed, order: int, bits: int) -> Timed:
        """Return the word after `order` combs, modulo 2**bits."""
        for _ in range(order):
            word = self.difference(word).trimmed(bits)
        return word


def divided(block: Block, word: Timed, divider: Divider) -> Timed:
    if not divider.steps:
        return block.cut("quotient", word, divider.cut)
    first, factor, second = divider.steps
    product = block.multiply(
        "scaled", block.cut("coarse", word, first), Timed(Const(factor, signed(factor.bit_length() + 1)), 0)
    )
    return block.cut("quotient", product, second).trimmed(divider.width + divider.fraction + 1)


def strides(design: FilterDesign, source: Source) -> Callable[[Signal], Sequencer]:
    return partial(
        Sequencer,
        source,
        rounds=max(1, design.down // design.lanes),
        channels=design.channels,
        steps=1,
        expanding=False,
    )


def integrated(block: Block, slots: Sequencer, words: list[Timed], order: int, bits: int, sums: int) -> list[Timed]:
    """Return a channel's lanes after the filters that leave `sums` of them, and after any integrators."""
    while len(words) > sums:
        fewer = LaneFilter(words, slots.valid, _least_factor(len(words) // sums), order, up=False)
        words = block.add(f"from{len(words)}_lanes", fewer).lanes
    for number in range(0 if isinstance(slots.last_round.value, Const) else order):
        words = [block.add(f"integrator{number}", Integrator(words[0], slots, bits)).total]
    return words


class Decimating(Datapath[Sequencer]):
    """The integrators and combs of a CIC decimator.

    In each last round, `sums` are the samples filtered by `order` boxcars, exact in `bits` bits. It takes `lanes`
    samples in a word, and has several sums only if that word completes several.

    The integrators wrap around, and the `combs` undo that.
    """

    def __init__(
        self, sequencer: Callable[[Signal], Sequencer], order: int, bits: int, lanes: int, sums: int = 1
    ) -> None:
        super().__init__(sequencer)
        slots = self.slots
        self.combs = self.add("combs", Combs(slots.done, slots.channels))
        self.sums = integrated(self, slots, slots.word.split(lanes), order, bits, sums)
        if not isinstance(slots.last_round.value, Const):
            self.sums = [self.combs.in_a_row(self.sums[0], order, bits)]


def _total(block: Block, design: CicDesign, word: Timed) -> Timed:
    word = divided(block, word, design.divider) if design.divider else word
    return block.combine("total", (1, word), constant=half_lsb(design))


class CicDecimator(Decimating):
    def __init__(self, design: CicDesign, source: Source) -> None:
        bits = design.width + design.growth
        super().__init__(strides(design, source), design.order, bits, design.lanes, design.lanes_out)
        self.totals = [_total(self, design, word) for word in self.sums]


class Integrators(Datapath[Sequencer]):
    """The integrators of each of several channels that stand side by side. It gives their sums once in each stride."""

    def __init__(self, design: CicDesign, source: Source) -> None:
        super().__init__(partial(Sequencer, source, rounds=design.rounds, channels=1, steps=1, expanding=False))
        lanes, sums = self.slots.word.split(design.lanes_in), list[Timed]()
        for channel in range(design.channels):
            own, block = lanes[channel :: design.channels], self.add(f"channel{channel}", Block())
            sums += integrated(block, self.slots, own, design.order, design.width + design.growth, 1)
        self.deliver(Timed(Cat(word.value for word in sums), sums[0].cycle))


class SharedCombs(Datapath[Sequencer]):
    """The combs of a CIC decimator, which the sums of all channels pass in turn, at an even pace."""

    spaces_channels = True

    def __init__(self, design: CicDesign, source: Source) -> None:
        steps, bits = max(1, design.rounds * design.clocks // design.channels), design.width + design.growth
        super().__init__(
            partial(Sequencer, source, rounds=design.channels, channels=1, steps=steps, expanding=True, eager=True)
        )
        slots, self.last = self.slots, self.slots.last_round
        word = self.select("sum", slots.round, slots.word.split(design.channels))
        word = self.add("combs", Combs(slots.done, design.channels)).in_a_row(word, design.order, bits)
        self.totals = [_total(self, design, word)]


class CicInterpolator(Datapath[Sequencer]):
    """The datapath of a CIC interpolator. Its last comb and first integrator together are a zero-order hold."""

    def __init__(self, design: CicDesign, source: Source) -> None:
        rounds, order, half = design.rounds, design.order, half_lsb(design)
        super().__init__(partial(Sequencer, source, rounds=rounds, channels=design.channels, steps=1, expanding=True))
        slots, combs = self.slots, self.add("combs", Combs(self.slots.take, design.channels))
        words, count = slots.word.split(design.lanes_in), (order - 1) * (rounds > 1)
        if design.divider:
            scaled = (Timed(word.value.shift_left(design.growth), word.cycle) for word in words)
            words = [divided(self, word, design.divider) for word in scaled]
        word = words[0]
        for _ in range(count):
            word = combs.difference(word)
        if rounds > 1:
            (word,) = self.add("hold", Replay([word], slots)).words
        for number in range(1, count + 1):
            # Each integrator takes one comb's bit away, and adds a boxcar's.
            bits, init = design.summed_bits + count - number + math.ceil(number * math.log2(rounds)), 0
            if number == count and design.lanes == 1:
                bits, init, half = design.total_bits, half, 0
            word = self.add(f"integrator{number}", Integrator(word, slots, bits, init)).total
        words = [word] if rounds > 1 else words
        while len(words) < design.lanes:
            more = LaneFilter(words, slots.valid, _least_factor(design.lanes // len(words)), order, up=True)
            words = self.add(f"from{len(words)}_lanes", more).lanes
        self.totals = [self.combine("total", (1, word), constant=half) for word in words]


def cic_datapath(parent: Block, design: CicDesign, source: Source) -> Datapath[Sequencer]:
    if design.shares_combs:
        sums = parent.add("integrators", Integrators(design, source))
        return in_series(sums, design.channels * (design.width + design.growth), partial(SharedCombs, design))
    return CicInterpolator(design, source) if design.up > 1 else CicDecimator(design, source)
