"""The golden model: splines, estimators, and the cores' designs with their float and bit-true models."""

from .cores import ApproximatorDesign, Design, ExtrapolatorDesign, FirDesign, InterpolatorDesign, design_core
from .errors import CheckFailed, InputError, Note, ToolError

__all__ = [
    "ApproximatorDesign",
    "CheckFailed",
    "Design",
    "ExtrapolatorDesign",
    "FirDesign",
    "InputError",
    "InterpolatorDesign",
    "Note",
    "ToolError",
    "design_core",
]
