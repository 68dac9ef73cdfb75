"""A resampler between two unrelated clocks. A FIFO's level steers its step, so no sample is lost and none is missed.

Usage: python examples/two_clocks.py
"""

from pathlib import Path

import cocotb
import numpy as np
from amaranth import Module, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.fifo import AsyncFIFO
from amaranth.lib.wiring import In, Out
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge

from splinegate_golden import design_core
from splinegate_rtl import build_core, component_to_verilog
from splinegate_sim import run_bench

DESIGN = design_core("resampler", ratio="160/147")
DEPTH = 32
# For each sample that the FIFO is off its middle, the step moves by 2^-7 at once, and by 2^-16 more at each result.
PROPORTIONAL, INTEGRAL = 28 - 7, 28 - 16
# In picoseconds. The source is 0.9 % faster than the ratio expects. Each side has a sample at every fourth clock.
SOURCE_PERIOD, SINK_PERIOD, CLOCKS = 10_788, 10_000, 4


class Bridge(wiring.Component):
    """`sample` is written in the domain `source`. `result` is read in `sync`, once `running`."""

    sample: In(signed(16))
    write: In(1)
    full: Out(1)
    result: Out(signed(16))
    read: In(1)
    available: Out(1)
    running: Out(1)
    taking: Out(1)
    step: Out(32)

    def elaborate(self, platform):
        m = Module()
        m.submodules.fifo = fifo = AsyncFIFO(width=16, depth=DEPTH, w_domain="source", r_domain="sync")
        m.submodules.core = core = build_core(DESIGN)
        excess, drift = fifo.r_level - DEPTH // 2, Signal(signed(28))
        with m.If(excess >= 0):
            m.d.sync += self.running.eq(1)
        with m.If(core.o.valid & core.o.ready):
            m.d.sync += drift.eq(drift + (excess << INTEGRAL))
        m.d.sync += self.step.eq(DESIGN.step + drift + (excess << PROPORTIONAL))
        m.d.comb += [fifo.w_data.eq(self.sample), fifo.w_en.eq(self.write), self.full.eq(~fifo.w_rdy)]
        m.d.comb += [
            core.i.payload.eq(fifo.r_data),
            core.i.valid.eq(fifo.r_rdy & self.running),
            core.step.eq(self.step),
        ]
        m.d.comb += [self.taking.eq(core.i.valid & core.i.ready), fifo.r_en.eq(self.taking)]
        m.d.comb += [self.result.eq(core.o.payload), self.available.eq(core.o.valid), core.o.ready.eq(self.read)]
        return m


async def converter(dut, samples):
    """It cannot wait."""
    for sample in samples.tolist():
        dut.sample.value, dut.write.value = sample, 1
        await RisingEdge(dut.source_clk)
        assert not dut.full.value, "a sample was lost"
        dut.write.value = 0
        await ClockCycles(dut.source_clk, CLOCKS - 1)


@cocotb.test()
async def follows_the_source(dut):
    samples, steps, results = np.rint(20_000 * np.sin(np.arange(2500) / 9)).astype(int), [], []
    Clock(dut.source_clk, SOURCE_PERIOD, "ps").start()
    Clock(dut.clk, SINK_PERIOD, "ps").start()
    dut.rst.value = dut.source_rst.value = 1
    dut.write.value = dut.read.value = 0
    await ClockCycles(dut.clk, 8)
    dut.rst.value = dut.source_rst.value = 0
    await ClockCycles(dut.source_clk, 8)
    source, clock = cocotb.start_soon(converter(dut, samples)), 0
    while not source.done():
        # The sink cannot wait either, once it has had its first results.
        dut.read.value = due = int(clock % CLOCKS == 0)
        await RisingEdge(dut.clk)
        if dut.taking.value:
            steps.append(int(dut.step.value))
        if due and dut.available.value:
            results.append(dut.result.value.to_signed())
        assert not due or dut.available.value or len(results) < 100, "the sink missed a sample"
        clock += 1
    assert results == DESIGN.model().process(samples[: len(steps)], steps)[: len(results)].tolist()
    assert len(steps) > len(samples) - DEPTH
    assert abs(np.mean(steps[-1000:]) / 2**28 - SINK_PERIOD / SOURCE_PERIOD) < 0.002


if __name__ == "__main__":
    print(run_bench(component_to_verilog(Bridge(), "bridge"), "bridge", Path(__file__).stem), "test passed.")
