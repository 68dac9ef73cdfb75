"""Excel's .xlsx. A sheet is written out as text, so that titles, units and totals are treated as they are there."""

import warnings
from dataclasses import replace
from datetime import date, time, timedelta
from typing import Any, TextIO

from splinegate_golden.errors import InputError, note

from ..names import listed
from ..recording import MAX_COLUMNS, check_bytes
from ..table import Opening, Table
from ..text import open_text

_MOST_ROWS = 1 << 20


def _text(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta | bool):
        return str(value.total_seconds() if isinstance(value, timedelta) else int(value))
    if isinstance(value, float):
        # With an exponent, 1.234 cannot be taken for 1,234.
        return f"{value:.16e}"
    return "" if value is None else " ".join(str(value).replace('"', "'").split())


def _write(sheet: Any, file: TextIO) -> None:
    sheet.reset_dimensions()  # some programs state them wrongly
    size = width = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = "\t".join(map(_text, row)).rstrip("\t").split("\t")
        if number > _MOST_ROWS or (width := max(width, len(cells))) > MAX_COLUMNS:
            raise InputError(f"the sheet is past the limit, {_MOST_ROWS:,} rows of {MAX_COLUMNS:,} columns")
        check_bytes(size := size + file.write("\t".join(cells + [""] * (width - len(cells))) + "\n"), "as text, it is")


def open_workbook(opening: Opening) -> Table:
    import openpyxl

    path, wanted = opening.scratch / "sheet.txt", opening.dialect.sheet
    try:
        with (
            opening.path.open("rb") as source,
            path.open("w", encoding="utf-8") as file,
            warnings.catch_warnings(action="ignore"),
        ):
            sheets = {sheet.title: sheet for sheet in openpyxl.load_workbook(source, True, data_only=True).worksheets}
            if (title := wanted or next(iter(sheets))) not in sheets:
                raise InputError(f"there is no sheet {title!r}; the sheets are {listed(list(sheets))}")
            _write(sheets[title], file)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise
        raise InputError(f"it is not a whole spreadsheet: {error}") from None
    if len(sheets) > 1 and not wanted:
        note(f"the first of the sheets {listed(list(sheets))} is read; --sheet chooses another")
    table = open_text(opening._replace(path=path, dialect=replace(opening.dialect, delimiter="tab", encoding="utf-8")))
    return replace(table, form=f".xlsx, sheet {title!r}, {table.form.split('separated, ')[1].replace('line', 'row')}")
