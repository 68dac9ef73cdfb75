"""The report of a sweep by `cost`."""

from typing import Any

from .page import Page
from .plots import label, plot

HEAD = ["design", "LUT", "FF", "DSP", "RAM", "MHz", "error bound, LSB"]


def cost_rows(names: list[str], costs: list[dict[str, Any]]) -> list[list[object]]:
    keys = ("lut", "ff", "dsp", "bram", "fmax_mhz", "error_bound_lsb")
    return [[name, *(cost[key] for key in keys)] for name, cost in zip(names, costs, strict=True)]


def cost_page(names: list[str], costs: list[dict[str, Any]]) -> Page:
    least = min(range(len(costs)), key=lambda i: costs[i]["lut"])
    verdict = f"Of {len(costs)} designs, {names[least]} takes the fewest LUTs: {costs[least]['lut']:,}."
    page = Page(f"cost of the {costs[0]['core']} on the {costs[0]['part']}", verdict)
    errors = [cost["error_bound_lsb"] * 2.0 ** (1 - cost["options"]["out_width"]) * 1e6 for cost in costs]
    with plot(page, "Cost against error", "Numbers are rows of the table.", 1, 1, height=3.2) as panels:
        for axes, key, name in zip(panels, ("lut", "dsp"), ("LUTs", "multipliers"), strict=True):
            points: dict[tuple[float, int], list[str]] = {}
            for row, (error, cost) in enumerate(zip(errors, costs, strict=True), 1):
                points.setdefault((float(f"{error:.2g}"), cost[key]), []).append(str(row))
            axes.plot(errors, [cost[key] for cost in costs], "o")
            for point, rows in points.items():
                axes.annotate(", ".join(rows), point, xytext=(6, 3), textcoords="offset points")
            axes.set_ylim(0, 1.15 * max(1, *(cost[key] for cost in costs)))
            if max(errors) > 30 * min(errors):
                axes.set_xscale("log")
                axes.xaxis.set_major_formatter("{x:g}")
            label(axes, "error bound, millionths of full scale", name)
    numbered = [f"{row}. {name}" for row, name in enumerate(names, 1)]
    page.table(
        "All designs", "Cells of the core alone; the clock rate has registered ports.", HEAD, cost_rows(numbered, costs)
    )
    return page
