"""The report and the table of samples that `verify` leaves."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from splinegate_golden.arrays import Floats
from splinegate_golden.cores import Design
from splinegate_golden.cores.converters.measuring import drawn_cascade, has_response
from splinegate_golden.cores.ends.mixer import Mixer
from splinegate_golden.cores.ends.noise_shaper import NoiseShaper
from splinegate_golden.cores.filter_design.response import combined, group_delay, response
from splinegate_golden.cores.wording import time_unit
from splinegate_golden.errors import counted
from splinegate_rtl import datasheet
from splinegate_rtl.facts import latency_range, lead_text, options_text, warn_of_lead

from ..output import named_columns, write_csv
from ..processing import Applied
from ..reading.grid import Grid
from ..verification import Verification
from .diagram import stage_diagram
from .ends import filtered_errors, low_end, mixer_spectra, noise_spectrum
from .factors import responses_by_factor
from .page import Page
from .plots import BLUE, GREY, ORANGE, RED, as_axis, delay_text, dots, frequency_unit, in_hertz_on, label, plot, trace
from .tones import spectra, tone_table

_PLOTTED_CHANNELS = 4
# From this share of clipped samples, the verdict says so.
_MUCH_CLIPPED = 0.01
# The group delay is drawn where the gain is within so much of the lowest frequency's, unless that is stopped.
_PASSING_DB, _STOPPED_DB = 12, 40
_WHERE = {
    "rtl": "The Verilog, simulated in {},",
    "netlist": "The synthesised netlist, simulated in {},",
    "virtual board": "The board top, simulated in {} behind a serial port,",
    "board": "The board",
}


def _reservation(model: Applied) -> str:
    """What follows the word PASS."""
    if model.clipped_share < _MUCH_CLIPPED:
        return ":"
    inputs, results = model.grid.values.size, model.codes_out[model.warmup :].size
    counts = (model.inputs_clipped, inputs, "inputs"), (model.clipped, results, "results")
    which = " and ".join(f"{count:,} of {whole:,} {side}" for count, whole, side in counts if count)
    return f", but {'most' if model.clipped_share > 0.5 else 'part'} of the signal was clipped: {which}."


def verdict(result: Verification) -> str:
    if not result.passed:
        return f"FAIL: {'; '.join(result.faults)}."
    simulator = result.run.simulator.title()
    where = "The gateware, simulated in Amaranth," if simulator == "Amaranth" else _WHERE[result.target]
    again = result.retuned.counts if result.retuned else {}
    changes = [f"{counted(count, 'change')} of the {what}" for what, count in again.items()]
    return (
        f"PASS{_reservation(result.model)} {where.format(simulator)} matches the bit-true model on "
        f"all {result.summary()['samples_out']:,} outputs. "
        f"Its largest error is {result.max_error_lsb:.3f} LSB, "
        f"and the bound is {result.model.design.error_bound_lsb:.3f}."
        + (
            " After the datasheet's low-pass filter, it is {max_filtered_error_lsb:.3g} LSB, and the bound is "
            "{filtered_error_bound_lsb:.3g}.".format(**result.summary())
            if result.filtered_errors.size
            else ""
        )
        + f" It also follows {' and '.join(changes)}." * bool(changes)
    )


def time_label(grid: Grid) -> str:
    return "time, UTC" if grid.dated else grid.time_column or "row"


def mark_repairs(axes: Any, grid: Grid) -> None:
    if grid.repairs:
        times = np.concatenate(list(grid.repairs.values()))
        coarse = max(1, len(grid.values) // 800) * grid.step
        times = as_axis(grid.start + np.unique(np.rint((times - grid.start) / coarse)) * coarse, grid.dated)
        axes.plot(
            times, np.full(len(times), 0.02), "|", color=RED, transform=axes.get_xaxis_transform(), label="repaired"
        )


def _low_passed(values: Floats, shaper: NoiseShaper) -> Floats:
    """Return a noise shaper's output after the datasheet's filter, without that filter's delay.

    It ends early, since the filter would need later results for the last ones.
    """
    filtered, delay = scipy.signal.oaconvolve(values, shaper.lowpass[:, None], axes=0), len(shaper.lowpass) // 2
    return np.asarray(filtered[delay : max(len(values), delay + 1)])


def _signals(page: Page, result: Verification, channel: int, output: Floats) -> None:
    model, grid, design = result.model, result.model.grid, result.model.design
    knots = design.curves
    time, output = model.time[: len(output)][knots // 2 :: knots], output[knots // 2 :: knots, channel]
    source, name = (
        grid.wrapped(grid.values[:, channel * design.channels // design.gives.channels]),
        model.names[channel],
    )
    middle, why = int(np.abs(np.diff(source, 2)).argmax()) if len(source) > 2 else 0, "the input's sharpest bend"
    if (first := result.first_mismatch) and first["time"] is not None:
        middle, why = int((first["time"] - grid.start) / grid.step), "the first mismatch"
    reach = 10 if design.ratio > 1 or design.step else max(40, 4 * (design.knot_spacing or 0), int(8 / design.ratio))
    zoom = slice(max(0, middle - reach), max(middle + reach, 2))
    near = (time >= grid.start + zoom.start * grid.step) & (time <= grid.start + zoom.stop * grid.step)
    caption = f"Each output stands at the instant that it describes. On the right, {why}."
    if design.pipeline.part(NoiseShaper):
        caption += " The output is shown after the datasheet's low-pass filter. Its gain is one half."
    if design.rate_scale:
        source, name = np.gradient(grid.values[:, channel], grid.step), f"rate of {name}"
        caption += " The input is shown as its differences."
    with plot(page, f"Input and output: {name}", caption, 2.2, 1, height=3) as (whole, close):
        trace(whole, grid.time, source, "input", dated=grid.dated, color=GREY)
        trace(whole, time, output, "hardware (middle knot)" if knots > 1 else "hardware", dated=grid.dated, color=BLUE)
        mark_repairs(whole, grid)
        label(whole, time_label(grid), name)
        dots(close, grid.time[zoom] - grid.time[zoom.start], source[zoom])
        points: dict[str, Any] = {"marker": "o", "markersize": 3} if near.sum() < 50 else {}
        trace(close, time[near] - grid.time[zoom.start], output[near], color=BLUE, **points)
        close.locator_params(axis="x", nbins=4)
        start = as_axis(grid.time[zoom.start], grid.dated)
        label(close, f"seconds after {str(start)[11:19]}" if grid.dated else f"{time_label(grid)} after {start:.6g}")


def _errors(page: Page, result: Verification) -> None:
    model, bound = result.model, result.model.design.error_bound_lsb
    errors = result.errors[model.warmup :]
    caption = "Every output lies between the dashed lines if the derived bound holds. Right: the error's histogram."
    with plot(page, "Hardware minus float model", caption, 2.2, 1) as (course, spread):
        times = np.repeat(model.time[: len(errors)], errors.shape[1])
        trace(course, times, errors.ravel(), "error", dated=model.grid.dated, linewidth=0.6)
        reach = max(bound, result.max_error_lsb) * 1.15
        counts, edges = np.histogram(errors, 61, (-reach, reach))
        spread.stairs(counts, edges, fill=True)
        for edge in (-bound, bound):
            course.axhline(edge, color=RED, linestyle="--", label="bound" if edge > 0 else None)
            spread.axvline(edge, color=RED, linestyle="--")
        course.set_ylim(-reach, reach)
        label(course, time_label(model.grid), "LSB")
        label(spread, "error, LSB", "outputs")


def _prediction(page: Page, result: Verification, channel: int, horizon: int) -> None:
    model, grid = result.model, result.model.grid
    predicted = model.in_units(result.hardware[model.warmup :])[:, channel]
    at = model.position[: len(predicted)].astype(int)
    at, signal = at[at < len(grid.values)], grid.values[:, channel]
    if not len(at):
        return
    errors = {
        "holding the last value": (signal[at - horizon] - signal[at], ORANGE),
        "hardware": (predicted[: len(at)] - signal[at], BLUE),
    }
    rms = [np.sqrt(np.mean(np.square(error))) for error, _ in errors.values()]
    caption = f"RMS error {rms[1]:.4g}, against {rms[0]:.4g} for holding the last value."
    if rms[0] < rms[1]:
        caption += " Holding does better; splinegate tune can choose coefficients for this signal."
    with plot(page, f"Prediction error: {grid.names[channel]}", caption) as axes:
        for name, (error, colour) in errors.items():
            trace(axes, grid.time[at], error, name, dated=grid.dated, color=colour, linewidth=0.8)
        label(axes, time_label(grid), "prediction − signal")


def _response(page: Page, design: Design, grid: Grid) -> None:
    cascade, (rate, unit) = drawn_cascade(design), frequency_unit(grid)
    faster, one = max(1.0, float(design.ratio)), design.pipeline.is_fir and combined(cascade)
    lowest = 0.02 / (design.knot_spacing or max(2, design.span * faster / 4))
    # In cycles per input sample. Each drawn gain is the highest of many, so that no lobe is missed.
    fine = faster * np.geomspace(min(lowest, 0.1), 0.5, 1500 * 32).reshape(1500, -1)
    gains = 20 * np.log10(np.maximum(response(cascade, fine.ravel()), 1e-8)).reshape(fine.shape)
    f, gain = fine[:, 0], gains.max(axis=1)
    # Past the first deep notch, the delay is that of what should not pass.
    passing = gains.min(axis=1) > (gain[0] if gain[0] > gain.max() - _STOPPED_DB else gain.max()) - _PASSING_DB
    passing &= np.cumsum(np.diff(passing * 1, prepend=0) < 0) == 0
    delay = group_delay(cascade, f[passing])
    caption = "Of the exact taps. The delay is that of the passband, without the core's latency."
    caption += " Only the FIR filters count here." * (not design.pipeline.is_fir)
    caption += " Frequencies count from the carrier." * bool(design.pipeline.part(Mixer))
    caption += " The dotted line is half the knot rate." * bool(design.knot_spacing)
    caption += " The file's time is taken as seconds." * (unit == "Hz" and not grid.time_unit)
    with plot(page, "Frequency response and group delay", caption, 1.6, 1) as (spectrum, delays):
        spectrum.plot(f * rate, gain)
        if design.knot_spacing:
            spectrum.axvline(0.5 / design.knot_spacing * faster * rate, color=GREY, linestyle=":")
        spectrum.set_ylim(max(gain.max() - (150 if design.flush else 90), gain.min() - 3), None)
        scale, time_unit = _time_scale(np.abs(delay).max(initial=0), rate) if unit == "Hz" else (1, "input samples")
        delays.plot(f[passing] * rate, delay * scale)
        delays.axhline(0, color=GREY, linewidth=0.8)
        for axes, name in ((spectrum, "gain, dB"), (delays, f"group delay, {time_unit}")):
            axes.set(xscale="log", xlim=(f[0] * rate, faster * rate / 2))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.minorticks_off()
            if axes is spectrum and f[-1] < 1000 * f[0]:
                axes.locator_params(axis="x", subs=(1, 2, 5))
            if unit == "Hz":
                in_hertz_on(axes)
            label(axes, "" if unit == "Hz" else unit, name)
    if one:
        with plot(page, "Taps", "Of the one filter that the core equals.", height=2.1) as axes:
            trace(axes, np.arange(float(len(one.taps))), one.taps)
            label(axes, "age, taps")


def _time_scale(samples: float, rate: float) -> tuple[float, str]:
    """A sample's length in a unit that suits so many, and that unit."""
    unit, seconds = time_unit(samples / rate)
    return 1 / (rate * seconds), unit.replace("u", "µ")


