"""The polyphase FIR filter by shifts and adds. Its design's `Frame` says how samples are cut into digits."""

from collections.abc import Sequence
from functools import partial

from amaranth import Cat, Const, Mux, Shape, Signal, Value, signed

from splinegate_golden.cores import PolyphaseDesign
from splinegate_golden.cores.arithmetic.integers import signed_bits
from splinegate_golden.cores.arithmetic.networks import AdderNetwork, Node, Term

from ..arithmetic.block import Block, Timed, named
from ..arithmetic.rounding import half_lsb
from ..arithmetic.sequencer import Datapath, Sequencer, Source
from ..arithmetic.series import in_series
from ..arithmetic.storage import Replay, WindowMemory


class FrameBuffer(Datapath[Sequencer]):
    """Gathers the words of each channel that complete one result of a decimator. Those that no tap reads are 0."""

    def __init__(self, design: PolyphaseDesign, source: Source) -> None:
        words, channels = design.frame.gathered, design.channels
        super().__init__(partial(Sequencer, source, rounds=words, channels=channels, steps=1, expanding=False))
        read = 1 + max(age % design.down for age, word in enumerate(design.words) if word) // design.lanes
        window = self.add("window", WindowMemory(self.slots.word, self.slots.take, read, channels)).words
        unread = Const(0, (words - read) * len(source.payload))
        self.deliver(Timed(Cat(unread, *(word.value for word in window)), window[0].cycle))


class DigitHistory(Block):
    """Cuts each sample into digits, and delays them. `by_age` has the current digit of each sample, at cycle 1."""

    def __init__(self, design: PolyphaseDesign, slots: Sequencer, word: Value, ages: Sequence[int]) -> None:
        super().__init__()
        m, frame, take = self.m, design.frame, slots.take
        bits, count, offset = frame.digit_bits, frame.digits, design.digit_offset
        shape = Shape(bits, frame.digit.is_signed)
        moving = Signal(name="moving")
        m.d.sync += moving.eq(take.value | (moving & ~self.at(take, count)))
        self.by_age: dict[int, Timed] = {}
        for newest in range(frame.inputs):
            sample = word.word_select(frame.inputs - 1 - newest, design.width)
            coded = (Cat(sample[:-1], ~sample[-1]) if offset else sample) | Const(0, bits * count)
            digit: Value = Const(0)
            for place in reversed(range(count)):
                # The top digit needs no multiplexer: what follows it into the registers is never used.
                own_digit, held = (
                    coded.word_select(place, bits),
                    Signal(shape, name=f"sample{newest}_{place}", reset_less=True),
                )
                m.d.sync += held.eq(own_digit if place == count - 1 else Mux(slots.wants, own_digit, digit))
                digit = held
            own = [age for age in ages if age % frame.inputs == newest]
            for age in range(newest, max(own, default=-1) + 1, frame.inputs):
                for step in reversed(range(count * design.channels * (age > newest))):
                    # After a reset, each place holds its digit of the sample 0.
                    zero = (offset >> step % count * bits) % (1 << bits)
                    earlier = Signal(shape, init=zero, name=f"age{age}" + f"_{step}" * (step > 0))
                    with m.If(moving):
                        m.d.sync += earlier.eq(digit)
                    digit = earlier
                self.by_age[age] = Timed(digit, 1)


class Adders(Block):
    """The network of adders, with a register after each. `nodes` has its values by their numbers."""

    def __init__(self, network: AdderNetwork, ranges: Sequence[Node], inputs: dict[int, Timed]) -> None:
        super().__init__()
        self.nodes = dict(inputs)
        for number, adder in network.adders.items():
            node, shift = ranges[number], adder.shift
            first, second = (self.at(self.nodes[operand], node.level) for operand in adder[:2])
            first = first | Const(0, Shape(shift + 1, first.shape().signed)) if len(first) <= shift else first
            upper = first.shift_right(shift) + second if adder.sign > 0 else first.shift_right(shift) - second
            total = Cat(first[:shift], upper)[: node.bits]
            self.nodes[number] = self.register(
                f"sum{number}", total.as_signed() if node.is_signed else total, node.level
            )


