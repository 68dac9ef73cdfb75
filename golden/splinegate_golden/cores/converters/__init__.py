"""From two sample rates and a mask to the cheapest stages that meet it."""

from .converter import Candidate, Converter, design_converter
from .requirements import Requirements

__all__ = ["Candidate", "Converter", "Requirements", "design_converter"]
