"""What is proved of a core. Nothing is assumed: inputs, stalls and resets may do anything."""

import math
from typing import Any

from amaranth import Array, Assert, Cat, ClockDomain, Module, Mux, ResetSignal, Signal, signed
from amaranth.lib.wiring import In

from splinegate_golden.cores import Design, FilterDesign
from splinegate_golden.cores.rates.positions import LEAST_STEP, ONE, STEP_BITS
from splinegate_rtl import Core, Resampler, build_core
from splinegate_rtl.arithmetic.sequencer import Datapath, Sequencer, counter

Harness = tuple[Module, list[Any], int]


def _begun(slots: Sequencer) -> Any:
    """The slots of this round that are under way or done."""
    return slots.channel.value + (slots.step.value != 0)


def _held(m: Module, datapath: Datapath[Sequencer]) -> Any:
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


def _shared_rules(design: Design) -> tuple[Module, Core, list[Any]]:
    """What holds of every core's ports. Returns the module, the core, and its free inputs."""
    m = Module()
    m.domains.sync = sync = ClockDomain()
    m.submodules.core = core = build_core(design)
    took, gave = core.source.valid & core.source.ready, core.o.valid & core.o.ready
    if core.source is not core.i:
        waiting = Signal(signed(3))
        m.d.sync += waiting.eq(waiting + (core.i.valid & core.i.ready) - took)
        m.d.comb += Assert(waiting == core.source.valid, "the input's register lost or invented a sample")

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
    m.d.comb += Assert(core.o.valid | core.output.i.ready)
    inputs = [port for path, member, port in core.signature.flatten(core) if member.flow == In]
    return m, core, [sync.clk, ResetSignal(), *inputs]


def _never_stuck(m: Module, core: Core, owing: Any, patience: int) -> int:
    """With no output on offer, the core must soon offer one if it owes any, and must soon be ready if it does not."""
    waited = Signal(range(patience + 2))
    m.d.sync += waited.eq(Mux(~core.o.valid & (owing | ~core.i.ready), waited + 1, 0))
    m.d.comb += Assert(waited <= patience, "the core is stuck")
    return patience + 4


def stream_rules(design: Design) -> Harness:
    """The handshake, the ratio and progress, for induction. Returns the module, its free inputs and the depth."""
    m, core, inputs = _shared_rules(design)
    if isinstance(core, Resampler):
        return m, inputs, _position_rules(m, core)
    assert isinstance(design, FilterDesign)
    return m, inputs, _ratio_rules(m, core, design)


def _position_rules(m: Module, core: Resampler) -> int:
    """A result is made exactly while the position lies at the newest input, and each one that is made comes out."""
    datapath, register = core.datapaths[0], core.register
    slots, took = datapath.slots, core.source.valid & core.source.ready
    made, begins = slots.done.value & datapath.advance, took & (slots.channel.value == 0)
    position, step = Signal(STEP_BITS + 1, init=ONE), Signal(STEP_BITS, init=LEAST_STEP)
    now, fresh = position - Mux(begins, ONE, 0), Mux(begins, register.step, step)
    m.d.sync += [position.eq(now + Mux(made & slots.last_channel.value, fresh, 0)), step.eq(fresh)]
    m.d.comb += Assert(~begins | (position >= ONE), "an input came before the last one had all its results")
    m.d.comb += Assert(~made | (now < ONE), "a result came before its input")
    m.d.comb += Assert(
        (step >= LEAST_STEP) & (~register.o.valid | (register.step >= LEAST_STEP)), "a step is too small"
    )

    # The gateware moves its position at the end of a round.
    begun, wants = slots.busy | (slots.channel.value != 0), slots.ahead != 0
    early = slots.eager & slots.busy & slots.last_channel.value & (slots.ahead < 2)
    m.d.comb += Assert(Cat(slots.fraction, slots.ahead) == position + Mux(begun & wants, ONE, 0) - Mux(early, step, 0))
    m.d.comb += Assert((slots.held == step) | (wants & ~begun))
    m.d.comb += Assert((slots.step.value < slots.steps) & (slots.channel.value < slots.channels))
    m.d.comb += Assert(~slots.busy | (slots.step.value != 0) if slots.eager else slots.busy == (slots.step.value != 0))

    owed = Signal(signed(12))
    m.d.sync += owed.eq(owed + made - (core.o.valid & core.o.ready))
    m.d.comb += Assert(
        owed == sum(datapath.tokens) + core.o.valid + ~core.output.i.ready, "a result was lost or invented"
    )
    return _never_stuck(m, core, owed > 0, core.latency + 2 * slots.steps + 2)


