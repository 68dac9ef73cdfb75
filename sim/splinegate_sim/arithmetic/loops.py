"""The loops of a DC blocker and a noise shaper, one step at a time.

Each bit of a sample is a variable. When the loop's register takes a new state, that must be the one that the formula
gives, and must fit. It is then replaced by fresh variables, which stand for any state at all. So each step is proved
for every state, and no form grows.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from .algebra import ONE, Form, Inconclusive, Unproved, Word, total
from .bench import Bench, Demand, Signal
from .bits import Bits, form_of, place_values
from .formula import WEIGHT_BITS, Formula
from .machine import Value
from .netlist import Netlist, Wire
from .sections import Datapath

# The variables of one sample: its own bits, and from the second number on those of the state that it leaves.
_VARIABLES, _FIRST_OF_STATE = 256, 64


class Loop(Bench):
    """`registers` holds, for each copy of the datapath, the wires of the registers that are named in `watched`.

    The first of those takes a new word with each sample.
    """

    watched: tuple[str, ...]
    variables = _VARIABLES

    def __init__(
        self,
        netlist: Netlist,
        datapath: Datapath,
        formula: Formula,
        takes: Signal,
        demand: Demand,
        held: Mapping[str, int],
        tell: Callable[[int], object],
        registers: Sequence[Sequence[Sequence[Wire]]],
    ) -> None:
        super().__init__(netlist, datapath, formula, takes._replace(is_bit_stream=True), demand, held, tell)
        self._facts: Mapping[str, Any] = formula.facts
        self._takes, places = takes, {tuple(node.wires): place for place, node in enumerate(self.graph.state)}
        if any(tuple(wires) not in places for own in registers for wires in own):
            raise Inconclusive(f"the loop of {datapath.title} has no register where this design's export has one")
        self._places = [[places[tuple(wires)] for wires in own] for own in registers]
        self._steps = [0] * len(registers)

    @property
    def marks(self) -> Hashable:
        return tuple(self.taken - steps for steps in self._steps)

    def _word(self, number: int, first: int, width: int) -> Form:
        """The signed word whose bits are this sample's variables from the `first` on. It is 0 before the reset."""
        return dict(enumerate(place_values(width, True), number * _VARIABLES + first)) if number >= 0 else {}

    def _input(self, number: int) -> Form:
        if self._takes.is_bit_stream:
            return {number * _VARIABLES: 2, ONE: -1}
        return self._word(number, 0, self.datapath.source.bits)

    def _state(self, number: int) -> Form:
        """The state that the sample with this number leaves."""
        return self._word(number, _FIRST_OF_STATE, self.graph.state[self._places[0][-1]].width)

    def _sample(self, index: int, width: int) -> Value:
        return Word(self.algebra, self._input(index))

    def clock(self, offer: int | None = None, ready: int = 1) -> None:
        before = self.state
        super().clock(offer, ready)
        state = list(self.state)
        for copy, places in enumerate(self._places):
            if state[places[0]] is before[places[0]] or type(state[places[0]]) is int:
                continue
            number, widths = self._steps[copy] * len(self._places) + copy, [self.graph.state[k].width for k in places]
            wanted, following = self._step(number)
            for place, width, form in zip(places, widths, wanted, strict=True):
                found = form_of(self.algebra, self.terms.bits(state[place], width), width=width)
                if found is None or any(c % (1 << width) for c in total((1, found), (-1, form)).values()):
                    raise Unproved(
                        f"the loop of {self.datapath.title} does not follow its formula at sample {number:,}"
                    )
                state[place] = Word(self.algebra, form)
            low, high = self.algebra.span(following)
            if low < -1 << widths[-1] - 1 or high >= 1 << widths[-1] - 1:
                raise Unproved(f"the state of {self.datapath.title} may not fit in its {widths[-1]} bits")
            state[places[-1]] = Word(self.algebra, total((1, wanted[-1]), (1, self._state(number)), (-1, following)))
            self._steps[copy] += 1
        self.state = tuple(state)

    @abstractmethod
    def _step(self, number: int) -> tuple[list[Form], Form]:
        """Return what the watched registers must hold after this sample, and the state that it leaves.

        The last register holds that state, but for terms that do not depend on it.
        """


