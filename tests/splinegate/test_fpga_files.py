"""The files that FPGA and radio people have: memories, captures, lists of changes, raw samples and workbooks."""

import gzip
import json
import tarfile
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import sigmf
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from signals import case
from splinegate import Dialect, even_grid, read_recording, read_taps
from splinegate_golden import InputError
from splinegate_rtl.programs import run_tool

TONE = 40, 2485.9
# By file: options; then for each column its count and its mean; and facts of the time.
CASES = {
    "mif_addresses_read_as_signal.mif": ("", {"value": (40, 437.9)}, {"bits": 12}),
    "mif_hex_ranges_and_comments.mif": ("", {"value": (40, 1669.675)}, {}),
    "mif_binary_range_dropped.mif": ("", {"value": (40, 1997.7)}, {}),
    "coe_vector_read_as_one_row.coe": ("", {"value": TONE}, {}),
    "coe_hex_many_values_a_line.coe": ("", {"value": TONE}, {"bits": 12}),
    "coe_fir_coefdata_read_as_table.coe": ("", {"value": (40, 1022.15)}, {}),
    "readmemh_words_read_as_columns.mem": ("", {"value": TONE}, {}),
    "readmemh_address_lines.hex": ("--radix hex", {"value": TONE}, {}),
    "intel_hex_words_refused.hex": ("", {"value": TONE}, {}),
    "ila_array_element_binary.csv": ("--column acc[0]", {"acc[0][23:0]": (40, 9912400.425)}, {"bits": 24}),
    "litescope_width_row_and_binary.csv": ("--column adc_data", {"adc_data": TONE}, {"rows": 40, "bits": 12}),
    "litescope_scope_line_refused.vcd": ("--column adc_data", {"adc_data": TONE}, {"step": 1e-8}),
    "sigrok_two_channels_read_as_one.csv": ("", {"D0": (40, 0.65), "D1": (40, 0.2)}, {"step": 5e-6}),
    "dsview_transitions_ramped.csv": ("--column EN", {"EN": (41, 1)}, {"step": 1e-5, "held": True}),
    "questa_list_time_and_names_lost.lst": ("--column sample", {"/tb/sample": (40, 967.166667)}, {"time_unit": "ns"}),
    "vcd_string_in_unused_real.vcd": ("--column sample", {"sample": TONE}, {"step": 1e-8}),
    "vcd_long_header_comment.vcd": ("--column sample", {"sample": TONE}, {"step": 1e-8}),
    "fst_refused.fst": ("--column sample", {"sample": TONE}, {"step": 1e-8}),
    "vivado_ila_archive_refused.ila": ("--column adc_data", {"adc_data[11:0]": TONE}, {}),
    "sigmf_refused.sigmf-data": ("", {"I": (40, 437.9), "Q": (40, -69.9)}, {"step": 4e-6}),
    "sigmf_refused.sigmf-meta": ("", {"I": (40, 437.9), "Q": (40, -69.9)}, {"step": 4e-6}),
    "raw_iq_refused.cf32": ("--sample-rate 2M", {"I": (40, 0.213818), "Q": (40, -0.034131)}, {"step": 5e-7}),
    "raw_iq_refused.cu8": ("", {"I": (40, 154.8), "Q": (40, 123.175)}, {"bits": 8}),
    "wav_gsm_traceback.wav": ("", {"ch1": (640, 49.5875)}, {"step": 125e-6}),
    "date_serials_read_as_numbers.csv": ("", {"Level": (40, 2.4379)}, {"start": 1709596800, "step": 3600}),
    "xlsx_data_on_later_sheet.xlsx": ("", {2: (40, 2.4379)}, {"step": 0.5}),
    "xlsx_clock_at_midnight_refused.xlsx": ("", {2: (40, 2.4379)}, {"step": 60}),
    "xlsx_sub_millisecond_times_merged.xlsx": ("", {2: (40, 2.4379)}, {"step": 250e-6}),
    "parquet_zone_ignored.parquet": ("--zone +02:00", {2: (40, 2.4379)}, {"start": 1709625600, "step": 1}),
    "numpy_zone_ignored.npy": ("--zone +02:00", {2: (40, 2.4379)}, {"start": 1709625600, "step": 1}),
    "parquet_null_nanosecond_stamp.parquet": ("", {2: (40, 2.4379)}, {"step": 1e-7}),
}


