"""The formats. Each is a function from an `Opening` to a `Table`. Most are told by a file's start."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from numpy.typing import NDArray

from splinegate_golden.errors import InputError

from ..sources import copied, first_bytes, opened_zip
from ..table import Opening, Table
from ..text import open_text
from . import radio
from .arrays import npy_arrays, npz_arrays, open_npy, open_npz
from .bits import open_bits, open_dsf, open_text_or_bits
from .foreign import archive_kind, foreign_kind
from .matlab import mat_arrays, open_mat
from .parquet import open_parquet
from .sound import open_sound
from .vcd import open_fst, open_vcd
from .workbook import open_workbook

_TEXT_OPTIONS = "radix", "run"

# In UTF-16, zeros stand between the letters.
_VCD = rb"[\xef\xbb\xbf\xfe\xff]*(META [^\n]*\n)?[\s\0]*"
_VCD += rb"\$(\0?[a-z\0]{3,18}\s.*\$\0?e\0?n\0?d|\0?c\0?o\0?m\0?m\0?e\0?n\0?t|date\s|version\s)"


class Format(NamedTuple):
    """`start` matches the file's first bytes. `options` are those of a `Dialect` that not every format takes."""

    start: bytes
    open: Callable[[Opening], Table]
    options: tuple[str, ...] = ()


def _open_zip(opening: Opening) -> Table:
    with opened_zip(opening.path) as archive:
        names = archive.namelist()
        if "waveform.csv" in names:
            path = copied(archive.open("waveform.csv"), opening.scratch / "waveform.csv", "unpacked, it is")
    if "waveform.csv" in names:
        return replace(table := open_text(opening._replace(path=path)), form=f"Vivado's .ila, {table.form}")
    if all(name.endswith(".npy") for name in names):
        return open_npz(opening)
    if "xl/workbook.xml" in names:
        return open_workbook(opening)
    if any(name.endswith(radio.META) for name in names):
        return radio.open_sigmf_zip(opening)
    raise InputError(f"it is {archive_kind(names)}")


_FORMATS = (
    Format(rb"(RIFF|RIFX|RF64)....WAVE|fLaC", open_sound),
    Format(rb"DSD \x1c\0", open_dsf),
    Format(rb"\x93NUMPY", open_npy),
    Format(rb"PK\x03\x04", _open_zip, ("sheet", *_TEXT_OPTIONS)),
    Format(rb"PAR1[\x00-\x1f]", open_parquet),
    # Version 4 has no mark, but starts with five small integers.
    Format(rb"MATLAB \d\.\d MAT|[\0-\x34]\0\0\0.{8}[\0\1]\0\0\0[\2-\x40]\0\0\0[A-Za-z]", open_mat),
    Format(_VCD, open_vcd),
    # A header block of 329 bytes; or all of that, packed by gzip.
    Format(rb"\0{7}\x01\x49|\xfe.{16}\x1f\x8b", open_fst),
    Format(rb".{257}ustar", radio.open_sigmf_tar),
)
_TEXT = Format(rb"", open_text_or_bits, (*_TEXT_OPTIONS, "word_bits"))


def _named_format(opening: Opening) -> Format | None:
    """Raw samples say nothing of themselves, so their name or the user must."""
    kind = opening.dialect.input_format or (radio.SUFFIXES | {"pdm": "pdm"}).get(opening.suffix)
    if kind is None:
        return Format(b"", radio.open_sigmf) if opening.suffix in (radio.META, radio.DATA) else None
    if kind == "readmem":
        return None
    return Format(b"", partial(open_bits if kind.startswith("pdm") else radio.open_pairs, kind=kind))


def is_raw(opening: Opening) -> bool:
    return _named_format(opening) is not None


def _format_of(opening: Opening) -> Format:
    start = first_bytes(opening.path)
    own = _named_format(opening) or next((one for one in _FORMATS if re.match(one.start, start, re.DOTALL)), _TEXT)
    if own is _TEXT and (kind := foreign_kind(start, opening.suffix)):
        raise InputError(f"it is {kind}")
    return own


def says_its_format(opening: Opening) -> bool:
    """Whether the file's name or its first bytes give it a format other than text."""
    return _format_of(opening) is not _TEXT


def named_arrays(opening: Opening) -> dict[str, NDArray[Any]] | None:
    """Return the arrays of a NumPy or MATLAB file, whatever their lengths are; or None for any other file."""
    if (own := _format_of(opening).open) is _open_zip:
        with opened_zip(opening.path) as archive:
            return npz_arrays(opening) if all(name.endswith(".npy") for name in archive.namelist()) else None
    return npy_arrays(opening) if own is open_npy else mat_arrays(opening) if own is open_mat else None


def open_table(opening: Opening) -> Table:
    own = _format_of(opening)
    for option in sorted({option for one in (*_FORMATS, _TEXT) for option in one.options} - set(own.options)):
        if getattr(opening.dialect, option):
            raise InputError(f"--{option.replace('_', '-')} has no meaning for this kind of file")
    return own.open(opening)
