"""Where a proof fails: a search for samples with which the whole module does go wrong."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from splinegate_golden.cores import Design

from .algebra import Algebra
from .formula import WEIGHT_BITS, Formula
from .graph import Graph
from .machine import Machine, start_of
from .ports import Top
from .terms import Terms

# A random stimulus lasts _RANDOM_CLOCKS clocks, and should give _RANDOM_RESULTS results.
_RANDOM_CLOCKS, _RANDOM_RESULTS = 600, 40
# No input is tried that would take more clocks than this, or whose results each weigh more samples.
_MOST_CLOCKS, _MOST_SAMPLES = 200_000, 20_000


class Witness(NamedTuple):
    """A counterexample: after power-up and a reset, these `samples` lead to the `fault` in the module `name`.

    The samples are signed, with the channels interleaved. `held` are the values of the other inputs.
    After some results the sink takes none for `rest` clocks. `interface`, `packet` and `align` are the module's.
    """

    samples: tuple[int, ...]
    held: Mapping[str, int]
    rest: int
    fault: str
    name: str = "dut"
    interface: str = "stream"
    packet: int = 1
    align: bool = False


class _Fault(Exception):
    """The module has gone wrong, whatever its unknown bits are."""


class _Trial:
    """Runs on numbers, with the timing of the bench that `export` writes, so that a witness fails there too."""

    def __init__(self, top: Top, held: Mapping[str, int], allowed: float, design: Design) -> None:
        self._design, self._exact = design, list[float]()
        self._top, self._held, self._allowed, sheet = top, held, allowed, top.sheet
        self._source, self._sink = source, sink = top.source, top.sink
        self.formula = formula = Formula(sheet, held.get("step"))
        streams = [top.wires("reset"), [source.valid], [sink.ready or "1"], *source.rows]
        used = {wire for row in (*streams, top.wires("clock")) for wire in row}
        others = [row for row in top.netlist.inputs.values() if used.isdisjoint(row)]
        flag = [source.ready] if source.ready else top.wires("overrun")
        self._graph = Graph(top.netlist, [*streams, *others], [flag, [sink.valid], *sink.rows])
        self._machine, self._zeros = Machine(Terms(self._graph, Algebra(0, 1), strict=False)), [0] * len(others)
        self.rest = 2 * math.ceil(sheet["clocks_per_input"] * formula.period_in / formula.period_out)
        self._samples: Sequence[int] = ()

    def _word(self, number: int) -> list[int]:
        source, lanes = self._source, len(self._source.lanes)
        samples = self._samples[number * lanes :][:lanes]
        codes = [
            int(x > 0) if source.bits == 1 else (x + (source.offset << source.bits - 1)) % (1 << source.bits)
            for x in samples
        ]
        return [*codes, *(source.expected(name, number, self._held) or 0 for name in source.fields)]

    def _check_result(self, code: int, number: int) -> None:
        sheet, rail = self._top.sheet, 1 << self._sink.bits - 1
        result = 2 * (code & 1) - 1 if rail == 1 else (code + (0 if self._sink.offset else rail)) % (2 * rail) - rail
        if self.formula.is_fir:
            terms = self.formula.weights(number).items()
            exact = Fraction(sum(weight * self._samples[k] for k, weight in terms if k >= 0), 1 << WEIGHT_BITS)
        else:
            exact = Fraction(self._exact[number])
        if sheet["wrap"] and not sheet["rate_scale"]:
            exact = result + (exact - result + rail) % (2 * rail) - rail
        else:
            exact = min(max(exact, Fraction(-rail)), Fraction(max(1, rail - 1)))
        if abs(result - exact) > self._allowed:
            raise _Fault(f"result {number:,} is {result}, and the formula gives {float(exact):.3f}")

    def _check_word(self, word: Sequence[int | None], number: int) -> None:
        lanes = len(self._sink.lanes)
        if number * lanes >= self.formula.due(len(self._samples)):
            raise _Fault(f"{len(self._samples):,} samples give more than their {number * lanes:,} results")
        for lane, code in enumerate(word[:lanes]):
            # A simulator may know a word that is unknown here, so only a wrong number is a fault.
            if code is not None:
                self._check_result(code, number * lanes + lane)
        if word[lanes:] and word[lanes] is not None and word[lanes] != self._sink.expected("last", number, {}):
            raise _Fault(f"last is wrong with result {number * lanes:,}")

    def run(self, samples: Sequence[int]) -> None:
        """Raise `_Fault` if these samples show one."""
        self._samples, words, reset = samples, len(samples) // len(self._source.lanes), self._top.reset_level
        if not self.formula.is_fir:
            rows = np.reshape(samples, (-1, self.formula.channels))
            self._exact = self._design.float_model(rows, steps=self._held or None).ravel().tolist()
        state = start_of(self._graph, self._top.netlist.initial, powered_up=True)
        word = [0] * len(self._source.rows)
        state = self._machine.clock(state, reset, 0, 0, *word, *self._zeros)[1]
        is_strobed, spacing = (
            self._source.ready is None,
            Fraction(self._top.sheet["clocks_per_input"]).limit_denominator(10**7),
        )
        dice, clock, idle, resting, offered, given, valid, ready = 1, 0, 0, 0, 0, 0, 0, int(is_strobed)
        while idle < 1000 + 4 * self._top.sheet["latency"] + self.rest + 4 * spacing:
            (flag, shown, *result), state = self._machine.clock(state, 1 - reset, valid, ready, *word, *self._zeros)
            if flag is None or shown is None:
                return  # A simulator's `if` takes an unknown flag for a low one, so its bench may not fail.
            if is_strobed and flag:
                raise _Fault(f"overrun rises after {offered:,} samples, at the datasheet's pace")
            idle, took = idle + 1, shown and ready
            if is_strobed or flag or not valid:
                valid = int(offered < words and (clock >= offered * spacing if is_strobed else bool(dice & 0x808)))
                if valid:
                    word, offered, idle = self._word(offered), offered + 1, 0
            ready = int(is_strobed or (bool(dice & 0x82) and not resting))
            resting = self.rest + dice % 4 if took and given & 0x18 == 0x18 else max(0, resting - 1)
            if took:
                self._check_word(result, given)
                given, idle = given + 1, 0
            dice, clock = dice << 1 & 0xFFFF | (dice & 0xB400).bit_count() % 2, clock + 1
        if (count := given * len(self._sink.lanes)) < (due := self.formula.due(len(samples))):
            raise _Fault(f"{len(samples):,} samples give {count:,} of their {due:,} results")


def _inputs(
    top: Top, formula: Formula, ends: tuple[int, int], worst: Sequence[Mapping[int, int]]
) -> Iterator[list[int]]:
    """Candidate inputs: the rails that the forms' signs ask for and their opposites, then those with a little noise,
    then noise alone.
    """
    (low, high), dice, sheet = ends, random.Random(0), top.sheet
    if (limit := sheet["options"].get("gate")) is not None:
        # Outlier rejection finds no spike in a signal that stays within a quarter of its threshold.
        low, high = max(low, -(limit // 4)), min(high, limit // 4)
    group = formula.channels * top.lanes[0]

    def whole(count: int) -> int:
        return -(-count // group) * group

    length = whole(max([max(form, default=0) + 1 for form in worst] or [2 * formula.span * formula.channels]) or 1)
    rails = [[high if form.get(k, 0) * sign > 0 else low for k in range(length)] for form in worst for sign in (1, -1)]
    yield from rails
    results = _RANDOM_RESULTS * formula.period_in // formula.period_out
    count = whole(max(length, round(_RANDOM_CLOCKS / sheet["clocks_per_input"]), min(results, 4 * _RANDOM_CLOCKS)))
    if sheet["width"] == 1:
        yield [dice.choice((low, high)) for _ in range(2 * count)]
        return
    # Rounding adds to a small error only with some values, and saturation hides it at others.
    for own in rails[:2]:
        scales = dice.choices((1, 1, 0.5), k=max(4, count // length))
        yield [round(x * scale * dice.uniform(0.95, 1)) for scale in scales for x in own]
    yield [dice.randint(low, high) for _ in range(count)] + [dice.choice((low, high)) for _ in range(count)]
    if limit is not None:
        # Nor does it in a ramp, which can reach both rails.
        rise = max(1, limit // 4, (ends[1] - ends[0]) // _RANDOM_CLOCKS)
        ramp = [*range(0, ends[1], rise), *range(ends[1] // rise * rise, ends[0], -rise)] if 2 * rise <= limit else []
        yield [x for x in ramp for _ in range(group)]


def find_witness(
    top: Top,
    held: Mapping[str, int],
    ends: tuple[int, int],
    allowed: float,
    worst: Sequence[Mapping[int, int]],
    design: Design,
) -> Witness | None:
    """Return an input from `ends[0]` to `ends[1]` with which a result errs by more than is `allowed`, if one is found.

    `worst` are linear forms of the samples that, at their largest, may show the fault. Where the datasheet has no
    taps, the `design`'s float model gives the exact results.
    """
    trial = _Trial(top, held, allowed, design)
    if trial.formula.span > _MOST_SAMPLES:
        return None
    most = max(1, int(_MOST_CLOCKS / top.sheet["clocks_per_input"]) // trial.formula.channels) * trial.formula.channels
    for samples in _inputs(top, trial.formula, ends, worst):
        try:
            trial.run(samples := samples[: most * top.lanes[0]])
        except _Fault as fault:
            framing = top.interface, top.packet, bool(top.name("in_last"))
            return Witness(tuple(samples), held, trial.rest, str(fault), top.netlist.name, *framing)
    return None
