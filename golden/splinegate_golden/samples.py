"""Measurements as people have them: unsorted, with repeats and with holes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Integers
from .errors import InputError, finite, note
from .times import seconds

LARGEST = 1e140


class Samples(NamedTuple):
    """One column, sorted by time, with nothing missing. Weights, if any, are above 0."""

    t: Floats
    y: Floats
    weights: Floats | None = None

    def picked(self, which: Integers | slice) -> "Samples":
        return Samples(self.t[which], self.y[which], None if self.weights is None else self.weights[which])

    @property
    def distinct(self) -> int:
        """How many different times there are."""
        return int(np.count_nonzero(self.t[1:] != self.t[:-1])) + bool(len(self.t))


def numbers(name: str, values: ArrayLike, *dimensions: int) -> Floats:
    """An array of floats, with NaN for what is missing. Dates and durations become seconds."""
    try:
        values = times if (times := seconds(values)) is not None else values
        if np.iscomplexobj(values):
            raise TypeError
        array = np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers") from None
    if dimensions and array.ndim not in dimensions:
        raise InputError(f"{name} must have {' or '.join(map(str, dimensions))} dimensions, not {array.ndim}")
    plain = not array.size or -LARGEST < array.min() <= array.max() < LARGEST
    if not plain and (np.abs(array[np.isfinite(array)]) >= LARGEST).any():
        raise InputError(f"{name} must stay under {LARGEST:g}, or their squares overflow; change their unit")
    return array


def clean(t: ArrayLike, y: ArrayLike, weights: ArrayLike | None = None) -> tuple[Samples, Integers | slice]:
    """The usable samples, and the rows that they come from. Those left out are counted in a note."""
    t, y = numbers("the times", t, 1), numbers("the values", y, 1)
    samples = Samples(t, y, None if weights is None else numbers("the weights", weights, 1))
    if any(column is not None and len(column) != len(t) for column in samples):
        raise InputError(f"there are {len(t):,} times, and there must be as many values and weights")
    usable = np.isfinite(t) & np.isfinite(y)
    if samples.weights is not None:
        if (samples.weights < 0).any() or np.isinf(samples.weights).any():
            raise InputError("the weights must be finite and not negative")
        usable &= samples.weights > 0
    rows: Integers | slice = slice(None)
    if not usable.all():
        rows = np.flatnonzero(usable)
        note(f"{len(t) - len(rows):,} of {len(t):,} samples are missing or have no weight, and are left out")
    kept = t[rows]
    if not len(kept):
        raise InputError("there are no samples")
    if (kept[1:] < kept[:-1]).any():
        rows = np.flatnonzero(usable)[np.argsort(kept, kind="stable")]
    return samples.picked(rows), rows


def checked_confidence(confidence: float) -> float:
    if not 0 < finite("confidence", confidence) < 1:
        raise InputError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence:g}")
    return confidence


def student_factor(confidence: float, dof: float) -> float:
    """Standard errors per half-width of an interval."""
    from scipy.special import stdtrit

    return float(stdtrit(dof, (1 + confidence) / 2)) if dof > 0 else np.inf
