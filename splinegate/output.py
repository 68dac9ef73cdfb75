"""Result files. They appear whole or not at all."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from splinegate_golden.arrays import Floats
from splinegate_golden.errors import InputError


@contextmanager
def drafted(out: Path) -> Iterator[Path]:
    """Yield a scratch folder. If the block succeeds, its files move into `out`, and otherwise `out` stays as it was."""
    fresh = [folder for folder in (out, *out.parents) if not os.path.lexists(folder)]
    try:
        out.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(prefix=".partial-", dir=out))
    except OSError as error:
        raise InputError(f"cannot write to {out}: {error.strerror}; choose another --out") from None
    try:
        yield draft
        files = [path.relative_to(draft) for path in sorted(draft.rglob("*")) if path.is_file()]
        for file in files:
            if (out / file).is_dir():
                raise InputError(f"cannot write {out / file}: it is a folder; choose another --out")
        for file in files:
            (out / file).parent.mkdir(exist_ok=True)
            os.replace(draft / file, out / file)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        for folder in fresh:
            if not any(folder.iterdir()):
                folder.rmdir()


def _header_cell(name: str) -> str:
    # A spreadsheet would run a name like =A1 as a formula.
    name = "'" + name if re.match(r"\s*[=+\-@]", name) and not re.fullmatch(r"[+-][\d.]+", name) else name
    return '"' + name.replace('"', '""') + '"' if re.search(r'[",\n\r]', name) else name


def _iso(seconds: Floats, whole: bool) -> Any:
    import pyarrow as pa
    import pyarrow.compute as pc

    stamps = np.rint(seconds).astype("datetime64[s]") if whole else np.rint(seconds * 1e6).astype("datetime64[us]")
    return pc.binary_join_element_wise(pc.replace_substring(pa.array(stamps).cast(pa.string()), " ", "T"), "Z", "")


def write_csv(target: Path | BinaryIO, columns: Mapping[str, Any], *, dated: bool = False) -> None:
    """Write columns of numbers, with NaN as an empty cell.

    If `dated`, the first holds Unix seconds, and is written as ISO 8601.
    """
    import pyarrow as pa
    from pyarrow import csv

    if isinstance(target, Path):
        with target.open("wb") as file:
            return write_csv(file, columns, dated=dated)
    target.write((",".join(map(_header_cell, columns)) + "\n").encode(errors="replace"))
    arrays = [np.asarray(column) for column in columns.values()]
    whole = dated and bool((arrays[0] == np.rint(arrays[0])).all())
    options = csv.WriteOptions(include_header=False, quoting_style="none", batch_size=1 << 14)
    for start in range(0, len(arrays[0]), 1 << 18):
        block = [array[start : start + (1 << 18)] for array in arrays]
        cells = [
            _iso(part, whole) if dated and not i else pa.array(part, from_pandas=True) for i, part in enumerate(block)
        ]
        csv.write_csv(pa.table(cells, [str(i) for i in range(len(cells))]), sink := pa.BufferOutputStream(), options)
        target.write(sink.getvalue())


def named_columns(names: tuple[str, ...], **tables: Any) -> dict[str, Any]:
    """Return the tables' columns by name. With several channels, each name starts with its channel's name."""
    if len(names) == 1:
        return {title: table[:, 0] for title, table in tables.items()}
    return {f"{name} {title}": table[:, i] for i, name in enumerate(names) for title, table in tables.items()}
