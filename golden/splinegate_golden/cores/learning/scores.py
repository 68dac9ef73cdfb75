"""Tuned designs, scored beside their baselines."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Flags, Floats
from ...errors import InputError
from ...samples import numbers
from ..prediction.predictor import PredictorDesign
from ..smoothing.window import ExtrapolatorDesign
from .halves import Halves, halves_of
from .rivals import Hold, Predictor, Window, best_kalman, best_polynomial, best_thesis, free_linear, runs_of
from .validation import known_rms, one_thread
from .window import learn_extrapolator, smallest_extrapolator


@dataclass(frozen=True)
class Tuning:
    """A design and its rivals, all tuned on the samples from `start` to `split`, and scored on the rest.

    Attributes
    ----------
    signal : the recording without its spikes.
    predictors : by name: ``tuned``, ``hold``, ``thesis``, ``polynomial``, ``kalman``, ``linear``; and ``predictor``.
    horizons : by name, where it is not the design's.
    given : what the rivals are given, if that is not `signal`: the samples as the cores round, clip and gate them.
    scored : the samples whose predictions count, if not all from `split` on.
    results : by name, a core's own prediction of each sample. It stands in for the float predictor's.
    """

    design: ExtrapolatorDesign
    signal: Floats
    split: int
    predictors: dict[str, Predictor]
    start: int = 0
    horizons: dict[str, int] = field(default_factory=dict)
    given: Floats | None = None
    scored: Flags | None = None
    results: dict[str, Floats] = field(default_factory=dict)

    def horizon(self, name: str) -> int:
        return self.horizons.get(name, self.design.horizon)

    def errors(self, name: str, horizon: int | None = None) -> Floats:
        """Prediction minus signal, for each sample from `split` on; NaN where a core with a stride gives none."""
        horizon = horizon or self.horizon(name)
        if name in self.results and horizon == self.horizon(name):
            return (self.results[name] - self.signal)[self.split :]
        guesses = self.predictors[name](self.signal if self.given is None else self.given, horizon)
        return guesses[self.split - horizon : -horizon] - self.signal[self.split :]

    def rms(self, name: str, horizon: int | None = None) -> float:
        errors = self.errors(name, horizon)
        return known_rms(errors if self.scored is None else errors[self.scored[self.split :]])


def beside_rivals(
    halves: Halves,
    design: ExtrapolatorDesign,
    predictor: PredictorDesign | None = None,
    lead: int | None = None,
    given: Floats | None = None,
) -> Tuning:
    """Score a design beside its baselines.

    With a `lead`, holding has no latency, the thesis has the extrapolator's, and the others have the predictor's.
    """
    horizon, run_in = (predictor or design).horizon, 4 * len(design.basis) + 256
    seen = None if given is None else given[halves.start : halves.split]
    lesson = halves.lesson(horizon, 8, given=seen).after(run_in)
    linear = free_linear(lesson)
    predictors: dict[str, Predictor] = {
        "tuned": Window(design),
        "hold": Hold(),
        "thesis": best_thesis(halves.lesson(design.horizon, len(design.basis), given=seen).after(run_in)),
        "polynomial": best_polynomial(lesson),
        "kalman": best_kalman(lesson),
        "linear": linear,
    }
    if predictor:
        predictors["predictor"] = runs_of(predictor)
    horizons = {"hold": lead or horizon, **dict.fromkeys(("polynomial", "kalman", "linear", "predictor"), horizon)}
    memory = max(len(own.taps) + own.horizon for own in (design, predictor or design, linear))
    signal, scored = halves.whole.signal, halves.scored(memory)
    return Tuning(design, signal, halves.split, predictors, halves.start, horizons, given, scored)


@one_thread()
def tune_extrapolator(signal: ArrayLike, horizon: int, **fixed: Any) -> Tuning:
    """Choose an extrapolator on the first half of an evenly sampled signal.

    `fixed` holds options of the design that are not to be chosen.

    >>> walk = np.random.default_rng(0).normal(size=2000).cumsum().cumsum()
    >>> tuning = tune_extrapolator(walk, 4)
    >>> tuning.design.order, tuning.rms("tuned") < tuning.rms("hold") / 5
    (2, True)
    """
    signal = numbers("the samples", signal)
    if signal.ndim != 1 or not np.isfinite(signal).all():
        raise InputError("tuning needs one column of finite samples")
    shortest = len(smallest_extrapolator(horizon, fixed).basis)
    halves = halves_of(signal, horizon, shortest)
    return beside_rivals(halves, learn_extrapolator(halves.lesson(horizon, shortest), fixed).design)
