"""A polyphase filter with `arch` adders gives the bits of one with multipliers, and has none."""

import numpy as np
import pytest
from scipy import signal

from seeds import seeds
from signals import random_polyphase, stress
from splinegate import verify
from splinegate_golden import InputError, design_core
from splinegate_golden.cores.arithmetic.networks import AdderNetwork, Node
from splinegate_rtl import to_verilog
from splinegate_sim import prove_arithmetic, simulate


@pytest.mark.parametrize("seed", range(12))
def test_a_network_gives_its_sums_within_its_nodes_ranges(seed):
    random = np.random.default_rng(seed)
    weights = random.integers(-(1 << seed + 2), 1 << seed + 2, (1 + seed % 3, 3 + 3 * seed))
    weights = weights + weights[:, ::-1] * (seed % 3 - 1)
    operand = (Node(0, 1), Node(0, 15), Node(-128, 127))[seed // 4]
    network = AdderNetwork([dict(enumerate(row)) for row in weights.tolist()])
    nodes = network.nodes(operand)
    inputs = random.choice(operand[:2], (weights.shape[1], 200))
    values = list(inputs)
    for number, (first, second, shift, sign) in network.adders.items():
        values.append(values[first] + sign * (values[second] << shift))
        assert nodes[number].low <= values[-1].min() and values[-1].max() <= nodes[number].high
    for row, term in zip(weights, network.sums, strict=True):
        assert np.array_equal(row @ inputs, term.sign * (values[term.node] << term.shift) if term else 0 * inputs[0])


@pytest.mark.parametrize("seed", seeds(16, quick=[3]))
def test_the_gateware_gives_the_bits_of_the_multipliers(seed, icarus):
    design, plain = random_polyphase(seed, arch="adders"), random_polyphase(seed)
    x = stress(design, seed)
    for how in ({}, {"interface": "strobe", "stalls": False}):
        run = simulate(design, x, simulator=icarus, seed=seed, **how)
        assert not run.fault and np.array_equal(run.outputs, plain.model().process(x).ravel()), (design, how)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "interface"), [(1, "axis"), (2, "strobe"), (8, "stream"), (19, "strobe"), (21, "axis")]
)
def test_the_bound_is_proved_under_every_stall(seed, interface):
    design = random_polyphase(seed, arch="adders")
    proof = prove_arithmetic(design, interface=interface)
    assert proof.verdict == "proved" and not any("stalls" in text for text in proof.assumed), proof.reason


@pytest.mark.slow
def test_an_adder_that_is_one_bit_too_narrow_is_not_proved():
    design = design_core("polyphase", ratio="1/2", taps=np.array([3, 13, 13, 3]) / 32, arch="adders", width=8)
    text, widest = to_verilog(design, "dut", "stream").text, "reg [8:0] adders_sum8"
    assert widest in text and prove_arithmetic(design, text).verdict == "proved"
    assert prove_arithmetic(design, text.replace(widest, "reg [7:0] adders_sum8")).verdict != "proved"


@pytest.mark.parametrize(("clocks", "has_network"), [(1, True), (4, True), (200, False)])
def test_spare_clocks_narrow_the_adders_and_then_share_a_multiplier_of_adders(clocks, has_network):
    design = design_core("polyphase", ratio="1/2", taps=signal.firwin(63, 0.45), arch="adders", clocks=clocks, width=8)
    assert (design.network is not None, design.frame.digit_bits) == (has_network, max(1, 4 // clocks))
    assert " * " not in to_verilog(design, "c").text


@pytest.mark.slow
def test_reloadable_taps_need_no_dsp_either(simulator):
    built = design_core("polyphase", taps=[0.25, 0.5, 0.25], arch="adders", reloadable=True, clocks=3, width=8)
    new = design_core("polyphase", taps=[-0.3, 0.9, 0.1], width=8)
    assert " * " not in to_verilog(built, "c").text
    assert not verify(new, stress(built), raw=True, built=built, simulator=simulator).faults


def test_a_network_past_the_limit_is_refused():
    taps = np.random.default_rng(0).normal(size=1000) / 100
    with pytest.raises(InputError, match="over the limit of 100,000; raise --clocks"):
        to_verilog(design_core("polyphase", taps=taps, arch="adders", width=32), "c")
