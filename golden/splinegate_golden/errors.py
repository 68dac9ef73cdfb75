"""What can go wrong, sorted by who has to act."""

import math
import numbers
import warnings
from collections.abc import Collection
from contextvars import ContextVar
from typing import SupportsInt


class InputError(ValueError):
    """The caller's data or options cannot be used. The message names the cause and the cure."""


class ToolError(RuntimeError):
    """An outside tool or device is missing, or did not work."""


class CheckFailed(RuntimeError):
    """The input was fine, but the result missed what was asked of it."""


class Note(UserWarning):
    """The result stands, but something was repaired or assumed on the way."""


# Lists that are to get each note's text too, the innermost last.
LISTENERS: ContextVar[tuple[list[str], ...]] = ContextVar("listeners", default=())


def note(message: str) -> None:
    for heard in LISTENERS.get():
        heard.append(message)
    warnings.warn(message, Note, stacklevel=3)


def whole(name: str, value: object, low: int, high: int) -> int:
    """Return `value` if it is an integer from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    if not low <= int(value) <= high:
        raise InputError(f"{name} must be from {low} to {high}, not {value}")
    return int(value)


def finite(name: str, value: object, above: float = -math.inf) -> float:
    """Return `value` if it is a finite number greater than `above`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not above < float(value) < math.inf:
        limit = "" if above == -math.inf else f" above {above:g}"
        raise InputError(f"{name} must be a finite number{limit}, not {value!r}")
    return float(value)


def one_of(name: str, value: object, choices: Collection[object]) -> None:
    if isinstance(value, bool) or not any(type(value) is type(c) and value == c for c in choices):
        raise InputError(f"{name} must be one of {', '.join(map(str, choices))}, not {value!r}")


def counted(count: SupportsInt, noun: str) -> str:
    return f"{int(count):,} {noun}{'' if int(count) == 1 else 's'}"
