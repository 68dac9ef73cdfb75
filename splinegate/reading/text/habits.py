"""What some programs do to a table. Each habit is told from the first lines, and undone before the layout is found."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from splinegate_golden.errors import InputError, counted, note

from ..recording import Dialect
from .cells import matches


class Habit:
    """A plain table. `lines` are the file's first, which `head` gives as the layout should see them.

    `held` and `clocked` are as in a `Table`.
    """

    held = clocked = False

    def __init__(self, lines: list[str], dialect: Dialect) -> None:
        self.lines, self.dialect = lines, dialect

    def found(self) -> bool:
        return True

    def head(self) -> list[str]:
        return self.lines

    def names(self, names: list[str]) -> list[str]:
        return names

    def radixes(self, names: list[str], delimiter: str) -> dict[int, str]:
        """Those that the file states, by column."""
        return {}

    def widths(self) -> dict[int, int]:
        """Those that the file states other than in names, by column."""
        return {}

    def masked(self, text: str) -> str:
        """With digits in place of values that are no plain numbers."""
        return text

    def first_rows(self, start: int) -> list[str] | None:
        """The lines from there on, if `head` has masked them."""
        return None

    def body(self, lines: Any) -> Any:
        """Rewrites all the file's lines, in their order, as Arrow arrays. An empty line is passed over."""
        return lines

    def finish(self) -> None:
        """Says what was passed over."""


class Monitor(Habit):
    """Arduino's serial monitor: a clock and an arrow before each line, or a label before each value, or both."""

    _PREFIX = r"^\s*(?P<clock>[0-9]{1,2}:[0-9]{2}:[0-9]{2}[.,:][0-9]{3}) -> ?"
    _LABEL = r"[^\W\d][\w ./()°%-]{0,40}?"
    _UNIT = r"(?: ?[^\s\d,;|:=]+(?=\s*[,;|\t]|\s\s|$))?"

    def found(self) -> bool:
        late = [line for line in self.lines[len(self.lines) // 2 :] if line.strip()]
        mark = "," if self.dialect.decimal == "comma" else "."
        self._number = rf"(?i:[+-]?(?:[0-9]+(?:[{mark}][0-9]+)?(?:e[+-]?[0-9]+)?|nan|inf|ovf))"
        self._between = r"\s*;\s*|\s+" if mark == "," else r"\s*[,;]\s*|\s+"
        self._stamped = sum(bool(re.match(self._PREFIX, line)) for line in late) > 0.8 * len(late)
        texts = [re.sub(self._PREFIX, "", line).strip() for line in late]
        pair = re.compile(rf"(?:^|[,;|\t]\s*|\s+)({self._LABEL})\s*[:=]\s*{self._number}(?![\d:]){self._UNIT}")
        labelled = [text for text in texts if len(text) < 2000 and pair.match(text)]
        counts = Counter(label for text in labelled for label in pair.findall(text))
        self._labels = (
            [label for label, count in counts.items() if count > 1] if len(labelled) > 0.6 * len(texts) else []
        )
        if not (self._stamped or self._labels):
            return False
        self._cells = Counter(len(re.split(self._between, text.rstrip(",;"))) for text in texts).most_common(1)[0][0]
        # Where spaces set them apart, the arrow and each label keep a position of their own.
        self._spaced = not any(re.search(r"[,;]|[:=]\S", text) for text in texts[-3:])
        self._passed, self.dialect = (
            0,
            replace(self.dialect, delimiter="tab", header=0, decimal=self.dialect.decimal or "point"),
        )
        return True

    def head(self) -> list[str]:
        lines = self.body(pa.array(self.lines)).to_pylist()
        self._passed = 0
        return list(lines)

    def names(self, names: list[str]) -> list[str]:
        own = [name for label in self._labels for name in (["", label] if self._spaced else [label])]
        for line in self.lines[:20] if not own else []:
            cells = re.split(self._between, re.sub(self._PREFIX, "", line).strip())
            own = cells if len(cells) == self._cells > 1 and all(map(str.isidentifier, cells)) else own
        before = (["", ""] if self._spaced else ["time"]) if self._stamped else []
        return [*before, *own, *[""] * len(names)][: len(names)]

    def body(self, lines: Any) -> Any:
        def part(texts: Any, pattern: str) -> Any:
            return pc.struct_field(pc.extract_regex(texts, pattern), 0).fill_null("")

        texts = pc.utf8_trim(pc.replace_substring_regex(lines, self._PREFIX, ""), " \t,;")
        if self._labels:
            cells = [
                part(texts, rf"(?:^|[\s,;|]){re.escape(label)}\s*[:=]\s*(?P<v>{self._number})")
                for label in self._labels
            ]
            good = reduce(np.logical_or, (~matches(values, "") for values in cells))
        else:
            cells = [pc.replace_substring_regex(texts, self._between, "\t")]
            good = matches(cells[0], rf"{self._number}(?:\t(?:{self._number})?){{{min(self._cells - 1, 1000)}}}")
        gap = "\t\t" if self._spaced else "\t"
        before = [part(lines, self._PREFIX)] if self._stamped else []
        rows = pc.binary_join_element_wise(*before, *cells, gap)
        if self._spaced and self._labels:
            rows = pc.replace_substring_regex(
                rows, r"^([^\t]*\t)" if self._stamped else "^()", "\\1\t", max_replacements=1
            )
        self._passed += int((~good & ~matches(texts, "")).sum())
        return pc.if_else(pa.array(good), rows, "")

    def finish(self) -> None:
        if self._passed:
            note(f"{counted(self._passed, 'line')} with a message or a part of a row: passed over")


class Steps(Habit):
    """A stepped simulation, as LTspice exports it: a line that names the step, and then that run's rows."""

    _MARK = "Step Information:"

    def found(self) -> bool:
        self._titles: list[str] = []
        return any(line.startswith(self._MARK) for line in self.lines)

    def head(self) -> list[str]:
        return ["" if line.startswith(self._MARK) else line for line in self.lines]

    def body(self, lines: Any) -> Any:
        marks = pc.starts_with(lines, self._MARK)
        runs = len(self._titles) + np.cumsum(marks.to_numpy(zero_copy_only=False))
        self._titles += lines.filter(marks).to_pylist()
        return pc.if_else(pc.and_not(pa.array(runs == (self.dialect.run or 1)), marks), lines, "")

    def finish(self) -> None:
        if (run := self.dialect.run or 1) > len(self._titles):
            raise InputError(f"it holds {len(self._titles):,} runs, so --run {run} is too high")
        title = self._titles[run - 1].removeprefix(self._MARK).split("  (")[0].strip()
        note(f"it holds {len(self._titles):,} runs, and run {run} is read, with {title[:60]}; --run chooses another")


class Campbell(Habit):
    """TOA5: a line on the logger, the names, the units, and how each column was processed."""

    def found(self) -> bool:
        if self.dialect.header is None:
            self.dialect = replace(self.dialect, header=2)
        return self.lines[0].lstrip('"').startswith("TOA5") and len(self.lines) > 4
