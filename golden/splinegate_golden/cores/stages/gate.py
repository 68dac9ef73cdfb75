"""The gate: a block before a core that replaces spikes and missing samples, so that a ramp coasts on exactly."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...arrays import Floats, Integers
from ..design import option
from ..filters import FilterDesign, FilterModel
from ..model import BitTrueModel, missing_flags


class GateModel:
    """One channel's gate, bit for bit. It keeps state, so chunked input equals whole input.

    The signal heads for `guess`: the last sample that was given out, plus `slope`, clipped to the input range.
    `slope` is the step between the latest two believed samples in a row. Once `misses` samples in a row have been
    replaced the gate is lost, as it is after reset. It then believes every unflagged sample, until it has two in a row.
    """

    def __init__(self, width: int, limit: int | None, misses: int | None) -> None:
        self._top = 1 << width - 1
        self._limit = 1 << width if limit is None else limit
        self._misses = misses or 1
        self.guess = self.slope = self.previous = self.replaced = 0
        self.missed, self.believed = self._misses, False

    def _step(self, sample: int, flagged: bool) -> int:
        lost = self.missed == self._misses
        believe = not flagged and (lost or abs(sample - self.guess) <= self._limit)
        if believe and self.believed:
            self.slope = sample - self.previous
        if not believe:
            self.missed = min(self.missed + 1, self._misses)
            self.replaced += 1
        elif self.believed or not lost:
            self.missed = 0
        given = sample if believe else self.guess
        self.guess = min(max(given + self.slope, -self._top), self._top - 1)
        self.previous, self.believed = sample, believe
        return given

    def process(self, samples: Integers, flagged: NDArray[np.bool_]) -> Integers:
        # After two believed samples the guess depends on them alone, so quiet stretches need no stepping.
        guesses = np.clip(2 * samples[1:-1] - samples[:-2], -self._top, self._top - 1)
        events = 2 + np.flatnonzero(flagged[2:] | (np.abs(samples[2:] - guesses) > self._limit))
        given, k, believed_in_a_row = samples.copy(), 0, 0
        while k < len(samples):
            if believed_in_a_row >= 2:
                following = np.searchsorted(events, k)
                k = int(events[following]) if following < len(events) else len(samples)
                self.previous, self.slope = int(samples[k - 1]), int(samples[k - 1] - samples[k - 2])
                self.guess = min(max(self.previous + self.slope, -self._top), self._top - 1)
            if k < len(samples):
                given[k] = self._step(int(samples[k]), bool(flagged[k]))
                believed_in_a_row = believed_in_a_row + 1 if self.believed else 0
                k += 1
        return given


def _gated(gates: list[GateModel], samples: Integers, flagged: NDArray[np.bool_]) -> Integers:
    columns = zip(gates, samples.reshape(-1, len(gates)).T, flagged.reshape(-1, len(gates)).T, strict=True)
    return np.stack([gate.process(column, flags) for gate, column, flags in columns], axis=1).reshape(samples.shape)


@dataclass(frozen=True, kw_only=True)
class GatedDesign(FilterDesign):
    """A filter that may have a gate. Its taps and its error bound apply to the samples that the gate gives out.

    Both models take missing samples as the masked entries of a `numpy.ma` array.
    """

    gate: int | None = option("gate")
    misses: int | None = option("misses")
    missing: bool = option("missing")

    @property
    def has_gate(self) -> bool:
        return self.gate is not None or self.missing

    @property
    def takes_missing(self) -> bool:
        return self.missing

    def gates(self, channels: int) -> list[GateModel]:
        return [GateModel(self.width, self.gate, self.misses) for _ in range(channels)]

    def model(self) -> BitTrueModel:
        return GatedModel(self) if self.has_gate else super().model()

    def float_model(self, samples: ArrayLike, *, clip: bool = True) -> Floats:
        """With a gate, the samples are rounded to integers and pass through its bit-true model first."""
        if self.has_gate:
            codes = np.rint(np.ma.filled(samples, 0)).astype(np.int64)
            samples = _gated(self.gates(codes.shape[1] if codes.ndim == 2 else 1), codes, missing_flags(samples))
        return super().float_model(samples, clip=clip)


class GatedModel(FilterModel):
    design: GatedDesign

    def reset(self) -> None:
        super().reset()
        self._gates = self.design.gates(self.design.channels)

    def process(self, samples: ArrayLike) -> Integers:
        given = _gated(self._gates, self.checked(samples), missing_flags(samples))
        self.replaced = sum(gate.replaced for gate in self._gates)
        return super().process(given)
