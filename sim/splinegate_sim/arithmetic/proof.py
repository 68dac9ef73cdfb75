"""The proof of one module, section by section."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial

from splinegate_rtl import Core

from .algebra import Algebra, Unproved
from .bench import Bench, Demand, Signal
from .constants import after_reset
from .formula import SETTING_BITS, Formula, Mixing, Setting, frequencies, settings
from .gaps import check_freezing, check_gaps
from .graph import with_totals
from .induction import Induction
from .links import prove_link
from .loops import LOOPS
from .netlist import Netlist
from .oscillator import oscillator_error
from .pace import check_pace
from .ports import Top, net_like, nets_like
from .positions import check_phase_logic, check_position
from .run import Run, unstalled
from .sections import Arithmetic, Datapath, Link, plans_of, sections_of, timers_of

# Counters and RAM addresses take longer to repeat than the results do. These limit how much longer the prover waits.
_CYCLES, _SHORT_CYCLE = 32, 64
# At a step whose results do not repeat soon, so many are checked.
SAMPLED_RESULTS = 512
_SECONDS_BETWEEN_REPORTS = 3


def cycle_of(formula: Formula, clocks: int, lanes: int) -> int:
    """Return the clocks in which a filter's history fills and its results repeat once, if a word takes `clocks`."""
    return -(-(formula.span * formula.channels + formula.period_in) // lanes) * clocks


def input_signal(sheet: Mapping[str, object], width: int) -> Signal:
    """Return the samples that the proof covers: all that the port can carry, or for an angle those of half a turn."""
    rail = 1 << width - 1
    return Signal(-1, 1, is_bit_stream=True) if width == 1 else Signal(0 if sheet["wrap"] else -rail, rail - 1)


@dataclass
class Findings:
    """What has been proved of a module.

    Attributes
    ----------
    bound : the largest error of any result, in output LSB.
    assumed_stalls : the filters for which stalls were tried, but not proved harmless.
    paced_clocks : with strobes, for how long the module was shown to keep up. None stands for all time.
    """

    bound: Fraction = Fraction(0)
    assumed_stalls: list[str] = field(default_factory=list)
    paced_clocks: int | None = None


class Proof:
    """Proves that the module `top`, an export of this `core`, errs by no more than is `allowed`.

    Each method raises `Unproved` or `Inconclusive` if it fails. `progress` is told what is under way.
    """

    def __init__(self, top: Top, core: Core, allowed: float, progress: Callable[[str], object]) -> None:
        self._core, self._allowed, self._progress, self.findings = core, allowed, progress, Findings()
        watched = [wires for name, wires in top.netlist.outputs.items() if name != top.name("saturated")]
        netlist = after_reset(top.netlist, top.wires("reset")[0], top.reset_level, top.idle, watched)
        self._top = replace(top, netlist=netlist)
        self._timers = timers_of(self._top)

    def _teller(self, what: str, expected: int = 0, unit: str = "clock") -> Callable[[int], object]:
        """Say that a run starts, and return what reports its clocks now and then."""
        self._progress(what)
        told = time.monotonic()

        def tell(clocks: int) -> None:
            nonlocal told
            if time.monotonic() - told > _SECONDS_BETWEEN_REPORTS:
                told = time.monotonic()
                self._progress(f"{what}, {unit} {clocks:,}" + (f" of about {expected:,}" if expected > clocks else ""))

        return tell

    def _with_totals(self, section: Arithmetic, *, stalls: bool) -> tuple[Netlist, Datapath]:
        """The filter's netlist with its totals marked. Its sink is always ready, unless it is to have `stalls`."""
        netlist, ready = self._top.netlist, section.whole.sink.ready
        own, datapath = unstalled(netlist, section.whole, self._timers, ready=not stalls), section.whole
        totals = nets_like(own, rf"{section.instance}\..*rounder[._]exact(_\d+)?")
        return with_totals(own, totals, [*datapath.source.wires, ready or "1"]), datapath

    def _stalls_change_nothing(self, section: Arithmetic, bench: Bench, longest: int) -> None:
        netlist = self._top.netlist
        for part in section.inside or [section.whole]:
            if isinstance(part, Link):
                prove_link(netlist, part, self._timers, {})
                continue
            check_freezing(netlist, part, self._timers)
            run: Run = bench
            if section.inside:
                own = unstalled(netlist, part, self._timers)
                run = Run(own, part, Algebra(0, 1), bench.held, self._teller(f"{part.title}: its control"))
                run.until_it_repeats(longest)
            check_gaps(run)

    def _filter(self, section: Arithmetic, takes: Signal, demand: Demand, setting: Setting) -> Signal:
        """Prove a filter for the samples `takes`, and return what holds for its results."""
        title, formula = section.whole.title, section.formula
        kind = self._loop_of(section) or Bench
        bench_of = partial(kind, formula=formula, takes=takes, demand=demand, held=setting.held)
        cycle = cycle_of(formula, section.clocks, len(section.whole.source.lanes)) + section.latency
        tell = self._teller(f"{title}: every input", cycle)
        bench = bench_of(*self._with_totals(section, stalls=False), tell=tell)
        induction = Induction(bench)
        if (formula.has_step or isinstance(formula, Mixing)) and not setting.repeat:
            while bench.given < SAMPLED_RESULTS:
                induction.clock()
                if bench.clocks > _CYCLES * (SAMPLED_RESULTS * section.clocks + section.latency):
                    raise bench.never_repeats()
            return bench.results
        induction.at_full_rate(longest := _CYCLES * max(cycle, _SHORT_CYCLE))
        self._progress(f"{title}: stalls")
        try:
            self._stalls_change_nothing(section, bench, longest)
        except Unproved:
            if not section.may_assume:
                raise
            self.findings.assumed_stalls.append(title)
            stalled = bench_of(*self._with_totals(section, stalls=True), tell=self._teller(f"{title}: random stalls"))
            Induction(stalled).under_some_stalls(section.clocks, longest)
            return bench.results._replace(error=max(bench.results.error, stalled.results.error))
        return bench.results

    def _loop_of(self, section: Arithmetic) -> Callable[..., Bench] | None:
        """Return what makes the bench of a stage that has a loop, or None if this stage has none."""
        if not (kind := LOOPS.get(section.formula.facts["core"])):
            return None
        lanes, netlist = len(section.whole.source.lanes), self._top.netlist
        copies = [f"channel{k}_" for k in range(lanes)] if lanes > 1 else [""]
        registers = [
            [net_like(netlist, rf"{section.instance}\.{copy}(\w+_)?{name}", name) for name in kind.watched]
            for copy in copies
        ]
        return partial(kind, registers=registers)

    def _oscillators(self, section: Arithmetic) -> float:
        """Return the most that any oscillator of this mixer errs at any phase, as a part of full scale."""
        netlist, worst = unstalled(self._top.netlist, section.whole, self._timers), 0.0
        for row in range(len(section.whole.source.lanes) // section.formula.channels or 1):
            prefix = rf"{section.instance}\.(\w+_)?oscillator{row or ''}_"
            phase, words = net_like(netlist, f"{prefix}phase", "oscillator_phase"), nets_like(netlist, f"{prefix}word1")
            words.insert(0, net_like(netlist, f"{prefix}word0", "oscillator_word0"))
            tell = self._teller(f"{section.whole.title}: every phase", 1 << len(phase), "phase")
            worst = max(worst, oscillator_error(netlist, phase, words, tell))
        return worst

    def _mixer(self, section: Arithmetic, takes: Signal, demand: Demand, setting: Setting) -> Signal:
        """Prove a mixer at some frequency words and its oscillator at all phases. Return what holds at every phase."""
        for word, repeat in frequencies(setting.held["frequency"]):
            formula, held = Mixing(section.formula, word), setting.held | {"frequency": word}
            self._filter(replace(section, formula=formula), takes, demand, Setting(held, repeat))
        scale, largest = 2.0**formula.shift, max(-takes.low, takes.high)
        own = 0.5 + self._oscillators(section) * formula.parts[0] * largest * scale
        gain = math.sqrt(formula.parts[0]) * scale
        error, reach = Fraction(own) + takes.error * Fraction(gain), int(gain * largest + own)
        if reach >> section.whole.sink.bits - 1 if demand.allowed is None else error > demand.allowed:
            raise Unproved(
                f"at some phase, a result of {section.whole.title} may not fit, or be off by {float(error):.4g} LSB"
            )
        return Signal(-reach, reach, error)

    def _position(self, section: Arithmetic, held: Mapping[str, int]) -> None:
        """Prove that the resampler in this section keeps to its step, from every position."""
        netlist, datapath = self._with_totals(section, stalls=False)
        is_parallel = self._top.sheet["options"].get("parallel") and len(datapath.source.lanes) > 1
        for copy in [f"channel{k}[._]" for k in range(len(datapath.source.lanes))] if is_parallel else ["(?!copy1)"]:
            registers = [
                net_like(self._top.netlist, rf"{section.instance}\.{copy}.*sequencer[._]{name}", f"sequencer_{name}")
                for name in ("fraction", "ahead")
            ]
            check_phase_logic(netlist, datapath, *registers)
            check_position(netlist, datapath, held, *registers)

    def at(self, setting: Setting) -> None:
        """Prove every section, with the run-time settings held at these values."""
        top, sheet, held = self._top, self._top.sheet, setting.held
        sections = list(sections_of(top, self._core, plans_of(self._core, sheet, held.get("step"))))
        filters = [section for section in sections if isinstance(section, Arithmetic)]
        for section in sections:
            if isinstance(section, Link):
                self._progress(f"{section.title}: every stall")
                prove_link(top.netlist, section, self._timers, held)
        signal = input_signal(sheet, sheet["width"])
        for section in filters:
            # The stage before a noise shaper may clip too. Its error counts in the shaper's.
            is_before_shaper = "ntf" in filters[-1].formula.facts and section in filters[-2:-1]
            allowed = self._allowed if section is filters[-1] else math.inf if is_before_shaper else None
            demand = Demand(allowed, sheet["wrap"] and not sheet["rate_scale"])
            if section.formula.has_step and setting == settings(sheet)[0]:
                self._position(section, held | {"step": sheet["step"]})
            prove = self._mixer if "direction" in section.formula.facts else self._filter
            signal = prove(section, signal, demand, setting)
        if signal.error > self._allowed:
            raise Unproved(f"a result may be off by {float(signal.error):.4g} LSB")
        self.findings.bound = max(self.findings.bound, signal.error)

    def pace(self) -> None:
        """Prove that a module with strobes keeps up at the datasheet's pace."""
        sheet = self._top.sheet
        held = {name: sheet[name] for name in SETTING_BITS if name in sheet}
        spacing = Fraction(sheet["clocks_per_input"]).limit_denominator(10**7)
        tell = self._teller("the pace of the strobes")
        formula = Formula(sheet, held.get("step"))
        self.findings.paced_clocks = check_pace(self._top, formula, held, spacing, tell, repeats=not formula.has_step)
