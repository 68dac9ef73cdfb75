"""The approximator with the B-spline kernel: a CIC filter, and five short weights that undo its droop."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import count
from typing import Any

import numpy as np

from ...arrays import Floats, Integers
from ...errors import InputError
from ..arithmetic.integers import signed_digits
from ..design import option
from ..smoothing.smoother import SplineDesign
from .boxcars import BoxcarSums, Divider, boxcars

# Up to the fraction FLAT_BAND of the output's rate, the gain stays within RIPPLE_DB of 0 dB.
FLAT_BAND, RIPPLE_DB = 0.2, 0.09
WEIGHT_BITS = 8


def _padded(taps: Integers, before: int, after: int) -> Integers:
    """Pad the words with Python's zeros. NumPy's integers would overflow beside words this wide."""
    return np.concatenate([np.zeros(before, object), taps, np.zeros(after, object)])


@lru_cache(maxsize=64)
def _corrections(n: int, order: int) -> tuple[int, int, float]:
    """Return the words p and q of 1 - p δ² + q δ⁴ with the fewest digits that are flat enough, and their ripple."""
    f = np.linspace(0, FLAT_BAND, 101)
    droop, bend = (np.sinc(f) / np.sinc(f / n)) ** order, 4 * np.sin(np.pi * f) ** 2
    p, q = np.indices((128, 64)).reshape(2, -1, 1)
    ripples = np.abs(20 * np.log10(droop * (1 + (p * bend + q * bend**2) / 2**WEIGHT_BITS))).max(axis=1)
    flat = [(int(p[k, 0]), int(q[k, 0]), float(ripples[k])) for k in np.flatnonzero(ripples <= RIPPLE_DB)]
    return min(flat, key=lambda one: (len(signed_digits(one[0])) + len(signed_digits(one[1])), one[2]))


@dataclass(frozen=True, kw_only=True)
class BsplineApproximatorDesign(SplineDesign):
    """Decimates by n, with a flat passband and the rejection of a CIC filter of the order `degree` + 1.

    Each knot's B-spline sum is exact. It is scaled to a gain of 1 and cut to `knot_fraction` bits below the input's
    LSB, rounding to odd. The weights on five knots are exact again.
    """

    core = "approximator"

    kernel: str = option("kernel")

    def _check(self) -> None:
        super()._check()
        if self.kernel != "bspline" or self.degree == 1:
            raise InputError("the approximator's kernel 'bspline' has degree 3 or 5")

    @property
    def cic_order(self) -> int:
        return self.degree + 1

    stages = cic_order  # Its name in earlier releases.

    @property
    def down(self) -> int:
        return self.n

    @property
    def delays(self) -> tuple[int, ...]:
        return (self.cic_order * (self.n - 1) // 2 + 2 * self.n,)

    @property
    def corrections(self) -> tuple[int, int]:
        """The weights of the knots' second and fourth differences, with `WEIGHT_BITS` fraction bits."""
        return _corrections(self.n, self.cic_order)[:2]

    @property
    def weights(self) -> Integers:
        p, q = self.corrections
        return np.array([q, -p - 4 * q, (1 << WEIGHT_BITS) + 2 * p + 6 * q, -p - 4 * q, q])

    @cached_property
    def _spline(self) -> Integers:
        return boxcars(self.n, self.cic_order)

    @cached_property
    def responses(self) -> Floats:
        spread = (
            weight * _padded(self._spline, k * self.n, (4 - k) * self.n)
            for k, weight in enumerate(self.weights.tolist())
        )
        return np.array([sum(spread) / (self.gain << WEIGHT_BITS)], float)

    @property
    def gain(self) -> int:
        """The DC gain of a knot's sum."""
        return int(self.n**self.cic_order)

    @property
    def sum_bits(self) -> int:
        return self.width + (self.gain - 1).bit_length()

    @property
    def scaling(self) -> tuple[int, int, int] | None:
        """For a gain that is no power of two: the bits dropped first, the multiplier's constant, and the bits dropped
        after it.
        """
        return self.divider.steps

    @property
    def divider(self) -> Divider:
        return Divider(self.gain, self.width, self.knot_fraction)

    def _error(self, fraction: int) -> float:
        """Return the error bound in output LSB if the knots have this many fraction bits."""
        gain = np.abs(self.weights).sum() * 2.0 ** (self.out_width - self.width - WEIGHT_BITS)
        return float(Divider(self.gain, self.width, fraction).error * gain)

    @cached_property
    def knot_fraction(self) -> int:
        # If the error stays under half an LSB, a constant input comes out unchanged.
        return next(bits for bits in count() if self._error(bits) <= min(self.tolerance - 0.5, 0.499))

    @property
    def fraction(self) -> int:
        return self.knot_fraction + WEIGHT_BITS + self.width - self.out_width

    @property
    def own_error_lsb(self) -> float:
        return 0.5 + self._error(self.knot_fraction)

    def own_facts(self) -> dict[str, Any]:
        return {"ripple_db": round(_corrections(self.n, self.cic_order)[2], 3), **super().own_facts()}

    def defining_words(self) -> object:
        return self.corrections, self.knot_fraction

    @cached_property
    def _sums(self) -> BoxcarSums:
        return BoxcarSums(self.n, self.cic_order, self.width, up=False)

    def totals(self, samples: Integers) -> Integers:
        knots = self.divider(self._sums(samples), WEIGHT_BITS)
        return np.asarray(sum(weight * knots[k : len(knots) - 4 + k] for k, weight in enumerate(self.weights.tolist())))
