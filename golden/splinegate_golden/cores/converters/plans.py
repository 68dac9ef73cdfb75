"""One layout, worked out: what each stage must do, what it would cost, and then its taps.

One filter, the equaliser, has the other stages' gain inside its constraints, and so undoes their droop at no cost.
Frequencies are in Hz.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from itertools import accumulate
from operator import mul
from typing import Any

import numpy as np

from ...arrays import Floats, Integers
from ...errors import InputError
from ...options import MAX_CIC_ORDER, MAX_CLOCKS, MAX_LANES, MAX_TAPS
from ..design import Design
from ..filter_design.masks import gain_of, peak_of
from ..filter_design.response import Rational, response
from ..filter_design.stage_lowpass import StageLowpass
from ..pacing import Pace, stage_paces
from ..rates.cic import CicDesign
from ..rates.digit_serial import network_luts, shared_luts
from ..rates.polyphase import PolyphaseDesign
from ..rates.rate_filter import check_lanes
from ..rates.resampler import ResamplerDesign
from ..rates.variable_cic import VariableCicDesign
from ..single import SummingDesign
from .datapaths import Datapath, cheapest_datapaths
from .families import Cells
from .layouts import Layout
from .measuring import Roles, cic_gain, cic_spurs
from .requirements import Requirements
from .sizes import (
    Setting,
    built_network_size,
    cic_size,
    links_size,
    network_size,
    resampler_size,
    rough_shared_size,
    variable_cic_size,
)

Gain = Callable[[Floats], Floats]

# The passband gain of a filter that is not the equaliser may be off by this fraction.
_LOOSE_RIPPLE = 0.03
# A sharp half-band filter may use this part of the ripple, if another filter is the equaliser.
_HALF_BAND_RIPPLE = 0.3
# Places in the sharp stage's transition, and about the most gain that it has at each.
_TRANSITION = (0, 1.0), (0.25, 0.95), (0.5, 0.55), (0.75, 0.12)
# The least gain that the CIC filters may have at the passband's edge. Compensating for more droop would cost bits.
_LEAST_GAIN = 0.3
# The largest error for a constant input at full scale, in output LSB.
_CONSTANT_ERROR = 0.5
# Where the stages' spurs add up, a CIC filter may use this part of what is allowed, and the other stages but the last
# one to be designed that part together. The last gets what they leave.
_CIC_SHARE, _FILTERS_SHARE, _LEAST_SHARE = 0.7, 0.45, 0.05
# Designing a resampler's kernel takes about as long as a filter of so many taps. A tap with few digits takes
# as long as so many others.
_KERNEL_EFFORT, _NETWORK_EFFORT = 3000, 25
# A filter that is a hundredth longer has more delay, so it must be cheaper by this many hundredths.
_DELAY_WEIGHT = 0.1
# Kaiser's formula gives a filter's length only roughly, so the ranking counts on this part of it.
_HOPED_LENGTH = 0.97


class Unfit(InputError):
    """This layout cannot meet the requirements."""


def _taps_gain(stage: Rational, rate: float, f: Floats) -> Floats:
    return np.asarray(response([stage], f / rate) * stage.up / stage.taps.sum())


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
    def _roles(self) -> Roles:
        return Roles(self.needs, self.layout)

    @cached_property
    def rates(self) -> list[float]:
        return self._roles.rates

    @cached_property
    def _is_whole(self) -> bool:
        return self._roles.is_whole

    # How the stages keep up.

    @cached_property
    def paces(self) -> tuple[Pace, list[Pace]]:
        """The pace of the ports, and that of each stage. It has the fewest lanes that the stages allow."""
        needs, steps = self.needs, self.layout.steps
        rates = list(accumulate((step.ratio for step in steps), mul, initial=Fraction(1)))
        parallel = needs.channels > 1 and not needs.clocks
        clocks = min(MAX_CLOCKS, math.floor(needs.clocks_per_row)) if parallel else needs.clocks
        if max(rates) > max(1, clocks) * max(rates[0], rates[-1]) or (parallel and self.template.wrap):
            raise Unfit("the clock is too slow")
        for lanes in range(needs.least_lanes, (1 if clocks else MAX_LANES) + 1):
            ports = Pace(max(1, clocks), lanes, parallel)
            try:
                paces = stage_paces(ports, rates, [needs.channels] * len(rates))
                for k, (step, pace) in enumerate(zip(steps, paces, strict=True)):
                    check_lanes(step.ratio, pace.lanes)
                    if pace.lanes > 1 and (step.kind == "resampler" or (needs.lowest and not k)):
                        raise Unfit("this stage has no lanes")
            except InputError:
                continue
            return ports, paces
        raise Unfit("the clock is too slow")

    @cached_property
    def _settings(self) -> list[Setting]:
        """Each stage's place, with a guess at the width of the samples between the stages."""
        template = self.template
        inner = template.out_width + max(1, 2 - math.floor(math.log2(2 * template.tolerance - 1)))
        widths = [max(2, template.width), *[inner] * (len(self.layout.steps) - 1)]
        if self.layout.steps[0].kind == "cic" and len(widths) > 1:
            # A CIC filter's exact sums may be narrower than that.
            length = self.layout.steps[0].ratio.denominator
            widths[1] = min(inner, widths[0] + math.ceil(self._cic_orders[0] * math.log2(length)))
        stages = zip(self.layout.steps, widths, self.paces[1], strict=True)
        return [
            Setting(self.needs.family, step.ratio, width, self.needs.channels, pace) for step, width, pace in stages
        ]

    # What each stage must do.

    def _of_kind(self, *kinds: str) -> list[int]:
        return [k for k, step in enumerate(self.layout.steps) if step.kind in kinds]

    @cached_property
    def _equaliser(self) -> int | None:
        """The filter that is nearest to the sharp stage, of those whose taps are free."""
        return min(self._of_kind("polyphase"), key=lambda k: abs(k - self.layout.sharp), default=None)

    @cached_property
    def _order(self) -> list[int]:
        """The stages in the order in which they are designed: from the ports towards the equaliser."""
        sharp, count = self.layout.sharp, len(self.layout.steps)
        return sorted(
            range(count), key=lambda k: (k == self._equaliser, self.layout.steps[k].kind != "cic", -abs(k - sharp))
        )

    @property
    def _leak(self) -> float:
        return gain_of(-self.needs.mask.rejection_db - self.margin_db)

    @property
    def _longest(self) -> int | None:
        """The CIC filter's greatest length, if that is set at run time."""
        needs, length = self.needs, self.layout.steps[0].ratio.denominator
        return math.ceil(needs.rate_out * length / needs.lowest) if needs.lowest else None

    def _cic_gain(self, k: int, order: int, length: int | None = None) -> Gain:
        """The gain of a CIC filter. With another `length` than its own, its slower rate stays."""
        length = length or max(self.layout.steps[k].ratio.as_integer_ratio())
        return partial(cic_gain, min(self.rates[k : k + 2]) * length, length, order)

    def _droop(self, k: int, order: int, length: int | None = None) -> float:
        """A CIC filter's gain at the passband's edge."""
        length = length or max(self.layout.steps[k].ratio.as_integer_ratio())
        turn = math.pi * self.needs.mask.passband / min(self.rates[k : k + 2])
        return abs(math.sin(turn) / (length * math.sin(turn / length))) ** order

    def _cic_leak(self, k: int, order: int) -> float:
        """What a CIC filter lets through, once the equaliser has undone its droop."""
        ratio, slow, guard = self.layout.steps[k].ratio, min(self.rates[k : k + 2]), self._roles.guard(k)
        raised = 1 if self._equaliser is None else 1 / self._droop(k, order)
        mask = self.needs.mask
        if k == self.layout.sharp and mask.stopband:
            # Alone, it must reject the stopband's edge and its own first side lobe.
            f = np.r_[self._roles.stop, slow * 1.43, slow * 1.5]
            return float(self._cic_gain(k, order)(f[f <= max(self.rates) / 2]).max(initial=0))
        # At a whole ratio each image counts alone, as an alias does. The length 1 has none, so 2 is the worst.
        ratio = Fraction(1, max(2, *ratio.as_integer_ratio())) if self._is_whole else ratio
        tones = ((mask.passband + (guard - mask.passband) * place, gain) for place, gain in _TRANSITION)
        return raised * max(gain * cic_spurs(ratio, order, tone / slow) for tone, gain in tones)

    @cached_property
    def _cic_orders(self) -> dict[int, int]:
        """Each CIC filter's lowest order that meets the mask."""
        orders, adding = {}, range(len(self.layout.steps) if self._is_whole else self._roles.decimators, 99)
        for k in self._of_kind("cic"):
            allowed = self._leak * (_CIC_SHARE if k in adding else 1)
            orders[k] = next((n for n in range(1, MAX_CIC_ORDER + 1) if self._cic_leak(k, n) <= allowed), 0)
        least = _LEAST_GAIN if self._equaliser is not None else gain_of(-self.needs.mask.ripple_db)
        if (
            not all(orders.values())
            or math.prod(self._droop(k, order, self._longest) for k, order in orders.items()) < least
        ):
            raise Unfit("no CIC filter will do")
        return orders

    def _only_shifts(self, k: int) -> bool:
        """Whether the equaliser's taps make up for a CIC filter's gain, which is no power of two."""
        length = max(self.layout.steps[k].ratio.as_integer_ratio())
        return self._equaliser is not None and not (self.template.wrap or self._longest) and length & length - 1 > 0

    def _cic(self, k: int) -> CicDesign:
        ratio, order = self.layout.steps[k].ratio, self._cic_orders[k]
        if self._longest:
            return VariableCicDesign(ratio=ratio, order=order, longest=self._longest)
        return CicDesign(ratio=ratio, order=order, shift_only=self._only_shifts(k))

    @cached_property
    def _made_up_gain(self) -> float:
        """The gain that the CIC filters leave to the equaliser."""
        gains = (
            max(self.layout.steps[k].ratio.as_integer_ratio()) ** (order - (self.layout.steps[k].ratio > 1))
            for k, order in self._cic_orders.items()
            if self._only_shifts(k)
        )
        return float(math.prod(Fraction(1 << (gain - 1).bit_length(), gain) for gain in gains))

    @cached_property
    def _ripple(self) -> float:
        """The error that the equaliser's passband may have. A run-time factor changes the droop, which uses some up."""
        allowed = 1 - gain_of(-self.needs.mask.ripple_db)
        spread = (
            1 - self._droop(0, self._cic_orders[0], self._longest) / self._droop(0, self._cic_orders[0])
            if self._longest
            else 0
        )
        if allowed - spread < spread / 2:
            raise Unfit("the droop varies too much")
        return 0.995 * (allowed - spread)

    @cached_property
    def _peak(self) -> float:
        """About the most that the filters together amplify a tone."""
        droop = math.prod(self._droop(k, order) for k, order in self._cic_orders.items())
        return (1 + 2 * self._loose_ripple * (len(self._of_kind("polyphase")) > 1) + self._ripple) / (
            1 if self._equaliser is None else droop
        )

    @property
    def _loose_ripple(self) -> float:
        return min(_LOOSE_RIPPLE, 30 * self._ripple)

    def _allowed_leak(self, k: int, designed: Mapping[int, SummingDesign]) -> float:
        """The spurs that a filter or a resampler may have, given the stages that are `designed` so far."""
        roles = self._roles
        if self._is_whole:
            return self._leak * (1 if k == self.layout.sharp else 1 - 2 * self._loose_ripple)
        if k < roles.decimators:
            return self._leak / self._peak
        adding = [j for j in self._order if j >= roles.decimators]
        cics = sum(self._cic_leak(j, self._cic_orders[j]) for j in adding if j in self._cic_orders)
        left, others = self._leak - cics, [j for j in adding[:-1] if j not in self._cic_orders]
        if k != adding[-1]:
            return _FILTERS_SHARE * left / len(others) / self._peak
        if not designed:
            return left * (1 - _FILTERS_SHARE * bool(others))
        peak = math.prod(peak_of(stage.cascade[0]) for stage in designed.values() if isinstance(stage, PolyphaseDesign))
        used = sum(roles.spurs(j, designed[j]) for j in others) * self._peak
        return max(left - used, _LEAST_SHARE * self._leak) / peak

    def _allowed_ripple(self, k: int, leak: float) -> float:
        """The error that a filter's passband may have. The equaliser cannot undo the ripple of a sharper filter."""
        steps, sharp = self.layout
        sharp_ripple = min(_HALF_BAND_RIPPLE * self._ripple, self._leak) if sharp != self._equaliser else 0
        if k == self._equaliser:
            return self._ripple - sharp_ripple
        allowed = (
            self._ripple / len(steps) if self._equaliser is None else sharp_ripple if k == sharp else self._loose_ripple
        )
        return min(allowed, leak) if steps[k].kind == "half-band" else allowed

    def _lowpass(self, k: int, designed: Mapping[int, SummingDesign]) -> StageLowpass:
        (kind, ratio), rate, is_sharp = self.layout.steps[k], self.rates[k], k == self.layout.sharp
        if (
            kind == "half-band"
            and is_sharp
            and self._roles.stop < min(self.rates[k : k + 2]) - self.needs.mask.passband - 1e-9 * rate
        ):
            raise Unfit("a half-band filter's stopband starts too late")
        gain, beside = self._made_up_gain if k == self._equaliser else 1.0, self._beside(k, designed)
        leak = self._allowed_leak(k, designed)
        return StageLowpass(
            ratio,
            self.needs.mask.passband / rate,
            self._allowed_ripple(k, leak),
            self._roles.guard(k) / rate,
            self._roles.stop / rate if is_sharp else None,
            leak,
            summed=not self._is_whole,
            confined=k > self.layout.sharp,
            beside=lambda f: math.prod((one(f * rate) for one in beside), start=np.ones(len(f))),
            gain=gain,
            gain_error=1 if gain == 1 else _CONSTANT_ERROR * 2.0 ** (1 - self.template.out_width),
            half_band=kind == "half-band",
            minimum_phase=self.needs.phase == "minimum",
        )

    def _beside(self, k: int, designed: Mapping[int, SummingDesign]) -> list[Gain]:
        """The gains inside a filter's constraints: all other stages' for the equaliser, and else the faster ones'."""
        if self.layout.steps[k].kind == "half-band" or not (self._is_whole or k == self._equaliser):
            return []
        return [
            self._cic_gain(j, stage.order)
            if isinstance(stage, CicDesign)
            else partial(_taps_gain, stage.cascade[0], self.rates[j])
            for j, stage in designed.items()
            if not isinstance(stage, ResamplerDesign)
            and j != self.layout.sharp
            and (k == self._equaliser or self.rates[j] + self.rates[j + 1] > self.rates[k] + self.rates[k + 1])
        ]

    def _kernel(self, k: int) -> dict[str, Any]:
        ratio, band = self.layout.steps[k].ratio, self._roles.guard(k) / self.rates[k]
        rejection = -20 * math.log10(self._allowed_leak(k, {}))
        if rejection >= 149 or band >= 0.45 * min(1.0, float(ratio)):
            raise Unfit("no kernel will do")
        return {"ratio": ratio, "kernel": "band", "band": band, "rejection": round(rejection + 0.05, 1)}

    # What it would cost.

    def _shared_size(self, k: int, length: int, word_bits: int, *, soft: bool = False) -> Cells:
        half_band, symmetric = self.layout.steps[k].kind == "half-band", self.needs.phase == "linear"
        return rough_shared_size(
            self._settings[k], length, word_bits, half_band=half_band, symmetric=symmetric, soft=soft
        )

    @cached_property
    def _rough_lowpasses(self) -> dict[int, StageLowpass]:
        return {k: self._lowpass(k, {}) for k in self._of_kind("polyphase", "half-band")}

    def _rough_filter(self, k: int) -> list[Datapath]:
        lowpass, at = self._rough_lowpasses[k], self._settings[k]
        if (length := lowpass.legal_length(math.ceil(_HOPED_LENGTH * lowpass.rough_length))) > MAX_TAPS:
            raise Unfit("a filter would be too long")
        bits = lowpass.word_bits(lowpass.rough_bits(length, 1))
        shared, frame = self._shared_size(k, length, bits), at.frame
        taps = length / (1 + lowpass.half_band) * frame.sums / lowpass.up
        needed = lowpass.word_bits(replace(lowpass, gain_error=1).rough_bits(length, 1))
        # Unless a phase is symmetric, its taps cannot be added in pairs first.
        digits = (
            taps
            * (0.5 + 0.15 * needed + 0.3 * lowpass.half_band)
            * (1 if lowpass.up <= 2 and not lowpass.minimum_phase else 1.4)
        )
        multipliers = math.ceil(taps / (1 + (lowpass.up <= 2)) / (at.rounds * at.pace.clocks))
        history = length / lowpass.up * at.width * at.turns
        if network_luts(frame, digits, bits, history) < shared_luts(multipliers, at.width, bits):
            adders = network_size(
                at, network_luts(frame, digits, bits, 0), frame.digit_bits + bits + 1, length / lowpass.up
            )
            return [Datapath("rom", shared), Datapath("adders", adders)]
        return [
            Datapath("rom", shared),
            Datapath("adders", self._shared_size(k, length, bits, soft=True), is_fallback=True),
        ]

    def _rough_stage(self, k: int) -> list[Datapath]:
        at, kind = self._settings[k], self.layout.steps[k].kind
        if kind == "cic" and self._longest:
            cells = variable_cic_size(at, self._cic_orders[k], self._longest, at.width + 4, at.width + 2)
        elif kind == "cic":
            length = max(at.ratio.as_integer_ratio())
            divides, later = length & length - 1 > 0 and not self._only_shifts(k), self._settings[k + 1 : k + 2]
            shares = at.copies > 1 and at.ratio < 1 < at.rounds and any(one.turns > 1 for one in later)
            cells = cic_size(at, self._cic_orders[k], divides=divides, shares_combs=shares)
        elif kind == "resampler":
            band, rejection = (self._kernel(k)[name] for name in ("band", "rejection"))
            knots = 2 * math.ceil((rejection + 5) / (27 * (min(1.0, float(at.ratio)) - 2 * band)))
            cells = resampler_size(at, knots, int(rejection / 20) + 2, int(rejection / 6) + 4)
        else:
            return self._rough_filter(k)
        return [Datapath(None, cells)]

    @cached_property
    def rough(self) -> tuple[Cells, list[Datapath]]:
        """The converter's size, from formulas for the filters' lengths, and the datapath that each stage has in it."""
        if not self._roles.has_room:
            raise Unfit("a rate is too low for the band")
        links = links_size(self._settings, self.template.out_width, is_fast=False)
        return cheapest_datapaths([self._rough_stage(k) for k in range(len(self.layout.steps))], links, self.needs)

    @property
    def rough_delay(self) -> float:
        """The delay in seconds, from formulas for the filters' lengths, if the phase is linear."""
        firs = (own.rough_length / (own.up * self.rates[k]) for k, own in self._rough_lowpasses.items())
        cics = (order / min(self.rates[k : k + 2]) for k, order in self._cic_orders.items())
        return (sum(firs) + sum(cics) + sum(8 / self.rates[k] for k in self._of_kind("resampler"))) / 2

    @property
    def effort(self) -> int:
        """A measure of the time that designing these filters takes, counted in taps."""
        is_network = [arch == "adders" and not is_fallback for arch, _, is_fallback in self.rough[1]]
        taps = sum(
            own.rough_length * (_NETWORK_EFFORT if is_network[k] else 1) for k, own in self._rough_lowpasses.items()
        )
        return taps + _KERNEL_EFFORT * len(self._of_kind("resampler"))

    # Its stages.

    def _filter(self, k: int, designed: Mapping[int, SummingDesign]) -> PolyphaseDesign:
        lowpass, (arch, _, is_fallback) = self._lowpass(k, designed), self.rough[1][k]

        def price(length: int, word_bits: int) -> float:
            return (
                self.needs.family.score(self._shared_size(k, length, word_bits, soft=is_fallback))
                * length**_DELAY_WEIGHT
            )

        def network_price(words: Integers) -> float:
            return self.needs.family.score(built_network_size(self._settings[k], words))

        taps = (
            lowpass.taps_with_few_digits(network_price) if arch == "adders" and not is_fallback else lowpass.taps(price)
        )
        return PolyphaseDesign(ratio=lowpass.ratio, coefficients=tuple(taps.tolist()), arch=arch or "rom")

    def stages(self) -> list[SummingDesign]:
        """Design the stages, at their default widths."""
        designed: dict[int, SummingDesign] = {}
        for k in self._order:
            if (kind := self.layout.steps[k].kind) == "cic":
                designed[k] = self._cic(k)
            elif kind == "resampler":
                designed[k] = ResamplerDesign(exact=not self.needs.variable, **self._kernel(k))
            else:
                designed[k] = self._filter(k, dict(designed))
        return [designed[k] for k in sorted(designed)]
