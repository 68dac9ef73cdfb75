"""Cores in a row, as one core: with one error bound, one datasheet and one module."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, reduce
from itertools import accumulate
from operator import mul
from typing import Any, Self

import numpy as np

from ..errors import InputError
from ..options import OPTIONS
from .arithmetic.formats import Format
from .arithmetic.integers import signed_bits
from .design import PORT_OPTIONS, Design, digest, option
from .links import MAX_CUT_BITS, Link
from .pacing import Pace, stage_paces
from .pipeline import span_of
from .rates.variable_cic import VariableCicDesign
from .single import SingleDesign, SummingDesign
from .stages.formats import repacked
from .stages.stage import Stage
from .stages.streams import Control, Stream
from .wording import rate_change, stages_in_words

MAX_MEMORY = 1 << 24
_MOST_BITS = 60
# An output of fewer bits than these needs a noise shaper.
LEAST_PLAIN_BITS = 4
# Written taps may have any gain. The word lengths before them are planned for this much.
_WRITTEN_GAIN = 4.0
# These keys of a stage's datasheet are stated once for the whole chain, or left out.
_OF_THE_CHAIN = "stages", "tones", "factor", "factors", "settle"


@dataclass(frozen=True, kw_only=True)
class ChainDesign(Design):
    """Cores in a row. `stages` are designs, or tables of a `core` and its options.

    The chain chooses the stages' widths and clocks. Only the last stage clips, or the one before a noise shaper. The
    rounding between two stages adds its error times the peak gain of all later stages.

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
        OPTIONS["stages"].limits.checked("stages", self.stages, self)
        object.__setattr__(self, "stages", tuple(Link.of(one, number) for number, one in enumerate(self.stages, 1)))
        super().__post_init__()

    def _check(self) -> None:
        if self.factor is not None and not self._variable:
            raise InputError("this chain has no factor to set; design gives one with --lowest")
        designs = self._designs
        if any(design.shapes_noise for design in designs[:-1]):
            raise InputError("a noise shaper must be a chain's last stage: a filter after it would undo its work")
        if self.out_width < LEAST_PLAIN_BITS and not designs[-1].shapes_noise:
            raise InputError(f"out-width must be {LEAST_PLAIN_BITS} or more, unless the last stage is a noise shaper")
        if any(design.written_bank for design in designs[:-1]):
            raise InputError(
                "only a chain's last stage can be reloadable: loaded taps may saturate, and no other stage can"
            )
        names = [control.name for control in self._controls()]
        if len(set(names)) < len(names):
            raise InputError(
                "a chain has one port for each kind of setting; keep one mixer, and make all resamplers but one exact"
            )
        if sum(bool(design.rate_scale) for design in designs) > 1:
            raise InputError("only one stage of a chain can give a rate")
        for number, (design, pace) in enumerate(zip(designs, self.paces, strict=True), 1):
            try:
                if pace.lanes > 1:
                    replace(design, lanes=pace.lanes, parallel=pace.parallel)
            except InputError as error:
                raise InputError(f"stage {number} needs {pace.lanes} lanes, but {error}") from None
        if self.clocks < self.least_clocks:
            raise InputError(
                "a stage runs faster than the chain's ports, or its taps need more clocks than those leave it, "
                f"so clocks must be {self.least_clocks} or more"
            )
        if (inputs := sum(design.span / rate for design, rate in zip(designs, self.rates, strict=False))) > MAX_MEMORY:
            raise InputError(f"a result would depend on {int(inputs):,} inputs, over the limit of {MAX_MEMORY:,}")
        assert self.cuts  # a tolerance that cannot be had is refused now

    @property
    def options(self) -> dict[str, Any]:
        return super().options | {"stages": [link.options for link in self.stages]}

    # Its stages.

    @cached_property
    def _designs(self) -> list[SingleDesign]:
        """The stages' designs at their default widths."""
        designs = [link.design.resized(wrap=True) if self.wrap else link.design for link in self.stages]
        for k, design in enumerate(designs):
            if not isinstance(design, VariableCicDesign):
                continue
            if any(one.ratio != 1 or isinstance(one, SummingDesign) for one in designs[:k]):
                raise InputError("a CIC filter whose length is set at run time must be a chain's first filter")
            if any(one.ratio.numerator > 1 for one in designs[k + 1 :]):
                raise InputError(
                    "after a length that is set at run time, stages may only lower the rate, by whole numbers"
                )
            designs[k] = design.before(math.prod(one.ratio.denominator for one in designs[k + 1 :]), self.factor)
        return designs

    @property
    def _variable(self) -> VariableCicDesign | None:
        return next((design for design in self._designs if isinstance(design, VariableCicDesign)), None)

    @property
    def least_channels(self) -> int:
        """The channels of one signal at the input: two if a mixer takes I and Q, and else one."""
        first = next((one for one in self._designs if one.channels > 1 or one.channels_after(1) > 1), None)
        return first.channels if first else 1

    @cached_property
    def as_built(self) -> Self:
        return self if self.factor is None else replace(self, factor=None)

    @property
    def rates(self) -> list[Fraction]:
        """The sample rate before each stage and after the last, relative to the input's rate."""
        return list(accumulate((design.ratio for design in self._designs), mul, initial=Fraction(1)))

    @property
    def least_clocks(self) -> int:
        """The fewest clocks for each sample on the faster port that leave every stage one for each of its own."""
        channels = self._channel_counts
        in_turn = [1 if self.parallel else count for count in channels]
        port_words = max(Fraction(in_turn[0]), self.rates[-1] * in_turn[-1])
        # Channels that a stage makes may stand side by side.
        words = [rate * min(count, in_turn[0], in_turn[-1]) for rate, count in zip(self.rates, in_turn, strict=True)]
        for_the_last = self.rates[-1] * in_turn[-1] * self._designs[-1].least_clocks_for(self.out_width)
        return max(math.ceil(count / port_words) for count in [*words, for_the_last])

    @property
    def _channel_counts(self) -> list[int]:
        """The channels before each stage and after the last."""
        return list(accumulate(self._designs, lambda count, one: one.channels_after(count), initial=self.channels))

    def channels_after(self, channels: int) -> int:
        return reduce(lambda count, design: design.channels_after(count), self._designs, channels)

    @cached_property
    def paces(self) -> list[Pace]:
        """Each stage's clocks, lanes and order of channels."""
        return stage_paces(Pace(self.clocks, self.lanes, self.parallel), self.as_built.rates, self._channel_counts)

    @property
    def stage_clocks(self) -> list[int]:
        """The clocks that each stage has for one word on its faster side."""
        return [pace.clocks for pace in self.paces]

    @property
    def _rounded(self) -> list[SingleDesign]:
        """The stages that round their results within the tolerance. That is all of them but a noise shaper."""
        return [design for design in self._designs if not design.shapes_noise]

    @property
    def resolution(self) -> int:
        """The bits in whose LSB the tolerance counts: the output's, or those that a noise shaper can tell apart."""
        return self._designs[-1].resolution(self.out_width)

    @cached_property
    def tolerances(self) -> list[float]:
        """Each stage's tolerance for its own arithmetic.

        An inexact last stage gets half of what the rounding leaves.
        """
        last = self.tolerance if len(self.stages) == 1 else (self.tolerance + 0.5) / 2
        chosen = [link.tolerance or 1.0 for link in self.stages[:-1]] + [min(self.stages[-1].tolerance or last, last)]
        return [0.5 if design.tap_bits is not None else own for design, own in zip(self._designs, chosen, strict=True)]

    def cut_errors(self, cuts: Sequence[int], tolerances: Sequence[float] = ()) -> list[float]:
        """Return what each stage adds to the error, in the tolerance's LSB, if all but the last have these widths.

        `tolerances` stand in for the stages' own.
        """
        gains = [_WRITTEN_GAIN if design.written_bank else design.peak_gain for design in self._rounded]
        stages = zip(range(len(gains)), tolerances or self.tolerances, [*cuts, self.out_width], strict=False)
        return [own * math.prod(gains[k + 1 :]) * 2.0 ** (self.resolution - bits) for k, own, bits in stages]

    @property
    def least_cuts(self) -> list[int]:
        """The fewest bits that each stage but the last may give.

        A constant gives the same code at every decimation factor only if a variable CIC filter keeps all the input's.
        """
        return [max(2, self.width * isinstance(design, VariableCicDesign)) for design in self._designs[:-1]]

    @cached_property
    def cuts(self) -> tuple[int, ...]:
        """Each stage's output width in bits.

        The stage whose rounding errs most gets one more bit until the tolerance holds.
        """
        cuts = [max(least, link.out_width or 0) for least, link in zip(self.least_cuts, self.stages, strict=False)]
        while sum(errors := self.cut_errors(cuts)) > self.tolerance:
            cuts[int(np.argmax(errors[: len(cuts)]))] += 1
            if max(cuts) > MAX_CUT_BITS:
                raise InputError(f"this tolerance would take over {MAX_CUT_BITS} bits between stages; raise it")
        return (*cuts, self.out_width)

    def _stages(self, takes: Stream, result: Format) -> Sequence[Stage]:
        stages: list[Stage] = []
        form = Format(1) if self.width == 1 else takes.format
        low, high = form.low, form.high
        for k, (before, cut) in enumerate(zip((self.width, *self.cuts), self.cuts, strict=False)):
            design = self._designs[k].resized(
                width=takes.format.bits,
                out_width=takes.format.bits + cut - before,
                tolerance=self.tolerances[k],
                channels=takes.channels,
                **self.paces[k]._asdict(),
            )
            if takes.channels > 1 and not all(pace.parallel for pace in self.paces[k + 1 : k + 2]):
                design = design.giving_turns()
            design, is_last = design.at_its_pace(), k == len(self.stages) - 1
            if is_last or self._designs[k + 1].shapes_noise:
                stages += design.packed_stage(takes, result if is_last else Format(cut), clips=not result.wraps)
            else:
                # An inner stage gets the bits that hold its results for any input, so it never clips.
                low, high = design.packed_stage(takes, Format(_MOST_BITS), clips=False)[-1].range_after(low, high)
                if (bits := max(2, signed_bits([low, high]))) > _MOST_BITS:
                    raise InputError(f"stage {k + 1} would give {bits} bits, over the limit of {_MOST_BITS}")
                stages += design.packed_stage(takes, Format(bits), clips=False)
            takes = stages[-1].gives
        return repacked(stages, self.lanes_out)

    # What can be set at run time.

    @property
    def control(self) -> Control | None:
        return next(iter(self._controls()), None)

    def _controls(self) -> Sequence[Control]:
        return [control for design in self._designs for control in design._controls()]

    @property
    def step(self) -> int | None:
        return next((design.step for design in self._designs if design.step and design.control), None)

    @property
    def structure(self) -> bytes | None:
        if not (self.control or self.reloading):
            return None
        ports = [getattr(self, name) for name in ("width", "out_width", "channels", *PORT_OPTIONS) if name != "gate"]
        stages = [(design.structure or design.fingerprint).hex() for design in self._designs]
        return digest(
            self.core, stages, self.cuts, self.tolerances, ports, self.gate if self.control else self.has_gate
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
        """The results for each input of a channel. The pipeline's clocks follow from it, so it cannot wait for that."""
        return self.rates[-1]

    @property
    def label(self) -> str:
        return f"{self.core} ratio={self.ratio} width={self.width}"

    @property
    def description(self) -> str:
        if self._variable:
            job = f"decimates by a factor from {self._variable.factors[0]} to {self._variable.factors[-1]}"
        else:
            job = "resamples by a ratio that is set at run time" if self.step else rate_change(self.ratio)
        return f"{job}, with {stages_in_words(self.pipeline.parts)}"

    @property
    def rate_scale(self) -> int | None:
        """The scale of a rate output.

        A stage's slope is per sample of its own faster side, so this need not be a power of two.
        """
        for design, *rates in zip(self._designs, self.rates, self.rates[1:], strict=False):
            if design.rate_scale:
                return design.rate_scale * float(max(Fraction(1), self.ratio) / max(rates))  # type: ignore[return-value]
        return None

    @property
    def delay(self) -> float:
        """How far the instant that a result describes lies behind the newest input, in samples of the faster side."""
        return self.pipeline.delay

    @property
    def flush(self) -> int:
        return max(1, math.ceil(self.delay / max(1, float(self.ratio))))

    def facts(self) -> dict[str, Any]:
        facts, parts = super().facts(), self.pipeline.parts
        if self._variable:
            after = 1 + self._designs.index(self._variable)
            later = zip(parts[after:], self.rates[after:], strict=False)
            spans = ((span_of(part.memory + part.settling, part.ratio) - 1) / rate for part, rate in later)
            memory = sum(spans) * self.rates[after]
            facts |= {"factors": list(self._variable.factors), "settle": self._variable.settling(math.ceil(memory))}
        facts["stages"] = [
            {"core": part.core, "bits": part.gives.format.bits, "out_width": cut, "clocks_per_sample": clocks}
            | {"word_in": part.takes.lanes, "word_out": part.gives.lanes}
            | {name: value for name, value in part.facts().items() if name not in _OF_THE_CHAIN}
            for part, cut, clocks in zip(parts, self.cuts, self.stage_clocks, strict=True)
        ]
        return facts
