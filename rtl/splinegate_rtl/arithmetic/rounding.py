"""From a datapath's total to a result: rounding half to even, and saturation."""

from collections.abc import Sequence

from amaranth import Cat, Const, Mux, Signal, Value, signed

from splinegate_golden.cores.stages.filter import Arithmetic
from splinegate_golden.cores.stages.rounding import Rounding

from .block import Block, Timed


def half_lsb(sums: Arithmetic | Rounding) -> int:
    """Return the rounding constant, half an output LSB. A datapath adds it to its total where that is cheapest."""
    return 1 << sums.fraction - 1 if sums.fraction > 0 else 0


def saturated(value: Value, bits: int) -> tuple[Value, Value]:
    """Return a signed value saturated to `bits` bits, and a flag that is high if it lay outside their range."""
    sign, spill = value[-1], value[bits - 1 :]
    outside = spill.any() & ~spill.all()
    return Mux(outside, Cat((~sign).replicate(bits - 1), sign), value[:bits]), outside


class Rounder(Block):
    """Rounds a sum half to even, and saturates or wraps it.

    The sum includes `half_lsb`, and `result` is Cat(sample, clipped).

    To saturate, it takes three cycles and almost no logic; or, if `quick`, one cycle and a LUT for each bit.
    """

    def __init__(self, rounding: Rounding, total: Timed, *, quick: bool = False) -> None:
        super().__init__()
        width, fraction, at = rounding.result.bits, rounding.fraction, total.cycle
        exact = Signal(signed(max(rounding.total_bits, fraction + width)))
        self.m.d.comb += exact.eq(total.value)
        self.landmarks.append(exact)
        whole = exact.shift_right(fraction)
        if quick or not rounding.clips:
            even = Cat(whole[0] & exact[:fraction].any() if fraction > 0 else whole[0], whole[1:])
            self.result = self.register(
                "rounded", Cat(saturated(even, width) if rounding.clips else (even[:width], 0)), at
            )
            return
        sign, spill = whole[-1], whole[width - 1 :]
        under = self.register("under", sign & ~spill.all(), at)
        over = self.register("over", ~sign & spill.any(), at)
        tie = self.register("tie", exact[:fraction] == 0, at).value if fraction > 0 else Const(0)
        sample = self.register("whole", whole[:width], at).value
        sample = Cat(sample[0] & ~tie, sample[1:])
        # One rail per cycle. Each maps to the flip-flops' own set and reset, if it is their initial value too.
        low, high = (rail % rounding.result.codes for rail in (rounding.result.low, rounding.result.high))
        for name, flag, rail, now in (("floored", under, low, at + 1), ("capped", over, high, at + 2)):
            sample = self.register(name, Mux(self.at(flag, now), rail, sample), now, init=rail).value
        clipped = self.register("clipped", under.value | over.value, at + 1)
        self.result = Timed(Cat(sample, self.at(clipped, at + 3)), at + 3)


def rounded(parent: Block, rounding: Rounding, totals: Sequence[Timed], *, quick: bool) -> Timed:
    """Add a `Rounder` for each lane to `parent`.

    Return the lanes' samples, and above them a bit that is high if any clipped.
    """
    if len(totals) == 1:
        return parent.add("rounder", Rounder(rounding, totals[0], quick=quick)).result
    lanes = [parent.add(f"lane{k}_rounder", Rounder(rounding, total)).result for k, total in enumerate(totals)]
    at = max(lane.cycle for lane in lanes)
    words = [parent.at(lane, at) for lane in lanes]
    return parent.register("lanes", Cat(*(word[:-1] for word in words), Cat(word[-1] for word in words).any()), at)
