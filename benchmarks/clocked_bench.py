"""The peer of `verify`: cocotb drives the core one clock at a time."""

import os

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles

from splinegate_sim import Driver, Monitor, Scoreboard, Stream


@cocotb.test()
async def one_clock_at_a_time(dut):
    job = np.load(os.environ["JOB"])
    driver, board = Driver(Stream.of(dut, "s_axis")), Scoreboard(job["out"])
    Clock(dut.aclk, 10, "ns", impl="gpi").start()
    dut.aresetn.value = 0
    await ClockCycles(dut.aclk, 3)
    dut.aresetn.value = dut.m_axis_tready.value = 1
    Monitor(Stream.of(dut, "m_axis"), board.check)
    await driver.send(job["x"])
    await board.drained(dut.aclk)
