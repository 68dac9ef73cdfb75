"""One-bit streams: packed eight to a byte, with a byte or a character for each sample, or as DSD's .dsf."""

import re
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from splinegate_golden.errors import InputError, counted, note

from ..recording import MAX_COLUMNS, MAX_ROWS, check_size
from ..sources import first_bytes, mapped_bytes
from ..table import Bus, Column, Loaded, Opening, Series, Table
from .memory import open_memory_or_text

Bytes = NDArray[np.uint8]

_JUDGED_BYTES = 1 << 13
# The values of a byte that holds one sample, the low level first: as a bit, as a signed number, and as a mask.
_LEVELS = (0, 1), (255, 1), (0, 255)
_TEXT_BYTES = frozenset(b'0123456789.eE+- \t\r\n,;|"\0')
# A row of so many bits is a stream, and neither a bus nor as many channels.
_SHORTEST_STREAM = 64
_COMMENT = rb"(?m)^[ \t]*(?:#|%|//).*$|\A\xef\xbb\xbf"
_BITS = re.compile(rb"[01\s,;\[\]{}]+")
_SIGNS = re.compile(rb"[\s,;\[\]{}]*(?:[+-]?1(?:[\s,;\[\]{}]+|\Z))+")
# After the name of each chunk stands its size. The format chunk has the version and the coding, the kind and the number
# of channels, the rate, 1 for the lowest bit first or 8 for the highest, the samples, and the bytes in a block.
_DSF_HEADER = struct.Struct("<28x4s8xII4xIIIQI4x4s8x")


def _table(form: str, bits: Bytes, rate: float | None = None) -> Table:
    """Return a table of these bits, which have a column for each channel."""
    check_size(*bits.shape)

    def load(time: list[int], values: list[int]) -> Loaded:
        return Loaded({i: Series(bits[:, i].astype(float), bus=Bus(1)) for i in time + values})

    names = ["bit"] if bits.shape[1] == 1 else [f"bit {k}" for k in range(1, bits.shape[1] + 1)]
    columns = [Column(name, "number") for name in names]
    return Table(form, columns, load, own_time=[], rate=rate, together=True, stored_as="bits")


