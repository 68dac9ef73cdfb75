"""The interpolator's design."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from ...arrays import Floats, Integers
from ...errors import InputError
from ..arithmetic.integers import exactly, round_keeping_sum, windowed_product
from ..design import option
from ..smoothing.shapes import ShapeRom
from ..smoothing.smoother import LanedDesign
from .bands import band_kernel, weights_at
from .kernels import CATMULL_ROM, STRAIGHT, KernelDesign, binary_sixth, bspline
from .tones import ToneWeights, decibels

MAX_WORDS = 1 << 16


class WeightTable(NamedTuple):
    """`words` [phase, knot] are the weights times 2**`bits`, oldest knot first."""

    words: Integers
    bits: int
    error_bound_lsb: float


@dataclass(frozen=True, kw_only=True)
class InterpolatorDesign(KernelDesign, LanedDesign):
    """Gives n samples for each knot. On taking knot k it gives those from knot k - 2 up to knot k - 1.

    A kernel of K knots lags by K / 2 in place of 2.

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
        # The largest power of two with which no input can clip.
        slopes = weights_at(polynomial.polyder(self._polynomials().astype(float)), np.arange(self.n) / self.n)
        return 1 << max(0, int(np.log2(self.n / np.abs(slopes).sum(axis=1).max()) - 1e-9))

    @property
    def _band_kernel(self) -> Floats:
        assert self.tones and self.rejection
        return band_kernel(self.tones, self.rejection, tabled=True)

    def _polynomials(self, sixth: Fraction = Fraction(1, 6)) -> NDArray[Any]:
        if self.band:
            in_phase = polynomial.Polynomial([-1, 2])
            return np.array([polynomial.Polynomial(column)(in_phase).coef for column in self._band_kernel.T]).T
        return bspline(sixth) if self.kernel == "bspline" else CATMULL_ROM if self.degree == 3 else STRAIGHT

    def _weights(self, phases: int, sixth: Fraction = Fraction(1, 6)) -> NDArray[Any]:
        """[phase, knot] for the first `phases`; fractions, but for the kernel ``band``."""
        rows = self._polynomials(sixth)
        if self.derivative:
            rows = rows[1:] * np.arange(1, len(rows))[:, None] * (self.rate_scale or 1) / self.n
        places = np.arange(phases) / self.n if self.band else np.array([Fraction(i, self.n) for i in range(phases)])
        return np.asarray((places[:, None] ** np.arange(len(rows))) @ rows)

    def _bound(self, words: Integers, bits: int, exact: NDArray[Any]) -> float:
        return float(
            0.5 + np.abs(words - exact * (1 << bits)).sum(axis=1).max() * Fraction(2) ** (self.out_width - 1 - bits)
        )

    # The patent's datapath.

    @cached_property
    def _exact(self) -> ShapeRom:
        return ShapeRom(self.n, self.degree, self.n**self.degree)

    def _rom_bound(self, rom: ShapeRom) -> float:
        exact = self._exact
        worst = np.abs(rom.shapes * exact.scale - exact.shapes * rom.scale).sum(axis=1).max()
        return float(0.5 + (worst << self.out_width - 1) / (exact.scale * rom.scale))

    @cached_property
    def rom(self) -> ShapeRom:
        """The shortest words that keep the tolerance. Forward differences are always exact."""
        if self.arch == "adders":
            return self._exact
        first = max(1, min(self.out_width - 4 - int(np.log2(self.tolerance)), self._exact.one.bit_length() - 2))
        roms = (ShapeRom(self.n, self.degree, 1 << bits) for bits in count(first))
        return next(rom for rom in roms if self._rom_bound(rom) <= self.tolerance)

    # The other curves.

    @cached_property
    def sixth(self) -> Fraction:
        """What forward differences take for 1/6. It errs by a second difference, of up to 4 times full scale."""
        most = Fraction(self.tolerance - 0.5) / 2 ** (self.out_width + 1) / (3 if self.derivative else 1)
        return next(sixth for sixth in map(binary_sixth, count(3)) if abs(sixth - Fraction(1, 6)) <= most)

    @cached_property
    def differences(self) -> tuple[Integers, int]:
        """[order, knot]: the forward differences of the words at phase 0; and the words' fraction bits."""
        weights = self._weights(4, self.sixth)
        differences = np.array([np.diff(weights, order, axis=0)[0] for order in range(4)])
        scale = max(weight.denominator for weight in differences.ravel())
        return np.frompyfunc(int, 1, 1)(differences * scale), scale.bit_length() - 1

    def _tone_error(self, weights: Floats) -> float:
        assert self.tones
        return float(self.tones.errors(weights, np.arange(self.n) * 2 / self.n - 1, 24 * weights.shape[1]).max())

    @cached_property
    def table(self) -> WeightTable:
        """The shortest words that keep the tolerance; or for the kernel ``band``, which they define, its rejection."""
        if self.is_patented:
            return WeightTable(self.rom.shapes, self.rom.scale.bit_length() - 1, self._rom_bound(self.rom))
        exact = self._weights(self.n)
        if self.arch == "adders":
            bits = self.differences[1]
            words = np.frompyfunc(int, 1, 1)(self._weights(self.n, self.sixth) * (1 << bits))
            return WeightTable(words, bits, self._bound(words, bits, exact))
        if self.band and self.derivative:
            bits = 6 - int(np.log2(self.allowed_error))
            return WeightTable(round_keeping_sum(exact * (1 << bits), 0), bits, 0.5)
        for bits in count(max(1, -int(np.log2(self.allowed_error)) if self.band else self.out_width - 12)):
            words = round_keeping_sum(exact * (1 << bits), (1 - self.derivative) << bits)
            if self.band and self._tone_error(words.astype(float) / 2**bits) <= self.allowed_error:
                return WeightTable(words, bits, 0.5)
            if not self.band and words.any() and (bound := self._bound(words, bits, exact)) <= self.tolerance:
                return WeightTable(words, bits, bound)
        raise AssertionError("longer words always do")

    @cached_property
    def _defining_weights(self) -> Floats:
        if self.is_patented:
            # For degree 1 the newest knot has no weight, so that both degrees have the same delay.
            return np.pad((self._exact.shapes / self._exact.scale).astype(float), ((0, 0), (0, self.degree == 1)))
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

    def facts(self) -> dict[str, Any]:
        if not self.band or self.derivative:
            return super().facts()
        reached = -decibels(self._tone_error(self._defining_weights))
        return {"kernel_knots": self.memory + 1, "rejection_db": reached, **super().facts()}

    @property
    def error_bound_lsb(self) -> float:
        return self.table.error_bound_lsb

    @property
    def fraction(self) -> int:
        return self.table.bits + self.width - self.out_width

    def _words(self) -> object:
        return (self.rom.words if self.is_patented else self.table.words).tolist()

    def totals(self, samples: Integers) -> Integers:
        words = self.table.words
        knots = samples[: len(samples) - (self.memory + 1 - words.shape[1])]
        return exactly(lambda x, h: windowed_product(x, h, 1), knots, self.width, words.T)
