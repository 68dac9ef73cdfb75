"""A resampler between two clocks that drift apart, such as 44.1 kHz from one crystal and 48 kHz from another.

A phase-locked loop steers the resampler's step, so that no sample is lost and none is missed. Its phase detector times
each input's arrival in the output's clock. A FIFO's level would not do: it tells the phase only to a whole sample, and
a step that follows it distorts a tone at about -40 dB.

Usage: python examples/two_clocks.py
"""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

import cocotb
import numpy as np
from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.fifo import AsyncFIFO
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge, Timer
from scipy.optimize import minimize_scalar

from splinegate_golden import design_core
from splinegate_rtl import build_core, component_to_verilog
from splinegate_sim import run_bench

DESIGN = design_core("resampler", ratio="160/147")
# Each side has a sample in every so many of its own clocks, a power of two. More clocks time the arrivals more finely.
CLOCKS = 32
# The resampler starts once the FIFO holds START samples. About half of those then fill its pipeline.
DEPTH, START = 32, 24
# Positions count input samples, modulo 2^WHOLE, with FRACTION bits below the point as a step has.
WHOLE, FRACTION = 7, 28
# The loop, as shifts. The phase error is smoothed over 2^5 arrivals. The step moves by 2^-7 of that at once, and by
# 2^-16 more at each arrival. So the loop is critically damped, and settles in some 2,000 samples.
SMOOTHING, PROPORTIONAL, INTEGRAL = 5, 7, 16

# The bench: both clocks' periods in picoseconds if neither drifts, and the tone in radians per input sample.
SOURCE_PERIOD, SINK_PERIOD, TONE = 160 * 125_000, 147 * 125_000, 1 / 9
SAMPLES, SETTLING, LEAST_SINAD_DB = 4_500, 2_700, 80


class Loop(wiring.Component):
    """Gives the `step` that keeps the output a fixed time behind the input.

    `arrived` counts the inputs so far. `position` is that of the next result, and `read` is high as one is read.
    """

    arrived: In(WHOLE)
    position: In(WHOLE + FRACTION)
    read: In(1)
    step: Out(32, init=DESIGN.step)

    def elaborate(self, platform):
        m = Module()
        # How far the position would have moved since the last read, if it moved evenly.
        between, has_read = Signal(FRACTION + 1), Signal()
        m.d.sync += [
            between.eq(Mux(self.read, 0, between + self.step[CLOCKS.bit_length() - 1 :])),
            has_read.eq(has_read | self.read),
        ]

        counted, lead = Signal(WHOLE), Signal(WHOLE + FRACTION)
        m.d.sync += counted.eq(self.arrived)
        m.d.comb += lead.eq((self.arrived << FRACTION) - self.position - between)
        # The input's lead at the first arrival is the one to keep.
        target, locked = Signal.like(lead), Signal()
        smoothed, drift = Signal(signed(len(lead) + SMOOTHING)), Signal(signed(FRACTION + INTEGRAL))
        error, mean_error = (lead - target)[: len(lead)].as_signed(), smoothed >> SMOOTHING
        with m.If((self.arrived != counted) & has_read):
            with m.If(locked):
                m.d.sync += [smoothed.eq(smoothed + error - mean_error), drift.eq(drift + mean_error)]
            with m.Else():
                m.d.sync += [target.eq(lead), locked.eq(1)]
        m.d.sync += self.step.eq(DESIGN.step + (drift >> INTEGRAL) + (mean_error >> PROPORTIONAL))
        return m


