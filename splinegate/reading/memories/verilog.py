"""Words for $readmemh and $readmemb; and the like from Questa, Lattice and Gowin, whose comments state the radix."""

import re

import numpy as np

from splinegate_golden.errors import InputError, note

from ..recording import Dialect
from .words import BASES, Memory, address_of, memory_of, numbers_of, placed, width_of, without

_COMMENTS = r"/\*.*?(?:\*/|\Z)|(?://|#)[^\n]*"
_WORD = re.compile(r"(?i)@[0-9a-f_]+|[+-]?(?:0x)?[0-9a-fxz_]+,?")
_LETTERS = {"h": "hex", "b": "binary", "s": "binary", "o": "octal", "d": "decimal", "u": "decimal"}
# So many different words with no letter among them are not hex.
_MANY = 20


def holds_words(text: str) -> bool:
    words = without(_COMMENTS, text).split()
    return bool(words) and all(map(_WORD.fullmatch, set(words)))


def _radix(digits: set[str]) -> str:
    """What the digits show. The file does not say whether it is for $readmemh or for $readmemb."""
    bare = {word.lower().replace("_", "") for word in digits}
    if all(set(word) <= set("01xz") and word[:2] != "0x" for word in bare) and max(map(len, bare)) > 2:
        return "binary"
    if any(re.search("[a-f]|0x", word) for word in bare):
        return "hex"
    radix = "decimal" if len(bare) >= _MANY or any(word[0] == "-" for word in bare) else "hex"
    note(f"its words have no letters, and are taken as {radix}; --radix gives another")
    return radix


def read_words(text: str, dialect: Dialect, radix: str | None = None) -> Memory:
    """`@A` gives the next word's address, and so does `A:`."""
    told = re.search(r"(?i)\bdataradix=(\w)|#(?:file_)?format=(?:addr)?(\w)", text[:4096])
    told_address = re.search(r"(?i)\baddressradix=([du])", text[:4096])
    told_width = re.search(r"(?im)^#(?:data_)?width=(\d{1,4})", text[:4096])
    digits, starts, firsts = list[str](), [0], [0]
    for word in without(_COMMENTS, text).replace(",", " ").replace(":", ": ").replace(" :", ":").split():
        if word[0] == "@" or word[-1] == ":":
            starts.append(len(digits))
            firsts.append(address_of(word.strip("@:"), 10 if told_address and word[0] != "@" else 16))
        else:
            digits.append(word)
    if not digits:
        raise InputError("it holds no words")
    radix = dialect.radix or (told and _LETTERS.get((told[1] or told[2]).lower())) or radix or _radix(set(digits))
    addresses = np.arange(len(digits)) + np.repeat(np.subtract(firsts, starts), np.diff([*starts, len(digits)]))
    words, width = placed(addresses, numbers_of(digits, BASES[radix])), width_of(digits, BASES[radix])
    return memory_of(f"memory words, {radix}", words, width, dialect.word_bits or (told_width and int(told_width[1])))
