"""Formulas as graphs of operations, with their derivatives."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    """On floats, on arrays, and the derivatives by each argument, given the result and the arguments."""

    scalar: Callable[..., float]
    array: Callable[..., Any]
    slopes: Callable[..., tuple[Any, ...]]

    def __reduce__(self) -> tuple[Callable[[str], Operation], tuple[str]]:
        return _named, (next(name for name, operation in OPERATIONS.items() if operation is self),)


def _named(name: str) -> Operation:
    return OPERATIONS[name]


def _sign(x: float) -> float:
    return float(x > 0) - float(x < 0)


def _step(x: Term) -> Term:
    return apply("/", apply("+", apply("sign", x), 1), 2)


def _power_slopes(z: Term, x: Term, y: Term) -> tuple[Any, ...]:
    return y * x ** (y - 1), 0 if y.operation == "number" else apply("xlogy", z, x)


def _xlogy(z: Any, x: Any) -> Any:
    return z * np.log(np.where(z == 0, 1, x))


FUNCTIONS = {
    "sin": Operation(math.sin, np.sin, lambda z, x: (apply("cos", x),)),
    "cos": Operation(math.cos, np.cos, lambda z, x: (-apply("sin", x),)),
    "tan": Operation(math.tan, np.tan, lambda z, x: (1 + z * z,)),
    "asin": Operation(math.asin, np.arcsin, lambda z, x: ((1 - x * x) ** -0.5,)),
    "acos": Operation(math.acos, np.arccos, lambda z, x: (-((1 - x * x) ** -0.5),)),
    "atan": Operation(math.atan, np.arctan, lambda z, x: (1 / (1 + x * x),)),
    "sinh": Operation(math.sinh, np.sinh, lambda z, x: (apply("cosh", x),)),
    "cosh": Operation(math.cosh, np.cosh, lambda z, x: (apply("sinh", x),)),
    "tanh": Operation(math.tanh, np.tanh, lambda z, x: (1 - z * z,)),
    "exp": Operation(math.exp, np.exp, lambda z, x: (z,)),
    "log": Operation(math.log, np.log, lambda z, x: (1 / x,)),
    "log10": Operation(math.log10, np.log10, lambda z, x: (math.log10(math.e) / x,)),
    "log1p": Operation(math.log1p, np.log1p, lambda z, x: (1 / (1 + x),)),
    "sqrt": Operation(math.sqrt, np.sqrt, lambda z, x: (0.5 / z,)),
    "abs": Operation(abs, np.abs, lambda z, x: (apply("sign", x),)),
    "sign": Operation(_sign, np.sign, lambda z, x: (0,)),
    "atan2": Operation(math.atan2, np.arctan2, lambda z, y, x: (x / (x * x + y * y), -y / (x * x + y * y))),
    "hypot": Operation(math.hypot, np.hypot, lambda z, x, y: (x / z, y / z)),
    "min": Operation(min, np.minimum, lambda z, x, y: (_step(y - x), _step(x - y))),
    "max": Operation(max, np.maximum, lambda z, x, y: (_step(x - y), _step(y - x))),
}
OPERATIONS = FUNCTIONS | {
    "+": Operation(operator.add, np.add, lambda z, x, y: (1, 1)),
    "-": Operation(operator.sub, np.subtract, lambda z, x, y: (1, -1)),
    "*": Operation(operator.mul, np.multiply, lambda z, x, y: (y, x)),
    "/": Operation(operator.truediv, np.divide, lambda z, x, y: (1 / y, -z / y)),
    "**": Operation(math.pow, np.power, _power_slopes),
    "xlogy": Operation(_xlogy, _xlogy, lambda z, x, y: (apply("log", y), x / y)),
}


class Term:
    """A ``number`` or an ``input`` with its `value` (for an input, its index), or an operation on other terms.

    Arithmetic and NumPy's functions on terms give terms, so a Python function can be traced by calling it.
    Whatever needs a term's value, such as an `if`, raises TypeError.
    """

    __slots__ = ("arguments", "operation", "value")

    def __init__(self, operation: str, arguments: tuple[Term, ...] = (), value: float = math.nan) -> None:
        self.operation, self.arguments, self.value = operation, arguments, value

    def equals(self, number: float) -> bool:
        return self.operation == "number" and self.value == number

    def __bool__(self) -> bool:
        raise TypeError("a term has no value yet")

    def __eq__(self, other: object) -> bool:
        return bool(self)

    def __neg__(self) -> Term:
        return apply("*", -1, self)

    def __pos__(self) -> Term:
        return self

    def __abs__(self) -> Term:
        return apply("abs", self)

    def __getattr__(self, name: str) -> Any:
        # NumPy applies a function to an object by calling the method of that name.
        if (function := name.replace("arc", "a")) not in FUNCTIONS:
            raise AttributeError(name)
        return lambda *others: apply(function, self, *others)

    def conjugate(self) -> Term:
        return self

    @staticmethod
    def _infix(symbol: str) -> tuple[Any, Any]:
        def method(order: int) -> Any:
            return lambda a, b: apply(symbol, *(a, b)[::order]) if isinstance(b, Term | Real) else NotImplemented

        return method(1), method(-1)

    __add__, __radd__ = _infix("+")
    __sub__, __rsub__ = _infix("-")
    __mul__, __rmul__ = _infix("*")
    __truediv__, __rtruediv__ = _infix("/")
    __pow__, __rpow__ = _infix("**")


def as_term(value: Any) -> Term:
    return value if isinstance(value, Term) else Term("number", value=float(value))


def inputs(count: int) -> list[Term]:
    return [Term("input", value=index) for index in range(count)]


def apply(operation: str, *arguments: Any) -> Term:
    """The operation's term, with constants folded."""
    terms = tuple(map(as_term, arguments))
    if all(term.operation == "number" for term in terms):
        with np.errstate(all="ignore"):
            return as_term(OPERATIONS[operation].array(*(term.value for term in terms)))
    x, y = terms[0], terms[-1]
    if (operation in ("+", "-") and y.equals(0)) or (operation in ("*", "/", "**") and y.equals(1)):
        return x
    if (operation == "+" and x.equals(0)) or (operation == "*" and (x.equals(1) or y.equals(0))):
        return y
    if operation in ("*", "/") and x.equals(0):
        return x
    return as_term(1) if operation == "**" and y.equals(0) else Term(operation, terms)


