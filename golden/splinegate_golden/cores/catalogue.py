"""The cores of one stage, by name."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar

from ..errors import InputError
from .design import Design
from .ends.dc_blocker import DcBlockerDesign
from .ends.mixer import MixerDesign
from .ends.noise_shaper import NoiseShaperDesign
from .prediction.predictor import PredictorDesign
from .rates.bspline_approximator import BsplineApproximatorDesign
from .rates.cic import CicDesign
from .rates.interpolator import InterpolatorDesign
from .rates.polyphase import PolyphaseDesign
from .rates.resampler import ResamplerDesign
from .rates.variable_cic import VariableCicDesign
from .single import SingleDesign
from .smoothing.fir import FirDesign
from .smoothing.window import ApproximatorDesign, ExtrapolatorDesign

DesignT = TypeVar("DesignT", bound=Design)

SINGLE_CORES: dict[str, type[SingleDesign]] = {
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
        MixerDesign,
        DcBlockerDesign,
        NoiseShaperDesign,
    )
}


def single_kind(core: str, options: Mapping[str, object]) -> type[SingleDesign]:
    """Return the class of the core with this name. The B-spline kernel and a variable length have their own."""
    if core == "approximator" and options.get("kernel") == "bspline":
        return BsplineApproximatorDesign
    return VariableCicDesign if core == "cic" and options.get("longest") is not None else SINGLE_CORES[core]


def made(kind: type[DesignT], options: Mapping[str, Any]) -> DesignT:
    """Return the design of this class with these options. Raises `InputError` for an option that it does not have."""
    whose = "approximator with the kernel 'bspline'" if issubclass(kind, BsplineApproximatorDesign) else kind.core
    if issubclass(kind, PolyphaseDesign):
        options = {"coefficients" if name == "taps" else name: value for name, value in options.items()}
    known = [field.name for field in fields(kind)]
    for name in options:
        if name not in known:
            raise InputError(f"the {whose} has no option {name!r}; it takes {', '.join(known)}")
    return kind(**options)
