"""Both predicting cores for a recording, with the word length, the scaling and the gate that it needs."""

from .results import RIVALS, Fitted, Tuned
from .search import tune

__all__ = ["RIVALS", "Fitted", "Tuned", "tune"]
