"""Exports with one small change each, judged by the prover and by Icarus."""

import math
import random
import re
import tempfile
from pathlib import Path

import numpy as np

from signals import in_turn, stress
from splinegate.package import export_witness
from splinegate_golden import InputError, ToolError, design_core
from splinegate_rtl import datasheet, to_verilog
from splinegate_rtl.programs import run_tool
from splinegate_sim import prove_arithmetic
from splinegate_sim.arithmetic.witness import Witness

DESIGNS = {
    "fir": lambda: design_core("fir", n=3, knots=4, width=8),
    "approximator": lambda: design_core("approximator", n=4, knots=4, channels=2, arch="adders"),
    "interpolator": lambda: design_core("interpolator", n=5, clocks=2),
    "cic": lambda: design_core("cic", ratio="1/5", order=3, width=10),
    "polyphase": lambda: design_core("polyphase", ratio="2/3", taps=np.hamming(23) / 7, clocks=4, width=12),
    "chain": lambda: design_core(
        "chain",
        stages=[{"core": "polyphase", "ratio": 2, "taps": np.hanning(9)[1:-1] / 2.1}, {"core": "cic", "ratio": 3}],
    ),
}
_SWAPS = {"+": "-", "-": "+", "*": "+", "&": "|", "|": "&", "==": "!=", "<": ">", ">=": ">"}


def _flipped(match, dice):
    bit = dice.randrange(int(match[1].split()[-1]))
    return f"{match[1]}'h{int(match[2], 16) ^ 1 << bit:x}"


# Each is a pattern, and what its match becomes.
KINDS = {
    "operator": (r"(?<= )(\+|-|\*|&|\||==|<|>=)(?= )", lambda match, _: _SWAPS[match[1]]),
    "width": (r"(?<=  reg \[)(\d+)(?=:0\] [^\[\n]*;)", lambda match, _: str(int(match[1]) - 1)),
    "ROM bit": (r"(?<=\] = )(\d+)'h(?!0+;)([0-9a-f]+)", _flipped),
    "reset value": (r"(if \(rst\) begin\n.* = \d+)'h([0-9a-f]+)", _flipped),
    "enable": (r"(?<=if \()([^()\n]+)(?=\))", lambda match, dice: dice.choice(["1'b1", f"!({match[1]} )"])),
}


def mutants(design, count, seed=0):
    """Each with its kind."""
    text, dice = to_verilog(design, "dut", "stream").text, random.Random(seed)
    body = text.index("// From here on")
    places = {kind: list(re.compile(pattern).finditer(text, body)) for kind, (pattern, _) in KINDS.items()}
    kinds = [kind for kind in KINDS if places[kind] or kind != "ROM bit"]
    for number in range(count):
        match = dice.choice(places[kind := kinds[number % len(kinds)]])
        yield kind, text[: match.start()] + KINDS[kind][1](match, dice) + text[match.end() :]


def bench(folder):
    """What the exported bench prints, whether it passes or not."""
    run_tool(["iverilog", "-g2005", "-o", "bench", "dut_tb.v", "dut.v"], folder)
    try:
        return run_tool(["vvp", "-n", "bench"], folder)
    except ToolError as error:
        return str(error)


def simulated_error(design, text, folder):
    """In Icarus, under stalls, against SciPy. It is infinite if a result is missing or unknown."""
    # A ROM's register starts unknown. Icarus takes that times 0 as unknown, where any hardware gives 0.
    text = re.sub(r"(reg \[\d+:0\] _\d+_);", r"\1 = -3;", text)
    samples, sheet = np.vstack([stress(design, seed) for seed in range(8)]), datasheet(design)
    export_witness(
        design,
        text,
        Witness(tuple(samples.ravel().tolist()), {}, 3 * math.ceil(design.input_clocks / design.gives.rate), ""),
        folder,
    )
    own = (folder / "dut_tb.v").read_text()
    shown = r"""if (checked > OUTPUTS) $finish; else $display("result %0d", $signed(out_data));"""
    (folder / "dut_tb.v").write_text(re.sub(r"if \(checked >= OUTPUTS.*\n.*", shown, own))
    results = re.findall(r"result (-?\d+)\n", bench(folder))
    rail = 2 ** (design.out_width - 1)
    exact = in_turn(sheet.get("stages", [sheet]), samples).ravel() * 2.0 ** (design.out_width - design.width)
    return abs(np.array(results, int) - exact.clip(-rail, rail - 1)).max() if len(results) == len(exact) else np.inf


def judged(design, text):
    """The verdict. A proof must hold in simulation, and a witness must fail the exported bench."""
    try:
        proof = prove_arithmetic(design, text)
    except InputError:
        return "unreadable"
    with tempfile.TemporaryDirectory() as name:
        if proof.verdict == "proved":
            assert simulated_error(design, text, Path(name)) <= proof.bound_lsb + 1e-6
        if proof.verdict == "refuted":
            export_witness(design, text, proof.witness, Path(name))
            assert "FAIL" in bench(Path(name)), proof.reason
    return proof.verdict
