"""The search: rank every layout by formulas, design the best few, and keep the cheapest that meets the mask."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

from ...errors import CheckFailed, InputError
from ...notebook import Chart
from ...results import Result
from ..design import PORT_OPTIONS, Design
from ..filter_design.masks import Reached
from ..filter_design.response import Rational, response_curve
from ..rates.cic import CicDesign
from ..rates.resampler import MAX_EXACT_PHASES
from ..rates.variable_cic import VariableCicDesign
from ..single import filter_designs
from .layouts import Layout, layouts, with_a_step, with_a_variable_cic
from .plans import Plan, Unfit, drawn_cascade, size_of
from .requirements import MAX_LANES, Frequency, Requirements, in_hertz
from .sizes import Size

_PORTS = "width", "out_width", "channels", "tolerance", *PORT_OPTIONS
# Up to _DESIGNED layouts are designed in full, if their rough size is within the factor _WITHIN of the best.
_DESIGNED, _WITHIN, _MOST_TRIED = 8, 2.0, 24
# Once one candidate exists, the others together may take about as long to design as a filter of this many taps.
_EFFORT = 6000
_FINE_STEP = 8


class Candidate(NamedTuple):
    """A design that meets the mask, and its estimated `size` on an ECP5."""

    design: Design
    reached: Reached
    size: Size

    @property
    def stages(self) -> list[dict[str, Any]]:
        def of(design: Design, own: Rational, bits: int) -> dict[str, Any]:
            up, down = design.ratio.as_integer_ratio()
            facts = {"core": design.core, "up": up, "down": down, "length": len(own.taps), "bits": bits}
            return facts | ({"order": design.options["order"]} if "order" in design.options else {})

        return [
            of(design, own, stage.result.bits)
            for design, stage, own in zip(
                filter_designs(self.design), self.design.filters, drawn_cascade(self.design), strict=True
            )
        ]

    def __str__(self) -> str:
        designs = (stage.design for stage in self.design.filters)
        return ", ".join(f"{design.core} by {design.ratio} ({design.size_in_words})" for design in designs)

    def summary(self) -> dict[str, Any]:
        size = {"lut": round(self.size.lut), "dsp": self.size.dsp, "bram": self.size.ram}
        return {"stages": self.stages, **self.reached.facts(), **size}


@dataclass(frozen=True, repr=False)
class Converter(Result):
    """`candidates` all meet the requirements, and the cheapest comes first."""

    needs: Requirements
    candidates: list[Candidate]

    def facts(self) -> dict[str, object]:
        best, needs = self.candidates[0], self.needs
        figures = {name: value for name, value in best.summary().items() if name != "stages"}
        return {"rates": f"{in_hertz(needs.rate_in)}Hz to {in_hertz(needs.rate_out)}Hz", "stages": str(best), **figures}

    def _chart(self) -> Chart:
        f, gain = response_curve(drawn_cascade(self.design), float(self.design.ratio))
        return Chart("Hz", "gain, dB", {"response": (f * float(self.needs.rate_in), gain)})

    @property
    def design(self) -> Design:
        return self.candidates[0].design

    @property
    def delay(self) -> float:
        """The converter's delay in seconds. It is the same at every frequency."""
        return self.design.pipeline.delay_inputs / float(self.needs.rate_in)

    def summary(self) -> dict[str, Any]:
        design, mask = self.design, self.needs.mask
        return {
            **self.candidates[0].summary(),
            "clocks": design.clocks,
            "delay_seconds": self.delay,
            "lanes": design.lanes,
            "passband": mask.passband,
            "stopband": mask.stopband,
            "error_bound_lsb": design.error_bound_lsb,
            **{name: value for name, value in design.facts().items() if name in ("factors", "settle", "step")},
            "candidates": [candidate.summary() for candidate in self.candidates],
        }


def _fit(needs: Requirements, template: Design, tried: Iterable[Layout]) -> Iterator[Plan]:
    for layout in dict.fromkeys(tried):
        with suppress(Unfit):
            if (plan := Plan(needs, layout, template)).rough_size:
                yield plan


def _plans(needs: Requirements, template: Design) -> list[Plan]:
    """Return the plans that may work.

    With a run-time factor, keep only those whose steps are fine and end on the greatest factor.
    """
    factor = needs.faster / needs.slower
    if not needs.lowest:
        return list(_fit(needs, template, with_a_step(factor) if needs.variable else layouts(factor)))
    greatest = needs.faster / needs.lowest
    plans = list(_fit(needs, template, with_a_variable_cic(factor.numerator, greatest)))

    def flaws(plan: Plan) -> tuple[bool, Fraction]:
        step = plan.rates[1] / plan.rates[-1]
        return bool(greatest % step), max(step, Fraction(_FINE_STEP))

    fewest = min(map(flaws, plans), default=None)
    return [plan for plan in plans if flaws(plan) == fewest]


