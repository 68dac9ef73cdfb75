import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

from signals import CORES, recording
from splinegate.reports.plots import extremes
from splinegate_sim import simulators


@pytest.fixture
def wave(command):
    t = np.arange(600) / 10
    np.savetxt(
        "x.csv",
        np.column_stack([t, 1000 + 50 * np.sin(t / 3), 2 * t]),
        delimiter=",",
        header="time,y,ramp",
        comments="",
    )


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize("core", CORES)
def test_the_main_job(command, core, verilator):
    result = command("verify", core, recording("tracks/fdr_a320.csv"), "--column altitude --n 4 --json").json
    assert (result["simulator"], result["samples_in"], result["mismatches"], result["saturated"]) == (
        verilator,
        11808,
        0,
        False,
    )
    assert result["samples_out"] == {"interpolator": 47232, "fir": 11808}.get(core, 2952)
    assert 0.4 < result["max_error_lsb"] <= result["error_bound_lsb"] <= 1
    assert len(Path("build/samples.csv").read_text().splitlines()) == result["samples_out"] + 1
    assert "PASS" in (page := Path("build/report.html").read_text()) and "src=" not in page


@pytest.mark.slow
def test_demo(command):
    passed = {core: result["passed"] for core, result in command("demo --json").json.items()}
    others = "chain", "receiver", "dc_blocker", "noise_shaper"
    assert passed == dict.fromkeys([*CORES, "predictor", "resampler", "cic", "polyphase", *others], True)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["verilator", "icarus", "amaranth"])
def test_several_columns_with_a_waveform(command, wave, name, request):
    request.getfixturevalue(name) if name != "amaranth" else None
    result = command("verify approximator x.csv --n 3 --column y --column ramp --wave --json --simulator", name).json
    assert result["samples_out"] == 400 and "$enddefinitions" in Path("build/wave.vcd").read_text()


def test_without_a_compiler_or_icarus_amaranth_takes_over(command, wave, monkeypatch):
    monkeypatch.setattr(simulators.shutil, "which", lambda *_, **__: None)
    result = command("verify approximator x.csv --column y --n 3 --json")
    assert result.json["simulator"] == "amaranth" and "Amaranth" in result.err
    assert command("verify fir x.csv --column y --simulator icarus").refused("apt install iverilog")


@pytest.mark.parametrize("core", CORES)
def test_apply_gives_the_files_units_at_the_instants_described(command, wave, core):
    result = command("apply", core, "x.csv --column ramp --n 4 --json").json
    t, value = np.array(result["time"]), np.array(result["value"])
    assert np.abs(value - 2 * t)[t > 4].max() < 3 * result["lsb"] and abs(value[0]) < 1
    printed = np.loadtxt(command("apply", core, "x.csv --column ramp --n 4").out.splitlines()[1:], delimiter=",")
    np.testing.assert_allclose(printed, np.column_stack([t, value]))


def test_a_rate_is_per_unit_of_the_files_time(command, wave):
    result = command("apply extrapolator x.csv --column ramp --n 4 --derivative 1 --json").json
    np.testing.assert_allclose(result["value"][12:], 2, atol=3 * result["lsb"])


def test_clipping_is_reported(command, wave):
    result = command("apply interpolator x.csv --column y --range 980 1020 --json")
    assert result.json["inputs_clipped"] > 0 and "clipped" in result.err


def test_wav_in_and_out(command):
    samples = np.random.default_rng(0).integers(-20_000, 20_000, 300).astype(np.int16)
    wavfile.write("in.wav", 8000, samples)
    assert command("apply interpolator in.wav --n 4 --output out.wav").status == 0
    rate, faster = wavfile.read("out.wav")
    assert rate == 32_000 and np.array_equal(faster[8::4], samples[:-2])
    assert command("apply interpolator in.wav --n 4 --format npy").status == 0
    assert np.array_equal(np.load("build/output.npy")[:, 1], faster)


FORMAT_1 = 'format = 1\ncore = "extrapolator"\nn = 4\nhorizon = 3\nstride = 1\n[scaling]\nrange = [0, 6553.5]\n'


def test_a_design_file_of_format_1_opens(command, wave):
    Path("d.toml").write_text(FORMAT_1)
    result = command("apply d.toml x.csv --column y --json").json
    assert (result["lsb"], len(result["time"]), result["time"][0]) == (pytest.approx(0.1), 600, pytest.approx(0.3))


