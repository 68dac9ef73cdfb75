"""The cores as Amaranth components, and their export to Verilog."""

from .catalogue import build_core, datasheet
from .core import Core
from .prediction.predictor import Predictor
from .rates.decimator import BsplineApproximator
from .rates.interpolator import Interpolator
from .rates.resampler import Resampler
from .smoothing.fir import Fir
from .smoothing.window import Approximator, Extrapolator
from .verilog import component_to_verilog, to_verilog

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
