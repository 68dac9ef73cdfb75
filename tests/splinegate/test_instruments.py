"""Files as instruments export them: buses, times, marks and names."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signals import case
from splinegate import Dialect, even_grid, read_recording
from splinegate_golden import InputError, Note

MEAN = 2.130325


def unix(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "x.csv"

    def call(lines, *columns, time=None, **dialect):
        path.write_text("\n".join(lines) + "\n", "utf-8")
        return read_recording(path, columns, time, dialect=Dialect(**dialect))

    return call


# The file and its options; a column, its count and its mean; the time's start and step; and words of a note.
CASES = [
    ("hex_radix_row_read_as_decimal.csv", "adc[11:0]", 40, 572, 0, 1, "unsigned"),
    ("hex_e_digit_read_as_exponent.csv", "adc[11:0]", 40, 405.45, 0, 1, ""),
    ("hex_radix_row_refused.csv", "adc[11:0]", 40, 2087.1, 0, 1, ""),
    ("binary_radix_row_read_as_decimal.csv", "adc[11:0]", 40, 2087.1, 0, 1, ""),
    ("binary_bus_no_radix_row.csv", "adc[11:0]", 40, 1063.1, 0, 1, ""),
    ("signaltap_hex_bus_and_x_row.csv --time-unit ns", "d[7..0]", 40, 68.45, 0, 1e-9, "missing"),
    ("vcd_taken_as_table.vcd", "d", 25, 2096.6, 0, 1e-8, ""),
    ("lvm_x_column_ignored_for_delta_x.lvm", "Level", 40, MEAN, 0, 0.25, "X_Value"),
    ("side_header_time_column_missed.csv", "column 5", 40, MEAN, 0, 0.002, "column 4"),
    ("secs_nsecs_pair_cut_to_seconds.csv", "x", 40, MEAN, 50.7, 0.1, "nsecs"),
    ("microsecond_uptime_read_as_date.csv", "adc", 40, MEAN, 612, 0.0025, "uptime"),
    ("bare_timestamp_uptime_read_as_date.csv", "gyro_rad[0]", 40, MEAN, 412e6, 4000, "--time-unit"),
    ("bare_timestamp_uptime_read_as_date.csv --time-unit us", "gyro_rad[0]", 40, MEAN, 412, 0.004, ""),
    ("zone_in_header_ignored.csv", "Temp, °C", 40, 20 + MEAN, unix("2023-05-14T13:00"), 3600, ""),
    ("compact_date_read_as_number.csv", "v", 40, MEAN, unix("2024-01-10"), 86400, "dates"),
    ("minutes_seconds_read_as_hours_minutes.csv", "v", 40, MEAN, 3000, 60, "--time-unit s"),
    ("minutes_seconds_read_as_hours_minutes.csv --time-unit s", "v", 40, MEAN, 50, 1, ""),
    ("minutes_seconds_tenths_dropped.csv", "v", 40, MEAN, 3598, 0.1, ""),
    ("nanosecond_stamps_merged.csv", "v", 40, MEAN, 1.7e9, 1e-7, "too fine"),
    ("iso_nanosecond_stamps_merged.csv", "Channel 0", 40, MEAN, unix("2023-05-14T09:00"), 2e-8, "too fine"),
    ("event_rows_bend_the_grid.csv", "temp", 40, 20 + MEAN, unix("2023-05-14T09:00"), 3600, "--zone"),
    ("scpi_overflow_9e37.csv", "volt", 39, 2.153077, 0, 0.1, "over range"),
    ("overrange_sign_called_empty.csv", "Channel A", 37, 2.060919, 0, 0.01, "over range"),
    ("one_column_decimal_comma_no_header.csv --decimal comma", "column 1", 40, MEAN, 0, 1, ""),
    ("arduino_prefix_with_commas.txt", "column 2", 40, 551.1, 32400.123, 0.1, ""),
    ("arduino_two_values_joined.txt --decimal point", "column 2", 40, 551.1, 32400.123, 0.1, ""),
    ("arduino_labels.txt", "raw", 40, 551.1, 32400.123, 0.1, ""),
    ("ltspice_step_blocks.txt", "V(out)", 20, 2.43085, 0, 1e-4, "2 runs"),
    ("ltspice_step_blocks.txt --run 2", "V(out)", 20, 4.8617, 0, 1e-4, "run 2"),
    ("wav_size_zero.wav", "ch1", 40, 3910, 0, 1 / 8000, "never written"),
    ("rows_wider_than_header.csv", "column 2", 40, MEAN, 0, 0.1, "3 names for 4 cells"),
    ("names_from_trigger_line.csv", "Ampl", 40, MEAN, -2e-8, 1e-9, "'Time'"),
    ("names_from_units_line.dat", "RECORD", 40, 19.5, unix("2023-05-14T09:00"), 0.1, "TIMESTAMP"),
    ("semicolon_comment_taken_as_names.csv", "A0", 40, MEAN, 0, 5e-6, ""),
]


@pytest.mark.parametrize(
    ("line", "column", "count", "mean", "start", "step", "words"), CASES, ids=[c[0] for c in CASES]
)
def test_exports_of_instruments(command, line, column, count, mean, start, step, words):
    name, *options = line.split()
    result = command("info", case(f"files/{name}"), *options, "--json")
    found, figures = result.json, result.json["columns"][column]
    assert (figures["count"], figures["mean"], found["step"]) == pytest.approx((count, mean, step), rel=1e-6)
    assert found["start"] == pytest.approx(start, rel=1e-12) and words in result.err


@pytest.mark.parametrize(
    "name",
    [
        "compact_date_read_as_number",
        "nanosecond_stamps_merged",
        "iso_nanosecond_stamps_merged",
        "event_rows_bend_the_grid",
    ],
)
def test_even_files_need_no_repair(name):
    grid = even_grid(read_recording(case(f"files/{name}.csv")), strict=True)
    assert len(grid.values) == 40 and grid.values.mean() % 20 == pytest.approx(MEAN)


def test_one_column_or_two_is_asked(command):
    assert command("info", case("files/one_column_decimal_comma_no_header.csv")).refused("--decimal", "--delimiter")


@given(
    st.integers(5, 48),
    st.sampled_from([("HEX", "x", 4), ("BINARY", "b", 1), ("OCTAL", "o", 3), ("UNSIGNED", "d", 99)]),
    st.sampled_from(["row", "group", "option", "prefix"]),
    st.booleans(),
    st.integers(0, 99),
)
def test_a_bus_in_any_radix_gives_its_integers(read, width, radix, told_by, signed, seed):
    (word, form, bits), codes = radix, np.random.default_rng(seed).integers(0, 1 << width, 30)
    prefix = f"0{form}" if told_by == "prefix" and form != "d" else ""
    rows = [f"{i},{prefix}{code:0{-(-width // bits)}{form}}" for i, code in enumerate(codes.tolist())]
    rows[7], name = "7,X", f"top/adc[{width - 1}:0]"
    top = {"row": [f"n,{name}", f"Radix - UNSIGNED,{word}"], "group": [f"{name} =, a, b, {word}", "", f"n,{name}"]}
    told = word.lower().replace("unsigned", "decimal") if told_by == "option" or form == "d" else None
    found = read([*top.get(told_by, [f"n,{name}"]), *rows], "adc", signed=signed, radix=told)
    expected = np.where(signed & (codes >> width - 1), codes - (1 << width), codes).astype(float)
    expected[7] = np.nan
    np.testing.assert_array_equal(found.values[:, 0], expected)
    assert (found.bits, found.middles) == (width, (0 if signed else 1 << width - 1,))


@pytest.mark.parametrize(
    ("name", "cells"), [("d[11:0]", "200 202 210 231"), ("d", "0100110 0100111 0101000"), ("d", "190 191 1e2 193")]
)
def test_a_radix_that_cannot_be_known_is_asked(read, name, cells):
    with pytest.raises(InputError, match="--radix"):
        read([name, *cells.split()])
    assert read([name, *cells.split()], radix="hex").values[:, 0].tolist() == [int(cell, 16) for cell in cells.split()]


@pytest.mark.parametrize(
    ("cells", "radix"), [("4000 12 250 7", 10), ("-5 12 250", 10), ("fff a0 1e2 abc", 16), ("001 010 099", 16)]
)
def test_a_width_and_the_digits_may_prove_the_radix(read, cells, radix):
    assert read(["d[11:0]", *cells.split()]).values[:, 0].tolist() == [int(cell, radix) for cell in cells.split()]


def test_digits_that_agree_at_first_do_not_settle_the_radix(read):
    with pytest.raises(InputError, match=r"line 3002.*--radix"):
        read(["d[7:0]", *["3"] * 3000, "21"])


@pytest.mark.parametrize("signed", ["", "--signed"])
def test_a_bus_reaches_the_core_as_its_own_integers(command, simulator, signed):
    codes = np.rint(1500 * np.sin(np.arange(60) / 9)).astype(int)
    Path("ila.csv").write_text(
        "n,TRIGGER,adc[11:0]\n" + "".join(f"{i},0,{c % 4096:03x}\n" for i, c in enumerate(codes))
    )
    result = command("apply interpolator ila.csv --n 2 --degree 1 --json", signed)
    values = dict(zip(result.json["time"], result.json["value"], strict=True))
    assert [values[i] for i in range(50)] == (codes if signed else codes % 4096)[:50].tolist()
    assert (result.json["lsb"], result.json["offset"]) == (1, 0 if signed else 2048)
    assert ("give --signed" in result.err) == (not signed)


def test_signed_needs_a_bus(read):
    with pytest.raises(InputError, match="--signed needs a bus"):
        read(["y", "1", "2"], signed=True)


MOMENTS = [datetime(2023, 12, 31, 23, 58, tzinfo=UTC) + timedelta(seconds=7 * i) for i in range(40)]


@pytest.mark.parametrize(
    ("names", "form"),
    [
        ("timestamp", "%Y%m%d%H%M%S"),
        ("when", "%Y%m%dT%H%M%SZ"),
        ("when", "%Y%m%d_%H%M%S"),
        ("date,time", "%Y%m%d,%H:%M:%S"),
        ("YY,MM,DD,hh,mm,ss", "%y,%m,%d,%H,%M,%S"),
        ("header.stamp.sec,header.stamp.nanosec", "{unix},0"),
        ("tv_usec,tv_sec", "0,{unix}"),
        ("time (ms)", "{unix}000"),
        ("time", "{unix}.000000000"),
    ],
)
def test_forms_of_a_date(read, names, form):
    found = read([f"{names},y", *(f"{m.strftime(form).format(unix=int(m.timestamp()))},1.5" for m in MOMENTS)])
    assert found.dated and found.time.tolist() == [moment.timestamp() for moment in MOMENTS]


@pytest.mark.parametrize(("name", "zone"), [("time (Europe/Kyiv)", None), ("time", "Europe/Kyiv")])
def test_a_zone_with_summer_time(read, name, zone):
    moments = [datetime(2023, 10, 28, 22, tzinfo=UTC) + timedelta(minutes=20 * i) for i in range(20)]
    rows = [f"{m.astimezone(ZoneInfo('Europe/Kyiv')):%Y-%m-%d %H:%M},1" for m in moments]
    assert read([f"{name},y", *rows], zone=zone).time.tolist() == [moment.timestamp() for moment in moments]


def test_a_cells_own_zone_wins_and_an_unknown_zone_is_refused(read):
    lines = ["time (CET),y", "2024-01-01T10:00+03:00,1", "2024-01-01T11:00+03:00,2"]
    assert read(lines).time[0] == unix("2024-01-01T07:00")
    with pytest.raises(InputError, match="not a known zone"):
        read([line.replace("+03:00", "") for line in lines], zone="Mars")


def test_minutes_and_seconds_across_the_hour(read):
    assert read(["t,y", "59:58,1", "59:59,1", "00:00,1"]).time.tolist() == [3598, 3599, 3600]
    assert read(["t,y", "59:59.5,1", "1:00:00.0,1", "1:00:00.5,1"]).time.tolist() == [3599.5, 3600, 3600.5]


def test_a_time_keeps_its_unit_unless_told_and_a_wav_file_gets_the_true_rate(read, command):
    lines = ["time_ms,y", *(f"{2 * i},{i % 5}" for i in range(40))]
    with pytest.warns(Note, match="stay in the file's unit, ms"):
        assert read(lines).time[1] == 2
    Path("x.csv").write_text("\n".join(lines))
    assert read(lines, time_unit="ms").time[1] == 0.002 and command("apply fir x.csv --output y.wav").status == 0
    assert command("info y.wav --json").json["step"] == pytest.approx(0.002)


def test_a_first_column_named_by_a_hash_is_no_comment(read):
    assert (
        read(["#\ttime, GMT-04:00\ty", "1\t2024-01-01 09:00\t5", "2\t2024-01-01 10:00\t6"], "y").time[0] % 86400
        == 46800
    )


def test_an_uptime_is_no_date(read):
    assert not read(["uptime,y", "412000000,1", "412000001,2"]).dated


def test_a_real_time_column_beats_a_stated_step(read):
    rows = [f"{i % 3},{5 + i / 500},{i % 7}" for i in range(20)]
    assert read(["Sample Interval: 2 ms", "a,b,c", *rows], "c").time[:2].tolist() == [5, 5.002]


@pytest.mark.parametrize("mark", ["9.9E+37", "-9.9e37", "9.91E+37", "-∞", "OL", "OVLD", "+OVER", "3.4028235e38"])
def test_overloads_are_missing(read, mark):
    with pytest.warns(Note, match="over range in 1 cell"):
        assert np.isnan(read(["y", "1.5", mark, "2.5", "3.5"]).values[:, 0]).tolist() == [False, True, False, False]


def test_huge_readings_are_no_overloads(read):
    assert read(["mass", "2e36", "1e38", "5e37"]).values[1, 0] == 1e38


def test_info_drops_nothing_in_silence(command):
    Path("x.csv").write_text("t,a,b\n" + "".join(f"{i},{'1f' if i == 9 else i},on\n" for i in range(20)))
    assert all(words in command("info x.csv").err for words in ("'1f'", "--radix hex", "'b': left out"))


@pytest.mark.parametrize("stamp", ["", "10:00:{:02}.000 -> "])
@pytest.mark.parametrize(
    "row",
    [
        "raw:{},volt:2.5",
        "raw: {} volt: 2.5",
        "raw = {}\tvolt = 2.5 V",
        "volt=2.5 V | raw={}",
        "raw: {}\n{stamp}volt: 2.5",
    ],
)
def test_labelled_lines_of_a_monitor(read, stamp, row):
    lines = [stamp.format(i) + row.format(500 + i, stamp=stamp.format(i)) for i in range(20)]
    lines[0] = lines[9] = stamp.format(0) + "Booting..."
    with pytest.warns(Note, match="2 lines with a message"):
        grid = even_grid(read(lines, "raw"))
    assert {*range(501, 509), *range(510, 520)} <= set(grid.values[:, 0])


def test_a_monitors_own_names_and_a_line_that_starts_in_the_middle(read):
    lines = ["10:00:00.000 -> 7", "10:00:00.000 -> ax,ay", *(f"10:00:{i:02}.000 -> {i},{-i}" for i in range(20))]
    assert read(lines, "ay").values[:, 0].tolist() == [-i for i in range(20)]
    assert read([f"10:00:{i:02}.000 -> {i} {-i}" for i in range(20)], "4").values[-1, 0] == -19
