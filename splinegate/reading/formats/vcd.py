"""Value change dumps, VCD and FST, as simulators and logic analysers write them."""

import importlib.util
import re
import shutil
from collections.abc import Sequence
from contextlib import suppress
from itertools import takewhile
from typing import Any

import numpy as np

from splinegate_golden.arrays import Floats, Integers
from splinegate_golden.errors import InputError, ToolError, note

from ..names import find, listed
from ..recording import MAX_LINE, WIDEST_BUS, check_bytes, check_size
from ..sources import first_bytes
from ..table import Bus, Column, Loaded, Opening, Series, Table
from ..text.blocks import find_encoding
from . import lenient_vcd
from .apart import run_apart
from .lenient_vcd import Changes

MAX_CELLS = 200_000_000
_SIGNED = "Integer", "Int", "ShortInt", "LongInt", "Byte"
_CLOCK = re.compile(r"(?i)(^|[._])a?(clk|clock)(_i)?$")
# LiteScope draws this clock itself. It rises as each sample appears, and not when one is taken.
_DRAWN_CLOCK = "dumped_signals.scope_clk"


def _at(changes: Changes, times: Integers, *, before: bool) -> Floats:
    """The values at these times; or just `before` them, as a flip-flop takes them."""
    return np.r_[np.nan, changes[1]][np.searchsorted(changes[0], times, side="left" if before else "right")]


def _rising_edges(clock: Changes) -> Integers:
    times = np.unique(clock[0])
    levels = _at(clock, times, before=False)
    return times[1:][(levels[1:] == 1) & (levels[:-1] == 0)]


def _is_clocked_later(opening: Opening) -> bool:
    """Whether the dump gives every change, and leaves it to the tables' own clocking to take other edges too."""
    return bool(opening.dialect.edge or (opening.request.is_bit_stream and not opening.dialect.valid))


def _clock_of(columns: Sequence[Column], opening: Opening) -> int | None:
    dialect, drawn = opening.dialect, [i for i, column in enumerate(columns) if column.name == _DRAWN_CLOCK]
    if drawn and not dialect.clock:
        return drawn[0]
    if dialect.clock == "none" or _is_clocked_later(opening):
        return None
    if dialect.clock:
        return find([column.name for column in columns], dialect.clock)
    clocks = [i for i, column in enumerate(columns) if column.width == 1 and _CLOCK.search(column.name)]
    clocks.sort(key=lambda i: (columns[i].name.count("."), len(columns[i].name)))
    if not clocks:
        return None
    if not opening.dialect.valid:
        note(f"a row is taken at each change; --clock {columns[clocks[0]].name} would take one at each rising edge")
        return None
    note(f"the clock is taken to be {columns[clocks[0]].name!r}; --clock chooses another")
    return clocks[0]


def _plain(opening: Opening) -> Opening:
    """A copy, if an editor has changed the encoding or the line ends, or sigrok has put a line of its own first."""
    start = first_bytes(opening.path)
    if start.lstrip().startswith(b"$") and b"\0" not in start and (b"\n" in start or b"\r" not in start):
        return opening
    target, encoding = opening.scratch / "dump.vcd", find_encoding(opening.path, None, set())
    with opening.path.open(encoding=encoding, errors="replace") as file, target.open("w", encoding="utf-8") as copy:
        copy.write("" if (line := file.readline(MAX_LINE)).startswith("META ") else line)
        shutil.copyfileobj(file, copy)
    return opening._replace(path=target)


def open_vcd(opening: Opening) -> Table:
    return _open_dump(_plain(opening), "VCD")


def open_fst(opening: Opening) -> Table:
    if not importlib.util.find_spec("pywellen"):
        raise ToolError("FST files need the parser pywellen, which has no wheel here; convert it with fst2vcd")
    if (start := first_bytes(opening.path))[0]:
        check_bytes(int.from_bytes(start[9:17]), "unpacked, it is")
    return _open_dump(opening, "FST")


def _signals(opening: Opening, kind: str) -> tuple[Any, bool]:
    """The signals and the timescale, and whether pywellen could give them."""
    with suppress(*[InputError] * (kind == "VCD")):
        return run_apart("vcd signals", opening, f"{kind} file")[0], True
    return lenient_vcd.signals_of(opening.path), False


