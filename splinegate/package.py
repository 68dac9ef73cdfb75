"""A core as an IP package: Verilog, datasheets, a FuseSoC core file, and a bench that needs no Python."""

import hashlib
import io
import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np

from splinegate_golden.arrays import Integers
from splinegate_golden.cores import Design, as_design, fit_into
from splinegate_golden.cores.stages.streams import Settings
from splinegate_golden.errors import InputError, note
from splinegate_rtl import datasheet, to_verilog
from splinegate_rtl.facts import latency_text, lead_text, options_text, warn_of_lead
from splinegate_rtl.ports.vhdl import check_vhdl_name, vhdl_package
from splinegate_rtl.verilog import Verilog, check_module_name, port_meanings

from .design_file import DesignFile, design_file_of
from .output import drafted, write_csv
from .scaling import UNWRAPPED, Scaling

if TYPE_CHECKING:
    from splinegate_sim.arithmetic.witness import Witness

# The bench checks so many results of each channel, unless that takes more samples than these.
_CHECKED, _MOST_SENT = 128, 1 << 21
_TEMPLATES = {"datasheet.md": "{}.md", "fusesoc.core": "{}.core", "instance.vh": "{}_instance.vh"}


def render(template: str, /, **facts: Any) -> str:
    loader = jinja2.PackageLoader("splinegate")
    options: dict[str, Any] = {"undefined": jinja2.StrictUndefined, "keep_trailing_newline": True, "trim_blocks": True}
    return jinja2.Environment(loader=loader, **options).get_template(template).render(facts)


