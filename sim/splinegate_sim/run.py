"""Samples in, samples out: one run of a core in a simulator."""

import importlib.metadata
import json
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

import splinegate_golden.cores
import splinegate_rtl
from splinegate_golden.arrays import Integers
from splinegate_golden.cores import Design
from splinegate_golden.cores.stages.streams import Settings
from splinegate_golden.errors import ToolError
from splinegate_golden.results import Result
from splinegate_rtl.cache import cached
from splinegate_rtl.ports.roles import Port
from splinegate_rtl.programs import log_tail
from splinegate_rtl.verilog import Verilog, without_header

from .amaranth_bench import run_amaranth
from .harness import render
from .job import Job, Progress
from .simulators import SIMULATORS, build, choose_simulator

OVERRUN = "overrun rose"
_FAULTS = {
    0: None,
    1: "a stalled output changed before it was taken",
    2: "unknown bits reached an output",
    3: OVERRUN,
    4: "the outputs do not come evenly",
}


@dataclass(frozen=True, repr=False)
class Run(Result):
    """What came out of the hardware, in port order.

    Attributes
    ----------
    last, saturated : those flags beside each output; None where the link does not carry them.
    saturated_at_end : the flag after the last output, where only that is known.
    fault : a broken stream rule, in words.
    first_output, last_output : clocks from the first input to those outputs.
    """

    simulator: str
    outputs: Integers
    last: NDArray[np.bool_] | None = None
    saturated: NDArray[np.bool_] | None = None
    fault: str | None = None
    first_output: int = 0
    last_output: int = 0
    saturated_at_end: bool | None = None


