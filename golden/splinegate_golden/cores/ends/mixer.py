"""The mixer, which moves a carrier to 0 Hz, or 0 Hz to a carrier."""

import math
from dataclasses import astuple, dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ...arrays import Integers
from ...errors import InputError
from ..arithmetic.formats import Format
from ..arithmetic.integers import wide_enough
from ..design import PORT_OPTIONS, digest, option
from ..reloading.registers import FREQUENCY_REGISTER
from ..stages.rounding import Rounding
from ..stages.stage import Process, Tally, in_turn
from ..stages.streams import Control, Flow, Stream
from .oscillator import PHASE_BITS, Oscillator, oscillator_within
from .stage import EndDesign, EndStage

FREQUENCY = "frequency"
TURN = 1 << PHASE_BITS
# The model works on so many rows at a time, which keeps its arrays in the cache.
_BLOCK = 1 << 13


class Product(NamedTuple):
    """One term of a result: the input's `part`, times the cosine of the phase plus so many `quarters` of a turn."""

    part: int
    quarters: int
    sign: int = 1


def products(direction: str, iq: bool) -> list[list[Product]]:
    """Return the terms of each part of a result. A complex signal's parts are I and Q, and a real one has one."""
    if not iq:
        return [[Product(0, 0)], [Product(0, 1)]] if direction == "down" else [[Product(0, 0), Product(1, 1)]]
    sign = 1 if direction == "down" else -1
    return [[Product(0, 0), Product(1, 1, -sign)], [Product(0, 1, sign), Product(1, 0)]]


def changing_frequencies(usual: int, rows: int) -> Integers:
    """Return frequency words for tests: stretches of the `usual` word, of words of short period, and of any word.

    They come from a hash, so no library's version can change them.
    """
    dice = (np.arange(1, rows + 1, dtype=np.uint64) ** 3 * np.uint64(0x9E3779B97F4A7C15) >> 32).astype(np.int64)
    stretch = np.arange(rows) // 16
    return np.asarray(np.choose(stretch % 4, [np.full(rows, usual), dice, dice[stretch] >> 29 << 29, dice[stretch]]))


@dataclass(frozen=True, kw_only=True)
class MixerDesign(EndDesign):
    """Multiplies by exp(-2j pi phase) on the way down, and by exp(2j pi phase) on the way up.

    The phase of a sample is the sum of the `frequency` words of the samples before it, over 2**32. The baseband side
    has I and Q as two channels. The carrier's side is real, or with `iq` it has I and Q too.

    >>> mixer = MixerDesign(carrier=0.25, width=8)
    >>> mixer.model().process([100, 100, 100]).tolist()
    [[100, 0], [0, -100], [-100, 0]]
    """

    core = "mixer"

    carrier: float = option("carrier")
    direction: str = option("direction")
    iq: bool = option("iq")

    @property
    def parts_in(self) -> int:
        """The channels that one signal has at the input."""
        return 2 if self.iq or self.direction == "up" else 1

    @property
    def products(self) -> list[list[Product]]:
        return products(self.direction, self.iq)

    def channels_after(self, channels: int) -> int:
        if channels % self.parts_in:
            raise InputError(f"this mixer takes I and Q as two channels, so channels must be even, not {channels}")
        return channels // self.parts_in * len(self.products)

    def _check(self) -> None:
        self.channels_after(self.channels)
        assert self.oscillator

    def at_its_pace(self) -> Self:
        if self.parallel or (self.lanes == 1 and self.clocks >= 1 + self.iq):
            return self
        return self.resized(parallel=True, clocks=self.clocks * max(self.channels, self.channels_after(self.channels)))

    @property
    def datapath_design(self) -> Self:
        """All channels share one oscillator, so they share one datapath even if they stand side by side."""
        return self

    def _check_ports(self) -> None:
        if self.lanes > 1 and not self.parallel:
            raise InputError("a mixer with lanes has I and Q side by side in each word; add --parallel")
        super()._check_ports()

    def stage(self, takes: Stream, result: Format, *, clips: bool) -> "Mixer":
        return Mixer(takes, self, result, clips)

    @property
    def _error_gain(self) -> float:
        """The output LSB by which a result can err, for an oscillator that errs by its whole full scale."""
        return float(self.parts_in * 2.0 ** (self.out_width - 1))

    @cached_property
    def oscillator(self) -> Oscillator:
        """The cheapest oscillator that keeps the results within the tolerance."""
        if found := oscillator_within((self.tolerance - 0.5) / self._error_gain, self.width):
            return found
        raise InputError(
            "no oscillator is exact enough for this tolerance: the finest one has about 25 bits; "
            "raise --tolerance, or lower --out-width"
        )

    @property
    def own_error_lsb(self) -> float:
        return 0.5 + self.oscillator.error * self._error_gain

    @property
    def frequency(self) -> int:
        """The carrier's word: its cycles per sample, times 2**32, modulo 2**32."""
        return round(self.carrier * TURN) % TURN

    @property
    def control(self) -> Control:
        return Control(
            FREQUENCY,
            PHASE_BITS,
            usual=self.frequency,
            least=0,
            address=FREQUENCY_REGISTER,
            changing=partial(changing_frequencies, self.frequency),
            meaning="the carrier's cycles per sample, times 2^32; a change never makes the phase jump",
        )

    @property
    def structure(self) -> bytes:
        ports = [getattr(self, name) for name in ("width", "out_width", "tolerance", "channels", *PORT_OPTIONS)]
        return digest(self.core, self.direction, self.iq, ports)

    def inside(self, built: Self) -> Self:
        if (self.direction, self.iq) != (built.direction, built.iq):
            raise InputError("it does not fit: the built mixer has another direction, or differs in iq")
        return replace(built, carrier=self.carrier)

    @property
    def description(self) -> str:
        side = "a complex signal" if self.iq else "a real signal"
        if self.direction == "down":
            return f"mixes {side} down from the carrier that `{FREQUENCY}` sets, to I and Q at 0 Hz"
        return f"mixes I and Q up from 0 Hz, to {side} at the carrier that `{FREQUENCY}` sets"


