"""The sources' examples and tables, and the code that computes them again."""

import warnings
from concurrent.futures import Executor

from ..errors import Note
from . import papers, thesis
from .claims import Claim

__all__ = ["Claim", "reproduce"]


def reproduce(executor: Executor | None = None) -> list[Claim]:
    """Every published figure beside its computed value. Monte Carlo runs go to `executor`, if one is given."""
    run = map if executor is None else executor.map
    with warnings.catch_warnings(action="ignore", category=Note):
        return [
            *thesis.worked_examples(),
            *thesis.transistor(),
            *thesis.variance_tables(),
            *thesis.gains_over_polynomials(),
            *thesis.window_variances(run),
            *thesis.two_peaks(),
            *thesis.wiener_hopf(run),
            *papers.bounded_signals(run),
            *papers.piecewise_interference(),
            *papers.dynamic_systems(),
        ]
