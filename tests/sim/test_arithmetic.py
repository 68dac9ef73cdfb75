"""prove --arithmetic, on exports as they are and with faults put in."""

import json
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from mutants import DESIGNS, bench, judged, mutants
from signals import CORES, JOBS
from splinegate_golden import InputError, design_converter, design_core
from splinegate_rtl import to_verilog
from splinegate_sim import prove_arithmetic
from splinegate_sim.arithmetic.freezing import check_freezing
from splinegate_sim.arithmetic.netlist import read_netlist
from splinegate_sim.arithmetic.ports import WATCHED, Unproved
from splinegate_sim.arithmetic.rings import rings_of

DEFAULTS = {core: {} for core in (*CORES, "predictor", "resampler", "cic", "polyphase")}
DEFAULTS |= {f"{core}-adders": {"arch": "adders"} for core in CORES if core != "fir"}
DEFAULTS |= {"approximator-bspline-lanes": {"arch": "adders", "kernel": "bspline", "lanes": 4}}


def proved(design):
    proof = prove_arithmetic(design)
    assert proof.verdict == "proved", proof
    assert proof.bound_lsb <= proof.error_bound_lsb == design.error_bound_lsb
    return proof


@pytest.mark.slow
@pytest.mark.parametrize("name", DEFAULTS)
def test_default_cores_are_proved(name):
    proved(design_core(name.split("-")[0], **DEFAULTS[name]))


@pytest.mark.slow
def test_a_designed_converter_is_proved():
    rates, options = JOBS["dac"]
    assert proved(design_converter(*rates, **options).candidates[0].design).bound_lsb > 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("core", "options", "covered"),
    [
        ("predictor", {"gate": 100, "missing": True}, "behind the gate"),
        ("predictor", {"wrap": True, "offset_binary": "both"}, "half a turn"),
        ("fir", {"n": 2, "knots": 4, "reloadable": True, "channels": 2, "clocks": 3}, "with no write"),
        ("cic", {"width": 1, "ratio": "1/6", "order": 3}, "every input"),
        ("resampler", {"ratio": "160/147"}, "held at 246,625,075, the design's own, in the random stalls only"),
    ],
)
def test_options_are_proved_and_the_verdict_says_how_far(core, options, covered):
    assert covered in " ".join(proved(design_core(core, **options)).covered)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["polyphase", "chain"])
def test_no_wrong_mutant_is_proved_and_each_witness_fails_the_bench(name, icarus):
    design = DESIGNS[name]()
    verdicts = Counter(judged(design, text) for _, text in mutants(design, 10))
    assert verdicts["refuted"] >= 3, verdicts


def test_the_command_gives_the_bound_and_what_it_rests_on(command):
    proof = command("prove predictor --out-width 14 --arithmetic --json").json
    assert (proof["verdict"], proof["bound_lsb"], proof["error_bound_lsb"]) == ("proved", 0.5, 0.5)
    assert "any stalls on both ports" in proof["covered"] and proof["assumed"] and not Path("build").exists()


@pytest.mark.slow
def test_a_changed_rom_word_is_refuted_by_a_witness_that_fails_the_bench(command, icarus):
    text = to_verilog(design_core("fir", n=4), "dut", "stream").text
    word = r"(?<=lane0\[1\] = 16'h)(?!0000)...."
    Path("dut.v").write_text(re.sub(word, lambda match: f"{int(match[0], 16) ^ 8:04x}", text))
    result = command("prove fir --n 4 --arithmetic --verilog dut.v --json")
    proof = json.loads(result.out)
    assert (result.status, proof["verdict"], proof["bound_lsb"]) == (1, "refuted", None)
    assert "FAIL: output" in bench(Path(proof["witness"]).parent)
    assert command("verify fir", proof["witness"], "--n 4 --raw --simulator icarus --json").json["passed"]