def read(name, content, *columns, **dialect):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_recording(name, columns, count=None, dialect=Dialect(**dialect))


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", CASES)
def test_the_cases(command, name):
    options, columns, facts = CASES[name]
    found = command("info", case(f"files/{name}"), "--json", options).json
    assert len(found["columns"]) == len(columns)
    for (label, figures), (wanted, (count, mean)) in zip(found["columns"].items(), columns.items(), strict=True):
        assert wanted in (label, 2) and (figures["count"], figures["mean"]) == (count, pytest.approx(mean, abs=1e-6))
    for key, value in facts.items():
        assert found[key] == (value if isinstance(value, int | str) else pytest.approx(value, rel=3e-3))


@pytest.mark.parametrize(
    ("name", "column", "mean"),
    [
        ("saleae_transitions_ramped.csv", "Channel 0", 0.216667),
        ("dsview_transitions_ramped.csv", "PWM", 0.216667),
        ("questa_list_time_and_names_lost.lst", "sample", 967.166667),
    ],
)
def test_lists_of_changes_are_held(name, column, mean):
    changes = read_recording(case(f"files/{name}"), [column])
    grid = even_grid(changes)
    assert set(grid.values[:, 0]) <= set(changes.values[:, 0]) and "holds until" in grid.warnings[0]
    assert grid.values[:-1].mean() == pytest.approx(mean, abs=1e-6)


def test_changes_on_a_rounded_clock_are_held_and_samples_with_jitter_are_not():
    edges = np.random.default_rng(0).integers(50, 400, 60).cumsum() / 24e6
    text = "Time [s],D0\n" + "".join(f"{t:.9f},{k % 2}\n" for k, t in enumerate(edges))
    grid = even_grid(read("x.csv", text))
    assert grid.values.mean() == pytest.approx(np.diff(edges)[1::2].sum() / np.ptp(edges), abs=0.01)
    assert set(grid.values[:, 0]) == {0, 1}
    assert not read("x.csv", "t,on\n" + "".join(f"{k + k % 3 / 9},{k // 7 % 2}\n" for k in range(50))).held


@pytest.mark.parametrize(
    ("label", "unit"), [("nanoseconds", 41), ("microseconds", 0.0416), ("Time", 41), ("samples", 1)]
)
def test_sigroks_rate_beats_its_rounded_times(label, unit):
    head = f"; CSV generated by libsigrok 0.5.2\n; Channels (2/8): D0, D1\n; Samplerate: 24 MHz\n{label},logic,logic\n"
    found = read("x.csv", head + "".join(f"{int(k * unit)},{k % 2},1\n" for k in range(100)) + "FRAME-END\n")
    assert found.time == pytest.approx(np.arange(100) / 24e6) and list(found.columns) == ["D0", "D1"] and not found.held


def test_a_questa_list_with_radixes_and_strengths():
    text = """\
         ps            /tb/a      /tb/c
          delta             /tb/b      /tb/d
          0  +0        8'hxx 0000   StX  4'd0
        100  +1        8'h7f 0101   St1  4'd9
        300  +0        8'h0A 1111   St0 4'd12
"""
    found = read("x.lst", text)
    assert list(found.columns) == ["/tb/a", "/tb/b", "/tb/c", "/tb/d"] and found.time_unit == "ps"
    assert found.values[1:].tolist() == [[127, 5, 1, 9], [10, 15, 0, 12]]


@pytest.mark.parametrize(
    ("name", "zero"), [("acc[0][23:0]", "0" * 24), ("acc[23:0]", "0"), ("acc", "0" * 24), ("acc", "0")]
)
def test_a_radix_is_checked_past_a_long_run_of_zeros(name, zero):
    words = np.random.default_rng(0).integers(0, 1 << 24, 40)
    text = f"n,{name}\n" + "".join(f"{k},{w}\n" for k, w in enumerate([zero] * 5000 + [f"{w:024b}" for w in words]))
    if name == "acc":
        with pytest.raises(InputError, match="give --radix"):
            read("x.csv", text, name)
    found = read("x.csv", text, name, radix="binary" if name == "acc" else None)
    assert found.values[5000:, 0].tolist() == words.tolist()


def hex_record(address, data, kind=0):
    body = bytes([len(data), address >> 8, address & 255, kind, *data])
    return f":{body.hex().upper()}{-sum(body) % 256:02X}\n"


