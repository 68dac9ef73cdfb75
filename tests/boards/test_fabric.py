"""Synthesis, placement and bitstreams, with the open tools."""

import json
import re
import tomllib
from pathlib import Path

import pytest

from signals import stress
from splinegate import verify
from splinegate_boards import bitstream, measure_cost, sweep_cost
from splinegate_boards.catalogue import ICE40, XC7, find_board
from splinegate_boards.flow import count_cells, synthesise
from splinegate_boards.uart import baud_divisor
from splinegate_golden import CheckFailed, InputError, design_core
from splinegate_sim import run_bench
from splinegate_sim.netlist import cell_models

BUDGET = tomllib.loads(Path(__file__).with_name("budget.toml").read_text())
CONVERTERS = tomllib.loads(Path(__file__).with_name("converters.toml").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("name", BUDGET)
def test_default_cores_keep_their_budget(name):
    budget = dict(BUDGET[name])
    cost = measure_cost(design_core(name.split("-")[0], **budget.pop("options", {})), seeds=0)
    assert {cell: cost[cell] for cell, most in budget.items() if cost[cell] > most} == {}
    assert cost["lut"] > BUDGET[name]["lut"] / 2


@pytest.mark.slow
@pytest.mark.parametrize("job", CONVERTERS)
def test_the_converters_keep_their_budget_and_their_estimate(job, command):
    budget = dict(CONVERTERS[job])
    made, interface = command("design", budget.pop("options"), "--json").json, budget.pop("interface", "strobe")
    # Placement takes long, so only a row that asks for it has its clock checked.
    seeds = int(budget.pop("placed", False))
    cost = command("cost", made["design"], f"--interface {interface} --seeds {seeds} --json").json
    assert {name: (made | cost)[name] for name, most in budget.items() if (made | cost)[name] > most} == {}
    assert cost["dsp"] == made["dsp"] and abs(made["lut"] / cost["lut"] - 1) <= 0.25
    assert cost["part"] == made["part"] and cost.get("meets_clock") == (True if seeds else None)


@pytest.mark.slow
def test_cost_says_if_the_stored_clock_is_missed(command):
    made = command("design --from 400M --to 200M --rejection 30 --passband 20M --width 8 --mhz 400 --json").json
    result = command("cost", made["design"], "--seeds 1 --json")
    assert (result.json["meets_clock"], result.json["clock_mhz"]) == (False, 400) and "design it again" in result.err


@pytest.mark.slow
def test_every_cell_of_the_7_series_is_counted_or_free(command, tmp_path):
    options = "interpolator --channels 16 --part xc7"
    cost = command("cost", options, "--json").json
    assert cost["fmax_mhz"] is None and min(cost[cell] for cell in ("lut", "ff", "dsp")) > 0
    command("export", options.removesuffix("--part xc7"), "--name c")
    cells = synthesise(tmp_path / "build", XC7, "c.v", "c")["cells"]
    free = {cell["type"] for cell in cells.values() if not any(count_cells({"cells": {"": cell}}).values())}
    assert free <= {"CARRY4", "MUXF7", "MUXF8", "$scopeinfo"}


@pytest.mark.slow
def test_stereo_sound_fits_the_icebreaker(command):
    made = command("design --from 44.1k --to 48k --width 24 --channels 2 --rejection 100 --mhz 12 --json").json
    assert command("build", made["design"], "--board icebreaker --json").json["clocks"] == made["clocks"] == 125


@pytest.mark.slow
def test_channels_and_clocks_share_multipliers_on_a_dask_cluster(command):
    from distributed import Client

    from splinegate_golden.published.thesis import wiener_hopf

    designs = [
        design_core("approximator", channels=16),
        design_core("extrapolator", clocks=32),
        design_core("interpolator", clocks=4),
    ]
    with Client(n_workers=1, threads_per_worker=1, dashboard_address=None, host="127.0.0.1") as client:
        costs = sweep_cost(designs, seeds=0, executor=client.get_executor())
        swept = command("cost predictor --width 8,12 --seeds 0 --json --scheduler", client.scheduler.address).json
        assert swept["designs"][0]["lut"] < swept["designs"][1]["lut"]
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) == 5
        assert list(wiener_hopf(client.get_executor().map)) == list(wiener_hopf(map))
    assert [cost["dsp"] for cost in costs] == [6, 1, 1]


