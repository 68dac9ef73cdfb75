"""State that channels and grids share in time: delay lines, window memories and accumulators."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from amaranth import Cat, Const, Mux, Signal, Value, signed
from amaranth.lib.memory import Memory

from .block import Block, Timed, named
from .sequencer import Sequencer, Slots, counter

# A delay line of more words than this goes into RAM.
_REGISTER_DEPTH = 3
# An accumulator wider than this many bits is split in two, with the upper half a clock later. That keeps the UP5K above
# 48 MHz.
_CARRY_CHAIN = 28


class DelayLine(Block):
    """A delay line that moves by one word at each write.

    `q` is the word that was written `depth` writes ago, or `init` if there was a reset since. A RAM is never cleared:
    its words are ignored until each has been written again. A line of up to `registers` words uses flip-flops.
    """

    def __init__(
        self, word: Value, write: Value, depth: int, init: int = 0, *, registers: int = _REGISTER_DEPTH
    ) -> None:
        super().__init__()
        m, shape = self.m, word.shape()
        if depth > registers:
            ram = self.add("ram", Memory(shape=shape, depth=depth - 1, init=[]))
            into, out = ram.write_port(), ram.read_port()
            address, last = counter(m, "address", depth - 1, write)
            filled = Signal()
            with m.If(write & last):
                m.d.sync += filled.eq(1)
            m.d.comb += [into.addr.eq(address), into.data.eq(word), into.en.eq(write)]
            m.d.comb += [out.addr.eq(Mux(last, 0, address + 1)), out.en.eq(write)]
            word, depth = Mux(filled, out.data, Const(init, shape)), 1
        for age in range(1, depth + 1):
            held = Signal(shape, init=init, name="held" if depth == 1 else f"held{age}")
            with m.If(write):
                m.d.sync += held.eq(word)
            word = held
        self.q = word


class TappedDelayLine(Block):
    """A delay line with several outputs. `words[n]` is the word that was written n * `streams` writes ago.

    There is an output for 0 and for each of the `delays`. `registers` means what it does for a `DelayLine`.
    """

    def __init__(
        self, newest: Value, write: Value, delays: Iterable[int], streams: int = 1, *, registers: int = _REGISTER_DEPTH
    ) -> None:
        super().__init__()
        self.words = {0: newest}
        for earlier, later in pairwise(sorted({0, *delays})):
            line = DelayLine(self.words[earlier], write, (later - earlier) * streams, registers=registers)
            self.words[later] = self.add(f"delay{later}", line).q


def split(packed: Value, like: Sequence[Value]) -> list[Value]:
    """Undo Cat(*like): return signed words of the same widths as those in `like`."""
    words, start = [], 0
    for word in like:
        words.append(packed[start : start + len(word)].as_signed())
        start += len(word)
    return words


class WindowMemory(Block):
    """Holds a sliding window for each channel.

    `words` are the `length` latest words of the current one of `streams` interleaved streams, oldest first.
    """

    def __init__(self, newest: Timed, write: Timed, length: int, streams: int) -> None:
        super().__init__()
        enable = self.at(write, newest.cycle)
        window = [Signal(newest.value.shape(), name=f"word{j}") for j in range(length)]
        with self.m.If(enable):
            self.m.d.sync += window[-1].eq(newest.value)
        if length > 1:
            waiting = self.add("waiting", DelayLine(Cat(*window[1:]), enable, streams - 1))
            with self.m.If(enable):
                self.m.d.sync += Cat(*window[:-1]).eq(waiting.q)
        self.words = [Timed(word, newest.cycle + 1) for word in window]


class Replay(Block):
    """Repeats each channel's input in every round.

    It stores `words` in round 0, and gives them again in that channel's later slots.
    """

    def __init__(self, words: Sequence[Timed], slots: Slots) -> None:
        super().__init__()
        cycle = max(word.cycle for word in words)
        fresh = [self.at(word, cycle) for word in words]
        held = Signal(len(Cat(*fresh)), reset_less=True)
        start = self.at(slots.start, cycle)
        waiting = self.add("waiting", DelayLine(held, start, slots.channels - 1))
        with self.m.If(start):
            self.m.d.sync += held.eq(Mux(self.at(slots.first_round, cycle), Cat(*fresh), waiting.q))
        self.words = [Timed(word, cycle + 1) for word in split(held, fresh)]


class Earlier(Block):
    """Holds each channel's previous value.

    `word` is what `latest` was when the current channel took its previous sample.
    """

    def __init__(self, latest: Timed, slots: Slots) -> None:
        super().__init__()
        line = DelayLine(latest.value, self.at(slots.take, latest.cycle), slots.channels)
        self.word = Timed(self.add("line", line).q, latest.cycle)


class Accumulator(Block):
    """An accumulator that restarts after each result.

    It keeps a sum modulo 2**bits for each of `streams` interleaved streams, which starts again from `preload` after
    `last`.

    `word` is signed, of any width, and has the same LSB as `preload` and `total`. `total` is signed(bits), one cycle
    after `word`. Past `_CARRY_CHAIN` bits it is two cycles after: the lower half is unsigned, and hands on its carry.
    """

    def __init__(self, word: Timed, valid: Timed, last: Timed, *, bits: int, streams: int = 1, preload: int = 0):
        super().__init__()
        if isinstance(last.value, Const) and last.value.value:
            self.total = self.combine("total", (1, word), constant=preload).trimmed(bits)
            return
        low = bits // 2 if bits > _CARRY_CHAIN else bits
        extended = Signal(signed(bits))
        self.m.d.comb += extended.eq(word.value)
        # `fresh` is high in the first clock after reset, when no word can have come this far.
        fresh = Signal(init=1)
        self.m.d.sync += fresh.eq(0)

        def part(name: str, start: int, stop: int, cycle: int, carry: Value | None) -> Timed:
            """These bits of the sum, and their carry, one clock after `cycle`."""
            kept, first = Signal(stop - start, name=f"{name}_kept"), (preload >> start) % (1 << stop - start)
            write, restart = self.at(valid, cycle), self.at(last, cycle)
            # The sum has no reset, so that its flip-flops' own set and reset pins can restart it. That saves a LUT for
            # each bit.
            latest, restart = Signal(stop - start, name=f"{name}_sum", init=first, reset_less=True), restart | fresh
            with self.m.If(write | fresh):
                self.m.d.sync += latest.eq(kept)
            before = self.add(f"{name}_sums", DelayLine(latest, write, streams - 1, first)).q if streams > 1 else latest
            addend = self.register("addend", extended[start:], word.cycle).value if start else extended[:stop]
            # A carry enters the upper half as the lowest bit of both operands, so that it takes no second adder.
            total = named(self.m, f"{name}_next", Cat(1, before) + Cat(carry, addend) if start else before + addend)
            total = total[1:] if start else total
            self.m.d.comb += kept.eq(Mux(restart, first, total))
            return self.register(name, total, cycle)

        lower = part("lower", 0, low, word.cycle, None)
        self.total = Timed(lower.value[:bits].as_signed(), lower.cycle)
        if low < bits:
            upper = part("upper", low, bits, lower.cycle, lower.value[low])
            self.total = Timed(Cat(self.at(lower, upper.cycle)[:low], upper.value[:-1]).as_signed(), upper.cycle)


class ResultAccumulator(Block):
    """Sums the products of one result, over all its steps and rounds, for each channel.

    `total` is signed(bits), starts from `preload`, and has the LSB of `word`. Several channels need two accumulators:
    one for the steps of a slot, and one that keeps each channel's sum from round to round. With `two_levels`, the
    steps are always summed apart from the rounds, and the second accumulator is there only if there are several rounds.
    """

    def __init__(self, word: Timed, slots: Sequencer, bits: int, preload: int, *, two_levels: bool = False) -> None:
        super().__init__()
        if slots.rounds == 1 and two_levels:
            whole = Accumulator(word, slots.valid, slots.last_step, bits=bits, preload=preload)
            self.total = self.add("steps", whole).total
        elif slots.channels == 1 and not two_levels:
            last = Timed(named(self.m, "last_product", slots.last_step.value & slots.last_round.value), 0)
            self.total = self.add("rounds", Accumulator(word, slots.valid, last, bits=bits, preload=preload)).total
        else:
            word = self.add("steps", Accumulator(word, slots.valid, slots.last_step, bits=bits)).total
            ends = self.flag("slot_ends", slots.valid.value & slots.last_step.value, 0)
            rounds = Accumulator(word, ends, slots.last_round, bits=bits, streams=slots.channels, preload=preload)
            self.total = self.add("rounds", rounds).total
