"""A memory's words: from their digits, and into their places."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splinegate_golden.arrays import Floats, Integers
from splinegate_golden.errors import InputError, counted, note

from ..recording import MAX_ROWS, WIDEST_BUS, check_size

MAX_BYTES = 1 << 26
BASES = {"hex": 16, "binary": 2, "octal": 8, "decimal": 10}
SUFFIX_RADIXES = {"hex": "hex", "memh": "hex", "memb": "binary"}
_PREFIXES = {16: r"0x|\d*'h", 2: r"0b|\d*'b", 8: r"0o|\d*'o", 10: r"\d*'d"}
_UNKNOWN = re.compile(r"(?i)[0-9a-f_]*[xzu?][0-9a-fxzu?_]*")
_REAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


class Memory(NamedTuple):
    """`words` are in the order of their addresses, with NaN for unknown ones.

    Attributes
    ----------
    width : of a word; None for plain numbers.
    stated : the file or the user says that width, and it is not only that of the digits.
    signed : the words have their signs. Else they are the bits as they stand.
    is_twos_complement : the format says that those bits are two's complement.
    """

    form: str
    words: Floats
    width: int | None
    stated: bool = False
    signed: bool = False
    is_twos_complement: bool = False

    def as_signed(self) -> "Memory":
        """As two's complement. Unless the width is stated, the top bits of the top hex digit may be no part of it."""
        if self.signed or self.width is None:
            return self
        bits, largest = self.width, int(np.nanmax(self.words))
        if not self.stated:
            # Words of 18 bits take five hex digits, whose top two bits are then never set.
            top = largest.bit_length()
            bits = top if "hex" in self.form and top > bits - 4 and largest >> max(0, top - 3) == 7 else bits
        words = np.where(self.words >= 1 << bits - 1, self.words - (1 << bits), self.words)
        return self._replace(words=words, width=bits, signed=True)


def without(comments: str, text: str) -> str:
    return re.sub(comments, " ", text, flags=re.DOTALL)


def numbers_of(digits: Sequence[str], base: int) -> Floats:
    """With signs, prefixes and underscores. X and Z give NaN. Only decimals may have fractions."""
    plain = re.compile(
        rf"(?i)([+-]?)(?:{_PREFIXES[base]})?([{'0123456789abcdef'[:base]}][{'0123456789abcdef'[:base]}_]*)"
    )

    def number(word: str) -> float:
        if found := len(word) < 200 and plain.fullmatch(word):
            return float(int(found[1] + found[2].replace("_", ""), base))
        if base == 10 and _REAL.fullmatch(word):
            return float(word)
        if _UNKNOWN.fullmatch(word) and not word.lower().startswith("0x"):
            return np.nan
        raise InputError(f"it has {word[:40]!r} among its words, which is no number of radix {base}")

    known = {word: number(word) for word in dict.fromkeys(digits)}
    return np.fromiter(map(known.__getitem__, digits), float, len(digits))


def width_of(digits: Sequence[str], base: int) -> int | None:
    """That of the longest digits."""
    prefix = re.compile(rf"(?i)^[+-]?(?:{_PREFIXES[base]})?|_")
    return None if base == 10 else max(len(prefix.sub("", word)) for word in set(digits)) * (base.bit_length() - 1)


def memory_of(form: str, words: Floats, width: int | None, stated: int | None, signed: bool = False) -> Memory:
    """`width` is that of the digits. Negative words make all of them signed."""
    check_size(len(words), 1)
    if not len(known := words[~np.isnan(words)]):
        raise InputError("all its words are unknown")
    if len(known) < len(words):
        note(f"{counted(len(words) - len(known), 'word')} with X or Z, or never set: taken as missing")
    if (known % 1).any() or not (stated or width):
        return Memory(form, words, None)
    if stated and width and stated < width <= WIDEST_BUS:
        # A negative word may have its sign extended to the top of its digits.
        extension = 2.0**width - 2.0**stated
        words, known = (
            np.where(own >= extension + 2.0 ** (stated - 1), own - extension, own) for own in (words, known)
        )
    negative = bool(known.min() < 0)
    needed = int(max(known.max(), -known.min() - 1)).bit_length()
    # Digits that are wider than their values, as 64-bit words often are, do no harm.
    bits = stated or min(max(width or 0, needed + negative), max(WIDEST_BUS, needed + negative))
    if needed > bits or bits > WIDEST_BUS:
        raise InputError(f"it has words that do not fit {min(bits, WIDEST_BUS)} bits")
    if negative:
        # Beside negative words, those with the top bit set are two's complement.
        words = np.where(words >= 1 << bits - 1, words - (1 << bits), words)
        if np.nanmin(words) < -(1 << bits - 1):
            raise InputError(f"it has words that do not fit {bits} bits")
    return Memory(form, words, bits, bool(stated), negative or (signed and needed < bits))


def placed(addresses: Integers, words: Floats) -> Floats:
    """From the lowest address to the highest. Of two words for one address, the later stays."""
    check_size(len(words), 1)
    first, span = int(addresses.min()), int(np.ptp(addresses)) + 1
    if span > min(MAX_ROWS, 100 * len(words) + 100_000):
        raise InputError(f"its {len(words):,} words are scattered over {span:,} addresses; keep only one stretch")
    if first:
        note(f"the words start at the address {first:#x}")
    memory = np.full(span, np.nan)
    last = len(addresses) - 1 - np.unique(addresses[::-1], return_index=True)[1]
    memory[addresses[last] - first] = words[last]
    return memory


def address_of(text: str, base: int) -> int:
    if not 0 <= (address := numbers_of([text], base)[0]) < 1 << 50 or address % 1:
        raise InputError(f"{text[:40]!r} is no address")
    return int(address)
