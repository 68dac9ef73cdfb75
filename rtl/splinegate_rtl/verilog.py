"""Verilog-2005 from a design: one file, with AXI4-Stream ports, plain streams or strobes."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from amaranth import ClockDomain, Elaboratable, Module, Signal, Value
from amaranth.back import verilog

from splinegate_golden.cores import Design, as_design
from splinegate_golden.errors import InputError, one_of, whole

from .cache import tools_caches
from .catalogue import build_core
from .core import Core
from .ports.framing import Aligner, Overrun, Packets
from .ports.roles import INTERFACES, ROLES, Port
from .ports.top import header, sizes, with_ansi_ports
from .programs import environment
from .reloading.axi_lite import AxiLite

MAX_PACKET = 1 << 24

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


class Verilog(NamedTuple):
    """A module's text, and its ports by role."""

    name: str
    interface: str
    text: str
    ports: dict[str, Port]

    def __repr__(self) -> str:
        return f"Verilog(name={self.name!r}, interface={self.interface!r}, text=<{self.text.count(chr(10)):,} lines>)"


def check_module_name(name: str, ports: Iterable[Port] = ()) -> None:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", name):
        raise InputError(f"the name {name!r} must be a letter followed by at most 63 letters, digits or underscores")
    if name in _RESERVED.split() or any(name == port.name for port in ports):
        raise InputError(f"the name {name!r} is taken, by Verilog or by one of the core's ports; choose another")


def _generated(top: Elaboratable, name: str, ports: Sequence[Signal] | None) -> str:
    with environment(AMARANTH_USE_YOSYS="builtin", **tools_caches()):
        return str(verilog.convert(top, name=name, ports=ports, emit_src=False, strip_internal_attrs=True))


def _as_file(text: str) -> str:
    waivers = "".join(f"/* verilator lint_off {rule} */\n" for rule in _LINT_WAIVERS)
    return f"/* verilator lint_save */\n{TIMESCALE}{waivers}{text}/* verilator lint_restore */\n"


def component_to_verilog(top: Elaboratable, name: str, ports: Sequence[Signal] | None = None) -> str:
    """Any Amaranth design as Verilog with no local path. The packaged Yosys gives the same bytes everywhere."""
    return _as_file(_generated(top, name, ports))


def _signals(m: Module, core: Core, interface: str, packet: int, align: bool, intel: bool) -> dict[str, Value]:
    """The core's, by role, with what the options put around it."""
    design, own = core.design, core.signature.members
    found: dict[str, Value] = {role: getattr(core, role) for role in ROLES if role in own}
    found |= {"in_data": core.i.payload, "in_valid": core.i.valid, "in_ready": core.i.ready}
    found |= {"out_data": core.o.payload, "out_valid": core.o.valid, "out_ready": core.o.ready}
    if packet > 1:
        m.submodules.packets = packets = Packets(core, packet)
        found["last"] = packets.last
    if align:
        m.submodules.aligner = aligner = Aligner(
            core, {field.name: getattr(core, field.name) for field in design.takes.fields}
        )
        found |= aligner.ports
    if interface == "strobe":
        m.submodules.overrun = overrun = Overrun(found["in_valid"], found["in_ready"])
        m.d.comb += core.o.ready.eq(1)
        found["overrun"] = overrun.raised
        if packet * design.channels * design.curves == 1:
            del found["last"]
    if interface == "axis" and design.reloading:
        m.submodules.axi_lite = slave = AxiLite(core, design.reloading.registers, intel)
        found |= slave.ports
    return found


def port_meanings(design: Design, ports: Mapping[str, Port], interface: str, packet: int = 1) -> dict[str, str]:
    return {role: ROLES[role].meaning.format(**sizes(design, ports, interface, packet)) for role in ports}


def to_verilog(
    design: Design | str,
    name: str,
    interface: str = "axis",
    *,
    packet: int = 1,
    align: bool = False,
    scaling: str | None = None,
    platform_designer: bool = False,
) -> Verilog:
    """The core as one file. Inner modules are named `name.something`, so two cores never clash.

    Parameters
    ----------
    interface : ``axis``, ``stream``, or ``strobe``, which has no ready and gives results evenly.
    packet : `last` ends every so many groups of channels or knots.
    align : add an input that marks the last channel's sample, and keep the channels in order by it. That takes a clock.
    scaling : how a value becomes a code, in words for the header.
    platform_designer : give the AXI4-Lite slave 12 address bits and the `prot` inputs, as that tool of Intel's demands.
    """
    design = as_design(design)
    one_of("interface", interface, INTERFACES)
    check_module_name(name)
    packet = whole("packet", packet, 1, MAX_PACKET)
    if align and design.channels == 1:
        raise InputError("--align keeps several channels in order, and this core has one; give --channels")
    if interface == "strobe" and design.options.get("read_port"):
        raise InputError("the read port is read while the output waits, and a strobe cannot wait; use axis or stream")
    if platform_designer and not (interface == "axis" and design.reloading):
        raise InputError(
            "--platform-designer shapes the AXI4-Lite slave, which needs --reloadable and --interface axis"
        )
    axis, design = interface == "axis", design.as_built
    m = Module()
    m.submodules.core = core = build_core(design, paced=interface == "strobe")
    m.domains.sync = sync = ClockDomain()
    inner = {"clock": sync.clk, "reset": sync.rst, **_signals(m, core, interface, packet, align, platform_designer)}
    inner["in_ready"] &= ~sync.rst  # a source that leaves reset first must wait
    ports, pins = {}, []
    for role, names in ROLES.items():
        if role not in inner or not (title := getattr(names, interface)):
            continue
        is_input = names.is_input
        signal, lanes = inner[role], {"in_data": design.lanes_in, "out_data": design.lanes_out}.get(role, 1)
        bits = len(signal) // lanes
        padded = -(-bits // 8) * 8 if axis and role in ("in_data", "out_data") else bits
        ports[role] = Port(title, padded * lanes, is_input)
        pins.append(pin := Signal(padded * lanes, name=title))
        for lane in range(lanes):
            own = signal.word_select(lane, bits) if lanes > 1 else signal
            own = own.as_signed() if role == "out_data" and design.gives.format.signed else own
            outer = pin.word_select(lane, padded)
            m.d.comb += own.eq(~outer if axis and role == "reset" else outer) if is_input else outer.eq(own)
    generated = _generated(m, name, pins)
    check_module_name(name, ports.values())  # only now: Amaranth warns of every part that is left unelaborated
    signed = {role for role in ports if inner[role].shape().signed}
    meanings = port_meanings(design, ports, interface, packet)
    text = _as_file(with_ansi_ports(generated, name, ports, meanings, signed))
    return Verilog(name, interface, header(design, name, core.latency + align, scaling) + text, ports)
