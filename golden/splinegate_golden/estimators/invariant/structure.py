"""Which basis the interference has on each interval (the paper's equation 23)."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from .projection import Block, Span

# With more structures than this, they are searched one interval at a time.
MAX_EXHAUSTIVE = 1024
# To rest the signal on under this part of the record, with interference on all the rest, costs one more unknown.
_RARE = 0.1


class Trial(NamedTuple):
    """`rest` is the signal and y with the interference projected out. `lost` counts what that took of the signal."""

    structure: tuple[int, ...]
    rest: Floats
    span: Span
    squares: float
    unknowns: int
    lost: int

    @property
    def coefficients(self) -> Floats:
        return self.span.solve(self.rest[:, -1])


class Judge:
    """Scores structures. `variance` is the noise's, if it is known.

    `quiet` holds, for each interval and each basis, the samples that it leaves free of interference.
    """

    def __init__(self, blocks: Sequence[Block], count: int, criterion: str, variance: float | None, quiet: Integers):
        self._blocks, self._count, self._criterion, self._variance = blocks, count, criterion, variance
        self._quiet = quiet
        *lengths, y = np.linalg.norm(np.vstack([block.rest for block in blocks]), axis=0)
        self.lengths, self._floor = np.array(lengths), (1e-13 * y) ** 2 + 1e-300
        self.scored: dict[tuple[int, ...], tuple[int, float, int]] = {}

    def trial(self, structure: tuple[int, ...]) -> Trial:
        parts, sizes = zip(*(block.projected(structure) for block in self._blocks), strict=True)
        rest = np.concatenate(parts)
        span = Span.of(rest[:, :-1], self.lengths)
        rank, squares = span.basis.shape[1], float(np.square(span.remainder(rest[:, -1])).sum())
        return Trial(structure, rest, span, squares, sum(sizes) + rank, len(self.lengths) - rank)

    def score(self, structure: tuple[int, ...]) -> tuple[int, float, int]:
        """Less is better. A structure that imitates the signal comes after all that do not."""
        if structure not in self.scored:
            trial = self.trial(structure)
            squares = max(trial.squares, self._floor)
            misfit = self._count * np.log(squares) if self._variance is None else squares / self._variance
            penalty = trial.unknowns * np.log(self._count) if self._criterion == "bic" else 0
            if (
                self._criterion == "bic"
                and 0 < self._quiet[range(len(structure)), structure].sum() < _RARE * self._count
            ):
                penalty += np.log(self._count)
            self.scored[structure] = trial.lost, float(f"{misfit + penalty:.12g}"), trial.unknowns
        return self.scored[structure]

    def best(self, intervals: int, bases: int) -> tuple[int, ...]:
        if bases**intervals <= MAX_EXHAUSTIVE:
            return min(product(range(bases), repeat=intervals), key=self.score)
        return min((self._descend((start,) * intervals, bases) for start in range(bases)), key=self.score)

    def _descend(self, structure: tuple[int, ...], bases: int) -> tuple[int, ...]:
        while True:
            before = structure
            for k in range(len(structure)):
                changed = [(*structure[:k], basis, *structure[k + 1 :]) for basis in range(bases)]
                structure = min(structure, *changed, key=self.score)
            if structure == before:
                return structure
