"""What can be said of a core without synthesis."""

import math
import re
from fractions import Fraction
from typing import Any

from amaranth import Fragment
from amaranth.back import rtlil

from splinegate_golden.cores import Design, as_design
from splinegate_golden.errors import note
from splinegate_golden.options import MAX_RUNS

from .catalogue import build_core
from .core import Core
from .latency import max_latency


def elaborated(design: Design, paced: bool = False) -> Core:
    """Return the design's gateware, to read its structure. `Core` explains `paced`."""
    core = build_core(design, paced=paced)
    Fragment.get(core, None)  # Amaranth warns of components that are never elaborated.
    return core


def _clocks_needed(core: Core) -> int:
    per_input = max(one.clocks_needed * one.takes.rate for one in core.parts)
    return math.ceil(per_input / max(Fraction(1), core.design.gives.rate))


def latency_of(design: Design) -> int:
    return elaborated(design).latency


def arithmetic_of(design: Design) -> dict[str, int]:
    """Return a core's size without synthesis: its 18-bit ``multipliers``, and its ``adder_bits``, which take about a
    LUT each.
    """
    size = {"multipliers": 0, "adder_bits": 0}
    for kind, cell in re.findall(r"cell \$(mul|add|sub) (.*?)\n *end\n", rtlil.convert(build_core(design)), re.S):
        bits = {port: int(width) for port, width in re.findall(r"([ABY])_WIDTH (\d+)", cell)}
        if kind == "mul":
            size["multipliers"] += math.ceil(bits["A"] / 18) * math.ceil(bits["B"] / 18)
        else:
            size["adder_bits"] += bits["Y"]
    return size


def options_text(design: Design) -> str:
    """Return a design's options as text for people. A long list is shown only by its length."""

    def shown(value: object) -> object:
        return (
            f"({len(value):,})"
            if isinstance(value, list) or (isinstance(value, tuple) and len(value) > MAX_RUNS)
            else value
        )

    return ", ".join(f"{name} = {shown(value)}" for name, value in design.options.items())


def latency_text(least: int, most: int) -> str:
    """Return a datasheet's `latency` and `max_latency` in words."""
    waiting = f", and up to {most} at full rate, where a result may have to wait for others" * (most > least)
    return f"{least} clocks from an input to the first result that it completes{waiting}"


def latency_range(sheet: dict[str, Any]) -> str:
    """Return a datasheet's least and greatest latency in clocks, as one number if they are equal."""
    return " to ".join(dict.fromkeys(str(sheet[key]) for key in ("latency", "max_latency")))


def is_late(sheet: dict[str, Any]) -> bool:
    """Whether a prediction comes too late at the clocks per sample that the user gave.

    The default of one clock does not count.
    """
    return bool(sheet.get("lead", 1) <= 0 and sheet["clocks_per_sample"] > 1)


def lead_text(sheet: dict[str, Any]) -> str:
    """Return a prediction's lead as text that follows the words "its lead is"."""
    text, horizon, latency = f"{sheet['lead']:.3g} samples", sheet["options"]["horizon"], sheet["latency"]
    if sheet["lead"] > 0:
        return f"{text} at full rate"
    needed = f"above 0 if samples are at least {latency // horizon + 1} clocks apart"
    return f"{text} at full rate, which is too late; it is {needed}" if is_late(sheet) else needed


def warn_of_lead(sheet: dict[str, Any]) -> None:
    """Issue a `Note` if this datasheet describes a prediction that comes too late, or may do so."""
    if sheet.get("lead", 1) <= 0:
        core, horizon, latency = sheet["core"], sheet["options"]["horizon"], sheet["latency"]
        facts = f"looks {horizon} ahead and takes {latency} clocks, so its lead is {lead_text(sheet)}"
        if is_late(sheet):
            note(f"the {core} is not ahead: it {facts}; use tune --lead")
        else:
            note(f"the {core} {facts}; --clocks, or tune --mhz, says how far apart they are")


def datasheet(design: Design | str, *, waits: int = 0, paced: bool = False) -> dict[str, Any]:
    """Return the facts about a core, as JSON types. Per-knot entries are lists for ``knot="all"``.

    `waits` are the clocks that a sample spends before it reaches the core. `Core` explains `paced`.
    """
    design = as_design(design)
    core = elaborated(design, paced)
    facts = design.facts()
    taps: dict[str, Any] = {name: facts.pop(name) for name in ("stages", "taps") if name in facts}
    return {
        "format": 1,
        "core": design.core,
        "width": design.width,
        "out_width": design.out_width,
        "channels": design.channels,
        "word_in": design.lanes_in,
        "word_out": design.lanes_out,
        "wrap": design.wrap,
        "offset_binary": design.offset_binary,
        **facts,
        "latency": core.latency + waits,
        "max_latency": max_latency(design, core, paced=paced, align=bool(waits)),
        "clocks_per_sample": design.clocks,
        "min_clocks_per_sample": _clocks_needed(core),
        "clocks_per_input": float(design.input_clocks),
        **({"lead": design.predicts - (core.latency + waits) / design.clocks} if design.predicts else {}),
        "warmup": design.warmup,
        "peak_gain": design.peak_gain,
        "error_bound_lsb": design.error_bound_lsb,
        "rate_scale": design.rate_scale,
        "fingerprint": design.fingerprint.hex(),
        "options": design.options,
        **core.facts(),
        **taps,  # last, since they are long
    }
