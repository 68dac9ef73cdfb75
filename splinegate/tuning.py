"""Both predicting cores for a recording, with the word length, the scaling and the gate that it needs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Generic, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from splinegate_golden.arrays import Floats, Integers
from splinegate_golden.cores import Design, ExtrapolatorDesign, PredictorDesign
from splinegate_golden.cores.tuning.halves import halves_of
from splinegate_golden.cores.tuning.runs import learn_predictor, relearn_predictor
from splinegate_golden.cores.tuning.scores import Tuning, beside_rivals
from splinegate_golden.cores.tuning.spikes import find_spikes
from splinegate_golden.cores.tuning.validation import DesignT, Learned, Lesson, filtered, rms
from splinegate_golden.cores.tuning.window import learn_extrapolator, smallest_extrapolator
from splinegate_golden.errors import InputError, finite, note, whole
from splinegate_golden.options import MAX_CLOCKS, MAX_EDGE, MAX_RUNS
from splinegate_rtl.facts import arithmetic_of, datasheet, latency_of, warn_of_lead

from .processing import Applied, apply_scaled, as_grid, fit_range
from .reading.grid import Grid
from .scaling import Scaling

# The next recording will not keep to this one's range.
_HEADROOM = 1.25
# The extrapolator is the larger and the later of the two, so it must be this much more exact in every block.
_PREFERENCE = 1.05
# Past this optimism the signal drifts or the recording is short, and the design with fewer weights is safer.
_STEADY = 1.05
_NAMED_SPIKES = 8
RIVALS = {
    "predictor": "the predictor",
    "tuned": "the extrapolator",
    "linear": "a free linear predictor",
    "kalman": "a steady-state Kalman filter",
    "polynomial": "the best sliding polynomial",
    "thesis": "the thesis's weights",
    "hold": "holding the last value",
}


class Built(NamedTuple):
    """A reloadable core that exists already, and the range of its inputs."""

    design: ExtrapolatorDesign | PredictorDesign
    limits: tuple[float, float] | None

    @classmethod
    def checked(cls, design: Design, limits: tuple[float, float] | None, fixed: dict[str, Any]) -> "Built":
        if not isinstance(design, ExtrapolatorDesign | PredictorDesign) or not design.reloadable:
            raise InputError("tune --for needs a predictor or an extrapolator that was built with --reloadable")
        if settled := sorted(fixed.keys() - {"order", "gate"}):
            raise InputError(f"the built core settles {', '.join(settled)}; leave that out beside --for")
        return cls(design, limits)

    @property
    def options(self) -> dict[str, Any]:
        names = "width", "clocks", "missing", "n", "knots", "stride", "arch"
        return {name: value for name, value in self.design.options.items() if name in names}


@dataclass(frozen=True)
class Fitted(Generic[DesignT]):
    """A design that is ready for a recording.

    Attributes
    ----------
    run : the bit-true model's, on the recording with its spikes.
    bits : the width at which quantisation adds under 1 % to the error.
    expected : the RMS error that validation expects, for each block of the first half.
    optimism : that, over the error on the samples that were learned from.
    """

    design: DesignT
    run: Applied
    bits: int
    expected: Floats
    optimism: float

    @property
    def limits(self) -> tuple[float, float]:
        low, high = self.run.scaling.range(self.design.width)
        return float(low[0]), float(high[0])

    @cached_property
    def sheet(self) -> dict[str, Any]:
        return datasheet(self.design)

    @cached_property
    def size(self) -> dict[str, int]:
        return arithmetic_of(self.design)

    def summary(self, tuning: Tuning) -> dict[str, Any]:
        signal, position = tuning.signal, self.run.position.astype(int)
        scored = (position >= tuning.split) & (position < len(signal))
        predicted = self.run.in_units(self.run.codes_out[self.run.warmup :])[scored, 0]
        return {
            "rms_hardware": rms(predicted - signal[position[scored]]),
            "horizon": self.design.predicts,
            "latency": self.sheet["latency"],
            "lead": self.sheet["lead"],
            **self.size,
            "bits": self.bits,
            "options": self.design.options,
            "range": self.limits,
        }


@dataclass(frozen=True)
class Tuned:
    """The two designs and their scores. `design`, `limits`, `run` and `bits` are the extrapolator's.

    `spikes` are the samples that were left out.
    """

    extrapolator: Fitted[ExtrapolatorDesign]
    predictor: Fitted[PredictorDesign]
    tuning: Tuning
    spikes: Integers
    built: Design | None = None

    @property
    def design(self) -> ExtrapolatorDesign:
        return self.extrapolator.design

    @property
    def limits(self) -> tuple[float, float]:
        return self.extrapolator.limits

    @property
    def run(self) -> Applied:
        return self.extrapolator.run

    @property
    def bits(self) -> int:
        return self.extrapolator.bits

    @property
    def rms_hardware(self) -> float:
        return float(self.extrapolator.summary(self.tuning)["rms_hardware"])

    @property
    def designs(self) -> dict[str, Fitted[Any]]:
        """By their names in `scores`."""
        return {"predictor": self.predictor, "tuned": self.extrapolator}

    @property
    def _floor(self) -> float:
        return 1e-12 * float(np.abs(self.tuning.signal).max())

    @property
    def choice(self) -> str:
        """The name of the recommended design. The half that is scored on has no say in it."""
        if self.built:
            return "predictor" if isinstance(self.built, PredictorDesign) else "tuned"
        worth_it = _PREFERENCE * self.extrapolator.expected + self._floor < self.predictor.expected
        return "tuned" if worth_it.all() and self.extrapolator.optimism < _STEADY else "predictor"

    @property
    def recommended(self) -> Fitted[Any]:
        return self.designs[self.choice]

    @cached_property
    def scores(self) -> dict[str, float]:
        """RMS errors on the half of the recording that nothing was tuned on."""
        return {name: self.tuning.rms(name) for name in RIVALS}

    def better_than(self, design: str) -> list[str]:
        """The rivals that beat this design by more than 1 %, best first."""
        rivals = {name: error for name, error in self.scores.items() if name not in self.designs}
        better = [name for name, error in rivals.items() if 1.01 * error + self._floor < self.scores[design]]
        return sorted(better, key=rivals.__getitem__)

    @property
    def winners(self) -> list[str]:
        return self.better_than("tuned")

    def summary(self) -> dict[str, Any]:
        def of(name: str) -> dict[str, Any]:
            own = self.designs[name].summary(self.tuning)
            return {"rms": self.scores[name], **own, "better_rivals": self.better_than(name)}

        return {
            **of("tuned"),
            **{f"rms_{name}": error for name, error in self.scores.items() if name not in self.designs},
            "spikes": len(self.spikes),
            "predictor": {**of("predictor"), "runs": len(self.predictor.design.runs)},
        }


class _Tuner:
    """A recording without its spikes, and the options that are not to be chosen."""

    def __init__(self, grid: Grid, horizon: int, fixed: dict[str, Any], built: Built | None) -> None:
        self.grid, self.built, self.reloadable = grid, built, fixed.get("reloadable", False)
        # A reloadable design's room follows from its weights, so the search is for a plain one.
        self.fixed = {name: value for name, value in fixed.items() if name not in ("reloadable", "channels", "wrap")}
        self.channels, self.wrap = fixed.get("channels", 1), bool(fixed.get("wrap"))
        shortest = len(smallest_extrapolator(horizon, fixed).basis)
        self.spikes = find_spikes(grid.values[:, 0])
        if count := len(self.spikes.at):
            places = ", ".join(grid.place(int(sample)) for sample in self.spikes.at[:_NAMED_SPIKES])
            more = " and more" if count > _NAMED_SPIKES else ""
            cure = (
                "but the built core has no gate"
                if built and built.design.gate is None
                else "and both designs get a gate"
            )
            note(f"spikes: {count:,}, at {places}{more}; left out of learning and scoring, {cure}")
        self.cleaned = replace(grid, values=self.spikes.cleaned[:, None])
        self.halves = halves_of(self.spikes.cleaned, horizon, shortest)

    def lesson(self, horizon: int, shortest: int) -> Lesson:
        return self.halves.lesson(horizon, shortest, self.fixed.get("width", 32))

    def extrapolator(self, horizon: int) -> Fitted[ExtrapolatorDesign]:
        lesson = self.lesson(horizon, len(smallest_extrapolator(horizon, self.fixed).basis))
        return self._fitted(learn_extrapolator(lesson, self.fixed), lesson)

    def predictor(self, horizon: int, runs: int) -> Fitted[PredictorDesign]:
        lesson = self.lesson(horizon, 8)
        if self.built and isinstance(core := self.built.design, PredictorDesign):
            return self._fitted(relearn_predictor(lesson, core.shape["edges"], 2.0 ** (core.room or 0)), lesson)
        return self._fitted(learn_predictor(lesson, runs), lesson)

    def _fitted(self, learned: Learned[DesignT], lesson: Lesson) -> Fitted[DesignT]:
        shared = {field.name for field in fields(PredictorDesign)} & self.fixed.keys()
        options: dict[str, Any] = {"out_width": None, "wrap": self.wrap} | {name: self.fixed[name] for name in shared}
        design = replace(learned.design, **options)
        scaling, signal, horizon = (
            fit_range(design, self.cleaned, _HEADROOM).scaling,
            self.halves.signal,
            lesson.horizon,
        )
        error = rms((filtered(design.taps, signal)[:-horizon] - signal[horizon:])[self.halves.split - horizon :])
        # Rounding the input and the output each add noise of LSB²/12; the input's passes through the taps.
        noise = float(scaling.lsb[0]) * np.sqrt((design.noise_gains[0] + 1) / 12)
        bits = design.width
        if error > 1e-12 * np.abs(signal).max():
            bits = max(4, design.width + math.ceil(np.log2(noise / (0.14 * error))))
        if self.wrap and (_count_bits(self.grid) or math.inf) <= design.width:
            bits = min(bits, design.width)  # the counts pass as they are
        if bits > design.width and "width" not in self.fixed:
            options["width"] = min(bits, 32)
            design = replace(design, **options)
            scaling = fit_range(design, self.cleaned, _HEADROOM).scaling
        if self.spikes.gate and "gate" not in self.fixed:
            gate = min(math.ceil(self.spikes.gate / scaling.lsb[0]), 1 << design.width)
            design = replace(design, gate=gate, misses=self.fixed.get("misses"))
        if self.built and type(design) is type(self.built.design):
            design, scaling = self._inside(self.built, design, scaling)
        elif self.reloadable:
            design = replace(design, reloadable=True)
        run = apply_scaled(design, self.grid, scaling)
        return Fitted(replace(design, channels=self.channels), run, bits, learned.expected(lesson), learned.optimism)

    def _inside(self, built: Built, design: DesignT, scaling: Scaling) -> tuple[DesignT, Scaling]:
        """The core's inputs are scaled already, if its file says how."""
        gate = None if built.design.gate is None else design.gate
        if built.limits and not built.design.wrap:
            own, scaling = scaling, Scaling.from_range(design, *built.limits)
            gate = gate and (
                gate if "gate" in self.fixed else min(math.ceil(gate * own.lsb[0] / scaling.lsb[0]), 1 << design.width)
            )
            if not built.limits[0] <= self.cleaned.values.min() <= self.cleaned.values.max() <= built.limits[1]:
                note(
                    "the recording leaves the built core's range, and is clipped; widen the range in both design files"
                )
        design = replace(design, gate=gate, misses=None if gate is None else built.design.misses)
        # It is scored on one channel, and fits the core whatever its channels are.
        return design.inside(replace(cast(DesignT, built.design), channels=1)), scaling


