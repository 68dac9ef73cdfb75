"""Outlier rejection: the gate replaces spikes and missing samples, so that a ramp coasts on exactly."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...arrays import Integers
from ..arithmetic.formats import Format
from .stage import Process, Tally, Transparent
from .streams import MISSING, Flow, Stream


class GateModel:
    """One channel's gate, bit for bit. It keeps state, so chunked input equals whole input.

    The signal heads for `guess`: the last sample that was given out, plus `slope`, clipped to the input range.
    `slope` is the step between the latest two believed samples in a row. Once `misses` samples in a row have been
    replaced the gate is lost, as it is after reset. It then believes every unflagged sample, until it has two in a row.
    If the samples wrap, so does the guess, and distances are the shorter way round.
    """

    def __init__(self, width: int, limit: int | None, misses: int | None, wraps: bool = False) -> None:
        self._format = Format(width, wraps=wraps)
        self._limit = self._format.codes if limit is None else limit
        self._misses = misses or 1
        self.guess = self.slope = self.previous = self.replaced = 0
        self.missed, self.believed = self._misses, False

    def _heading(self, sample: int) -> int:
        form, heading = self._format, sample + self.slope
        return heading if form.low <= heading <= form.high else int(form.limited(heading))

    def _step(self, sample: int, flagged: bool) -> int:
        lost = self.missed == self._misses
        believe = not flagged and (lost or abs(self._format.difference(sample, self.guess)) <= self._limit)
        if believe and self.believed:
            self.slope = sample - self.previous
        if not believe:
            self.missed = min(self.missed + 1, self._misses)
            self.replaced += 1
        elif self.believed or not lost:
            self.missed = 0
        given = sample if believe else self.guess
        self.guess = self._heading(given)
        self.previous, self.believed = sample, believe
        return given

    def process(self, samples: Integers, flagged: NDArray[np.bool_]) -> Integers:
        # After two believed samples the guess depends on them alone, so quiet stretches need no stepping.
        guesses = self._format.limited(2 * samples[1:-1] - samples[:-2])
        events = 2 + np.flatnonzero(flagged[2:] | (np.abs(self._format.difference(samples[2:], guesses)) > self._limit))
        given, k, believed_in_a_row = samples.copy(), 0, 0
        while k < len(samples):
            if believed_in_a_row >= 2:
                following = np.searchsorted(events, k)
                k = int(events[following]) if following < len(events) else len(samples)
                self.previous, self.slope = int(samples[k - 1]), int(samples[k - 1] - samples[k - 2])
                self.guess = self._heading(self.previous)
            if k < len(samples):
                given[k] = self._step(int(samples[k]), bool(flagged[k]))
                believed_in_a_row = believed_in_a_row + 1 if self.believed else 0
                k += 1
        return given


@dataclass(frozen=True, eq=False)
class Gate(Transparent):
    """A `GateModel` for each channel. With no `limit`, it replaces only what is flagged as missing.

    It has no float model of its own, so a design's taps and its error bound apply to the samples that it gives.
    """

    limit: int | None
    misses: int | None

    @property
    def gives(self) -> Stream:
        return self.takes.without(MISSING)

    def gates(self, channels: int) -> list[GateModel]:
        form = self.takes.format
        return [GateModel(form.bits, self.limit, self.misses, form.wraps) for _ in range(channels)]

    def model(self, tally: Tally) -> Process:
        gates: list[GateModel] = []

        def process(flow: Flow) -> Flow:
            samples = np.rint(flow.samples).astype(np.int64)
            flags = flow.beside.get(MISSING.name, np.zeros(samples.shape, bool))
            gates.extend(self.gates(samples.shape[1] - len(gates)))
            given = [gate.process(*column) for gate, *column in zip(gates, samples.T, flags.T, strict=True)]
            tally.replaced = sum(gate.replaced for gate in gates)
            return Flow(np.stack(given, axis=1), flow.without(MISSING.name).beside)

        return process
