"""The noise shaper: a sigma-delta modulator in error-feedback form, which no input can overload."""

import math
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter, mul
from typing import Any

import numpy as np
import scipy

from ...arrays import Floats, Integers
from ...errors import InputError
from ...options import MAX_SHAPED_BITS
from ..arithmetic.formats import Format
from ..design import option
from ..stages.stage import Process, Tally
from ..stages.streams import Flow, Stream
from .feedback import STATE_FRACTION, Feedback, best_feedback, room_of
from .stage import EndDesign, EndStage

# Unless taps are given, the search stops at this SINAD in dB.
_ENOUGH_DB = 120
# The datasheet's low-pass filter has a Kaiser window of this shape, and is so many periods of the band's edge long.
_KAISER_BETA, _FILTER_PERIODS, _LONGEST_FILTER = 14, 24, 1 << 16
# The model works on so many samples at a time, which keeps its lists short.
_BLOCK = 1 << 16


@dataclass(frozen=True, kw_only=True)
class NoiseShaperDesign(EndDesign):
    """Requantises to one bit or a few, and moves the error out of the `band`. Full scale becomes half of the rails.

    In half steps of the output, with c the `coefficients` at the `lags`:

        w = x[n] + s[n-1] + sum of c[k] s[n-k];  y = 2 floor(w / 2) + 1;  s[n] = w - y

    One bit is y itself. With several bits, the result is floor(w / 2), so that the code n stands for n + 1/2.

    >>> float(NoiseShaperDesign(order=2, width=8).model().process([64] * 1000).mean().round(2))
    0.25
    """

    core = "noise_shaper"
    single_lane = "each result needs the one before"
    shapes_noise = True

    band: float = option("band")
    order: int | None = option("order")
    lags: tuple[int, ...] | None = option("lags")
    coefficients: tuple[float, ...] | None = option("coefficients")

    def _check(self) -> None:
        lags, taps = self.lags or (), self.coefficients or ()
        if len(lags) != len(taps) or list(lags) != sorted(set(lags)):
            raise InputError("a noise shaper takes one of the coefficients for each of its lags, which must rise")

    def _check_ports(self) -> None:
        super()._check_ports()
        if self.clocks < (least := self.least_clocks_for(self.out_width)):
            raise InputError(
                f"these taps share one multiplier, and need --clocks {least} or more; --order 2 needs only one clock"
            )

    def feedback_for(self, bits: int) -> Feedback:
        """Return its taps for an output of so many bits. Raise `InputError` if given taps could overload it."""
        if bits > MAX_SHAPED_BITS:
            raise InputError(f"a noise shaper gives at most {MAX_SHAPED_BITS} bits, not {bits}")
        if self.lags is None or self.coefficients is None:
            return best_feedback(bits, self.band, self.order or 0, _ENOUGH_DB)
        if (total := sum(map(abs, self.coefficients))) <= room_of(bits) * 1.001:
            feedback = Feedback.of(self.lags, self.coefficients)
            if (total := sum(map(abs, feedback.taps))) <= room_of(bits):
                return feedback
        raise InputError(
            f"the magnitudes of the noise shaper's coefficients add up to {total:.9g}, so some input could overload "
            f"it; at out-width {bits} the most is {room_of(bits):g}"
        )

    def least_clocks_for(self, out_width: int) -> int:
        return self.feedback_for(out_width).least_clocks

    def resolution(self, out_width: int) -> int:
        """Return the bits of a sample whose rounding is as loud as this shaper's noise in the band."""
        return max(
            out_width + 1, math.ceil((self.feedback_for(out_width).sinad_db(out_width, self.band) - 1.76) / 6.02)
        )

    def stage(self, takes: Stream, result: Format, *, clips: bool) -> "NoiseShaper":
        return NoiseShaper(takes, self, result, clips)

    @property
    def description(self) -> str:
        bits = "a bit stream" if self.out_width == 1 else f"{self.out_width} bits"
        return f"requantises to {bits}, and keeps the noise out of the band up to {self.band:.3g} cycles per sample"


