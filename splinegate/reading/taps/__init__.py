"""A filter's taps, from the files that filter designers write.

They pass through the recordings' own formats, encodings and numbers. Unlike a recording, they are never repaired.
"""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from splinegate_golden.arrays import Floats
from splinegate_golden.errors import InputError, counted, note, one_of, whole
from splinegate_golden.options import MAX_TAPS

from ..formats import named_arrays, open_table, says_its_format
from ..memories import kind_of, read_memory
from ..memories.words import BASES, SUFFIX_RADIXES
from ..names import listed
from ..opening import opened
from ..recording import WIDEST_BUS, Dialect, Request
from ..table import Opening
from ..text.blocks import find_encoding
from .designers import text_listings
from .listing import Listing, refuse_sections, the_filter
from .words import as_twos_complement, taps_of

__all__ = ["read_taps"]

MAX_BYTES, _MOST_CELLS = 1 << 22, 8 * MAX_TAPS
# The recordings' messages name their own options, for which taps have these.
_OWN_WORDS = {"--radix": "--tap-radix", "--word-bits": "--tap-width", "; for raw samples, give --input-format": ""}
# A half of the taps that is at least this long, and symmetric, may be a filter of its own.
_SHORTEST_SET = 5


def _binary_listings(opening: Opening) -> list[Listing]:
    """Return the arrays of a NumPy or MATLAB file, the channels of a sound, or the columns of any other table."""
    if (arrays := named_arrays(opening)) is None:
        table = open_table(opening)
        numbers = [k for k, column in enumerate(table.columns) if column.kind == "number"]
        # A sound's integers are fractions of its full scale.
        return [
            Listing(one.values * 2.0 ** (1 - one.bus.width if one.bus and table.rate else 0), table.columns[k].name)
            for k, one in table.load([], numbers).series.items()
        ]
    listings = []
    for name, array in arrays.items():
        if array.dtype.kind not in "iufc" or np.squeeze(array).ndim > 2:
            if len(arrays) == 1:
                raise InputError(f"it holds {array.dtype} of the shape {array.shape}; taps are one row of real numbers")
            note(f"{name[:40]!r} is left out, since it is no row of numbers")
            continue
        rows = np.atleast_2d(np.squeeze(array))
        if len(rows) > 1 or array.ndim == 2:
            refuse_sections(list(rows.real))
        rows = rows.T if len(rows) > rows.shape[1] else rows
        for k, row in enumerate(rows, 1):
            title = f"{name} {k}" if name and len(rows) > 1 else name
            parts = {" real": row.real, " imag": row.imag} if row.imag.any() else {"": row.real}
            listings += [Listing(part.astype(float), f"{title}{end}".strip(), "array") for end, part in parts.items()]
    return listings


def _memory_taps(text: str, kind: str, opening: Opening) -> tuple[Floats, str]:
    """Return the taps in a memory file that has addresses or statements, and a phrase for how they were read."""
    memory = read_memory(text, kind, opening.suffix, opening.dialect)
    assert memory
    if np.isnan(memory.words).any():
        raise InputError("some of its words are unknown or never set; write 0 for a tap that is zero")
    radix = next((name for name in BASES if name in memory.form), "hex")
    if memory.signed or (memory.words % 1).any():
        signs = f"two's-complement words of {memory.width} bits" if memory.width else "numbers"
        return memory.words, f"{signs} in {radix}"
    digit_bits = None if radix == "decimal" else memory.width
    return as_twos_complement(memory.words, radix, digit_bits, memory.width if memory.stated else None, is_memory=True)


