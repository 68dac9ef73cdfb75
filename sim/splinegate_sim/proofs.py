"""Running the proofs, with SymbiYosys and Yices."""

import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from os import cpu_count
from pathlib import Path
from threading import Event
from typing import Any, NamedTuple

from amaranth.back import rtlil

from splinegate_golden.cores import Design, design_core
from splinegate_golden.errors import ToolError, one_of
from splinegate_rtl.programs import log_tail, require_tool, started

from .properties import Harness, stalls_change_nothing, stream_rules, strobes_keep_pace

SLACK = 7
# For each method: its claim, its harness, and whether the claim holds whatever the results are.
_METHODS: dict[str, tuple[str, Callable[[Design], Harness], bool]] = {
    "induction": ("handshake, ratio, progress", stream_rules, True),
    "bounded": ("stalls change no data", partial(stalls_change_nothing, slack=SLACK), False),
    "strobes": ("no overrun, even outputs", partial(strobes_keep_pace, periods=4), True),
}
_MORE: dict[str, dict[str, Any]] = {
    "approximator": {"knot": "all"},
    "extrapolator": {"stride": 1},
    "fir": {"stride": 3},
}

_SCRIPT = """
[options]
mode {mode}
depth {depth}
[engines]
smtbmc yices
[script]
read_rtlil top.il
prep -flatten -top top
{abstraction}
[files]
top.il
"""


class Proof(NamedTuple):
    """The outcome of one proof.

    `method` is induction, which holds for ever, or bounded, which holds for `depth` clocks from reset.
    """

    design: Design
    claim: str
    method: str
    depth: int
    holds: bool
    log: str


class Job(NamedTuple):
    design: Design
    method: str
    depth: int
    text: str

    @classmethod
    def of(cls, design: Design, method: str) -> "Job":
        one_of("method", method, _METHODS)
        harness = _METHODS[method][1](design)
        return cls(design, method, harness[2], rtlil.convert(harness[0], ports=harness[1], emit_src=False))

    def run(self, abandoned: Event) -> Proof:
        inductive, (claim, _, of_control) = self.method == "induction", _METHODS[self.method]
        tools = {"yosys": "yosys", "smtbmc": "yosys-smtbmc", "witness": "yosys-witness"}
        options = [
            word for option, tool in tools.items() for word in (f"--{option}", require_tool(f"yowasp-{tool}", "formal"))
        ]
        require_tool("yices-smt2", "formal")
        with tempfile.TemporaryDirectory(prefix="splinegate-") as name:
            folder = Path(name)
            (folder / "top.il").write_text(self.text)
            # If the results do not matter, the solver may choose them freely.
            abstraction = (
                "cutpoint w:*rounder.capped w:*rounder.clipped w:*rounder.rounded; opt_clean"
                if of_control
                else "memory_map; opt -fast"
            )
            script = _SCRIPT.format(mode="prove" if inductive else "bmc", depth=self.depth, abstraction=abstraction)
            (folder / "job.sby").write_text(script)
            with started([require_tool("yowasp-sby", "formal"), *options, "job.sby"], folder, "log") as process:
                while process.poll() is None and not abandoned.wait(0.1):
                    pass
            log = log_tail(folder / "log", 25)
        if not (verdict := re.search(r"DONE \((PASS|FAIL|UNKNOWN)", log)):
            raise ToolError(f"SymbiYosys failed:\n{log}")
        return Proof(self.design, claim, "induction" if inductive else "bounded", self.depth, verdict[1] == "PASS", log)


