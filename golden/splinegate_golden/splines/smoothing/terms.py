"""Cycles and jumps beside the smoother's curve. A penalty on bending would take them for noise, or blur them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import scipy

from ...arrays import Floats, Integers
from ...residuals import cycle_in
from ..scatter import jumps_in
from .noise import Noise
from .search import Blend, likeliest

_MOST_CYCLES, _MOST_JUMPS, _MOST_ENTRIES = 8, 300, 10_000_000
_STEPS = 4
# A cycle that the curve can follow is still worth a term, if a record of at most so many samples has this many.
_FOLLOWED_CYCLES, _SHORT = 6, 8000
# A jump is a ramp between two samples, but for this part of the step at each end.
_INSET = 0.05


@dataclass(frozen=True)
class Terms:
    """Sinusoids and ramps, in a time that runs from -0.5 to 0.5.

    Attributes
    ----------
    sizes : a row for the cosines and one for the sines.
    ramps, heights : for each jump, where it starts and ends; and by how much.
    covariance : of the sizes, the heights and the frequencies.
    absorbed : for each of those, what the curve takes back of a change in it.
    """

    frequencies: Floats = field(default_factory=lambda: np.empty(0))
    sizes: Floats = field(default_factory=lambda: np.empty((2, 0)))
    ramps: Floats = field(default_factory=lambda: np.empty((0, 2)))
    heights: Floats = field(default_factory=lambda: np.empty(0))
    covariance: Floats = field(default_factory=lambda: np.empty((0, 0)))
    absorbed: scipy.interpolate.BSpline | None = None

    @property
    def unknowns(self) -> int:
        return 3 * len(self.frequencies) + len(self.heights)

    def _slopes(self, t: Floats) -> Floats:
        """[time, unknown]"""
        angles = 2 * np.pi * np.outer(t, self.frequencies)
        cos, sin = np.cos(angles), np.sin(angles)
        risen = ((t[:, None] - self.ramps[:, 0]) / np.diff(self.ramps)[:, 0]).clip(0, 1)
        return np.hstack([cos, sin, risen, 2 * np.pi * t[:, None] * (self.sizes[1] * cos - self.sizes[0] * sin)])

    def __call__(self, t: Floats) -> Floats:
        total = np.interp(t, np.r_[-1, self.ramps.ravel()], np.r_[0, self.heights.cumsum()].repeat(2)[:-1])
        for frequency, cos, sin in zip(self.frequencies, *self.sizes, strict=True):
            total += np.hypot(cos, sin) * np.cos(2 * np.pi * frequency * t - np.arctan2(sin, cos))
        return np.asarray(total)

    def variance(self, t: Floats, places: Floats) -> Floats:
        """What they add to that of the curve, which goes by `places`."""
        if self.absorbed is None:
            return np.zeros(len(t))
        parts = []
        for rows in np.array_split(np.arange(len(t)), 1 + len(t) * self.unknowns // _MOST_ENTRIES):
            slopes = self._slopes(t[rows])
            risen, left = slopes[:, self.sizes.size :][:, : len(self.heights)], slopes - self.absorbed(places[rows])
            # Between its two samples, a jump may be anywhere.
            parts.append((left @ self.covariance * left).sum(axis=1) + risen * (1 - risen) @ np.square(self.heights))
        return np.concatenate(parts)

    def fitted(self, t: Floats, y: Floats, blend: Blend) -> Terms:
        """By Gauss-Newton steps, together with a curve that has this blend's noise and stiffness."""
        terms, whitening, cuts = self, blend.system.whitening, np.cumsum([self.sizes.size, len(self.heights)])
        # The samples may not show a sine at all, as at half their rate. It is then no larger than they are.
        prior = blend.variance / np.var(y) * (np.arange(self.unknowns) < cuts[0])
        for _ in range(_STEPS if len(self.frequencies) else bool(self.unknowns)):
            absorbed = blend.best.smoothed(slopes := terms._slopes(t))
            whole, left = whitening @ slopes, whitening @ (slopes - absorbed(blend.system.noise.t))
            scale = np.outer(*2 * [np.sqrt(np.square(whole).sum(axis=0) + prior) + 1e-12])
            inverse = np.linalg.pinv((whole.T @ left + np.diag(prior)) / scale, 1e-10) / scale
            pull = left.T @ (whitening @ (y - terms(t))) - prior * np.resize(terms.sizes.ravel(), len(prior))
            sizes, heights, frequencies = np.split(inverse @ pull, cuts)
            terms = Terms(
                terms.frequencies + frequencies.clip(-0.2, 0.2),
                terms.sizes + sizes.reshape(2, -1),
                terms.ramps,
                terms.heights + heights,
                blend.variance * inverse,
                absorbed,
            )
        return terms

    def with_jumps(self, t: Floats, y: Floats, at: Integers) -> Terms:
        inset = _INSET * (t[at] - t[at - 1])
        return replace(self, ramps=np.column_stack([t[at - 1] + inset, t[at] - inset]), heights=y[at] - y[at - 1])

    def with_cycles(self, t: Floats, y: Floats, blend: Blend) -> Terms:
        """And those that the residuals of such a curve show; or else that the samples do."""
        terms, noise = self, blend.system.noise
        while len(terms.frequencies) < _MOST_CYCLES:
            rest, roots = y - terms(t), np.sqrt(noise.weights)
            frequency = cycle_in(t, (rest - blend.best.smoothed(rest)(noise.t)) * roots)
            if not frequency and len(t) <= _SHORT and (followed := cycle_in(t, rest)) >= _FOLLOWED_CYCLES:
                frequency = followed
            if not frequency or (np.abs(terms.frequencies - frequency) < 0.5).any():
                break
            sizes = np.pad(terms.sizes, ((0, 0), (0, 1)))
            terms = replace(terms, frequencies=np.r_[terms.frequencies, frequency], sizes=sizes).fitted(t, y, blend)
        return terms


def with_terms(t: Floats, plain: Blend, start: Noise, kind: str) -> tuple[Blend, Terms]:
    """The curve, with the terms that are worth their unknowns. Under the `kind` ``correlated``, no cycle is one."""

    def beside(terms: Terms) -> Blend:
        price = (4 * len(terms.frequencies) + 3 * len(terms.heights)) * np.log(len(t))
        return likeliest(replace(start, y=start.y - terms(t), price=start.price + price), kind)

    def settled(terms: Terms, cycles: bool) -> tuple[Blend, Terms]:
        """The terms were found with the stiffness and the noise of a curve that had to cope without them."""
        for _ in range(2):
            known, terms = terms.unknowns, terms.fitted(t, start.y, blend := beside(terms))
            terms = terms.with_cycles(t, start.y, blend) if cycles else terms
            if terms.unknowns == known:
                break
        blend = beside(terms)
        return min(best, (blend, terms), key=lambda tried: tried[0].score)

    best, at = (plain, Terms()), jumps_in(t, start.y)
    if 0 < len(at) <= min(_MOST_JUMPS, _MOST_ENTRIES // len(t)):
        best = settled(Terms().with_jumps(t, start.y, at), cycles=False)
    if kind != "correlated" and best[0].variance >= 2 * start.floor:
        more = best[1].with_cycles(t, start.y, best[0])
        best = settled(more, cycles=True) if len(more.frequencies) else best
    return best
