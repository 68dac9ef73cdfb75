"""The exported Verilog bench, which needs no Python: its input samples, its vectors and its text."""

import io
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from splinegate_golden.arrays import Integers
from splinegate_golden.cores import Design
from splinegate_golden.cores.stages.streams import Settings
from splinegate_rtl import datasheet, to_verilog
from splinegate_rtl.verilog import Verilog

from ..output import write_csv
from .files import render, template_facts, write_files

if TYPE_CHECKING:
    from splinegate_sim.arithmetic.witness import Witness

# The bench checks _CHECKED results of each channel, unless that takes more than _MOST_SENT input samples.
_CHECKED, _MOST_SENT = 128, 1 << 21


def bench_stimulus(design: Design) -> Integers:
    """Return the bench's input samples, a column for each channel: noise, then the worst case, then both rails.

    The noise comes from a hash, so that no library's version can change it.
    """
    span, form = design.span, design.takes.format
    faster, slower = math.ceil(design.ratio), math.ceil(1 / design.ratio)
    # There are enough rows for a run-time setting to take every kind of value.
    rows = max(2 * span, 256 // faster, *(one.trial_rows // faster for one in design.takes.controls))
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
    return stimulus[np.arange(len(stimulus) + design.padding(len(stimulus))) % len(stimulus)]


def _packed(samples: Integers, lane_bits: int, lanes: int) -> Integers:
    """Return the word of each transfer on a port. The first lane is in the lowest bits."""
    table = samples.ravel()[: samples.size // lanes * lanes].astype(object).reshape(-1, lanes) % (1 << lane_bits)
    return np.asarray((table << lane_bits * np.arange(lanes).astype(object)).sum(axis=1))


def _hex(words: Integers, bits: int) -> str:
    return "".join(f"{word:0{-(-bits // 4)}x}\n" for word in words)


def bench_files(
    design: Design, verilog: Verilog, facts: dict[str, Any], samples: Integers, controls: Settings, rest: int
) -> dict[str, str]:
    """Return the texts of the module, its bench and the bench's vectors, by file name.

    In an input vector, the run-time settings lie in the bits above the samples. Now and then the bench stalls the
    output for `rest` clocks.
    """
    name, ports = verilog.name, verilog.ports
    lane_bits = max(ports["in_data"].width // design.lanes_in, design.word_bits)
    inputs, in_bits = (
        _packed(design.model().port_words(samples), lane_bits, design.lanes_in),
        lane_bits * design.lanes_in,
    )
    settings, places = design.takes.settings(controls, len(samples)), {}
    for control in design.takes.controls:
        places[control] = in_bits
        above = np.repeat(settings[control.name][:: design.takes.rows], design.takes.turns)[: len(inputs)]
        inputs, in_bits = inputs | above.astype(object) << in_bits, in_bits + control.bits
    results, out_bits = design.gives.format.encoded(design.model().process(samples, controls)), ports["out_data"].width
    outputs = _packed(results, out_bits // design.lanes_out, design.lanes_out)
    template = "strobe_bench.v" if verilog.interface == "strobe" else "bench.v"
    sizes = {"in_bits": in_bits, "inputs": len(inputs), "outputs": len(outputs)}
    return {
        f"{name}.v": verilog.text,
        f"{name}_tb.v": render(template, **facts, rest=rest, controls=places, **sizes),
        f"{name}_in.hex": _hex(inputs, in_bits),
        f"{name}_out.hex": _hex(outputs, out_bits),
    }


def export_witness(design: Design, text: str | None, witness: "Witness", out: Path) -> None:
    """Write a counterexample into the folder `out`: its samples as CSV, and a bench that sends them to `text`."""
    verilog = to_verilog(design, witness.name, witness.interface, packet=witness.packet, align=witness.align)
    verilog = verilog if text is None else verilog._replace(text=text)
    samples = np.reshape(witness.samples, (-1, design.channels))
    sheet = datasheet(design, waits=witness.align, paced=witness.interface == "strobe")
    facts = template_facts(design, verilog, {"interface": witness.interface, "packet": witness.packet, **sheet})
    files = bench_files(design, verilog, facts, samples, witness.held or None, witness.rest)
    write_csv(table := io.BytesIO(), {f"channel{number}": column for number, column in enumerate(samples.T)})
    write_files(out, files | {"witness.csv": table.getvalue().decode()})
