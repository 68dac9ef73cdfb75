"""What a design reaches at given rates: its ripple, its rejection and its delay. Frequencies are in Hz."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import accumulate, takewhile
from operator import mul

import numpy as np

from ...arrays import Floats
from ..design import Design
from ..ends.dc_blocker import DcBlocker, corner_of, overshoot_db
from ..ends.noise_shaper import NoiseShaper
from ..ends.stage import EndStage
from ..filter_design.masks import Reached, gain_of, peak_of, spurs
from ..filter_design.response import Rational, group_delay, response
from ..rates.cic import CicDesign
from ..rates.polyphase import PolyphaseDesign
from ..rates.resampler import ResamplerDesign
from ..rates.variable_cic import VariableCicDesign
from ..single import SummingDesign, filter_designs
from ..stages.filter import Filter
from .layouts import Layout, Step
from .requirements import Requirements

_DELAY_POINTS, _DECADE_POINTS = 400, 200
# A CIC filter's spurs are weighed in so many parts of the band, by the sharp stage's greatest gain in each.
_BAND_PARTS, _POINTS_PER_PART = 200, 16


def cic_gain(fast: float, length: int, order: int, f: Floats) -> Floats:
    """Return the gain of a CIC filter whose faster side has this sample rate."""
    return np.asarray(np.abs(np.sinc(f * length / fast) / np.sinc(f / fast)) ** order)


@lru_cache(maxsize=4096)
def cic_spurs(ratio: Fraction, order: int, guard: float) -> float:
    """Return a CIC filter's greatest alias into a band, or the sum of a tone's images. `guard` is the band's edge, as a
    part of the slower rate.
    """
    length = max(ratio.as_integer_ratio())
    if ratio < 1:
        return abs(math.sin(math.pi * guard) / (length * math.sin(math.pi * (1 - guard) / length))) ** order
    images = np.arange(1, length) - guard
    return float((np.abs(math.sin(math.pi * guard) / (length * np.sin(np.pi * images / length))) ** order).sum())


def across_factors(design: Design) -> list[Design]:
    """Return the design at its least factor, the next, a middle one and its greatest. A fixed design comes back alone.

    A CIC filter's droop and its aliases change steadily with its length, and fastest at the start.
    """
    first = next(iter(filter_designs(design)), None)
    if not isinstance(first, VariableCicDesign):
        return [design]
    middle = min(first.factors, key=lambda factor: abs(factor**2 - first.factors.start * first.factors[-1]))
    chosen = sorted({*first.factors[:2], middle, first.factors[-1]})
    return [replace(design, factor=factor) for factor in chosen]  # type: ignore[call-arg]


def has_response(design: Design) -> bool:
    """Whether the design has filters, and nothing else but ends, so that `drawn_cascade` describes it."""
    return bool(design.filters) and all(isinstance(part, Filter | EndStage) for part in design.pipeline.parts)


def drawn_cascade(design: Design) -> list[Rational]:
    """Return the filters whose response is plotted.

    A resampler with a step has no taps, so it is drawn at a nearby exact ratio.
    """

    def of(stage: SummingDesign) -> Sequence[Rational]:
        return stage.cascade or stage.resized(exact=True, ratio=stage.ratio.limit_denominator(64)).cascade

    return [own for stage in filter_designs(design) for own in of(stage)]


def blockers_of(design: Design) -> list[tuple[DcBlocker, float]]:
    """Return each DC blocker, and its sample rate relative to the input's."""
    parts = zip(design.pipeline.parts, design.pipeline.rates, strict=False)
    return [(part, float(share)) for part, share in parts if isinstance(part, DcBlocker)]


def gain_curve(design: Design, f: Floats) -> Floats:
    """Return the gain of the filters and of any DC blocker, at frequencies in cycles per input sample.

    With a mixer, frequencies count from the carrier.
    """
    gains = response(cascade, f) if (cascade := drawn_cascade(design)) else np.ones(len(f))
    return math.prod((blocker.response(f / share) for blocker, share in blockers_of(design)), start=gains)


def passband_start(design: Design, needs: Requirements) -> float:
    """Return the frequency from which the gain keeps within the ripple. It is 0 unless there is a DC blocker."""
    if not blockers_of(design):
        return 0.0
    f = needs.mask.passband * np.geomspace(1e-8, 1, _DECADE_POINTS * 8)
    is_low = 20 * np.log10(gain_curve(design, f / float(needs.rate_in))) < -needs.mask.ripple_db
    return float(f"{1.005 * f[min(len(f) - 1, np.flatnonzero(is_low).max(initial=0) + 1)]:.3g}")


