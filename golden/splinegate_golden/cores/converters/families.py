"""What the search knows of each FPGA family: its cells, what they are worth, and how fast they are."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..arithmetic.integers import limb_bits
from ..rates.digit_serial import FLIP_FLOP_LUTS
from ..rates.schedule import BLOCKS_OF_18K, block_rams


class Size(NamedTuple):
    lut: float = 0
    dsp: int = 0
    ram: int = 0

    @property
    def score(self) -> float:
        """Its worth in the LUTs of an ECP5."""
        return FAMILIES["ecp5"].score(Cells(*self))


@dataclass(frozen=True, slots=True)
class Cells:
    """The LUTs, DSP blocks and block RAMs of some gateware, and the nanoseconds of its slowest path in LUTs.

    Most flip-flops share a cell with a LUT. `flip_flops` counts the many more that shifts and adds need.
    """

    lut: float = 0
    dsp: int = 0
    ram: int = 0
    ns: float = 0
    flip_flops: float = 0

    def __add__(self, other: "Cells") -> "Cells":
        counts = self.lut + other.lut, self.dsp + other.dsp, self.ram + other.ram
        return Cells(*counts, max(self.ns, other.ns), self.flip_flops + other.flip_flops)

    def __mul__(self, count: int) -> "Cells":
        counts = self.lut * count, self.dsp * count, self.ram * count
        return Cells(*counts, self.ns if count else 0, self.flip_flops * count)

    @property
    def size(self) -> Size:
        return Size(self.lut, self.dsp, self.ram)


@dataclass(frozen=True, eq=False)
class Family:
    """One family, as Yosys maps to it.

    Attributes
    ----------
    dsp_luts, ram_luts : what a DSP block and a block RAM are worth in LUTs, when designs are ranked.
    multiplier_bits : the widest operands of one DSP block. The gateware asks for 18 bits at most.
    block_shapes : the words and bits that a block RAM can have.
    lut_ram : the words and bits of the RAM that is made of LUTs, and the LUTs that it takes; None if there is none.
    rom_bits_per_lut, most_logic_bits : a ROM or a RAM of up to the second size is made of LUTs.
    mux_inputs : those of the multiplexer that one LUT can be.
    adder_luts : the LUTs for each bit of an adder, in the mean over sums and differences.
    dsp_mhz, ram_mhz : the clock rates that a DSP block and a block RAM allow.
    slowness : the delay of logic, relative to that of the ECP5.
    basis : what the clock rates rest on, as a sentence.
    dsp_adds : a DSP block has an adder for its product.
    """

    title: str
    dsp_luts: int
    ram_luts: int
    multiplier_bits: int
    block_shapes: tuple[tuple[int, int], ...]
    lut_ram: tuple[int, int, int] | None
    rom_bits_per_lut: float
    most_logic_bits: int
    mux_inputs: int
    adder_luts: float
    dsp_mhz: float
    ram_mhz: float
    slowness: float
    basis: str
    dsp_adds: bool = False

    def score(self, cells: Cells) -> float:
        return cells.lut + FLIP_FLOP_LUTS * cells.flip_flops + self.dsp_luts * cells.dsp + self.ram_luts * cells.ram

    def mhz(self, cells: Cells) -> float:
        """Return the clock rate to expect. The enable that stalls a datapath is slower the more cells it drives."""
        enable_ns = _ENABLE_NS + _DOUBLING_NS * math.log2(max(1, cells.lut / _SMALL_CORE))
        limits = [1000 / (self.slowness * max(cells.ns, enable_ns))]
        return min(limits + [self.dsp_mhz] * (cells.dsp > 0) + [self.ram_mhz] * (cells.ram > 0))

    def adder(self, bits: float) -> Cells:
        return Cells(self.adder_luts * bits, ns=carry_ns(bits))

    def mux(self, inputs: int, bits: int) -> Cells:
        return Cells(bits * math.ceil((inputs - 1) / (self.mux_inputs - 1)) * (1 if inputs < 3 else 0.85))

    def ram(self, depth: int, bits: int) -> Cells:
        blocks = block_rams(depth, bits, self.block_shapes)
        if self.lut_ram:
            words, width, luts = self.lut_ram
            rows, columns = math.ceil(depth / words), math.ceil(bits / width)
            if rows * columns * luts < _LUT_RAM_LUTS * blocks:
                return Cells(rows * (columns * luts + (rows > 1)), ns=_LUT_RAM_NS) + self.mux(rows, bits)
        elif depth * bits <= _FLIP_FLOP_RAM_BITS:
            return self.mux(depth, bits)
        return Cells(ram=blocks)

    def rom(self, depth: int, bits: int, density: float = 1) -> Cells:
        """`density` is the part of a random table's logic that this one needs."""
        if depth * bits > self.most_logic_bits * (blocks := block_rams(depth, bits, self.block_shapes)):
            return Cells(ram=blocks)
        luts = density * bits * max(1, depth / self.rom_bits_per_lut)
        return Cells(min(luts, (1 << depth - 1) - 1) if depth < 6 else luts, ns=_LUT_RAM_NS * (depth > 32))

    def product(self, a_bits: int, b_bits: int) -> Cells:
        """The multipliers for these operands, and the adders that join their parts. A narrow part takes only adders."""
        parts, dsp = 0, 0
        for a, b in ((a, b) for a in _limbs(a_bits, b_bits) for b in _limbs(b_bits, a_bits)):
            if min(a[0], b[0]) <= 3:
                parts += min(a[0], b[0])
            else:
                blocks = math.prod(1 + (bits > self.multiplier_bits + 1) for _, bits in (a, b))
                parts, dsp = parts + blocks + (max(a[1], b[1]) == self.multiplier_bits + 1), dsp + blocks
        return self.adder(min(a_bits, b_bits) / 2 + max(a_bits, b_bits) / 2 + 3) * (
            parts - max(1, dsp * self.dsp_adds)
        ) + Cells(dsp=dsp)


