"""The two software models of a design."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from ..arrays import Floats, Integers
from ..errors import InputError
from .integers import round_half_even

if TYPE_CHECKING:
    from .design import Design

# Samples handled at a time, so that intermediate arrays stay in the cache.
_BLOCK = 1 << 16


def windowed_product(samples: Floats, columns: Floats, step: int) -> Floats:
    """Each window of len(columns) samples, `step` apart, times the columns."""
    if step == 1 and len(columns) > 4 * columns.shape[1]:
        return np.stack([np.correlate(samples, column, "valid") for column in columns.T], axis=1)
    windows = sliding_window_view(samples, len(columns))[::step]
    rows = max(1, _BLOCK // len(columns))
    result = np.empty((len(windows), columns.shape[1]))
    for i in range(0, len(windows), rows):
        np.matmul(np.ascontiguousarray(windows[i : i + rows]), columns, out=result[i : i + rows])
    return result


def float_model(design: Design, samples: Floats, clip: bool) -> Floats:
    if samples.ndim == 2:
        return np.stack([float_model(design, channel, clip) for channel in samples.T], axis=1)
    if len(samples) < design.down:
        return np.empty(0)
    span = design.memory + design.down
    taps = np.zeros((len(design.delays), span * design.up))
    taps[:, : design.responses.shape[1]] = design.responses * 2.0 ** (design.out_width - design.width)
    columns = taps.reshape(-1, span, design.up).transpose(1, 0, 2).reshape(span, -1)[::-1]
    padded = np.concatenate([np.zeros(design.memory), samples])
    result = windowed_product(padded, np.ascontiguousarray(columns), design.down).ravel()
    limit = 2.0 ** (design.out_width - 1)
    return np.clip(result, -limit, limit - 1, out=result) if clip else result


class BitTrueModel:
    """The integers that the hardware gives. It keeps state, so chunked input equals whole input.

    Attributes
    ----------
    clipped : how many results have saturated since reset.
    first_clipped : the first of them, counted in port order; None until there is one.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        self.reset()

    def reset(self) -> None:
        self.clipped = self._given = 0
        self.first_clipped: int | None = None
        self._history = np.zeros((self.design.memory, self.design.channels), np.int64)

    def process(self, samples: ArrayLike) -> Integers:
        """Take samples, one column per channel, and return the results that they complete, likewise."""
        design = self.design
        samples = self.checked(samples)
        held = np.concatenate([self._history, samples.reshape(-1, design.channels)])
        strides = (len(held) - design.memory) // design.down
        result = np.empty((strides * design.results, design.channels), np.int64)
        block = max(_BLOCK // max(design.down, design.results), 2 * design.memory // design.down, 1)
        for start in range(0, strides, block):
            stop = min(start + block, strides)
            rows = slice(start * design.results, stop * design.results)
            for channel, column in enumerate(held[start * design.down : design.memory + stop * design.down].T):
                result[rows, channel] = self._finish(
                    design.totals(column).ravel(), self._given + rows.start * design.channels + channel
                )
        self._history = held[strides * design.down :].copy()
        self._given += result.size
        return result if samples.ndim == 2 else result[:, 0]

    def checked(self, samples: ArrayLike) -> Integers:
        """The samples as an array, if the core can take them."""
        samples = np.asarray(samples)
        channels, limit = self.design.channels, 1 << self.design.width - 1
        if samples.shape[1:] != (channels,) and not (samples.ndim == 1 and channels == 1):
            raise InputError(f"expected one column for each of {channels} channels, not the shape {samples.shape}")
        if samples.size and samples.dtype.kind not in "iu":
            raise InputError(f"the bit-true model takes integers, not {samples.dtype}")
        if samples.size and not (-limit <= samples.min() and samples.max() < limit):
            raise InputError(f"samples must lie from {-limit} to {limit - 1} at width {self.design.width}")
        return samples.astype(np.int64, copy=False)

    def _finish(self, totals: Integers, place: int) -> Integers:
        rounded, limit = round_half_even(totals, self.design.fraction), 1 << self.design.out_width - 1
        if -limit <= rounded.min() and rounded.max() < limit:
            return rounded
        clipped = np.clip(rounded, -limit, limit - 1)
        self.clipped += int(np.count_nonzero(clipped != rounded))
        first = place + int(np.argmax(clipped != rounded)) * self.design.channels
        self.first_clipped = first if self.first_clipped is None else min(first, self.first_clipped)
        return clipped
