"""The streams at which the proof cuts a module, and the module's own ports."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from splinegate_golden.errors import InputError
from splinegate_rtl.ports.roles import INTERFACES, roles_with

from .algebra import Inconclusive
from .formula import SETTING_BITS
from .netlist import Netlist, Wire

ROLES = roles_with()
# What may travel beside a sample. The proof follows each of these but `clipped`, which only feeds the flag `saturated`.
_FIELDS = "missing", *SETTING_BITS, "last", "clipped"


@dataclass(frozen=True)
class Port:
    """The wires of one stream. A word passes when `valid` and `ready` are high; a strobe has no `ready`.

    Attributes
    ----------
    lanes : the wires of each sample in a word, the oldest first.
    bits : those of a lane that hold the sample. Any above them extend it. One bit stands for +1 or -1.
    offset : the samples are in offset binary, and not two's complement.
    group : the field `last` is high with the last of every so many words.
    """

    valid: Wire
    ready: Wire | None
    lanes: list[list[Wire]]
    bits: int
    fields: dict[str, list[Wire]] = field(default_factory=dict)
    offset: bool = False
    group: int = 1

    @property
    def rows(self) -> list[list[Wire]]:
        return [*self.lanes, *self.fields.values()]

    @property
    def wires(self) -> list[Wire]:
        """All that the stream's source drives."""
        return [self.valid, *(wire for row in self.rows for wire in row)]

    @property
    def checked_fields(self) -> dict[str, list[Wire]]:
        return {name: wires for name, wires in self.fields.items() if name != "clipped"}

    def expected(self, name: str, word: int, held: Mapping[str, int]) -> int | None:
        """Return the value of a field with the word of this number, or None if it may have any."""
        return int(word % self.group == self.group - 1) if name == "last" else held.get(name)


def _split(wires: list[Wire], lanes: int) -> list[list[Wire]]:
    size = len(wires) // lanes
    return [wires[lane * size :][:size] for lane in range(lanes)]


def nets_like(netlist: Netlist, pattern: str) -> list[list[Wire]]:
    """Return the wires of each net whose name, after those of any instances around it, matches this pattern."""
    matches = re.compile(rf"(?:.*\.)?(?:{pattern})").fullmatch
    return [wires for name, wires in netlist.nets.items() if matches(name)]


def net_like(netlist: Netlist, pattern: str, called: str) -> list[Wire]:
    """Return the wires of the one such net. A name only says where to look; what is found there is checked."""
    found = {tuple(wires) for wires in nets_like(netlist, pattern)}
    if len(found) != 1:
        raise Inconclusive(
            f"it has {'several nets' if found else 'no net'} {called}, where this design's export has one"
        )
    return list(*found)


def inner_port(netlist: Netlist, instance: str, side: str, lanes: int = 1, group: int = 1) -> Port:
    """Return a stream of a stage's module, such as ``i`` or ``o``. Earlier releases spelt its nets a little longer."""

    def pattern(member: str) -> str:
        return rf"{instance}\.{side}_(?:_|_payload\.)?{member}"

    samples, (valid,), (ready,) = (
        net_like(netlist, pattern(member), f"{instance}.{side}_{member}") for member in ("samples", "valid", "ready")
    )
    fields = {name: found[0] for name in _FIELDS if (found := nets_like(netlist, pattern(name)))}
    return Port(valid, ready, _split(samples, lanes), len(samples) // lanes, fields, group=group)


def interface_of(netlist: Netlist) -> str:
    """Return the interface whose ports the module has."""
    for interface in INTERFACES:
        if getattr(ROLES["in_valid"], interface) in netlist.inputs:
            return interface
    raise InputError(f"the module {netlist.name} has none of an export's inputs: i__valid, s_axis_tvalid or in_valid")


@dataclass(frozen=True)
class Top:
    """A module as an export of the design with this datasheet. `last` ends every `packet`-th group of results."""

    netlist: Netlist
    interface: str
    sheet: Mapping[str, Any]
    lanes: tuple[int, int]
    packet: int = 1

    def name(self, role: str) -> str | None:
        """Return the name of the port with this role, if the module has it."""
        name = getattr(ROLES[role], self.interface)
        return name if name in (self.netlist.inputs if ROLES[role].is_input else self.netlist.outputs) else None

    def wires(self, role: str, bits: int = 1) -> list[Wire]:
        """Return the wires of the port with this role, which must be there with so many bits."""
        return self._port_wires(getattr(ROLES[role], self.interface), ROLES[role].is_input, bits)

    def _port_wires(self, name: str, is_input: bool, bits: int) -> list[Wire]:
        if (wires := (self.netlist.inputs if is_input else self.netlist.outputs).get(name)) is None:
            raise Inconclusive(f"it has no port {name}, as this design's export has")
        if len(wires) != bits:
            raise Inconclusive(f"its {name} has {len(wires)} bits, where this design's has {bits}")
        return wires

    @property
    def reset_level(self) -> int:
        return int(self.interface != "axis")

    @property
    def idle(self) -> dict[str, int]:
        """The inputs that are held low, so that no register of a reloadable core is written."""
        names = (self.name(role) for role in ("write_enable", "awvalid") if "registers" in self.sheet)
        return dict.fromkeys(filter(None, names), 0)

    def _port(self, side: str, bits: int, lanes: int, fields: dict[str, list[Wire]], group: int) -> Port:
        padded = -(-bits // 8) * 8 if self.interface == "axis" else bits
        ready = None if self.interface == "strobe" else self.wires(f"{side}_ready")[0]
        samples, offset = self.wires(f"{side}_data", padded * lanes), self.sheet["offset_binary"] in (side, "both")
        return Port(self.wires(f"{side}_valid")[0], ready, _split(samples, lanes), bits, fields, offset, group)

    def _turns(self, channels: str) -> int:
        return 1 if self.sheet["options"].get("parallel") else int(self.sheet.get(channels, self.sheet["channels"]))

    @property
    def source(self) -> Port:
        fields = {name: self._port_wires(name, True, bits) for name, bits in SETTING_BITS.items() if name in self.sheet}
        fields |= {"missing": self.wires("missing")} if self.sheet["options"].get("missing") else {}
        fields |= {"last": self.wires("in_last")} if self.name("in_last") else {}
        return self._port("in", self.sheet["width"], self.lanes[0], fields, self._turns("channels"))

    @property
    def group(self) -> int:
        """The output words that come together: one for each knot, and each channel that takes a turn."""
        return int(
            self._turns("out_channels") * (len(self.sheet["delay"]) if isinstance(self.sheet["delay"], list) else 1)
        )

    @property
    def sink(self) -> Port:
        needs_last = self.interface != "strobe" or self.group * self.packet > 1
        fields = {"last": self.wires("last")} if needs_last else {}
        return self._port("out", self.sheet["out_width"], self.lanes[1], fields, self.group * self.packet)
