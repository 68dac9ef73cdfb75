"""The habits of logic analysers and simulators."""

import re
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ..names import BUS_RANGE
from .cells import is_number
from .habits import Habit
from .layout import split


class Capture(Habit):
    """Buses. Vivado states their radix in a row under the names, and Quartus and Gowin in lines of groups above."""

    _TOKEN = re.compile(r"(?i)(?:(?<![\w.:/+'-])|(?<=-)(?=0x))(?:\d*'[hbo]|0o)?[0-9a-fxzu][0-9a-fxzu_]*(?![\w.:/+'-])")
    _PREFIXED = re.compile(r"(?i)(?<![\w.])(?:0[xbo]|\d*'[hbo])[0-9a-fxz_]+(?![\w.])")
    _WORDS = (("hex", "hex"), ("bin", "binary"), ("oct", "octal"), ("unsigned", "decimal"), ("signed", "signed"))

    def found(self) -> bool:
        lines = self.lines[:500]
        self._row = next((i for i, line in enumerate(lines) if re.match(r'"?Radix - ', line)), None)
        named = [i for i, line in enumerate(lines) if BUS_RANGE.search(line) and i < len(self.lines) - 1]
        told, self._token = self.dialect.radix in ("hex", "binary", "octal"), self._TOKEN
        if self._row is not None or named or (told and self.dialect.header is not None):
            self._start = self.dialect.header or max([*named[-1:], self._row or 0]) + (self.dialect.header != 0)
        elif told:
            # Names such as adc are hex too, but have no digit.
            self._start = next((i for i, line in enumerate(lines) if re.search(r"\d|^(.)\1+$", line)), 0)
        else:
            self._start, self._token = 0, self._PREFIXED
            return any(map(self._PREFIXED.search, self.lines[-3:]))
        return True

    def masked(self, text: str) -> str:
        return self._token.sub(lambda cell: cell[0] if is_number(cell[0]) else "0" * len(cell[0]), text)

    def head(self) -> list[str]:
        lines = [*self.lines[: self._start], *map(self.masked, self.lines[self._start :])]
        return ["" if i == self._row else line for i, line in enumerate(lines)]

    def first_rows(self, start: int) -> list[str]:
        return self.lines[start:]

    def radixes(self, names: list[str], delimiter: str) -> dict[int, str]:
        words = {} if self._row is None else dict(enumerate(split(self.lines[self._row], delimiter)))
        for line in self.lines[: self._start]:
            if (group := re.fullmatch(r"\s*(.+?) =[,\t].*[,\t]\s*([A-Za-z' 0-9]+?)[,\s]*", line)) and group[1] in names:
                words[names.index(group[1])] = group[2]
        stated = {i: [radix for key, radix in self._WORDS if key in word.lower()] for i, word in words.items()}
        return {i: found[0] for i, found in stated.items() if found}


class LiteScope(Capture):
    """The names, their widths, and rows in binary. Each sample has two rows, for a clock that LiteScope draws."""

    def found(self) -> bool:
        filled = [i for i, line in enumerate(self.lines[:20]) if line.strip(" ,")]
        for names, self._row, self._start in zip(filled, filled[1:], filled[2:], strict=False):
            self._names, widths, first = (
                self.lines[i].lower().replace(" ", "").rstrip(",").split(",") for i in (names, self._row, self._start)
            )
            if not re.fullmatch(r"([1-9]\d{0,4}, ?)+\s*", self.lines[self._row]) or self._names[0][:1].isdigit():
                continue
            self._widths, self._token = list(map(int, widths)), self._TOKEN
            self.dialect = replace(self.dialect, delimiter="comma", decimal="point", header=names + 1)
            bits = zip(first, self._widths, strict=False)
            fits = len(self._names) == len(widths) == len(first) and self.lines[self._start].endswith(", ")
            drawn = "scope_clk" in self._names
            return (fits or drawn) and all(re.fullmatch(f"x|[01]{{{width}}}", cell) for cell, width in bits)
        return False

    def radixes(self, names: list[str], delimiter: str) -> dict[int, str]:
        return dict.fromkeys(range(len(self._widths)), "binary")

    def widths(self) -> dict[int, int]:
        return dict(enumerate(self._widths))

    def body(self, lines: Any) -> Any:
        if "scope_clk" not in self._names:
            return lines
        after = len(self._names) - 1 - self._names.index("scope_clk")
        low = rf"(^|,) ?0(, ?[01x]+){{{min(after, 1000)}}},?\s*$"
        return pc.if_else(pc.match_substring_regex(lines, low), "", lines)


