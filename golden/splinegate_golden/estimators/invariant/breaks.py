"""Finding where the interference changes: add the best break, move each to its best place, drop what does not pay."""

from functools import cache
from itertools import pairwise

import numpy as np

from ...arrays import Floats, Integers
from ...residuals import lag_one
from ...splines.scatter import rounding_variance
from .partition import many_breaks
from .projection import Span, triangle

MAX_BREAKS = 200
_COARSE, _PATIENCE, _TRIED = 1000, 4, 8


class _Search:
    """Every interval may use all the basis functions here; the structure is chosen once the breaks are known."""

    def __init__(self, table: Floats, width: int, allowed: Integers) -> None:
        self.table, self.width, self.allowed = table, width, allowed
        self.lengths = np.linalg.norm(table[:, width:-1], axis=0)
        self.floor = (1e-13 * np.linalg.norm(table[:, -1])) ** 2 + 1e-300
        # Breaks could follow each step of a rounded signal, and leave no residual at all.
        self.floor += len(table) * rounding_variance(table[:, -1])
        self.reduced = cache(self._reduced)

    def _reduced(self, a: int, b: int) -> tuple[Floats, Floats, Floats]:
        """For rows a to b: what orthonormalises the interference; the rest's coordinates in that; its remainder."""
        own, rest = np.hsplit(triangle(self.table[a:b]), [self.width])
        span = Span.of(own)
        return span.inverse, span.basis.T @ rest, span.remainder(rest)

    def solve(self, edges: list[int]) -> tuple[float, Floats]:
        """The sum of squares, and the map from (signal, y) to (the signal orthonormalised, the residual)."""
        rest = np.vstack([self.reduced(a, b)[2] for a, b in pairwise(edges)])
        span = Span.of(rest[:, :-1], self.lengths)
        mix = np.pad(span.inverse, ((0, 1), (0, 1)))
        mix[:, -1] = np.r_[-span.solve(rest[:, -1]), 1]
        return float(np.square(span.remainder(rest[:, -1])).sum() + self.floor), mix

    def best_cut(self, a: int, b: int, mix: Floats) -> tuple[float, int]:
        """The most that one more break between a and b lowers the sum of squares, the signal refitted; and where."""
        margin = max(2, self.width + 1)
        places = np.flatnonzero(self.allowed[a + margin : max(b - margin + 1, 0)]) + margin
        inverse, coordinates, _ = self.reduced(a, b)
        if not len(places) or not inverse.shape[1]:
            return 0.0, a
        own = self.table[a:b, : self.width] @ inverse
        both, size = np.hstack([own, (self.table[a:b, self.width :] - own @ coordinates) @ mix]), own.shape[1]
        while True:
            stride = -(-len(places) // _COARSE)
            tried = places[::stride]
            sums = np.stack([np.add.reduceat(both * column[:, None], tried) for column in own.T], axis=1)
            gram, shared, pull = np.split(sums[::-1].cumsum(axis=0)[::-1], [size, both.shape[1] - 1], axis=2)
            novelty = gram - gram @ gram - shared @ shared.mT + 1e-11 * np.eye(size)
            gains = (pull * np.linalg.solve(novelty, pull)).sum(axis=(1, 2))
            best = int(gains.argmax())
            if stride == 1:
                return float(gains[best]), a + int(tried[best])
            places = places[max(best - 1, 0) * stride : (best + 1) * stride + 1]

    def with_one_fewer(self, edges: list[int]) -> list[list[int]]:
        """The likeliest few ways: a break goes, or two that lie close together become one."""
        mix, close = self.solve(edges)[1][:, -1], 2 * (self.width + 1)

        def squares(*part: int) -> float:
            return sum(float(np.square(self.reduced(a, b)[2] @ mix).sum()) for a, b in pairwise(part))

        changes: list[tuple[int, int, list[int]]] = [(k, k + 1, []) for k in range(1, len(edges) - 1)]
        changes += [
            (k, k + 2, [cut])
            for k in range(1, len(edges) - 2)
            if edges[k + 1] - edges[k] <= close
            for cut in range(edges[k] + 1, edges[k + 1])
            if self.allowed[cut]
        ]
        costs = [squares(edges[a - 1], *new, edges[b]) - squares(*edges[a - 1 : b + 1]) for a, b, new in changes]
        return [edges[:a] + new + edges[b:] for a, b, new in (changes[k] for k in np.argsort(costs)[:_TRIED])]

    def beats_memory(self, many: list[int], few: list[int]) -> bool:
        """Whether many breaks explain the samples better than few do with correlated noise, which can imitate them."""
        count, (squares, mix) = len(self.table), self.solve(few)
        residuals = [
            Span.of(self.table[a:b, : self.width]).remainder(self.table[a:b, self.width :] @ mix[:, -1])
            for a, b in pairwise(few)
        ]
        fresh = squares * (1 - lag_one(np.concatenate(residuals)) ** 2)
        # Among so many breaks, each has few places to choose from.
        price = (len(many) - len(few)) * break_price(count // len(many) + 1, self.width)
        return bool(count * np.log(fresh / self.solve(many)[0]) > price)

    def settled(self, edges: list[int]) -> list[int]:
        for _ in range(5):
            before = edges
            for k in range(1, len(edges) - 1):
                others = edges[:k] + edges[k + 1 :]
                gain, cut = self.best_cut(edges[k - 1], edges[k + 1], self.solve(others)[1])
                if gain > 0:
                    edges = min(edges, sorted([*others, cut]), key=lambda tried: self.solve(tried)[0])
            if edges == before:
                break
        return edges


def break_price(count: int, width: int) -> float:
    """BIC, with the break's place counted twice because it is the best of many."""
    return float((width + 2) * np.log(count) + 2)


def find_breaks(table: Floats, width: int, allowed: Integers, persistence: float) -> list[int]:
    """The rows at which intervals begin, and the number of rows. A break may fall only where `allowed`.

    `table` holds the `width` interference functions, the signal's and y, each row divided by its noise.
    """
    count, search = len(table), _Search(table, width, allowed)
    price = persistence * break_price(count, width)

    def score(edges: list[int]) -> float:
        if (left := count - (len(edges) - 1) * width - len(search.lengths)) < count / 2 and len(edges) > 2:
            return np.inf
        # The logarithm's factor is the same for all, or else the unit of y would matter.
        return float(
            (count - width - len(search.lengths)) * np.log(search.solve(edges)[0] / max(left, 1)) + price * len(edges)
        )

    # A pulse pays only once both its ends are in, so the search goes on for a while after its best.
    edges = best = [0, count]
    while len(edges) - len(best) < _PATIENCE + len(best) // 4 and len(edges) < MAX_BREAKS + 2:
        mix = search.solve(edges)[1]
        gain, cut = max(search.best_cut(a, b, mix) for a, b in pairwise(edges))
        if gain <= 0:
            break
        edges = sorted([*edges, cut])
        if score(edges) >= score(best) and len(edges) - len(best) == 2:
            edges = search.settled(edges)
        best = min(best, edges, key=score)

    def pruned(best: list[int]) -> list[int]:
        while True:
            before = best = search.settled(best)
            while len(best) > 2 and score(least := min(search.with_one_fewer(best), key=score)) <= score(best):
                best = least
            if best == before:
                return best

    best = pruned(best)
    many = many_breaks(table, width, allowed, price, search.solve(best)[0] / count)
    if many and len(best) < len(many) <= MAX_BREAKS + 2 and search.beats_memory(many, best):
        return min(best, pruned(many), key=score)
    return best
