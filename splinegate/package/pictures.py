"""The datasheet's pictures. They are plain SVG, since Matplotlib's bytes would change with its version."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from splinegate_golden.cores import Design
from splinegate_golden.cores.converters.measuring import drawn_cascade
from splinegate_golden.cores.converters.requirements import Requirements, in_hertz
from splinegate_golden.cores.filter_design.response import response_curve
from splinegate_rtl.latency import Handshakes, handshakes
from splinegate_rtl.ports.roles import Port

from ..reports.diagram import DIM, WIDTH, svg, svg_text
from ..reports.plots import BLUE, GREY, ORANGE, RED

# The response is drawn with this many points, each the highest of its neighbours, so that no lobe is missed.
_POINTS = 500
# The timing diagram shows this many clocks from the start, before an event, and after it.
_START, _BEFORE, _AFTER = 9, 2, 5
_ROW, _SWING, _LABELS = 34, 18, 130


def _path(points: Sequence[tuple[float, float]], colour: str, more: str = "") -> str:
    return f'<path d="M{"L".join(f"{x:.1f} {y:.1f}" for x, y in points)}" fill="none" stroke="{colour}"{more}/>'


def response_picture(design: Design, needs: Requirements | None) -> str:
    """Return the gain against frequency. With `needs`, the axis is in Hz, and what the mask forbids is shaded."""
    f, gain = response_curve(drawn_cascade(design), float(design.ratio))
    left, right, top, bottom = 70, WIDTH - 30, 15, 285
    high = 20 * max(1, int(np.ceil(gain.max() / 20 + 0.01)))
    lowest = -needs.mask.rejection_db - 20 if needs else max(-140, min(gain.min(), gain.max() - 20))
    low = 20 * int(np.floor(lowest / 20))

    def place(frequency: float, decibels: float) -> tuple[float, float]:
        return left + (right - left) * frequency / f[-1], top + (bottom - top) * (high - decibels) / (high - low)

    parts = []
    if needs:
        # The mask scales with a factor that lowers the output rate.
        scale = float(design.ratio / needs.rate_out if needs.lowest else 1 / needs.rate_in)
        edges = np.flatnonzero(np.diff(needs.mask.scaled(scale).rejected(float(design.ratio), f), prepend=0, append=0))
        for start, stop in zip(edges[::2], edges[1::2] - 1, strict=True):
            (x0, _), (x1, y) = place(f[start], 0), place(f[stop], -needs.mask.rejection_db)
            parts.append(f'<path d="M{x0:.1f} {top}H{x1:.1f}V{y:.1f}H{x0:.1f}Z" fill="{RED}" opacity="0.12"/>')
    for decibels in range(low, high + 1, 20):
        parts.append(_path([place(0, decibels), place(f[-1], decibels)], "#dde3ea"))
        parts.append(svg_text(left - 32, place(0, decibels)[1] + 4, f"{decibels} dB", fill=DIM))
    for tick in np.linspace(0, f[-1], 9):
        label = f"{in_hertz(tick * float(needs.rate_in), 4)}Hz" if needs else f"{tick:.3g}"
        parts += [_path([place(tick, low), place(tick, high)], "#dde3ea"), svg_text(place(tick, 0)[0], 304, label)]
    highest = gain.reshape(_POINTS, -1).max(axis=1).clip(low)
    curve = [place(*point) for point in zip(np.linspace(0, f[-1], _POINTS), highest, strict=True)]
    parts.append(_path(curve, BLUE, ' stroke-width="1.5"'))
    parts.append(svg_text(WIDTH / 2, 326, "frequency" if needs else "cycles per input sample", fill=DIM))
    return svg(parts, 336)


def _shown_clocks(trace: Handshakes) -> list[int | None]:
    """Return the clocks of the timing diagram's columns, with None where some are left out."""
    events = trace.takes[trace.completing], trace.gives[0]
    clocks = sorted({*range(_START), *(at + k for at in events for k in range(-_BEFORE, _AFTER + 1) if at + k >= 0)})
    columns: list[int | None] = [0]
    for earlier, later in pairwise(clocks):
        columns += range(earlier + 1, later + 1) if later - earlier <= 3 else [None, later]
    return columns


def timing_picture(design: Design, ports: Mapping[str, Port], interface: str, align: bool) -> str:
    """Return a timing diagram of the ports from reset to the first result, at full rate and with no stall."""
    trace = handshakes(design, paced=interface == "strobe", align=align)
    columns = _shown_clocks(trace)
    step = min(44, (WIDTH - _LABELS - 10) / len(columns))
    roles = ["clock", "in_valid", "in_ready", "in_data", "out_valid", "out_ready", "out_data"]
    roles = [role for role in roles if role in ports]
    bottom = 30 + _ROW * len(roles)
    parts = [svg_text(_LABELS / 2, 20, "clocks from reset", fill=DIM)]
    parts += [svg_text(_LABELS / 2, 50 + _ROW * row, ports[role].name) for row, role in enumerate(roles)]
    for column, clock in enumerate(columns):
        x = _LABELS + column * step
        parts.append(svg_text(x + step / 2, 20, "…" if clock is None else str(clock), fill=DIM, font_size=10))
        if clock is None:
            continue
        parts.append(_path([(x, 26), (x, bottom)], "#eef1f5"))
        levels, before = (
            trace.levels(clock),
            trace.levels(clock - 1 if column and columns[column - 1] is not None else clock),
        )
        for row, role in enumerate(roles):
            low = 54 + _ROW * row
            if role == "clock":
                wave = [(x, low), (x, low - _SWING), (x + step / 2, low - _SWING), (x + step / 2, low), (x + step, low)]
                parts.append(_path(wave, GREY))
            elif role in levels:
                was, now = (low - _SWING * level[role] for level in (before, levels))
                parts.append(_path([(x, was), (x, now), (x + step, now)], BLUE, ' stroke-width="1.5"'))
            elif (word := trace.word(role, clock)) is None:
                parts.append(_path([(x, low - _SWING / 2), (x + step, low - _SWING / 2)], GREY))
            else:
                box = f'x="{x + 1:.1f}" y="{low - _SWING}" width="{step - 2:.1f}" height="{_SWING}" rx="4"'
                parts.append(f'<rect {box} fill="#eef4fb" stroke="{BLUE}"/>')
                parts.append(
                    svg_text(x + step / 2, low - 5, f"{'x' if role == 'in_data' else 'y'}{word}", font_size=10)
                )
    taken, given = trace.takes[trace.completing], trace.gives[0]
    x0, x1 = (_LABELS + (columns.index(clock) + 0.5) * step for clock in (taken, given))
    parts.append(_path([(x0, bottom), (x0, bottom + 8), (x1, bottom + 8), (x1, bottom)], ORANGE, ' stroke-width="1.5"'))
    parts.append(svg_text((x0 + x1) / 2, bottom + 26, f"x{trace.completing} completes y0 in {given - taken} clocks"))
    return svg(parts, bottom + 36)
