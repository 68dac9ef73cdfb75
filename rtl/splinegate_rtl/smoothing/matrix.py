"""The second half of a window core: the B memory and the matrix multiplier."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from amaranth import Cat, Const, Mux, Signal, signed

from splinegate_golden.cores import WindowDesign
from splinegate_golden.cores.arithmetic.integers import multipliers, signed_bits

from ..arithmetic.block import Block, Timed
from ..arithmetic.rounding import half_lsb
from ..arithmetic.sequencer import Datapath, Sequencer, Source
from ..arithmetic.storage import Accumulator, Replay, WindowMemory
from ..reloading.banks import Banks


class MatrixFolding(NamedTuple):
    """How the matrix product is folded: each of `lanes` multipliers takes `terms` terms, once for each of `passes`
    digits of the weights.
    """

    lanes: int
    terms: int
    passes: int
    digit_bits: int

    def digits(self, word: int) -> list[int]:
        """Split a weight into signed digits, lowest first. The last digit takes what is left."""
        digits, half = [], 1 << self.digit_bits - 1
        for _ in range(self.passes - 1):
            digits.append((word + half) % (2 * half) - half)
            word = (word - digits[-1]) >> self.digit_bits
        return [*digits, word]

    def in_steps(self, words: Sequence[int]) -> list[int]:
        """Return one lane's digits in the order of the steps, pass by pass."""
        digits = [self.digits(word) for word in (*words, *[0] * (self.terms - len(words)))]
        return [digit for one_pass in zip(*digits, strict=True) for digit in one_pass]


