"""Taps files of every kind: each gives its taps, or a refusal that names the cause and an option that works."""

import gzip
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import io, signal
from scipy.io import wavfile

from splinegate import load_design, read_taps
from splinegate_golden import InputError, Note

CASES = Path(__file__).parents[1] / "cases" / "taps"
T = [-120, -310, 450, 2900, 8200, 10528, 8200, 2900, 450, -310, -120]
F = [tap / 32768 for tap in T]
HEX = [f"{tap % 65536:04x}" for tap in T]
B, A = signal.butter(4, 0.2)
SOS = signal.butter(4, 0.2, output="sos")


def joined(cells, between="\n", form="{}"):
    return between.join(form.format(cell, k=k) for k, cell in enumerate(cells))


def read(tmp_path, name, text, **how):
    (tmp_path / name).write_bytes(text.encode())
    return read_taps(tmp_path / name, **how).tolist()


@pytest.mark.parametrize(
    ("name", "how", "taps"),
    [
        *((name, {}, T) for name in ("binary_words.txt", "binary_fixed.fcf", "hex_words.txt", "thousands_commas.csv")),
        *(
            (name, {}, T)
            for name in ("unsigned_decimal_with_width.coe", "unsigned_decimal_memory.coe", "matlab_header.h")
        ),
        *((name, {}, F) for name in ("hex_doubles.fcf", "float32_words.mem", "float_suffix.h", "gnuradio.csv")),
        *((name, {}, F) for name in ("rew.txt", "pyfda_ba_columns.csv", "Num.mat", "impulse.wav")),
        ("binary_words_8bit.txt", {}, [-2, -5, 7, 45, 70, 45, 7, -5, -2]),
        ("binary_fractions.csv", {}, [tap / 2048 for tap in (-20, 0, 158, 511, 746, 511, 158, 0, -20)]),
        ("hex_first_word_letter.txt", {}, [-10, 32, 336, 32, 16]),
        ("hex_18bit_sign_extended.coe", {}, [-1240, 0, 10120, 32760, 47792, 32760, 10120, 0, -1240]),
        ("hex_10bit_no_width.coe", {"width": 10}, [-200, 50, 300, 511, 300, 50, -200]),
        ("decimal_words.mem", {}, [10, 40, 90, 120, 90, 40, 10]),
        ("decimal_words.mem", {"radix": "hex"}, [16, 64, 144, 288, 144, 64, 16]),
        ("two_sets.coe", {"tap_set": "2/2"}, T),
        ("ad9361.ftr", {"column": 1}, T),
        ("ad9361.ftr", {"column": "rx"}, [tap // 2 for tap in T]),
        ("complex_int_pairs.csv", {"column": 1}, T),
        ("fir_compiler_sim.mif", {"column": 1}, T[:6]),
    ],
)
def test_the_cases_give_their_taps(name, how, taps):
    assert read_taps(CASES / name, **how).tolist() == taps


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("hex_10bit_no_width.coe", "824 or -200; --tap-width 10"),
        ("semicolon_early.coe", "a semicolon ends its list"),
        ("semicolon_each.coe", "a semicolon ends its list"),
        ("complex_int_pairs.csv", "11 rows and 2 columns.*--tap-column"),
        ("empty_cell_one_column.csv", "empty cell"),
        ("fir_compiler_sim.mif", "6 rows and 7 columns"),
        ("biquad.sos", "IIR"),
        ("ad9361.ftr", "--tap-column chooses one of 'TX', 'RX'"),
    ],
)
def test_the_cases_that_are_no_one_filter_are_refused(name, reason):
    with pytest.raises(InputError, match=f"^{name}: .*{reason}"):
        read_taps(CASES / name)


