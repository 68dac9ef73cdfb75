"""Writing weights into running gateware."""

from functools import partial

import numpy as np
import pytest

from seeds import seeds
from signals import random_reloadable, stress
from splinegate_golden import design_core
from splinegate_golden.cores.reloading.registers import COMMIT
from splinegate_rtl import to_verilog
from splinegate_sim import simulate
from splinegate_sim.job import Order


def owners(outputs, design, x, banks):
    """The banks that gave the results, in their order. Each result of all channels must be wholly one bank's."""
    shape = -1, design.channels * design.curves
    fits = np.array(
        [(design.model_with(words).process(x).reshape(shape) == outputs.reshape(shape)).all(axis=1) for words in banks]
    )
    assert fits.any(axis=0).all(), design
    sure = fits.argmax(axis=0)[fits.sum(axis=0) == 1]
    return sure[np.diff(sure, prepend=-1) != 0].tolist()


@pytest.mark.sampled(every=4)
@pytest.mark.parametrize("seed", seeds(24, quick=range(4)))
def test_every_result_is_wholly_one_banks_and_no_words_wrap(seed, simulator):
    design = random_reloadable(seed, **({"width": 12, "out_width": 12} if seed < 4 else {}))
    own, top = design.bank.words, 1 << design.bank.bits - 1
    banks = [own, -own, np.full(own.shape, -top, object), own // 2, (own > 0).astype(object) * (2 * top - 1) - top]
    part = np.vstack(
        [stress(design, seed), np.random.default_rng(seed).integers(-7, 8, (40 * design.down, design.channels))]
    )
    x, orders = np.vstack([part] * len(banks)), []
    for k, words in enumerate(banks[1:], 1):
        orders += [Order(*write, k * part.size - part.size // 3, k * part.size + 1) for write in design.writes(words)]
    verilog = to_verilog(design, "core", ("axis", "stream")[seed // 4 % 2])
    run = simulate(design, x, writes=orders, verilog=verilog, simulator=simulator, seed=seed)
    found = owners(run.outputs, design, x, banks)
    assert not run.fault and found == sorted(set(found)) and len(found) > 2


@pytest.mark.parametrize("amaranth", [False, True])
def test_commits_while_the_stream_stands_within_a_result(simulator, amaranth):
    design = design_core("fir", n=4, knots=4, stride=4, channels=2, reloadable=True)
    x, own = np.random.default_rng(0).integers(-999, 999, (64, 2)), design.bank.words
    banks, orders = [own // k for k in range(1, 8)], []
    for k, words in enumerate(banks[1:6]):
        orders += [Order(*write, *[35 if k else 20] * 2) for write in design.writes(words)]
    # A commit with nothing written changes nothing, and words without a commit are not used.
    orders += [Order(COMMIT, 1, 60, 60), *(Order(*write, 70, 70) for write in design.writes(banks[6])[:-1])]
    run = partial(simulate, design, x, writes=orders, simulator="amaranth" if amaranth else simulator)
    assert owners(run().outputs, design, x, banks) == owners(run(stalls=False).outputs, design, x, banks) == [0, 1, 5]


def test_writing_costs_the_stream_no_clock(simulator):
    design, x = design_core("predictor", reloadable=True), np.zeros(200, int)
    orders = [Order(*write, 50, 999) for write in design.writes()]
    plain, loaded = (simulate(design, x, writes=writes, stalls=False, simulator=simulator) for writes in ([], orders))
    assert plain.last_output == loaded.last_output