def _changes(opening: Opening, kind: str, quick: bool, wanted: dict[int, str]) -> dict[int, Changes]:
    """By pywellen, which is `quick`, but stops at a fault in any signal."""
    if quick:
        with suppress(*[InputError] * (kind == "VCD")):
            arrays = run_apart("vcd changes", opening, f"{kind} file", *wanted)[1]
            return dict(zip(wanted, zip(arrays[::2], arrays[1::2], strict=True), strict=True))
    changes = {}
    for (i, name), found in zip(wanted.items(), lenient_vcd.changes_of(opening.path, [*wanted.values()]), strict=True):
        if isinstance(found, str) and opening.request.columns:
            raise InputError(f"{name[-60:]!r} takes the value {found[:30]!r}, which is no number")
        if isinstance(found, str):
            note(f"{name[-60:]!r}: left out, as text")
        changes[i] = (np.empty(0, np.int64), np.empty(0)) if isinstance(found, str) else found
    return changes


def _open_dump(opening: Opening, kind: str) -> Table:
    (signals, scale), quick = _signals(opening, kind)
    factor, exponent = scale if scale and scale[1] is not None else (1, None)
    if exponent is None:
        note("the file has no timescale, so its times stay as they are")
    paths = zip(*(name.split(".")[:-1] for name, *_ in signals), strict=False)
    scopes = sum(len(shared[0]) + 1 for shared in takewhile(lambda level: len(set(level)) == 1, paths))
    # The time comes last, so that a position counts the signals.
    columns = [
        Column(name, "number" if w is None or 0 < w <= WIDEST_BUS else "text", width=w, short=name[scopes:])
        for name, w, _ in signals
    ]
    clock, gates = (
        _clock_of(columns, opening),
        [find([c.name for c in columns], name) for name in opening.dialect.valid if not _is_clocked_later(opening)],
    )
    own = len(columns)
    columns.append(Column("time", "stamps", unit="" if exponent is None else "s"))
    before = clock is not None and columns[clock].name != _DRAWN_CLOCK
    controls = gates if clock is None else [*gates, clock]
    if wide := [columns[i].name for i in controls if columns[i].width != 1]:
        raise InputError(f"a clock or a valid signal has one bit, and {listed(wide)} has not")
    if not opening.request.columns and (unread := [column.name for column in columns if column.kind == "text"]):
        note(f"{listed(unread)}: left out, as text or as wider than {WIDEST_BUS} bits")

    def load(time: list[int], values: list[int]) -> Loaded:
        sampled = [i for i in time + values if i != own]
        if unread := [columns[i].name for i in sampled if columns[i].kind == "text"]:
            raise InputError(f"{listed(unread)} is text, or wider than the limit of {WIDEST_BUS} bits")
        check_size(1, len(sampled))
        changes = _changes(opening, kind, quick, {i: columns[i].name for i in sampled + controls})
        if clock is None:
            times = np.unique(np.concatenate([np.empty(0, np.int64), *(ticks for ticks, _ in changes.values())]))
        else:
            times = _rising_edges(changes[clock]) if before else changes[clock][0][changes[clock][1] == 1]
        for gate in gates:
            times = times[_at(changes[gate], times, before=before) == 1]
        if not len(times):
            raise InputError("it holds no samples: nothing changes, the clock never rises, or they are never valid")
        check_size(len(times), len(sampled))
        if len(times) * len(sampled) > MAX_CELLS:
            raise InputError(f"rows times signals pass the limit of {MAX_CELLS:,}; choose signals with --column")
        series = {own: Series(times * float(factor) / 10.0 ** -(exponent or 0))}
        for i in sampled:
            bus = Bus(signals[i][1], signals[i][2] in _SIGNED) if signals[i][1] else None
            series[i] = Series(_at(changes[i], times, before=before), bus=bus)
        return Loaded(series, lambda row: f"#{times[row]}")

    how = "its changes" if clock is None else f"the rising edges of {columns[clock].name}"
    if gates and opening.request.time is None:
        note(
            "valid samples follow each other as a stream's do, so time is their number; --time time gives the instants"
        )
    return Table(
        f"{kind}, sampled on {how}",
        columns,
        load,
        own_time=[] if gates else [own],
        held=clock is None and not gates,
        is_sampled=clock is not None or bool(gates),
    )
