"""A core as an IP package: Verilog, datasheets, a FuseSoC core file, and a bench that needs no Python."""

import json
import math
from pathlib import Path
from typing import Any

from splinegate_golden.cores import Design
from splinegate_golden.cores.converters.compliance import Compliance
from splinegate_golden.cores.converters.measuring import has_response
from splinegate_golden.cores.wording import in_seconds, stages_in_words
from splinegate_golden.errors import note
from splinegate_rtl import datasheet, to_verilog
from splinegate_rtl.facts import warn_of_lead
from splinegate_rtl.ports.vhdl import check_vhdl_name, vhdl_package

from ..design_file import DesignFile, design_file_of
from ..reports.diagram import stage_diagram
from ..scaling import UNWRAPPED, Scaling
from .bench import bench_files, bench_stimulus
from .files import render, template_facts, write_files
from .pictures import response_picture, timing_picture
from .weights import weights_header

_TEMPLATES = {"datasheet.md": "{}.md", "fusesoc.core": "{}.core", "instance.vh": "{}_instance.vh"}


def export(
    design: Design | DesignFile | str | Path,
    name: str,
    out: str | Path,
    *,
    interface: str = "axis",
    limits: tuple[float, float] | None = None,
    packet: int = 1,
    align: bool = False,
    period: float | None = None,
    platform_designer: bool = False,
) -> dict[str, Any]:
    """Write the Verilog, its datasheets and its bench into the folder `out`, and return the datasheet.

    A design always gives the same bytes. `design` may also be a core's name or a design file.
    If that file holds a converter's requirements, the datasheet gives rates in Hz, and checks the mask again.
    With `limits`, or an angle's `period`, the datasheet also says how a value becomes an input code.
    `to_verilog` explains `packet`, `align` and `platform_designer`.
    """
    check_vhdl_name(name)
    loaded = design_file_of(design)
    design, limits, period = loaded.design, limits or loaded.limits, period or loaded.period
    sheet: dict[str, Any] = {"name": name, "interface": interface, "packet": packet, "align": align}
    sheet |= datasheet(design, waits=align, paced=interface == "strobe")
    warn_of_lead(sheet)
    needs = loaded.requirements
    compliance = Compliance(design, needs) if needs else None
    if compliance:
        sheet |= compliance.facts()
    if compliance and compliance.warning:
        note(compliance.warning)
    in_words = []
    scaling = Scaling.turn(design, period) if period and design.wrap else limits and Scaling.from_range(design, *limits)
    if scaling:
        ends = [float(end[0]) for end in scaling.range(design.width)] if period and design.wrap else list(limits or ())
        # On the wires, an offset binary code counts from the lowest value.
        offset = scaling.offset[0] - scaling.lsb[0] * design.takes.format.full_scale * design.takes.format.offset
        sheet["scaling"] = {"range": ends, "offset": float(offset), "lsb": float(scaling.lsb[0])}
        in_words.append("value = {offset} + {lsb} * code".format(**sheet["scaling"]))
    if period:
        sheet |= {"period": period, "needs_unwrapping": not design.wrap}
    if period and not design.wrap:
        note(UNWRAPPED)
        in_words.append("an angle, which must be unwrapped before this core")
    verilog = to_verilog(
        design,
        name,
        interface,
        packet=packet,
        align=align,
        platform_designer=platform_designer,
        scaling="; ".join(in_words),
        remarks=compliance.sentences if compliance else (),
    )
    samples, facts = bench_stimulus(design), template_facts(design, verilog, sheet)
    changing = {one.name: one.changing(len(samples)) for one in design.takes.controls if interface != "strobe"} or None
    files = bench_files(
        design, verilog, facts, samples, changing, 2 * math.ceil(design.input_clocks / design.gives.rate)
    )
    files[f"{name}.json"] = json.dumps(sheet, indent=1) + "\n"
    files[f"{name}_pkg.vhd"] = vhdl_package(name, verilog.ports, facts["meanings"])
    files[f"{name}_stages.svg"] = stage_diagram(design, float(needs.rate_in) if needs else None)
    files[f"{name}_timing.svg"] = timing_picture(design, verilog.ports, interface, align)
    if has_response(design):
        files[f"{name}_response.svg"] = response_picture(design, needs)
    facts |= {"compliance": compliance, "has_response": has_response(design), "in_seconds": in_seconds}
    facts["stages"] = stages_in_words(design.pipeline.parts)
    if design.reloading:
        files[f"{name}.h"] = render("registers.h", **facts) + "\n" + weights_header(name, design)
    write_files(out, files | {pattern.format(name): render(file, **facts) for file, pattern in _TEMPLATES.items()})
    return sheet
