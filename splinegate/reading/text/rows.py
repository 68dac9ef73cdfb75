"""Rows that are no data: totals, a last line cut short, the header again, and rows of the wrong width."""

import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pyarrow.compute as pc

from splinegate_golden.errors import InputError, note

from .blocks import Block
from .layout import Layout, cell_kind

_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|summe|mean|average|min|max|count)\b")


def _cut_short(rows: list[list[str]]) -> bool:
    """Whether a last row with no line end stops before the rows above it do."""
    *above, last = rows
    if not above or len(last) != len(above[-1]):
        return bool(above) and len(last) < len(above[-1])
    ends, end = [row[-1] for row in above], last[-1]
    if {cell_kind(cell) for cell in ends} != {"number"} or len(end) >= min(map(len, ends)):
        return cell_kind(end) == "text" and cell_kind(ends[-1]) != "text"
    if cell_kind(end) != "number":
        return end != ""
    if len(ends) > 3 and len(set(map(len, ends))) == 1 and any(re.fullmatch(r"0\d+", cell) for cell in ends):
        return True
    if len(ends) > 3 and len(forms := {re.sub(r"^[+-]?\d*|\d", "0", cell) for cell in ends}) == 1 and forms != {"0"}:
        return re.sub(r"^[+-]?\d*|\d", "0", end) not in forms
    with suppress(ValueError):
        values = np.array([cell.replace(",", ".") for cell in (*ends, end)], float)
        return len(ends) > 3 and bool(5 * abs(values[-1]) < np.abs(values[:-1]).min() > 5 * np.ptp(values[:-1]))
    return False


def trim_end(block: Block, masked: Callable[[str], str]) -> None:
    rows = [list(map(masked, block.row(i))) for i in range(max(0, len(block.sizes) - 30), len(block.sizes))]
    count = len(rows)
    if rows and block.cut and _cut_short(rows):
        note(f"the last line, {block.numbers[-1]}, is cut short and is left out")
        rows.pop()
    kept = len(rows)
    while len(rows) > 1 and (
        any(_SUMMARY.match(cell) and cell not in rows[-2] for cell in rows[-1])
        or (cell_kind(rows[-1][0]) == "text" and not any(cell_kind(c) in ("number", "date") for c in rows[-1]))
    ):
        rows.pop()
    if len(rows) < kept:
        note(f"the table ends before line {block.numbers[len(rows) - count]}; the rest is text or totals")
    block.keep(slice(len(block.sizes) - count + len(rows)))


def check_rows(block: Block, layout: Layout, used: list[int]) -> None:
    """Drop repeats of the header. Refuse rows whose cells cannot be told apart."""
    if layout.header is not None and cell_kind(name := layout.names[used[0]]) == "text":
        repeats = pc.equal(block.column(used[0]), name).to_numpy(zero_copy_only=False)
        if repeats.any():
            note(f"the header stands again at line {block.numbers[repeats.argmax()]}, and is passed over")
            block.keep(~repeats)
    width = len(layout.names)
    wrong = block.sizes < width if layout.delimiter == " " else np.zeros(len(block.sizes), bool)
    for i in range(width, min(block.sizes.max(initial=0), width + 8)):
        cells = block.column(i)
        wrong |= ~pc.match_substring_regex(cells, "^(#|$)").to_numpy(zero_copy_only=False) & (
            ~pc.starts_with(block.column(width), "#").to_numpy(zero_copy_only=False)
        )
    if wrong.any():
        line, size = block.numbers[wrong.argmax()], block.sizes[wrong.argmax()]
        raise InputError(f"line {line} has {size} cells where the table has {width}; mend it, or see --delimiter")
