"""What all designs have in common."""

import hashlib
import json
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from ..arrays import Floats, Integers
from ..options import OPTIONS, Rule
from .model import BitTrueModel
from .rates.tones import ToneWeights

# The first release's options, which fingerprints count at any value. Never add to these: any other option counts
# only when it differs from its default, so a design that does not use it keeps its fingerprint.
_FIRST_OPTIONS = {
    *("n", "degree", "width", "out_width", "tolerance", "channels", "clocks", "arch", "knots", "stride"),
    *("derivative", "knot", "weights", "order", "agility", "horizon", "read_port"),
}


def digest(*parts: object) -> bytes:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).digest()[:8]


def option(name: str) -> Any:
    """The default of the field that holds this entry of `OPTIONS`. None stands for one that is worked out later."""
    entry = OPTIONS[name]
    varies = isinstance(entry.default, Rule) or entry.needs or any("default" in own for own in entry.but.values())
    return None if varies else entry.default


@dataclass(frozen=True, kw_only=True)
class Design(ABC):
    """One core, described once. Its fields are its options, which `splinegate_golden.options` explains and checks."""

    core: ClassVar[str]
    # Options of the first release that this core has gained since.
    gained: ClassVar[tuple[str, ...]] = ()

    width: int = option("width")
    out_width: int = option("out_width")
    tolerance: float = option("tolerance")
    channels: int = option("channels")
    clocks: int = option("clocks")

    def __post_init__(self) -> None:
        own = {field.name for field in fields(self)}
        for name, entry in OPTIONS.items():
            if name in own:
                object.__setattr__(self, name, entry.of(self.core).settled(getattr(self, name), self))
        self._check()

    def _check(self) -> None:  # noqa: B027
        """Refuse options that are within their limits, but do not go together."""

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments that give this design again."""
        values = ((field, getattr(self, field.name)) for field in fields(self))
        return {
            field.name: str(value) if isinstance(value, Fraction) else value
            for field, value in values
            if value is not None and (field.name in _FIRST_OPTIONS - {*self.gained} or value != field.default)
        }

    @abstractmethod
    def _words(self) -> object:
        """The constants that decide the output bits."""

    @cached_property
    def fingerprint(self) -> bytes:
        """Eight bytes that differ between designs whose outputs differ. Folding and lanes do not change them."""
        options = {name: value for name, value in self.options.items() if name not in ("clocks", "lanes")}
        return digest(self.core, options, self._words())

    @property
    def structure(self) -> bytes | None:
        """If the core can be set at run time: eight bytes that the designs which one core can run have in common."""
        return None

    @property
    def label(self) -> str:
        """A few words of ASCII, by which a board names the design that it holds."""
        return f"{self.core} width={self.width}"

    @abstractmethod
    def facts(self) -> dict[str, Any]:
        """The datasheet's entries that belong to this kind of core, as JSON types."""

    # What the core is able to do.

    @property
    def predicts(self) -> int | None:
        """How many samples after the newest input the result lies, if the core is there to predict."""
        return None

    @property
    def rate_scale(self) -> int | None:
        """A rate output is the slope per sample of the faster side, times this power of two. None for other outputs."""
        return None

    @property
    def has_gate(self) -> bool:
        return False

    @property
    def takes_missing(self) -> bool:
        """Whether each sample comes with a flag that may mark it as missing."""
        return False

    @property
    def step(self) -> int | None:
        """If each sample comes with the distance between outputs: the one for the design's ratio."""
        return None

    @property
    def lanes_in(self) -> int:
        """Samples in each word of the input."""
        return 1

    @property
    def lanes_out(self) -> int:
        return 1

    @property
    def tone_weights(self) -> ToneWeights | None:
        """If the core is there to change the rate: what it does to tones."""
        return None

    @property
    def word_bits(self) -> int:
        """Bits of a sample with its flag."""
        return self.width + self.takes_missing

    @property
    def knot_spacing(self) -> int | None:
        """Samples of the faster side between knots, if they are evenly spaced."""
        return None

    @property
    def curves(self) -> int:
        """How many results come together for one channel, such as all the knots of a window."""
        return 1

    # Its time.

    @property
    @abstractmethod
    def ratio(self) -> Fraction:
        """Results of one curve for each input."""

    @property
    @abstractmethod
    def memory(self) -> int:
        """How many inputs after reset it takes to fill the core's history."""

    @property
    def priming(self) -> int:
        """How many times a recording's first sample is sent ahead of it: `memory` or more."""
        return self.memory

    @property
    def span(self) -> int:
        """How many inputs of a channel it takes until a result depends on them alone."""
        return self.memory + math.ceil(1 / self.ratio)

    @property
    def warmup(self) -> int:
        """The outputs of one channel that come while the history fills."""
        return self.output_count(self.memory * self.channels) // self.channels

    @abstractmethod
    def output_count(self, inputs: int) -> int:
        """How many outputs this many inputs give, all channels counted."""

    @abstractmethod
    def instants(self, inputs: int) -> Floats:
        """What instant each result describes, for this many inputs after `priming`, in samples from their first."""

    # Its arithmetic.

    @property
    @abstractmethod
    def error_bound_lsb(self) -> float:
        """The most that any output can differ from the float model's exact result, for any input."""

    @property
    @abstractmethod
    def float_error_lsb(self) -> float:
        """The most that rounding in float64 can add to the float model's own result."""

    @property
    @abstractmethod
    def dc_gains(self) -> Floats:
        """For each curve."""

    @property
    @abstractmethod
    def peak_gain(self) -> float:
        """The most that any input can be amplified."""

    @abstractmethod
    def worst_case(self) -> Integers:
        """The input, at the rails, that drives one output furthest up; then the one that drives it down."""

    @property
    @abstractmethod
    def fraction(self) -> int:
        """Bits of the final sum that lie below the output's LSB."""

    @property
    def total_bits(self) -> int:
        """Bits that hold the final sum and its rounding constant, for any input."""
        peak = self.peak_gain * (1 + 1e-9) * 2.0 ** (self.out_width - 1) + self.error_bound_lsb + 1
        return int(peak).bit_length() + 1 + self.fraction

    @abstractmethod
    def model(self) -> BitTrueModel:
        """A bit-true model, fresh from reset."""

    @abstractmethod
    def float_model(self, samples: ArrayLike, *, clip: bool = True) -> Floats:
        """The exact results from zero history, in output LSB, in the order that they leave the core."""
