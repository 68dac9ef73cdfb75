"""Compress a signal n to 1 with the approximator, restore it with the interpolator, and measure what is lost.

The two cores are joined with `connect`, and run under cocotb. Usage: python examples/compress_restore.py
"""

import os
import tempfile
from pathlib import Path

import cocotb
import numpy as np
from amaranth import Module, signed
from amaranth.lib import stream, wiring
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles

from splinegate_golden import design_core
from splinegate_rtl import build_core, component_to_verilog
from splinegate_sim import Driver, Monitor, Scoreboard, Stream, run_bench

TIME = np.arange(2048)
CLEAN = 12_000 * np.sin(TIME / 40) + 4_000 * np.sin(TIME / 11)
SIGNAL = np.rint(CLEAN + np.random.default_rng(0).normal(0, 200, len(TIME))).astype(int)


def designs(n):
    return design_core("approximator", n=n), design_core("interpolator", n=n)


class Codec(wiring.Component):
    i: wiring.In(stream.Signature(signed(16)))
    o: wiring.Out(stream.Signature(signed(16)))

    def __init__(self, n):
        super().__init__()
        self.n = n

    def elaborate(self, platform):
        m = Module()
        compress, restore = map(build_core, designs(self.n))
        m.submodules.compress, m.submodules.restore = compress, restore
        wiring.connect(m, wiring.flipped(self.i), compress.i)
        wiring.connect(m, compress.o, restore.i)
        wiring.connect(m, restore.o, wiring.flipped(self.o))
        return m


@cocotb.test()
async def matches_both_models(dut):
    compress, restore = designs(int(os.environ["RATIO"]))
    driver, received = Driver(Stream.of(dut, "i"), stall=0.1), []
    board = Scoreboard(restore.model().process(compress.model().process(SIGNAL)))
    Clock(dut.clk, 10, "ns").start()
    dut.rst.value = 1
    await ClockCycles(dut.clk, 3)
    dut.rst.value = 0
    Monitor(Stream.of(dut, "o"), lambda sample: (board.check(sample), received.append(sample)), stall=0.1)
    await driver.send(SIGNAL)
    await board.drained(dut.clk)
    np.save(os.environ["RESULT"], received)


def main():
    print("ratio   RMS from the input   RMS from the noiseless signal (the noise is 200)")
    for n in (4, 8, 16, 32):
        with tempfile.TemporaryDirectory() as folder:
            result = Path(folder, "restored.npy")
            run_bench(
                component_to_verilog(Codec(n), "codec"), "codec", Path(__file__).stem, RATIO=str(n), RESULT=str(result)
            )
            restored = np.load(result)
        compress, restore = designs(n)
        # The first knot comes with input n - 1, and both delays count from there.
        lag, settled = compress.delay + restore.delay - (n - 1), 12 * n
        errors = [np.sqrt(np.mean((restored[settled:] - x[settled - lag : -lag]) ** 2)) for x in (SIGNAL, CLEAN)]
        print(f"{n:3}:1   {errors[0]:18.0f}   {errors[1]:10.0f}")


if __name__ == "__main__":
    main()
