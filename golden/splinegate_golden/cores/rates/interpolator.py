"""The interpolator's design."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from ...arrays import Floats, Integers
from ...errors import InputError
from ..arithmetic.integers import exactly, windowed_product
from ..design import option
from ..filter_design.band_kernels import band_kernel
from ..filter_design.kernel_masks import weights_at
from ..filter_design.tone_errors import ToneWeights, decibels
from ..smoothing.shapes import ShapeRom
from ..smoothing.smoother import SplineDesign
from .kernels import CATMULL_ROM, STRAIGHT, KernelDesign, binary_sixth, bspline
from .tables import WeightTable, defining_table, rounded_table, shape_table, shortest_rom

MAX_WORDS = 1 << 16


@dataclass(frozen=True, kw_only=True)
class InterpolatorDesign(KernelDesign, SplineDesign):
    """Gives n samples for each knot. On taking knot k it gives those from knot k - 2 up to knot k - 1.

    A kernel of K knots lags by K / 2 in place of 2. Whichever datapath gives them, the results are those of `table`.

    >>> InterpolatorDesign(n=2).model().process([0, 160, 0, 0]).tolist()
    [0, 0, 0, -10, 0, 90, 160, 90]
    """

    core = "interpolator"
    gained = ("derivative",)

    derivative: int = option("derivative")

    def _check(self) -> None:
        super()._check()
        if self.degree == 1 and self.kernel != "catmull-rom":
            raise InputError(f"degree 1 draws straight lines, and takes no kernel {self.kernel!r}")
        if self.band and self.arch == "adders":
            raise InputError("the kernel 'band' needs arch 'rom'")
        if self.band and self.n * (knots := self._band_kernel.shape[1]) > MAX_WORDS:
            raise InputError(
                f"this kernel has {knots} knots, so n may be {MAX_WORDS // knots}; the resampler takes any ratio"
            )

    @property
    def is_patented(self) -> bool:
        """Whether the patent's shape functions give the result."""
        return self.kernel == "catmull-rom" and not self.derivative

    @property
    def up(self) -> int:
        return self.n

    @property
    def delays(self) -> tuple[int, ...]:
        return (self._band_kernel.shape[1] // 2 * self.n if self.band else 2 * self.n,)

    @property
    def rate_scale(self) -> int | None:
        if not self.derivative:
            return None
        # The scale is the largest power of two with which no input can clip.
        slopes = weights_at(polynomial.polyder(self._polynomials().astype(float)), np.arange(self.n) / self.n)
        return 1 << max(0, int(np.log2(self.n / np.abs(slopes).sum(axis=1).max()) - 1e-9))

    # The curve.

    @property
    def _band_kernel(self) -> Floats:
        assert self.tones and self.rejection
        return band_kernel(self.tones, self.rejection, tabled=True)

    def _polynomials(self, sixth: Fraction = Fraction(1, 6)) -> NDArray[Any]:
        """The weights as polynomials, in a table of [power of the phase, knot]."""
        if self.band:
            in_phase = polynomial.Polynomial([-1, 2])
            return np.array([polynomial.Polynomial(column)(in_phase).coef for column in self._band_kernel.T]).T
        return bspline(sixth) if self.kernel == "bspline" else CATMULL_ROM if self.degree == 3 else STRAIGHT

    def _weights(self, phases: int, sixth: Fraction = Fraction(1, 6)) -> NDArray[Any]:
        """Return the weights [phase, knot] of the first `phases`.

        They are exact fractions, except for the kernel ``band``.
        """
        rows = self._polynomials(sixth)
        if self.derivative:
            rows = rows[1:] * np.arange(1, len(rows))[:, None] * (self.rate_scale or 1) / self.n
        places = np.arange(phases) / self.n if self.band else np.array([Fraction(i, self.n) for i in range(phases)])
        return np.asarray((places[:, None] ** np.arange(len(rows))) @ rows)

    def _tone_error(self, weights: Floats) -> float:
        assert self.tones
        return float(self.tones.errors(weights, np.arange(self.n) * 2 / self.n - 1, 24 * weights.shape[1]).max())

    # Its words.

    @cached_property
    def rom(self) -> ShapeRom:
        """The shape ROM of the patent's curve, with the shortest words that keep the tolerance.

        Forward differences are always exact.
        """
        if self.arch == "adders":
            return ShapeRom.exact(self.n, self.degree)
        return shortest_rom(self.n, self.degree, self.out_width, self.tolerance)

    @cached_property
    def sixth(self) -> Fraction:
        """The binary fraction that forward differences use for 1/6.

        Its error multiplies a second difference of up to 4 times full scale.
        """
        most = Fraction(self.tolerance - 0.5) / 2 ** (self.out_width + 1) / (3 if self.derivative else 1)
        return next(sixth for sixth in map(binary_sixth, count(3)) if abs(sixth - Fraction(1, 6)) <= most)

    @cached_property
    def differences(self) -> tuple[Integers, int]:
        """The forward differences of the coefficients at phase 0, as [order, knot], and their fraction bits."""
        weights = self._weights(4, self.sixth)
        differences = np.array([np.diff(weights, order, axis=0)[0] for order in range(4)])
        scale = max(weight.denominator for weight in differences.ravel())
        return np.frompyfunc(int, 1, 1)(differences * scale), scale.bit_length() - 1

    @cached_property
    def table(self) -> WeightTable:
        """The integer coefficients.

        They are the shortest that keep the tolerance, or for the kernel ``band``, its rejection.
        """
        if self.is_patented:
            return shape_table(self.rom, self.out_width)
        exact, gain = self._weights(self.n), 1 - self.derivative
        if self.arch == "adders":
            bits = self.differences[1]
            words = np.frompyfunc(int, 1, 1)(self._weights(self.n, self.sixth) * (1 << bits))
            return WeightTable.beside(exact, words, bits, self.out_width)
        if not self.band:
            return rounded_table(exact, gain, self.out_width, self.tolerance)
        needed = -int(np.log2(self.allowed_error))
        if self.derivative:
            # A slope has no rejection to meet, so its coefficients get bits to spare.
            return defining_table(exact, gain, needed + 6, lambda weights: True)
        return defining_table(
            exact, gain, max(1, needed), lambda weights: self._tone_error(weights) <= self.allowed_error
        )

    # What follows from those.

    @cached_property
    def _defining_weights(self) -> Floats:
        if self.is_patented:
            # For degree 1 the newest knot has no weight, so that both degrees have the same delay.
            exact = ShapeRom.exact(self.n, self.degree)
            return np.pad((exact.shapes / exact.scale).astype(float), ((0, 0), (0, self.degree == 1)))
        return np.asarray(self.table.words / 2**self.table.bits if self.band else self._weights(self.n), float)

    @cached_property
    def responses(self) -> Floats:
        return self._defining_weights.T[::-1].reshape(1, -1)

    @cached_property
    def tone_weights(self) -> ToneWeights | None:
        if self.derivative:
            return None
        weights, some = self._defining_weights, slice(None, None, max(1, self.n // 32))
        return self._tone_weights(
            np.pad(weights, ((0, 0), (weights.shape[1] % 2, 0)))[some], np.arange(self.n)[some] / self.n
        )

    def own_facts(self) -> dict[str, Any]:
        if not self.band or self.derivative:
            return super().own_facts()
        reached = -decibels(self._tone_error(self._defining_weights))
        return {"kernel_knots": self.memory + 1, "rejection_db": reached, **super().own_facts()}

    @property
    def own_error_lsb(self) -> float:
        return self.table.error_bound_lsb

    @property
    def tap_bits(self) -> int | None:
        return self.table.bits if self.own_error_lsb == 0.5 else None

    @property
    def fraction(self) -> int:
        return self.table.bits + self.width - self.out_width

    def defining_words(self) -> object:
        return (self.rom.words if self.is_patented else self.table.words).tolist()

    def totals(self, samples: Integers) -> Integers:
        words = self.table.words
        knots = samples[: len(samples) - (self.memory + 1 - words.shape[1])]
        return exactly(lambda x, h: windowed_product(x, h, 1), knots, self.width, words.T)
