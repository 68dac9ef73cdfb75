"""A design's stages as a row of boxes, with the rate and the width of each stream between them."""

from markupsafe import escape

from splinegate_golden.cores import Design
from splinegate_golden.cores.converters.requirements import in_hertz

from .plots import BLUE, GREY

WIDTH, _HEIGHT, _BOX_HEIGHT, _WIDEST_BOX = 980, 104, 88, 170
DIM = "#596577"


def svg(parts: list[str], height: float) -> str:
    """Return a picture of these parts, which works inside a page and as a file of its own."""
    style = 'font-size="13" font-family="system-ui, sans-serif" role="img"'
    body = "\n".join(['<rect width="100%" height="100%" fill="white"/>', *parts])
    return f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" {style}>\n{body}\n</svg>\n'


def svg_text(x: float, y: float, words: str, **style: object) -> str:
    attributes = "".join(f' {name.replace("_", "-")}="{value}"' for name, value in style.items())
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="middle"{attributes}>{escape(words)}</text>'


def stage_diagram(design: Design, rate: float | None) -> str:
    """Return the diagram as SVG. `rate` is the input's, in Hz, if it is known."""
    stages, parts, middle = design.pipeline.parts, [], _HEIGHT / 2
    box = min(_WIDEST_BOX, 0.55 * WIDTH / len(stages))
    gap = (WIDTH - box * len(stages)) / (len(stages) + 1)
    for k, stream in enumerate([design.takes, *(stage.gives for stage in stages)]):
        left, share = k * (box + gap), stream.rate * stream.lanes / design.lanes_in * design.channels / stream.channels
        right = left + gap
        parts.append(f'<path d="M{left:.0f} {middle}H{right:.0f}m-8 -4l8 4l-8 4" fill="none" stroke="{GREY}"/>')
        bits = f"{stream.lanes} × " * (stream.lanes > 1) + f"{stream.format.bits} bit" + "s" * (stream.format.bits > 1)
        parts.append(svg_text(left + gap / 2, middle - 8, f"{in_hertz(rate * share, 6)}Hz" if rate else f"× {share}"))
        parts.append(svg_text(left + gap / 2, middle + 19, bits, fill=DIM))
    for k, (own, clocks) in enumerate(zip(stages, getattr(design, "stage_clocks", [design.clocks]), strict=True)):
        left = gap + k * (box + gap)
        parts.append(
            f'<rect x="{left:.0f}" y="{middle - _BOX_HEIGHT / 2}" width="{box:.0f}" height="{_BOX_HEIGHT}" rx="6" '
            f'fill="#eef4fb" stroke="{BLUE}"/>'
        )
        up, down = own.ratio.as_integer_ratio()
        change = " ".join([f"↑{up}"] * (up > 1) + [f"↓{down}"] * (down > 1))
        size, _, kind = own.size_in_words.partition(", ")
        lines: list[tuple[str, dict[str, object]]] = [(f"{own.core} {change}", {"font_weight": 600}), (size, {})]
        lines += [*[(kind, {})] * bool(kind), (f"{clocks:,} clock{'s' * (clocks > 1)} a word", {"fill": DIM})]
        for number, (words, style) in enumerate(lines):
            parts.append(svg_text(left + box / 2, middle + 14 + 18 * (number - len(lines) / 2), words, **style))
    return svg(parts, _HEIGHT)
