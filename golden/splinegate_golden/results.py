"""What all results share: the warnings that came with them, and a short form to print or to show."""

from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

from .errors import LISTENERS, counted
from .notebook import Chart, as_html
from .times import are_dates, dates

_MOST_SHOWN, _LONGEST, _LONGEST_TEXT = 6, 60, 160


def brief(value: object) -> str:
    """A value in a few words. A long array gives its shape."""
    if isinstance(value, float | np.floating):
        return f"{value:.6g}"
    if isinstance(value, str):
        return repr(value if len(value) <= _LONGEST_TEXT else value[:_LONGEST_TEXT] + "...")
    if isinstance(value, np.ndarray | np.generic):
        return brief(value.tolist()) if value.size <= _MOST_SHOWN else f"<{' × '.join(map(str, value.shape))} values>"
    if isinstance(value, Mapping | list | tuple) and len(value) > _MOST_SHOWN:
        return f"<{len(value)} values>"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{name}: {brief(entry)}" for name, entry in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(brief, value)) + "]"
    return text if len(text := repr(value)) <= _LONGEST and " at 0x" not in text else f"<{type(value).__name__}>"


class Result:
    """`warnings` holds the text of each `Note` that was given while it was made."""

    warnings: tuple[str, ...] = ()

    def facts(self) -> dict[str, object]:
        """What it prints, by name."""
        assert is_dataclass(self)
        return {field.name: getattr(self, field.name) for field in fields(self) if field.repr}

    def __repr__(self) -> str:
        facts = [f"{name}={brief(value)}" for name, value in self.facts().items()]
        facts += [counted(len(self.warnings), "warning")] if self.warnings else []
        return f"{type(self).__name__}({', '.join(facts)})"

    def _chart(self) -> Chart | None:
        """What a notebook plots."""
        return None

    def _repr_html_(self) -> str:
        facts = {name: value if isinstance(value, str) else brief(value) for name, value in self.facts().items()}
        return as_html(type(self).__name__, facts, self._chart(), self.warnings)


Arguments = ParamSpec("Arguments")
ResultT = TypeVar("ResultT", bound=Result)


def keeping_notes(function: Callable[Arguments, ResultT]) -> Callable[Arguments, ResultT]:
    """The result gets the notes as its `warnings`. If an argument holds dates, they name times as dates."""

    @wraps(function)
    def called(*given: Arguments.args, **named: Arguments.kwargs) -> ResultT:
        heard: list[str] = []
        token = LISTENERS.set((*LISTENERS.get(), heard))
        try:
            with dates(any(map(are_dates, (*given, *named.values())))):
                result = function(*given, **named)
        finally:
            LISTENERS.reset(token)
        object.__setattr__(result, "warnings", tuple(dict.fromkeys(heard)))
        return result

    return called
