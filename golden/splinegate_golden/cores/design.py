"""What all designs have in common."""

from __future__ import annotations

import hashlib
import json
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Integers
from ..errors import InputError, finite, one_of, whole
from .model import BitTrueModel, float_model

# Stands for "work it out from the other options". It is gone once the design is constructed.
AUTO: Any = None


@dataclass(frozen=True, kw_only=True)
class Design(ABC):
    """One core, described once.

    Parameters
    ----------
    n : samples per knot interval, 2 to 4096.
    degree : 1 or 3.
    width, out_width : two's complement bits in and out, over the same full scale.
    tolerance : the largest error allowed, in output LSB. Word lengths follow from it.
    channels : how many channels are interleaved on both ports.
    clocks : clocks allowed per sample on the faster side.
    arch : ``rom`` or ``adders``.
    """

    core: ClassVar[str]

    n: int = 16
    degree: int = 3
    width: int = 16
    out_width: int = AUTO
    tolerance: float = 1.0
    channels: int = 1
    clocks: int = AUTO
    arch: str = "rom"

    def __post_init__(self) -> None:
        self._whole("n", 2, 4096)
        one_of("degree", self.degree, (1, 3))
        self._whole("width", 4, 32)
        self._whole("out_width", 4, 48, default=self.width)
        self._set("tolerance", finite("tolerance", self.tolerance, above=0.5))
        self._whole("channels", 1, 64)
        one_of("arch", self.arch, ("rom", "adders"))
        if self.arch == "adders" and self.n & (self.n - 1):
            raise InputError(f"arch 'adders' needs n to be a power of two, not {self.n}; use arch 'rom'")
        self._check()
        self._whole("clocks", 1, 65536, default=1)

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _whole(self, name: str, low: int, high: int, default: int | None = None) -> None:
        value = getattr(self, name)
        self._set(name, whole(name.replace("_", "-"), default if value is None else value, low, high))

    @abstractmethod
    def _check(self) -> None:
        """Check this core's own options and fill in their defaults."""

    @property
    def up(self) -> int:
        return 1

    @property
    def down(self) -> int:
        return 1

    @property
    @abstractmethod
    def responses(self) -> Floats:
        """The float impulse responses, one row for each knot that comes out."""

    @property
    @abstractmethod
    def delays(self) -> tuple[int, ...]:
        """For each response, how far the instant described lies behind the newest input."""

    @property
    @abstractmethod
    def error_bound_lsb(self) -> float:
        """The most that any output can differ from the exact result of `taps`, for any input."""

    @property
    @abstractmethod
    def fraction(self) -> int:
        """Bits of the final sum that lie below the output's LSB."""

    @abstractmethod
    def totals(self, samples: Integers) -> Integers:
        """The hardware's final sums, unrounded, for one channel.

        `samples` holds `memory` samples of history and then a whole number of strides.
        """

    @property
    def rate_scale(self) -> int | None:
        """A rate output is the slope per sample times this power of two. None for other outputs."""
        return None

    @property
    def taps(self) -> Floats:
        """The float impulse response that defines the core; one row per knot for ``knot="all"``."""
        return self.responses[0] if len(self.delays) == 1 else self.responses

    @property
    def delay(self) -> int | tuple[int, ...]:
        return self.delays[0] if len(self.delays) == 1 else self.delays

    @property
    def results(self) -> int:
        """Outputs for every `down` inputs."""
        return self.up * len(self.delays)

    def output_count(self, inputs: int) -> int:
        """How many outputs this many inputs give, all channels counted."""
        return inputs // (self.down * self.channels) * self.results * self.channels

    @property
    def memory(self) -> int:
        """How many earlier inputs a stride's results depend on, rounded up to whole strides."""
        return (-(-self.responses.shape[1] // (self.up * self.down)) - 1) * self.down

    @property
    def dc_gains(self) -> Floats:
        return self.responses.sum(axis=1) / self.up

    @property
    def noise_gains(self) -> Floats:
        """Output variance for white input noise of variance 1."""
        return np.square(self.responses).sum(axis=1) / self.up

    @cached_property
    def peak_gain(self) -> float:
        """The most that any input can be amplified: the greatest sum of tap magnitudes in one output."""
        return float(np.abs(self.responses).reshape(len(self.delays), -1, self.up).sum(axis=1).max())

    def worst_case(self) -> Integers:
        """The input, at the rails, that drives one output furthest up; then the one that drives it down."""
        taps = self.responses.reshape(len(self.delays), -1, self.up)
        knot, phase = np.unravel_index(np.abs(taps).sum(axis=1).argmax(), taps.shape[::2])
        rising = np.pad(taps[knot, :, phase] > 0, (0, self.memory + self.down - taps.shape[1]))[::-1]
        top = 1 << self.width - 1
        return np.where(np.concatenate([rising, ~rising]), top - 1, -top)

    @property
    def total_bits(self) -> int:
        """Bits that hold the final sum and its rounding constant, for any input."""
        peak = self.peak_gain * (1 + 1e-9) * 2.0 ** (self.out_width - 1) + self.error_bound_lsb + 1
        return int(peak).bit_length() + 1 + self.fraction

    @property
    def float_error_lsb(self) -> float:
        """The most that rounding in float64 can add to the float model's own result."""
        terms = self.responses.shape[1] / self.up + 2
        return float(terms * self.peak_gain * 2.0 ** (self.out_width - 53))

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments that give this design again."""
        return {f.name: getattr(self, f.name) for f in fields(self) if getattr(self, f.name) is not None}

    @abstractmethod
    def _words(self) -> object:
        """The constants that decide the output bits."""

    @cached_property
    def fingerprint(self) -> bytes:
        """Eight bytes that differ between designs whose outputs differ. Folding does not change them."""
        options = {name: value for name, value in self.options.items() if name != "clocks"}
        return hashlib.sha256(json.dumps([self.core, options, self._words()], sort_keys=True).encode()).digest()[:8]

    def model(self) -> BitTrueModel:
        """A bit-true model, fresh from reset."""
        return BitTrueModel(self)

    def float_model(self, samples: ArrayLike, *, clip: bool = True) -> Floats:
        """`taps` applied from zero history, in output LSB, in the order that results leave the core."""
        return float_model(self, np.asarray(samples, float), clip)


@dataclass(frozen=True, kw_only=True)
class SmootherDesign(Design):
    """A core that estimates knots from a window of samples.

    Parameters
    ----------
    knots : knots in the window.
    stride : input samples per output, a divisor of n.
    derivative : 1 gives the rate instead of the value.
    """

    knots: int = 8
    stride: int = AUTO
    derivative: int = 0

    def _check_window(self, fewest_knots: int, stride: int) -> None:
        self._whole("knots", fewest_knots, 32)
        self._whole("stride", 1, self.n, default=stride)
        if self.n % self.stride:
            raise InputError(f"stride must be a divisor of n = {self.n}, not {self.stride}")
        self._whole("derivative", 0, 1)

    def _check_knot(self) -> None:
        self._whole("knot", -self.knots, self.knots - 1, default=self.knots // 2)
        self._set("knot", self.__dict__["knot"] % self.knots)

    def _knot_delay(self, knot: int) -> int:
        return (self.knots - 1 - knot) * self.n - 1

    @property
    def down(self) -> int:
        return self.stride

    @property
    @abstractmethod
    def _unscaled_gain(self) -> float:
        """The greatest sum of tap magnitudes, before `rate_scale`."""

    @property
    def rate_scale(self) -> int | None:
        # The largest power of two with which no input can clip, so that slow rates keep their resolution.
        return 1 << max(0, int(-np.log2(self._unscaled_gain))) if self.derivative else None