def memory_files(words, width):
    """The same signed words, as each kind of file has them."""
    codes, digits, size = [word % (1 << width) for word in words], -(-width // 4), -(-width // 8)
    in_hex, in_binary = [f"{code:0{digits}x}" for code in codes], [f"{code:0{width}b}" for code in codes]

    def mif(radix, cells):
        entries = "".join(f"{k:o} : {cell}; % ; %\n" for k, cell in enumerate(cells))
        return f"width={width};depth={len(words)};\naddress_radix=oct;data_radix={radix};\ncontent begin\n{entries}end;"

    yield "a.mif", mif("dec", words)
    yield "b.mif", mif("uns", codes)
    yield "c.mif", mif("hex", in_hex)
    yield "xilinx.mif", "\r\n".join(in_binary)
    yield (
        "a.coe",
        f"; a = 1;\nMEMORY_INITIALIZATION_RADIX=2; bits\nMEMORY_INITIALIZATION_VECTOR=\n{' '.join(in_binary)};",
    )
    yield "b.coe", f"radix=16; coefficient_width={width}; coefdata={', '.join(map(hex, words))};"
    yield "a.hex", "/* a\n@9 */" + "".join(f"\n@{k:x} {cell} // {k}" for k, cell in reversed(list(enumerate(in_hex))))
    yield "b.hex", "".join(hex_record(k, code.to_bytes(size)) for k, code in enumerate(codes)) + ":00000001FF\n"
    yield "a.mem", "\n".join(map(hex, words))
    yield "b.mem", "// format=mti addressradix=d dataradix=h\n" + "".join(f"{k}: {c}\n" for k, c in enumerate(in_hex))
    yield "a.mi", f"#File_format=Bin\n#Data_width={width}\n" + "\n".join(in_binary)


@given(
    st.integers(4, 40).flatmap(
        lambda w: st.tuples(
            st.lists(st.integers(-(2 ** (w - 1)), 2 ** (w - 1) - 1), min_size=2, max_size=12), st.just(w)
        )
    )
)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=25)
def test_every_kind_of_memory_file_gives_its_words(drawn):
    words, width = drawn
    for name, text in memory_files(words, width):
        assert read(name, text, signed=True, word_bits=width).values[:, 0].tolist() == words, name


def test_taps_come_from_every_kind_of_memory_file():
    words = [-3, 700, -20_000, 32_000, -20_000, 700, -3]
    for name, text in memory_files(words, 16):
        Path(name).write_text(text)
        assert read_taps(name).tolist() == words, name


def test_readmem_agrees_with_icarus(icarus):
    text = "// start\n@2 1f_ff /* gap */ 1x\n@0 a\tb @6 00c\nxxxx 7 @3 12"
    Path("m.hex").write_text(text)
    shown = '$readmemh("m.hex", m); for (k = 0; k < 9; k = k + 1) $display("=%0d", m[k]);'
    Path("m.v").write_text(f"module t; reg [15:0] m [0:8]; integer k; initial begin {shown} end endmodule")
    run_tool(["iverilog", "m.v"], Path())
    lines = [line[1:] for line in run_tool(["vvp", "a.out"], Path()).splitlines() if line[0] == "="]
    assert read("m.hex", text).values[:, 0] == pytest.approx(
        [float(v) if v.isdigit() else np.nan for v in lines], nan_ok=True
    )


