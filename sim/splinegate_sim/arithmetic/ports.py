"""A machine between a source and a sink, with the formula that its results should follow."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .algebra import ONE, Algebra, Form, Inconclusive, total
from .bits import Bit, Bits, negation, plain_bits
from .formula import Formula
from .machine import Machine
from .netlist import Netlist

WATCHED = "i__ready", "o__valid", "o__payload", "last"
_GATE, _BANKS = "core.gate.o__", ".banks."


class Job(NamedTuple):
    """`held` are the values of the inputs that are no part of a stream."""

    netlist: Netlist
    sheet: Mapping[str, Any]
    held: Mapping[str, int]

    @property
    def allowed(self) -> float:
        """The stated bound. It and the taps are floats, so four roundings of those at full scale come on top."""
        largest = self.sheet["peak_gain"] * 2.0 ** (self.sheet["out_width"] - 1)
        return float(self.sheet["error_bound_lsb"] + 4 * 2.0**-53 * max(largest, 1e6))

    @property
    def gated(self) -> bool:
        return self.sheet["options"].get("gate") is not None or bool(self.sheet["options"].get("missing"))

    @property
    def samples(self) -> tuple[int, int]:
        """The range of the variables. A bit stream's samples are twice those, less 1."""
        half = 1 << self.sheet["width"] - 1
        return (0, 1) if half == 1 else (0 if self.sheet["wrap"] else -half, half - 1)


class Unproved(Inconclusive):
    """A result is not shown to be right. `worst` are samples that may show it wrong, by their index."""

    def __init__(self, message: str, worst: Sequence[Mapping[int, int]] = ()) -> None:
        super().__init__(message)
        self.worst = worst


class Fault(Unproved):
    """The run has shown one, whatever is unknown."""


class Ports(ABC):
    """The streams of a machine that has just been reset. A subclass says what the samples are, and checks results."""

    def __init__(self, job: Job, algebra: Algebra, *, cut: bool, powered_up: bool) -> None:
        self.job, self.sheet, self.algebra = job, job.sheet, algebra
        self.formula, nets = Formula(job.sheet, job.held.get("step")), job.netlist.nets
        self._source, self._payload = (_GATE, f"{_GATE}payload.samples") if cut else ("i__", "i__payload")
        self.watched = watched = [*WATCHED, f"{self._source}valid", f"{self._source}ready"]
        if absent := [name for name in (*watched, self._payload) if name not in nets]:
            raise Inconclusive(f"it has no net {absent[0]}, as an export has")
        if wrong := [
            name
            for name in ("clk", "rst", "i__valid", "i__payload", "o__ready", *job.held)
            if name not in job.netlist.inputs
        ]:
            raise Inconclusive(f"it has no input {wrong[0]}, as an export of this design has")
        lanes: int = self.sheet["options"].get("lanes", 1)
        self.lanes_in, lanes_out = (lanes, 1) if self.formula.period_out <= self.formula.period_in else (1, lanes)
        for name, bits in (
            (self._payload, self.lanes_in * self.sheet["width"]),
            ("o__payload", lanes_out * self.sheet["out_width"]),
        ):
            if len(nets[name]) != bits:
                raise Inconclusive(f"its {name} has {len(nets[name])} bits, where this design's has {bits}")
        self.machine = Machine(job.netlist, algebra, watched, self._payload * cut, powered_up=powered_up)
        self._offset_in = not cut and self.sheet["offset_binary"] in ("in", "both")
        self.taken = self.given = self.clocks = 0
        self.offering, self._offered_at, self.offered = False, -1, list[Bit]()
        for name, value in job.held.items():
            self.machine.drive(name, plain_bits(value, len(nets[name])))
        self.machine.drive("rst", [1])
        self.machine.tick()
        self.machine.drive("rst", [0])
        if "write_enable" in job.held:
            self.machine.preload(_BANKS)

    @abstractmethod
    def sample(self, index: int) -> Bits:
        """In two's complement."""

    @abstractmethod
    def check(self, result: Bits) -> None:
        """Of the result number `given`, in two's complement."""

    def _flag(self, name: str) -> bool:
        if not isinstance(bit := self.machine.read(name)[0], int):
            raise Unproved(f"{name} depends on the samples, or on something that a reset leaves unknown")
        return bool(bit)

    def _word(self) -> Bits:
        if self._offered_at != self.taken:
            lanes = [self.sample(self.taken + lane) for lane in range(self.lanes_in)]
            lanes = [[*bits[:-1], negation(bits[-1])] for bits in lanes] if self._offset_in else lanes
            self._offered_at, self.offered = self.taken, [bit for bits in lanes for bit in bits]
        return self.offered

    def clock(self, offer: bool, ready: bool) -> None:
        machine, width, offer = self.machine, self.sheet["out_width"], offer or self.offering
        machine.drive("i__valid", [int(offer)])
        machine.drive("o__ready", [int(ready)])
        valid = offer if self._source == "i__" else self._flag(f"{self._source}valid")
        machine.drive(self._payload, self._word() if valid else self.junk())
        self.offering = offer and not self._flag("i__ready")
        self.taken += self.lanes_in * (valid and self._flag(f"{self._source}ready"))
        if self._flag("o__valid") and ready:
            word = machine.read("o__payload")
            for start in range(0, len(word), width):
                *low, top = word[start : start + width]
                self.check([*low, negation(top) if self.sheet["offset_binary"] in ("out", "both") else top])
                self.given += 1
            if self._flag("last") != (self.given % self.formula.group == 0):
                raise Fault(f"last is wrong with result {self.given - 1:,}")
        self.clocks += 1
        self.watch()
        machine.tick()

    def junk(self) -> Bits:
        return [None] * self.lanes_in * self.sheet["width"]

    def watch(self) -> None:  # noqa: B027
        """Called in every clock."""

    @property
    def result_clocks(self) -> int:
        """From one word of the output to the next at full rate, or a little more."""
        return math.ceil(self.sheet["clocks_per_input"] * self.formula.period_in / self.formula.period_out)

    @property
    def wraps(self) -> bool:
        return bool(self.sheet["wrap"] and not self.sheet["rate_scale"])

    def ideal(self, result: int) -> Form:
        """In units of 2**-WEIGHT_BITS LSB."""
        weights = {index: weight for index, weight in self.formula.weights(result).items() if index >= 0}
        return weights if self.sheet["width"] > 1 else total((2, weights), (-sum(weights.values()), {ONE: 1}))
