"""The mixer, the DC blocker and the noise shaper as stages."""

from fractions import Fraction
from typing import Any

from splinegate_golden.cores.ends import dc_blocker, mixer, noise_shaper
from splinegate_golden.cores.stages.streams import CLIPPED

from ..arithmetic.block import Block
from ..arithmetic.rounding import rounded
from ..arithmetic.sequencer import Datapath, Source
from ..ends.dc_blocker import DcBlockerDatapath
from ..ends.mixer import mixer_datapath
from ..ends.noise_shaper import NoiseShaperDatapath
from .pipelined import Pipelined


class Mixer(Pipelined[mixer.Mixer]):
    def __init__(self, stage: mixer.Mixer) -> None:
        super().__init__(stage)
        # A word's steps give all its results.
        self.clocks_needed = Fraction(self.period)

    def _datapath(self, parent: Block, source: Source) -> Datapath[Any]:
        datapath = parent.add("mixer", mixer_datapath(self.stage, source))
        datapath.deliver(rounded(datapath, self.stage.rounding, datapath.totals, quick=False), datapath.last)
        return datapath


class DcBlocker(Pipelined[dc_blocker.DcBlocker]):
    def _datapath(self, parent: Block, source: Source) -> Datapath[Any]:
        datapath = parent.add("dc_blocker", DcBlockerDatapath(self.stage, source))
        datapath.deliver(rounded(datapath, self.stage.rounding, datapath.totals, quick=False), datapath.last)
        return datapath


class NoiseShaper(Pipelined[noise_shaper.NoiseShaper]):
    def _datapath(self, parent: Block, source: Source) -> Datapath[Any]:
        if CLIPPED in self.takes.fields:
            source = source._replace(control=self.i.payload.clipped)
        datapath = parent.add("noise_shaper", NoiseShaperDatapath(self.stage, source))
        datapath.deliver(datapath.results, datapath.last)
        return datapath
