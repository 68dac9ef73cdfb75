"""A design's stages as a row of boxes, with the rate and the width of each stream between them."""

from markupsafe import escape

from splinegate_golden.cores import Design
from splinegate_golden.cores.converters.requirements import in_hertz

from .plots import BLUE, GREY

_WIDTH, _HEIGHT, _BOX_HEIGHT, _WIDEST_BOX = 980, 96, 76, 170


def _text(x: float, y: float, words: str, **style: object) -> str:
    attributes = "".join(f' {name.replace("_", "-")}="{value}"' for name, value in style.items())
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="middle"{attributes}>{escape(words)}</text>'


def stage_diagram(design: Design, rate: float | None) -> str:
    """As SVG. `rate` is the input's, in Hz, if it is known."""
    stages, parts, middle = design.pipeline.parts, [], _HEIGHT / 2
    box = min(_WIDEST_BOX, 0.55 * _WIDTH / len(stages))
    gap = (_WIDTH - box * len(stages)) / (len(stages) + 1)
    for k, stream in enumerate([design.takes, *(stage.gives for stage in stages)]):
        left, share = k * (box + gap), stream.rate * stream.lanes / design.lanes_in * design.channels / stream.channels
        right = left + gap
        parts.append(f'<path d="M{left:.0f} {middle}H{right:.0f}m-8 -4l8 4l-8 4" fill="none" stroke="{GREY}"/>')
        bits = f"{stream.lanes} × " * (stream.lanes > 1) + f"{stream.format.bits} bit" + "s" * (stream.format.bits > 1)
        parts.append(_text(left + gap / 2, middle - 8, f"{in_hertz(rate * share, 6)}Hz" if rate else f"× {share}"))
        parts.append(_text(left + gap / 2, middle + 19, bits, fill="#596577"))
    for k, (own, clocks) in enumerate(zip(stages, getattr(design, "stage_clocks", [design.clocks]), strict=True)):
        left = gap + k * (box + gap)
        parts.append(
            f'<rect x="{left:.0f}" y="{middle - _BOX_HEIGHT / 2}" width="{box:.0f}" height="{_BOX_HEIGHT}" rx="6" '
            f'fill="#eef4fb" stroke="{BLUE}"/>'
        )
        up, down = own.ratio.as_integer_ratio()
        change = " ".join([f"↑{up}"] * (up > 1) + [f"↓{down}"] * (down > 1))
        parts.append(_text(left + box / 2, middle - 14, f"{own.core} {change}", font_weight=600))
        parts.append(_text(left + box / 2, middle + 6, own.size_in_words))
        parts.append(_text(left + box / 2, middle + 25, f"{clocks:,} clock{'s' * (clocks > 1)} a word", fill="#596577"))
    return f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" font-size="13" role="img">{"".join(parts)}</svg>'
