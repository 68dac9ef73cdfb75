"""Intel's .mif and AMD's .coe: statements that end in a semicolon."""

import re

import numpy as np

from splinegate_golden.errors import InputError, counted, note, whole

from ..recording import MAX_ROWS, Dialect
from .words import BASES, Memory, address_of, memory_of, numbers_of, width_of, without

_MIF_BASES = {"BIN": 2, "OCT": 8, "DEC": 10, "UNS": 10, "HEX": 16}
_ENTRY = re.compile(r"(?:\[\s*(\w+)\s*\.\.\s*(\w+)\s*\]|(\w+))\s*:([^:]+)")
_COE_VECTORS = "coefdata", "memory_initialization_vector"
_NAMES = {base: name for name, base in BASES.items()}


def read_mif(text: str, dialect: Dialect) -> Memory:
    """`A : D0 D1` fills from A on, and `[A0..A1] : D0 D1` repeats them. Quartus makes all other words 0."""
    head, *rest = re.split(r"(?i)\bCONTENT\s+BEGIN\b", without(r"%[^%]*%|--[^\n]*", text), maxsplit=1)
    keys = {key.upper(): value.upper() for key, value in re.findall(r"\b(\w+)\s*=\s*(\w+)", head)}
    body, *end = re.split(r"(?i)\bEND\b", rest[0], maxsplit=1) if rest else [""]
    if not end or not all(re.fullmatch(r"\d{1,18}", keys.get(key, "")) for key in ("DEPTH", "WIDTH")):
        raise InputError("a .mif file needs DEPTH and WIDTH, and its words between CONTENT BEGIN and END")
    radixes = [keys.get(f"{part}_RADIX", "HEX") for part in ("ADDRESS", "DATA")]
    if strange := [radix for radix in radixes if radix not in _MIF_BASES]:
        raise InputError(f"its radix {strange[0][:20]!r} is none of {', '.join(_MIF_BASES)}")
    depth, address_base = whole("DEPTH", int(keys["DEPTH"]), 1, MAX_ROWS), _MIF_BASES[radixes[0]]
    base = BASES[dialect.radix] if dialect.radix else _MIF_BASES[radixes[1]]
    spans, digits = [], list[str]()
    for statement in filter(None, map(str.strip, body.split(";"))):
        if not (entry := _ENTRY.fullmatch(statement)):
            raise InputError(f"{' '.join(statement.split())[:40]!r} is no entry such as 0 : 12; or [0..7] : 0;")
        own, first = entry[4].replace(",", " ").split(), address_of(entry[1] or entry[3], address_base)
        stop = address_of(entry[2], address_base) + 1 if entry[2] else first + len(own)
        if not first < stop <= depth:
            raise InputError(f"the entry {' '.join(statement.split())[:40]!r} lies outside its DEPTH of {depth:,}")
        spans.append((first, stop, len(digits), len(own)))
        digits += own
    if sum(stop - first for first, stop, *_ in spans) > 8 * depth + len(digits):
        raise InputError("its ranges fill the same addresses over and over")
    values, words, filled = numbers_of(digits, base), np.zeros(depth), np.zeros(depth, bool)
    for first, stop, start, count in spans:
        words[first:stop], filled[first:stop] = values[start + np.arange(stop - first) % count], True
    if not filled.all():
        note(f"{counted(depth - filled.sum(), 'word')} of its DEPTH of {depth:,}: never set, and so 0")
    width = dialect.word_bits or whole("WIDTH", int(keys["WIDTH"]), 1, 1 << 16)
    return memory_of(f".mif, {_NAMES[base]}", words, None, width, signed=radixes[1] == "DEC")


def _coe_entries(text: str) -> dict[str, str]:
    """Return each keyword's value. A semicolon ends a statement, and starts a comment unless a statement follows."""
    lines = [line for line in text.splitlines() if line.lstrip()[:1] != ";"]
    statements = "\n".join(re.sub(r"(?s);(?!\s*(?:\w+\s*=|[-+]?\d\w*\s*[,;])).*", ";", line) for line in lines).split(
        ";"
    )
    entries: dict[str, str] = {}
    for statement in filter(None, map(str.strip, statements)):
        pair = re.match(r"([A-Za-z_]\w*)[\s=]*(.*)", statement, re.DOTALL)
        if not pair or re.fullmatch(r"(?i)[0-9a-f\s,]+", statement):
            words = " ".join(statement.split())[:30]
            raise InputError(f"a semicolon ends its list of words, and more follow it: {words!r}; put a comma there")
        if pair[1].lower() in entries.keys() & _COE_VECTORS:
            raise InputError(f"it gives {pair[1]} twice; keep one list of words")
        entries[pair[1].lower()] = pair[2].strip()
    return entries


def read_coe(text: str, dialect: Dialect) -> Memory:
    """Statements such as `keyword = value;`. The words after coefdata are two's complement."""
    entries = _coe_entries(text)
    vector = next(filter(None, map(entries.get, _COE_VECTORS)), None)
    radix = entries.get("radix") or entries.get("memory_initialization_radix") or "10"
    if not vector or radix not in ("2", "8", "10", "16"):
        raise InputError(
            "it needs a radix of 2, 10 or 16, and words after coefdata = or memory_initialization_vector ="
        )
    if re.search(r",\s*,", vector):
        raise InputError("it has an empty cell among its words")
    base = BASES[dialect.radix] if dialect.radix else int(radix)
    digits, stated = re.split(r"[\s,]+", vector.strip(", \n\t")), entries.get("coefficient_width", "")
    width = dialect.word_bits or (int(stated) if re.fullmatch(r"[1-9]\d?", stated) else None)
    memory = memory_of(f".coe, {_NAMES[base]}", numbers_of(digits, base), width_of(digits, base), width)
    return memory._replace(is_twos_complement="coefdata" in entries)
