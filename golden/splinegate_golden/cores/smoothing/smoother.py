"""Filters that are built from a spline with evenly spaced knots."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ..design import option
from ..filters import FilterDesign
from ..reloading.banks import ReloadableDesign


@dataclass(frozen=True, kw_only=True)
class SplineDesign(FilterDesign):
    n: int = option("n")
    degree: int = option("degree")
    arch: str = option("arch")

    def _check(self) -> None:
        super()._check()
        if self.arch == "adders" and self.n & (self.n - 1):
            raise InputError(f"arch 'adders' needs n to be a power of two, not {self.n}; use arch 'rom'")
        for name, value in (("n", self.n), ("stride", self.up * self.down)):
            if value % self.lanes and not self.single_lane:
                raise InputError(f"lanes must divide {name}, and {self.lanes} does not divide {value}")

    @property
    def knot_spacing(self) -> int | None:
        return self.n

    @property
    def label(self) -> str:
        return f"{self.core} n={self.n} width={self.width}"


@dataclass(frozen=True, kw_only=True)
class SmootherDesign(ReloadableDesign, SplineDesign):
    """A core that estimates knots from a window of samples."""

    knots: int = option("knots")
    stride: int = option("stride")
    derivative: int = option("derivative")

    def _knot_delay(self, knot: int) -> int:
        return (self.knots - 1 - knot) * self.n - 1

    @property
    def shape(self) -> dict[str, Any]:
        sizes = {"n": self.n, "number of knots": self.knots, "stride": self.stride, "degree": self.degree}
        return sizes | {"number of results in a stride": self.curves}

    @property
    def down(self) -> int:
        return self.stride

    @property
    @abstractmethod
    def _unscaled_gain(self) -> float:
        """The greatest sum of tap magnitudes, before `rate_scale`."""

    @property
    def rate_scale(self) -> int | None:
        if not self.derivative:
            return None
        # The scale is the largest power of two with which no input can clip, so that slow rates keep their resolution.
        # An angle may turn by half a turn in every sample, which is full scale already.
        return 1 if self.wrap else 1 << max(0, int(-np.log2(self._unscaled_gain)))