FCF = "% Discrete-Time FIR Filter (real)\n% Filter Length : 11\n% Coefficient Format: {}\n{}\nNumerator:\n{}\n\n"
MORE = {
    "fixed.fcf": (FCF.format("Hexadecimal", "% Numerator : s16,15 -> [-1 1)", joined(HEX)), F),
    "decimal.fcf": (FCF.format("Decimal", "% Numerator : s16,15 -> [-1 1)", joined(F)) + "Denominator:\n1\n", F),
    "cmsis.c": (f"#define N 11\nconst q15_t h[N] = {{ {joined(HEX, ', ', '(q15_t)0x{}')} }};\nq15_t state[N + 31];", T),
    "unsigned.h": (f"static const uint16_t h[] PROGMEM = {{{joined([tap % 65536 for tap in T], ',', '{}u')},}};", T),
    "commented.h": (
        f"/* fs = 48000\n * 0 Hz - 400 Hz */\nstatic double h[11] = {{\n{joined(F, ',  // a tap' + chr(10))}\n}};",
        F,
    ),
    "array.cpp": (
        f"constexpr std::array<float, 11> kTaps = {{{{{joined(F, ', ', '{:e}f').replace('e', 'E')}}}}};",
        np.float32(F),
    ),
    "taps.py": (f"import numpy as np\nfs = 48000\nb = np.array([{joined(F, ', ')}], dtype=np.float64)\na = [1.0]\n", F),
    "printed.txt": (str(np.array(T)), T),
    "repr.txt": (repr(np.array(T, np.int16)), T),
    "tuple.txt": (str(tuple(F)), F),
    "taps.json": (f'{{"fs": 48000, "taps": {F}}}', F),
    "taps.m": (f"h = [{joined(F[:6], ' ')} ...\n {joined(F[6:], ' ')}]';", F),
    "column.m": (f"h = [{joined(T, '; ')}];", T),
    "taps.sv": (f"localparam logic signed [15:0] H [0:10] = '{{{joined(HEX, ', ', '16' + chr(39) + 'sh{}')}}};", T),
    "taps.v": (joined([f"{'-' * (tap < 0)}16'sd{abs(tap)}" for tap in T], "\n", "assign coef[{k}] = {};"), T),
    "taps.vhd": ("-- taps\nconstant H : t_taps(0 to 10) := (" + joined(HEX, ", ", 'x"{}"') + ");", T),
    "remarks.vhd": ("constant H : integer_vector := (\n" + joined(T, ", -- a tap\n") + ");", T),
    "macro.h": ("#define N 11\n#define TAPS { \\\n" + joined(T, ", \\\n") + " }", T),
    "q31.h": ("const q31_t h[] = {0x3c000000, 0x3f000000, 0x3c000000};", [0x3C000000, 0x3F000000, 0x3C000000]),
    "integers.vhd": (f"constant H : integer_vector := ({joined(T, ', ')});", T),
    "prefixed.txt": (joined(HEX, "\r\n", "0x{}"), T),
    "negative.txt": (joined(map(hex, T)), T),
    "extended.mem": (joined(f"{tap % 2**32:08x}" for tap in T), T),
    "dump.mem": (joined(HEX[:8], " ") + "\n" + joined(HEX[8:], " "), T),
    "headed.txt": ("coefficients\n" + joined(HEX), T),
    "named b.csv": ("b\n" + joined(T), T),
    "rows.csv": (f"b,{joined(F, ',')}\na,1.0{',0.0' * 10}", F),
    "bare rows.csv": (f"{joined(F, ',')}\n1.0{',0.0' * 10}", F),
    "short a.csv": (f"b,a\n{F[0]},1\n{joined(F[1:], form='{},')}", F),
    "quoted.csv": ('"n","h"\n' + joined(F, form='"{k}","{}"'), F),
    "pandas.csv": (",0\n" + joined(F, form="{k},{}"), F),
    "remarks.csv": ("n,tap,remark\n" + joined(F, form="{k},{},rounded"), F),
    "labels.csv": (joined(F, form="b{k},{}"), F),
    "timed.csv": ("time (s);h\n" + joined([str(tap).replace(".", ",") for tap in F], form="{k}e-3;{}"), F),
    "tabs.tsv": ("Low-pass filter\nfs 48000\n\nindex\tvalue\n" + joined(F, form="{k}\t{}"), F),
    "wrapped.txt": (f"{joined(T[:4], ', ')},\n{joined(T[4:8], ', ')},\n{joined(T[8:], ', ')}\n", T),
    "trailing commas.txt": (joined(T, form="{},"), T),
    "one direction.ftr": ("RX 3 GAIN -6 DEC 2\nRRX 983040000 245760000\n" + joined(T), T),
    "positive.hex": ("0b54\n2008\n2920\n2008\n0b54", [2900, 8200, 10528, 8200, 2900]),
    "boxcar.txt": ("255\n255\n255", [255] * 3),
    "ones.txt": ("1\n10\n100\n10\n1", [1, 10, 100, 10, 1]),
    "tenths.txt": ("0.100000\n1.000000\n0.100000", [0.1, 1, 0.1]),
    "six.csv": ("0.25,0.5,1,1,0.5,0.25", [0.25, 0.5, 1, 1, 0.5, 0.25]),
    "q31.hex": ("20000000\n40000000\n20000000", [2**29, 2**30, 2**29]),
}


