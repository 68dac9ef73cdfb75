"""New weights for a built core, as a user gets them there."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from signals import case
from splinegate import load_design, verify
from splinegate_golden import design_core
from splinegate_rtl import to_verilog
from splinegate_rtl.programs import run_tool


@pytest.fixture
def files(command):
    for name, text in {
        "built": 'core = "extrapolator"\nn = 4\nknots = 5\nstride = 2\nclocks = 3\nreloadable = true',
        "new": 'core = "extrapolator"\nn = 4\nknots = 5\nstride = 2\nhorizon = 9\norder = 3',
        "other": 'core = "extrapolator"\nn = 8',
        "resampler": 'core = "resampler"',
    }.items():
        Path(f"{name}.toml").write_text(f"format = 1\n{text}\n")
    np.savetxt("x.csv", np.sin(np.arange(300) / 20))


def test_weights_gives_the_writes_or_the_reason(command, files):
    result = command("weights new.toml --for built.toml --json").json
    assert result["taps"] == load_design("new.toml").design.taps.tolist() and 0.5 < result["error_bound_lsb"] <= 1
    assert result["writes"][-1] == [0x18, 1] and "commits" in command("weights new.toml --for built.toml").out
    assert command("weights other.toml --for built.toml").refused("its n is 8")
    assert command("weights built.toml --for new.toml").refused("--reloadable")
    assert command("weights resampler --for resampler.toml").refused("step")


@pytest.mark.slow
@pytest.mark.parametrize("where", ["", "--on board --port virtual"])
def test_verify_loads_the_weights_and_changes_them_again(command, files, verilator, where):
    result = command("verify new.toml x.csv --for built.toml --json", where).json
    assert (result["mismatches"], result["weights_changes"], result["samples_out"]) == (0, 1, 150)


def test_a_core_that_ignores_writes_fails(simulator):
    design = design_core("predictor", reloadable=True)
    good = to_verilog(design, "spline_core", "stream")
    deaf = good._replace(text=re.sub(r"\(write_enable\)", "(1'b0)", good.text, count=1))
    assert "do not switch" in verify(design, np.sin(np.arange(99.0)), verilog=deaf, simulator=simulator).faults[0]


@pytest.mark.slow
def test_load_sends_weights_and_steps(command, files, verilator):
    assert len(command("load new.toml --for built.toml --port virtual --json").json["writes"]) > 5
    assert "step 178956971" in command("load resampler --ratio 1.5 --for resampler.toml --port virtual").out
    result = command("verify resampler x.csv --ratio 1.5 --for resampler.toml --on board --port virtual --json").json
    assert result["samples_out"] == 450 and result["step_changes"] > 5
    assert command("load new.toml --port virtual").refused("--reloadable")


def test_the_c_header_compiles_and_writes_what_the_json_says(command, files, verilator, tmp_path):
    sheet = command("export built.toml --name ahead --json").json
    writes = command("weights new.toml --for built.toml --out build --name farther --json").json["writes"]
    Path("build/main.c").write_text(r"""
        #include <stdio.h>
        #include "ahead.h"
        #include "ahead.h"
        #include "farther.h"
        int main(void) {
            uint32_t bus[64] = {0};
            if (ahead_load(bus, farther_structure, farther_weights, FARTHER_WEIGHTS_COUNT) != -1) return 1;
            for (int i = 0; i < 2; i++) bus[AHEAD_STRUCTURE / 4 + i] = ahead_structure[i];
            if (ahead_load(bus, farther_structure, farther_weights, FARTHER_WEIGHTS_COUNT)) return 2;
            if (ahead_saturated(bus)) return 3;
            for (int i = 0; i < 64; i++) printf("%lu ", (unsigned long)bus[i]);
            return ahead_weights[AHEAD_WEIGHTS_COUNT - 1][0] != AHEAD_COMMIT;
        }""")
    run_tool(["cc", "-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-o", "main", "main.c"], tmp_path / "build")
    bus = np.array(run_tool([tmp_path / "build" / "main"], tmp_path).split(), "<u4")
    assert (
        all(bus[address // 4] == value for address, value in writes) and bus[2:4].tobytes().hex() == sheet["structure"]
    )
    assert "| 0x18 | commit |" in Path("build/ahead.md").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(("core", "file"), [("predictor", "predictor.toml"), ("extrapolator", "design.toml")])
def test_tune_learns_for_a_built_core(command, core, file):
    structure = (
        "edges = [1, 2, 4, 8, 16, 32]\ncoefficients = [0, 0, 0, 0, 0, 0]"
        if core == "predictor"
        else "n = 8\nstride = 1"
    )
    Path("built.toml").write_text(
        f'format = 1\ncore = "{core}"\nreloadable = true\nchannels = 2\n{structure}\n[scaling]\nrange = [-4, 4]'
    )
    result = command("tune", case("prediction/sine.csv"), "--horizon 4 --for built.toml --json").json
    own = result["predictor"] if core == "predictor" else result
    assert f"Take the {core}, which fits the built core." in Path("build/report.html").read_text()
    assert Path(result["recommended"]).name == file and own["rms_hardware"] < 0.2 * result["rms_hold"]
    assert (
        own["range"] == pytest.approx([-4, 4])
        and command("weights", result["recommended"], "--for built.toml").status == 0
    )
    assert command("tune", case("prediction/sine.csv"), "--horizon 4 --for built.toml --width 12").refused(
        "settles width"
    )


@pytest.mark.slow
def test_tune_can_give_reloadable_designs(command):
    result = command("tune", case("prediction/sine.csv"), "--horizon 4 --reloadable --json").json
    assert all(load_design(path).design.structure for path in (result["design"], result["predictor"]["design"]))


def test_the_top_module_reads_well(command, icarus, tmp_path):
    command("export fir --n 2 --width 12 --channels 2 --reloadable --align --packet 8 --range 0 4095 --name smooth")
    head, ports = Path("build/smooth.v").read_text().split(");")[0].split("module smooth (\n")
    sheet = json.loads(Path("build/smooth.json").read_text())
    assert f"Latency: {sheet['latency']} clocks" in head and "value = 2048.0 + 1.0 * code" in head and "smooths" in head
    found = [
        re.fullmatch(r"  (?:input |output) wire (signed)? +(?:\[\d+:0\])? +(\w+),? +// .+", line)
        for line in ports.splitlines()
    ]
    assert [port[2] for port in found[:2]] == ["aclk", "aresetn"]
    assert [port[2] for port in found if port[1]] == ["s_axis_tdata", "m_axis_tdata"]
    run_tool(["iverilog", "-g2005", "-o", "sim", "smooth_tb.v", "smooth.v"], tmp_path / "build")
    assert "PASS" in run_tool(["vvp", "-n", "sim"], tmp_path / "build")


def test_the_datasheet_warns_of_tlast_and_align_needs_channels(command):
    command("export predictor --name p")
    assert "DMA" in Path("build/p.md").read_text() and command("export predictor --align").refused("--channels")
    assert command("export predictor --packet 0").refused("packet")
