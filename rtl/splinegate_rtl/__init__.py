"""The cores as Amaranth components, and their export to Verilog."""

from .catalogue import build_core, datasheet
from .core import Core
from .decimator import BsplineApproximator
from .fir import Fir
from .interpolator import Interpolator
from .predictor import Predictor
from .resampler import Resampler
from .verilog import component_to_verilog, to_verilog
from .window import Approximator, Extrapolator

__all__ = [
    "Approximator",
    "BsplineApproximator",
    "Core",
    "Extrapolator",
    "Fir",
    "Interpolator",
    "Predictor",
    "Resampler",
    "build_core",
    "component_to_verilog",
    "datasheet",
    "to_verilog",
]
