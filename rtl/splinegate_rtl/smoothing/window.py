"""The window approximator and the extrapolator."""

from amaranth import Cat, Signal, signed
from amaranth.lib import stream, wiring
from amaranth.lib.fifo import SyncFIFO, SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from splinegate_golden.cores import ApproximatorDesign, ExtrapolatorDesign, WindowDesign
from splinegate_golden.cores.arithmetic.integers import signed_bits
from splinegate_golden.errors import InputError

from ..arithmetic.pipeline import Block, Timed
from ..arithmetic.storage import split
from ..core import Core
from .matrix import KnotSolver
from .sums import IntervalSums

MAX_STATE_BITS = 1 << 24


class WindowCore(Core):
    """Interval sums, then the knots that solve the window."""

    def __init__(self, design: WindowDesign, **ports: wiring.Member) -> None:
        state = design.channels * design.n // design.stride * (3 * design.sum_bits + design.knots * design.term_bits)
        if state > MAX_STATE_BITS:
            raise InputError(
                f"this core would hold {state:,} bits of state, over the limit of {MAX_STATE_BITS:,}; "
                "raise stride, or lower channels or n"
            )
        super().__init__(design, **ports)
        m = self.m
        m.submodules.interval_sums = sums = IntervalSums(design, self.source)
        terms = stream.Signature(len(sums.payload)).create()
        m.d.comb += [terms.valid.eq(sums.valid), terms.payload.eq(sums.payload)]
        m.d.comb += sums.advance.eq(terms.ready | ~sums.valid)

        self.queue = None
        if design.channels > 1:
            # All channels finish their interval together, and then share the matrix multiplier in turn.
            m.submodules.queue = self.queue = SyncFIFOBuffered(width=len(sums.payload), depth=design.channels + 3)
            wiring.connect(m, terms, self.queue.w_stream)
            terms = self.queue.r_stream

        self.solver = KnotSolver(design, terms, self.registers)
        self._send(self.solver, "knot_solver")
        self.datapaths.insert(0, sums)
        self.latency += sums.latency + (2 if self.queue else 0)


class Approximator(WindowCore):
    """Gives one knot, or the whole window, for each stride of each channel. See `Core` for the ports."""

    def __init__(self, design: ApproximatorDesign) -> None:
        super().__init__(design)


class ExtrapolationChannel(Block):
    """`value`: B[index], from a window of terms. The newest three take in the interval that ends at the horizon."""

    def __init__(self, design: ExtrapolatorDesign, index: Timed, window: list[Timed]) -> None:
        super().__init__()
        words, fraction = design.mix_rom
        mix = self.lookup("mix_rom", index, [*words, *[0] * ((1 << len(index.value)) - len(words))])
        share = self.multiply("share", window[-1], mix)
        share = Timed(share.value.shift_right(fraction), share.stage)
        self.value = self.combine("b", (1, self.select("term", index, window)), (1, share))


class Extrapolator(WindowCore):
    """Gives one prediction for each stride of each channel. See `Core` for the ports.

    With `read_port`, `b_value` is the sum B[`b_index`] behind the prediction that stood on `o` when the index
    was given, `read_latency` clocks before. Hold `o.ready` low for as long as the reading takes.
    """

    b_index: Signal
    b_value: Signal

    def __init__(self, design: ExtrapolatorDesign) -> None:
        if not design.read_port:
            super().__init__(design)
            return
        bits = design.term_bits + signed_bits(int(abs(mix)) + 2 for mix in design.extrapolation_mix) - 1
        super().__init__(design, b_index=In(range(design.knots)), b_value=Out(signed(bits)))
        m, solver = self.m, self.solver
        terms = [word.value for word in solver.window]
        # A window waits here until its prediction has left.
        waiting = SyncFIFO(width=len(Cat(*terms)), depth=solver.latency // solver.slots.steps + 4)
        window = [Timed(term, 0) for term in split(waiting.r_data, terms)]
        channel = ExtrapolationChannel(design, Timed(self.b_index, 0), window)
        m.submodules.waiting, m.submodules.extrapolation_channel = waiting, channel
        m.d.comb += [
            waiting.w_data.eq(Cat(*terms)),
            waiting.w_en.eq(solver.tokens[solver.window[0].stage - 1] & solver.advance),
            waiting.r_en.eq(self.o.valid & self.o.ready),
            self.b_value.eq(channel.value.value),
        ]
        self.read_latency = channel.value.stage
        self._read_port = {"latency": self.read_latency, "width": bits, "lsb": design.b_lsb}

    def facts(self) -> dict[str, object]:
        return {"read_port": self._read_port} if "b_value" in self.signature.members else {}
