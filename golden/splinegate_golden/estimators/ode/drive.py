"""Measured inputs, as functions of time."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...errors import InputError, note, one_of
from ...samples import numbers
from ...times import when


@dataclass(frozen=True)
class Input:
    """A measured signal that drives the system. `between` its samples it is held (``hold``) or ``linear``.

    NaN marks a missing sample. After the last one, it keeps that value.
    """

    times: ArrayLike
    values: ArrayLike
    between: str = "hold"


class _Signal:
    """Straight pieces, each from one of `times` on. Samples that change nothing are left out."""

    def __init__(self, name: str, given: Input, start: float) -> None:
        one_of(f"between, of the input {name},", given.between, ("hold", "linear"))
        t, u = numbers(f"the times of {name}", given.times, 1), numbers(f"the values of {name}", given.values, 1)
        if len(t) != len(u):
            raise InputError(f"the input {name} needs a value for each of its {len(t):,} times")
        rows = np.flatnonzero(np.isfinite(t) & np.isfinite(u))
        if not len(rows) or t[rows].min() > start:
            raise InputError(f"the input {name} needs a value at the start, t = {when(start)}, or before it")
        if len(rows) < len(t):
            note(f"{len(t) - len(rows):,} values of the input {name} are missing; its neighbours stand in")
        rows = rows[np.argsort(t[rows], kind="stable")]
        # Two rows at one time make a step.
        t, u, rates = t[rows], u[rows], np.zeros(len(rows))
        if given.between == "linear":
            np.divide(np.diff(u), np.diff(t), out=rates[:-1], where=np.diff(t) > 0)
        fresh = np.r_[True, (np.diff(u) != 0) | (np.diff(rates) != 0)]
        self.times, self.values, self.rates, self.end = t[fresh], u[fresh], rates[fresh], float(t[-1])
        self._lists = self.times.tolist(), self.values.tolist(), self.rates.tolist()

    def at(self, t: float) -> float:
        times, values, rates = self._lists
        k = max(bisect_right(times, t) - 1, 0)
        return float(values[k] + rates[k] * (t - times[k]))

    def over(self, t: Floats, nu: int) -> Floats:
        k = np.maximum(np.searchsorted(self.times, t, side="right") - 1, 0)
        return np.asarray(self.rates[k] if nu else self.values[k] + self.rates[k] * (t - self.times[k]))


class Drive:
    """All of a problem's inputs. `corners` are the times at which one of them jumps or bends."""

    def __init__(self, inputs: Mapping[str, Input], start: float) -> None:
        self.names, self._signals = list(inputs), [_Signal(name, given, start) for name, given in inputs.items()]
        self.corners = np.unique(np.concatenate([np.empty(0), *(signal.times for signal in self._signals)]))

    def at(self, t: float) -> list[float]:
        return [signal.at(t) for signal in self._signals]

    def over(self, t: Floats, nu: int = 0) -> list[Floats]:
        """Each input's values, or with `nu` = 1 its rates."""
        return [signal.over(t, nu) for signal in self._signals]

    def remark(self, end: float) -> None:
        for name, signal in zip(self.names, self._signals, strict=True):
            if signal.end < end:
                note(f"the input {name} ends at t = {when(signal.end)}, and keeps its last value from there on")
