"""Every port that an exported core may have, in the order in which they are declared."""

from collections.abc import Iterable
from typing import NamedTuple

from splinegate_golden.cores.stages.streams import Control


class Port(NamedTuple):
    name: str
    width: int
    is_input: bool


INTERFACES = ("axis", "stream", "strobe")


class Role(NamedTuple):
    """One port's name in each interface, or None where an interface lacks it.

    Its meaning may refer to the design's sizes.
    """

    stream: str | None
    axis: str | None
    strobe: str | None
    is_input: bool
    meaning: str


_AXI_LITE = {
    "awaddr": (True, "the byte address of a write"),
    "awprot": (True, "not used"),
    "awvalid": (True, "it is offered"),
    "awready": (False, "it is taken, together with the data"),
    "wdata": (True, "the value to write"),
    "wstrb": (True, "all ones; a partial write is refused"),
    "wvalid": (True, "it is offered"),
    "wready": (False, "it is taken"),
    "bresp": (False, "OKAY, or SLVERR for a write that was refused"),
    "bvalid": (False, "the write is done"),
    "bready": (True, "you take that answer"),
    "araddr": (True, "the byte address of a read"),
    "arprot": (True, "not used"),
    "arvalid": (True, "it is offered"),
    "arready": (False, "it is taken"),
    "rdata": (False, "the register's value; 0 where there is none to read"),
    "rresp": (False, "always OKAY"),
    "rvalid": (False, "it is offered"),
    "rready": (True, "you take it"),
}
_ROLES = {
    "clock": Role("clk", "aclk", "clk", True, "clock; all ports act on its rising edge"),
    "reset": Role("rst", "aresetn", "rst", True, "synchronous reset, active {level}; one clock is enough"),
    "in_data": Role("i__payload", "s_axis_tdata", "in_data", True, "{samples}"),
    "in_valid": Role("i__valid", "s_axis_tvalid", "in_valid", True, "{offered}"),
    "in_ready": Role("i__ready", "s_axis_tready", None, False, "the core takes it; low during reset"),
    "in_last": Role("i__last", "s_axis_tlast", "in_last", True, "this sample is the last channel's"),
    "missing": Role("i__missing", "s_axis_tuser", "in_missing", True, "this sample is missing; the gate replaces it"),
    "out_data": Role("o__payload", "m_axis_tdata", "out_data", False, "{results}"),
    "out_valid": Role("o__valid", "m_axis_tvalid", "out_valid", False, "{given}"),
    "out_ready": Role("o__ready", "m_axis_tready", None, True, "you take it"),
    "last": Role("last", "m_axis_tlast", "out_last", False, "{last}"),
    "saturated": Role("saturated", "saturated", "saturated", False, "high from the first clipped result until reset"),
    "overrun": Role(None, None, "overrun", False, "high from the first sample that came too soon, until reset"),
    "slipped": Role(
        "slipped", "slipped", "slipped", False, "high from the first slip of the channels' order until reset"
    ),
    "b_index": Role("b_index", "b_index", None, True, "which sum B to read; 0 is the oldest"),
    "b_value": Role("b_value", "b_value", None, False, "that sum, for the prediction that stands on the output"),
    "write_enable": Role("write_enable", None, "write_enable", True, "write a register in this clock"),
    "write_address": Role("write_address", None, "write_address", True, "its byte address"),
    "write_data": Role("write_data", None, "write_data", True, "its value"),
    "read_address": Role("read_address", None, "read_address", True, "the byte address of a register to read"),
    "read_data": Role("read_data", None, "read_data", False, "its value, one clock later"),
    **{name: Role(None, f"s_axi_{name}", None, *facts) for name, facts in _AXI_LITE.items()},
}


def roles_with(controls: Iterable[Control] = ()) -> dict[str, Role]:
    """Return every role by its name. Each of these run-time settings has an input, after those of the samples."""
    fixed, place = list(_ROLES.items()), list(_ROLES).index("out_data")
    names = ((one.name, f"{one.meaning}; only the value that comes with channel 0 is used") for one in controls)
    return dict([*fixed[:place], *((name, Role(name, name, name, True, text)) for name, text in names), *fixed[place:]])
