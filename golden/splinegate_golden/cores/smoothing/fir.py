"""The FIR approximator's design."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ...arrays import Floats, Integers
from ...errors import InputError
from ...splines.hermite import design_matrix
from ..arithmetic.integers import exactly, round_keeping_sum, windowed_product
from ..design import option
from ..reloading.taps import DirectFormDesign
from .smoother import SmootherDesign

MAX_TAPS = 4096


def least_squares_window(n: int, knots: int, degree: int) -> Floats:
    """The design matrix X of a closed window. A cubic has one knot before the first sample."""
    first = -n if degree == 3 else 0
    positions = first + n * np.arange(knots)
    return np.asarray(design_matrix(positions, np.arange(positions[-1]), degree).toarray())


@dataclass(frozen=True, kw_only=True)
class FirDesign(DirectFormDesign, SmootherDesign):
    """One knot's row of (XᵀX)⁻¹Xᵀ, used as the taps of a filter."""

    core = "fir"
    usual_room = 5
    single_lane = "it shares its multipliers in time; the approximator takes several samples in a clock"

    knot: int = option("knot")

    def _check(self) -> None:
        super()._check()
        if self.knot == "all":
            raise InputError("knot 'all' is for the approximator; the fir gives one knot")
        if self.arch != "rom":
            raise InputError("the fir has only arch 'rom'")
        if self.length > MAX_TAPS:
            raise InputError(
                f"this fir has {self.length} taps, over {MAX_TAPS}; lower n or knots, or use the approximator"
            )
        if self.length < self.knots:
            raise InputError(f"{self.length} samples cannot determine {self.knots} knots; raise n or knots")

    @property
    def length(self) -> int:
        """The number of samples in the window."""
        return (self.knots - (2 if self.degree == 3 else 1)) * self.n

    @property
    def delays(self) -> tuple[int, ...]:
        return (self._knot_delay(self.knot),)

    @cached_property
    def _row(self) -> Floats:
        rows = np.linalg.pinv(least_squares_window(self.n, self.knots, self.degree))
        return (np.gradient(rows, self.n, axis=0) if self.derivative else rows)[self.knot, ::-1]

    @property
    def _unscaled_gain(self) -> float:
        return float(np.abs(self._row).sum())

    @cached_property
    def _exact(self) -> list[Fraction]:
        """The taps, with the solver's last-digit error in the DC gain taken out."""
        taps = [Fraction(tap) * (self.rate_scale or 1) for tap in self._row]
        excess = (sum(taps, Fraction()) - (1 - self.derivative)) / len(taps)
        return [tap - excess for tap in taps]

    @cached_property
    def responses(self) -> Floats:
        return np.array([self._exact], float)

    def _rounded(self, bits: int) -> tuple[Integers, float]:
        scaled = [tap * 2**bits for tap in self._exact]
        words = round_keeping_sum(np.array([scaled]), (1 - self.derivative) << bits)[0]
        return words, 0.5 + float(np.abs((scaled - words).astype(float)).sum()) * 2.0 ** (self.out_width - 1 - bits)

    @property
    def _least_bits(self) -> int:
        return max(1, self.out_width - 4 - int(np.log2(self.tolerance)))

    @property
    def rom(self) -> Integers:
        """The tap ROM, newest sample first."""
        return self._quantised.words

    def totals(self, samples: Integers) -> Integers:
        return exactly(lambda x, h: windowed_product(x, h, self.stride), samples, self.width, self.rom[::-1, None])
