"""What each stage of a layout must do: its share of the mask's ripple and of its rejection.

One filter, the equaliser, has the other stages' gain inside its constraints, and so undoes their droop at no cost.
Frequencies are in Hz, and errors are parts of a tone's amplitude.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...options import MAX_CIC_ORDER
from ..design import Design
from ..filter_design.masks import gain_of, peak_of
from ..filter_design.response import Rational, response
from ..filter_design.stage_lowpass import StageLowpass
from ..rates.cic import CicDesign
from ..rates.polyphase import PolyphaseDesign
from ..rates.resampler import ResamplerDesign
from ..rates.variable_cic import VariableCicDesign
from ..single import SummingDesign
from .measuring import Roles, cic_gain, cic_spurs

Gain = Callable[[Floats], Floats]
# The stages that have been designed so far, by their index in the layout.
Designed = Mapping[int, SummingDesign]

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
# Where the stages' spurs add up, a CIC filter may use the first of these parts of what is allowed. Of the rest, the
# filters but the last one to be designed get the second part together, and the last one never gets under the third.
_CIC_SHARE, _FILTERS_SHARE, _LEAST_SHARE = 0.7, 0.45, 0.05


class Unfit(InputError):
    """This layout cannot meet the requirements."""


def _taps_gain(stage: Rational, rate: float, f: Floats) -> Floats:
    return np.asarray(response([stage], f / rate) * stage.up / stage.taps.sum())


@dataclass(frozen=True)
class Targets(Roles):
    """The stages' targets. Any of its members may raise `Unfit`.

    `template` is a design that holds the converter's options, such as its widths and channels. The stages aim for
    `margin_db` more rejection than `needs` asks for.
    """

    template: Design
    margin_db: float = 0.0

    def of_kind(self, *kinds: str) -> list[int]:
        return [k for k, step in enumerate(self.layout.steps) if step.kind in kinds]

    @cached_property
    def _equaliser(self) -> int | None:
        """The filter that is nearest to the sharp stage, of those whose taps are free."""
        return min(self.of_kind("polyphase"), key=lambda k: abs(k - self.layout.sharp), default=None)

    @cached_property
    def order(self) -> list[int]:
        """The order in which to design the stages: the CIC filters, then towards the sharp stage, and the equaliser."""
        steps, sharp = self.layout
        return sorted(range(len(steps)), key=lambda k: (k == self._equaliser, steps[k].kind != "cic", -abs(k - sharp)))

    @property
    def _leak(self) -> float:
        return gain_of(-self.needs.mask.rejection_db - self.margin_db)

    # The CIC filters.

    @property
    def longest(self) -> int | None:
        """The CIC filter's greatest length, if that is set at run time."""
        needs = self.needs
        return math.ceil(needs.rate_out * self.layout.steps[0].factor / needs.lowest) if needs.lowest else None

    def _cic_gain(self, k: int, order: int) -> Gain:
        return partial(cic_gain, max(self.rates[k : k + 2]), self.layout.steps[k].factor, order)

    def _droop(self, k: int, order: int, length: int | None = None) -> float:
        """A CIC filter's gain at the passband's edge. With another `length` than its own, its slower rate stays."""
        length, turn = length or self.layout.steps[k].factor, math.pi * self.needs.mask.passband / self.slower_rate(k)
        return abs(math.sin(turn) / (length * math.sin(turn / length))) ** order

    def _cic_leak(self, k: int, order: int) -> float:
        """What a CIC filter lets through, once the equaliser has undone its droop."""
        step, slower, mask = self.layout.steps[k], self.slower_rate(k), self.needs.mask
        if k == self.layout.sharp and mask.stopband:
            # Alone, it must reject the stopband's edge and its own first side lobe.
            f = np.r_[self.stop, slower * 1.43, slower * 1.5]
            return float(self._cic_gain(k, order)(f[f <= max(self.rates) / 2]).max(initial=0))
        # At a whole ratio each image counts alone, as an alias does. The length 1 has none, so 2 is the worst.
        ratio = Fraction(1, max(2, step.factor)) if self.is_whole else step.ratio
        tones = ((mask.passband + (self.guard(k) - mask.passband) * place, gain) for place, gain in _TRANSITION)
        leak = max(gain * cic_spurs(ratio, order, tone / slower) for tone, gain in tones)
        return leak if self._equaliser is None else leak / self._droop(k, order)

    @cached_property
    def cic_orders(self) -> dict[int, int]:
        """Each CIC filter's lowest order that meets the mask."""
        orders = {}
        for k in self.of_kind("cic"):
            allowed = self._leak * (1 if self.is_whole or k < self.decimators else _CIC_SHARE)
            orders[k] = next((n for n in range(1, MAX_CIC_ORDER + 1) if self._cic_leak(k, n) <= allowed), 0)
        droop = math.prod(self._droop(k, order, self.longest) for k, order in orders.items())
        least = gain_of(-self.needs.mask.ripple_db) if self._equaliser is None else _LEAST_GAIN
        if not all(orders.values()) or droop < least:
            raise Unfit("no CIC filter will do")
        return orders

    def divides(self, k: int) -> bool:
        """Whether a CIC filter multiplies to make its gain 1. Where it can, it leaves that to the equaliser's taps."""
        return self.layout.steps[k].factor.bit_count() > 1 and (self._equaliser is None or self.template.wrap)

    def _only_shifts(self, k: int) -> bool:
        return self.layout.steps[k].factor.bit_count() > 1 and not (self.divides(k) or self.longest)

    def cic(self, k: int) -> CicDesign:
        ratio, order = self.layout.steps[k].ratio, self.cic_orders[k]
        if self.longest:
            return VariableCicDesign(ratio=ratio, order=order, longest=self.longest)
        return CicDesign(ratio=ratio, order=order, shift_only=self._only_shifts(k))

    @cached_property
    def _made_up_gain(self) -> float:
        """The gain that the CIC filters leave to the equaliser."""
        steps = {k: self.layout.steps[k] for k in self.cic_orders if self._only_shifts(k)}
        gains = (step.factor ** self.cic_orders[k] // step.ratio.numerator for k, step in steps.items())
        return float(math.prod(Fraction(1 << (gain - 1).bit_length(), gain) for gain in gains))

    # The other filters.

    @cached_property
    def _ripple(self) -> float:
        """The error that the whole passband may have. A run-time factor changes the droop, which uses some up."""
        allowed, spread = 1 - gain_of(-self.needs.mask.ripple_db), 0.0
        if self.longest:
            spread = 1 - self._droop(0, self.cic_orders[0], self.longest) / self._droop(0, self.cic_orders[0])
        if allowed - spread < spread / 2:
            raise Unfit("the droop varies too much")
        return 0.995 * (allowed - spread)

    @property
    def _loose_ripple(self) -> float:
        return min(_LOOSE_RIPPLE, 30 * self._ripple)

    @cached_property
    def _peak(self) -> float:
        """About the most that the filters together amplify a tone."""
        ripples = self._ripple + 2 * self._loose_ripple * (len(self.of_kind("polyphase")) > 1)
        droop = math.prod(self._droop(k, order) for k, order in self.cic_orders.items())
        return (1 + ripples) / (1 if self._equaliser is None else droop)

    def _allowed_leak(self, k: int, designed: Designed) -> float:
        """The spurs that a filter or a resampler may have. The last of those whose spurs add up gets what is left."""
        if self.is_whole:
            return self._leak * (1 if k == self.layout.sharp else 1 - 2 * self._loose_ripple)
        if k < self.decimators:
            return self._leak / self._peak
        adding = [j for j in self.order if j >= self.decimators]
        left = self._leak - sum(self._cic_leak(j, self.cic_orders[j]) for j in adding if j in self.cic_orders)
        others = [j for j in adding[:-1] if j not in self.cic_orders]
        if k != adding[-1]:
            return _FILTERS_SHARE * left / len(others) / self._peak
        if not designed:
            return left * (1 - _FILTERS_SHARE * bool(others))
        peak = math.prod(peak_of(stage.cascade[0]) for stage in designed.values() if isinstance(stage, PolyphaseDesign))
        used = sum(self.spurs(j, designed[j]) for j in others) * self._peak
        return max(left - used, _LEAST_SHARE * self._leak) / peak

    def _allowed_ripple(self, k: int) -> float:
        """The error that a filter's passband may have. The equaliser cannot undo the ripple of a sharper filter."""
        steps, sharp = self.layout
        if self._equaliser is None:
            return self._ripple / len(steps)
        sharp_ripple = 0 if sharp == self._equaliser else min(_HALF_BAND_RIPPLE * self._ripple, self._leak)
        if k == self._equaliser:
            return self._ripple - sharp_ripple
        return sharp_ripple if k == sharp else self._loose_ripple

    def _beside(self, k: int, designed: Designed) -> Gain:
        """The gain inside a filter's constraints: all other stages' for the equaliser, and else the faster ones'."""
        gains: list[Gain] = []
        for j, stage in designed.items():
            is_faster = self.is_whole and sum(self.rates[j : j + 2]) > sum(self.rates[k : k + 2])
            counts = (is_faster or k == self._equaliser) and self.layout.steps[k].kind != "half-band"
            if counts and isinstance(stage, CicDesign):
                gains.append(self._cic_gain(j, stage.order))
            elif counts and j != self.layout.sharp and not isinstance(stage, ResamplerDesign):
                gains.append(partial(_taps_gain, stage.cascade[0], self.rates[j]))
        return lambda f: math.prod((gain(f * self.rates[k]) for gain in gains), start=np.ones(len(f)))

    def lowpass(self, k: int, designed: Designed) -> StageLowpass:
        """Return a polyphase filter's target. With nothing `designed`, it is good enough to estimate the filter."""
        (kind, ratio), rate, mask = self.layout.steps[k], self.rates[k], self.needs.mask
        is_sharp, is_half_band = k == self.layout.sharp, kind == "half-band"
        if is_half_band and is_sharp and self.stop < self.slower_rate(k) - mask.passband - 1e-9 * rate:
            raise Unfit("a half-band filter's stopband starts too late")
        gain, leak = self._made_up_gain if k == self._equaliser else 1.0, self._allowed_leak(k, designed)
        return StageLowpass(
            ratio,
            mask.passband / rate,
            min(self._allowed_ripple(k), leak) if is_half_band else self._allowed_ripple(k),
            self.guard(k) / rate,
            self.stop / rate if is_sharp else None,
            leak,
            summed=not self.is_whole,
            confined=k > self.layout.sharp,
            beside=self._beside(k, designed),
            gain=gain,
            gain_error=1 if gain == 1 else _CONSTANT_ERROR * 2.0 ** (1 - self.template.out_width),
            half_band=is_half_band,
            minimum_phase=self.needs.phase == "minimum",
        )

    def kernel(self, k: int) -> dict[str, Any]:
        """Return a resampler's options."""
        ratio, band = self.layout.steps[k].ratio, self.guard(k) / self.rates[k]
        rejection = -20 * math.log10(self._allowed_leak(k, {}))
        if rejection >= 149 or band >= 0.45 * min(1.0, float(ratio)):
            raise Unfit("no kernel will do")
        return {"ratio": ratio, "kernel": "band", "band": band, "rejection": round(rejection + 0.05, 1)}
