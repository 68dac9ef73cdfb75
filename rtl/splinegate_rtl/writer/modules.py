"""Shares a netlist's nets among the top module and its submodules, drops the dead ones, and names the others."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from amaranth import Signal, Value

from .keywords import KEYWORDS
from .netlist import COPY, INPUT, MUX, OUTPUT, REGISTER, Bit, Bits, Memory, Net, Netlist, Path, nets_in

# The low bits of these operations depend only on their operands' low bits.
_MODULAR = {"+", "-", "*", "&", "|", "^", "~", MUX, REGISTER}


class Submodule(NamedTuple):
    """A block of the gateware that becomes a module. The blocks inside it are merged into it.

    `inputs` and `outputs` give names to values that cross its edge. Any other such value gets a port, too.
    """

    block: object
    name: str
    comment: str
    inputs: Mapping[str, Value]
    outputs: Mapping[str, Value]


@dataclass(eq=False)
class Module:
    """One Verilog module. The top module's `path` is empty.

    Attributes
    ----------
    nets : the nets that it drives, and its inputs.
    outputs : its output ports. Each is also a wire of the top module.
    names : the identifier of each net that has one, and of each memory.
    """

    name: str
    comment: str
    path: Path
    nets: list[Net] = field(default_factory=list)
    outputs: list[Net] = field(default_factory=list)
    names: dict[Net | Memory, str] = field(default_factory=dict)
    taken: set[str] = field(default_factory=lambda: set(KEYWORDS))

    @property
    def inputs(self) -> list[Net]:
        return [net for net in self.nets if net.operation == INPUT]

    def unique(self, wanted: str) -> str:
        """An identifier that is new in this module: `wanted`, with a number after it if that is taken."""
        name, count = wanted, 1
        while name in self.taken:
            count += 1
            name = f"{wanted}_{count}"
        self.taken.add(name)
        return name


def _keep_names(netlist: Netlist) -> None:
    """Make a net for each signal in a block's `landmarks`, and let the block's logic read that net."""
    copies: list[Net] = []
    for path, block in sorted(netlist.blocks.items(), key=lambda entry: len(entry[0])):
        signal: Signal
        for signal in getattr(block, "landmarks", ()):
            bits = netlist.bits_of(signal)
            if not any(net.name == signal.name and net.path == path and net.bits == bits for net in nets_in([bits])):
                copies.append(Net(COPY, len(bits), [bits], path, signal.name, signal.shape().signed, order=signal.duid))
    for number, copy in enumerate(copies):
        pairs = zip(copy.operands[0][::-1], copy.bits[::-1], strict=True)
        moved: dict[Bit, Bit] = {old: new for old, new in pairs if not isinstance(old, int)}
        for net in (*netlist.nets, *copies[number + 1 :]):
            if net.path[: len(copy.path)] == copy.path:
                net.operands = [tuple(moved.get(bit, bit) for bit in row) for row in net.operands]
    netlist.nets += copies


class _Router:
    """Adds the ports by which each net reaches the other modules that read it."""

    def __init__(self, netlist: Netlist, top: Module, submodules: Sequence[Submodule]) -> None:
        paths = {id(block): path for path, block in netlist.blocks.items()}
        self.modules, self._top = [top], top
        # For each module and direction, the port's bit that carries each bit of the netlist.
        self._carriers: dict[tuple[Module, str], dict[Bit, Bit]] = {}
        self._ports: dict[Net, Module] = {}
        for one in submodules:
            self.modules.append(module := Module(one.name, one.comment, paths[id(one.block)]))
            for way, values in ((INPUT, one.inputs), (OUTPUT, one.outputs)):
                self._carriers[module, way] = {}
                for name, value in values.items():
                    self._port(module, way, name, netlist.bits_of(value), value.shape().signed)
        for net in netlist.nets:
            self._home(net).nets.append(net)
        for net in netlist.nets:
            net.operands = [self.routed(row, self._home(net)) for row in net.operands]

    def _home(self, net: Net) -> Module:
        return next(one for one in reversed(self.modules) if net.path[: len(one.path)] == one.path)

    def _port(self, module: Module, way: str, name: str, bits: Bits, signed: bool) -> None:
        port = Net(way, len(bits), [bits], module.path, name, signed)
        (module.nets if way == INPUT else module.outputs).append(port)
        self._ports[port] = module
        for bit, carrier in zip(bits, port.bits, strict=True):
            self._carriers[module, way].setdefault(bit, carrier)

    def _through(self, module: Module, way: str, bit: tuple[Net, int]) -> Bit:
        """The bit of the module's port that carries this bit. The port's own operand is routed on its first use."""
        if bit not in self._carriers[module, way]:
            net = bit[0]
            self._port(module, way, net.name or net.alias or "value", net.bits, net.signed)
        carrier = self._carriers[module, way][bit]
        assert not isinstance(carrier, int)
        if self._ports.pop(port := carrier[0], None):
            port.operands = [self.routed(port.operands[0], self._top if way == INPUT else module)]
        return carrier

    def routed(self, bits: Bits, reader: Module) -> Bits:
        """The same value, as the module `reader` sees it."""
        row = []
        for bit in bits:
            if not isinstance(bit, int) and (home := self._home(bit[0])) is not reader:
                bit = self._through(home, OUTPUT, bit) if reader is self._top else self._through(reader, INPUT, bit)
            row.append(bit)
        return tuple(row)


def _operands_needed(net: Net, width: int) -> list[Bits]:
    """The part of a net's operands that its lowest `width` bits depend on."""
    if net.operation not in _MODULAR:
        return net.operands
    whole = net.operation in (MUX, REGISTER)  # The condition, or the clock.
    return net.operands[:whole] + [row[:width] for row in net.operands[whole:]]


