"""What a layout leaves in doubt is said, or asked."""

import re
from itertools import pairwise

from splinegate_golden.errors import InputError, counted, note

from ..recording import Dialect
from .layout import Layout, cell_kind, split


def _names_that_do_not_fit(layout: Layout, lines: list[str]) -> None:
    above = [i for i in range(layout.start) if lines[i].strip()][-1:]
    cells = [cell for i in above for cell in split(lines[i], layout.delimiter)]
    if not any(layout.names) and 1 < len(cells) < len(layout.names) and {*map(cell_kind, cells)} == {"text"}:
        counts = f"{len(cells)} names for {len(layout.names)} cells"
        note(f"line {above[0] + 1} has {counts}, so it is not used; choose columns by position, or give --header")


def _rows_passed_over(layout: Layout, lines: list[str]) -> None:
    between = range(layout.header + 1, layout.start) if layout.header is not None else []
    if passed := [i for i in between if layout.holds_values(split(lines[i], layout.delimiter))]:
        note(f"{counted(len(passed), 'line')} from line {passed[0] + 1} on: passed over, as unlike the rows below")


def _one_column_or_two(layout: Layout) -> None:
    """2,199 may be two integers."""
    rows = [row for row in layout.rows if len(row) == 2]
    if layout.delimiter != "," or layout.names != ["", ""] or len(rows) < 3:
        return
    if not all(re.fullmatch(r"-?\d{1,15},\d{1,15}", ",".join(row)) for row in rows):
        return
    if all(int(a[0]) < int(b[0]) for a, b in pairwise(rows)):
        return
    doubt = f"{','.join(rows[0])!r} may be one number or two; --decimal comma reads one, and --delimiter comma two"
    if any(re.match(r"0\d", row[1]) for row in rows):
        raise InputError(doubt)
    note(f"two columns are read, but {doubt}")


def voice_doubts(layout: Layout, lines: list[str], dialect: Dialect) -> None:
    _rows_passed_over(layout, lines)
    if dialect.header is None:
        _names_that_do_not_fit(layout, lines)
    if not dialect.delimiter and not dialect.decimal:
        _one_column_or_two(layout)
