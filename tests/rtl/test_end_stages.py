"""The gateware of the mixer, the DC blocker and the noise shaper, alone and in chains: simulated, and proved."""

import re

import numpy as np
import pytest

from mutants import mutants
from splinegate_golden import design_core
from splinegate_rtl import datasheet, to_verilog
from splinegate_sim import prove_arithmetic, simulate


def cic(ratio, **options):
    return {"core": "cic", "ratio": ratio, "order": 2, **options}


DOWN, UP = {"core": "mixer"}, {"core": "mixer", "direction": "up"}
BLOCKER, SHAPER = {"core": "dc_blocker", "pole_bits": 3}, {"core": "noise_shaper", "order": 5}
DESIGNS = {
    "receiver": {"core": "chain", "stages": [DOWN, cic("1/4"), BLOCKER], "tolerance": 3},
    "down": DOWN | {"carrier": 0.0813, "width": 12},
    "down, side by side": DOWN | {"tolerance": 4, "parallel": True},
    "up, two signals": UP | {"tolerance": 4, "channels": 4},
    "I/Q down": DOWN | {"iq": True, "clocks": 2, "tolerance": 3},
    "I/Q up": UP | {"iq": True, "tolerance": 3},
    "three lanes": DOWN | {"lanes": 3, "parallel": True, "width": 8},
    "bit streams down": DOWN | {"width": 1, "channels": 3, "out_width": 12},
    "DAC": {"core": "chain", "stages": [{"core": "polyphase", "ratio": 4}, SHAPER], "out_width": 1},
    "blocker": BLOCKER,
    "finer blocker": BLOCKER | {"channels": 2, "tolerance": 0.6},
    "blocker with a RAM": BLOCKER | {"channels": 7, "out_width": 10},
    "blockers side by side": BLOCKER | {"channels": 2, "parallel": True},
    "shaper": SHAPER,
    "shaper with no multiplier": SHAPER | {"order": 2},
    "four bits": {"core": "noise_shaper", "out_width": 4, "channels": 2},
    "shaper of three channels": SHAPER | {"channels": 3, "width": 24},
    "first order": SHAPER | {"order": 1, "out_width": 8, "width": 6},
    "shapers side by side": SHAPER | {"order": 3, "out_width": 2, "band": 0.02, "channels": 2, "parallel": True},
    "transmitter": {"core": "chain", "stages": [cic(4), UP], "tolerance": 3},
    "slow transmitter": {"core": "chain", "stages": [cic(4), UP], "tolerance": 3, "clocks": 3},
    "transmitter with lanes": {"core": "chain", "stages": [cic(8), UP], "tolerance": 3, "lanes": 2, "parallel": True},
    "two settings": {"core": "chain", "stages": [DOWN, cic("1/3", longest=9)], "tolerance": 3},
}


@pytest.mark.sampled(every=12)
@pytest.mark.parametrize("name", DESIGNS)
def test_the_gateware_matches_its_model_under_stalls_and_with_strobes(name, icarus):
    design, rng = design_core(**DESIGNS[name]), np.random.default_rng(1)
    form, shape = design.takes.format, (design.takes.rows * max(200, design.span), design.channels)
    rails = rng.choice([form.low, form.high], shape)
    x = np.vstack([rails[::-1] if form.bits == 1 else rng.integers(form.low, form.high + 1, shape), rails])
    settings = {control.name: control.changing(len(x)) for control in design.takes.controls} or None
    results = design.model().process(x, settings)
    assert np.abs(results - design.float_model(x, steps=settings)).max() <= design.error_bound_lsb
    run = simulate(design, x, simulator=icarus, steps=settings)
    assert not run.fault and np.array_equal(run.outputs, results.ravel())
    run = simulate(design, x, simulator=icarus, interface="strobe", stalls=False)
    assert not run.fault and np.array_equal(run.outputs, design.model().process(x).ravel())
    if design.output_count(design.lanes_in):
        assert run.first_output == datasheet(design, paced=True)["latency"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "interface", "claim"),
    [
        ("down", "axis", "phase"),
        ("I/Q up", "strobe", "phase"),
        ("three lanes", "stream", "phase"),
        ("finer blocker", "axis", "any stalls"),
        ("blockers side by side", "strobe", "any timing"),
        ("shaper with no multiplier", "stream", "overload"),
        ("four bits", "axis", "overload"),
        ("receiver", "stream", "phase"),
        ("DAC", "strobe", "overload"),
    ],
)
def test_it_is_proved(name, interface, claim):
    proof = prove_arithmetic(design_core(**DESIGNS[name]), interface=interface)
    assert proof.verdict == "proved" and proof.bound_lsb <= proof.error_bound_lsb + 1e-6, proof.reason
    assert claim in " ".join(proof.covered), proof.covered


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "pattern", "wrong"),
    [
        # One word of the table is wrong, at a phase that the tried frequencies may never reach.
        ("down", r"(\w+\[37\] = \d+'h\w+);", r"\1 ^ 3'd4;"),
        ("down", r"(phase\w* <= \w*phase\w*) \+", r"\1 -"),
        ("blocker", r"(result\w* <= .*) - ", r"\1 + "),
        ("shaper with no multiplier", r"(loop_state <= \{)[!~]", r"\1"),
    ],
)
def test_a_wrong_table_phase_or_loop_is_not_proved(name, pattern, wrong):
    design = design_core(**DESIGNS[name])
    text, count = re.subn(pattern, wrong, to_verilog(design, "dut", "stream").text, count=1)
    assert count and prove_arithmetic(design, text).verdict != "proved"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["blocker", "shaper with no multiplier"])
def test_most_mutants_of_a_loop_are_not_proved(name):
    design = design_core(**DESIGNS[name])
    verdicts = [prove_arithmetic(design, text).verdict for _, text in mutants(design, 6)]
    # A mutant may be harmless, such as a reset value that nothing reads.
    assert verdicts.count("proved") <= 2, verdicts
