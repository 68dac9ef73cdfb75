"""One reader for every command. A format gives a `Table`; choosing columns, times and buses is shared by all."""

from collections.abc import Sequence
from pathlib import Path

from .assembly import assemble
from .formats import open_table
from .grid import Grid, even_grid
from .opening import opened
from .recording import Dialect, Recording, Request
from .taps import read_taps

__all__ = ["Dialect", "Grid", "Recording", "even_grid", "read_recording", "read_taps"]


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
    bit_stream: bool = False,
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
    bit_stream : one-bit samples are wanted. So words of 0 and 1 are bits in order, and a clock beside them is used.
    """
    request = Request(tuple(map(str, columns or ())), time, count, lenient, tuple(beside), whole_sound, bit_stream)
    (dialect := dialect or Dialect()).check()
    with opened(source, request, dialect) as opening:
        return assemble(open_table(opening), opening.name, request, dialect)
