"""Your own cocotb bench for an exported core, with splinegate's driver, monitor and scoreboard.

The test also runs under any cocotb Makefile or runner. Usage: python examples/own_bench.py
"""

from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles

from splinegate_golden import design_core
from splinegate_rtl import to_verilog
from splinegate_sim import Driver, Monitor, Scoreboard, Stream, run_bench

DESIGN = design_core("interpolator", n=5, width=12)


@cocotb.test()
async def square_wave(dut):
    samples = ([1500] * 6 + [-1500] * 6) * 5
    driver, board = Driver(Stream.of(dut, "s_axis"), stall=0.3), Scoreboard(DESIGN.model().process(samples))
    Clock(dut.aclk, 10, "ns").start()
    dut.aresetn.value = 0
    await ClockCycles(dut.aclk, 3)
    dut.aresetn.value = 1
    Monitor(Stream.of(dut, "m_axis"), board.check, stall=0.3)
    await driver.send(samples)
    await board.drained(dut.aclk)
    assert not dut.saturated.value


if __name__ == "__main__":
    print(run_bench(to_verilog(DESIGN, "upsampler").text, "upsampler", Path(__file__).stem), "test passed.")
