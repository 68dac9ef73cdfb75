"""The interpolator's design."""

from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from ..arrays import Floats, Integers
from .integers import exactly, windowed_product
from .shapes import ShapeRom
from .spline import SplineDesign


@dataclass(frozen=True, kw_only=True)
class InterpolatorDesign(SplineDesign):
    """Gives n samples for each knot. On taking knot k it gives those from knot k - 2 up to knot k - 1.

    >>> InterpolatorDesign(n=2).model().process([0, 160, 0, 0]).tolist()
    [0, 0, 0, -10, 0, 90, 160, 90]
    """

    core = "interpolator"

    @property
    def up(self) -> int:
        return self.n

    @property
    def delays(self) -> tuple[int, ...]:
        return (2 * self.n,)

    @cached_property
    def _exact(self) -> ShapeRom:
        return ShapeRom(self.n, self.degree, self.n**self.degree)

    @cached_property
    def responses(self) -> Floats:
        shapes = (self._exact.shapes / self._exact.scale).astype(float)
        if self.degree == 1:
            # The newest knot has no weight, so that both degrees have the same delay.
            shapes = np.pad(shapes, ((0, 0), (0, 1)))
        return shapes.T[::-1].reshape(1, -1)

    def _bound(self, rom: ShapeRom) -> float:
        exact = self._exact
        worst = np.abs(rom.shapes * exact.scale - exact.shapes * rom.scale).sum(axis=1).max()
        return float(0.5 + (worst << self.out_width - 1) / (exact.scale * rom.scale))

    @cached_property
    def rom(self) -> ShapeRom:
        """The shortest words that keep the tolerance. Forward differences are always exact."""
        if self.arch == "adders":
            return self._exact
        first = max(1, min(self.out_width - 4 - int(np.log2(self.tolerance)), self._exact.one.bit_length() - 2))
        roms = (ShapeRom(self.n, self.degree, 1 << bits) for bits in count(first))
        return next(rom for rom in roms if self._bound(rom) <= self.tolerance)

    @cached_property
    def error_bound_lsb(self) -> float:
        return self._bound(self.rom)

    @property
    def fraction(self) -> int:
        return self.rom.scale.bit_length() - 1 + self.width - self.out_width

    def _words(self) -> object:
        return self.rom.words.tolist()

    def totals(self, samples: Integers) -> Integers:
        knots = samples if self.degree == 3 else samples[:-1]
        return exactly(lambda x, h: windowed_product(x, h, 1), knots, self.width, self.rom.shapes.T)
