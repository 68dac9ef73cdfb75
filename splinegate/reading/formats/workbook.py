"""Excel's .xlsx. A sheet is written out as text, so that titles, units and totals are treated as they are there."""

import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from splinegate_golden.errors import InputError, counted, note

from ..choice import choose
from ..names import labels, listed
from ..recording import MAX_COLUMNS, check_bytes
from ..table import Loaded, Opening, Table
from ..text import open_text

_MOST_ROWS, _MOST_SHEETS = 1 << 20, 64
# A sheet with fewer rows of numbers may be a cover page.
_FEWEST_ROWS = 10
# A date's serial number has 15 digits for sure, which leaves it this many seconds off at most.
_SERIAL_ERROR = 5e-6
_LAST_SERIAL = 2_958_465


@lru_cache(maxsize=1024)
def _kind(number_format: str) -> str:
    from openpyxl.styles.numbers import is_date_format, is_timedelta_format

    if not is_date_format(number_format):
        return "number"
    with_day = re.search(r"(?i)[dy]", re.sub(r'"[^"]*"|\[[^\]]*\]', "", number_format))
    return "duration" if is_timedelta_format(number_format) else "date" if with_day else "clock"


def _moment(days: float, kind: str, epoch: datetime) -> str:
    """openpyxl would round it to milliseconds, and make a date of a clock that has passed midnight."""
    seconds = days * 86400
    if kind == "duration":
        return f"{round(seconds, 9):.16e}"
    if days < 1 or (kind == "clock" and days < 41):
        minutes, nanoseconds = divmod(round(seconds * 1e9), 60 * 10**9)
        return f"{minutes // 60:02}:{minutes % 60:02}:{nanoseconds / 1e9:012.9f}"
    seconds = round(seconds, 3 if abs(seconds - round(seconds, 3)) < _SERIAL_ERROR else 6)
    # Excel counts a 29 February 1900.
    return (epoch + timedelta(days=days < 60 and epoch.year < 1900, seconds=seconds)).isoformat()


def _text(cell: Any, epoch: datetime) -> str:
    value = cell.value
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta | bool):
        return str(value.total_seconds() if isinstance(value, timedelta) else int(value))
    if isinstance(value, int | float) and (kind := _kind(cell.number_format)) != "number" and 0 <= value < _LAST_SERIAL:
        return _moment(value, kind, epoch)
    if isinstance(value, float):
        # With an exponent, 1.234 cannot be taken for 1,234.
        return f"{value:.16e}"
    return "" if value is None else " ".join(str(value).replace('"', "'").split())


@contextmanager
def _workbook(path: Path, computed: bool = True) -> Iterator[Any]:
    import openpyxl

    try:
        with path.open("rb") as source, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(source, True, data_only=computed)
            # This leaves dates as the numbers that they are stored as.
            book._date_formats = set()
            yield book
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise
        raise InputError(f"it is not a whole spreadsheet: {error}") from None


class _Sheet(NamedTuple):
    """As text. So many `rows` have numbers. It is `doubtful` if it has empty cells, or a column of zeros."""

    title: str
    path: Path
    rows: int
    doubtful: bool


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs state them wrongly
    for number, row in enumerate(sheet.iter_rows(), 1):
        if number > _MOST_ROWS:
            raise InputError(f"the sheet is past the limit of {_MOST_ROWS:,} rows")
        yield row


def _written(sheet: Any, path: Path) -> _Sheet:
    size = width = rows = 0
    gaps, zeros = False, Counter[int]()
    with path.open("w", encoding="utf-8") as file:
        for row in _rows(sheet):
            cells = "\t".join(_text(cell, sheet.parent.epoch) for cell in row).rstrip("\t").split("\t")
            if (width := max(width, len(cells))) > MAX_COLUMNS:
                raise InputError(f"the sheet is past the limit of {MAX_COLUMNS:,} columns")
            cells += [""] * (width - len(cells))
            check_bytes(size := size + file.write("\t".join(cells) + "\n"), "as text, it is")
            rows += any(cell[-1:].isdigit() and cell[0] in "-0123456789" for cell in cells)
            gaps |= "" in cells
            zeros.update(i for i, cell in enumerate(cells) if cell == "0")
    return _Sheet(sheet.title, path, rows, gaps or 2 * max(zeros.values(), default=0) > rows)


