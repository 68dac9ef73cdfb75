"""One layout, worked out: what each stage must do, what it would cost, and then its taps and its widths.

Stages are listed from the faster end. Each filter is designed with the faster stages' gain inside its constraints, so
the slowest undoes their droop at no cost. Frequencies are in Hz.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from itertools import accumulate, product, starmap
from operator import mul
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...options import MAX_CIC_ORDER, MAX_TAPS
from .. import design_core
from ..arithmetic.integers import signed_bits
from ..chain import ChainDesign
from ..design import Design
from ..filter_design.lowpass import MULTIPLIER_BITS, Lowpass
from ..filter_design.masks import Reached, gain_of, spurs
from ..filter_design.response import Rational, response
from ..rates.cic import CicDesign
from ..rates.curves import Farrow
from ..rates.polyphase import PolyphaseDesign
from ..rates.resampler import ResamplerDesign
from ..rates.variable_cic import VariableCicDesign
from ..single import SummingDesign, filter_designs
from .layouts import Layout
from .requirements import MAX_LANES, Requirements
from .sizes import Size, cic_size, polyphase_size, resampler_size, variable_cic_size

Gain = Callable[[Floats], Floats]

# A faster filter's passband gain may be off by this fraction, since the slowest filter evens it out.
_LOOSE_RIPPLE = 0.03
# The least gain that a CIC filter may have at the passband's edge. Compensating for more droop would cost bits.
_LEAST_GAIN = 0.3
# The largest error for a constant input at full scale, in output LSB.
_CONSTANT_ERROR = 0.5
_KERNEL_EFFORT = 3000


class Unfit(InputError):
    """This layout cannot meet the requirements."""


def _cic_gain(fast: float, length: int, order: int, f: Floats) -> Floats:
    return np.asarray(np.abs(np.sinc(f * length / fast) / np.sinc(f / fast)) ** order)


def _taps_gain(stage: Rational, rate: float, f: Floats) -> Floats:
    return np.asarray(response([stage], f / rate) * stage.up / stage.taps.sum())


def across_factors(design: Design) -> list[Design]:
    """Return the design at its least factor, the next, a middle one and its greatest. A fixed design comes back alone.

    A CIC filter's droop and its aliases change steadily with its length, and fastest at the start.
    """
    first = filter_designs(design)[0]
    if not isinstance(first, VariableCicDesign):
        return [design]
    middle = min(first.factors, key=lambda factor: abs(factor**2 - first.factors.start * first.factors[-1]))
    chosen = sorted({*first.factors[:2], middle, first.factors[-1]})
    return [replace(design, factor=factor) for factor in chosen]  # type: ignore[call-arg]


def drawn_cascade(design: Design) -> list[Rational]:
    """Return the filters whose response is plotted.

    A resampler with a step has no taps, so it is drawn at a nearby exact ratio.
    """

    def of(stage: SummingDesign) -> Sequence[Rational]:
        return stage.cascade or stage.resized(exact=True, ratio=stage.ratio.limit_denominator(64)).cascade

    return [own for stage in filter_designs(design) for own in of(stage)]


def size_of(design: SummingDesign) -> Size:
    """Return the estimated size on an ECP5 of a stage that a plan has designed."""
    shared = design.width, design.channels, design.clocks
    if isinstance(design, VariableCicDesign):
        words = design.width + design.shifted_fraction, design.word_fraction + 2
        return variable_cic_size(design.longest, design.order, design.width, design.channels, *words)
    if isinstance(design, CicDesign):
        return cic_size(design.ratio, design.order, *shared[:2], design.lanes, divides=bool(design.divider))
    if isinstance(design, PolyphaseDesign):
        return polyphase_size(design.ratio, len(design.words), signed_bits(design.words), *shared, design.lanes)
    assert isinstance(design, ResamplerDesign)
    curve = design.curve
    assert isinstance(curve, Farrow)
    return resampler_size(curve.knots, len(curve.words), curve.word_bits + 1, *shared)


@dataclass(frozen=True)
class Plan:
    """Designs the filters of one converter.

    `template` is a design that holds the converter's options, such as its widths and channels. The filters aim for
    `margin_db` more rejection than `needs` asks for.
    """

    needs: Requirements
    layout: Layout
    template: Design
    margin_db: float = 0.0

    @cached_property
    def rates(self) -> list[Fraction]:
        return list(accumulate((step.ratio for step in self.layout), mul, initial=self.needs.faster))

    def _as_run(self, k: int) -> tuple[Fraction, float]:
        """Return a stage's ratio and its input rate in Hz, in the direction in which the signal flows."""
        ratio = self.layout[k].ratio
        return (1 / ratio, float(self.rates[k + 1])) if self.needs.rising else (ratio, float(self.rates[k]))

    @property
    def whole(self) -> bool:
        return all(step.ratio.numerator == 1 and step.core != "resampler" for step in self.layout)

    @cached_property
    def lanes(self) -> int:
        if self.needs.clocks:
            return 1
        first, fewest = self.layout[0], math.ceil(self.needs.faster / self.needs.clock)
        fits = (
            first.ratio.numerator == 1
            and self.needs.channels == 1
            and first.core != "resampler"
            and not self.needs.lowest
        )
        for lanes in range(fewest, MAX_LANES + 1 if fits else 0):
            if not first.ratio.denominator % lanes:
                return lanes
        raise Unfit("the clock is too slow")

    def _clocks(self, k: int) -> int:
        words = [self.rates[0] / self.lanes, *self.rates[1:]]
        if not (clocks := max(1, self.needs.clocks) * words[0] // max(words[k : k + 2])):
            raise Unfit("the clock is too slow")
        return clocks

    # What each stage must do.

    @property
    def _stop(self) -> float:
        return self.needs.mask.stop_for(float(self.needs.slower))

    @property
    def _guard(self) -> float:
        """The highest frequency in Hz that the faster stages must protect from aliasing.

        With a stopband, that is everything that the slowest stage lets through. The same holds for a resampler that
        raises the rate, since it would alias the images of any other tone.
        """
        folds = self.needs.rising and any(step.core == "resampler" for step in self.layout)
        return self._stop if folds or self.needs.mask.stopband else self.needs.mask.passband

    @property
    def _leak(self) -> float:
        """The amplitude that each stage may leak. Unless the ratios are whole, the stages' leaks may add up."""
        shares = 1 if self.whole or len(self.layout) == 1 else 1.15 * len(self.layout)
        return gain_of(-self.needs.mask.rejection_db - self.margin_db) / shares

    @property
    def _longest(self) -> int | None:
        """The CIC filter's greatest length, if that is set at run time."""
        return (
            math.ceil(self.rates[-1] / self.rates[1] * self.rates[0] / self.needs.lowest) if self.needs.lowest else None
        )

    @property
    def _spread(self) -> float:
        """How much more the passband droops at the CIC filter's greatest length than at its least."""
        if not (self._longest and self.cic):
            return 0
        edge, slow = np.array([self.needs.mask.passband]), float(self.rates[1])
        least, most = (_cic_gain(slow * n, n, self.cic.order, edge)[0] for n in (self.cic.length, self._longest))
        return float(1 - most / least)

    def _cic_leak(self, order: int) -> float:
        gain, slow = (
            partial(_cic_gain, float(self.rates[0]), self.layout[0].ratio.denominator, order),
            float(self.rates[1]),
        )
        if self.layout[0].ratio == 1:
            # At the length 1 nothing aliases, so the length 2 is the worst case.
            gain = partial(_cic_gain, 2 * slow, 2, order)
        if self.whole:
            return float(gain(np.array([slow - self._guard]))[0] / gain(np.array([self.needs.mask.passband]))[0])
        folds = np.arange(1, min(self.layout[0].ratio.denominator // 2, 64) + 1) * slow
        return float(gain(np.r_[folds - self._guard, folds + self._guard]).sum())

    @cached_property
    def cic(self) -> CicDesign | None:
        """The CIC filter of the lowest order that meets the mask.

        A later filter's taps make up for a gain that is no power of two.
        """
        if self.layout[0].core != "cic":
            return None
        alone, length = len(self.layout) == 1, self.layout[0].ratio.denominator
        least = gain_of(-self.needs.mask.ripple_db) if alone else _LEAST_GAIN
        for order in range(1, MAX_CIC_ORDER + 1):
            if self._guard < self.rates[1] / 2 and self._cic_leak(order) <= 0.98 * self._leak:
                if _cic_gain(float(self.rates[0]), length, order, np.array([self.needs.mask.passband]))[0] < least:
                    break
                if self._longest:
                    return VariableCicDesign(ratio=self.layout[0].ratio, order=order, longest=self._longest)
                shifts = not (alone or self.template.wrap) and length & (length - 1) > 0
                return CicDesign(ratio=self._as_run(0)[0], order=order, shift_only=shifts)
        raise Unfit("no CIC filter will do")

    def _lowpass(self, k: int, faster: Sequence[Gain]) -> Lowpass:
        (ratio, rate), mask, slowest = self._as_run(k), self.needs.mask, k == len(self.layout) - 1
        first = all(step.core != "polyphase" for step in self.layout[:k])
        gain = 2**self.cic.growth / self.cic.gain if first and self.cic and self.cic.shift_only else 1.0
        if (ripple := 1 - gain_of(-mask.ripple_db) - self._spread) < self._spread / 2:
            raise Unfit("the droop varies too much")
        return Lowpass(
            ratio,
            mask.passband / rate,
            0.99 * ripple if slowest else min(_LOOSE_RIPPLE, 30 * ripple),
            (mask.passband if slowest else self._guard) / rate,
            self._stop / rate if slowest else None,
            self._leak * (1 if slowest else 1 - 2 * _LOOSE_RIPPLE),
            summed=not self.whole,
            beside=lambda f: np.prod([np.ones(len(f)), *(one(f * rate) for one in faster)], axis=0),
            gain=gain,
            gain_error=1 if gain == 1 else _CONSTANT_ERROR * 2.0 ** (1 - self.template.out_width),
        )

    def _kernel(self, k: int) -> dict[str, Any]:
        (ratio, rate), rejection = self._as_run(k), -20 * math.log10(self._leak)
        if rejection >= 150 or self._guard / rate >= 0.45 * min(1.0, float(ratio)):
            raise Unfit("no kernel will do")
        return {"ratio": ratio, "kernel": "band", "band": self._guard / rate, "rejection": round(rejection + 0.05, 1)}

    @cached_property
    def rough_size(self) -> Size:
        """The converter's size, estimated from formulas for the filters' lengths."""
        template, sizes = self.template, []
        inner = template.out_width + max(1, 3 - math.floor(math.log2(2 * template.tolerance - 1)))
        for k, step in enumerate(self.layout):
            outer = k == (len(self.layout) - 1 if self.needs.rising else 0)
            ratio, lanes = self._as_run(k)[0], self.lanes if k == 0 else 1
            shared = max(2, template.width) if outer else inner, self.needs.channels, self._clocks(k)
            if step.core == "cic" and self.cic and self._longest:
                sizes.append(size_of(self.cic.resized(width=shared[0], out_width=shared[0], channels=shared[1])))
            elif step.core == "cic" and self.cic:
                sizes.append(cic_size(ratio, self.cic.order, *shared[:2], lanes, divides=bool(self.cic.divider)))
            elif step.core == "polyphase":
                lowpass = self._lowpass(k, [])
                if (length := lowpass.rough_length) > MAX_TAPS:
                    raise Unfit("a filter would be too long")
                bits, fewest = (
                    lowpass.rough_bits(length, share) + math.ceil(math.log2(min(1.0, float(ratio)))) + 1
                    for share in (0.3, 0.95)
                )
                sizes.append(polyphase_size(ratio, length, min(bits, max(fewest, MULTIPLIER_BITS)), *shared, lanes))
            else:
                kernel = self._kernel(k)
                knots = 2 * math.ceil((kernel["rejection"] + 5) / (27 * (min(1.0, float(ratio)) - 2 * kernel["band"])))
                sizes.append(
                    resampler_size(knots, int(kernel["rejection"] / 20) + 2, int(kernel["rejection"] / 6) + 4, *shared)
                )
        return Size().plus(*sizes)

    @property
    def effort(self) -> int:
        """A measure of the time that designing these filters takes, counted in taps."""
        cores = list(enumerate(step.core for step in self.layout))
        taps = sum(self._lowpass(k, []).rough_length for k, core in cores if core == "polyphase")
        return taps + _KERNEL_EFFORT * sum(core == "resampler" for _, core in cores)

    # The design.

    def _stages(self) -> list[Design]:
        stages: list[Design] = []
        gains: list[Gain] = []
        for k, step in enumerate(self.layout):
            ratio, rate = self._as_run(k)
            if step.core == "cic" and self.cic:
                stages.append(self.cic)
                gains.append(partial(_cic_gain, float(self.rates[0]), self.cic.length, self.cic.order))
            elif step.core == "polyphase":
                stages.append(PolyphaseDesign(ratio=ratio, coefficients=tuple(self._lowpass(k, gains).taps().tolist())))
                gains = [*gains, partial(_taps_gain, stages[-1].cascade[0], rate)]
            else:
                stages.append(ResamplerDesign(exact=not self.needs.variable, **self._kernel(k)))
        return stages[::-1] if self.needs.rising else stages

    def design(self) -> Design:
        """The converter's design: a chain, or a single core if one stage is enough."""
        stages, clocks = self._stages(), max(1, self.needs.clocks)
        own = {name: value for name, value in self.template.options.items() if name not in ("ratio", "order")}
        own |= {"clocks": clocks, "lanes": self.lanes}
        if len(stages) == 1:
            return design_core(stages[0].core, **stages[0].options | own)
        return _with_cheapest_cuts(ChainDesign(stages=stages, **own))  # type: ignore[arg-type]

    def can_measure(self, design: Design) -> bool:
        """Whether `reached` holds for this design of the plan's layout, whose stages someone may have edited."""
        if self.whole or len(self.layout) == 1:
            return design.pipeline.is_fir

        def is_measurable(k: int, stage: SummingDesign) -> bool:
            if isinstance(stage, ResamplerDesign):
                band = stage.tones.band if stage.tones and stage.kernel == "band" else 0
                return band >= self._guard / self._as_run(k)[1] * (1 - 1e-9)
            if isinstance(stage, CicDesign):
                return k == 0 and self.layout[0].ratio < 1 and not isinstance(stage, VariableCicDesign)
            return isinstance(stage, PolyphaseDesign) and bool(stage.cascade[0].taps.sum())

        return all(starmap(is_measurable, enumerate(filter_designs(design)[:: -1 if self.needs.rising else 1])))

    def reached(self, design: Design) -> Reached:
        """The ripple and rejection that the design reaches.

        Unless the ratios are whole, each stage's spurs are added at the other stages' greatest gain.
        """
        mask = self.needs.mask.scaled(1 / float(self.needs.rate_in))
        if self.whole or len(self.layout) == 1:
            each = [mask.scaled(float(one.ratio / design.ratio)).reached(one.cascade) for one in across_factors(design)]
            return Reached(max(one.ripple_db for one in each), min(one.rejection_db for one in each))
        stages = filter_designs(design)[:: -1 if self.needs.rising else 1]
        leaks, gains = [], []
        for k, stage in enumerate(stages):
            rate, slowest = self._as_run(k)[1], k == len(stages) - 1
            if isinstance(stage, CicDesign):
                leaks.append(self._cic_leak(stage.order))
            elif isinstance(stage, ResamplerDesign):
                leaks.append(gain_of(-stage.own_facts()["rejection_db"]))
            else:
                (own,) = stage.cascade
                edges = (self.needs.mask.passband, self._stop) if slowest else (self._guard,)
                leaks.append(spurs(own, *(edge / rate for edge in edges)))
                gains.append(_taps_gain(own, 1, np.linspace(0, own.up / 2, 8 * len(own.taps))).max())
        return Reached(mask.ripple_of(drawn_cascade(design)), -20 * math.log10(sum(leaks) * math.prod(gains)))


def _with_cheapest_cuts(chain: ChainDesign) -> ChainDesign:
    """Return the chain with its tolerance spread where bits are cheapest.

    One bit too many can double a stage's multipliers.
    """
    choices = []
    for cut, design in zip(chain.cuts[:-1], filter_designs(chain)[1:], strict=True):
        changes = range(max(-3, 2 - cut), 5)
        wider = (design.resized(width=design.width + more, out_width=design.out_width + more) for more in changes)
        choices.append([(size_of(one).score + one.width, cut + more) for one, more in zip(wider, changes, strict=True)])
    ranked = sorted(product(*choices), key=lambda chosen: sum(score for score, _ in chosen))
    all_cuts = ([cut for _, cut in chosen] for chosen in ranked)
    least = chain.width if isinstance(chain.stages[0].design, VariableCicDesign) else 0
    cuts = next(cuts for cuts in all_cuts if cuts[0] >= least and sum(chain.cut_errors(cuts)) <= chain.tolerance)
    links = [replace(link, out_width=cut) for link, cut in zip(chain.stages, cuts, strict=False)]
    return replace(chain, stages=(*links, chain.stages[-1]))