def _taps_in(opening: Opening, column: str | None) -> tuple[Floats, str]:
    """Return all the taps of the file's chosen listing, and a phrase for how and where they were read."""
    radix, width = opening.dialect.radix, opening.dialect.word_bits
    if opening.suffix != "json" and says_its_format(opening):
        if radix:
            raise InputError("--tap-radix has no meaning for this kind of file")
        listings = _binary_listings(opening._replace(dialect=Dialect()))
    else:
        with warnings.catch_warnings(action="ignore"):
            encoding = find_encoding(opening.path, None, set())
        text = opening.path.read_text(encoding, "replace").replace("\u2212", "-").replace("\u00a0", " ").strip("\0\x1a")
        if (kind := kind_of(text, opening.suffix)) not in (None, "maybe"):
            if column not in (None, "1"):
                raise InputError("a memory file has one column; for one of several filters in it, give --tap-set")
            return _memory_taps(text, str(kind), opening)
        if len(re.findall(r"[^\s,;]+", text)) > _MOST_CELLS or re.search(r"(?<!\s)\s{2000}|(?<!\w)\w{2000}", text):
            raise InputError(
                f"it has over {_MOST_CELLS:,} cells, or an endless one; a filter has {MAX_TAPS:,} taps at most"
            )
        listings = text_listings(text, opening.suffix, is_dump=bool(kind))
    listing, left = the_filter(listings, column)
    taps, how = taps_of(replace(listing, radix=listing.radix or SUFFIX_RADIXES.get(opening.suffix)), radix, width)
    if listing.length not in (None, len(taps)):
        raise InputError(f"it says that it has {listing.length:,} taps, and holds {len(taps):,}")
    how += f", from the {listing.kind} {listing.name[:40]!r}" * bool(listing.name)
    return taps, how + f", and not from {listed(left)}" * bool(left)


def _one_set(taps: Floats, wanted: str) -> Floats:
    if not (found := re.fullmatch(r"(\d{1,6})/(\d{1,6})", wanted)) or not 1 <= int(found[1]) <= int(found[2]):
        raise InputError(f"--tap-set takes K/N, the K-th of N sets, such as 1/2; not {wanted[:40]!r}")
    if len(taps) % int(found[2]):
        raise InputError(f"its {len(taps):,} taps do not make {found[2]} sets of one length")
    return np.asarray(taps.reshape(int(found[2]), -1)[int(found[1]) - 1])


def _symmetry(taps: Floats) -> str:
    slack = 1e-6 * np.abs(taps).max()
    signs = {"symmetric": 1, "antisymmetric": -1}
    return next(
        (name for name, sign in signs.items() if np.abs(taps - sign * taps[::-1]).max() <= slack), "not symmetric"
    )


def _sets_in(taps: Floats) -> int:
    """Return the most sets that the taps split into, each a symmetric filter with a peak of its own; or else 1."""

    def is_filter(own: Floats) -> bool:
        return _symmetry(own) == "symmetric" and abs(own[len(own) // 2]) > 2 * abs(own[0])

    counts = (count for count in range(len(taps) // _SHORTEST_SET, 1, -1) if not len(taps) % count)
    return next((count for count in counts if all(map(is_filter, taps.reshape(count, -1)))), 1)


def read_taps(
    path: str | Path,
    *,
    radix: str | None = None,
    width: int | None = None,
    column: str | int | None = None,
    tap_set: str | None = None,
) -> Floats:
    """Return the taps in a file. A `Note` gives their count, sum and symmetry, and how they were read.

    The file is text, source code, a memory file, a filter designer's own, a NumPy or MATLAB file, or a sound.

    Parameters
    ----------
    radix, width : of the words: ``hex``, ``binary``, ``octal`` or ``decimal``; and their bits in two's complement.
    column : the name of a column or an array, or its position from 1.
    tap_set : ``K/N`` takes the K-th of N filters of one length that follow each other.
    """
    if radix is not None:
        one_of("--tap-radix", radix, BASES)
    dialect = Dialect(radix=radix, word_bits=None if width is None else whole("--tap-width", width, 2, WIDEST_BUS))
    with opened(path, Request((), "none", None, lenient=False), dialect) as opening:
        if opening.path.stat().st_size > MAX_BYTES:
            raise InputError(f"it is larger than the limit of {MAX_BYTES:,} bytes for taps")
        try:
            taps, how = _taps_in(opening, None if column is None else str(column))
        except InputError as error:
            raise InputError(re.sub("|".join(_OWN_WORDS), lambda found: _OWN_WORDS[found[0]], str(error))) from None
        taps = taps if tap_set is None else _one_set(taps, str(tap_set))
        if len(taps) > MAX_TAPS or not np.isfinite(taps).all():
            raise InputError(f"it must hold 1 to {MAX_TAPS:,} finite taps, with no empty cell; it has {len(taps):,}")
    how += f", as the set {tap_set}" * (tap_set is not None)
    note(f"{opening.name}: {counted(len(taps), 'tap')}, sum {taps.sum():.10g}, {_symmetry(taps)}; read as {how}")
    if tap_set is None and (sets := _sets_in(taps)) > 1:
        note(
            f"{opening.name} looks like {sets} filters in a row, and is read as one; --tap-set 1/{sets} takes the first"
        )
    return taps