def _never_computed(path: Path, title: str) -> dict[int, int]:
    """By column: how many formulas have no result. Some programs write 0 for each, and ask for a new calculation."""
    formulas, empty, zero = Counter[int](), Counter[int](), Counter[int]()
    with _workbook(path) as results, _workbook(path, computed=False) as sources:
        for row, own in zip(_rows(results[title]), _rows(sources[title]), strict=True):
            for i in (i for i, cell in enumerate(own) if cell.data_type == "f"):
                formulas[i] += 1
                # A formula whose result is the empty text has the type of text.
                empty[i] += row[i].value is None and row[i].data_type == "n"
                zero[i] += row[i].value == 0
        stale = bool(sources.calculation and sources.calculation.fullCalcOnLoad)
    counts = {i: count if stale and zero[i] == count > 1 else empty[i] for i, count in formulas.items()}
    return {i: count for i, count in counts.items() if count}


def _opened(opening: Opening, sheet: _Sheet) -> Table:
    dialect = replace(opening.dialect, delimiter="tab", encoding="utf-8")
    return open_text(opening._replace(path=sheet.path, dialect=dialect))


def _chosen(opening: Opening) -> tuple[_Sheet, list[str]]:
    """The one that is asked for; or the first that has a table with the columns that are."""
    wanted, tried = opening.dialect.sheet, list[tuple[bool, _Sheet]]()
    with _workbook(opening.path) as book:
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        if wanted and wanted not in sheets:
            raise InputError(f"there is no sheet {wanted!r}; the sheets are {listed(list(sheets))}")
        for title in [wanted] if wanted else list(sheets)[:_MOST_SHEETS]:
            sheet = _written(sheets[title], opening.scratch / f"sheet{len(tried)}.txt")
            try:
                suits = len(sheets) == 1 or bool(
                    choose(_opened(opening, sheet), opening.request._replace(count_wanted=None))
                )
            except InputError:
                suits = False
            tried.append((suits, sheet))
            if suits and sheet.rows >= _FEWEST_ROWS:
                break
        return max(tried, key=lambda trial: (trial[0], trial[1].rows))[1], list(sheets)


def open_workbook(opening: Opening) -> Table:
    sheet, titles = _chosen(opening)
    if len(titles) > 1 and not opening.dialect.sheet:
        which = "the first" if sheet.title == titles[0] else repr(sheet.title)
        note(f"{which} of the sheets {listed(titles)} is read; --sheet chooses another")
    uncomputed = _never_computed(opening.path, sheet.title) if sheet.doubtful else {}
    cure = "were never computed; open the file in a spreadsheet program, and save it again"
    try:
        table = _opened(opening, sheet)
        named = labels([column.name for column in table.columns])
        with warnings.catch_warnings(action="ignore"):
            choose(table, opening.request._replace(count_wanted=None))
    except InputError as error:
        raise InputError(f"its formulas {cure}") if uncomputed else error from None

    def load(time: list[int], values: list[int]) -> Loaded:
        for i, count in sorted(uncomputed.items()):
            problem = f"{counted(count, 'formula')} of {named[i] if i < len(named) else f'column {i + 1}'!r} {cure}"
            if 2 * count > sheet.rows and (i in time or (i in values and not opening.request.lenient)):
                raise InputError(problem)
            note(problem)
        return table.load(time, values)

    form = f".xlsx, sheet {sheet.title!r}, {table.form.split('separated, ')[1].replace('line', 'row')}"
    return replace(table, form=form, load=load)
