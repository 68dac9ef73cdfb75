"""Pipelined arithmetic. Each value knows its cycle, so the registers that line values up place themselves."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, TypeVar

from amaranth import Cat, Const, Elaboratable, Module, Mux, Signal, Value, signed
from amaranth.build import Platform
from amaranth.hdl import ValueLike
from amaranth.lib.memory import Memory

from splinegate_golden.cores.arithmetic.integers import limb_bits, signed_bits, signed_digits

BlockT = TypeVar("BlockT", bound=Elaboratable)

# A memory deeper than this lands in block RAM, whose slow output needs a register of its own.
LOGIC_RAM_DEPTH = 64


class Timed(NamedTuple):
    """A value, and how many clocks it lags the sequencer's counters."""

    value: Value
    cycle: int

    def trimmed(self, bits: int) -> "Timed":
        """Return the same number in at most `bits` bits. The design has shown that it fits."""
        return Timed(self.value[:bits].as_signed(), self.cycle) if len(self.value) > bits else self

    def split(self, count: int) -> list["Timed"]:
        """Return the signed words that stand side by side in this one, the lowest first."""
        bits = len(self.value) // count
        words = [self.value.word_select(k, bits).as_signed() for k in range(count)] if count > 1 else [self.value]
        return [Timed(word, self.cycle) for word in words]


def named(m: Module, name: str, value: Value) -> Value:
    """Return the same value under this name, for the Verilog's reader. A constant stays one."""
    if isinstance(value, Const):
        return value
    signal = Signal(value.shape(), name=name, reset_less=True)
    m.d.comb += signal.eq(value)
    return signal


class _Addend(NamedTuple):
    word: Timed
    shift: int
    negative: bool


