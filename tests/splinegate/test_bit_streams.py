"""One-bit streams in every form that people have, and logic analysers' clocks."""

import struct
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from splinegate import Dialect, read_recording
from splinegate.demo import sigma_delta
from splinegate_golden import InputError

CASES = Path(__file__).parents[1] / "cases" / "bits"
STREAM = [int(digit) for digit in (CASES / "pdm_string.txt").read_text().strip()]
LEFT, RIGHT = (sigma_delta(level + 0.2 * np.sin(np.arange(2048) / 90)) > 0 for level in (0.3, -0.4))
BOTH = np.column_stack([LEFT, RIGHT]) * 1


def decimated(command, file, options=""):
    return np.array(command("apply cic --width 1 --ratio 1/64 --order 1 --json", file, options).json["value"])


def assert_means(found, bits):
    """A CIC filter of the first order gives the mean of each 64 bits."""
    means = signal.upfirdn(np.ones(64) / 64, 2.0 * np.array(bits) - 1, axis=0)[63 : len(bits) : 64]
    assert found == pytest.approx(means, abs=2.0**-14)


@pytest.mark.parametrize(
    ("name", "options", "count"),
    [
        ("pdm_text.pdm", "", 4096),
        ("pdm_byte_per_sample.pdm", "", 4096),
        ("pdm_clock_and_data.csv", "--clock CLK", 512),
        ("pdm_one_row.txt", "", 1024),
        ("pdm_string.txt", "", 4096),
        ("pdm_lines_of_8.txt", "--input-format pdm", 4096),
        ("mono.dsf", "", 4096),
    ],
)
def test_the_cases_give_their_bits_in_order(name, options, count, command):
    summary = command("info --json", CASES / name, options).json
    assert [(one["count"], one["mean"]) for one in summary["columns"].values()] == [(count, 0.5)]
    assert summary["step"] == pytest.approx({"mono.dsf": 1 / 2_822_400, "pdm_clock_and_data.csv": 1e-6}.get(name, 1))
    bits = read_recording(CASES / name, bit_stream=True).values[:, 0]
    assert count < 4096 or bits.tolist() == STREAM
    assert_means(decimated(command, CASES / name), bits)


def text(bits, between="", each=None, end="\n"):
    rows = np.reshape(bits, (-1, each or len(bits)))
    return "".join(between.join(map(str, row)) + end for row in rows).encode()


@pytest.mark.parametrize(
    ("name", "stored"),
    [
        ("signed.pdm", lambda bits: (2 * bits - 1).astype(np.int8).tobytes()),
        ("masks.pdm", lambda bits: (255 * bits).astype(np.uint8).tobytes()),
        ("packed.pdm", lambda bits: np.packbits(bits).tobytes()),
        ("low first.pdm", lambda bits: np.packbits(bits, bitorder="little").tobytes()),
        ("string.pdm", text),
        ("windows.pdm", lambda bits: b"\xef\xbb\xbf" + text(bits, each=1, end="\r\n")),
        ("headed.pdm", lambda bits: b"pdm\n" + text(bits, each=1)),
        ("signs.txt", lambda bits: text(2 * bits - 1, " ")),
        ("signs in lines.pdm", lambda bits: text(2 * bits - 1, each=1)),
        ("list.txt", lambda bits: str(bits.tolist()).encode()),
        ("wrapped.txt", lambda bits: text(bits, ", ", 32, ",\n")),
        ("words.mem", lambda bits: b"// the microphone\n" + text(bits, each=32)),
        ("bytes.txt", lambda bits: text(bits, each=8, end=" ")),
    ],
)
@pytest.mark.parametrize("channels", [1, 2])
def test_more_forms_give_their_bits_and_channels_take_turns(name, stored, channels, tmp_path):
    (tmp_path / name).write_bytes(stored(BOTH[:, :channels].ravel()))
    assert np.array_equal(read_recording(tmp_path / name, count=channels, bit_stream=True).values, BOTH[:, :channels])


