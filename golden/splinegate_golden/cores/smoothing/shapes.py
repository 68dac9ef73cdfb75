"""The shape ROM's contents and the shape functions made from them, as integers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Integers
from ..arithmetic.integers import signed_bits


@dataclass(frozen=True)
class ShapeRom:
    """At phase i of n: a = i/n, b = 1 - a, c = a b², d = a² b. Degree 1 has no c and d.

    Words are those values times `one`, rounded.
    """

    n: int
    degree: int
    one: int

    @classmethod
    def exact(cls, n: int, degree: int) -> "ShapeRom":
        return cls(n, degree, n**degree)

    @cached_property
    def words(self) -> Integers:
        """One row per phase: a, c, d."""
        n = self.n
        exact = [(i * n * n, i * (n - i) ** 2, i * i * (n - i))[: self.degree] for i in range(n)]
        return np.array([[(2 * v * self.one + n**3) // (2 * n**3) for v in row] for row in exact], object)

    @property
    def scale(self) -> int:
        """What each row of `shapes` sums to, exactly."""
        return self.one if self.degree == 1 else 2 * self.one

    @cached_property
    def shapes(self) -> Integers:
        """One row per phase: the weights of the nearest knots on an inner interval, oldest first."""
        a = self.words[:, 0]
        if self.degree == 1:
            return np.stack([self.one - a, a], axis=1)
        c, d = self.words[:, 1], self.words[:, 2]
        return np.stack([-c, 2 * (self.one - a + c) - d, 2 * (a + d) - c, -d], axis=1)

    @property
    def shape_bits(self) -> list[int]:
        return [signed_bits(column) for column in self.shapes.T]
