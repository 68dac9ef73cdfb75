"""`design_converter`, against SciPy: masks by `freqz` and by tones, and bounds by `upfirdn`."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

from seeds import seeds
from signals import JOBS, in_turn, stress
from splinegate.demo import sigma_delta
from splinegate_golden import InputError, Note, design_converter, design_core


def assert_mask_by_freqz(facts, passband, stopband, ripple, rejection):
    """For one filter at a whole ratio. Frequencies are parts of the slower rate."""
    factor, taps = facts["up"] * facts["down"], np.array(facts["taps"]) / facts["up"]
    f, gains = signal.freqz(taps, worN=1 << 19, fs=factor)
    edges = np.array([passband, stopband or 1 - passband])
    f, gains = np.r_[f, edges], np.abs(np.r_[gains, signal.freqz(taps, worN=edges, fs=factor)[1]])
    assert np.abs(20 * np.log10(gains[f <= passband])).max() <= ripple
    stopped = ((np.abs(f - np.rint(f)) <= passband) & (f > 0.5)) | (f >= (stopband or np.inf))
    assert 20 * np.log10(gains[stopped & (f <= factor / 2)].max()) <= -rejection


def assert_mask_by_tones(stages, ratio, passband, ripple, rejection, seed=0):
    """For any stages. A tone of the passband must come out alone, and no other may land there."""
    slower, random = min(1, ratio), np.random.default_rng(seed)
    settled = sum(len(stage["taps"]) // min(stage["up"], stage["down"]) for stage in stages)
    k = np.arange(int(2500 / slower) + settled)
    above = (
        [slower * (1 - passband), *random.uniform(slower * (1 - passband), 0.5, 3)]
        if slower * (1 - passband) < 0.5
        else []
    )
    for f in [*(slower * passband * np.r_[1, random.random(3)]), *above]:
        y = in_turn(stages, np.exp(2j * np.pi * f * k))[-int(2000 * ratio / slower) :]
        if f <= slower * passband:
            y *= np.exp(-2j * np.pi * f / ratio * np.arange(len(y)))
            assert (
                abs(20 * np.log10(abs(y.mean()))) <= ripple and 20 * np.log10(np.abs(y - y.mean()).max()) <= -rejection
            )
        else:
            places, power = signal.periodogram(y, 1, ("kaiser", 20), return_onesided=False, detrend=False)
            assert 10 * np.log10(power[np.abs(places) < passband - 0.01].sum() / len(y) + 1e-30) <= -rejection


def assert_bound_and_constants(design):
    x, top = stress(design), 2.0 ** (design.out_width - 1)
    exact = (in_turn(design.facts()["stages"], x) * 2.0 ** (design.out_width - design.width)).clip(-top, top - 1)
    assert np.abs(design.model().process(x) - exact).max() <= design.error_bound_lsb + 1e-6 <= design.tolerance + 1e-6
    level = design.model().process(np.full((2 * design.span, design.channels), design.takes.format.low))[-1]
    assert np.abs(level + top).max() <= max(1, design.tolerance)


@pytest.mark.parametrize("job", ["microphone", "receiver", "dac"])
def test_the_three_jobs_meet_their_masks_and_bounds(job):
    rates, options = JOBS[job]
    design = design_converter(*rates, **options).design
    assert_mask_by_freqz(
        design.facts(), 20 / 48 if job == "microphone" else 0.4, None, 0.1, options.get("rejection", 80)
    )
    assert_bound_and_constants(design)


@pytest.mark.parametrize("seed", seeds(48, quick=[2, 6]))
def test_drawn_requirements_are_met(seed):
    random = np.random.default_rng(seed)
    factor = Fraction(
        random.choice(["2", "3", "12", "13", "50", "64", "97", "250", "3/2", "160/147", "25/3", "1009/1000", "1"])
    )
    ratio, passband = factor ** int(random.choice([-1, 1])), random.choice([0.1, 0.25, 0.4, 0.44])
    stopband = 0.48 if factor == 1 or random.random() < 0.2 else None
    ripple, rejection = random.choice([0.01, 0.1, 0.5]), random.choice([50, 80, 100])
    slower, channels = 1000 * min(1, ratio), int(random.choice([1, 2]))
    mask = {
        "passband": passband * slower,
        "stopband": stopband and stopband * slower,
        "ripple": ripple,
        "rejection": rejection,
    }
    mhz = float(1000 * max(1, ratio) * channels * random.choice([4, 50])) / 1e6
    design = design_converter(1000, 1000 * ratio, **mask, mhz=mhz, channels=channels, out_width=18).design
    facts = design.facts()
    assert design.ratio == ratio
    if "taps" in facts and 1 in (facts["up"], facts["down"]):
        assert_mask_by_freqz(facts, passband, stopband, ripple, rejection)
    else:
        assert_mask_by_tones(facts["stages"], float(ratio), passband, ripple, rejection, seed)
    assert_bound_and_constants(design)


@pytest.mark.slow
@pytest.mark.parametrize(("rates", "mhz"), [((7919, 1), 1), ((1, 7919), 1)])
def test_a_prime_ratio_is_exact(rates, mhz):
    design = design_converter(*rates, mhz=mhz).design
    assert design.ratio == Fraction(*rates[::-1]) and design.control is None
    x = np.full(60 * rates[0], 1234)
    y, many = design.model().process(x), 10**9
    # Some samples are always on their way between the stages, but their number does not grow.
    assert 59 * rates[1] <= len(y) <= 60 * rates[1] and abs(y[-1] - 1234) <= 1
    assert (many - 1) * rates[1] <= design.output_count(many * rates[0]) <= many * rates[1]


@pytest.mark.parametrize("ratio", ["1/5", 3, "3/4", "160/147"])
def test_a_polyphase_filter_meets_its_own_mask(ratio):
    slower = min(1, float(Fraction(ratio)))
    design = design_core("polyphase", ratio=ratio, band=0.3 * slower, rejection=70, ripple=0.05, clocks=8)
    if min(design.up, design.down) > 1:
        assert_mask_by_tones(design.facts()["stages"], float(design.ratio), 0.3, 0.05, 70)
    else:
        assert_mask_by_freqz(design.facts(), 0.3, None, 0.05, 70)
    assert design.error_bound_lsb == 0.5 and design.keeps_level


def test_a_sigma_delta_stream_comes_out_as_clean_as_from_a_float_filter():
    def snr(y):
        f, power = signal.periodogram(y[-4096:], 48000, ("kaiser", 20))
        tone = np.abs(f - 1000) < 150
        return 10 * np.log10(power[tone].sum() / power[~tone & (f > 150) & (f < 20000)].sum())

    bits = sigma_delta(0.5 * np.sin(2 * np.pi * 1000 / 3.072e6 * np.arange(64 * 4300)))
    rates, options = JOBS["microphone"]
    ours = design_converter(*rates, **options).design.model().process(bits)
    theirs = signal.upfirdn(signal.firwin(4001, 24000, window=("kaiser", 14), fs=3.072e6), bits, 1, 64)[:4300]
    assert snr(theirs) > 70 and snr(ours * 1.0) > snr(theirs) - 0.5


def test_a_slow_clock_gets_lanes_and_a_fast_one_fewer_adders():
    slow, fast = (design_converter("80M", "10M", mhz=mhz, rejection=50, passband="2M") for mhz in (20, 160))
    assert (slow.design.lanes, fast.design.lanes, fast.design.clocks) == (4, 1, 2)
    assert fast.candidates[0].size.score < slow.candidates[0].size.score


@pytest.mark.parametrize(
    ("rates", "options", "words"),
    [
        (("96k", "48k"), {"passband": "24k"}, "--passband 23.52k can be met"),
        (("96k", "48k"), {"passband": "23.9999k"}, r"too narrow for any filter; --passband 23\.9\d+k"),
        (("10G", "100M"), {"mhz": 200}, r"The faster rate can be 3\.2GHz"),
        (("1G", "100M"), {"mhz": 20}, "--mhz 100 is the least"),
        (("48k", "48k"), {}, "--stopband under 24k"),
        (("1G", "1k"), {}, "65,536"),
        (("96k", "48k"), {"stopband": "10k"}, "must begin above the passband"),
        (("fast", "48k"), {}, "--from must be a frequency"),
        (("96k", "48k"), {"rejection": 200}, "under 150"),
        (("96k", "48k"), {"clocks": 3}, "chooses clocks itself"),
        ((10000019, 9999991), {"mhz": 100}, "is the nearest that can be had"),
    ],
)
def test_what_cannot_be_met_is_refused_with_the_nearest_that_can(rates, options, words):
    with pytest.raises(InputError, match=words):
        design_converter(*rates, **options)


def test_a_rejection_that_the_output_would_hide_gets_a_note():
    with pytest.warns(Note, match="--out-width 18"):
        design_converter("96k", "48k", rejection=110, mhz=10)
