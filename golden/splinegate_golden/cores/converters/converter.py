"""`design_converter`, and the result that it returns."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...errors import InputError, whole
from ...notebook import Chart
from ...options import MAX_SHAPED_BITS
from ...results import Result
from ..design import PORT_OPTIONS, Design
from ..filter_design.masks import Reached
from ..filter_design.response import response_curve
from ..rates.cic import CicDesign
from ..rates.variable_cic import VariableCicDesign
from ..single import SummingDesign, part_designs
from ..stages.filter import Filter
from ..stages.stage import Stage
from .advice import note_the_clock, past_the_limits, refusal
from .ends import filter_template, for_the_filters, note_the_ends
from .families import Size
from .measuring import delay_of, drawn_cascade, end_facts, with_blocker
from .requirements import Ends, Frequency, Requirements, hertz, in_hertz
from .search import Progress, plans_for, search
from .sizes import size_of

_PORTS = "width", "out_width", "channels", "tolerance", *PORT_OPTIONS
# These entries of the datasheet are in a converter's summary too.
_STATED = "factors", "settle", "step", "frequency", "sfdr_db", "error_filter", "filtered_error_bound_lsb"


class Candidate(NamedTuple):
    """A design that meets the mask, and its estimated `size` on the part that was asked for."""

    design: Design
    reached: Reached
    size: Size

    @property
    def stages(self) -> list[dict[str, Any]]:
        cascade, found = iter(drawn_cascade(self.design)), []
        for design, part in zip(part_designs(self.design), self.design.pipeline.parts, strict=True):
            up, down = part.ratio.as_integer_ratio()
            facts = {"core": design.core, "up": up, "down": down, "bits": part.gives.format.bits}
            if not isinstance(design, SummingDesign):
                found.append(facts | part.facts())
                continue
            length = len(next(cascade).taps)
            # A CIC filter's order is its number of boxcars. That of any other FIR filter is one under its length.
            facts |= {"length": length, "order": design.options.get("order", length - 1)}
            found.append(facts | ({"arch": design.options["arch"]} if "arch" in design.options else {}))
        return found

    def __str__(self) -> str:
        def named(part: Stage) -> str:
            return f"{part.core} by {part.ratio} ({part.size_in_words})" if isinstance(part, Filter) else part.core

        return ", ".join(map(named, self.design.pipeline.parts))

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
            **{name: value for name, value in design.facts().items() if name in _STATED},
            **end_facts(design, self.needs),
            "candidates": figures,
        }


def _ports(
    options: dict[str, Any], *, mixes: bool, iq: bool, rising: bool, noise_shaping: bool
) -> tuple[Ends, dict[str, Any]]:
    """Return what the ends must know of the ports' `options`, and those options as the filters may take them."""
    out_width, takes_pairs = options.get("out_width"), mixes and (iq or rising)
    if noise_shaping and out_width is None:
        raise InputError("--noise-shaping needs --out-width: the bits that the output is to have")
    if out_width in (2, 3) and not noise_shaping:
        raise InputError(f"--out-width {out_width} needs --noise-shaping; rounding alone takes 4 bits or more")
    if noise_shaping := noise_shaping or out_width == 1:
        out_width = whole("with noise shaping, out-width", out_width, 1, MAX_SHAPED_BITS)
    options = {"channels": 1 + takes_pairs, **options, "out_width": 48 if noise_shaping else out_width}
    own = CicDesign(**options)
    if takes_pairs and own.channels % 2:
        raise InputError(f"the input has I and Q as two channels, so --channels must be even, not {own.channels}")
    ends = Ends(None, iq, None, noise_shaping, own.width, out_width or own.out_width, own.channels)
    channels = whole("channels, with I and Q counted,", own.channels * (1 + (mixes and not takes_pairs)), 1, 64)
    return ends, options | {"out_width": own.out_width, "channels": channels}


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
    carrier: Frequency | None = None,
    iq: bool = False,
    highpass: Frequency | None = None,
    noise_shaping: bool = False,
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
    carrier, iq : add a mixer on the faster side, which is real or has I and Q. The slower side then has I and Q.
    highpass : add a DC blocker on the slower side, with its corner at or below this frequency.
    noise_shaping : end with a noise shaper. An `out_width` of 1 always has one.
    options : those of the ports, such as `width`, `out_width`, `channels` and `tolerance`.

    >>> converter = design_converter("3.072M", "48k", passband="20k", rejection=90, width=1, mhz=12.288)
    >>> converter.design.ratio, converter.summary()["rejection_db"] >= 90
    (Fraction(1, 64), True)
    """
    if strange := [name for name in options if name not in _PORTS]:
        raise InputError(f"design chooses {strange[0]} itself; it takes {', '.join(_PORTS)}")
    rising = hertz("--to", rate_out) > hertz("--from", rate_in)
    ends, options = _ports(options, mixes=carrier is not None, iq=iq, rising=rising, noise_shaping=noise_shaping)
    template: Design = CicDesign(**options)
    asked = Requirements.checked((rate_in, rate_out), (passband, stopband), ripple, rejection, mhz, template)
    asked = asked.at_run_time(lowest, variable).within(part, max_dsp, max_delay, phase)
    asked = asked.with_ends(ends, carrier, highpass)
    needs = for_the_filters(asked)
    template = filter_template(needs, template)
    if needs.lowest:
        VariableCicDesign(longest=32, **options)  # refuses the options that a factor excludes
    if not (plans := plans_for(needs, template)):
        raise refusal(needs, template)
    found, beyond = search(plans, progress)
    if not found:
        raise past_the_limits(needs, template, beyond)
    note_the_clock(needs, template, found[0])
    note_the_ends(asked)
    return Converter(
        asked, [Candidate(one.design, with_blocker(one.reached, one.design, asked), one.cells.size) for one in found]
    )
