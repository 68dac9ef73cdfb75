"""A text file as blocks of lines, and those as cells."""

import codecs
import csv
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from splinegate_golden.arrays import Integers
from splinegate_golden.errors import InputError, note

from ..recording import MAX_LINE
from .layout import COMMENT

_BLOCK = 1 << 22
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_BINARY = "it is not a text table, or any other format that splinegate reads; for raw samples, give --input-format"
_CODE_PAGES = ("cp1252", "cp1251", "cp1250", "cp1253", "cp1254", "cp932", "gbk", "cp949", "big5", "koi8-r", "cp437")


def find_encoding(path: Path, given: str | None, wanted: set[str]) -> str:
    with path.open("rb") as file:
        head = file.read(1 << 16)
    if given:
        try:
            "".encode(given)
        except LookupError:
            raise InputError(f"{given!r} is not a known encoding; try utf-8, utf-16 or cp1252") from None
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if given:
        return given
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if 0.7 * len(high_bytes) < high_bytes.count(0) and head.count(0) < 0.6 * len(head):
            return encoding
    if b"\0" in head.rstrip(b"\0") or (head and not any(head)):
        raise InputError(_BINARY)
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
        return "utf-8"
    except UnicodeDecodeError:
        pass
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > 0.02 * len(head) or not re.search(rb"[\r\n]", head):
        raise InputError(_BINARY)
    # Numbers read the same in all code pages. Only names differ, so a name that was asked for settles it.
    names = [name for name in wanted if not name.isascii()]
    for page in _CODE_PAGES:
        if names and all(name in head.decode(page, "replace").casefold() for name in names):
            return page
    note("the file is not UTF-8, and is read as cp1252; if names look wrong, give --encoding")
    return "cp1252"


def _line_blocks(file: TextIO) -> Iterator[str]:
    """Blocks of whole lines. Only the last can lack its line end."""
    while block := file.read(_BLOCK):
        block += file.readline(MAX_LINE + 1)
        # A quoted cell can hold line ends.
        for _ in range(100):
            if block.count('"') % 2 == 0 or not block.endswith("\n"):
                break
            block += file.readline(MAX_LINE + 1)
        yield block


def head_lines(file: TextIO) -> list[str]:
    lines: list[str] = []
    size = 0
    while len(lines) < 2000 and (size < 200_000 or len(lines) < 20) and (line := file.readline(MAX_LINE + 1)):
        if len(line) > MAX_LINE:
            raise InputError(f"line {len(lines) + 1} is longer than the limit of {MAX_LINE:,} characters")
        lines.append(line.rstrip("\n\0\x1a"))
        size += len(line) * (not re.match(COMMENT, line))
    return lines


class Block:
    """The rows of some lines, without blank lines and comments.

    Attributes
    ----------
    numbers : each row's line number, counted from 1.
    sizes : each row's number of cells.
    cut : the last row has no line end.
    """

    def __init__(self, text: str, first_line: int, delimiter: str, rewrite: Callable[[Any], Any]) -> None:
        text = text.rstrip("\0\x1a")
        lines = pc.split_pattern(pa.array([text]), "\n").flatten()
        self.line_count = len(lines) - 1
        if (lengths := pc.binary_length(lines).to_numpy()).max() > MAX_LINE:
            line = first_line + int(np.argmax(lengths > MAX_LINE))
            raise InputError(f"line {line} is longer than the limit of {MAX_LINE:,} characters")
        lines = rewrite(lines)
        keep = pc.binary_length(pc.utf8_ltrim(lines, f' \t\u00a0"{delimiter}')).to_numpy() > 0
        if any(mark in text for mark in ("#", "%", "//", "!", "```")):
            keep &= ~pc.match_substring_regex(lines, COMMENT).to_numpy(zero_copy_only=False)
        self.numbers: Integers = first_line + np.flatnonzero(keep)
        self.cut = bool(keep[-1])
        lines = lines.filter(keep)
        spaced = delimiter == " "
        rows = (
            pc.utf8_split_whitespace(pc.utf8_trim_whitespace(lines)) if spaced else pc.split_pattern(lines, delimiter)
        )
        self._quoted = '"' in text
        if self._quoted and np.any(pc.count_substring(rows.flatten(), '"').to_numpy() % 2):
            rows = self._parse_quoted(lines.to_pylist(), delimiter)
        self._cells = pa.concat_arrays([rows.flatten(), pa.array([""])])
        self._starts, self.sizes = rows.offsets.to_numpy()[:-1], np.diff(rows.offsets.to_numpy())

    def _parse_quoted(self, lines: list[str], delimiter: str) -> Any:
        if delimiter == " ":
            lines = [line.strip().replace("\t", " ") for line in lines]
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows, firsts = [], [0]
        try:
            for row in reader:
                # Lines with a full row of cells inside one quote mean that it was never closed.
                inner = lines[firsts[-1] + 1 : reader.line_num]
                if any(line.count(delimiter) >= lines[firsts[-1]].count(delimiter) > 0 for line in inner[:-1]):
                    raise csv.Error
                rows.append(row)
                firsts.append(reader.line_num)
        except csv.Error:
            raise InputError(f"line {self.numbers[firsts[-1]]} opens a quote that is not closed") from None
        self.numbers = self.numbers[firsts[:-1]]
        return pa.array(rows, pa.list_(pa.string()))

    def _trimmed(self, cells: Any) -> Any:
        return pc.utf8_trim(cells, ' \t\u00a0"') if self._quoted else pc.utf8_trim_whitespace(cells)

    def column(self, i: int) -> Any:
        return self._trimmed(self._cells.take(np.where(i < self.sizes, self._starts + i, len(self._cells) - 1)))

    def row(self, i: int) -> list[str]:
        return list(self._trimmed(self._cells[self._starts[i] : self._starts[i] + self.sizes[i]]).to_pylist())

    def keep(self, rows: Any) -> None:
        self.numbers, self._starts, self.sizes = self.numbers[rows], self._starts[rows], self.sizes[rows]


def read_blocks(file: TextIO, skip: int, delimiter: str, rewrite: Callable[[Any], Any]) -> Iterator[tuple[Block, bool]]:
    """Each block after `skip` lines, and whether it is the last. `rewrite` changes an array of lines, one for one."""
    for _ in range(skip):
        file.readline()
    line, texts = skip + 1, _line_blocks(file)
    text = next(texts, "")
    while text:
        following = next(texts, "")
        if len(following) < _BLOCK:
            # The end of the table is judged beside the rows before it.
            text, following = text + following, ""
        yield (block := Block(text, line, delimiter, rewrite)), not following
        line, text = line + block.line_count, following
