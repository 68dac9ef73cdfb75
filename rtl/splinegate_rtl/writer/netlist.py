"""Amaranth's netlist, lowered to nets that each become one Verilog statement or part of one.

This is the only file that reads Amaranth's internal netlist format, which is why pyproject.toml pins Amaranth 0.5.
"""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise

from amaranth import Elaboratable, Fragment, Signal, Value
from amaranth.hdl import _ast, _ir, _nir

# The names of the Amaranth submodules that lead to a block, from the top.
Path = tuple[str, ...]


@dataclass(eq=False)
class Memory:
    """An array of `words`, each an unsigned number of `width` bits. A ROM has no `writes`."""

    path: Path
    name: str
    width: int
    words: Sequence[int]
    writes: list[Net] = field(default_factory=list)


@dataclass(eq=False)
class Net:
    """The result of one operation on rows of bits.

    Attributes
    ----------
    operation : one of Amaranth's operators, such as ``+`` or ``s<``, or one of the names that follow this class.
    path : the block that it belongs to.
    name : that of the gateware's signal. It is empty if the gateware gave the value no name.
    init : a register's value at power-up.
    alias : the name of some signal that equals it, such as a member of a port, for use if it needs a name.
    order : larger for a net that the gateware made later. The Verilog keeps that order, which follows the data.
    """

    operation: str
    width: int
    operands: list[Bits]
    path: Path
    name: str = ""
    signed: bool = False
    init: int = 0
    memory: Memory | None = None
    order: float = math.inf
    alias: str = ""

    @property
    def bits(self) -> Bits:
        return tuple((self, place) for place in range(self.width))


# A bit is the constant 0 or 1, or a net and a place in it. Rows of bits start with the lowest.
Bit = int | tuple[Net, int]
Bits = tuple[Bit, ...]

# Each operation that is not an operator of Amaranth's, with its operands.
MUX = "m"  # the condition, the value if it is 1, and the value if it is 0
COPY = "copy"  # the value
REGISTER = "register"  # the clock, and the next value
READ = "read"  # the address
CLOCKED_READ = "clocked read"  # the clock, the enable, and the address
WRITE = "write"  # the clock, the enable, the address, and the data
INPUT = "input"  # the value outside the module; the top module's inputs have no operand
OUTPUT = "output"  # the value inside the module


def constant(number: int, width: int) -> Bits:
    return tuple(number >> place & 1 for place in range(width))


def number_of(bits: Bits) -> int | None:
    """The unsigned number that these bits spell, or None unless all are constants."""
    known = [bit << place for place, bit in enumerate(bits) if isinstance(bit, int)]
    return sum(known) if len(known) == len(bits) else None


def nets_in(rows: Iterable[Bits]) -> list[Net]:
    """Each net that these rows read, once."""
    return list(dict.fromkeys(bit[0] for row in rows for bit in row if not isinstance(bit, int)))


def _path(names: Sequence[str]) -> Path:
    """A block's path, without the top's name and the numbers that Amaranth adds to a name that a signal has too."""
    return tuple(name.partition("$")[0] for name in names[1:])


def _name_delay(net: Net) -> None:
    """Call a register that has no name after the net that it delays: x_d1 holds x, and x_d2 holds x_d1."""
    if net.operation != REGISTER or net.name:
        return
    net.name, value = "delayed", net.operands[1]
    while (sources := nets_in([value])) and sources[0].operation == MUX and net.bits in sources[0].operands:
        value = next(row for row in sources[0].operands[1:] if row != net.bits)
    if sources:
        _name_delay(source := sources[-1])
        if found := re.fullmatch(r"(.+?)(?:_d(\d+))?", source.name):
            net.name, net.signed = (
                f"{found[1]}_d{int(found[2] or 0) + 1}",
                source.signed and source.bits[-1] == value[-1],
            )


