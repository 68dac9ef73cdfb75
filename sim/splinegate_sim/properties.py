"""What is proved of a core. Nothing is assumed: inputs, stalls and resets may do anything."""

from typing import Any

from amaranth import Array, Assert, ClockDomain, Module, Mux, ResetSignal, Signal, signed

from splinegate_golden.cores import FilterDesign
from splinegate_rtl import build_core
from splinegate_rtl.sequencer import Datapath, Sequencer, counter

Harness = tuple[Module, list[Any], int]


def _begun(slots: Sequencer) -> Any:
    """The slots of this round that are under way or done."""
    return slots.channel.value + (slots.step.value != 0)


def _held(m: Module, datapath: Datapath) -> Any:
    """How many results a datapath has yet to give for the words that it has taken; and what makes that inductive."""
    slots = datapath.slots
    step, channel, round_ = slots.step.value, slots.channel.value, slots.round.value
    m.d.comb += Assert((step < slots.steps) & (channel < slots.channels) & (round_ < slots.rounds))
    m.d.comb += Assert(slots.wants == ((step == 0) & (round_ == 0) if slots.expanding else step == 0))
    if slots.expanding:
        taken = Mux(round_ == 0, _begun(slots), slots.channels)
        return sum(datapath.tokens) + taken * slots.rounds - round_ * slots.channels - channel
    if slots.eager:
        return sum(datapath.tokens)
    return sum(datapath.tokens) + ((round_ == slots.rounds - 1) & (step != 0))


def stream_rules(design: FilterDesign) -> Harness:
    """The handshake, the ratio and progress, for induction. Returns the module, its free inputs and the depth."""
    m = Module()
    m.domains.sync = sync = ClockDomain()
    m.submodules.core = core = build_core(design)
    took, gave = core.source.valid & core.source.ready, core.o.valid & core.o.ready
    if design.has_gate:
        gated = Signal(signed(3))
        m.d.sync += gated.eq(gated + (core.i.valid & core.i.ready) - took)
        m.d.comb += Assert(gated == core.source.valid, "the gate lost or invented a sample")

    stalled, flagged, shown, last = Signal(), Signal(), Signal.like(core.o.payload), Signal()
    m.d.sync += [
        stalled.eq(core.o.valid & ~gave),
        flagged.eq(core.saturated),
        shown.eq(core.o.payload),
        last.eq(core.last),
    ]
    m.d.comb += Assert(
        ~stalled | (core.o.valid & (core.o.payload == shown) & (core.last == last)), "a stalled output changed"
    )
    m.d.comb += Assert(~flagged | core.saturated, "saturated fell without a reset")

    # The inputs of a stride's last round each earn `results` outputs.
    place, _ = counter(m, "place", design.down * design.channels, took)
    owed = Signal(signed(12))
    m.d.sync += owed.eq(owed + Mux(took & (place >= (design.down - 1) * design.channels), design.results, 0) - gave)
    m.d.comb += Assert(~core.o.valid | (owed > 0), "an output came that no input has earned")

    first, *_ = core.datapaths
    inside = core.o.valid + ~core.output.i.ready + _held(m, core.datapaths[-1])
    slots = first.slots
    if len(core.datapaths) > 1:
        between, solver = _held(m, first), core.datapaths[1].slots
        if queue := getattr(core, "queue", None):
            between += queue.level
            m.d.comb += Assert((queue.level >= queue.r_rdy) & (queue.level < queue.depth + queue.r_rdy))
        inside += design.results * between
        # Both halves agree on whose turn it is.
        made, used = Mux(slots.last_round.value, _begun(slots), 0), Mux(solver.first_round.value, _begun(solver), 0)
        m.d.comb += Assert((used + between + design.channels - made).as_unsigned() % design.channels == 0)
    m.d.comb += Assert(core.o.valid | core.output.i.ready)
    m.d.comb += Assert(owed == inside, "outputs and inputs left their ratio")
    begun = _begun(slots)
    reached = Mux(slots.round.value == 0, begun, 0) if slots.expanding else slots.round.value * design.channels + begun
    m.d.comb += Assert(place == Mux(reached == design.down * design.channels, 0, reached))

    # With no output on offer, the core must soon offer one if it owes any, and must soon be ready if it does not.
    patience = core.latency + sum(datapath.slots.steps for datapath in core.datapaths) + 2
    patience += design.channels * (design.curves > 1) * core.datapaths[-1].slots.steps
    waited = Signal(range(patience + 2))
    m.d.sync += waited.eq(Mux(~core.o.valid & (((owed > 0) & (place == 0)) | ~core.i.ready), waited + 1, 0))
    m.d.comb += Assert(waited <= patience, "the core is stuck")
    flags = [core.missing] if design.takes_missing else []
    return m, [sync.clk, ResetSignal(), core.i.payload, core.i.valid, core.o.ready, *flags], patience + 4


def stalls_change_nothing(design: FilterDesign, slack: int) -> Harness:
    """One core never stalls and another may at any clock. On the same samples, their outputs agree.

    The depth is `slack` clocks past the first output. The samples are free; for a window core each is one of the
    two rails, since the solver takes many minutes over more.
    """
    m = Module()
    m.domains.sync = sync = ClockDomain()
    steady, stalling = build_core(design), build_core(design)
    m.submodules.steady, m.submodules.stalling = steady, stalling
    depth = steady.latency + design.down * design.clocks + slack
    offers = Signal()

    def recorded(stream: Any, follower: Any) -> tuple[Any, Any]:
        """The word that crossed `stream` in the place that `follower` has reached, and whether there is one yet."""
        words = Array(Signal.like(stream.payload) for _ in range(depth))
        ahead, behind = Signal(range(depth + 1)), Signal(range(depth + 1))
        with m.If(stream.valid & stream.ready):
            m.d.sync += [words[ahead].eq(stream.payload), ahead.eq(ahead + 1)]
        with m.If(follower.valid & follower.ready):
            m.d.sync += behind.eq(behind + 1)
        return words[behind], behind < ahead

    sample, known = recorded(steady.i, stalling.i)
    junk, free, top = Signal.like(steady.i.payload), Signal(design.width), 1 << design.width - 1
    m.d.comb += steady.i.payload.eq(Mux(free[0], top - 1, -top) if len(steady.datapaths) > 1 else free)
    m.d.comb += [steady.i.valid.eq(1), steady.o.ready.eq(1), stalling.i.valid.eq(offers & known)]
    m.d.comb += stalling.i.payload.eq(Mux(stalling.i.valid, sample, junk))
    result, known = recorded(steady.o, stalling.o)
    m.d.comb += [
        sync.rst.eq(0),
        Assert(~stalling.o.valid | (known & (stalling.o.payload == result)), "a stall changed the data"),
    ]
    return m, [sync.clk, free, junk, offers, stalling.o.ready], depth
