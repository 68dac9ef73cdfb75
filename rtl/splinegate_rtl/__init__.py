"""The cores as Amaranth components, and their export to Verilog."""

from .catalogue import (
    Approximator,
    BsplineApproximator,
    Extrapolator,
    Fir,
    Interpolator,
    Predictor,
    Resampler,
    build_core,
)
from .core import Core
from .facts import datasheet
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