@pytest.mark.parametrize("name", MORE)
def test_more_files_of_these_kinds_give_their_taps(name, tmp_path):
    text, taps = MORE[name]
    assert read(tmp_path, name, text) == pytest.approx(list(taps), rel=1e-6 * name.endswith("cpp"), abs=0)


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("a.fcf", f"Numerator:\n{joined(B)}\nDenominator:\n{joined(A)}", "IIR.*'Denominator' is not 1"),
        ("b.fcf", f"SOS Matrix:\n{joined(SOS[0], ' ')}\nScale Values:\n1", "IIR"),
        ("c.fcf", FCF.format("Decimal", "", joined(F[:9])), "says that it has 11 taps, and holds 9"),
        ("a.h", f"float NUM[5] = {{{joined(B, ',')}}};\nfloat DEN[5] = {{{joined(A, ',')}}};", "IIR"),
        ("b.h", f"int h[12] = {{{joined(T, ',')}}};", "says that it has 12 taps"),
        ("c.h", f"int h[] = {{{joined(T, ',')}", "cut short"),
        ("d.h", "int low[] = {1, 2, 1};\nint high[] = {-1, 2, -1};", "--tap-column chooses one of 'low', 'high'"),
        ("e.h", "float h[] = {0.5, 1.0/3, 0.5};", "'1.0/3'"),
        ("f.h", "int h[] = {0x0010, 300, 0x0010};", "mix radixes"),
        ("g.h", "int h[] = {1, 2, /* 3,\n 1};", "never closed"),
        ("h.h", "".join(f"int h{k}[] = {{1, 2}};" for k in range(70)), "more arrays"),
        ("d.txt", "1" * 3000, "endless"),
        ("e.txt", "\0\1\2\3" * 9, "splinegate reads$"),
        ("i.h", "int h[] = {\n#if A\n1, 2, 1\n#else\n1, 3, 1\n#endif\n};", "#else"),
        ("f.txt", "1.0e-03 *\n1.5\n2.5\n1.5", "factor"),
        ("m.csv", "a,b\n0.25,0.5\n0.5,0.25", "--tap-column chooses one of 'a', 'b'"),
        ("a.m", "h = [1 2 1] / 4;", "operator"),
        ("b.m", "h = 0.25 * [1 2 1];", "factor"),
        ("a.v", "h[0] = 1; h[1] = 2; h[3] = 1;", "each element"),
        ("a.csv", f"{joined(B, ',')}\n{joined(A, ',')}", "IIR"),
        ("b.csv", joined(joined(row, ",") for row in SOS), "IIR"),
        ("c.csv", f"restype,iir\nb,{joined(B, ',')}\na,{joined(A, ',')}", "IIR"),
        ("d.csv", "restype,fir\nntaps,2\ntaps,(0.5+0.1j),(0.5-0.1j)", "complex"),
        ("e.csv", "index,tap\n0,\n1,\n2,\n", "counts up as an index"),
        ("f.csv", "0,low\n1,high\n2,low\n", "counts up as an index"),
        ("g.csv", "0,0.25\n1,\n2,0.25\n", "empty cell"),
        ("h.csv", "tap\n0.25\n\n0.5\n0.25\n", "empty cell"),
        ("i.csv", "0,0.25\n1,0.5\n3,0.25\n", "2 columns"),
        ("j.csv", "O.25\n0.5\n0.25\n", "'O.25'"),
        ("k.csv", '"1,250"\n"2,500"\n"1,250"', "thousands"),
        ("l.csv", "0.25\n0.5\n0.25\ntotal", "'total'"),
        ("a.txt", "0020\n0150\n0020", "--tap-radix"),
        ("b.txt", joined(tap % 65536 for tap in T), "65,416 or -120; --tap-width 16"),
        ("c.txt", "10\n80\nff\n80\n10", "--tap-width 9"),
        ("a.mem", "@0 0010 0020\n@3 0010", "never set"),
        ("a.coe", "radix=10;\ncoefdata=1,2,3;2,1;", "a semicolon ends its list"),
        ("b.coe", "radix=10;\ncoefdata=1,2,,2,1;", "empty cell"),
        ("c.coe", "radix=10;\ncoefdata=1,2,1;\ncoefdata=1,3,1;", "twice"),
    ],
    ids=lambda value: value[:12],
)
def test_more_files_that_are_no_one_fir_filter_are_refused(name, text, reason, tmp_path):
    with pytest.raises(InputError, match=reason):
        read(tmp_path, name, text)


