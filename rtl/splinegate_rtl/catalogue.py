"""The class of each core's component."""

from amaranth import Signal, signed
from amaranth.lib.wiring import In, Out

from splinegate_golden import cores
from splinegate_golden.cores import Design, ExtrapolatorDesign, as_design

from .core import Core
from .smoothing.matrix import KnotSolver
from .smoothing.window import ReadPort, b_bits


class Interpolator(Core):
    """Takes a knot for each channel, and gives n samples for each. See `Core` for the ports."""


class Fir(Core):
    """Gives one result for each stride of each channel. See `Core` for the ports."""


class Approximator(Core):
    """Gives one knot, or the whole window, for each stride of each channel. See `Core` for the ports."""


class BsplineApproximator(Core):
    """Gives one knot for every n samples of each channel. See `Core` for the ports."""


class Predictor(Core):
    """Gives one prediction for each sample of each channel. See `Core` for the ports."""


class Resampler(Core):
    """Gives the curve at positions that lie `step` apart. See `Core` for the other ports.

    `step` is taken with each sample of channel 0, and is the distance in input samples times 2**28.
    """

    step: Signal


class Extrapolator(Core):
    """Gives one prediction for each stride of each channel. See `Core` for the ports.

    With `read_port`, `b_value` is the sum B[`b_index`] behind the prediction that stood on `o` when the index
    was given, `read_latency` clocks before. Hold `o.ready` low for as long as the reading takes.
    """

    b_index: Signal
    b_value: Signal

    def __init__(self, design: ExtrapolatorDesign, *, paced: bool = False) -> None:
        self._facts: dict[str, object] = {}
        if not design.read_port:
            super().__init__(design, paced=paced)
            return
        own = design.filters[0].design
        assert isinstance(own, ExtrapolatorDesign)
        super().__init__(design, paced=paced, b_index=In(range(design.knots)), b_value=Out(signed(b_bits(own))))
        solver = self.datapaths[-1]
        assert isinstance(solver, KnotSolver)
        self.m.submodules.read_port = port = ReadPort(own, solver, self.b_index, self.o.valid & self.o.ready)
        self.m.d.comb += self.b_value.eq(port.value)
        self.read_latency = port.latency
        self._facts["read_port"] = {"latency": port.latency, "width": b_bits(own), "lsb": own.b_lsb}

    def facts(self) -> dict[str, object]:
        return self._facts


_CLASSES: dict[type[Design], type[Core]] = {
    cores.InterpolatorDesign: Interpolator,
    cores.FirDesign: Fir,
    cores.ApproximatorDesign: Approximator,
    cores.BsplineApproximatorDesign: BsplineApproximator,
    cores.ExtrapolatorDesign: Extrapolator,
    cores.PredictorDesign: Predictor,
    cores.ResamplerDesign: Resampler,
}


def build_core(design: Design | str, *, paced: bool = False) -> Core:
    """Return the Amaranth component for a design. `Core` explains `paced`.

    >>> from amaranth.back import rtlil
    >>> from splinegate_golden import design_core
    >>> "b_memory" in rtlil.convert(build_core(design_core("approximator", n=10)))
    True
    """
    design = as_design(design)
    return next((core for kind, core in _CLASSES.items() if isinstance(design, kind)), Core)(design, paced=paced)