class Bridge(wiring.Component):
    """`sample` is written in the domain `source`. `result` is read in `sync`, once in every CLOCKS clocks."""

    sample: In(signed(16))
    write: In(1)
    full: Out(1)
    result: Out(signed(16))
    read: In(1)
    available: Out(1)

    def elaborate(self, platform):
        m = Module()
        m.submodules.fifo = fifo = AsyncFIFO(width=16, depth=DEPTH, w_domain="source", r_domain="sync")
        m.submodules.core = core = build_core(DESIGN)
        m.submodules.loop = loop = Loop()
        running, taken, takes = Signal(), Signal(WHOLE), core.i.valid & core.i.ready
        m.d.sync += [running.eq(running | (fifo.r_level >= START)), taken.eq(taken + takes)]
        m.d.comb += [fifo.w_data.eq(self.sample), fifo.w_en.eq(self.write), self.full.eq(~fifo.w_rdy)]
        m.d.comb += [core.i.payload.eq(fifo.r_data), core.i.valid.eq(fifo.r_rdy & running), fifo.r_en.eq(takes)]
        m.d.comb += [self.result.eq(core.o.payload), self.available.eq(core.o.valid), core.o.ready.eq(self.read)]

        # The step that went with each input is kept, so that each result's position is known exactly as it is read.
        m.submodules.steps = steps = Memory(shape=32, depth=1 << WHOLE, init=[])
        into, out, position = steps.write_port(), steps.read_port(), Signal(WHOLE + FRACTION)
        m.d.comb += [into.addr.eq(taken), into.data.eq(loop.step), into.en.eq(takes), out.addr.eq(position >> FRACTION)]
        with m.If(loop.read):
            m.d.sync += position.eq(position + out.data)
        m.d.comb += [loop.arrived.eq(taken + fifo.r_level), loop.position.eq(position), core.step.eq(loop.step)]
        m.d.comb += loop.read.eq(self.read & core.o.valid)
        return m


def sinad_db(results, near):
    """The power of the tone that fits best, at about `near` radians per sample, over that of all the rest."""
    t = np.arange(len(results))

    def rest(frequency):
        basis = np.c_[np.sin(frequency * t), np.cos(frequency * t), np.ones(len(t))]
        return np.linalg.lstsq(basis, results)[1][0]

    best = minimize_scalar(lambda ppm: rest(near * (1 + ppm / 1e6)), bounds=(-500, 500))
    return 10 * np.log10(len(t) * np.var(results) / best.fun)


async def strobe(signal, period):
    """Hold the signal high for one clock, and wait for the next sample's turn."""
    signal.value = 1
    await Timer(period, "ps")
    signal.value = 0
    await Timer((CLOCKS - 1) * period, "ps")


async def converter(dut, samples, period):
    """The source, which cannot wait."""
    await FallingEdge(dut.source_clk)
    for sample in samples.tolist():
        assert not dut.full.value, "a sample was lost"
        dut.sample.value = sample
        await strobe(dut.write, period)


@cocotb.test()
@cocotb.parametrize(ppm=[1, -20, 200])
async def follows_the_source(dut, ppm):
    period = SOURCE_PERIOD - SOURCE_PERIOD * ppm // 10**6
    Clock(dut.source_clk, period, "ps", impl="gpi").start()
    Clock(dut.clk, SINK_PERIOD, "ps", impl="gpi").start()
    dut.rst.value = dut.source_rst.value = 1
    dut.write.value = dut.read.value = 0
    await ClockCycles(dut.clk, 8)
    dut.rst.value = dut.source_rst.value = 0
    await ClockCycles(dut.source_clk, 8)
    samples, results = np.rint(20_000 * np.sin(TONE * np.arange(SAMPLES))).astype(int), []
    source = cocotb.start_soon(converter(dut, samples, period))
    await ClockCycles(dut.clk, 1 + (START + 4) * CLOCKS, FallingEdge)
    while not source.done():
        # The sink cannot wait either.
        assert dut.available.value, "the sink missed a sample"
        results.append(dut.result.value.to_signed())
        await strobe(dut.read, SINK_PERIOD)
    sinad = sinad_db(np.array(results[SETTLING:], float), TONE * 147 / 160)
    with open(os.environ["REPORT"], "a") as report:
        print(f"{ppm:+4} ppm: SINAD {sinad:.1f} dB", file=report)
    assert sinad >= LEAST_SINAD_DB, sinad


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        report, verilog = Path(folder, "report.txt"), component_to_verilog(Bridge(), "bridge")
        passed = run_bench(verilog, "bridge", Path(__file__).stem, REPORT=str(report))
        print(f"{report.read_text()}{passed} tests passed.")