@pytest.mark.slow
def test_cost_sweeps_and_reports(command):
    result = command("cost interpolator --width 8 --out-width 8,12 --part up5k --seeds 1 --json").json
    assert all(design["fmax_mhz"] > 48 for design in result["designs"]) and "<svg" in Path(result["report"]).read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("core", "board", "magic"),
    [
        ("extrapolator", "icebreaker", b"\x7e\xaa\x99\x7e"),
        ("fir", "ulx3s-25f", b"\xff\xff\xbd\xb3"),
        ("interpolator", "tangnano9k", b"1010010111000011"),
    ],
)
def test_one_bitstream_for_each_family(command, core, board, magic):
    result = command("build", core, "--json --board", board).json
    assert magic in Path(result["bitstream"]).read_bytes()[:4000]
    assert result["fmax_mhz"] > result["clock_mhz"] and result["lut"] > 300
    assert result["multipliers_timed"] == board.startswith("ulx3s")


@pytest.mark.slow
def test_too_many_multipliers_and_missed_timing_name_their_cure(command, monkeypatch, tmp_path):
    result = command("build interpolator --n 12 --width 24 --clocks 1 --board icebreaker")
    assert result.status == 1 and "multipliers" in result.err and "--clocks" in result.err
    monkeypatch.setattr(bitstream, "place", lambda *_: 9.0)
    with pytest.raises(CheckFailed, match=r"reaches 9\.0 MHz"):
        bitstream.build_bitstream(design_core("interpolator", width=4, arch="adders"), "icebreaker", tmp_path)
    monkeypatch.setattr(bitstream, "place", lambda *_: 12.5)  # 80 ns, and 9 more in a multiplier that is not timed
    with pytest.raises(CheckFailed, match=r"reaches 11\.2 MHz"):
        bitstream.build_bitstream(design_core("interpolator"), "icebreaker", tmp_path)


def test_the_arty_gets_a_project_and_no_claim(command):
    result = command("build interpolator --board arty --json")
    assert result.json["bitstream"] is None and "not built" in result.err
    script = Path(result.json["project"]).read_text()
    assert "xc7a35t" in script and script.startswith("cd [file dirname")
    assert command("build interpolator --board arty --program").refused("Vivado")


def test_the_ulx3s_holds_its_esp32s_gpio0_high():
    board = find_board("ulx3s")
    plan = board.open().prepare(bitstream.BoardTop(design_core("fir", n=2), 8, board.held_high), "top")
    assert re.search(r'LOCATE COMP "esp32_0__gpio0__io" SITE "L2"', plan.files["top.lpf"])


@pytest.mark.parametrize(
    ("baud", "words"),
    [(2_000_000, None), (3_000_000, None), (4_000_000, "3000000 baud at most"), (2_500_000, "2400000")],
)
def test_baud_rates_are_refused_for_the_real_reason(baud, words):
    if words is None:
        assert baud_divisor(12e6, baud) * baud == 12e6
    else:
        with pytest.raises(InputError, match=words):
            baud_divisor(12e6, baud)


@pytest.mark.slow
def test_the_synthesised_icebreaker_top_answers_at_its_pins(tmp_path, icarus):
    options = {"core": "interpolator", "n": 3, "width": 8}
    plan = find_board("icebreaker").open().prepare(bitstream.BoardTop(design_core(**options), 4), "top", emit_src=False)
    plan.extract(tmp_path)
    synthesise(tmp_path, ICE40, "top.il", "top", "splitnets; opt_clean -purge; write_verilog -noattr net.v")
    board = """module board(input clock, input rx, output tx);
      top top(.clk12_0__io(clock), .uart_0__rx__io(rx), .uart_0__tx__io(tx)); endmodule"""
    netlist = cell_models(ICE40) + (tmp_path / "net.v").read_text() + board
    variables = {"DESIGN": json.dumps(options), "COCOTB_TEST_FILTER": "board_pins"}
    assert run_bench(netlist, "board", "benches", simulator=icarus, **variables) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("board", "core", "options", "name"),
    [
        ("icebreaker", "extrapolator", {}, "verilator"),
        ("icebreaker", "fir", {"n": 8}, "icarus"),
        ("ulx3s", "chain", {"stages": [{"core": "cic", "ratio": "1/3"}, {"core": "polyphase"}], "clocks": 8}, "icarus"),
        ("ulx3s", "approximator", {"n": 4}, "icarus"),
        ("ulx3s", "fir", {"n": 4, "channels": 64, "clocks": 24}, "verilator"),
    ],
)
def test_netlists_match_the_model(board, core, options, name, request):
    design = design_core(core, **options)
    assert not verify(
        design, stress(design), raw=True, on="netlist", board=board, simulator=request.getfixturevalue(name)
    ).faults
