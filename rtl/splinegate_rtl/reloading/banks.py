"""Four banks of coefficients, of which a datapath reads one while another is written.

Bank 0 holds the design's own words, and is never written. Of the other three, one may be in use and one may wait for a
result to end, so the third is always free to be written. No write has to wait, even if the stream stands still.
"""

from amaranth import Cat, Const, Mux, Signal, Value
from amaranth.lib.memory import Memory

from splinegate_golden.cores.reloading.registers import BITS

from ..arithmetic.block import LOGIC_RAM_DEPTH, Block, Timed, named
from ..arithmetic.sequencer import Datapath, Sequencer
from .registers import Registers

_BANKS = 4


def _low(value: Value, bits: int) -> Value:
    """Return the value cut or extended to exactly `bits` bits."""
    return (value | Const(0, bits))[:bits]


class Banks(Block):
    """Four banks of coefficients: the filter reads one while the shadow bank is written, and a commit swaps them.

    They stand beside the datapath that they serve, and so take writes during a stall too.
    """

    def __init__(self, registers: Registers) -> None:
        super().__init__()
        self._registers, self._map = registers, registers.reloading.registers

    def serve(self, datapath: Datapath[Sequencer]) -> None:
        """Serve this datapath.

        A committed bank comes into use when the datapath is between two results of all its channels.
        """
        m, slots, commit, self._datapath = self.m, datapath.slots, self._registers.commit, datapath
        self._shadow, committed, current = (
            Signal(2, name="shadow", init=1),
            Signal(2, name="committed"),
            Signal(2, name="current"),
        )
        starts = slots.first_round.value & slots.first_step.value & (slots.channel.value == 0)
        between = Timed(named(datapath.m, "between_results", starts), 0)
        self._read = named(m, "read", Mux(datapath.at(between, 1), committed, current))
        in_use, written = named(m, "in_use", Mux(datapath.advance, self._read, current)), Signal(name="written")
        m.d.sync += [current.eq(in_use), written.eq(self._registers.to_words | (written & ~commit))]
        # Banks 1, 2 and 3 take turns as the shadow. The exclusive or of any two of them is the third.
        after = named(m, "after", Mux(self._shadow == _BANKS - 1, 1, self._shadow + 1))
        with m.If(commit & written):
            m.d.sync += [committed.eq(self._shadow), self._shadow.eq(Mux(after == in_use, after ^ self._shadow, after))]

    def word(self, first: int, count: int, column: Timed, row: Timed | None = None) -> Timed:
        """Return the coefficient in the column `first` + `column`, from a RAM of `count` columns.

        Past the design's last, it is 0.

        That RAM's address is Cat(column, row, bank). A word of over 32 bits has a RAM for each of its registers.
        """
        layout, datapath = self._map, self._datapath
        column_bits, row_bits = (count - 1).bit_length(), (layout.rows - 1).bit_length()
        own = self._registers.reloading.bank.words[:, first : first + count].tolist()
        words = [word for line in own for word in (*line, *[0] * ((1 << column_bits) - len(line)))]
        words += [0] * ((1 << column_bits + row_bits) - len(words))

        # A register's index is Cat(part of the word, column, row).
        part, place = self._registers.index[: layout.part_bits], self._registers.index[layout.part_bits :]
        written_column, written_row = place[: layout.column_bits] - first, place[layout.column_bits :]
        writing = self._registers.to_words & (written_column >= 0) & (written_column < len(own[0]))
        written = Cat(_low(written_column, column_bits), _low(written_row, row_bits), self._shadow)
        read_row = datapath.at(row, 1)[:row_bits] if row else Cat()
        read = Cat(_low(datapath.at(column, 1), column_bits), read_row, self._read)

        pieces = []
        for number, low in enumerate(range(0, layout.word_bits, BITS)):
            size = min(BITS, layout.word_bits - low)
            init = [(word >> low) % (1 << size) for word in words] * _BANKS
            ram = self.add(f"words{first}_{number}", Memory(shape=size, depth=len(init), init=init))
            into, out = ram.write_port(), ram.read_port()
            self.m.d.comb += [into.addr.eq(written), into.data.eq(self._registers.data)]
            self.m.d.comb += [into.en.eq(writing & (part == number)), out.addr.eq(read), out.en.eq(datapath.advance)]
            pieces.append(out.data)
        word = Timed(Cat(*pieces).as_signed(), 2)
        return word if len(words) * _BANKS <= LOGIC_RAM_DEPTH else datapath.register("weight", *word)
