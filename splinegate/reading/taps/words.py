"""From a listing's cells to taps: their radix, their width and their sign."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa

from splinegate_golden.arrays import Floats
from splinegate_golden.errors import InputError

from ..memories.words import BASES, memory_of, numbers_of, width_of
from ..text.buses import UNSURE, radix_of
from ..text.cells import BadCell, NumberParser, decimal_mark, is_missing, is_number
from .listing import Listing

# A word as C, Verilog or VHDL writes it: its sign, its size, the letter of its radix, and its digits.
_LITERAL = re.compile(r"""(?i)([+-]?)\s*(?:0(?=x|b[01]{3,}$)|(\d{0,3})'s?|(?=[xb]"))([xhbod])"?([0-9a-f_]+?)"?[ul]*""")
_LETTERS = {"x": "hex", "h": "hex", "b": "binary", "o": "octal", "d": "decimal"}
_DIGITS = re.compile(r"(?i)[+-]?[0-9a-f_]+(\.[0-9a-f]+)?")
_C_SUFFIX = re.compile(r"(?i)(?:(?<=[.e])|(?<=e[+-]))(\d*)[fl]$|(?<=\d)(?:u?l{1,2}|u)$")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})*|0")
# Words of only zeros and ones are binary from this length up. Shorter ones may be hex or decimal too.
_BINARY_LENGTH = 6
# Decimal numbers of fewer bits than these are never taken for bit patterns.
_NARROWEST_CODED = 8
# Two's complement is by far the likelier reading if it shortens the taps' path by this factor.
_SHORTER = 0.35


def is_word(cell: str) -> bool:
    """Whether a cell may be a number in some radix other than decimal."""
    return bool(_LITERAL.fullmatch(cell) or _DIGITS.fullmatch(cell))


def _bare(cells: Sequence[str]) -> tuple[list[str], str | None, int | None]:
    """Return the cells' digits without the marks of a language, and the radix and the width that those marks give."""
    literals = [_LITERAL.fullmatch(cell) for cell in cells]
    radixes = {_LETTERS[one[3].lower()] for one in literals if one}
    if not radixes:
        digits = [_C_SUFFIX.sub(r"\1", cell) if "." in cell or cell[-1] in "uUlL" else cell for cell in cells]
        return [cell.strip('"') for cell in digits], None, None
    plain = [cell for cell, one in zip(cells, literals, strict=True) if not one and not re.fullmatch(r"[+-]?\d", cell)]
    if len(radixes) > 1 or (plain and radixes != {"decimal"}):
        raise InputError(f"its taps mix radixes, as {(plain or cells)[0][:40]!r} shows; write them all in one")
    digits = [one[1] + one[4] if one else cell for cell, one in zip(cells, literals, strict=True)]
    return digits, radixes.pop(), max(int(one[2] or 0) for one in literals if one) or None


def _shown_radix(cells: Sequence[str], is_memory: bool) -> str:
    """Return the radix that the digits show. Raise `InputError` if they leave it open."""
    lengths, digits = {len(cell) for cell in cells}, "".join(cells)
    if not all(map(_DIGITS.fullmatch, cells)):
        return "decimal"
    if "." in digits and not re.search("(?i)[a-df]", digits):
        # Decimal fractions that have only the digits 0 and 1 are few, and have few ones.
        is_binary = set(digits) <= set("01.") and len(set(cells)) > 2 and max(cell.count("1") for cell in cells) > 2
        return "binary" if is_binary and len(lengths) == 1 and min(lengths) > _BINARY_LENGTH else "decimal"
    if set(digits) <= set("01_") and len(lengths) == 1 and min(lengths) >= _BINARY_LENGTH:
        return "binary"
    if not all(map(is_number, cells)):
        return "hex"
    padded = next((cell for cell in cells if re.match(r"0\d", cell)), None)
    is_long_binary = set(digits) <= set("01") and max(lengths) > _BINARY_LENGTH
    if padded and is_memory and not set(digits) <= set("01"):
        return "hex"
    if padded or is_long_binary or (is_memory and len(lengths) == 1 and digits.isdigit() and min(lengths) > 1):
        raise InputError(f"its words, such as {padded or max(cells)!r}, {UNSURE}")
    return radix_of("the taps", list(cells), None) or "decimal"


def _decimals(cells: Sequence[str]) -> tuple[Floats, str]:
    """Return decimal numbers, and a phrase for how they were read."""
    if wrong := [cell for cell in cells if not is_number(cell)]:
        is_complex = re.search(r"\d[ij]\)?$", wrong[0])
        cause = "complex, and a filter takes real taps" if is_complex else "no decimal number; see --tap-radix"
        raise InputError(f"it has {wrong[0][:40]!r} among its taps, which is {cause}")
    mark, has_commas = decimal_mark(cells), any("," in cell for cell in cells)
    if (
        not mark
        and has_commas
        and all(map(_GROUPED.fullmatch, cells))
        and any(abs(float(c)) >= 100 for c in cells if "," not in c)
    ):
        mark = "point"
    parser = NumberParser(mark, None, lenient=False)
    try:
        values = parser.parse(pa.array(cells))
    except BadCell as bad:
        raise InputError(f"its taps mix decimal points and commas, as {cells[bad.row][:40]!r} shows") from None
    except InputError as error:
        raise InputError(str(error).replace("give --decimal", "write the taps with no mark for thousands")) from None
    marks = {"comma": " with a decimal comma", "point": " with commas between thousands"}
    return values, "decimal numbers" + marks[parser.mark or "point"] * has_commas


