"""Samples in, samples out: one run of a core in a simulator."""

import importlib.metadata
import json
import math
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from amaranth.sim import Simulator, SimulatorContext
from numpy.typing import ArrayLike, NDArray

import splinegate_rtl
from splinegate_golden.arrays import Integers
from splinegate_golden.cores import Design
from splinegate_golden.cores.positions import STEP_BITS, checked_steps, positions
from splinegate_golden.errors import InputError, ToolError
from splinegate_rtl import build_core, to_verilog
from splinegate_rtl.programs import log_tail
from splinegate_rtl.verilog import Port, Verilog

from .cache import cached
from .harness import render
from .simulators import build, choose_simulator

Progress = Callable[[int, int], None]

_FAULTS = {0: None, 1: "a stalled output changed before it was taken", 2: "unknown bits reached an output"}


@dataclass(frozen=True)
class Run:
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


def _exported(design: Design) -> Verilog:
    """`to_verilog`, remembered for as long as the design and the generator stay the same."""
    import splinegate_golden.cores

    def export(folder: Path) -> None:
        (folder / "core.json").write_text(json.dumps(to_verilog(design, "spline_core")))

    packages = [Path(package.__path__[0]) for package in (splinegate_rtl, splinegate_golden.cores)]
    code = [path.read_bytes() for package in packages for path in sorted(package.glob("*.py"))]
    key = design, design.fingerprint, code, importlib.metadata.version("amaranth")
    name, interface, text, ports = json.loads((cached("verilog", key, export) / "core.json").read_text())
    return Verilog(name, interface, text, {role: Port(*port) for role, port in ports.items()})


def _settings(design: Design, samples: int, outputs: int, stalls: bool, seed: int) -> dict[str, int]:
    window = design.span * max(1, int(design.ratio * design.curves)) * design.channels
    return {
        "samples": samples,
        "expected": outputs // design.lanes_out,
        "junk_clocks": min(window * design.clocks, 20_000) + 64 + seed % 61,
        "patience": 512 + 2 * min(design.clocks * math.ceil(1 / design.ratio), 4096),
        "seed": (seed * 2654435761 + 1) % 2**32 or 1,
        "stalls": int(stalls),
    }


