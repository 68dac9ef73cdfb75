"""The report and the design file that `design` leaves."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from splinegate_golden.arrays import Floats
from splinegate_golden.cores.converters import Converter
from splinegate_golden.cores.converters.measuring import delay_curve, drawn_cascade, passband_start
from splinegate_golden.cores.converters.requirements import in_hertz
from splinegate_golden.cores.ends.noise_shaper import NoiseShaper
from splinegate_golden.cores.filter_design.response import response
from splinegate_golden.cores.wording import in_seconds, stages_in_words, time_unit
from splinegate_golden.errors import counted
from splinegate_rtl import datasheet
from splinegate_rtl.facts import latency_range

from ..design_file import save_design
from .diagram import stage_diagram
from .ends import low_end, noise_spectrum
from .factors import responses_by_factor
from .page import Page
from .plots import BLUE, FORBIDDEN, GREY, in_hertz_on, label, plot

_DRAWN_POINTS, _COMPUTED_POINTS = 1200, 1 << 19
# The nearer plot spans so many times the slower rate. Past so many folds, they are not shaded one by one.
_NEAR, _MOST_FOLDS = 2.0, 64


def candidate_table(converter: Converter) -> tuple[list[str], list[list[object]]]:
    """Return the head and the rows of the table of candidates."""
    (unit, size), rows = time_unit(converter.delay), list[list[object]]()
    for one in converter.candidates:
        figures = converter.figures(one)
        mask = float(f"{one.reached.ripple_db:.2g}"), round(one.reached.rejection_db, 1)
        cells = (figures[name] for name in ("lut", "dsp", "bram", "expected_mhz"))
        rows.append([str(one), *mask, float(f"{figures['delay_seconds'] / size:.3g}"), *cells])
    return ["stages", "ripple, dB", "rejection, dB", f"delay, {unit}", "LUT", "DSP", "RAM", "MHz"], rows


def about_the_estimates(converter: Converter) -> str:
    family = converter.needs.family
    return f"Sizes and MHz are estimates for {family.title}; the cost command counts the cells. {family.basis}"


def _about_the_delay(converter: Converter) -> str:
    delays = delay_curve(converter.design, converter.needs)[1]
    if converter.needs.ends.highpass:
        return f"The delay in the passband is {in_seconds(delays.min())} to {in_seconds(delays.max())}."
    if converter.needs.phase == "linear":
        return f"The phase is linear, so every frequency is delayed by {in_seconds(delays.max())}."
    return (
        f"The phase is minimum: the delay is {in_seconds(delays[0])} at 0 Hz, and at most {in_seconds(delays.max())}."
    )


def _setting(converter: Converter) -> str:
    facts = converter.design.facts()
    if factors := facts.get("factors"):
        return f" That holds at every factor from {factors[0]} to {factors[-1]}, in steps of {factors[1] - factors[0]}."
    if step := facts.get("step"):
        return f" The step {step} gives {in_hertz(converter.needs.rate_out)}Hz, and twice the step half that rate."
    return ""


def _about_the_ends(converter: Converter) -> str:
    facts, carrier = converter.summary(), converter.needs.ends.carrier
    sentences = {
        "frequency": " The word {frequency} on the port frequency gives the carrier, {carrier}Hz.",
        "sfdr_db": " Every spur of the oscillator is at least {sfdr_db} dB down.",
        "corner": " The DC blocker's corner is at {corner:g} Hz.",
        "sinad_db": " Expect a SINAD of {sinad_db:.0f} dB for a full-scale tone, which comes out at half of the rails. "
        "Any noise in the input, such as its own rounding, comes on top.",
    }
    return "".join(text for key, text in sentences.items() if key in facts).format(
        **facts, carrier=in_hertz(carrier or 0)
    )


def verdict(converter: Converter) -> str:
    best, mask = converter.candidates[0], converter.needs.mask
    rejected = (
        f"everything from {in_hertz(mask.stopband)}Hz up"
        if mask.stopband
        else "its images"
        if converter.needs.rising
        else "aliases into it"
    )
    start, band = passband_start(best.design, converter.needs), f"to {in_hertz(mask.passband)}Hz"
    band = f"from {in_hertz(start)}Hz {band}" if start else band
    band += " on each side of the carrier" * (converter.needs.ends.carrier is not None)
    return (
        f"Best design: {stages_in_words(best.design.pipeline.parts)}. "
        f"The passband, {band}, is flat within {best.reached.ripple_db:.2g} dB, "
        f"and {rejected} {'is' if mask.stopband else 'are'} {best.reached.rejection_db:.1f} dB down."
        + f"{_setting(converter)} {_about_the_delay(converter)}{_about_the_ends(converter)}"
    )


def _is_fractional(converter: Converter) -> bool:
    return 1 not in converter.design.ratio.as_integer_ratio()


def _decibels(converter: Converter, f: Floats) -> Floats:
    return 20 * np.log10(
        np.maximum(response(drawn_cascade(converter.design), f / float(converter.needs.rate_in)), 1e-12)
    )


def _against_the_mask(axes: Any, converter: Converter, top: float) -> None:
    mask, slower = converter.needs.mask, float(converter.needs.slower)
    # Each drawn point is the highest of many, so that no lobe is missed.
    f = np.linspace(0, top, _COMPUTED_POINTS // _DRAWN_POINTS * _DRAWN_POINTS).reshape(_DRAWN_POINTS, -1)
    axes.plot(f[:, 0], _decibels(converter, f.ravel()).reshape(f.shape).max(axis=1), color=BLUE, linewidth=0.9)
    folds = slower * np.arange(1, int((top + mask.passband) / slower) + 1)
    spans = [
        (fold - mask.passband, fold + mask.passband)
        for fold in folds
        if not mask.stopband or fold - mask.passband < mask.stopband
    ]
    spans = spans if len(spans) <= _MOST_FOLDS else [(spans[0][0], top)]
    for number, (low, high) in enumerate(spans + ([(mask.stopband, top)] if mask.stopband else [])):
        high = min(high, mask.stopband) if mask.stopband and low < mask.stopband else high
        axes.fill_between([low, high], -mask.rejection_db, 10, **FORBIDDEN, label=None if number else "the mask")
    if _is_fractional(converter):
        reached = converter.candidates[0].reached.rejection_db
        axes.axhline(-reached, color=GREY, linestyle="--", label="a tone's images and aliases together, at most")
    axes.set(xlim=(0, top), ylim=(-mask.rejection_db - 40, 10))
    in_hertz_on(axes)


def _responses(page: Page, converter: Converter) -> None:
    needs, mask = converter.needs, converter.needs.mask
    whole = max(float(needs.faster) / 2, _NEAR * float(needs.slower) * _is_fractional(converter))
    tops = sorted({min(_NEAR * float(needs.slower), whole), whole})
    caption = "Of the rounded taps. It must stay below the shaded spans: the passband's images, or its aliases."
    caption += " Frequencies count from the carrier." * (needs.ends.carrier is not None)
    with plot(page, "Response", caption, *[1] * len(tops), height=3.2) as panels:
        for axes, top in zip(np.atleast_1d(panels), tops, strict=True):
            _against_the_mask(axes, converter, top)
            label(axes, "", "gain, dB")

    f, (tones, seconds) = np.linspace(0, 1.06 * mask.passband, 800), delay_curve(converter.design, needs)
    unit, size = time_unit(seconds.max())
    caption = f"{_about_the_delay(converter)} The pipeline's latency comes on top."
    with plot(page, "Passband and group delay", caption, 1.6, 1) as (passband, delays):
        passband.plot(f, _decibels(converter, f), color=BLUE)
        for side in (-1, 1):
            passband.fill_between([0, mask.passband], side * mask.ripple_db, 2 * side * mask.ripple_db, **FORBIDDEN)
        passband.axvline(mask.passband, color=GREY, linestyle=":")
        passband.set(xlim=(0, f[-1]), ylim=(-1.5 * mask.ripple_db, 1.5 * mask.ripple_db))
        delays.plot(tones, seconds / size, color=BLUE)
        top = 1.3 * seconds.max() / size or 1
        if needs.max_delay:
            delays.fill_between(
                [0, mask.passband], needs.max_delay / size, max(top, needs.max_delay / size), **FORBIDDEN
            )
        delays.set(xlim=(0, f[-1]), ylim=(0, top))
        for axes, name, spans in ((passband, "gain, dB", 6), (delays, f"group delay, {unit.replace('u', 'µ')}", 3)):
            in_hertz_on(axes, spans)
            label(axes, "", name)


def converter_page(converter: Converter) -> Page:
    needs, design, best = converter.needs, converter.design, converter.candidates[0]
    page = Page(
        f"a converter from {in_hertz(needs.rate_in)}Hz to {in_hertz(needs.rate_out)}Hz", verdict(converter), True
    )
    page.facts = {
        "ratio": str(design.ratio),
        "clock": f"{in_hertz(needs.clock)}Hz",
        "clocks per word": design.clocks,
        "delay": in_seconds(converter.delay).replace("u", "µ"),
        "latency, clocks": latency_range(datasheet(design)),
        "error bound, LSB": f"{design.error_bound_lsb:.3f}",
        "estimated size": f"{round(best.size.lut):,} LUT, {best.size.dsp} DSP, {best.size.ram} RAM",
    }
    channels = counted(design.channels, "channel") + ", side by side" * design.parallel
    caption = f"For {channels} at the input. Only the stage that gives full scale can clip; the others have headroom."
    page.plot("Stages", caption, stage_diagram(design, float(needs.rate_in)))
    _responses(page, converter)
    low_end(page, design, float(needs.rate_in), passband_start(design, needs), needs.mask.ripple_db)
    if shaper := design.pipeline.part(NoiseShaper):
        noise_spectrum(page, shaper, float(needs.rate_out))
        page.facts["filtered error bound, LSB"] = f"{design.facts()['filtered_error_bound_lsb']:.3g}"
    responses_by_factor(page, design, float(needs.rate_in), needs.mask.scaled(1 / float(needs.slower)))
    caption = f"All meet the mask. {about_the_estimates(converter)}"
    page.table("Candidates", caption, *candidate_table(converter))
    return page


def write_results(converter: Converter, folder: Path, notes: Sequence[str] = ()) -> None:
    """Write `design.toml` and `report.html`."""
    save_design(folder / "design.toml", converter.design, requirements=converter.needs)
    converter_page(converter).write(folder / "report.html", notes)