@dataclass(frozen=True, eq=False)
class NoiseShaper(EndStage[NoiseShaperDesign]):
    """The state s lies from -1 to under 1, and has `fraction` bits below a half step. The input has no headroom."""

    @cached_property
    def feedback(self) -> Feedback:
        return self.design.feedback_for(self.result.bits)

    @property
    def input_fraction(self) -> int:
        """The bits of a sample that lie below a half step. It is negative if the input is the coarser."""
        return self.design.width - self.design.out_width + (self.result.bits == 1)

    @property
    def fraction(self) -> int:
        return max(self.input_fraction, (STATE_FRACTION + self.feedback.fraction) * (self.feedback.fraction > 0), 0)

    @property
    def kept_fraction(self) -> int:
        """The fraction bits of the states that the taps multiply."""
        return STATE_FRACTION if self.feedback.fraction else self.fraction

    @property
    def half_step(self) -> float:
        """A half step of the output, in its LSB."""
        return 1.0 if self.result.bits == 1 else 0.5

    def model(self, tally: Tally) -> Process:
        feedback, fraction, channels = self.feedback, self.fraction, self.takes.channels
        dropped, depth, half = fraction - self.kept_fraction, max((1, *feedback.lags)), 1 << fraction
        words, mask = [word << dropped - feedback.fraction for word in feedback.words], 2 * half - 1
        # Two more lags make the getter give a tuple however few the taps are. They have no words.
        tapped, scale = itemgetter(*(-lag for lag in (*feedback.lags, 1, 1))), fraction - self.input_fraction
        states, histories = [0] * channels, [[0] * depth for _ in range(channels)]

        def codes(channel: int, samples: Integers) -> list[int]:
            state, history, found = states[channel], histories[channel][-depth:], []
            for sample in samples.tolist():
                total = sum(map(mul, words, tapped(history)), (sample << scale) + state)
                found.append(total >> fraction + 1)
                state = (total & mask) - half
                history.append(state >> dropped)
            states[channel], histories[channel] = state, history
            return found

        def process(flow: Flow) -> Flow:
            results = np.empty(flow.samples.shape, np.int64)
            for rows in (slice(start, start + _BLOCK) for start in range(0, len(results), _BLOCK)):
                for channel, samples in enumerate(flow.samples[rows].T):
                    results[rows, channel] = codes(channel, samples)
            return Flow(2 * results + 1 if self.result.bits == 1 else results, flow.beside)

        return process

    def exact(self, flow: Flow) -> Flow:
        """Return half of the input, which the stage before has saturated, on the scale of the codes."""
        form = self.takes.format
        return Flow(np.clip(flow.samples, form.low, form.high) * self.lsb_ratio / 2 - (1 - self.half_step), flow.beside)

    def defining_words(self) -> object:
        return self.feedback

    @property
    def memory(self) -> int:
        return max((1, *self.feedback.lags))

    @property
    def keeps_pace(self) -> bool:
        return True

    @property
    def dc_gains(self) -> Floats:
        return np.array([0.5])

    @property
    def peak_gain(self) -> float:
        return 0.5

    def filtered_error_lsb(self, taps: Floats, before: float = 0.0) -> float:
        """Return the most that its error can be after a filter with these taps, in output LSB.

        Its input may be off by up to `before` of the input's LSB.
        """
        feedback = self.feedback
        shaped, truncated = (np.abs(np.convolve(taps, own)).sum() for own in (feedback.ntf, feedback.dense))
        passed = np.abs(taps).sum() * before * self.peak_gain * self.lsb_ratio
        return float((shaped + feedback.truncation * truncated) * self.half_step + passed)

    @property
    def own_error_lsb(self) -> float:
        return self.filtered_error_lsb(np.ones(1))

    @property
    def lowpass_length(self) -> int:
        return min(round(_FILTER_PERIODS / self.design.band), _LONGEST_FILTER) | 1

    @cached_property
    def lowpass(self) -> Floats:
        """The taps of the filter that the datasheet names. Its gain is one half at the band's edge."""
        window = "kaiser", _KAISER_BETA
        return np.asarray(scipy.signal.firwin(self.lowpass_length, self.design.band, window=window, fs=1))

    @property
    def sinad_db(self) -> float:
        return self.feedback.sinad_db(self.result.bits, self.design.band)

    @property
    def size_in_words(self) -> str:
        count = len(self.feedback.lags)
        return f"{count} tap{'s' * (count > 1)}" if count else "first order"

    def facts(self) -> dict[str, Any]:
        own = {"band": self.design.band, "ntf": self.feedback.ntf.tolist(), "truncation": self.feedback.truncation}
        return super().facts() | own | {"sinad_db": round(self.sinad_db, 1)}

    def whole_facts(self, error_before: float) -> dict[str, Any]:
        named = f'firwin({self.lowpass_length}, {self.design.band!r}, window=("kaiser", {_KAISER_BETA}), fs=1)'
        # Six digits are the same on every processor, whose filters differ in their last bits.
        bound = float(f"{self.filtered_error_lsb(self.lowpass, error_before) * (1 + 1e-5):.6g}")
        return {"error_filter": f"scipy.signal.{named}", "filtered_error_bound_lsb": bound}
