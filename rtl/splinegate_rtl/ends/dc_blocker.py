"""The DC blocker's datapath."""

from functools import partial

from amaranth import Signal, signed

from splinegate_golden.cores.ends.dc_blocker import DcBlocker

from ..arithmetic.block import Timed, named
from ..arithmetic.rounding import half_lsb
from ..arithmetic.sequencer import Datapath, Sequencer, Source
from ..arithmetic.storage import DelayLine


class DcBlockerDatapath(Datapath[Sequencer]):
    """Takes each channel's running mean from its sample.

    A channel's total is `earlier` + `result`, and is formed as the next sample is taken. So with several channels, the
    loop has a register between its two adders.
    """

    def __init__(self, stage: DcBlocker, source: Source) -> None:
        design = stage.design.datapath_design
        super().__init__(partial(Sequencer, source, rounds=1, channels=design.channels, steps=1, expanding=False))
        bits, shift, sample = design.loop_bits, design.pole_bits, self.slots.word
        taken = self.at(self.slots.take, sample.cycle)
        earlier, result = Signal(signed(bits + shift), name="earlier"), Signal(signed(bits + 1), name="result")
        latest = named(self.m, "latest", (earlier + result)[: len(earlier)].as_signed())
        total = self.add("totals", DelayLine(latest, taken, design.channels - 1)).q
        with self.m.If(taken):
            self.m.d.sync += earlier.eq(total)
            self.m.d.sync += result.eq(sample.value.shift_left(bits - design.width) - total.shift_right(shift))
        self.landmarks += [earlier, result]
        self.totals = [self.combine("total", (1, Timed(result, sample.cycle + 1)), constant=half_lsb(stage.rounding))]
