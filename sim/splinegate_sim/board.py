"""Runs on a board: a real one on a serial port, or the same top in a simulator behind a pseudo-terminal."""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from splinegate_boards.host import BoardLink
from splinegate_boards.link import LinkedCore
from splinegate_boards.protocol import BAUD
from splinegate_golden.cores import Design
from splinegate_golden.errors import ToolError
from splinegate_rtl.programs import log_tail
from splinegate_rtl.verilog import component_to_verilog

from .harness import render
from .simulators import SIMULATORS, build, choose_simulator

# The clocks for each UART bit. They are few, since every clock costs simulation time.
_DIVISOR = 8


@contextmanager
def virtual_board(design: Design, simulator: str | None = None) -> Iterator[str]:
    """Yield the name of a serial device with a simulated board behind it, at the level of UART bits."""
    if not hasattr(os, "openpty"):
        raise ToolError("the virtual board needs pseudo-terminals, which this system lacks")
    sources = {
        "board.v": component_to_verilog(LinkedCore(design, _DIVISOR), "board"),
        "harness.v": render("serial_harness.v", divisor=_DIVISOR),
    }
    simulation = build(choose_simulator(simulator, SIMULATORS[:2]), sources, "harness__", public=False)
    with tempfile.TemporaryDirectory(prefix="splinegate-") as name:
        folder = Path(name)
        with simulation.start("splinegate_sim.serial_bench", folder, SPLINEGATE_DIVISOR=str(_DIVISOR)) as process:
            while not (folder / "port").exists():
                if process.poll() is not None:
                    raise ToolError(f"the virtual board did not start:\n{log_tail(folder / 'simulation.log')}")
                time.sleep(0.02)
            yield (folder / "port").read_text()


@contextmanager
def linked(built: Design, port: str, baud: int = BAUD, simulator: str | None = None) -> Iterator[tuple[BoardLink, str]]:
    """Yield a link to the serial device `port`, or for ``virtual`` to a simulated board of `built`, and the simulator's
    name.
    """
    with ExitStack() as stack:
        if port == "virtual":
            simulator = choose_simulator(simulator, SIMULATORS[:2])
            device = stack.enter_context(virtual_board(built, simulator))
            link = BoardLink(device, baud=baud, timeout=1 if simulator == "verilator" else 15)
        else:
            simulator, link = "none", BoardLink(port, baud=baud)
        yield stack.enter_context(link), simulator
