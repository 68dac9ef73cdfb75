"""`design_converter`, and the result that it returns."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...errors import InputError
from ...notebook import Chart
from ...results import Result
from ..design import PORT_OPTIONS, Design
from ..filter_design.masks import Reached
from ..filter_design.response import Rational, response_curve
from ..rates.cic import CicDesign
from ..rates.variable_cic import VariableCicDesign
from ..single import filter_designs
from .advice import note_the_clock, past_the_limits, refusal
from .families import Size
from .measuring import delay_of, drawn_cascade
from .requirements import Frequency, Requirements, in_hertz
from .search import Progress, plans_for, search
from .sizes import size_of

_PORTS = "width", "out_width", "channels", "tolerance", *PORT_OPTIONS


class Candidate(NamedTuple):
    """A design that meets the mask, and its estimated `size` on the part that was asked for."""

    design: Design
    reached: Reached
    size: Size

    @property
    def stages(self) -> list[dict[str, Any]]:
        def of(design: Design, own: Rational, bits: int) -> dict[str, Any]:
            up, down = design.ratio.as_integer_ratio()
            facts = {"core": design.core, "up": up, "down": down, "length": len(own.taps), "bits": bits}
            # A CIC filter's order is its number of boxcars. That of any other FIR filter is one under its length.
            facts["order"] = design.options.get("order", len(own.taps) - 1)
            return facts | ({"arch": design.options["arch"]} if "arch" in design.options else {})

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
    """`candidates` all meet the mask and the limits. The best comes first: the cheapest that should reach the clock."""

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
        """The greatest group delay in the passband, in seconds. At linear phase, every frequency has that delay."""
        return delay_of(self.design, self.needs)

    def figures(self, candidate: Candidate) -> dict[str, Any]:
        """Return a candidate's summary, with its delay and the clock rate that it is expected to reach."""
        family = self.needs.family
        timing = {
            "delay_seconds": delay_of(candidate.design, self.needs),
            "expected_mhz": math.floor(family.mhz(size_of(candidate.design, family))),
        }
        return candidate.summary() | timing

    def summary(self) -> dict[str, Any]:
        design, mask, figures = self.design, self.needs.mask, list(map(self.figures, self.candidates))
        return {
            **figures[0],
            "part": self.needs.part,
            "clocks": design.clocks,
            "lanes": design.lanes,
            "parallel": design.parallel,
            "passband": mask.passband,
            "stopband": mask.stopband,
            "error_bound_lsb": design.error_bound_lsb,
            **{name: value for name, value in design.facts().items() if name in ("factors", "settle", "step")},
            "candidates": figures,
        }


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
    part: str = "ecp5",
    max_dsp: int | None = None,
    max_delay: str | float | None = None,
    phase: str = "linear",
    progress: Progress | None = None,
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
    part, max_dsp : rank by the cells of ``ecp5``, ``up5k`` or ``xc7``, and take at most so many DSP blocks there.
    max_delay, phase : the most group delay in the passband, in seconds or as 100u; ``minimum`` phase has far less.
    options : those of the ports, such as `width`, `out_width`, `channels` and `tolerance`.

    >>> converter = design_converter("3.072M", "48k", passband="20k", rejection=90, width=1, mhz=12.288)
    >>> converter.design.ratio, converter.summary()["rejection_db"] >= 90
    (Fraction(1, 64), True)
    """
    if strange := [name for name in options if name not in _PORTS]:
        raise InputError(f"design chooses {strange[0]} itself; it takes {', '.join(_PORTS)}")
    template = CicDesign(**options)
    needs = Requirements.checked((rate_in, rate_out), (passband, stopband), ripple, rejection, mhz, template)
    needs = needs.at_run_time(lowest, variable).within(part, max_dsp, max_delay, phase)
    if needs.lowest:
        VariableCicDesign(longest=32, **options)  # refuses the options that a factor excludes
    if not (plans := plans_for(needs, template)):
        raise refusal(needs, template)
    found, beyond = search(plans, progress)
    if not found:
        raise past_the_limits(needs, template, beyond)
    note_the_clock(needs, template, found[0])
    return Converter(needs, [Candidate(one.design, one.reached, one.cells.size) for one in found])