class DigitAccumulator(Block):
    """Joins the sums of a sample's digits, the lowest first, which lie within `node` before their `sign`.

    `total` is `preload` plus the whole samples' sum, two clocks after the last digit's. `continues` is high at the
    cycle of every digit but the last.
    """

    def __init__(self, word: Timed, node: Node, sign: int, continues: Value, bits: int, digits: int, preload: int):
        super().__init__()
        # What the lower digits hand on is under twice the range of one digit's sum, or the preload.
        ends = [sign * end + (sign * end >> bits - 1) for end in (node.low, node.high)]
        size = signed_bits([min(ends) - 1, max(ends) + preload + 1])
        carried = Signal(signed(size), name="carried", init=preload, reset_less=True)

        def sum_at(cycle: int) -> Value:
            first, second = self.at(Timed(carried, word.cycle), cycle), self.at(word, cycle)
            return (first + second if sign > 0 else first - second)[:size].as_signed()

        total = named(self.m, "next", sum_at(word.cycle) | Const(0, signed(bits)))
        self.m.d.sync += carried.eq(Mux(continues, total.shift_right(bits), preload))
        lowest = self.register("digit", total[:bits], word.cycle)
        # The last digit's sum has an adder of its own. One adder that fed two registers would be a tenth slower.
        upper = self.register("upper", sum_at(word.cycle + 1), word.cycle + 1)
        lower = [self.at(lowest, upper.cycle + age) for age in reversed(range(1, digits))]
        self.total = Timed(Cat(*lower, upper.value).as_signed(), word.cycle + digits + 1)


class ShiftAddDatapath(Datapath[Sequencer]):
    """Forms all of a frame's sums when the frame is taken. If the phases differ, each round then picks its own."""

    def __init__(self, design: PolyphaseDesign, source: Source) -> None:
        frame, network, schedule, self._design = design.frame, design.network, design.schedule, design
        assert network
        rounds, expanding = schedule.rounds // frame.gathered, design.ratio > 1
        slots = partial(Sequencer, source, rounds=rounds, channels=design.channels, expanding=expanding, eager=True)
        steps = design.clocks if expanding else frame.digits
        super().__init__(partial(slots, steps=steps, stride=schedule.advance, first=schedule.first))
        rows = frame.rows(design.words, design.ratio)
        ages = sorted({age for row in rows for age, word in row.items() if word})
        history = self.add("history", DigitHistory(design, self.slots, source.payload, ages))
        self._ranges = network.nodes(frame.digit)
        self._nodes = self.add("adders", Adders(network, self._ranges, history.by_age)).nodes
        self._continues = Signal(name="continues")
        ending = self.at(self.slots.take, max(1, frame.digits - 1))
        self.m.d.sync += self._continues.eq(self.slots.take.value | (self._continues & ~ending))
        totals = [
            self._total(number, term, half_lsb(design) - design.digit_offset * sum(row.values()))
            for number, (term, row) in enumerate(zip(network.sums, rows, strict=True))
        ]
        self.totals = self._by_round(totals) if rounds > 1 else totals

    def _total(self, number: int, term: Term | None, constant: int) -> Timed:
        """Return a sum of whole samples plus this constant."""
        design, frame = self._design, self._design.frame
        if not term:
            return Timed(Const(constant, signed(design.total_bits)), 1)
        word, factor = self._nodes[term.node], term.sign << term.shift
        if frame.digits > 1:
            node, continues = self._ranges[term.node], self.at(Timed(self._continues, 1), word.cycle)
            # The rounding constant costs nothing in the accumulator, unless it would widen that.
            preload = half_lsb(design) >> term.shift if half_lsb(design) >> term.shift < 1 << node.bits else 0
            joined = DigitAccumulator(word, node, term.sign, continues, frame.digit_bits, frame.digits, preload)
            word, factor = self.add(f"accumulator{number}", joined).total, abs(factor)
            constant -= preload * factor
        return self.combine("total", (factor, word), constant=constant).trimmed(design.total_bits)

    def _by_round(self, totals: list[Timed]) -> list[Timed]:
        slots, lanes = self.slots, self._design.lanes_out
        if slots.expanding:
            totals = self.add("hold", Replay(totals, slots)).words
            return [self.select("phase", slots.round, totals[lane::lanes]) for lane in range(lanes)]
        phase = (slots.rounds - 1 - slots.round.value)[: (len(totals) - 1).bit_length()]
        return [self.select("phase", self.register("choice", phase, 0), totals)]


def shift_add_datapaths(parent: Block, design: PolyphaseDesign, source: Source) -> Datapath[Sequencer]:
    """Return the datapath with the adders. A decimator's `FrameBuffer` is added to `parent` before it."""
    if design.frame.gathered == 1:
        return ShiftAddDatapath(design, source)
    buffer = parent.add("frame", FrameBuffer(design, source))
    return in_series(buffer, design.frame.inputs * design.width, partial(ShiftAddDatapath, design))
