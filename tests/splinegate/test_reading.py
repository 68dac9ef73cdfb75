"""A file as it is really saved gives what a clean one gives, or a message that names the cure."""

import io
import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import wavfile

from signals import DATA, recording
from splinegate import Dialect, read_recording
from splinegate_golden import InputError, Note


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("пробы и 測定")


def read(folder, text, *columns, encoding="utf-8", **how):
    (folder / "a b.csv").write_bytes(text.encode(encoding) if isinstance(text, str) else text)
    return read_recording(folder / "a b.csv", columns, **how)


STYLES = st.fixed_dictionaries(
    {
        "marks": st.sampled_from(
            [(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), ("   ", "."), ("|", ".")]
        ),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
        "end": st.sampled_from(["\n", "\r\n", "\r"]),
        "cell": st.sampled_from(["{}", '"{}"', " {} "]),
        "preamble": st.sampled_from(
            [[], ["Run 7, bench 2", ""], ["# made at 25 °C", "# by hand"], ["Model{}X1", "Points{}40"]]
        ),
        "units": st.sampled_from(["none", "above", "below"]),
        **{flag: st.booleans() for flag in ("trailing", "blank", "remark", "text")},
    }
)


def saved(names, rows, style):
    delimiter, mark = style["marks"]

    def line(cells, extra):
        cells = [*cells, extra] if style["text"] else cells
        return delimiter.join(style["cell"].format(cell) for cell in cells) + delimiter * style["trailing"]

    head, units = line(names, "state"), line(["s", *["mV"] * (len(names) - 1)], "-")
    body = [line([cell.replace(".", mark) for cell in row], "ok") for row in rows]
    body[5:5] = [""] * style["blank"] + ["# paused"] * style["remark"]
    top = {"none": [head], "above": [units, head], "below": [head, units]}[style["units"]]
    lines = [*(text.format(delimiter) for text in style["preamble"]), *top, *body, ""]
    return style["end"].join(lines).encode(style["encoding"])


@pytest.mark.slow
@settings(max_examples=250)
@given(STYLES, st.integers(0, 999), st.sampled_from(["%.2f", "%.5e", "%d"]))
def test_every_way_of_saving_gives_the_same_numbers(folder, style, seed, form):
    numbers = np.random.default_rng(seed).normal(0, 3000, (40, 2))
    rows = [[f"{i / 4:.2f}", *(form % value for value in row)] for i, row in enumerate(numbers)]
    found = read(folder, saved(["time", "left", "Höhe"], rows, style), "left", "Höhe")
    assert np.array_equal(np.column_stack([found.time, found.values]), np.array(rows, float))


PLAIN = ["tracks/fdr_a320.csv", "tracks/adsb_belevingsvlucht.csv", "tracks/adsb_zero_gravity.csv"]
PLAIN += ["tracks/adsb_noisy_landing.csv", "tracks/adsb_noisy_takeoff.csv", "instruments/ecg_mitbih_100.csv"]
PLAIN += [f"ode/{name}.csv" for name in ("pinene", "gasoil", "methanol", "lynx_hare")] + [
    "orbit/gps_g01_2017-02-14.csv"
]
PLAIN += [f"stats/{name}.csv" for name in ("nile", "titanium", "old_faithful", "gas_furnace")]


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize("name", PLAIN)
def test_reference_tables_as_they_are_and_saved_again(folder, name):
    head, *rows = (line.replace(" ", "").split(",") for line in recording(name).read_text().splitlines())
    expected = np.array([[cell or "nan" for cell in row[1:]] for row in rows], float)
    found = read_recording(DATA / name, head[1:])
    np.testing.assert_array_equal(found.values, expected)
    if name[:-4] not in ("stats/old_faithful", "stats/gas_furnace"):
        first = (
            datetime.fromisoformat(rows[0][0]).replace(tzinfo=UTC).timestamp()
            if "T" in rows[0][0]
            else float(rows[0][0])
        )
        assert (found.time_column, found.time[0]) == (head[0], first)
    style = dict.fromkeys(("trailing", "blank", "remark", "text"), True) | {"marks": (";", ","), "end": "\r\n"}
    style |= {"encoding": "utf-16", "cell": '"{}"', "preamble": ["Export", ""], "units": "below"}
    again = read(folder, saved(head, rows, style), *head[1:])
    np.testing.assert_array_equal(np.column_stack([again.time, again.values]), np.column_stack([found.time, expected]))


