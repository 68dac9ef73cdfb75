"""The gateware against the bit-true model. Every run has random stalls and a reset in mid-stream."""

import numpy as np
import pytest
from amaranth.sim import Simulator

from seeds import seeds
from signals import CORES, random_design, stress
from splinegate import verify
from splinegate_golden import design_core
from splinegate_golden.splines.hermite import design_matrix
from splinegate_rtl import build_core, datasheet
from splinegate_sim import simulate


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize("seed", seeds(40, quick=range(4)))
def test_random_designs_match_bit_for_bit(seed, simulator):
    design = random_design(seed)
    result = verify(design, stress(design, seed), raw=True, simulator=simulator)
    assert not result.faults, design


@pytest.mark.sampled(every=5)
@pytest.mark.parametrize(
    ("core", "options"),
    [
        *((core, {}) for core in CORES),
        ("interpolator", {"arch": "adders"}),
        ("approximator", {"arch": "adders", "stride": 4}),
        ("approximator", {"n": 8, "knot": "all"}),
        ("extrapolator", {"n": 4, "stride": 1, "channels": 5}),
        ("extrapolator", {"n": 5, "clocks": 4}),
    ],
)
def test_rate_and_latency_are_the_datasheets(core, options, simulator):
    design = design_core(core, **options)
    sheet, strides = datasheet(design), 40
    run = simulate(design, np.ones((strides * design.down, design.channels), int), stalls=False, simulator=simulator)
    assert len(run.outputs) == strides * design.results * design.channels
    period = max(design.down, design.results) * design.channels * sheet["clocks_per_sample"]
    assert run.last_output - run.first_output < strides * period
    if design.channels == 1 and design.clocks == 1:
        assert run.first_output == design.down - 1 + sheet["latency"]


@pytest.mark.slow
@pytest.mark.parametrize(("core", "n"), [("interpolator", 1000), ("approximator", 4096), ("extrapolator", 777)])
def test_long_intervals(core, n, verilator):
    design = design_core(core, n=n)
    assert not verify(design, stress(design), raw=True, simulator=verilator).faults


@pytest.mark.parametrize("core", CORES)
def test_amaranths_own_simulator_agrees(core):
    design = design_core(core, n=3, channels=2)
    assert not verify(design, stress(design), raw=True, simulator="amaranth").faults


def test_read_port_gives_the_sums_over_the_extended_spline():
    design = design_core("extrapolator", n=4, horizon=3, read_port=True)
    core, x, read = build_core(design), np.random.default_rng(0).integers(-9000, 9000, 64), []

    async def source(ctx):
        for sample in x.tolist():
            ctx.set(core.i.payload, sample)
            ctx.set(core.i.valid, 1)
            await ctx.tick().until(core.i.ready)
        ctx.set(core.i.valid, 0)

    async def sink(ctx):
        for _ in range(len(x) // 4):
            await ctx.tick().until(core.o.valid)
            read.append([])
            for index in range(8):
                ctx.set(core.b_index, index)
                await ctx.tick().repeat(core.read_latency)
                read[-1].append(ctx.get(core.b_value))
            ctx.set(core.o.ready, 1)
            await ctx.tick()
            ctx.set(core.o.ready, 0)

    simulation = Simulator(core)
    simulation.add_clock(1e-6)
    simulation.add_testbench(source)
    simulation.add_testbench(sink)
    simulation.run()
    assert np.array_equal(read, design.b_values(x))
    for newest in (48, 64):
        sums = design_matrix([*range(0, newest + 1, 4), newest + 2], np.arange(newest)).T @ x[:newest]
        np.testing.assert_allclose(np.array(read[newest // 4 - 1]) * design.b_lsb, sums[-8:], atol=1)
