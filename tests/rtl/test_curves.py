"""The resampler and the interpolator's kernels against their bit-true models, with stalls and changing steps."""

import numpy as np
import pytest

from seeds import seeds
from signals import random_curve, stress
from splinegate import verify
from splinegate_golden import design_core
from splinegate_rtl import datasheet
from splinegate_sim import simulate

SEEDS = seeds(18, quick=(0, 1, 3))


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize("core", ["resampler", "interpolator"])
@pytest.mark.parametrize("seed", SEEDS)
def test_random_designs_match_bit_for_bit(core, seed, simulator):
    design = random_curve(seed, core)
    assert not verify(design, stress(design, seed), raw=True, simulator=simulator).faults, design


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"ratio": 0.3},
        {"ratio": 1},
        {"ratio": 3.3},
        {"ratio": 1.5, "clocks": 4},
        {"kernel": "band", "clocks": 60, "channels": 2},
    ],
)
def test_the_faster_side_never_waits(options, simulator):
    design = design_core("resampler", **options)
    run = simulate(design, np.ones((60, design.channels), int), stalls=False, simulator=simulator)
    assert run.last_output - run.first_output < max(60 * design.channels, len(run.outputs)) * design.clocks
    # With a shared multiplier, slots start only at every fourth clock, so the first sample may wait for up to three.
    sheet = datasheet(design)
    assert sheet["latency"] <= run.first_output <= sheet["latency"] + 3 * (design.clocks == 4)


def test_amaranths_own_simulator_takes_steps():
    design, x, steps = design_core("resampler", channels=2), np.arange(40).reshape(-1, 2) ** 2, 2**26 * np.arange(1, 21)
    assert np.array_equal(
        simulate(design, x, steps=steps, simulator="amaranth").outputs, design.model().process(x, steps).ravel()
    )
