"""An interval's sums over the shape functions, with no multiplier: from the moments of its samples.

The newest sample has m = 1, and the oldest m = n. Shape functions are cubics in m, so their sums are mixes of the
sums over 1, m, m² and m³. All words are signed integers, and exact.
"""

from collections.abc import Callable
from math import comb

from amaranth import Const

from splinegate_golden.cores import WindowDesign
from splinegate_golden.cores.arithmetic.integers import reach, signed_bits

from ..arithmetic.block import Block, Timed
from ..arithmetic.sequencer import Sequencer
from ..arithmetic.storage import Accumulator, DelayLine
from .shapes import ShapeCalculator


def _bits(design: WindowDesign, weight: Callable[[int], int]) -> int:
    """Return the bits that hold the interval's sum, with this weight for each m."""
    return signed_bits(reach(map(weight, range(1, design.n + 1)), design.width))


class Integrators(Block):
    """Sums the moments of each interval's samples.

    In `totals`, integrator k gives the sum with the weights C(m + k - 1, k).

    With one grid, all restart at each knot. With overlapping grids they slide: each takes back what the sample from
    n ago has grown to.
    """

    def __init__(self, design: WindowDesign, slots: Sequencer) -> None:
        super().__init__()
        n, lanes, slides = design.n, design.lanes_in, design.stride < design.n
        # `samples` holds, by age, the samples of this clock and those that are n older.
        samples = dict(enumerate(reversed(slots.word.split(lanes))))
        if slides:
            line = DelayLine(slots.word.value, self.at(slots.valid, 1), n // lanes * design.channels)
            samples |= dict(enumerate(reversed(Timed(self.add("sample_memory", line).q, 1).split(lanes)), n))
        restart = Timed(Const(0), 0) if slides else slots.last_round

        def weight(k: int, age: int) -> int:
            return comb(age + k, k) if 0 <= age < n else 0

        self.totals: list[Timed] = []
        for k in range(design.degree + 1):
            # In a clock, every sample ages by `lanes`. A mix of the integrators below adds what that does to the
            # earlier samples' weights. The samples that enter and leave then get what that mix has left to do.
            below = range(k if slots.rounds > 1 or slides else 0)
            mix = {j: (-1) ** (k - j - 1) * comb(lanes, k - j) for j in below}
            terms = [(factor, self.totals[j]) for j, factor in mix.items()]
            for age, sample in samples.items():
                mixed = sum(factor * weight(j, age) for j, factor in mix.items())
                terms.append((weight(k, age) - weight(k, age - lanes) - mixed, sample))
            bits = signed_bits(reach((weight(k, age) for age in range(n)), design.width))
            change = self.combine("change", *terms)
            integrator = Accumulator(change, slots.valid, restart, bits=bits, streams=design.channels)
            self.totals.append(self.add(f"integrator{k}", integrator).total)


class MomentSums(Block):
    """Turns an interval's moments into its sums over the shape functions. `sums` has one sum for each shape function.

    With b = m/n and a = 1 - b, the shape calculator wants the sums over a, b, -a b² and -a² b, each times n³.
    """

    def __init__(self, design: WindowDesign, slots: Sequencer) -> None:
        super().__init__()
        n, totals = design.n, self.add("integrators", Integrators(design, slots)).totals
        plain, first = totals[:2]
        words = [first]
        if design.degree == 3:
            # m² = 2 C(m + 1, 2) - m, and m³ = 6 C(m + 1, 3) + m.
            second = self.combine("second", (2, totals[2]), (-1, first)).trimmed(_bits(design, lambda m: m**2))
            rest = self.combine("rest", (1, totals[3]), (-1, totals[2]))
            third = self.combine("third", (6, rest.trimmed(_bits(design, lambda m: comb(m + 1, 3)))), (1, first))
            minus_c = self.combine("minus_c", (1, third), (-n, second)).trimmed(design.interval_bits[0])
            hump = self.combine("hump", (1, second), (-n, first)).trimmed(_bits(design, lambda m: m * (m - n)))
            minus_d = self.combine("minus_d", (n, hump), (-1, minus_c)).trimmed(design.interval_bits[3])
            words = [self.combine("b", (n * n, first)), minus_c, minus_d]
        a = self.combine("a", (n ** (design.degree - 1), self.combine("rest_of_n", (n, plain), (-1, first))))
        sums = self.add("shape_calculator", ShapeCalculator([a, *words])).shapes
        self.sums = [word.trimmed(bits) for word, bits in zip(sums, design.interval_bits, strict=True)]
