"""Loading a bitstream onto its board with openFPGALoader, and what is known afterwards."""

import re
import time
from pathlib import Path
from typing import NamedTuple

from splinegate_golden.errors import InputError, ToolError
from splinegate_rtl.programs import find_tool, log_tail, require_tool, start_fault, started

from .bitstream import Bitstream
from .catalogue import find_board
from .host import BoardLink, PortError

# Seconds for a serial port to come back after a load.
PORT_PATIENCE = 10.0
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
# The loader prints these, and can still exit with 0.
_FAILURE = re.compile(r"\bFAIL\b|^Fail\b", re.MULTILINE)


class Loaded(NamedTuple):
    """`memory` is ``flash`` or ``sram``. `confirmed` says that the board has answered with the design's fingerprint."""

    memory: str
    confirmed: bool
    log: Path

    def __str__(self) -> str:
        where = "the board's flash" if self.memory == "flash" else "the FPGA's SRAM, which holds it until power-off"
        if self.confirmed:
            return f"The design is in {where}. The board answers with its fingerprint."
        return f"openFPGALoader reports no fault in writing to {where}. Give --port to read the fingerprint back."


def find_loader() -> str:
    """openFPGALoader, once it has been seen to start."""
    loader = find_tool("openFPGALoader") or require_tool("openfpgaloader-cli", "boards")
    if fault := start_fault([loader, "-V"]):
        raise ToolError(f"openFPGALoader does not start ({fault}); it needs libftdi1: apt install libftdi1-2")
    return loader


def check_loadable(board: str) -> None:
    """Raise what `program` would, without the wait for a build."""
    if find_board(board).part is None:
        raise InputError(f"there is no bitstream to load for the {board}; build its Vivado project first")
    find_loader()


def _confirm(bitstream: Bitstream, port: str) -> None:
    """Where the loader shares a USB chip with the serial port, as on the ULX3S, the port goes away and comes back."""
    deadline = time.monotonic() + PORT_PATIENCE
    while True:
        try:
            with BoardLink(port, baud=bitstream.baud) as link:
                link.open(bitstream.design)
                break
        except PortError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.1)
    if link.identity and link.identity.fingerprint != bitstream.design.fingerprint:
        raise ToolError("the board still holds another bitstream of the same structure")


def program(bitstream: Bitstream, *, flash: bool = False, port: str | None = None) -> Loaded:
    """Load a bitstream into the FPGA's SRAM or, with `flash` and on boards that know no other way, into their flash.

    With the board's serial `port`, read the fingerprint back. The loader's log is kept beside the bitstream.
    """
    check_loadable(bitstream.board)
    board, path = find_board(bitstream.board), bitstream.path.absolute()
    log = path.with_suffix(".loader.log")
    options = ["-b", board.loader, "-f"] if flash and not board.flash_only else ["-b", board.loader]
    with started([find_loader(), *options, path], path.parent, log.name) as process:
        status = process.wait()
    if status or _FAILURE.search(_COLOUR.sub("", log.read_text(errors="replace"))):
        raise ToolError(
            f"openFPGALoader failed; is the board plugged in, with the driver or udev rule that docs/boards.md names? "
            f"{log} ends:\n{_COLOUR.sub('', log_tail(log))}"
        )
    if port is not None:
        try:
            _confirm(bitstream, port)
        except ToolError as error:
            raise ToolError(f"the load is not confirmed: {error}. The loader's log is {log}") from None
    return Loaded("flash" if flash or board.flash_only else "sram", port is not None, log)