@dataclass(frozen=True, eq=False)
class Mixer(EndStage[MixerDesign]):
    """Sums the exact products of samples and the oscillator's words, and rounds each sum half to even."""

    @property
    def rounding(self) -> Rounding:
        design, fraction = self.design, self.design.oscillator.fraction + self.design.width - self.design.out_width
        total_bits = max(design.width + design.oscillator.fraction + design.parts_in, fraction + 1) + 1
        return Rounding(fraction, total_bits, self.result, self.clips)

    def _sums(self, samples: NDArray[Any], cosines: tuple[NDArray[Any], NDArray[Any]], results: NDArray[Any]) -> None:
        """Fill `results` with the sums of products of these rows of samples and the oscillator's two words."""
        parts, sums = self.design.parts_in, self.design.products
        for channel in range(results.shape[1]):
            first, *others = (
                (one.sign, samples[:, channel // len(sums) * parts + one.part] * cosines[one.quarters])
                for one in sums[channel % len(sums)]
            )
            results[:, channel] = sum((sign * term for sign, term in others), first[1] if first[0] > 0 else -first[1])

    def _frequencies(self, flow: Flow) -> Integers:
        """Return each row's frequency word. A word of several rows has only one, which is that of its first row."""
        words, rows = flow.beside[FREQUENCY], self.takes.rows
        return np.asarray(words[::rows].repeat(rows)[: len(words)] if rows > 1 else words)

    def model(self, tally: Tally) -> Process:
        rounding, oscillator, channels, phase = self.rounding, self.design.oscillator, self.gives.channels, 0

        def process(flow: Flow) -> Flow:
            nonlocal phase
            results, frequencies = np.empty((len(flow.samples), channels), np.int64), self._frequencies(flow)
            for rows in (slice(start, start + _BLOCK) for start in range(0, len(results), _BLOCK)):
                words, samples = frequencies[rows], wide_enough(flow.samples[rows], rounding.total_bits)
                phases, totals = np.cumsum(words) + phase, np.empty((channels, len(words)), samples.dtype).T
                self._sums(samples, oscillator.cosines(phases - words), totals)
                results[rows], phase = rounding.rounded(totals), int(phases[-1]) % TURN
            return Flow(results, flow.without(FREQUENCY).beside)

        return in_turn([process, rounding.limiting(tally)])

    def exact(self, flow: Flow) -> Flow:
        words, results = self._frequencies(flow), np.empty((len(flow.samples), self.gives.channels))
        angles = (np.cumsum(words) - words) % TURN * (2 * np.pi / TURN)
        self._sums(flow.samples * self.lsb_ratio, (np.cos(angles), -np.sin(angles)), results)
        return Flow(results, flow.without(FREQUENCY).beside)

    def defining_words(self) -> object:
        return astuple(self.design.oscillator)

    @property
    def keeps_pace(self) -> bool:
        return self.design.parallel or len(self.design.products) == 1

    @property
    def peak_gain(self) -> float:
        return math.sqrt(self.design.parts_in)

    @property
    def own_error_lsb(self) -> float:
        return self.design.own_error_lsb

    def worst_signs(self) -> NDArray[np.bool_]:
        return np.repeat([True, False], 64)

    @property
    def size_in_words(self) -> str:
        return f"{self.design.direction}, SFDR {self.design.oscillator.sfdr_db:.0f} dB"

    def facts(self) -> dict[str, Any]:
        design, oscillator = self.design, self.design.oscillator
        return super().facts() | {
            "direction": design.direction,
            "iq": design.iq,
            FREQUENCY: design.frequency,
            "sfdr_db": math.floor(10 * oscillator.sfdr_db) / 10,
            "oscillator_error": oscillator.error,
        }

    def whole_facts(self, error_before: float) -> dict[str, Any]:
        return {"sfdr_db": self.facts()["sfdr_db"]}