def _floats(cells: Sequence[str]) -> Floats | None:
    """Return hex words as IEEE floats, if they have such a length and all give numbers that taps may be."""
    if (size := len(cells[0])) not in (8, 16) or any(len(cell) != size for cell in cells):
        return None
    with suppress(ValueError), np.errstate(invalid="ignore"):
        values = np.frombuffer(bytes.fromhex("".join(cells)), f">f{size // 2}").astype(float)
        sizes = np.abs(values[values != 0])
        if (
            len(sizes)
            and sizes.min() > 1e-36
            and 1e-6 < sizes.max() < 1e6
            and np.mean(sizes > 1e-8 * sizes.max()) > 0.4
        ):
            return values
    return None


def _path(taps: Floats) -> float:
    """Return how far the taps rise and fall, from the 0 before them to the 0 after them."""
    return float(np.abs(np.diff(taps, prepend=0, append=0)).sum())


def _signed(words: Floats, bits: int) -> Floats:
    return np.where(words >= 2.0 ** (bits - 1), words - 2.0**bits, words)


def _unstated_width(words: Floats, radix: str, digit_bits: int | None, is_memory: bool) -> int | None:
    """Return the width of words that have no signs, or None for plain positive numbers.

    `digit_bits` is what their digits could hold, unless they are decimal. The largest word either has its sign bit
    set, or is positive. Raise `InputError` if both are likely.
    """
    largest = int(words.max())
    top = max(1, largest.bit_length())
    # Negative words that are read as positive stand out as spikes, which make the taps' path long.
    shortening = _path(_signed(words, top)) / (_path(words) or 1)
    is_small = (words > 0) & (words < 1 << top - 1)
    has_spikes, has_one_hump = shortening < _SHORTER and is_small.any(), _path(words) <= 2.1 * largest
    # A small negative word starts with several ones.
    starts_with_ones = is_small.any() and largest >> max(0, top - 3) == 7
    if digit_bits is None:
        is_coded = has_spikes and is_small.mean() > 0.3
        if top < _NARROWEST_CODED or not (
            is_coded or ((starts_with_ones or is_memory) and is_small.any() and not has_one_hump)
        ):
            return None
        if is_coded and is_memory:
            return top
    elif top == digit_bits:
        if shortening <= 1 or not has_one_hump:
            return top
    else:
        # Words of 18 bits take five hex digits, and leave the top two bits clear.
        may_have_spare_bits = digit_bits - top < BASES[radix].bit_length() - 1
        if may_have_spare_bits and starts_with_ones and (has_spikes or (shortening < 1 and not has_one_hump)):
            return top
        if not is_small.any() or (has_one_hump and not has_spikes) or (shortening >= 1 and not may_have_spare_bits):
            return digit_bits
    raise InputError(
        f"it does not say how wide its words are, and its largest may be {largest:,} or {largest - (1 << top):,}; "
        f"--tap-width {top} reads the second, and --tap-width {top + 1} the first"
    )


def as_twos_complement(
    words: Floats, radix: str, digit_bits: int | None, width: int | None, is_memory: bool
) -> tuple[Floats, str]:
    """Return whole words with their signs, and a phrase for how they were read. `width` is the stated one."""
    if not width and words.min() < 0:
        return words, f"signed numbers in {radix}"
    if not (bits := width or _unstated_width(words, radix, digit_bits, is_memory)):
        return words, "decimal numbers"
    taps = memory_of("", words, digit_bits, bits).as_signed().words
    guess = "" if width else " (the file gives no width; see --tap-width)"
    return taps, f"two's-complement words of {bits} bits in {radix}{guess}"


def _with_their_signs(
    values: Floats, how: str, width: int | None, told_width: int | None, is_memory: bool
) -> tuple[Floats, str]:
    """Return plain numbers and `how` they were read; or, if they are words in two's complement, their taps."""
    if not np.isfinite(values).all() or (values % 1).any() or (values.min() < 0 and not told_width):
        return values, how
    taps, signs = as_twos_complement(values, "decimal", None, width, is_memory)
    return taps, how if np.array_equal(taps, values) else signs


def taps_of(listing: Listing, told_radix: str | None, told_width: int | None) -> tuple[Floats, str]:
    """Return a listing's taps, and a phrase for how they were read. The user's radix and width overrule the file's."""
    if isinstance(listing.cells, np.ndarray):
        return _with_their_signs(listing.cells, "numbers", told_width, told_width, is_memory=False)
    if empty := [cell for cell in listing.cells if is_missing(cell)]:
        what = repr(empty[0]) if empty[0] else "an empty cell"
        raise InputError(f"it has {what} among its taps; write 0 for a tap that is zero")
    cells, marked_radix, marked_width = _bare(listing.cells)
    radix = marked_radix or told_radix or listing.radix or _shown_radix(cells, listing.is_memory)
    width = told_width or marked_width or listing.width
    if radix == "decimal":
        return _with_their_signs(*_decimals(cells), width, told_width, listing.is_memory)
    if radix == "hex" and not (told_width or listing.width) and (floats := _floats(cells)) is not None:
        return floats, f"IEEE floats of {4 * len(cells[0])} bits in hex (--tap-width makes integers of them)"
    base, places = BASES[radix], max(len(cell.partition(".")[2]) for cell in cells)
    cells = [whole + part.ljust(places, "0") for whole, _, part in (cell.partition(".") for cell in cells)]
    if np.isnan(words := numbers_of(cells, base)).any():
        raise InputError("it has a word with X or Z among its taps")
    taps, how = as_twos_complement(words, radix, width_of(cells, base), width, is_memory=True)
    fraction = places * (base.bit_length() - 1) or listing.fraction
    return taps * 2.0**-fraction, how + f", with {fraction} bits below the point" * bool(fraction)
