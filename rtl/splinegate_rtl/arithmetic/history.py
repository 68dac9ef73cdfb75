"""A channel's earlier samples, read by age: from registers if each reader takes few in turn, and else from RAMs."""

from collections.abc import Sequence

from amaranth import Cat, Const, Mux, Signal, Value
from amaranth.lib.memory import Memory

from splinegate_golden.cores.rates.schedule import REGISTER_AGES

from .block import LOGIC_RAM_DEPTH, Block, Timed
from .sequencer import Slots
from .storage import Replay, TappedDelayLine, WindowMemory

Ages = Sequence[int | None]
# If the ages change from clock to clock, the samples arrive at this cycle, from registers and from RAMs alike.
_READ_CYCLE = 4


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
        known = [sorted({age for age in table if age is not None}) for table in ages]
        if lanes > 1 or max(map(len, known)) <= REGISTER_AGES:
            self.words = self._from_registers(ages, known, lanes)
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
                [length if age is None else age - least for age in table],
                arriving[least],
                row,
                filled,
                column,
                own[-1] - least,
            )
            for number, (table, own, least) in enumerate(zip(ages, known, youngest, strict=True))
        ]

    def _reader(
        self, number: int, ages: list[int], word: Value, row: Value, filled: Value, column: Value, oldest: int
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
        age = self.at(self.lookup(f"age_rom{number}", self._address, ages, quick=True), 1)
        m.d.comb += out.addr.eq(self.register("address", Cat(column, (row - age)[:bits]), 1).value)
        read = Timed(out.data, _READ_CYCLE - 1)
        if self._relaxed and ram.depth > LOGIC_RAM_DEPTH:
            read = self.register("read", *read)
        written = self.at(self.register("written", age < filled, 1), read.cycle)
        return self.register("word", Mux(written, read.value, Const(0, word.shape())), read.cycle)
