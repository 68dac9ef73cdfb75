"""The report of a sweep by `cost`."""

from typing import Any

from .page import Page
from .plots import label, plot

HEAD = ["design", "LUT", "FF", "DSP", "RAM", "MHz", "tone's error, dB", "error bound, LSB"]
# Points that lie within these parts of the axes share a label.
_NEAR_ACROSS, _NEAR_UP = 0.05, 0.045


def cost_rows(names: list[str], costs: list[dict[str, Any]]) -> list[list[object]]:
    keys = ("lut", "ff", "dsp", "bram", "fmax_mhz", "tone_error_db", "error_bound_lsb")
    return [[name, *(cost[key] for key in keys)] for name, cost in zip(names, costs, strict=True)]


def _numbered(axes: Any, points: list[tuple[float, float]]) -> None:
    """Each point gets its row's number, from 1."""
    width, height = (high - low for low, high in (axes.get_xlim(), axes.get_ylim()))
    groups: dict[tuple[float, float], list[str]] = {}
    for row, (x, y) in enumerate(points, 1):
        near = (at for at in groups if abs(at[0] - x) < _NEAR_ACROSS * width and abs(at[1] - y) < _NEAR_UP * height)
        groups.setdefault(next(near, (x, y)), []).append(str(row))
    for point, rows in groups.items():
        axes.annotate(", ".join(rows), point, xytext=(6, 3), textcoords="offset points", annotation_clip=False)


def cost_page(names: list[str], costs: list[dict[str, Any]]) -> Page:
    least, best = (min(range(len(costs)), key=lambda i: costs[i][key]) for key in ("lut", "tone_error_db"))
    errors = [cost["tone_error_db"] for cost in costs]
    verdict = f"Of {len(costs)} designs, {names[least]} takes the fewest LUTs: {costs[least]['lut']:,}, "
    verdict += f"with an error of {errors[least]:.1f} dB."
    if errors[best] < errors[least] - 1:
        verdict += f" The most exact is {names[best]}: {errors[best]:.1f} dB, with {costs[best]['lut']:,}."
    page = Page(f"cost of the {costs[0]['core']} on the {costs[0]['part']}", verdict)
    caption = (
        f"The bit-true results' RMS distance from a tone of half scale at {costs[0]['tone']:g} cycles per input "
        "sample; --tone chooses another. Numbers are rows of the table."
    )
    margin = max(1, (max(errors) - min(errors)) / 8)
    with plot(page, "Cost against error", caption, 1, 1, height=3.2) as panels:
        for axes, key, name in zip(panels, ("lut", "dsp"), ("LUTs", "multipliers"), strict=True):
            cells = [cost[key] for cost in costs]
            axes.plot(errors, cells, "o", clip_on=False)
            axes.set(xlim=(min(errors) - margin, max(errors) + margin), ylim=(0, 1.15 * max(1, *cells)))
            _numbered(axes, list(zip(errors, cells, strict=True)))
            label(axes, "error, dB from the tone", name)
    numbered = [f"{row}. {name}" for row, name in enumerate(names, 1)]
    caption = "Cells of the core alone; the clock rate has registered ports. The bound is that of the rounding alone."
    page.table("All designs", caption, HEAD, cost_rows(numbered, costs))
    return page