def fold(design: WindowDesign) -> MatrixFolding:
    """Return the folding with the fewest multipliers that finishes each result in time.

    With many clocks, it needs none.
    """
    outputs, bits = len(design.delays), signed_bits(design.product.rom.ravel())
    clocks = design.clocks * max(design.stride // design.lanes_in, outputs) // outputs
    if design.reloadable:
        # Reloadable weights are not split into digits, so that their addresses do not depend on the folding.
        lanes = -(-design.knots // clocks)
        return MatrixFolding(lanes, -(-design.knots // lanes), 1, design.bank.bits)
    choices = []
    for passes in range(1, min(clocks, bits) + 1):
        lanes = -(-design.knots // (clocks // passes))
        # The digits have one spare bit, since signed digits carry into the top one.
        digit_bits = -(-(bits + (passes > 1)) // passes)
        if digit_bits > 3 or lanes == 1 or passes == 1:
            choices.append(MatrixFolding(lanes, -(-design.knots // lanes), passes, digit_bits))
    return min(choices, key=lambda f: (f.lanes * multipliers(design.term_bits, f.digit_bits), 16 < f.digit_bits < 19))


class DigitAccumulator(Block):
    """Sums passes of growing weight. After each pass the finished low bits leave the adder.

    With d = `folding.digit_bits`, `word` is signed and its LSB in pass p weighs 2**(p d) of `total`'s.
    `carried` is the sum of the earlier passes over 2**(p d), signed, and `lower` holds the d bits that each left.
    So `total` is Cat(lower, the last pass's sum), signed, and no adder is wider than one pass needs.
    """

    def __init__(self, word: Timed, slots: Sequencer, folding: MatrixFolding, preload: int, most: int) -> None:
        """`most` bounds the magnitude of one pass's sum."""
        super().__init__()
        m, size, bits = self.m, folding.digit_bits, signed_bits([most])
        ends = self.lookup("pass_ends", slots.step, [-((step + 1) % folding.terms == 0) for step in range(slots.steps)])
        ends = Timed(Const(1) if folding.terms == 1 else ends.value[0], ends.cycle)
        one_pass = self.add("pass", Accumulator(word, slots.valid, ends, bits=bits)).total
        carried = Signal(signed(signed_bits([most + abs(preload) + (2 * most >> size) + 2])), init=preload)
        lower = [Signal(size, name=f"digit{number}", reset_less=True) for number in range(folding.passes - 1)]
        total = Timed((carried + one_pass.value)[: len(carried)].as_signed(), one_pass.cycle)
        held = self.register("sum", *total)
        # A pass of two steps or more leaves a clock for the way back, and the adder then feeds one register only.
        back = held if folding.terms > 1 else total
        with m.If(self.at(slots.valid, back.cycle) & self.at(ends, back.cycle)):
            m.d.sync += carried.eq(Mux(self.at(slots.last_step, back.cycle), preload, back.value >> size))
        with m.If(self.at(ends, held.cycle)):
            m.d.sync += Cat(*lower).eq(Cat(*lower[1:], held.value[:size]))
        self.total = Timed(Cat(*lower, held.value).as_signed(), held.cycle)


class MatrixMultiplier(Block):
    """Multiplies the window's terms by one row of the weight ROM. `total` is the sum for this round's row."""

    def __init__(
        self, design: WindowDesign, slots: Sequencer, folding: MatrixFolding, window: list[Timed], banks: Banks | None
    ) -> None:
        super().__init__()
        count, products = folding.terms, []
        index = Timed(Const(0), 0)
        if count > 1:
            order = self.lookup("order", slots.step, [step % count for step in range(slots.steps)])
            index = Timed(order.value[: (count - 1).bit_length()], order.cycle)
        for lane in range(folding.lanes):
            if banks:
                weight = banks.word(lane * count, count, slots.step, slots.round)
            else:
                rows = [folding.in_steps(row) for row in design.product.rom[:, lane * count : (lane + 1) * count]]
                weight = self.lookup(f"weight_rom{lane}", *slots.table(rows))
            term = self.select("term", index, window[lane * count : (lane + 1) * count])
            products.append((1, self.multiply("product", term, weight)))
        word = self.combine("sum", *products)

        constants = [int(offset) + half_lsb(design) for offset in design.product.offsets]
        preload = constants[0] if len(constants) == 1 else 0
        accumulator: Accumulator | DigitAccumulator
        if folding.passes > 1:
            passes = (one for row in design.product.rom for one in zip(*map(folding.digits, row), strict=True))
            most = max(sum(abs(int(digit)) for digit in one) for one in passes) << design.term_bits - 1
            accumulator = DigitAccumulator(word, slots, folding, preload, most)
        else:
            accumulator = Accumulator(word, slots.valid, slots.last_step, bits=design.total_bits, preload=preload)
        self.total = self.add("accumulator", accumulator).total
        if len(constants) > 1:
            self.total = self.combine("total", (1, self.total), (1, self.lookup("offsets", slots.round, constants)))


class KnotSolver(Datapath[Sequencer]):
    """Takes the newest terms from `IntervalSums`, and gives the knots.

    Attributes
    ----------
    window : all the terms of the slot, oldest first.
    """

    def __init__(self, design: WindowDesign, source: Source, banks: Banks | None) -> None:
        folding, rounds = fold(design), len(design.delays)
        steps = folding.terms * folding.passes
        super().__init__(
            partial(Sequencer, source, rounds=rounds, channels=design.channels, steps=steps, expanding=True)
        )
        slots = self.slots
        if banks:
            banks.serve(self)
        complete, *newest = slots.word.split(len(design.edge))
        streams = design.channels * design.n // design.stride
        memory = WindowMemory(complete, slots.take, design.knots - len(newest), streams)
        self.window = self.add("b_memory", memory).words + [self.register("open", *word) for word in newest]
        if rounds > 1 and design.channels > 1:
            self.window = self.add("replay", Replay(self.window, slots)).words
        total = self.add("matrix_multiplier", MatrixMultiplier(design, slots, folding, self.window, banks)).total
        self.last = Timed(slots.last_channel.value & slots.last_round.value, 0)
        self.totals = [total]
