"""From two sample rates and a mask to the cheapest stages that meet it."""

from .requirements import Requirements
from .search import Candidate, Converter, design_converter

__all__ = ["Candidate", "Converter", "Requirements", "design_converter"]
