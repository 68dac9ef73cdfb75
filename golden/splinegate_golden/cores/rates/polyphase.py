"""The polyphase FIR filter: any taps, at any ratio L/M."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache, partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Integers
from ...errors import InputError, counted, note
from ..arithmetic.integers import BLOCK, Exact, phased_product, signed_bits, signed_digits, windowed_product
from ..arithmetic.networks import AdderNetwork
from ..design import option
from ..filter_design.lowpass import Lowpass
from ..filter_design.masks import Mask
from ..filter_design.response import Rational
from ..reloading.banks import ReloadableDesign
from ..reloading.taps import DirectFormDesign
from ..stages.stage import Process
from ..stages.streams import Flow
from .digit_serial import Frame, network_luts, shared_luts
from .rate_filter import RateFilterDesign
from .schedule import Schedule

MAX_PHASES = 4096
MAX_MULTIPLIERS = 1024
MAX_ADDER_LUTS = 100_000
# Taps that are binary fractions of up to this many bits are kept exact.
EXACT_BITS = 36
_MOST_GAIN = 2.0**48
# Whole-number taps with more gain than this are probably meant as fractions.
_SUSPECT_GAIN = 16


@lru_cache(maxsize=32)
def _to_a_mask(ratio: Fraction, mask: Mask) -> Floats:
    return Lowpass.alone(ratio, mask).taps()


@dataclass(frozen=True, kw_only=True)
class PolyphaseDesign(RateFilterDesign, DirectFormDesign):
    """Its taps are the `coefficients`, as `scipy.signal.upfirdn` means them; or else they are designed to a mask.

    >>> PolyphaseDesign(ratio="3/2", coefficients=[0.25, 0.5, 0.75, 1]).model().process([8, 0, 0, 0]).tolist()
    [4, 8, 0, 0, 0, 0]
    """

    core = "polyphase"
    gained = ("arch",)
    usual_room = 1

    arch: str = option("arch")
    coefficients: tuple[float, ...] | None = option("coefficients")
    tap_scale: Fraction | None = option("tap_scale")
    band: float | None = option("band")
    stop: float | None = option("stop")
    ripple: float | None = option("ripple")
    rejection: float | None = option("rejection")

    def _check(self) -> None:
        super()._check()
        if max(self.up, self.down) > MAX_PHASES:
            raise InputError(f"the ratio {self.ratio} has terms over {MAX_PHASES}; take the resampler, or design")
        if not 1 / _MOST_GAIN < self.peak_gain < _MOST_GAIN:
            raise InputError(f"the taps have a gain of {self.peak_gain:.3g}, which no output can show; try --tap-scale")
        if self.tap_scale is None and self.peak_gain > _SUSPECT_GAIN and not (self.responses % 1).any():
            largest = np.abs(np.fft.rfft(self.taps, 16 * len(self.taps))).max() / self.up
            note(
                f"the taps are whole numbers with a gain of {largest:.6g}, so nearly every result will saturate; "
                f"--tap-scale 1/{2 ** max(1, round(math.log2(largest)))} makes fractions of them"
            )

    @property
    def mask(self) -> Mask | None:
        """The mask, in cycles per input sample.

        At the ratio 1 nothing aliases, so the stopband starts a little past the band.
        """
        if self.band is None or self.ripple is None or self.rejection is None:
            return None
        usual = min(1.5 * self.band, (self.band + 0.5) / 2) if self.ratio == 1 else None
        return Mask(self.band, self.stop or usual, self.ripple, self.rejection)

    @cached_property
    def responses(self) -> Floats:
        if self.mask:
            return _to_a_mask(self.ratio, self.mask)[None]
        return np.array([self.coefficients]) * float(self.tap_scale or 1)

    @cached_property
    def delays(self) -> tuple[float, ...]:
        """The delay in taps.

        It is the middle of taps that are symmetric or that block DC, and otherwise the group delay at 0 Hz.
        """
        ages, taps = np.flatnonzero(self.responses[0]), self.responses[0]
        own = taps[ages[0] : ages[-1] + 1]
        if np.allclose(own, own[::-1], rtol=0, atol=1e-9 * self.peak_gain) or abs(own.sum()) < 0.1 * self.peak_gain:
            return (float(ages[0] + ages[-1]) / 2,)
        return (float(taps @ np.arange(len(taps)) / taps.sum()),)

    @property
    def size_in_words(self) -> str:
        return (
            counted(self.responses.shape[1], "tap")
            + ", half-band" * self.is_half_band
            + ", no DSP" * (self.arch == "adders")
        )

    @property
    def is_half_band(self) -> bool:
        """Whether it changes the rate by two, and every second tap is 0 but for the middle one."""
        taps = self.responses[0]
        return (
            self.up * self.down == 2 and len(taps) % 4 == 3 and len(taps) > 3 and int(np.count_nonzero(taps[1::2])) == 1
        )

    @property
    def _fractional(self) -> bool:
        return min(self.up, self.down) > 1

    @property
    def memory(self) -> int:
        return -(-self.responses.shape[1] // self.up) - 1 if self._fractional else super().memory

    def worst_case(self) -> Integers:
        """Return the input that maximises an output.

        At a fractional ratio, each half is padded so that its last input completes the worst phase.
        """
        if not self._fractional:
            return super().worst_case()
        phases = self.cascade[0].phases
        phase = int(np.abs(phases).sum(axis=0).argmax())
        row = next(row for row in range(self.down) if (row * self.up + phase + 1) % self.down == 0)
        length = -(-(len(phases) + self.down) // self.down) * self.down
        rising = np.roll(np.pad(phases[::-1, phase] > 0, (length - len(phases), 0)), row + 1 - self.down)
        return self.takes.format.rails(np.concatenate([rising, ~rising]))

    # Its words.

    def _rounded(self, bits: int) -> tuple[Integers, float]:
        scaled = self.responses[0] * 2.0**bits
        words = np.rint(scaled)
        slip = np.abs(Rational(words - scaled, self.up, self.down).phases).sum(axis=0).max()
        return np.frompyfunc(int, 1, 1)(words), 0.5 + float(slip) * 2.0 ** (self.out_width - 1 - bits)

    @cached_property
    def _exact_bits(self) -> int | None:
        return next((bits for bits in range(EXACT_BITS + 1) if not (self.responses * 2.0**bits % 1).any()), None)

    @property
    def _least_bits(self) -> int:
        return max(1, self.out_width - 4) if self._exact_bits is None else self._exact_bits

    @property
    def shape(self) -> dict[str, Any]:
        return {"ratio": str(self.ratio), "number of taps": self.responses.shape[1]}

    def _reshaped(self, built: Self) -> Self:
        """Return this filter with as many taps as the built core has. Zeros fill up a shorter filter."""
        taps = np.pad(self.responses[0], (0, max(0, built.responses.shape[1] - self.responses.shape[1])))
        masks: dict[str, Any] = dict.fromkeys(("band", "stop", "ripple", "rejection", "tap_scale"))
        return ReloadableDesign._reshaped(replace(self, coefficients=tuple(taps.tolist()), **masks), built)

    @property
    def words(self) -> Integers:
        """The taps as the integers that the multipliers take."""
        return self._quantised.words

    @property
    def tap_bits(self) -> int | None:
        return None if self.reloadable else self._exact_bits

    @cached_property
    def schedule(self) -> Schedule:
        schedule = Schedule(self.words, self.ratio, self.clocks, self.lanes, every=self.reloadable)
        if (needed := schedule.folding.multipliers * self.lanes_out) > MAX_MULTIPLIERS:
            raise InputError(
                f"this filter needs {needed:,} multipliers, over the limit of {MAX_MULTIPLIERS:,}; raise --clocks"
            )
        return schedule

    @cached_property
    def frame(self) -> Frame:
        """How a network of adders would take this filter's samples."""
        return Frame.of(self.ratio, self.width, 1 if self.parallel else self.channels, self.clocks, self.lanes)

    @property
    def is_fast(self) -> bool:
        return self.arch == "adders"

    @property
    def digit_offset(self) -> int:
        """What is added to each sample before it is cut into digits."""
        return (self.frame.digits > 1) << self.width - 1

    @cached_property
    def network(self) -> AdderNetwork | None:
        """The adders that apply all the taps at once. None if the filter has multipliers instead.

        With the `arch` ``adders``, those are made of adders too. They serve reloadable taps, and they are the smaller
        choice if each result has many clocks.
        """
        if self.arch != "adders":
            return None
        multipliers, bits = self.schedule.folding.multipliers * self.datapath_design.lanes_out, signed_bits(self.words)
        shared = shared_luts(multipliers, self.width, bits)
        digits = sum(len(signed_digits(int(word))) for word in self.words) * self.frame.sums / self.up
        history = len(self.words) / self.up * self.width * self.takes.turns
        own = math.inf if self.reloadable else network_luts(self.frame, digits, bits, history)
        if min(own, shared) > MAX_ADDER_LUTS:
            raise InputError(
                f"this filter would take about {min(own, shared):,.0f} LUTs by shifts and adds, over the limit of "
                f"{MAX_ADDER_LUTS:,}; raise --clocks, or take --arch rom"
            )
        return self.frame.network(self.words, self.ratio) if own < shared else None

    def own_facts(self) -> dict[str, Any]:
        products = 0 if self.network else self.schedule.folding.multipliers * self.lanes_out
        facts = {"products_per_clock": products, **super().own_facts()}
        return (self.mask.reached(self.cascade).facts() if self.mask else {}) | facts

    # Its sums.

    def _columns(self, taps: NDArray[Any]) -> NDArray[Any]:
        """The integer taps as a table of [sample, phase], the oldest sample first."""
        ages = self.memory + (1 if self._fractional else self.down)
        return np.concatenate([taps, np.zeros(ages * self.up - len(taps), taps.dtype)]).reshape(ages, self.up)[::-1]

    @cached_property
    def _exact(self) -> Exact:
        return Exact(self.width, self._columns(self.words))

    def totals(self, samples: Integers) -> Integers:
        if self._fractional:
            places = range(self.down - 1, (len(samples) - self.memory) * self.up, self.down)
            return self._exact(partial(phased_product, places=places), samples)
        return self._exact(lambda x, h: windowed_product(x, h, self.down), samples)

    def _phased(self, sums: Callable[[NDArray[Any], range], NDArray[Any]], dtype: type) -> Process:
        """Return the sums at a fractional ratio, where results also fall within a stride."""
        history: NDArray[Any] | None = None
        first = self.down - 1

        def process(flow: Flow) -> Flow:
            nonlocal history, first
            before = np.zeros((self.memory, flow.samples.shape[1]), dtype) if history is None else history
            held, places = np.concatenate([before, flow.samples]), range(first, len(flow.samples) * self.up, self.down)
            results: NDArray[Any] = np.empty((len(places), held.shape[1]), dtype)
            for start in range(0, len(places), 4 * BLOCK):
                part = places[start : start + 4 * BLOCK]
                skipped = part[0] // self.up
                own = range(part.start - skipped * self.up, part.stop - skipped * self.up, part.step)
                for channel, column in enumerate(held[skipped : part[-1] // self.up + self.memory + 1].T):
                    results[start : start + len(part), channel] = sums(np.ascontiguousarray(column), own)
            history, first = (
                held[len(flow.samples) :].copy(),
                first + len(places) * self.down - len(flow.samples) * self.up,
            )
            return flow.giving(results, lambda: np.array(places, np.int64) // self.up)

        return process

    def filtering(self, rounded: Callable[[Integers], Integers]) -> Process:
        if not self._fractional:
            return super().filtering(rounded)
        return self._phased(lambda x, places: rounded(self._exact(partial(phased_product, places=places), x)), np.int64)

    def filtered(self, flow: Flow) -> Flow:
        if not self._fractional:
            return super().filtered(flow)
        columns = self._columns(self.responses[0]) * 2.0 ** (self.out_width - self.width)
        return self._phased(lambda x, places: phased_product(x, columns, places), float)(flow)
