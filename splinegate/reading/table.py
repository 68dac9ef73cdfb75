"""What every format gives: its columns, described from their first rows, and a way to load some of them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from splinegate_golden.arrays import Floats

from .recording import Dialect, Metadata, Request, row_place


class Opening(NamedTuple):
    """What a format is given. `name` is the user's for the file, and `scratch` a folder for copies.

    `folder` is where the user's file lies, with any that belong to it.
    """

    path: Path
    name: str
    request: Request
    dialect: Dialect
    scratch: Path
    folder: Path | None = None

    @property
    def suffix(self) -> str:
        """Without its dot, its case, or that of any packing."""
        return Path(re.sub(r"(?i)\.(gz|bz2|xz|zip)$", "", self.name)).suffix[1:].lower()


class Column(NamedTuple):
    """`kind` is number, date, clock (a time of day), stamps (numbers that are no values), text or empty.

    `head` holds the first values of a number column that may be a time. `unit` is what a row of units says, and
    `width` what the file says of a bus. A `short` name, if any, is the one for results.
    """

    name: str
    kind: str
    head: Floats = np.empty(0)
    unit: str = ""
    width: int | None = None
    short: str = ""


class Bus(NamedTuple):
    width: int
    signed: bool = False


class Series(NamedTuple):
    """One loaded column. Its numbers are `origin` + `values`, so that a long stamp keeps its last digits.

    Dates are Unix seconds, and `zoned` if the cells settle their zone. A clock starts anew after `period` seconds.
    """

    values: Floats
    origin: int = 0
    zoned: bool = False
    period: int = 86400
    bus: Bus | None = None


class Loaded(NamedTuple):
    series: dict[int, Series]
    place: Callable[[int], str] = row_place


@dataclass(frozen=True)
class Table:
    """An opened file.

    Attributes
    ----------
    load : takes the places of the time's columns, and of the values' ones.
    grid : a start and a step, as far as the file states them beside its data.
    own_time : the time's columns, if the format itself settles them.
    rate : samples a second, if the format itself settles that.
    held : a row is a change, and its values hold until the next.
    together : the columns are the channels of one signal.
    clocked : the `grid` is that of a sampling clock, which a column of times only rounds.
    is_sampled : the format itself has applied --clock and --valid.
    stored_as, sigmf : as in a `Recording`.
    """

    form: str
    columns: list[Column]
    load: Callable[[list[int], list[int]], Loaded]
    grid: dict[str, float] = field(default_factory=dict)
    own_time: list[int] | None = None
    rate: float | None = None
    held: bool = False
    together: bool = False
    clocked: bool = False
    is_sampled: bool = False
    stored_as: str | None = None
    sigmf: Metadata | None = None
