"""The resampler's design and its models."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from ...arrays import Floats, Integers
from ..arithmetic.integers import BLOCK
from ..design import digest, option
from ..model import BitTrueModel
from .curves import Cubic, Farrow
from .kernels import KernelDesign
from .positions import LEAST_STEP, ONE, STEP_FRACTION, checked_steps, positions
from .tones import ToneWeights, decibels

_PHASES = np.linspace(0, 1, 1025)
_LONGEST_PRIMING = 4096


@dataclass(frozen=True, kw_only=True)
class ResamplerDesign(KernelDesign):
    """The curve at any position. Each input comes with a step: the distance between outputs, times 2**28.

    A position p starts at 0. On taking input k, while floor(p) = k, it gives the curve at p - `delay`, and adds the
    step to p. Both models take `steps`, one for each row; by default they are that of `ratio`.

    >>> ResamplerDesign(ratio="3/2").model().process([0, 0, 0, 300, 600, 900, 1200, 1500]).tolist()[-3:]
    [600, 800, 1000]
    """

    core = "resampler"

    ratio: Fraction = option("ratio")

    def _check(self) -> None:
        super()._check()
        assert self.curve  # a kernel that cannot be had is refused now

    @cached_property
    def curve(self) -> Cubic | Farrow:
        # Under half an LSB, the B-spline's results round to values that its knots span.
        error = min(self.tolerance - 0.5, 0.499 if self.kernel == "bspline" else np.inf) * 2.0 ** (
            self.width - self.out_width
        )
        if self.tones and self.rejection:
            return Farrow.within(error, self.tones, self.rejection, self.width, self.out_width)
        return Cubic.within(error, self.kernel == "bspline", self.width, self.out_width)

    @property
    def step(self) -> int:
        return round(ONE / self.ratio)

    @property
    def delay(self) -> int:
        """In input samples."""
        return self.curve.knots // 2

    @property
    def label(self) -> str:
        return f"{self.core} ratio={float(self.ratio):.7g} width={self.width}"

    @property
    def memory(self) -> int:
        return self.curve.knots - 1

    @cached_property
    def priming(self) -> int:
        """So many that a result falls on the recording's first sample, as nearly as a few thousand allow."""
        counts = self.memory + np.arange(int(_LONGEST_PRIMING / max(1, float(self.ratio) / 4)))
        beyond = (counts + self.delay) * ONE % self.step
        return int(counts[np.maximum(np.minimum(beyond, self.step - beyond), ONE >> 20).argmin()])

    def output_count(self, inputs: int) -> int:
        return -(-(inputs // self.channels) * ONE // self.step) * self.channels

    def instants(self, inputs: int) -> Floats:
        first, stop = (
            self.output_count(rows * self.channels) // self.channels for rows in (self.priming, self.priming + inputs)
        )
        return (np.arange(first, stop) * self.step - (self.priming + self.delay) * ONE) / ONE

    @cached_property
    def tone_weights(self) -> ToneWeights:
        return self._tone_weights(self.curve.weights(_PHASES[::32]), _PHASES[::32])

    def facts(self) -> dict[str, Any]:
        facts = {
            "ratio": float(self.ratio),
            "step": self.step,
            "least_step": LEAST_STEP,
            "phase_bits": self.curve.phase_bits,
            "delay": self.delay,
            "noise_gain": float(np.square(self.curve.weights(_PHASES[1:])).sum(axis=1).mean()),
            "dc_gain": 1.0,
            "tones": self.tone_weights.facts(),
        }
        if isinstance(self.curve, Farrow) and self.tones:
            facts |= {"kernel_knots": self.curve.knots, "kernel_degree": len(self.curve.words) - 1}
            facts["rejection_db"] = -decibels(self.curve.tone_error(self.tones))
        return facts

    def _words(self) -> object:
        own = self.curve.words.tolist() if isinstance(self.curve, Farrow) else []
        return own, self.curve.phase_bits, self.curve.fraction

    @property
    def structure(self) -> bytes:
        return digest(self.core, self.kernel, self.width, self.out_width, self.channels, self._words())

    @property
    def error_bound_lsb(self) -> float:
        return float(0.5 + self.curve.error * 2.0 ** (self.out_width - self.width))

    @property
    def float_error_lsb(self) -> float:
        return float((self.curve.knots + 30) * self.peak_gain * 2.0 ** (self.out_width - 53))

    @property
    def dc_gains(self) -> Floats:
        return np.ones(1)

    @cached_property
    def peak_gain(self) -> float:
        """To a millionth or so."""
        return float(np.abs(self.curve.weights(_PHASES)).sum(axis=1).max())

    def worst_case(self) -> Integers:
        rising, top = self.curve.weights(np.array([0.5]))[0] > 0, 1 << self.width - 1
        return np.where(np.concatenate([rising, ~rising]), top - 1, -top)

    @property
    def fraction(self) -> int:
        return self.curve.fraction + self.width - self.out_width

    def model(self) -> "ResamplerModel":
        return ResamplerModel(self)

    def along(
        self, held: NDArray[Any], places: Integers, result: Callable[[NDArray[Any], Integers], NDArray[Any]]
    ) -> NDArray[Any]:
        """`result` of the knots and the cut phase at each place; `held` has `memory` samples before place 0."""
        knots, rows = self.curve.knots, BLOCK * 4 // self.curve.knots
        parts = (places[start : start + rows] for start in range(0, len(places), rows))
        cut = STEP_FRACTION - self.curve.phase_bits
        found = [result(sliding_window_view(held, knots)[p >> STEP_FRACTION], p % ONE >> cut) for p in parts]
        return np.concatenate(found) if found else held[:0]

    def float_model(self, samples: ArrayLike, *, clip: bool = True, steps: ArrayLike | None = None) -> Floats:
        """The exact curve at each cut phase."""
        given, limit = np.asarray(samples, float), 2.0 ** (self.out_width - 1)
        places = positions(0, checked_steps(self.step if steps is None else steps, len(given)))[0]

        def exact(knots: Floats, phases: Integers) -> Floats:
            return np.asarray((knots * self.curve.weights(phases / 2**self.curve.phase_bits)).sum(axis=1))

        columns = np.pad(given if given.ndim == 2 else given[:, None], ((self.memory, 0), (0, 0))).T
        result = np.stack([self.along(column, places, exact) for column in columns], axis=1) * 2.0 ** (
            self.out_width - self.width
        )
        return (np.clip(result, -limit, limit - 1) if clip else result).reshape(len(places), *given.shape[1:])


class ResamplerModel(BitTrueModel):
    design: ResamplerDesign

    def reset(self) -> None:
        super().reset()
        self._given = self._position = 0
        self._history = np.zeros((self.design.memory, self.design.channels), np.int64)

    def process(self, samples: ArrayLike, steps: ArrayLike | None = None) -> Integers:
        design, samples = self.design, self.checked(samples)
        steps = checked_steps(design.step if steps is None else steps, len(samples))
        held = np.concatenate([self._history, samples.reshape(-1, design.channels)])
        places, self._position = positions(self._position, steps)
        result = np.empty((len(places), design.channels), np.int64)
        for channel, column in enumerate(held.T if len(places) else []):
            result[:, channel] = self._finish(design.along(column, places, design.curve.totals), self._given + channel)
        self._history = held[len(samples) :].copy()
        self._given += result.size
        return result if samples.ndim == 2 else result[:, 0]
