"""The window approximator and the extrapolator."""

from amaranth import Cat, Signal, Value
from amaranth.lib.fifo import SyncFIFO

from splinegate_golden.cores import ExtrapolatorDesign, WindowDesign
from splinegate_golden.cores.arithmetic.integers import signed_bits
from splinegate_golden.errors import InputError

from ..arithmetic.block import Block, Timed
from ..arithmetic.sequencer import Source
from ..arithmetic.series import in_series
from ..arithmetic.storage import split
from ..reloading.banks import Banks
from .matrix import KnotSolver
from .sums import IntervalSums

MAX_STATE_BITS = 1 << 24


def window_datapaths(parent: Block, design: WindowDesign, source: Source, banks: Banks | None) -> KnotSolver:
    """Add the interval sums to `parent`, and return the datapath that solves the window from them."""
    state = design.channels * design.n // design.stride * (3 * design.sum_bits + design.knots * design.term_bits)
    if state > MAX_STATE_BITS:
        raise InputError(
            f"this core would hold {state:,} bits of state, over the limit of {MAX_STATE_BITS:,}; "
            "raise stride, or lower channels or n"
        )
    sums = parent.add("interval_sums", IntervalSums(design, source))
    return in_series(sums, len(design.edge) * design.term_bits, lambda terms: KnotSolver(design, terms, banks))


def b_bits(design: ExtrapolatorDesign) -> int:
    return design.term_bits + signed_bits(int(abs(mix)) + 2 for mix in design.extrapolation_mix) - 1


class ReadPort(Block):
    """Lets the user read the sums behind a prediction.

    `value` is the sum B[`index`] behind the oldest prediction that has not `left`.

    The newest three sums take in the interval that ends at the horizon. `value` follows the index by `latency` clocks.
    """

    def __init__(self, design: ExtrapolatorDesign, solver: KnotSolver, index: Signal, left: Value) -> None:
        super().__init__()
        terms = [word.value for word in solver.window]
        waiting = SyncFIFO(width=len(Cat(*terms)), depth=solver.latency // solver.slots.steps + 4)
        self.m.d.comb += [
            self.add("waiting", waiting).w_data.eq(Cat(*terms)),
            waiting.w_en.eq(solver.tokens[solver.window[0].cycle - 1] & solver.advance),
            waiting.r_en.eq(left),
        ]
        window, (words, fraction) = [Timed(term, 0) for term in split(waiting.r_data, terms)], design.mix_rom
        mix = self.lookup("mix_rom", Timed(index, 0), [*words, *[0] * ((1 << len(index)) - len(words))])
        share = self.multiply("share", window[-1], mix)
        share = Timed(share.value.shift_right(fraction), share.cycle)
        self.value, self.latency = self.combine("b", (1, self.select("term", Timed(index, 0), window)), (1, share))
