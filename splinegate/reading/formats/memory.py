"""A memory file as a table of one column."""

import warnings

from splinegate_golden.errors import InputError

from ..memories import MAX_BYTES, kind_of, read_memory
from ..table import Bus, Column, Loaded, Opening, Series, Table
from ..text import open_text
from ..text.blocks import find_encoding

_START = 1 << 16


def open_memory_or_text(opening: Opening) -> Table:
    dialect, large = opening.dialect, opening.path.stat().st_size > MAX_BYTES
    with warnings.catch_warnings(action="ignore"):
        encoding = find_encoding(opening.path, dialect.encoding, set())
    with opening.path.open(encoding=encoding, errors="replace") as file:
        text = file.read(_START)
        kind = dialect.input_format or kind_of(text, opening.suffix)
        if kind == "maybe" and (large or dialect.delimiter or dialect.header is not None):
            kind = None
        if kind and large:
            raise InputError(f"it is larger than the limit of {MAX_BYTES >> 20} MiB for a memory file")
        memory = kind and read_memory(text + file.read(), kind, opening.suffix, dialect)
    if not memory:
        if dialect.word_bits:
            raise InputError("--word-bits is for a memory file; for words in a plain list, give --input-format readmem")
        return open_text(opening)
    memory = memory.as_signed() if memory.is_twos_complement else memory
    series = Series(memory.words, bus=Bus(memory.width, memory.signed) if memory.width else None)
    column = Column("value", "number", width=memory.width)
    return Table(memory.form, [column], lambda time, values: Loaded({0: series}, "word {}".format), own_time=[])
