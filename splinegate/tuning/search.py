"""Learning both cores from the first half of a recording, and fitting them to all of it."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from splinegate_golden.cores import Design, ExtrapolatorDesign, PredictorDesign
from splinegate_golden.cores.learning.halves import halves_of
from splinegate_golden.cores.learning.runs import learn_predictor, relearn_predictor
from splinegate_golden.cores.learning.scores import beside_rivals
from splinegate_golden.cores.learning.validation import DesignT, Learned, Lesson, known_rms, one_thread, rms
from splinegate_golden.cores.learning.window import learn_extrapolator, smallest_extrapolator
from splinegate_golden.errors import InputError, finite, note, whole
from splinegate_golden.options import MAX_CLOCKS, MAX_EDGE, MAX_RUNS
from splinegate_golden.results import keeping_notes
from splinegate_rtl.facts import latency_of

from ..processing import apply_scaled, as_grid
from ..reading.grid import Grid
from ..scaling import Scaling
from .inputs import HEADROOM, MOST_BITS, Inputs, count_bits, scaling_for, spare_bits
from .judge import block_errors, drift_errors, filter_input, memory_of, predictions_of
from .remarks import remark_on
from .results import DRIFT, Fitted, Tuned

MAX_DRIFT = 0.2
# A gate costs area and a clock, so it must lower the error by this ratio.
_GATE_WORTH = 1.01
# After a sudden event, memories shorter by this factor are tried while the error in calm grows by less than that one.
_SHORTER, _RECOVERY_WORTH = 0.7, 1.25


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


class _Tuner:
    """A screened recording, and the options that are not to be chosen."""

    def __init__(self, grid: Grid, horizon: int, fixed: dict[str, Any], built: Built | None, drift: float) -> None:
        self.grid, self.built, self.drift = grid, built, drift
        # A reloadable design's room follows from its weights, so the search is for a plain one, of one channel.
        self.late = {name: fixed[name] for name in ("reloadable", "channels") if name in fixed}
        self.fixed = {name: value for name, value in fixed.items() if name not in self.late}
        self.shared = {field.name: fixed[field.name] for field in fields(PredictorDesign) if field.name in self.fixed}
        self.own = {name: value for name, value in self.fixed.items() if name not in ("wrap", "gate", "misses")}
        if built:
            self.shared |= {"gate": fixed.get("gate")} if built.design.gate is None else {"misses": built.design.misses}
        filled = None if grid.missing is None else grid.missing[:, 0]
        self.halves = halves_of(
            grid.values[:, 0], horizon, self._shortest(horizon), filled, coasts=bool(fixed.get("missing"))
        )
        self.inputs = Inputs.chosen(grid, self.halves, horizon, self.shared, built and built.limits, drift)

    def _shortest(self, horizon: int) -> int:
        return len(smallest_extrapolator(horizon, self.own).basis)

    def extrapolator(self, horizon: int) -> Fitted[ExtrapolatorDesign]:
        return self._fitted(partial(learn_extrapolator, fixed=self.own), horizon, self._shortest(horizon))

    def predictor(self, horizon: int, runs: int) -> Fitted[PredictorDesign]:
        if self.built and isinstance(core := self.built.design, PredictorDesign):
            edges, largest = core.shape["edges"], 2.0 ** (core.room or 0)
            return self._fitted(partial(relearn_predictor, edges=edges, largest=largest), horizon, 8)
        return self._fitted(partial(learn_predictor, most=runs), horizon, 8)

    def _fitted(self, learn: Callable[[Lesson], Learned[DesignT]], horizon: int, shortest: int) -> Fitted[DesignT]:
        inputs, holder = self.inputs, self.inputs.holder
        options = {name: getattr(holder, name) for name in {*self.shared, "width", "gate", "misses"}}
        options = {"out_width": self.shared.get("out_width"), **options}

        def learned_from(lesson: Lesson) -> Learned[DesignT]:
            return replace(found := learn(lesson), design=replace(found.design, **options))

        # Both cores are judged on the same samples, if the recording lets them be.
        scored = inputs.lesson(horizon, shortest)
        judged = partial(block_errors, scaling=inputs.scaling, lesson=scored)
        learned = learned_from(lesson := inputs.lesson(horizon, shortest, self.drift))
        if self.halves.first.sudden.any() and not self.built:
            learned = self._quickest_to_recover(learned, lesson, scored, learned_from, shortest)
        design = learned.design
        if design.gate is not None and "gate" not in self.fixed:
            copies, open_design = inputs.with_spikes_moved(), replace(design, gate=None, misses=None)
            gated, plain = (
                rms(np.array([judged(one, copy.first) for copy in copies])) for one in (design, open_design)
            )
            design = open_design if plain <= _GATE_WORTH * gated else design
        errors = judged(design, inputs.first)
        spare = spare_bits(inputs.scaling, design.noise_gains[0], rms(errors))
        bits = max(inputs.bits, design.width - max(spare, 0))
        design, scaling = self._ranged(design, spare)
        if self.built and type(design) is type(self.built.design):
            design = design.inside(replace(cast(DesignT, self.built.design), channels=1))
        elif self.late.get("reloadable"):
            design = replace(design, reloadable=True)
        run = apply_scaled(design, self.grid, scaling)
        design = replace(design, channels=self.late.get("channels", 1))
        drifting = drift_errors(run, self.halves, DRIFT)
        return Fitted(design, run, bits, learned.optimism * errors, learned.optimism, *drifting)

    def _quickest_to_recover(
        self,
        learned: Learned[DesignT],
        lesson: Lesson,
        calm_lesson: Lesson,
        learn: Callable[[Lesson], Learned[DesignT]],
        shortest: int,
    ) -> Learned[DesignT]:
        """Try shorter memories while they cost little in calm, and return what errs least with the sudden event too."""
        first, scaling, part = self.inputs.first, self.inputs.scaling, self.halves.first
        counts = (part.known | part.sudden) & (np.arange(len(part.signal)) >= memory_of(learned.design))

        def calm(one: Learned[DesignT]) -> float:
            return one.optimism * rms(block_errors(one.design, first, scaling, calm_lesson))

        def with_the_event(one: Learned[DesignT]) -> float:
            return known_rms((predictions_of(apply_scaled(one.design, first, scaling)) - part.signal)[counts])

        tried, most, reach = [learned], _RECOVERY_WORTH * calm(learned), memory_of(learned.design) - lesson.horizon
        while (reach := int(reach * _SHORTER)) >= shortest and calm(shorter := learn(lesson.after(reach))) <= most:
            tried.append(shorter)
            reach = min(reach, memory_of(shorter.design) - lesson.horizon)
        return min(tried, key=with_the_event)

    def _ranged(self, design: DesignT, spare: int) -> tuple[DesignT, Scaling]:
        """The range must hold the second half's signal too. The weights and the gate stay as they are."""
        inputs, whole = self.inputs, self.halves.whole
        signal, first = whole.signal[whole.known], inputs.scaling
        if design.wrap:
            return design, first
        if self.built and self.built.limits:
            if not self.built.limits[0] <= signal.min() <= signal.max() <= self.built.limits[1]:
                note(
                    "the recording leaves the built core's range, and is clipped; widen the range in both design files"
                )
            return design, first
        scaling = scaling_for(inputs.holder, self.grid, signal)
        scaling = Scaling(scaling.offset, np.maximum(scaling.lsb, first.lsb))
        lost = round(np.log2(scaling.lsb[0] / first.lsb[0]))
        # A gate counts in LSB, and where there are spikes, the rails are part of the defence.
        spare = max(spare, 0) if design.gate is None and not self.halves.first.spikes.any() else 0
        while lost < spare and self._overshoots(design, scaling):
            scaling, lost = Scaling(scaling.offset, 2 * scaling.lsb), lost + 1
        added = 0 if "width" in self.fixed else int(np.clip(lost - spare, 0, MOST_BITS - design.width))
        gate = design.gate if design.gate is None or "gate" in self.fixed else -(-design.gate >> lost - added)
        width = design.width + added
        design = replace(design, width=width, out_width=self.shared.get("out_width") or width, gate=gate)
        return design, Scaling(scaling.offset, scaling.lsb / 2**added)

    def _overshoots(self, design: Design, scaling: Scaling) -> bool:
        """Whether results come near the rails, other than after a break."""
        results = predictions_of(apply_scaled(design, self.grid, scaling))
        settled = self.halves.whole.settled(memory_of(design))
        reach = np.nanmax(np.abs(results[settled] - scaling.offset[0]), initial=0)
        return bool(reach * HEADROOM > scaling.lsb[0] * design.takes.format.high)


