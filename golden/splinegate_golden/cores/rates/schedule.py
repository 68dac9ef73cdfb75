"""Which product each multiplier of a polyphase filter makes in each clock.

A round lasts for one word of the faster side. Where the rate rises, each round makes a result. Where it falls, each
takes an input, and makes products whose samples have come by then, so that few are left for a result's last round.
"""

from collections.abc import Iterable
from fractions import Fraction
from itertools import count
from typing import NamedTuple

import numpy as np

from ...arrays import Integers
from ..arithmetic.integers import signed_digits

# A multiplier that takes up to this many samples in turn reads them from registers. Past that, a RAM is smaller.
REGISTER_AGES = 4
# With up to this many rounds, a ROM of LUTs holds each round's first age, and an adder counts the steps from there.
MOST_AGE_ROUNDS = 200
# A constant of up to this many signed binary digits is applied by adders, and needs no multiplier.
MOST_DIGITS = 3
# The words and bits that a block RAM of most families can have.
BLOCKS_OF_18K = (512, 36), (1024, 18), (2048, 9), (4096, 4), (8192, 2), (16384, 1)


def block_rams(depth: int, bits: int, shapes: Iterable[tuple[int, int]] = BLOCKS_OF_18K) -> int:
    """Return the block RAMs that a memory takes, if a block can have these numbers of words and bits."""
    return min(-(-depth // words) * -(-bits // width) for words, width in shapes)


def rom_row(rounds: int, steps: int, bits: int) -> int:
    """Return the words that each round has in a ROM of taps.

    A power of two makes the address for free. Any other length takes a few adders, so it must save a block RAM.
    """
    padded = 1 << (steps - 1).bit_length()
    compact = next(length for length in count(steps) if len(signed_digits(length)) <= MOST_DIGITS)
    saves = block_rams(rounds * compact, bits) < block_rams(rounds * padded, bits)
    return compact if saves and steps > REGISTER_AGES else padded


class Product(NamedTuple):
    """One product: the coefficient of `tap`, times the sample of this `age` plus or minus any sample that is `paired`
    with it.
    """

    tap: int
    age: int
    paired: int | None = None

    def sooner(self, inputs: int) -> "Product":
        return Product(self.tap, self.age - inputs, None if self.paired is None else self.paired - inputs)


# A table is indexed by [round][step], and holds None where the multiplier is idle.
Table = list[list[Product | None]]


class PolyphaseFolding(NamedTuple):
    """The folding: each of the `multipliers` works for `steps` clocks in each of a result's `rounds`."""

    multipliers: int
    rounds: int
    steps: int

    @classmethod
    def of(cls, products: int, rounds: int, clocks: int, fewest: int = 1) -> "PolyphaseFolding":
        multipliers = max(-(-products // (rounds * clocks)), fewest)
        return cls(multipliers, rounds, -(-products // (rounds * multipliers)))


def _products(words: Integers, phase: int, up: int, sign: int, *, every: bool) -> list[Product]:
    """Return the products of one phase, the newest sample first.

    Taps that mirror each other, times `sign`, share one product.
    """
    own = words[phase::up]
    ages = list(range(len(own))) if every else np.flatnonzero(own).tolist()
    if sign and ages and all(own[age] == sign * own[ages[0] + ages[-1] - age] for age in ages):
        pairs = [(age, ages[0] + ages[-1] - age) for age in ages]
        return [Product(phase + age * up, age, None if age == other else other) for age, other in pairs if age <= other]
    return [Product(phase + age * up, age) for age in ages]


def place_in_word(ratio: Fraction, inputs: int, result: int) -> tuple[int, int]:
    """For a result of a word of so many `inputs`, return the age in that word of its newest input, and its phase."""
    row, phase = divmod((result + 1) * ratio.denominator - 1, ratio.numerator)
    return inputs - 1 - row, phase


class Schedule:
    """The products' order. Zero taps are skipped and symmetric pairs are pre-added, unless `every` tap may be reloaded.

    Attributes
    ----------
    rounds, advance, first : a round's number starts at `first`, and moves by `advance`, modulo `rounds`.
    sign : of the older sample of a pair.
    """

    def __init__(self, words: Integers, ratio: Fraction, clocks: int, lanes: int, *, every: bool) -> None:
        up, down = ratio.as_integer_ratio()
        self._ratio, self._rising, self._lanes = ratio, up > down, lanes
        # If both sides have lanes, each input word gives one output word.
        self._is_block = lanes > 1 and lanes * min(ratio, 1 / ratio) > 1
        self.rounds, self.advance = (1, 1) if self._is_block else (max(up, down) // lanes, min(up, down))
        self.first = (down - 1) % self.rounds if self._rising else 0
        # Reloadable coefficients must keep their order, which sharing them among input lanes would shuffle.
        shared = 1 if self._rising or self._is_block or (every and lanes > 1) else self.rounds // up
        choices = []
        for sign in (0,) if every else (0, 1, -1):
            phases = [_products(words, phase, up, sign, every=every) for phase in range(up)]
            folding = PolyphaseFolding.of(max(map(len, phases)), shared, clocks, lanes if shared > 1 else 1)
            choices.append((folding, sign, phases))
        self.folding, self.sign, self._phases = min(choices, key=lambda choice: choice[0].multipliers)

    def table(self, multiplier: int, lane: int = 0) -> Table:
        """Return the products for one `lane` of the output. Ages count from the round's newest input."""
        multipliers, shared, steps = self.folding
        if self._is_block:
            newest, phase = place_in_word(self._ratio, int(self._lanes / max(Fraction(1), self._ratio)), lane)
            own = self._phases[phase][multiplier : multiplier + 1]
            return [[own[0].sooner(-newest) if own else None]]
        table: Table = []
        for number in range(self.rounds):
            if self._rising:
                early, phase = 0, number * self._lanes + lane
            else:
                early, phase = divmod(self.rounds - 1 - number, self.advance)
            if self._lanes > 1 and shared > 1:
                first, inputs = early * multipliers + multiplier, early * self._lanes
            else:
                first, inputs = (multiplier * shared + early) * steps, early
            own = self._phases[phase][first : first + steps] if early < shared else []
            table.append([*(product.sooner(inputs) for product in own), *[None] * (steps - len(own))])
        return table
