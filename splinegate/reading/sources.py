"""Pipes and packed files, as plain files."""

import bz2
import gzip
import lzma
import stat
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from splinegate_golden.errors import InputError

from .recording import MAX_LINE, MAX_ROWS, check_bytes

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ\0": lzma}
_BLOCK = 2 * MAX_LINE


def first_bytes(path: Path, count: int = 4096) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def mapped_bytes(path: Path) -> NDArray[np.uint8]:
    check_bytes(size := path.stat().st_size)
    return np.memmap(path, np.uint8, "r") if size else np.empty(0, np.uint8)


def copied(source: IO[bytes] | Any, target: Path, state: str, raw: bool = False) -> Path:
    """It stops early at what can be no recording, which the reader then refuses. `raw` samples may be any bytes."""
    with source, target.open("wb") as file:
        start = source.read(4096)
        file.write(start)
        is_text, lines = not raw and b"\0" not in start and not start.lstrip().startswith(b"$"), 0
        while (raw or any(start)) and (block := source.read(_BLOCK)):
            file.write(block)
            check_bytes(file.tell(), state)
            ends = (block.count(b"\n") or block.count(b"\r")) if is_text else 0
            if (lines := lines + ends) > 2 * MAX_ROWS:
                raise InputError(f"it has more rows than the limit of {MAX_ROWS:,}")
            if is_text and not ends and len(block) > MAX_LINE:
                break
    return target


@contextmanager
def opened_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    """No member gives more than the size that it states, so the sum of those is a true limit."""
    try:
        with zipfile.ZipFile(path) as archive:
            check_bytes(sum(member.file_size for member in archive.infolist()), "unpacked, it is")
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError) as error:
        raise InputError(f"it is not a whole zip archive, .npz file or spreadsheet: {error}") from None


def _unpacked(path: Path, scratch: Path, raw: bool) -> Path:
    start = first_bytes(path)
    for magic, packer in _PACKED.items():
        if start.startswith(magic):
            try:
                return copied(packer.open(path), scratch / "unpacked", "unpacked, it is", raw)
            except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"it cannot be unpacked: {error}") from None
    if start.startswith(b"PK\x03\x04"):
        with opened_zip(path) as archive:
            files = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
            if len(files) == 1 and not files[0].endswith(".npy"):
                return copied(archive.open(files[0]), scratch / "unpacked", "unpacked, it is", raw)
    return path


def plain_file(source: str | Path, scratch: Path, *, raw: bool = False) -> Path:
    """The file itself; or a copy in `scratch`, of what a pipe holds or of what is packed."""
    if source == "-" and sys.stdin.isatty():
        raise InputError("'-' reads standard input, but nothing is piped in")
    path = Path(source)
    if source == "-" or not stat.S_ISREG(path.stat().st_mode):
        path = copied(sys.stdin.buffer if source == "-" else path.open("rb"), scratch / "piped", "it is", raw)
    check_bytes(path.stat().st_size)
    # Raw samples may start like a packed file by chance, so only their name can say that they are packed.
    packed = not raw or Path(source).suffix.lower() in (".gz", ".bz2", ".xz", ".zip")
    return _unpacked(path, scratch, raw) if packed else path