def generator_source() -> list[bytes]:
    """Return all the source code that decides what Verilog a design gives."""
    folders = Path(splinegate_rtl.__path__[0]), Path(splinegate_golden.cores.__path__[0])
    return [path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py"))]


def _exported(design: Design, interface: str) -> Verilog:
    """Return the design's Verilog, cached for as long as the design and the generator stay the same."""

    def export(folder: Path) -> None:
        (folder / "core.json").write_text(json.dumps(without_header(design, "spline_core", interface)))

    key = (
        type(design.as_built),
        design.as_built.options,
        interface,
        design.as_built.fingerprint,
        generator_source(),
        importlib.metadata.version("amaranth"),
    )
    name, interface, text, ports = json.loads((cached("verilog", key, export) / "core.json").read_text())
    return Verilog(name, interface, text, {role: Port(*port) for role, port in ports.items()})


def simulate(
    design: Design,
    samples: ArrayLike,
    *,
    steps: Settings = None,
    writes: Sequence[tuple[int, ...]] = (),
    simulator: str | None = None,
    verilog: Verilog | None = None,
    interface: str = "axis",
    stalls: bool = True,
    flood: bool = False,
    seed: int = 0,
    wave: Path | None = None,
    progress: Progress | None = None,
) -> Run:
    """Stream integer `samples`, one column per channel, through a core after a reset in mid-stream.

    Parameters
    ----------
    steps : the run-time setting's value for each row, or several settings' by name; by default the design's own.
    writes : (address, value) for a reloadable core's registers, which come first; or each an `Order`.
    simulator : ``verilator``, ``icarus`` or ``amaranth``; by default the first that is installed.
    verilog : simulate this in place of the design's own export.
    interface : that export's.
    stalls, seed : stall both ports at random. Strobes cannot be stalled, so there the input pauses at random.
    flood : give a core with strobes a sample in every clock, whatever its datasheet says.
    wave : write a VCD file here.
    progress : called with the samples taken so far, and their number.
    """
    job = words, _, settings = Job.of(design, samples, steps, writes, stalls, seed)
    strobed = (verilog.interface if verilog else interface) == "strobe"
    if strobed:
        job = job.strobed(design, flood=flood, steady=steps is None and not writes)
    simulator = choose_simulator(simulator, SIMULATORS[: 2 if verilog or strobed else 3])
    if simulator == "amaranth":
        (records, status), out_bits = run_amaranth(design, job, wave, progress), design.out_width
    else:
        verilog = verilog or _exported(design, interface)
        records, status = _run_cocotb(simulator, design, verilog, job, wave, progress)
        out_bits = verilog.ports["out_data"].width // design.lanes_out
    fault = _FAULTS[status["fault"]]
    if not fault and status["taken"] < len(words) and status["given"] <= settings["expected"]:
        fault = f"the core stopped after {status['taken']:,} of {len(words):,} inputs"
    first, last = (status[name] - status["first_taken"] for name in ("first_given", "last_given"))
    outputs = design.gives.format.decoded((records >> 2).astype(np.int64), out_bits)
    return Run(simulator, outputs, records & 2 > 0, records & 1 > 0, fault, first, last)


def _connections(design: Design, verilog: Verilog, word_bits: int) -> str:
    """Return the harness's net for each port. Other inputs are held low."""
    ports = verilog.ports
    lane_bits = ports["in_data"].width // design.lanes_in
    lanes = (f"in_data[{lane * word_bits} +: {lane_bits}]" for lane in reversed(range(design.lanes_in)))
    same = "in_valid", "in_ready", "out_data", "out_valid", "out_ready", "last", "saturated", "overrun"
    nets = {role: role for role in same}
    nets |= {"clock": "clk", "reset": "!reset" if verilog.interface == "axis" else "reset"}
    nets |= {
        "in_data": "{" + ", ".join(lanes) + "}",
        "missing": f"in_data[{design.width}]",
    }
    for field, control in enumerate(design.takes.controls, design.lanes_in):
        nets[control.name] = f"in_data[{word_bits * field} +: {control.bits}]"
    nets |= dict.fromkeys(("write_enable", "awvalid", "wvalid"), "writing") | {"awready": "written"}
    nets |= dict.fromkeys(("write_data", "wdata"), "order[31:0]") | {"wstrb": "4'hf", "bready": "1'b1"}
    nets |= {role: f"order[32 +: {ports[role].width}]" for role in ("write_address", "awaddr") if role in ports}
    idle = {role: f"{port.width}'d0" if port.is_input else "" for role, port in ports.items()}
    return ", ".join(f".{port.name}({nets.get(role, idle[role])})" for role, port in ports.items())


def _run_cocotb(
    simulator: str,
    design: Design,
    verilog: Verilog,
    job: Job,
    wave: Path | None,
    progress: Progress | None,
) -> tuple[Integers, dict[str, int]]:
    ports, (words, orders, settings) = verilog.ports, job
    word_bits, out_bits = 32 if design.word_bits <= 32 else 64, ports["out_data"].width // design.lanes_out
    record_bits = 32 if out_bits <= 30 else 64
    harness = render(
        "stream_harness.v",
        name=verilog.name,
        connections=_connections(design, verilog, word_bits),
        strobed="overrun" in ports,
        has_last="last" in ports,
        answers_writes="awready" in ports,
        out_bits=out_bits,
        lanes=design.lanes_out,
        fields=words.shape[1],
        word_bits=word_bits,
        record_bits=record_bits,
    )
    sources = {"core.v": verilog.text, "harness.v": harness}
    simulation = build(simulator, sources, "harness__", wave=wave is not None, public=False)
    with tempfile.TemporaryDirectory(prefix="splinegate-") as name:
        folder = Path(name)
        words[:, ::-1].astype(f">i{word_bits // 8}").tofile(folder / "in.bin")
        np.array([(o.after, o.before, o.address, o.value) for o in orders], ">u4").tofile(folder / "writes.bin")
        told = json.dumps({"settings": settings, "wave": wave is not None})
        # The bench has no assert to rewrite, and starts sooner without that.
        variables = {"SPLINEGATE_JOB": told, "COCOTB_REWRITE_ASSERTION_FILES": ""}
        status: dict[str, int] = {}
        reports, unread = folder / "status.jsonl", ""
        reports.touch()
        with (
            simulation.start_soon("splinegate_sim.block_bench", folder, **variables) as process,
            reports.open() as file,
        ):
            # Only a waveform needs the simulator to end by itself.
            while process.returncode is None and (wave or not status.get("finished")):
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.01)
                *lines, unread = (unread + file.read()).split("\n")
                if lines:
                    status = json.loads(lines[-1])
                    if progress:
                        progress(status["taken"], len(words))
        if not status.get("finished"):
            raise ToolError(f"{simulator} stopped early:\n{log_tail(folder / 'simulation.log')}")
        if wave:
            shutil.move(folder / "dump.vcd", wave)
        return np.fromfile(folder / "out.bin", f"i{record_bits // 8}"), status
