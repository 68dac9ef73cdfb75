"""`design`, chains' files and `--taps`, as a user meets them."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

from signals import in_turn
from splinegate import load_design, save_design
from splinegate.demo import microphone
from splinegate_golden import design_core
from splinegate_rtl import to_verilog
from splinegate_rtl.programs import run_tool
from strobes import through_strobes

CHAIN = """format = 2
core = "chain"
[[stage]]
core = "cic"
ratio = "1/4"
order = 3
width = 12
[[stage]]
core = "polyphase"
ratio = "1/2"
taps = "taps.txt"
out-width = 14
"""


@pytest.mark.slow
def test_the_microphone_from_requirements_to_a_plain_bench(command, icarus):
    made = command("design --from 3.072M --to 48k --passband 20k --rejection 90 --width 1 --mhz 12.288 --json").json
    assert (
        made["clocks"] == 4 and made["rejection_db"] >= 90 and made["ripple_db"] <= 0.1 and len(made["candidates"]) > 2
    )
    assert tomllib.loads(Path(made["design"]).read_text())["format"] == 3 and "kHz" in Path(made["report"]).read_text()
    bits = microphone(6400)["bit"]
    np.savetxt("bits.csv", bits, "%d")
    assert command("verify", made["design"], "bits.csv --out v --json --simulator", icarus).json["samples_out"] == 100
    assert "Spectra" in Path("v/report.html").read_text()
    sheet = command("export", made["design"], "--interface strobe --name dut --json").json
    run = through_strobes(Path("build"), sheet, bits, 4)
    exact = signal.upfirdn(sheet["taps"], 2 * bits - 1)[:6400][63::64] * 32768
    assert not run.overrun and np.abs(run.values - exact).max() <= sheet["error_bound_lsb"]
    assert run.clocks[0] == 63 * 4 + sheet["latency"]


@pytest.mark.slow
def test_a_dacs_outputs_come_in_every_clock(command, icarus):
    made = command("design --from 5M --to 100M --mhz 100 --tolerance 3 --json").json
    sheet = command("export", made["design"], "--interface strobe --name dut --json").json
    x = np.random.default_rng(0).integers(-9000, 9000, 60)
    run = through_strobes(Path("build"), sheet, x, 20)
    assert set(np.diff(run.clocks)) == {1} and run.clocks[0] == sheet["latency"]
    assert np.abs(run.values - in_turn(sheet["stages"], x)).max() <= sheet["error_bound_lsb"]
    run_tool(["iverilog", "-g2005", "-o", "sim", "dut_tb.v", "dut.v"], Path("build"))
    assert "PASS" in run_tool(["vvp", "-n", "sim"], Path("build"))


def test_a_ratio_of_one_is_a_single_core(command):
    made = command("design --from 1M --to 1M --passband 100k --stopband 200k --mhz 50 --json").json
    written = tomllib.loads(Path(made["design"]).read_text())
    assert (written["format"], written["core"]) == (3, "polyphase") and len(written["taps"]) == made["stages"][0][
        "length"
    ]


@pytest.mark.slow
def test_sound_keeps_its_start_and_its_length(command):
    t = np.arange(4410) / 44100
    soundfile.write("in.wav", np.c_[np.sin(2e3 * np.pi * t), np.cos(3e4 * np.pi * t)] / 2, 44100, "PCM_24")
    made = command("design --from 44.1k --to 48k --width 24 --channels 2 --rejection 100 --mhz 12 --json").json
    result = command("apply", made["design"], "in.wav --json").json
    times, values = np.array(result["time"])[200:], np.array(result["value"])[200:, 0] / 2**22
    assert np.abs(values - np.sin(2e3 * np.pi * times)).max() < 0.012
    assert command("apply", made["design"], "in.wav --output out.wav").status == 0
    assert soundfile.info("out.wav").samplerate == 48000 and abs(soundfile.info("out.wav").frames - 4800) <= 2


@pytest.mark.slow
def test_a_written_chain_reaches_every_target_and_is_saved_whole(command, verilator):
    np.savetxt("taps.txt", signal.firwin(15, 0.4))
    np.savetxt("x.csv", np.sin(np.arange(400) / 30))
    Path("chain.toml").write_text(CHAIN)
    design = load_design("chain.toml").design
    assert (design.width, design.out_width, design.ratio * 8) == (12, 14, 1)
    save_design("again.toml", design)
    assert load_design("again.toml").design.fingerprint == design.fingerprint
    for where in ("--simulator amaranth", "--on board --port virtual"):
        assert command("verify chain.toml x.csv --json", where).json["samples_out"] == 50
    wider = command("export chain.toml --out-width 20 --json").json
    assert wider["error_bound_lsb"] <= 1 and wider["stages"][0]["out_width"] > 20


@pytest.mark.slow
def test_a_chains_last_stage_takes_new_taps(command, simulator):
    np.savetxt("x.csv", np.sin(np.arange(400) / 30))
    for name, cutoff in (("built", 0.4), ("new", 0.2)):
        np.savetxt(f"{name}.txt", signal.firwin(15, cutoff))
        Path(f"{name}.toml").write_text(
            CHAIN.replace("taps.txt", f"{name}.txt") + "reloadable = true\n" * (name == "built")
        )
    assert len(command("weights new.toml --for built.toml --json").json["writes"]) == 16
    result = command("verify new.toml x.csv --for built.toml --json --simulator", simulator or "amaranth")
    assert result.json["weights_changes"] == 1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("order = 3", "order = 9"), "stage 1: order must be"),
        (("order = 3", "ordre = 3"), "did you mean 'order'"),
        (("out-width = 14", "gate = 5"), "stage 2: gate belongs to the chain's ports"),
        (('"cic"', '"chain"'), "stage 1"),
        (("taps.txt", "none.txt"), "cannot read"),
        (("format = 2", "format = 4"), "upgrade"),
    ],
)
def test_a_bad_chain_names_its_stage(command, change, words):
    np.savetxt("taps.txt", [0.5, 0.5])
    Path("chain.toml").write_text(CHAIN.replace(*change))
    assert command("export chain.toml").refused(words) and command("export chain").refused("[[stage]]")


def test_whole_number_taps_get_a_note_and_a_scale(command):
    np.save("h.npy", words := np.rint(signal.firwin(21, 0.3) * 32768).astype(np.int16))
    assert "--tap-scale 1/32768" in command("export polyphase --taps h.npy").err
    result = command("export polyphase --taps h.npy --tap-scale 1/32768 --ratio 1/3 --json")
    assert result.json["taps"] == (words / 32768).tolist() and result.json["error_bound_lsb"] == 0.5
    assert result.err == f"note: h.npy: 21 taps, sum {words.sum()}, symmetric; read as numbers\n"
    assert command("export polyphase --taps h.npy --ratio 4/2").refused("common factor")


@pytest.mark.slow
def test_no_ram_of_a_folded_kernel_has_more_than_one_read_port():
    for clocks in (2, 5):
        design = design_core(
            "resampler", kernel="band", band=0.3, rejection=70, ratio="160/147", channels=2, clocks=clocks
        )
        for module in to_verilog(design, "c").text.split("endmodule"):
            read = re.findall(r"<= (\w+)\[[^:\]]*[a-z][^:\]]*\];", module)
            assert len(read) == len(set(read))


@pytest.mark.slow
def test_the_manuals_dac_takes_every_result_16_or_17_clocks_apart(command, icarus, tmp_path):
    made = command("design --from 48k --to 3.072M --passband 20k --mhz 50 --json")
    assert "come unevenly" in made.err and "49.152MHz" in made.err
    command("export", made.json["design"], "--interface stream --name upsampler")
    manual = (Path(__file__).parents[2] / "docs" / "converters.md").read_text()
    (tmp_path / "top.v").write_text(
        re.search(r"```verilog\n(.*?)```", manual, re.S)[1]
        + """module top; reg clk = 0; integer t = 0; reg [15:0] x = 0; wire next, strobe; wire signed [15:0] level;
          paced_dac dac(clk, t < 2, x, next, level, strobe);
          always #1 clk = !clk;
          always @(posedge clk) begin
            t <= t + 1;
            if (next) x <= x + 500;
            if (strobe === 1) $display("%0d %0d", t, level);
            if (t == 20000) $finish(0);
          end
        endmodule"""
    )
    run_tool(["iverilog", "-g2005", "-o", "top", "top.v", "build/upsampler.v"], tmp_path)
    clocks, levels = np.loadtxt(run_tool(["vvp", "-n", "top"], tmp_path).splitlines(), int).T
    expected = load_design(made.json["design"]).design.model().process(500 * np.arange(30))
    assert set(np.diff(clocks)) == {16, 17} and len(levels) > 1200 and np.array_equal(levels, expected[: len(levels)])


@pytest.mark.slow
def test_the_limits_are_stored_shown_and_checked_again(command, tmp_path):
    limits = "--part up5k --max-dsp 0 --max-delay 1m --phase minimum"
    made = command("design --from 96k --to 32k --rejection 60 --mhz 12 --json", limits).json
    assert made["part"] == "up5k" and all(
        one["dsp"] == 0 and one["delay_seconds"] <= 1e-3 for one in made["candidates"]
    )
    assert "The phase is minimum" in Path(made["report"]).read_text()
    sheet = command("export", made["design"], "--json").json
    stored = {"part": "up5k", "max_dsp": 0, "max_delay": 1e-3, "phase": "minimum"}
    assert sheet["requirements"].items() >= stored.items() and sheet["delay_seconds"] == made["delay_seconds"]
    (tmp_path / "tight.toml").write_text(
        Path(made["design"]).read_text().replace("max_delay = 0.001", 'max_delay = "1u"')
    )
    assert "over the 1 us allowed" in command("export tight.toml --json").json["unmet"][0]
