"""One reader for every command: text tables, WAV, .npy and standard input."""

import stat
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from splinegate_golden.errors import InputError

from .binary import read_npy, read_wav
from .grid import Grid, even_grid
from .recording import MAX_BYTES, Dialect, Recording, Request
from .text import read_text

__all__ = ["Dialect", "Grid", "Recording", "even_grid", "read_recording"]

_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; save it as CSV",
    b"\xd0\xcf\x11\xe0": "an old Excel file; save it as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF": "a PDF file",
}


@contextmanager
def _seekable(source: str | Path) -> Iterator[Path]:
    """The file itself, or a copy of what a pipe holds."""
    if source != "-" and stat.S_ISREG(Path(source).stat().st_mode):
        yield Path(source)
        return
    if source == "-" and sys.stdin.isatty():
        raise InputError("'-' reads standard input, but nothing is piped in")
    with tempfile.TemporaryDirectory(prefix="splinegate-") as folder:
        copy = Path(folder, "input")
        with sys.stdin.buffer if source == "-" else open(source, "rb") as pipe, copy.open("wb") as file:
            file.write(start := pipe.read(4096))
            endless_zeros = len(start) == 4096 and not any(start)
            while not endless_zeros and file.tell() <= MAX_BYTES and (block := pipe.read(1 << 20)):
                file.write(block)
        yield copy


def read_recording(
    source: str | Path,
    columns: Sequence[str] | None = None,
    time: str | None = None,
    *,
    count: int | None = 1,
    dialect: Dialect | None = None,
    lenient: bool = False,
    beside: Sequence[str] = (),
) -> Recording:
    """Read a file, or standard input for ``-``. What had to be assumed or skipped comes as `Note` warnings.

    Parameters
    ----------
    columns : names, or positions counted from 1.
    time : the time column, or ``none`` for the row number. By default an obvious one is used.
    count : with no `columns`, the file must hold this many beside the time. None takes them all.
    dialect : settles what a text file leaves ambiguous.
    lenient : a cell that is not a number counts as missing, and is no error.
    beside : more columns, such as weights. They come last, and do not count as values.
    """
    name = "standard input" if source == "-" else Path(source).name
    request = Request(tuple(map(str, columns or ())), time, count, lenient, tuple(beside))
    try:
        with _seekable(source) as path:
            if path.stat().st_size > MAX_BYTES:
                raise InputError(f"it is larger than the limit of {MAX_BYTES >> 30} GiB")
            with path.open("rb") as file:
                magic = file.read(12)
            for start, kind in _OTHER_FORMATS.items():
                if magic.startswith(start):
                    raise InputError(f"it is {kind}")
            if magic[:4] in (b"RIFF", b"RIFX", b"RF64") and magic[8:] == b"WAVE":
                return read_wav(path, name, request)
            if magic.startswith(b"\x93NUMPY"):
                return read_npy(path, name, request)
            return read_text(path, name, request, dialect or Dialect())
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