def _stimulus(design: Design) -> Integers:
    """Noise, then the worst case and both rails. It comes from a hash, so no library's version can change it."""
    span, form = design.span, design.takes.format
    faster, slower = math.ceil(design.ratio), math.ceil(1 / design.ratio)
    # Enough for a control to take all kinds of value.
    rows = max(2 * span, 256 // faster, design.control.trial_rows // faster if design.control else 0)
    counts = np.arange(1, rows * design.channels + 1, dtype=np.uint64).reshape(rows, -1)
    noise = (counts * counts * np.uint64(0x9E3779B97F4A7C15)).view(np.int64) >> 65 - design.width
    noise = noise if form.bits > 1 else form.rails(np.cumsum(counts**3 % 251 % 2).reshape(rows, -1) % 2 > 0)
    loud = np.concatenate([design.worst_case(), form.rails(np.repeat([True, False], span))])
    stimulus = np.concatenate([noise, np.repeat(loud[:, None], design.channels, axis=1)])
    if design.takes_missing:
        stimulus = np.ma.array(stimulus, mask=np.pad(noise % 8 == 0, ((0, len(loud)), (0, 0))))
    # The largest designs would need vectors of many megabytes, so theirs stop early.
    stimulus = stimulus[: max(4 * slower, 500_000 // (design.channels * faster))]
    if len(stimulus) < (wanted := min(_CHECKED, _MOST_SENT // (slower * design.channels)) * slower // faster):
        # With an odd length, each copy meets a decimator at another phase.
        stimulus = stimulus[np.arange(wanted) % ((len(stimulus) - 1) | 1)]
    return stimulus


def _hex(words: Integers, lane_bits: int, lanes: int = 1) -> str:
    """A line for each word of a port, whose lanes are the oldest lowest."""
    table = words.ravel()[: words.size // lanes * lanes].astype(object).reshape(-1, lanes) % (1 << lane_bits)
    packed = (table << lane_bits * np.arange(lanes).astype(object)).sum(axis=1)
    return "".join(f"{word:0{-(-lane_bits * lanes // 4)}x}\n" for word in packed)


def _bench_files(
    design: Design, verilog: Verilog, facts: dict[str, Any], samples: Integers, controls: Settings, rest: int
) -> dict[str, str]:
    """The module, a bench, and its vectors. In those of the input, any control lies above the sample.

    After some results the bench takes none for `rest` clocks.
    """
    name, ports = verilog.name, verilog.ports
    lane_bits = max(ports["in_data"].width // design.lanes_in, design.word_bits)
    inputs = design.model().port_words(samples)
    settings, places = design.takes.settings(controls, len(samples)), {}
    for control in design.takes.controls:
        places[control] = lane_bits
        above = np.repeat(settings[control.name], design.channels).astype(object) << lane_bits
        inputs, lane_bits = inputs.astype(object) % (1 << lane_bits) | above, lane_bits + control.bits
    outputs = design.gives.format.encoded(design.model().process(samples, controls))
    bench = render(
        "strobe_bench.v" if verilog.interface == "strobe" else "bench.v",
        **facts,
        rest=rest,
        # With lanes, the settings of the word's last sample are used.
        controls={control: place + lane_bits * (design.lanes_in - 1) for control, place in places.items()},
        in_bits=lane_bits * design.lanes_in,
        inputs=inputs.size // design.lanes_in,
        outputs=outputs.size // design.lanes_out,
    )
    return {
        f"{name}.v": verilog.text,
        f"{name}_tb.v": bench,
        f"{name}_in.hex": _hex(inputs, lane_bits, design.lanes_in),
        f"{name}_out.hex": _hex(outputs, ports["out_data"].width // design.lanes_out, design.lanes_out),
    }


def _facts(design: Design, verilog: Verilog, sheet: dict[str, Any]) -> dict[str, Any]:
    """For the templates."""
    return {
        "name": verilog.name,
        "sheet": sheet,
        "ports": verilog.ports,
        "meanings": port_meanings(design, verilog.ports, verilog.interface, sheet["packet"]),
        "group": design.pipeline.group,
        "options": options_text(design),
        "latency": latency_text(sheet["latency"], sheet["max_latency"]),
        "lead": "lead" in sheet and lead_text(sheet),
        **{name: getattr(design, name) for name in ("description", "ratio")},
        "parts": design.pipeline.parts,
        "spacing": design.input_clocks.limit_denominator(10**7),
        "pace": design.clocks if design.ratio > 1 else 0,
    }


def _write(out: str | Path, files: dict[str, str]) -> None:
    with drafted(Path(out)) as draft:
        for file, text in files.items():
            (draft / file).write_bytes(text.encode())


def export_witness(design: Design, text: str | None, witness: "Witness", out: Path) -> None:
    """The witness's samples as CSV; and the exported bench with those as its vectors, around this Verilog."""
    verilog = to_verilog(design, witness.name, witness.interface, packet=witness.packet, align=witness.align)
    verilog = verilog if text is None else verilog._replace(text=text)
    samples = np.reshape(witness.samples, (-1, design.channels))
    sheet = datasheet(design, waits=witness.align, paced=witness.interface == "strobe")
    facts = _facts(design, verilog, {"interface": witness.interface, "packet": witness.packet, **sheet})
    files = _bench_files(design, verilog, facts, samples, witness.held or None, witness.rest)
    write_csv(table := io.BytesIO(), {f"channel{number}": column for number, column in enumerate(samples.T)})
    _write(out, files | {"witness.csv": table.getvalue().decode()})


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
    With `limits`, or an angle's `period`, the datasheet also says how a value becomes an input code.
    `to_verilog` explains `packet`, `align` and `platform_designer`.
    """
    check_vhdl_name(name)
    loaded = design_file_of(design)
    design, limits, period = loaded.design, limits or loaded.limits, period or loaded.period
    sheet: dict[str, Any] = {"name": name, "interface": interface, "packet": packet, "align": align}
    sheet |= datasheet(design, waits=align, paced=interface == "strobe")
    warn_of_lead(sheet)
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
    )
    samples, facts = _stimulus(design), _facts(design, verilog, sheet)
    changing = {one.name: one.changing(len(samples)) for one in design.takes.controls if interface != "strobe"} or None
    files = _bench_files(
        design, verilog, facts, samples, changing, 2 * math.ceil(design.input_clocks / design.gives.rate)
    )
    files[f"{name}.json"] = json.dumps(sheet, indent=1) + "\n"
    files[f"{name}_pkg.vhd"] = vhdl_package(name, verilog.ports, facts["meanings"])
    if design.reloading:
        files[f"{name}.h"] = render("registers.h", **facts) + "\n" + weights_header(name, design)
    _write(out, files | {pattern.format(name): render(file, **facts) for file, pattern in _TEMPLATES.items()})
    return sheet


def weights_header(name: str, design: Design) -> str:
    """C: the writes that load this design, as an array called `name`_weights."""
    check_module_name(name)
    return render("weights.h", name=name, design=design, writes=design.reloading and design.reloading.writes())


def _loaded(design: Design, built: Design) -> Design:
    loaded = fit_into(as_design(design), as_design(built))
    if (control := loaded.control) and not loaded.reloading:
        raise InputError(
            f"this {loaded.core} has no weights to write; drive its port {control.name} with {control.usual}"
        )
    return loaded


def weights_of(design: Design, built: Design) -> dict[str, Any]:
    """The datasheet of `design` inside the reloadable core `built`, with the `writes` that put it there."""
    loaded = _loaded(design, built)
    warn_of_lead(sheet := datasheet(loaded))
    return {"writes": [list(write) for write in (loaded.reloading.writes() if loaded.reloading else [])], **sheet}


def _stored_sheet(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_text()))
    except (OSError, ValueError, TypeError):
        return {}


def export_weights(
    design: Design, built: Design, name: str | None, out: str | Path, source: str = ""
) -> dict[str, Any]:
    """Write `weights_of` as JSON, and the writes for C, into the folder `out`. The result has the files' `name`.

    With no `name` it is ``loaded``, unless those files hold other weights from another `source`.
    """
    sheet, loaded = weights_of(design, built), _loaded(design, built)
    sheet["source"] = hashlib.sha256(source.encode(errors="replace")).hexdigest()[:8]
    before = _stored_sheet(Path(out, f"{name or 'loaded'}.json"))
    if name is None and before and all(before.get(key) != sheet[key] for key in ("writes", "source")):
        name = f"loaded_{loaded.fingerprint.hex()[:4]}"
        note(f"{Path(out, 'loaded.h')} holds other weights, so these are called {name}; --name loaded replaces those")
    elif "interface" in before:
        raise InputError(f"{Path(out, before.get('name', ''))}.h belongs to an exported core; give another --name")
    sheet["name"] = name = name or "loaded"
    header = weights_header(name, loaded)
    _write(out, {f"{name}.json": json.dumps(sheet, indent=1) + "\n", f"{name}.h": header})
    return sheet
