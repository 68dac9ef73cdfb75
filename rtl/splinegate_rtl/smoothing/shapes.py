"""The shape ROM and the shape-function calculator."""

from splinegate_golden.cores.smoothing import shapes

from ..arithmetic.block import Block, Timed


class ShapeRom(Block):
    """The ROM from which the shape functions are made.

    For a phase, `words` are a, b, -c and -d. The first two count in `unit`s, so their zero bits need no adder.
    """

    def __init__(self, rom: shapes.ShapeRom, phase: Timed) -> None:
        super().__init__()
        a = rom.words[:, 0]
        self.unit = min(int(word) & -int(word) for word in (*a, rom.one) if word) if rom.words.shape[1] > 1 else 1
        columns = [a // self.unit, (rom.one - a) // self.unit, *(-rom.words[:, 1:].T)]
        self.words = [self.lookup(name, phase, list(column)) for name, column in zip("abcd", columns, strict=False)]


class ShapeCalculator(Block):
    """Computes the shape functions x1 to x4 from a, b, -c and -d, with adders. For degree 1, x2 and x3 are b and a.

    The map is linear, so it also turns sums over a, b, -c and -d into sums over the shape functions.
    """

    def __init__(self, words: list[Timed], unit: int = 1) -> None:
        super().__init__()
        if len(words) == 2:
            self.shapes = words[::-1]
            return
        a, b, x1, x4 = words
        left, right = self.combine("left", (2 * unit, b), (1, x4)), self.combine("right", (2 * unit, a), (1, x1))
        self.shapes = [x1, self.combine("x2", (1, left), (-2, x1)), self.combine("x3", (1, right), (-2, x4)), x4]


def shape_functions(parent: Block, rom: shapes.ShapeRom, phase: Timed) -> list[Timed]:
    """Add a ROM and a calculator to `parent`, and return the shape functions of `phase`."""
    table = parent.add("shape_rom", ShapeRom(rom, phase))
    calculated = parent.add("shape_calculator", ShapeCalculator(table.words, table.unit)).shapes
    return [shape.trimmed(bits) for shape, bits in zip(calculated, rom.shape_bits, strict=True)]


def shared_steps(products: int, clocks: int) -> int:
    """Return the number of clocks over which two or four products are spread."""
    return min(products, 1 << clocks.bit_length() - 1)
