"""The mixer's datapaths: one that forms all the products of a word at once, and one that shares a multiplier."""

from collections.abc import Callable
from functools import partial

from amaranth import Cat, Const, Mux, Signal

from splinegate_golden.cores.ends.mixer import Mixer, Product
from splinegate_golden.cores.ends.oscillator import PHASE_BITS

from ..arithmetic.block import Timed, named
from ..arithmetic.rounding import half_lsb
from ..arithmetic.sequencer import Datapath, Sequencer, Source
from ..arithmetic.storage import Accumulator
from .oscillator import Oscillator


class _Mixing(Datapath[Sequencer]):
    """Each slot takes a word of the input. `_phases` has the top bits of the phase of each row in that word."""

    def __init__(self, stage: Mixer, source: Source, steps: int) -> None:
        takes = stage.takes
        super().__init__(
            partial(Sequencer, source, rounds=1, channels=takes.turns, steps=steps, expanding=False, eager=True)
        )
        slots, phase = self.slots, Signal(PHASE_BITS, name="phase")
        frequency = slots.with_word("frequency", source.control, first_only=True)
        ends_row = self.flag("ends_row", slots.valid.value & slots.last_step.value & slots.last_channel.value, 0)
        rise = self.combine("rise", (takes.rows, frequency))
        with self.m.If(self.at(ends_row, rise.cycle)):
            self.m.d.sync += phase.eq(phase + rise.value)
        first = Timed(phase, rise.cycle)
        rows = [self.combine("row_phase", (1, first), (row, frequency)) for row in range(takes.rows)]
        unused = PHASE_BITS - stage.design.oscillator.phase_bits
        self._phases = [Timed(row.value[unused:PHASE_BITS], row.cycle) for row in rows]


class SideBySideMixer(_Mixing):
    """Takes whole rows. Each row of a word has its own oscillator, and each product its own multiplier."""

    def __init__(self, stage: Mixer, source: Source) -> None:
        super().__init__(stage, source, steps=1)
        design, channels = stage.design, stage.takes.channels
        samples, self.totals = self.slots.word.split(stage.takes.lanes), []
        for row, phase in enumerate(self._phases):
            name = f"oscillator{row or ''}"
            cosines = self.add(name, Oscillator(design.oscillator, phase, quadrature=True)).words
            for first in range(row * channels, (row + 1) * channels, design.parts_in):
                for terms in design.products:
                    products = (
                        (one.sign, self.multiply("product", samples[first + one.part], cosines[one.quarters]))
                        for one in terms
                    )
                    total = self.combine("total", *products, constant=half_lsb(stage.rounding))
                    self.totals.append(total.trimmed(stage.rounding.total_bits))


class SharedMixer(_Mixing):
    """Takes the channels in turn, with one product in each clock: a step for each part of the result."""

    def __init__(self, stage: Mixer, source: Source) -> None:
        design, rounding = stage.design, stage.rounding
        super().__init__(stage, source, steps=len(design.products))
        slots, (phase,) = self.slots, self._phases
        part = slots.channel.value[0] if design.parts_in > 1 else Const(0)

        def during(name: str, test: Callable[[Product], bool]) -> Timed:
            """A flag that is high while a product is under way that passes the test."""
            chosen = ((step, one.part) for step, terms in enumerate(design.products) for one in terms if test(one))
            return self.register(name, Cat((slots.step.value == step) & (part == own) for step, own in chosen).any(), 0)

        later = during("later", lambda one: one.quarters > 0)
        quadrant = (phase.value[-2:] + later.value)[:2]
        turned = self.register("turned", Cat(phase.value[:-2], quadrant), phase.cycle)
        (cosine,) = self.add("oscillator", Oscillator(design.oscillator, turned, quadrature=False)).words
        sample = slots.word
        if design.iq:
            negated = during("negated", lambda one: one.sign < 0)
            sample = self.register("signed_sample", Mux(negated.value, -sample.value, sample.value), sample.cycle)
        completes = Timed(named(self.m, "completes", part if design.parts_in > 1 else Const(1)), 0)
        sums = Accumulator(
            self.multiply("product", sample, cosine),
            slots.valid,
            completes,
            bits=rounding.total_bits,
            streams=slots.steps,
            preload=half_lsb(rounding),
        )
        self.totals = [self.add("sums", sums).total]
        slots.done = self.flag("result", slots.valid.value & completes.value, 0)
        self.last = Timed(named(self.m, "ends_group", slots.last_channel.value & slots.last_step.value), 0)


def mixer_datapath(stage: Mixer, source: Source) -> Datapath[Sequencer]:
    return SideBySideMixer(stage, source) if stage.design.parallel else SharedMixer(stage, source)
