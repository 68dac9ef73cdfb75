"""From a recording to verified hardware. Each hardware command is one of these calls."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .design_file import load_design, save_design
    from .package import export
    from .problem_file import load_problem
    from .processing import apply
    from .reading import Dialect, Grid, even_grid, read_recording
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
    "save_design",
    "tune",
    "verify",
]

# Imported on first use, so that `--help` answers at once.
_HOMES = {
    "load_design": "design_file",
    "save_design": "design_file",
    "load_problem": "problem_file",
    "export": "package",
    "apply": "processing",
    "tune": "tuning",
    "verify": "verification",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES.get(name, 'reading')}", __name__), name)