class Netlist:
    """The nets of `top`, whose ports are the signals `pins`.

    Attributes
    ----------
    blocks : the Amaranth object that each path leads to.
    nets : all nets, in the order in which the gateware made them.
    """

    def __init__(self, top: Elaboratable, pins: Sequence[Signal]) -> None:
        design = Fragment.get(top, None).prepare(ports=pins, hierarchy=("top",))
        self._source = source = _ir.build_netlist(design)
        self._paths = [_path(module.name) for module in source.modules]
        self.blocks: dict[Path, object] = {
            _path(info.name): fragment.origins[0] for fragment, info in design.fragments.items() if fragment.origins
        }
        self.nets: list[Net] = []
        self._bit, self._memory, self._condition = cache(self._lowered), cache(self._memory_of), cache(self._literal)
        self._outputs = cache(self._outputs_of)
        self._inputs: dict[int, Bit] = {}
        self._operators: dict[Hashable, Net] = {}
        self._registers: list[tuple[Net, int]] = []
        for name, (start, width) in source.top.ports_i.items():
            self._inputs.update(enumerate(self._new(INPUT, width, [], (), name).bits, start))
        # A register may feed itself, so every register's net exists before any of them has its operands.
        for index, cell in enumerate(source.cells):
            if isinstance(cell, _nir.FlipFlop | _nir.SyncReadPort):
                self._outputs(index, 0, 0)
        for net, index in self._registers:
            self._connect(net, source.cells[index])
        for cell in source.cells:
            if isinstance(cell, _nir.SyncWritePort):
                self._write(cell)
        self._name_nets()

    def bits_of(self, signal: Value) -> Bits:
        """The bits of one of the gateware's signals, or of a slice of one. A signal that nothing uses has none."""
        if isinstance(signal, _ast.Operator):
            return self.bits_of(signal.operands[0])  # A field of a struct that is read as signed.
        if isinstance(signal, _ast.Slice):
            return self.bits_of(signal.value)[signal.start : signal.stop]
        return self._row(self._source.signals[signal]) if signal in self._source.signals else ()

    def _new(self, operation: str, width: int, operands: list[Bits], path: Path, name: str = "") -> Net:
        self.nets.append(Net(operation, width, operands, path, name))
        return self.nets[-1]

    def _row(self, value: Iterable[_nir.Net]) -> Bits:
        return tuple(map(self._bit, value))

    def _lowered(self, wire: _nir.Net) -> Bit:
        if wire.is_const:
            return int(wire.const)
        cell = self._source.cells[wire.cell]
        if isinstance(cell, _nir.Top):
            return self._inputs[wire.bit]
        if isinstance(cell, _nir.AssignmentList):
            # The fields of a word may depend on each other, so each is lowered by itself.
            ends = {end for one in cell.assignments for end in (one.start, one.start + len(one.value))}
            spans = pairwise(sorted({0, len(cell.default), *ends}))
            start, stop = next(span for span in spans if wire.bit < span[1])
            return self._outputs(wire.cell, start, stop)[wire.bit - start]
        return self._outputs(wire.cell, 0, 0)[wire.bit]

    def _outputs_of(self, index: int, start: int, stop: int) -> Bits:
        """The output of a cell; or for a list of assignments, its bits from `start` to `stop`."""
        cell = self._source.cells[index]
        path = self._paths[cell.module_idx]
        match cell:
            case _nir.Operator():
                return self._operator(cell.operator, cell.width, [self._row(row) for row in cell.inputs], path)
            case _nir.AssignmentList():
                value = self._row(cell.default[start:stop])
                for one in cell.assignments:
                    if one.start <= start < one.start + len(one.value):
                        (test, level), new = self._condition(one.cond), one.value[start - one.start : stop - one.start]
                        choices = [self._row(new), value] if level else [value, self._row(new)]
                        value = self._operator(MUX, stop - start, [(test,), *choices], path)
                return value
            case _nir.FlipFlop():
                net = self._new(REGISTER, len(cell.data), [], path)
                net.init = cell.init
            case _nir.SyncReadPort() if not cell.transparent_for:
                net = self._new(CLOCKED_READ, cell.width, [], path, f"{self._memory(cell.memory).name}_data")
            case _nir.AsyncReadPort():
                net = self._new(
                    READ, cell.width, [self._row(cell.addr)], path, f"{self._memory(cell.memory).name}_data"
                )
                net.memory = self._memory(cell.memory)
                return net.bits
            case _:
                raise NotImplementedError(f"the Verilog writer has no rule for {cell!r}")
        self._registers.append((net, index))
        return net.bits

    def _connect(self, net: Net, cell: _nir.FlipFlop | _nir.SyncReadPort) -> None:
        assert cell.clk_edge == "pos"
        if isinstance(cell, _nir.FlipFlop):
            assert cell.arst == 0
            net.operands = [self._row([cell.clk]), self._row(cell.data)]
        else:
            net.operands = [self._row([cell.clk]), self._row([cell.en]), self._row(cell.addr)]
            net.memory = self._memory(cell.memory)

    def _write(self, cell: _nir.SyncWritePort) -> None:
        (enable,) = set(cell.en)
        operands = [self._row(row) for row in ([cell.clk], [enable], cell.addr, cell.data)]
        net = self._new(WRITE, 0, operands, self._paths[cell.module_idx])
        net.memory = self._memory(cell.memory)
        net.memory.writes.append(net)

    def _memory_of(self, index: int) -> Memory:
        cell = self._source.cells[index]
        words = [int(word) % (1 << cell.width) for word in cell.init]
        return Memory(self._paths[cell.module_idx], cell.name.partition("$")[0], cell.width, words)

    def _operator(self, operation: str, width: int, rows: list[Bits], path: Path) -> Bits:
        """The result's bits. An operation that only passes bits on makes no net."""
        known = [number_of(row) for row in rows]
        if operation == MUX:
            if known[0] is not None or rows[1] == rows[2]:
                return rows[2] if known[0] == 0 else rows[1]
            if rows[2] == (0,):
                return self._operator("&", 1, rows[:2], path)
        elif operation in ("&", "|") and known != [None, None]:
            mask, other = rows if known[0] is not None else rows[::-1]
            passing = int(operation == "&")
            return tuple(bit if level == passing else level for level, bit in zip(mask, other, strict=True))
        elif operation in ("<<", "u>>", "s>>") and known[1] is not None:
            above = (rows[0][-1] if operation == "s>>" else 0,) * known[1]
            return (above + rows[0] if operation == "<<" else rows[0][known[1] :] + above)[:width]
        elif operation == "~" and known[0] is not None:
            return constant(~known[0], width)
        elif operation in ("b", "r|", "r&") and len(rows[0]) <= 1:
            return rows[0] or (int(operation == "r&"),)
        elif operation in ("==", "!=") and None not in known:
            return (int((known[0] == known[1]) == (operation == "==")),)
        # Amaranth repeats an expression for each statement that uses it, and synthesis merges the copies again.
        if (key := (operation, path, *rows)) not in self._operators:
            self._operators[key] = self._new(operation, width, rows, path)
        return self._operators[key].bits

    def _literal(self, wire: _nir.Net) -> tuple[Bit, int]:
        """The condition of an assignment, as a bit and the level at which it holds."""
        if wire.is_const:
            return int(wire.const), 1
        cell = self._source.cells[wire.cell]
        path = self._paths[cell.module_idx]
        if isinstance(cell, _nir.Matches):
            (pattern,), tested = cell.patterns, self._row(cell.value)
            pairs = [(bit, int(digit)) for bit, digit in zip(tested, pattern[::-1], strict=True) if digit != "-"]
            if len(pairs) <= 1:
                return pairs[0] if pairs else (1, 1)
            return self._operator("==", 1, [tuple(column) for column in zip(*pairs, strict=True)], path)[0], 1
        earlier = [self._condition(other) for other in cell.inputs[: wire.bit]]
        terms = [self._condition(cell.en), *((bit, 1 - level) for bit, level in earlier)]
        terms = [term for term in (*terms, self._condition(cell.inputs[wire.bit])) if term != (1, 1)]
        if len(terms) == 1:
            return terms[0]
        together: Bits = (1,)
        for bit, level in terms:
            together = self._operator(
                "&", 1, [together, (bit,) if level else self._operator("~", 1, [(bit,)], path)], path
            )
        return together[0], 1

    def _signals(self) -> Iterator[tuple[Signal, Path]]:
        """Each signal that has a name of its own, with each block that uses it. A port's members have none."""
        for module, path in zip(self._source.modules, self._paths, strict=True):
            for signal in sorted(module.signal_names, key=lambda signal: signal.duid):
                if signal.name.isidentifier() and "__" not in signal.name:
                    yield signal, path

    def _name_nets(self) -> None:
        """A net takes the name of a signal in its block that holds its low bits. A longer signal has the first say."""
        found = [(signal, path, self.bits_of(signal)) for signal, path in self._signals()]
        for signal, path, bits in sorted(found, key=lambda entry: -len(entry[2])):
            net = bits[0][0] if bits and not isinstance(bits[0], int) else None
            if net and not net.name and net.path == path and bits == net.bits[: len(bits)]:
                net.name, net.signed = signal.name, signal.shape().signed
        for signal, value in self._source.signals.items():
            for net in nets_in([self._row(value[:1])]):
                if net.name == signal.name or net.operation in (REGISTER, CLOCKED_READ):
                    net.order = min(net.order, signal.duid)
                if "__" in signal.name and not net.alias and self._row(value) == net.bits[: len(value)]:
                    net.alias = signal.name.replace("__", "_")
        for net in self.nets:
            net.name = net.name or (net.alias if net.operation == REGISTER else "")
        for net in self.nets:
            _name_delay(net)
