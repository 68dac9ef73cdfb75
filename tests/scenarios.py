"""A grid of signals, noises and samplings, on which each estimator meets a simple reference.

A cell passes if its error is within 1.25 of the reference's and its 95 % intervals cover 88 %, or if a warning names
what is special about it. Errors are from the truth, pooled over some seeds.
"""

import re
import warnings
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import make_lsq_spline, make_smoothing_spline
from scipy.signal import lfilter

from splinegate import even_grid, tune
from splinegate.reading import Recording
from splinegate_golden import fit_invariant, fit_spline, track

SIGMA, RATIO, COVERAGE = 0.2, 1.25, 0.88


def _levels(t, edges, levels):
    return levels[np.searchsorted(edges, t, side="right")]


def _steps(random, span):
    edges = span * (np.arange(1, 6) + random.uniform(-0.3, 0.3, 5)) / 6
    return edges, np.r_[0, np.cumsum(random.choice([-1, 1], 5) * random.uniform(2, 4, 5))]


def _pulses(random, span):
    starts = np.arange(20, span - 20, 40) + random.uniform(-8, 8, len(np.arange(20, span - 20, 40)))
    heights = np.column_stack([random.uniform(3, 5, len(starts)), 0 * starts])
    return np.column_stack([starts, starts + 8]).ravel(), np.r_[0, heights.ravel()]


def _smooth(random, span):
    return np.empty(0), np.zeros(1)


# By name: the functions of time that make its smooth part, their sizes, and its jumps.
SIGNALS = {
    "trend": ("1,t/400,(t/400)**2", [1, -2, 8], _smooth),
    "season": ("1,(t/400)**2,sin(t/2.5),cos(t/2.5)", [1, 8, 0.8, 0.6], _smooth),
    "steps": ("sin(t/30)", [1], _steps),
    "pulses": ("1,sin(t/30)", [2, 1], _pulses),
    "chirp": ("sin(t/40+(t/70)**2*400/span)", [2], _smooth),
}
NOISES = {
    "white": lambda random, n: random.normal(size=n),
    "correlated": lambda random, n: lfilter([0.51**0.5], [1, -0.7], random.normal(size=n + 50))[50:],
    "skewed": lambda random, n: (random.lognormal(0, 0.8, n) - np.exp(0.32)) / 1.3,
    "heavy-tailed": lambda random, n: random.standard_t(3, n) / 3**0.5,
    "rounded": lambda random, n: random.normal(size=n) / 2,
    "growing": lambda random, n: random.normal(size=n) * np.linspace(0.2, 2, n),
}
SAMPLINGS = {
    "even": lambda random, k: k,
    "jittered": lambda random, k: k + random.uniform(-0.4, 0.4, len(k)),
    "bunched": lambda random, k: k // 3 * 3 + k % 3 * 0.05,
    "gapped": lambda random, k: k[np.abs(k[:, None] - len(k) * random.uniform(0.1, 0.9, 3)).min(axis=1) > 8],
}
CELLS = list(product(SIGNALS, NOISES, SAMPLINGS))
# The words of a warning that name each cause.
CAUSES = {
    "season": "cycle",
    "steps": "jump|sudden",
    "pulses": "jump|sudden",
    "chirp": "halves|lags",
    "correlated": "correlated",
    "skewed": "skewed|spikes",
    "heavy-tailed": "far off|spikes|long tails",
    "growing": "size|halves",
    "rounded": "round",
    "bunched": "bunch|gaps",
    "gapped": "gap|bridged",
}


class Record(NamedTuple):
    t: np.ndarray
    y: np.ndarray
    formulas: str
    design: np.ndarray
    sizes: list
    edges: np.ndarray
    truth: object


def record(cell, seed, span=400):
    (formulas, sizes, jumps), random = SIGNALS[cell[0]], np.random.default_rng([seed, CELLS.index(cell)])
    formulas = formulas.replace("span", str(span))
    t, (edges, levels) = SAMPLINGS[cell[2]](random, np.arange(span, dtype=float)), jumps(random, span)

    def design(t):
        return np.column_stack([eval(text, vars(np) | {"t": t}) + 0 * t for text in formulas.split(",")])

    def truth(t):
        return design(t) @ sizes + _levels(t, edges, levels)

    y = truth(t) + SIGMA * NOISES[cell[1]](random, len(t))
    y = np.rint(y / (2.5 * SIGMA)) * 2.5 * SIGMA if cell[1] == "rounded" else y
    return Record(t, y, formulas, design(t), sizes, edges, truth)


def _squares(errors):
    return np.mean(np.square(errors))


