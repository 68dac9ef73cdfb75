"""A core's own arithmetic as a stage: its datapath, and the rounding that ends it."""

from collections.abc import Callable
from typing import Any

from splinegate_golden import cores
from splinegate_golden.cores.stages import filter as golden

from ..arithmetic.block import Block
from ..arithmetic.rounding import rounded
from ..arithmetic.sequencer import Datapath, Source
from ..prediction.predictor import PredictorDatapath
from ..rates.bspline_approximator import BsplineDatapath
from ..rates.cic import cic_datapath
from ..rates.interpolator import InterpolatorDatapath
from ..rates.polyphase import polyphase_datapath
from ..rates.resampler import ResamplerDatapath
from ..rates.variable_cic import VariableCicDatapath
from ..reloading.banks import Banks
from ..reloading.registers import Registers
from ..smoothing.fir import FirDatapath
from ..smoothing.window import window_datapaths
from .pipelined import Pipelined

# Each entry builds a datapath from the stage's block, its design, its input and any banks of coefficients.
_DATAPATHS: dict[type, Callable[[Block, Any, Source, Banks | None], Datapath[Any]]] = {
    cores.InterpolatorDesign: lambda _, design, source, banks: InterpolatorDatapath(design, source),
    cores.FirDesign: lambda _, design, source, banks: FirDatapath(design, source, banks),
    cores.WindowDesign: window_datapaths,
    cores.BsplineApproximatorDesign: lambda _, design, source, banks: BsplineDatapath(design, source),
    cores.PredictorDesign: lambda _, design, source, banks: PredictorDatapath(design, source, banks),
    cores.ResamplerDesign: lambda _, design, source, banks: ResamplerDatapath(design, source),
    cores.VariableCicDesign: lambda _, design, source, banks: VariableCicDatapath(design, source),
    cores.CicDesign: lambda parent, design, source, banks: cic_datapath(parent, design, source),
    cores.PolyphaseDesign: polyphase_datapath,
}


class Filter(Pipelined[golden.Filter]):
    """A filter's datapath and its rounding."""

    def __init__(self, stage: golden.Filter, registers: Registers | None, *, paced: bool = False) -> None:
        self._registers = registers
        super().__init__(stage, paced=paced)

    def _datapath(self, parent: Block, source: Source) -> Datapath[Any]:
        design, registers = self.stage.design.datapath_design, self._registers
        banks = parent.add("banks", Banks(registers)) if registers and design.written_bank else None
        build = next(build for kind, build in _DATAPATHS.items() if isinstance(design, kind))
        datapath = parent.add(design.core, build(parent, design, source, banks))
        datapath.deliver(rounded(datapath, self.stage.rounding, datapath.totals, quick=datapath.hurried), datapath.last)
        return datapath