class Block(Elaboratable):
    """A named piece of a pipeline. It is built on construction, so the cycles of its outputs are known at once.

    Attributes
    ----------
    landmarks : signals that keep their names in the Verilog, even if they only copy other wires.
    """

    def __init__(self) -> None:
        self.m = Module()
        self.landmarks: list[Signal] = []
        self._delayed: dict[int, list[Value]] = {}

    def elaborate(self, platform: Platform | None) -> Elaboratable:
        # The delay registers are made here, so that none falls under the condition of the statement that asked for it.
        while self._delayed:
            _, chain = self._delayed.popitem()
            self.m.d.sync += [later.eq(earlier) for earlier, later in pairwise(chain)]
        return self.m

    def add(self, name: str, block: BlockT) -> BlockT:
        self.m.submodules[name] = block
        return block

    def landmark(self, name: str, value: Value) -> Signal:
        """Return a copy of the value that keeps this name in the Verilog, where a reader or the prover can find it."""
        self.landmarks.append(signal := Signal(value.shape(), name=name, reset_less=True))
        self.m.d.comb += signal.eq(value)
        return signal

    def mark_stream(self, name: str, samples: Value, valid: Value, ready: Value) -> None:
        """Name the wires of a stream between two datapaths."""
        for suffix, value in (("samples", samples), ("valid", valid), ("ready", ready)):
            self.landmark(f"{name}_{suffix}", value)

    def flag(self, name: str, value: ValueLike, cycle: int) -> Timed:
        """Return a control bit that marks an event. Its delayed copies have a reset, unlike those of data."""
        signal = Signal(name=name)
        self.m.d.comb += signal.eq(value)
        return Timed(signal, cycle)

    def register(self, name: str, value: ValueLike, cycle: int, init: int = 0) -> Timed:
        """`value`, which belongs to `cycle`, one clock later."""
        signal = Signal(Value.cast(value).shape(), name=name, reset_less=True, init=init)
        self.m.d.sync += signal.eq(value)
        return Timed(signal, cycle + 1)

    def at(self, word: Timed, cycle: int) -> Value:
        """The word's value, delayed to `cycle`."""
        assert cycle >= word.cycle
        if isinstance(word.value, Const):
            return word.value
        chain = self._delayed.setdefault(id(word.value), [word.value])
        while len(chain) <= cycle - word.cycle:
            # A delayed slice or expression gets no name here. The Verilog calls it after the net that it comes from.
            name = f"{word.value.name}_d{len(chain)}" if isinstance(word.value, Signal) else ""
            chain.append(Signal(word.value.shape(), name=name, reset_less=getattr(word.value, "reset_less", True)))
        return chain[cycle - word.cycle]

    def cut(self, name: str, word: Timed, bits: int) -> Timed:
        """Return the word without these low bits, rounded to odd: the lowest remaining bit is set if any dropped bit
        was.
        """
        if bits <= 0:
            return Timed(word.value.shift_left(-bits), word.cycle)
        value = word.value | Const(0, signed(bits + 2)) if len(word.value) < bits + 2 else word.value
        return self.register(name, Cat(value[: bits + 1].any(), value[bits + 1 :]).as_signed(), word.cycle)

    def combine(self, name: str, *terms: tuple[int, Timed], constant: int = 0) -> Timed:
        """Return the sum of constant multiples of words. It uses shifts, and one level of adders in each cycle."""
        addends = [_Addend(word, *digit) for factor, word in terms for digit in signed_digits(int(factor))]
        if constant or all(addend.negative for addend in addends):
            zeros = (constant & -constant).bit_length() - 1 if constant else min(a.shift for a in addends)
            last = max(addend.word.cycle for addend in addends)
            addends.append(_Addend(Timed(Const(constant >> zeros), last), zeros, False))
        while len(addends) > 1:
            addends.sort(key=lambda addend: addend.word.cycle)
            addends[:2] = [self._add(name, *addends[:2])]
        word, shift, _ = addends[0]
        return Timed(word.value.shift_left(shift), word.cycle) if shift else word

    def _add(self, name: str, first: _Addend, second: _Addend) -> _Addend:
        """One adder and its register. An addend stands for ±word × 2**shift.

        The result has the smaller shift, and one bit more than the two words span. It is negative only if both are.
        """
        cycle = max(first.word.cycle, second.word.cycle)
        low, high = sorted((first, second), key=lambda addend: (addend.shift, addend.negative))
        a, b, gap = self.at(low.word, cycle), self.at(high.word, cycle), high.shift - low.shift
        if low.negative and not high.negative:
            total = b.shift_left(gap) - a
        else:
            # The bits below the other word need no adder.
            a = (a | Const(0, signed(gap + 1))) if len(a) <= gap else a
            upper = a.shift_right(gap) + b if low.negative == high.negative else a.shift_right(gap) - b
            total = Cat(a[:gap], upper).as_signed() if upper.shape().signed else Cat(a[:gap], upper)
        return _Addend(self.register(name, total, cycle), low.shift, low.negative and high.negative)

    def multiply(self, name: str, a: Timed, b: Timed) -> Timed:
        """Return the product of two signed words. Each hard multiplier is followed directly by a register."""
        cycle = max(a.cycle, b.cycle)
        parts = []
        for a_shift, x, x_bits in self._limbs(self.at(a, cycle), len(b.value)):
            for b_shift, y, y_bits in self._limbs(self.at(b, cycle), len(a.value)):
                if min(x_bits, y_bits) > 3:
                    parts.append((1 << a_shift + b_shift, self.register(name, x * y, cycle)))
                    continue
                narrow, wide, bits = (x, y, x_bits) if x_bits <= y_bits else (y, x, y_bits)
                parts += [
                    (weight << a_shift + b_shift, row) for weight, row in self._rows(name, narrow, wide, cycle, bits)
                ]
        return self.combine(name, *parts).trimmed(len(a.value) + len(b.value))

    def multiply_by_adders(self, name: str, word: Timed, coefficient: Timed) -> Timed:
        """Return the product of two signed words, with no hard multiplier: a row for each bit of the coefficient."""
        cycle = max(word.cycle, coefficient.cycle)
        rows = self._rows(name, self.at(coefficient, cycle), self.at(word, cycle), cycle)
        return self.combine(name, *rows).trimmed(len(word.value) + len(coefficient.value))

    def _rows(
        self, name: str, narrow: Value, wide: Value, cycle: int, bits: int | None = None
    ) -> list[tuple[int, Timed]]:
        """The partial products for the lowest `bits` bits of `narrow`, each with its weight."""
        return [
            ((-1 if bit == len(narrow) - 1 else 1) << bit, self.register(name, Mux(narrow[bit], wide, 0), cycle))
            for bit in range(bits or len(narrow))
        ]

    @staticmethod
    def _limbs(value: Value, other: int) -> list[tuple[int, Value, int]]:
        limbs, shift = [], 0
        for bits in limb_bits(len(value), other):
            part = value[shift : shift + bits]
            limbs.append((shift, (part if shift + bits == len(value) else Cat(part, 0)).as_signed(), bits))
            shift += bits
        return limbs

    def select(self, name: str, index: Timed, words: Sequence[Timed]) -> Timed:
        """Return the word with this index, one clock later. An index past the end gives 0."""
        if isinstance(index.value, Const):
            return words[index.value.value]
        cycle = max(word.cycle for word in (index, *words))
        choices = [self.at(word, cycle) for word in words]
        choices += [Const(0)] * ((1 << len(index.value)) - len(choices))
        for bit in self.at(index, cycle):
            choices = [Mux(bit, odd, even) for even, odd in zip(choices[::2], choices[1::2], strict=True)]
        return self.register(name, choices[0], cycle)

    def lookup(self, name: str, address: Timed, words: Sequence[int], *, quick: bool = False) -> Timed:
        """Return the output of a ROM of signed words. If `quick`, the read takes one clock however deep the ROM is."""
        words = [int(word) for word in words]
        shape = signed(signed_bits(words))
        if len(set(words)) == 1:
            return Timed(Const(words[0], shape), address.cycle)
        port = self.add(name, Memory(shape=shape, depth=len(words), init=words)).read_port()
        self.m.d.comb += port.addr.eq(address.value)
        word = Timed(port.data[:].as_signed(), address.cycle + 1)
        return word if quick or len(words) <= LOGIC_RAM_DEPTH else self.register(f"{name}_word", *word)
