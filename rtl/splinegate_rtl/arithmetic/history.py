"""A channel's earlier samples, read by age: from registers if each reader takes few in turn, and else from RAMs."""

from collections.abc import Sequence

from amaranth import Cat, Const, Mux, Signal, Value
from amaranth.lib.memory import Memory

from splinegate_golden.cores.rates.schedule import MOST_AGE_ROUNDS, REGISTER_AGES

from .block import LOGIC_RAM_DEPTH, Block, Timed, named
from .sequencer import Slots
from .storage import Replay, TappedDelayLine, WindowMemory

Ages = Sequence[int | None]
# This age stands where any sample will do.
ANY = -1
# A table of up to this many ages is smaller as a ROM than with an adder.
_SMALL_TABLE = 32
# If the ages change from clock to clock, the samples arrive at this cycle, from registers and from RAMs alike.
_READ_CYCLE = 4


def _filled(table: Ages) -> Ages:
    first = next(age for age in table if age not in (None, ANY))
    return [first if age == ANY else age for age in table]


def _by_steps(table: Ages, steps: int) -> tuple[int, list[int]] | None:
    """Return a slope and an age for each round, if each age in a table is its round's plus the slope times the step."""
    size = 1 << (steps - 1).bit_length()
    rows = [table[start : start + steps] for start in range(0, len(table), size)]
    for slope in (1, -1, 2, -2):
        starts = [
            {age - slope * step for step, age in enumerate(row) if age is not None and age != ANY} for row in rows
        ]
        if max(map(len, starts)) == 1:
            return slope, [min(own or set.union(*starts)) for own in starts]
    return None


class History(Block):
    """Stores each channel's earlier samples, and reads them by their age.

    `words` has one sample for each table in `ages`: the current channel's sample of the age that the table holds at
    `address`. A sample from before reset is 0, and so is one whose age is None. Each input word holds `lanes` samples.
    If `relaxed`, a block RAM's slow output gets a plain register of its own, which takes one more cycle.
    """

    def __init__(
        self, slots: Slots, address: Timed, ages: Sequence[Ages], lanes: int = 1, *, relaxed: bool = False
    ) -> None:
        super().__init__()
        self._slots, self._address, self._relaxed = slots, address, relaxed
        known = [sorted({age for age in table if age not in (None, ANY)}) for table in ages]
        if lanes > 1 or max(map(len, known)) <= REGISTER_AGES:
            self.words = self._from_registers([_filled(table) for table in ages], known, lanes)
        else:
            self.words = self._from_rams(ages, known)

    def _from_registers(self, ages: Sequence[Ages], known: list[list[int]], lanes: int) -> list[Timed]:
        slots, length = self._slots, max(own[-1] for own in known) // lanes + 1
        window = self.add("window", WindowMemory(slots.word, slots.take, length, slots.channels)).words
        if slots.channels > 1 and slots.expanding:
            window = self.add("replay", Replay(window, slots)).words
        by_age = [sample for word in window for sample in word.split(lanes)][::-1]
        if slots.steps == 1 and all(len(set(table)) == 1 for table in ages):
            return [by_age[own[0]] for own in known]
        words = []
        for number, (table, own) in enumerate(zip(ages, known, strict=True)):
            choices = [len(own) if age is None else own.index(age) for age in table]
            choice = self.lookup(f"choice{number}", self._address, choices)
            if not isinstance(choice.value, Const):
                choice = Timed(choice.value[:-1], choice.cycle)
            word = self.select(
                "word", Timed(self.at(choice, _READ_CYCLE - 1), _READ_CYCLE - 1), [by_age[age] for age in own]
            )
            words.append(Timed(self.at(word, _READ_CYCLE), _READ_CYCLE))
        return words

    def _from_rams(self, ages: Sequence[Ages], known: list[list[int]]) -> list[Timed]:
        """Give each reader a RAM.

        With many readers, samples reach each RAM through a delay line, which keeps the RAM small.
        """
        m, slots, take = self.m, self._slots, self.at(self._slots.take, 1)
        youngest = [own[0] if len(ages) > 2 else 0 for own in known]
        arriving = self.add("delays", TappedDelayLine(slots.word.value, take, youngest, slots.channels)).words
        length = 1 + max(own[-1] - least for own, least in zip(known, youngest, strict=True))
        row, filled = Signal(length.bit_length(), name="row"), Signal(range(length + 1), name="filled")
        with m.If(slots.take.value & (slots.channel.value == 0)):
            m.d.sync += [row.eq(row + 1), filled.eq(filled + (filled != length))]
        column = self.at(slots.channel, 1)[: (slots.channels - 1).bit_length()]
        return [
            self._reader(
                number,
                self._age(number, [age if age in (None, ANY) else age - least for age in table], length),
                arriving[least],
                row,
                filled,
                column,
                own[-1] - least,
            )
            for number, (table, own, least) in enumerate(zip(ages, known, youngest, strict=True))
        ]

    def _age(self, number: int, table: Ages, length: int) -> Value:
        """Return the age to read, at cycle 1. Where the sample is to be 0, that is `length` or more."""
        slots, bits = self._slots, length.bit_length()
        fit = _by_steps(table, slots.steps) if self._relaxed and slots.steps > 1 and len(table) > _SMALL_TABLE else None
        if not fit or len(fit[1]) > MOST_AGE_ROUNDS:
            ages = [length if age is None else age for age in _filled(table)]
            return self.at(self.lookup(f"age_rom{number}", self._address, ages, quick=True), 1)
        slope, starts = fit
        step_bits = (slots.steps - 1).bit_length()
        round_, step = Timed(self._address.value[step_bits:], 0), self.at(slots.step, 1) << abs(slope) - 1
        start = self.at(self.lookup(f"age_rom{number}", round_, starts, quick=True), 1)
        age = ((start + step if slope > 0 else start - step) | Const(0, bits))[:bits]
        if None in table:
            is_zero = self.lookup(f"zero_rom{number}", self._address, [one is None for one in table], quick=True)
            age = Cat(age, is_zero.value[0])
        return named(self.m, f"age{number}", age)

    def _reader(
        self, number: int, age: Value, word: Value, row: Value, filled: Value, column: Value, oldest: int
    ) -> Timed:
        # The RAM has one spare row, so that the next sample is never written where this slot still reads.
        m, bits = self.m, (oldest + 1).bit_length()
        ram = self.add(f"ram{number}", Memory(shape=word.shape(), depth=1 << bits + len(column), init=[]))
        into, out = ram.write_port(), ram.read_port()
        m.d.comb += [
            into.addr.eq(Cat(column, row[:bits])),
            into.data.eq(word),
            into.en.eq(self.at(self._slots.take, 1)),
        ]
        m.d.comb += out.addr.eq(self.register("address", Cat(column, (row - age)[:bits]), 1).value)
        read = Timed(out.data, _READ_CYCLE - 1)
        if self._relaxed and ram.depth > LOGIC_RAM_DEPTH:
            # No sample that counts is read while it is written. Saying so spares the logic that would keep the old one.
            m.d.comb += out.en.eq(~(into.en & (into.addr == out.addr)))
            read = self.register("read", *read)
        written = self.at(self.register("written", age < filled, 1), read.cycle)
        return self.register("word", Mux(written, read.value, Const(0, word.shape())), read.cycle)
