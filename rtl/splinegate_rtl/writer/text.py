"""Modules as Verilog text: ports, declarations, the logic block by block, and last the initial values."""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence

from .expressions import Binding, Expressions, literal
from .modules import Module
from .netlist import CLOCKED_READ, INPUT, MUX, REGISTER, WRITE, Bits, Memory, Net, Path

LINE = 120
_CLOCKED = REGISTER, CLOCKED_READ


def comment(text: str, indent: str = "") -> list[str]:
    """Text as lines of comment. Each of its lines is a paragraph."""
    width = LINE - len(indent) - len("// ")
    return [f"{indent}// {line}".rstrip() for part in text.split("\n") for line in textwrap.wrap(part, width) or [""]]


def _wrapped(text: str, indent: str = "  ") -> list[str]:
    options = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.wrap(text, LINE, initial_indent=indent, subsequent_indent=indent + "    ", **options)  # type: ignore[arg-type]


def _packed(items: Sequence[str], indent: str) -> list[str]:
    """As many items on each line as fit."""
    lines: list[str] = []
    for item in items:
        if lines and len(lines[-1]) + 1 + len(item) <= LINE:
            lines[-1] += f" {item}"
        else:
            lines.append(indent + item)
    return lines


def _shape(width: int, signed: bool = False) -> str:
    return "signed " * signed + (f"[{width - 1}:0] " if width > 1 else "")


def purpose_of(block: object) -> str:
    """Return the first sentence of a block's docstring. Amaranth's own classes are not described."""
    if type(block).__module__.startswith("amaranth") or not type(block).__doc__:
        return ""
    paragraph = " ".join(inspect.cleandoc(type(block).__doc__ or "").split("\n\n")[0].split())
    return re.split(r"(?<=\.) ", paragraph)[0].replace("`", "")


