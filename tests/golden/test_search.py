"""The search's structures, limits and advice. Masks are checked by tones through SciPy's `upfirdn`."""

import re
import warnings
from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

from seeds import seeds
from signals import in_turn
from splinegate_golden import InputError, Note, design_converter
from splinegate_golden.cores.converters.sizes import size_of
from splinegate_golden.cores.filter_design.minimax import lawson
from splinegate_golden.cores.filter_design.stage_lowpass import StageLowpass

MICROPHONE = ("3.072M", "48k"), {"passband": "20k", "rejection": 90, "width": 1, "mhz": 12.288}
SOUND = {"passband": "20k", "ripple": 0.01, "rejection": 120, "width": 24, "mhz": 49.152}


def assert_mask_by_tones(converter):
    """A passband tone comes out alone. Of any other, little lands in the passband, or from the stopband anywhere."""
    needs, stages, random = converter.needs, converter.design.facts()["stages"], np.random.default_rng(0)
    mask, rate_in, rate_out, slower = needs.mask, float(needs.rate_in), float(needs.rate_out), float(needs.slower)
    leak, stop = 10 ** (-mask.rejection_db / 20), min(mask.stopband or np.inf, slower - mask.passband)
    each_alone = all(stage["down"] == 1 for stage in stages)
    kept = max(600, int(60 * rate_out / (stop - mask.passband)))
    k = np.arange(2 * converter.design.span + int(kept * rate_in / rate_out))
    rates = rate_in * np.cumprod([stage["up"] / stage["down"] for stage in stages])
    # Each inner rate folds the band's edges back into it.
    others = [stop, *random.uniform(mask.passband, stop, 2), *random.uniform(stop, max(stop, rate_in / 2), 3)]
    others += [
        rate + side * edge for rate in rates for side in (-1, 1) for edge in (mask.passband, (mask.passband + stop) / 2)
    ]
    for f in [*(mask.passband * np.r_[1, random.random(2)]), *(f for f in others if mask.passband < f <= rate_in / 2)]:
        y = in_turn(stages, np.exp(2j * np.pi * f / rate_in * k))[-kept:]
        if f <= mask.passband:
            y *= np.exp(-2j * np.pi * f / rate_out * np.arange(kept))
            assert abs(20 * np.log10(abs(y.mean()))) <= mask.ripple_db
            # If one filter raises the rate by a whole number, each image counts alone.
            spurs = (
                np.abs(np.fft.fft((y - y.mean()) * np.hanning(kept))) * 2 / kept if each_alone else np.abs(y - y.mean())
            )
            assert spurs.max() <= leak, f
        elif mask.stopband and f >= stop:
            assert np.abs(y).max() <= leak, f
        elif abs((f + rate_out / 2) % rate_out - rate_out / 2) > (mask.passband + stop) / 2 or f >= stop:
            places, power = signal.periodogram(y, rate_out, ("kaiser", 22), return_onesided=False, detrend=False)
            inside = np.abs(places) < mask.passband - 8 * rate_out / kept
            assert power[inside].sum() * rate_out / kept <= leak**2, f


def ratios(converter):
    return [str(part.ratio) for part in converter.design.pipeline.parts]


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize("rates", [("44.1k", "48k"), ("48k", "44.1k")])
def test_a_fraction_near_1_has_a_sharp_whole_ratio_first(rates):
    converter = design_converter(*rates, **SOUND)
    assert ratios(converter)[0].isdigit() and converter.delay < 0.9e-3 and converter.candidates[0].size.ram <= 6
    assert_mask_by_tones(converter)


@pytest.mark.slow
@pytest.mark.parametrize("rates", [("97M", "1M"), ("1M", "89M")])
def test_a_prime_ratio_needs_no_resampler(rates):
    converter = design_converter(*rates, mhz=97)
    assert "resampler" not in str(converter.candidates[0]) and converter.candidates[0].size.dsp <= 2
    assert_mask_by_tones(converter)


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize(
    ("rates", "phase"), [((1e5, 1e5), "linear"), ((2e5, 1e5), "minimum"), ((1e5, 1.5e5), "linear")]
)
def test_a_narrow_low_pass_goes_down_and_up_again(rates, phase):
    converter = design_converter(*rates, passband=500, stopband=1000, rejection=60, mhz=10, phase=phase)
    first, *_, last = map(Fraction, ratios(converter))
    assert first < 1 < last and "taps" not in converter.design.facts()
    assert_mask_by_tones(converter)


