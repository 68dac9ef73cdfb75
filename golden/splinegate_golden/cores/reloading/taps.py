"""A filter whose taps are rounded one by one, for a ROM or for a bank that can be written."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from ...arrays import Integers
from .banks import ReloadableDesign
from .registers import Bank


class Quantised(NamedTuple):
    """Quantised taps: integer `words` with `bits` fraction bits."""

    words: Integers
    bits: int
    error_lsb: float


@dataclass(frozen=True, kw_only=True)
class DirectFormDesign(ReloadableDesign):
    """A direct-form filter.

    Fixed taps get the fewest bits that keep the tolerance, and reloadable ones enough for any taps.
    """

    @abstractmethod
    def _rounded(self, bits: int) -> tuple[Integers, float]:
        """Return the taps quantised to this many fraction bits, with their error bound."""

    @property
    @abstractmethod
    def _least_bits(self) -> int:
        """Where the search for fixed taps' fraction bits starts."""

    @property
    def _largest_weight(self) -> float:
        return float(np.abs(self.responses).max())

    def _bank(self, room: int) -> Bank:
        # Whatever the taps, their roundings add up to at most half a step each.
        terms = -(-self.responses.shape[1] // self.up)
        bits = max(8, math.ceil(math.log2(terms / 2 / (self.tolerance - 0.5))) + self.out_width - 1)
        words, bound = self._rounded(bits)
        return Bank(words[None], room + bits + 1, self.width, bits + self.width - self.out_width, bound)

    @cached_property
    def _quantised(self) -> Quantised:
        if self.reloadable:
            bank = self.bank
            return Quantised(bank.words[0], bank.fraction + self.out_width - self.width, bank.error_bound_lsb)
        for bits in count(self._least_bits):
            words, bound = self._rounded(bits)
            if bound <= self.tolerance and words.any():
                break
        return Quantised(words, bits, bound)

    @property
    def fraction(self) -> int:
        return self._quantised.bits + self.width - self.out_width

    @property
    def own_error_lsb(self) -> float:
        return self._quantised.error_lsb

    def defining_words(self) -> object:
        return self._quantised.words.tolist()
