"""What to tell the user if a converter cannot be had, or will not reach its clock. Each cure is tried first."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from ...errors import CheckFailed, InputError, counted, note
from ...options import MAX_LANES
from ..design import Design
from ..rates.resampler import MAX_EXACT_PHASES
from ..wording import in_seconds
from .ends import check_the_oscillator
from .families import FAMILIES, Cells
from .requirements import Requirements, in_hertz
from .search import Found, plans_for, rough_rank, search

_MOST_CLOCKS_TRIED = 10


def _is_possible(needs: Requirements, template: Design, **changes: Any) -> bool:
    return bool(plans_for(replace(needs, **changes), template))


def _lanes_to_reach(needs: Requirements, template: Design, **changes: Any) -> int | None:
    """Return the lanes of a layout that should reach its clock after these changes, or None if there is none."""
    plans = plans_for(replace(needs, **changes), template)
    return plans[0].paces[0].lanes if plans and rough_rank(plans[0])[:2] == (0, False) else None


def _as_mhz(clock: Fraction) -> Fraction:
    """Return the clock in Hz, rounded up to what can be typed with three decimals in MHz."""
    return Fraction(math.ceil(clock / 1000) * 1000)


def _rates_for_lanes(needs: Requirements) -> list[Fraction]:
    """Slower rates near the one that was asked for, whose ratio to the faster rate suits lanes."""
    factor = needs.faster / needs.slower
    near = {Fraction(math.floor(factor / grain) * grain + more) for grain in (1, 2, 4, 8, 16) for more in (0, grain)}
    near |= {Fraction(lanes, max(1, round(lanes / factor))) for lanes in range(needs.least_lanes, MAX_LANES + 1)}
    return [needs.faster / own for own in sorted(near - {0, 1}, key=lambda own: abs(math.log(own / factor)))]


def _exactly(rate: Fraction) -> str:
    return in_hertz(rate, 12) if rate.denominator == 1 else str(rate)


def _for_a_slow_clock(needs: Requirements, template: Design) -> InputError:
    rate, fastest = in_hertz(needs.faster), needs.family.mhz(Cells()) * 1e6
    start = f"the clock of {in_hertz(needs.clock)}Hz is too slow for {counted(needs.channels, 'channel')} at {rate}Hz"
    if needs.channels > 1 and template.wrap and not needs.clocks:
        return InputError(f"{start}, since angles cannot stand side by side; design one channel, and use it for each")
    cause = f"at most {MAX_LANES} samples pass in a clock, and their number must fit the ratio"
    is_variable = needs.lowest or needs.variable
    if is_variable or needs.least_lanes == 1:
        cause = (
            "a rate that is set at run time needs a clock for each sample" if is_variable else "an inner rate is higher"
        )
    shares = [Fraction(1, lanes) for lanes in range(MAX_LANES, 0, -1)] + [Fraction(2), Fraction(4)]
    for clock in (_as_mhz(needs.faster * share) for share in shares):
        if needs.clock < clock <= fastest and _is_possible(needs, template, clock=clock):
            return InputError(f"{start}: {cause}; --mhz {float(clock) / 1e6:g} is the least that will do")
    if is_variable:
        return InputError(
            f"{start}: {cause}. Design a fixed converter for the faster end, and join it to a variable one"
        )
    name, option = ("rate_in", "--from") if needs.rising else ("rate_out", "--to")
    for slower in _rates_for_lanes(needs):
        mask = needs.mask.scaled(min(1.0, float(slower / needs.slower)))
        if _is_possible(needs, template, mask=mask, **{name: slower}):
            return InputError(f"{start}: {cause}; {option} {_exactly(slower)} is the nearest rate that will do")
    most = in_hertz(MAX_LANES * needs.clock)
    return InputError(f"{start}: {cause}. The faster rate can be {most}Hz; change it by the rest outside this core")


def refusal(needs: Requirements, template: Design) -> InputError:
    """Build the refusal for requirements that no layout fits. It names the nearest that some layout can meet."""
    if _is_possible(needs, template, clock=8 * needs.faster * needs.channels):
        return _for_a_slow_clock(needs, template)
    edge = needs.mask.stopband or float(needs.slower) / 2
    for step in range(0 if needs.lowest else 32):
        narrowed = needs.mask.passband - (edge - needs.mask.passband) * (1.75**step - 1) - edge * 1e-6 * step
        if (passband := float(f"{narrowed:.5g}")) <= 0:
            break
        if _is_possible(needs, template, mask=needs.mask._replace(passband=passband)):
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


def _as_delay(seconds: float) -> str:
    """Return a value for --max-delay that this delay meets."""
    step = 10.0 ** (math.floor(math.log10(seconds)) - 2)
    return in_seconds(math.ceil(seconds / step) * step).replace(" ", "").removesuffix("s")


def past_the_limits(needs: Requirements, template: Design, beyond: Sequence[Found]) -> Exception:
    """Build the refusal for designs that all miss the mask, or need too many DSP blocks or too much delay."""
    if not beyond:
        check_the_oscillator(needs, template.tolerance)
        return CheckFailed("no layout met this mask with rounded taps; ask for less rejection, or allow more ripple")
    if needs.max_dsp is not None and (fewest := min(found.cells.dsp for found in beyond)) > needs.max_dsp:
        return InputError(
            "a mixer, a resampler, and a CIC filter whose length is set at run time need DSP blocks, and this "
            f"converter has one; --max-dsp {fewest} can be met"
        )
    least = min(found.delay for found in beyond if needs.max_dsp is None or found.cells.dsp <= needs.max_dsp)
    start = f"this mask needs more delay than {in_seconds(needs.max_delay or 0)}"
    cure = f"--max-delay {_as_delay(least)} can be met"
    if needs.phase == "linear" and (plans := plans_for(replace(needs, phase="minimum"), template)) and search(plans)[0]:
        return InputError(f"{start} at linear phase; {cure}, or --phase minimum keeps within your limit")
    return InputError(f"{start}; {cure}, and a narrower passband would shorten the delay")


def _ways_to_the_clock(needs: Requirements, template: Design, expected: float) -> Iterator[str]:
    """Yield the fastest clock that should be reached, of those that suit the sample rate; and a faster part."""
    clocks = {_as_mhz(needs.faster / lanes): lanes for lanes in range(1, MAX_LANES + 1)}
    clocks |= {clock: 1 for clock in [Fraction(5 * math.floor(expected / 5) * 10**6)] if clock >= needs.faster}
    fastest = min(needs.mhz, needs.family.mhz(Cells())) * 1e6
    for clock in sorted((clock for clock in clocks if clock < fastest), reverse=True)[:_MOST_CLOCKS_TRIED]:
        if _lanes_to_reach(needs, template, clock=clock) == clocks[clock]:
            words = ", with several samples in each word," * (clock < needs.faster * needs.channels)
            yield f"--mhz {float(clock) / 1e6:g}{words} should be reached"
            break
    for part, family in FAMILIES.items():
        if family.slowness < needs.family.slowness and _lanes_to_reach(needs, template, part=part):
            yield f"--part {part} should reach {needs.mhz:g} MHz"
            break


def note_the_clock(needs: Requirements, template: Design, best: Found) -> None:
    """Issue a `Note` if the best design is not expected to reach the clock, or if its strobes would come unevenly."""
    if (expected := needs.family.mhz(best.cells)) < needs.mhz:
        ways = ", or ".join(_ways_to_the_clock(needs, template, expected))
        note(
            f"no design is expected to reach {needs.mhz:g} MHz on {needs.family.title}: this one should reach about "
            f"{expected:.0f} MHz; {ways or 'a lower --rejection or --width makes it smaller and faster'}"
        )
    design = best.design
    words = needs.rate_out * design.gives.turns / design.gives.rows
    if needs.rising and not needs.variable and abs(needs.clock / words - design.clocks) > 1e-6:
        even = in_hertz(words * design.clocks, 12)
        note(
            f"the clock is not a whole multiple of the output's {in_hertz(words)} words a second, so with strobes the "
            f"results come unevenly. A clock of {even}Hz gives even ones; or else export with --interface stream, and "
            "let the DAC's own strobe drive o__ready, as the manual's page on converters shows"
        )
