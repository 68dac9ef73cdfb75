"""Fills in the templates of an export, and writes its files."""

from pathlib import Path
from typing import Any

import jinja2

from splinegate_golden.cores import Design
from splinegate_rtl.facts import latency_text, lead_text, options_text
from splinegate_rtl.verilog import Verilog, port_meanings

from ..output import drafted


def render(template: str, /, **facts: Any) -> str:
    loader = jinja2.PackageLoader("splinegate")
    options: dict[str, Any] = {"undefined": jinja2.StrictUndefined, "keep_trailing_newline": True, "trim_blocks": True}
    return jinja2.Environment(loader=loader, **options).get_template(template).render(facts)


def template_facts(design: Design, verilog: Verilog, sheet: dict[str, Any]) -> dict[str, Any]:
    """Return the values that the templates of an export can use, by name."""
    return {
        "name": verilog.name,
        "sheet": sheet,
        "ports": verilog.ports,
        "meanings": port_meanings(design, verilog.ports, verilog.interface, sheet["packet"]),
        "group": design.pipeline.group_words,
        "options": options_text(design),
        "latency": latency_text(sheet["latency"], sheet["max_latency"]),
        "lead": "lead" in sheet and lead_text(sheet),
        **{name: getattr(design, name) for name in ("description", "ratio")},
        "parts": design.pipeline.parts,
        "spacing": design.input_clocks.limit_denominator(10**7),
        "pace": design.clocks if design.ratio > 1 else 0,
    }


def write_files(out: str | Path, files: dict[str, str]) -> None:
    """Write texts into the folder `out`, by file name. If one cannot be written, none is."""
    with drafted(Path(out)) as draft:
        for file, text in files.items():
            (draft / file).write_bytes(text.encode())
