"""Verilog-2005 from a design: one file, with plain stream ports or AXI4-Stream ones."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from amaranth import ClockDomain, Elaboratable, Module, Signal
from amaranth.back import verilog

from splinegate_golden.cores import Design
from splinegate_golden.errors import InputError, one_of

from .catalogue import build_core
from .programs import environment

INTERFACES = ("axis", "stream")

# Role: its name in the stream interface, its name in the AXI one, and whether it is an input.
_PORTS = {
    "clock": ("clk", "aclk", True),
    "reset": ("rst", "aresetn", True),
    "in_data": ("i__payload", "s_axis_tdata", True),
    "in_valid": ("i__valid", "s_axis_tvalid", True),
    "in_ready": ("i__ready", "s_axis_tready", False),
    "out_data": ("o__payload", "m_axis_tdata", False),
    "out_valid": ("o__valid", "m_axis_tvalid", False),
    "out_ready": ("o__ready", "m_axis_tready", True),
    "last": ("last", "m_axis_tlast", False),
    "saturated": ("saturated", "saturated", False),
    "missing": ("i__missing", "s_axis_tuser", True),
    "step": ("step", "step", True),
    "b_index": ("b_index", "b_index", True),
    "b_value": ("b_value", "b_value", False),
}

# IEEE 1800's words, which include Verilog's: many tools read every file as SystemVerilog.
_RESERVED = """
accept_on alias always always_comb always_ff always_latch and assert assign assume automatic before begin bind bins
binsof bit break buf bufif0 bufif1 byte case casex casez cell chandle checker class clocking cmos config const
constraint context continue cover covergroup coverpoint cross deassign default defparam design disable dist do edge
else end endcase endchecker endclass endclocking endconfig endfunction endgenerate endgroup endinterface endmodule
endpackage endprimitive endprogram endproperty endsequence endspecify endtable endtask enum event eventually expect
export extends extern final first_match for force foreach forever fork forkjoin function generate genvar global highz0
highz1 if iff ifnone ignore_bins illegal_bins implements implies import incdir include initial inout input inside
instance int integer interconnect interface intersect join join_any join_none large let liblist library local
localparam logic longint macromodule matches medium modport module nand negedge nettype new nexttime nmos nor
noshowcancelled not notif0 notif1 null or output package packed parameter pmos posedge primitive priority program
property protected pull0 pull1 pulldown pullup pulsestyle_ondetect pulsestyle_onevent pure rand randc randcase
randsequence rcmos real realtime ref reg reject_on release repeat restrict return rnmos rpmos rtran rtranif0 rtranif1
s_always s_eventually s_nexttime s_until s_until_with scalared sequence shortint shortreal showcancelled signed small
soft solve specify specparam static std string strong strong0 strong1 struct super supply0 supply1 sync_accept_on
sync_reject_on table tagged task this throughout time timeprecision timeunit tran tranif0 tranif1 tri tri0 tri1 triand
trior trireg type typedef union unique unique0 unsigned until until_with untyped use uwire var vectored virtual void
wait wait_order wand weak weak0 weak1 while wildcard wire with within wor xnor xor
"""

# Yosys writes Verilog that leans on the language's own width rules and on defaults before case statements.
_LINT_WAIVERS = ("WIDTH", "CASEINCOMPLETE", "CASEOVERLAP", "DECLFILENAME", "UNUSEDSIGNAL", "PROCASSINIT")
# Icarus wants a time unit on the top module. Verilator stops if only some modules have one, whichever they are;
# so it is given none, and is told not to miss it. The core has no delays.
TIMESCALE = """\
`ifndef VERILATOR
`timescale 1ns / 1ps
`endif
/* verilator lint_off TIMESCALEMOD */
"""


class Port(NamedTuple):
    name: str
    width: int
    is_input: bool


class Verilog(NamedTuple):
    """A module's text, and its ports by role."""

    name: str
    interface: str
    text: str
    ports: dict[str, Port]


def check_module_name(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", name):
        raise InputError(f"the name {name!r} must be a letter followed by at most 63 letters, digits or underscores")
    if name in _RESERVED.split() or any(name in names[:2] for names in _PORTS.values()):
        raise InputError(f"the name {name!r} is taken, by Verilog or by one of the core's ports; choose another")


def component_to_verilog(top: Elaboratable, name: str, ports: Sequence[Signal] | None = None) -> str:
    """Any Amaranth design as Verilog with no local path. The packaged Yosys gives the same bytes everywhere."""
    with environment(AMARANTH_USE_YOSYS="builtin"):
        text = verilog.convert(top, name=name, ports=ports, emit_src=False, strip_internal_attrs=True)
    waivers = "".join(f"/* verilator lint_off {rule} */\n" for rule in _LINT_WAIVERS)
    return f"/* verilator lint_save */\n{TIMESCALE}{waivers}{text}/* verilator lint_restore */\n"


def to_verilog(design: Design, name: str, interface: str = "axis") -> Verilog:
    """The core as one file. Inner modules are named `name.something`, so two cores never clash."""
    check_module_name(name)
    one_of("interface", interface, INTERFACES)
    axis = interface == "axis"
    m = Module()
    m.submodules.core = core = build_core(design)
    m.domains.sync = sync = ClockDomain()
    inner = {
        "clock": sync.clk,
        "reset": sync.rst,
        "in_data": core.i.payload,
        "in_valid": core.i.valid,
        "in_ready": core.i.ready & ~sync.rst,  # a source that leaves reset first must wait
        "out_data": core.o.payload,
        "out_valid": core.o.valid,
        "out_ready": core.o.ready,
        **{role: getattr(core, role) for role in list(_PORTS)[8:] if role in core.signature.members},
    }
    ports, pins = {}, []
    for role, signal in inner.items():
        lanes = {"in_data": design.lanes_in, "out_data": design.lanes_out}.get(role, 1)
        bits = len(signal) // lanes
        padded = -(-bits // 8) * 8 if axis and role.endswith("_data") else bits
        port = ports[role] = Port(str(_PORTS[role][axis]), padded * lanes, _PORTS[role][2])
        pins.append(pin := Signal(port.width, name=port.name))
        for lane in range(lanes):
            own, outer = (
                (signal.word_select(lane, bits).as_signed(), pin.word_select(lane, padded))
                if lanes > 1
                else (signal, pin)
            )
            m.d.comb += own.eq(~outer if axis and role == "reset" else outer) if port.is_input else outer.eq(own)
    options = ", ".join(f"{option} = {value}" for option, value in design.options.items())
    header = f"// splinegate {design.core}, fingerprint {design.fingerprint.hex()}\n// {options}\n"
    return Verilog(name, interface, header + component_to_verilog(m, name, pins), ports)
