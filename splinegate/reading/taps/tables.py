"""Taps as plain text: a column, a row, a list that runs over several lines, or a table."""

import re
from collections.abc import Sequence
from itertools import zip_longest

from splinegate_golden.errors import InputError, counted, note

from ..text.cells import is_missing, is_number
from ..text.layout import split
from .listing import Listing, refuse_sections
from .words import is_word

_COMMENTS = (
    r"/\*.*?(?:\*/|(?P<unclosed>\Z))|(?:#(?![A-Z/]+[!?0]|N/A|,|;|\t)|%|//|```|"
    r"(?<![^\s,;)])--(?= )|^[ \t]*(?:--(?!-)|;(?=[ ]+[^\W\d]))).*?$"
)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?")


def without_comments(text: str) -> str:
    """Return the text without its comments. A line that held only a comment is gone too."""

    def mark(comment: re.Match[str]) -> str:
        if comment["unclosed"] is not None:
            raise InputError("a comment in it is never closed, so the file may be cut short")
        return "\0"

    marked = re.sub(_COMMENTS, mark, text, flags=re.S | re.M)
    return re.sub(r"(?m)^[ \t]*(\0[ \t]*)+(\n|\Z)", "", marked).replace("\0", " ")


def _has_decimal_commas(lines: Sequence[str]) -> bool:
    """Whether each of these lines is one number with a decimal comma, and not two integers."""
    if len(lines) < 2 or not all(_DECIMAL_COMMA.fullmatch(line) for line in lines):
        return False
    pairs = [line.lower().split(",") for line in lines]
    if min(map(len, pairs)) == 1 or any(a == "-0" or re.match(r"0\d|.*e", b) for a, b in pairs):
        return True
    wholes = Listing([a for a, _ in pairs])
    return not wholes.counts_up and {a.lstrip("+-") for a, _ in pairs} <= {"0", "1"}


def _delimiter(lines: Sequence[str]) -> str:
    """Return what separates the cells of the lines that start like numbers."""
    bare = [re.sub(r'"[^"]*"', "cell", line) for line in lines if not re.match(r'[\s"]*[^\W\d]', line)] or list(lines)
    for mark in ";|\t":
        if any(
            re.search(rf"[{mark}]\s*\S", line.strip(" \t" if len(bare) == 1 else " ").lstrip("\t")) for line in bare
        ):
            return mark
    bare = [line.strip(" \t;") for line in bare]
    is_spaced = any(re.search(r"\d,\d\S{0,30} +[+-]?\d+,\d", line) and ", " not in line for line in bare)
    return "," if any("," in line for line in bare) and not (is_spaced or _has_decimal_commas(bare)) else " "


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_word(cell)


def _trimmed(row: list[str]) -> list[str]:
    """Return a row without the empty cells at its end. It keeps its first cell."""
    return row[: max(k for k, cell in enumerate(row, 1) if cell or k == 1)]


def _data_start(rows: Sequence[list[str]]) -> int:
    """Return the first row that is no title or heading. A row that may be a damaged tap is data, and is refused."""
    last = rows[-1]
    has_only_words = all(re.fullmatch(r"(?i)[0-9a-f]+", cell) for cell in last)
    for number, row in enumerate(rows):
        # The name b may be hex, but only among words of its own length.
        values = [
            _is_value(cell) and (not cell.isalpha() or (has_only_words and len(cell) >= min(2, len(last[0]) + 1)))
            for cell in row
        ]
        is_like_the_last = len(row) == len(last) and any(
            own and (is_number(cell) or has_only_words) and _is_value(other)
            for own, cell, other in zip(values, row, last, strict=True)
        )
        is_damaged = bool(row[0] and is_missing(row[0]) and row[0].strip("-#")) or (
            len(row) == 1 and re.search(r"^[^\w#\[]*\d|\.\d", row[0])
        )
        # pandas heads its index with nothing, and its columns with their numbers.
        if row[:2] == ["", "0"] and number + 1 < len(rows) and rows[number + 1][0] == "0":
            continue
        if is_like_the_last or is_damaged or all(values) or (values[0] and is_number(row[0])):
            return number
    return len(rows) - 1


