"""A polyphase filter by shifts and adds. With clocks to spare, a sample passes the adders a few bits at a time.

The filter works on frames. A frame starts with one word of input, or with the words that a decimator has gathered for
one result, and it gives a sum for each phase or lane.
"""

from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple, Self

from ...arrays import Integers
from ..arithmetic.networks import AdderNetwork, Node
from .schedule import place_in_word

# A flip-flop counts as this part of a LUT when the network is weighed against a shared multiplier.
FLIP_FLOP_LUTS = 0.25


class Frame(NamedTuple):
    """A frame takes `inputs` samples of a channel, from `gathered` words, and gives `sums` results.

    Each sample is cut into `digits` parts of `digit_bits` bits, which pass in as many clocks, the lowest first. If
    there are several, the sample is taken in offset binary, so that no digit has a sign.
    """

    inputs: int
    gathered: int
    sums: int
    digits: int
    digit_bits: int

    @classmethod
    def of(cls, ratio: Fraction, width: int, channels: int, clocks: int, lanes: int) -> Self:
        up, down = ratio.as_integer_ratio()
        if lanes > 1 and not lanes % max(up, down):
            cycles = lanes // max(up, down)
            inputs, gathered, sums, spare = cycles * down, 1, cycles * up, 1
        elif up == 1:
            inputs, gathered, sums, spare = down, down // lanes, 1, down // lanes * clocks
        else:
            # Channels that take turns come in a burst, so each has only its own slot.
            inputs, gathered, sums, spare = 1, 1, up, clocks * (max(1, up // down // lanes) if channels == 1 else 1)
        digit_bits = -(-width // spare)
        return cls(inputs, gathered, sums, -(-width // digit_bits), digit_bits)

    @property
    def digit(self) -> Node:
        if self.digits > 1:
            return Node(0, (1 << self.digit_bits) - 1)
        return Node(-1 << self.digit_bits - 1, (1 << self.digit_bits - 1) - 1)

    def rows(self, words: Integers, ratio: Fraction) -> list[dict[int, int]]:
        """Return each sum's taps, by the age of their sample in the frame's newest."""
        return _rows(tuple(map(int, words)), ratio, self.inputs, self.sums)

    def network(self, words: Integers, ratio: Fraction) -> AdderNetwork:
        return _network(tuple(map(int, words)), ratio, self.inputs, self.sums)


def _rows(words: tuple[int, ...], ratio: Fraction, inputs: int, sums: int) -> list[dict[int, int]]:
    places = (place_in_word(ratio, inputs, number) if inputs > 1 else (0, number) for number in range(sums))
    return [dict(enumerate(words[phase :: ratio.numerator], newest)) for newest, phase in places]


@lru_cache(maxsize=32)
def _network(words: tuple[int, ...], ratio: Fraction, inputs: int, sums: int) -> AdderNetwork:
    """The network is the same at every width, and a search tries several."""
    return AdderNetwork(_rows(words, ratio, inputs, sums))


def network_luts(frame: Frame, digits: float, word_bits: int, history_bits: float) -> float:
    """Estimate the LUTs of a network before it is built. The taps of all its sums have `digits` nonzero digits."""
    return 0.52 * digits * (frame.digit_bits + 0.2 * word_bits) + FLIP_FLOP_LUTS * history_bits


def soft_multiplier_luts(width: int, word_bits: int) -> int:
    """Return the LUTs of a multiplier that is made of adders: a row for each bit of the coefficient."""
    return (word_bits - 1) * (width + 2) + word_bits


def shared_luts(multipliers: int, width: int, word_bits: int) -> int:
    """Estimate the LUTs of a filter that shares so many multipliers made of adders, with their RAMs and ROMs."""
    return multipliers * (soft_multiplier_luts(width, word_bits) + 4 * width + 2 * word_bits) + 150
