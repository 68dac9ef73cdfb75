"""A reloadable core's registers, and the banks of weights behind them.

Bank 0 holds the design's own words, and is never written. Of the other three, one may be in use and one may wait for a
result to end, so the third is always free to be written. No write has to wait, even if the stream stands still.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from amaranth import Cat, Const, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from splinegate_golden.cores import ReloadableDesign
from splinegate_golden.cores.reloading.registers import BITS, BYTES, COMMIT, FINGERPRINT, GATE, STATUS, STRUCTURE, WORDS

from ..arithmetic.pipeline import LOGIC_RAM_DEPTH, Block, Timed
from ..arithmetic.sequencer import Datapath, Sequencer

if TYPE_CHECKING:
    from ..core import Core

_BANKS = 4


def _low(value: Value, bits: int) -> Value:
    return (value | Const(0, bits))[:bits]


def register_ports(design: ReloadableDesign) -> dict[str, wiring.Member]:
    address = In(design.registers.address_bits)
    return {
        "write_enable": In(1),
        "write_address": address,
        "write_data": In(BITS),
        "read_address": address,
        "read_data": Out(BITS),
    }


class Registers(Block):
    """It stands beside the datapath, and so takes writes during a stall too.

    Attributes
    ----------
    limit : the gate's, as last committed.
    """

    def __init__(self, design: ReloadableDesign, core: Core) -> None:
        super().__init__()
        m, self._design, self._map = self.m, design, design.registers
        enable, address, data = core.write_enable, core.write_address, core.write_data
        to_words, to_gate, commit = Signal(), Signal(), Signal()
        place = address[2:]
        m.d.sync += [
            to_words.eq(enable & (place >= WORDS // BYTES) & (place < self._map.end // BYTES)),
            to_gate.eq(enable & (place == GATE // BYTES)),
            commit.eq(enable & (place == COMMIT // BYTES) & data[0]),
        ]
        self._to_words, self._data = to_words, self.register("data", data, 0).value
        self._index = self.register("index", (place - WORDS // BYTES)[: len(address) - 2], 0).value

        self._shadow, self._committed, self._current = Signal(2, init=1), Signal(2), Signal(2)
        self._advance, self._boundary, written = Signal(), Signal(), Signal()
        self._bank = Mux(self._boundary, self._committed, self._current)
        following = Mux(self._advance, self._bank, self._current)
        m.d.sync += [self._current.eq(following), written.eq(to_words | (written & ~commit))]
        with m.If(commit & written):
            after = Mux(self._shadow == 3, 1, self._shadow + 1)
            m.d.sync += [
                self._committed.eq(self._shadow),
                self._shadow.eq(Mux(after == following, after ^ self._shadow, after)),
            ]

        self.limit, waiting = (
            Signal(design.width, name=name, init=design.gate_limit or 0) for name in ("limit", "next_limit")
        )
        if design.gate is not None:
            with m.If(to_gate):
                m.d.sync += waiting.eq(Mux(self._data[design.width :].any(), -1, self._data))
            with m.If(commit):
                m.d.sync += self.limit.eq(waiting)
        self._answer(core)

    def _answer(self, core: Core) -> None:
        m, design = self.m, self._design
        values: dict[int, Value] = {STATUS: core.saturated, GATE: self.limit}
        for start, text in ((FINGERPRINT, design.fingerprint), (STRUCTURE, design.structure or b"")):
            values |= {start + k: Const(int.from_bytes(text[k : k + BYTES], "little"), BITS) for k in (0, BYTES)}
        m.d.sync += core.read_data.eq(0)
        for address, value in values.items():
            with m.If(core.read_address[2:] == address // BYTES):
                m.d.sync += core.read_data.eq(value)

    def serve(self, datapath: Datapath[Sequencer]) -> None:
        """Banks switch only where this datapath is between two results of all its channels."""
        slots, self._datapath = datapath.slots, datapath
        between = Timed(slots.first_round.value & slots.first_step.value & (slots.channel.value == 0), 0)
        self.m.d.comb += [self._advance.eq(datapath.advance), self._boundary.eq(datapath.at(between, 1))]

    def weight(self, first: int, count: int, column: Timed, row: Timed | None = None) -> Timed:
        """The word in the column `first` + `column`, of `count` such; 0 past the last column that there is."""
        m, layout, datapath = self.m, self._map, self._datapath
        column_bits, row_bits = (count - 1).bit_length(), (layout.rows - 1).bit_length()
        own = self._design.bank.words[:, first : first + count].tolist()
        words = [word for line in own for word in (*line, *[0] * ((1 << column_bits) - len(line)))]
        words += [0] * ((1 << column_bits + row_bits) - len(words))
        part, rest = self._index[: layout.part_bits], self._index[layout.part_bits :]
        local = rest[: layout.column_bits] - first
        mine = self._to_words & (local >= 0) & (local < len(own[0]))
        written = Cat(_low(local, column_bits), _low(rest[layout.column_bits :], row_bits), self._shadow)
        read = Cat(
            _low(datapath.at(column, 1), column_bits), datapath.at(row, 1)[:row_bits] if row else Cat(), self._bank
        )
        pieces = []
        for number, low in enumerate(range(0, layout.word_bits, BITS)):
            size = min(BITS, layout.word_bits - low)
            init = [(word >> low) % (1 << size) for word in words] * _BANKS
            ram = self.add(f"words{first}_{number}", Memory(shape=size, depth=len(init), init=init))
            into, out = ram.write_port(), ram.read_port()
            m.d.comb += [into.addr.eq(written), into.data.eq(self._data), into.en.eq(mine & (part == number))]
            m.d.comb += [out.addr.eq(read), out.en.eq(self._advance)]
            pieces.append(out.data)
        word = Timed(Cat(*pieces).as_signed(), 2)
        return word if len(words) * _BANKS <= LOGIC_RAM_DEPTH else datapath.register("weight", *word)
