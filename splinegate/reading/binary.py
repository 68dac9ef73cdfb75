"""WAV and .npy files."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from splinegate_golden.errors import InputError, note

from .choice import Column, as_seconds, choose, labels
from .recording import MAX_COLUMNS, MAX_ROWS, Recording, Request

_PCM_BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}


def _check_size(rows: int, columns: int) -> None:
    if rows == 0:
        raise InputError("it holds no samples")
    if rows > MAX_ROWS or columns > MAX_COLUMNS:
        raise InputError(f"{rows:,} rows of {columns:,} columns is past the limit, {MAX_ROWS:,} of {MAX_COLUMNS:,}")


def read_wav(path: Path, name: str, request: Request) -> Recording:
    import soundfile

    try:
        with path.open("rb") as file, soundfile.SoundFile(file) as sound:
            _check_size(sound.frames, sound.channels)
            if re.search(r"^data : \d+ \(should be", sound.extra_info, re.MULTILINE):
                note(f"{name} is shorter than its header says; the {sound.frames:,} samples that are there are used")
            bits = _PCM_BITS.get(sound.subtype)
            columns = [Column(f"ch{i + 1}", "number", np.empty(0)) for i in range(sound.channels)]
            time, values = choose(columns, request, timed=True)
            blocks = sound.blocks(1 << 18, dtype="int32" if bits else "float64", always_2d=True)
            data = np.concatenate([block[:, values + time] for block in blocks])
            form = f"WAV, {sound.subtype_info}, {sound.samplerate} Hz"
            seconds = np.arange(len(data)) / (1 if request.time else sound.samplerate)
    except soundfile.LibsndfileError as error:
        raise InputError(f"it is not a readable WAV file: {error.error_string}") from None
    data = (data >> 32 - bits if bits else np.where(np.isfinite(data), data, np.nan)).astype(float)
    chosen = {columns[i].name: data[:, k] for k, i in enumerate(values)}
    if time:
        return Recording(name, data[:, -1], chosen, columns[time[0]].name, bits=bits, form=form)
    return Recording(name, seconds, chosen, None if request.time else "time", bits=bits, form=form)


def _fields(array: Any) -> list[tuple[str, Any]]:
    """An array's columns, with their names where it has any. A complex column is two."""
    if array.dtype.names and array.ndim == 1:
        fields = [(name, array[name]) for name in array.dtype.names if array[name].ndim == 1]
    elif array.ndim in (1, 2) and not array.dtype.names:
        if array.ndim == 2 and array.shape[0] == 1:
            array = array.T
        if array.ndim == 2 and array.shape[1] > MAX_COLUMNS >= array.shape[0]:
            raise InputError(f"the array's shape is {array.shape}; save its transpose, with a row for each sample")
        _check_size(len(array), array[:1].size)
        fields = [("", column) for column in array.reshape(len(array), -1).T]
    else:
        raise InputError(f"the array's shape is {array.shape}; it needs a row for each sample")
    parts: list[Any] = []
    for name, data in fields:
        pair = [(f"{name} real".strip(), data.real), (f"{name} imag".strip(), data.imag)]
        parts += pair if data.dtype.kind == "c" else [(name, data)]
    return parts


def read_npy(path: Path, name: str, request: Request) -> Recording:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, SyntaxError) as error:
        raise InputError(f"it is not a whole .npy file of numbers: {error}") from None
    fields = _fields(array)
    _check_size(len(array), len(fields))

    def numbers(i: int, rows: int | None = None) -> Any:
        title, data = fields[i][0], fields[i][1][:rows]
        if data.dtype.kind == "M":
            return (data - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        if data.dtype.kind not in "biuf":
            raise InputError(f"column {title or i + 1} holds {data.dtype}, not numbers")
        return np.where(np.isfinite(data), data, np.nan).astype(float)

    kinds = [{"M": "date", **dict.fromkeys("biuf", "number")}.get(data.dtype.kind, "text") for _, data in fields]
    columns = [
        Column(fields[i][0], kind, numbers(i, 1000) if kind == "number" else np.empty(0))
        for i, kind in enumerate(kinds)
    ]
    time, values = choose(columns, request)
    named, form = labels(columns), f".npy, shape {array.shape}"
    chosen = {named[i]: numbers(i) for i in values}
    if not time:
        return Recording(name, np.arange(float(len(fields[0][1]))), chosen, form=form)
    seconds, dated = as_seconds(numbers(time[0]), columns[time[0]].name)
    return Recording(name, seconds, chosen, named[time[0]], dated or kinds[time[0]] == "date", form=form)
