"""What is proved of a core. Nothing is assumed: inputs, stalls and resets may do anything."""

import math
from typing import Any

from amaranth import Array, Assert, Cat, ClockDomain, Module, Mux, ResetSignal, Signal
from amaranth.lib.wiring import In

from splinegate_golden.cores import Design
from splinegate_rtl import build_core

from .ledgers import ledger

# A harness is the module, its free inputs, and the depth of the proof.
Harness = tuple[Module, list[Any], int]


def stream_rules(design: Design) -> Harness:
    """Return a harness that asserts the handshake, the ratio and progress, for induction."""
    m = Module()
    m.domains.sync = sync = ClockDomain()
    m.submodules.core = core = build_core(design)
    stalled, flagged, shown, last = Signal(), Signal(), Signal.like(core.o.payload), Signal()
    m.d.sync += [stalled.eq(core.o.valid & ~core.o.ready), flagged.eq(core.saturated)]
    m.d.sync += [shown.eq(core.o.payload), last.eq(core.last)]
    m.d.comb += Assert(
        ~stalled | (core.o.valid & (core.o.payload == shown) & (core.last == last)), "a stalled output changed"
    )
    m.d.comb += Assert(~flagged | core.saturated, "saturated fell without a reset")

    # With no output on offer, the core must soon offer one if it owes any, and must soon be ready if it does not.
    ledgers = [ledger(m, stage) for stage in core.stages]
    owing = [one.owing for one in ledgers if one.owing is not None][-1]
    # While a stage is busy with all the results of one word, those before it may have to wait.
    busy = max(one.clocks_needed * design.channels for one in core.parts) * (len(core.parts) - 1)
    patience = core.latency + sum(one.patience for one in ledgers) + math.ceil(busy) + 2
    waited = Signal(range(patience + 2))
    m.d.sync += waited.eq(Mux(~core.o.valid & (owing | ~core.i.ready), waited + 1, 0))
    m.d.comb += Assert(waited <= patience, "the core is stuck")
    inputs = [port for _, member, port in core.signature.flatten(core) if member.flow == In]
    return m, [sync.clk, ResetSignal(), *inputs], patience + 4


def stalls_change_nothing(design: Design, slack: int) -> Harness:
    """Return a harness with two copies of the core.

    One never stalls, the other may at any clock, and their outputs must agree.

    The depth is `slack` clocks past the first output. The samples are free; for a window core, a resampler or
    several lanes each is one of the two rails, since the solver takes many minutes over more.
    """
    m = Module()
    m.domains.sync = sync = ClockDomain()
    steady, stalling = build_core(design), build_core(design)
    m.submodules.steady, m.submodules.stalling = steady, stalling
    depth = steady.latency + math.ceil(1 / design.ratio) // design.lanes_in * design.clocks + slack
    offers = Signal()

    def recorded(stream: Any, follower: Any) -> tuple[Any, Any]:
        """Return the word that crossed `stream` at the place that `follower` has reached, and whether one has yet."""
        words = Array(Signal.like(stream.payload) for _ in range(depth))
        ahead, behind = Signal(range(depth + 1)), Signal(range(depth + 1))
        with m.If(stream.valid & stream.ready):
            m.d.sync += [words[ahead].eq(stream.payload), ahead.eq(ahead + 1)]
        with m.If(follower.valid & follower.ready):
            m.d.sync += behind.eq(behind + 1)
        return words[behind], behind < ahead

    sample, known = recorded(steady.i, stalling.i)
    junk, free, form = Signal.like(steady.i.payload), Signal(len(steady.i.payload)), design.takes.format
    rails = Cat(Mux(bit, form.high, form.low)[: form.bits] for bit in free[: design.lanes_in])
    too_hard = len(steady.datapaths) > 1 or design.control or design.lanes_out > 1
    m.d.comb += steady.i.payload.eq(rails if too_hard else free)
    if control := design.control:
        # A sample's sign chooses its run-time setting, so both copies get the same settings, and junk between samples.
        choices = control.usual // 2, 3 * control.usual // 2
        m.d.comb += [getattr(one, control.name).eq(Mux(one.i.payload[-1], *choices)) for one in (steady, stalling)]
    m.d.comb += [steady.i.valid.eq(1), steady.o.ready.eq(1), stalling.i.valid.eq(offers & known)]
    m.d.comb += stalling.i.payload.eq(Mux(stalling.i.valid, sample, junk))
    result, known = recorded(steady.o, stalling.o)
    m.d.comb += [
        sync.rst.eq(0),
        Assert(~stalling.o.valid | (known & (stalling.o.payload == result)), "a stall changed the data"),
    ]
    return m, [sync.clk, free, junk, offers, stalling.o.ready], depth


def strobes_keep_pace(design: Design, periods: int) -> Harness:
    """Return a harness which asserts that samples are all taken if they come no faster than the datasheet says."""
    m = Module()
    m.domains.sync = sync = ClockDomain()
    m.submodules.core = core = build_core(design, paced=True)
    spacing, unit = design.input_clocks.as_integer_ratio()
    offers, begun, paused, waited = Signal(), Signal(), Signal(), Signal(range(spacing + unit), init=spacing)
    due = waited >= spacing
    m.d.comb += [sync.rst.eq(0), core.i.valid.eq(offers & due), core.o.ready.eq(1)]
    m.d.sync += waited.eq(Mux(core.i.valid, waited + unit - spacing, Mux(due, spacing, waited + unit)))
    m.d.sync += [begun.eq(begun | core.i.valid), paused.eq(paused | (begun & due & ~offers))]
    m.d.comb += Assert(~core.i.valid | core.i.ready, "a sample was lost")
    free = [sync.clk, offers, core.i.payload]
    m.d.comb += [getattr(core, control.name).eq(control.usual) for control in design.takes.controls]
    if design.ratio > 1:
        since = Signal(range(design.clocks + 2))
        m.d.sync += since.eq(Mux(core.o.valid, 1, since + ((since != 0) & (since <= design.clocks))))
        m.d.comb += Assert(paused | (since == 0) | (core.o.valid == (since == design.clocks)), "the pace is uneven")
    return (
        m,
        free,
        core.latency
        + periods * design.channels * math.ceil(max(design.input_clocks, design.input_clocks / design.ratio)),
    )
