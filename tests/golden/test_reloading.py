"""Other weights in a built core: they are the other design's, within the bound that is stated for them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import upfirdn

from signals import random_reloadable, stress
from splinegate_golden import InputError, design_core
from splinegate_golden.cores import fit_into


def worst_error(design, taps):
    x, limit = stress(design), 2.0 ** (design.out_width - 1)
    exact = [upfirdn(row, x, axis=0)[: len(x)][design.down - 1 :: design.down] for row in np.atleast_2d(taps)]
    exact = np.stack(exact, axis=1).reshape(-1, design.channels) * 2.0 ** (design.out_width - design.width)
    return np.abs(design.model().process(x) - np.clip(exact, -limit, limit - 1)).max() - design.float_error_lsb


@given(st.integers(0, 10_000))
def test_a_reloadable_design_has_the_same_taps_and_keeps_its_tolerance(seed):
    design = random_reloadable(seed)
    assert (
        worst_error(design, replace(design, reloadable=False, room=None).taps)
        <= design.error_bound_lsb
        <= design.tolerance
    )
    assert np.abs(design.bank.words).max() < 1 << design.bank.bits - 1


@pytest.mark.parametrize("n", [2, 4, 16, 100])
def test_an_extrapolator_has_room_for_its_horizons_and_agilities(n):
    built = design_core("extrapolator", n=n, reloadable=True)
    for horizon in (1, n, 4 * n):
        for order, faster in ((1, 1e3), (2, 1e-3), (2, 1e4), (3, 1), (3, 30)):
            new = design_core(
                "extrapolator", n=n, horizon=horizon, order=order, agility=faster * float(n) ** (-2 * order)
            )
            loaded = fit_into(new, built)
            assert loaded.structure == built.structure and worst_error(loaded, new.taps) <= loaded.error_bound_lsb <= 1


@pytest.mark.parametrize("core", ["fir", "approximator"])
@pytest.mark.parametrize("other", [{"knot": 0}, {"knot": -1}, {"derivative": 1}])
def test_a_smoother_has_room_for_any_knot_and_for_the_rate(core, other):
    new, built = design_core(core, n=4, **other), design_core(core, n=4, reloadable=True, channels=2, clocks=9)
    assert worst_error(loaded := fit_into(new, built), new.taps) <= 1 and loaded.structure == built.structure


RUNS = {"edges": [1, 4, 9], "coefficients": [-0.5, 0.125, 0.0], "reloadable": True}


def test_a_run_may_span_several_of_the_cores_and_a_gate_may_be_off():
    built = design_core("predictor", **RUNS, gate=9)
    loaded = fit_into(design_core("predictor", edges=[4], coefficients=[-0.25]), built)
    assert loaded.taps.tolist() == [2, *[-0.25] * 4, *[0] * 5] and loaded.writes()[-2:] == [(0x14, 65535), (0x18, 1)]


@pytest.mark.parametrize(
    ("new", "built", "words"),
    [
        (("fir", {}), ("fir", {}), "not reloadable"),
        (("fir", {}), ("extrapolator", {"reloadable": True}), "another kind of core"),
        (("fir", {"n": 8}), ("fir", {"reloadable": True}), "its n is 8"),
        (("extrapolator", {"stride": 1}), ("extrapolator", {"reloadable": True}), "its stride is 1"),
        (("approximator", {"knot": "all"}), ("approximator", {"reloadable": True}), "number of results"),
        (
            ("extrapolator", {"horizon": 64, "weights": "thesis"}),
            ("extrapolator", {"reloadable": True}),
            "--room 1[56]",
        ),
        (("predictor", {"edges": [2], "coefficients": [1.0]}), ("predictor", RUNS), r"edges \[2\]"),
        (("predictor", {"edges": [10], "coefficients": [1.0]}), ("predictor", RUNS), r"edges \[10\]"),
        (("predictor", {"edges": [1], "coefficients": [200.0]}), ("predictor", RUNS), "--room 8"),
        (("predictor", RUNS | {"gate": 5}), ("predictor", RUNS), "has a gate"),
        (("resampler", {"kernel": "bspline"}), ("resampler", {}), "another kernel"),
    ],
)
def test_what_does_not_fit_is_refused_with_the_reason(new, built, words):
    with pytest.raises(InputError, match=words):
        fit_into(design_core(new[0], **new[1]), design_core(built[0], **built[1]))
