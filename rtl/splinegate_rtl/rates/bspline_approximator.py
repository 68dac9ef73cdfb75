"""The approximator with the B-spline kernel. Its design states the number formats."""

from splinegate_golden.cores import BsplineApproximatorDesign
from splinegate_golden.cores.rates.bspline_approximator import WEIGHT_BITS

from ..arithmetic.rounding import half_lsb
from ..arithmetic.sequencer import Source
from .cic import Decimating, divided, strides


class BsplineDatapath(Decimating):
    def __init__(self, design: BsplineApproximatorDesign, source: Source) -> None:
        super().__init__(strides(design, source), design.cic_order, design.sum_bits, design.lanes)
        combs, knot = self.combs, divided(self, self.sums[0], design.divider)
        second = combs.difference(combs.difference(knot))
        fourth, (p, q) = combs.difference(combs.difference(second)), design.corrections
        terms = (1 << WEIGHT_BITS, combs.earlier(combs.earlier(knot))), (-p, combs.earlier(second)), (q, fourth)
        self.totals = [combs.combine("total", *terms, constant=half_lsb(design)).trimmed(design.total_bits)]
