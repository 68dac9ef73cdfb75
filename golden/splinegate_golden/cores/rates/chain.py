"""Cores in a row, as one core: with one error bound, one datasheet and one module."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, reduce
from itertools import accumulate
from operator import mul
from typing import Any, Self

import numpy as np

from ...arrays import Floats, Integers
from ...errors import InputError
from ..arithmetic.formats import Format
from ..arithmetic.integers import signed_bits
from ..design import PORT_OPTIONS, Design, digest, option
from ..single import SingleDesign
from ..stages.filter import Filter
from ..stages.streams import Control, Stream
from .links import MAX_CUT_BITS, Link
from .rational import Rational, combined
from .variable import VariableCicDesign

MAX_MEMORY = 1 << 24
_MOST_BITS = 60
# Written taps may have any gain. The cuts before them are planned for this much.
_WRITTEN_GAIN = 4.0
_LONGEST_CYCLE = 1 << 16
# A stage's facts that the chain states for itself, or leaves out.
_OF_THE_CHAIN = "stages", "tones", "factor", "factors", "settle"


def _range_after(design: SingleDesign, low: int, high: int) -> tuple[int, int]:
    """The least and the greatest result, for inputs from `low` to `high`."""
    gain, error = design.peak_gain * 2.0 ** (design.out_width - design.width), design.own_error_lsb
    # Taps that are never negative keep the range lopsided, which saves a bit.
    if design.peak_gain > design.dc_gains[0] * (1 + 1e-12):
        gain, low, high = gain * (1 + 1e-5), -max(-low, high), max(-low, high)
    return math.ceil(low * gain * (1 + 1e-14) - error), math.floor(high * gain * (1 + 1e-14) + error)


@dataclass(frozen=True, kw_only=True)
class ChainDesign(Design):
    """Its `stages` are designs, or tables of a `core` and its options. It settles their widths and their clocks.

    Only the last stage clips. Each cut between two stages adds its error times the peak gain of all that follows.

    >>> from splinegate_golden import design_core
    >>> chain = design_core("chain", stages=[{"core": "cic", "ratio": "1/8"}, {"core": "polyphase", "ratio": "1/2"}])
    >>> chain.ratio, chain.error_bound_lsb <= 1
    (Fraction(1, 16), True)
    """

    core = "chain"

    stages: tuple[Link, ...] = option("stages")
    factor: int | None = option("factor")

    def __post_init__(self) -> None:
        if self.stages is None:
            raise InputError(
                "a chain comes from a design file with a [[stage]] table for each stage; design writes one"
            )
        super().__post_init__()

    def _check(self) -> None:
        if any(isinstance(link.design, VariableCicDesign) for link in self.stages[1:]):
            raise InputError("a CIC filter whose length is set at run time must be a chain's first stage")
        if self.factor is not None and not isinstance(self.stages[0].design, VariableCicDesign):
            raise InputError("this chain has no factor to set; design gives one with --lowest")
        designs = self._designs
        if any(design.written_bank for design in designs[:-1]):
            raise InputError(
                "only a chain's last stage can be reloadable: written taps may clip, and no other stage does"
            )
        if sum(bool(design.control) for design in designs) > 1:
            raise InputError("a chain has one port for a setting; make all resamplers but one exact")
        if sum(bool(design.rate_scale) for design in designs) > 1:
            raise InputError("only one stage of a chain can give a rate")
        if self.lanes > 1:
            replace(designs[self._laned], lanes=self.lanes)
            if (designs[self._laned].ratio > 1) != (self.ratio > 1):
                raise InputError(
                    "lanes are on the faster port, so the stage there must change the rate as the chain does"
                )
        if self.clocks < self.least_clocks:
            raise InputError(
                f"a stage runs faster than the chain's ports, so clocks must be {self.least_clocks} or more"
            )
        if self.memory > MAX_MEMORY:
            raise InputError(f"a result would depend on {self.memory:,} inputs, over the limit of {MAX_MEMORY:,}")
        assert self.cuts  # a tolerance that cannot be had is refused now

    @property
    def options(self) -> dict[str, Any]:
        return super().options | {"stages": [link.options for link in self.stages]}

    # Its stages.

    @cached_property
    def _designs(self) -> list[SingleDesign]:
        """At their default widths."""
        first, *later = (link.design.resized(wrap=True) if self.wrap else link.design for link in self.stages)
        if isinstance(first, VariableCicDesign):
            if any(design.ratio.numerator > 1 for design in later):
                raise InputError(
                    "after a length that is set at run time, stages may only lower the rate, by whole numbers"
                )
            first = first.before(math.prod(design.ratio.denominator for design in later), self.factor)
        return [first, *later]

    @property
    def _variable(self) -> VariableCicDesign | None:
        return first if isinstance(first := self._designs[0], VariableCicDesign) else None

    @cached_property
    def as_built(self) -> Self:
        return self if self.factor is None else replace(self, factor=None)

    @property
    def _laned(self) -> int:
        return 0 if self.ratio <= 1 else len(self.stages) - 1

    @property
    def rates(self) -> list[Fraction]:
        """Before each stage and after the last, in samples for each input."""
        return list(accumulate((design.ratio for design in self._designs), mul, initial=Fraction(1)))

    @property
    def least_clocks(self) -> int:
        return math.ceil(max(self.rates) / max(Fraction(1), self.ratio))

    @property
    def stage_clocks(self) -> list[int]:
        """For each word on each stage's faster side."""
        words = self.as_built.rates
        words[0 if self.ratio <= 1 else -1] /= self.lanes
        return [
            max(1, self.clocks * max(words[0], words[-1]) // max(words[k : k + 2])) for k in range(len(self.stages))
        ]

    @cached_property
    def _tolerances(self) -> list[float]:
        """Of each stage's own arithmetic. An inexact last stage gets half of what the rounding leaves."""
        last = self.tolerance if len(self.stages) == 1 else (self.tolerance + 0.5) / 2
        chosen = [link.tolerance or 1.0 for link in self.stages[:-1]] + [min(self.stages[-1].tolerance or last, last)]
        return [0.5 if design.tap_bits is not None else own for design, own in zip(self._designs, chosen, strict=True)]

    def cut_errors(self, cuts: Sequence[int]) -> list[float]:
        """What each stage adds to the error, in output LSB, if all but the last have these `out_width`s."""
        gains = [_WRITTEN_GAIN if design.written_bank else design.peak_gain for design in self._designs]
        stages = enumerate(zip(self._tolerances, [*cuts, self.out_width], strict=True))
        return [own * math.prod(gains[k + 1 :]) * 2.0 ** (self.out_width - bits) for k, (own, bits) in stages]

    @cached_property
    def cuts(self) -> tuple[int, ...]:
        """Each stage's `out_width`. From those given, the cut that errs most gets a bit until the tolerance holds."""
        cuts = [link.out_width or 2 for link in self.stages[:-1]]
        if self._variable and cuts:
            # Only a cut that keeps all the input's bits gives a constant the same code at every factor.
            cuts[0] = max(cuts[0], self.width)
        while sum(errors := self.cut_errors(cuts)) > self.tolerance:
            cuts[int(np.argmax(errors[:-1]))] += 1
            if max(cuts) > MAX_CUT_BITS:
                raise InputError(f"this tolerance would take over {MAX_CUT_BITS} bits between stages; raise it")
        return (*cuts, self.out_width)

    def _filters(self, takes: Stream, result: Format) -> Sequence[Filter]:
        filters: list[Filter] = []
        form = Format(1) if self.width == 1 else takes.format
        low, high = form.low, form.high
        for k, (before, cut) in enumerate(zip((self.width, *self.cuts), self.cuts, strict=False)):
            design = self._designs[k].resized(
                width=takes.format.bits,
                out_width=takes.format.bits + cut - before,
                tolerance=self._tolerances[k],
                channels=self.channels,
                clocks=self.stage_clocks[k],
                lanes=self.lanes if k == self._laned else 1,
            )
            if k == len(self.stages) - 1:
                return [*filters, Filter(takes, design, result, clips=not result.wraps)]
            low, high = _range_after(design, low, high)
            if (bits := max(2, signed_bits([low, high]))) > _MOST_BITS:
                raise InputError(f"stage {k + 1} would give {bits} bits, over the limit of {_MOST_BITS}")
            filters.append(Filter(takes, design, Format(bits), clips=False))
            takes = filters[-1].gives
        raise AssertionError("a chain has a last stage")

    @cached_property
    def cascade(self) -> Sequence[Rational]:
        each = [stage.design.cascade for stage in self.filters]
        return [own[0] for own in each] if all(each) else ()

    @cached_property
    def _combined(self) -> Rational | None:
        return combined(self.cascade)

    # What can be set at run time.

    @property
    def control(self) -> Control | None:
        return next((design.control for design in self._designs if design.control), None)

    @property
    def step(self) -> int | None:
        return next((design.step for design in self._designs if design.control), None)

    @property
    def structure(self) -> bytes | None:
        if not (self.control or self.reloading):
            return None
        ports = [getattr(self, name) for name in ("width", "out_width", "channels", *PORT_OPTIONS) if name != "gate"]
        stages = [(design.structure or design.fingerprint).hex() for design in self._designs]
        return digest(
            self.core, stages, self.cuts, self._tolerances, ports, self.gate if self.control else self.has_gate
        )

    def inside(self, built: Self) -> Self:
        if len(self.stages) != len(built.stages):
            raise InputError(
                f"it does not fit: it has {len(self.stages)} stages, and the built chain {len(built.stages)}"
            )
        links = []
        for number, (link, own) in enumerate(zip(self.stages, built.stages, strict=True), 1):
            settable = own.design.structure and type(link.design) is type(own.design)
            if not settable and link.design.fingerprint != own.design.fingerprint:
                raise InputError(f"it does not fit: stage {number} is not the built one, which cannot be set")
            links.append(replace(own, design=link.design.inside(own.design)) if settable else own)
        return replace(built, stages=tuple(links), factor=self.factor)

    # What it does.

    @property
    def ratio(self) -> Fraction:
        return self.rates[-1]

    @property
    def label(self) -> str:
        return f"{self.core} ratio={self.ratio} width={self.width}"

    @property
    def description(self) -> str:
        stages = ", ".join(f"{design.core} by {design.ratio}" for design in self._designs)
        up, down = self.ratio.as_integer_ratio()
        if self._variable:
            factors = self._variable.factors
            return f"gives 1 for every `factor` samples, from {factors[0]} to {factors[-1]}"
        if self.control:
            return f"gives a curve at places `step` apart, in samples of its resampler's input: {stages}"
        return f"gives {up} for every {down} samples, with a delay of {self.delay:g} on the faster side: {stages}"

    @property
    def rate_scale(self) -> int | None:
        """A stage's slope is per sample of its own faster side. So here this need be no power of two, nor whole."""
        for design, *rates in zip(self._designs, self.rates, self.rates[1:], strict=False):
            if design.rate_scale:
                return design.rate_scale * float(max(Fraction(1), self.ratio) / max(rates))  # type: ignore[return-value]
        return None

    def output_count(self, inputs: int) -> int:
        return (
            reduce(lambda rows, design: design.output_count(rows), self._designs, inputs // self.channels)
            * self.channels
        )

    def instant_of(self, results: Floats) -> Floats:
        return reduce(lambda places, design: design.instant_of(places), reversed(self._designs), results)

    @property
    def delay(self) -> float:
        """In samples of the faster side, from where one filter at its ratio has its first result."""
        up, down = self.ratio.as_integer_ratio()
        return float(((down - 1) / up - self.instant_of(np.zeros(1))[0]) * max(1, up / down))

    @property
    def flush(self) -> int:
        return max(1, math.ceil(self.delay / max(1, float(self.ratio))))

    @cached_property
    def memory(self) -> int:
        inputs = sum(math.ceil(design.span / rate) for design, rate in zip(self._designs, self.rates, strict=False))
        cycle = self.ratio.denominator if self.ratio.denominator <= _LONGEST_CYCLE else 1
        return -(-inputs // cycle) * cycle

    @property
    def keeps_level(self) -> bool:
        return all(design.keeps_level for design in self._designs)

    @property
    def dc_gains(self) -> Floats:
        return np.prod([design.dc_gains for design in self._designs], axis=0)

    @cached_property
    def peak_gain(self) -> float:
        if self._combined:
            return float(np.abs(self._combined.phases).sum(axis=0).max())
        return math.prod(design.peak_gain for design in self._designs)

    def _weights(self) -> Iterator[tuple[Floats, int]]:
        """For some results in a row: their weights on the inputs, newest first, and that newest input."""
        first, count = self.output_count(self.span * self.channels) // self.channels, self.ratio.numerator
        for result in range(first, first + count, -(-count // 32)):
            weights: Floats = np.ones(1)
            for stage in reversed(self.cascade):
                weights, result = stage.weights_on_inputs(weights, result)
            yield weights, result

    def worst_case(self) -> Integers:
        """Of up to 32 phases; or with a setting, for the first stage alone."""
        if not self.cascade:
            return self.takes.format.rails(self._designs[0].worst_case() > 0)
        weights, newest = max(self._weights(), key=lambda known: np.abs(known[0]).sum())
        rising = np.pad(
            weights[: newest + 1] > 0,
            (-(newest + 1) % min(self.ratio.denominator, self.span), max(0, newest + 1 - len(weights))),
        )[::-1]
        return self.takes.format.rails(np.concatenate([rising, ~rising]))

    @property
    def float_error_lsb(self) -> float:
        terms, gain = sum(design.span + 32 for design in self._designs), math.prod(d.peak_gain for d in self._designs)
        return float(terms * gain * 2.0 ** (self.filters[0].takes.format.bits - self.width + self.out_width - 53))

    def facts(self) -> dict[str, Any]:
        def of(stage: Filter, cut: int) -> dict[str, Any]:
            design = stage.design
            formats = {"bits": stage.result.bits, "out_width": cut, "clocks_per_sample": design.clocks}
            own = {name: value for name, value in design.own_facts().items() if name not in _OF_THE_CHAIN}
            return {"core": design.core, **formats, **own}

        facts: dict[str, Any] = {"ratio": float(self.ratio), "delay": self.delay, "dc_gain": float(self.dc_gains[0])}
        if self.cascade:
            facts["noise_gain"] = float(np.mean([weights @ weights for weights, _ in self._weights()]))
        if self.control:
            facts[self.control.name] = self.control.usual
        if self._variable:
            later = zip(self._designs[1:], self.rates[1:], strict=False)
            memory = sum((design.span - 1) * self.rates[1] / rate for design, rate in later)
            facts |= {"factors": list(self._variable.factors), "settle": self._variable.settling(math.ceil(memory))}
        facts["stages"] = [of(*pair) for pair in zip(self.filters, self.cuts, strict=True)]
        return super().facts() | facts | (self._combined.facts() if self._combined else {})
