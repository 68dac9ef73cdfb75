"""A machine that runs on symbols. Each result is checked against the formula as it leaves."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

from .algebra import ONE, PRECISION, Algebra, Form, Word, total
from .bits import Bit, Bits, WordBit, bits_of, form_of, plain_number, unwrapped, word_bits
from .formula import WEIGHT_BITS
from .machine import State
from .ports import Job, Ports, Unproved
from .rounding import Diagrams

_TOTAL = "rounder.exact"


class Moment(NamedTuple):
    """All that a bench's future depends on. A source that is `offering` a word must go on until it is taken."""

    state: State
    taken: int
    given: int
    offering: bool


class Bench(Ports):
    """On symbols, from any state before the reset. `bound` is the largest error that any result so far can have."""

    def __init__(self, job: Job) -> None:
        super().__init__(job, Algebra(*job.samples), cut=job.gated, powered_up=False)
        self.bound, self._diagrams = Fraction(0), Diagrams()
        # The names only say where to look. What is found there is checked.
        self._probes: dict[str, tuple[Bit, ...]] = {name: () for name in job.netlist.nets if name.endswith(_TOTAL)}
        self._totals: dict[Word, set[tuple[Bit, ...]]] = {}
        self._fraction: int | None = None

    def sample(self, index: int) -> Bits:
        bits = bits_of(self.algebra, {index: 1}, self.sheet["width"])
        return [*bits[:-1], 0] if self.sheet["wrap"] else bits

    def watch(self) -> None:
        for name, before in self._probes.items():
            if (bits := tuple(self.machine.read(name))) != before:
                self._probes[name] = bits
                self._remember(bits)

    def _remember(self, total: tuple[Bit, ...]) -> None:
        for word in {bit.word for bit in total if isinstance(bit, WordBit)}:
            self._totals.setdefault(word, set()).add(total)

    def _candidates(self, bits: Iterable[Bit]) -> set[tuple[Bit, ...]]:
        """The totals that share a word with these bits."""
        return {total for word in {bit.word for bit in word_bits(bits)} for total in self._totals.get(word, ())}

    def rewrite(self, moved: Callable[[Bit], Bit]) -> None:
        state = self.machine.state
        for bits in self._candidates(bit for row in state for bit in row):
            self._remember(tuple(map(moved, bits)))
        self.machine.state = [list(map(moved, row)) for row in state]

    def _errors(self, result: Bits, ideal: Form) -> Iterator[tuple[Form, Fraction]]:
        """Ways to write the error: a form in units of 2**-PRECISION LSB, and the most that rounding adds to it."""
        if (number := plain_number(result, signed=True)) is not None:
            yield total((number << PRECISION, {ONE: 1}), (-1 << PRECISION - WEIGHT_BITS, ideal)), Fraction(0)
        for bits in self._candidates(result):
            every = range(-len(result), len(bits))
            tries = [every] if self._fraction is None else [range(self._fraction, self._fraction + 1), every]
            found = next(
                filter(None, (self._diagrams.fractions(result, bits, among, self.wraps) for among in tries)), []
            )
            for self._fraction in found:
                fraction = self._fraction
                # An angle is right but for whole turns.
                turn = fraction + len(result) if self.wraps else None
                if (form := form_of(self.algebra, bits, True, turn)) is None:
                    continue
                form = form if turn is None else unwrapped(form, turn)
                half = Fraction(fraction > 0, 2)
                terms = (1 << PRECISION - fraction, form), (-int(half * (1 << PRECISION)), {ONE: 1})
                yield total(*terms, (-1 << PRECISION - WEIGHT_BITS, ideal)), half

    def check(self, result: Bits) -> None:
        ideal, name = self.ideal(self.given), f"result {self.given:,}"
        if None in result:
            raise Unproved(f"{name} depends on something unknown, or on logic that is not linear")
        if not (errors := [(self.algebra.reach(form) + half, form) for form, half in self._errors(result, ideal)]):
            raise Unproved(f"{name} is not a sum of the samples that is rounded and saturated")
        bound, form = min(errors, key=lambda error: error[0])
        if bound > self.job.allowed:
            size = f"{float(bound):.4g} LSB" if bound < 1 << 64 else "any amount"
            raise Unproved(f"{name} may be off by {size}", [self.algebra.expanded(form)[0], ideal])
        self.bound = max(self.bound, bound)

    @property
    def moment(self) -> Moment:
        return Moment(self.machine.state, self.taken, self.given, self.offering)

    @moment.setter
    def moment(self, moment: Moment) -> None:
        self.machine.state, self.taken, self.given, self.offering = moment
