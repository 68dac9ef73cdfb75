"""A module as sections in a row, each between two streams: filters, and the links before, between and after them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from splinegate_rtl import Core
from splinegate_rtl.rates.digit_serial import ShiftAddDatapath
from splinegate_rtl.stages.angles import Unwrap
from splinegate_rtl.stages.ends import NoiseShaper
from splinegate_rtl.stages.filter import Filter
from splinegate_rtl.stages.gate import Gate
from splinegate_rtl.stages.pipelined import Pipelined

from .formula import Formula
from .netlist import Wire
from .ports import Port, Top, inner_port, net_like, nets_like

# With a longer packet, there are too many places in it to try every stall at each.
LONGEST_PACKET = 4_096


@dataclass(frozen=True)
class Link:
    """Buffers and wires, which must give each sample that they take, in order.

    Attributes
    ----------
    eager : its source is a pipeline, which moves only while the link is ready. So the link must be ready again and
        again even if nothing is offered.
    overrun : the flag that is raised if a strobe's word is lost.
    choices : wires that the handshake must not depend on. They are held high while the words are followed.
    """

    title: str
    source: Port
    sink: Port
    channels: int
    eager: bool = False
    overrun: Wire | None = None
    choices: tuple[Wire, ...] = ()


class Datapath(NamedTuple):
    """A pipeline that stands still while its sink is not ready.

    `due` gives the words that so many words of input complete. It repeats after `period` words of input.
    One that `has_digits` works on parts of its samples, by shifts and adds.
    """

    title: str
    source: Port
    sink: Port
    due: Callable[[int], int]
    period: int
    has_digits: bool = False


@dataclass(frozen=True)
class Arithmetic:
    """A filter, whose results must follow the `formula`.

    Attributes
    ----------
    instance : the name of its module's instance.
    whole : the filter, if it is taken for one datapath.
    inside : if it is two datapaths instead, those and the link between them.
    clocks : from one word of input to the next, at the most.
    latency : in clocks.
    may_assume : if stalls cannot be proved harmless, the proof goes on and says so.
    """

    instance: str
    whole: Datapath
    formula: Formula
    clocks: int
    latency: int
    inside: list[Datapath | Link] = field(default_factory=list)
    may_assume: bool = False


class Plan(NamedTuple):
    """What the design alone says of one filter: the `instance` that holds it, and the formula of its results."""

    instance: str
    title: str
    component: Pipelined[Any] | Unwrap
    formula: Formula

    @property
    def clocks(self) -> int:
        """From one word of its input to the next, if nothing holds it up; or a little more."""
        filters = [part for part in self.component.parts if isinstance(part, Pipelined)]
        needs = (one.clocks_needed * one.takes.rate * one.datapaths[-1].slots.steps / one.period for one in filters)
        slowest = (
            max(one.slots.steps for part in filters for one in part.datapaths) if len(filters[0].datapaths) > 1 else 1
        )
        return max(slowest, math.ceil(max(needs) / self.component.takes.rate))


def plans_of(core: Core, sheet: Mapping[str, object], step: int | None) -> list[Plan]:
    """Return a plan for each stage that computes.

    The filters of an angle count as one, as its turns are counted around them all.
    """
    found = {name: one for name, one in core.instances.items() if isinstance(one, Pipelined | Unwrap)}
    plans = []
    for number, (name, one) in enumerate(found.items()):
        is_alone = len(found) == 1
        title = (
            f"the {sheet['core']}" if is_alone else f"stage {number + 1} ({core.design.pipeline.parts[number].core})"
        )
        plans.append(Plan(name, title, one, Formula(sheet, step, None if is_alone else number)))
    return plans


def _arithmetic(top: Top, plan: Plan) -> Arithmetic:
    netlist, one, formula = top.netlist, plan.component, plan.formula
    channels, lanes_in, lanes_out = formula.channels, one.takes.lanes, one.gives.lanes
    knots, turns = formula.group // formula.channels_out, one.takes.turns
    source = inner_port(netlist, plan.instance, "i", lanes_in, turns)
    sink = inner_port(netlist, plan.instance, "o", lanes_out, knots * one.gives.turns)

    def due(words: int) -> int:
        return formula.due(words * lanes_in) // lanes_out

    has_digits = any(
        isinstance(path, ShiftAddDatapath) for part in one.parts for path in getattr(part, "datapaths", ())
    )
    whole = Datapath(plan.title, source, sink, due, math.lcm(formula.period_in, lanes_in) // lanes_in, has_digits)
    # A noise shaper's RAM is written at a pace that follows the gaps, which can defeat the proof about those.
    may_assume = isinstance(one, Unwrap | NoiseShaper)
    section = Arithmetic(plan.instance, whole, formula, plan.clocks, one.latency, may_assume=may_assume)
    if isinstance(one, Pipelined) and len(one.datapaths) == 1:
        return section
    if not nets_like(netlist, rf"{plan.instance}\.front_valid"):
        return replace(section, may_assume=True)  # An export of an earlier release.
    front, back = (inner_port(netlist, plan.instance, side, group=turns) for side in ("front", "back"))
    first = Datapath(plan.title, source, front, lambda words: words - words % channels, channels)
    second = whole._replace(source=back)
    if isinstance(one, Filter):
        # The first datapath gathers or sums each stride. The second gives a result for each knot, or for each of
        # several channels that came side by side.
        each = knots * one.gives.turns // turns
        first = whole._replace(sink=front, due=lambda words: due(words) // each)
        second = Datapath(plan.title, back, sink, lambda words: (words - words % turns) * each, turns)
    return replace(section, inside=[first, Link(f"the link inside {plan.title}", front, back, turns, True), second])


def sections_of(top: Top, core: Core, plans: list[Plan]) -> Iterator[Link | Arithmetic]:
    """Yield the sections from the module's input to its output. Each starts at the wires where the one before ends."""
    channels, port = top.sheet["channels"], top.source
    link = Link("", port, port, channels, overrun=top.wires("overrun")[0] if top.interface == "strobe" else None)
    for name, one in core.instances.items():
        if isinstance(one, Gate):
            taken, given = (inner_port(top.netlist, name, side, group=channels) for side in "io")
            yield replace(link, title="the logic before the gate", sink=taken)
            believe = net_like(top.netlist, rf"{name}\.believe", f"{name}.believe")
            yield Link("the gate", taken, given, channels, choices=tuple(believe))
            link = Link("", given, given, channels)
    for plan in plans:
        section = _arithmetic(top, plan)
        yield replace(link, title=f"the logic before {plan.title}", sink=section.whole.source)
        yield section
        link = Link("", section.whole.sink, section.whole.sink, plan.formula.channels_out, eager=True)
    sink = top.sink
    sink = replace(sink, fields={}) if sink.group > LONGEST_PACKET else sink
    yield replace(link, title=f"the logic after {plans[-1].title}", sink=sink)


def timers_of(top: Top) -> list[Wire]:
    """Return the wires that pace a module with strobes. The proof lets them hold a stage back at any time."""
    rows = nets_like(top.netlist, r"\w*on_time") if top.interface == "strobe" else []
    return [wire for wire in dict.fromkeys(wire for row in rows for wire in row) if isinstance(wire, int)]
