"""A filter that runs on symbolic samples. Each result is checked against the formula as it leaves."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from .algebra import ONE, PRECISION, Algebra, Form, Unproved, Word, total
from .bits import Bit, Bits, WordBit, bits_of, form_of, negation, plain_number, unwrapped, word_bits
from .formula import WEIGHT_BITS, Formula
from .machine import Value
from .netlist import Netlist
from .rounding import Diagrams
from .run import Run
from .sections import Datapath


class Signal(NamedTuple):
    """What is known of a stream's samples, in its own LSB.

    They lie from `low` to `high`, and within `error` of the exact ones. Those of a bit stream are just -1 and 1.
    """

    low: int
    high: int
    error: Fraction = Fraction(0)
    is_bit_stream: bool = False


class Demand(NamedTuple):
    """What a filter's results must be.

    Attributes
    ----------
    allowed : the largest error, in their LSB. It is None if later filters follow: the results must then not clip.
    wraps : they are angles, and right but for whole turns.
    """

    allowed: float | None
    wraps: bool = False


class _Reading(NamedTuple):
    """One way to read a result: as this form over 2**`fraction`, rounded. If it does not `clip`, it wraps."""

    form: Form
    fraction: int
    clips: bool

    @property
    def half(self) -> Fraction:
        """What the form has had added for its rounding, which is also the most that the rounding can change."""
        return Fraction(self.fraction > 0, 2)


class Bench(Run):
    """Takes any samples that the signal `takes` allows. `results` is what holds for all that it has given so far."""

    # The variables that each sample has.
    variables = 1

    def __init__(
        self,
        netlist: Netlist,
        datapath: Datapath,
        formula: Formula,
        takes: Signal,
        demand: Demand,
        held: Mapping[str, int],
        tell: Callable[[int], object],
    ) -> None:
        # A bit stream's variables are 0 or 1, and its samples are twice those, less 1.
        self.algebra = Algebra(*((0, 1) if takes.is_bit_stream else takes[:2]), has_digits=datapath.has_digits)
        super().__init__(netlist, datapath, self.algebra, held, tell)
        self.formula, self._signal, self._demand, self._diagrams = formula, takes, demand, Diagrams()
        self.results, self._fraction = Signal(0, 0), 0

    @property
    def marks(self) -> Hashable:
        """Whatever else than the gateware's state and the streams' places decides what is checked from now on."""
        return None

    def _sample(self, index: int, width: int) -> Value:
        word = Word(self.algebra, {index: 1})
        if self._signal.is_bit_stream:
            return [1, negation(WordBit(word, 0))]
        return [*bits_of(word, width - 1), 0] if self._signal.low >= 0 else word

    def samples(self) -> list[Value]:
        lanes = self.datapath.source.lanes
        return [self._sample(self.taken * len(lanes) + lane, len(wires)) for lane, wires in enumerate(lanes)]

    def _readings(self, result: Bits) -> Iterator[_Reading]:
        """The ways in which the result is a known number, or a total that is rounded half to even."""
        if (number := plain_number(result, signed=True)) is not None:
            yield _Reading({ONE: number}, 0, False)
        for word in dict.fromkeys(bit.word for bit in word_bits(result)):
            if not word.total:
                continue
            bits: list[Bit] = [int(place) if isinstance(place, str) else WordBit(word, place) for place in word.total]
            usual, every = range(self._fraction, self._fraction + 1), range(-len(result), len(bits))
            ways = (False,) if self._demand.wraps else (False, True) if self._demand.allowed is None else (True, False)
            for among, clips in ((among, clips) for among in (usual, every) for clips in ways):
                if fractions := self._diagrams.fractions(result, bits, among, wraps=not clips):
                    for fraction in fractions:
                        turn = fraction + len(result) if self._demand.wraps else None
                        if (form := form_of(self.algebra, bits, True, turn)) is not None:
                            yield _Reading(form if turn is None else unwrapped(form, turn), fraction, clips)
                    break

    def _range(self, reading: _Reading) -> tuple[int, int]:
        """The least and the greatest result before any clipping. A tie may round down by a whole LSB."""
        low, high = (Fraction(end) / Fraction(2) ** reading.fraction for end in self.algebra.span(reading.form))
        return -int((2 * reading.half - low) // 1), int(high // 1)

    def _ideal(self, number: int) -> tuple[Form, Fraction]:
        """Return this result before its rounding, times 2**WEIGHT_BITS, and the LSB by which even that may be off."""
        weights = {index: weight for index, weight in self.formula.weights(number).items() if index >= 0}
        ideal = total((2, weights), (-sum(weights.values()), {ONE: 1})) if self._signal.is_bit_stream else weights
        return ideal, self._signal.error * Fraction(sum(map(abs, weights.values())), 1 << WEIGHT_BITS)

    def _check_result(self, result: Bits, number: int) -> None:
        name, rail = f"result {number:,} of {self.datapath.title}", 1 << len(result) - 1
        if None in result:
            raise Unproved(f"{name} depends on something unknown, or on logic that is not linear")
        (ideal, passed), errors = self._ideal(number), []
        for reading in self._readings(result):
            half = {ONE: int(reading.half * (1 << PRECISION))}
            error = total(
                (1 << PRECISION - reading.fraction, reading.form), (-1, half), (-1 << PRECISION - WEIGHT_BITS, ideal)
            )
            errors.append((self.algebra.reach(error) + reading.half, error, reading))
        if not errors:
            raise Unproved(f"{name} is not a sum of the samples that is rounded and saturated")
        own, error, reading = min(errors, key=lambda entry: entry[0])
        bound = own + passed
        self._fraction = reading.fraction if reading.form.keys() - {ONE} else self._fraction
        if self._demand.allowed is not None and bound > self._demand.allowed:
            size = f"{float(bound):.4g} LSB" if bound < 1 << 64 else "any amount"
            raise Unproved(f"{name} may be off by {size}", [self.algebra.expanded(error)[0], ideal])
        low = high = 0
        if not self._demand.wraps and not (reading.clips and self._demand.allowed is not None):
            low, high = self._range(reading)
            if low < -rail or high >= rail:
                raise Unproved(f"{name} may not fit in its {len(result)} bits", [ideal])
        before = self.results
        self.results = Signal(min(before.low, low), max(before.high, high), max(before.error, bound))

    def check(self, word: Sequence[Value]) -> None:
        sink = self.datapath.sink
        for lane, value in enumerate(word[: len(sink.lanes)]):
            self._check_result(self.terms.bits(value, sink.bits), self.given * len(sink.lanes) + lane)
        for (name, wires), value in zip(sink.checked_fields.items(), word[len(sink.lanes) :], strict=True):
            if self.terms.number(value, len(wires)) != sink.expected(name, self.given, self.held):
                raise Unproved(f"{name} is wrong with result {self.given:,} of {self.datapath.title}")
        self.terms.forget()
