"""Loading, with a script in openFPGALoader's place and the virtual board in the board's."""

import os
from pathlib import Path

import pytest

from splinegate_boards import bitstream, program
from splinegate_golden import ToolError, design_core
from splinegate_sim.board import virtual_board

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the stand-in is a shell script")
DESIGN = design_core("interpolator", n=5, width=12, out_width=20, channels=2)


@pytest.fixture
def loader(tmp_path, monkeypatch):
    def install(script):
        (tmp_path / "openFPGALoader").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "openFPGALoader").chmod(0o755)

    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    install('echo "$@"')
    return install


def built(folder, board="ulx3s", design=DESIGN):
    return bitstream.Bitstream(board, design, folder / "a b.bit", 25, 90, {"lut": 1, "dsp": 0})


@pytest.mark.parametrize(
    ("board", "flash", "options", "memory"),
    [
        ("ulx3s", False, "-b ulx3s", "sram"),
        ("tangnano9k", True, "-b tangnano9k -f", "flash"),
        ("icebreaker", False, "-b ice40_generic", "flash"),
    ],
)
def test_the_log_is_kept_and_the_memory_is_named(loader, tmp_path, board, flash, options, memory):
    loaded = program(built(tmp_path, board), flash=flash)
    assert loaded.log.read_text() == f"{options} {tmp_path / 'a b.bit'}\n"
    assert (loaded.memory, loaded.confirmed) == (memory, False) and "--port" in str(loaded)


@pytest.mark.parametrize("failure", [r"printf 'Wait for CDONE \033[31mFAIL\033[0m\n'", "echo Fail", "exit 1"])
def test_a_failed_load_is_an_error_whatever_the_exit_status(loader, tmp_path, failure):
    loader(f'[ "$1" = -V ] && exit\n{failure}')
    with pytest.raises(ToolError, match=r"loader\.log"):
        program(built(tmp_path))


def test_the_fingerprint_is_read_back(loader, tmp_path, verilator):
    with virtual_board(DESIGN, verilator) as port:
        assert program(built(tmp_path), port=port).confirmed
        with pytest.raises(ToolError, match="not confirmed: the board holds another"):
            program(built(tmp_path, design=design_core("fir")), port=port)


def test_a_loader_that_cannot_start_is_found_by_doctor_and_before_the_build(loader, command, monkeypatch):
    loader("echo error while loading shared libraries: libftdi1.so.2; exit 127")
    monkeypatch.setattr(bitstream, "build_bitstream", None)
    assert command("build fir --board ulx3s --program").refused("libftdi1.so.2", "apt install")
    assert not Path("build").exists()
    monkeypatch.setattr("splinegate.doctor._extra", lambda *_: None)  # those tools compile themselves at first
    tools = {tool["name"]: tool for tool in command("doctor --json").json["tools"]}
    assert not tools["openFPGALoader"]["found"] and "libftdi1" in tools["openFPGALoader"]["cure"]


@pytest.mark.slow
def test_a_port_that_goes_away_in_the_load_is_waited_for(loader, tmp_path, verilator, monkeypatch):
    link = tmp_path / "ttyUSB0"
    with virtual_board(DESIGN, verilator) as port:
        loader(f'[ "$1" = -V ] && exit\n(sleep 1; ln -s {port} {link}) >/dev/null 2>&1 &')
        assert program(built(tmp_path), port=str(link)).confirmed
    loader("true")
    monkeypatch.setattr("splinegate_boards.loader.PORT_PATIENCE", 0.2)
    with pytest.raises(ToolError, match="not confirmed: cannot open"):
        program(built(tmp_path), port=str(tmp_path / "never"))
