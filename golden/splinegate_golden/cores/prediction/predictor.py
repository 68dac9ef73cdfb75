"""The predictor's design: taps that are constant over a few segments of samples, with short binary weights."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from ...arrays import Floats, Integers
from ...errors import InputError
from ...options import MAX_EDGE
from ..arithmetic.integers import exactly, windowed_product
from ..design import option
from ..reloading.banks import ReloadableDesign
from ..reloading.registers import Bank

# A weight is a multiple of 2**-WEIGHT_FRACTION, and smaller than MAX_WEIGHT.
WEIGHT_FRACTION = 24
MAX_WEIGHT = 1 << 16


class Run(NamedTuple):
    """One segment of equal taps.

    The samples of ages `after` + 1 to `edge` all have the weight `word` / 2**`weight_bits`.
    """

    after: int
    edge: int
    word: int

    @property
    def length(self) -> int:
        return self.edge - self.after


@dataclass(frozen=True, kw_only=True)
class PredictorDesign(ReloadableDesign):
    """Predicts `horizon` samples ahead, for every sample, with taps that come in segments of equal values.

    Run j holds the ages `edges[j - 1]` + 1 to `edges[j]`, and has the weight `coefficients[j]`. The newest sample takes
    what makes the DC gain 1. With neither given, it extends the line through two samples, so ramps are exact.

    >>> PredictorDesign(horizon=2).taps.tolist()
    [2.0, 0.0, -1.0]
    >>> PredictorDesign(horizon=1, edges=[1, 3], coefficients=[-0.25, -0.125]).taps.tolist()
    [1.5, -0.25, -0.125, -0.125]
    """

    core = "predictor"
    usual_room = 7
    single_lane = "each result builds on the one before, in an accumulator"

    horizon: int = option("horizon")
    edges: tuple[int, ...] | None = option("edges")
    coefficients: tuple[float, ...] | None = option("coefficients")
    learned_for: str | None = option("learned_for")

    def _check(self) -> None:
        super()._check()
        edges, weights = self.edges or (), self.coefficients or ()
        if len(edges) != len(weights):
            raise InputError(f"there are {len(edges)} edges and {len(weights)} coefficients; give one for each edge")
        if any(later <= earlier for earlier, later in pairwise(edges)):
            raise InputError(f"the edges must rise, not {list(edges)}")
        for weight in weights:
            if abs(weight) >= MAX_WEIGHT or weight * 2**WEIGHT_FRACTION % 1:
                raise InputError(
                    f"the predictor's coefficients must be multiples of 2^-{WEIGHT_FRACTION} and under {MAX_WEIGHT}, "
                    f"such as 0.375; {weight!r} is not"
                )
        if weights and self.learned_for not in (None, self.purpose):
            raise InputError(
                f"the coefficients were learned for {self.learned_for!r}, not for {self.purpose}; run tune again"
            )

    @property
    def purpose(self) -> str:
        """The options on which learned coefficients depend."""
        return f"horizon {self.horizon}"

    @property
    def predicts(self) -> int | None:
        return self.horizon

    @property
    def delays(self) -> tuple[int, ...]:
        return (-self.horizon,)

    @property
    def label(self) -> str:
        return f"{self.core} horizon={self.horizon} width={self.width}"

    @cached_property
    def _weights(self) -> dict[int, Fraction]:
        """Each segment's weight, by the age at which the segment ends."""
        if self.edges and self.coefficients:
            return dict(zip(self.edges, map(Fraction, self.coefficients), strict=True))
        # The second point lies about a horizon back, where it amplifies noise little, at a power of two.
        back = min(1 << (self.horizon - 1).bit_length(), MAX_EDGE)
        return {back - 1: Fraction(0), back: Fraction(-self.horizon, back)}

    @cached_property
    def weight_bits(self) -> int:
        """The weights' fraction bits."""
        if self.reloadable:
            return WEIGHT_FRACTION
        return max(weight.denominator for weight in self._weights.values()).bit_length() - 1

    @cached_property
    def all_runs(self) -> list[Run]:
        spans = zip(pairwise([0, *self._weights]), self._weights.values(), strict=True)
        return [Run(*span, int(weight * (1 << self.weight_bits))) for span, weight in spans if span[1]]

    @cached_property
    def runs(self) -> list[Run]:
        """The segments whose weight is not 0."""
        return [run for run in self.all_runs if run.word]

    @property
    def _run_words(self) -> list[int]:
        """The integer weight of the newest sample, and then that of each segment."""
        newest = (1 << self.weight_bits) - sum(run.word * run.length for run in self.runs)
        return [newest, *(run.word for run in self.all_runs)]

    @cached_property
    def words(self) -> Integers:
        """The taps times 2**`weight_bits`, newest first."""
        lengths = [1, *(run.length for run in self.all_runs)]
        if self.reloadable:
            return np.repeat(self.bank.words[0].astype(np.int64), lengths)
        return np.repeat(np.array(self._run_words, np.int64), lengths)[: 1 + (self.runs[-1].edge if self.runs else 0)]

    @property
    def shape(self) -> dict[str, Any]:
        return {"edges": [run.edge for run in self.all_runs]}

    @property
    def _largest_weight(self) -> float:
        return float(max(map(abs, self._run_words)) / 2**self.weight_bits)

    def _bank(self, room: int) -> Bank:
        longest = max(run.length for run in self.all_runs)
        words = np.array([self._run_words], object)
        return Bank(words, room + WEIGHT_FRACTION + 1, self.width + (longest - 1).bit_length(), self.fraction, 0.5)

    def _reshaped(self, built: Self) -> Self:
        """Return this predictor on the edges of a built core. One of its segments may span several of the core's."""
        edges, taps = built.shape["edges"], np.trim_zeros(self.taps, "b")
        taps = np.pad(taps, (0, max(1, edges[-1] + 2 - len(taps))))
        if strange := [age for age in np.flatnonzero(np.diff(taps)).tolist() if age and age not in edges]:
            raise InputError(f"it does not fit: it has the edges {strange}, and the core has only {edges}")
        return replace(self, edges=tuple(edges), coefficients=tuple(taps[edges].tolist()))

    @cached_property
    def responses(self) -> Floats:
        return self.words[None] / 2.0**self.weight_bits

    @property
    def fraction(self) -> int:
        return self.weight_bits + self.width - self.out_width

    @property
    def own_error_lsb(self) -> float:
        """The sum is exact, so only its rounding errs."""
        return 0.5

    @property
    def tap_bits(self) -> int | None:
        return self.weight_bits

    def defining_words(self) -> object:
        return self.runs, self.weight_bits

    def totals(self, samples: Integers) -> Integers:
        return exactly(lambda x, h: windowed_product(x, h, 1), samples, self.width, self.words[::-1, None])
