"""A user's file, opened for any reader: unpacked into a scratch folder, and named in each error."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from splinegate_golden.errors import InputError

from .formats import is_raw
from .recording import Dialect, Request
from .sources import plain_file
from .table import Opening


@contextmanager
def opened(source: str | Path, request: Request, dialect: Dialect) -> Iterator[Opening]:
    """Yield the opening of a file, or of standard input for ``-``."""
    name = "standard input" if source == "-" else Path(source).name
    try:
        with tempfile.TemporaryDirectory(prefix="splinegate-", ignore_cleanup_errors=True) as scratch:
            folder = None if source == "-" else Path(source).parent
            opening = Opening(Path(source), name, request, dialect, Path(scratch), folder)
            yield opening._replace(path=plain_file(source, Path(scratch), raw=is_raw(opening)))
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