def test_reference_instruments():
    lines = recording("instruments/rigol_ds2072a.csv").read_text().splitlines()
    start, step = map(float, lines[1].split(",")[3:5])
    rigol = read_recording(DATA / "instruments/rigol_ds2072a.csv", ["CH2"])
    table = np.loadtxt(lines[2:], delimiter=",", usecols=(0, 2))
    np.testing.assert_allclose(np.column_stack([rigol.time, rigol.values]), table * [step, 1] + [start, 0])
    scope = read_recording(DATA / "instruments/tektronix_mso64.csv")
    table = np.loadtxt(DATA / "instruments/tektronix_mso64.csv", delimiter=",", skiprows=14)
    np.testing.assert_array_equal(np.column_stack([scope.time, scope.values]), table)
    for name in ("Pontius", "Longley", "Filip"):
        found = read_recording(DATA / f"stats/{name}.dat", ["y"], "none")
        np.testing.assert_array_equal(found.values[:, 0], np.loadtxt(DATA / f"stats/{name}.dat", skiprows=60)[:, 0])
    for name, shift in (("guitar_pcm16", 0), ("music_pcm24", 8)):
        rate, samples = wavfile.read(DATA / f"instruments/{name}.wav")
        sound = read_recording(DATA / f"instruments/{name}.wav", count=None)
        assert np.array_equal(sound.values, samples.reshape(len(samples), -1) >> shift) and sound.time[1] == 1 / rate


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M:%S+00:00",
        "%d.%m.%Y %H:%M",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%Y %I:%M %p",
        "%d/%m/%Y,%H:%M:%S",
        "%d-%b-%Y %H:%M",
        "s",
        "ms",
    ],
)
def test_times_in_every_form_with_day_and_month_from_the_whole_column(folder, form):
    moments = [datetime(2024, 3, 1, tzinfo=UTC) + timedelta(minutes=5 * i) for i in range(4000)]
    cells = [f"{m.timestamp() * 1000 ** (form == 'ms'):.0f}" if "%" not in form else m.strftime(form) for m in moments]
    found = read(folder, "date," * ("," in form) + "time,y\n" + "".join(f"{cell},1.5\n" for cell in cells))
    assert found.dated and found.time.tolist() == [moment.timestamp() for moment in moments]


def test_ambiguous_dates_name_their_option(folder):
    text = "time,y\n" + "".join(f"01/02/2024 10:00:0{i},{i}\n" for i in range(9))
    with pytest.raises(InputError, match="--date-order"):
        read(folder, text)
    assert (
        read(folder, text, dialect=Dialect(date_order="month-first")).time[0]
        == datetime(2024, 1, 2, 10, tzinfo=UTC).timestamp()
    )


def test_headers_missing_numeric_and_differing_in_case(folder):
    assert read(folder, "1.5\n2.5\n3.5\n").values.ravel().tolist() == [1.5, 2.5, 3.5]
    assert read(folder, "t,2,1\n0,10,20\n1,11,21\n", "1").values.ravel().tolist() == [20, 21]
    assert read(folder, "t,V,v\n0,10,20\n1,11,21\n", "V").values.ravel().tolist() == [10, 11]


@pytest.mark.parametrize("end", ["", "Total,91935\n", "# end\n", "19"])
def test_two_columns_of_integers_are_not_one_with_a_decimal_comma(folder, end):
    found = read(folder, "year,flow\n" + "".join(f"{1871 + i},{990 + i}\n" for i in range(30)) + end)
    assert (found.time[0], found.values[-1, 0]) == (1871, 1019)


def test_a_time_column_that_cannot_be_read_is_not_passed_over_in_silence(folder):
    with pytest.warns(Note, match="'time' is left out"):
        read(folder, "time,y\n0.5 ms,1\n1.0 ms,2\n", "y")


def test_a_last_line_cut_short_is_left_out(folder):
    with pytest.warns(Note, match="cut short"):
        found = read(folder, "t,y\n" + "".join(f"{i},{1000 + i}.25\n" for i in range(9)) + "9,10")
    assert len(found.time) == 9


@pytest.mark.parametrize(("subtype", "bits"), [("PCM_16", 16), ("PCM_24", 24), ("PCM_32", 32), ("FLOAT", None)])
def test_wav_integers_are_unchanged(folder, subtype, bits):
    codes = np.random.default_rng(0).integers(-(2**31), 2**31, (50, 3)).astype(np.int32)
    floats = (codes / 2**31).astype(np.float32)
    soundfile.write(folder / "x.wav", codes if bits else floats, 8000, subtype)
    sound = read_recording(folder / "x.wav", count=None)
    assert sound.bits == bits and np.array_equal(sound.values, codes >> 32 - bits if bits else floats)


def test_npy_and_standard_input(folder, monkeypatch):
    np.save(folder / "x.npy", [3.0, 1, 2])
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO((folder / "x.npy").read_bytes())))
    assert read_recording("-").values.ravel().tolist() == [3, 1, 2]
    np.save(folder / "x.npy", np.array([{}], object))
    with pytest.raises(InputError):
        read_recording(folder / "x.npy")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("t,y\n", "no rows"),
        ("t;y\n1;1.120\n2;714\n", "--decimal"),
        ("t;y\n1;1,120\n2;714\n", "--decimal"),
        ("t,a,b\n0,1,2\n1,2,3\n", "--column"),
        ("t,y\n0,1\n1,2\n2,abc\n3,4\n4,5\n", "line 4"),
        ("t,y\n0,1\n1,2\n2,3,9\n3,4\n4,5\n5,6\n", "line 4"),
        (b"PK\x03\x04....", "spreadsheet"),
        ("2," * 5000 + "2\n", "4,096"),
        ("2" * (2 << 20), "line"),
    ],
    ids=range(10),
)
def test_refusals(folder, text, words):
    with pytest.raises(InputError, match=words):
        read(folder, text)


@settings(max_examples=300)
@given(st.binary(max_size=60) | st.text('0123456789.,;\t \n\r"-+e:/#tyT', max_size=80))
def test_any_bytes_are_read_or_refused_clearly(folder, content):
    try:
        found = read(folder, content, count=None)
    except InputError as error:
        assert "a b.csv" in str(error)
    else:
        assert found.values.shape[0] == len(found.time) > 0
