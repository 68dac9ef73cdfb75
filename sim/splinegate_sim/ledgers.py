"""Assertions that each kind of stage gives exactly the results that its inputs complete, and the invariants that make
them inductive.
"""

from typing import Any, NamedTuple

from amaranth import Assert, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import stream
from amaranth.lib.fifo import SyncFIFOBuffered

from splinegate_golden.cores.rates.positions import LEAST_STEP, ONE, STEP_BITS
from splinegate_rtl.arithmetic.sequencer import Datapath, Sequencer, counter
from splinegate_rtl.rates.positions import Positions
from splinegate_rtl.rates.variable_cic import Spans
from splinegate_rtl.stages.angles import Unwrap
from splinegate_rtl.stages.buffers import Holder, Queue, SkidBuffer
from splinegate_rtl.stages.ends import Mixer
from splinegate_rtl.stages.filter import Filter
from splinegate_rtl.stages.formats import Gather, Scatter
from splinegate_rtl.stages.pipelined import Pipelined
from splinegate_rtl.stages.stage import Component, Register


class Ledger(NamedTuple):
    """Whether a filter is `owing` a result that needs no further input, and the clocks that it may take to give it."""

    owing: Value | None = None
    patience: int = 0


def _passes(port: stream.Interface) -> Value:
    return port.valid & port.ready


def _balance(m: Module, earned: Value, gave: Value) -> Signal:
    owed = Signal(signed(12))
    m.d.sync += owed.eq(owed + earned - gave)
    return owed


def _begun(slots: Sequencer) -> Value:
    """Return how many slots of this round are under way or done."""
    return slots.channel.value + (slots.step.value != 0)


def _rounds_left(slots: Sequencer, round_: Value) -> Value:
    """Return the number of rounds from this one up to the next round that gives a result."""
    return (slots.rounds - 1 - round_).as_unsigned() // slots.stride + 1


def _held(m: Module, datapath: Datapath[Sequencer]) -> Value:
    """Return how many results a datapath has yet to give for the words that it has taken."""
    slots, on_the_way = datapath.slots, sum(datapath.tokens, Const(0))
    step, channel, round_ = slots.step.value, slots.channel.value, slots.round.value
    m.d.comb += Assert((step < slots.steps) & (channel < slots.channels) & (round_ < slots.rounds))
    first = slots.first_round.value
    m.d.comb += Assert(first == (round_ < slots.stride))
    m.d.comb += Assert(slots.wants == ((step == 0) & first if slots.expanding else step == 0))
    if slots.expanding:
        taken = Mux(first, _begun(slots), slots.channels)
        return on_the_way + taken * _rounds_left(slots, round_) - (_begun(slots) if slots.eager else channel)
    return on_the_way if slots.eager else on_the_way + (slots.last_round.value & (step != 0))


def _level(m: Module, fifo: SyncFIFOBuffered) -> Value:
    m.d.comb += Assert((fifo.level >= fifo.r_rdy) & (fifo.level < fifo.depth + fifo.r_rdy))
    return fifo.level


def _all_come_out(m: Module, stage: Pipelined[Any], datapath: Datapath[Any]) -> Ledger:
    owed = _balance(m, datapath.slots.done.value & datapath.advance, _passes(stage.o))
    m.d.comb += Assert(owed == sum(datapath.tokens), "a result was lost or invented")
    return Ledger(owed > 0, 2 * stage.period)


def _by_positions(m: Module, stage: Filter, datapath: Datapath[Positions]) -> Ledger:
    """Assert that a resampler makes a result exactly while the position lies at the newest input, and that each result
    comes out.
    """
    slots, given = datapath.slots, stage.source.control
    if slots.exact:
        m.d.comb += Assert((slots.step.value < slots.steps) & (slots.channel.value < slots.channels))
        return _all_come_out(m, stage, datapath)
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
    return _all_come_out(m, stage, datapath)


