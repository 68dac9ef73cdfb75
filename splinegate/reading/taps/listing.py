"""The lists of numbers that a taps file holds, and which of them is the filter."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from splinegate_golden.arrays import Floats
from splinegate_golden.errors import InputError

from ..names import find, labels, listed

_DENOMINATOR = re.compile(r"(?i)(.*[_. ])?(a|den|denom|denominator|a_?coef\w*|coef\w*_a)(\W*\d+\W*| real)?")
_SECTIONS = re.compile(r"(?i).*(?<![a-z])(sos|biquads?|iir)(?![a-z]).*")
_INDEX = re.compile(r"(?i)|n|k|i|#|no\.?|nr\.?|idx|index|tap|sample|number|addr(ess)?|unnamed.*")
_TIME = re.compile(r"(?i)(t|time|seconds?)\b.*")
_ONE, _ZERO = re.compile(r"\+?1([.,]0*)?([eE][+-]?0+)?[fF]?"), re.compile(r"[+-]?0+([.,]0*)?([eE][+-]?\d+)?[fF]?")


@dataclass(frozen=True, eq=False)
class Listing:
    """One column, row or array of a file. Its `cells` are text, or numbers if the file is no text.

    Attributes
    ----------
    kind : what to call it, such as ``column``.
    radix, width, fraction : what the file says of its words: their radix, their bits, and the bits below the point.
    length : the number of taps that the file states.
    is_memory : it fills a memory, so its words are bit patterns even if they are written in decimal.
    """

    cells: Sequence[str] | Floats
    name: str = ""
    kind: str = "column"
    radix: str | None = None
    width: int | None = None
    fraction: int = 0
    length: int | None = None
    is_memory: bool = False

    @property
    def plain(self) -> Floats | None:
        """Its cells as plain decimal numbers, or None if they are not all such."""
        if isinstance(self.cells, np.ndarray):
            return self.cells
        with suppress(ValueError):
            return np.array([cell.replace(",", ".").rstrip("f") for cell in self.cells], float)
        return None

    @property
    def is_unit(self) -> bool:
        """Whether it is a 1 and then only zeros or empty cells, as an FIR filter's denominator is."""
        first, *rest = (cell if isinstance(cell, str) else repr(float(cell)) for cell in self.cells)
        is_one = _ONE.fullmatch(first) or first.lower() in ("3ff0000000000000", "3f800000")
        return bool(is_one) and all(not cell or cell == "nan" or _ZERO.fullmatch(cell) for cell in rest)

    @property
    def counts_up(self) -> bool:
        """Whether it is an index from 0 or from 1, or an even time axis under such a name."""
        if (values := self.plain) is None or len(values) < 2:
            return False
        steps = np.diff(values)
        if _TIME.fullmatch(self.name):
            return bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.02))
        is_named = bool(self.name and _INDEX.fullmatch(self.name))
        return bool((steps == 1).all() and (values[0] in (0, 1) or is_named))


def iir(evidence: str) -> InputError:
    return InputError(f"it holds an IIR filter, since {evidence}; --taps takes an FIR filter's taps only")


def _is_section(values: Floats) -> bool:
    """Whether six numbers can be b0, b1, b2, 1, a1 and a2 of a stable second-order section."""
    is_stable = values[3] == 1 and abs(values[5]) < 1 and abs(values[4]) < 1 + values[5] and values[4:].any()
    return bool(is_stable) and not np.allclose(np.abs(values), np.abs(values[::-1]))


def refuse_sections(rows: Sequence[Floats | None]) -> None:
    """Raise `InputError` if these rows of a table are second-order sections."""
    if len(rows) and all(row is not None and len(row) == 6 and _is_section(row) for row in rows):
        raise iir("each row is a second-order section, b0 b1 b2 1 a1 a2 (if these are six taps, write one to a line)")


def _without_denominators(listings: list[Listing]) -> list[Listing]:
    """Drop each denominator that is 1. Raise `InputError` for one that is not."""
    for one in listings:
        if _SECTIONS.fullmatch(one.name):
            raise iir(f"its {one.kind} {one.name[:40]!r} is named so")
    named = [one for one in listings if len(listings) > 1 and _DENOMINATOR.fullmatch(one.name)]
    # Any list may be called a, but a denominator of that name starts with 1.
    named = [one for one in named if len(one.name) > 1 or replace(one, cells=one.cells[:1]).is_unit]
    if wrong := [one for one in named if not one.is_unit]:
        raise iir(f"its denominator {wrong[0].name[:40]!r} is not 1")
    if len(listings) == 2 and listings[1].is_unit:
        return listings[:1]
    return [one for one in listings if one not in named] or listings


def the_filter(listings: list[Listing], wanted: str | None) -> tuple[Listing, list[str]]:
    """Return the listing that holds the taps, and the names of those that are left. `wanted` is --tap-column."""
    if not (listings := [one for one in listings if len(one.cells)]):
        raise InputError("it holds no numbers")
    names = dict(zip(listings, labels([one.name for one in listings]), strict=True))
    found = _without_denominators(listings)
    if wanted is not None:
        found = [listings[find([one.name for one in listings], wanted)]]
    found = [one for one in found if len(one.cells) > 1] or found
    if len(found) > 1 and (index := next((one for one in found if one.kind == "column" and one.counts_up), None)):
        found = [one for one in found if one is not index]
    if any(not np.array_equal(one.cells, found[0].cells) for one in found[1:]):
        raise _several(found, [names[one] for one in found], len(listings))
    left = [name for one, name in names.items() if one is not found[0]]
    return replace(found[0], name=names[found[0]] if left else found[0].name), left


def _several(found: list[Listing], names: list[str], count: int) -> InputError:
    kind, second = found[0].kind, found[1].plain
    if count == 2 and found[1].name in ("", "ba 2") and second is not None and second[0] == 1 and (second % 1).any():
        return iir(f"its second {kind} starts with 1, as a denominator does (--tap-column 1 takes the first alone)")
    if names[0].endswith("real") and names[1].endswith("imag"):
        return InputError(f"its taps are complex, and a filter takes real ones; --tap-column chooses {listed(names)}")
    what = f"{len(found)} {kind}s"
    if kind == "column":
        what = f"a table of {len(found[0].cells):,} rows and {count:,} columns"
    choice = f"one of {listed(names)}" if found[0].name else f"one {kind} by its position, from 1"
    return InputError(f"it has {what}, and taps are one row or one column; --tap-column chooses {choice}")
