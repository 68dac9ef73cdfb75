"""Lanes give exactly the samples of one lane; and the B-spline approximator matches its model."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest

from seeds import seeds
from signals import random_curve, random_decimator, random_design, stress
from splinegate import export, verify
from splinegate_golden import design_core
from splinegate_rtl import datasheet
from splinegate_sim import simulate

SHAPES = [(4, 2), (8, 8), (16, 4), (6, 3), (16, 16), (12, 6), (2, 2), (10, 5)]
SEEDS = seeds(16, quick=range(2))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_bspline_approximator_matches_bit_for_bit(seed, simulator):
    design = random_decimator(seed, **({"gate": 3} if seed % 4 == 1 else {}))
    assert not verify(design, stress(design, seed), raw=True, simulator=simulator).faults, design


@pytest.mark.sampled(every=5)
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["interpolator", "kernel", "approximator", "bspline"])
def test_lanes_change_no_sample(kind, seed, simulator):
    n, lanes = SHAPES[seed % 8]
    fixed = {"n": n, "channels": 1, "clocks": 1, "arch": "adders" if seed % 3 and not n & (n - 1) else "rom"}
    if kind == "approximator":
        fixed["stride"] = lanes if seed % 2 else n
    if kind == "kernel":
        one = random_curve(seed, "interpolator", **fixed | ({"arch": "rom"} if seed % 3 == 2 else {}))
    else:
        one = random_decimator(seed, **fixed) if kind == "bspline" else random_design(seed, kind, **fixed)
    design = replace(one, lanes=lanes)
    assert design.fingerprint == one.fingerprint and datasheet(design)["taps"] == datasheet(one)["taps"]
    result = verify(design, stress(design, seed), raw=True, simulator=simulator)
    assert not result.faults and np.array_equal(result.hardware, one.model().process(result.model.codes_in)), design


FAST = [
    ("interpolator", {"n": 8, "lanes": 4, "arch": "adders", "width": 12}),
    ("approximator", {"n": 8, "lanes": 4, "arch": "adders", "width": 12, "kernel": "bspline"}),
    ("approximator", {"n": 4, "lanes": 4, "width": 12, "knots": 4}),
]


@pytest.mark.sampled(every=4)
@pytest.mark.parametrize(("core", "options"), FAST)
def test_a_word_each_clock_and_the_exported_bench(core, options, icarus, tmp_path):
    design = design_core(core, **options)
    x = np.random.default_rng(0).integers(-999, 999, 96)
    for simulator in (icarus, "amaranth"):
        run = simulate(design, x, stalls=False, simulator=simulator)
        assert np.array_equal(run.outputs, design.model().process(x))
        assert run.first_output == design.down // design.lanes_in - 1 + datasheet(design)["latency"]
        assert run.last_output - run.first_output < max(len(x), len(run.outputs)) / design.lanes
    export(design, "c", tmp_path)
    subprocess.run(["iverilog", "-g2005", "-o", "bench", "c_tb.v", "c.v"], cwd=tmp_path, check=True)
    assert b"PASS" in subprocess.run(["vvp", "bench"], cwd=tmp_path, capture_output=True, check=True).stdout


@pytest.mark.slow
@pytest.mark.parametrize(("core", "options"), FAST[:2])
def test_lanes_behind_the_serial_link(core, options, verilator):
    assert verify(design_core(core, **options), np.sin(np.arange(203) / 30), on="board", port="virtual").passed