def _by_ratio(m: Module, stage: Pipelined[Any]) -> Ledger:
    """Assert the ratio: each input adds `up` to its channel's credit, and a result is due for every `down` of that
    credit.
    """
    first, last, took = stage.datapaths[0], stage.datapaths[-1], _passes(stage.i)
    # Channels that came side by side and leave in turn count as curves do.
    curves = stage.stage.curves * stage.gives.turns // stage.takes.turns
    up, down = (stage.gives.rate / stage.takes.rate / curves).as_integer_ratio()
    channels, credit = stage.takes.turns, Signal(range(max(2, down)))
    channel, last_channel = counter(m, "channel", channels, took)
    with m.If(took & last_channel):
        m.d.sync += credit.eq((credit + up) % down)
    owed = _balance(m, Mux(took, (credit + up) // down * curves, 0), _passes(stage.o))
    m.d.comb += Assert(~stage.o.valid | (owed > 0), "an output came that no input has earned")

    inside, slots = _held(m, last), first.slots
    if last.before:
        between = _held(m, first) + (_level(m, last.queue) if last.queue else 0)
        inside += curves * between
        # Both halves of a window core agree on which channel's turn it is.
        made = Mux(slots.last_round.value, _begun(slots), 0)
        used = Mux(last.slots.first_round.value, _begun(last.slots), 0)
        m.d.comb += Assert((used + between + channels - made).as_unsigned() % channels == 0)
    m.d.comb += Assert(owed == inside, "outputs and inputs left their ratio")
    # The sequencer's round tells the credit, once the round has all its inputs, and before.
    round_, taken = slots.round.value, Mux(slots.first_round.value | (not slots.expanding), _begun(slots), channels)
    full = taken == channels
    if slots.expanding:
        expected = Mux(full, (up + down - 1 - round_).as_unsigned() % down, down - 1 - round_)
    else:
        expected = Mux(full, (round_ + up) % down, round_)
    m.d.comb += Assert((credit == expected) & (channel == Mux(full, 0, taken)))
    turns = channels * (curves > 1) * last.slots.steps
    return Ledger((owed > 0) & (channel == 0), sum(one.slots.steps for one in last.before) + stage.period + turns)


def ledger(m: Module, stage: Component) -> Ledger:
    """Add a stage's rules to `m`."""
    match stage:
        case Filter():
            last = stage.datapaths[-1]
            if isinstance(last.slots, Spans):
                # This stage waits for nothing but its output, whatever the factor is.
                m.d.comb += Assert(stage.i.ready == stage.o.ready)
                m.d.comb += Assert(last.slots.wants & (last.slots.step.value == 0))
                return _all_come_out(m, stage, last)
            return _by_positions(m, stage, last) if isinstance(last.slots, Positions) else _by_ratio(m, stage)
        case Mixer():
            (datapath,) = stage.datapaths
            slots = datapath.slots
            m.d.comb += Assert((slots.step.value < slots.steps) & (slots.wants == (slots.step.value == 0)))
            return _all_come_out(m, stage, datapath)
        case Pipelined():
            return _by_ratio(m, stage)
        case Unwrap():
            counted = _balance(m, _passes(stage.i), stage.turns.valid & stage.turns.advance)
            m.d.comb += Assert(counted == _held(m, stage.turns), "the count of turns lost or invented a sample")
            inner = [ledger(m, part) for part in stage.parts]
            return Ledger(inner[-1].owing, sum(one.patience for one in inner))
        case Gather() | Scatter():
            lanes = stage.takes.lanes, stage.gives.lanes
            held = stage.left if isinstance(stage, Scatter) else stage.lane + stage.o.valid * lanes[1]
            owed = _balance(m, _passes(stage.i) * lanes[0], _passes(stage.o) * lanes[1])
            m.d.comb += Assert((owed == held) & (held <= max(lanes)), "a stage lost or invented a sample")
            if isinstance(stage, Gather):
                m.d.comb += Assert(stage.lane < lanes[1])
            return Ledger(patience=max(lanes))
        case Queue():
            level = _level(m, stage.fifo)
        case SkidBuffer():
            level = stage.level
            m.d.comb += Assert(stage.o.valid | stage.empty)
        case Register() | Holder():
            level = stage.o.valid
        case _:
            level = Const(0)
    m.d.comb += Assert(_balance(m, _passes(stage.i), _passes(stage.o)) == level, "a stage lost or invented a word")
    return Ledger()