def _for_lead(lead: int, latency: int, clocks: int, fitted_at: Callable[[int], Fitted[DesignT]]) -> Fitted[DesignT]:
    """The design whose horizon is the lead plus its own latency. If no horizon is, the nearest that is longer."""
    tried: dict[int, Fitted[DesignT]] = {}
    while (horizon := lead + round(latency / clocks)) not in tried:
        tried[horizon] = fitted_at(horizon)
        latency = tried[horizon].sheet["latency"]
    enough = [horizon for horizon, fit in tried.items() if horizon >= lead + round(fit.sheet["latency"] / clocks)]
    return tried[min(enough)]


def _count_bits(grid: Grid) -> int | None:
    """If the values are an encoder's counts: its bits."""
    bits = math.log2(grid.wrap[1]) if grid.wrap else 0.5
    return int(bits) if bits % 1 == 0 and 0 < bits <= 32 and not (grid.values % 1).any() else None


def _clocks_at(mhz: float, grid: Grid, channels: int) -> int:
    clocks = finite("mhz", mhz, above=0) * 1e6 * grid.step * (1 + 1e-9) / channels
    if clocks < 1:
        raise InputError(f"at {mhz:g} MHz, a step of {grid.step:g} s leaves less than one clock for each sample")
    return int(min(clocks, MAX_CLOCKS))


