"""Induction from some clocks to all time.

If the state equals an earlier one but for the samples' numbering, it has the same future.

An integrator that wraps holds every sample since the reset, and would never repeat. So what old samples have left in
the registers is replaced by any point of the lattice that they span. That takes in more states, and loses none.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Hashable
from functools import cache

from .algebra import ONE, Algebra, Form, Unproved, Word, total
from .bench import Bench
from .bits import Bit, Bits, Logic, WordBit, plain_number, word_bits
from .graph import RAM
from .machine import Value

# Each kind of random stalls lasts as long as so many words of input at full rate, within these clocks.
_RANDOM_WORDS, _FEWEST_CLOCKS, _MOST_CLOCKS = 16, 300, 1_200
# The state's terms are worked out once the checks have met so many more of them than the clocks since can have made.
_REVISITS = 2_000
# After so many clocks, and 16 more for each word of RAM, a description costs little beside them.
_LONG_PERIOD = 256
# The state is looked at in so many places of each period.
_LOOKS = 8


def _reduced(vector: Form, basis: dict[int, Form], after: int = -1) -> Form:
    for row in sorted(basis):
        if row > after and (times := vector.get(row, 0) // basis[row][row]):
            vector = total((1, vector), (-times, basis[row]))
    return vector


def lattice(vectors: list[Form]) -> dict[int, Form]:
    """Return the Hermite normal form: the unique basis with the same whole combinations, keyed by each vector's first
    row.
    """
    basis: dict[int, Form] = {}
    for vector in vectors:
        while vector := _reduced(vector, basis):
            if (row := min(vector)) not in basis:
                basis[row] = total((1 if vector[row] > 0 else -1, vector))
                break
            # Euclid's algorithm on this row.
            basis[row], vector = vector, basis[row]
    return {row: _reduced(basis[row], basis, row) for row in sorted(basis)}


def generalised(algebra: Algebra, state: list[Bits], horizon: int) -> Callable[[Bit], Bit] | None:
    """Return what each bit becomes with free integers in place of the samples before `horizon`, or None if no bit
    depends on those.
    """

    @cache
    def is_old(variable: int) -> bool:
        if variable in algebra.quotients:
            return any(map(is_old, algebra.quotients[variable].form))
        return variable < horizon and variable != ONE

    widths: dict[Word, int] = {}
    for bit in word_bits(bit for row in state for bit in row):
        widths[bit.word] = max(widths.get(bit.word, 0), bit.place + 1)
    words = [word for word in widths if any(map(is_old, word.form))]
    columns: dict[int, Form] = {}
    for row, word in enumerate(words):
        for variable, coefficient in word.form.items():
            if is_old(variable) and coefficient % (1 << widths[word]):
                columns.setdefault(variable, {})[row] = coefficient
    # Only a word's lowest bits are in the state, so multiples of 2**width are free as well, and need no variable.
    wraps = [{row: 1 << widths[word]} for row, word in enumerate(words)]
    basis = lattice([*wraps, *columns.values()])
    # The free integers cover every step along the lattice, so the constants are reduced too.
    constants = _reduced({row: word.form[ONE] for row, word in enumerate(words) if ONE in word.form}, basis)
    forms = [{v: c for v, c in word.form.items() if v != ONE and not is_old(v)} for word in words]
    for variable, vector in [(ONE, constants), *((algebra.free(), v) for v in basis.values() if v not in wraps)]:
        for row, coefficient in vector.items():
            forms[row][variable] = coefficient
    new = {word: Word(algebra, form) for word, form in zip(words, forms, strict=True)}
    for old, word in new.items():
        word.total = old.total

    @cache
    def moved(bit: Bit) -> Bit:
        if isinstance(bit, Logic) and (inputs := tuple(map(moved, bit.inputs))) != bit.inputs:
            return Logic(bit.operation, *inputs)
        return WordBit(new[bit.word], bit.place) if isinstance(bit, WordBit) and bit.word in new else bit

    return moved if new else None


def _value_of(bits: Bits) -> Value:
    """The simplest value that has these bits."""
    first = bits[0]
    if isinstance(first, WordBit) and all(
        isinstance(bit, WordBit) and bit.word is first.word and bit.place == place for place, bit in enumerate(bits)
    ):
        return first.word
    return None if None in bits else list(bits) if (number := plain_number(bits)) is None else number


class Induction:
    """Runs a bench until all that it can do has been checked."""

    def __init__(self, bench: Bench) -> None:
        self._bench, self._names = bench, dict[Hashable, int]()
        self._visited = self._clocks = 0
        self._lanes = len(bench.datapath.source.lanes), len(bench.datapath.sink.lanes)

    def clock(self, offer: int | None = None, ready: int = 1) -> None:
        bench = self._bench
        bench.clock(offer, ready)
        if (
            bench.terms.visited - self._visited
            > _REVISITS + (bench.clocks - self._clocks) * len(bench.graph.nodes) // 2
        ):
            self._generalise()

    def _generalise(self) -> list[Bits]:
        """Work out the state's terms, and free it of old samples. Return the bits of each register and RAM word."""
        bench, formula = self._bench, self._bench.formula
        held = [
            (node, value if node.kind == RAM else [value])
            for node, value in zip(bench.graph.state, bench.state, strict=True)
        ]
        rows = [bench.terms.bits(value, node.width) for node, values in held for value in values]
        # A sum on its way may hold a few samples that cancel later.
        horizon = formula.oldest(bench.given * self._lanes[1] - 2 * formula.group) - 2 * formula.channels
        if moved := generalised(bench.algebra, rows, horizon * bench.variables):
            rows = [list(map(moved, row)) for row in rows]
        values = map(_value_of, rows)
        bench.state = tuple([next(values) for _ in own] if node.kind == RAM else next(values) for node, own in held)
        bench.terms.forget()
        self._visited, self._clocks = bench.terms.visited, bench.clocks
        return rows

    def _place(self) -> tuple[int, tuple[bool, int, int]]:
        """Return the number of samples in the periods that are over, and where the streams stand within the current
        period.
        """
        bench, formula = self._bench, self._bench.formula
        taken, given = bench.taken * self._lanes[0], bench.given * self._lanes[1]
        # While the zeros before the reset still count, no two results have the same formula.
        is_full = formula.oldest(given) >= 0
        periods = given // formula.period_out * is_full
        shift = periods * formula.period_in
        return shift, (is_full, taken - shift, given - periods * formula.period_out)

    def _control(self) -> Hashable:
        """The state with a mark for each symbolic value. It is quick to find, and equal if the descriptions are."""
        marks = []
        for node, value in zip(self._bench.graph.state, self._bench.state, strict=True):
            marks.append(
                value.count(None) if node.kind == RAM else value if value is None or type(value) is int else -1
            )
        return self._place()[1], *marks

    def _described(self) -> Hashable:
        """Generalise the state, and write it with the samples counted from the current period."""
        algebra, shift, rows = self._bench.algebra, self._place()[0] * self._bench.variables, self._generalise()
        free: dict[int, int] = {}

        def named(description: Hashable) -> int:
            return self._names.setdefault(description, len(self._names))

        def of_form(form: Form) -> Hashable:
            return frozenset((of_variable(v) if v < 0 else v - shift, c) for v, c in sorted(form.items()))

        @cache
        def of_variable(variable: int) -> Hashable:
            if variable in algebra.quotients:
                form, *rest = algebra.quotients[variable]
                return "quotient", named((of_form(form), *rest))
            return "one" if variable == ONE else ("free", free.setdefault(variable, len(free)))

        @cache
        def of_word(word: Word) -> int:
            return named(of_form(word.form))

        @cache
        def of_bit(bit: Bit) -> Hashable:
            if isinstance(bit, Logic):
                return "logic", named((bit.operation, *map(of_bit, bit.inputs)))
            return (of_word(bit.word), bit.place) if isinstance(bit, WordBit) else bit

        return self._place()[1], self._bench.marks, tuple(named(tuple(map(of_bit, row))) for row in rows)

    def _comes_again(self, controls: set[Hashable], seen: set[Hashable], *, always: bool = False) -> bool:
        """Whether this state has been `seen`.

        Unless `always`, the whole state is compared only once its control has repeated.
        """
        self._bench.state = self._bench.rings.turned(self._bench.state)
        if (control := self._control()) in controls or always:
            if (description := self._described()) in seen:
                return True
            seen.add(description)
        controls.add(control)
        return False

    def at_full_rate(self, most: int) -> None:
        """Run until a moment comes again, a whole number of periods later, for at `most` so many clocks."""
        bench, controls, seen = self._bench, set[Hashable](), set[Hashable]()
        size = sum(len(node.words) for node in bench.graph.state)
        period = math.lcm(bench.formula.period_out, self._lanes[1]) // self._lanes[1]
        stride, since, given = max(-(-period // _LOOKS), bench.formula.group), 0, 0
        while bench.clocks < most:
            self.clock()
            if given != (given := bench.given) and not given % period % stride and self._place()[1][0]:
                if self._comes_again(controls, seen, always=bench.clocks - since >= _LONG_PERIOD + 16 * size):
                    return
                since = bench.clocks
        raise bench.never_repeats()

    def _stalled(self, offer: int, ready: int, most: int) -> None:
        """Stall until that changes nothing more, so that the stall's length cannot matter."""
        controls, seen = set[Hashable](), set[Hashable]()
        for _ in range(most):
            self.clock(offer, ready)
            if self._comes_again(controls, seen):
                return
        raise Unproved(f"after {most:,} clocks of a stall, the state of {self._bench.datapath.title} still changes")

    def under_some_stalls(self, word_clocks: int, longest: int) -> None:
        """Run with random stalls, with a quick sink and a slow one, and with three kinds of stall that last.

        A word of input takes `word_clocks` at full rate. No result may stay behind.
        """
        bench, dice, formula = self._bench, random.Random(0), self._bench.formula
        slow = 0.4 / max(1, word_clocks * formula.period_in / formula.period_out)
        clocks = min(max(_RANDOM_WORDS * word_clocks, _FEWEST_CLOCKS), _MOST_CLOCKS)
        for number, (offers, takes) in enumerate(((0.8, 0.8), (0.95, slow), (0.4, 0.95), (0.6, slow))):
            for _ in range(clocks):
                self.clock(int(dice.random() < offers), int(dice.random() < takes))
            if number % 2:
                for offer, ready in ((0, 0), (1, 0), (0, 1)):
                    self._stalled(offer, ready, longest)
                if bench.given < (due := bench.datapath.due(bench.taken)):
                    raise Unproved(f"when the input stops, {bench.given:,} results have come where {due:,} are due")
