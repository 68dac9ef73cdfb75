"""A published figure beside the one computed here."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from decimal import Decimal
from importlib import resources
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats


class Claim(NamedTuple):
    """`published` is a number, or words where the source gives none. `note` gives a disagreement's reason."""

    id: str
    source: str
    published: float | str
    computed: float
    agrees: bool
    note: str = ""


def to_its_digits(name: str, source: str, printed: str, computed: float, reason: str = "") -> Claim:
    """It agrees within one unit of the last printed digit, since the sources round some figures and cut others."""
    unit = 10.0 ** int(Decimal(printed).as_tuple().exponent)
    agrees = bool(abs(computed - float(printed)) <= unit * (1 + 1e-6))
    return Claim(name, source, float(printed), float(computed), agrees, "" if agrees else reason)


class Table(NamedTuple):
    """One of the thesis's tables, cell for cell as printed. Its first column labels the rows."""

    name: str
    head: list[str]
    rows: list[list[str]]

    @classmethod
    def load(cls, name: str) -> Table:
        head, *rows = csv.reader((resources.files(__package__) / "tables" / f"{name}.csv").read_text().splitlines())
        return cls(name, head, rows)

    @property
    def numbers(self) -> Floats:
        return np.array([[cell or "nan" for cell in row] for row in self.rows], float)

    def claims(
        self, source: str, computed: ArrayLike, reason: str = "", tag: str = "", first: int = 1
    ) -> Iterator[Claim]:
        """One for each cell, from column `first` on."""
        for row, values in zip(self.rows, np.reshape(computed, (len(self.rows), -1)), strict=True):
            for column, cell, value in zip(self.head[first:], row[first:], values, strict=True):
                if cell:
                    name = f"thesis/{self.name}{tag}/{self.head[0]}={row[0]}/{column}"
                    yield to_its_digits(name, source, cell, value, reason)
