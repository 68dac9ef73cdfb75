"""The cocotb test behind `simulate`: it hands the harness blocks of clocks, and reports after each."""

import json
import os
import time
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import Timer

_STATUS = ("finished", "fault", "taken", "given", "first_taken", "first_given", "last_given")


@cocotb.test()
async def stream_blocks(dut: Any) -> None:
    job, parent, block = json.loads(os.environ["SPLINEGATE_JOB"]), os.getppid(), 256
    await Timer(1, "ns")
    for name, value in job["settings"].items():
        getattr(dut, name).value = value
    await Timer(1, "ns")
    if job["wave"]:
        Clock(dut.slow_clk, 10, "ns").start()
    while not dut.finished.value and os.getppid() == parent:
        begun = time.monotonic()
        if not job["wave"]:
            dut.clocks_wanted.value = (int(dut.clocks.value) + block) % 2**32 or 1
        await Timer(2560, "ns")
        if time.monotonic() - begun < 0.05:
            block *= 2
        # Lines are only added: Windows cannot replace a file while it is read.
        with open("status.jsonl", "a") as status:
            print(json.dumps({name: int(getattr(dut, name).value) for name in _STATUS}), file=status)
