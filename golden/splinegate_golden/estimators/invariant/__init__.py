"""Estimation that is blind to piecewise interference (Bulychev and Eliseev)."""

from .fit import InvariantFit, fit_invariant

__all__ = ["InvariantFit", "fit_invariant"]
