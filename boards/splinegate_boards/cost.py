"""What a core costs on a part: its cells alone, and its clock rate with a flip-flop on every port."""

import math
import os
import statistics
import tempfile
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from splinegate_golden.cores import Design, as_design
from splinegate_golden.cores.converters import Requirements
from splinegate_golden.errors import note, one_of, whole
from splinegate_rtl.verilog import Verilog, without_header

from .catalogue import PARTS, UNTIMED_MULTIPLIER_NS
from .flow import DoesNotFit, count_cells, place, synthesise


def _registered(core: Verilog) -> str:
    """A top with three pins, in which every port of the core starts or ends at a flip-flop."""
    sizes, links = {True: 0, False: 0}, []
    for role, port in core.ports.items():
        if role == "clock":
            links.append(f".{port.name}(clock)")
            continue
        links.append(
            f".{port.name}({'inputs' if port.is_input else 'outputs'}[{sizes[port.is_input]} +: {port.width}])"
        )
        sizes[port.is_input] += port.width
    return f"""
module top(input clock, input serial_in, output serial_out);
  reg [{sizes[True] - 1}:0] shifted, inputs;
  wire [{sizes[False] - 1}:0] outputs;
  reg [{sizes[False] - 1}:0] caught, signature;
  {core.name} core({", ".join(links)});
  always @(posedge clock) begin
    shifted <= {{shifted, serial_in}};
    inputs <= inputs ^ shifted;
    caught <= outputs;
    signature <= caught ^ (signature >> 1);
  end
  assign serial_out = signature[0];
endmodule
"""


def measure_cost(
    design: Design | str, part: str = "ecp5", seeds: int = 3, *, interface: str = "axis"
) -> dict[str, Any]:
    """Count a core's cells on the part ``ecp5``, ``up5k`` or ``xc7``, and find its clock rate.

    The keys are ``lut``, ``ff``, ``dsp``, ``bram``, and ``fmax_mhz``: the median over placement `seeds`.
    On the xc7, with no seeds, or if the core does not fit (see ``problem``), that is None.
    Unless ``multipliers_timed``, it leaves out their delay.
    """
    design = as_design(design)
    one_of("part", part, PARTS)
    whole("seeds", seeds, 0, 99)
    core, chip, rates, problem = without_header(design, "core", interface), PARTS[part], [], None
    with tempfile.TemporaryDirectory(prefix="splinegate-") as name:
        folder = Path(name)
        (folder / "core.v").write_text(core.text)
        cells = count_cells(synthesise(folder, chip.family, "core.v", "core"))
        if seeds and chip.family.placer:
            (folder / "top.v").write_text(core.text + _registered(core))
            synthesise(folder, chip.family, "top.v", "top")
            try:
                rates = [place(folder, chip, "top", 300, "--seed", str(seed + 1)) for seed in range(seeds)]
            except DoesNotFit as shortage:
                problem = str(shortage)
    return {
        "core": design.core,
        "options": design.options,
        "part": part,
        **cells,
        "fmax_mhz": round(statistics.median(rates), 1) if rates else None,
        "multipliers_timed": chip.family.times_multipliers or not cells["dsp"],
        "error_bound_lsb": design.error_bound_lsb,
        "problem": problem,
    }


def against_requirements(cost: Mapping[str, Any], needs: Requirements | None) -> dict[str, Any]:
    """Return ``meets_clock`` and ``clock_mhz`` for a converter's measured cost, if a clock rate was measured.

    Issue a `Note` if it misses the clock, or has more DSP blocks than were allowed.
    """
    if needs and needs.max_dsp is not None and cost["dsp"] > needs.max_dsp:
        note(f"the core takes {cost['dsp']} DSP blocks on the {cost['part']}, and the design allows {needs.max_dsp}")
    if not needs or not cost["fmax_mhz"]:
        return {}
    # The worst case is that the slowest path also has the multiplier which was not timed.
    mhz = cost["fmax_mhz"] if cost["multipliers_timed"] else 1000 / (1000 / cost["fmax_mhz"] + UNTIMED_MULTIPLIER_NS)
    if mhz < needs.mhz:
        allowed = "" if cost["multipliers_timed"] else ", with its multipliers' delay allowed for"
        note(
            f"the core reaches {mhz:.1f} MHz on the {cost['part']}{allowed}, and the design's clock is {needs.mhz:g} "
            f"MHz; design it again with --part {cost['part']} and --mhz {math.floor(mhz)} or less"
        )
    return {"clock_mhz": needs.mhz, "meets_clock": bool(mhz >= needs.mhz)}


def sweep_cost(
    designs: Iterable[Design],
    part: str = "ecp5",
    seeds: int = 3,
    executor: Executor | None = None,
    *,
    interface: str = "axis",
) -> list[dict[str, Any]]:
    """`measure_cost` for each design, on any executor; by default one process for each processor."""
    if executor is None:
        with ProcessPoolExecutor(os.cpu_count(), mp_context=get_context("spawn")) as pool:
            return sweep_cost(designs, part, seeds, pool, interface=interface)
    return list(executor.map(partial(measure_cost, part=part, seeds=seeds, interface=interface), list(designs)))
