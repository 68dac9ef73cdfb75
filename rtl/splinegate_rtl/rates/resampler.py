"""The resampler. `Cubic` and `Farrow` in the golden model state its arithmetic and its number formats."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from amaranth import Cat, Const, Mux, Signal, Value, signed

from splinegate_golden.cores import ResamplerDesign
from splinegate_golden.cores.rates.curves import Cubic, Farrow

from ..arithmetic.block import Block, Timed
from ..arithmetic.history import History
from ..arithmetic.rounding import half_lsb
from ..arithmetic.sequencer import Datapath, Source
from ..arithmetic.storage import Accumulator, Earlier, Replay
from ..smoothing.shapes import shared_steps
from .positions import Positions

Product = Callable[[Timed, Timed], Timed]
# The clocks that the widest product takes to come round to its own operand again.
_LOOP = 8


class SharedMultiplier(Block):
    """One multiplier that is shared in time.

    It serves one product in each step of a regular slot, at whichever cycle that product is needed.
    """

    def __init__(self, slots: Positions, a_bits: int, b_bits: int) -> None:
        super().__init__()
        self._slots, self._turns = slots, set[int]()
        self._a, self._b = (
            Signal(signed(bits), name=name, reset_less=True) for name, bits in (("a", a_bits), ("b", b_bits))
        )
        self._product = self.multiply("product", Timed(self._a, 1), Timed(self._b, 1))

    def __call__(self, a: Timed, b: Timed) -> Timed:
        cycle, steps = max(a.cycle, b.cycle), self._slots.steps
        while cycle % steps in self._turns:
            cycle += 1
        self._turns.add(cycle % steps)
        with self.m.If(self._slots.step.value == cycle % steps):
            self.m.d.sync += [self._a.eq(self.at(a, cycle)), self._b.eq(self.at(b, cycle))]
        return Timed(self._product.value[: len(a.value) + len(b.value)].as_signed(), cycle + self._product.cycle)


class Coefficients(Block):
    """Computes the cubic's coefficients from the knots.

    `words` are the level, rise, bend and truncated jerk of the current channel's interval.
    """

    def __init__(self, curve: Cubic, slots: Positions) -> None:
        super().__init__()

        def earlier(name: str, word: Timed) -> Timed:
            return self.add(name, Earlier(word, slots)).word

        u3, held = earlier("u3", slots.word), curve.knot_fraction
        newest_rise = self.combine("newest_rise", (1, slots.word), (-1, u3)).trimmed(curve.width + 1)
        level, rise = earlier("u2", u3), earlier("rise", newest_rise)
        there = self.combine("second", (1, newest_rise), (-1, rise))
        if curve.smooth:
            sixth = self.multiply("sixth", there, Timed(Const(curve.sixth_word, signed(curve.sixth_bits - 1)), 0))
            there = self.cut("sixth", sixth, curve.sixth_bits - held).trimmed(curve.width + held)
        bend = earlier("here", there)
        jerk = self.combine("third", (1, there), (-1, bend))
        if curve.smooth:
            level = self.combine("level", (1 << held, level), (1, bend))
            rise = self.combine("rise", (1 << held, rise), (1, jerk)).trimmed(curve.width + held + 1)
            bend, jerk = self.combine("bend", (4, bend), (2, there)), self.combine("jerk", (2, jerk))
        self.words = self.add(
            "replay", Replay([level, rise, bend, self.cut("jerk", jerk, curve.jerk_cut)], slots)
        ).words


class CubicCurve(Block):
    """Evaluates the cubic at the phase, with four products. `total` is the result."""

    def __init__(self, curve: Cubic, slots: Positions, phase: Value, half: int) -> None:
        super().__init__()
        bits, held = curve.phase_bits, curve.knot_fraction
        level, rise, bend, jerk = self.add("coefficients", Coefficients(curve, slots)).words
        waited = self.at(Timed(phase, 0), jerk.cycle)
        a, a_less_1 = (Timed(Cat(waited, sign).as_signed(), jerk.cycle) for sign in (0, 1))
        inner_bits, arch_bits = curve.width + 2 + curve.extra, curve.arch_fraction - 1
        first: Product = partial(self.multiply, "product")
        second = first
        if slots.steps > 1:
            sizes = max(bits + 1, arch_bits), max(bits + 1, inner_bits, len(rise.value), len(jerk.value))
            first = self.add("multiplier", SharedMultiplier(slots, *sizes))
            second = self.add("multiplier2", SharedMultiplier(slots, *sizes)) if slots.steps == 2 else first

        inner = self.combine("inner", (1 << bits - curve.jerk_cut, bend), (1, first(a, jerk)))
        inner = self.cut("inner", inner, bits + held - curve.jerk_cut - curve.extra).trimmed(inner_bits)
        arch = self.cut("arch", second(a, a_less_1), 2 * bits - curve.arch_fraction).trimmed(arch_bits)
        curved = self.cut("curved", first(arch, inner), curve.arch_fraction + curve.extra + 1 - curve.fraction)
        sloped = self.cut("sloped", second(a, rise), bits + held - curve.fraction)
        start = self.combine("start", (1 << curve.fraction - held, level))
        if half < 1 << curve.fraction - held:
            # The level has no bits there, so the rounding constant takes no adder.
            start, half = Timed(start.value | half, start.cycle), 0
        self.total = self.combine("total", (1, start), (1, sloped), (1, curved), constant=half)


class FarrowFolding(NamedTuple):
    """How the Farrow structure is folded: each of `lanes` multipliers takes `terms` pairs of knots.

    With one pass, each power has its own multipliers.
    """

    lanes: int
    terms: int
    passes: int

    @classmethod
    def of(cls, curve: Farrow, clocks: int) -> "FarrowFolding":
        powers, pairs = curve.words.shape
        passes = powers if clocks >= powers * _LOOP else 1
        lanes = -(-pairs // (clocks // passes))
        return cls(lanes, max(-(-pairs // lanes), _LOOP if passes > 1 else 1), passes)


class FarrowCurve(Block):
    """Evaluates the Farrow structure by Horner's rule.

    `total` comes from a pipeline, or from a loop with one pass for each power, the highest first.
    """

    def __init__(self, curve: Farrow, slots: Positions, phase: Value, half: int, folding: FarrowFolding) -> None:
        super().__init__()
        self._curve, self._slots, self._terms = curve, slots, folding.terms
        self._x = Timed(Cat(phase[:-1], ~phase[-1]).as_signed(), 0)
        steps, last = range(slots.steps), curve.knots - 1
        self._pairs = [[lane * folding.terms + step % folding.terms for step in steps] for lane in range(folding.lanes)]
        ages = [
            [min(pair, last) if newer else max(last - pair, 0) for pair in own]
            for own in self._pairs
            for newer in (0, 1)
        ]
        knots = self.add("history", History(slots, slots.step, ages)).words
        pairs = list(zip(knots[::2], knots[1::2], strict=True))
        total = self._in_a_loop(pairs) if folding.passes > 1 else self._in_a_row(pairs)
        self.total = self.combine("total", (1, total), constant=half)

    def _sum(self, name: str, operands: list[Timed], powers: list[int], ends: Timed) -> Timed:
        """Return each pass's sum of products, truncated. `powers` holds the power that each step works on."""
        curve, products = self._curve, []
        for lane, (operand, pairs) in enumerate(zip(operands, self._pairs, strict=True)):
            words = [
                curve.words[p, pair] if pair < curve.knots // 2 else 0 for p, pair in zip(powers, pairs, strict=True)
            ]
            products.append(
                (1, self.multiply("product", operand, self.lookup(f"{name}_rom{lane}", self._slots.step, words)))
            )
        accumulator = Accumulator(
            self.combine(name, *products), self._slots.valid, ends, bits=max(map(curve.sum_bits, powers))
        )
        return self.cut(name, self.add(name, accumulator).total, curve.word_bits - curve.fraction)

    def _times_x(self, word: Timed) -> Timed:
        return self.cut("scaled", self.multiply("scaled", word, self._x), self._curve.phase_bits - 1)

    def _in_a_row(self, pairs: list[tuple[Timed, Timed]]) -> Timed:
        curve, slots = self._curve, self._slots
        operands = [[self.combine("pair", (1, older), (sign, newer)) for older, newer in pairs] for sign in (1, -1)]
        sums = [
            self._sum(f"power{p}", operands[p % 2], [p] * slots.steps, slots.last_step) for p in range(len(curve.words))
        ]
        total = sums.pop()
        while sums:
            total = self.combine("partial", (1, self._times_x(total)), (1, sums.pop())).trimmed(
                curve.partial_bits(len(sums))
            )
        return total

    def _in_a_loop(self, pairs: list[tuple[Timed, Timed]]) -> Timed:
        curve, slots, terms = self._curve, self._slots, self._terms
        powers = [len(curve.words) - 1 - step // terms for step in range(slots.steps)]

        def by_step(name: str, flags: list[bool]) -> Timed:
            word = self.lookup(name, slots.step, [-int(flag) for flag in flags], quick=True)
            return Timed(word.value[0], word.cycle)

        odd, first = by_step("odd", [p % 2 == 1 for p in powers]), by_step("first", [p == powers[0] for p in powers])
        ends, cycle = by_step("ends", [(step + 1) % terms == 0 for step in range(slots.steps)]), pairs[0][0].cycle
        operands = [
            self.register("pair", Mux(self.at(odd, cycle), a.value - b.value, a.value + b.value), cycle)
            for a, b in pairs
        ]
        term = self._sum("power", operands, powers, ends)
        total = Signal(signed(curve.partial_bits(0)), name="partial", reset_less=True)
        # The total stands still for a whole pass, so its product is ready when the next sum is.
        scaled = self._times_x(Timed(total, term.cycle))
        assert scaled.cycle - term.cycle < terms
        with self.m.If(self.at(ends, term.cycle)):
            self.m.d.sync += total.eq(term.value + Mux(self.at(first, term.cycle), 0, scaled.value))
        return Timed(total, term.cycle + 1)


class ResamplerDatapath(Datapath[Positions]):
    def __init__(self, design: ResamplerDesign, source: Source) -> None:
        curve = design.curve
        block: Callable[[Positions, Value, int], CubicCurve | FarrowCurve]
        if isinstance(curve, Cubic):
            steps, block = shared_steps(4, design.clocks), partial(CubicCurve, curve)
        else:
            folding = FarrowFolding.of(curve, design.clocks)
            steps, block = folding.terms * folding.passes, partial(FarrowCurve, curve, folding=folding)
        slots = partial(Positions, source, channels=design.channels, steps=steps, regular=isinstance(curve, Cubic))
        super().__init__(partial(slots, exact=design.ratio if design.exact else None))
        total = self.add("curve", block(self.slots, self.slots.fraction[-curve.phase_bits :], half_lsb(design))).total
        self.totals = [total]
