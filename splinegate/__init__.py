"""From two sample rates or a recording to verified hardware. Each hardware command is one of these calls."""

from typing import TYPE_CHECKING

from splinegate_golden.lazy import lazy_names

if TYPE_CHECKING:
    from splinegate_boards import build_bitstream, measure_cost
    from splinegate_golden import CheckFailed, Design, InputError, Note, ToolError, design_converter, design_core
    from splinegate_rtl import build_core, datasheet, to_verilog
    from splinegate_sim import prove_arithmetic

    from .design_file import load_design, save_design
    from .package.core import export
    from .package.weights import weights_of
    from .problem_file import load_problem
    from .processing import apply
    from .reading import Dialect, Grid, even_grid, read_recording, read_taps
    from .tuning import tune
    from .verification import verify

__all__ = [
    "CheckFailed",
    "Design",
    "Dialect",
    "Grid",
    "InputError",
    "Note",
    "ToolError",
    "apply",
    "build_bitstream",
    "build_core",
    "datasheet",
    "design_converter",
    "design_core",
    "even_grid",
    "export",
    "load_design",
    "load_problem",
    "measure_cost",
    "prove_arithmetic",
    "read_recording",
    "read_taps",
    "save_design",
    "to_verilog",
    "tune",
    "verify",
    "weights_of",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "splinegate_boards": "build_bitstream measure_cost",
        "splinegate_golden": "CheckFailed Design InputError Note ToolError design_converter design_core",
        "splinegate_rtl": "build_core datasheet to_verilog",
        "splinegate_sim": "prove_arithmetic",
        "design_file": "load_design save_design",
        "package.core": "export",
        "package.weights": "weights_of",
        "problem_file": "load_problem",
        "processing": "apply",
        "reading": "Dialect Grid even_grid read_recording read_taps",
        "tuning": "tune",
        "verification": "verify",
    },
)