def small_designs() -> Iterator[tuple[Design, str]]:
    """Return each core and architecture at small parameters. Induction also covers channels, folding and strides."""
    for core in ("interpolator", "fir", "approximator", "extrapolator"):
        small: dict[str, Any] = {"width": 4, "n": 2} | ({} if core == "interpolator" else {"knots": 4})
        for arch in ("rom", "adders")[: 1 + (core != "fir")]:
            yield design_core(core, **small, arch=arch), "induction"
            yield design_core(core, **small, arch=arch, clocks=1, tolerance=4), "bounded"
            more = _MORE.get(core, {})
            yield (
                design_core(core, **small | {"n": 3 if arch == "rom" else 4}, arch=arch, channels=5, clocks=2, **more),
                "induction",
            )
    runs: dict[str, Any] = {"width": 4, "edges": (1, 3), "coefficients": (-0.75, 0.125)}
    for more in ({}, {"channels": 5, "clocks": 4, "gate": 2, "missing": True}):
        yield design_core("predictor", **runs, **more), "induction"
    # Comparing two copies of a sum is hard for the solver, so these predictors have one short segment.
    for edge, more in ((2, {}), (2, {"clocks": 3}), (1, {"gate": 2})):
        yield design_core("predictor", width=4, edges=[edge], coefficients=[1 / edge], **more), "bounded"
    yield design_core("extrapolator", width=4, n=2, knots=4, gate=2), "induction"
    for more in ({}, {"channels": 3, "clocks": 4}, {"kernel": "band", "band": 0.1, "rejection": 40, "clocks": 2}):
        yield design_core("resampler", width=4, **more), "induction"
    yield design_core("resampler", width=4), "bounded"
    for core, more in (("interpolator", {}), ("approximator", {"knots": 4}), ("approximator", {"kernel": "bspline"})):
        yield design_core(core, width=4, n=4, lanes=2, arch="adders", **more), "induction"
    yield design_core("interpolator", width=4, n=2, lanes=2, arch="adders"), "bounded"
    yield design_core("approximator", width=4, n=3, channels=3, kernel="bspline"), "induction"
    yield design_core("predictor", **runs, reloadable=True, channels=2, clocks=2, gate=2), "induction"
    yield design_core("extrapolator", width=4, n=2, knots=4, reloadable=True), "induction"
    yield design_core("interpolator", width=4, n=3, channels=2, gate=2, wrap=True, offset_binary="both"), "induction"
    yield design_core("resampler", width=4, missing=True), "induction"
    yield design_core("predictor", **runs, wrap=True), "induction"
    yield design_core("fir", width=1, out_width=4, n=2, knots=4), "induction"
    taps = [0.25, 0.5, 0.75, 0.5, 0.25]
    for ratio in ("1/3", 3):
        yield design_core("cic", width=4, ratio=ratio, order=2, shift_only=True, channels=2), "induction"
    for ratio in ("1/2", "3/2", "2/3"):
        yield design_core("polyphase", width=4, ratio=ratio, taps=taps, channels=2, clocks=2), "induction"
    for ratio, channels in (("1/2", 2), ("3/2", 1)):
        yield (
            design_core("polyphase", width=4, ratio=ratio, taps=taps, channels=channels, clocks=2, arch="adders"),
            "induction",
        )
    yield design_core("cic", width=4, ratio="1/2", longest=3, order=2, channels=2), "induction"
    for core, more in (
        ("mixer", {"iq": True, "clocks": 2}),
        ("dc_blocker", {"pole_bits": 1}),
        ("noise_shaper", {"order": 2}),
    ):
        yield design_core(core, width=4, channels=2, **more), "induction"
    stages = [{"core": "cic", "ratio": "1/2", "order": 1}, {"core": "polyphase", "ratio": "1/2", "taps": taps}]
    yield design_core("chain", width=4, stages=stages), "induction"
    yield design_core("chain", width=4, stages=stages, channels=2, parallel=True), "induction"
    yield design_core("chain", width=4, stages=stages), "strobes"
    for core, more in (
        ("interpolator", {"n": 2, "clocks": 3, "arch": "adders"}),
        ("interpolator", {"n": 2, "channels": 2}),
        ("resampler", {"ratio": "3/2", "clocks": 2}),
        ("approximator", {"n": 2, "knots": 4, "channels": 2, "clocks": 2}),
        ("predictor", {"clocks": 4, "gate": 2}),
    ):
        yield design_core(core, width=4, **more), "strobes"


def prove(tasks: Iterable[tuple[Design, str]] | None = None) -> Iterator[Proof]:
    """Prove (design, ``induction``, ``bounded`` or ``strobes``) pairs side by side; by default, `small_designs`."""
    jobs = [Job.of(*task) for task in (small_designs() if tasks is None else tasks)]
    pool, abandoned = ThreadPoolExecutor(cpu_count()), Event()
    try:
        yield from pool.map(lambda job: job.run(abandoned), jobs)
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)