def with_blocker(filters: Reached, design: Design, needs: Requirements) -> Reached:
    """Return what the design reaches from its `passband_start` on, given what its filters reach alone."""
    if not (more := sum(overshoot_db(blocker.design.pole_bits) for blocker, _ in blockers_of(design))):
        return filters
    droop = -20 * math.log10(gain_curve(design, np.array([passband_start(design, needs) / float(needs.rate_in)]))[0])
    return Reached(max(droop, filters.ripple_db + more), filters.rejection_db - more)


def _sinad_db(design: Design, shaper: NoiseShaper) -> float:
    """Return the SINAD of a full-scale tone in the shaper's band. Each rounding before it counts as white noise."""
    pipeline, noise, bits = design.pipeline, 10 ** (-shaper.sinad_db / 10), design.width
    for part, rate in zip(pipeline.parts[:-1], pipeline.rates[1:], strict=False):
        bits += round(math.log2(part.lsb_ratio))
        noise += min(1.0, 2 * shaper.design.band * float(pipeline.ratio / rate)) * 4.0 ** (1 - bits) / 6
    return -10 * math.log10(noise)


def end_facts(design: Design, needs: Requirements) -> dict[str, float]:
    """Return the figures of a converter's DC blocker and noise shaper, if it has them."""
    facts: dict[str, float] = {}
    for blocker, share in blockers_of(design):
        corner = corner_of(blocker.design.pole_bits) * share * float(needs.rate_in)
        facts |= {"corner": float(f"{corner:.4g}"), "passband_start": passband_start(design, needs)}
    if isinstance(last := design.pipeline.parts[-1], NoiseShaper):
        facts["sinad_db"] = round(_sinad_db(design, last), 1)
    return facts


def delay_curve(design: Design, needs: Requirements) -> tuple[Floats, Floats]:
    """Return frequencies across the passband, and the group delay at each in seconds."""
    f, rate = np.linspace(passband_start(design, needs), needs.mask.passband, _DELAY_POINTS), float(needs.rate_in)
    delays = np.full(len(f), design.pipeline.delay_inputs / rate)
    for part, share in zip(design.pipeline.parts, design.pipeline.rates, strict=False):
        if (own := part.taps) and own.taps.sum() and not np.allclose(own.taps, own.taps[::-1], rtol=0, atol=1e-12):
            curve = group_delay([own], f / (rate * float(share))) / (rate * float(share))
            delays += curve - group_delay([own], np.zeros(1))[0] / (rate * float(share))
        if isinstance(part, DcBlocker):
            delays += part.group_delay(f / (rate * float(share))) / (rate * float(share))
    return f, delays


def delay_of(design: Design, needs: Requirements) -> float:
    """Return the greatest group delay in the passband, in seconds. The pipeline's latency comes on top."""
    return float(delay_curve(design, needs)[1].max())


