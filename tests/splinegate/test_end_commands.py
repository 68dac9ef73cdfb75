"""Receivers and DACs from the command line: design, apply, verify, export and load."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

from splinegate import load_design
from splinegate.tone_error import common_tone, tone_error_db
from splinegate_golden import design_core

RECEIVER = "design --from 2.4M --to 300k --carrier -250k --iq --mhz 48 --rejection 50 --json"
DAC = "design --from 8k --to 512k --out-width 1 --width 24 --mhz 1.024 --rejection 50 --json"


def write_radio(rate=2.4e6):
    """Write a tone 30 kHz above the carrier, and one far from it."""
    rows = np.arange(4000)
    z = 12000 * np.exp(-2j * np.pi * 220 / 2400 * rows) + 9000 * np.exp(2j * np.pi * 0.25 * rows)
    np.rint(np.column_stack([z.real, z.imag])).astype("<i2").tofile("radio.sigmf-data")
    facts = {"core:datatype": "ci16_le", "core:sample_rate": rate, "core:version": "1.0.0"}
    captures = [{"core:sample_start": 0, "core:frequency": 100e6}]
    Path("radio.sigmf-meta").write_text(json.dumps({"global": facts, "captures": captures}))


@pytest.mark.slow
def test_a_receiver_brings_a_sigmf_recording_to_baseband(command):
    write_radio()
    design = command(RECEIVER).json["design"]
    for carrier, offset in (("", 30e3), ("--carrier -180k", -40e3)):
        assert command("apply", design, "radio.sigmf-meta --output out.sigmf-meta", carrier).status == 0
        z = np.fromfile("out.sigmf-data", "<i2").reshape(-1, 2)[50:450] @ [1, 1j]
        assert np.angle(z[1:] / z[:-1]).mean() / (2 * np.pi) * 300e3 == pytest.approx(offset, abs=10)
        assert np.abs(z) == pytest.approx(12000, rel=0.02)
        meta = json.loads(Path("out.sigmf-meta").read_text())
        assert meta["global"]["core:sample_rate"] == 300e3
        assert meta["captures"][0]["core:frequency"] == pytest.approx(100e6 - 220e3 - offset, abs=0.01)
    write_radio(rate=1.2e6)
    assert "falls at -125kHz" in command("apply", design, "radio.sigmf-meta --output out.cs16").err


@pytest.mark.slow
def test_a_receiver_is_verified_exported_and_retuned(command, icarus):
    write_radio()
    made = command(RECEIVER).json
    assert load_design(made["design"]).requirements.ends.iq
    result = command("verify", made["design"], "radio.sigmf-meta --simulator icarus")
    assert result.status == 0 and "changes of the frequency" in result.out
    assert "Spectra before and after the mixer" in Path("build/report.html").read_text()
    sheet = command("export", made["design"], "--name rx --json").json
    assert sheet["frequency"] == round(-250 / 2400 * 2**32) % 2**32 and sheet["sfdr_db"] > 90 and "taps" not in sheet
    subprocess.run(["iverilog", "-o", "bench", "rx_tb.v", "rx.v"], cwd="build", check=True)
    assert "PASS" in subprocess.run(["vvp", "bench"], cwd="build", capture_output=True, text=True, check=True).stdout
    assert str(2**30) in command("load", made["design"], "--carrier 600k --port virtual").out


@pytest.mark.slow
def test_a_dac_plays_a_16_bit_sound_at_its_own_level(command, icarus):
    wavfile.write("tone.wav", 8000, np.rint(30000 * np.sin(np.arange(110) / 3)).astype(np.int16))
    made = command(DAC).json
    assert command("apply", made["design"], "tone.wav --output tone.pdm").status == 0
    levels = 2.0 * np.unpackbits(np.fromfile("tone.pdm", np.uint8)) - 1
    heard = np.convolve(levels, np.hanning(129) / 64, "same")[::64][20:100]
    assert np.abs(heard - 30000 / 65536 * np.sin(np.arange(20, 100) / 3)).max() < 0.03
    run = command("verify", made["design"], "tone.wav --simulator icarus --interface strobe --json").json
    assert run["passed"] and 0 < run["max_filtered_error_lsb"] <= run["filtered_error_bound_lsb"] < 0.01
    assert "Noise spectrum" in Path("build/report.html").read_text()
    assert command("apply cic tone.wav --output tone.pdm").refused("holds a bit stream")


@pytest.mark.parametrize(("core", "bits"), [("mixer", 16), ("dc_blocker", 16), ("noise_shaper", 17)])
def test_the_error_that_cost_gives_for_a_tone_is_the_arithmetics(core, bits):
    design = design_core(core)
    assert -6.02 * bits - 3 < tone_error_db(design, common_tone([design])) < -6.02 * bits + 12
