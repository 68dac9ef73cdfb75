"""The resampler's design and its models."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ...arrays import Floats, Integers
from ...errors import InputError
from ..arithmetic.formats import Format
from ..arithmetic.integers import BLOCK
from ..design import PORT_OPTIONS, digest, option
from ..filter_design.response import Rational
from ..filter_design.tone_errors import ToneWeights, decibels
from ..stages.angles import Unwrap
from ..stages.filter import Filter
from ..stages.stage import Process
from ..stages.streams import Control, Flow, Stream
from ..wording import stages_in_words
from .curves import Cubic, Farrow
from .kernels import KernelDesign
from .positions import LEAST_STEP, ONE, STEP, STEP_FRACTION, exact_positions, positions, step_control

_PHASES = np.linspace(0, 1, 1025)
_LONGEST_PRIMING = 4096
MAX_EXACT_PHASES = 1 << 20


@dataclass(frozen=True, kw_only=True)
class ResamplerDesign(KernelDesign):
    """The curve at any position. Each input comes with a step: the distance between outputs, times 2**28.

    A position p starts at 0. On taking input k, while floor(p) = k, it gives the curve at p - `delay`, and adds the
    step to p. Both models take `steps`, one for each row; by default they are that of `ratio`.

    If it is `exact` it takes no steps. At the ratio L/M, result j then lies at (j M + M - 1) / L, as a filter's does.

    >>> ResamplerDesign(ratio="3/2").model().process([0, 0, 0, 300, 600, 900, 1200, 1500]).tolist()[-3:]
    [600, 800, 1000]
    """

    core = "resampler"
    single_lane = "each position follows from the one before"

    # The default here is 1 and not None, because an option at its field's default is no part of the fingerprint.
    ratio: Fraction = Fraction(1)
    exact: bool = option("exact")

    def _check(self) -> None:
        super()._check()
        if self.exact and self.ratio.numerator > MAX_EXACT_PHASES:
            raise InputError(f"an exact ratio may have a numerator of up to {MAX_EXACT_PHASES:,}, not {self.ratio}")
        assert self.curve  # a kernel that cannot be had is refused now

    @cached_property
    def curve(self) -> Cubic | Farrow:
        # If the error stays under half an LSB, the B-spline's results round to values within the range of its knots.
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
    def control(self) -> Control | None:
        return None if self.exact else step_control(self.step)

    def _unwrapping(self, takes: Stream, result: Format) -> Unwrap:
        """Handle angles.

        A cubic is a level, which may wrap, plus differences. One more bit holds each difference, and the word lengths
        stay.
        """
        if not isinstance(self.curve, Cubic):
            return super()._unwrapping(takes, result)
        counted = replace(takes, format=Format(self.width + 1))
        return Unwrap(takes, [Filter(counted, self, result, clips=False)], 1, self.span)

    @property
    def description(self) -> str:
        return f"is {stages_in_words(self.pipeline.parts)}, with a delay of {self.delay} input samples"

    @property
    def size_in_words(self) -> str:
        return f"{self.curve.knots} knots"

    @property
    def flush(self) -> int:
        return self.delay

    @property
    def delay(self) -> int:
        """The delay in input samples."""
        return self.curve.knots // 2

    @property
    def label(self) -> str:
        return f"{self.core} ratio={float(self.ratio):.7g} width={self.width}"

    @property
    def memory(self) -> int:
        return self.curve.knots - 1

    @cached_property
    def priming(self) -> int:
        """The number of priming samples that makes a result fall on the recording's first sample, as nearly as a few
        thousand allow.
        """
        counts = self.memory + np.arange(int(_LONGEST_PRIMING / max(1, float(self.ratio) / 4)))
        first, step = self.instant_of(np.zeros(1))[0] * ONE, float(ONE / self.ratio) if self.exact else self.step
        beyond = (counts * ONE - first) % step
        return int(counts[np.maximum(np.minimum(beyond, step - beyond), ONE >> 20).argmin()])

    def output_count(self, inputs: int) -> int:
        if self.exact:
            return math.floor(inputs // self.channels * self.ratio) * self.channels
        return -(-(inputs // self.channels) * ONE // self.step) * self.channels

    def instant_of(self, results: Floats) -> Floats:
        up, down = self.ratio.as_integer_ratio()
        return ((results * down + down - 1) / up if self.exact else results * (self.step / ONE)) - self.delay

    @cached_property
    def cascade(self) -> Sequence[Rational]:
        if not self.exact:
            return ()
        up, down = self.ratio.as_integer_ratio()
        curve = self.curve
        phases = (np.arange(up) << curve.phase_bits) // up / 2**curve.phase_bits
        return [Rational(curve.weights(phases).T[::-1].ravel(), up, down)]

    @cached_property
    def tone_weights(self) -> ToneWeights:
        return self._tone_weights(self.curve.weights(_PHASES[::32]), _PHASES[::32])

    def own_facts(self) -> dict[str, Any]:
        facts = {
            "ratio": float(self.ratio),
            "step": self.step,
            "least_step": LEAST_STEP,
            "phase_bits": self.curve.phase_bits,
            "polynomials": self.curve.polynomials.tolist(),
            "delay": self.delay,
            "noise_gain": float(np.square(self.curve.weights(_PHASES[1:])).sum(axis=1).mean()),
            "dc_gain": 1.0,
            "tones": self.tone_weights.facts(),
        }
        if isinstance(self.curve, Farrow) and self.tones:
            facts |= {"kernel_knots": self.curve.knots, "kernel_degree": len(self.curve.words) - 1}
            facts["rejection_db"] = -decibels(self.curve.tone_error(self.tones))
        if self.exact:
            del facts["step"], facts["least_step"]
            facts |= self.cascade[0].facts()
        return facts

    def defining_words(self) -> object:
        own = self.curve.words.tolist() if isinstance(self.curve, Farrow) else []
        return own, self.curve.phase_bits, self.curve.fraction

    @property
    def structure(self) -> bytes | None:
        if self.exact:
            return None
        ports = [item for item in self.options.items() if item[0] in PORT_OPTIONS]
        words = self.pipeline.parts[0].defining_words()
        return digest(self.core, self.kernel, self.width, self.out_width, self.channels, words, *ports)

    @property
    def own_error_lsb(self) -> float:
        return float(0.5 + self.curve.error * 2.0 ** (self.out_width - self.width))

    @property
    def float_error_lsb(self) -> float:
        return float((self.curve.knots + 30) * self.peak_gain * 2.0 ** (self.filters[0].design.out_width - 53))

    @property
    def dc_gains(self) -> Floats:
        return np.ones(1)

    @cached_property
    def peak_gain(self) -> float:
        """The greatest gain over all phases, accurate to about a millionth."""
        return float(np.abs(self.curve.weights(_PHASES)).sum(axis=1).max())

    def worst_case(self) -> Integers:
        rising = self.curve.weights(np.array([0.5]))[0] > 0
        return self.takes.format.rails(np.concatenate([rising, ~rising]))

    @property
    def fraction(self) -> int:
        return self.curve.fraction + self.width - self.out_width

    def along(
        self, held: NDArray[Any], places: Integers, result: Callable[[NDArray[Any], Integers], NDArray[Any]]
    ) -> NDArray[Any]:
        """Apply `result` to the knots and the truncated phase at each place.

        `held` has `memory` samples before place 0.
        """
        knots, rows = self.curve.knots, BLOCK * 4 // self.curve.knots
        parts = (places[start : start + rows] for start in range(0, len(places), rows))
        cut = STEP_FRACTION - self.curve.phase_bits
        found = [result(sliding_window_view(held, knots)[p >> STEP_FRACTION], p % ONE >> cut) for p in parts]
        return np.concatenate(found) if found else held[:0]

    def _resampling(self, result: Callable[[NDArray[Any], Integers], NDArray[Any]], dtype: type) -> Process:
        history: NDArray[Any] | None = None
        position = self.ratio.denominator - 1 if self.exact else 0

        def process(flow: Flow) -> Flow:
            nonlocal history, position
            before = np.zeros((self.memory, flow.samples.shape[1]), dtype) if history is None else history
            held = np.concatenate([before, flow.samples])
            if self.exact:
                places, position = exact_positions(position, len(flow.samples), self.ratio)
            else:
                places, position = positions(position, flow.beside[STEP])
            results: NDArray[Any] = np.stack([self.along(column, places, result) for column in held.T], axis=1).astype(
                dtype
            )
            history = held[len(flow.samples) :].copy()
            return flow.without(STEP).giving(results, lambda: places >> STEP_FRACTION)

        return process

    def filtering(self, rounded: Callable[[Integers], Integers]) -> Process:
        return self._resampling(lambda knots, phases: rounded(self.curve.totals(knots, phases)), np.int64)

    def filtered(self, flow: Flow) -> Flow:
        """Return the exact curve at each truncated phase."""

        def exact(knots: Floats, phases: Integers) -> Floats:
            weights = self.curve.weights(phases / 2**self.curve.phase_bits)
            return np.asarray((knots * weights).sum(axis=1) * 2.0 ** (self.out_width - self.width))

        return self._resampling(exact, float)(flow)