def _in_turn(form: str, bits: Bytes, opening: Opening) -> Table:
    """Return a stream that does not say how many channels it has. If several are wanted, they take turns bit by bit."""
    channels = max(opening.request.count_wanted or 1, 1)
    if channels > 1:
        left = f"; the last {counted(len(bits) % channels, 'bit')} make no whole row" * bool(len(bits) % channels)
        note(f"the {channels} channels are taken to follow each other bit by bit{left}")
    return _table(form, bits[: len(bits) // channels * channels].reshape(-1, channels), None)


def _bit_order(start: Bytes, channels: int) -> str:
    """A modulator keeps its noise away from low frequencies, and the wrong order brings it back."""

    def noise(order: Any) -> float:
        bits = np.unpackbits(start, bitorder=order)[::channels] - 0.5
        power = np.square(np.abs(np.fft.rfft((bits - bits.mean()) * np.hanning(len(bits)))))
        return float(np.mean(power[len(bits) // 100 : len(bits) // 25 + 1]))

    order = "lsb" if noise("little") < 0.7 * noise("big") else "msb"
    plain = not 0.7 * noise("big") <= noise("little") <= noise("big") / 0.7
    why = "since the noise is lower so" if plain else "though its noise does not tell"
    other = "pdm-msb" if order == "lsb" else "pdm-lsb"
    note(f"each byte is read from its {'low' if order == 'lsb' else 'high'} bit on, {why}; see --input-format {other}")
    return order


def _packed(stored: Bytes, opening: Opening, order: str) -> Table:
    check_size(8 * len(stored), 1)
    order = order or _bit_order(stored[len(stored) // 2 :][:_JUDGED_BYTES], opening.request.count_wanted or 1)
    bits = np.unpackbits(stored, bitorder="little" if order == "lsb" else "big")
    return _in_turn(f"packed bits, {order.upper()} first", bits, opening)


def _only_bits(text: bytes) -> tuple[bytes, list[bytes]] | None:
    """Return a text of only bits, with 0 for -1 and without its comments and heading, and its lines; or else None."""
    text = re.sub(rb"\A\s*[A-Za-z_][\w ]{0,40}(?<![01]{2})[:=]?[ \t]*\r?\n", b"", re.sub(_COMMENT, b"", text))
    if b"-" in text[:_JUDGED_BYTES] and _SIGNS.fullmatch(text[:_JUDGED_BYTES].rstrip(b"+-")):
        text = text.replace(b"-1", b"0").replace(b"+1", b"1")
    return (text, text.strip().splitlines()) if _BITS.fullmatch(text) and text.strip() else None


def _is_stream(lines: list[bytes], is_wanted: bool) -> bool:
    """Whether these lines of bits are one stream. If a stream `is_wanted`, words of any length are."""
    first = lines[0].strip()
    if re.fullmatch(rb"[01]{2,}", first.split()[0].strip(b",;[]{}") or b"-"):
        return is_wanted or len(first.split()[0]) >= _SHORTEST_STREAM
    is_list = first.endswith(b",") and first.count(b",") > 8
    return (len(lines) == 1 and len(first) >= 2 * _SHORTEST_STREAM) or (is_wanted and is_list)


def open_text_or_bits(opening: Opening) -> Table:
    """Open text as a stream of bits if it is no table of them, and else as a memory file or a table."""
    request, dialect = opening.request, opening.dialect
    is_wanted = request.is_bit_stream or opening.suffix == "pdm" or dialect.input_format == "pdm"
    is_told = dialect.delimiter or dialect.header is not None or dialect.radix not in (None, "binary")
    start = not is_told and _only_bits(first_bytes(opening.path, 1 << 16))
    if start and _is_stream(start[1], is_wanted):
        if opening.path.stat().st_size > 4 * MAX_ROWS:
            raise InputError(f"it has more bits than the limit of {MAX_ROWS:,}")
        if not (whole := _only_bits(opening.path.read_bytes())):
            raise InputError("it starts as a stream of bits, and later has other characters than 0, 1 and separators")
        characters = np.frombuffer(whole[0], np.uint8)
        return _in_turn("text, a character for each bit", characters[(characters | 1) == ord("1")] & 1, opening)
    table = open_memory_or_text(opening)
    if start and is_wanted and len(table.columns) == 1:
        column = table.load([], [0]).series[0].values
        if np.isin(column, (-1, 0, 1)).all():
            return _in_turn("text, a line for each bit", (column > 0).astype(np.uint8), opening)
    return table


def open_bits(opening: Opening, kind: str) -> Table:
    """Open a .pdm file, which is packed unless its bytes show otherwise. `kind` may state a packed file's order."""
    stored, order = mapped_bytes(opening.path), kind.partition("-")[2]
    seen = set(np.unique(stored[:_JUDGED_BYTES]).tolist())
    if not order and len(seen) > 1:
        for low, high in _LEVELS:
            if seen == {low, high} and np.isin(stored, (low, high)).all():
                return _in_turn("a byte for each bit", (stored == high).astype(np.uint8), opening)
        judged = stored[:_JUDGED_BYTES]
        if set(judged[len(judged) // 2 :].tolist()) <= _TEXT_BYTES and seen & set(b"01"):
            return open_text_or_bits(opening)
    return _packed(stored, opening, order)


def open_dsf(opening: Opening) -> Table:
    """Open a DSD stream file. Its channels take turns in blocks, and zeros fill up the last block of each."""
    stored = mapped_bytes(opening.path)
    if len(stored) < _DSF_HEADER.size:
        raise InputError("it is a DSF file that ends inside its header")
    mark, version, coding, channels, rate, order, samples, block, data = _DSF_HEADER.unpack_from(stored.data)
    if (mark, version, coding, data) != (b"fmt ", 1, 0, b"data") or order not in (1, 8):
        raise InputError("it is no DSF file of version 1 with raw DSD samples")
    if not (0 < channels <= MAX_COLUMNS and rate and block):
        raise InputError("its DSF header has no channels, no rate or no block size")
    blocks = min(-(-samples // (8 * block)), (len(stored) - _DSF_HEADER.size) // (block * channels))
    if (present := min(samples, 8 * block * blocks)) < samples:
        note(f"{opening.name} is shorter than its header says; the {present:,} samples that are there are used")
    check_size(present, channels)
    packed = stored[_DSF_HEADER.size :][: blocks * channels * block].reshape(blocks, channels, block)
    rows = packed.transpose(1, 0, 2).reshape(channels, -1)
    bits = np.unpackbits(rows, axis=1, count=present, bitorder="little" if order == 1 else "big")
    return _table(f"DSF, {rate} Hz", bits.T, rate)
