"""`latency` and `max_latency`, against the exported Verilog in Icarus."""

import math

import numpy as np
import pytest

from seeds import seeds
from signals import KINDS, design_with
from splinegate_golden import design_core
from splinegate_rtl import datasheet, to_verilog
from splinegate_rtl.programs import run_tool


def latencies(design, interface, folder, rows, *, align=False, slower=1):
    """For each channel: the clocks from each input that completes a result to the first result that it completes."""
    verilog, channels = to_verilog(design, "dut", interface, align=align), design.channels
    spacing, unit = (design.input_clocks * slower).as_integer_ratio()
    wired = {"clock": "clk", "reset": "t < 0", "in_valid": "offered", "in_ready": "ready", "out_valid": "given"}
    wired |= {"out_ready": "1'b1"} | ({design.control.name: design.control.usual} if design.control else {})
    ports = [f".{port.name}({wired.get(role, 0 if port.is_input else '')})" for role, port in verilog.ports.items()]
    (folder / "timed.v").write_text(f"""{verilog.text}
        module timed;
          reg clk = 0;
          reg signed [63:0] t = -1, taken = 0;
          wire offered = t >= 0 && t * {unit} >= taken * {spacing} && taken < {rows * channels};
          wire given;
          wire ready {"= 1" * (interface == "strobe")};
          dut dut({", ".join(ports)});
          always #1 clk = !clk;
          always @(posedge clk) begin
            t <= t + 1;
            if (offered && ready) begin $display("0 %0d", t); taken <= taken + 1; end
            if (t >= 0 && given) $display("1 %0d", t);
            if (t == {math.ceil((rows + 2) * channels * spacing / unit) + 3000}) $finish;
          end
        endmodule""")
    run_tool(["iverilog", "-o", "timed", "timed.v"], folder)
    lines = run_tool(["vvp", "-n", "timed"], folder).splitlines()
    sides, clocks = np.array([line.split() for line in lines if line[:2] in ("0 ", "1 ")], int).T
    takes, gives = clocks[sides == 0].reshape(-1, channels), clocks[sides == 1].reshape(-1, channels)
    # The bit-true model tells which input completes which results.
    model, zeros = design.model(), np.full((design.lanes_in, channels), int(design.width == 1))
    counts = np.array([len(model.process(zeros)) for _ in range(rows)]) // design.lanes_out
    assert len(gives) == counts.sum() > 0
    return (gives[(counts.cumsum() - counts)[counts > 0]] - takes[counts > 0]).T


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize("seed", seeds(80, quick=(9, 18, 26, 39)))
def test_random_designs_keep_their_latencies(seed, tmp_path, icarus):
    pair = (("channels", "clocks"), ("channels", "strobe"), ("clocks", "strobe"), ("channels", "gate"))[seed // 10 % 4]
    design = design_with(KINDS[seed % 10], pair, seed)
    interface, align = ("strobe", "stream")[seed % 3 % 2], design.channels > 1 and seed % 7 == 0
    sheet = datasheet(design, waits=align, paced=interface == "strobe")
    rows = 12 * min(design.ratio.denominator, 160)
    measured = latencies(design, interface, tmp_path, rows, align=align)
    assert sheet["latency"] <= measured.min() and measured.max() <= sheet["max_latency"], design
    if not design.control:
        assert measured.max() == sheet["max_latency"], design
    if design.channels == 1 and design.core != "chain" and interface == "stream":
        assert latencies(design, interface, tmp_path, rows // 4, slower=7).min() == sheet["latency"], design


def test_each_of_eight_microphones_waits_for_those_before_it(tmp_path, icarus):
    stages = [{"core": "cic", "ratio": "1/16", "order": 5}, {"core": "polyphase", "ratio": "1/4", "rejection": 90}]
    design = design_core("chain", stages=stages, width=1, channels=8, clocks=2)
    sheet, measured = datasheet(design, paced=True), latencies(design, "strobe", tmp_path, 4 * 64)
    assert (sheet["latency"], sheet["max_latency"]) == (measured[0].min(), measured[-1].max())
    assert sheet["max_latency"] > sheet["latency"] + 100


def test_a_stereo_interpolator_with_strobes_waits_for_its_second_channel(tmp_path, icarus):
    design = design_core("interpolator", n=4, channels=2, clocks=6)
    sheet, text = datasheet(design, paced=True), to_verilog(design, "dut", "strobe").text
    assert sheet["latency"] < sheet["max_latency"] == latencies(design, "strobe", tmp_path, 20).max()
    assert f"up to {sheet['max_latency']} at full rate" in " ".join(text.replace("//", "").split())
