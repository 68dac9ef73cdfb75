"""Cores that are linear filters at a whole ratio. Their taps define them, and give both models."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Integers
from .arithmetic.integers import BLOCK, windowed_product
from .filter_design.response import Rational
from .filter_design.tone_errors import ToneWeights
from .single import SummingDesign
from .stages.stage import Process
from .stages.streams import Flow


@dataclass(frozen=True, kw_only=True)
class FilterDesign(SummingDesign):
    """A core that gives `up` samples of each response for every `down` inputs."""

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
    def delays(self) -> tuple[float, ...]:
        """For each response, how far the instant described lies behind the newest input."""

    @abstractmethod
    def totals(self, samples: Integers) -> Integers:
        """The hardware's final sums, unrounded, for one channel.

        `samples` holds `memory` samples of history and then a whole number of strides.
        """

    @property
    def taps(self) -> Floats:
        """The float impulse response that defines the core; one row per knot for ``knot="all"``."""
        return self.responses[0] if len(self.delays) == 1 else self.responses

    @property
    def delay(self) -> float | tuple[float, ...]:
        return self.delays[0] if len(self.delays) == 1 else self.delays

    @property
    def results(self) -> int:
        """The number of outputs for every `down` inputs."""
        return self.up * len(self.delays)

    def output_count(self, inputs: int) -> int:
        return inputs // self.channels * self.up // self.down * self.curves * self.channels

    @property
    def memory(self) -> int:
        """How many earlier inputs a stride's results depend on, rounded up to whole strides."""
        return (-(-self.responses.shape[1] // (self.up * self.down)) - 1) * self.down

    @property
    def _phases(self) -> Floats:
        """The responses as [curve, age, phase]."""
        padded = np.pad(self.responses, ((0, 0), (0, -self.responses.shape[1] % self.up)))
        return padded.reshape(len(padded), -1, self.up)

    @property
    def dc_gains(self) -> Floats:
        return self.responses.sum(axis=1) / self.up

    @property
    def keeps_level(self) -> bool:
        gains = self._phases.sum(axis=1)
        return bool(np.abs(gains - (not self.rate_scale)).max() < 1e-13 * self.peak_gain)

    @property
    def noise_gains(self) -> Floats:
        """Output variance for white input noise of variance 1."""
        return np.square(self.responses).sum(axis=1) / self.up

    @cached_property
    def peak_gain(self) -> float:
        """The greatest sum of tap magnitudes in one output."""
        return float(np.abs(self._phases).sum(axis=1).max())

    def worst_case(self) -> Integers:
        taps = self._phases
        knot, phase = np.unravel_index(np.abs(taps).sum(axis=1).argmax(), taps.shape[::2])
        rising = np.pad(taps[knot, :, phase] > 0, (0, self.span - taps.shape[1]))[::-1]
        return self.takes.format.rails(np.concatenate([rising, ~rising]))

    @property
    def float_error_lsb(self) -> float:
        terms = self.responses.shape[1] / self.up + 2
        return float(terms * self.peak_gain * 2.0 ** (self.filters[0].design.out_width - 53))

    @property
    def ratio(self) -> Fraction:
        return Fraction(self.up, self.down)

    @property
    def curves(self) -> int:
        return len(self.delays)

    @cached_property
    def tone_weights(self) -> ToneWeights | None:
        if self.down == 1 or self.predicts or self.rate_scale:
            return None
        middle = self.curves // 2
        return ToneWeights(self.responses[middle, None], np.array([float(self.delays[middle])]), 1 / self.down)

    def instant_of(self, results: Floats) -> Floats:
        strides, curve = np.divmod(results, self.curves) if self.curves > 1 else (results, np.zeros(1))
        return (strides * self.down + self.down - 1 - np.array(self.delays)[curve.astype(int)]) / self.up

    @property
    def cascade(self) -> Sequence[Rational]:
        return [Rational(self.responses[self.curves // 2], self.up, self.down)]

    @property
    def description(self) -> str:
        what = "slope" if self.rate_scale else "value"
        if self.predicts:
            job = f"predicts the signal's {what} {self.predicts} samples after the newest"
        elif self.up > 1:
            return f"interpolates by {self.up}: it gives a spline's {what}, with a delay of {self.delay} output samples"
        elif self.curves > 1:
            job = f"smooths the signal, and gives its {what} at {self.curves} knots, the oldest first"
        else:
            job = f"smooths the signal, and gives its {what} with a delay of {self.delay} samples"
        return f"{job}, " + ("for each input" if self.down == 1 else f"once for every {self.down} inputs")

    def own_facts(self) -> dict[str, Any]:
        def per_knot(values: list[Any]) -> Any:
            return values[0] if self.curves == 1 else values

        return {
            "up": self.up,
            "down": self.down,
            "delay": per_knot(list(self.delays)),
            "noise_gain": per_knot(self.noise_gains.tolist()),
            "dc_gain": per_knot(self.dc_gains.tolist()),
            **({"tones": tones.facts()} if (tones := self.tone_weights) else {}),
            "taps": self.taps.tolist(),
        }

    def _newest(self, first: int, stop: int) -> Integers:
        """Return the index of the input that completes each of these results of one channel."""
        return (np.arange(first, stop) // self.curves * self.down + self.down - 1) // self.up

    def filtering(self, rounded: Callable[[Integers], Integers]) -> Process:
        history = np.zeros((self.memory, self.channels), np.int64)
        block = max(BLOCK // max(self.down, self.results), 2 * self.memory // self.down, 1)

        def process(flow: Flow) -> Flow:
            nonlocal history
            held, waiting = np.concatenate([history, flow.samples]), len(history) - self.memory
            strides = (len(held) - self.memory) // self.down
            results = np.empty((strides * self.results, self.channels), np.int64)
            for start in range(0, strides, block):
                stop = min(start + block, strides)
                for channel, column in enumerate(held[start * self.down : self.memory + stop * self.down].T):
                    results[start * self.results : stop * self.results, channel] = rounded(self.totals(column).ravel())
            history = held[strides * self.down :].copy()
            return flow.giving(results, lambda: self._newest(0, len(results)) - waiting)

        return process

    def filtered(self, flow: Flow) -> Flow:
        taps = np.zeros((self.curves, self.span * self.up))
        taps[:, : self.responses.shape[1]] = self.responses * 2.0 ** (self.out_width - self.width)
        columns = taps.reshape(-1, self.span, self.up).transpose(1, 0, 2).reshape(self.span, -1)[::-1].copy()
        results = np.empty((len(flow.samples) // self.down * self.results, flow.samples.shape[1]))
        for channel, samples in enumerate(flow.samples.T if len(results) else []):
            padded = np.concatenate([np.zeros(self.memory), samples])
            results[:, channel] = windowed_product(padded, columns, self.down).ravel()
        return flow.giving(results, lambda: self._newest(0, len(results)))