@pytest.mark.slow
def test_a_tight_clock_gets_half_band_filters_whose_zeros_are_exact():
    converter = design_converter("800M", "100M", mhz=100, ripple=0.001, part="xc7")
    odd = converter.design.facts()["stages"][-1]["taps"][1::2]
    assert converter.design.lanes == 8 and odd == [0] * (len(odd) // 2) + [0.5] + [0] * (len(odd) // 2)
    assert_mask_by_tones(converter)


def test_lawsons_method_comes_as_near_as_remez_does():
    length, size = 401, 8192
    f = np.arange(size // 2 + 1) / size
    passed, stopped = f <= 410 / size, f >= 492 / size
    ours = lawson(length, size, f, passed * 1.0, np.where(passed, 1e-2, np.where(stopped, 1e-4, 4)))
    theirs = signal.remez(length, [0, 410 / size, 492 / size, 0.5], [1, 0], weight=[1, 100], grid_density=32)

    def excess(taps):
        gains = np.abs(signal.freqz(taps, worN=f, fs=1)[1])
        return max(np.abs(gains[passed] - 1).max() / 1e-2, gains[stopped].max() / 1e-4)

    assert excess(ours) < 1.1 * excess(theirs)


def test_a_long_filter_is_far_shorter_than_by_kaisers_window():
    taps = StageLowpass(Fraction(1), 0.02, 0.01, 0.02, 0.024, 1e-4).taps(lambda length, bits: length)
    f, gains = signal.freqz(taps, worN=1 << 16, fs=1)
    assert np.abs(np.abs(gains[f <= 0.02]) - 1).max() <= 0.01 and np.abs(gains[f >= 0.024]).max() <= 1e-4
    assert 700 < len(taps) < 0.72 * signal.kaiserord(80, 0.008)[0]


def test_a_cic_filter_that_just_meets_the_mask_is_taken():
    converter = design_converter("20M", 78125, width=1, passband="10k", ripple=1, rejection=50, mhz=100)
    assert (converter.design.core, converter.design.order) == ("cic", 3)
    assert_mask_by_tones(converter)


@pytest.mark.parametrize("seed", seeds(12, quick=[6]))
def test_a_looser_mask_costs_no_more_and_a_small_step_costs_little(seed):
    """Rounded taps make the cost a little rough, and taps with few digits more so. That is the slack."""
    random = np.random.default_rng(seed)
    factor = Fraction(
        random.choice(["2", "3", "4", "8", "10", "13", "25", "64", "100", "256", "3/2", "160/147", "25/6"])
    )
    ratio = factor ** int(random.choice([-1, 1]))
    asked = {
        "passband": random.uniform(0.1, 0.44) * 1e5 * min(1, ratio),
        "ripple": 10 ** random.uniform(-2.5, 0),
        "rejection": random.uniform(45, 110),
        "mhz": float(0.1 * max(1, ratio) * random.choice([2, 8, 64, 500])),
        "out_width": 20,
    }

    def cost(**changes):
        converter = design_converter(100_000, 100_000 * ratio, **asked | changes)
        return converter.needs.family.score(size_of(converter.design, converter.needs.family))

    tighter = cost()
    for name, step in (("rejection", 0.99), ("ripple", 1.1), ("passband", 0.99)):
        assert 0.75 * tighter < cost(**{name: step * asked[name]}) <= 1.06 * tighter, name


@pytest.mark.slow
def test_minimum_phase_keeps_the_mask_and_has_the_delay_that_scipy_finds():
    converter = design_converter(*MICROPHONE[0], **MICROPHONE[1], phase="minimum")
    tones = np.linspace(0, 20e3, 41)
    delays = signal.group_delay((converter.design.facts()["taps"], 1), tones, fs=3.072e6)[1] / 3.072e6
    assert delays[2] <= 55e-6 and converter.delay == pytest.approx(delays.max(), rel=1e-3) and converter.delay <= 140e-6
    assert_mask_by_tones(converter)


def test_each_limit_holds_and_its_refusal_can_be_followed():
    rates, asked = ("96k", "32k"), {"rejection": 60, "mhz": 12}
    free = design_converter(*rates, **asked)
    assert design_converter(*rates, **asked, max_dsp=0).candidates[0].size.dsp == 0 < free.candidates[0].size.dsp
    with pytest.raises(InputError, match="--phase minimum keeps within") as refusal:
        design_converter(*rates, **asked, max_delay=0.8 * free.delay)
    least = re.search(r"--max-delay (\S+) can", str(refusal.value))[1]
    assert design_converter(*rates, **asked, max_delay=least).delay <= free.delay
    assert design_converter(*rates, **asked, max_delay=0.8 * free.delay, phase="minimum").delay <= 0.8 * free.delay


@pytest.mark.slow
def test_a_limit_that_only_a_run_time_rate_breaks_names_the_least():
    rates, asked = ("1M", "62.5k"), {"lowest": "25k", "rejection": 50, "mhz": 4}
    with pytest.raises(InputError, match="need DSP blocks") as refusal:
        design_converter(*rates, **asked, max_dsp=0)
    least = int(re.search(r"--max-dsp (\d+)", str(refusal.value))[1])
    assert design_converter(*rates, **asked, max_dsp=least).candidates[0].size.dsp == least


def notes_of(*rates, **asked):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", Note)
        converter = design_converter(*rates, **asked)
    return converter, " ".join(str(one.message) for one in caught)


@pytest.mark.slow
def test_the_part_and_the_clock_choose_the_datapath():
    rates, asked = ("4M", "1M"), {"rejection": 70, "passband": "250k"}
    fast, slow = (design_converter(*rates, **asked, mhz=mhz).summary() for mhz in (180, 120))
    assert (fast["dsp"], slow["dsp"]) == (0, 1) and fast["expected_mhz"] >= 180 > slow["expected_mhz"] >= 120
    assert design_converter(*rates, **asked, mhz=180, part="xc7").summary()["dsp"] == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rates", "asked"), [(("400M", "200M"), {"mhz": 400}), (("2M", "1M"), {"mhz": 120, "part": "up5k"})]
)
def test_a_clock_that_cannot_be_reached_gets_a_note_whose_advice_works(rates, asked):
    converter, notes = notes_of(*rates, rejection=50, **asked)
    assert f"should reach about {converter.summary()['expected_mhz']}" in notes
    assert not notes_of(*rates, rejection=50, **asked | {"mhz": float(re.search(r"--mhz ([\d.]+)", notes)[1])})[
        1
    ].count("expected")


def test_uneven_strobes_get_a_note_with_a_clock_that_makes_them_even():
    assert "A clock of 9.984MHz gives even ones" in notes_of("48k", "96k", rejection=50, mhz=10)[1]
    assert not notes_of("48k", "96k", rejection=50, mhz=9.984)[1]


@pytest.mark.slow
@pytest.mark.parametrize(("rates", "mhz", "cure"), [(("500M", "490M"), 125, "--to"), (("99M", "100M"), 50, "--mhz")])
def test_a_slow_clock_is_refused_with_a_rate_or_a_clock_that_a_part_can_have(rates, mhz, cure):
    with pytest.raises(InputError, match="too slow") as refusal:
        design_converter(*rates, mhz=mhz, rejection=40, passband="10M")
    value = re.search(rf"{cure} (\S+) is the", str(refusal.value))[1]
    rates, mhz = ((rates[0], value), mhz) if cure == "--to" else (rates, float(value))
    assert mhz <= 250 and design_converter(*rates, mhz=mhz, rejection=40, passband="10M").design


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"part": "zynq"}, "--part must be"),
        ({"phase": "zero"}, "--phase must be"),
        ({"max_dsp": -1}, "--max-dsp must be"),
        ({"max_delay": "1M"}, "--max-delay must be a time above 0"),
        ({"max_delay": 0}, "--max-delay must be a time above 0"),
        ({"channels": 2, "wrap": True}, "angles cannot stand side by side"),
    ],
)
def test_bad_limits_are_refused(asked, words):
    with pytest.raises(InputError, match=words):
        design_converter("2M", "1M", mhz=2, **asked)
