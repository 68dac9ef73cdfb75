"""The signal's error in a core that changes the rate: spectra, and the worst error for tones."""

from collections.abc import Mapping, Sequence

import numpy as np

from splinegate_golden.arrays import Floats

from ..processing import Applied
from ..spectra import FEWEST_SAMPLES, spectrum
from .page import Page
from .plots import BLUE, GREEN, GREY, ORANGE, RED, frequency_unit, label, plot, trace

_DEPTH_DB = 160
# Images further out than this many times the input's rate are not drawn.
_FURTHEST = 4
_WIDE = 1 / 16


def spectra(page: Page, model: Applied, output: Floats) -> None:
    """Of the first channel."""
    tones, grid, ratio = model.design.tone_weights, model.grid, float(model.design.ratio)
    if (
        not (tones or model.design.flush)
        or min(len(output), len(grid.values)) < FEWEST_SAMPLES
        or not (size := np.ptp(grid.values[:, 0]))
    ):
        return
    length = int(min(1024 / min(1, ratio), len(grid.values), max(FEWEST_SAMPLES, (1 << 17) / ratio), 1 << 21))
    (f, given), (f_out, made) = (
        spectrum(grid.values[:, 0] / size, length),
        spectrum(output / size, round(length * ratio)),
    )
    scale, unit = frequency_unit(grid)

    def level(power: Floats) -> Floats:
        return 10 * np.log10(np.maximum(power / given.max(), 10 ** (-_DEPTH_DB / 10)))

    if ratio == 1:
        caption = "The recording before and after."
    elif ratio > 1:
        caption = "All that the output holds in the shaded span is an image, or rounding."
    else:
        caption = "The output has no place for tones in the shaded span. What is left of them folds down as aliases."
    with plot(page, f"Spectra: {grid.names[0]}", caption, height=3) as axes:
        shown = f_out * ratio <= _FURTHEST
        for part in np.split(np.arange(len(f)), [int(len(f) * min(1, 2 * ratio))]):
            if len(part):
                trace(axes, f[part] * scale, level(given)[part], "" if part[0] else "input", color=GREY, linewidth=2)
        trace(axes, f_out[shown] * ratio * scale, level(made[shown] / ratio), "hardware", color=BLUE, linewidth=0.8)
        if ratio != 1:
            edges = scale * np.array(sorted([0.5, min(ratio / 2, _FURTHEST)]))
            axes.axvspan(*edges, color=ORANGE, alpha=0.12, linewidth=0, label="images" if ratio > 1 else "folds down")
        if ratio < 1 and tones:
            high, folded = f > ratio / 2, np.abs(f - ratio * np.rint(f / ratio))
            power = np.bincount(np.rint(folded[high] / f[1]).astype(int), (given * np.square(tones.errors(f)))[high])
            trace(
                axes,
                f[1] * np.arange(len(power)) * scale,
                level(power.astype(float)),
                "aliases, at most",
                color=RED,
                linewidth=0.8,
            )
        if tones and tones.band:
            axes.axvline(tones.band * scale, color=GREEN, linestyle=":", label="the kernel's band")
        axes.set_xlim(0, scale * max(0.5, min(ratio / 2, _FURTHEST)))
        if ratio < _WIDE:
            # On an even scale the output would be a sliver.
            axes.set(xscale="log", xlim=(2 * f[1] * scale, scale / 2))
            axes.xaxis.set_major_formatter("{x:.7g}")
        label(axes, unit, "dB from the input's peak")


def tone_table(page: Page, tones: Sequence[Mapping[str, float]]) -> None:
    caption = (
        "The worst distance from the signal itself, in dB from the tone, for tones up to each part of the slower rate."
    )
    keys = ["band", "error_db", *(["alias_db"] if any("alias_db" in row for row in tones) else [])]
    head = ["band", "error, dB", "aliases into it, dB"][: len(keys)]
    page.table("Tones", caption, head, [[row.get(key) for key in keys] for row in tones])