def test_tables_and_buses_of_zeros_and_ones_stay_what_they_are(command):
    Path("two.csv").write_bytes(text(BOTH.ravel(), ",", 2))
    assert_means(decimated(command, "two.csv", "--channels 2 --delimiter comma"), BOTH)
    words = read_recording(CASES / "pdm_lines_of_8.txt", dialect=Dialect(radix="binary"))
    assert words.bits == 8 and words.values[:, 0].tolist() == np.packbits(STREAM).tolist()
    assert command("info", CASES / "pdm_lines_of_8.txt").refused("--radix", "--input-format pdm")
    Path("broken.txt").write_bytes(text(np.tile(STREAM, 20)) + b"2")
    assert command("info broken.txt").refused("other characters")


def capture(samples_per_clock=7.8):
    """Return an analyser's times, clock and data. Each microphone drives the line for the half before its edge."""
    times = np.arange(int(len(BOTH) * samples_per_clock) + 2)
    halves = (2 * times / samples_per_clock).astype(int)
    return times / 24e6, halves % 2, BOTH.ravel()[halves % BOTH.size]


@pytest.mark.parametrize("form", ["every sample", "changes", "VCD"])
def test_two_microphones_come_from_the_two_edges_of_one_clock(form, command):
    rows = np.column_stack(capture())
    if form != "every sample":
        rows = rows[np.r_[True, np.diff(rows[:, 1:], axis=0).any(axis=1)]]
    if form == "VCD":
        head = "$timescale 1ps $end $scope module a $end $var wire 1 c CLK $end $var wire 1 d DATA $end $upscope $end"
        changes = "".join(f"#{time * 1e12:.0f}\n{clock:.0f}c\n{data:.0f}d\n" for time, clock, data in rows)
        Path("capture").write_text(f"{head}\n$enddefinitions $end\n{changes}")
    else:
        np.savetxt("capture", rows, ["%.9f", "%d", "%d"], ",", header="Time [s],CLK,DATA", comments="")
    for edge, bits in (("rising", BOTH[:, :1]), ("falling", BOTH[:, 1:]), ("both", BOTH)):
        found = read_recording("capture", ["DATA"], dialect=Dialect(clock="CLK", edge=edge))
        assert np.array_equal(found.values, bits) and np.diff(found.time) == pytest.approx(7.8 / 24e6, rel=1e-3)
    assert_means(decimated(command, "capture", "--channels 2"), BOTH)
    assert len(read_recording("capture", ["DATA"], dialect=Dialect(clock="none"), bit_stream=True).time) > 2048


def test_a_table_is_sampled_only_while_it_is_valid(command):
    Path("bus.csv").write_text("clk,valid,x\n" + "".join(f"{k % 2},{k // 2 % 3 > 0:d},{k // 2}\n" for k in range(12)))
    for clock, values in (("clk", [1, 2, 4, 5]), (None, [1, 1, 2, 2, 4, 4, 5, 5])):
        found = read_recording("bus.csv", ["x"], "none", dialect=Dialect(clock=clock, valid=("valid",)))
        assert found.values[:, 0].tolist() == values
    assert command("info bus.csv --clock x --time none").refused("0 or 1")
    assert command("info", CASES / "pdm_text.pdm", "--edge both").refused("needs --clock")


@pytest.mark.parametrize(("order", "code"), [("little", 1), ("big", 8)])
def test_a_stereo_dsf_file_has_its_channels_in_blocks(order, code, tmp_path):
    blocks = np.packbits(np.pad(BOTH[:2000], ((0, 400), (0, 0))).T, axis=1, bitorder=order).reshape(2, 3, 100)
    fields = struct.pack("<QIIIIIIQII", 52, 1, 0, 2, 2, 5_644_800, code, 2000, 100, 0)
    start = b"DSD " + struct.pack("<QQQ", 28, 0, 0) + b"fmt " + fields + b"data" + struct.pack("<Q", 612)
    whole = start + blocks.transpose(1, 0, 2).tobytes()
    for stored, rows in ((whole + b"ID3" + bytes(300), 2000), (whole[:-150], 1600)):
        (tmp_path / "a.dsf").write_bytes(stored)
        found = read_recording(tmp_path / "a.dsf", count=None)
        assert np.array_equal(found.values, BOTH[:rows]) and found.time[1] == pytest.approx(1 / 5_644_800)
    for stored in (whole[:60], whole.replace(b"fmt ", b"fmx "), start):
        (tmp_path / "a.dsf").write_bytes(stored)
        with pytest.raises(InputError, match=r"DSF|no samples"):
            read_recording(tmp_path / "a.dsf")