def test_ranges_repeat_and_bytes_make_words():
    mif = "DEPTH=8;WIDTH=4;\nCONTENT BEGIN [0..6] : 5 6; 2 : F E; END;"
    assert read("x.mif", mif).values[:, 0].tolist() == [5, 6, 15, 14, 5, 6, 5, 0]
    image = hex_record(0, [8, 0], 4) + hex_record(0, [1, 2, 3, 4]) + hex_record(4, [5, 6]) + hex_record(0, [], 1)
    assert read("x.hex", image).values[:, 0].tolist() == [1, 2, 3, 4, 5, 6]
    assert read("x.hex", image, word_bits=16).values[:, 0].tolist() == [0x201, 0x403, 0x605]
    assert read("x.txt", "v\n-0x3242a\n0x10\n0\n-0x1\n").values[:, 0].tolist() == [-0x3242A, 16, 0, -1]
    assert read("table.mem", "t,y\n0,1.5\n1,2.5\n2,4\n", "y").values[:, 0].tolist() == [1.5, 2.5, 4]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("x.mif", "DEPTH=4;WIDTH=4;\nCONTENT BEGIN 4 : 1; END;", "outside its DEPTH"),
        ("x.mif", "DEPTH=4;WIDTH=4;\nCONTENT BEGIN 0 : 1F; END;", "do not fit 4 bits"),
        ("x.mif", "DEPTH=4;WIDTH=4;\nCONTENT BEGIN 0 : 1;", "BEGIN and END"),
        ("x.mif", "DEPTH=99999999999;WIDTH=4;\nCONTENT BEGIN END;", "DEPTH must be"),
        ("x.mif", "DEPTH=9999999;WIDTH=4;\nCONTENT BEGIN" + " [0..98967E] : 1;" * 99 + "END;", "over and over"),
        ("x.hex", ":0200000009866E\n", "checksum"),
        ("x.hex", "@0 1a @ffffffff 2b", "scattered"),
        ("x.coe", "radix=2; coefdata=12;", "radix 2"),
        ("x.sigmf-meta", '{"global": {"core:datatype": "ci16_le", "core:dataset": "../x"}}', "not beside it"),
        ("x.sigmf-data", b"abcd", "x.sigmf-meta"),
        ("x.cs16", b"", "no samples"),
        ("x.tdms", case("files/tdms_not_named.tdms").read_bytes(), "TDMS"),
        ("x.bin", case("files/raw_iq_refused.cu8").read_bytes(), "--input-format"),
        ("x.wlf", b"\1\0\0\7", "wlf2vcd"),
        ("x.json", '{"rate": 5,\n"gain": 7}', "JSON"),
        ("x.txt", "a bad day\nfor a face\n", "no rows of numbers"),
    ],
    ids=lambda value: value if len(value) < 20 and isinstance(value, str) else "",
)
def test_refusals_name_the_cause_and_not_hex(name, content, words):
    with pytest.raises(InputError, match=words) as refusal:
        read(name, content)
    assert "give --radix" not in str(refusal.value)


def test_hex_is_suggested_where_it_is_plausible():
    with pytest.raises(InputError, match="give --radix"):
        read("x.txt", "9da\nb09\nc95\n")


def test_a_faulty_signal_stops_only_those_who_ask_for_it(command):
    text = case("files/vcd_string_in_unused_real.vcd").read_text()
    Path("x.vcd").write_text(
        text.replace("$upscope", "$var strange -1 % odd $end $upscope").replace("#5\n", "#5\nq%\n")
    )
    assert command("info x.vcd --json").json["columns"]["sample"]["max"] == 3765
    assert command("info x.vcd --column state").refused("sIDLE")


@pytest.mark.parametrize("datatype", ["ci16_be", "cu8", "rf64_le", "ci32_le"])
def test_sigmf_from_its_own_library_in_each_packing(datatype):
    part = {"ci16_be": ">i2", "cu8": "u1", "rf64_le": "<f8", "ci32_le": "<i4"}[datatype]
    numbers = np.random.default_rng(0).integers(0, 2 ** min(8 * np.dtype(part).itemsize - 1, 31), 80)
    numbers.astype(part).tofile("x.sigmf-data")
    facts = {"core:datatype": datatype, "core:sample_rate": 1e6, "core:num_channels": 2}
    recording = sigmf.SigMFFile(data_file="x.sigmf-data", global_info=facts)
    recording.add_capture(0)
    recording.tofile("x")
    recording.archive("packed.sigmf")
    Path("packed.sigmf.gz").write_bytes(gzip.compress(Path("packed.sigmf").read_bytes()))
    with zipfile.ZipFile("packed.zip", "w") as archive:
        for name in ("x.sigmf-data", "x.sigmf-meta"):
            archive.write(name)
    for name in ("x.sigmf-meta", "packed.sigmf", "packed.sigmf.gz", "packed.zip"):
        found = read_recording(name, count=None)
        assert found.values.ravel().tolist() == numbers.tolist() and found.time[1] == 1e-6
    with tarfile.open("other.tar", "w") as other:
        other.add("x.sigmf-data")
    with pytest.raises(InputError, match="no SigMF recording"):
        read_recording("other.tar")


def test_sigmf_passes_over_a_recorders_own_bytes():
    Path("x.dat").write_bytes(b"HEAD\1\2\3hd\4\5tail")
    captures = [{"core:sample_start": 0, "core:header_bytes": 4}, {"core:sample_start": 3, "core:header_bytes": 2}]
    facts = {"core:datatype": "ri8", "core:dataset": "x.dat", "core:trailing_bytes": 4}
    assert read("x.sigmf-meta", json.dumps({"global": facts, "captures": captures})).values[:, 0].tolist() == [
        1,
        2,
        3,
        4,
        5,
    ]


