"""Every core with every pair of the shared options: against the datasheet's formula, and in the gateware."""

import re

import numpy as np
import pytest
from scipy.signal import upfirdn

from seeds import seeds
from signals import KINDS, PAIRS, design_with, in_turn, stress, with_holes
from splinegate import verify
from splinegate_golden import InputError, design_core
from splinegate_rtl import datasheet
from splinegate_sim import simulate

# Each is a fact of the signal or of the hardware.
REASONS = "|".join(
    [
        "a bit stream excludes",
        "has no lanes: ",
        "lanes (exclude|must divide)",
        "runs faster",
        "parallel excludes",
        "samples in each clock; that must",
    ]
)
# Those that belong to some cores only.
OWN_OPTIONS = "has no option '(reloadable|derivative)'"


def turning(design, seed):
    """Flat out in each direction, at random, and with steps of just half a turn."""
    random, half, rows = np.random.default_rng(seed), 1 << design.width - 1, 3 * design.span
    speeds = [half - 1, 1 - half, *random.integers(-half, half, 2)]
    steps = np.vstack([np.full((rows, design.channels), speed) for speed in speeds])
    steps = np.vstack([steps, random.integers(-half, half + 1, (rows, design.channels))])
    return (steps.cumsum(axis=0) + half) % (2 * half) - half


def by_the_datasheet(design, x):
    """For a resampler, by its own curve on the unwrapped signal."""
    sheet, top = datasheet(design), 2.0 ** (design.out_width - 1)
    if design.has_gate:
        x = np.stack(
            [g.process(c.data, c.mask) for g, c in zip(design.gates(design.channels), masked(x).T, strict=True)], 1
        )
    if design.wrap:
        x = np.unwrap(np.vstack([0 * x[:1], x]), period=2**design.width, axis=0)[1:]
    if "stages" in sheet:
        exact = in_turn(sheet["stages"], x)
    elif "taps" in sheet:
        rows = [upfirdn(h, x, sheet["up"], axis=0) for h in np.atleast_2d(sheet["taps"])]
        rows = [row[: len(x) * sheet["up"]][sheet["down"] - 1 :: sheet["down"]] for row in rows]
        exact = np.stack(rows, axis=1).reshape(-1, design.channels)
    else:
        curve, places = design.filters[0].design.curve, np.arange(0, len(x) << 28, sheet["step"])
        weights = curve.weights((places % 2**28 >> 28 - sheet["phase_bits"]) / 2 ** sheet["phase_bits"])
        knots = np.pad(x, ((curve.knots - 1, 0), (0, 0)))[(places >> 28)[:, None] + np.arange(curve.knots)]
        exact = np.einsum("pk,pkc->pc", weights, knots)
    exact = exact * 2.0 ** (design.out_width - design.width)
    return exact if design.wrap and not sheet["rate_scale"] else exact.clip(-top, top - 1)


def masked(x):
    return np.ma.array(x, mask=np.ma.getmaskarray(x))


def samples_for(design, seed):
    return with_holes(design, turning(design, seed) if design.wrap else stress(design, seed), seed)


@pytest.mark.sampled(every=6)
@pytest.mark.parametrize("pair", PAIRS, ids=" + ".join)
def test_each_core_keeps_its_bound_with_each_pair_or_says_why_not(pair, monkeypatch):
    # This test reads no latency, and finding the greatest would take most of its time.
    monkeypatch.setattr("splinegate_rtl.facts.max_latency", lambda *_, **__: 0)
    for seed, kind in enumerate(KINDS, 7 * PAIRS.index(pair)):
        try:
            design = design_with(kind, pair, seed)
        except InputError as refusal:
            assert re.search(f"{REASONS}|{OWN_OPTIONS}", str(refusal)), kind
            continue
        x, model = samples_for(design, seed), design.model()
        parts = np.split(x, np.sort(np.random.default_rng(seed).integers(len(x), size=3)))
        given, exact = np.concatenate([model.process(part) for part in parts]), by_the_datasheet(design, x)
        # A float holds the reference to some 50 bits of its own size.
        slack = design.float_error_lsb + design.peak_gain * 2.0 ** (design.out_width - 48) * len(x)
        for one in (given, design.float_model(x)):
            errors = one - exact
            if design.wrap and not design.rate_scale:
                errors -= 2.0**design.out_width * np.rint(errors / 2.0**design.out_width)
            assert np.abs(errors).max() <= (design.error_bound_lsb if one is given else 0) + slack, design
        assert design.error_bound_lsb <= design.tolerance


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize("seed", seeds(len(PAIRS), quick=range(0, len(PAIRS), 12), every=True))
def test_the_gateware_matches_with_each_pair(seed, icarus):
    """The cores take turns, and a pair that one refuses goes to the next."""
    for kind in np.roll(KINDS, seed).tolist():
        try:
            design = design_with(kind, PAIRS[seed], seed)
        except InputError:
            continue
        x, interface = samples_for(design, seed), "strobe" if "strobe" in PAIRS[seed] else ("axis", "stream")[seed % 2]
        x = x[: len(x) // design.lanes_in * design.lanes_in]
        run = simulate(design, x, simulator=icarus, interface=interface, seed=seed)
        assert not run.fault and np.array_equal(run.outputs, design.model().process(x).ravel()), design
        return
    assert {"bit stream", "lanes", "parallel"} & set(PAIRS[seed])


@pytest.mark.sampled(every=5)
@pytest.mark.parametrize("kind", KINDS)
def test_every_core_wraps_with_a_gate_on_several_channels(kind, simulator):
    plain = design_with(kind, ("wrap", "channels"), 3)
    design = design_core(plain.core, **plain.options | {"gate": 1 << plain.width - 3})
    assert not verify(design, turning(design, 0), simulator=simulator).faults, design


def test_the_gate_coasts_across_the_seam():
    ramp = (9000 * np.arange(40) + 32768) % 65536 - 32768
    spoiled = np.where(np.arange(40) % 4 == 3, ramp ^ 0x4000, ramp)
    gated, plain = (design_core("predictor", wrap=True, gate=gate).model() for gate in (10, None))
    assert np.array_equal(gated.process(spoiled), plain.process(ramp)) and gated.replaced == 10


def test_a_fast_angles_rate_neither_wraps_nor_clips():
    design = design_core("approximator", n=4, derivative=1, wrap=True)
    for speed in (-32000, 5, 32000):
        assert (design.model().process((speed * np.arange(400) + 32768) % 65536 - 32768)[20:] == speed).all()


@pytest.mark.parametrize(
    ("core", "options", "words"),
    [
        ("approximator", {"weights": "thesis", "wrap": True}, "DC gain of exactly 1"),
        ("extrapolator", {"read_port": True, "wrap": True}, "no meaning without their turns"),
        ("fir", {"width": 3}, "may also be 1"),
    ],
)
def test_refusals(core, options, words):
    with pytest.raises(InputError, match=words):
        design_core(core, **options)
