"""The predictor against its definition in exact fractions, and its gateware against its model."""

from fractions import Fraction

import numpy as np
import pytest

from seeds import seeds
from signals import random_predictor, stress
from splinegate import verify
from splinegate_golden import InputError, design_core
from splinegate_rtl import datasheet
from splinegate_sim import simulate


@pytest.mark.parametrize("seed", range(30))
def test_the_model_rounds_the_exact_sum_of_runs(seed):
    design = random_predictor(seed, channels=1)
    x, edges, top = stress(design, seed)[:, 0].tolist(), [0, *design.edges], 1 << design.out_width - 1
    runs = list(zip(edges, design.edges, map(Fraction, design.coefficients), strict=False))
    newest = 1 - sum(weight * (edge - after) for after, edge, weight in runs)
    for k, output in enumerate(design.model().process(x).tolist()):
        exact = newest * x[k] + sum(w * sum(x[max(0, k - edge) : max(0, k - after)]) for after, edge, w in runs)
        assert output == min(max(round(exact * Fraction(2) ** (design.out_width - design.width)), -top), top - 1)


@pytest.mark.parametrize("horizon", [1, 2, 3, 4, 7, 20, 1000, 9999])
def test_with_no_coefficients_ramps_are_exact(horizon):
    design, k = design_core("predictor", horizon=horizon, width=20), np.arange(5000)
    settled = slice(design.memory, None)
    assert np.array_equal(design.model().process(7 * k - 9000)[settled], (7 * (k + horizon) - 9000)[settled])


@pytest.mark.sampled(every=2)
@pytest.mark.parametrize("seed", seeds(20, quick=range(3)))
def test_random_predictors_match_bit_for_bit(seed, simulator):
    design = random_predictor(seed)
    assert not verify(design, stress(design, seed), raw=True, simulator=simulator).faults, design


@pytest.mark.slow
@pytest.mark.parametrize("clocks", [1, 4])
@pytest.mark.parametrize(("edges", "weights"), [([3], [0]), ([1], [1]), ([4], [0.25]), ([1, 4096], [2, 2**-12])])
def test_odd_corners(edges, weights, clocks, simulator):
    design = design_core("predictor", edges=edges, coefficients=weights, clocks=clocks, width=6)
    assert not verify(design, stress(design), raw=True, simulator=simulator).faults


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize(("options", "most"), [({}, 5), ({"gate": 9}, 6), ({"clocks": 16}, 7)])
def test_the_latency_is_the_datasheets(options, most, simulator):
    design = design_core("predictor", edges=[2, 9, 40], coefficients=[-0.875, 0.15625, -0.0078125], **options)
    run = simulate(design, np.ones(50, int), stalls=False, simulator=simulator)
    assert run.first_output == datasheet(design)["latency"] <= most
    assert run.last_output - run.first_output <= 49 * design.clocks


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"edges": [2]}, "one for each edge"),
        ({"edges": [2, 2], "coefficients": [1, 1]}, "must rise"),
        ({"edges": [2], "coefficients": [0.1]}, "multiples of 2"),
        ({"edges": [5000], "coefficients": [1]}, "4096"),
        ({"edges": [2], "coefficients": [1], "learned_for": "horizon 3"}, "run tune again"),
        ({"n": 4}, "no option 'n'"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(InputError, match=words):
        design_core("predictor", **options)
