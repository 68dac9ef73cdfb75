"""One reader for every command. A format gives a `Table`; choosing columns, times and buses is shared by all."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from splinegate_golden.errors import InputError

from .assembly import assemble
from .formats import is_raw, open_table
from .grid import Grid, even_grid
from .recording import Dialect, Recording, Request
from .sources import plain_file
from .table import Opening

__all__ = ["Dialect", "Grid", "Recording", "even_grid", "read_recording"]


def read_recording(
    source: str | Path,
    columns: Sequence[str] | None = None,
    time: str | None = None,
    *,
    count: int | None = 1,
    dialect: Dialect | None = None,
    lenient: bool = False,
    beside: Sequence[str] = (),
    whole_sound: bool = False,
) -> Recording:
    """Read a file, or standard input for ``-``. What had to be assumed or skipped comes as `Note` warnings.

    Parameters
    ----------
    columns : names, or positions counted from 1.
    time : the time column, or ``none`` for the row number. By default an obvious one is used.
    count : with no `columns`, the file must hold this many beside the time. None takes them all.
    dialect : settles what a file leaves ambiguous.
    lenient : a cell that is not a number counts as missing, and is no error.
    beside : more columns, such as weights. They come last, and do not count as values.
    whole_sound : with no `columns`, a sound file or a radio recording gives all its channels, whatever `count` is.
    """
    name = "standard input" if source == "-" else Path(source).name
    request = Request(tuple(map(str, columns or ())), time, count, lenient, tuple(beside), whole_sound)
    (dialect := dialect or Dialect()).check()
    try:
        with tempfile.TemporaryDirectory(prefix="splinegate-", ignore_cleanup_errors=True) as scratch:
            folder = None if source == "-" else Path(source).parent
            opening = Opening(Path(source), name, request, dialect, Path(scratch), folder)
            opening = opening._replace(path=plain_file(source, Path(scratch), raw=is_raw(opening)))
            return assemble(open_table(opening), name, request, dialect)
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
