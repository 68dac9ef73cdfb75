"""NumPy's files; and tables of named arrays, which other formats are too."""

import tokenize
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from splinegate_golden.errors import InputError, note
from splinegate_golden.times import seconds

from ..names import listed
from ..recording import MAX_COLUMNS, Request, check_size
from ..sources import opened_zip
from ..table import Column, Loaded, Opening, Series, Table
from ..text.preamble import stated_grid

HEAD = 1000
_KINDS = {"M": "date", **dict.fromkeys("biufm", "number")}
_EXACT = 1 << 53
_BROKEN = ValueError, EOFError, SyntaxError, TypeError, OverflowError, tokenize.TokenError


class Field(NamedTuple):
    """A column: its first rows, and a way to get all. Its dates are `zoned` if they say that they are UTC."""

    name: str
    head: NDArray[Any]
    whole: Callable[[], NDArray[Any]]
    zoned: bool = False


def _series(name: str, data: NDArray[Any], zoned: bool = False) -> Series:
    if np.ma.isMaskedArray(data):
        known = _series(name, np.ma.filled(data, np.ma.compressed(data)[:1].sum()))
        return known._replace(values=np.where(np.ma.getmaskarray(data), np.nan, known.values))
    if data.dtype.kind == "M":
        known = data[~np.isnat(data)][:1].astype("M8[s]")
        origin = int(known.astype(np.int64).sum())
        since = data - np.datetime64(origin, "s")
        return Series(np.asarray(seconds(since)), origin, zoned)
    if data.dtype.kind not in _KINDS:
        raise InputError(f"column {name} holds {data.dtype}, not numbers")
    if data.dtype.kind in "iu" and _EXACT < abs(origin := int(data[0])) < 1 << 63:
        return Series((data.astype(np.int64) - origin).astype(float), origin)
    with np.errstate(all="ignore"):
        return Series(data.astype(float) if (durations := seconds(data)) is None else durations)


def table_of(form: str, fields: Sequence[Field], grid: dict[str, float] | None = None) -> Table:
    columns = []
    for name, head, *_ in fields:
        kind, unit = _KINDS.get(head.dtype.kind, "text"), "s" if head.dtype.kind == "m" else ""
        first = _series(name, head) if kind == "number" else Series(np.empty(0))
        columns.append(Column(name, kind, first.values + first.origin, unit))

    def load(time: list[int], values: list[int]) -> Loaded:
        return Loaded(
            {i: _series(fields[i].name or str(i + 1), fields[i].whole(), fields[i].zoned) for i in time + values}
        )

    return Table(form, columns, load, grid or {})


def _fields(title: str, array: NDArray[Any]) -> list[Field]:
    """An array's columns, with their names where it has any. A complex column is two."""
    if array.dtype.names and array.ndim == 1:
        named = [(name, array[name]) for name in array.dtype.names if array[name].ndim == 1]
    elif array.ndim in (1, 2) and not array.dtype.names:
        if array.ndim == 2 and array.shape[1] > MAX_COLUMNS >= array.shape[0] > 1:
            raise InputError(f"the array's shape is {array.shape}; save its transpose, with a row for each sample")
        array = array.T if array.ndim == 2 and array.shape[0] == 1 else array
        check_size(len(array), array[:1].size)
        table = array.reshape(len(array), -1).T
        named = [(f"{title} {i}" if title and len(table) > 1 else title, data) for i, data in enumerate(table, 1)]
    else:
        raise InputError(f"the array's shape is {array.shape}; it needs a row for each sample")
    check_size(len(array), len(named))
    fields = []
    for name, data in named:
        pair = [(f"{name} real".strip(), data.real), (f"{name} imag".strip(), data.imag)]
        for label, part in pair if data.dtype.kind == "c" else [(name, data)]:
            fields.append(Field(label, part[:HEAD], partial(np.asarray, part)))
    return fields


def table_of_arrays(form: str, arrays: Mapping[str, NDArray[Any]], request: Request) -> Table:
    """Those that are as long as the one asked for, or else as most are. Single numbers may state the time's step."""
    scalars = [
        (name, str(array.item())) for name, array in arrays.items() if array.size == 1 and array.dtype.kind in "iuf"
    ]
    # These formats often keep a row for each channel, so the longer side is the time.
    tables = {name: np.squeeze(array) for name, array in arrays.items() if array.size > 1}
    tables = {name: a.T if a.ndim == 2 and a.shape[1] > a.shape[0] else a for name, a in tables.items() if a.ndim <= 2}
    if not tables:
        raise InputError(f"it holds no array with a row for each sample; its names are {listed(list(arrays))}")
    wanted = {text.casefold().rstrip(" 0123456789") for text in request.columns}
    asked = [name for name in tables if name.casefold().rstrip(" 0123456789") in wanted]
    exact = [name for name in asked if name in request.columns]
    sizes = Counter(len(tables[name]) for name in exact or asked or tables)
    rows = max(sizes, key=lambda length: length * sizes[length])
    fields = [field for name, array in tables.items() if len(array) == rows for field in _fields(name, array)]
    if others := [name for name, array in arrays.items() if array.size > 1 and len(tables.get(name, ())) != rows]:
        note(f"{listed(others)}: left out, as not {rows:,} rows long; --column takes one")
    check_size(rows, len(fields))
    return table_of(form, fields, stated_grid(scalars))


def _mapped(path: Any) -> NDArray[Any]:
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except _BROKEN as error:
        raise InputError(f"it is not a whole .npy file of numbers: {error}") from None


def open_npy(opening: Opening) -> Table:
    array = _mapped(opening.path)
    return table_of(f".npy, shape {array.shape}", _fields("", array))


def npy_arrays(opening: Opening) -> dict[str, NDArray[Any]]:
    return {"": _mapped(opening.path)}


def npz_arrays(opening: Opening) -> dict[str, NDArray[Any]]:
    arrays = {}
    with opened_zip(opening.path) as archive:
        check_size(1, len(archive.infolist()))
        for number, member in enumerate(archive.infolist()):
            name = member.filename.removesuffix(".npy")
            member.filename = f"{number}.npy"
            try:
                arrays[name] = _mapped(archive.extract(member, opening.scratch))
            except InputError:
                note(f"{name!r} is left out, since it is no whole array of numbers")
    return arrays


def open_npz(opening: Opening) -> Table:
    return table_of_arrays(".npz", npz_arrays(opening), opening.request)