def test_arrays_and_sounds_give_their_taps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    io.savemat("fir.mat", {"Num": F, "Den": 1.0, "Fs": 48000})
    io.savemat("iir.mat", {"SOS": SOS, "G": [1, 1, 1]})
    np.savez("pyfda.npz", ba=np.array([F, np.eye(11)[0]]), ft="FIR", sos=[])
    np.savez("two.npz", low=F, high=F[:5])
    np.save("sections.npy", SOS)
    np.save("complex.npy", np.array(F) * 1j + 1)
    wavfile.write("stereo.wav", 48000, np.column_stack([T, np.roll(T, 1)]).astype(np.int16))
    Path("taps.txt.gz").write_bytes(gzip.compress(joined(F).encode("utf-16")))
    for name, column in (
        ("fir.mat", None),
        ("pyfda.npz", None),
        ("two.npz", "low"),
        ("stereo.wav", 1),
        ("taps.txt.gz", None),
    ):
        assert read_taps(name, column=column).tolist() == F, name
    refused = {
        "iir.mat": "IIR",
        "sections.npy": "IIR",
        "complex.npy": "complex",
        "stereo.wav": "'ch1'",
        "two.npz": "'high'",
    }
    for name, reason in refused.items():
        with pytest.raises(InputError, match=reason):
            read_taps(name)


