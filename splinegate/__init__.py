"""From a recording to verified hardware. Each hardware command is one of these calls."""

from typing import TYPE_CHECKING

from splinegate_golden.lazy import lazy_names

if TYPE_CHECKING:
    from .design_file import load_design, save_design
    from .package import export, weights_of
    from .problem_file import load_problem
    from .processing import apply
    from .reading import Dialect, Grid, even_grid, read_recording
    from .taps_file import read_taps
    from .tuning import tune
    from .verification import verify

__all__ = [
    "Dialect",
    "Grid",
    "apply",
    "even_grid",
    "export",
    "load_design",
    "load_problem",
    "read_recording",
    "read_taps",
    "save_design",
    "tune",
    "verify",
    "weights_of",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "design_file": "load_design save_design",
        "package": "export weights_of",
        "problem_file": "load_problem",
        "processing": "apply",
        "reading": "Dialect Grid even_grid read_recording",
        "taps_file": "read_taps",
        "tuning": "tune",
        "verification": "verify",
    },
)
