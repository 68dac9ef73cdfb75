"""The smoother that needs no settings: a penalised spline whose stiffness follows the signal."""
