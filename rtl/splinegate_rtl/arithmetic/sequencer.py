"""Control: the counters that turn a stream into slots of work, and the pipeline that they drive."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from amaranth import Cat, Const, Elaboratable, EnableInserter, Module, Mux, Signal, Value
from amaranth.build import Platform
from amaranth.hdl import ValueLike
from amaranth.lib.fifo import SyncFIFOBuffered

from .block import Block, Timed, named

EntryT = TypeVar("EntryT")


def counter(m: Module, name: str, limit: int, enable: ValueLike) -> tuple[Value, Value]:
    """Add a counter that runs from 0 to limit - 1 and wraps.

    Return the count, and a flag that is high at the last count.
    """
    if limit == 1:
        return Const(0, 1), Const(1)
    count = Signal(range(limit), name=name)
    last = named(m, f"last_{name}", count == limit - 1)
    with m.If(enable):
        m.d.sync += count.eq(Mux(last, 0, count + 1) if limit & (limit - 1) else count + 1)
    return count, last


class Source(NamedTuple):
    """The input stream of a datapath.

    `beside` is passed on with the results, and `control` is the datapath's run-time setting.
    """

    valid: Value
    ready: Value
    payload: Value
    beside: Value = Cat()
    control: Value = Cat()


class Slots(Block):
    """The control of a datapath. Each channel has a slot of some steps (clocks) in each round.

    Attributes
    ----------
    word : the word taken, held until the next one.
    beside : what came beside channel 0's, likewise.
    valid : a step is under way.
    start, take, done : this step starts a slot; takes a word; completes a result.
    first_round : at a slot's start, whether its round takes words.
    regular : slots start only at every `steps`-th clock.
    eager : a slot's first step completes its result, and not its last.
    """

    rounds: int
    channels: int
    steps: int
    eager: bool
    expanding = True
    regular = False
    word: Timed
    beside: Timed
    valid: Timed
    start: Timed
    take: Timed
    done: Timed
    step: Timed
    channel: Timed
    first_round: Timed
    last_step: Timed
    last_channel: Timed

    def with_word(self, name: str, value: Value, *, first_only: bool = False) -> Timed:
        """Return a register that holds `value` as it was when a word was taken; if `first_only`, channel 0's word."""
        if not len(value):
            return Timed(value, 1)
        signal = Signal(value.shape(), name=name, reset_less=True)
        with self.m.If(self._wanted & (self.channel.value == 0) if first_only else self._wanted):
            self.m.d.sync += signal.eq(value)
        return Timed(signal, 1)

    def _hold(self, source: Source, wanted: Value) -> None:
        self._wanted = wanted
        self.word, self.beside = (
            self.with_word("word", source.payload),
            self.with_word("beside", source.beside, first_only=True),
        )


