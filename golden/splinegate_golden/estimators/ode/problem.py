"""What a user says of a dynamic system: its equations, its unknowns and its measurements."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ...samples import numbers
from ...times import are_dates, one_time
from .drive import Input
from .errors import LogDensity
from .functions import Model

_UNSAID = float("nan")


@dataclass(frozen=True)
class Unknown:
    """A value to estimate, from a starting `guess` and within bounds."""

    guess: float
    low: float = -np.inf
    high: float = np.inf


@dataclass(frozen=True)
class Prior:
    """A Gaussian prior on some unknowns. `covariance` is a matrix, or their variances."""

    names: Sequence[str]
    mean: ArrayLike
    covariance: ArrayLike


@dataclass(frozen=True)
class Measurement:
    """`values` = model(t, x, p) + error at `times`. A model with several outputs has a column for each.

    Parameters
    ----------
    values : NaN marks a missing one.
    sigma : the errors' scale: one number, one for each column or one for each value. Measurements that give
        neither this nor `covariance` share one scale, which is estimated.
    covariance : of the errors in one row.
    density : the errors' log-density in r = error / scale: `StudentT`, a formula or a function. Gaussian by default.
    continuous : the values sample a continuous record, and the misfit is integrated over time. `sigma` is then
        the square root of the noise's intensity.
    """

    model: Model
    times: ArrayLike
    values: ArrayLike
    sigma: ArrayLike | None = None
    covariance: ArrayLike | None = None
    density: LogDensity | None = None
    continuous: bool = False
    name: str = "measurement"


@dataclass(frozen=True)
class OdeProblem:
    """x' = rate(t, x, p) from x = `initial` at `start`. A number is known, and an `Unknown` is estimated.

    A model is a list of formulas in the names given here, or a Python function of the time and the arrays x and p,
    which hold `initial`'s and `parameters`' entries in order. Its derivatives are found for it.

    Parameters
    ----------
    start : by default 0; or the first measurement's time, if times are dates. They count as Unix seconds.
    definitions : named formulas, for other formulas to use.
    tikhonov : adds this times half the squared distance of the unknowns from their guesses to the cost.
    tolerance : the integration's relative error. It is 1e-10, or 1e-7 with inputs, whose samples are less exact still.
    inputs : measured signals, which formulas use by name. A Python function then gets them as a fourth array, u.
    """

    rate: Model
    initial: Mapping[str, float | Unknown]
    parameters: Mapping[str, float | Unknown]
    measurements: Sequence[Measurement]
    start: float = _UNSAID
    definitions: Mapping[str, str] = field(default_factory=dict)
    priors: Sequence[Prior] = ()
    tikhonov: float = 0.0
    tolerance: float | None = None
    inputs: Mapping[str, Input] = field(default_factory=dict)

    def __post_init__(self) -> None:
        start: object = self.start
        if start is _UNSAID:
            dated = [numbers("the times", each.times) for each in self.measurements if are_dates(each.times)]
            start = min((float(np.nanmin(times)) for times in dated if np.isfinite(times).any()), default=0.0)
        object.__setattr__(self, "start", one_time("start", start))
        if self.tolerance is None:
            object.__setattr__(self, "tolerance", 1e-7 if self.inputs else 1e-10)
