"""prove --arithmetic, on exports as they are and with faults put in."""

import json
import lzma
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from mutants import DESIGNS, bench, insertions, judged, mutants, with_deadlock, with_fifo, with_logic, wrapped
from seeds import seeds
from signals import CORES, JOBS, KINDS, PAIRS, design_with
from splinegate_golden import InputError, design_converter, design_core
from splinegate_rtl import to_verilog
from splinegate_sim import prove_arithmetic

ANY_STALLS = "any stalls on both ports"
DEFAULTS = {core: {} for core in (*CORES, "predictor", "resampler", "cic", "polyphase")}
DEFAULTS |= {f"{core}-adders": {"arch": "adders"} for core in CORES if core != "fir"}
DEFAULTS |= {"approximator-bspline-lanes": {"arch": "adders", "kernel": "bspline", "lanes": 4}}


def proved(design, verilog=None, **options):
    proof = prove_arithmetic(design, verilog, **options)
    assert proof.verdict == "proved", proof.reason
    assert proof.bound_lsb <= proof.error_bound_lsb == design.error_bound_lsb
    return proof


def unproved(design, verilog, reason):
    proof = prove_arithmetic(design, verilog)
    assert proof.verdict != "proved" and re.search(reason, proof.reason), proof.reason or proof.claim
    return proof


@pytest.mark.slow
@pytest.mark.parametrize("name", DEFAULTS)
def test_default_cores_are_proved_under_any_stalls(name):
    assert ANY_STALLS in proved(design_core(name.split("-")[0], **DEFAULTS[name])).covered


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rates", "options", "interface"),
    [
        (*JOBS["dac"], "strobe"),
        (*JOBS["receiver"], "axis"),
        (*JOBS["run-time rate"], "strobe"),
        (("48k", "16k"), {}, "strobe"),
        (("44.1k", "48k"), {}, "axis"),
        (("1M", "1k"), {}, "stream"),
    ],
)
def test_designed_converters_are_proved(rates, options, interface):
    proof = proved(design_converter(*rates, **options).candidates[0].design, interface=interface)
    timing = (
        ["any timing of the strobes", "every result comes, for all time"] if interface == "strobe" else [ANY_STALLS]
    )
    assert proof.bound_lsb >= 0.5 and all(phrase in " ".join(proof.covered) for phrase in timing)


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(40, quick=()))
def test_random_designs_are_proved(seed):
    try:
        design = design_with(KINDS[seed % 10], PAIRS[seed * 29 % len(PAIRS)], seed)
    except InputError:
        design = design_with(KINDS[seed % 10], ("channels", "clocks"), seed)
    proof = prove_arithmetic(design, interface=("axis", "strobe", "stream")[seed % 3])
    assert proof.verdict == "proved" and proof.bound_lsb <= design.error_bound_lsb + 1e-6, (design, proof.reason)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("core", "options", "condition"),
    [
        ("predictor", {"gate": 100, "missing": True}, "applied to the samples that the gate gives"),
        ("predictor", {"wrap": True, "offset_binary": "both"}, "for inputs from 0 to half a turn"),
        ("extrapolator", {"n": 2, "wrap": True}, "if stalls and gaps do not change what the extrapolator computes"),
        (
            "fir",
            {"n": 2, "knots": 4, "reloadable": True, "clocks": 3},
            "with the coefficients that it has after a reset",
        ),
        ("resampler", {"ratio": "160/147"}, "with the step held at 246,415,360 (near the design's)"),
        ("resampler", {"ratio": "1/2", "clocks": 4}, "with the step held at 536,870,912, the design's own"),
    ],
)
def test_the_first_line_names_each_condition(core, options, condition):
    proof = proved(design_core(core, **options))
    assert condition in proof.claim and (ANY_STALLS in proof.covered) != ("if stalls" in proof.claim)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fir", "polyphase", "chain"])
def test_no_wrong_mutant_is_proved_and_each_witness_fails_the_bench(name, icarus):
    design = DESIGNS[name]()
    verdicts = Counter(judged(design, text) for _, text in mutants(design, 10))
    assert verdicts["refuted"] >= 3, verdicts


@pytest.mark.slow
@pytest.mark.parametrize("name", ["approximator", "cic", "chain"])
def test_no_inserted_fault_is_proved(name, icarus):
    design = DESIGNS[name]()
    verdicts = [(kind, judged(design, text)) for kind, text in insertions(design, 10)]
    assert {verdict for _, verdict in verdicts} == {"refuted", "inconclusive"}, verdicts


def test_a_right_fifo_is_proved_and_one_that_reads_before_its_first_word_is_not():
    design = design_core("predictor")
    assert ANY_STALLS in proved(design, with_fifo(design)).covered
    unproved(design, with_fifo(design, read="wp - level"), "does not always give the samples")


def test_a_write_outside_a_ram_is_not_proved():
    design = design_core("polyphase", ratio="1/2", rejection=40, clocks=8)
    text, count = re.subn(r"(ram0\[history_row)\[\d:0\](\] <=)", r"\1\2", to_verilog(design, "dut", "stream").text)
    assert count == 1
    unproved(design, text, "writes to the address|is -?\\d+, and the formula")


