"""Broken hardware must make `verify` fail."""

import re

import numpy as np
import pytest

from signals import CORES
from splinegate import verify
from splinegate_golden import design_core
from splinegate_rtl import to_verilog
from splinegate_sim import run

SIGNAL = np.random.default_rng(0).normal(size=600)


def with_one_rom_word_changed(design, interface="axis"):
    good = to_verilog(design, "spline_core", interface)
    word = re.search(r"(\w+\[1\] = \d+'h)(?!0+;)([0-9a-f]+);", good.text)
    return good._replace(
        text=good.text.replace(word[0], f"{word[1]}{int(word[2], 16) ^ 1 << 4 * len(word[2]) - 4:x};", 1)
    )


def with_wrapper(design, body):
    """The core behind a wrapper that drives its `ready` and the outer `valid`."""
    good = to_verilog(design, "spline_core", "stream")
    wrapper = f"""
module broken(input clk, rst, input [15:0] i__payload, input i__valid, output i__ready,
              output [15:0] o__payload, output o__valid, input o__ready, output last, saturated);
  wire valid, ready, shown_flag;
  reg [7:0] stalls;
  always @(posedge clk) if (rst) stalls <= 0; else if (valid && !o__ready && stalls != 255) stalls <= stalls + 1;
  spline_core core(.clk(clk), .rst(rst), .i__payload(i__payload), .i__valid(i__valid), .i__ready(i__ready),
    .o__payload(o__payload), .o__valid(valid), .o__ready(ready), .last(last), .saturated(shown_flag));
  assign {{ready, o__valid, saturated}} = {{{body}}};
endmodule
"""
    return good._replace(name="broken", text=good.text + wrapper)


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize("core", CORES)
def test_one_changed_rom_word(core, simulator):
    design = design_core(core, n=4)
    result = verify(design, SIGNAL, verilog=with_one_rom_word_changed(design), simulator=simulator)
    assert not result.passed
    assert result.first_mismatch["hardware"] != result.first_mismatch["model"]


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize(
    ("body", "fault"),
    [
        ("o__ready, valid, shown_flag", None),
        ("o__ready || stalls == 5, valid, shown_flag", "stalled output changed"),
        ("o__ready, valid && stalls != 5 || valid && o__ready, shown_flag", "stalled output changed"),
        ("o__ready && stalls < 5, valid && stalls < 5, shown_flag", "stalled output changed|stopped"),
        ("o__ready, valid, 1'b1", "saturated flag"),
    ],
)
def test_broken_handshakes(body, fault, simulator):
    design = design_core("interpolator", n=4)
    result = verify(design, SIGNAL, verilog=with_wrapper(design, body), simulator=simulator)
    assert re.search(fault, " ".join(result.faults)) if fault else result.passed


def test_the_command_exits_with_1_and_shows_the_first_mismatch(command, monkeypatch, tmp_path, simulator):
    monkeypatch.setattr(run, "_exported", with_one_rom_word_changed)
    np.savetxt("x.csv", SIGNAL)
    result = command("verify interpolator x.csv --n 4", f"--simulator {simulator}" if simulator else "")
    assert result.status == 1
    assert "first to differ" in result.out
    assert "FAIL" in (tmp_path / "build" / "report.html").read_text()


def test_a_change_in_a_subfolder_of_the_generator_makes_the_cached_verilog_stale(monkeypatch, tmp_path):
    monkeypatch.setattr(run.splinegate_rtl, "__path__", [str(tmp_path)])
    (tmp_path / "rates").mkdir()
    (tmp_path / "rates" / "block.py").write_text("one")
    before = run.generator_source()
    (tmp_path / "rates" / "block.py").write_text("two")
    assert run.generator_source() != before
