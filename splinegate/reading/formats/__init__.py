"""The formats. Each is a function from an `Opening` to a `Table`, and a line in `_FORMATS`."""

import re
from collections.abc import Callable
from typing import NamedTuple

from splinegate_golden.errors import InputError

from ..sources import first_bytes, opened_zip
from ..table import Opening, Table
from ..text import open_text
from .arrays import open_npy, open_npz
from .matlab import open_mat
from .parquet import open_parquet
from .sound import open_sound
from .vcd import open_vcd
from .workbook import open_workbook

_TEXT_OPTIONS = "radix", "run"

# In UTF-16, zeros stand between the letters.
_VCD = rb"[\xef\xbb\xbf\xfe\xff]*(META [^\n]*\n)?[\s\0]*\$\0?[a-z\0]{3,18}\s.*\$\0?e\0?n\0?d"


class Format(NamedTuple):
    """`start` matches the file's first bytes. `options` are those of a `Dialect` that not every format takes."""

    start: bytes
    open: Callable[[Opening], Table]
    options: tuple[str, ...] = ()


def _open_zip(opening: Opening) -> Table:
    with opened_zip(opening.path) as archive:
        names = archive.namelist()
    if all(name.endswith(".npy") for name in names):
        return open_npz(opening)
    if "xl/workbook.xml" in names:
        return open_workbook(opening)
    raise InputError("it is a zip archive of several files, or a spreadsheet that is not .xlsx; save one table as CSV")


_FORMATS = (
    Format(rb"(RIFF|RIFX|RF64)....WAVE|fLaC", open_sound),
    Format(rb"\x93NUMPY", open_npy),
    Format(rb"PK\x03\x04", _open_zip, ("sheet", *_TEXT_OPTIONS)),
    Format(rb"PAR1[\x00-\x1f]", open_parquet),
    # Version 4 has no mark, but starts with five small integers.
    Format(rb"MATLAB \d\.\d MAT|[\0-\x34]\0\0\0.{8}[\0\1]\0\0\0[\2-\x40]\0\0\0[A-Za-z]", open_mat),
    Format(_VCD, open_vcd, ("clock", "valid")),
    Format(rb"", open_text, _TEXT_OPTIONS),
)
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old Excel file; save it as .xlsx or CSV",
    b"\x1f\x8b": "packed twice; unpack it once",
    b"\x89HDF": "an HDF5 file; save the signal as .npy or Parquet",
    b"%PDF": "a PDF file",
}


def open_table(opening: Opening) -> Table:
    start = first_bytes(opening.path)
    for magic, kind in _REFUSED.items():
        if start.startswith(magic):
            raise InputError(f"it is {kind}")
    own = next(one for one in _FORMATS if re.match(one.start, start, re.DOTALL))
    for option in {option for one in _FORMATS for option in one.options} - set(own.options):
        if getattr(opening.dialect, option):
            raise InputError(f"--{option} has no meaning for this kind of file")
    return own.open(opening)
