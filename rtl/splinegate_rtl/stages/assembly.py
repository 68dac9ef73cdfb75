"""From a pipeline's stages to their components, in the same order, with the buffers that they need between them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import singledispatch

from splinegate_golden.cores.ends import dc_blocker, mixer, noise_shaper
from splinegate_golden.cores.stages import angles, filter, formats, gate
from splinegate_golden.cores.stages.stage import Stage
from splinegate_golden.cores.stages.streams import Stream

from ..reloading.registers import Registers
from .angles import Unwrap
from .buffers import Holder, Queue, SkidBuffer
from .ends import DcBlocker, Mixer, NoiseShaper
from .filter import Filter
from .formats import Minimum, Recode, repacker
from .gate import Gate
from .stage import Component


@dataclass(frozen=True)
class Assembly:
    """Builds the components of one core.

    Attributes
    ----------
    input_clocks : the clocks from one word of the core's input to the next, at full rate.
    paced : inputs that come evenly never have to wait, and a raised rate comes out evenly.
    parts : the components that it has built for stages that compute something.
    """

    input_clocks: Fraction
    registers: Registers | None
    paced: bool
    parts: list[Component] = field(default_factory=list)

    def components(self, stages: Sequence[Stage]) -> list[Component]:
        """Return a component for each stage, and the buffers.

        A stage gives a group of channels in a burst if it lowers the rate, and takes one so if it raises it.
        A fractional ratio, or a pace that is no whole number of clocks, also makes words early or late: their `jitter`.
        """
        computing = [one for one in stages if one in one.parts]
        # If the core raises the rate, its results must leave evenly.
        evens, jitter = self.paced and math.prod(one.ratio for one in computing) > 1, 0
        # Between fast stages, each ready comes straight from a register, as it enables a whole datapath.
        is_fast = any(one.is_fast for one in computing)
        pacing = self._pacing(computing)
        built: list[Component] = []
        for one in stages:
            component = component_for(one, self)
            if one not in computing:
                built.append(component)
                continue
            # A decimator that is given its channels one by one needs no room for a whole row of them.
            is_spaced = bool(built) and built[-1].spaces_channels and not jitter and one.ratio.numerator == 1
            jitter += self._jitter(one, component)
            slack = jitter if evens and one.ratio > 1 and one is pacing else 0
            if is_spaced:
                buffers: list[Component] = [Holder(one.takes)]
            else:
                buffers = self._buffer(one, component, jitter, slack, is_first=one is computing[0])
            if is_fast and one is not computing[0] and not any(isinstance(buffer, Queue) for buffer in buffers):
                buffers = [SkidBuffer(one.takes)]
            built += [*buffers, component]
            self.parts.append(component)
            if evens and one is pacing and one.ratio <= 1:
                built.append(self._pacer(one.gives, jitter))
        return built

    def _pacing(self, computing: Sequence[Stage]) -> Stage | None:
        """The stage whose results set the pace of the output. Those after it only keep that pace."""
        for one in reversed(computing):
            if not (one.keeps_pace and self._spacing(one.takes).denominator == 1):
                return one
        return None

    def _spacing(self, kind: Stream) -> Fraction:
        """The clocks from one word of this stream to the next, at full rate."""
        return self.input_clocks / kind.rate

    def _jitter(self, one: Stage, component: Component) -> int:
        """The clocks by which this stage can make a word late."""
        spacings = self._spacing(one.takes), self._spacing(one.gives)
        # A stage that spaces out a row of channels starts each row on time.
        timed = spacings[:1] if component.spaces_channels else spacings
        is_uneven = min(one.ratio.as_integer_ratio()) > 1 or any(spacing.denominator > 1 for spacing in timed)
        return is_uneven * math.ceil((one.takes.turns + 1) * max(spacings))

    def _buffer(self, one: Stage, component: Component, jitter: int, slack: int, *, is_first: bool) -> list[Component]:
        """The buffer before a stage, if it needs one."""
        channels, spacing, paced = one.takes.turns, self._spacing(one.takes), self.paced and one.ratio > 1
        depth = channels * (1 + (paced and channels > 1)) + (jitter and math.ceil(jitter / spacing) + channels)
        if (not is_first and depth > 2) or (paced and depth > 1):
            return [Queue(one.takes, depth + (paced and channels > 1), grouped=paced, slack=slack)]
        if not is_first and (depth == 2 or spacing < 2):
            return [SkidBuffer(one.takes, willing=True)]
        return [Holder(one.takes)] if not is_first or (self.paced and component.idles) else []

    def _pacer(self, kind: Stream, jitter: int) -> Queue:
        """The buffer that evens out the results of a pacing stage which does not raise the rate itself."""
        spacing = self._spacing(kind)
        slack = jitter + math.ceil(kind.turns * spacing)
        return Queue(kind, 2 * math.ceil(slack / spacing) + kind.turns, slack=slack, period=math.floor(spacing))


@singledispatch
def component_for(stage: Stage, assembly: Assembly) -> Component:
    """Return the gateware of a stage. Each kind of stage registers its own function here."""
    raise NotImplementedError(f"no component is registered for the stage {type(stage).__name__}")


@component_for.register
def _filter(stage: filter.Filter, assembly: Assembly) -> Component:
    return Filter(stage, assembly.registers, paced=assembly.paced and stage.ratio > 1)


@component_for.register
def _mixer(stage: mixer.Mixer, assembly: Assembly) -> Component:
    return Mixer(stage)


@component_for.register
def _dc_blocker(stage: dc_blocker.DcBlocker, assembly: Assembly) -> Component:
    return DcBlocker(stage)


@component_for.register
def _noise_shaper(stage: noise_shaper.NoiseShaper, assembly: Assembly) -> Component:
    return NoiseShaper(stage)


@component_for.register
def _unwrap(stage: angles.Unwrap, assembly: Assembly) -> Component:
    # Only the first copy of the filters counts among the core's parts.
    copies = (assembly if copy == 0 else replace(assembly, parts=[]) for copy in range(stage.copies))
    return Unwrap(stage, lambda: next(copies).components(stage.filters))


@component_for.register
def _gate(stage: gate.Gate, assembly: Assembly) -> Component:
    return Gate(stage, assembly.registers.limit if assembly.registers else None)


@component_for.register
def _recode(stage: formats.Recode, assembly: Assembly) -> Component:
    return Recode(stage)


@component_for.register
def _repack(stage: formats.Repack, assembly: Assembly) -> Component:
    return repacker(stage)


@component_for.register
def _minimum(stage: formats.Minimum, assembly: Assembly) -> Component:
    return Minimum(stage)