class _Body:
    """The text between one module's ports and its end."""

    def __init__(self, module: Module, children: Sequence[Module], blocks: Mapping[Path, object]) -> None:
        self._module, self._names, self._children, self._blocks = module, module.names, children, blocks
        self._logic = [net for net in module.nets if net.operation != INPUT]
        self._ports = {module.names[port] for port in module.outputs}
        copied = {module.names.get(net) for net in self._logic}
        self._outputs = [port for port in module.outputs if module.names[port] not in copied]
        readers = [*self._logic, *self._outputs, *(port for child in children for port in child.inputs)]
        self._values = Expressions(module, [row for net in readers for row in net.operands])
        self._memories = list(dict.fromkeys(net.memory for net in self._logic if net.memory))

    def _branches(self, register: Net, value: Bits, *, outermost: bool = False) -> list[tuple[str | None, str]]:
        """The conditions and the values of an `if` with its `else if`s. The last condition is None for an `else`."""
        net, values = self._values.inner(value), self._values
        if not net or net.operation != MUX or (not outermost and values.is_simple(value, register)):
            return [] if value == register.bits else [(None, values.assigned(value).text)]
        test, high, low = net.operands
        if register.bits in (high, low):
            enable = values.condition(test, int(low == register.bits))
            branches = self._branches(register, high if low == register.bits else low)
            if len(branches) > 1:
                return [(enable.text, self._chain(register, branches))]
            both = [
                enable.within(Binding.AND, Binding.OPERATOR),
                *(_as_factor(inner) for inner, _ in branches if inner),
            ]
            return [(" && ".join(both) if len(both) > 1 else enable.text, given) for _, given in branches]
        first = self._branches(register, high)
        given = first[0][1] if len(first) == 1 and first[0][0] is None else self._chain(register, first)
        return [(values.condition(test).text, given), *self._branches(register, low)]

    def _chain(self, register: Net, branches: list[tuple[str | None, str]]) -> str:
        """Branches that stand inside another branch."""
        return "begin\n" + textwrap.indent(self._lines(register, branches), "  ") + "\nend"

    def _lines(self, register: Net, branches: list[tuple[str | None, str]]) -> str:
        lines = []
        for number, (condition, value) in enumerate(branches):
            statement = value if value.startswith("begin\n") else f"{self._names[register]} <= {value};"
            lines.append("else " * (number > 0) + (f"if ({condition}) " if condition else "") + statement)
        return "\n".join(lines)

    def _statement(self, net: Net) -> list[str]:
        values, names = self._values, self._names
        values.reader = names[net.memory if net.memory else net]
        if net.operation == REGISTER:
            action = self._lines(net, self._branches(net, net.operands[1], outermost=True) or [(None, names[net])])
        elif net.memory and net.operation in (CLOCKED_READ, WRITE):
            _, enable, address, *data = net.operands
            word = f"{names[net.memory]}[{values.index(address)}]"
            action = f"{word} <= {values.assigned(data[0]).text};" if data else f"{names[net]} <= {word};"
            action = action if enable == (1,) else f"if ({values.condition(enable).text}) {action}"
        else:
            return _wrapped(f"assign {names[net]} = {values.of(net).text};")
        head = f"  always @(posedge {values.plain(net.operands[0]).text})"
        if len(line := " ".join([head, *action.split()])) <= LINE:
            return [line]
        lines = [head]
        for line in action.split("\n"):
            lines += _wrapped(line.strip(), " " * (4 + len(line) - len(line.lstrip())))
        return lines

    def _with_wires(self, lines: list[str], declared: list[Net]) -> list[str]:
        """A statement, after the wires that it has needed."""
        new, self._values.wires = self._values.wires, []
        declared += new
        return [line for net in new for line in self._with_wires(self._statement(net), declared)] + lines

    def _instance(self, child: Module) -> list[str]:
        joined = []
        for port in child.inputs:
            self._values.reader = f"{child.path[-1]}_{child.names[port]}"
            joined.append(f".{child.names[port]}({self._values.plain(port.operands[0]).text}),")
        joined += [f".{child.names[port]}({self._names[port]})," for port in child.outputs]
        joined[-1] = joined[-1].removesuffix(",")
        return ["", f"  {child.name} {child.path[-1]} (", *_packed(joined, "    "), "  );"]

    def _heading(self, path: Path) -> list[str]:
        title, purpose = ".".join(path[len(self._module.path) :]), purpose_of(self._blocks.get(path))
        return ["", *comment(f"{title}: {purpose}" if purpose else title, "  ")] if title else [""]

    def _declarations(self, nets: Sequence[Net]) -> Iterator[str]:
        """Nets of one kind and shape share a line."""
        alike: dict[str, list[str]] = {}
        for net in nets:
            if net.operation != WRITE and self._names[net] not in self._ports:
                kind = "reg" if net.operation in _CLOCKED else "wire"
                alike.setdefault(f"{kind} {_shape(net.width, net.signed)}", []).append(self._names[net])
        for kind, names in alike.items():
            yield from _wrapped(f"{kind}{', '.join(names)};")

    def _contents(self, memory: Memory) -> list[str]:
        name, depth, digits = self._names[memory], len(memory.words), -(-memory.width // 4)
        if memory.writes and not any(memory.words):
            counter = self._module.unique(f"{name}_index")
            loop = f"for ({counter} = 0; {counter} < {depth}; {counter} = {counter} + 1)"
            return [
                "",
                f"  // {name} starts at zero, for a simulator's sake. No result depends on that.",
                f"  integer {counter};",
                *_wrapped(f"initial {loop} {name}[{counter}] = {literal(0, memory.width)};"),
            ]
        words = [f"{name}[{k}] = {memory.width}'h{word:0{digits}x};" for k, word in enumerate(memory.words)]
        title = f"The {'first ' * bool(memory.writes)}contents of {name}. Synthesis must keep this block."
        return ["", *comment(title, "  "), "  initial begin", *_packed(words, "    "), "  end"]

    def lines(self) -> list[str]:
        declared = [port for child in self._children for port in child.outputs]
        named = [net for net in self._logic if net in self._names or net.operation == WRITE]
        logic: list[str] = []
        for path in sorted({net.path for net in named}, key=list(self._blocks).index):
            logic += self._heading(path)
            for net in sorted((net for net in named if net.path == path), key=lambda net: net.order):
                declared.append(net)
                logic += self._with_wires(self._statement(net), declared)
        for child in self._children:
            logic += self._with_wires(self._instance(child), declared)
        logic += [""] * bool(self._outputs)
        for port in self._outputs:
            self._values.reader = name = self._names[port]
            assignment = _wrapped(f"assign {name} = {self._values.assigned(port.operands[0]).text};")
            logic += self._with_wires(assignment, declared)

        arrays = [f"  reg {_shape(one.width)}{self._names[one]} [0:{len(one.words) - 1}];" for one in self._memories]
        return [*arrays, *self._declarations(declared), *logic, *self._initial_values()]

    def _initial_values(self) -> Iterator[str]:
        registers = [net for net in self._logic if net.operation == REGISTER]
        if registers:
            yield from ("", "  // Values at power-up, for a simulator's sake. No result after a reset depends on them.")
            values = [f"{self._names[net]} = {literal(net.init, net.width) if net.init else 0};" for net in registers]
            yield from ("  initial begin", *_packed(values, "    "), "  end")
        for memory in self._memories:
            yield from self._contents(memory)


def _as_factor(condition: str) -> str:
    """A condition as an operand of `&&`."""
    return f"({condition})" if "||" in condition or "?" in condition else condition


def _ports(module: Module, meanings: Mapping[str, str], signed: set[str]) -> Iterator[str]:
    """The ports, in the order of their `meanings`, and then any that have none."""
    drivers = {module.names.get(net): net for net in module.nets if net.operation != INPUT}
    ports = {module.names[port]: port for port in (*module.inputs, *module.outputs)}
    order = [name for name in dict.fromkeys([*meanings, *ports]) if name in ports]
    for name in order:
        port, driver = ports[name], drivers.get(name)
        kind = "reg " if driver and driver.operation in _CLOCKED else "wire"
        port.signed = port.signed or name in signed
        if driver:
            driver.signed = port.signed
        shape = f"{'signed' if port.signed else '':6} {_shape(port.width):7}"
        way, listed = "input " if port.operation == INPUT else "output", name + "," * (name != order[-1])
        line = f"  {way} {kind} {shape} {listed:14}"
        yield f"{line} // {meanings[name]}" if name in meanings else line.rstrip()


def verilog_text(
    modules: Sequence[Module],
    blocks: Mapping[Path, object],
    meanings: Mapping[str, Mapping[str, str]],
    signed: set[str],
) -> str:
    """Return all the modules, the top first. `meanings` explain their ports, and `signed` names some of the top's."""
    heads = [
        [
            *(comment(one.comment) if one.comment else []),
            f"module {one.name} (",
            *_ports(one, meanings[one.name], signed if one is modules[0] else set()),
            ");",
        ]
        for one in modules
    ]
    lines = []
    for module, head in zip(modules, heads, strict=True):
        lines += ["", *head, *_Body(module, modules[1:] if module is modules[0] else [], blocks).lines(), "endmodule"]
    return "\n".join(lines) + "\n"
