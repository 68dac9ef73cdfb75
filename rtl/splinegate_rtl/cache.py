"""Build products that are kept between runs."""

import atexit
import hashlib
import json
import os
import shutil
import site
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from filelock import FileLock

from splinegate_golden.errors import ToolError

_CONTENTS = "contents.json"


def cache_folder() -> Path:
    """Return SPLINEGATE_CACHE, or a folder in the user's cache, or one among the temporary files.

    It is safe to delete.
    """
    if chosen := os.getenv("SPLINEGATE_CACHE"):
        return Path(chosen).absolute()
    return (_users_cache() or _spare_folder()) / "splinegate"


def _users_cache() -> Path | None:
    """Return the user's cache folder, or None if it cannot be written, as in many containers."""
    try:
        folder = Path(os.getenv("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return folder


@cache
def _spare_folder() -> Path:
    """Return a folder among the temporary files. Programs are run from it, so it must belong to this user alone."""
    with suppress(OSError, AttributeError):
        folder = Path(tempfile.gettempdir(), f"splinegate-cache-{os.getuid()}")
        folder.mkdir(0o700, exist_ok=True)
        facts = folder.lstat()
        if stat.S_ISDIR(facts.st_mode) and facts.st_uid == os.getuid() and not facts.st_mode & 0o077:
            return folder
    folder = Path(tempfile.mkdtemp(prefix="splinegate-cache-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def tools_caches() -> dict[str, str]:
    """Return environment variables that put other programs' caches beside ours, if theirs cannot be written."""
    if _users_cache():
        return {}
    folder = cache_folder() / "tools"
    # On a Mac, wasmtime goes by the home folder alone. Python must still find the user's packages.
    moved = {"HOME": str(folder), "PYTHONUSERBASE": site.getuserbase()} if sys.platform == "darwin" else {}
    return {"XDG_CACHE_HOME": str(folder), "YOWASP_CACHE_DIR": os.getenv("YOWASP_CACHE_DIR") or str(folder), **moved}


def _whole(folder: Path) -> bool:
    """Whether a cached folder is complete. A cleaner of old files may have deleted some files and left the folder."""
    try:
        return all((folder / name).exists() for name in json.loads((folder / _CONTENTS).read_text()))
    except (OSError, ValueError):
        return False


def cached(kind: str, key: object, build: Callable[[Path], object]) -> Path:
    """Return the folder that `build` fills for this key. It appears whole or not at all, and is built once."""
    root = cache_folder()
    folder = root / f"{kind}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}"
    if _whole(folder):
        return folder
    try:
        root.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder.with_suffix(".lock")).acquire()
    except OSError as error:
        raise ToolError(f"cannot write the cache {root}: {error.strerror}; set SPLINEGATE_CACHE to a folder") from None
    with lock:
        if not _whole(folder):
            shutil.rmtree(folder, ignore_errors=True)
            draft = Path(tempfile.mkdtemp(prefix="draft-", dir=root))
            try:
                build(draft)
                names = [str(path.relative_to(draft)) for path in draft.rglob("*")]
                (draft / _CONTENTS).write_text(json.dumps(names))
                draft.rename(folder)
            finally:
                shutil.rmtree(draft, ignore_errors=True)
    return folder
