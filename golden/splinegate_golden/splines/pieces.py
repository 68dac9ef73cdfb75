"""SciPy's piecewise polynomial, for times that may be dates. Importing this loads `scipy.interpolate`."""

from typing import Any

from scipy.interpolate import PPoly

from ..times import as_numbers


class Pieces(PPoly):
    def __call__(self, x: Any, *more: Any, **named: Any) -> Any:
        return super().__call__(as_numbers(x), *more, **named)

    def integrate(self, a: Any, b: Any, *more: Any, **named: Any) -> Any:
        return super().integrate(float(as_numbers(a)), float(as_numbers(b)), *more, **named)
