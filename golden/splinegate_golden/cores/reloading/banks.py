"""Cores whose weights can be written at run time. Their number formats follow from their structure alone."""

from abc import abstractmethod
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ...arrays import Integers
from ...errors import InputError, note
from ..design import Design, digest, option
from ..filters import FilterDesign
from .registers import Bank, RegisterMap, Write

# A design that is loaded into a built core takes these options from that core.
_HARDWARE = {
    *("width", "out_width", "tolerance", "channels", "clocks", "arch", "lanes", "parallel"),
    *("missing", "wrap", "offset_binary", "reloadable", "room", "read_port"),
}


@dataclass(frozen=True, kw_only=True)
class ReloadableDesign(FilterDesign):
    """A filter that may be `reloadable`. Each of its coefficients is then under 2**`room` in magnitude."""

    usual_room: ClassVar[int]

    reloadable: bool = option("reloadable")
    room: int | None = option("room")

    def _settle(self) -> None:
        if not self.reloadable:
            return
        needed = max(0, int(np.floor(np.log2(max(self._largest_weight * 1.001, 1e-9)))) + 1)
        if self.room is None:
            object.__setattr__(self, "room", max(self.usual_room, needed))
        elif needed > self.room:
            raise InputError(
                f"a coefficient reaches {self._largest_weight:.4g}, and the core's headroom ends at "
                f"{1 << self.room}; that needs a core built with --room {needed}"
            )

    @property
    @abstractmethod
    def _largest_weight(self) -> float: ...

    @property
    @abstractmethod
    def shape(self) -> dict[str, Any]:
        """The options that two designs must share, by name, to differ only in their coefficients."""

    @abstractmethod
    def _bank(self, room: int) -> Bank: ...

    @cached_property
    def bank(self) -> Bank:
        assert self.room is not None, "the design is not reloadable"
        return self._bank(self.room)

    @property
    def written_bank(self) -> Bank | None:
        return self.bank if self.reloadable else None

    @property
    def total_bits(self) -> int:
        """The accumulator's width. If the core is reloadable, it is enough for any coefficients that can be loaded."""
        if not self.reloadable:
            return super().total_bits
        return max(self.bank.bits + self.bank.term_bits + self.bank.words.shape[1].bit_length(), self.fraction + 2)

    @property
    def structure(self) -> bytes | None:
        if not self.reloading:
            return None
        bank, formats = self.reloading.bank, [self.takes.format, self.gives.format]
        ports = self.width, self.out_width, self.channels, self.missing, self.misses
        # Two's complement formats that saturate are left out, so that designs without the other formats keep their
        # `structure`.
        others = [str(form) for form in formats] if self.wrap or self.offset_binary else []
        return digest(self.core, self.shape, ports, bank.bits, bank.term_bits, bank.fraction, *others)

    @property
    def registers(self) -> RegisterMap:
        assert self.reloading
        return self.reloading.registers

    def writes(self, words: Integers | None = None) -> list[Write]:
        """The (address, value) pairs that put this design, or other `words`, into a core of its structure."""
        assert self.reloading
        return self.reloading.writes(words)

    def _reshaped(self, built: Self) -> Self:
        """Return the same filter with the structure of the core `built`."""
        for name, value in self.shape.items():
            if value != built.shape[name]:
                raise InputError(f"it does not fit: its {name} is {value}, and the core's is {built.shape[name]}")
        return self

    def inside(self, built: Self) -> Self:
        if self.gate is not None and built.gate is None:
            raise InputError("it does not fit: it has a gate, and the core has none")
        if self.gate is not None and self.misses != built.misses:
            note(f"the built core trusts the signal again after {built.misses} misses, not {self.misses}")
        if built.wrap and bool(self.rate_scale) != bool(built.rate_scale):
            raise InputError("it does not fit: an angle wraps and its rate saturates, so one core cannot give both")
        if self.wrap and not built.wrap:
            raise InputError("it does not fit: it wraps, and the core does not")
        if self.width != built.width:
            note(f"the core takes {built.width} bits, not {self.width}")
        gate = 1 << built.width if self.gate is None else round(self.gate * 2.0 ** (built.width - self.width))
        options = {field.name: getattr(built, field.name) for field in fields(self) if field.name in _HARDWARE}
        return replace(self._reshaped(built), **options, gate=None if built.gate is None else gate, misses=built.misses)


def fit_into(new: Design, built: Design) -> Design:
    """Return the design `new` as the core that was built for `built` runs it. Raise `InputError` if it does not fit.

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
    return new.inside(built)
