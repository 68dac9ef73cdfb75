"""The kernels and the resampler's models, against SciPy, exact fractions and tones."""

import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import interpolate, signal

from signals import random_curve, stress
from splinegate_golden import InputError, design_core
from splinegate_golden.cores.rates.positions import changing_steps
from splinegate_rtl import datasheet

X = np.random.default_rng(0).integers(-20000, 20000, 300)


def scipys(kernel, x):
    """The curve over the samples' numbers, with zeros before them."""
    t, x = np.arange(-8, len(x)), np.r_[np.zeros(8), x]
    if kernel == "bspline":
        return interpolate.BSpline(np.arange(-10, t[-1] + 3), x, 3)
    return interpolate.CubicHermiteSpline(t, x, np.gradient(x))


def places(steps):
    """The rule, word for word."""
    p, found = Fraction(0), []
    for k, step in enumerate(steps):
        while p // 1 == k:
            found.append(p)
            p += Fraction(max(int(step), 65536), 2**28)
    return found


@pytest.mark.parametrize("kernel", ["catmull-rom", "bspline"])
def test_the_resampler_is_scipys_curve_at_the_rules_positions(kernel):
    design, steps = design_core("resampler", kernel=kernel), changing_steps(2**27, len(X))
    bits = datasheet(design)["phase_bits"]
    exact = scipys(kernel, X)([p * 2**bits // 1 / 2**bits - 2 for p in places(steps)])
    np.testing.assert_allclose(design.float_model(X, steps=steps), exact, atol=1e-7)
    assert np.abs(design.model().process(X, steps) - exact).max() <= design.error_bound_lsb <= 1


@pytest.mark.parametrize("arch", ["rom", "adders"])
@pytest.mark.parametrize(("kernel", "nu"), [("bspline", 0), ("bspline", 1), ("catmull-rom", 1)])
def test_the_interpolator_is_scipys_curve_or_its_slope(kernel, nu, arch):
    design = design_core("interpolator", kernel=kernel, derivative=nu, arch=arch, n=8)
    exact = scipys(kernel, X)(np.arange(8 * len(X)) / 8 - 2, nu) * (design.rate_scale / 8 if nu else 1)
    assert np.abs(design.model().process(X) - exact).max() <= design.error_bound_lsb + 1e-7


@pytest.mark.parametrize("core", ["resampler", "interpolator"])
@given(seed=st.integers(0, 10_000))
def test_bounds_hold_constants_pass_and_chunks_equal_the_whole(core, seed):
    design = random_curve(seed, core)
    x, model = stress(design, seed), design.model()
    whole = design.model().process(x)
    assert np.abs(whole - design.float_model(x)).max() <= design.error_bound_lsb + design.float_error_lsb
    assert design.error_bound_lsb <= design.tolerance and whole.size == design.output_count(x.size)
    assert np.array_equal(np.concatenate([model.process(part) for part in np.split(x, [0, 1, 2, 7])]), whole)
    level = design.model().process(np.full((2 * design.span + 8, design.channels), -1 << design.width - 2))[-1]
    assert (level == (0 if design.rate_scale else -1 << design.out_width - 2)).all()


@pytest.mark.parametrize("options", [{}, {"kernel": "bspline"}, {"kernel": "band"}])
def test_the_resampler_has_no_bias(options):
    design, x = design_core("resampler", ratio=3.7, **options), np.random.default_rng(0).integers(0, 9000, 30_000)
    # The mean of 100,000 errors of 0.3 LSB has a deviation of 0.001.
    assert abs(np.mean(design.model().process(x) - design.float_model(x))) < 0.005


def test_a_whole_step_gives_the_interpolators_curve():
    assert np.allclose(
        design_core("resampler", ratio=8).float_model(X), design_core("interpolator", n=8).float_model(X)
    )


@pytest.mark.parametrize(
    ("core", "options"),
    [("resampler", {"ratio": 9.1}), ("interpolator", {"n": 7}), ("interpolator", {"arch": "adders"})],
)
def test_the_bspline_never_overshoots_or_clips(core, options):
    for low, high in ((-32768, 32767), (-3, 20000), (5, 6)):
        model = design_core(core, kernel="bspline", tolerance=4, **options).model()
        model.process([low] * 4)
        y = model.process(np.random.default_rng(0).choice([low, high], 500).repeat([1, 2, 5, 3] * 125))
        assert (y.min(), y.max(), model.clipped) == (low, high, 0)


def through(design, f):
    """A tone's results, and the instants that they describe."""
    count = 600 + design.span
    y = design.model().process(np.rint(2**30 * np.cos(2 * np.pi * f * np.arange(count) + 1)).astype(int)) / 2**30
    step, delay = (design.step / 2**28, design.delay) if design.step else (1 / design.n, design.delay / design.n)
    return y[design.warmup :], (np.arange(len(y)) * step - delay)[design.warmup :]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("core", "rate", "band", "rejection"),
    [
        ("resampler", {"ratio": "160/147"}, 0.4, 90),
        ("resampler", {"ratio": 2.7}, 0.1, 130),
        ("resampler", {"ratio": "147/160"}, 0.37, 80),
        ("resampler", {"ratio": 0.31}, 0.1, 70),
        ("interpolator", {"n": 5}, 0.35, 100),
    ],
)
def test_tones_keep_the_rejection_that_the_datasheet_states(core, rate, band, rejection):
    design = design_core(core, kernel="band", band=band, rejection=rejection, width=32, clocks=100, **rate)
    stated, ratio, errors = datasheet(design)["rejection_db"], float(design.ratio), []
    for f in np.r_[np.linspace(0, band, 30), np.linspace(ratio - band, 0.5, 20 * (ratio - band < 0.5))]:
        y, t = through(design, f)
        errors.append(np.abs(y - np.cos(2 * np.pi * f * t + 1) * (f <= band)).max())
    assert rejection <= stated <= -20 * np.log10(max(errors)) + 0.2 < stated + 3
    for f in np.linspace(band, 0.5, 12)[2:] if ratio < 1 else []:
        # Whatever a tone outside the band becomes, nothing of it may land inside.
        y = through(design, f)[0]
        places, levels = signal.periodogram(y, ratio, ("kaiser", 14), scaling="spectrum", detrend=False)
        assert np.sqrt(2 * levels[places < band - 0.01].max()) < 10 ** (-rejection / 20)


@pytest.mark.parametrize("core", ["interpolator", "resampler"])
def test_the_datasheet_gives_the_signals_error(core):
    design = design_core(core, width=32, **({"ratio": 15.9} if core == "resampler" else {}))
    for row, known in zip(datasheet(design)["tones"], (-66, -47, -26, -19, -5), strict=True):
        y, t = through(design, row["band"] * 0.9999)
        measured = 20 * np.log10(np.abs(y - np.cos(2 * np.pi * row["band"] * 0.9999 * t + 1)).max())
        assert row["error_db"] == pytest.approx(known, abs=0.6) and -1 < measured - row["error_db"] < 0.1


def test_the_datasheet_gives_a_decimators_aliases():
    assert [row["alias_db"] for row in datasheet(design_core("approximator"))["tones"][1:3]] == pytest.approx(
        [-34, -31], abs=0.6
    )


@pytest.mark.slow
@pytest.mark.parametrize(("ratio", "band"), [(1, 0.49), (0.125, 0.055)])
def test_what_cannot_be_met_is_refused_with_what_can(ratio, band):
    asked = {"kernel": "band", "ratio": ratio, "band": band, "rejection": 100}
    with pytest.raises(InputError) as refusal:
        design_core("resampler", **asked)
    for name in ("band", "rejection"):
        assert design_core(
            "resampler", **asked | {name: float(re.search(rf"--{name} ([\d.]+)", str(refusal.value))[1])}
        )


@pytest.mark.parametrize(
    ("core", "options", "words"),
    [
        ("resampler", {"ratio": 0.1}, "1/8 to 4096"),
        ("resampler", {"ratio": "1/0"}, "160/147"),
        ("resampler", {"ratio": "1e999999999"}, "160/147"),
        ("resampler", {"ratio": 0.5, "kernel": "band", "band": 0.4}, "--band 0.2"),
        ("interpolator", {"kernel": "band", "arch": "adders"}, "needs arch 'rom'"),
        ("interpolator", {"kernel": "bspline", "degree": 1}, "straight lines"),
    ],
)
def test_refusals(core, options, words):
    with pytest.raises(InputError, match=words):
        design_core(core, **options)
