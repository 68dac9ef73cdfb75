"""The response of a decimator whose factor is set at run time."""

import numpy as np

from splinegate_golden.cores import Design
from splinegate_golden.cores.converters.measuring import across_factors, drawn_cascade
from splinegate_golden.cores.converters.requirements import in_hertz
from splinegate_golden.cores.filter_design.masks import Mask
from splinegate_golden.cores.filter_design.response import response

from .page import Page
from .plots import FORBIDDEN, RED, label, plot

_POINTS, _FINER = 1000, 32
# In cycles per output sample.
_FURTHEST = 8


def responses_by_factor(page: Page, design: Design, rate: float | None, mask: Mask | None = None) -> None:
    """Nothing, for a design with no factor. `rate` is the input's Hz. The `mask` counts cycles per output sample."""
    if len(designs := across_factors(design)) < 2:
        return
    designs = designs[:1] + designs[-2:] if len(designs) > 3 else designs
    passband, top = mask.passband if mask else 0.4, min(_FURTHEST, 0.5 / float(designs[-1].ratio))
    caption = "At the least, a middle and the greatest factor. Frequencies are parts of the output's rate at each."
    with plot(page, "Response at each factor", caption, 1.6, 1, height=3.2) as (whole, close):
        for one, width in zip(designs, (3, 1.8, 0.8), strict=False):
            f = np.linspace(0, min(top, 0.5 / float(one.ratio)), _POINTS * _FINER).reshape(_POINTS, -1)
            gains = response(drawn_cascade(one), f.ravel() * float(one.ratio)).reshape(f.shape).max(axis=1)
            name = f"factor {1 / one.ratio}" + (f", {in_hertz(rate * float(one.ratio), 4)}Hz out" if rate else "")
            whole.plot(f[:, 0], 20 * np.log10(np.maximum(gains, 1e-9)), linewidth=width / 2, label=name)
            near = np.linspace(0, passband, 400)
            close.plot(near, 20 * np.log10(response(drawn_cascade(one), near * float(one.ratio))), linewidth=width)
        if mask:
            f = np.linspace(0, top, _POINTS)
            whole.fill_between(f, -mask.rejection_db, 10, where=mask.rejected(1, f), **FORBIDDEN, label="the mask")
            for side in (-1, 1):
                close.axhline(side * mask.ripple_db, color=RED, linestyle="--")
        whole.set(xlim=(0, top), ylim=(-(mask.rejection_db if mask else 80) - 40, 10))
        for axes in (whole, close):
            label(axes, "cycles per output sample", "gain, dB")
