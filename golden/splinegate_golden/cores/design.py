"""What all designs have in common."""

import hashlib
import json
import math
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
from ..notebook import Chart, as_html
from ..options import OPTIONS, Rule
from ..results import brief
from .arithmetic.formats import Format
from .model import BitTrueModel, flow_of
from .rates.rational import Rational, response_curve
from .rates.tones import ToneWeights
from .reloading.registers import Reloading, Write
from .stages.angles import Unwrap
from .stages.filter import Filter
from .stages.gate import Gate, GateModel
from .stages.stage import Limit, Recode, Stage, error_of, in_turn
from .stages.streams import MISSING, Control, Stream

# The first release's options, which fingerprints count at any value. Never add to these: any other option counts
# only when it differs from its default, so a design that does not use it keeps its fingerprint.
_FIRST_OPTIONS = {
    *("n", "degree", "width", "out_width", "tolerance", "channels", "clocks", "arch", "knots", "stride"),
    *("derivative", "knot", "weights", "order", "agility", "horizon", "read_port"),
}


def digest(*parts: object) -> bytes:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).digest()[:8]


def option(name: str) -> Any:
    """The default of the field that holds this entry of `OPTIONS`. None stands for one that is worked out later."""
    entry = OPTIONS[name]
    varies = isinstance(entry.default, Rule) or entry.needs or any("default" in own for own in entry.but.values())
    return None if varies else entry.default


# Those that put stages around the core's own.
PORT_OPTIONS = "gate", "misses", "missing", "wrap", "offset_binary"


