"""Parquet."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from splinegate_golden.errors import InputError

from ..recording import check_bytes, check_size
from ..table import Opening, Table
from .arrays import HEAD, Field, table_of


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"it is not a whole Parquet file: {error}") from None


def _typed(cells: Any) -> Any:
    """Text stays text, unless all of it is numbers or ISO 8601."""
    kind = cells.type
    if pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_dictionary(kind):
        for other in (pa.float64(), pa.timestamp("ns", "UTC"), pa.timestamp("ns")):
            try:
                return cells.cast(other)
            except pa.ArrowException:
                continue
    return cells


def _as_array(cells: Any) -> NDArray[Any]:
    kind = (cells := _typed(cells)).type
    if pa.types.is_integer(kind) and cells.null_count:
        # As floats with NaN, long stamps would lose their last digits.
        return np.ma.array(np.asarray(cells.fill_null(0)), mask=np.asarray(cells.is_null()))
    if pa.types.is_decimal(kind) or pa.types.is_boolean(kind):
        cells = cells.cast(pa.float64())
    elif pa.types.is_time(kind):
        cells = cells.cast(pa.time64("ns")).cast(pa.int64()).cast(pa.duration("ns"))
    elif not pa.types.is_primitive(kind):
        return np.empty(len(cells), "U1")
    return np.asarray(cells.to_numpy(zero_copy_only=False))


def open_parquet(opening: Opening) -> Table:
    import pyarrow.parquet as pq

    def whole(name: str) -> NDArray[Any]:
        with _reading(), pq.ParquetFile(opening.path) as file:
            return _as_array(file.read([name]).column(name))

    with _reading(), pq.ParquetFile(opening.path) as file:
        facts, names = file.metadata, file.schema_arrow.names
        check_size(facts.num_rows, len(names))
        check_bytes(sum(facts.row_group(i).total_byte_size for i in range(facts.num_row_groups)), "unpacked, it is")
        if len(set(names)) < len(names):
            raise InputError("two of its columns have one name")
        if (head := next(file.iter_batches(HEAD), None)) is None:
            raise InputError("it holds no samples")
        # That is what pandas calls an index with no name.
        fields = [
            Field(
                "" if n.startswith("__index_level") else n,
                _as_array(head[n]),
                partial(whole, n),
                bool(getattr(_typed(head[n]).type, "tz", None)),
            )
            for n in names
        ]
    return table_of("Parquet", fields)
