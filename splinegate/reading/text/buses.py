"""Buses, as logic analysers write them: in hex, binary, octal or decimal, with X and Z for unknown bits."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from splinegate_golden.arrays import Floats
from splinegate_golden.errors import InputError, counted, note

from ..recording import WIDEST_BUS
from ..table import Bus, Series
from .cells import MISSING, BadCell, NumberParser, is_missing, matches

UNSURE = "may be hex, binary or decimal; give --radix"
_BITS = {"binary": 1, "octal": 3, "hex": 4}
_DIGITS = {"binary": "01", "octal": "0-7", "hex": "0-9a-f"}
_PREFIXES = {"hex": r"0x|[0-9]*'h", "binary": r"0b|[0-9]*'b", "octal": r"0o|[0-9]*'o"}
_UNKNOWN = r"(?i)[0-9a-f]*[xzu][0-9a-fxzu]*"
# So many different values with no letter among them are not hex.
_MANY = 60
_VALUE_OF = np.zeros(256, np.uint8)
_VALUE_OF[list(b"0123456789abcdef")] = range(16)


def _known(cells: list[str]) -> list[str]:
    return [
        cell.lower()
        for cell in cells
        if not is_missing(cell) and ("0x" in cell[:3] or not re.fullmatch(_UNKNOWN, cell))
    ]


def _by_prefix(cells: list[str]) -> str | None:
    patterns = {radix: f"0|[+-]?(?:{prefix})[{_DIGITS[radix]}_xz]+" for radix, prefix in _PREFIXES.items()}
    found = (radix for radix, pattern in patterns.items() if all(re.fullmatch(pattern, cell) for cell in cells))
    return None if set(cells) == {"0"} else next(found, None)


def _by_width(name: str, cells: list[str], width: int) -> str | None:
    """What the digits of a bus of this width prove."""
    lengths, hex_length = {len(cell) for cell in cells}, -(-width // 4)
    if not all(re.fullmatch("[0-9a-f]+", cell) for cell in cells):
        return "decimal"
    if not all(map(str.isdigit, cells)):
        return "hex"
    largest, padded = max(map(int, cells)), any(len(cell) > 1 and cell[0] == "0" for cell in cells)
    if all(set(cell) <= {"0", "1"} for cell in cells) and (lengths == {width} or largest >> width):
        return "binary"
    if max(lengths) > hex_length or width <= 3:
        return "decimal"
    if padded and lengths == {hex_length} != {len(str(1 << width))}:
        return "hex"
    if len(set(cells)) >= _MANY:
        note(f"{name!r} is taken as decimal, since it has no letters; --radix gives another")
        return "decimal"
    return None


def _looks_coded(cells: list[str]) -> bool:
    """Whether plain numbers are rather a bus: long runs of 0s and 1s, or digits with a bare e among them."""
    even = len(set(map(len, cells))) == 1
    # A row of widths, or of units, may stand among them.
    bits = {cell for cell in cells if set(cell) <= {"0", "1"}}
    if len(bits) >= (2 if even else 12) and max(map(len, bits)) >= 6 and len(bits) >= len(set(cells)) - 2 * (not even):
        return True
    if not even or len(set(cells)) < 2:
        return False
    return all(re.fullmatch(r"\d+([ed]\d+)?", cell) for cell in cells) and 0 < sum(map(str.isdigit, cells)) < len(cells)


def radix_of(name: str, head: list[str], width: int | None) -> str | None:
    """What a column's first cells show. None for plain numbers; and an error if they leave it open."""
    if not (cells := _known(head)):
        return None
    if radix := _by_prefix(cells) or (width and _by_width(name, cells, width)):
        return radix
    if width and max(map(int, cells)) < 10:
        return "open"
    if width or _looks_coded(cells):
        stream = ", or --input-format pdm if each digit is a sample" * (not width and set("".join(cells)) <= set("01"))
        raise InputError(f"cells of {name!r}, such as {max(cells)!r}, {UNSURE}{stream}")
    # One bit of a capture.
    return "binary" if set(cells) <= {"0", "1"} and {"x", "z", "u"} & set(map(str.lower, head)) else None