@pytest.mark.parametrize(
    ("pause", "reason"),
    [("!i__valid", "handshake of the logic after"), ("!o__ready", "never gives a word that is due")],
)
def test_a_deadlock_after_one_length_of_pause_is_not_proved(pause, reason):
    design = design_core("predictor")
    unproved(design, with_deadlock(design, pause, 13), reason)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("register", "wrong", "reason"),
    [
        (
            "sequencer_fraction",
            "sequencer_fraction == {late} ? 28'd0 : {{right}}",
            "reads the phase|move on by the step",
        ),
        (
            "sequencer_fraction",
            "{{right}} + (({late} - sequencer_fraction + 0) >> 31 & (sequencer_fraction - {late} + 0) >> 30)",
            ".",
        ),
        ("rounder_whole", "sequencer_fraction[27:9] == 12345 ? 16'd0 : {{right}}", "reads the phase"),
    ],
    ids=["restart", "restart by adders", "one phase"],
)
def test_a_resampler_that_goes_wrong_late_at_its_own_step_is_not_proved(register, wrong, reason):
    design = design_core("resampler", ratio="160/147")
    text = to_verilog(design, "dut", "stream").text
    unproved(
        design, with_logic(text, "dut__filter", register, "", wrong.format(late=50_000 * design.step % 2**28)), reason
    )


@pytest.mark.parametrize(
    ("body", "inner"),
    [
        ("wire signed [12:0] narrow = i__payload;", {"i__payload": "narrow"}),
        ("", {"i__missing": "1'b0"}),
    ],
    ids=["13 bits", "no flags"],
)
def test_a_fault_in_front_of_the_gate_is_not_proved(body, inner):
    design = design_core("predictor", gate=2000, missing=True)
    unproved(design, wrapped(design, body, **inner), "before the gate does not always give|and the formula gives")


def test_a_fault_on_the_believed_samples_path_in_the_gate_is_not_proved():
    design = design_core("predictor", gate=2000)
    text = with_logic(to_verilog(design, "dut", "stream").text, "dut__gate", "sample", "", "{right} | 16'd1")
    unproved(design, text, "the gate does not always give|and the formula gives")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("register", "added", "wrong", "reason"),
    [
        ("rounder_whole", "", "{right} ^ (i_valid && i_samples == 16'h1234)", "not a sum|unknown"),
        ("rounder_whole", "", "{right} / 3'd3", "no rule"),
        ("rounder_whole", "reg kept = 0; always @(posedge clk) kept <= kept;", "{right} ^ kept", "unknown"),
        ("rounder_whole", "reg late = 0; always @(negedge clk) late <= rst;", "{right} ^ late", "rising edge"),
        ("rounder_whole", "wire [1:0] none = 2'bx0;", "{right} + 16'd0 * none", "unknown"),
        (
            "rounder_whole",
            "reg [31:0] age = 0; always @(posedge clk) age <= rst ? 0 : age + 1;",
            "{right} ^ &age",
            "never comes back",
        ),
        (
            "rounder_whole",
            "reg [8:0] age = 0; always @(posedge clk) age <= rst || o_ready ? 0 : age + 1;",
            "{right} ^ &age",
            "stand still",
        ),
        (
            "rounder_whole",
            "reg [8:0] age = 0; always @(posedge clk) if (rst) age <= 0; "
            "else if (i_ready) age <= i_valid ? age & 256 : age + 1;",
            "{right} ^ age[8]",
            "a gap",
        ),
    ],
    ids=["one value", "division", "no reset", "other edge", "unknown times 0", "after years", "long stall", "long gap"],
)
def test_faults_that_hide_from_simulation_are_never_proved(register, added, wrong, reason):
    design = design_core("cic", ratio="1/4", order=2)
    text = with_logic(to_verilog(design, "dut", "stream").text, "dut__filter", register, added, wrong)
    unproved(design, text, reason)


def test_a_result_that_waits_for_the_next_input_is_not_proved():
    design = design_core("cic", ratio="1/2", order=1)
    text = to_verilog(design, "dut", "stream").text.replace(
        "assign advance = o_ready;", "assign advance = o_ready && i_valid;"
    )
    text = re.sub(r"assign o_valid = (tokens\S+);", r"assign o_valid = \1 && i_valid;", text)
    unproved(design, text, "handshake|of their")


