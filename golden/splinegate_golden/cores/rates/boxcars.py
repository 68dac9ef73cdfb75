"""Moving sums in a row, and the division by their gain. The CIC filter and the B-spline approximator share these."""

from typing import NamedTuple

import numpy as np

from ...arrays import Integers
from ..arithmetic.integers import Exact, round_to_odd, wide_enough, windowed_product


def boxcars(length: int, stages: int) -> Integers:
    """Return the taps of several moving sums in a row. They are the discrete B-spline."""
    taps = np.zeros(stages * (length - 1) + 1, object)
    taps[0] = 1
    for _ in range(stages):
        taps = taps.cumsum()
        taps[length:] = taps[length:] - taps[:-length]
    return taps


class BoxcarSums:
    """The exact sums of `order` boxcars of some `length`, for samples of `width` bits."""

    def __init__(self, length: int, order: int, width: int, *, up: bool) -> None:
        taps, self._step = boxcars(length, order), 1 if up else length
        taps = np.concatenate([np.zeros(-len(taps) % length, object), taps])
        self._exact = Exact(width, taps.reshape(-1, length)[:, ::-1] if up else taps[:, None])

    def __call__(self, samples: Integers) -> Integers:
        """Return the sums in order, one for each whole window of the samples."""
        return self._exact(lambda x, h: windowed_product(x, h, self._step), samples).ravel()


class Divider(NamedTuple):
    """Divides by `gain`.

    The quotient has `width` whole bits and `fraction` fraction bits. Each truncation rounds to odd.
    """

    gain: int
    width: int
    fraction: int

    @property
    def steps(self) -> tuple[int, int, int] | None:
        """For a gain that is no power of two: the bits dropped first, the multiplier's constant, and the bits dropped
        after it.
        """
        if not self.gain & (self.gain - 1):
            return None
        octaves, bits = self.gain.bit_length() - 1, self.width + self.fraction
        return octaves - self.fraction - 1, ((2 << octaves + bits) + self.gain) // (2 * self.gain), bits + 1

    @property
    def cut(self) -> int:
        """The number of low bits to drop if the gain is a power of two."""
        return self.gain.bit_length() - 1 - self.fraction

    @property
    def error(self) -> float:
        """The divider's error, in the LSB of `width`.

        Of its three steps, the first two each add half as much as the last.
        """
        return (2 if self.steps else int(self.cut > 0)) * 2.0**-self.fraction

    def __call__(self, sums: Integers, spare_bits: int = 0) -> Integers:
        """Return the quotients, in an integer type that has room for `spare_bits` more bits."""
        sums = wide_enough(sums, (2 if self.steps else 1) * (self.width + self.fraction) + spare_bits + 3)
        if not self.steps:
            return round_to_odd(sums, self.cut)
        first, word, second = self.steps
        return round_to_odd(round_to_odd(sums, first) * word, second)
