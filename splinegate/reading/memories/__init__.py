"""Files that fill a memory, for recordings and for taps alike: .mif, .coe, Intel HEX, and those for $readmemh."""

import re

from ..recording import Dialect
from .intel_hex import read_intel_hex
from .statements import read_coe, read_mif
from .verilog import holds_words, read_words
from .words import MAX_BYTES, SUFFIX_RADIXES, Memory

__all__ = ["MAX_BYTES", "Memory", "kind_of", "read_memory"]

_READERS = {"mif": read_mif, "coe": read_coe, "intel": read_intel_hex, "readmem": read_words}
_MARKS = {
    "mif": r"(?ims)^[ \t]*(?:(?:width|depth)\s*=\s*\d+\s*;[^\n]*\s*){2}"
    r"|^[ \t]*(?:address|data)_radix\s*=|\bcontent\s+begin\b",
    "coe": r"(?im)^[ \t]*(?:radix\s*=\s*\d+\s*;\s*)?(?:coefdata|memory_initialization_(?:radix|vector))\s*[=\s]",
    "intel": r"\A\s*:[0-9A-Fa-f]{10,}[ \t]*(?:\n|\Z)",
    "readmem": r"(?im)^[ \t]*@[0-9a-f_]+(?:\s+[0-9a-fxz_]+)*[ \t]*(?://.*)?$"
    r"|^// *format=\w+ addressradix|^#(?:file_)?format=",
}
_SUFFIXES = "mem", "hex", "memh", "memb", "vmem", "mif", "mi"


def kind_of(start: str, suffix: str) -> str | None:
    """From a file's first text and its suffix. ``maybe`` is for one that only its name speaks for."""
    found = next((kind for kind, mark in _MARKS.items() if re.search(mark, start)), None)
    return found or ("coe" if suffix == "coe" else "maybe" if suffix in _SUFFIXES else None)


def read_memory(text: str, kind: str, suffix: str, dialect: Dialect) -> Memory | None:
    """None if the kind is ``maybe``, and the text is no list of words after all."""
    if kind != "maybe":
        return _READERS[kind](text, dialect)
    radix = dialect.radix or SUFFIX_RADIXES.get(suffix)
    return read_words(text, dialect, radix) if holds_words(text) else None