def _rows(text: str, suffix: str) -> tuple[list[list[str]], list[list[str]], bool]:
    """Return the rows above the data, those of the data, and whether each line but the last ends with a separator."""
    lines = [line.rstrip(" ") for line in text.strip("\n").splitlines()]
    delimiter = _delimiter([line for line in lines if line.strip()])
    if delimiter == " ":
        lines = [line.rstrip(";\t") for line in lines]
    filled = [number for number, line in enumerate(lines) if line.strip(" \t,;|")]
    if not (rows := [split(lines[number], delimiter) for number in filled]):
        return [], [], False
    start = _data_start([_trimmed(row) for row in rows])
    blanks = filled[-1] - filled[start] + 1 - len(rows[start:])
    if blanks and blanks != len(rows[start:]) - 1:
        if suffix == "csv" and len(rows[-1]) == 1:
            raise InputError("it has an empty cell among its taps; write 0 for a tap that is zero")
        note(f"{counted(blanks, 'empty line')} among the taps: passed over, and not taken as a tap of 0")
    elif start and suffix == "csv" and len(rows[-1]) == 1 and filled[start] > filled[start - 1] + 1 and not blanks:
        note("an empty line above the first tap: passed over, and not taken as a tap of 0")
    return rows[:start], rows[start:], all(len(row) > 1 and not row[-1] for row in rows[start:-1])


def _as_columns(names: list[str], rows: Sequence[Sequence[str]], kind: str) -> list[Listing]:
    """Return the columns that hold values. Raise `InputError` if only an index does."""
    columns = [
        Listing([cell or "" for cell in cells], name or "", kind)
        for name, *cells in zip_longest(names[: max(map(len, rows))] or [""], *rows)
    ]
    valued = [one for one in columns if any(map(_is_value, map(str, one.cells)))]
    # Names such as b0 or c1 may be hex, but beside decimal numbers they are labels.
    valued = [one for one in valued if any(map(is_number, map(str, one.cells)))] or valued
    if len(valued) == 1 < max(len(columns), len(names)) and valued[0].counts_up:
        raise InputError(f"its only {kind} of numbers counts up as an index does, and no {kind} holds taps")
    if left := [one.name or str(one.cells[0]) for one in columns if one not in valued and any(one.cells)]:
        note(f"the {kind} of {left[0][:40]!r} is left out, since it holds text")
    return valued or columns[:1]


def table_listings(text: str, suffix: str, *, is_dump: bool = False) -> list[Listing]:
    """Return a text's columns or rows. In a memory's dump, words of one length may stand several to a line."""
    above, rows, runs_on = _rows(without_comments(text), suffix)
    if not rows:
        return []
    width = max(map(len, rows))
    names = above[-1] if above and (width > 1 or len(above[-1]) == 1) and len(above[-1]) >= width - 1 else []
    if titles := above[: len(above) - bool(names)]:
        note(
            f"{counted(len(titles), 'line')} of text above the taps, down to {' '.join(titles[-1])[:40]!r}: passed over"
        )
    trimmed = [_trimmed(row) for row in rows]
    cells = [cell for row in trimmed for cell in row]
    if "*" in cells:
        raise InputError("it has a factor and a * beside its taps; write the taps alone, and give --tap-scale")
    is_list = runs_on and len(rows) > 1 and width > 2 and not names and (rows[-1][-1] or width > 3)
    if len(rows) > 1 and (is_list or (is_dump and len(set(map(len, cells))) == 1)):
        return [Listing(cells, kind="list")]
    refuse_sections([Listing(row).plain for row in trimmed])
    is_labelled = all(row[0] and not is_number(row[0]) and len(row) > 2 for row in trimmed[:1])
    if is_labelled and len(rows) < width and all(not _is_value(row[0]) or len(row[0]) == 1 for row in trimmed):
        return [Listing(row[1:], row[0].strip(":= "), "row") for row in trimmed]
    if len(rows) == 1 or (len(rows) == 2 < len(trimmed[0]) and not names):
        return [Listing(row, kind="row") for row in trimmed]
    return _as_columns(names, rows, "column")
