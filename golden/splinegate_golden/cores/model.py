"""What the bit-true models share: checked input, rounding, saturation and its count."""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Integers
from ..errors import InputError
from .arithmetic.integers import round_half_even


def missing_flags(samples: ArrayLike) -> NDArray[np.bool_]:
    return np.ma.getmaskarray(np.asanyarray(samples))


class Formats(Protocol):
    """The number formats of a design. `fraction` bits of its final sum lie below the output's LSB."""

    @property
    def width(self) -> int: ...
    @property
    def out_width(self) -> int: ...
    @property
    def channels(self) -> int: ...
    @property
    def fraction(self) -> int: ...
    @property
    def takes_missing(self) -> bool: ...


class BitTrueModel(ABC):
    """The integers that the hardware gives. It keeps state, so chunked input equals whole input.

    Attributes
    ----------
    clipped : how many results have saturated since reset.
    first_clipped : the first of them, counted in port order; None until there is one.
    replaced : how many samples a gate has replaced since reset.
    """

    def __init__(self, design: Formats) -> None:
        self.design = design
        self.reset()

    def reset(self) -> None:
        self.clipped = self.replaced = 0
        self.first_clipped: int | None = None

    @abstractmethod
    def process(self, samples: ArrayLike) -> Integers:
        """Take samples, one column per channel, and return the results that they complete, likewise."""

    def checked(self, samples: ArrayLike) -> Integers:
        """The samples as a plain array, if the core can take them."""
        if np.ma.is_masked(samples) and not self.design.takes_missing:
            raise InputError(
                "some samples are masked, and this design takes no missing samples; set its option missing"
            )
        samples = np.asarray(samples)
        channels, limit = self.design.channels, 1 << self.design.width - 1
        if samples.shape[1:] != (channels,) and not (samples.ndim == 1 and channels == 1):
            raise InputError(f"expected one column for each of {channels} channels, not the shape {samples.shape}")
        if samples.size and samples.dtype.kind not in "iu":
            raise InputError(f"the bit-true model takes integers, not {samples.dtype}")
        if samples.size and not (-limit <= samples.min() and samples.max() < limit):
            raise InputError(f"samples must lie from {-limit} to {limit - 1} at width {self.design.width}")
        return samples.astype(np.int64, copy=False)

    def port_words(self, samples: ArrayLike) -> Integers:
        """The samples in port order. If the core takes missing ones, their flag is the bit above each sample's."""
        words, width = self.checked(samples).ravel(), self.design.width
        if not self.design.takes_missing:
            return words
        return words % (1 << width) | missing_flags(samples).ravel().astype(np.int64) << width

    def _finish(self, totals: Integers, place: int) -> Integers:
        """One channel's results from its final sums. The first stands at `place` in port order."""
        rounded, limit = round_half_even(totals, self.design.fraction), 1 << self.design.out_width - 1
        if -limit <= rounded.min() and rounded.max() < limit:
            return rounded
        clipped = np.clip(rounded, -limit, limit - 1)
        self.clipped += int(np.count_nonzero(clipped != rounded))
        first = place + int(np.argmax(clipped != rounded)) * self.design.channels
        self.first_clipped = first if self.first_clipped is None else min(first, self.first_clipped)
        return clipped