def _fit(cell, seed):
    """Beside SciPy's smoothing spline, and its least squares on as many even knots as cross-validation says."""
    t, y, *_, truth = record(cell, seed)

    def on_knots(count):
        inner = np.quantile(t, np.linspace(0, 1, count))
        return make_lsq_spline(t, y, np.pad(inner, 3, "edge"))(t)

    count = min((2, 3, 5, 7, 10, 15, 22, 33, 50, 75), key=lambda k: _squares(on_knots(k) - y) / (len(t) - k - 2) ** 2)
    fit, rivals = fit_spline(t, y), (make_smoothing_spline(t, y)(t), on_knots(count))
    errors = fit(t) - truth(t)
    return (
        [_squares(errors)],
        [_squares(rival - truth(t)) for rival in rivals],
        np.abs(errors) <= fit.band(t),
        fit.warnings,
    )


_MEMORIES = 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128


def _track(cell, seed, horizon=2):
    """Beside a line through the latest samples, with a damped slope. Each has the best of its settings."""
    t, y, *_, truth = record(cell, seed)
    ages = t[:, None] - t

    def line(memory):
        weights = (ages >= 0) & (ages <= memory)
        mean_age, mean = (weights * ages).sum(axis=1) / weights.sum(axis=1), weights @ y / weights.sum(axis=1)
        spread = weights * (mean_age[:, None] - ages)
        return mean + (mean_age + horizon) * (spread @ y) / (np.square(spread).sum(axis=1) + 1)

    tracks = [track(t, y, memory, horizon=horizon) for memory in _MEMORIES]
    ours = [_squares(result.prediction - truth(t + horizon)) for result in tracks]
    theirs = [_squares(line(memory) - truth(t + horizon)) for memory in _MEMORIES]
    return ours, theirs, [True], tracks[int(np.argmin(ours))].warnings


def _invariant(cell, seed):
    """Beside least squares that is told the breaks, and which intervals have no interference."""
    t, y, formulas, design, sizes, edges, truth = record(cell, seed)
    intervals, offsets = np.searchsorted(edges, t, side="right"), truth(t) - design @ sizes
    told = np.column_stack([design, *(intervals == k for k in np.unique(intervals[np.abs(offsets) > 1e-9]))])
    rival = np.linalg.lstsq(told, y, rcond=None)[0][: len(sizes)]
    fit = fit_invariant(t, y, formulas, ["none", "1"], "auto")
    errors = fit.coefficients - sizes
    covered = np.abs(errors) <= 1.96 * fit.sigma
    return [_squares(design @ errors)], [_squares(design @ (rival - sizes))], covered, fit.warnings


def _tune(cell, seed, horizon=3):
    """Beside dense least squares on 8 or 32 steps, learned from the first half of the same grid."""
    t, y, *_, truth = record(cell, seed, 1200)
    grid = even_grid(Recording("grid", t, {"y": y}))
    tuned, values = tune(grid, horizon, clocks=64), grid.values[:, 0]
    split, wanted = tuned.tuning.split, truth(grid.time)
    scored = tuned.tuning.scored[split:]

    def dense(steps):
        rows, seen = sliding_window_view(np.diff(values), steps)[:-horizon], split - steps - horizon
        newest = values[steps:-horizon]
        weights = np.linalg.lstsq(rows[:seen], (values[steps + horizon :] - newest)[:seen], rcond=None)[0]
        return (newest + rows @ weights)[seen:]

    ours = (tuned.tuning.results[tuned.choice] - wanted)[split:]
    theirs = [_squares((dense(steps) - wanted[split:])[scored]) for steps in (8, 32)]
    return [_squares(ours[scored])], theirs, [True], tuned.warnings


# By name: one trial, and how many seeds a cell has.
ESTIMATORS = {"fit": (_fit, 6), "track": (_track, 4), "invariant": (_invariant, 40), "tune": (_tune, 2)}


class Outcome(NamedTuple):
    """`named` and `warned` are the shares of the seeds with a warning that names a cause, and with any."""

    ratio: float
    covered: float
    named: float
    warned: float

    @property
    def accurate(self):
        return self.ratio <= RATIO and self.covered >= COVERAGE

    @property
    def passed(self):
        return self.accurate or self.named > 0.5


def is_clean(estimator, cell):
    """Nothing is amiss for this estimator. Only `invariant` is told that there may be jumps."""
    jumps = cell[0] in ("steps", "pulses") and estimator != "invariant"
    return cell[1] == "white" and cell[2] in ("even", "jittered") and not jumps


def outcome(estimator, cell, seeds=None):
    trial, usual = ESTIMATORS[estimator]
    with warnings.catch_warnings(action="ignore"):
        ours, theirs, covered, said = zip(*(trial(cell, seed) for seed in range(seeds or usual)), strict=True)
    cause = "|".join(CAUSES[name] for name in cell if name in CAUSES) or "^$"
    # What a drift would do is a fact about a clean tone, and no doubt of the result.
    doubts = [[text for text in texts if "frequencies drift" not in text] for texts in said]
    return Outcome(
        float(np.sqrt(np.mean(ours, axis=0).min() / np.mean(theirs, axis=0).min())),
        float(np.mean(np.concatenate(covered))),
        float(np.mean([any(re.search(cause, text) for text in texts) for texts in doubts])),
        float(np.mean([bool(texts) for texts in doubts])),
    )
