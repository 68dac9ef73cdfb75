"""Intel HEX. Its addresses count bytes, but Quartus has them count words, which the usual libraries refuse."""

import numpy as np

from splinegate_golden.errors import InputError, note

from ..recording import WIDEST_BUS, Dialect
from .words import Memory, memory_of, placed

_DATA, _END, _SEGMENT, _LINEAR = 0, 1, 2, 4


def _records(text: str) -> list[tuple[int, bytes]]:
    """Those with data, each with its whole address."""
    records, base = list[tuple[int, bytes]](), 0
    for number, line in enumerate(map(str.strip, text.splitlines()), 1):
        if not line.strip("\x1a"):
            continue
        try:
            record = bytes.fromhex(line[1:]) if line[0] == ":" else b""
        except ValueError:
            record = b""
        if len(record) < 5 or len(record) != record[0] + 5 or record[3] > 5:
            raise InputError(f"line {number} is no record of Intel HEX")
        if sum(record) % 256:
            raise InputError(f"line {number} fails its checksum")
        kind, data = record[3], record[4:-1]
        if kind == _END:
            return records
        if kind == _DATA and data:
            records.append((base + int.from_bytes(record[1:3]), data))
        elif kind in (_SEGMENT, _LINEAR):
            base = int.from_bytes(data[:2]) << (4 if kind == _SEGMENT else 16)
    note("its end record is missing, so it may be cut short")
    return records


def read_intel_hex(text: str, dialect: Dialect) -> Memory:
    if not (records := _records(text)):
        raise InputError("it holds no words")
    starts, lengths = np.array([(address, len(data)) for address, data in records]).T
    order = np.argsort(starts, kind="stable")
    steps = np.diff(starts[order])
    # Records that would overlap as bytes show how many bytes an address holds.
    size = int(np.max(lengths[order][:-1] // np.where(steps > 0, steps, 1 << 20), initial=1))
    wanted = -(-dialect.word_bits // 8) if dialect.word_bits else size
    per_address, size = size, wanted if size == 1 else size
    if (lengths % size).any() or (per_address < size and (starts % size).any()) or 8 * size > WIDEST_BUS + 7:
        raise InputError(f"its records are no whole words of {size} bytes, or those pass {WIDEST_BUS} bits")
    # Quartus writes the high byte first. A processor's image has several words in a record, low byte first.
    low_first = per_address < size < lengths.max()
    if size == 1 or per_address < size:
        how = f"words of {size} bytes, {'low' if low_first else 'high'} byte first" if size > 1 else "bytes"
        note(f"its addresses count bytes, and it is read as {how}; --word-bits gives the words' width")
    table = np.frombuffer(b"".join(data for _, data in records), np.uint8).reshape(-1, size)
    words, counts = table @ 256.0 ** np.arange(size)[:: 1 if low_first else -1], lengths // size
    addresses = np.arange(len(words)) + np.repeat(starts * per_address // size - (counts.cumsum() - counts), counts)
    return memory_of("Intel hex", placed(addresses, words), 8 * size, dialect.word_bits)