def write_report(result: Verification, folder: Path, notes: Sequence[str] = ()) -> None:
    """Write `report.html` and `samples.csv`."""
    model, grid, design, summary = result.model, result.model.grid, result.model.design, result.summary()
    codes = result.hardware[model.warmup :]
    rows = slice(model.warmup, model.warmup + len(codes))
    values = model.shown(codes)
    tables = {
        "value": values,
        "hardware": codes,
        "model": model.codes_out[rows],
        "error_lsb": result.errors[rows].round(4),
    }
    columns = {"time": model.time[: len(codes)], **named_columns(model.names, **tables)}
    write_csv(folder / "samples.csv", columns, dated=grid.dated)

    page = Page(f"{design.core} on {grid.source}", verdict(result), result.passed)
    page.doubtful = result.passed and model.clipped_share >= _MUCH_CLIPPED
    page.facts = {
        "samples in": summary["samples_in"],
        "samples out": summary["samples_out"],
        "mismatches": summary["mismatches"],
        "mean error, LSB": f"{summary['mean_error_lsb']:+.4f}",
        "one LSB": model.lsb[:_PLOTTED_CHANNELS],
        "clipped inputs": model.inputs_clipped,
        "clipped outputs": model.clipped,
    }
    sheet = datasheet(design, paced=result.interface == "strobe")
    warn_of_lead(sheet)
    page.facts |= {"delay": delay_text(design, grid), "latency, clocks": latency_range(sheet)}
    if design.has_gate:
        page.facts["replaced by the gate"] = model.replaced
    if "lead" in sheet:
        page.facts["lead"] = lead_text(sheet)
    if first := result.first_mismatch:
        when = None if first["time"] is None else str(as_axis(first["time"], grid.dated))
        cells = first["output"], model.names[first["channel"]], when, first["hardware"], first["model"]
        caption = (
            f"Outputs count from 0 at reset; the first {model.warmup * design.gives.channels} belong to the priming."
        )
        page.table("The first differing sample", caption, ["output", "channel", "time", "hardware", "model"], [cells])
    rate = grid.rate if frequency_unit(grid)[1] == "Hz" else None
    if len(codes):
        channels = range(min(design.gives.channels, _PLOTTED_CHANNELS))
        mixer, shaper = design.pipeline.part(Mixer), design.pipeline.part(NoiseShaper)
        for channel in channels:
            _signals(page, result, channel, _low_passed(values, shaper) if shaper else values)
        if shaper:
            filtered_errors(page, result, time_label(grid))
            noise_spectrum(page, shaper, rate and rate * float(design.ratio), codes[:, 0].astype(float))
        else:
            _errors(page, result)
        if mixer:
            mixer_spectra(page, model, mixer, values)
        elif not shaper:
            spectra(page, model, model.in_units(codes)[design.curves // 2 :: design.curves, 0])
        if design.predicts and not design.rate_scale:
            for channel in channels:
                _prediction(page, result, channel, design.predicts)
    if len(design.pipeline.parts) > 1:
        page.plot("Stages", "", stage_diagram(design, rate))
    low_end(page, design, rate)
    if has_response(design) and all(stage.taps for stage in design.filters):
        _response(page, design, grid)
        responses_by_factor(page, design, rate)
    if "tones" in sheet:
        tone_table(page, sheet["tones"])
    if grid.repairs:
        repairs = [(kind, len(times), str(as_axis(times.min(), grid.dated))) for kind, times in grid.repairs.items()]
        page.table("Repairs", "Red ticks mark them in the plot of the input.", ["kind", "count", "first at"], repairs)
    sheet = {
        name: value
        for name, value in sheet.items()
        if name not in ("taps", "ntf", "format", "tones", "registers", "stages", "factors") and value is not None
    }
    sheet["options"] = options_text(design)
    sheet["scaling"] = [
        f"{offset:.10g} + {lsb:.10g} × code" for offset, lsb in zip(*vars(model.scaling).values(), strict=True)
    ]
    page.table("Datasheet", "The export command writes it with the taps.", ["property", "value"], sheet.items())
    page.write(folder / "report.html", notes)