# The delays on an ECP5 at speed grade 6, in nanoseconds, as nextpnr finds them.
_ADDER_NS, _CARRY_NS, _LUT_RAM_NS = 2.3, 0.045, 5.0
_ENABLE_NS, _DOUBLING_NS, _SMALL_CORE = 3.9, 0.4, 750
# Yosys puts a RAM into a block if it would take this many LUTs; or with no LUT RAM, more flip-flops than that.
_LUT_RAM_LUTS, _FLIP_FLOP_RAM_BITS = 192, 64


def carry_ns(bits: float) -> float:
    return _ADDER_NS + _CARRY_NS * bits


def _limbs(bits: int, other: int) -> list[tuple[int, int]]:
    """The bits of each part of an operand, without and with the sign that the lower parts are given."""
    *lower, top = limb_bits(bits, other)
    return [*((own, own + 1) for own in lower), (top, top)]


FAMILIES = {
    "ecp5": Family(
        title="an ECP5",
        dsp_luts=200,
        ram_luts=150,
        multiplier_bits=18,
        block_shapes=BLOCKS_OF_18K,
        lut_ram=(16, 4, 6),
        rom_bits_per_lut=12,
        most_logic_bits=2100,
        mux_inputs=2,
        adder_luts=1,
        dsp_mhz=130,
        ram_mhz=150,
        slowness=1,
        basis="The clock rate follows from placements of such cores at speed grade 6.",
    ),
    "up5k": Family(
        title="an iCE40 UP5K",
        dsp_luts=300,
        ram_luts=100,
        multiplier_bits=16,
        block_shapes=((256, 16), (512, 8), (1024, 4), (2048, 2)),
        lut_ram=None,
        rom_bits_per_lut=10,
        most_logic_bits=1050,
        mux_inputs=2,
        adder_luts=1.3,
        dsp_mhz=33,
        ram_mhz=48,
        slowness=4.2,
        basis="The clock rate follows from placements of such cores, with 9 ns allowed for a DSP block.",
    ),
    "xc7": Family(
        title="an AMD 7 series",
        dsp_luts=150,
        ram_luts=150,
        multiplier_bits=18,
        block_shapes=BLOCKS_OF_18K,
        lut_ram=(64, 3, 4),
        rom_bits_per_lut=64,
        most_logic_bits=8300,
        mux_inputs=4,
        adder_luts=1,
        dsp_mhz=255,
        ram_mhz=300,
        slowness=0.7,
        basis="No clock was measured on this family. The estimate assumes 255 MHz for a DSP block with one output "
        "register, 300 MHz for a block RAM, and logic with 0.7 of the delay that was measured on an ECP5.",
        dsp_adds=True,
    ),
}
