"""Synthesis, placement and bitstreams, with the open tools."""

import tomllib
from pathlib import Path

import pytest

from signals import stress
from splinegate import verify
from splinegate_boards import bitstream, measure_cost, sweep_cost
from splinegate_golden import CheckFailed, design_core

BUDGET = tomllib.loads(Path(__file__).with_name("budget.toml").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("name", BUDGET)
def test_default_cores_keep_their_budget(name):
    core, arch = name.split("-")
    cost = measure_cost(design_core(core, arch=arch), seeds=0)
    assert {cell: cost[cell] for cell, most in BUDGET[name].items() if cost[cell] > most} == {}
    assert cost["lut"] > BUDGET[name]["lut"] / 2


@pytest.mark.slow
def test_channels_and_clocks_share_multipliers_on_a_dask_cluster():
    from distributed import Client

    from splinegate_golden.published.thesis import wiener_hopf

    designs = [
        design_core("approximator", channels=16),
        design_core("extrapolator", clocks=32),
        design_core("interpolator", clocks=4),
    ]
    with Client(n_workers=1, threads_per_worker=1, dashboard_address=None, host="127.0.0.1") as client:
        costs = sweep_cost(designs, seeds=0, executor=client.get_executor())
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


@pytest.mark.slow
def test_too_many_multipliers_and_missed_timing_name_their_cure(command, monkeypatch, tmp_path):
    result = command("build interpolator --n 12 --width 24 --clocks 1 --board icebreaker")
    assert result.status == 1 and "multipliers" in result.err and "--clocks" in result.err
    monkeypatch.setattr(bitstream, "place", lambda *_: 9.0)
    with pytest.raises(CheckFailed, match=r"reaches 9\.0 MHz"):
        bitstream.build_bitstream(design_core("interpolator", width=4), "icebreaker", tmp_path)


def test_the_arty_gets_a_project_and_no_claim(command):
    result = command("build interpolator --board arty --json")
    assert result.json["bitstream"] is None and "not built" in result.err
    assert "xc7a35t" in Path(result.json["project"]).read_text()


def test_program_calls_the_loader_with_the_board_and_the_file(monkeypatch, tmp_path):
    calls = []
    monkeypatch.setattr(bitstream, "run_tool", lambda line, folder: calls.append(line[1:]))
    bitstream.program(bitstream.Bitstream("ulx3s", design_core("fir"), tmp_path / "a b.bit", 25, 90, {"lut": 1}))
    assert calls == [["-b", "ulx3s", tmp_path / "a b.bit"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("board", "core", "options", "name"),
    [
        ("icebreaker", "extrapolator", {}, "verilator"),
        ("icebreaker", "fir", {"n": 8}, "icarus"),
        ("ulx3s", "approximator", {"n": 4}, "icarus"),
        ("ulx3s", "fir", {"n": 4, "channels": 64, "clocks": 24}, "verilator"),
    ],
)
def test_netlists_match_the_model(board, core, options, name, request):
    design = design_core(core, **options)
    assert not verify(
        design, stress(design), raw=True, on="netlist", board=board, simulator=request.getfixturevalue(name)
    ).faults
