"""A start and a step that a file states beside its data."""

import re
from collections.abc import Iterable

_KEYS = {
    "start": r"(x[ _]?|t)?(start|origin|zero)( time)?|t0|x0",
    "step": r"(x[ _]?|time )?(increment|incr|step)|(sampl(e|ing)[ _]?|time ?|t)(interval|period)|dt|delta[ _]?[tx]",
    "rate": r"sampl(e|ing)[ _]?(rate|frequency)|fs",
}
_PREFIXES = {
    "": 1,
    "p": 1e-12,
    "n": 1e-9,
    "u": 1e-6,
    "µ": 1e-6,
    "μ": 1e-6,
    "m": 1e-3,
    "k": 1e3,
    "K": 1e3,
    "M": 1e6,
    "G": 1e9,
}
_UNIT = r"([pnuµμmkKMG]?)(?i:s|sec|hz|sa?/s|sps)"
_VALUE = re.compile(rf"([+-]?\d+(?:[.,]\d*)?(?:[eE][+-]?\d{{1,2}})?) ?(?:{_UNIT})?")


def stated_grid(pairs: Iterable[tuple[str, str]]) -> dict[str, float]:
    """From keys and their values, of which the first wins. A unit may stand with either."""
    grid: dict[str, float] = {}
    for key, text in pairs:
        if not (value := _VALUE.fullmatch(text)):
            continue
        unit = re.search(rf"\s*[(\[]{_UNIT}[)\]]", key)
        prefix, key = value[2] or (unit[1] if unit else ""), key.replace(unit[0], "") if unit else key
        for name, pattern in _KEYS.items():
            if re.fullmatch(pattern, key.casefold().rstrip(":")):
                grid.setdefault(name, float(value[1].replace(",", ".")) * _PREFIXES[prefix])
    if grid.get("rate", 0) > 0:
        grid.setdefault("step", 1 / grid["rate"])
    return grid if grid.get("step", 0) > 0 else {}
