"""A filter's taps, from the files that filter designers write."""

import re
from itertools import product
from pathlib import Path

import numpy as np

from splinegate_golden.arrays import Floats
from splinegate_golden.errors import InputError, note
from splinegate_golden.options import MAX_TAPS

from .reading.memories import kind_of, read_memory
from .reading.recording import Dialect

MAX_BYTES = 1 << 22
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_HEADING = re.compile(r"(?!(?:nan|inf|n/?a|null)\b)(?:[^\W\d]|,|-{3}).*", re.I)
_CELL = re.compile(r"(?:^|[,;\t])\s*[+-]?\.?\d|\d\.\d")


def _text(path: Path, data: bytes) -> str:
    for encoding in ("utf-16",) if data[:2] in (b"\xff\xfe", b"\xfe\xff") else ("utf-8-sig", "cp1252"):
        try:
            if "\0" not in (text := data.decode(encoding)):
                return text.replace("\u2212", "-").replace("\r\n", "\n").replace("\r", "\n")
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path} is not text; taps are read from text, CSV, .npy and memory files")


def _from_memory(path: Path, text: str) -> Floats | None:
    """Read taps from a memory file. Words in hex or binary are two's complement."""
    suffix = path.suffix[1:].lower()
    try:
        memory = (kind := kind_of(text, suffix)) and read_memory(text, kind, suffix, Dialect())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not memory:
        return None
    signed = memory.as_signed(guessing=True)
    if signed.width and not signed.stated and not memory.form.endswith("decimal"):
        note(f"{path} does not say how wide its words are, so its taps are two's complement of {signed.width} bits")
    elif memory.form.endswith("decimal") and not np.array_equal(signed.words, memory.words):
        note(f"{path} has unsigned words, and its taps are read as two's complement of {signed.width} bits")
    return signed.words


def _decimal_commas(lines: list[str]) -> bool:
    """Whether commas are decimal marks here: where semicolons or tabs separate the cells, or where each line is one
    such number.
    """
    if any("." in line for line in lines):
        return False
    if any(re.search(r"\d[;\t] *[+-]?\d", line) for line in lines):
        return True
    lone = len(lines) > 1 and all(re.fullmatch(r"[+-]?\d+(,\d+)?([eE][+-]?\d+)?", line) for line in lines)
    return lone and _beside_an_index([line.split(",") for line in lines]) is None


def _beside_an_index(rows: list[list[str]]) -> list[str] | None:
    for index, first in product((0, 1), (0, 1)):
        if len(rows) > 1 and all(len(row) == 2 and float(row[index]) == k for k, row in enumerate(rows, first)):
            return [row[1 - index] for row in rows]
    return None


def _from_text(path: Path, text: str) -> list[float]:
    """Read taps from text: a column or a row, perhaps under a heading or in brackets, or a column beside its index."""
    text = re.sub(r"/\*.*?\*/|(#(?![A-Z/]+[!?0]|N/A)|%|//).*?$", "", text, flags=re.S | re.M)
    if listed := re.fullmatch(r"(?:[^=]*=)?[\sa-z.]*[\[{(]+([^\[\]{}()]*)[\]})][\s\]});]*", text):
        text = " ".join(listed[1].split())
    lines = [line for line in (line.strip().replace('"', "") for line in text.splitlines()) if line.strip(",; \t")]
    # A heading starts with a letter, and has no cell that is a number.
    count = next((k for k, line in enumerate(lines) if not _HEADING.fullmatch(line) or _CELL.search(line)), len(lines))
    if 0 < count < len(lines):
        note(f"{path}: the taps are taken to start below {lines[count - 1][:40]!r}")
    lines = lines[count:]
    if any(re.search(r"^[,;]|[,;] *[,;] *[^,; ]", line) for line in lines):
        raise InputError(f"{path} has an empty cell among its taps; write 0 for a tap that is zero")
    commas = _decimal_commas(lines)
    rows = [re.split(r"[\s,;]+", (line.replace(",", ".") if commas else line).strip(",; \t")) for line in lines]
    if wrong := [cell for row in rows for cell in row if not _NUMBER.fullmatch(cell)]:
        raise InputError(f"{path} has {wrong[0][:40]!r} among its taps, which is no decimal number")
    if indexed := _beside_an_index(rows):
        return [float(cell) for cell in indexed]
    if len(rows) > 1 and max(map(len, rows)) > 1 and not all(line.endswith(",") for line in lines[:-1]):
        raise InputError(f"{path} has {len(rows)} rows of several numbers; taps are one row or one column")
    return [float(cell) for row in rows for cell in row]


def _from_npy(path: Path) -> Floats:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise InputError(f"{path} is no array of numbers: {error}") from None
    if array.dtype.kind not in "iuf" or array.size != max(array.shape, default=1):
        raise InputError(f"{path} holds {array.dtype} of the shape {array.shape}; taps are one row of real numbers")
    return np.array(array, float).ravel()


def read_taps(path: str | Path) -> Floats:
    """Return the taps in a file.

    It is a text or CSV file with a column or a row, a NumPy `.npy` file, or a memory file.
    """
    path = Path(path)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES:,} bytes for taps")
    if data.startswith(b"\x93NUMPY"):
        taps = _from_npy(path)
    else:
        text = _text(path, data)
        taps = np.array(_from_text(path, text)) if (words := _from_memory(path, text)) is None else words
    if not 1 <= len(taps) <= MAX_TAPS or not np.isfinite(taps).all():
        raise InputError(f"{path} must hold 1 to {MAX_TAPS:,} finite taps, and has {len(taps):,} numbers")
    return taps
