"""The verdict on one module: proved, refuted or inconclusive."""

from __future__ import annotations

import gc
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal

from splinegate_golden.cores import Design, as_design
from splinegate_golden.cores.ends.stage import EndStage
from splinegate_golden.cores.stages.filter import Filter
from splinegate_golden.errors import InputError, one_of
from splinegate_golden.results import Result
from splinegate_rtl import Core, datasheet, to_verilog
from splinegate_rtl.facts import elaborated
from splinegate_rtl.ports.roles import INTERFACES

from .algebra import Inconclusive, Unproved
from .claims import claims_of
from .formula import settings
from .netlist import read_netlist
from .ports import Top, interface_of
from .proof import Proof, cycle_of, input_signal
from .sections import plans_of
from .witness import Witness, find_witness

# For each filter: the clocks in which its history fills and its results repeat once, the samples that one result
# weighs, and the products of a tap and a sample in all those clocks.
MOST_CLOCKS, MOST_SAMPLES, MOST_PRODUCTS = 2_000_000, 65_536, 40_000_000
MOST_VERILOG_BYTES = 4 << 20
# The stated bound is a float, and may lie this many LSB below the exact one.
_FLOAT_NOISE = 1e-9
# Millions of terms are alive at once, and none is in a cycle. So the garbage collector runs only after so many.
_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000


@dataclass(frozen=True, repr=False)
class ArithmeticProof(Result):
    """What `prove_arithmetic` found: the verdict, the bound, and what they rest on.

    Attributes
    ----------
    verdict : ``proved``, ``refuted`` or ``inconclusive``.
    bound_lsb : if proved, the most that a result can differ from the datasheet's formula, in output LSB.
    error_bound_lsb : the bound that the datasheet states.
    reason : why it is not proved.
    covered, assumed : what the proof holds for, and what it takes on trust; a phrase each.
    witness : if refuted, the input that shows it.
    claim : if proved, what was proved, in one sentence with all its conditions.
    """

    verdict: Literal["proved", "refuted", "inconclusive"]
    bound_lsb: float | None
    error_bound_lsb: float
    reason: str | None = None
    covered: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()
    witness: Witness | None = field(default=None, repr=False)
    claim: str | None = None


@contextmanager
def _fewer_collections() -> Iterator[None]:
    before = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*before)


def _check_size(core: Core, sheet: Mapping[str, Any]) -> None:
    """Raise `InputError` if a filter is past the limits."""
    for plan in plans_of(core, sheet, settings(sheet)[0].held.get("step")):
        formula = plan.formula
        if not formula.is_fir:
            continue
        results = formula.due(formula.span * formula.channels + formula.period_in)
        for size, most, what in (
            (formula.span, MOST_SAMPLES, "samples count in one result"),
            (cycle_of(formula, plan.clocks, plan.component.takes.lanes), MOST_CLOCKS, "clocks pass until it repeats"),
            (results * formula.span, MOST_PRODUCTS, "products are made until it repeats"),
        ):
            if size > most:
                raise InputError(f"{plan.title} is too large to prove: {size:,} {what}, and the most is {most:,}")


def _without_formula(design: Design) -> str | None:
    """Why the datasheet gives the prover no formula, if it does not. A resampler has one, though it has no taps."""
    for number, part in enumerate(design.pipeline.parts, 1):
        if not isinstance(part, Filter | EndStage):
            return f"stage {number} ({part.core}) is no FIR filter, and the prover has no formula for it"
    return None


def _allowed(sheet: Mapping[str, Any]) -> float:
    """Return the stated bound in LSB, plus four float roundings at full scale, since it and the taps are floats."""
    largest = sheet["peak_gain"] * 2.0 ** (sheet["out_width"] - 1)
    return float(sheet["error_bound_lsb"] + 4 * 2.0**-53 * max(largest, 1e6))


def _packet_in(verilog: str, group: int) -> int:
    """The groups in a packet, as the comment on the port `last` gives them. The proof checks that."""
    found = re.search(r"last,? +// high with the last of every (\d{1,10}) words", verilog)
    return max(1, int(found[1]) // group) if found else 1


def _verdict(top: Top, core: Core, progress: Callable[[str], object]) -> ArithmeticProof:
    sheet, stated, held = top.sheet, top.sheet["error_bound_lsb"], settings(top.sheet)[0].held
    try:
        proof = Proof(top, core, _allowed(sheet), progress)
        for setting in settings(sheet):
            held = setting.held
            proof.at(setting)
        if top.interface == "strobe":
            proof.pace()
    except Inconclusive as doubt:
        progress("looking for a witness")
        # The forms of a later stage are of its own samples, and say nothing of the module's.
        worst = doubt.worst if isinstance(doubt, Unproved) and core.parts == core.filters[:1] else ()
        if witness := find_witness(
            top, held, input_signal(sheet, sheet["width"])[:2], _allowed(sheet), worst, core.design
        ):
            return ArithmeticProof("refuted", None, stated, witness.fault, witness=witness)
        return ArithmeticProof("inconclusive", None, stated, f"{doubt}; but no input that was tried shows a fault")
    bound = proof.findings.bound
    found = stated if 0 < bound - stated < _FLOAT_NOISE else float(bound)
    claims = claims_of(top, proof.findings, found)
    claim = claims.first_line(top.netlist.name, found)
    return ArithmeticProof("proved", found, stated, None, tuple(claims.covered), tuple(claims.assumed), claim=claim)


def prove_arithmetic(
    design: Design | str,
    verilog: str | None = None,
    progress: Callable[[str], object] = lambda step: None,
    *,
    interface: str | None = None,
) -> ArithmeticProof:
    """Prove that the exported Verilog's results lie within `error_bound_lsb` of its datasheet's formula.

    Parameters
    ----------
    design : gives the datasheet, and says where to look for each stage. Nothing else of it is trusted.
    verilog : the text of an export of this design, with any name and interface, in place of a fresh one.
    progress : is called with a few words on each step of the proof.
    interface : ``axis``, ``stream`` or ``strobe``. By default it is that of `verilog`, or else ``stream``.
    """
    design = as_design(design)
    one_of("interface", interface or "stream", INTERFACES)
    sheet, core = datasheet(design), elaborated(design)
    if reason := _without_formula(design):
        return ArithmeticProof("inconclusive", None, sheet["error_bound_lsb"], reason)
    _check_size(core, sheet)
    verilog = to_verilog(design, "dut", interface or "stream").text if verilog is None else verilog
    if len(verilog) > MOST_VERILOG_BYTES:
        raise InputError(f"the Verilog is too large to prove: the most is {MOST_VERILOG_BYTES >> 20} MiB")
    progress("reading the netlist")
    try:
        netlist = read_netlist(verilog)
        if (own := interface_of(netlist)) != (interface or own):
            raise InputError(f"the module {netlist.name} has the ports of --interface {own}, and not of {interface}")
        if own == "strobe":
            sheet, core = datasheet(design, paced=True), elaborated(design, paced=True)
        top = Top(
            netlist,
            own,
            sheet,
            (design.lanes_in, design.lanes_out),
            _packet_in(verilog, design.pipeline.group_words),
        )
        with _fewer_collections():
            return _verdict(top, core, progress)
    except Inconclusive as doubt:
        return ArithmeticProof("inconclusive", None, sheet["error_bound_lsb"], str(doubt))
