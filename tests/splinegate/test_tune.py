"""`tune`, as a user meets it."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

from many_signals import free_linear_errors, synthetic
from signals import case, recording
from splinegate import apply, even_grid, read_recording, tune
from splinegate_golden import InputError, design_core
from splinegate_golden.cores.learning.validation import rms


def over_the_free_predictor(tuned, horizon):
    return tuned.scores[tuned.choice] / rms(free_linear_errors(tuned.tuning.signal, horizon))


@pytest.mark.slow
def test_both_designs_reach_every_command(command, simulator):
    sine = case("prediction/sine.csv")
    tuned = command("tune", sine, "--horizon 4 --json").json
    assert max(tuned["rms"], tuned["predictor"]["rms"]) < 1.05 * tuned["rms_linear"] < 0.025
    assert tuned["recommended"] == tuned["predictor"]["design"] and tuned["spikes"] == 0
    for design, core in ((tuned, "extrapolator"), (tuned["predictor"], "predictor")):
        assert tomllib.loads(Path(design["design"]).read_text())["core"] == core
        assert command("verify", design["design"], sine, f"--json --simulator {simulator or 'amaranth'}").json["passed"]
        sheet = command("export", design["design"], "--name p --json").json
        assert (sheet["latency"], sheet["lead"]) == (design["latency"], 4 - design["latency"])
        assert design["rms_hardware"] == design["rms"]
    other = command("export", tuned["design"], "--horizon 2 --name p --json")
    assert other.json["delay"] == -2 and "run tune again" in other.err
    assert command("export", tuned["design"], "--weights thesis --json").json["options"]["weights"] == "thesis"


def test_units_do_not_matter():
    y, horizon = synthetic()["short record"]
    one, other = tune(y, horizon), tune(1e-9 * y + 1e-6, horizon)
    assert one.predictor.design == other.predictor.design
    assert other.scores["tuned"] == pytest.approx(1e-9 * one.scores["tuned"], rel=1e-3)


def test_a_spike_is_named_and_gated(command):
    spiky = case("prediction/onespike.csv")
    result = command("tune", spiky, "--horizon 4 --json")
    tuned, signal = result.json, np.loadtxt(spiky, delimiter=",", skiprows=1)[:, 1]
    assert tuned["spikes"] == 1 and "line 302" in result.err
    for design in (tuned, tuned["predictor"]):
        applied = command("apply", design["design"], spiky, "--json").json
        errors = np.array(applied["value"])[296:400] - signal[300:404]
        assert design["rms"] < 0.45 and applied["replaced"] == 1 and np.abs(errors[1:]).max() < 5


def test_an_idle_first_half_is_not_learned_from(command):
    result = command("tune", case("prediction/idle_first.csv"), "--horizon 4 --json")
    assert "halves" in result.err and max(result.json["rms"], result.json["predictor"]["rms"]) < 0.6


@pytest.mark.slow
@pytest.mark.parametrize(("options", "clocks"), [("", 1), ("--clocks 3", 3), ("--mhz 0.00002", 20)])
def test_a_lead_adds_each_designs_own_latency(command, options, clocks):
    np.savetxt("x.csv", np.c_[np.arange(600), synthetic()["short record"][0]], delimiter=",", header="t,y", comments="")
    result = command("tune x.csv --lead 2 --json", options)
    for design in (result.json, result.json["predictor"]):
        sheet = command("export", design["design"], "--json").json
        assert sheet["clocks_per_sample"] == clocks and 1.5 <= sheet["lead"] <= 3.5
    assert "not ahead" not in result.err


@pytest.mark.slow
def test_a_prediction_is_called_late_only_at_a_pace_that_was_given(command, simulator):
    late = command("export extrapolator --clocks 2 --name p").err
    assert "not ahead" in late and "too late" in Path("build/p.md").read_text()
    assert "lead" not in command("export predictor --clocks 4").err
    open_ = command("export extrapolator --name p")
    assert "at least 9 clocks apart" in open_.err and "late" not in (open_.err + open_.out).replace("latency", "")
    command("verify predictor", case("prediction/sine.csv"), f"--simulator {simulator or 'amaranth'}")
    report = Path("build/report.html").read_text()
    assert "at least 2 clocks apart" in report and "not ahead" not in report


def test_a_bad_horizon_gets_its_own_cores_limit(command):
    for horizon in ("0", "2.5", "far", "99999"):
        result = command("export predictor --horizon", horizon)
        assert result.refused("1 to 16384") and "4n" not in result.err


def test_too_few_bits_are_named(command):
    result = command("tune", case("prediction/sine.csv"), "--horizon 1 --width 6 --runs 2 --n 4 --json")
    assert "--width" in result.err and result.json["predictor"]["runs"] <= 2


@pytest.mark.sampled(every=4)
@pytest.mark.parametrize("signal", [np.zeros(200), np.full(200, 7.0), 3.0 * np.arange(200), np.arange(200) % 2])
def test_signals_with_no_noise(signal):
    tuned = tune(signal, 2)
    assert tuned.scores[tuned.choice] <= 1e-3 * max(1, np.ptp(signal))


def test_gaps_and_empty_cells_go_as_missing_samples(command, simulator):
    rows = [f"{t},{'' if t == 20 else t * t}" for t in range(60) if t not in (40, 41)]
    Path("x.csv").write_text("\n".join(["t,y", *rows]))
    result = command("apply predictor x.csv --horizon 1 --missing --json")
    # The gate coasts from 18² and 19²; a straight line across the hole would have known 21².
    assert result.json["value"][20] == 19**2 + 2 * 37 and result.json["replaced"] == 3
    assert "sent as missing" in result.err
    assert command("verify predictor x.csv --missing --json --simulator", simulator or "amaranth").json["passed"]
    holed = [np.nan if t in (20, 40, 41) else t * t for t in range(60)]
    assert apply(design_core("predictor", horizon=1, missing=True), holed).values[:, 0].tolist() == result.json["value"]
    with pytest.raises(InputError, match="missing"):
        apply(design_core("predictor"), holed)


def test_the_a320_meets_its_target():
    tuned = tune(even_grid(read_recording(recording("tracks/fdr_a320.csv"), ["altitude"])), 4)
    assert tuned.choice == "predictor" and tuned.scores["predictor"] <= 8
    assert tuned.predictor.sheet["latency"] <= 5 and tuned.predictor.size["multipliers"] == 0


@pytest.mark.slow
def test_level_with_the_free_predictor_on_many_kinds_of_signal():
    ratios = {name: over_the_free_predictor(tune(y, h), h) for name, (y, h) in synthetic(7).items()}
    assert np.exp(np.mean(np.log(list(ratios.values())))) <= 1.03 and max(ratios.values()) <= 1.15, ratios
