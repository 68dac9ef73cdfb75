"""Parsers that a damaged file can crash run in a process of their own. This file is that process's program too.

So it imports nothing of its package at the top. A job gives something for JSON, and a list of arrays.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from ..table import Opening

Answer = tuple[Any, list[NDArray[Any]]]


def _vcd_signals(path: str) -> Answer:
    import pywellen

    wave = pywellen.Waveform(path)
    signals = [(v.full_name, None if v.is_real else v.bitwidth or 0, str(v.var_type)) for v in wave.all_vars()]
    scale = wave.timescale and (wave.timescale.factor, wave.timescale.unit.to_exponent())
    return (signals, scale), []


def _vcd_changes(path: str, *numbers: int) -> Answer:
    """For each signal: its times, and its values with NaN for unknown bits."""
    import pywellen

    signals, arrays = list(pywellen.Waveform(path).all_vars()), list[NDArray[Any]]()
    for number in numbers:
        changes = list(signals[number].signal)
        arrays.append(np.array([time for time, _ in changes], np.int64))
        arrays.append(np.array([np.nan if isinstance(value, str) else value for _, value in changes], float))
    return None, arrays


def _flattened(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    if isinstance(value, dict):
        for key, part in value.items():
            if not key.startswith("__"):
                yield from _flattened(f"{name}.{key}" if name else key, part)
    elif isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object):
        for number, part in enumerate(value if isinstance(value, list) else value.flat, 1):
            yield from _flattened(f"{name}({number})", part)
    elif (array := np.asarray(value)).dtype.kind in "biufc":
        yield name, array


def _mat(path: str) -> Answer:
    from scipy.io import loadmat

    arrays = dict(_flattened("", loadmat(path, appendmat=False, simplify_cells=True)))
    return list(arrays), list(arrays.values())


_JOBS: dict[str, Any] = {"vcd signals": _vcd_signals, "vcd changes": _vcd_changes, "mat": _mat}


def run_apart(job: str, opening: Opening, kind: str, *arguments: int) -> Answer:
    from splinegate_golden.errors import InputError, note

    folder = Path(tempfile.mkdtemp(dir=opening.scratch))
    done = subprocess.run(
        [sys.executable, "-P", "-W", "ignore", __file__],
        input=json.dumps([job, str(folder), str(opening.path), *arguments]).encode(),
        capture_output=True,
        env=os.environ | {"RUST_BACKTRACE": "0"},
    )
    if done.returncode:
        reason = (folder / "error").read_text("utf-8") if (folder / "error").exists() else "its parser stopped"
        raise InputError(f"it is not a readable {kind}: {reason}")
    for line in done.stdout.decode(errors="replace").splitlines()[:3]:
        note(f"{opening.name}: {line}")
    said, count = json.loads((folder / "answer").read_text())
    return said, [np.load(folder / f"{i}.npy", mmap_mode="r") for i in range(count)]


def _main() -> None:
    job, folder, *arguments = json.load(sys.stdin)
    try:
        said, arrays = _JOBS[job](*arguments)
    except BaseException as error:  # a panic of Rust's is no Exception
        Path(folder, "error").write_text(" ".join(str(error).split())[:200], "utf-8", "replace")
        sys.exit(1)
    for i, array in enumerate(arrays):
        np.save(Path(folder, f"{i}.npy"), array)
    Path(folder, "answer").write_text(json.dumps([said, len(arrays)]))


if __name__ == "__main__":
    _main()
