"""Plots of a mixer's spectra, a DC blocker's low end, and a noise shaper's noise."""

import numpy as np

from splinegate_golden.arrays import Floats
from splinegate_golden.cores import Design
from splinegate_golden.cores.converters.measuring import blockers_of, gain_curve
from splinegate_golden.cores.converters.requirements import in_hertz
from splinegate_golden.cores.ends.dc_blocker import corner_of
from splinegate_golden.cores.ends.mixer import TURN, Mixer
from splinegate_golden.cores.ends.noise_shaper import NoiseShaper

from ..processing import Applied
from ..spectra import FEWEST_SAMPLES, spectrum, two_sided_spectrum
from ..verification import Verification
from .page import Page
from .plots import BLUE, FORBIDDEN, GREEN, GREY, RED, frequency_unit, in_hertz_on, label, plot, trace

_DEPTH_DB = 180
_SEGMENT, _NOISE_POINTS = 4096, 2000
# A segment of the noise spectrum spans so many periods of the band's edge, or at most so many samples.
_BAND_PERIODS, _LONGEST_SEGMENT = 128, 1 << 18


def _decibels(power: Floats) -> Floats:
    return 10 * np.log10(np.maximum(power, 10 ** (-_DEPTH_DB / 10)))


def mixer_spectra(page: Page, model: Applied, mixer: Mixer, output: Floats) -> None:
    """Draw the first signal before and after a mixer, on both sides of 0 Hz. `output` has a column for each channel."""
    design, (rate, unit), ratio = mixer.design, frequency_unit(model.grid), float(model.design.ratio)
    given, made = (
        values[:, :parts] @ [1, 1j][:parts]
        for values, parts in ((model.grid.values, design.parts_in), (output, len(design.products)))
    )
    if min(len(given), len(made)) < FEWEST_SAMPLES or not (size := np.ptp(given.real) + np.ptp(given.imag)):
        return
    spectra = [two_sided_spectrum(values / size, _SEGMENT) for values in (given, made)]
    peak, is_down = spectra[0][1].max(), design.direction == "down"
    caption = "On both sides of 0 Hz, with I + jQ as one signal. A real signal's two sides mirror each other."
    with plot(page, "Spectra before and after the mixer", caption, 1, 1, height=3.2) as panels:
        sides = zip(panels, spectra, (rate, rate * ratio), ("input", "hardware"), (GREY, BLUE), strict=True)
        for axes, (f, power), own_rate, name, colour in sides:
            axes.plot(f * own_rate, _decibels(power / peak), color=colour, linewidth=0.8, label=name)
            if is_down == (name == "input"):
                carrier = (design.frequency / TURN + 0.5) % 1 - 0.5
                axes.axvline(carrier * own_rate, color=GREEN, linestyle=":", label="carrier")
            axes.set(xlim=(-own_rate / 2, own_rate / 2), ylim=(max(-_DEPTH_DB, -8 * model.design.out_width - 30), 10))
            if unit == "Hz":
                in_hertz_on(axes, 4)
            label(axes, "" if unit == "Hz" else unit, "dB from the input's peak")


def low_end(page: Page, design: Design, rate: float | None, start: float = 0, ripple_db: float = 0) -> None:
    """Draw the response around a DC blocker's corner. `rate` is the input's, and the passband has a `start` in Hz."""
    for blocker, share in blockers_of(design):
        scale = rate or 1
        corner = corner_of(blocker.design.pole_bits) * share * scale
        f = np.geomspace(corner / 30, min(0.4 * share * scale, max(100 * corner, 4 * start)), 600)
        gains = 20 * np.log10(np.maximum(gain_curve(design, f / scale), 1e-9))
        caption = f"The DC blocker's corner is at {f'{in_hertz(corner, 4)}Hz' if rate else f'{corner:.4g}'}."
        caption += f" The passband starts at {in_hertz(start)}Hz." * bool(start)
        with plot(page, "The low end of the response", caption, 1.6, 1) as (whole, close):
            for axes in (whole, close):
                axes.semilogx(f, gains, color=BLUE)
                axes.xaxis.set_major_formatter("{x:g}")
            whole.axvline(corner, color=GREY, linestyle=":", label="corner")
            for side in (-1, 1) if start else ():
                close.fill_between([start, f[-1]], side * ripple_db, 4 * side * ripple_db, **FORBIDDEN)
            reach = 3 * ripple_db or 1
            close.set(xlim=(corner, f[-1]), ylim=(-reach, reach))
            for axes in (whole, close):
                label(axes, "Hz" if rate else "cycles per input sample", "gain, dB")