def in_order(outputs: Iterable[Term]) -> list[Term]:
    """Every term behind the outputs once, each after its arguments."""
    order, seen, stack = [], set(), [(term, False) for term in outputs]
    while stack:
        term, ready = stack.pop()
        if ready:
            order.append(term)
        elif id(term) not in seen:
            seen.add(id(term))
            stack += [(term, True), *((argument, False) for argument in term.arguments)]
    return order


def gradient(output: Term) -> dict[int, Term]:
    """The derivatives that are not 0, by the index of the input. One backward sweep finds them all."""
    pulls = {id(output): as_term(1)}
    result: dict[int, Term] = {}
    for term in reversed(in_order([output])):
        pull = pulls[id(term)]
        if term.operation == "input":
            result[int(term.value)] = result.get(int(term.value), 0) + pull
        elif term.arguments:
            slopes = OPERATIONS[term.operation].slopes(term, *term.arguments)
            for argument, slope in zip(term.arguments, slopes, strict=True):
                pulls[id(argument)] = pulls.get(id(argument), 0) + pull * slope
    return {index: term for index, term in result.items() if not term.equals(0)}


def derivative(output: Term, order: int = 1) -> Term:
    """By input 0."""
    for _ in range(order):
        output = gradient(output).get(0, as_term(0))
    return output


class Tape:
    """Evaluates terms by walking a list of operations. What occurs twice is computed once."""

    def __init__(self, outputs: Sequence[Term], input_count: int) -> None:
        order = in_order(outputs)
        constants = {term.value.hex(): term.value for term in order if term.operation == "number"}
        slots: dict[Any, int] = {text: input_count + i for i, text in enumerate(constants)}
        self._constants, self._steps, place = list(constants.values()), [], {}
        for term in order:
            if term.operation == "input":
                place[id(term)] = int(term.value)
                continue
            sources = [place[id(argument)] for argument in term.arguments]
            key = (term.operation, *sources) if sources else term.value.hex()
            if key not in slots:
                slots[key] = input_count + len(slots)
                self._steps.append((OPERATIONS[term.operation], sources[0], sources[1] if sources[1:] else None))
            place[id(term)] = slots[key]
        self._outputs = [place[id(term)] for term in outputs]

    def _run(self, values: list[Any], kind: int) -> list[Any]:
        values += self._constants
        add = values.append
        for operation, a, b in self._steps:
            add(operation[kind](values[a]) if b is None else operation[kind](values[a], values[b]))
        return [values[slot] for slot in self._outputs]

    def at(self, point: list[float]) -> list[float]:
        """The outputs at one point; NaN where they are not defined."""
        try:
            return self._run(list(point), 0)
        except (ArithmeticError, ValueError):
            return list(self.over(point, 1)[0])

    def over(self, columns: Sequence[Any], count: int) -> Any:
        """[point, output] for `count` points. Each input is an array or a single number."""
        result = np.empty((len(self._outputs), count))
        block = max(256, (1 << 23) // (len(self._steps) + 1))
        with np.errstate(all="ignore"):
            for start in range(0, count, block):
                part = [column[start : start + block] if np.ndim(column) else column for column in columns]
                for row, values in zip(result, self._run(part, 1), strict=True):
                    row[start : start + block] = values
        return result.T
