"""A user's function of (t, x, p), with the derivatives that the adjoint equations need."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError, note
from ...formulas.parsing import parse
from ...formulas.terms import Tape, Term, as_term, gradient, inputs
from .drive import Drive

Model = str | Sequence[str] | Callable[..., Any]


def symbols(names: Sequence[str], definitions: Mapping[str, str]) -> dict[str, Term]:
    """What formulas may use: t, the states, the parameters, the inputs, and each definition after those before it."""
    known = dict(zip(("t", *names), inputs(1 + len(names)), strict=True))
    for name, text in definitions.items():
        known[name] = parse(text, known)
    return known


class Function:
    """Formulas, or a Python function of arrays. That is traced for exact derivatives, else differenced.

    Attributes
    ----------
    terms : the outputs, in (t, x, p, u); None if the function could not be traced.
    rows, columns : the derivatives that are not always 0: the output, and the place in (x, p).
    """

    def __init__(
        self, what: str, model: Model, known: Mapping[str, Term], point: tuple[float, Floats, Floats], drive: Drive
    ) -> None:
        t, x, p = point
        self.drive = drive
        self._python: Any = model if callable(model) else None
        self._states, count = len(x), 1 + len(x) + len(p)
        if callable(model):
            with np.errstate(all="ignore"):
                self.size = len(self.at(t, x, p))
                terms = self._traced(model, point)
            if terms is None:
                note(f"{what} needs plain numbers, so it is differenced; NumPy's arithmetic alone is faster and exact")
        else:
            terms = [parse(text, known) for text in ([model] if isinstance(model, str) else model)]
            self.size = len(terms)
        self.terms, self._tapes, self._sizes = terms, None, np.abs(np.r_[x, p])
        if terms is None:
            self.rows, self.columns = np.indices((self.size, count - 1)).reshape(2, -1)
            return
        slopes = [
            (i, j - 1, slope) for i, term in enumerate(terms) for j, slope in gradient(term).items() if 0 < j < count
        ]
        self.rows, self.columns = (np.array([slope[k] for slope in slopes], int) for k in (0, 1))
        count += len(drive.names)
        self._tapes = Tape(terms, count), Tape([slope[2] for slope in slopes], count)

    def __getstate__(self) -> dict[str, Any]:
        """A traced function need not be one that pickle can name."""
        return vars(self) | ({"_python": None} if self._tapes else {})

    def _traced(self, model: Any, point: tuple[float, Floats, Floats]) -> list[Term] | None:
        t, x, p = point
        names = np.array(inputs(1 + len(x) + len(p) + len(self.drive.names)), object)
        parts = np.split(names[1:], [len(x), len(x) + len(p)])[: 3 if self.drive.names else 2]
        try:
            terms = [as_term(term) for term in np.ravel(model(names[0], *parts))]
        except Exception:  # the function has already run on numbers, so this says only that it needs them
            return None
        traced = Tape(terms, len(names)).at([t, *x, *p, *self.drive.at(t)])
        return terms if len(terms) == self.size and np.allclose(traced, self.at(t, x, p), equal_nan=True) else None

    def at(self, t: float, x: Floats, p: Floats) -> Any:
        if self._python is None and self._tapes:
            return self._tapes[0].at([t, *x.tolist(), *p.tolist(), *self.drive.at(t)])
        try:
            driven = [np.array(self.drive.at(t))] if self.drive.names else []
            return np.asarray(self._python(t, x, p, *driven), float).ravel()
        except (ArithmeticError, ValueError) as error:
            if not hasattr(self, "size"):
                raise InputError(f"the model fails at the starting guess: {error}") from error
            return np.full(self.size, np.nan)

    def over(self, t: Floats, x: Floats, p: Floats) -> Floats:
        """[time, output], for states [time, state]."""
        if self._tapes:
            return np.asarray(self._tapes[0].over([t, *x.T, *p, *self.drive.over(t)], len(t)))
        return np.array([self.at(time, state, p) for time, state in zip(t, x, strict=True)]).reshape(len(t), self.size)

    def slopes(self, t: Floats, x: Floats, p: Floats) -> Floats:
        """[time, entry] for the entries `rows`, `columns`."""
        if self._tapes:
            return np.asarray(self._tapes[1].over([t, *x.T, *p, *self.drive.over(t)], len(t)))
        sizes = np.r_[np.abs(x).max(axis=0), np.maximum(np.abs(p), 1e-3 * self._sizes[self._states :])]
        steps, columns = 5e-6 * np.where(sizes > 0, sizes, 1e-3), []
        for step, shift in zip(steps, np.diag(steps), strict=True):
            dx, dp = np.split(shift, [self._states])
            columns.append((self.over(t, x + dx, p + dp) - self.over(t, x - dx, p - dp)) / (2 * step))
        return np.stack(columns, axis=2).reshape(len(t), -1)
