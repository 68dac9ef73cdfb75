"""The whole proof of one module, and what is said of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import product
from typing import Any, Literal

from splinegate_golden.cores import Design, as_design
from splinegate_golden.errors import InputError
from splinegate_golden.results import Result
from splinegate_rtl import datasheet, to_verilog

from .algebra import Inconclusive
from .bench import Bench
from .formula import Formula, settings
from .freezing import check_freezing
from .induction import Induction
from .netlist import TOP, read_netlist
from .ports import Job, Unproved
from .witness import Witness, find_witness

# The clocks in which the history fills and the results repeat once, and the samples that one result weighs.
MOST_CLOCKS, MOST_SAMPLES = 40_000, 4_096
MOST_VERILOG_BYTES = 4 << 20
# Counters and RAMs take longer to repeat than the results do; but not more than so many times longer.
_CYCLES, _SHORT_CYCLE = 32, 64
# In LSB. The stated bound is a float, and may lie so little below the exact one.
_FLOAT_NOISE = 1e-9


@dataclass(frozen=True, repr=False)
class ArithmeticProof(Result):
    """What `prove_arithmetic` found: the verdict, the bound, and what they rest on.

    Attributes
    ----------
    verdict : ``proved``, ``refuted`` or ``inconclusive``.
    bound_lsb : if proved, the most that a result can differ from the datasheet's formula.
    error_bound_lsb : what the datasheet states.
    reason : why it is not proved.
    covered, assumed : what the proof holds for, and what it takes on trust; a phrase each.
    witness : if refuted, the input that shows it.
    """

    verdict: Literal["proved", "refuted", "inconclusive"]
    bound_lsb: float | None
    error_bound_lsb: float
    reason: str | None = None
    covered: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()
    witness: Witness | None = field(default=None, repr=False)


def _cycle(sheet: Mapping[str, Any]) -> int:
    """The clocks in which the history fills and the results repeat once. Raises `InputError` past the limits."""
    formula = Formula(sheet, settings(sheet)[0].held.get("step"))
    words = formula.span * formula.channels + formula.period_in
    clocks = round(words * sheet["clocks_per_input"]) + sheet["latency"]
    for size, most, what in (
        (formula.span, MOST_SAMPLES, "samples count in one result"),
        (clocks, MOST_CLOCKS, "clocks pass until its history is full and its results repeat"),
    ):
        if size > most:
            raise InputError(f"this {sheet['core']} is too large to prove: {size:,} {what}, and the most is {most:,}")
    return clocks


def _scope(job: Job, bound: float, any_stalls: bool) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """What is covered, and what is assumed."""
    sheet, held = job.sheet, job.held
    covered = ["every input, for all time, after one clock of reset from any state"]
    assumed = ["that Yosys reads the Verilog as your tools do, and that they keep its ROMs' initial blocks"]
    if sheet["wrap"]:
        covered[0] = covered[0].replace("every input", "every input from 0 to half a turn")
        assumed.append("that turns are counted rightly where the angle leaves that half")
    if any_stalls:
        covered.append("any stalls on both ports")
    else:
        covered.append("full rate; and that a stalled datapath keeps all its registers, in any state")
        covered.append("a run of random gaps and stalls on both ports, and in it some of any length")
        assumed.append("that other patterns of gaps, and of stalls in the buffers, change no result")
    if job.gated:
        covered.append("the filter behind the gate, for whatever samples the gate gives it")
        assumed.append("that the gate passes and replaces the right samples")
    for (own, repeat), port in product(settings(sheet), ("step", "factor")):
        if port in own:
            whose = ", the design's own" * (own[port] == sheet[port])
            covered.append(f"the {port} held at {own[port]:,}{whose}" + ", in the random stalls only" * (not repeat))
    for port in {"step", "factor"} & {*held}:
        assumed.append(f"that the bound also holds for another {port}, and when it changes")
    if "write_enable" in held:
        covered.append("the bank of coefficients that it uses after a reset, with no write")
        assumed.append("that no write reaches that bank, and that the bound also holds for written coefficients")
    if (excess := bound - sheet["error_bound_lsb"]) > 0:
        assumed.append(f"that {excess:.2g} LSB of this bound come from the datasheet's taps, which are floats")
    return tuple(covered), tuple(assumed)


def prove_arithmetic(
    design: Design | str, verilog: str | None = None, progress: Callable[[str], object] = lambda step: None
) -> ArithmeticProof:
    """Prove that the exported Verilog's results lie within `error_bound_lsb` of its datasheet's formula.

    `verilog` is the text of an export with ``interface="stream"`` and the name ``dut``, in place of a fresh one.
    The design gives only the datasheet. `progress` is told of each step.
    """
    design = as_design(design)
    sheet = datasheet(design)
    cycle, stated = _cycle(sheet), sheet["error_bound_lsb"]
    verilog = to_verilog(design, TOP, "stream").text if verilog is None else verilog
    if len(verilog) > MOST_VERILOG_BYTES:
        raise InputError(f"the Verilog is too large to prove: the most is {MOST_VERILOG_BYTES >> 20} MiB")
    progress("reading the netlist")
    netlist, longest, bound = read_netlist(verilog), _CYCLES * max(cycle, _SHORT_CYCLE), Fraction(0)
    any_stalls = True
    try:
        for held, repeat in settings(sheet):
            induction = Induction(bench := Bench(job := Job(netlist, sheet, held)))
            if repeat:
                progress("all time, at full rate")
                induction.at_full_rate(longest)
            progress("stalls")
            check_freezing(netlist)
            induction.under_some_stalls(longest)
            any_stalls = any_stalls and repeat and induction.under_any_stalls()
            bound = max(bound, bench.bound)
        # The gate is no part of the proof, but it must not spoil a quiet signal.
        witness = find_witness(job, []) if job.gated else None
    except Unproved as doubt:
        progress("looking for a witness")
        if not (witness := find_witness(job, doubt.worst)):
            return ArithmeticProof("inconclusive", None, stated, f"{doubt}; but no input that was tried shows a fault")
    except Inconclusive as doubt:
        return ArithmeticProof("inconclusive", None, stated, str(doubt))
    if witness:
        return ArithmeticProof("refuted", None, stated, witness.fault, witness=witness)
    found = stated if 0 < bound - stated < _FLOAT_NOISE else float(bound)
    return ArithmeticProof("proved", found, stated, None, *_scope(job, found, any_stalls))
