"""From some clocks to all time. A moment that equals an earlier one, but for the samples' numbering, has its future.

An integrator that wraps holds every sample since the reset, and would never repeat. So what old samples have left in
the registers is replaced by any point of the lattice that they span. That takes in more states, and loses none.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Hashable
from functools import cache

from .algebra import ONE, Algebra, Form, Word, total
from .bench import Bench, Moment
from .bits import Bit, Logic, WordBit, word_bits
from .machine import State
from .ports import Unproved
from .rings import rings_of, turn_to_zero

# The search through all stalls gives up when it has described so many bits. A form's term counts as several.
_SEARCH, _TERM = 4_000_000, 3
# Each stage of a pipeline may be full or empty, so with more stages the search is not begun.
_SEARCHED_LATENCY = 14
# Each kind of random stalls lasts as long as so many results at full rate, within these clocks.
_RANDOM_RESULTS, _FEWEST_CLOCKS, _MOST_CLOCKS = 16, 300, 1_200
# Old samples are forgotten once in so many clocks, which keeps the forms short.
_FORGET = 128
# After a period of so many clocks, a description costs little beside it.
_LONG_PERIOD = 16


def _reduced(vector: Form, basis: dict[int, Form], after: int = -1) -> Form:
    for row in sorted(basis):
        if row > after and (times := vector.get(row, 0) // basis[row][row]):
            vector = total((1, vector), (-times, basis[row]))
    return vector


def lattice(vectors: list[Form]) -> dict[int, Form]:
    """Hermite's normal form: the one basis with the same whole combinations, by the first row of each vector."""
    basis: dict[int, Form] = {}
    for vector in vectors:
        while vector := _reduced(vector, basis):
            if (row := min(vector)) not in basis:
                basis[row] = total((1 if vector[row] > 0 else -1, vector))
                break
            # Euclid's algorithm on this row.
            basis[row], vector = vector, basis[row]
    return {row: _reduced(basis[row], basis, row) for row in sorted(basis)}


def generalised(algebra: Algebra, state: State, horizon: int) -> Callable[[Bit], Bit] | None:
    """What each bit becomes with free integers in place of the samples before `horizon`. None if it has no such."""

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
    # A step along the lattice is the free integers' to make, so the constants are cut down too.
    constants = _reduced({row: word.form[ONE] for row, word in enumerate(words) if ONE in word.form}, basis)
    forms = [{v: c for v, c in word.form.items() if v != ONE and not is_old(v)} for word in words]
    for variable, vector in [(ONE, constants), *((algebra.free(), v) for v in basis.values() if v not in wraps)]:
        for row, coefficient in vector.items():
            forms[row][variable] = coefficient
    new = {word: Word(algebra, form) for word, form in zip(words, forms, strict=True)}

    @cache
    def moved(bit: Bit) -> Bit:
        if isinstance(bit, Logic) and (inputs := tuple(map(moved, bit.inputs))) != bit.inputs:
            return Logic(bit.operation, *inputs)
        return WordBit(new[bit.word], bit.place) if isinstance(bit, WordBit) and bit.word in new else bit

    return moved if new else None


