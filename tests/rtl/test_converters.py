"""CIC filters, polyphase filters and chains: their models against SciPy, and their gateware against the models."""

from dataclasses import replace

import numpy as np
import pytest

from seeds import seeds
from signals import in_turn, random_chain, random_cic, random_polyphase, stress
from splinegate import verify
from splinegate_golden import design_core
from splinegate_rtl import datasheet, to_verilog
from splinegate_sim import simulate

DRAWS = {"cic": random_cic, "polyphase": random_polyphase, "chain": random_chain}


def error_from_scipy(design, stages, x):
    top = 2.0 ** (design.out_width - 1)
    exact = (in_turn(stages, x) * 2.0 ** (design.out_width - design.width)).clip(-top, top - 1)
    model, parts = design.model(), np.split(x, [len(x) // 7, len(x) // 7 + 1, len(x) // 2])
    return np.abs(np.concatenate([model.process(part) for part in parts]) - exact).max() - design.float_error_lsb


@pytest.mark.parametrize("core", DRAWS)
def test_the_bound_holds_from_the_stages_and_from_their_combined_taps(core):
    for seed in range(60):
        design = DRAWS[core](seed)
        facts, x = design.facts(), stress(design, seed)
        for stages in (facts["stages"], *([[facts]] if "taps" in facts else [])):
            assert error_from_scipy(design, stages, x) <= design.error_bound_lsb <= design.tolerance, design


@pytest.mark.parametrize("core", ["polyphase", "chain"])
def test_the_worst_case_reaches_the_peak_gain(core):
    for seed in range(30):
        design = DRAWS[core](seed, channels=1, width=16, out_width=16)
        if "taps" in design.facts() and design.ratio.numerator <= 32:
            peak = np.abs(design.float_model(design.worst_case(), clip=False)).max() / 32768
            assert peak == pytest.approx(design.peak_gain, rel=1e-3), design


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize("seed", seeds(30, quick=range(2)))
@pytest.mark.parametrize("core", DRAWS)
def test_the_gateware_matches_and_keeps_its_rate(core, seed, icarus):
    design = DRAWS[core](seed)
    x = stress(design, seed)
    for how in ({}, {"interface": "strobe", "stalls": False}, {"interface": "strobe"})[: 2 + seed % 2]:
        run = simulate(design, x, simulator=icarus, seed=seed, **how)
        assert not run.fault and np.array_equal(run.outputs, design.model().process(x).ravel()), (design, how)
    run = simulate(design, x, simulator=icarus, stalls=False)
    assert run.last_output <= (x.size + 4 * design.channels) * design.input_clocks + 2 * datasheet(design)["latency"]


@pytest.mark.parametrize("seed", seeds(16, quick=range(2)))
def test_lanes_change_no_sample(seed, simulator):
    ratio, lanes = [("1/8", 4), (8, 4), ("1/6", 3), (6, 6), ("1/4", 4), (12, 2), (4, 2), ("1/12", 6)][seed // 2]
    one = (random_cic, random_polyphase)[seed % 2](seed, ratio=ratio, channels=1, clocks=1)
    design = replace(one, lanes=lanes)
    result = verify(design, stress(design, seed), raw=True, simulator=simulator)
    assert not result.faults and np.array_equal(result.hardware, one.model().process(result.model.codes_in)), design


@pytest.mark.parametrize("seed", seeds(12, quick=range(2)))
def test_a_reloadable_polyphase_filter_switches_at_one_point(seed, simulator):
    built = random_polyphase(seed, reloadable=True, room=4, width=12, out_width=14)
    new = design_core(
        "polyphase", ratio=built.ratio, taps=np.random.default_rng(seed).normal(size=max(1, len(built.taps) - 2))
    )
    assert not verify(new, stress(built, seed), raw=True, built=built, simulator=simulator).faults, built


@pytest.mark.parametrize(
    ("ratio", "taps", "clocks", "multipliers"),
    [
        (1, np.kaiser(16, 5), 1, 8),
        (1, np.kaiser(16, 5) * np.sign(np.arange(16) - 7.5), 2, 4),
        (1, np.arange(1, 17) / 99, 4, 4),
        ("1/2", np.sinc(np.arange(-11, 12) / 2) * np.hamming(23) / 2, 1, 4),
        (2, np.sinc(np.arange(-11, 12) / 2) * np.hamming(23), 6, 1),
    ],
)
def test_pairs_and_zeros_save_multipliers(ratio, taps, clocks, multipliers):
    design = design_core("polyphase", ratio=ratio, taps=taps, clocks=clocks, width=8)
    # A constant of a few digits takes adders in place of its multiplier.
    assert 0 < to_verilog(design, "c").text.count(" * ") <= datasheet(design)["products_per_clock"] == multipliers


@pytest.mark.slow
def test_a_step_travels_through_the_stages_before_its_resampler(simulator):
    stages = [{"core": "cic", "ratio": 2, "order": 2}, {"core": "resampler", "ratio": "3/2"}]
    design = design_core("chain", stages=stages, channels=2, gate=3000)
    result = verify(design, np.random.default_rng(0).normal(size=(60, 2)), simulator=simulator)
    assert not result.faults and result.retuned.changes > 50


@pytest.mark.slow
@pytest.mark.parametrize(("ratio", "length", "clocks"), [("1/40", 920, 24), ("40/37", 840, 22)])
def test_a_large_rom_of_taps_is_not_padded(ratio, length, clocks, verilator):
    taps = np.random.default_rng(0).integers(-(2**20), 2**20, length) / 2**25
    design = design_core("polyphase", ratio=ratio, taps=taps, clocks=clocks, width=8, channels=2)
    assert "tap_address" in to_verilog(design, "c").text
    assert not verify(design, stress(design), raw=True, simulator=verilator).faults