class Sequencer(Slots):
    """Walks through rounds, the channels in each round, and the steps (clocks) of each channel's slot.

    An expanding sequencer takes a word for each channel in round 0, and every slot gives a result.
    Otherwise every slot takes a word, and the last round gives the results. Steps follow one another
    without a gap; the sequencer waits only for a word.

    For a fractional ratio, the round's number starts at `first`, and moves by a `stride` modulo `rounds`. A round is
    then a last one if its number is about to wrap, and a first one if it just has.
    """

    def __init__(
        self,
        source: Source,
        advance: Signal,
        *,
        rounds: int,
        channels: int,
        steps: int,
        expanding: bool,
        eager: bool = False,
        stride: int = 1,
        first: int = 0,
    ) -> None:
        super().__init__()
        m = self.m
        self.eager, self.stride = eager, stride
        self.rounds, self.channels, self.steps, self.expanding = rounds, channels, steps, expanding
        self.wants = wants = Signal(init=1, name="wants")
        self.valid = self.flag("valid", source.valid | ~wants, 0)
        self.take = self.flag("take", source.valid & wants, 0)
        m.d.comb += source.ready.eq(advance & wants)

        valid = self.valid.value
        step, last_step = counter(m, "step", steps, valid)
        channel, last_channel = counter(m, "channel", channels, valid & last_step)
        if stride == 1:
            round_, last_round = counter(m, "round", rounds, valid & last_step & last_channel)
            first_round = named(m, "first_round", round_ == 0 if rounds > 1 else Const(1))
        else:
            round_, first_round = Signal(range(rounds), name="round", init=first), Signal(name="first_round", init=1)
            last_round = named(m, "last_round", round_ >= rounds - stride)
            with m.If(valid & last_step & last_channel):
                m.d.sync += [round_.eq(round_ + Mux(last_round, stride - rounds, stride)), first_round.eq(last_round)]
        with m.If(valid):
            m.d.sync += wants.eq(last_step & Mux(last_channel, last_round, first_round) if expanding else last_step)

        self.step, self.channel, self.round = Timed(step, 0), Timed(channel, 0), Timed(round_, 0)
        self.address = Timed(named(m, "address", Cat(step[: (steps - 1).bit_length()], round_)), 0)
        self._hold(source, wants)
        self.first_step = Timed(named(m, "first_step", step == 0 if steps > 1 else Const(1)), 0)
        self.first_round = Timed(first_round, 0)
        self.last_step, self.last_channel = Timed(last_step, 0), Timed(last_channel, 0)
        self.last_round = Timed(last_round, 0)
        self.start = self.flag("start", valid & self.first_step.value, 0)
        self.done = self.flag(
            "done", valid & (self.first_step.value if eager else last_step) & (1 if expanding else last_round), 0
        )

    def table(self, rows: Sequence[Sequence[EntryT]]) -> tuple[Timed, list[EntryT]]:
        """Return the address signal and the contents of a ROM that holds rows[round][step]."""
        bits = (self.steps - 1).bit_length()
        words = [row[min(step, self.steps - 1)] for row in rows for step in range(1 << bits)]
        return self.address, words


SlotsT = TypeVar("SlotsT", bound=Slots)


class Datapath(Block, Generic[SlotsT]):
    """A sequencer and the pipeline behind it. All its registers move when `advance` is high, and otherwise stand still.

    Attributes
    ----------
    totals : if it ends a filter, each lane's final sum, which includes `half_lsb`.
    last : that sum ends a group of channels or knots.
    hurried : its totals are to be rounded in the fewest clocks, and not the fewest LUTs.
    spaces_channels : its channels' results come evenly, though their inputs came together.
    before, queue, waits : the datapaths that feed it, any FIFO after them, and the clocks that a word spends in those.
    source : the stream on which it takes their results.
    tokens : one bit per cycle, high where a result is on its way.
    """

    totals: Sequence[Timed]
    hurried = spaces_channels = False
    before: Sequence["Datapath[Any]"] = ()
    queue: SyncFIFOBuffered | None = None
    waits = 0
    source: Source
    tokens: Signal

    def __init__(self, sequencer: Callable[[Signal], SlotsT]) -> None:
        """Build the control by calling `sequencer` with the signal `advance`."""
        super().__init__()
        self.advance = Signal()
        self.landmarks.append(self.advance)
        self.slots = self.add("sequencer", sequencer(self.advance))
        self.last = self.slots.last_channel

    def deliver(self, result: Timed, *flags: Timed) -> None:
        """Make `result` the output, with `valid`, `latency` clocks after the word that completes it.

        `payload` is the result, then the `flags`, and then what came beside that word.
        """
        self.tokens = Signal(result.cycle)
        self.m.d.sync += self.tokens.eq(Cat(self.slots.done.value, self.tokens))
        self.payload = Cat(
            self.at(word, result.cycle) for word in (result, *flags, self.slots.beside) if len(word.value)
        )
        self.valid = self.tokens[-1]
        self.latency = result.cycle + (0 if self.slots.eager else self.slots.steps - 1)

    def elaborate(self, platform: Platform | None) -> Elaboratable:
        return EnableInserter(self.advance)(super().elaborate(platform))
