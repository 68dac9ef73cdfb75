"""From a design's stages to their components, with the queues that they need between them."""

from collections.abc import Sequence
from functools import partial

from splinegate_golden.cores.stages import angles, filter, gate, stage

from ..reloading.registers import Registers
from .angles import Unwrap
from .buffers import Queue
from .filter import Filter
from .formats import Limit, Recode, Repack
from .gate import Gate
from .stage import Component


def _filter(one: filter.Filter, registers: Registers | None, paced: bool) -> list[Component]:
    """A paced filter takes a group of channels in a burst, and only in its own clocks. Its input waits for that."""
    design = one.design
    paced = paced and design.ratio > 1
    component = Filter(one, registers, paced=paced)
    if paced and (design.channels > 1 or design.ratio.denominator > 1):
        return [Queue(one.takes, 2 * design.channels + 1, grouped=design.channels > 1), component]
    return [Queue(one.takes, 1), component] if component.idles else [component]


def components(
    stages: Sequence[stage.Stage], registers: Registers | None = None, paced: bool = False
) -> list[Component]:
    """If `paced`, inputs that come evenly never have to wait, and a core that raises the rate gives results evenly."""
    built: list[Component] = []
    for one in stages:
        match one:
            case filter.Filter():
                built += _filter(one, registers, paced)
            case angles.Unwrap():
                built.append(Unwrap(one, partial(components, one.filters, registers, paced)))
            case gate.Gate():
                built.append(Gate(one, registers.limit if registers else None))
            case stage.Recode():
                built.append(Recode(one))
            case stage.Limit():
                built.append(Limit(one))
            case stage.Repack():
                built.append(Repack(one))
            case _:
                raise NotImplementedError(one)
    return built