@pytest.mark.parametrize("which", [0, 5, -1])
def test_a_register_that_runs_on_in_a_stall_is_never_proved(which):
    design = design_core("cic", ratio="1/4", order=2, width=8)
    text = to_verilog(design, "dut", "stream").text
    place = list(re.finditer(r"if \(advance\)(?= \w*(done|difference|capped)\w* <=)", text))[which]
    unproved(design, f"{text[: place.start()]}if (1'b1){text[place.end() :]}", "stand still|the formula gives")


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("`ifdef SYNTHESIS\n`endif", "macro"),
        ("// synthesis translate_off\n// synthesis translate_on", "only synthesis obeys"),
        ("reg copy; always @(clk) copy = rst;", "sensitivities"),
        ("wire late; assign #7 late = rst;", "delay"),
        ("wire both; assign both = 0; assign both = 1;", "several drivers"),
        ("reg [3:0] m [0:3]; wire signed [1:0] at = i__payload; wire [3:0] word = m[at];", "signed index"),
        ("reg [3:0] m [0:3]; wire [3:0] word = m[$signed(i__payload[1:0])];", "signed index"),
    ],
)
def test_what_simulators_and_yosys_read_differently_is_not_proved(body, reason):
    design = design_core("predictor")
    unproved(design, wrapped(design, body), reason)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("interface", "options", "old", "new", "reason"),
    [
        (
            "axis",
            {},
            r"m_axis_tdata = \{\{4\{\w+\[11\]\}\}",
            "m_axis_tdata = {4'd0",
            "does not always give the samples",
        ),
        ("axis", {"packet": 3}, r"group == 2'd2", "group == 2'd3", "last is wrong"),
        ("axis", {"align": True}, r"held <= in_data", "held <= in_data >> 1", "the formula gives"),
        ("strobe", {}, r"overrun <= overrun \|\|[^;]*", "overrun <= 1'b0", "does not always give|never gives"),
        ("strobe", {}, r"overrun <= overrun \|\|[^;]*", "overrun <= 1'b1", "overrun rises"),
        ("strobe", {}, r"on_time = ([^;]*)", r"on_time = 1'b0 && \1", "overrun rises"),
    ],
)
def test_what_an_interface_puts_around_the_core_is_proved_too(interface, options, old, new, reason, icarus):
    design = design_core("interpolator", n=3, width=12, channels=2, clocks=6)
    text = to_verilog(design, "shipped", interface, **options).text
    assert "every result of shipped" in proved(design, text).claim
    wrong, count = re.subn(old, new, text)
    assert count and judged(design, wrong) != "proved"
    unproved(design, wrong, reason)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["chain", "approximator"])
def test_an_export_of_the_last_release_is_still_proved(name):
    text = lzma.decompress((Path(__file__).parents[1] / "release" / f"1e04765_{name}.v.xz").read_bytes()).decode()
    assert (ANY_STALLS in proved(DESIGNS[name](), text).covered) == (name == "chain")


def test_the_command_gives_the_bound_and_what_it_rests_on(command):
    proof = command("prove predictor --out-width 14 --arithmetic --json").json
    assert (proof["verdict"], proof["bound_lsb"], proof["error_bound_lsb"]) == ("proved", 0.5, 0.5)
    assert ANY_STALLS in proof["covered"] and proof["assumed"] and not Path("build").exists()


@pytest.mark.slow
@pytest.mark.parametrize("interface", ["axis", "strobe"])
def test_a_changed_rom_word_is_refuted_by_a_witness_that_fails_the_bench(interface, command, icarus):
    text = to_verilog(design_core("fir", n=4), "dut", interface).text
    word = r"(?<=lane0\[1\] = 16'h)(?!0000)...."
    Path("dut.v").write_text(re.sub(word, lambda match: f"{int(match[0], 16) ^ 8:04x}", text))
    result = command("prove fir --n 4 --arithmetic --verilog dut.v --json")
    proof = json.loads(result.out)
    assert (result.status, proof["verdict"], proof["bound_lsb"]) == (1, "refuted", None)
    assert "FAIL: output" in bench(Path(proof["witness"]).parent)
    assert command("verify fir", proof["witness"], "--n 4 --raw --simulator icarus --json").json["passed"]


@pytest.mark.slow
def test_refusals(command):
    Path("text.v").write_text("module other; endmodule")
    assert command("prove predictor --arithmetic --verilog text.v").refused("none of an export's inputs")
    Path("two.v").write_text("module one; endmodule module other; endmodule")
    assert command("prove predictor --arithmetic --verilog two.v").refused("2 top modules (one, other)")
    Path("empty.v").write_text("")
    assert command("prove predictor --arithmetic --verilog empty.v").refused("no module")
    assert command("prove predictor --verilog text.v").refused("needs --arithmetic")
    assert command("prove --arithmetic").refused("needs a CORE")
    Path("c.v").write_text(to_verilog("predictor", "c", "strobe").text)
    assert command("prove predictor --arithmetic --verilog c.v --interface axis").refused("--interface strobe")
    with pytest.raises(InputError, match=r"too large to prove.*products"):
        prove_arithmetic(design_core("polyphase", taps=np.hamming(7000) / 99, ratio=1, clocks=20))


def test_another_cores_verilog_is_not_proved():
    design = design_core("predictor")
    unproved(design, to_verilog(design_core("predictor", width=12), "dut", "stream").text, "has 12 bits")
    unproved(design, to_verilog(design_core("cic", ratio="1/2"), "dut", "axis").text, "the formula gives")