def _input_words(design: Design, samples: ArrayLike, steps: ArrayLike | None) -> tuple[Integers, int]:
    """[word, field]: each lane's sample, and then the step if there is one; and how many outputs they give."""
    words = design.model().port_words(samples)
    if design.step is None:
        if steps is not None:
            raise InputError(f"the {design.core} takes no steps")
        whole = len(words) // design.lanes_in * design.lanes_in
        return words[:whole].reshape(-1, design.lanes_in), design.output_count(whole)
    steps = checked_steps(design.step if steps is None else steps, len(words) // design.channels)
    # Only channel 0's step may count, so the others get nonsense.
    fields = np.where(np.arange(design.channels), steps[:, None] ^ 0x5555_5555, steps[:, None])
    return np.column_stack([words, fields.ravel()]), len(positions(0, steps)[0]) * design.channels


def simulate(
    design: Design,
    samples: ArrayLike,
    *,
    steps: ArrayLike | None = None,
    simulator: str | None = None,
    verilog: Verilog | None = None,
    stalls: bool = True,
    seed: int = 0,
    wave: Path | None = None,
    progress: Progress | None = None,
) -> Run:
    """Stream integer `samples`, one column per channel, through a core after a reset in mid-stream.

    Parameters
    ----------
    steps : a resampler's, one for each row; by default that of its ratio.
    simulator : ``verilator``, ``icarus`` or ``amaranth``; by default the first that is installed.
    verilog : simulate this in place of the design's own export.
    stalls, seed : stall both ports at random.
    wave : write a VCD file here.
    progress : called with the samples taken so far, and their number.
    """
    words, outputs = _input_words(design, samples, steps)
    settings = _settings(design, len(words), outputs, stalls, seed)
    simulator = choose_simulator(simulator, ("verilator", "icarus", "amaranth")[: 2 if verilog else 3])
    if simulator == "amaranth":
        records, status = _run_amaranth(design, words, settings, wave, progress)
    else:
        records, status = _run_cocotb(simulator, design, verilog or _exported(design), words, settings, wave, progress)
    fault = _FAULTS[status["fault"]]
    if not fault and status["taken"] < len(words) and status["given"] <= settings["expected"]:
        fault = f"the core stopped after {status['taken']:,} of {len(words):,} inputs"
    first, last = (status[name] - status["first_taken"] for name in ("first_given", "last_given"))
    return Run(simulator, (records >> 2).astype(np.int64), records & 2 > 0, records & 1 > 0, fault, first, last)


def _run_cocotb(
    simulator: str,
    design: Design,
    verilog: Verilog,
    words: Integers,
    settings: dict[str, int],
    wave: Path | None,
    progress: Progress | None,
) -> tuple[Integers, dict[str, int]]:
    ports = verilog.ports
    nets = {role: role for role in ports if role != "b_value"} | {"clock": "clk"}
    word_bits, lane_bits = 32 if design.word_bits <= 32 else 64, ports["in_data"].width // design.lanes_in
    lanes = (f"in_data[{lane * word_bits} +: {lane_bits}]" for lane in reversed(range(design.lanes_in)))
    nets["in_data"] = "{" + ", ".join(lanes) + "}"
    nets["reset"] = "!reset" if verilog.interface == "axis" else "reset"
    if "b_index" in ports:
        nets["b_index"] = f"{ports['b_index'].width}'d0"
    if "missing" in ports:
        nets["missing"] = f"in_data[{design.width}]"
    if "step" in ports:
        nets["step"] = f"in_data[{word_bits} +: {ports['step'].width}]"
    out_bits = ports["out_data"].width // design.lanes_out
    record_bits = 32 if out_bits <= 30 else 64
    harness = render(
        "stream_harness.v",
        name=verilog.name,
        connections=", ".join(f".{ports[role].name}({net})" for role, net in nets.items()),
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
        job = json.dumps({"settings": settings, "wave": wave is not None})
        # The bench has no assert to rewrite, and starts sooner without that.
        variables = {"SPLINEGATE_JOB": job, "COCOTB_REWRITE_ASSERTION_FILES": ""}
        status: dict[str, int] = {}
        reports, unread = folder / "status.jsonl", ""
        reports.touch()
        with simulation.start("splinegate_sim.block_bench", folder, **variables) as process, reports.open() as file:
            while process.returncode is None:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.2)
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


def _run_amaranth(
    design: Design, words: Integers, settings: dict[str, int], wave: Path | None, progress: Progress | None
) -> tuple[Integers, dict[str, int]]:
    from amaranth import Cat, ClockDomain, Module

    m = Module()
    m.domains.sync = sync = ClockDomain()
    m.submodules.core = core = build_core(design)
    random = np.random.default_rng(settings["seed"])
    records: list[int] = []
    status = dict.fromkeys(("fault", "taken", "given", "first_taken", "first_given", "last_given"), 0)

    word = Cat(core.i.payload, *(getattr(core, name) for name in ("missing", "step") if name in core.signature.members))
    sizes = [design.word_bits] * design.lanes_in + [STEP_BITS] * (design.step is not None)
    packed = np.zeros(len(words), object)
    for field, size in reversed(list(zip(words.T, sizes, strict=True))):
        packed = packed << size | field.astype(object) % (1 << size)

    async def bench(ctx: SimulatorContext) -> None:
        ctx.set(core.i.valid, 1)
        ctx.set(core.o.ready, 1)
        for _ in range(min(settings["junk_clocks"], 400)):
            ctx.set(word, int.from_bytes(random.bytes(len(word))) % (1 << len(word)))
            await ctx.tick()
        ctx.set(sync.rst, 1)
        await ctx.tick()
        ctx.set(sync.rst, 0)
        clock, idle, offered, shown = 0, 0, False, None
        while idle <= settings["patience"] and len(records) <= settings["expected"] and not status["fault"]:
            if clock % 128 == 0:
                odds = random.choice([1, 1, 0.5, 0.1], 2) if settings["stalls"] and clock < 20_000 else 1
                willing = (random.random((128, 2)) < odds).tolist()
                if progress:
                    progress(status["taken"], len(words))
            offers, accepts = willing[clock % 128]
            more = status["taken"] < len(words)
            offered = more and (offered or offers)
            if offered:
                ctx.set(word, packed[status["taken"]])
            ctx.set(core.i.valid, offered)
            ctx.set(core.o.ready, accepts)
            *_, ready, valid, data, last, saturated = await ctx.tick().sample(
                core.i.ready, core.o.valid, core.o.payload, core.last, core.saturated
            )
            record = data << 2 | last << 1 | saturated
            status["fault"] = int(shown is not None and (not valid or record != shown))
            shown = record if valid and not accepts else None
            idle += accepts and (offered or not more)
            if offered and ready:
                status["first_taken"] = status["first_taken"] if status["taken"] else clock
                status["taken"] += 1
                offered, idle = False, 0
            if valid and accepts:
                status["first_given"] = status["first_given"] if records else clock
                records.append(record)
                status["given"], status["last_given"], idle = len(records), clock, 0
            clock += 1

    simulation = Simulator(m)
    simulation.add_clock(1e-8)
    simulation.add_testbench(bench)
    if wave:
        with simulation.write_vcd(str(wave)):
            simulation.run()
    else:
        simulation.run()
    beats, top = np.array(records, object)[:, None], 1 << design.out_width - 1
    lanes = ((beats >> 2 + design.out_width * np.arange(design.lanes_out).astype(object)) + top) % (2 * top) - top
    return (lanes << 2 | beats & 3).astype(np.int64).ravel(), status
