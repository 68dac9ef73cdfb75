"""From a design's stages to their components, with the buffers that they need between them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

from splinegate_golden.cores import Design
from splinegate_golden.cores.stages import angles, filter, gate, stage
from splinegate_golden.cores.stages.streams import Stream

from ..reloading.registers import Registers
from .angles import Unwrap
from .buffers import Holder, Queue, SkidBuffer
from .filter import Filter
from .formats import Limit, Recode
from .gate import Gate
from .stage import Component


@dataclass(frozen=True)
class Assembly:
    """If `paced`, inputs that come evenly never have to wait, and a raised rate comes out evenly."""

    design: Design
    registers: Registers | None
    paced: bool

    def components(self, stages: Sequence[stage.Stage]) -> list[Component]:
        """The filters stand together among them."""
        built: list[Component] = []
        filters = [one for one in stages if isinstance(one, filter.Filter)]
        for one in stages:
            if one not in filters:
                built.append(self._other(one))
            elif one is filters[0]:
                built += self._filters(filters)
        return built

    def _other(self, one: stage.Stage) -> Component:
        match one:
            case angles.Unwrap():
                return Unwrap(one, partial(self._filters, one.filters))
            case gate.Gate():
                return Gate(one, self.registers.limit if self.registers else None)
            case stage.Recode():
                return Recode(one)
            case stage.Limit():
                return Limit(one)
        raise NotImplementedError(one)

    def _filters(self, filters: Sequence[filter.Filter]) -> list[Component]:
        """A filter gives a group of channels in a burst if it lowers the rate, and takes one so if it raises it.

        A fractional ratio, or a pace that is no whole number of clocks, also makes words early or late: their `jitter`.
        """
        built: list[Component] = []
        channels, evens, jitter = self.design.channels, self.paced and self.design.ratio > 1, 0
        for one in filters:
            paced, ratio = self.paced and one.design.ratio > 1, one.design.ratio
            component = Filter(one, self.registers, paced=paced)
            spacing, spacing_out = self._spacing(one.takes), self._spacing(one.gives)
            uneven = min(ratio.as_integer_ratio()) > 1 or spacing.denominator > 1 or spacing_out.denominator > 1
            jitter += uneven * math.ceil((channels + 1) * max(spacing, spacing_out))
            depth = channels * (1 + (paced and channels > 1)) + (jitter and math.ceil(jitter / spacing) + channels)
            slack = jitter if evens and paced and one is filters[-1] else 0
            if (built and depth > 2) or (paced and depth > 1):
                built.append(Queue(one.takes, depth + (paced and channels > 1), grouped=paced, slack=slack))
            elif built and (depth == 2 or spacing < 2):
                built.append(SkidBuffer(one.takes, willing=True))
            elif built or (self.paced and component.idles):
                built.append(Holder(one.takes))
            built.append(component)
        if evens and not paced:
            # The last filter lowers the rate again, and its results are evened out.
            slack = jitter + math.ceil(channels * spacing_out)
            built.append(
                Queue(one.gives, 2 * math.ceil(slack / spacing_out) + channels, slack=slack, period=self.design.clocks)
            )
        return built

    def _spacing(self, kind: Stream) -> Fraction:
        """Clocks from word to word at full rate."""
        return self.design.input_clocks / kind.rate
