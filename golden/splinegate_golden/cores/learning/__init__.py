"""Learning the two predicting cores from a recording, by their causal prediction error."""

from .scores import Tuning, tune_extrapolator

__all__ = ["Tuning", "tune_extrapolator"]
