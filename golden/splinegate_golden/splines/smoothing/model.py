"""The smoother's whole model of a record: a curve, cycles and jumps beside it, and the mean of a skewed noise."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...residuals import hump_in, skew_in, unevenness_in
from ..scatter import tail_of
from .noise import Noise
from .search import CORRELATION_PRICE, Blend, likeliest
from .terms import Terms, with_terms

# A skewed noise's tail counts in its mean as far as this many sigmas of a lognormal one.
_TAIL = 5.0
# For the curve's shape, this share of the samples has its residual clipped.
_CLIPPED = 0.1
# Correlated noise is worth a word if, unpriced, it is the likelier by this much of a score.
_DOUBT = 4.0
_CROWDED = 0.12


@dataclass(frozen=True)
class Model:
    """Its `variance` is that of a sample of weight 1.

    Attributes
    ----------
    wandering : the record swings in a way that may be signal or correlated noise, and it was taken as signal.
    skew : the mean of the noise less its median, if it is skewed.
    shift, shift_variance : what lifts the curve to the mean of that noise.
    """

    blend: Blend
    terms: Terms
    variance: float
    wandering: bool = False
    skew: float = 0.0
    shift: float = 0.0
    shift_variance: float = 0.0

    def __call__(self, places: Floats, phases: Floats) -> Floats:
        """The curve goes by its `places`, and the terms by their `phases`."""
        return np.asarray(self.blend.curve(places) + self.terms(phases) + self.shift)

    def error_of(self, places: Floats, phases: Floats) -> Floats:
        return np.asarray(
            np.sqrt(self.blend.error_of(places) ** 2 + self.terms.variance(phases, places) + self.shift_variance)
        )

    @property
    def maybe_correlated(self) -> bool:
        """Whether white noise won only by the price on correlation, and that matters to the intervals."""
        blend, rival = self.blend, self.blend.rival
        if blend.system.noise.correlation or rival is None or rival.score - CORRELATION_PRICE > blend.score - _DOUBT:
            return False
        places = blend.system.noise.t
        return bool(np.mean(np.square(rival.error_of(places))) > 1.5 * np.mean(np.square(blend.error_of(places))))


def _with_terms(phases: Floats, plain: Blend, start: Noise, kind: str) -> Model:
    blend, terms = with_terms(phases, plain, start, kind)
    residuals = (start.y - blend.curve(start.t) - terms(phases)) * np.sqrt(blend.system.noise.weights)
    wandering = kind == "auto" and bool(blend.system.noise.correlation)
    # Cycles that crowd together have taken the top off such a peak.
    crowded = (np.diff(np.log(np.sort(terms.frequencies))) < _CROWDED).any()
    wandering = wandering and bool(crowded or hump_in(residuals, blend.unknowns / 2))
    if wandering:
        blend, terms = with_terms(phases, likeliest(start, "white"), start, "white")
    return Model(blend, terms, blend.variance, wandering)


def whole_model(phases: Floats, plain: Blend, start: Noise, kind: str) -> Model:
    """From the `plain` curve that `likeliest` gives for the samples `start`."""
    model, roots = _with_terms(phases, plain, start, kind), np.sqrt(start.weights)
    residuals = (start.y - model(start.t, phases)) * roots
    if model.variance < 2 * start.floor or not (skew := skew_in(residuals)):
        return model
    # A long tail makes the shape unsteady, and says little of it. So it is clipped, and its mean is added back.
    if not unevenness_in(residuals):
        clipped = residuals.clip(*np.quantile(residuals, [0, 1 - _CLIPPED] if skew > 0 else [_CLIPPED, 1]))
        steadied = replace(start, y=start.y + (clipped - residuals) / roots)
        model = _with_terms(phases, likeliest(steadied, kind), steadied, kind)
        residuals = (start.y - model(start.t, phases)) * roots
    kept = residuals.clip(*np.add(tail_of(residuals, _TAIL) or (-np.inf, np.inf), np.quantile(residuals, [0.01, 0.99])))
    shift, correlation = float(kept @ roots / start.weights.sum()), model.blend.system.noise.correlation
    link = correlation.neighbours if correlation else 0.0
    return replace(
        model,
        variance=float(kept.var()),
        skew=shift - float(np.median(residuals / roots)),
        shift=shift,
        shift_variance=float(kept.var() / start.weights.sum() * (1 + link) / (1 - link)),
    )