def _for_lead(lead: int, latency: int, clocks: int, fitted_at: Callable[[int], Fitted[DesignT]]) -> Fitted[DesignT]:
    """The design whose horizon is the lead plus its own latency. If no horizon is, the nearest that is longer."""
    tried: dict[int, Fitted[DesignT]] = {}
    while (horizon := lead + round(latency / clocks)) not in tried:
        tried[horizon] = fitted_at(horizon)
        latency = tried[horizon].sheet["latency"]
    enough = [horizon for horizon, fit in tried.items() if horizon >= lead + round(fit.sheet["latency"] / clocks)]
    return tried[min(enough)]


def _clocks_at(mhz: float, grid: Grid, channels: int) -> int:
    clocks = finite("mhz", mhz, above=0) * 1e6 * grid.step * (1 + 1e-9) / channels
    if clocks < 1:
        raise InputError(f"at {mhz:g} MHz, a step of {grid.step:g} s leaves less than one clock for each sample")
    return int(min(clocks, MAX_CLOCKS))


@keeping_notes
@one_thread()
def tune(
    samples: Grid | ArrayLike,
    horizon: int | None = None,
    *,
    lead: int | None = None,
    mhz: float | None = None,
    runs: int = MAX_RUNS,
    drift: float = 0.0,
    built: Design | None = None,
    limits: tuple[float, float] | None = None,
    **fixed: Any,
) -> Tuned:
    """Learn a predictor and an extrapolator from the first half of a recording, and recommend one.

    Every error that it gives or chooses by is that of a design's bit-true model, on the samples as recorded.
    A grid with a period is an angle, and both designs then wrap.

    Parameters
    ----------
    lead : in place of `horizon`: how many samples ahead the result must still be when it leaves the core.
    mhz : the clock rate. With the recording's step in seconds, it gives the option `clocks`, for all `channels`.
    runs : the most that the predictor may have.
    drift : the part by which the signal's frequencies may move, such as 0.005. Stretched copies are learned from too.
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
    if not 0 <= finite("drift", drift) <= MAX_DRIFT:
        raise InputError(f"drift must be a fraction from 0 to {MAX_DRIFT}, such as 0.005 for 0.5 %, not {drift:g}")
    if fixed.get("width") == 1:
        raise InputError("tune predicts samples, not single bits; decimate the bit stream first")
    fixed["wrap"] = core.design.wrap if core else fixed.get("wrap", grid.wrap is not None)
    if fixed["wrap"] and not grid.wrap:
        raise InputError("a core that wraps needs --period: one turn, such as 360")
    if fixed["wrap"] and (bits := count_bits(grid) or 0) > PredictorDesign.width:
        fixed.setdefault("width", bits)
    if mhz is not None:
        if "clocks" in fixed:
            raise InputError("--mhz and --clocks exclude each other")
        if not grid.time_column and grid.step == 1:
            raise InputError(
                f"--mhz needs the time between samples, which is not known for {grid.source}; give --clocks"
            )
        fixed["clocks"] = _clocks_at(mhz, grid, PredictorDesign(channels=fixed.get("channels", 1)).channels)
    if lead is None:
        assert horizon is not None
        tuner = _Tuner(grid, horizon, fixed, core, drift)
        extrapolator, predictor = tuner.extrapolator(horizon), tuner.predictor(horizon, runs)
    else:
        tuner = _Tuner(grid, whole("lead", lead, 1, 2 * MAX_EDGE), fixed, core, drift)
        first = smallest_extrapolator(lead, fixed)
        extrapolator = _for_lead(lead, latency_of(first), first.clocks, tuner.extrapolator)
        plain = PredictorDesign(clocks=first.clocks)
        predictor = _for_lead(lead, latency_of(plain), first.clocks, lambda horizon: tuner.predictor(horizon, runs))
    ran = predictor.run.design
    holder = replace(tuner.inputs.holder, width=ran.width, gate=ran.gate, misses=ran.misses)
    given = filter_input(holder, grid, predictor.run.scaling)
    tuning = beside_rivals(tuner.halves, extrapolator.design, predictor.design, lead, given)
    results = {"tuned": predictions_of(extrapolator.run), "predictor": predictions_of(predictor.run)}
    spikes = np.flatnonzero(tuner.halves.whole.spikes)
    tuning = replace(tuning, results=results)
    # Resampling smooths the noise, and so can flatter a drifting copy. The worst case includes no drift at all.
    extrapolator = replace(extrapolator, rms_drift=float(np.maximum(extrapolator.rms_drift, tuning.rms("tuned"))))
    predictor = replace(predictor, rms_drift=float(np.maximum(predictor.rms_drift, tuning.rms("predictor"))))
    tuned = Tuned(extrapolator, predictor, tuning, spikes, built)
    remark_on(tuned, tuner.halves, fixed.get("width", PredictorDesign.width), drift)
    return tuned
