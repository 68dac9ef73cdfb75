"""Build products that are kept between runs."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock

from splinegate_golden.errors import ToolError


def cache_folder() -> Path:
    """SPLINEGATE_CACHE, else the user's cache folder. It is safe to delete."""
    if chosen := os.getenv("SPLINEGATE_CACHE"):
        return Path(chosen).absolute()
    return Path(os.getenv("XDG_CACHE_HOME") or Path.home() / ".cache") / "splinegate"


def cached(kind: str, key: object, build: Callable[[Path], object]) -> Path:
    """The folder that `build` fills for this key. It appears whole or not at all, and is built once."""
    root = cache_folder()
    folder = root / f"{kind}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}"
    if folder.is_dir():
        return folder
    try:
        root.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder.with_suffix(".lock")).acquire()
    except OSError as error:
        raise ToolError(f"cannot write the cache {root}: {error.strerror}; set SPLINEGATE_CACHE to a folder") from None
    with lock:
        if not folder.is_dir():
            draft = Path(tempfile.mkdtemp(prefix="draft-", dir=root))
            try:
                build(draft)
                draft.rename(folder)
            finally:
                shutil.rmtree(draft, ignore_errors=True)
    return folder
