"""From a design to a bitstream with the serial link."""

import math
import shutil
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from amaranth import Elaboratable, Module
from amaranth.build import Platform
from amaranth.lib import io

from splinegate_golden.cores import Design, as_design
from splinegate_golden.errors import CheckFailed, note
from splinegate_rtl.cache import tools_caches
from splinegate_rtl.programs import environment, require_tool, run_tool

from .catalogue import UNTIMED_MULTIPLIER_NS, Part, find_board
from .flow import DoesNotFit, count_cells, place, synthesise
from .link import LinkedCore
from .protocol import BAUD
from .uart import baud_divisor

# At 12 MHz, one 16-bit sample takes longer than this to cross the link at its usual rate.
_MOST_FOLDING = 2048


class BoardTop(Elaboratable):
    """A `LinkedCore` on a platform's first UART. LED 0 shows activity, and LED 1 saturation."""

    def __init__(self, design: Design, divisor: int, held_high: Sequence[tuple[str, str]] = ()) -> None:
        self.core, self._held_high = LinkedCore(design, divisor), held_high

    def elaborate(self, platform: Platform) -> Module:
        m = Module()
        m.submodules.linked_core = core = self.core
        uart, *leds = (platform.request(*pin, dir="-") for pin in (("uart", 0), ("led", 0), ("led", 1)))
        m.submodules.rx = rx = io.Buffer("i", uart.rx)
        m.d.comb += core.rx.eq(rx.i)
        for port, signal in zip((uart.tx, *leds), (core.tx, core.active, core.saturated), strict=True):
            m.submodules += (pin := io.Buffer("o", port))
            m.d.comb += pin.o.eq(signal)
        for resource, name in self._held_high:
            m.submodules += (pin := io.Buffer("o", getattr(platform.request(resource, 0, dir="-"), name)))
            m.d.comb += pin.o.eq(1)
        return m


@dataclass(frozen=True)
class Bitstream:
    """`path` is the bitstream, or the script of a vendor's project, for which nothing is measured."""

    board: str
    design: Design
    path: Path
    clock_mhz: float
    fmax_mhz: float | None = None
    cells: dict[str, int] | None = None
    baud: int = BAUD

    @property
    def multipliers_timed(self) -> bool:
        """False if `fmax_mhz` leaves out the delay of multipliers that the design uses."""
        part = find_board(self.board).part
        return not (part and self.cells) or part.family.times_multipliers or not self.cells["dsp"]

    def summary(self) -> dict[str, Any]:
        built = {"bitstream": str(self.path)} if self.cells else {"bitstream": None, "project": str(self.path)}
        return {
            **built,
            **(self.cells or dict.fromkeys(("lut", "ff", "dsp", "bram"))),
            "fmax_mhz": self.fmax_mhz,
            "multipliers_timed": self.multipliers_timed,
            "clock_mhz": self.clock_mhz,
            "board": self.board,
            "clocks": self.design.clocks,
            "fingerprint": self.design.fingerprint.hex(),
        }


def _implement(folder: Path, part: Part, mhz: float, step: Callable[[str], object]) -> tuple[dict[str, int], float]:
    family = part.family
    step("synthesis")
    cells = count_cells(synthesise(folder, family, "top.il", "top"))
    step("place and route")
    fmax = place(folder, part, "top", mhz, *family.pins, family.write, "routed")
    # nextpnr leaves the multiplier out of its path, so allow for one on the longest.
    margin = UNTIMED_MULTIPLIER_NS if cells["dsp"] and not family.times_multipliers else 0
    if (reached := 1000 / (1000 / fmax + margin)) < mhz:
        raise CheckFailed(
            f"timing is missed: the design reaches {reached:.1f} MHz and the board's clock is {mhz:g} MHz; "
            "lower --width or --n, or raise --tolerance"
        )
    step("packing")
    files = ["packed", "routed"] if family.pack[-1] == "-o" else ["routed", "packed"]
    run_tool([require_tool(family.pack[0], "boards"), *family.pack[1:], *files], folder)
    return cells, round(fmax, 1)


def build_bitstream(
    design: Design | str,
    board: str,
    out: str | Path,
    *,
    baud: int = BAUD,
    fold: bool = True,
    step: Callable[[str], object] = lambda name: None,
) -> Bitstream:
    """Build for a board, into the folder `out`. Raises `CheckFailed` if the design misses timing or does not fit.

    With `fold`, a design with too many multipliers gets more `clocks`, which leaves its outputs the same.
    `step` is told of each stage.
    """
    design, entry, out = as_design(design), find_board(board), Path(out)
    platform, stem = entry.open(), f"{design.core}-{board}"
    mhz = platform.default_clk_frequency / 1e6
    with environment(AMARANTH_USE_YOSYS="builtin", **tools_caches()):
        plan = platform.prepare(BoardTop(design, baud_divisor(mhz * 1e6, baud), entry.held_high), "top", emit_src=False)
    if entry.part is None:
        # Amaranth's script names its files relative to where Vivado is started.
        plan.files["top.tcl"] = "cd [file dirname [file normalize [info script]]]\n" + plan.files["top.tcl"]
        plan.extract(out / stem)
        note(
            f"the Vivado project for the {board} is written but not built here; run vivado -mode batch -source top.tcl"
        )
        return Bitstream(board, design, out / stem / "top.tcl", mhz)
    with tempfile.TemporaryDirectory(prefix="splinegate-") as name:
        folder = Path(name)
        plan.extract(folder)
        try:
            cells, fmax = _implement(folder, entry.part, mhz, step)
        except DoesNotFit as shortage:
            if not fold or shortage.resource != "multipliers" or design.clocks >= _MOST_FOLDING or design.lanes > 1:
                raise
            folded = replace(design, clocks=min(_MOST_FOLDING, design.clocks * 2 * math.ceil(shortage.excess)))
            note(f"the {board} has too few multipliers for --clocks {design.clocks}; trying --clocks {folded.clocks}")
            return build_bitstream(folded, board, out, baud=baud, step=step)
        out.mkdir(parents=True, exist_ok=True)
        path = out / f"{stem}.{entry.part.family.suffix}"
        shutil.copyfile(folder / "packed", path)
        for tool in ("yosys", "nextpnr"):
            shutil.copyfile(folder / f"{tool}.log", out / f"{stem}.{tool}.log")
    return Bitstream(board, design, path, mhz, fmax, cells, baud)
