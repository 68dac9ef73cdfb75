"""The shape ROM and the shape-function calculator."""

from splinegate_golden.cores import shapes

from .pipeline import Block, Timed


class ShapeRom(Block):
    """`words` for a phase: b, -c and -d. These are a, c and d in the form that takes the fewest adders."""

    def __init__(self, rom: shapes.ShapeRom, phase: Timed) -> None:
        super().__init__()
        columns = [rom.one - rom.words[:, 0], *(-rom.words[:, 1:].T)]
        self.words = [self.lookup(name, phase, column) for name, column in zip("bcd", columns, strict=False)]


class ShapeCalculator(Block):
    """The shape functions x1 to x4 from b, -c and -d, by adders; for degree 1, x2 and x3 from b alone.

    The map is linear, so it also turns sums over b, -c and -d into sums over the shape functions.
    `one` is then the plain sum.
    """

    def __init__(self, words: list[Timed], one: int | Timed) -> None:
        super().__init__()

        def from_one(name: str, word: Timed) -> Timed:
            if isinstance(one, int):
                return self.combine(name, (-1, word), constant=one)
            return self.combine(name, (1, one), (-1, word))

        if len(words) == 1:
            self.shapes = [words[0], from_one("x3", words[0])]
            return
        b, x1, x4 = words
        left = self.combine("left", (1, self.combine("bend", (1, x4), (-1, x1))), (1, b))
        right = from_one("right", left)
        self.shapes = [x1, self.combine("x2", (2, left), (-1, x4)), self.combine("x3", (2, right), (-1, x1)), x4]


def shape_functions(parent: Block, rom: shapes.ShapeRom, phase: Timed) -> list[Timed]:
    """Add a ROM and a calculator to `parent`, and return the shape functions of `phase`."""
    words = parent.add("shape_rom", ShapeRom(rom, phase)).words
    calculated = parent.add("shape_calculator", ShapeCalculator(words, rom.one)).shapes
    return [shape.trimmed(bits) for shape, bits in zip(calculated, rom.shape_bits, strict=True)]


def shared_steps(products: int, clocks: int) -> int:
    """Over how many clocks two or four products are spread."""
    return min(products, 1 << clocks.bit_length() - 1)
