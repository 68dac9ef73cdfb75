"""The cores as frozen designs. Both models, the gateware and the error bound derive from these."""

from dataclasses import fields
from typing import Any

from ..errors import InputError, one_of
from .design import Design
from .filters import FilterDesign
from .prediction.predictor import PredictorDesign
from .rates.chain import ChainDesign
from .rates.cic import CicDesign
from .rates.decimator import BsplineApproximatorDesign
from .rates.interpolator import InterpolatorDesign
from .rates.links import hoisted
from .rates.polyphase import PolyphaseDesign
from .rates.resampler import ResamplerDesign
from .reloading.banks import ReloadableDesign, fit_into
from .smoothing.fir import FirDesign
from .smoothing.window import ApproximatorDesign, ExtrapolatorDesign, WindowDesign

CORES: dict[str, type[Design]] = {
    kind.core: kind
    for kind in (
        InterpolatorDesign,
        FirDesign,
        ApproximatorDesign,
        ExtrapolatorDesign,
        PredictorDesign,
        ResamplerDesign,
        CicDesign,
        PolyphaseDesign,
        ChainDesign,
    )
}

__all__ = [
    "CORES",
    "ApproximatorDesign",
    "BsplineApproximatorDesign",
    "ChainDesign",
    "CicDesign",
    "Design",
    "ExtrapolatorDesign",
    "FilterDesign",
    "FirDesign",
    "InterpolatorDesign",
    "PolyphaseDesign",
    "PredictorDesign",
    "ReloadableDesign",
    "ResamplerDesign",
    "WindowDesign",
    "design_core",
    "fit_into",
]


def design_core(core: str, **options: Any) -> Design:
    """The design of the core with this name. A polyphase filter's `coefficients` may be given as `taps`.

    >>> design_core("extrapolator", n=4, horizon=8).delay
    -8
    """
    one_of("core", core, CORES)
    kind, whose = CORES[core], core
    if kind is ApproximatorDesign and options.get("kernel") == "bspline":
        kind, whose = BsplineApproximatorDesign, "approximator with the kernel 'bspline'"
    if kind is ChainDesign:
        options = hoisted(options)
    if kind is PolyphaseDesign and "taps" in options:
        options["coefficients"] = options.pop("taps")
    known = [field.name for field in fields(kind)]
    for name in options:
        if name not in known:
            raise InputError(f"the {whose} has no option {name!r}; it takes {', '.join(known)}")
    return kind(**options)