class Questa(Capture):
    """A list of changes. Each name ends above its column's end, on any of several lines; deltas follow the time."""

    held = True
    _DELTA, _STRENGTH = r"^(\s*[0-9.]+)\s+\+[0-9]+", r"\b(?:St|Su|Pu|We)([01X])\b|\bHi(Z)\b"

    def found(self) -> bool:
        self._start = next((i for i, line in enumerate(self.lines) if re.match(r"\s*\d", line)), 0)
        words = sorted(
            (word.end(), word[0]) for line in self.lines[: self._start] for word in re.finditer(r"\S+", line)
        )
        names = [name for _, name in words]
        if not (names and re.fullmatch("[fpnum]s|sec", names[0]) and any("/" in n or n == "delta" for n in names)):
            return False
        self._names, self._token = [f"time ({names[0]})", *(n for n in names[1:] if n != "delta")], self._TOKEN
        self._rows = [
            line.split() for line in self.body(pa.array(self.lines[self._start :])).to_pylist() if line.strip()
        ]
        self.dialect = replace(self.dialect, delimiter="space", decimal="point", header=0)
        return len(self._rows[0]) == len(self._names)

    def head(self) -> list[str]:
        return [*[""] * self._start, *map(self.masked, self.first_rows(self._start))]

    def first_rows(self, start: int) -> list[str]:
        return list(self.body(pa.array(self.lines[start:])).to_pylist())

    def names(self, names: list[str]) -> list[str]:
        return self._names

    def _cells(self, i: int) -> list[str]:
        return [row[i].lower() for row in self._rows if i < len(row)]

    def radixes(self, names: list[str], delimiter: str) -> dict[int, str]:
        """Vectors are listed in binary unless a radix was chosen, and then with all their digits."""
        radixes = {}
        for i in range(1, len(names)):
            cells = self._cells(i)
            if len(set(map(len, cells))) == 1 and len(cells[0]) > 1 and set("".join(cells)) <= set("01xzu"):
                radixes[i] = "binary"
            elif all(re.fullmatch(r"-?\d+|[xzu]+", cell) for cell in cells) and not any(
                re.match(r"0\d", c) for c in cells
            ):
                radixes[i] = "decimal"
        return radixes

    def widths(self) -> dict[int, int]:
        last = re.sub(self._DELTA, r"\1", self.lines[self._start]).split()
        return {i: int(found[1]) for i, cell in enumerate(last) if (found := re.match(r"-?(\d{1,5})'", cell))}

    def body(self, lines: Any) -> Any:
        for pattern, new in ((self._DELTA, r"\1"), (self._STRENGTH, r"\1\2"), (r"[0-9]+'s?d", "")):
            lines = pc.replace_substring_regex(lines, pattern, new)
        return lines


class Sigrok(Habit):
    """Comments name the channels and the rate. A row above the data may hold their units, and that of a time."""

    clocked = True

    def found(self) -> bool:
        comments = "\n".join(line for line in self.lines[:9] if line.startswith(";"))
        named = re.search(r"; Channels \(.*?\): (.+)", comments)
        self._channels = [name.strip() for name in named[1].strip(" ,").split(",")] if named else []
        commas = any(re.match(r"[^;]*\d,", line) for line in self.lines[-50:])
        if not self.dialect.delimiter and (commas or len(self._channels) == 1):
            self.dialect = replace(self.dialect, delimiter="comma", decimal=self.dialect.decimal or "point")
        return bool(named or "libsigrok" in comments) and self.dialect.header is None

    def names(self, names: list[str]) -> list[str]:
        if len(names) - len(self._channels) not in (0, 1) or not self._channels:
            return names
        time = ["time (samples)" if name == "samples" else name or "time" for name in names[: -len(self._channels)]]
        return [*time, *self._channels]

    def body(self, lines: Any) -> Any:
        return pc.if_else(pc.match_substring_regex(lines, "^(;|FRAME-|META )"), "", lines)