COUNTER = "reg [{0}:0] age = 0; always @(posedge clk) age <= rst ? 0 : {1};\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("added", "result", "reason"),
    [
        ("", "own ^ (i__payload == 16'h1234)", "not a sum|unknown"),
        ("", "own / 3'd3", "no rule"),
        (COUNTER.format(31, "age + 1"), "own ^ {&age, 3'd0}", "never comes back"),
        (COUNTER.format(8, "o__ready ? (&age ? age : 0) : age + !(&age)"), "own ^ {&age, 3'd0}", "not a sum"),
        ("reg kept = 0; always @(posedge clk) kept <= kept;\n", "own ^ {kept, 3'd0}", "unknown"),
        ("reg late = 0; always @(negedge clk) late <= rst;\n", "own ^ {late, 3'd0}", "rising edge"),
    ],
    ids=["one value", "division", "after years", "after a long stall", "no reset", "other edge"],
)
def test_faults_that_hide_from_simulation_are_never_proved(added, result, reason):
    design = design_core("predictor")
    text = to_verilog(design, "dut", "stream").text
    text = text.replace("(o__payload)", "(own)", 1)
    text = text.replace("all is generated.\n", f"all is generated.\nwire [15:0] own;\n{added}")
    text = text.replace("endmodule", f"assign o__payload = {result};\nendmodule", 1)
    proof = prove_arithmetic(design, text)
    assert proof.verdict == "inconclusive" and re.search(reason, proof.reason), proof


@pytest.mark.parametrize("which", [0, 7, -1])
def test_a_register_that_runs_on_in_a_stall_is_never_proved(which):
    design = design_core("cic", ratio="1/4", order=2, width=8)
    text = to_verilog(design, "dut", "stream").text
    place = list(re.finditer(r"if \(advance\)(?= begin\n.* = (?!\d+'h))", text))[which]
    with pytest.raises(Unproved, match="can change while that is stalled"):
        check_freezing(read_netlist(f"{text[: place.start()]}if (1'b1){text[place.end() :]}"))


@pytest.mark.slow
def test_delay_lines_of_any_lengths_are_proved_and_a_broken_ring_is_none():
    design = design_core("predictor", edges=[14, 32, 52, 76], coefficients=[-0.25, 0.125, -0.0625, 0.03125], width=8)
    text = to_verilog(design, "dut", "stream").text
    rings = len(list(rings_of(read_netlist(text), WATCHED)))
    assert rings >= 3 and prove_arithmetic(design).verdict == "proved"
    # A counter that ends too soon, one that skips, and one that another register reads.
    for pattern, new in (
        (r"(?<=address == 4'h)b", "7"),
        (r"(?<=address \+ )1'h1", "2'h2"),
        (r"filled <= (\S+ );", r"filled <= \1 ^ (address == 3);"),
    ):
        assert len(list(rings_of(read_netlist(re.sub(pattern, new, text, count=1)), WATCHED))) == rings - 1, pattern


def test_refusals(command):
    Path("text.v").write_text("module other; endmodule")
    assert command("prove predictor --arithmetic --verilog text.v").refused("--name dut")
    Path("empty.v").write_text("")
    assert command("prove predictor --arithmetic --verilog empty.v").refused("--name dut")
    assert command("prove predictor --verilog text.v").refused("needs --arithmetic")
    assert command("prove --arithmetic").refused("needs a CORE")
    assert command("prove predictor --arithmetic --interface axis").refused("--interface stream")
    with pytest.raises(InputError, match=r"too large to prove.*4,096"):
        prove_arithmetic(design_core("cic", ratio="1/2048"))
    with pytest.raises(InputError, match=r"too large to prove.*clocks"):
        prove_arithmetic(design_core("polyphase", taps=np.hamming(200) / 99, ratio=1, clocks=400))


def test_another_cores_verilog_is_not_proved():
    design = design_core("predictor")
    for other, interface in ((design_core("predictor", width=12), "stream"), (design, "axis")):
        assert prove_arithmetic(design, to_verilog(other, "dut", interface).text).verdict == "inconclusive"
