"""The cores as frozen designs. Both models, the gateware and the error bound derive from these."""

from collections.abc import Mapping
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
from .rates.variable import VariableCicDesign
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
    "VariableCicDesign",
    "WindowDesign",
    "as_design",
    "design_core",
    "fit_into",
]


def kind_of(core: str, options: Mapping[str, object]) -> type[Design]:
    """Two options lead to a design of their own."""
    one_of("core", core, CORES)
    if core == "approximator" and options.get("kernel") == "bspline":
        return BsplineApproximatorDesign
    return VariableCicDesign if core == "cic" and options.get("longest") is not None else CORES[core]


def design_core(core: str, **options: Any) -> Design:
    """The design of the core with this name. A polyphase filter's `coefficients` may be given as `taps`.

    >>> design_core("extrapolator", n=4, horizon=8).delay
    -8
    """
    kind = kind_of(core, options)
    whose = "approximator with the kernel 'bspline'" if kind is BsplineApproximatorDesign else core
    if kind is ChainDesign:
        options = hoisted(options)
    if kind is PolyphaseDesign and "taps" in options:
        options["coefficients"] = options.pop("taps")
    known = [field.name for field in fields(kind)]
    for name in options:
        if name not in known:
            raise InputError(f"the {whose} has no option {name!r}; it takes {', '.join(known)}")
    return kind(**options)


def as_design(given: Design | str) -> Design:
    """A design itself, or the default one of the core with this name."""
    if isinstance(given, str):
        return design_core(given)
    if not isinstance(given, Design):
        cure = "take its .design" if hasattr(given, "design") else "design_core and load_design give one"
        raise InputError(f"a design or a core's name is needed, and this is a {type(given).__name__}; {cure}")
    return given
