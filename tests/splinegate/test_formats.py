"""Each format gives back what its own library wrote, and keeps to the limits."""

import bz2
import gzip
import lzma
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import soundfile
from scipy.io import savemat

from splinegate import Dialect, even_grid, read_recording
from splinegate.reading import recording
from splinegate_golden import InputError

T, Y = np.arange(3000) / 4, np.random.default_rng(0).normal(size=3000).round(3)
TEXT = "".join(["time,y\n", *(f"{t},{y}\n" for t, y in zip(T, Y, strict=True))]).encode()


def workbook(path, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


def zipped(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("folder/x.csv", TEXT)


WRITERS = {
    "x.csv.gz": lambda path: path.write_bytes(gzip.compress(TEXT)),
    "x.csv.bz2": lambda path: path.write_bytes(bz2.compress(TEXT)),
    "x.csv.xz": lambda path: path.write_bytes(lzma.compress(TEXT)),
    "x.zip": zipped,
    "x.npz": lambda path: np.savez_compressed(path, time=T, y=Y, gains=[1, 2], about="text"),
    "rate.npz": lambda path: np.savez(path, y=Y[None], fs=4),
    "x.mat": lambda path: savemat(path, {"time": T, "y": Y}, do_compression=True),
    "four.mat": lambda path: savemat(path, {"y": Y, "Tstart": 0.0, "Tinterval": 0.25}, format="4"),
    "struct.mat": lambda path: savemat(path, {"scope": {"time": T, "signals": {"y": Y, "label": "v"}}}),
    "x.parquet": lambda path: pq.write_table(pa.table({"time": T, "y": Y, "unit": ["V"] * len(T)}), path),
    "x.xlsx": lambda path: workbook(path, a=[["Run 7"], [], ["time", "y"], ["s", "V"], *zip(T, Y, strict=True)]),
}


@pytest.fixture(params=WRITERS)
def saved(request, tmp_path):
    WRITERS[request.param](path := tmp_path / request.param)
    return path


@pytest.mark.sampled(every=3)
def test_each_format_gives_the_same_recording(saved):
    for columns in (["y"], []):
        found = read_recording(saved, columns)
        assert np.array_equal(found.time, T) and np.array_equal(found.values[:, 0], Y)


def test_a_file_cut_short_is_refused(saved):
    saved.write_bytes(saved.read_bytes()[: saved.stat().st_size // 2 + 3])
    with pytest.raises(InputError, match=saved.name):
        read_recording(saved, ["y"])


def test_the_limit_of_rows_holds(saved, monkeypatch):
    for module in ("recording", "text.reader"):
        monkeypatch.setattr(f"splinegate.reading.{module}.MAX_ROWS", 2000)
    with pytest.raises(InputError, match="limit"):
        read_recording(saved, ["y"])


@pytest.mark.parametrize("name", ["x.csv.gz", "x.csv.xz", "x.zip", "x.npz", "x.mat", "x.xlsx"])
def test_the_limit_of_bytes_holds_after_unpacking(tmp_path, monkeypatch, name):
    WRITERS[name](path := tmp_path / name)
    monkeypatch.setattr(recording, "MAX_BYTES", path.stat().st_size)
    with pytest.raises(InputError, match="unpacked, it is larger"):
        read_recording(path)


@pytest.mark.parametrize("bits", [16, 24])
def test_flac(tmp_path, bits):
    codes = np.random.default_rng(0).integers(-(1 << bits - 1), 1 << bits - 1, (500, 2), np.int32)
    soundfile.write(tmp_path / "x.flac", codes << 32 - bits, 8000, f"PCM_{bits}")
    found = read_recording(tmp_path / "x.flac", count=2)
    assert np.array_equal(found.values, codes) and (found.bits, found.time[8]) == (bits, 0.001)


def test_dates_in_parquet_and_in_a_second_sheet(tmp_path):
    moments = [datetime(2024, 1, 1) + timedelta(hours=i) for i in range(30)]
    workbook(tmp_path / "x.xlsx", notes=[["none"]], data=[["when", "y"], *([moment, 1.234] for moment in moments)])
    pq.write_table(pa.table({"when": moments, "y": [1.234] * 30}), tmp_path / "x.parquet")
    for name, dialect in (("x.xlsx", Dialect(sheet="data")), ("x.parquet", None)):
        found = read_recording(tmp_path / name, dialect=dialect)
        assert found.dated and found.time[[0, -1]].tolist() == [1704067200, 1704171600] and found.values[0, 0] == 1.234
    with pytest.raises(InputError, match="'notes', 'data'"):
        read_recording(tmp_path / "x.xlsx", dialect=Dialect(sheet="other"))


@pytest.mark.parametrize("kind", ["M8[ns]", "i8"])
def test_nanosecond_stamps_in_arrays(tmp_path, kind):
    np.savez(tmp_path / "x.npz", time=(17 * 10**17 + 20 * np.arange(50)).astype(kind), y=Y[:50])
    assert even_grid(read_recording(tmp_path / "x.npz"), strict=True).step == pytest.approx(2e-8)


DUMP = """$timescale 10 ns $end $scope module tb $end $var reg 1 c clk $end $var wire 1 v valid $end
$scope module dut $end $var wire 8 d data [7:0] $end $var integer 32 n count $end $var real 64 r level $end
$upscope $end $upscope $end $enddefinitions $end
#0 0c 0v bx d b11111111111111111111111111111110 n r0.5 r
#5 1c 1v b1 d #10 0c #15 1c b11111111 d #20 0c #25 1c 0v #30 0c #35 1c 1v b1z d #40 0c #45 1c b11 d #50 0c #55 1c
""".replace(" #", "\n#")


@pytest.mark.parametrize(
    ("dialect", "times", "values"),
    [
        ({}, [0, 5e-8, 15e-8, 35e-8, 45e-8], [np.nan, 1, 255, np.nan, 3]),
        ({"clock": "clk"}, np.arange(5, 60, 10) * 1e-8, [np.nan, 1, 255, 255, np.nan, 3]),
        ({"valid": ("valid",), "signed": True}, range(4), [1, -1, np.nan, 3]),
    ],
)
def test_a_dump_on_its_changes_or_as_a_flip_flop_samples_it(tmp_path, dialect, times, values):
    (tmp_path / "x.vcd").write_text("META samplerate: 1\n" + DUMP)
    found = read_recording(tmp_path / "x.vcd", ["data"], dialect=Dialect(**dialect))
    np.testing.assert_allclose([found.time, found.values[:, 0]], [times, values])
    assert found.bits == 8


@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("ascii", "\r")])
def test_a_dump_that_an_editor_has_saved(tmp_path, encoding, end):
    (tmp_path / "x.vcd").write_text(DUMP, encoding, newline=end)
    assert read_recording(tmp_path / "x.vcd", ["data"]).values[-1, 0] == 3


def test_a_dumps_values_hold_on_the_grid_and_keep_their_kind(tmp_path):
    (path := tmp_path / "x.vcd").write_text(DUMP.replace("b1z", "b10"))
    assert even_grid(read_recording(path, ["tb.dut.data"])).values[:, 0].tolist() == [1, 255, 255, 2, 3]
    assert read_recording(path, ["count", "level"]).values.tolist() == [[-2, 0.5]]


def test_a_dump_that_crashes_its_parser_is_refused_in_one_line(command):
    Path("x.vcd").write_text(DUMP + "b1111111111 d\n")
    result = command("info x.vcd --column data --clock clk")
    assert result.refused("not a readable VCD") and result.err.count("\n") == 1
    Path("x.csv").write_bytes(TEXT)
    assert command("info x.csv --clock clk").refused("no column 'clk'")


def test_our_own_waveform_reads_back(command, simulator):
    codes = np.rint(9000 * np.sin(np.arange(40) / 5))
    np.savetxt("x.csv", codes, "%d")
    command("verify interpolator x.csv --raw --n 2 --wave", f"--simulator {simulator}" if simulator else "")
    dialect = Dialect(clock="aclk", valid=("s_axis_tvalid", "s_axis_tready"), signed=True)
    assert np.array_equal(read_recording("build/wave.vcd", ["s_axis_tdata"], dialect=dialect).values[-40:, 0], codes)
