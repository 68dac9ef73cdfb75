"""The samples behind a plot of a long signal, packed for the script in templates/zoom.js."""

import base64
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from splinegate_golden.arrays import Floats, extremes

# Of one page, in the packed form. Traces that would pass it keep only their extremes in each of some runs.
_MOST_BYTES, _MOST_POINTS = 1_500_000, 1 << 19
# Steps across a trace's own range. The code 0 is a gap.
_TIME_STEPS, _VALUE_STEPS = 1 << 30, 1 << 20


class Trace(NamedTuple):
    time: Floats
    values: Floats
    colour: str
    dotted: bool


class Panel(NamedTuple):
    """`box` is the axes' left, top, width and height, as parts of the figure's. Dates are Unix seconds."""

    box: tuple[float, float, float, float]
    limits: tuple[float, float]
    x_label: str
    y_label: str
    dated: bool
    traces: Sequence[Trace]


def _packed(values: Floats, steps: int) -> dict[str, Any]:
    """The codes' differences as int32, byte by byte from the lowest, deflated."""
    known = np.isfinite(values)
    low, high = (float(values[known].min()), float(values[known].max())) if known.any() else (0.0, 0.0)
    step = (high - low) / steps or 1.0
    codes = np.where(known, np.rint((np.where(known, values, low) - low) / step) + 1, 0).astype("<i4")
    planes = np.diff(codes, prepend=0).astype("<i4").view(np.uint8).reshape(-1, 4).T
    return {"low": low, "step": step, "codes": base64.b64encode(zlib.compress(planes.tobytes(), 3)).decode()}


def _packed_trace(trace: Trace, points: int) -> dict[str, Any]:
    kept = extremes(trace.values, points // 2)
    facts = {"colour": trace.colour, "dotted": trace.dotted, "whole": len(kept) == len(trace.values)}
    return facts | {"x": _packed(trace.time[kept], _TIME_STEPS), "y": _packed(trace.values[kept], _VALUE_STEPS)}


def packed(plots: Sequence[Sequence[Panel]]) -> list[list[dict[str, Any]]]:
    """For each plot its panels, as JSON types."""
    lengths = [len(one.time) for panels in plots for panel in panels for one in panel.traces]
    points = min(_MOST_POINTS, max(lengths, default=0) + 2)
    while True:
        found: list[list[dict[str, Any]]] = [
            [panel._asdict() | {"traces": [_packed_trace(one, points) for one in panel.traces]} for panel in panels]
            for panels in plots
        ]
        traces = [one for panels in found for panel in panels for one in panel["traces"]]
        if (size := sum(len(one[axis]["codes"]) for one in traces for axis in "xy")) <= _MOST_BYTES:
            return found
        points = max(2, int(points * min(0.7, _MOST_BYTES / size)))
