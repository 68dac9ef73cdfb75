"""Exports with one changed token each, or with some inserted logic, judged by the prover and by Icarus."""

import itertools
import math
import random
import re
import tempfile
from pathlib import Path

import numpy as np

from signals import in_turn, stress
from splinegate.package.bench import export_witness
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
_PAUSES = "!i__valid", "!o__ready", "i__valid && !i__ready"
_SWAPS = {"+": "-", "-": "+", "*": "+", "&&": "||", "||": "&&", "==": "!=", "<": ">", ">=": ">"}


def _flipped(match, dice):
    bit, base = dice.randrange(int(match[2])), {"b": 2, "d": 10, "h": 16}[match[3]]
    return f"{match[1]}{match[2]}'h{int(match[4], base) ^ 1 << bit:x}"


# Each is a pattern, and what its match becomes.
KINDS = {
    "operator": (r"(?<= )(\+|-|\*|&&|\|\||==|<|>=)(?= )", lambda match, _: _SWAPS[match[1]]),
    "width": (r"(?<=  reg \[)(\d+)(?=:0\] [^\[\n]*;)", lambda match, _: str(int(match[1]) - 1)),
    "ROM bit": (r"(\d\] = )(\d+)'(h)(?!0+;)([0-9a-f]+)", _flipped),
    "reset value": (r"(if \(rst\) \w+ <= )(\d+)'([bdh])([0-9a-f]+)", _flipped),
    "enable": (r"(?<=if \()([^()\n]+)(?=\))", lambda match, dice: dice.choice(["1'b1", f"!({match[1]})"])),
}


def without_comments(text):
    return re.sub(r"// .*", "", text)


def mutants(design, count, seed=0):
    """Exports with one changed token, each with its kind."""
    text, dice = without_comments(to_verilog(design, "dut", "stream").text), random.Random(seed)
    body = text.index("module dut")
    places = {kind: list(re.compile(pattern).finditer(text, body)) for kind, (pattern, _) in KINDS.items()}
    kinds = [kind for kind in KINDS if places[kind]]
    for number in range(count):
        match = dice.choice(places[kind := kinds[number % len(kinds)]])
        yield kind, text[: match.start()] + KINDS[kind][1](match, dice) + text[match.end() :]


def wrapped(design, body, interface="stream", **inner):
    """The export inside a new top module, with this `body`. `inner` gives some of the core's ports other wires."""
    core = to_verilog(design, "core", interface)
    ports = [f"{'input' if p.is_input else 'output'} wire [{p.width - 1}:0] {p.name}" for p in core.ports.values()]
    joined = [f".{port.name}({inner.get(port.name, port.name)})" for port in core.ports.values()]
    return f"{core.text}module dut({', '.join(ports)});\n{body}\ncore core({', '.join(joined)});\nendmodule\n"


def with_fifo(design, *, read="rp", full="level == 4", depth=4):
    """The export with a FIFO after it. It is right with the defaults."""
    body = f"""
        wire [{design.out_width - 1}:0] word; wire word_valid, word_last;
        reg [{design.out_width}:0] m [0:{depth - 1}]; reg [1:0] wp = 0, rp = 0; reg [2:0] level = 0;
        wire room = !({full}), pushes = word_valid && room, pops = o__valid && o__ready;
        always @(posedge clk) if (pushes) m[wp] <= {{word_last, word}};
        always @(posedge clk) if (rst) begin wp <= 0; rp <= 0; level <= 0; end
            else begin wp <= wp + pushes; rp <= rp + pops; level <= level + pushes - pops; end
        assign o__valid = level != 0;
        assign {{last, o__payload}} = m[{read}];"""
    return wrapped(design, body, o__payload="word", o__valid="word_valid", o__ready="room", last="word_last")


def with_logic(text, module, register, added, wrong):
    """In this module, the register takes a `wrong` value, which may use the `added` logic and `{right}`."""
    start = text.index(f"module {module} (")
    found = re.compile(rf"\b{register} <=\s+([^;]*);(?!\s*else)").search(text, start)
    text = f"{text[: found.start(1)]}{wrong.format(right=f'({found[1]})')}{text[found.end(1) :]}"
    logic = text.index("\n\n", start)
    return f"{text[:logic]}\n{added}{text[logic:]}"


def _in_a_filter(design, dice, condition, added=""):
    """A condition that flips a high bit of some register of the samples' path."""
    text = without_comments(to_verilog(design, "dut", "stream").text)
    module = dice.choice(re.findall(r"^module (dut__filter\d*)", text, re.M))
    inside = text[text.index(f"module {module} (") :].split("endmodule")[0]
    register = dice.choice(sorted({*re.findall(r"\b(\w*(?:sequencer_word|rounder_whole|rounder_rounded)) <=", inside)}))
    return with_logic(text, module, register, added, f"({condition}) ? {{right}} ^ 8'h40 : {{right}}")


def _counting(design, dice):
    events = dice.choice(["1'b1", "i_valid && i_ready", "o_valid && o_ready", "!o_ready", "!i_valid"])
    resets = dice.choice(["rst", f"rst || !({events})"])
    added = (
        f"reg [15:0] events = 0; always @(posedge clk) if ({resets}) events <= 0; else events <= events + ({events});"
    )
    return _in_a_filter(design, dice, f"events == {dice.choice([13, 77, 3000, 50_000])}", added)


def _narrowing(design, dice):
    bits = dice.randrange(design.width - 3, design.width)
    return wrapped(design, f"wire signed [{bits - 1}:0] narrow = i__payload;", i__payload="narrow")


def _with_bad_fifo(design, dice):
    return with_fifo(design, **dice.choice([{"read": "wp - level"}, {"full": "level == 5"}, {"depth": 3}]))


def with_deadlock(design, pause, clocks):
    """The export, which gives nothing more once the condition `pause` has held for just so many clocks."""
    body = f"""
        wire shown; reg [3:0] gap = 0; reg dead = 0;
        always @(posedge clk) gap <= rst || !({pause}) ? 4'd0 : gap + (gap != 15);
        always @(posedge clk) dead <= !rst && (dead || (gap == {clocks} && !({pause})));
        assign o__valid = shown && !dead;"""
    return wrapped(design, body, o__valid="shown", o__ready="o__ready && !dead")


# Logic such as a person's edit inserts. Each of these makes the module wrong, though a simulation may never show it.
INSERTIONS = {
    "counter": _counting,
    "FIFO": _with_bad_fifo,
    "narrowed wire": _narrowing,
    "rare value": lambda design, dice: _in_a_filter(design, dice, f"i_valid && i_samples == {dice.randrange(100)}"),
    "deadlock": lambda design, dice: with_deadlock(design, dice.choice(_PAUSES), dice.randrange(5, 15)),
}


def insertions(design, count, seed=0):
    """Wrong exports with inserted logic, each with its kind."""
    dice = random.Random(seed)
    for kind in itertools.islice(itertools.cycle(INSERTIONS), count):
        yield kind, INSERTIONS[kind](design, dice)


def bench(folder, name="dut"):
    """What the exported bench prints, whether it passes or not."""
    run_tool(["iverilog", "-g2005", "-o", "bench", f"{name}_tb.v", f"{name}.v"], folder)
    try:
        return run_tool(["vvp", "-n", "bench"], folder)
    except ToolError as error:
        return str(error)


def simulated_error(design, text, folder):
    """In Icarus, under stalls, against SciPy. It is infinite if a result is missing or unknown."""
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
            assert "FAIL" in bench(Path(name), proof.witness.name), proof.reason
    return proof.verdict
