"""Angles, offset binary, bit streams and strobes, as a user meets them."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import upfirdn

from splinegate import export, verify
from splinegate_golden import design_core
from splinegate_rtl import datasheet, to_verilog
from splinegate_rtl.programs import run_tool
from strobes import through_strobes

RELEASED_ANGLE = Path(__file__).parents[1] / "release" / "2ef32ea" / "designs" / "angle.toml"


def formula(sheet, x):
    exact = upfirdn(sheet["taps"], x * 1.0, sheet["up"])[: len(x) * sheet["up"]][sheet["down"] - 1 :: sheet["down"]]
    return exact * 2.0 ** (sheet["out_width"] - sheet["width"])


@pytest.mark.slow
def test_a_thousand_turns_go_through_tune_export_and_a_bench(command, icarus):
    k, random = np.arange(2600), np.random.default_rng(0)
    turns = 0.39 * k + 3 * np.sin(k / 150)
    counts = np.rint(65536 * turns + random.normal(0, 2, len(k))).astype(int) % 65536
    np.savetxt("encoder.csv", counts, "%d")
    tuned = command("tune encoder.csv --horizon 2 --period 65536 --clocks 4 --json").json
    assert turns[-1] > 1000 and tuned["predictor"]["rms_hardware"] < 1.1 * tuned["predictor"]["rms"] < 10
    for path in (tuned["design"], tuned["predictor"]["design"]):
        sheet = command("export", path, "--name dut --interface strobe --json").json
        assert sheet["scaling"]["lsb"] == 1 and not sheet["needs_unwrapping"]
        given = through_strobes(Path("build"), sheet, counts, 4).values
        signed = (counts + 32768) % 65536 - 32768
        errors = given - formula(sheet, np.unwrap([0, *signed], period=65536)[1:])
        assert np.abs((errors + 32768) % 65536 - 32768).max() <= sheet["error_bound_lsb"] + 1e-4
    assert command("verify", path, "encoder.csv --json --simulator", icarus).json["passed"]


def test_period_means_wrap_and_results_come_in_the_files_units(command):
    np.savetxt("heading.csv", 47.0 * np.arange(300) % 360)
    result = command("apply predictor heading.csv --period 360 --json").json
    assert result["lsb"] == 360 / 65536 and result["inputs_clipped"] == 0
    errors = np.array(result["value"]) - 47 * np.array(result["time"])
    assert np.abs((errors[9:] + 180) % 360 - 180).max() < 0.02
    assert command("apply predictor heading.csv --wrap --json").json["lsb"] == 1
    np.savetxt("radians.csv", np.arange(300.0) % 6.28)
    assert command("apply predictor radians.csv --wrap").refused("--period")


def test_a_stored_angle_that_does_not_wrap_is_exported_with_a_warning(command):
    result = command("export", RELEASED_ANGLE, "--name old --json")
    assert result.json["needs_unwrapping"] and "must be unwrapped" in result.err
    assert all("must be unwrapped" in Path(f"build/old.{kind}").read_text() for kind in ("md", "v"))
    assert "unwrapped" not in command("export", RELEASED_ANGLE, "--wrap").err


def test_offset_binary_on_the_wires(command, icarus):
    sheet = command("export fir --n 3 --width 10 --offset-binary both --name dut --interface strobe --json").json
    x = np.random.default_rng(0).integers(-200, 200, 99)
    given = through_strobes(Path("build"), sheet, x + 512, sheet["clocks_per_sample"]).values % 1024
    assert np.abs(given - 512 - formula(sheet, x)).max() <= sheet["error_bound_lsb"]
    np.savetxt("adc.csv", np.full(50, 1000))
    assert command("apply fir adc.csv --n 3 --width 10 --offset-binary in --raw --json").json["value"] == [1000] * 50


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize("where", ["--simulator amaranth", "--on board --port virtual"])
def test_offset_binary_and_bits_reach_every_target(command, where, verilator):
    np.savetxt("bits.csv", np.diff(np.floor(0.7 * np.arange(401))), "%d")
    result = command("verify approximator bits.csv --kernel bspline --width 1 --offset-binary out --json", where).json
    assert result["passed"] and result["lsb"] == 2.0**-15
    assert np.loadtxt("build/samples.csv", delimiter=",", skiprows=1)[-1, 1] == pytest.approx(0.4, abs=0.01)


def test_a_bit_is_plus_or_minus_full_scale(command, icarus):
    sheet = command("export approximator --kernel bspline --n 8 --width 1 --name dut --interface strobe --json").json
    bits = np.r_[np.random.default_rng(0).integers(0, 2, 400), [1] * 80, [0] * 80]
    given = through_strobes(Path("build"), sheet, bits, 1).values
    assert np.abs(given - formula(sheet, 2 * bits - 1).clip(-32768, 32767)).max() <= sheet["error_bound_lsb"]
    np.savetxt("three.csv", np.arange(99) % 3)
    assert command("apply fir three.csv --width 1").refused("two levels")


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"clocks": 7},
        {"clocks": 3, "arch": "adders", "gate": 9999},
        {"channels": 3, "clocks": 2},
        {"channels": 2, "wrap": True},
    ],
)
def test_strobed_outputs_are_even_and_a_sample_too_soon_is_flagged(options, tmp_path, icarus):
    design = design_core("interpolator", n=4, **options)
    sheet, x = export(design, "dut", tmp_path, interface="strobe"), np.arange(60) * 50
    spacing = 4 * sheet["clocks_per_sample"]
    run = through_strobes(tmp_path, sheet, x, spacing)
    assert np.array_equal(run.values, design.model().process(x.reshape(-1, design.channels)).ravel())
    assert not run.overrun and set(np.diff(run.clocks)) == {sheet["clocks_per_sample"]}
    if design.channels == 1:
        assert run.clocks[0] == sheet["latency"]
    assert through_strobes(tmp_path, sheet, np.arange(300), spacing - 1).overrun
    assert not any("__" in port.name for port in to_verilog(design, "dut", "strobe").ports.values())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("core", "options"),
    [
        ("resampler", {"ratio": "160/147", "clocks": 3, "channels": 2}),
        ("resampler", {"ratio": "2/3", "clocks": 3}),
        ("interpolator", {"n": 4, "lanes": 2, "missing": True}),
        ("approximator", {"n": 3, "knots": 4, "knot": "all", "channels": 2}),
        ("predictor", {"reloadable": True, "clocks": 3}),
    ],
)
def test_verify_and_the_exported_bench_cover_strobes(core, options, tmp_path, icarus):
    design = design_core(core, **options)
    x = np.random.default_rng(0).normal(size=(200, design.channels))
    assert not verify(design, x, interface="strobe", simulator=icarus).faults
    export(design, "c", tmp_path, interface="strobe")
    run_tool(["iverilog", "-g2005", "-o", "sim", "c_tb.v", "c.v"], tmp_path)
    assert "PASS" in run_tool(["vvp", "-n", "sim"], tmp_path)


@pytest.mark.slow
def test_verify_fails_a_dead_overrun_flag_and_uneven_outputs(icarus):
    design, x = design_core("interpolator", n=4, clocks=6), np.sin(np.arange(50.0))
    good = to_verilog(design, "spline_core", "strobe")
    dead = good._replace(text=re.sub(r"else overrun <= [^;]*;", "", good.text))
    assert "overrun stayed low" in verify(design, x, verilog=dead, simulator=icarus).faults[0]
    hasty = to_verilog(design_core("interpolator", n=4, clocks=4), "spline_core", "strobe")
    assert "evenly" in verify(design, x, verilog=hasty, simulator=icarus).faults[0]


@pytest.mark.slow
def test_tune_shares_the_clocks_among_the_channels(command):
    t = np.arange(1500) / 1e6
    np.savetxt("fast.csv", np.c_[t, np.sin(t * 3e5) + np.sin(t * 1e5)], delimiter=",", header="time,y", comments="")
    path = command("tune fast.csv --horizon 3 --mhz 16 --channels 8 --json").json["predictor"]["design"]
    sheet = command("export", path, "--json").json
    assert (sheet["channels"], sheet["clocks_per_sample"]) == (8, 2) and sheet["min_clocks_per_sample"] <= 2
    Path("one.toml").write_text('format = 1\ncore = "predictor"\nclocks = 16\n')
    assert "may not keep up" in command("export one.toml --channels 8").err
    assert "keep up" not in command("export one.toml --channels 2").err


def test_the_datasheet_gives_the_fewest_clocks_that_do(tmp_path, icarus):
    design = design_core("predictor", edges=[2, 5, 9, 20], coefficients=[-0.5, 0.25, 0.125, -0.0625], clocks=10_000)
    assert datasheet(design)["min_clocks_per_sample"] == 6
    sheet = export(design, "dut", tmp_path, interface="strobe")
    assert [through_strobes(tmp_path, sheet, np.arange(40), clocks).overrun for clocks in (6, 5)] == [False, True]


@pytest.mark.parametrize(("limit", "words"), [(0.1, "PASS, but most of the signal was clipped"), (9, "PASS: ")])
def test_the_verdict_says_when_the_signal_was_clipped(command, limit, words):
    np.savetxt("x.csv", np.sin(np.arange(200) / 9))
    result = command(f"verify predictor x.csv --simulator amaranth --range -{limit} {limit}")
    assert result.status == 0 and words in result.out and words in Path("build/report.html").read_text()
