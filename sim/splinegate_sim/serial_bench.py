"""The cocotb test behind the virtual board: it carries bytes between a pseudo-terminal and the harness."""

import os
import select
import tty
from contextlib import suppress
from pathlib import Path
from typing import Any

import cocotb
from cocotb.triggers import Timer

_RING = 128


@cocotb.test()
async def serve_terminal(dut: Any) -> None:
    master, device = os.openpty()
    tty.setraw(device)
    os.set_blocking(master, False)
    Path("port.new").write_text(os.ttyname(device))
    os.replace("port.new", "port")
    block = int(os.environ["SPLINEGATE_DIVISOR"]) * 10 * _RING // 2
    parent, outgoing, queued, collected, quiet = os.getppid(), bytearray(_RING), 0, 0, 0
    await Timer(1, "ns")
    while os.getppid() == parent:
        waiting = (queued - int(dut.sent.value)) % _RING
        if select.select([master], [], [], 0.005 if quiet > 4 else 0)[0]:
            for byte in os.read(master, _RING - 1 - waiting):
                outgoing[queued], queued, waiting = byte, (queued + 1) % _RING, waiting + 1
            dut.outgoing.value, dut.queued.value = int.from_bytes(outgoing, "little"), queued
        dut.clocks_wanted.value = (int(dut.clocks.value) + block) % 2**32 or 1
        await Timer(1, "ns")
        count = (int(dut.received.value) - collected) % _RING
        if count:
            # As on a real port, bytes that nobody reads are lost.
            with suppress(BlockingIOError):
                os.write(master, (int(dut.incoming.value).to_bytes(_RING, "little") * 2)[collected : collected + count])
            collected = (collected + count) % _RING
        quiet = 0 if count or waiting else quiet + 1
