"""A design's bit-true model: its stages' models in a row, behind a check of the input."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Integers
from ..errors import InputError
from .pipeline import Pipeline
from .stages.stage import Tally
from .stages.streams import MISSING, Flow, Settings, Stream


def missing_flags(samples: ArrayLike) -> NDArray[np.bool_]:
    return np.ma.getmaskarray(np.asanyarray(samples))


def flow_of(stream: Stream, samples: NDArray[Any], given: ArrayLike, settings: Settings) -> Flow:
    """Return the `samples` with this stream's fields.

    Missing samples are masked in `given`, and `settings` are the run-time settings.
    """
    samples = samples if samples.ndim == 2 else samples[:, None]
    beside: dict[str, NDArray[Any]] = {**stream.settings(settings, len(samples))}
    if MISSING in stream.fields:
        beside[MISSING.name] = missing_flags(given).reshape(samples.shape)
    return Flow(samples, beside)


class BitTrueModel(Tally):
    """The integers that the hardware gives. It keeps state, so chunked input equals whole input.

    Samples and results are signed values, whatever the ports' formats are. It counts as a `Tally` does.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._takes = pipeline, pipeline.takes
        self.reset()

    def reset(self) -> None:
        super().__init__()
        self._process = self._pipeline.model(self)

    def process(self, samples: ArrayLike, steps: Settings = None, *, factors: ArrayLike | None = None) -> Integers:
        """Take samples with one column per channel, and return the results that they complete, in the same shape.

        Masked samples count as missing. `steps` or `factors` give the run-time setting, one value for each row.
        `steps` may also map the names of several settings, such as ``frequency``, to their values.
        """
        checked = self.checked(samples)
        settings = steps if factors is None else {"factor": factors} if len(self._takes.controls) > 1 else factors
        results = self._process(flow_of(self._takes, checked, samples, settings)).samples
        return results if checked.ndim == 2 or results.shape[1] > 1 else results[:, 0]

    def checked(self, samples: ArrayLike) -> Integers:
        """Return the samples as a plain array. Raise `InputError` if the core cannot take them."""
        if np.ma.is_masked(samples) and MISSING not in self._takes.fields:
            raise InputError(
                "some samples are masked, and this design takes no missing samples; set its option missing"
            )
        samples, channels, form = np.asarray(samples), self._takes.channels, self._takes.format
        if samples.shape[1:] != (channels,) and not (samples.ndim == 1 and channels == 1):
            raise InputError(f"expected one column for each of {channels} channels, not the shape {samples.shape}")
        if samples.size and samples.dtype.kind not in "iu":
            raise InputError(f"the bit-true model takes integers, not {samples.dtype}")
        if not form.holds(samples):
            span = "be -1 or 1" if form.bits == 1 else f"lie from {form.low} to {form.high}"
            raise InputError(f"samples must {span} at width {form.bits}")
        return samples.astype(np.int64, copy=False)

    def port_words(self, samples: ArrayLike) -> Integers:
        """What the input port carries, in order. The flag of a missing sample is the bit above the sample's."""
        form = self._takes.format
        words = form.encoded(self.checked(samples).ravel())
        if MISSING not in self._takes.fields:
            return words
        return words % form.codes | missing_flags(samples).ravel().astype(np.int64) << form.bits
