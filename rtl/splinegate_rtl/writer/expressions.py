"""Nets as Verilog expressions.

Verilog extends the operands of an expression to the width of its target, and with their signs only if all of them are
signed. So arithmetic is written in line only where its low bits alone count: as the whole value of an assignment,
or, if it needs no signs, as a branch of `?:` there. A value of one bit is written with `!`, `&&` and `||`, which do
not depend on what is around them. Any other value gets a wire of its own.
"""

from __future__ import annotations

from collections import Counter
from enum import IntEnum
from itertools import groupby
from typing import NamedTuple

from .modules import Module
from .netlist import COPY, INPUT, MUX, READ, Bit, Bits, Net, nets_in, number_of


class Binding(IntEnum):
    """How loosely an expression holds together. An operand that is looser than its place allows gets parentheses."""

    ATOM, OPERATOR, AND, OR, CHOICE = range(5)


class Expression(NamedTuple):
    text: str
    binding: Binding = Binding.ATOM

    def within(self, *allowed: Binding) -> str:
        return self.text if self.binding in (Binding.ATOM, *allowed) else f"({self.text})"


_ARITHMETIC = "+", "-", "*"
_REDUCTIONS = {"b": "|", "r|": "|", "r&": "&", "r^": "^"}
_OPPOSITES = {"==": "!=", "!=": "==", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}
# A wire that the gateware did not name is called after the net that reads it, and after its own operation.
_NOUNS = {"+": "sum", "-": "difference", "*": "product", MUX: "choice", "~": "inverse"}

# A condition of up to so many operators is written out wherever it is used.
_REPEATED_SIZE = 2


def literal(number: int, width: int) -> str:
    return f"1'b{number}" if width == 1 else f"{width}'d{number}" if number < 1 << 12 else f"{width}'h{number:x}"


def _without_zeros(bits: Bits) -> Bits:
    while len(bits) > 1 and bits[-1] == 0:
        bits = bits[:-1]
    return bits


def _without_sign_extension(bits: Bits) -> Bits:
    while len(bits) > 1 and bits[-1] == bits[-2]:
        bits = bits[:-1]
    return bits


def _needs_signs(rows: list[Bits]) -> bool:
    """Whether an operand is a signed number that has been extended."""
    return any(number_of(row) is None and len(_without_sign_extension(row)) < len(_without_zeros(row)) for row in rows)


def _is_signed_arithmetic(net: Net) -> bool:
    return net.operation == "s>>" or (net.operation in _ARITHMETIC and _needs_signs(net.operands))


def runs_of(bits: Bits) -> list[Bits]:
    """A row as constants, slices of one net, and repeats of one bit; the lowest first."""
    runs: list[Bits] = []
    for bit in bits:
        last = runs[-1][-1] if runs else None
        if isinstance(bit, int) or not isinstance(last, tuple):
            continues = isinstance(bit, int) and isinstance(last, int)
        else:
            repeats = len(runs[-1]) > 1 and runs[-1][0] == last
            continues = (bit == last and (repeats or len(runs[-1]) == 1)) or (
                not repeats and bit == (last[0], last[1] + 1)
            )
        if continues:
            runs[-1] += (bit,)
        else:
            runs.append((bit,))
    return runs