def _ratio_rules(m: Module, core: Core, design: FilterDesign) -> int:
    took, gave = core.source.valid & core.source.ready, core.o.valid & core.o.ready
    down, results = design.down // design.lanes_in, design.results // design.lanes_out
    # The inputs of a stride's last round each earn `results` outputs.
    place, _ = counter(m, "place", down * design.channels, took)
    owed = Signal(signed(12))
    m.d.sync += owed.eq(owed + Mux(took & (place >= (down - 1) * design.channels), results, 0) - gave)
    m.d.comb += Assert(~core.o.valid | (owed > 0), "an output came that no input has earned")

    first, *_ = core.datapaths
    inside = core.o.valid + ~core.output.i.ready + _held(m, core.datapaths[-1])
    slots = first.slots
    if len(core.datapaths) > 1:
        between, solver = _held(m, first), core.datapaths[1].slots
        if queue := getattr(core, "queue", None):
            between += queue.level
            m.d.comb += Assert((queue.level >= queue.r_rdy) & (queue.level < queue.depth + queue.r_rdy))
        inside += results * between
        # Both halves agree on whose turn it is.
        made, used = Mux(slots.last_round.value, _begun(slots), 0), Mux(solver.first_round.value, _begun(solver), 0)
        m.d.comb += Assert((used + between + design.channels - made).as_unsigned() % design.channels == 0)
    m.d.comb += Assert(owed == inside, "outputs and inputs left their ratio")
    begun = _begun(slots)
    reached = Mux(slots.round.value == 0, begun, 0) if slots.expanding else slots.round.value * design.channels + begun
    m.d.comb += Assert(place == Mux(reached == down * design.channels, 0, reached))

    patience = core.latency + sum(datapath.slots.steps for datapath in core.datapaths) + 2
    patience += design.channels * (design.curves > 1) * core.datapaths[-1].slots.steps
    return _never_stuck(m, core, (owed > 0) & (place == 0), patience)


def stalls_change_nothing(design: Design, slack: int) -> Harness:
    """One core never stalls and another may at any clock. On the same samples, their outputs agree.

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
        """The word that crossed `stream` in the place that `follower` has reached, and whether there is one yet."""
        words = Array(Signal.like(stream.payload) for _ in range(depth))
        ahead, behind = Signal(range(depth + 1)), Signal(range(depth + 1))
        with m.If(stream.valid & stream.ready):
            m.d.sync += [words[ahead].eq(stream.payload), ahead.eq(ahead + 1)]
        with m.If(follower.valid & follower.ready):
            m.d.sync += behind.eq(behind + 1)
        return words[behind], behind < ahead

    sample, known = recorded(steady.i, stalling.i)
    junk, free, top = Signal.like(steady.i.payload), Signal(len(steady.i.payload)), 1 << design.width - 1
    rails = Cat(Mux(bit, top - 1, top)[: design.width] for bit in free[: design.lanes_in])
    too_hard = len(steady.datapaths) > 1 or design.step or design.lanes_out > 1
    m.d.comb += steady.i.payload.eq(rails if too_hard else free)
    if isinstance(steady, Resampler) and isinstance(stalling, Resampler):
        # A sample's sign chooses its step, so both get the same steps, and junk between them.
        m.d.comb += [core.step.eq(Mux(core.i.payload[-1], ONE // 2, 3 * ONE // 2)) for core in (steady, stalling)]
    m.d.comb += [steady.i.valid.eq(1), steady.o.ready.eq(1), stalling.i.valid.eq(offers & known)]
    m.d.comb += stalling.i.payload.eq(Mux(stalling.i.valid, sample, junk))
    result, known = recorded(steady.o, stalling.o)
    m.d.comb += [
        sync.rst.eq(0),
        Assert(~stalling.o.valid | (known & (stalling.o.payload == result)), "a stall changed the data"),
    ]
    return m, [sync.clk, free, junk, offers, stalling.o.ready], depth
