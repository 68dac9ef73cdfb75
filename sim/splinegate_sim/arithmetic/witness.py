"""Where a proof fails: a search for samples with which the module does go wrong."""

from __future__ import annotations

import random
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from .algebra import ONE, Algebra
from .bits import Bits, plain_bits, plain_number
from .formula import WEIGHT_BITS, Formula
from .ports import Fault, Job, Ports, Unproved

# Noise lasts so many clocks, and is to give so many results.
_RANDOM_CLOCKS, _RANDOM_RESULTS = 600, 40


class Witness(NamedTuple):
    """From power-up and a reset, these `samples` lead to the `fault`.

    They are signed, with the channels interleaved. `held` are the values of the other inputs.
    After some results the sink takes none for `rest` clocks.
    """

    samples: tuple[int, ...]
    held: Mapping[str, int]
    rest: int
    fault: str


class _Trial(Ports):
    """On numbers, with the stalls of the bench that `export` writes, so that it fails there too."""

    def __init__(self, job: Job, samples: list[int]) -> None:
        super().__init__(job, Algebra(*job.samples), cut=False, powered_up=True)
        self._samples, self.rest = samples, 2 * self.result_clocks

    def sample(self, index: int) -> Bits:
        return plain_bits(self._samples[index], self.sheet["width"])

    def junk(self) -> Bits:
        return self.offered or plain_bits(0, self.lanes_in * self.sheet["width"])

    def check(self, result: Bits) -> None:
        if self.given >= self.formula.due(len(self._samples)):
            raise Fault(f"{len(self._samples):,} samples give more than their {self.given:,} results")
        if (number := plain_number(result, signed=True)) is None:
            return
        terms = self.ideal(self.given).items()
        scaled = sum(weight * (1 if index == ONE else self._samples[index]) for index, weight in terms)
        exact = Fraction(scaled, 1 << WEIGHT_BITS)
        rail = 1 << len(result) - 1
        if self.wraps:
            exact = number + (exact - number + rail) % (2 * rail) - rail
        else:
            exact = min(max(exact, Fraction(-rail)), Fraction(rail - 1))
        if abs(number - exact) > self.job.allowed:
            raise Fault(f"result {self.given:,} is {number}, and the formula gives {float(exact):.3f}")

    def run(self) -> None:
        dice, idle, resting, offer, ready = 1, 0, 0, False, False
        while idle < 1000 + 4 * self.sheet["latency"] + self.rest:
            taken, given = self.taken, self.given
            self.clock(offer and taken < len(self._samples), ready)
            idle = idle + 1 if (taken, given) == (self.taken, self.given) else 0
            offer, ready = bool(dice & 0x808), bool(dice & 0x82) and not resting
            if self.given > given and given // (self.given - given) & 0x18 == 0x18:
                resting = self.rest + dice % 4
            elif resting:
                resting -= 1
            dice = dice << 1 & 0xFFFF | (dice & 0xB400).bit_count() % 2
        if self.given < (due := self.formula.due(len(self._samples))):
            raise Fault(f"{len(self._samples):,} samples give {self.given:,} of their {due:,} results")


def _inputs(job: Job, worst: Sequence[Mapping[int, int]]) -> Iterator[list[int]]:
    """The rails that the forms' signs ask for, and their opposites; then those with a little noise; then noise."""
    (low, high), dice, formula = job.samples, random.Random(0), Formula(job.sheet, job.held.get("step"))
    if (limit := job.sheet["options"].get("gate")) is not None:
        # A gate finds no spike in a signal of a quarter of its limit.
        low, high = max(low, -(limit // 4)), min(high, limit // 4)
    group = formula.channels * job.sheet["options"].get("lanes", 1)
    needed = [max(form, default=0) + 1 for form in worst] or [2 * formula.span * formula.channels]
    length = -(-max(1, *needed) // group) * group
    rails = [[high if form.get(k, 0) * sign > 0 else low for k in range(length)] for form in worst for sign in (1, -1)]
    yield from rails
    results = _RANDOM_RESULTS * formula.period_in // formula.period_out
    words = (
        -(
            -max(length, round(_RANDOM_CLOCKS / job.sheet["clocks_per_input"]), min(results, 4 * _RANDOM_CLOCKS))
            // group
        )
        * group
    )
    # Rounding adds to a small error only with some values, and saturation hides it at others.
    for own in rails[:2]:
        scales = dice.choices((1, 1, 0.5), k=max(4, words // length))
        yield [round(x * scale * dice.uniform(0.95, 1)) for scale in scales for x in own]
    yield [dice.randint(low, high) for _ in range(words)] + [dice.choice((low, high)) for _ in range(words)]


def find_witness(job: Job, worst: Sequence[Mapping[int, int]]) -> Witness | None:
    """`worst` are forms that, at their largest, may show the fault."""
    for samples in _inputs(job, worst):
        trial = _Trial(job, samples)
        try:
            trial.run()
        except Fault as fault:
            signed = samples if job.sheet["width"] > 1 else [2 * bit - 1 for bit in samples]
            return Witness(tuple(signed), job.held, trial.rest, str(fault))
        except Unproved:
            continue
    return None
