"""A filter's taps, from the files that filter designers write."""

import re
from itertools import product
from pathlib import Path

import numpy as np

from splinegate_golden.arrays import Floats
from splinegate_golden.errors import InputError, note
from splinegate_golden.options import MAX_TAPS

MAX_BYTES = 1 << 22
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_HEADING = re.compile(r"(?!(?:nan|inf|n/?a|null)\b)(?:[^\W\d]|,|-{3}).*", re.I)
_CELL = re.compile(r"(?:^|[,;\t])\s*[+-]?\.?\d|\d\.\d")
_DIGITS = {2: "[01]+", 16: "[0-9a-fA-F]+"}


def _text(path: Path, data: bytes) -> str:
    for encoding in ("utf-16",) if data[:2] in (b"\xff\xfe", b"\xfe\xff") else ("utf-8-sig", "cp1252"):
        try:
            if "\0" not in (text := data.decode(encoding)):
                return text.replace("\u2212", "-").replace("\r\n", "\n").replace("\r", "\n")
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path} is not text; taps are read from text, CSV, .npy and .coe files")


def _from_coe(path: Path, text: str) -> list[float]:
    """AMD's format: `keyword = value;`, where a semicolon starts a comment. Hex and binary are two's complement."""
    statements = "\n".join("".join(line.partition(";")[:2]) for line in text.splitlines()).split(";")
    entries = {key.strip().lower(): value.strip() for key, _, value in (one.partition("=") for one in statements)}
    vector = entries.get("coefdata") or entries.get("memory_initialization_vector")
    radix = entries.get("radix") or entries.get("memory_initialization_radix") or "10"
    if not vector or radix not in ("2", "10", "16"):
        raise InputError(f"{path} needs a radix of 2, 10 or 16, and taps after coefdata =")
    words, base = re.split(r"[\s,]+", vector.strip(", \n\t")), int(radix)
    if wrong := [word for word in words if not re.fullmatch(_DIGITS.get(base, _NUMBER), word)]:
        raise InputError(f"{path} has {wrong[0][:40]!r} among its taps, which is no number of radix {base}")
    if base == 10:
        return [float(word) for word in words]
    values, stated = [int(word, base) for word in words], entries.get("coefficient_width", "")
    bits = int(stated) if re.fullmatch(r"[1-9]\d?", stated) else max(map(len, words)) * (base.bit_length() - 1)
    if not stated:
        # Words of 18 bits take five hex digits, whose top two bits are then never set.
        top = max(values).bit_length()
        bits = top if base == 16 and top > bits - 4 and max(values) >> max(0, top - 3) == 7 else bits
        note(f"{path} gives no coefficient_width, so its taps are read as two's complement of {bits} bits")
    if bits > 53 or max(values) >> bits:
        raise InputError(f"{path} has taps that do not fit {min(bits, 53)} bits")
    return [float(value - (value >> bits - 1 << bits)) for value in values]


def _decimal_commas(lines: list[str]) -> bool:
    """A comma is a decimal mark where semicolons or tabs part the cells, or where each line is one such number."""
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
    """A column or a row, perhaps under a heading or in brackets; or a column beside its index."""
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
    """The taps in a text or CSV file, as a column or a row; in a NumPy `.npy` file; or in an AMD `.coe` file."""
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
        coe = path.suffix.lower() == ".coe" or re.search(r"(?im)^\s*(coefdata|memory_initialization_vector)\s*=", text)
        taps = np.array((_from_coe if coe else _from_text)(path, text))
    if not 1 <= len(taps) <= MAX_TAPS or not np.isfinite(taps).all():
        raise InputError(f"{path} must hold 1 to {MAX_TAPS:,} finite taps, and has {len(taps):,} numbers")
    return taps
