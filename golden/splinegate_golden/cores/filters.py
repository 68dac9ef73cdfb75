"""Cores that are linear filters at a whole ratio. Their taps define them, and give both models."""

from abc import abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Integers
from .arithmetic.integers import BLOCK, windowed_product
from .design import Design
from .model import BitTrueModel
from .rates.tones import ToneWeights


@dataclass(frozen=True, kw_only=True)
class FilterDesign(Design):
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
    def delays(self) -> tuple[int, ...]:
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
    def delay(self) -> int | tuple[int, ...]:
        return self.delays[0] if len(self.delays) == 1 else self.delays

    @property
    def results(self) -> int:
        """Outputs for every `down` inputs."""
        return self.up * len(self.delays)

    def output_count(self, inputs: int) -> int:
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
        """The greatest sum of tap magnitudes in one output."""
        return float(np.abs(self.responses).reshape(len(self.delays), -1, self.up).sum(axis=1).max())

    def worst_case(self) -> Integers:
        taps = self.responses.reshape(len(self.delays), -1, self.up)
        knot, phase = np.unravel_index(np.abs(taps).sum(axis=1).argmax(), taps.shape[::2])
        rising = np.pad(taps[knot, :, phase] > 0, (0, self.span - taps.shape[1]))[::-1]
        top = 1 << self.width - 1
        return np.where(np.concatenate([rising, ~rising]), top - 1, -top)

    @property
    def float_error_lsb(self) -> float:
        terms = self.responses.shape[1] / self.up + 2
        return float(terms * self.peak_gain * 2.0 ** (self.out_width - 53))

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

    def instants(self, inputs: int) -> Floats:
        newest = np.arange(self.down - 1, inputs * self.up, self.down, dtype=float)
        return (newest[:, None] - self.delays).ravel() / self.up

    def facts(self) -> dict[str, Any]:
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

    def model(self) -> BitTrueModel:
        return FilterModel(self)

    def float_model(self, samples: ArrayLike, *, clip: bool = True) -> Floats:
        """`taps` applied from zero history, in output LSB, in the order that results leave the core."""
        result, limit = self._filtered(np.asarray(samples, float)), 2.0 ** (self.out_width - 1)
        return np.clip(result, -limit, limit - 1, out=result) if clip else result

    def _filtered(self, samples: Floats) -> Floats:
        if samples.ndim == 2:
            return np.stack([self._filtered(channel) for channel in samples.T], axis=1)
        if len(samples) < self.down:
            return np.empty(0)
        taps = np.zeros((self.curves, self.span * self.up))
        taps[:, : self.responses.shape[1]] = self.responses * 2.0 ** (self.out_width - self.width)
        columns = taps.reshape(-1, self.span, self.up).transpose(1, 0, 2).reshape(self.span, -1)[::-1]
        padded = np.concatenate([np.zeros(self.memory), samples])
        return windowed_product(padded, np.ascontiguousarray(columns), self.down).ravel()


class FilterModel(BitTrueModel):
    design: FilterDesign

    def reset(self) -> None:
        super().reset()
        self._given = 0
        self._history = np.zeros((self.design.memory, self.design.channels), np.int64)

    def process(self, samples: ArrayLike) -> Integers:
        design = self.design
        samples = self.checked(samples)
        held = np.concatenate([self._history, samples.reshape(-1, design.channels)])
        strides = (len(held) - design.memory) // design.down
        result = np.empty((strides * design.results, design.channels), np.int64)
        block = max(BLOCK // max(design.down, design.results), 2 * design.memory // design.down, 1)
        for start in range(0, strides, block):
            stop = min(start + block, strides)
            rows = slice(start * design.results, stop * design.results)
            for channel, column in enumerate(held[start * design.down : design.memory + stop * design.down].T):
                result[rows, channel] = self._finish(
                    design.totals(column).ravel(), self._given + rows.start * design.channels + channel
                )
        self._history = held[strides * design.down :].copy()
        self._given += result.size
        return result if samples.ndim == 2 else result[:, 0]
