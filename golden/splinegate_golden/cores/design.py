"""What all designs have in common."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Integers
from ..errors import InputError
from ..options import OPTIONS, Rule
from ..results import brief
from .arithmetic.formats import Format
from .display import notebook_view
from .filter_design.response import Rational
from .filter_design.tone_errors import ToneWeights
from .model import BitTrueModel, flow_of
from .pacing import Pace
from .pipeline import Pipeline, span_of
from .reloading.registers import Reloading, Write
from .stages.angles import Unwrap
from .stages.filter import Filter
from .stages.formats import Minimum, Recode
from .stages.gate import Gate, GateModel
from .stages.stage import Stage
from .stages.streams import MISSING, Control, Settings, Stream

# The first release's options, which fingerprints count at any value. Never add to these: any other option counts
# only when it differs from its default, so a design that does not use it keeps its fingerprint.
_FIRST_OPTIONS = {
    *("n", "degree", "width", "out_width", "tolerance", "channels", "clocks", "arch", "knots", "stride"),
    *("derivative", "knot", "weights", "order", "agility", "horizon", "read_port"),
}


# A recording is primed for a recursive stage only if that settles within so many samples.
_LONGEST_SETTLING = 1 << 21


def digest(*parts: object) -> bytes:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).digest()[:8]


def option(name: str) -> Any:
    """The default of the field that holds this entry of `OPTIONS`. None stands for one that is worked out later."""
    entry = OPTIONS[name]
    varies = isinstance(entry.default, Rule) or entry.needs or any("default" in own for own in entry.but.values())
    return None if varies else entry.default


# Options that add stages before or after the filter.
PORT_OPTIONS = "gate", "misses", "missing", "wrap", "offset_binary"


@dataclass(frozen=True, kw_only=True, repr=False)
class Design(ABC):
    """One core, described once. Its fields are its options, which `splinegate_golden.options` explains and checks.

    The options give its `pipeline` of stages, and those give its models, its error bound and its gateware.
    """

    core: ClassVar[str]
    # The options that existed in the first release, but that this core got later.
    gained: ClassVar[tuple[str, ...]] = ()
    # The reason why this core cannot take several samples in each clock, or None if it can.
    single_lane: ClassVar[str | None] = None

    width: int = option("width")
    out_width: int = option("out_width")
    tolerance: float = option("tolerance")
    channels: int = option("channels")
    clocks: int = option("clocks")
    lanes: int = option("lanes")
    parallel: bool = option("parallel")
    gate: int | None = option("gate")
    misses: int | None = option("misses")
    missing: bool = option("missing")
    wrap: bool = option("wrap")
    offset_binary: str | None = option("offset_binary")

    def __init_subclass__(cls) -> None:
        # A dataclass would generate a repr that prints every tap, unless its class defines one.
        cls.__repr__ = Design.__repr__  # type: ignore[method-assign]

    def __post_init__(self) -> None:
        own = {field.name for field in fields(self)}
        for name, entry in OPTIONS.items():
            if name in own:
                object.__setattr__(self, name, entry.of(self.core).settled(getattr(self, name), self))
        self._check()
        self._settle()
        self._check_ports()

    def _check(self) -> None:  # noqa: B027
        """Refuse options of this core that are each within their limits but do not go together."""

    def _settle(self) -> None:  # noqa: B027
        """Fill in the options that follow from the checked ones."""

    def _check_ports(self) -> None:
        if self.lanes > 1:
            if self.single_lane:
                raise InputError(f"the {self.core} has no lanes: {self.single_lane}")
            if self.clocks > 1:
                raise InputError(
                    "lanes exclude clocks: that shares a datapath in time, and lanes use it in every clock"
                )
            if self.channels > 1 and not self.parallel:
                raise InputError(
                    "lanes exclude channels that take turns, since lanes use the datapath in every clock; "
                    "--parallel puts the channels side by side"
                )
        if self.parallel and (self.has_gate or self.wrap or self.options.get("read_port")):
            raise InputError(
                "parallel excludes gate, missing, wrap and the read port: those take the channels in turn, so give "
                "each channel a core of its own"
            )
        if self.lanes_in > 1 and self.has_gate:
            raise InputError(
                "input lanes exclude gate and missing: outlier rejection needs each sample before the next"
            )
        if self.out_width == 1 and self.offset_binary in ("out", "both"):
            raise InputError("an output of one bit excludes offset binary: 1 is +1 and 0 is -1 already")
        if self.width == 1:
            for clash, reason in (
                (self.has_gate, "gate and missing: its samples are all at the rails, and head nowhere"),
                (self.wrap, "wrap: each of its steps would be half a turn"),
                (self.takes.format.offset, "offset binary on the input: its one bit has a coding already"),
            ):
                if clash:
                    raise InputError(f"a bit stream excludes {reason}")
        if self.wrap and self.control and self.control.name == "factor":
            raise InputError(
                "a factor excludes wrap: while the factor changes, the output is held and loses count of the turns"
            )
        if self.wrap and not self.keeps_level:
            raise InputError(
                f"wrap needs a DC gain of exactly {0 if self.rate_scale else 1} in every output, or the "
                f"error would grow with each turn; this {self.core} has about {self.dc_gains[0]:.6g}"
            )

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments that give this design again."""
        values = ((field, getattr(self, field.name)) for field in fields(self))
        return {
            field.name: str(value) if isinstance(value, Fraction) else value
            for field, value in values
            if value is not None and (field.name in _FIRST_OPTIONS - {*self.gained} or value != field.default)
        }

    def resized(self, **changes: Any) -> Self:
        """Return a copy with other widths, for use as a stage.

        It is not checked again, since a stage may be wider or narrower than any port.
        """
        other = object.__new__(type(self))
        vars(other).update({field.name: getattr(self, field.name) for field in fields(self)}, **changes)
        return other

    # Its stages.

    @cached_property
    def takes(self) -> Stream:
        """The type of the input stream."""
        form = Format(self.width, self.offset_binary in ("in", "both"), self.wrap)
        beside = (*[MISSING] * self.missing, *self._controls())
        return Stream(form, self.channels, self.lanes_in, beside)

    @property
    def gives(self) -> Stream:
        """The type of the output stream."""
        return self.pipeline.gives

    @cached_property
    def pipeline(self) -> Pipeline:
        """Its stages, from the input port to the output port."""
        stages: list[Stage] = []

        def stream() -> Stream:
            return stages[-1].gives if stages else self.takes

        result = Format(self.out_width, wraps=self.wrap and not self.rate_scale)
        if not self.takes.format.signed:
            stages.append(Recode(stream(), Format(max(self.width, 2), wraps=self.wrap)))
        if self.has_gate:
            stages.append(Gate(stream(), self.gate_limit, self.misses))
        stages += [Minimum(stream(), control) for control in self.takes.controls if control.least]
        if self.wrap:
            stages.append(self._unwrapping(stream(), result))
        else:
            stages += self._stages(stream(), result)
        if self.offset_binary in ("out", "both"):
            stages.append(Recode(stream(), replace(result, offset=True)))
        return Pipeline(stages)

    @abstractmethod
    def _stages(self, takes: Stream, result: Format) -> Sequence[Stage]:
        """Return the core's own stages for the input stream `takes`.

        Any bits of that stream beyond `width` are headroom.
        """

    def _unwrapping(self, takes: Stream, result: Format) -> Unwrap:
        tap_bits = self.tap_bits if result.wraps else None
        span = self.resized(wrap=False).span
        return Unwrap.around(takes, partial(self._stages, result=result), span, tap_bits)

    @property
    def filters(self) -> list[Filter]:
        """Those of its stages that round sums of products."""
        return [part for part in self.pipeline.parts if isinstance(part, Filter)]

    def model(self) -> BitTrueModel:
        """Return a bit-true model in its state after reset."""
        return BitTrueModel(self.pipeline)

    def float_model(self, samples: ArrayLike, *, clip: bool = True, steps: Settings = None) -> Floats:
        """Return the exact results from zero history, in output LSB, in the order in which they leave the core.

        Outlier rejection rounds the samples to integers first. Without `clip`, an angle may be off by whole turns.
        """
        given = np.asarray(np.ma.filled(samples, 0) if self.missing else samples, float)
        results = self.pipeline.exact(flow_of(self.takes, given, samples, steps)).samples
        results = results if given.ndim == 2 or results.shape[1] > 1 else results[:, 0]
        return np.asarray(self.gives.format.limited(results)) if clip else results

    @property
    def error_bound_lsb(self) -> float:
        """The most that any output can differ from the float model's exact result, for any input, in output LSB."""
        return self.pipeline.error_bound_lsb

    # What names it.

    @cached_property
    def fingerprint(self) -> bytes:
        """Eight bytes that differ between designs whose outputs differ. How samples are paced does not change them."""
        options = {name: value for name, value in self.options.items() if name not in Pace._fields}
        return digest(self.core, options, *(part.defining_words() for part in self.pipeline.parts))

    @property
    def label(self) -> str:
        """A few words of ASCII, by which a board names the design that it holds."""
        return f"{self.core} width={self.width}"

    def _shown(self) -> dict[str, str]:
        """The design's options, in a few words each. A chain's stages show only their cores and ratios."""
        shown = {name: brief(value) for name, value in self.options.items()}
        if "stages" in shown:
            shown["stages"] = f"<{', '.join(f'{part.core} by {part.ratio}' for part in self.pipeline.parts)}>"
        return shown

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={text}' for name, text in self._shown().items())})"

    def _repr_html_(self) -> str:
        facts = self._shown() | {"error bound, LSB": brief(self.error_bound_lsb), "fingerprint": self.fingerprint.hex()}
        return notebook_view(f"This {self.core} {self.description}", facts, self.pipeline, self.tone_weights)

    @property
    @abstractmethod
    def description(self) -> str:
        """What the core does, as words that follow its name in a sentence."""

    def facts(self) -> dict[str, Any]:
        """Return the datasheet's entries that depend on the kind of core, as JSON types."""
        return self._register_facts() | self.pipeline.facts()

    def _register_facts(self) -> dict[str, Any]:
        if self.reloading and self.structure:
            return {"structure": self.structure.hex(), "registers": self.reloading.registers.listing()}
        return {}

    # What can be set at run time.

    @property
    def control(self) -> Control | None:
        """The run-time setting that comes with each sample, or None. If there are several, it is the first."""
        return None

    def _controls(self) -> Sequence[Control]:
        """All the run-time settings that come with each sample."""
        return [self.control] if self.control else []

    @property
    def as_built(self) -> Self:
        """The design from which the gateware is built. It is the same for every run-time factor."""
        return self

    @cached_property
    def reloading(self) -> Reloading | None:
        """How the core's coefficients are reloaded, or None if they are fixed."""
        bank = next((stage.design.written_bank for stage in self.filters if stage.design.written_bank), None)
        return Reloading(bank, self.gate_limit) if bank else None

    @property
    def structure(self) -> bytes | None:
        """Eight bytes that are the same for all designs that one built core can run, or None if nothing can be set at
        run time.
        """
        return None

    @property
    def settings(self) -> list[Write]:
        """The register writes that make a board with the same `structure` run this design."""
        held = [(control.address, control.usual) for control in self.takes.controls]
        return held + (self.reloading.writes() if self.reloading else [])

    def inside(self, built: Self) -> Self:
        """Return this design as the core `built` runs it. Raise `InputError` if it does not fit."""
        loaded = replace(self, **{name: getattr(built, name) for name in ("clocks", "parallel", *PORT_OPTIONS)})
        if loaded.structure != built.structure:
            raise InputError(f"it does not fit: the built {built.core} has another kernel, width or number of channels")
        return loaded

    def model_with(self, words: Integers) -> BitTrueModel:
        """Return the bit-true model of a reloadable core that has been loaded with other coefficient words."""
        assert self.reloading
        other = self.resized()
        vars(other.filters[-1].design)["bank"] = self.reloading.bank._replace(words=words)
        return other.model()

    # What the core is able to do.

    @property
    def predicts(self) -> int | None:
        """How many samples after the newest input the result lies, or None unless the core is a predictor."""
        return None

    @property
    def rate_scale(self) -> int | None:
        """The power of two by which a rate output exceeds the slope per sample of the faster side.

        None for other outputs.
        """
        return None

    @property
    def has_gate(self) -> bool:
        return self.gate is not None or self.missing

    @property
    def gate_limit(self) -> int | None:
        """The outlier threshold in input LSB, clamped to the input's range."""
        return None if self.gate is None else min(self.gate, self.takes.format.codes - 1)

    def gates(self, channels: int) -> list[GateModel]:
        return Gate(self.takes, self.gate, self.misses).gates(channels)

    @property
    def takes_missing(self) -> bool:
        """Whether each sample comes with a flag that may mark it as missing."""
        return self.missing

    @property
    def step(self) -> int | None:
        """The value of the step port that gives the design's ratio, or None if the core has no such port."""
        return None

    @property
    def lanes_in(self) -> int:
        """The samples in each word of the input, with those of all channels counted."""
        rows = 1 if self.lanes == 1 else max(1, int(self.lanes / max(Fraction(1), self.ratio)))
        return rows * (self.channels if self.parallel else 1)

    @property
    def lanes_out(self) -> int:
        """The results in each word of the output, with those of all channels counted."""
        rows = 1 if self.lanes == 1 else max(1, int(self.lanes * min(Fraction(1), self.ratio)))
        return rows * (self.channels_after(self.channels) if self.parallel else 1)

    def channels_after(self, channels: int) -> int:
        """Return the channels that it gives if it takes so many."""
        return channels

    def padding(self, rows: int) -> int:
        """Return the rows to add to so many rows of input, so that no result waits for the rest of the last word."""
        spare = rows % self.takes.rows
        return -rows % self.takes.rows if self._output_rows(rows) > self._output_rows(rows - spare) else 0

    @property
    def tone_weights(self) -> ToneWeights | None:
        """The weights from which a rate converter's error on pure tones follows, or None for other cores."""
        return None

    @property
    def cascade(self) -> Sequence[Rational]:
        """The FIR filters that give its exact results in turn. It is empty if taps do not define them."""
        return self.pipeline.cascade

    @property
    def word_bits(self) -> int:
        """The bits of one input word: the sample, and its missing flag if it has one."""
        return self.width + self.missing

    @property
    def knot_spacing(self) -> int | None:
        """The distance between knots in samples of the faster side, if they are evenly spaced."""
        return None

    @property
    def curves(self) -> int:
        """How many results come together for one channel, such as all the knots of a window."""
        return 1

    # Its timing. `Pipeline` composes these from the stages.

    @property
    def ratio(self) -> Fraction:
        """The results of one curve for each input of a channel."""
        return self.pipeline.ratio

    @property
    def input_clocks(self) -> Fraction:
        """The clocks from one word of the input to the next, at full rate."""
        return self.clocks * max(Fraction(1), self.gives.rate)

    @property
    def memory(self) -> int:
        """The inputs of a channel that fill the core's history after a reset."""
        return self.pipeline.memory

    @property
    def priming(self) -> int:
        """How many copies of a recording's first sample are sent ahead of it, to fill the history.

        It is 0 if a constant does not give a constant, as with a mixer, whose phase must be 0 at the first sample.
        """
        settling = self.pipeline.settling
        return 0 if self.pipeline.dc_gains is None else self.memory + settling * (settling <= _LONGEST_SETTLING)

    @property
    def span(self) -> int:
        """The inputs of a channel that one result can depend on."""
        return span_of(self.memory, self.ratio)

    def _output_rows(self, rows: int) -> int:
        return self.output_count(rows * self.channels) // self.gives.channels

    @property
    def warmup(self) -> int:
        """The results of one channel that come while the history fills, and any recursive stage settles."""
        return self._output_rows(self.memory + self.pipeline.settling)

    def output_count(self, inputs: int) -> int:
        """Return how many results so many inputs complete, with all channels counted on both sides."""
        return self.pipeline.output_count(inputs)

    def instant_of(self, results: Floats) -> Floats:
        """Return the instants that a channel's results with these indices describe, in inputs from the reset."""
        return self.pipeline.instant_of(results)

    def instants(self, inputs: int) -> Floats:
        """Return the instant of each result of so many inputs after the `priming`, in samples from their first."""
        first, stop = map(self._output_rows, (self.priming, self.priming + inputs))
        return self.instant_of(np.arange(first, stop, dtype=float)) - self.priming

    @property
    def flush(self) -> int:
        """For a rate converter, the further inputs that bring its results up to the last real input; else 0."""
        return 0

    # Its gain and its arithmetic.

    @property
    def tap_bits(self) -> int | None:
        """The fraction bits of its taps, if those are binary fractions and its sums are exact; else None."""
        return None

    @property
    def keeps_level(self) -> bool:
        """Whether a constant added to the input is added to every result, or for a slope, changes no result."""
        return self.pipeline.keeps_level

    @property
    def float_error_lsb(self) -> float:
        """The most that rounding in float64 can add to the float model's own result, in output LSB."""
        return self.pipeline.float_error_lsb

    @property
    def dc_gains(self) -> Floats:
        """Each curve's gain for a constant. It is NaN if a constant does not give a constant."""
        return np.full(self.curves, np.nan) if (gains := self.pipeline.dc_gains) is None else gains

    @property
    def peak_gain(self) -> float:
        """The greatest ratio of an output's magnitude to the input's peak magnitude."""
        return self.pipeline.peak_gain

    def worst_case(self) -> Integers:
        """Return the input, at the rails, that drives one result furthest up; and then the one that drives it down."""
        return self.pipeline.worst_case()