def live_nets(outputs: Iterable[Net]) -> set[Net]:
    """The nets that the outputs depend on. Each is cut down to the bits that something reads."""
    widths: dict[Net, int] = {}
    waiting = [(net, net.width) for net in outputs]
    while waiting:
        net, width = waiting.pop()
        width = width if net.operation in _MODULAR else net.width
        if width > widths.get(net, -1):
            widths[net] = width
            read: dict[Net, int] = dict.fromkeys(net.memory.writes if net.memory else (), 0)
            for source, place in (
                bit for row in _operands_needed(net, width) for bit in row if not isinstance(bit, int)
            ):
                read[source] = max(read.get(source, 0), place + 1)
            waiting += read.items()
    for net, width in widths.items():
        net.operands, net.width, net.init = _operands_needed(net, width), width, net.init % (1 << width)
    return set(widths)


def _name(module: Module, named: Sequence[Net | Memory]) -> None:
    """A name starts with that of its block, and with those of the blocks around that if it would not be unique."""

    def spelt(item: Net | Memory, blocks: int) -> str:
        path = item.path[len(module.path) :]
        words = [*path[max(0, len(path) - blocks) :], item.name]
        return "_".join(dict.fromkeys(filter(None, words))) or "value"

    # A module's outermost block is its datapath, whose name would start nearly every net's.
    blocks = {item: int(len(item.path) > len(module.path) + 1) for item in named}
    for _ in range(max((len(item.path) for item in named), default=0)):
        owners = Counter(name for name, _ in {(spelt(item, blocks[item]), item.path) for item in named})
        clashing = {item.path for item in named if owners[spelt(item, blocks[item])] > 1}
        blocks = {item: count + (item.path in clashing) for item, count in blocks.items()}
    for item in named:
        module.names[item] = module.unique(spelt(item, blocks[item]))


def modules_of(netlist: Netlist, name: str, outputs: Sequence[Signal], submodules: Sequence[Submodule]) -> list[Module]:
    """The top module, which is called `name` and has these `outputs`, and then each submodule that has any logic."""
    top = Module(name, "", ())
    values = [netlist.bits_of(pin) for pin in outputs]
    _keep_names(netlist)
    router = _Router(netlist, top, submodules)
    top.outputs = [
        Net(OUTPUT, len(pin), [router.routed(bits, top)], (), pin.name)
        for pin, bits in zip(outputs, values, strict=True)
    ]
    live = live_nets([*top.outputs, *top.inputs])
    for module in router.modules:
        module.nets = [net for net in module.nets if net in live]
        module.outputs = [net for net in module.outputs if net in live]
        for port in (*module.inputs, *module.outputs):
            module.names[port] = module.unique(port.name)
    modules = [module for module in router.modules if module.outputs]
    top.taken |= {module.path[-1] for module in modules[1:]}
    for module in modules:
        # A net that is all of an output port is that port.
        for port in module.outputs:
            for net in nets_in(port.operands):
                if net.bits == port.operands[0] and net.name in ("", port.name) and net in module.nets:
                    module.names.setdefault(net, module.names[port])
        stateful = [net for net in module.nets if net not in module.names and (net.name or net.operation == REGISTER)]
        _name(module, [*dict.fromkeys(net.memory for net in module.nets if net.memory), *stateful])
        for port in module.outputs if module is not top else ():
            top.names[port] = top.unique(f"{module.path[-1]}_{module.names[port].removeprefix('o_')}")
    return modules