def _candidate(plan: Plan) -> Candidate | None:
    """Design one plan.

    The stages are designed one by one, so together they may just miss the mask; then they aim higher.
    """
    mask = plan.needs.mask
    for _ in range(3):
        try:
            design = plan.design()
            size = Size().plus(*map(size_of, filter_designs(design)))
        except InputError:
            return None
        reached = plan.reached(design)
        if reached.ripple_db > mask.ripple_db:
            return None
        if reached.rejection_db >= mask.rejection_db:
            return Candidate(design, reached, size.times(2 if design.wrap else 1))
        plan = replace(plan, margin_db=plan.margin_db + mask.rejection_db - reached.rejection_db + 0.3)
    return None


def _refusal(needs: Requirements, template: Design) -> InputError:
    """Build the refusal, which names the nearest requirements that some layout can meet."""

    def possible(**changes: Any) -> bool:
        return any(_plans(replace(needs, **changes), template))

    words = needs.faster * needs.channels
    for clock in (*(words / lanes for lanes in range(MAX_LANES, 0, -1)), 2 * words, 4 * words):
        if clock > needs.clock and possible(clock=clock):
            return InputError(
                f"the clock is too slow for {in_hertz(words)} samples a second. The core would have to take "
                "several samples in each clock (lanes), and lanes need one channel, and a first "
                "stage whose ratio is a multiple of their number; "
                f"--mhz {math.ceil(clock / 1000) / 1000:g} is the least that will do"
            )
    edge = needs.mask.stopband or float(needs.slower) / 2
    for step in range(0 if needs.lowest else 80):
        passband = float(
            f"{needs.mask.passband - (edge - needs.mask.passband) * (1.25**step - 1) - edge * 1e-6 * step:.5g}"
        )
        if passband > 0 and possible(mask=needs.mask._replace(passband=passband)):
            return InputError(
                f"the transition is too narrow for any filter; --passband {in_hertz(passband)} can be met"
            )
    factor = needs.faster / needs.slower
    if needs.lowest:
        easier = in_hertz(needs.rate_in / max(16, 8 * math.ceil(factor / 8)), 12)
        return InputError(
            f"no filters keep this mask from the factor {factor} up: it must be a CIC filter's length times a step "
            f"from 2 to 64, and the CIC's droop must vary little; --to {easier} is easier"
        )
    nearest = factor.limit_denominator(max(1, MAX_EXACT_PHASES // (8 * math.ceil(factor))))
    rate = needs.rate_in * nearest if needs.rising else needs.rate_in / nearest
    cure = f"--to {rate} is the nearest that can be had" if nearest != factor else "ask for less rejection"
    return InputError(f"no stages give the ratio {needs.rate_out / needs.rate_in} with this mask; {cure}")


def design_converter(
    rate_in: Frequency,
    rate_out: Frequency,
    *,
    passband: Frequency | None = None,
    stopband: Frequency | None = None,
    ripple: float = 0.1,
    rejection: float = 80.0,
    mhz: float | None = None,
    lowest: Frequency | None = None,
    variable: bool = False,
    progress: Callable[[int, int], object] | None = None,
    **options: Any,
) -> Converter:
    """Return the cheapest converter between two sample rates. Frequencies are numbers in Hz, or texts such as 48k.

    Parameters
    ----------
    passband, ripple : up to there, the gain departs from 0 dB by at most so many. By default 0.4 of the slower rate.
    rejection : in dB, of all that would alias into the passband, of its images, and of all from any `stopband` up.
    mhz : the clock rate, which decides how multipliers are shared, or how many lanes there are.
    lowest : let the port `factor` lower the output's rate at run time, down to this.
    variable : let the port `step` set any output rate from the input's up to `rate_out`.
    options : those of the ports, such as `width`, `out_width`, `channels` and `tolerance`.

    >>> converter = design_converter("3.072M", "48k", passband="20k", rejection=90, width=1, mhz=12.288)
    >>> converter.design.ratio, converter.summary()["rejection_db"] >= 90
    (Fraction(1, 64), True)
    """
    if strange := [name for name in options if name not in _PORTS]:
        raise InputError(f"design chooses {strange[0]} itself; it takes {', '.join(_PORTS)}")
    template = CicDesign(**options)
    needs = Requirements.checked((rate_in, rate_out), (passband, stopband), ripple, rejection, mhz, template)
    needs = needs.at_run_time(lowest, variable)
    if needs.lowest:
        VariableCicDesign(longest=32, **options)  # refuses the options that a factor excludes
    plans = sorted(_plans(needs, template), key=lambda plan: plan.rough_size.score)
    if not plans:
        raise _refusal(needs, template)
    found: list[Candidate] = []
    effort, best = 0, math.inf
    for plan in plans[:_MOST_TRIED]:
        if len(found) == _DESIGNED or (len(found) > 1 and plan.rough_size.score > _WITHIN * best):
            break
        if found and effort + plan.effort > _EFFORT:
            continue
        effort += plan.effort * bool(found)
        if candidate := _candidate(plan):
            found.append(candidate)
            best = min(best, plan.rough_size.score)
        if progress:
            progress(len(found), min(_DESIGNED, len(plans)))
    if not found:
        raise CheckFailed("no layout met this mask with rounded taps; ask for less rejection, or allow more ripple")
    return Converter(needs, sorted(found, key=lambda candidate: candidate.size.score))
