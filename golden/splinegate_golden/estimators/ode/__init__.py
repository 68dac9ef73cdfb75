"""Variational estimation of a dynamic system: its initial state and parameters, by the adjoint method."""

from .cost import ode_gradient
from .drive import Input
from .errors import StudentT
from .fit import OdeFit, fit_ode
from .problem import Measurement, OdeProblem, Prior, Unknown

__all__ = ["Input", "Measurement", "OdeFit", "OdeProblem", "Prior", "StudentT", "Unknown", "fit_ode", "ode_gradient"]
