"""Lanes on both sides of a stage, and channels side by side, give the samples of a core that has neither."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest

from signals import random_cic, random_polyphase, stress
from splinegate import export, verify
from splinegate_golden import InputError, design_core
from splinegate_rtl import datasheet, to_verilog
from splinegate_sim import prove_arithmetic, simulate


def fir(ratio, gain=1, **options):
    return {"core": "polyphase", "ratio": ratio, "taps": gain * np.array([-1, 0, 9, 16, 9, 0, -1]) / 32, **options}


def cic(ratio):
    return {"core": "cic", "ratio": ratio, "order": 2}


# The stages, the ports' options, and the samples in a word before each stage and after the last.
CHAINS = [
    ([cic("1/4"), fir("1/2")], {"channels": 2, "parallel": True}, [(2, 1), (1, 1)]),
    ([fir("1/2"), fir("1/2", arch="adders"), fir("1/2")], {"lanes": 8}, [(8, 4), (4, 2), (2, 1)]),
    ([fir(2, 2), cic(4)], {"channels": 2, "parallel": True}, [(1, 1), (2, 2)]),
    ([fir("1/2", arch="adders"), fir("1/2"), fir(1)], {"channels": 3, "parallel": True}, [(3, 3), (3, 3), (1, 1)]),
    ([fir(2, 2), cic(3), fir(2, 2)], {"channels": 3, "parallel": True, "lanes": 2}, [(1, 1), (3, 3), (3, 6)]),
    ([cic("1/4"), fir(1), cic(4)], {"lanes": 2}, [(2, 1), (1, 1), (1, 2)]),
    ([cic("1/2"), fir("2/3", 2)], {"lanes": 6}, [(6, 3), (3, 2)]),
    ([cic("1/14"), fir("1/2"), fir("3/2")], {"channels": 3, "parallel": True, "lanes": 2}, [(6, 1), (1, 1), (1, 1)]),
]


def assert_same_samples(design, simulator):
    plain, x = replace(design, lanes=1, parallel=False), stress(design)
    assert design.fingerprint == plain.fingerprint
    # An odd number of rows leaves the last word incomplete.
    result = verify(design, x[: len(x) - 1 | 1], raw=True, simulator=simulator)
    assert not result.faults and np.array_equal(result.hardware, plain.model().process(result.model.codes_in)), design


@pytest.mark.sampled(every=8)
@pytest.mark.parametrize(("stages", "options", "words"), CHAINS)
def test_each_stage_has_the_words_that_its_rate_needs(stages, options, words, icarus):
    design = design_core("chain", stages=stages, width=8, **options)
    assert [(stage["word_in"], stage["word_out"]) for stage in datasheet(design)["stages"]] == words
    assert_same_samples(design, icarus)
    x = np.resize(stress(design), (96, design.channels))
    run = simulate(design, x, simulator=icarus, interface="strobe", stalls=False)
    assert not run.fault and np.array_equal(run.outputs, design.model().process(x).ravel())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "interface"), [(0, "strobe"), (1, "stream"), (2, "axis"), (3, "axis"), (4, "strobe"), (7, "strobe")]
)
def test_they_are_proved_under_every_stall(number, interface):
    stages, options, _ = CHAINS[number]
    proof = prove_arithmetic(design_core("chain", stages=stages, width=8, **options), interface=interface)
    assert proof.verdict == "proved" and not any("stalls" in text for text in proof.assumed), proof.reason


@pytest.mark.slow
@pytest.mark.parametrize(
    ("right", "wrong"),
    [("{samples1, samples0}", "{samples0, samples1}"), ("sample0 <= sample1", "sample0 <= sample0")],
)
def test_channels_that_change_places_are_not_proved(right, wrong):
    design = design_core("chain", stages=[fir("1/2"), fir(1)], width=8, channels=2, parallel=True)
    text = to_verilog(design, "dut", "stream").text
    assert right in text and prove_arithmetic(design, text.replace(right, wrong)).verdict != "proved"


@pytest.mark.sampled(every=5)
@pytest.mark.parametrize(("ratio", "lanes"), [("1/2", 8), (3, 6), ("2/5", 5), ("3/2", 6), (1, 3)])
def test_lanes_may_be_a_multiple_of_the_ratio(ratio, lanes, simulator):
    fixed = {"ratio": ratio, "lanes": lanes, "channels": 1, "clocks": 1, "width": 12, "out_width": 14}
    assert_same_samples(random_polyphase(lanes, arch=("rom", "adders")[lanes % 2], **fixed), simulator)
    if ratio in ("1/2", 3):
        assert_same_samples(random_cic(lanes, **fixed), simulator)


@pytest.mark.sampled(every=4)
@pytest.mark.parametrize(
    ("core", "options", "interface"),
    [
        ("cic", {"ratio": "1/4", "lanes": 2}, "axis"),
        ("approximator", {"n": 2, "knots": 4, "knot": "all"}, "stream"),
        ("resampler", {"ratio": "3/2", "exact": True}, "strobe"),
        ("cic", {"ratio": "1/2", "longest": 4, "order": 2}, "stream"),
    ],
)
def test_the_exported_bench_packs_the_channels_in_order(core, options, interface, icarus, tmp_path):
    design = design_core(core, width=10, channels=2, parallel=True, **options)
    export(design, "c", tmp_path, interface=interface)
    assert (datasheet(design)["word_in"], datasheet(design)["word_out"]) == (2 * design.lanes, 2)
    subprocess.run(["iverilog", "-g2005", "-o", "bench", "c_tb.v", "c.v"], cwd=tmp_path, check=True)
    assert b"PASS" in subprocess.run(["vvp", "bench"], cwd=tmp_path, capture_output=True, check=True).stdout


@pytest.mark.slow
def test_they_pass_the_serial_link(verilator):
    design = design_core("chain", stages=[fir("1/2"), fir(1)], width=8, channels=2, parallel=True, lanes=4)
    assert verify(design, np.sin(np.arange(202) / 30).reshape(-1, 2), on="board", port="virtual").passed


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"lanes": 2, "channels": 2}, "--parallel puts the channels side by side"),
        ({"channels": 2, "parallel": True, "gate": 3}, "parallel excludes gate"),
        ({"lanes": 3}, "stage 1 would give 3/2 samples in each clock"),
        ({"lanes": 4, "stages": [cic("1/2"), cic("1/3")]}, "stage 2 needs 2 lanes, but lanes must divide the ratio"),
    ],
)
def test_words_that_cannot_be_filled_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        design_core("chain", **{"stages": [cic("1/2"), fir("1/2")]} | options)
