"""Cores whose weights can be written at run time. Their number formats follow from their structure alone."""

from abc import abstractmethod
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ...arrays import Integers
from ...errors import InputError, note
from ..design import Design, digest, option
from ..model import BitTrueModel
from ..stages.gate import GatedDesign
from .registers import RegisterMap, Write

# A design that is loaded into a core takes these from the core.
_HARDWARE = (
    "width",
    "out_width",
    "tolerance",
    "channels",
    "clocks",
    "arch",
    "lanes",
    "missing",
    "reloadable",
    "room",
    "read_port",
)


class Bank(NamedTuple):
    """`words` [result, term] are signed, in `bits` bits. Their products with the terms have `fraction` bits below the
    output's LSB. A term has at most `term_bits` bits."""

    words: Integers
    bits: int
    term_bits: int
    fraction: int
    error_bound_lsb: float


@dataclass(frozen=True, kw_only=True)
class ReloadableDesign(GatedDesign):
    """A filter that may be `reloadable`. Each of its weights is then under 2**`room`."""

    usual_room: ClassVar[int]

    reloadable: bool = option("reloadable")
    room: int | None = option("room")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.reloadable:
            return
        needed = max(0, int(np.floor(np.log2(max(self._largest_weight * 1.001, 1e-9)))) + 1)
        if self.room is None:
            object.__setattr__(self, "room", max(self.usual_room, needed))
        elif needed > self.room:
            raise InputError(
                f"a weight reaches {self._largest_weight:.4g}, and the core has room for under {1 << self.room}; "
                f"that needs a core built with --room {needed}"
            )

    @property
    @abstractmethod
    def _largest_weight(self) -> float: ...

    @property
    @abstractmethod
    def shape(self) -> dict[str, Any]:
        """What designs must share, by name, to differ only in words."""

    @abstractmethod
    def _bank(self, room: int) -> Bank: ...

    @cached_property
    def bank(self) -> Bank:
        assert self.room is not None, "the design is not reloadable"
        return self._bank(self.room)

    @property
    def total_bits(self) -> int:
        """If reloadable, for any words too."""
        if not self.reloadable:
            return super().total_bits
        return max(self.bank.bits + self.bank.term_bits + self.bank.words.shape[1].bit_length(), self.fraction + 2)

    @property
    def structure(self) -> bytes | None:
        if not self.reloadable:
            return None
        ports = self.width, self.out_width, self.channels, self.missing, self.misses
        return digest(self.core, self.shape, ports, self.bank.bits, self.bank.term_bits, self.fraction)

    @property
    def registers(self) -> RegisterMap:
        rows, columns = self.bank.words.shape
        return RegisterMap(rows, columns, self.bank.bits, self.gate is not None)

    @property
    def gate_limit(self) -> int | None:
        """No two samples are further apart than the largest."""
        return None if self.gate is None else min(self.gate, (1 << self.width) - 1)

    def writes(self, words: Integers | None = None) -> list[Write]:
        """The (address, value) pairs that put this design, or other `words`, into a core of its structure."""
        return self.registers.writes(self.bank.words if words is None else words, self.gate_limit)

    def model_with(self, words: Integers) -> BitTrueModel:
        """The bit-true model of the core with other words."""
        other = replace(self)
        vars(other)["bank"] = self.bank._replace(words=words)
        return other.model()

    def facts(self) -> dict[str, Any]:
        if not self.structure:
            return super().facts()
        return {"structure": self.structure.hex(), "registers": self.registers.listing(), **super().facts()}

    def _reshaped(self, built: Self) -> Self:
        """The same filter in the shape of `built`."""
        for name, value in self.shape.items():
            if value != built.shape[name]:
                raise InputError(f"it does not fit: its {name} is {value}, and the core's is {built.shape[name]}")
        return self

    def inside(self, built: Self) -> Self:
        if self.gate is not None and built.gate is None:
            raise InputError("it does not fit: it has a gate, and the core has none")
        if self.gate is not None and self.misses != built.misses:
            note(f"the core's gate believes the signal again after {built.misses} misses, not {self.misses}")
        if self.width != built.width:
            note(f"the core takes {built.width} bits, not {self.width}")
        gate = 1 << built.width if self.gate is None else round(self.gate * 2.0 ** (built.width - self.width))
        options = {field.name: getattr(built, field.name) for field in fields(self) if field.name in _HARDWARE}
        return replace(self._reshaped(built), **options, gate=None if built.gate is None else gate, misses=built.misses)


def fit_into(new: Design, built: Design) -> Design:
    """The design `new`, as the core that was built for `built` runs it. Raises `InputError` if it does not fit.

    >>> from splinegate_golden import design_core
    >>> built = design_core("extrapolator", n=4, reloadable=True)
    >>> loaded = fit_into(design_core("extrapolator", n=4, horizon=9), built)
    >>> loaded.structure == built.structure, loaded.writes()[-1]
    (True, (24, 1))
    """
    if built.structure is None:
        raise InputError(f"the built {built.core} is not reloadable; build it with --reloadable")
    if type(new) is not type(built):
        raise InputError(f"it does not fit: it is another kind of core, the {new.core}, than the built {built.core}")
    if isinstance(new, ReloadableDesign) and isinstance(built, ReloadableDesign):
        return new.inside(built)
    if new.structure != built.structure:
        raise InputError(f"it does not fit: the built {built.core} has another kernel, width or number of channels")
    return replace(new, clocks=built.clocks)
