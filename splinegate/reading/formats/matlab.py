"""MATLAB's files, up to version 7. The fields of a structure are columns too, as in scope.signals.values."""

import struct
import zlib
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from splinegate_golden.errors import InputError

from ..recording import check_bytes
from ..sources import first_bytes
from ..table import Opening, Table
from .apart import run_apart
from .arrays import table_of_arrays

_HEADER, _COMPRESSED = 128, 15


def _unpacked_size(path: Path) -> int:
    """Each variable starts with its size, also inside its compression."""
    size = 0
    with path.open("rb") as file:
        tag = struct.Struct("<II" if file.read(_HEADER).endswith(b"IM") else ">II")
        while len(raw := file.read(tag.size)) == tag.size:
            (kind, length), start = tag.unpack(raw), file.tell()
            size += (
                tag.unpack(zlib.decompressobj().decompress(file.read(4096), 8))[1] if kind == _COMPRESSED else length
            )
            file.seek(start + length)
    return size


def mat_arrays(opening: Opening) -> dict[str, NDArray[Any]]:
    start = first_bytes(opening.path)
    if start.startswith(b"MATLAB 7.3"):
        raise InputError("it is a MATLAB file of version 7.3; save it again with -v7")
    try:
        check_bytes(_unpacked_size(opening.path) if start.startswith(b"MATLAB") else 0, "unpacked, it is")
    except (zlib.error, struct.error) as error:
        raise InputError(f"it is not a whole MATLAB file: {error}") from None
    names, arrays = run_apart("mat", opening, "MATLAB file")
    return dict(zip(names, arrays, strict=True))


def open_mat(opening: Opening) -> Table:
    return table_of_arrays("MATLAB", mat_arrays(opening), opening.request)
