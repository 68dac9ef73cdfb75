"""Resampling as a user does it."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from scipy import signal

from splinegate import apply
from splinegate_golden import Note, design_core

BAND = "--rate 48000 --kernel band --band 0.4 --rejection 90"


@pytest.fixture
def music(command):
    """A third of a second of stereo noise, with nothing above 0.39 of its rate."""
    noise = signal.lfilter(
        signal.firwin(801, 0.76, window=("kaiser", 14)), 1, np.random.default_rng(0).normal(size=(2, 14700))
    )
    soundfile.write("music.wav", noise.T / 8, 44100, "PCM_24")
    return soundfile.read("music.wav")[0]


def test_a_sound_file_agrees_with_soxr_sample_for_sample(command, music):
    result = command("apply resampler music.wav --output out.wav", BAND)
    (ours, rate), theirs = soundfile.read("out.wav"), soxr.resample(music, 44100, 48000, "VHQ")
    assert rate == 48000 and abs(len(ours) - len(theirs)) <= 1 and "outside" not in result.err
    # The step's own rounding moves the last samples by 2e-5 of a step, which is 90 dB down too.
    assert np.std(ours[:15800] - theirs[:15800]) < 2 * 10 ** (-90 / 20) * np.std(theirs)


def test_tones_above_the_band_leave_little_in_it():
    design = design_core("resampler", ratio="160/147", kernel="band", band=0.4, rejection=90, width=24)
    for tone in (0.42, 0.45, 0.49):
        y = apply(design, np.sin(2 * np.pi * tone * np.arange(3000))).values[100:, 0]
        f, power = signal.periodogram(y, 160 / 147, ("kaiser", 16), scaling="spectrum", detrend=False)
        assert np.sqrt(2 * power[f < 0.4].max()) < 10 ** (-80 / 20)


@pytest.mark.slow
def test_the_folded_design_passes_verify_and_its_report_shows_spectra(command, music, verilator):
    result = command("verify resampler music.wav --clocks 125 --json", BAND).json
    assert result["mismatches"] == 0 and result["step_changes"] > 100
    assert all(words in Path(result["report"]).read_text() for words in ("Spectra", "images", "rejection_db"))


@pytest.mark.parametrize("ratio", ["1/8", "0.7", "160/147", "3.14159", "4096"])
def test_each_result_carries_its_instant_and_one_falls_on_the_first_sample(ratio):
    result = apply(design_core("resampler", ratio=ratio), 100.0 * np.arange(60))
    inside = result.time >= 1
    assert result.values[inside, 0] == pytest.approx(100 * result.time[inside], abs=result.lsb[0])
    assert np.abs(result.time).min() < 1e-3 and abs(len(result.time) - 60 * result.design.ratio) < 1


def test_a_rate_is_in_the_files_units():
    result = apply(design_core("interpolator", derivative=1), 3.0 * np.arange(60))
    assert result.values[result.time >= 1, 0] == pytest.approx(3, abs=result.lsb[0])


@pytest.mark.parametrize(
    ("core", "options", "quiet", "loud"),
    [
        ("interpolator", {}, 0.05, 0.2),
        ("resampler", {"kernel": "band"}, 0.2, 0.35),
        ("approximator", {"n": 4}, 0.1, 0.14),
    ],
)
def test_tones_outside_the_kernels_band_get_a_note(core, options, quiet, loud, recwarn):
    design = design_core(core, **options)
    apply(design, np.sin(2 * np.pi * quiet * np.arange(4000)))
    assert not recwarn.list
    with pytest.warns(Note, match="outside the kernel's band"):
        apply(design, np.sin(2 * np.pi * loud * np.arange(4000)))


@pytest.mark.slow
def test_a_design_file_and_the_exported_bench(command, icarus):
    Path("d.toml").write_text('format = 1\ncore = "resampler"\nratio = "160/147"\nchannels = 2\nwidth = 12\n')
    assert command("export d.toml --name r").status == 0
    sheet = json.loads(Path("build/r.json").read_text())
    assert (sheet["step"], sheet["phase_bits"], sheet["delay"]) == (round(2**28 * 147 / 160), 17, 2)
    subprocess.run(["iverilog", "-g2005", "-o", "bench", "r_tb.v", "r.v"], cwd="build", check=True)
    assert b"PASS" in subprocess.run(["vvp", "bench"], cwd="build", capture_output=True, check=True).stdout


@pytest.mark.slow
def test_the_virtual_board_runs_at_the_designs_ratio(command, verilator):
    np.savetxt("x.csv", np.sin(np.arange(200) / 9))
    result = command("verify resampler x.csv --ratio 2.5 --on board --port virtual --json").json
    assert (result["mismatches"], result["samples_out"]) == (0, 500)


def test_rate_needs_a_resampler_and_a_time(command, music):
    np.savetxt("x.csv", np.arange(50))
    assert command("apply resampler x.csv --rate 8000").refused("no time")
    assert command("apply fir music.wav --column 1 --rate 8000").refused("a core that takes --ratio")
    assert command("apply resampler music.wav --column 1 --rate 100").refused("5512.5")


@pytest.mark.slow
@pytest.mark.parametrize(("board", "clocks"), [("ulx3s-25f", 260), ("icebreaker", 125)])
def test_stereo_at_48_khz_fits_the_boards(command, board, clocks):
    options = "--ratio 160/147 --kernel band --band 0.4 --rejection 90 --width 24 --channels 2"
    result = command(f"build resampler --board {board} --clocks {clocks} --json", options).json
    assert result["fmax_mhz"] > result["clock_mhz"] and result["clock_mhz"] * 1e6 / result["clocks"] >= 2 * 48000
