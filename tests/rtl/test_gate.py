"""The gate: what it does to signals, and its gateware against its model."""

import re
from dataclasses import replace

import numpy as np
import pytest

from signals import random_design, random_gate, random_predictor, stress, with_holes
from splinegate import export
from splinegate_golden import InputError, design_core
from splinegate_golden.cores.stages.gate import GateModel
from splinegate_rtl.programs import run_tool
from splinegate_sim import simulate
from splinegate_sim.board import linked

RAMP = 300 * np.arange(60) - 9000


def through(samples, flagged=(), limit=50, misses=3):
    return GateModel(16, limit, misses).process(samples, np.isin(np.arange(len(samples)), flagged))


def test_a_ramp_coasts_exactly_over_spikes_and_gaps():
    spoiled = RAMP.copy()
    spoiled[[5, 7, 20, 21, 22]] += [51, -9000, 500, 7000, -600]
    spoiled[30:45] = 0
    assert np.array_equal(through(spoiled, range(30, 45)), RAMP)


def test_a_departure_of_just_the_limit_passes():
    assert through(RAMP + 50 * (np.arange(60) == 9))[9] == RAMP[9] + 50


@pytest.mark.parametrize("misses", [1, 3, 8])
def test_a_real_step_is_believed_after_so_many_misses_and_followed_from_then_on(misses):
    k = np.arange(60)
    assert np.array_equal(through(RAMP + 5000 * (k >= 20), misses=misses), RAMP + 5000 * (k >= 20 + misses))


def test_coasting_stops_at_the_rail():
    assert through(np.r_[RAMP, np.zeros(200, int)], range(60, 260))[-1] == 32767


@pytest.mark.parametrize("seed", range(20))
def test_skipping_quiet_stretches_changes_nothing(seed):
    random = np.random.default_rng(seed)
    x = (random.normal(0, 12, 400).cumsum() + 900 * (random.random(400) < 0.03)).astype(int).clip(-1024, 1023)
    flagged, whole, single = random.random(400) < 0.05, GateModel(11, 45, 2), GateModel(11, 45, 2)
    stepped = [single.process(x[k : k + 1], flagged[k : k + 1])[0] for k in range(400)]
    parts = [whole.process(*part) for part in zip(np.split(x, [150]), np.split(flagged, [150]), strict=True)]
    assert np.concatenate(parts).tolist() == stepped and whole.replaced == single.replaced > 0


def gated_design(seed):
    core = ("fir", "approximator", "extrapolator", None)[seed % 4]
    design = random_design(seed, core) if core else random_predictor(seed)
    return replace(design, **random_gate(seed, design.width))


@pytest.mark.sampled(every=8)
@pytest.mark.parametrize("seed", range(13))
def test_gated_cores_match_bit_for_bit_and_keep_their_bound(seed, simulator):
    design = gated_design(seed)
    x, model = with_holes(design, stress(design, seed), seed), design.model()
    run, expected = simulate(design, x, simulator="amaranth" if seed == 10 else simulator), model.process(x)
    assert not run.fault and np.array_equal(run.outputs, expected.ravel()) and model.replaced
    assert np.abs(expected - design.float_model(x)).max() <= design.error_bound_lsb + design.float_error_lsb


@pytest.mark.slow
@pytest.mark.parametrize(("width", "interface"), [(12, "axis"), (32, "stream")])
def test_the_flag_reaches_the_core_in_the_exported_bench_and_over_the_link(width, interface, tmp_path, icarus):
    design = design_core("predictor", width=width, channels=2, missing=True)
    export(design, "c", tmp_path, interface=interface)
    flag = {"axis": "s_axis_tuser", "stream": "i__missing"}[interface]
    assert re.search(rf"input +wire +{flag},", (tmp_path / "c.v").read_text())
    run_tool(["iverilog", "-g2005", "-o", "sim", "c_tb.v", "c.v"], tmp_path)
    assert "PASS" in run_tool(["vvp", "-n", "sim"], tmp_path)
    x = with_holes(design, stress(design))
    with linked(design, "virtual", simulator=icarus) as (link, _):
        for outputs in (simulate(design, x, simulator=icarus).outputs, link.stream(design, x)):
            assert np.array_equal(outputs, design.model().process(x).ravel())


def test_masked_samples_need_the_option():
    with pytest.raises(InputError, match="masked"):
        design_core("fir", gate=9).model().process(np.ma.array([1, 2], mask=[0, 1]))