class DcBlockerLoop(Loop):
    """The state is the total of all results. The loop's truncation is the error that `truncation` gives."""

    watched = "result", "earlier"

    @property
    def _shifts(self) -> tuple[int, int]:
        """The bits of the loop below the input's LSB, and those of the total below the loop's."""
        result, earlier = (self.graph.state[place].width for place in self._places[0])
        if earlier - result + 1 != 1 - np.frexp(1 - self._facts["pole"])[1] or result <= self.datapath.source.bits:
            raise Unproved(f"the total of {self.datapath.title} does not have the bits that its pole needs")
        return result - 1 - self.datapath.source.bits, earlier - result + 1

    def _step(self, number: int) -> tuple[list[Form], Form]:
        (finer, pole_bits), earlier = self._shifts, self._state(number - self.formula.channels)
        result = total((1 << finer, self._input(number)), (-1, Word(self.algebra, earlier).floor(pole_bits)))
        return [result, earlier], total((1, earlier), (1, result))

    def _ideal(self, number: int) -> tuple[Form, Fraction]:
        # What is truncated lies from 0 to 1, and the filter takes from it a weighted mean of its earlier values.
        shift, two = self.formula.shift - self._shifts[0], Fraction(2)
        passed = 2 * self._takes.error * two**self.formula.shift
        return total((1 << WEIGHT_BITS + shift, self._step(number)[0][0])), two**shift + passed


class NoiseShaperLoop(Loop):
    """The state is the last quantisation error, whose register holds just the values from -1 to under 1."""

    watched = ("loop_state",)

    @property
    def _state_fraction(self) -> int:
        return self.graph.state[self._places[0][0]].width - 1

    def _total(self, number: int) -> Word:
        """The quantiser's input, in the state's LSB."""
        facts, channels, fraction = self._facts, self.formula.channels, self._state_fraction
        dropped = fraction + int(np.frexp(facts["truncation"])[1]) - 1 if facts["truncation"] else 0
        scale = Fraction(2) ** (fraction + self.formula.shift - (self.datapath.sink.bits == 1))
        terms = [(scale, self._input(number)), (Fraction(1), self._state(number - channels))]
        for lag in np.flatnonzero(self._feedback).tolist():
            kept = Word(self.algebra, self._state(number - lag * channels)).floor(max(0, dropped))
            terms.append((Fraction(self._feedback[lag]) * 2**dropped, kept))
        if dropped < 0 or any(factor.denominator > 1 for factor, _ in terms):
            raise Unproved(f"the state of {self.datapath.title} has too few bits for its taps")
        return Word(self.algebra, total(*((int(factor), form) for factor, form in terms)))

    @property
    def _feedback(self) -> Any:
        ntf = np.array(self._facts["ntf"])
        return np.pad([1.0, -1.0], (0, len(ntf) - 2)) - ntf

    def _step(self, number: int) -> tuple[list[Form], Form]:
        word, half = self._total(number), 1 << self._state_fraction
        state = total((1, word.form), (-2 * half, word.floor(self._state_fraction + 1)), (-half, {ONE: 1}))
        return [state], state

    def _check_result(self, result: Bits, number: int) -> None:
        code, is_bit = self._total(number).floor(self._state_fraction + 1), len(result) == 1
        if form_of(self.algebra, result, signed=not is_bit) != total((1, code), (is_bit, {ONE: 1})):
            raise Unproved(f"result {number:,} of {self.datapath.title} may overload, or is not its loop's code")
        shaped = np.abs(self._facts["ntf"]).sum() + self._facts["truncation"] * np.abs(self._feedback).sum()
        passed = self._takes.error * Fraction(2) ** (self.formula.shift - 1)
        self.results = Signal(0, 0, Fraction(shaped) / (1 if is_bit else 2) + passed)


LOOPS: dict[str, type[Loop]] = {"dc_blocker": DcBlockerLoop, "noise_shaper": NoiseShaperLoop}