class DigitParser:
    """A bus in binary, octal or hex. With no `width`, it is as wide as its digits."""

    def __init__(self, radix: str, width: int | None, lenient: bool) -> None:
        self._radix, self._width, self._lenient = radix, width, lenient
        self._longest = self._unknown = 0
        self._signed = False

    def parse(self, cells: Any) -> Floats:
        bits, digits = _BITS[self._radix], _DIGITS[self._radix]
        if (negative := matches(cells, f"(?i)-(?:{_PREFIXES[self._radix]})?[{digits}_]+")).any():
            cells, self._signed = pc.if_else(pa.array(negative), pc.utf8_slice_codeunits(cells, 1, 100), cells), True
        cells = pc.replace_substring_regex(
            pc.utf8_lower(cells), f"^\\+?(?:{_PREFIXES[self._radix]})([0-9a-fxz])|_", r"\1"
        )
        good = matches(cells, f"[{digits}]{{1,64}}")
        if not good.all():
            bad = ~good & ~matches(cells, MISSING)
            self._unknown += int(bad.sum())
            if (bad := bad & ~matches(cells, _UNKNOWN)).any() and not self._lenient:
                raise BadCell(int(bad.argmax()), f"is not {self._radix}; see --radix")
        length = max(pc.max(pc.binary_length(kept := cells.filter(pa.array(good)))).as_py() or 0, 1)
        padded = pc.utf8_lpad(kept, length, "0").cast(pa.binary(length))
        table = np.frombuffer(padded.buffers()[1] or b"", np.uint8, len(padded) * length).reshape(-1, length)
        values = np.full(len(cells), np.nan)
        values[good] = _VALUE_OF[table] @ 2.0 ** (bits * np.arange(length)[::-1])
        self._longest = max(self._longest, length)
        if (large := values >= 2.0 ** (width := min(self._width or WIDEST_BUS, WIDEST_BUS))).any():
            raise BadCell(int(large.argmax()), f"does not fit {width} bits as {self._radix}; see --radix")
        return np.where(negative, -values, values)

    def settle(self, name: str, blocks: list[Floats]) -> Series:
        values = np.concatenate(blocks)
        lone_bit = self._longest == 1 and not (values > 1).any()
        if self._unknown and not lone_bit:
            note(f"{name!r} has X, Z or other marks in {counted(self._unknown, 'cell')}; taken as missing")
        if self._signed:
            needed = int(max(np.nanmax(values), -np.nanmin(values) - 1)).bit_length() + 1
            return Series(values, bus=Bus(min(max(self._width or 2, needed), WIDEST_BUS), True))
        width = self._width or (1 if lone_bit else min(self._longest * _BITS[self._radix], WIDEST_BUS))
        return Series(values, bus=Bus(width))


class DecimalParser:
    """A bus in decimal; no bus after all if it has fractions, or does not fit. If `open`, only digits are sure."""

    def __init__(self, plain: NumberParser, width: int | None, radix: str) -> None:
        self._plain, self._width, self._radix, self._unknown = plain, width, radix, 0

    def parse(self, cells: Any) -> Floats:
        self._unknown += int((unknown := matches(cells, _UNKNOWN)).sum())
        cells = pc.if_else(pa.array(unknown), "", cells)
        if self._radix == "open" and (unsure := ~matches(cells, "0*[0-9]?")).any():
            raise BadCell(int(unsure.argmax()), UNSURE)
        return self._plain.parse(cells)

    def settle(self, name: str, blocks: list[Floats]) -> Series:
        if self._unknown:
            note(f"{name!r} has X or Z in {counted(self._unknown, 'cell')}; taken as missing")
        series, width = self._plain.settle(name, blocks), self._width or 0
        known = series.values[np.isfinite(series.values)]
        negative = bool((known < 0).any())
        fits = width and (known >= -(2.0 ** (width - 1))).all() and (known < 2.0 ** (width - negative)).all()
        return (
            series._replace(bus=Bus(width, negative or self._radix == "signed"))
            if fits and not (known % 1).any()
            else series
        )
