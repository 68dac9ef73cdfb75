"""A list of functions of time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import scipy

from ..arrays import Floats
from ..errors import InputError, whole
from ..samples import LARGEST
from ..times import when
from .parsing import parse, split_list
from .terms import Tape, as_term, derivative, inputs

MAX_FUNCTIONS = 64

Functions = str | Sequence[str | Callable[[Any], Any]]


class Curves:
    """From a list of formulas in ``t``, such as ``"1,t,sin(t)"``, or from Python functions of an array."""

    def __init__(self, functions: Functions) -> None:
        items = split_list(functions) if isinstance(functions, str) else list(functions)
        if len(items) > MAX_FUNCTIONS:
            raise InputError(f"a list may hold {MAX_FUNCTIONS} functions, not {len(items)}")
        self.names = [item if isinstance(item, str) else f"function {i + 1}" for i, item in enumerate(items)]
        self._time = inputs(1)[0]
        self._items = [parse(item, {"t": self._time}) if isinstance(item, str) else item for item in items]

    def __getstate__(self) -> dict[str, Any]:
        """Python functions go as their formulas where they can, since pickle cannot name a lambda."""

        def traced(item: Any) -> Any:
            with suppress(TypeError, AttributeError, ValueError):
                return as_term(item(self._time))
            return item

        return vars(self) | {"_items": [traced(item) for item in self._items]}

    def __len__(self) -> int:
        return len(self.names)

    def __call__(self, t: Floats, nu: int = 0) -> Floats:
        """[time, function]: the values, or those of derivative number `nu`."""
        table, nu = np.empty((len(t), len(self))), whole("the derivative's order", nu, 0, 6)
        for column, item, name in zip(table.T, self._items, self.names, strict=True):
            if callable(item) and not nu:
                column[:] = item(t)
            else:
                try:
                    term = as_term(item(self._time)) if callable(item) else item
                except (TypeError, AttributeError):
                    raise InputError(
                        f"{name} cannot be differentiated; write it with NumPy's arithmetic alone"
                    ) from None
                column[:] = Tape([derivative(term, nu)], 1).over([t], len(t))[:, 0]
            if len(bad := np.flatnonzero(~(np.abs(column) < LARGEST))):
                raise InputError(f"{name!r} is not finite, or is too large, at t = {when(t[bad[0]])}")
        return table

    def integral(self, a: float, b: float) -> Floats:
        return np.array(
            [
                scipy.integrate.quad(lambda t, j=j: self(np.array([t]))[0, j], a, b, limit=500)[0]
                for j in range(len(self))
            ]
        )
