"""A slow reader for the dumps that pywellen refuses. It looks only at what it is asked for."""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path

import numpy as np

from splinegate_golden.arrays import Floats, Integers
from splinegate_golden.errors import InputError

from ..recording import check_size

_EXPONENTS = {"": 0, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
_BLOCK = 1 << 20

# The whole name, the width (None for a real, and 0 for text), and the type.
Signal = tuple[str, int | None, str]
Changes = tuple[Integers, Floats]


def _tokens(path: Path) -> Iterator[str]:
    with path.open(encoding="utf-8", errors="replace") as file:
        while block := file.read(_BLOCK):
            yield from (block + file.readline(_BLOCK)).split()


def _until_end(tokens: Iterator[str]) -> list[str]:
    return list(takewhile("$end".__ne__, tokens))


def _declared(tokens: Iterator[str]) -> tuple[list[tuple[str, Signal]], tuple[float, int] | None]:
    signals, scopes, scale = list[tuple[str, Signal]](), list[str](), None
    for token in tokens:
        words = _until_end(tokens) if token.startswith("$") else []
        if token == "$enddefinitions":
            return signals, scale
        if token == "$scope":
            scopes.append(words[-1] if words else "")
        elif token in ("$upscope", "$unscope"):
            del scopes[-1:]
        elif token == "$timescale" and (found := re.fullmatch(r"(\d+(?:\.\d*)?)([munpf]?)s", "".join(words))):
            scale = float(found[1]), _EXPONENTS[found[2]]
        elif token == "$var" and len(words) >= 4:
            kind, size, code = words[:3]
            name = ".".join([*filter(None, scopes), re.sub(r"\[-?\d+:-?\d+\]$", "", "".join(words[3:]))])
            width = int(size) if re.fullmatch(r"\d{1,9}", size) and kind != "string" else 0
            signals.append((code, (name, None if "real" in kind else width, kind.title())))
    raise InputError("it is not a readable VCD file: its definitions never end")


def signals_of(path: Path) -> tuple[list[Signal], tuple[float, int] | None]:
    """And the timescale, as a factor and a power of ten."""
    signals, scale = _declared(_tokens(path))
    return [signal for _, signal in signals], scale


def _number(value: str) -> float:
    """Raises ValueError for text."""
    if value[0] in "rR":
        return float(value[1:])
    bits = (value[1:] if value[0] in "bB" else value).lower().replace("h", "1").replace("l", "0")
    return np.nan if re.fullmatch(r"[01]*[xzuw-][01xzuw-]*", bits) else float(int(bits, 2))


def changes_of(path: Path, names: Sequence[str]) -> list[Changes | str]:
    """For each signal its times and values; or else the first of its values that is no number."""
    tokens, now = _tokens(path), 0
    declared = _declared(tokens)[0]
    codes, widths = {name: code for code, (name, *_) in reversed(declared)}, {code: own[1] for code, own in declared}
    if strange := [name for name in names if name not in codes]:
        raise InputError(f"it is not a readable VCD file: {strange[0][-60:]!r} is not plainly declared")
    found, texts = {codes[name]: list[tuple[int, float]]() for name in names}, dict[str, str]()
    for token in tokens:
        if token[0] == "#":
            if not re.fullmatch(r"#\d{1,18}(\.0*)?", token) or (time := int(token[1:].partition(".")[0])) < now:
                raise InputError(f"it is not a readable VCD file: the time {token[:30]!r} follows #{now}")
            now = time
        elif token == "$comment":
            _until_end(tokens)
        elif token[0] != "$":
            value, code = (token, next(tokens, "")) if token[0] in "bBrRsS" else (token[0], token[1:])
            if code in found and code not in texts:
                try:
                    found[code].append((now, _number(value)))
                except (ValueError, OverflowError):
                    texts[code] = value
                if code not in texts and (width := widths[code]) and found[code][-1][1] >= 2.0 ** min(width, 64):
                    raise InputError(f"it is not a readable VCD file: {value[:30]!r} at #{now} has over {width} bits")
                check_size(len(found[code]) or 1, 1)

    def arrays(changes: list[tuple[int, float]]) -> Changes:
        return np.array([time for time, _ in changes], np.int64), np.array([value for _, value in changes], float)

    return [texts.get(codes[name]) or arrays(found[codes[name]]) for name in names]
