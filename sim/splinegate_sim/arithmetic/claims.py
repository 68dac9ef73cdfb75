"""What a proof may say: its first line, what it covers and what it assumes."""

from __future__ import annotations

from dataclasses import dataclass, field

from .formula import PHASES, frequencies, settings
from .ports import Top
from .proof import SAMPLED_RESULTS, Findings
from .sections import LONGEST_PACKET


@dataclass
class Claims:
    """`conditions` qualify the first line. Each entry of the lists is a phrase."""

    conditions: list[str] = field(default_factory=list)
    covered: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)

    def first_line(self, name: str, bound: float) -> str:
        claim = f"every result of {name} is within {bound:.4f} LSB of the datasheet's formula"
        return ", ".join([claim, *self.conditions])


def _inputs(claims: Claims, top: Top) -> None:
    sheet = top.sheet
    inputs = "every input from 0 to half a turn" if sheet["wrap"] else "every input"
    at_step = " at the step below that says so" if "step" in sheet else ""
    claims.covered.append(f"{inputs}, for all time{at_step}, after one clock of reset from any state")
    if sheet["wrap"]:
        claims.conditions.append("for inputs from 0 to half a turn")
        claims.assumed.append("that turns are counted rightly where the angle leaves that half")
    if sheet["options"].get("gate") is not None or sheet["options"].get("missing"):
        claims.conditions.append("applied to the samples that the gate gives")
        claims.covered.append("that each sample reaches the gate unchanged, and leaves it so if the gate believes it")
        claims.covered.append("the filter behind the gate, for whatever samples the gate gives it")
        claims.assumed.append("the gate's choice: which samples it replaces, and by what")


def _timing(claims: Claims, top: Top, findings: Findings) -> None:
    if top.interface == "strobe":
        claims.conditions.append("while overrun is low")
        span = "for all time" if findings.paced_clocks is None else f"for the first {findings.paced_clocks:,} clocks"
        claims.covered.append(f"at the datasheet's pace, overrun stays low and every result comes, {span}")
        if findings.paced_clocks is not None:
            claims.assumed.append("that the core keeps up after those clocks too")
    if findings.assumed_stalls:
        filters = " and ".join(dict.fromkeys(findings.assumed_stalls))
        claims.conditions.append(f"if stalls and gaps do not change what {filters} computes")
        claims.covered.append(f"for {filters}: full rate, and a run of random gaps and stalls with some of any length")
        claims.assumed.append(
            f"that other patterns of gaps and stalls change no result of {filters}, and hold none back"
        )
    elif top.interface == "strobe":
        claims.covered.append("any timing of the strobes; overrun rises as soon as a sample is lost")
    else:
        claims.covered.append("any stalls on both ports")
        claims.covered.append("that every result which is due arrives, if the sink goes on taking results")


def _settings(claims: Claims, top: Top) -> None:
    sheet = top.sheet
    if "factor" in sheet:
        claims.conditions.append(f"with the factor held at {sheet['factor']:,}")
        claims.covered.append(f"the factor held at {sheet['factor']:,}, the design's own")
        claims.assumed.append("that the bound also holds for another factor, and when it changes")
    if "step" in sheet:
        for (held, repeat), is_first in zip(settings(sheet), (True, False, False), strict=False):
            step = f"the step held at {held['step']:,}" + ", the design's own" * (held["step"] == sheet["step"])
            claims.covered.append(
                f"{step}, " + ("for all time" if repeat else f"for the first {SAMPLED_RESULTS} results")
            )
            if repeat and (held["step"] == sheet["step"] or (is_first and not settings(sheet)[1].repeat)):
                claims.conditions.append(f"with {step}" + " (near the design's)" * (held["step"] != sheet["step"]))
        claims.covered.append("at the design's step, that the position moves on by just that step, for all time")
        claims.assumed.append(
            "that the bound also holds at the phases that were not met, at other steps, and across changes"
        )
    if "frequency" in sheet:
        claims.conditions.append(f"if the mixer multiplies at every phase as it does at the {PHASES} that were proved")
        claims.covered.append("the mixer's oscillator at each of the 2^32 phases")
        for word, repeat in frequencies(sheet["frequency"]):
            span = "for all time" if repeat else f"for the first {SAMPLED_RESULTS} results"
            own = ", the design's own" * (word == sheet["frequency"])
            claims.covered.append(f"the mixer with the frequency held at {word:,}{own}, {span}")
        claims.assumed.append(
            "that the mixer's phase accumulator and multipliers work at other frequency words, and across changes"
        )
    stages = sheet.get("stages", [sheet])
    if any("pole" in stage for stage in stages):
        claims.covered.append("each step of the DC blocker's loop from any state, and that its total never overflows")
    if "ntf" in stages[-1]:
        claims.covered.append("each step of the noise shaper's loop from any state, and that no input overloads it")
        claims.covered.append("that the noise shaper's error is its state through the taps ntf, but for the truncation")
    if "registers" in sheet:
        claims.conditions.append("with the coefficients that it has after a reset")
        claims.covered.append("the bank of coefficients that it uses after a reset, with no write")
        claims.assumed.append("that no write reaches that bank, and that the bound also holds for written coefficients")


def claims_of(top: Top, findings: Findings, bound: float) -> Claims:
    """Return what may be said of this module, whose proof has ended with these findings and this bound."""
    claims = Claims(
        assumed=["that Yosys reads the Verilog as your tools do, and that they keep its ROMs' initial blocks"]
    )
    _inputs(claims, top)
    _timing(claims, top, findings)
    _settings(claims, top)
    if top.name("in_last"):
        claims.assumed.append(f"that {top.name('in_last')} marks each sample of the last channel, and no other")
    if top.sink.group > LONGEST_PACKET:
        claims.assumed.append(f"that {top.name('last')} ends each packet, which is too long to follow")
    if (excess := bound - top.sheet["error_bound_lsb"]) > 0:
        claims.assumed.append(f"that {excess:.2g} LSB of this bound come from the datasheet's taps, which are floats")
    return claims
