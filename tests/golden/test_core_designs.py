"""The designs against published check values, SciPy and exact fractions."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline
from scipy.signal import upfirdn

from signals import CORES, KINDS, design_with, random_design, stress
from splinegate_golden import InputError, design_core


def reference(design, x):
    """The datasheet's definition of a core, by SciPy."""
    rows = [upfirdn(h, x, design.up)[: len(x) * design.up][design.down - 1 :: design.down] for h in design.responses]
    limit = 2.0 ** (design.out_width - 1)
    return np.clip(np.stack(rows, axis=1).ravel() * 2.0 ** (design.out_width - design.width), -limit, limit - 1)


def test_interpolator_is_the_hermite_spline():
    knots, n = np.random.default_rng(0).normal(size=30) * 1000, 7
    curve = CubicHermiteSpline(np.arange(30), knots, np.gradient(knots))
    design = design_core("interpolator", n=n)
    instants = (np.arange(30 * n) - design.delay) / n
    np.testing.assert_allclose(design.float_model(knots)[3 * n :], curve(instants[3 * n :]), atol=1e-9)


def test_knots_pass_through_the_interpolator():
    knots = np.random.default_rng(1).integers(-32768, 32768, 200)
    assert np.array_equal(design_core("interpolator", n=5).model().process(knots)[10::5], knots[:-2])


def test_fir_noise_gains_are_the_published_inverse_diagonal():
    gains = [design_core("fir", n=5, knots=3, knot=k).noise_gains[0] for k in range(3)]
    np.testing.assert_allclose(gains, [282.5826, 0.9550, 1.6262], atol=5e-5)


def test_published_window_gains():
    thesis, unbiased = (design_core("approximator", n=8, knot="all", weights=w) for w in ("thesis", "unbiased"))
    noise = [0.15817, 0.16264, 0.16351, 0.16360, 0.16374, 0.16518, 0.16924, 0.57445]
    np.testing.assert_allclose(thesis.noise_gains, noise, atol=6e-6)
    dc = [1.1249, 0.9357, 1.0188, 0.9936, 1.0021, 0.9993, 1.0002, 0.9998]
    np.testing.assert_allclose(thesis.dc_gains, dc, atol=6e-5)
    noise = [0.10196, 0.12396, 0.15847, 0.16313, 0.16368, 0.16517, 0.16924, 0.57445]
    np.testing.assert_allclose(unbiased.noise_gains, noise, atol=6e-6)
    gains = [design_core("extrapolator", n=8, horizon=h + 1, weights="thesis").noise_gains[0] for h in (1, 2, 4, 8)]
    np.testing.assert_allclose(gains, [15.8, 38.2, 136.9, 736.1], atol=0.06)


@pytest.mark.parametrize("seed", range(120))
def test_bound_holds_on_worst_cases_and_chunks_equal_the_whole(seed):
    design = random_design(seed)
    x = stress(design, seed)
    whole = design.model().process(x)
    for channel in range(design.channels):
        error = np.abs(whole[:, channel] - reference(design, x[:, channel])).max()
        assert error <= design.error_bound_lsb + design.float_error_lsb
    assert design.error_bound_lsb <= design.tolerance
    model, cuts = design.model(), np.sort(np.random.default_rng(seed).integers(len(x), size=6))
    assert np.array_equal(np.concatenate([model.process(part) for part in np.split(x, cuts)]), whole)


@pytest.mark.parametrize(
    ("core", "options"),
    [("interpolator", {"n": 3}), ("interpolator", {"n": 4, "arch": "adders"}), ("fir", {"n": 2, "knots": 4})],
)
def test_bound_holds_for_every_input_at_four_bits(core, options):
    design = design_core(core, width=4, **options)
    x = np.array(list(itertools.product(range(-8, 8), repeat=design.memory + 1))).ravel()
    assert np.abs(design.model().process(x) - reference(design, x)).max() <= design.error_bound_lsb + 1e-9


@pytest.mark.parametrize("core", ["approximator", "extrapolator"])
def test_window_bound_holds_for_every_input_of_the_smallest_window(core):
    design = design_core(core, width=4, n=2, knots=4, tolerance=2)
    x = np.array(list(itertools.product((-8, -1, 7), repeat=design.memory + design.down))).ravel()
    assert np.abs(design.model().process(x) - reference(design, x)).max() <= design.error_bound_lsb + 1e-9


@pytest.mark.parametrize("core", CORES)
def test_32_bits_against_exact_fractions(core):
    design = design_core(core, n=3, width=32, out_width=40)
    x = stress(design)[:, 0]
    taps, spread = [Fraction(tap) for tap in design.taps], np.kron(x, np.eye(design.up, dtype=int)[0]).tolist()
    for index, output in enumerate(design.model().process(x).tolist()):
        newest = (index + 1) * design.down - 1
        exact = 256 * sum(tap * spread[newest - k] for k, tap in enumerate(taps[: newest + 1]))
        assert abs(output - min(max(exact, -(2**39)), 2**39 - 1)) <= design.error_bound_lsb + 1e-3


@pytest.mark.parametrize("core", CORES)
@pytest.mark.parametrize("n", [5, 16])
def test_constants_pass_exactly_and_rounding_has_no_bias(core, n):
    design = design_core(core, n=n)
    for level in (-32768, -1, 12345, 32767):
        settled = design.model().process(np.full(3 * (design.memory + design.down), level))[-design.results :]
        assert (settled == level).all()
    noise = np.random.default_rng(2).integers(-4000, 4000, 40_000 * design.down // design.up)
    for x in (noise, noise // 4 - 25_000):
        assert abs(np.mean(design.model().process(x) - reference(design, x))) < 0.02


@pytest.mark.parametrize("core", CORES[1:])
@pytest.mark.parametrize("derivative", [0, 1])
def test_a_ramp_gives_its_value_at_the_stated_instant_or_its_slope(core, derivative):
    design = design_core(core, n=6, stride=2, derivative=derivative)
    outputs = design.model().process(37 * np.arange(400) - 7000)[100:]
    instants = np.arange(1, 400, 2)[100:] - design.delay
    expected = 37 * design.rate_scale if derivative else 37 * instants - 7000
    assert np.abs(outputs - expected).max() <= design.error_bound_lsb + 1e-6


@pytest.mark.parametrize(
    ("core", "options", "word"),
    [
        ("fir", {"n": 1}, "n must"),
        ("fir", {"n": 4096}, "taps"),
        ("interpolator", {"n": 6, "arch": "adders"}, "power of two"),
        ("interpolator", {"horizon": 2}, "horizon"),
        ("approximator", {"stride": 5}, "divisor"),
        ("extrapolator", {"horizon": 65}, "horizon"),
        ("extrapolator", {"tolerance": 0.5}, "tolerance"),
        ("extrapolator", {"agility": float("nan")}, "agility"),
        ("smoother", {}, "smoother"),
    ],
)
def test_bad_options_are_named(core, options, word):
    with pytest.raises(InputError, match=word):
        design_core(core, **options)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "chain"])
def test_a_pipeline_of_one_filter_says_what_its_design_does(kind):
    design = design_with(kind, ("channels", "offset out"), 1)
    pipeline, results = design.pipeline, np.arange(9.0)
    assert (pipeline.ratio, pipeline.memory, pipeline.peak_gain) == (design.ratio, design.memory, design.peak_gain)
    assert pipeline.output_count(999) == design.output_count(999) and pipeline.is_fir == (kind != "resampler")
    assert np.array_equal(pipeline.instant_of(results), design.instant_of(results))
