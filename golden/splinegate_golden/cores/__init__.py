"""The cores as frozen designs. The bit-true and float models, the gateware and the error bound derive from a design."""

from collections.abc import Mapping
from typing import Any

from ..errors import InputError, one_of
from .catalogue import SINGLE_CORES, made, single_kind
from .chain import ChainDesign
from .design import Design
from .ends.dc_blocker import DcBlockerDesign
from .ends.mixer import MixerDesign
from .ends.noise_shaper import NoiseShaperDesign
from .filters import FilterDesign
from .links import hoisted
from .prediction.predictor import PredictorDesign
from .rates.bspline_approximator import BsplineApproximatorDesign
from .rates.cic import CicDesign
from .rates.interpolator import InterpolatorDesign
from .rates.polyphase import PolyphaseDesign
from .rates.resampler import ResamplerDesign
from .rates.variable_cic import VariableCicDesign
from .reloading.banks import ReloadableDesign, fit_into
from .smoothing.fir import FirDesign
from .smoothing.window import ApproximatorDesign, ExtrapolatorDesign, WindowDesign

CORES: dict[str, type[Design]] = {**SINGLE_CORES, ChainDesign.core: ChainDesign}

__all__ = [
    "CORES",
    "ApproximatorDesign",
    "BsplineApproximatorDesign",
    "ChainDesign",
    "CicDesign",
    "DcBlockerDesign",
    "Design",
    "ExtrapolatorDesign",
    "FilterDesign",
    "FirDesign",
    "InterpolatorDesign",
    "MixerDesign",
    "NoiseShaperDesign",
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
    """Return the class of the design that the core with this name has, with these options."""
    one_of("core", core, CORES)
    return ChainDesign if core == ChainDesign.core else single_kind(core, options)


def design_core(core: str, **options: Any) -> Design:
    """Return the design of the core with this name. A polyphase filter's `coefficients` may be given as `taps`.

    >>> design_core("extrapolator", n=4, horizon=8).delay
    -8
    """
    kind = kind_of(core, options)
    return made(kind, hoisted(options) if kind is ChainDesign else options)


def as_design(given: Design | str) -> Design:
    """Return a design unchanged, or the default design of the core with this name."""
    if isinstance(given, str):
        return design_core(given)
    if not isinstance(given, Design):
        cure = "take its .design" if hasattr(given, "design") else "design_core and load_design give one"
        raise InputError(f"a design or a core's name is needed, and this is a {type(given).__name__}; {cure}")
    return given