@dataclass(frozen=True, kw_only=True, repr=False)
class Design(ABC):
    """One core, described once. Its fields are its options, which `splinegate_golden.options` explains and checks.

    The options give its `pipeline` of stages, and those give its models, its error bound and its gateware.
    """

    core: ClassVar[str]
    # Options of the first release that this core has gained since.
    gained: ClassVar[tuple[str, ...]] = ()
    # Why it cannot have lanes, unless it can.
    single_lane: ClassVar[str | None] = None

    width: int = option("width")
    out_width: int = option("out_width")
    tolerance: float = option("tolerance")
    channels: int = option("channels")
    clocks: int = option("clocks")
    lanes: int = option("lanes")
    gate: int | None = option("gate")
    misses: int | None = option("misses")
    missing: bool = option("missing")
    wrap: bool = option("wrap")
    offset_binary: str | None = option("offset_binary")

    def __init_subclass__(cls) -> None:
        # A dataclass writes its own, with every tap, unless its class has one.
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
        """Refuse the core's own options, if they are within their limits but do not go together."""

    def _settle(self) -> None:  # noqa: B027
        """Fill in the options that follow from the checked ones."""

    def _check_ports(self) -> None:
        if self.lanes > 1:
            if self.single_lane:
                raise InputError(f"the {self.core} has no lanes: {self.single_lane}")
            for name in ("channels", "clocks"):
                if getattr(self, name) > 1:
                    raise InputError(f"lanes exclude {name}: those share a datapath in time, and lanes need all of it")
        if self.lanes_in > 1 and self.has_gate:
            raise InputError("input lanes exclude gate and missing: the gate judges each sample by the one before it")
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
                "a factor excludes wrap: while it keeps changing a result is held, for more turns than can be counted"
            )
        if self.wrap and not self.keeps_level:
            raise InputError(
                f"wrap needs a gain for a constant of exactly {0 if self.rate_scale else 1} in every output, or the "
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
        """A copy for a stage. It is not checked again, since a stage may be wider or narrower than any port."""
        other = object.__new__(type(self))
        vars(other).update({field.name: getattr(self, field.name) for field in fields(self)}, **changes)
        return other

    # Its stages.

    @cached_property
    def takes(self) -> Stream:
        """The input port's type."""
        form = Format(self.width, self.offset_binary in ("in", "both"), self.wrap)
        beside = (*[MISSING] * self.missing, *filter(None, [self.control]))
        return Stream(form, self.channels, self.lanes_in, beside)

    @property
    def gives(self) -> Stream:
        """The output port's type."""
        return self.pipeline[-1].gives

    @cached_property
    def pipeline(self) -> tuple[Stage, ...]:
        stages: list[Stage] = []

        def stream() -> Stream:
            return stages[-1].gives if stages else self.takes

        result = Format(self.out_width, wraps=self.wrap and not self.rate_scale)
        if not self.takes.format.signed:
            stages.append(Recode(stream(), Format(max(self.width, 2), wraps=self.wrap)))
        if self.has_gate:
            stages.append(Gate(stream(), self.gate_limit, self.misses))
        if self.control and self.control.least:
            stages.append(Limit(stream()))
        if self.wrap:
            stages.append(self._unwrapping(stream(), result))
        else:
            stages += self._filters(stream(), result)
        if self.offset_binary in ("out", "both"):
            stages.append(Recode(stream(), replace(result, offset=True)))
        return tuple(stages)

    @abstractmethod
    def _filters(self, takes: Stream, result: Format) -> Sequence[Filter]:
        """The core's own stages. The bits that `takes` has beyond `width` are headroom."""

    def _unwrapping(self, takes: Stream, result: Format) -> Unwrap:
        tap_bits = self.tap_bits if result.wraps else None
        return Unwrap.around(takes, partial(self._filters, result=result), self.span, tap_bits)

    @property
    def filters(self) -> list[Filter]:
        return [part for stage in self.pipeline for part in stage.parts if isinstance(part, Filter)]

    def model(self) -> BitTrueModel:
        """A bit-true model, fresh from reset."""
        return BitTrueModel(self)

    def float_model(self, samples: ArrayLike, *, clip: bool = True, steps: ArrayLike | None = None) -> Floats:
        """The exact results from zero history, in output LSB, in the order that they leave the core.

        A gate rounds the samples to integers. Without `clip`, an angle is right but for whole turns.
        """
        given = np.asarray(np.ma.filled(samples, 0) if self.missing else samples, float)
        results = in_turn(stage.exact for stage in self.pipeline)(flow_of(self.takes, given, samples, steps)).samples
        results = results if given.ndim == 2 else results[:, 0]
        return np.asarray(self.gives.format.limited(results)) if clip else results

    @cached_property
    def error_bound_lsb(self) -> float:
        """The most that any output can differ from the float model's exact result, for any input."""
        return error_of(self.pipeline)

    # What names it.

    @cached_property
    def fingerprint(self) -> bytes:
        """Eight bytes that differ between designs whose outputs differ. Folding and lanes do not change them."""
        options = {name: value for name, value in self.options.items() if name not in ("clocks", "lanes")}
        return digest(self.core, options, *(stage.design.defining_words() for stage in self.filters))

    @property
    def label(self) -> str:
        """A few words of ASCII, by which a board names the design that it holds."""
        return f"{self.core} width={self.width}"

    def _shown(self) -> dict[str, str]:
        """Its options in a few words each; of a chain's stages, only the cores and their ratios."""
        shown = {name: brief(value) for name, value in self.options.items()}
        if "stages" in shown:
            shown["stages"] = f"<{', '.join(f'{one.design.core} by {one.design.ratio}' for one in self.filters)}>"
        return shown

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={text}' for name, text in self._shown().items())})"

    def _repr_html_(self) -> str:
        if self.cascade:
            curve = {"response": response_curve(self.cascade, float(self.ratio))}
            chart = Chart("cycles per input sample", "gain, dB", curve)
        elif self.tone_weights:
            f = np.linspace(0, 0.5, 1000)[1:]
            errors = 20 * np.log10(np.maximum(self.tone_weights.errors(f), 1e-8))
            chart = Chart("cycles per input sample", "a tone's error, dB", {"error": (f, errors)})
        else:
            results = self.float_model(np.eye(2 * self.span, 1).repeat(self.channels, axis=1), clip=False)[:, 0]
            chart = Chart("result", "impulse response", {"response": (np.arange(len(results)), results)})
        facts = self._shown() | {"error bound, LSB": brief(self.error_bound_lsb), "fingerprint": self.fingerprint.hex()}
        return as_html(f"This {self.core} {self.description}", facts, chart)

    @property
    @abstractmethod
    def description(self) -> str:
        """What it does, to follow its name in a sentence."""

    def facts(self) -> dict[str, Any]:
        """The datasheet's entries that belong to this kind of core, as JSON types."""
        if self.reloading and self.structure:
            return {"structure": self.structure.hex(), "registers": self.reloading.registers.listing()}
        return {}

    # What can be set at run time.

    @property
    def control(self) -> Control | None:
        """The setting that comes with each sample, if there is one."""
        return None

    @property
    def as_built(self) -> Self:
        """The design of its gateware, which is the same whatever factor this one describes."""
        return self

    @cached_property
    def reloading(self) -> Reloading | None:
        """How its coefficients are written, if they can be."""
        bank = self.filters[-1].design.written_bank
        return Reloading(bank, self.gate_limit) if bank else None

    @property
    def structure(self) -> bytes | None:
        """If the core can be set at run time: eight bytes that the designs which one core can run have in common."""
        return None

    @property
    def settings(self) -> list[Write]:
        """The writes that make a board of its structure run it."""
        held = [(self.control.address, self.control.usual)] if self.control else []
        return held + (self.reloading.writes() if self.reloading else [])

    def inside(self, built: Self) -> Self:
        """This design as the core `built` runs it. Raises `InputError` if it does not fit."""
        loaded = replace(self, **{name: getattr(built, name) for name in ("clocks", *PORT_OPTIONS)})
        if loaded.structure != built.structure:
            raise InputError(f"it does not fit: the built {built.core} has another kernel, width or number of channels")
        return loaded

    def model_with(self, words: Integers) -> BitTrueModel:
        """The bit-true model of a reloadable core with other words."""
        assert self.reloading
        other = self.resized()
        vars(other.filters[-1].design)["bank"] = self.reloading.bank._replace(words=words)
        return other.model()

    # What the core is able to do.

    @property
    def predicts(self) -> int | None:
        """How many samples after the newest input the result lies, if the core is there to predict."""
        return None

    @property
    def rate_scale(self) -> int | None:
        """A rate output is the slope per sample of the faster side, times this power of two. None for other outputs."""
        return None

    @property
    def has_gate(self) -> bool:
        return self.gate is not None or self.missing

    @property
    def gate_limit(self) -> int | None:
        """No two samples are further apart than the largest."""
        return None if self.gate is None else min(self.gate, self.takes.format.codes - 1)

    def gates(self, channels: int) -> list[GateModel]:
        return Gate(self.takes, self.gate, self.misses).gates(channels)

    @property
    def takes_missing(self) -> bool:
        """Whether each sample comes with a flag that may mark it as missing."""
        return self.missing

    @property
    def step(self) -> int | None:
        """If each sample comes with the distance between outputs: the one for the design's ratio."""
        return None

    @property
    def lanes_in(self) -> int:
        """Samples in each word of the input."""
        return self.lanes if self.ratio <= 1 else 1

    @property
    def lanes_out(self) -> int:
        return self.lanes if self.ratio > 1 else 1

    @property
    def tone_weights(self) -> ToneWeights | None:
        """If the core is there to change the rate: what it does to tones."""
        return None

    @property
    def cascade(self) -> Sequence[Rational]:
        """The filters that give its results in turn, if taps define it."""
        return ()

    @property
    def word_bits(self) -> int:
        """Bits of a sample with its flag."""
        return self.width + self.missing

    @property
    def knot_spacing(self) -> int | None:
        """Samples of the faster side between knots, if they are evenly spaced."""
        return None

    @property
    def curves(self) -> int:
        """How many results come together for one channel, such as all the knots of a window."""
        return 1

    # Its time.

    @property
    @abstractmethod
    def ratio(self) -> Fraction:
        """Results of one curve for each input."""

    @property
    def input_clocks(self) -> Fraction:
        """From one word of the input to the next, at full rate."""
        return self.clocks * max(Fraction(1), self.gives.rate)

    @property
    @abstractmethod
    def memory(self) -> int:
        """How many inputs after reset it takes to fill the core's history."""

    @property
    def priming(self) -> int:
        """How many times a recording's first sample is sent ahead of it: `memory` or more."""
        return self.memory

    @property
    def span(self) -> int:
        """How many inputs of a channel it takes until a result depends on them alone."""
        return self.memory + math.ceil(1 / self.ratio)

    @property
    def warmup(self) -> int:
        """The outputs of one channel that come while the history fills."""
        return self.output_count(self.memory * self.channels) // self.channels

    @abstractmethod
    def output_count(self, inputs: int) -> int:
        """How many outputs this many inputs give, all channels counted."""

    @abstractmethod
    def instant_of(self, results: Floats) -> Floats:
        """What instant these results of a channel describe. Both count from reset: in outputs, and in inputs."""

    def instants(self, inputs: int) -> Floats:
        """What instant each result describes, for this many inputs after `priming`, in samples from their first."""
        first, stop = (
            self.output_count(rows * self.channels) // self.channels for rows in (self.priming, self.priming + inputs)
        )
        return self.instant_of(np.arange(first, stop, dtype=float)) - self.priming

    @property
    def flush(self) -> int:
        """If it is there to convert a rate: how many more inputs it takes until the results reach the last one."""
        return 0

    # Its arithmetic.

    @property
    def tap_bits(self) -> int | None:
        """If its sums are exact, for taps that are binary fractions: their fraction bits."""
        return None

    @property
    def keeps_level(self) -> bool:
        """Whether a constant that is added to the input is added to every result; or for a rate, changes none."""
        return True

    @property
    @abstractmethod
    def float_error_lsb(self) -> float:
        """The most that rounding in float64 can add to the float model's own result."""

    @property
    @abstractmethod
    def dc_gains(self) -> Floats:
        """For each curve."""

    @property
    @abstractmethod
    def peak_gain(self) -> float:
        """The most that any input can be amplified."""

    @abstractmethod
    def worst_case(self) -> Integers:
        """The input, at the rails, that drives one output furthest up; then the one that drives it down."""