class Expressions:
    """Writes the values of one module. `wires` gathers the nets that have had to be given a name on the way.

    `reader` is the name of the net whose statement is being written.
    """

    def __init__(self, module: Module, rows: list[Bits]) -> None:
        """`rows` are all the values that the module reads."""
        self._module, self._names = module, module.names
        self._uses = Counter(net for row in rows for run in runs_of(row) for net in nets_in([run]))
        self.wires: list[Net] = []
        self.reader = ""

    def inner(self, bits: Bits) -> Net | None:
        """The net whose low bits these are, if it has no name and can be written in this place alone."""
        net = bits[0][0] if bits and not isinstance(bits[0], int) else None
        if not net or net in self._names or bits != net.bits:
            return None
        return net if self._uses[net] == 1 or (net.width == 1 and self._size(net) <= _REPEATED_SIZE) else None

    def _size(self, net: Net) -> int:
        """The operators in a net's expression."""
        return (net.operation != "~") + sum(self._size(one) for one in nets_in(net.operands) if one not in self._names)

    def is_simple(self, bits: Bits, register: Net) -> bool:
        """Whether `?:` can choose this value for the register: no branch keeps it as it is, and none needs signs."""
        net = self.inner(bits)
        if net and net.operation == MUX:
            return all(self.is_simple(row, register) for row in net.operands[1:])
        return bits != register.bits and not (net and _is_signed_arithmetic(net))

    def _name(self, net: Net) -> str:
        if net not in self._names:
            noun = "condition" if net.width == 1 else _NOUNS.get(net.operation, "bits")
            self._names[net] = self._module.unique(f"{self.reader.removesuffix(f'_{noun}')}_{noun}")
            net.signed = _is_signed_arithmetic(net)
            self.wires.append(net)
        return self._names[net]

    def _run(self, run: Bits) -> Expression:
        first: Bit = run[0]
        if isinstance(first, int):
            return Expression(literal(number_of(run) or 0, len(run)))
        net, low = first
        if len(run) > 1 and run[1] == first:
            return Expression(f"{{{len(run)}{{{self._run(run[:1]).text}}}}}")
        if net.width == 1 and self.inner(run) and net.operation not in (*_ARITHMETIC, "<<", "u>>", "s>>"):
            return self.of(net)
        name = self._name(net)
        place = "" if len(run) == net.width else f"[{low}]" if len(run) == 1 else f"[{low + len(run) - 1}:{low}]"
        return Expression(name + place)

    def plain(self, bits: Bits) -> Expression:
        """An expression with exactly these bits, wherever it stands."""
        parts = [self._run(run) for run in reversed(runs_of(bits or (0,)))]
        if len(parts) == 1:
            return parts[0]
        # Several bits of a sign that are written one by one are merged.
        texts = [(text, len(list(same))) for text, same in groupby(part.within() for part in parts)]
        return Expression(
            "{" + ", ".join(text if count == 1 else f"{{{count}{{{text}}}}}" for text, count in texts) + "}"
        )

    def _is_signed(self, bits: Bits) -> bool:
        """Whether Verilog takes the plain expression of these bits for a signed one."""
        nets = nets_in([bits])
        return len(nets) == 1 and nets[0].bits == bits and nets[0].signed and nets[0] in self._names

    def _operand(self, bits: Bits, signed: bool, width: int | None) -> str:
        """An operand that Verilog extends to this row. Only `width` bits of the result count, or else all."""
        short = _without_sign_extension(bits) if signed else _without_zeros(bits)
        if (number := number_of(short)) is not None:
            if not signed:
                return literal(number, len(bits))
            number -= (short[-1] == 1) << len(short)
            return f"{'-' * (number < 0)}{abs(number).bit_length() + 1}'sd{abs(number)}"
        text = self.plain(short)
        if signed == self._is_signed(short) or (not signed and len(short) == width):
            return text.within()
        return f"${'signed' if signed else 'unsigned'}({text.text})"

    def _arithmetic(self, net: Net) -> Expression:
        signed, operator = _needs_signs(net.operands), net.operation
        *left, right = (self._operand(row, signed, net.width) for row in net.operands)
        if operator == "+" and right.startswith("-"):
            operator, right = "-", right[1:]
        return Expression(f"{left[0]} {operator} {right}" if left else f"-{right}", Binding.OPERATOR)

    def _comparison(self, net: Net, level: int) -> Expression:
        operator = net.operation.lstrip("us")
        signed = net.operation[0] == "s" or (net.operation[0] != "u" and _needs_signs(net.operands))
        left, right = (self._operand(row, signed, None) for row in net.operands)
        return Expression(f"{left} {operator if level else _OPPOSITES[operator]} {right}", Binding.OPERATOR)

    def condition(self, bits: Bits, level: int = 1) -> Expression:
        """An expression that is true while this one bit is at `level`."""
        net = self.inner(bits)
        if net and net.operation == "~":
            return self.condition(net.operands[0], 1 - level)
        if net and net.operation.lstrip("us") in _OPPOSITES:
            return self._comparison(net, level)
        return self.plain(bits) if level else Expression(f"!{self.plain(bits).within()}")

    def assigned(self, bits: Bits, *, unsigned: bool = False) -> Expression:
        """The value of an assignment to just these bits. If `unsigned`, it must be right beside unsigned values."""
        net = self.inner(bits)
        if net and not (unsigned and _is_signed_arithmetic(net)):
            return self.of(net)
        return self.plain(bits)

    def of(self, net: Net) -> Expression:
        """The operation of a combinational net, as the value of an assignment to it."""
        operation, rows = net.operation, net.operands
        if operation in (COPY, INPUT):
            return self.assigned(rows[0])
        if operation == READ and net.memory:
            return Expression(f"{self._names[net.memory]}[{self.index(rows[0])}]")
        if operation == MUX:
            test = self.condition(rows[0]).within(Binding.OPERATOR)
            high, low = (self.assigned(row, unsigned=True) if net.width > 1 else self.plain(row) for row in rows[1:])
            return Expression(
                f"{test} ? {high.within(Binding.OPERATOR)} : {low.within(Binding.OPERATOR, Binding.CHOICE)}",
                Binding.CHOICE,
            )
        if operation in _ARITHMETIC:
            return self._arithmetic(net)
        if operation.lstrip("us") in _OPPOSITES:
            return self._comparison(net, 1)
        if operation in _REDUCTIONS:
            return Expression(f"{_REDUCTIONS[operation]}{self.plain(rows[0]).within()}", Binding.OPERATOR)
        if operation == "~":
            return self.condition(rows[0], 0) if net.width == 1 else Expression(f"~{self.plain(rows[0]).within()}")
        if operation in ("&", "|") and net.width == 1:
            binding = Binding.AND if operation == "&" else Binding.OR
            return Expression(f" {2 * operation} ".join(self.plain(row).within(binding) for row in rows), binding)
        if operation in ("&", "|", "^", "<<", "u>>", "s>>"):
            left = self._operand(rows[0], True, None) if operation == "s>>" else self.plain(rows[0]).within()
            operator = {"u>>": ">>", "s>>": ">>>"}.get(operation, operation)
            return Expression(f"{left} {operator} {self.plain(rows[1]).within()}", Binding.OPERATOR)
        raise NotImplementedError(f"the Verilog writer has no rule for the operator {operation}")

    def index(self, address: Bits) -> str:
        """A memory's address, which must never be taken for a negative number."""
        text = self.plain(address).text
        return f"$unsigned({text})" if self._is_signed(address) else text
