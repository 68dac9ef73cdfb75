"""The main job: the hardware's outputs beside the bit-true model's and the float model's."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from splinegate_boards.protocol import BAUD
from splinegate_golden.arrays import Floats, Integers
from splinegate_golden.cores import Design, fit_into
from splinegate_golden.cores.ends.noise_shaper import NoiseShaper
from splinegate_golden.errors import InputError, one_of
from splinegate_golden.notebook import Chart
from splinegate_golden.results import Result
from splinegate_rtl.ports.roles import INTERFACES
from splinegate_rtl.verilog import Verilog
from splinegate_sim.job import Progress
from splinegate_sim.run import OVERRUN, Run, simulate

from .changes import Retuned, in_a_simulator, on_a_board
from .design_file import DesignFile
from .processing import Applied, apply, job_of
from .reading.grid import Grid

_FLOODED_ROWS = 4096


@dataclass(frozen=True, repr=False)
class Verification(Result):
    """A run of the hardware, judged. Outputs of the priming are compared too, but are not among the results."""

    model: Applied
    run: Run
    target: str
    retuned: Retuned | None = None
    interface: str = "axis"

    def facts(self) -> dict[str, object]:
        summary = self.summary()
        shown = "passed", "core", "on", "samples_out", "mismatches", "max_error_lsb", "error_bound_lsb", "faults"
        return {name: summary[name] for name in shown}

    def _chart(self) -> Chart:
        errors = self.errors[self.model.warmup :]
        return Chart("time", "hardware − float model, LSB", {"error": (self.model.time[: len(errors)], errors)})

    @cached_property
    def hardware(self) -> Integers:
        """The hardware's whole rows of outputs, as far as the model has them too."""
        expected = self.model.codes_out
        rows = min(len(expected), len(self.run.outputs) // expected.shape[1])
        return self.run.outputs[: rows * expected.shape[1]].reshape(rows, expected.shape[1])

    @cached_property
    def exact(self) -> Floats:
        """The float model's outputs, in output LSB, before they are clipped."""
        return self.model.design.float_model(self.model.codes_in, clip=False)

    @cached_property
    def errors(self) -> Floats:
        """Hardware minus float, in output LSB."""
        form = self.model.design.gives.format
        return np.asarray(form.difference(self.hardware, form.limited(self.exact[: len(self.hardware)])))

    @cached_property
    def filtered_errors(self) -> Floats:
        """For a noise shaper, the errors after the low-pass filter that its datasheet names. Else there are none."""
        shaper = self.model.design.pipeline.part(NoiseShaper)
        if not shaper or not self.errors.size:
            return np.empty((0, self.errors.shape[1]))
        return np.asarray(scipy.signal.oaconvolve(self.errors, shaper.lowpass[:, None], axes=0)[: len(self.errors)])

    @cached_property
    def _filtered(self) -> dict[str, float]:
        """The greatest of those errors and its bound, in output LSB."""
        if not self.filtered_errors.size:
            return {}
        bound = self.model.design.facts()["filtered_error_bound_lsb"]
        return {"max_filtered_error_lsb": float(np.abs(self.filtered_errors).max()), "filtered_error_bound_lsb": bound}

    @cached_property
    def differing(self) -> Integers:
        """The outputs, counted in port order, that differ from the bit-true model's or have no partner there."""
        given, expected = self.run.outputs, self.model.codes_out.ravel()
        common, most = sorted((len(given), len(expected)))
        return np.r_[np.flatnonzero(given[:common] != expected[:common]), np.arange(common, most)]

    @cached_property
    def max_error_lsb(self) -> float:
        return float(max(self.errors.max(initial=0), -self.errors.min(initial=0)))

    def _flag_faults(self) -> list[str]:
        design, run = self.model.design, self.run
        model = design.model()
        first = len(run.outputs)
        if (
            design.pipeline.part(NoiseShaper)
            or np.abs(self.exact).max() >= design.gives.format.high - design.error_bound_lsb
        ):
            model.process(self.model.codes_in)
            first = first if model.first_clipped is None else model.first_clipped
            first -= first % design.lanes_out
        faults = []
        if run.saturated is not None and (run.saturated[:first].any() or not run.saturated[first:].all()):
            faults.append("the saturated flag does not rise with the first clipped result")
        if run.saturated_at_end not in (None, model.clipped > 0):
            faults.append("the saturated flag does not say whether a result was clipped")
        if run.last is not None:
            group, last = design.pipeline.group_words, run.last[:: design.lanes_out]
            if not (last.sum() * group == len(last) and last[group - 1 :: group].all()):
                faults.append("the last flag does not mark the end of each group")
        return faults

    @cached_property
    def faults(self) -> list[str]:
        """Each way in which the hardware fails, in words."""
        design, given, due = self.model.design, len(self.run.outputs), self.model.codes_out.size
        faults = [self.run.fault] if self.run.fault else []
        faults += self.retuned.faults if self.retuned else []
        if len(self.differing):
            faults.append(f"{len(self.differing):,} of {due:,} outputs differ from the bit-true model")
        if given != due:
            faults.append(f"{given:,} outputs came where {due:,} were due")
        if self.max_error_lsb > design.error_bound_lsb + design.float_error_lsb:
            faults.append(
                f"the error reaches {self.max_error_lsb:.4g} LSB, past the bound {design.error_bound_lsb:.4g}"
            )
        worst, bound = self._filtered.values() if self._filtered else (0.0, 0.0)
        if worst > bound + design.float_error_lsb:
            faults.append(f"the filtered error reaches {worst:.4g} LSB, past the bound {bound:.4g}")
        return faults or self._flag_faults()

    @property
    def passed(self) -> bool:
        return not self.faults

    @property
    def first_mismatch(self) -> dict[str, Any] | None:
        if not len(self.differing):
            return None
        index, expected = int(self.differing[0]), self.model.codes_out
        row, channel = divmod(index, expected.shape[1])
        timed = self.model.warmup <= row < len(expected)
        return {
            "output": index,
            "channel": channel,
            "time": float(self.model.time[row - self.model.warmup]) if timed else None,
            "hardware": int(self.run.outputs[index]) if index < len(self.run.outputs) else None,
            "model": int(expected[row, channel]) if index < expected.size else None,
        }

    def summary(self) -> dict[str, Any]:
        model = self.model
        return {
            "passed": self.passed,
            "core": model.design.core,
            "on": self.target,
            "simulator": self.run.simulator,
            "samples_in": model.grid.values.size,
            "samples_out": max(0, len(self.run.outputs) - model.warmup * model.design.gives.channels),
            "mismatches": len(self.differing),
            "max_error_lsb": self.max_error_lsb,
            "mean_error_lsb": float(self.errors.mean()) if self.errors.size else 0.0,
            "error_bound_lsb": model.design.error_bound_lsb,
            **self._filtered,
            **model.summary(),
            **{f"{what}_changes": count for what, count in (self.retuned.counts if self.retuned else {}).items()},
            "faults": self.faults,
            "first_mismatch": self.first_mismatch,
        }


def verify(
    design: Design | DesignFile | str | Path,
    samples: Grid | ArrayLike,
    *,
    limits: tuple[float, float] | None = None,
    raw: bool = False,
    on: str = "rtl",
    board: str | None = None,
    port: str | None = None,
    baud: int = BAUD,
    simulator: str | None = None,
    verilog: Verilog | None = None,
    wave: Path | None = None,
    progress: Progress | None = None,
    built: Design | None = None,
    interface: str = "axis",
) -> Verification:
    """Run a recording through the hardware, scaled and primed as by `apply`, and compare it with both models.

    Parameters
    ----------
    on : ``rtl``; ``netlist``, as synthesised for `board`; or ``board``, on the serial `port` or a ``virtual`` one.
    verilog : check this module in place of the design's own export.
    built : run the hardware of this design, and load the weights or the step of `design` into it.
    interface : the module's ports. With ``strobe``, samples come at full rate; then a second run floods it.
    """
    from splinegate_boards.catalogue import find_board

    one_of("on", on, ("rtl", "netlist", "board"))
    if board is not None:
        find_board(board)
    if on == "netlist" and board is None:
        raise InputError("--on netlist needs --board, such as icebreaker or ulx3s")
    if on == "board" and port is None:
        raise InputError("--on board needs --port: a serial device, or virtual")
    if (on != "board" and port) or (on == "rtl" and board):
        raise InputError("--port needs --on board, and --board needs --on board or --on netlist")
    if on == "board" and (wave or interface != "axis"):
        raise InputError("--wave and --interface need --on rtl or --on netlist")
    one_of("interface", interface, INTERFACES)
    design, limits = job_of(design, samples, limits, raw)
    design, built = (design, design) if built is None else (fit_into(design, built), built)
    model = apply(design, samples, limits=limits, raw=raw)
    recording = model.codes_in[model.primed :]
    if port is not None:
        from splinegate_sim.board import linked

        with linked(built, port, baud, simulator) as (link, simulator):
            run = Run(simulator, link.stream(design, model.codes_in, progress), saturated_at_end=link.saturated)
            return Verification(
                model, run, "virtual board" if port == "virtual" else "board", on_a_board(design, recording, link)
            )
    if board is not None:
        from splinegate_sim.netlist import synthesised

        verilog = synthesised(built, board, interface)
    # A resampler's gateware does not depend on its ratio.
    writes = design.reloading.writes() if design is not built and design.reloading else []
    simulated = partial(
        simulate, built if writes else design, simulator=simulator, verilog=verilog, interface=interface
    )
    interface = verilog.interface if verilog else interface
    strobed = interface == "strobe"
    run = simulated(model.codes_in, writes=writes, stalls=not strobed, wave=wave, progress=progress)
    if strobed and not run.fault:
        codes = model.codes_in[:_FLOODED_ROWS]
        flooded = simulated(codes, writes=writes, stalls=False, flood=True)
        if flooded.fault != OVERRUN and not np.array_equal(flooded.outputs, design.model().process(codes).ravel()):
            run = replace(run, fault="samples that came too soon were lost, and overrun stayed low")
    return Verification(
        model, run, on, in_a_simulator(design, recording, writes, simulated, strobed=strobed), interface
    )
