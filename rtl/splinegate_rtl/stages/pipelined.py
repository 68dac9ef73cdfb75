"""What all stages that compute share: a datapath behind a handshake, its copies, and its pace."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Generic, TypeVar

from amaranth import Cat, Const, Signal, Value

from splinegate_golden.cores.ends.stage import EndStage
from splinegate_golden.cores.stages.filter import Filter
from splinegate_golden.cores.wording import stages_in_words

from ..arithmetic.block import Block, Timed
from ..arithmetic.sequencer import Datapath, Source, counter
from ..arithmetic.series import join
from .stage import Component

StageT = TypeVar("StageT", bound=Filter | EndStage[Any])


class Pipelined(Component, Generic[StageT]):
    """A stage that computes in a pipelined datapath, or in one for each channel that stands side by side.

    The last datapath stands still while `o.ready` is low, so a buffer must follow it.

    If it is `paced`, it gives one result in every `clocks` of its design, and no sooner.

    Attributes
    ----------
    datapaths : in the order in which a sample passes them. Of channels side by side, these are channel 0's.
    """

    def __init__(self, stage: StageT, *, paced: bool = False) -> None:
        super().__init__(stage.takes, stage.gives)
        design, word = stage.design, self.i.payload
        self.stage: StageT = stage
        control = word[design.control.name] if design.control else Cat()
        beside = Cat(word[field.name] for field in stage.carried)
        self.source = Source(self.i.valid, self.i.ready, word.samples, beside, control)
        is_copied = design.parallel and not design.datapath_design.parallel
        copies = self._side_by_side() if is_copied else [self._datapath(self, self.source)]
        datapath = copies[0]
        if datapath.before:
            join(self, copies)
        self.datapaths: list[Datapath[Any]] = [*datapath.before, datapath]

        steps = datapath.slots.steps
        self.period = design.clocks if paced else steps
        self.spaces_channels = datapath.spaces_channels
        self.idles = self.period > steps or (datapath.slots.regular and steps > 1)
        self.moving = self._duty(steps, self.period)
        self.m.d.comb += [copy.advance.eq(self.o.ready & self.moving) for copy in copies]
        self.m.d.comb += [self.o.valid.eq(datapath.valid & self.moving), self.o.payload.eq(self._merged(copies))]
        self.latency = datapath.waits + datapath.latency + datapath.latency // steps * (self.period - steps)
        busiest = max(self.period * datapath.slots.rounds, *(d.slots.steps * d.slots.rounds for d in self.datapaths))
        per_word = Fraction(busiest, max(one.slots.rounds for one in self.datapaths))
        self.clocks_needed = per_word * max(Fraction(1), stage.gives.rate / stage.takes.rate)

    def _datapath(self, parent: Block, source: Source) -> Datapath[Any]:
        """Add one datapath for this input to `parent`, and return it when it has delivered its results."""
        raise NotImplementedError

    def _side_by_side(self) -> list[Datapath[Any]]:
        """Return a datapath for each channel. They move in step, so the first one's handshake serves."""
        lanes, channels, copies = Timed(self.source.payload, 0).split(self.takes.lanes), self.takes.channels, []
        for channel in range(channels):
            samples = Cat(lane.value for lane in lanes[channel::channels]).as_signed()
            ready = Signal(name="ready") if channel else self.source.ready
            source = self.source._replace(payload=samples, ready=ready)
            copies.append(self._datapath(self.add(f"channel{channel}", Block()), source))
        return copies

    def _merged(self, copies: Sequence[Datapath[Any]]) -> Value:
        """Return the output word: the copies' samples interleaved, whether any clipped, and the first one's fields."""
        if len(copies) == 1:
            return copies[0].payload
        bits, rows = self.gives.format.bits, self.gives.rows
        samples = (copy.payload.word_select(row, bits) for row in range(rows) for copy in copies)
        clipped = Cat(copy.payload[rows * bits] for copy in copies).any()
        return Cat(*samples, clipped, copies[0].payload[rows * bits + 1 :])

    @property
    def purpose(self) -> str:
        return f"This is {stages_in_words([self.stage])}. It stands still while o_ready is low."

    def _duty(self, steps: int, period: int) -> Value:
        """Return a signal that is high in the first `steps` clocks of every `period`, counted from the first word."""
        if period == steps:
            return Const(1)
        started = Signal()
        running = started | self.i.valid
        self.m.d.sync += started.eq(running)
        # The counter waits while a result is not taken, because that result must stay on offer.
        self.phase, _ = counter(self.m, "phase", period, running & self.o.ready)
        return self.landmark("on_time", running & (self.phase < steps))