@pytest.mark.parametrize(
    ("form", "part", "size", "middle"),
    [("cs16", "<i2", 9000, 0), ("cu8", "u1", 90, 128), ("cs8", "i1", 90, 0), ("cf32", "<f4", 0.5, 0)],
)
def test_apply_writes_pairs_back(command, form, part, size, middle):
    def pairs(k):
        return middle + size * np.column_stack([np.cos(k / 40), np.sin(k / 40)])

    # It starts like a gzip file, by chance.
    stored = (pairs(np.arange(800)) if part == "<f4" else np.rint(pairs(np.arange(800)))).astype(part)
    Path(f"x.{form}").write_bytes(b"\x1f\x8b" + stored.tobytes()[2:])
    job = f"apply polyphase x.{form} --ratio 1/4 --band 0.05 --sample-rate 1M --output"
    assert command(job, f"y.{form}").status == command(job, "y.sigmf-meta").status == 0
    written = np.fromfile(f"y.{form}", part).reshape(-1, 2)
    assert np.abs(written[20:180] - pairs(4 * np.arange(20, 180))).max() < 0.05 * size
    assert Path("y.sigmf-data").read_bytes() == written.tobytes()
    (theirs := sigmf.fromfile("y.sigmf-meta")).validate()
    assert (theirs.sample_count, theirs.get_global_field("core:sample_rate")) == (len(written), 250_000)
    assert command(job, "z.cs16 --column I").refused("two columns")


@pytest.mark.parametrize("order", ["big", "little"])
def test_packed_bits_reach_a_converter_in_the_right_order(command, order):
    tone, bits, first, second = 0.4 * np.sin(np.arange(1 << 15) / 300), [], 0.0, 0.0
    for sample in tone:
        bits.append(second >= 0)
        first += sample - (2 * bits[-1] - 1)
        second += first - (2 * bits[-1] - 1)
    np.packbits(bits, bitorder=order).tofile("x.pdm")
    assert read_recording("x.pdm").values[:, 0].tolist() == bits
    result = command("apply cic x.pdm --ratio 1/32 --out-width 16 --json").json
    assert np.abs(np.array(result["value"]) - np.interp(result["time"], np.arange(len(tone)), tone))[9:].max() < 0.01


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def test_a_cover_page_with_numbers_is_passed_over_and_a_column_finds_its_sheet():
    rows = [[k, k * k] for k in range(30)]
    workbook(Cover=[["run", 7], ["gain", 2.5]], One=[["t", "a"], *rows], Two=[["t", "b"], *rows]).save("x.xlsx")
    assert "'One'" in read_recording("x.xlsx").form and "'Two'" in read_recording("x.xlsx", ["b"]).form


def test_formulas_that_were_never_computed_are_named(command):
    book = case("files/xlsx_formulas_without_values.xlsx")
    assert "formulas of 'volts' were never computed" in command("info", book).err
    assert command("estimate fit", book, "--column volts").refused("never computed")


def test_dates_in_a_workbook_keep_their_fractions_and_stay_on_whole_seconds():
    for step in (timedelta(seconds=1), timedelta(milliseconds=10)):
        start = datetime(2024, 3, 5, 23, 59, 50)
        workbook(Data=[["when", "y"], *([start + k * step, k] for k in range(40))]).save("x.xlsx")
        assert np.diff(read_recording("x.xlsx").time) == pytest.approx(step.total_seconds(), abs=3e-7)


@pytest.mark.parametrize(
    ("name", "step", "dated"), [("time", 1 / 1440, True), ("time", 0.5, False), ("t", 0.001, False), ("Date", 1, True)]
)
def test_only_what_looks_like_date_serials_is_read_so(name, step, dated):
    assert read("x.csv", f"{name},y\n" + "".join(f"{45356 + k * step:.8f},{k % 7}\n" for k in range(40))).dated == dated


def test_an_editor_does_not_spoil_a_capture():
    scope, sigrok = (
        case(f"files/{name}.csv").read_text()
        for name in ("litescope_width_row_and_binary", "sigrok_two_channels_read_as_one")
    )
    assert read("x.csv", f"Run 7\n\n{scope.upper()}\n\n", "adc_data").values.mean() == pytest.approx(TONE[1])
    assert read("x.csv", f"{sigrok}\n\n").values.mean(axis=0) == pytest.approx([0.65, 0.2])
    with pytest.raises(InputError, match="give --radix"):
        read("x.csv", scope.replace(",", ";"), "adc_data")