@dataclass(frozen=True)
class Roles:
    """What each stage of a layout must reject, for the whole to meet the mask."""

    needs: Requirements
    layout: Layout

    @cached_property
    def rates(self) -> list[float]:
        """The sample rate before each stage and after the last."""
        return list(
            accumulate((float(step.ratio) for step in self.layout.steps), mul, initial=float(self.needs.rate_in))
        )

    def slower_rate(self, k: int) -> float:
        return min(self.rates[k : k + 2])

    @cached_property
    def is_whole(self) -> bool:
        """Whether one filter at a whole ratio equals all the stages. Each alias or image then counts alone."""
        steps = self.layout.steps
        return all(step.is_whole for step in steps) and len({step.ratio > 1 for step in steps if step.ratio != 1}) < 2

    @property
    def stop(self) -> float:
        """The frequency from which the sharp stage rejects everything."""
        return self.needs.mask.stop_for(float(self.needs.slower))

    def guard(self, k: int) -> float:
        """Return the edge of the band that a stage keeps free of aliases, or whose images it removes.

        With a stopband, that is all that the sharp stage lets through. The same holds after the sharp stage if a later
        one could fold the images of such a tone into the passband.
        """
        sharp, mask = self.layout.sharp, self.needs.mask
        folds = k > sharp and not all(step.is_whole and step.ratio > 1 for step in self.layout.steps[sharp + 1 :])
        return self.stop if k != sharp and (mask.stopband or folds) else mask.passband

    @cached_property
    def decimators(self) -> int:
        """How many stages at the start only decimate. Their aliases come from other tones than the later spurs do."""
        before = self.layout.steps[: self.layout.sharp]
        return len(list(takewhile(lambda step: step.is_whole and step.ratio < 1, before)))

    @property
    def has_room(self) -> bool:
        """Whether every rate holds the bands that the stages beside it protect."""
        rates, sharp = self.rates, self.layout.sharp
        least = min(self.stop + self.needs.mask.passband, float(self.needs.slower)) * (1 - 1e-9)
        around = (self.guard(k) < self.slower_rate(k) / 2 for k in range(sharp))
        after = (self.guard(k) < rates[k] / 2 for k in range(sharp + 1, len(rates) - 1))
        is_under_both = min(rates) < float(self.needs.slower) * (1 - 1e-9)
        return min(rates) >= (2 * self.stop if is_under_both else least) and all(around) and all(after)

    def _cic_spurs(self, k: int, stage: CicDesign, sharp: SummingDesign) -> float:
        """A CIC filter leaks most at the band's edge, where the sharp stage may pass little, so tones are weighed."""
        if (
            k == self.layout.sharp
            or (k < self.layout.sharp) != (stage.ratio < 1)
            or not isinstance(sharp, PolyphaseDesign)
        ):
            return math.inf
        (own,), slower, guard = sharp.cascade, self.slower_rate(k), self.guard(k)
        edges = np.linspace(0, guard, _BAND_PARTS + 1)
        f = np.linspace(edges[:-1], edges[1:], _POINTS_PER_PART, axis=1)
        gains = response([own], f.ravel() / self.rates[self.layout.sharp]).reshape(f.shape).max(axis=1)
        leaks = [cic_spurs(stage.ratio, stage.order, edge / slower) for edge in edges[1:]]
        return float((gains * leaks).max() * own.up / own.taps.sum() / peak_of(own))

    def spurs(self, k: int, stage: SummingDesign) -> float:
        """Return the most that a filter or a resampler leaks, relative to a tone, with a tone's images together."""
        rate, guard = self.rates[k], self.guard(k)
        if isinstance(stage, ResamplerDesign):
            band = stage.tones.band if stage.tones and stage.kernel == "band" and k != self.layout.sharp else 0
            return gain_of(-stage.own_facts()["rejection_db"]) if band >= guard / rate * (1 - 1e-9) else math.inf
        if not isinstance(stage, PolyphaseDesign) or not stage.cascade[0].taps.sum():
            return math.inf
        stop = self.stop / rate if k == self.layout.sharp else None
        return spurs(stage.cascade[0], guard / rate, stop, confined=k > self.layout.sharp)

    def worst_spurs(self, stages: Sequence[SummingDesign]) -> float:
        """Return a bound on any tone's aliases and images together. Each stage's pass at the others' greatest gain."""
        peaks = [peak_of(stage.cascade[0]) if isinstance(stage, PolyphaseDesign) else 1 for stage in stages]
        sharp = stages[self.layout.sharp]
        own = (
            self._cic_spurs(k, one, sharp) if isinstance(one, CicDesign) else self.spurs(k, one)
            for k, one in enumerate(stages)
        )
        leaks = [leak * math.prod(peaks) / peak for leak, peak in zip(own, peaks, strict=True)]
        return max([*leaks[: self.decimators], sum(leaks[self.decimators :])])


def reached(design: Design, needs: Requirements, sharp: int | None = None) -> Reached | None:
    """Return the ripple and the rejection of a design's filters at the ratio in `needs`, or None if unknown.

    Unless one filter equals all the stages, the rejection is a lower bound, for which one stage must be the `sharp`
    one. By default each is tried.
    """
    stages, mask = filter_designs(design), needs.mask.scaled(1 / float(needs.rate_in))
    steps = tuple(Step(stage.core, stage.ratio) for stage in stages)
    if not has_response(design) or design.curves > 1:
        return None
    if len(stages) == 1 or Roles(needs, Layout(steps, 0)).is_whole:
        if not all(stage.cascade for stage in stages):
            return None
        each = [
            mask.scaled(float(one.ratio / design.ratio)).reached(drawn_cascade(one)) for one in across_factors(design)
        ]
        return Reached(max(one.ripple_db for one in each), min(one.rejection_db for one in each))
    if any(
        isinstance(stage, VariableCicDesign) or not isinstance(stage, CicDesign | PolyphaseDesign | ResamplerDesign)
        for stage in stages
    ):
        return None
    tried = (Roles(needs, Layout(steps, k)) for k in (range(len(stages)) if sharp is None else [sharp]))
    worst = min((roles.worst_spurs(stages) for roles in tried if roles.has_room), default=math.inf)
    return (
        None
        if worst == math.inf
        else Reached(mask.ripple_of(drawn_cascade(design)), -20 * math.log10(max(worst, 1e-15)))
    )
