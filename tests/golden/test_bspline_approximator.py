"""The B-spline approximator, against SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from signals import random_decimator, stress
from splinegate_golden import InputError, design_core


@given(st.integers(0, 10_000))
def test_the_taps_define_it_and_constants_pass(seed):
    design = random_decimator(seed)
    x, limit = stress(design, seed), 2.0 ** (design.out_width - 1)
    exact = signal.upfirdn(design.taps, x, axis=0)[: len(x)][design.n - 1 :: design.n] * 2.0 ** (
        design.out_width - design.width
    )
    error = np.abs(design.model().process(x) - np.clip(exact, -limit, limit - 1)).max()
    assert error <= design.error_bound_lsb + design.float_error_lsb and design.error_bound_lsb <= design.tolerance
    level = design.model().process(np.full((2 * design.span, design.channels), -1 << design.width - 1))[-1]
    assert (level == -limit).all()


@pytest.mark.parametrize(
    ("n", "degree", "alias"), [(16, 3, -47), (16, 5, -70), (10, 3, -47), (250, 5, -70), (2, 3, -38)]
)
def test_a_flat_passband_and_a_cics_rejection(n, degree, alias):
    design, band = design_core("approximator", kernel="bspline", n=n, degree=degree), np.linspace(0, 0.2, 41)
    folded = np.concatenate([k + side * band for k in range(1, min(n, 4)) for side in (-1, 1)])
    passed, stopped = (np.abs(signal.freqz(design.taps, worN=f, fs=n)[1]) + 1e-30 for f in (band, folded))
    assert np.abs(20 * np.log10(passed)).max() <= 0.1 and 20 * np.log10(stopped.max()) <= alias
    assert design.taps.sum() == pytest.approx(1, abs=1e-14) and np.argmax(design.taps) == design.delay


def test_the_longest_interval():
    design = design_core("approximator", kernel="bspline", n=4095, degree=5)
    x = stress(design)
    assert np.abs(design.model().process(x) - design.float_model(x)).max() <= design.error_bound_lsb + 1e-6


@pytest.mark.parametrize(
    ("core", "options", "words"),
    [
        ("approximator", {"degree": 5}, "needs the kernel 'bspline'"),
        ("approximator", {"kernel": "bspline", "degree": 1}, "degree 3 or 5"),
        ("approximator", {"kernel": "bspline", "knot": "all"}, "no option 'knot'"),
        ("approximator", {"kernel": "band"}, "catmull-rom, bspline"),
        ("interpolator", {"lanes": 3}, "lanes must divide n"),
        ("approximator", {"lanes": 4, "stride": 2}, "lanes must divide stride"),
        ("interpolator", {"lanes": 4, "channels": 2}, "lanes exclude channels"),
        ("interpolator", {"lanes": 4, "clocks": 2}, "lanes exclude clocks"),
        ("approximator", {"lanes": 4, "gate": 9}, "lanes exclude gate"),
        ("fir", {"lanes": 2}, "no lanes: it shares"),
    ],
)
def test_refusals(core, options, words):
    with pytest.raises(InputError, match=words):
        design_core(core, **options)
