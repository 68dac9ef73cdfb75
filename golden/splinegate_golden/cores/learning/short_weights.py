"""Rounding a predictor's weights to few signed binary digits, since each digit is an adder."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers
from ..arithmetic.integers import signed_digits
from ..prediction.predictor import MAX_WEIGHT, WEIGHT_FRACTION
from .validation import triangle

# One more adder, or one more fraction bit in all adders, must save this fraction of the RMS error.
_ADDER = 0.002
_BIT = 0.0005
# How many partial choices are followed at once.
_BEAM = 24
_ONE = 1 << WEIGHT_FRACTION


class _Choice(NamedTuple):
    """A partial choice: the last weights times `_ONE`, the relative squared error that they add, and their number of
    digits.
    """

    words: tuple[int, ...]
    excess: float
    digits: int

    @property
    def price(self) -> float:
        zeros = min(((word & -word).bit_length() - 1 for word in (*self.words, _ONE) if word), default=0)
        return float(np.log1p(self.excess)) / 2 + _ADDER * self.digits + _BIT * (WEIGHT_FRACTION - zeros)


def _near(weight: float) -> set[int]:
    """The neighbours of a weight on each binary grid, and its leading signed digits."""
    limit = MAX_WEIGHT * _ONE - 1
    word = round(min(max(weight * _ONE, -limit), limit))
    near = {(word >> shift) + up << shift for shift in range(abs(word).bit_length() + 1) for up in (0, 1)}
    leading = 0
    while leading != word:
        rest = word - leading
        leading += (1 if rest > 0 else -1) << (abs(rest) * 4 // 3).bit_length() - 1
        near.add(leading)
    return {word for word in near if abs(word) <= limit}


def short_weights(matrix: Floats, lengths: Integers) -> Floats:
    """Return the cheapest good weights for segments of these lengths.

    After each is rounded, the others are solved for again.
    """
    # The weight on which the error depends most goes first, while all the others can still make up for it.
    order = np.argsort(np.linalg.norm(matrix[:, :-1], axis=0))
    upper = triangle(matrix[:, [*order, -1]])
    upper /= abs(upper[-1, -1])
    beam = [_Choice((), 0.0, 0)]
    for j in reversed(range(len(order))):
        grown = []
        for words, excess, digits in beam:
            best = (upper[j, -1] - upper[j, j + 1 : -1] @ np.array(words, float) / _ONE) / upper[j, j]
            for word in _near(best):
                slip = upper[j, j] * (word / _ONE - best)
                grown.append(_Choice((word, *words), excess + slip**2, digits + len(signed_digits(word))))
        beam = sorted(grown, key=lambda choice: (choice.price, choice.words))[: _BEAM if j else None]

    def with_the_newest(choice: _Choice) -> float:
        newest = _ONE - sum(word * int(length) for word, length in zip(choice.words, lengths[order], strict=True))
        return choice.price + _ADDER * len(signed_digits(newest))

    return np.array(min(beam, key=with_the_newest).words)[np.argsort(order)] / _ONE
