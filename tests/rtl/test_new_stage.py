"""A stage that is no FIR filter, added with no edit to the product. docs/architecture.md follows this example."""

import json
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pytest
from amaranth import Cat, Mux

from signals import in_turn, stress
from splinegate import export, verify
from splinegate.reports.verification import write_report
from splinegate_golden import InputError, design_core
from splinegate_golden.cores.single import SingleDesign
from splinegate_golden.cores.stages.rounding import Rounding
from splinegate_golden.cores.stages.stage import Stage
from splinegate_golden.cores.stages.streams import CLIPPED, LAST, Control, Flow
from splinegate_rtl import datasheet
from splinegate_rtl.arithmetic.block import Timed
from splinegate_rtl.arithmetic.rounding import half_lsb, rounded
from splinegate_rtl.arithmetic.sequencer import Datapath, Sequencer, Source, counter
from splinegate_rtl.programs import run_tool
from splinegate_rtl.stages.assembly import component_for
from splinegate_rtl.stages.stage import Component
from splinegate_sim import prove_arithmetic, simulate

FLIP = Control("flip", 1, usual=0, least=0, address=0x20, changing=lambda rows: np.arange(rows) // 7 % 2)


@dataclass(frozen=True, eq=False)
class Alternator(Stage):
    """Negates every other row. The setting `flip` negates a row again. With `copies`, each sample is given so often."""

    rounding: Rounding
    copies: int

    @property
    def carried(self):
        return self.takes.without(CLIPPED, LAST, FLIP).fields

    @property
    def gives(self):
        channels, rate = self.copies * self.takes.channels, self.copies * self.takes.rate
        return replace(
            self.takes, format=self.rounding.result, channels=channels, rate=rate, fields=(CLIPPED, *self.carried)
        )

    @property
    def lsb_ratio(self):
        return 2.0**-self.rounding.fraction

    @property
    def own_error_lsb(self):
        return 0.5

    def _signed(self, flow, first):
        negated = (first + np.arange(len(flow.samples)) + flow.beside.get(FLIP.name, 0)) % 2
        return np.repeat(flow.samples * (1 - 2 * negated)[:, None], self.copies, axis=1)

    def model(self, tally):
        rows, limiting = 0, self.rounding.limiting(tally)

        def process(flow):
            nonlocal rows
            totals, rows = self._signed(flow, rows), rows + len(flow.samples)
            return limiting(Flow(self.rounding.rounded(totals), flow.without(FLIP.name).beside))

        return process

    def exact(self, flow):
        return Flow(self._signed(flow, 0) * self.lsb_ratio, flow.without(FLIP.name).beside)


@dataclass(frozen=True, kw_only=True)
class AlternatorDesign(SingleDesign):
    core = "alternator"
    description = "negates every other sample"

    switched: bool = False
    copies: int = 1

    @property
    def control(self):
        return FLIP if self.switched else None

    def channels_after(self, channels):
        return self.copies * channels

    def stage(self, takes, result, *, clips):
        fraction = self.width - self.out_width
        return Alternator(takes, Rounding(fraction, max(self.width, fraction) + 2, result, clips), self.copies)


class AlternatorComponent(Component):
    """Negates every other sample of each channel."""

    def __init__(self, stage):
        super().__init__(stage.takes, stage.gives)
        word, flips = self.i.payload, FLIP in stage.takes.fields
        beside = Cat([word[field.name] for field in stage.carried])
        source = Source(self.i.valid, self.i.ready, word.samples, beside)
        # Each slot takes a sample, and gives one copy of it in each of its steps.
        slots = partial(Sequencer, source, rounds=1, channels=stage.takes.channels, steps=stage.copies, expanding=False)
        path = self.add("alternator", Datapath(slots))
        slots = path.slots
        slots.done = slots.valid
        odd, _ = counter(path.m, "odd", 2, slots.valid.value & slots.last_step.value & slots.last_channel.value)
        negated = path.at(Timed(odd, 0), 1) ^ (
            slots.with_word("flip", word.flip, first_only=True).value if flips else 0
        )
        total = Mux(negated, -slots.word.value, slots.word.value) + half_lsb(stage.rounding)
        path.deliver(rounded(path, stage.rounding, [path.register("total", total, 1)], quick=True))
        self.m.d.comb += [path.advance.eq(self.o.ready), self.o.valid.eq(path.valid), self.o.payload.eq(path.payload)]
        self.latency, self.clocks_needed = path.latency - (stage.copies - 1), stage.copies


@component_for.register
def _alternator(stage: Alternator, assembly):
    return AlternatorComponent(stage)


FILTERS = [
    {"core": "cic", "ratio": "1/3", "order": 2},
    {"core": "polyphase", "ratio": 2, "taps": [0.25, 0.75, 0.75, 0.25]},
]
PLACES = {"first": 0, "between": 1, "last": 2}


def chain_with(place, stage=None, filters=FILTERS, **options):
    return design_core("chain", stages=[*filters[:place], stage or AlternatorDesign(), *filters[place:]], **options)


@pytest.mark.parametrize("place", PLACES)
def test_the_hardware_matches_the_model_and_scipy_wherever_the_stage_stands(place, simulator):
    design = chain_with(PLACES[place], channels=2, width=12)
    samples, sheet = stress(design), datasheet(design)
    result = verify(design, samples, raw=True, simulator=simulator)
    assert result.passed, result.faults
    exact = result.model.codes_in
    for stage in sheet["stages"]:
        exact = in_turn([stage], exact) if "taps" in stage else exact * (-1.0) ** np.arange(len(exact))[:, None]
    assert np.abs(result.hardware - exact.clip(-2048, 2047)).max() <= sheet["error_bound_lsb"] + 1e-9 <= 1 + 1e-9


@pytest.mark.parametrize("place", PLACES)
def test_the_datasheet_gives_no_taps_and_no_gain_that_would_be_false(place):
    design = chain_with(PLACES[place])
    sheet = datasheet(design)
    assert not design.pipeline.is_fir and not {"taps", "dc_gain", "noise_gain"} & sheet.keys()
    assert [("taps" in stage) for stage in sheet["stages"]] == [k != PLACES[place] for k in range(3)]
    assert sheet["stages"][PLACES[place]]["core"] == "alternator" and sheet["ratio"] == pytest.approx(2 / 3)
    proof = prove_arithmetic(design)
    assert proof.verdict == "inconclusive" and f"stage {PLACES[place] + 1} (alternator) is no FIR" in proof.reason


def test_the_report_and_the_notebook_draw_no_frequency_response(tmp_path, simulator):
    design = chain_with(1)
    write_report(verify(design, np.sin(np.arange(200) / 9), simulator=simulator), tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "alternator" in page and "Frequency response" not in page and "impulse response" in design._repr_html_()


@pytest.mark.slow
@pytest.mark.parametrize("interface", ["axis", "strobe"])
def test_a_stream_carries_several_settings(interface, tmp_path, icarus):
    resampler = {"core": "resampler", "ratio": "3/2"}
    design = chain_with(0, AlternatorDesign(switched=True), [resampler], channels=2, clocks=2)
    samples = stress(design)
    settings = {control.name: control.changing(len(samples)) for control in design.takes.controls}
    assert list(settings) == ["flip", "step"]
    expected = design.model().process(samples, settings)
    assert not np.array_equal(expected, design.model().process(samples, {"step": settings["step"]}))
    assert np.array_equal(simulate(design, samples, steps=settings, simulator=icarus).outputs, expected.ravel())
    export(design, "c", tmp_path, interface=interface)
    run_tool(["iverilog", "-o", "sim", "c_tb.v", "c.v"], tmp_path)
    assert "PASS" in run_tool(["vvp", "-n", "sim"], tmp_path) and "`flip`" in (tmp_path / "c.md").read_text()


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize("place", PLACES)
def test_a_stage_may_change_the_number_of_channels(place, tmp_path, icarus):
    design = chain_with(PLACES[place], AlternatorDesign(copies=2), channels=2, clocks=2)
    samples = stress(design)
    expected, run = design.model().process(samples), simulate(design, samples, simulator=icarus)
    assert np.array_equal(expected[:, ::2], chain_with(PLACES[place], channels=2).model().process(samples))
    assert np.array_equal(run.outputs, expected.ravel()) and run.last.reshape(-1, 4).tolist()[0] == [0, 0, 0, 1]
    export(design, "c", tmp_path)
    run_tool(["iverilog", "-o", "sim", "c_tb.v", "c.v"], tmp_path)
    assert "PASS" in run_tool(["vvp", "-n", "sim"], tmp_path)
    assert json.loads((tmp_path / "c.json").read_text())["out_channels"] == 4


def test_the_stage_is_a_core_by_itself_and_refuses_angles(simulator):
    design = AlternatorDesign(out_width=12)
    assert verify(design, stress(design), raw=True, simulator=simulator).passed and "taps" not in datasheet(design)
    with pytest.raises(InputError, match="wrap is for filters, and the alternator is not a filter"):
        chain_with(1, wrap=True)
