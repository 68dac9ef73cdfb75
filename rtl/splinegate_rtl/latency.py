"""The handshakes at full rate, and the most clocks that a result takes. Both come from running the core's control."""

import bisect
import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

from amaranth import Module, Signal

from splinegate_golden.cores import Design

from .catalogue import build_core
from .core import Core
from .ports.framing import Aligner
from .writer.netlist import Netlist
from .writer.python import compiled

# The run stops after so many clocks in which something changes. Only a ratio with very large terms gets so far.
_MOST_CLOCKS = 400_000
# It goes on for at least this many clocks after the first result, which a timing diagram shows.
_AFTER_THE_FIRST = 16


def _first_results(design: Design) -> Iterator[tuple[int, int]]:
    """The number of each input word that completes a result, and that of the first output word which it completes."""
    channels, lanes, rows = design.takes.turns, design.lanes_in, 0

    def count(words: int) -> int:
        return design.output_count(words * lanes * channels) // design.lanes_out

    while True:
        first, reach = count(rows), 1
        while count(rows + reach) == first:
            reach *= 2
        rows += bisect.bisect_right(range(rows, rows + reach), first, key=count)
        # If a stage makes or merges channels, a result waits for the whole row.
        last, given = rows * channels - 1, design.gives.turns
        yield from ((last - (given == channels) * (given - 1 - channel), first + channel) for channel in range(given))


class Handshakes(NamedTuple):
    """A run from reset at full rate, with a sink that is always ready. Clocks count from 0, and so do words.

    Attributes
    ----------
    offers, takes, gives : the clock at which each input word is first offered, and is taken; and each output word.
    readiness : the clocks at which the input's ready changes, from low before the first.
    completing : the input word that completes the first output word.
    repeats : the control's state came again, so that no later result takes longer.
    """

    offers: list[int]
    takes: list[int]
    gives: list[int]
    readiness: list[int]
    completing: int
    repeats: bool

    def word(self, port: str, clock: int) -> int | None:
        """Return the number of the word that is valid on ``in_data`` or ``out_data`` in this clock, if any is."""
        starts, ends = (self.offers, self.takes) if port == "in_data" else (self.gives, self.gives)
        number = bisect.bisect_left(ends, clock)
        return number if number < len(starts) and starts[number] <= clock else None

    def levels(self, clock: int) -> dict[str, bool]:
        """Return the levels of valid and ready in this clock, by their ports' roles."""
        valid = {f"{side}_valid": self.word(f"{side}_data", clock) is not None for side in ("in", "out")}
        return valid | {"in_ready": bisect.bisect_right(self.readiness, clock) % 2 == 1, "out_ready": True}


@lru_cache(maxsize=8)
def handshakes(design: Design, *, paced: bool, align: bool) -> Handshakes:
    """Run the core's control until it repeats, and at least until a few clocks after its first result."""
    m = Module()
    m.submodules.core = core = build_core(design, paced=paced)
    fields = {field.name: getattr(core, field.name) for field in design.takes.fields}
    ports = {"in_valid": core.i.valid, "in_ready": core.i.ready, **fields}
    if align:
        m.submodules.aligner = aligner = Aligner(core, fields)
        ports = aligner.ports
    offered, ready = Signal(name="offered"), Signal(name="ready")
    m.d.comb += [ports["in_valid"].eq(offered), ready.eq(ports["in_ready"]), core.o.ready.eq(1)]
    m.d.comb += [ports[control.name].eq(control.usual) for control in design.takes.controls]
    netlist = Netlist(m, [offered, ready, core.o.valid])
    tick, state = compiled([netlist.bits_of(offered)], [netlist.bits_of(ready), netlist.bits_of(core.o.valid)])

    spacing, unit = design.input_clocks.as_integer_ratio()
    period = math.lcm(design.ratio.denominator * design.takes.turns, unit)
    offers, takes, gives, readiness, seen = list[int](), list[int](), list[int](), list[int](), set[object]()
    clock = work = enough = 0
    while not gives or clock <= gives[0] + _AFTER_THE_FIRST or (work < _MOST_CLOCKS and not 0 < enough <= len(gives)):
        due = -(-len(takes) * spacing // unit)
        before, work = state, work + 1
        (can_take, valid), state = tick(state, int(clock >= due))
        gives += [clock] * valid
        offers += [clock] * (clock >= due and len(offers) == len(takes))
        readiness += [clock] * (can_take != len(readiness) % 2)
        if clock >= due and can_take:
            takes.append(clock)
            if not enough and not len(takes) % period:
                completed = design.output_count(len(takes) * design.lanes_in) // design.lanes_out
                enough = completed * ((moment := (state, clock - due, completed - len(gives))) in seen)
                seen.add(moment)
        clock = due if clock < due and not valid and state == before else clock + 1
    return Handshakes(offers, takes, gives, readiness, next(_first_results(design))[0], work < _MOST_CLOCKS)


def max_latency(design: Design, core: Core, *, paced: bool = False, align: bool = False) -> int:
    """Return the most clocks from taking any channel's input to the first result that it completes, at full rate.

    Inputs come evenly, one in every `design.input_clocks`, and no result is kept waiting. `core` is the design's
    gateware, `paced` as `Core` explains it, and with `align` it has the register that keeps the channels in order.
    """
    is_whole = 1 in design.ratio.as_integer_ratio()
    if (
        design.pipeline.group_words == design.takes.turns == len(core.parts) == len(core.datapaths) == 1
        and is_whole
        and not core.datapaths[0].slots.regular
    ):
        return core.latency + align  # No word can have to wait.
    run = handshakes(design, paced=paced, align=align)
    firsts = takewhile(lambda pair: pair[1] < len(run.gives), _first_results(design))
    latest = max(core.latency, *(run.gives[result] - run.takes[word] for word, result in firsts))
    # Where the run did not end, a rare phase may yet put one more slot of each channel before a result in each filter.
    return latest + (0 if run.repeats else sum(one.period * design.channels for one in core.parts))
