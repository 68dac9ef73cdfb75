"""The curves between knots, as polynomials for their weights: [power of the phase, knot], oldest knot first."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from ...errors import InputError
from ..design import option
from ..filter_design.kernel_masks import Tones
from ..filter_design.tone_errors import ToneWeights
from ..single import SummingDesign

Fractions = NDArray[np.object_]

STRAIGHT: Fractions = np.array([[0, 1, 0, 0], [0, -1, 1, 0], [0] * 4, [0] * 4]) * Fraction(1)
CATMULL_ROM: Fractions = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) * Fraction(1, 2)


def bspline(sixth: Fraction = Fraction(1, 6)) -> Fractions:
    """The cubic B-spline's weights.

    With D and D' the second differences at the two ends, it adds ((1 - a)³ D + a³ D') / 6 to the straight line.

    A binary `sixth` keeps every weight at 0 or above, and their sum at 1.
    """
    return STRAIGHT + (np.outer([1, -3, 3, -1], [1, -2, 1, 0]) + np.outer([0, 0, 0, 1], [0, 1, -2, 1])) * sixth


def binary_sixth(bits: int) -> Fraction:
    return Fraction(round(Fraction(1 << bits, 6)), 1 << bits)


@dataclass(frozen=True, kw_only=True)
class KernelDesign(SummingDesign):
    """A core that draws a curve through or near its inputs."""

    kernel: str = option("kernel")
    band: float | None = option("band")
    rejection: float | None = option("rejection")

    @property
    def tones(self) -> Tones | None:
        """What the kernel ``band`` must do."""
        return None if self.band is None else Tones.of(self.band, float(self.ratio))

    @property
    def allowed_error(self) -> float:
        """The error that a tone in the band may have, relative to its amplitude."""
        return 10 ** (-(self.rejection or 0) / 20)

    def _check(self) -> None:
        super()._check()
        if self.tones and self.tones.stop <= self.tones.band:
            raise InputError(
                f"the band is in cycles per input sample, so at the ratio {float(self.ratio):.6g} it must be under "
                f"{float(self.ratio) / 2:.4g}; that part of the output's rate is "
                f"--band {self.tones.band * float(self.ratio):.4g}"
            )

    def _tone_weights(self, weights: Floats, phases: Floats) -> ToneWeights:
        """Return the `ToneWeights` of weights that are given as [phase, knot]."""
        expected: dict[str, Any] = {"band": self.band, "rejection": self.rejection} if self.band else {}
        return ToneWeights(weights[:, ::-1], weights.shape[1] / 2 - phases, float(self.ratio), **expected)
