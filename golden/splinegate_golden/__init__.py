"""The golden model: splines, estimators, and the cores' designs with their float and bit-true models."""

from typing import TYPE_CHECKING

from .lazy import lazy_names

if TYPE_CHECKING:
    from .cores import (
        ApproximatorDesign,
        ChainDesign,
        CicDesign,
        Design,
        ExtrapolatorDesign,
        FirDesign,
        InterpolatorDesign,
        PolyphaseDesign,
        PredictorDesign,
        design_core,
    )
    from .cores.converters import design_converter
    from .errors import CheckFailed, InputError, Note, ToolError
    from .estimators.bounded import BoundedModel, fit_bounded, fit_bounded_system
    from .estimators.density import fit_density
    from .estimators.impulse import fit_impulse, impulse_from_correlations
    from .estimators.invariant import fit_invariant
    from .estimators.loadline import load_line
    from .estimators.ode import Input, Measurement, OdeProblem, Prior, StudentT, Unknown, fit_ode, ode_gradient
    from .estimators.recursive import GrowingFit
    from .estimators.split import split_peaks
    from .estimators.tracking import Tracker, track
    from .splines.fit import fit_spline
    from .splines.hermite import design_matrix
    from .splines.spline import Spline
    from .splines.surface import Surface, fit_surface

__all__ = [
    "ApproximatorDesign",
    "BoundedModel",
    "ChainDesign",
    "CheckFailed",
    "CicDesign",
    "Design",
    "ExtrapolatorDesign",
    "FirDesign",
    "GrowingFit",
    "Input",
    "InputError",
    "InterpolatorDesign",
    "Measurement",
    "Note",
    "OdeProblem",
    "PolyphaseDesign",
    "PredictorDesign",
    "Prior",
    "Spline",
    "StudentT",
    "Surface",
    "ToolError",
    "Tracker",
    "Unknown",
    "design_converter",
    "design_core",
    "design_matrix",
    "fit_bounded",
    "fit_bounded_system",
    "fit_density",
    "fit_impulse",
    "fit_invariant",
    "fit_ode",
    "fit_spline",
    "fit_surface",
    "impulse_from_correlations",
    "load_line",
    "ode_gradient",
    "split_peaks",
    "track",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "cores": "ApproximatorDesign Design ExtrapolatorDesign FirDesign InterpolatorDesign PredictorDesign "
        "ChainDesign CicDesign PolyphaseDesign design_core",
        "cores.converters": "design_converter",
        "errors": "CheckFailed InputError Note ToolError",
        "estimators.bounded": "BoundedModel fit_bounded fit_bounded_system",
        "estimators.density": "fit_density",
        "estimators.impulse": "fit_impulse impulse_from_correlations",
        "estimators.invariant": "fit_invariant",
        "estimators.loadline": "load_line",
        "estimators.ode": "Input Measurement OdeProblem Prior StudentT Unknown fit_ode ode_gradient",
        "estimators.recursive": "GrowingFit",
        "estimators.split": "split_peaks",
        "estimators.tracking": "Tracker track",
        "splines.fit": "fit_spline",
        "splines.hermite": "design_matrix",
        "splines.spline": "Spline",
        "splines.surface": "Surface fit_surface",
    },
)
