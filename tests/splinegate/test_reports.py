"""What the reports draw: the zoom's samples, responses, and cost against error."""

import base64
import html
import json
import re
import zlib
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from signals import KINDS, design_with
from splinegate.reports.cost import cost_page
from splinegate.reports.page import Page
from splinegate.reports.plots import plot, trace
from splinegate.tone_error import common_tone, tone_error_db
from splinegate_golden import design_core
from splinegate_golden.cores.filter_design.response import Rational, group_delay


def zoomed(time, values, path, **how):
    """The first panel, and its trace's times and values."""
    page = Page("title", "verdict")
    with plot(page, "heading", "caption") as axes:
        trace(axes, time, values, **how)
    page.write(path)
    text = path.read_text()
    assert not re.search(r"""(src|href)=["']?(http|//)""", text)
    (panel,) = json.loads(html.unescape(re.search("data-panels='(.*?)'", text)[1]))

    def unpacked(packed):
        planes = np.frombuffer(zlib.decompress(base64.b64decode(packed["codes"])), np.uint8).reshape(4, -1)
        codes = planes.T.copy().view("<i4").ravel().cumsum()
        return np.where(codes, packed["low"] + (codes - 1) * packed["step"], np.nan)

    return panel, *(unpacked(panel["traces"][0][axis]) for axis in "xy")


def test_the_zoom_holds_every_sample_with_its_gaps_and_dates(tmp_path):
    time, values = 1.7e9 + np.arange(50_000) / 8, 1e6 + np.random.default_rng(0).normal(size=50_000)
    values[100:110] = np.nan
    panel, x, y = zoomed(time, values, tmp_path / "r.html", dated=True)
    assert np.allclose(x, time, rtol=0, atol=1e-4) and np.allclose(y, values, rtol=0, atol=1e-5, equal_nan=True)
    assert panel["limits"][0] < time[0] < time[-1] < panel["limits"][1] < time[-1] + 1000


def test_the_zoom_of_millions_of_samples_stays_small_and_keeps_each_spike(tmp_path):
    values = np.random.default_rng(0).normal(size=3_000_000)
    values[1_234_567] = 40
    panel, x, y = zoomed(np.arange(3e6), values, tmp_path / "r.html")
    assert (tmp_path / "r.html").stat().st_size < 2e6 and len(x) > 100_000 and not panel["traces"][0]["whole"]
    assert round(x[y.argmax()]) == 1_234_567


def test_the_group_delay_of_stages_is_that_of_their_product():
    first, second, f = np.array([3.0, 1, 0.5]), np.array([1.0, -0.2, 0.1]), np.linspace(0.01, 0.4, 9)
    product = np.convolve(first, signal.upfirdn([1], second, 2))
    expected = signal.group_delay((product, 1), f, fs=1)[1]
    assert group_delay([Rational(first, 1, 2), Rational(second, 1, 1)], f) == pytest.approx(expected)


@pytest.mark.parametrize(("name", "words"), [("time_ms", "kHz"), ("depth", "cycles per unit of depth")])
def test_a_response_has_the_recordings_own_frequencies(name, words, command):
    table = np.c_[np.arange(80) / 48, np.sin(np.arange(80) / 9)]
    np.savetxt("x.csv", table, delimiter=",", header=f"{name},y", comments="")
    assert command("verify predictor x.csv --simulator amaranth --column y --time", name).status == 0
    response = Path("build/report.html").read_text().split("Frequency response")[1]
    assert words in response and "group delay, " in response


def test_a_tones_error_is_that_of_the_taps_until_rounding_shows():
    design, tone = design_core("fir", n=4, width=24), 0.0613
    gain = signal.freqz(np.ravel(design.taps), worN=[tone], fs=1)[1][0] * np.exp(2j * np.pi * tone * design.delay)
    assert tone_error_db(design, tone) == pytest.approx(20 * np.log10(abs(gain - 1)), abs=0.2)
    # A sine of half scale lies 6.02 bits - 4.3 dB above one rounding. The input's is partly filtered away.
    assert tone_error_db(design_core("fir", n=4, width=10), 0.00123) == pytest.approx(-55.9 + 1, abs=1.5)


@pytest.mark.parametrize("kind", KINDS)
def test_every_core_has_a_tones_error(kind):
    design = design_with(kind, ("missing", "channels"), 1)
    assert np.isfinite(tone_error_db(design, common_tone([design])))


def test_every_point_of_a_sweep_has_its_number():
    shared = {"core": "fir", "part": "ecp5", "ff": 0, "dsp": 1, "bram": 0, "fmax_mhz": None, "error_bound_lsb": 0.5}
    points = [(-60.04, 100), (-60.0, 101), (-90.06, 300), (-30.0, 50)]
    costs = [shared | {"tone": 0.1, "tone_error_db": error, "lut": lut} for error, lut in points]
    drawn = cost_page(list("abcd"), costs).sections[0]["svg"]
    assert [drawn.count(f">{rows}</text>") for rows in ("1, 2", "3", "4")] == [2, 2, 2]