@given(st.integers(5, 60), st.floats(0.1, 0.8), st.integers(6, 32), st.booleans(), st.sampled_from("xXbd"))
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)
def test_a_designed_filters_words_are_read_rightly_or_refused_with_a_width(tmp_path, half, edge, width, low, form):
    taps = signal.firwin(2 * half + 1, edge, pass_zero=low)
    words = np.rint(taps / np.abs(taps).max() * (2 ** (width - 1) - 1)).astype(int).tolist()
    digits = {"b": width, "d": 0}.get(form, -(-width // 4))
    text = joined(f"{word % 2**width:0{digits}{form}}" for word in words)
    radix = {"b": "binary", "d": "decimal"}.get(form, "hex")
    assert read(tmp_path, "h.txt", text, radix=radix, width=width) == words
    try:
        # Without a width, decimal words under 256 cannot be told from positive taps.
        assert read(tmp_path, "h.txt", text) == words or (form == "d" and width < 8)
    except InputError as error:
        assert re.search(f"--tap-width {width} |--tap-radix", str(error))


def test_one_line_would_expose_a_misreading():
    line = r"^hex_words.txt: 11 taps, sum 32768, symmetric; read as two's-complement words of 16 bits in hex \(the"
    with pytest.warns(Note, match=line):
        read_taps(CASES / "hex_words.txt")
    with pytest.warns(Note, match="sum 406, not symmetric"):
        read_taps(CASES / "hex_first_word_letter.txt")
    with pytest.warns(Note) as notes:
        read_taps(CASES / "two_sets.coe")
    assert "22 taps" in str(notes[0].message) and "--tap-set 1/2" in str(notes[1].message)


def test_the_options_work_as_flags_and_in_a_design_file(command):
    Path("h.txt").write_text(joined(zip(HEX, HEX, strict=True), form="{k} {0[0]} 0000"))
    Path("h.coe").write_bytes((CASES / "hex_10bit_no_width.coe").read_bytes())
    result = command("export polyphase --taps h.coe --tap-width 10 --tap-scale 1/1024 --json")
    assert sum(result.json["taps"]) == 811 / 1024 and result.err.count("7 taps, sum 811, symmetric") == 1
    Path("d.toml").write_text(
        'format = 1\ncore = "polyphase"\ntaps = "h.txt"\ntap_column = 2\ntap-radix = "hex"\ntap_scale = "1/32768"'
    )
    assert load_design("d.toml").design.taps.tolist() == F
    assert command("export polyphase --tap-width 10").refused("--taps")
    for flags, reason in (("--tap-set 3/2", "K/N"), ("--tap-set 1/2", "2 sets"), ("--tap-radix roman", "hex")):
        assert command("export polyphase --taps h.coe --tap-width 10", flags).refused(reason)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("column.txt", "-0.25\n1.5\n\n2\n"),
        ("row.csv", "-0.25,1.5,2\r\n"),
        ("named.csv", "\ufeffindex,tap\n0,-0.25\n1,1.5\n2,2\n"),
        ("commas.csv", "h\n-0,25\n1,5\n2\n"),
        ("semicolons.csv", "-0,25;1,5;2"),
        ("matlab.fcf", "% Filter length : 3\nNumerator:\n-2.5e-01\n1.5\n2.0\n"),
        ("array.h", "const float h[3] = {\n  -0.25, 1.5,\n  2 };\n"),
        ("real.coe", "; a comment\nradix = 10;\ncoefdata = -0.25,\n1.5, 2;\n"),
    ],
)
def test_taps_are_read_as_people_write_them(name, text, tmp_path):
    (tmp_path / name).write_bytes(text.encode())
    assert read_taps(tmp_path / name).tolist() == [-0.25, 1.5, 2]


@pytest.mark.parametrize(
    "text",
    [
        "Radix = 16;\nCoefficient_Width = 18;\nCoefData = 3fffd,\n00005;",
        "radix=16; the base\ncoefdata=fffd 0005;",
        "radix=16;\ncoefdata=3fffd,00005;",
        "memory_initialization_radix=2;\nmemory_initialization_vector=1101, 0101;",
    ],
)
def test_a_coe_files_words_are_twos_complement(text, tmp_path):
    (tmp_path / "h.coe").write_text(text)
    assert read_taps(tmp_path / "h.coe").tolist() == [-3, 5]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1 2 3\n4 5 6\n", "one row or one column"),
        ("1\nx\n2", "'x'"),
        ("nan\n1\n", "'nan'"),
        ("", "no numbers"),
        ("(0.5)\n1\n(0.5)", "no decimal"),
        ("h\nn/a\n1\n2", "n/a"),
        ("1,,2", "empty cell"),
        ("1e999", "finite"),
    ],
)
def test_what_is_no_list_of_taps_is_refused(text, words, tmp_path):
    (tmp_path / "h.txt").write_text(text)
    with pytest.raises(InputError, match=words):
        read_taps(tmp_path / "h.txt")