@pytest.mark.parametrize(
    ("old", "new", "word"),
    [
        ("format = 1", "format = 4", "upgrade"),
        ("horizon", "horizn", "did you mean 'horizon'"),
        ("n = 4", "n = 4.5", "whole"),
        ("range", "rang", "rang"),
        ("=", "", "TOML"),
    ],
)
def test_bad_design_files(command, old, new, word):
    Path("d.toml").write_text(FORMAT_1.replace(old, new))
    assert command("export d.toml").refused(word)


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("verify fir none.csv", "none.csv"),
        ("verify fir x.csv --column z", "'ramp'"),
        ("verify fir x.csv --column y --n 1", "from 2 to 4096"),
        ("verify fir x.csv --column y --on netlist", "--board"),
        ("verify fir x.csv --column y --on board --port no-such-port", "no-such-port"),
        ("apply fir x.csv --column y --raw", "integers"),
        ("export fir --name module", "taken"),
        ("export fir --name a;b", "letters"),
        ("build fir --board zed", "icebreaker"),
        ("tune x.csv --column y --horizon 900", "samples or more"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(command, wave, line, word):
    assert command(line).refused(word) and not Path("build").exists()


def test_column_names_stay_text(command):
    name = "=1+<script>alert($x_$)</script>"
    np.savetxt("x.csv", np.random.default_rng(0).normal(size=(99, 2)), delimiter=",", header=f"{name},b", comments="")
    for line in ("verify approximator --n 2 --simulator amaranth", "estimate fit", "estimate track --interval 5"):
        assert command(line, "x.csv --column b --column", name, "--out", Path("каталог 1")).status == 0
        assert "<script" not in Path("каталог 1/report.html").read_text()
    assert not any(",=" in file.read_text() for file in Path("каталог 1").glob("*.csv"))


@pytest.mark.slow
def test_a_million_samples_make_a_small_report_with_every_spike(command, verilator):
    y = np.random.default_rng(0).normal(size=1_000_000)
    y[123_457] = 50
    np.save("x.npy", y)
    assert command("verify extrapolator x.npy --n 4 --json").json["passed"]
    assert Path("build/report.html").stat().st_size < 3e6 and 123_457 in extremes(y)


def descendants(pid):
    with suppress(OSError):
        for child in map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split()):
            yield child
            yield from descendants(child)


def command_line(pid):
    """Empty once the process has ended."""
    with suppress(OSError):
        return Path(f"/proc/{pid}/cmdline").read_bytes()


@pytest.mark.sampled(every=2)
@pytest.mark.skipif(sys.platform != "linux", reason="reads the process table in /proc")
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (9, -9)])
def test_ctrl_c_or_a_kill_leaves_no_simulator_and_no_half_result(command, tmp_path, icarus, number, status):
    np.save("x.npy", np.arange(500_000))
    Path("build").mkdir()
    Path("build/report.html").write_text("earlier")
    line = [sys.executable, "-m", "splinegate", "verify", "fir", "x.npy", "--simulator", icarus]
    run = subprocess.Popen(line, stderr=subprocess.PIPE, env=os.environ | {"TMPDIR": str(tmp_path)})
    while not any(b"\0-n\0" in (command_line(pid) or b"") for pid in descendants(run.pid)):
        assert run.poll() is None
        time.sleep(0.2)
    time.sleep(0.5)
    children = list(descendants(run.pid))
    run.send_signal(number)
    assert b"Traceback" not in run.communicate()[1] and run.returncode == status
    deadline = time.monotonic() + 20
    while any(map(command_line, children)):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    assert Path("build/report.html").read_text() == "earlier"
    assert number != signal.SIGINT or [file.name for file in Path("build").iterdir()] == ["report.html"]


def test_the_users_own_cocotb_settings_do_not_reach_a_run(command, wave, monkeypatch, simulator):
    for name, value in {"COCOTB_TEST_FILTER": "mine", "WAVES": "1", "GUI": "1", "SIM_CMD_PREFIX": "false"}.items():
        monkeypatch.setenv(name, value)
    assert command("verify fir x.csv --column y --n 3 --json", f"--simulator {simulator or 'amaranth'}").json["passed"]


@pytest.mark.slow
def test_two_runs_at_once_share_a_new_cache(command, wave, tmp_path, icarus):
    line = [
        sys.executable,
        "-m",
        "splinegate",
        *["verify", "fir", "x.csv", "--column", "y", "--n", "2", "--json", "--simulator", "icarus", "--out"],
    ]
    env = os.environ | {"SPLINEGATE_CACHE": str(tmp_path / "a cache")}
    runs = [subprocess.Popen([*line, out], env=env, stdout=subprocess.PIPE) for out in "ab"]
    assert [json.loads(run.communicate()[0])["passed"] for run in runs] == [True, True]


def test_help_has_examples_and_imports_nothing_heavy():
    from splinegate.cli import splinegate

    for command in (*splinegate.commands.values(), *splinegate.commands["estimate"].commands.values()):
        assert "Example" in command.help and command.name in command.help
    code = "import sys, splinegate.cli; print({'numpy', 'amaranth', 'rich', 'cocotb'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_info(command, wave):
    info = command("info x.csv --json").json
    assert (info["rows"], info["time_column"], info["start"], info["step"]) == (600, "time", 0, pytest.approx(0.1))
    assert info["columns"]["ramp"] == pytest.approx({"count": 600, "min": 0, "max": 119.8, "mean": 59.9})


@pytest.mark.slow
def test_doctor_starts_every_tool(command, icarus, verilator):
    tools = command("doctor --json").json["tools"]
    assert {tool["name"] for tool in tools if not tool["found"]} <= {"openFPGALoader"}
    assert all(tool["found"] or tool["cure"] for tool in tools)
