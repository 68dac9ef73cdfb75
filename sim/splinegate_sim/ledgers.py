"""For each kind of stage: that it gives exactly what its inputs have earned, and what makes that inductive."""

from typing import NamedTuple

from amaranth import Assert, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import stream
from amaranth.lib.fifo import SyncFIFOBuffered

from splinegate_golden.cores.rates.positions import LEAST_STEP, ONE, STEP_BITS
from splinegate_rtl.arithmetic.sequencer import Datapath, Sequencer, counter
from splinegate_rtl.rates.positions import Positions
from splinegate_rtl.stages.angles import Unwrap
from splinegate_rtl.stages.buffers import Queue, SkidBuffer
from splinegate_rtl.stages.filter import Filter
from splinegate_rtl.stages.stage import Component, Register


class Ledger(NamedTuple):
    """`owing`: a result is due with no further input. `patience`: clocks that it may take beyond its latency."""

    owing: Value
    patience: int = 0


def _passes(port: stream.Interface) -> Value:
    return port.valid & port.ready


def _balance(m: Module, earned: Value, gave: Value) -> Signal:
    owed = Signal(signed(12))
    m.d.sync += owed.eq(owed + earned - gave)
    return owed


def _begun(slots: Sequencer) -> Value:
    """The slots of this round that are under way or done."""
    return slots.channel.value + (slots.step.value != 0)


def _held(m: Module, datapath: Datapath[Sequencer]) -> Value:
    """How many results a datapath has yet to give for the words that it has taken."""
    slots, on_the_way = datapath.slots, sum(datapath.tokens, Const(0))
    step, channel, round_ = slots.step.value, slots.channel.value, slots.round.value
    m.d.comb += Assert((step < slots.steps) & (channel < slots.channels) & (round_ < slots.rounds))
    m.d.comb += Assert(slots.wants == ((step == 0) & (round_ == 0) if slots.expanding else step == 0))
    if slots.expanding:
        taken = Mux(round_ == 0, _begun(slots), slots.channels)
        return on_the_way + taken * slots.rounds - round_ * slots.channels - channel
    return on_the_way if slots.eager else on_the_way + ((round_ == slots.rounds - 1) & (step != 0))


def _level(m: Module, fifo: SyncFIFOBuffered) -> Value:
    m.d.comb += Assert((fifo.level >= fifo.r_rdy) & (fifo.level < fifo.depth + fifo.r_rdy))
    return fifo.level


def _by_positions(m: Module, stage: Filter, datapath: Datapath[Positions]) -> Ledger:
    """A result is made exactly while the position lies at the newest input, and each one that is made comes out."""
    slots, given = datapath.slots, stage.source.control
    made, begins = slots.done.value & datapath.advance, _passes(stage.i) & (slots.channel.value == 0)
    position, step = Signal(STEP_BITS + 1, init=ONE), Signal(STEP_BITS, init=LEAST_STEP)
    now, fresh = position - Mux(begins, ONE, 0), Mux(begins, given, step)
    m.d.sync += [position.eq(now + Mux(made & slots.last_channel.value, fresh, 0)), step.eq(fresh)]
    m.d.comb += Assert(~begins | (position >= ONE), "an input came before the last one had all its results")
    m.d.comb += Assert(~made | (now < ONE), "a result came before its input")
    m.d.comb += Assert((step >= LEAST_STEP) & (~stage.i.valid | (given >= LEAST_STEP)), "a step is too small")

    # The gateware moves its position at the end of a round.
    begun, wants = slots.busy | (slots.channel.value != 0), slots.ahead != 0
    early = slots.eager & slots.busy & slots.last_channel.value & (slots.ahead < 2)
    m.d.comb += Assert(Cat(slots.fraction, slots.ahead) == position + Mux(begun & wants, ONE, 0) - Mux(early, step, 0))
    m.d.comb += Assert((slots.held == step) | (wants & ~begun))
    m.d.comb += Assert((slots.step.value < slots.steps) & (slots.channel.value < slots.channels))
    m.d.comb += Assert(~slots.busy | (slots.step.value != 0) if slots.eager else slots.busy == (slots.step.value != 0))

    owed = _balance(m, made, _passes(stage.o))
    m.d.comb += Assert(owed == sum(datapath.tokens), "a result was lost or invented")
    return Ledger(owed > 0, 2 * stage.period)


def _by_ratio(m: Module, stage: Filter) -> Ledger:
    """The inputs of a stride's last round each earn `results` outputs."""
    design, first, last, took = stage.stage.design, stage.datapaths[0], stage.datapaths[-1], _passes(stage.i)
    down = design.ratio.denominator // design.lanes_in
    results, channels = design.ratio.numerator * design.curves // design.lanes_out, design.channels
    place, _ = counter(m, "place", down * channels, took)
    owed = _balance(m, Mux(took & (place >= (down - 1) * channels), results, 0), _passes(stage.o))
    m.d.comb += Assert(~stage.o.valid | (owed > 0), "an output came that no input has earned")

    inside, slots = _held(m, last), first.slots
    if last.before:
        between = _held(m, first) + (_level(m, last.queue) if last.queue else 0)
        inside += results * between
        # Both halves agree on whose turn it is.
        made = Mux(slots.last_round.value, _begun(slots), 0)
        used = Mux(last.slots.first_round.value, _begun(last.slots), 0)
        m.d.comb += Assert((used + between + channels - made).as_unsigned() % channels == 0)
    m.d.comb += Assert(owed == inside, "outputs and inputs left their ratio")
    begun = _begun(slots)
    reached = Mux(slots.round.value == 0, begun, 0) if slots.expanding else slots.round.value * channels + begun
    m.d.comb += Assert(place == Mux(reached == down * channels, 0, reached))
    turns = channels * (design.curves > 1) * last.slots.steps
    return Ledger((owed > 0) & (place == 0), sum(one.slots.steps for one in last.before) + stage.period + turns)


def ledger(m: Module, stage: Component) -> Ledger:
    """Add a stage's rules to `m`."""
    match stage:
        case Filter():
            last = stage.datapaths[-1]
            return _by_positions(m, stage, last) if isinstance(last.slots, Positions) else _by_ratio(m, stage)
        case Unwrap():
            counted = _balance(m, _passes(stage.i), stage.turns.valid & stage.turns.advance)
            m.d.comb += Assert(counted == _held(m, stage.turns), "the count of turns lost or invented a sample")
            inner = [ledger(m, part) for part in stage.parts]
            return Ledger(inner[-1].owing, sum(one.patience for one in inner))
        case Queue():
            level = _level(m, stage.fifo) if stage.fifo else stage.level
        case SkidBuffer():
            level = stage.level
            m.d.comb += Assert(stage.o.valid | stage.i.ready)
        case Register():
            level = stage.o.valid
        case _:
            level = Const(0)
    m.d.comb += Assert(_balance(m, _passes(stage.i), _passes(stage.o)) == level, "a stage lost or invented a word")
    return Ledger(Const(0))
