"""One layout, worked out: how its stages keep up with the clock, what they would cost, and then their taps."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from operator import mul

from ...arrays import Integers
from ...errors import InputError
from ...options import MAX_CLOCKS, MAX_LANES, MAX_TAPS
from ..filter_design.stage_lowpass import StageLowpass
from ..pacing import Pace, stage_paces
from ..rates.digit_serial import network_luts, shared_luts
from ..rates.polyphase import PolyphaseDesign
from ..rates.rate_filter import check_lanes
from ..rates.resampler import ResamplerDesign
from ..single import SummingDesign
from . import sizes
from .datapaths import Datapath, cheapest_datapaths
from .ends import rough_ends
from .families import Cells
from .sizes import Setting
from .targets import Designed, Targets, Unfit

# Designing a resampler's kernel takes about as long as a filter of so many taps. A tap with few digits takes
# as long as so many others.
_KERNEL_EFFORT, _NETWORK_EFFORT = 3000, 25
# A filter that is a hundredth longer has more delay, so it must be cheaper by this many hundredths.
_DELAY_WEIGHT = 0.1
# Kaiser's formula gives a filter's length only roughly, so the ranking counts on this part of it.
_HOPED_LENGTH = 0.97
# A resampler's kernel spans about this many input samples.
_USUAL_KNOTS = 8


def _rough_digits(lowpass: StageLowpass, length: int) -> float:
    """Estimate the signed digits of one tap, in the mean. A tap that is not added to its mirror image counts more."""
    bits = lowpass.word_bits(replace(lowpass, gain_error=1).rough_bits(length, 1))
    is_paired = lowpass.up <= 2 and not lowpass.minimum_phase
    return (0.5 + 0.15 * bits + 0.3 * lowpass.half_band) * (1 if is_paired else 1.4)


@dataclass(frozen=True)
class Plan(Targets):
    """Estimates and designs the stages of one converter."""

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
        template, steps, needs = self.template, self.layout.steps, self.needs
        inner = template.out_width + max(1, 2 - math.floor(math.log2(2 * template.tolerance - 1)))
        widths = [max(2, template.width), *[inner] * (len(steps) - 1)]
        if steps[0].kind == "cic" and len(widths) > 1:
            # A CIC filter's exact sums may be narrower than that.
            widths[1] = min(inner, widths[0] + math.ceil(self.cic_orders[0] * math.log2(steps[0].factor)))
        stages = zip(steps, widths, self.paces[1], strict=True)
        return [Setting(needs.family, step.ratio, width, needs.channels, pace) for step, width, pace in stages]

    # What it would cost.

    def _shared_size(self, k: int, length: int, word_bits: int, *, soft: bool = False) -> Cells:
        kinds = {"half_band": self.layout.steps[k].kind == "half-band", "symmetric": self.needs.phase == "linear"}
        return sizes.rough_shared_size(self._settings[k], length, word_bits, **kinds, soft=soft)

    @cached_property
    def _rough_lowpasses(self) -> dict[int, StageLowpass]:
        return {k: self.lowpass(k, {}) for k in self.of_kind("polyphase", "half-band")}

    def _rough_filter(self, k: int) -> list[Datapath]:
        lowpass, at = self._rough_lowpasses[k], self._settings[k]
        if (length := lowpass.legal_length(math.ceil(_HOPED_LENGTH * lowpass.rough_length))) > MAX_TAPS:
            raise Unfit("a filter would be too long")
        bits, frame, ages = lowpass.word_bits(lowpass.rough_bits(length, 1)), at.frame, length / lowpass.up
        products = ages * frame.sums / (1 + lowpass.half_band)
        digits = products * _rough_digits(lowpass, length)
        multipliers = math.ceil(products / (1 + (lowpass.up <= 2)) / (at.rounds * at.pace.clocks))
        if network_luts(frame, digits, bits, ages * at.width * at.turns) < shared_luts(multipliers, at.width, bits):
            cells = sizes.network_size(at, network_luts(frame, digits, bits, 0), frame.digit_bits + bits + 1, ages)
            adders = Datapath("adders", cells)
        else:
            adders = Datapath("adders", self._shared_size(k, length, bits, soft=True), is_fallback=True)
        return [Datapath("rom", self._shared_size(k, length, bits)), adders]

    def _rough_stage(self, k: int) -> list[Datapath]:
        at, kind = self._settings[k], self.layout.steps[k].kind
        if kind == "cic" and self.longest:
            cells = sizes.variable_cic_size(at, self.cic_orders[k], self.longest, at.width + 4, at.width + 2)
        elif kind == "cic":
            is_last_copied = at.copies > 1 and any(later.turns > 1 for later in self._settings[k + 1 : k + 2])
            shares = is_last_copied and at.ratio < 1 < at.rounds
            cells = sizes.cic_size(at, self.cic_orders[k], divides=self.divides(k), shares_combs=shares)
        elif kind == "resampler":
            band, rejection = (self.kernel(k)[name] for name in ("band", "rejection"))
            knots = 2 * math.ceil((rejection + 5) / (27 * (min(1.0, float(at.ratio)) - 2 * band)))
            cells = sizes.resampler_size(at, knots, int(rejection / 20) + 2, int(rejection / 6) + 4)
        else:
            return self._rough_filter(k)
        return [Datapath(None, cells)]

    @cached_property
    def rough(self) -> tuple[Cells, list[Datapath]]:
        """The converter's size, from formulas for the filters' lengths, and the datapath that each stage has in it."""
        if not self.has_room:
            raise Unfit("a rate is too low for the band")
        links = sizes.links_size(self._settings, self.template.out_width, is_fast=False)
        links += rough_ends(self.needs, self.paces[0].lanes)
        return cheapest_datapaths([self._rough_stage(k) for k in range(len(self.layout.steps))], links, self.needs)

    @property
    def rough_delay(self) -> float:
        """The delay in seconds, from formulas for the filters' lengths, if the phase is linear."""
        firs = sum(own.rough_length / (own.up * self.rates[k]) for k, own in self._rough_lowpasses.items())
        cics = sum(order / self.slower_rate(k) for k, order in self.cic_orders.items())
        return (firs + cics + sum(_USUAL_KNOTS / self.rates[k] for k in self.of_kind("resampler"))) / 2

    @property
    def effort(self) -> int:
        """A measure of the time that designing these filters takes, counted in taps."""
        weights = [_NETWORK_EFFORT if datapath.is_network else 1 for datapath in self.rough[1]]
        taps = sum(own.rough_length * weights[k] for k, own in self._rough_lowpasses.items())
        return taps + _KERNEL_EFFORT * len(self.of_kind("resampler"))

    # Its stages.

    def _filter(self, k: int, designed: Designed) -> PolyphaseDesign:
        lowpass, datapath, family = self.lowpass(k, designed), self.rough[1][k], self.needs.family

        def price(length: int, word_bits: int) -> float:
            cells = self._shared_size(k, length, word_bits, soft=datapath.is_fallback)
            return family.score(cells) * math.pow(length, _DELAY_WEIGHT)

        def network_price(words: Integers) -> float:
            return family.score(sizes.built_network_size(self._settings[k], words))

        taps = lowpass.taps_with_few_digits(network_price) if datapath.is_network else lowpass.taps(price)
        return PolyphaseDesign(ratio=lowpass.ratio, coefficients=tuple(taps.tolist()), arch=datapath.arch or "rom")

    def stages(self) -> list[SummingDesign]:
        """Design the stages, at their default widths."""
        designed: dict[int, SummingDesign] = {}
        for k in self.order:
            if (kind := self.layout.steps[k].kind) == "cic":
                designed[k] = self.cic(k)
            elif kind == "resampler":
                designed[k] = ResamplerDesign(exact=not self.needs.variable, **self.kernel(k))
            else:
                designed[k] = self._filter(k, designed)
        return [designed[k] for k in sorted(designed)]