class Induction:
    def __init__(self, bench: Bench) -> None:
        self._bench, self._start = bench, bench.moment
        self._names: dict[Hashable, int] = {}
        self._work, self._rings = 0, list(rings_of(bench.job.netlist, bench.watched))

    def _clock(self, offer: bool, ready: bool) -> None:
        self._bench.clock(offer, ready)
        if not self._bench.clocks % _FORGET:
            self._generalise()

    def _generalise(self) -> None:
        bench = self._bench
        # A sum on its way may hold a few samples that cancel later.
        horizon = bench.formula.oldest(bench.given - 2 * bench.formula.group) - 2 * bench.formula.channels
        if moved := generalised(bench.algebra, bench.machine.state, horizon):
            bench.rewrite(moved)

    def _place(self) -> tuple[int, Hashable]:
        """The samples of the whole periods that are over; and where the streams stand, apart from those."""
        bench, formula = self._bench, self._bench.formula
        # While the zeros before the reset still count, no two results have the same formula.
        periods = bench.given // formula.period_out if formula.oldest(bench.given) >= formula.period_in else 0
        shift = periods * formula.period_in
        return shift, (periods > 0, bench.taken - shift, bench.given - periods * formula.period_out, bench.offering)

    def _control(self) -> Hashable:
        """Quick to find, and equal where the descriptions are."""
        rows = self._bench.machine.state
        return self._place()[1], bytes(bit if isinstance(bit, int) else 2 for row in rows for bit in row)

    def _described(self) -> Hashable:
        """The moment is made more general, and is then written with the samples counted from its own period."""
        bench, algebra, shift = self._bench, self._bench.algebra, self._place()[0]
        self._generalise()
        state = bench.machine.state
        free: dict[int, int] = {}
        self._work += sum(map(len, state))

        def named(description: Hashable) -> int:
            return self._names.setdefault(description, len(self._names))

        def of_form(form: Form) -> Hashable:
            self._work += _TERM * len(form)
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

        return self._place()[1], tuple(named(tuple(map(of_bit, row))) for row in state)

    def _comes_again(self, controls: set[Hashable], seen: set[Hashable], *, always: bool = False) -> bool:
        """Whether this moment has been `seen`. Unless `always`, it is described only if its control has been."""
        if self._rings:
            turn_to_zero(self._bench.machine, self._rings)
        if (control := self._control()) in controls or always:
            if (description := self._described()) in seen:
                return True
            seen.add(description)
        controls.add(control)
        return False

    def at_full_rate(self, most: int) -> None:
        """Until a moment that begins a period comes again."""
        bench, controls, seen = self._bench, set[Hashable](), set[Hashable]()
        shift = since = 0
        while bench.clocks < most:
            self._clock(True, True)
            if shift != (shift := self._place()[0]):
                if self._comes_again(controls, seen, always=bench.clocks - since >= _LONG_PERIOD):
                    return
                since = bench.clocks
        raise Unproved(f"in {bench.clocks:,} clocks it gives {bench.given:,} results, and never comes back to a state")

    def under_any_stalls(self) -> bool:
        """Every choice of both ports in every clock, until nothing is new. False if that takes too long."""
        bench, self._work = self._bench, 0
        if bench.sheet["latency"] > _SEARCHED_LATENCY:
            return False
        waiting: list[Moment] = [self._start]
        seen: set[Hashable] = set()
        while waiting and self._work < _SEARCH:
            moment = waiting.pop()
            for offer, ready in ((False, False), (False, True), (True, False), (True, True))[2 * moment.offering :]:
                bench.moment = moment
                bench.clock(offer, ready)
                if (description := self._described()) not in seen:
                    seen.add(description)
                    waiting.append(bench.moment)
        return not waiting

    def _stalled(self, offer: bool, ready: bool, most: int) -> None:
        """Until the stall changes nothing more, so that its length cannot matter."""
        controls, seen = set[Hashable](), set[Hashable]()
        for _ in range(most):
            self._clock(offer, ready)
            if self._comes_again(controls, seen):
                return
        raise Unproved(f"after {most:,} clocks of a stall, its state still changes")

    def under_some_stalls(self, longest: int) -> None:
        """From the reset: random ones, with a quick sink and a slow one; and three kinds that last.

        No result may stay behind.
        """
        bench, dice = self._bench, random.Random(0)
        bench.moment, slow = self._start, 0.4 / bench.result_clocks
        clocks = min(max(_RANDOM_RESULTS * bench.result_clocks, _FEWEST_CLOCKS), _MOST_CLOCKS)
        for number, (offers, takes) in enumerate(((0.8, 0.8), (0.95, slow), (0.4, 0.95), (0.6, slow))):
            for _ in range(clocks):
                self._clock(dice.random() < offers, dice.random() < takes)
            if number % 2:
                for offer, ready in ((False, False), (True, False), (False, True)):
                    self._stalled(offer, ready, longest)
                if bench.given < (due := bench.formula.due(bench.taken)):
                    raise Unproved(f"when the input stops, {bench.given:,} results have come where {due:,} are due")