def _expected_noise(shaper: NoiseShaper, f: Floats) -> Floats:
    """Return the noise's power density at frequencies in cycles per sample, relative to a full-scale tone's power."""
    ntf = np.exp(-2j * np.pi * np.outer(f, np.arange(len(shaper.feedback.ntf)))) @ shaper.feedback.ntf
    return np.asarray(np.abs(ntf) ** 2 * 2 / 3 * shaper.half_step**2 / _tone_power(shaper))


def _tone_power(shaper: NoiseShaper) -> float:
    """Return the power of the output's tone for a full-scale input, in squared LSB."""
    return (shaper.result.full_scale / 2) ** 2 / 2


def noise_spectrum(page: Page, shaper: NoiseShaper, rate: float | None, codes: Floats | None = None) -> None:
    """Draw the noise that the shaper's taps predict, and the spectrum of its `codes`. `rate` is the output's."""
    band, scale = shaper.design.band, rate or 1
    caption = "The noise is that of a white state. A quiet or a constant input can gather it into tones instead."
    with plot(page, "Noise spectrum", caption, height=3.2) as axes:
        f = np.geomspace(band / 40, 0.5, _NOISE_POINTS)
        if codes is not None and len(codes) >= FEWEST_SAMPLES:
            tones, power = spectrum(codes, min(round(_BAND_PERIODS / band), _LONGEST_SEGMENT))
            levels = _decibels(power[1:] / _tone_power(shaper) / scale)
            for part in np.split(np.arange(len(levels)), np.searchsorted(tones, [4 * band])):
                if len(part):
                    trace(
                        axes,
                        tones[1:][part] * scale,
                        levels[part],
                        "" if part[0] else "hardware",
                        color=BLUE,
                        linewidth=0.7,
                    )
        axes.plot(
            f * scale, _decibels(_expected_noise(shaper, f) / scale), color=RED, linewidth=1, label="expected noise"
        )
        axes.axvline(band * scale, color=GREEN, linestyle=":", label="the band's edge")
        axes.set(xscale="log", xlim=(f[0] * scale, scale / 2))
        axes.xaxis.set_major_formatter("{x:.7g}")
        label(axes, "Hz" if rate else "cycles per output sample", "dBFS per Hz" if rate else "dBFS per cycle")


def filtered_errors(page: Page, result: Verification, time_label: str) -> None:
    """Draw a noise shaper's error after the datasheet's low-pass filter, beside its bound."""
    model, sheet = result.model, result.model.design.facts()
    errors, bound = result.filtered_errors[model.warmup :], sheet["filtered_error_bound_lsb"]
    caption = f"After {sheet['error_filter']}. For every input, it stays between the dashed lines."
    with plot(page, "Hardware minus float model, filtered", caption) as axes:
        times = np.repeat(model.time[: len(errors)], errors.shape[1])
        trace(axes, times, errors.ravel(), "error", dated=model.grid.dated, linewidth=0.6)
        for edge in (-bound, bound):
            axes.axhline(edge, color=RED, linestyle="--", label="bound" if edge > 0 else None)
        axes.yaxis.set_major_formatter("{x:.2g}")
        label(axes, time_label, "LSB")