def _note_width(fit: Fitted[Any], first_width: int) -> None:
    if fit.bits > first_width:
        # Three bits short, the quantisation noise passes the prediction error.
        harm = "be the main error" if fit.bits - first_width >= 3 else "add to the error"
        raised = fit.design.width > first_width
        cure = f"its width is {fit.design.width}" if raised else f"raise --width to {min(fit.bits, 32)}"
        note(f"the {fit.design.core} needs {fit.bits} bits: at width {first_width}, quantisation would {harm}; {cure}")


def tune(
    samples: Grid | ArrayLike,
    horizon: int | None = None,
    *,
    lead: int | None = None,
    mhz: float | None = None,
    runs: int = MAX_RUNS,
    built: Design | None = None,
    limits: tuple[float, float] | None = None,
    **fixed: Any,
) -> Tuned:
    """Learn a predictor and an extrapolator from the first half of a recording, and recommend one.

    A grid with a period is an angle, and both designs then wrap.

    Parameters
    ----------
    lead : in place of `horizon`: how many samples ahead the result must still be when it leaves the core.
    mhz : the clock rate. With the recording's step in seconds, it gives the option `clocks`, for all `channels`.
    runs : the most that the predictor may have.
    built, limits : learn weights for this reloadable core, whose inputs have this range. Its kind is then recommended.
    fixed : options that are not to be chosen. Unless `width` is one, it is 16, or more if quantisation would harm.
    """
    core = None if built is None else Built.checked(built, limits, fixed | ({} if mhz is None else {"clocks": mhz}))
    fixed |= core.options if core else {}
    grid = as_grid(samples, missing=bool(fixed.get("missing")))
    if grid.values.shape[1] != 1:
        raise InputError("tune takes one column; give --channels for the number that its design is to serve")
    if (horizon is None) == (lead is None):
        raise InputError("tune needs either --horizon or --lead, and not both")
    whole("runs", runs, 1, MAX_RUNS)
    if fixed.get("width") == 1:
        raise InputError("tune predicts samples, not single bits; decimate the bit stream first")
    fixed["wrap"] = core.design.wrap if core else fixed.get("wrap", grid.wrap is not None)
    if fixed["wrap"] and not grid.wrap:
        raise InputError("a core that wraps needs --period: one turn, such as 360")
    if fixed["wrap"] and (bits := _count_bits(grid) or 0) > PredictorDesign.width:
        fixed.setdefault("width", bits)
    if mhz is not None:
        if "clocks" in fixed:
            raise InputError("--mhz and --clocks exclude each other")
        if isinstance(samples, Grid) and not grid.time_column and grid.step == 1:
            raise InputError(f"--mhz needs the time between samples, which {grid.source} lacks; give --clocks instead")
        fixed["clocks"] = _clocks_at(mhz, grid, PredictorDesign(channels=fixed.get("channels", 1)).channels)
    if lead is None:
        assert horizon is not None
        tuner = _Tuner(grid, horizon, fixed, core)
        extrapolator, predictor = tuner.extrapolator(horizon), tuner.predictor(horizon, runs)
    else:
        tuner = _Tuner(grid, whole("lead", lead, 1, 2 * MAX_EDGE), fixed, core)
        first = smallest_extrapolator(lead, fixed)
        extrapolator = _for_lead(lead, latency_of(first), first.clocks, tuner.extrapolator)
        plain = PredictorDesign(clocks=first.clocks)
        predictor = _for_lead(lead, latency_of(plain), first.clocks, lambda horizon: tuner.predictor(horizon, runs))
    tuning = beside_rivals(tuner.halves, extrapolator.design, predictor.design, lead)
    tuned = Tuned(extrapolator, predictor, tuning, tuner.spikes.at, built)
    if tuned.scores[tuned.choice] <= 1e-12 * np.abs(grid.values).max():
        note("this signal is predicted exactly, so quantisation is the only error at any width")
    for fit in tuned.designs.values():
        _note_width(fit, fixed.get("width", PredictorDesign.width))
        warn_of_lead(fit.sheet)
    return tuned
