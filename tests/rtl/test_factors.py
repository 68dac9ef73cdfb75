"""A decimation factor that is set at run time."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from seeds import seeds
from signals import JOBS, stress
from splinegate_golden import InputError, Note, design_converter, design_core
from splinegate_rtl.programs import run_tool
from splinegate_sim import simulate

LINE = "design --from 100M --to 3.125M --lowest 97656.25 --mhz 100 --tolerance 3 --json"


@pytest.fixture(scope="module")
def receiver():
    rates, options = JOBS["run-time rate"]
    return design_converter(*rates, **options).design


def random_variable(seed):
    random = np.random.default_rng(seed)
    shortest, width = int(random.choice([1, 2, 3, 5])), int(random.choice([4, 12, 16, 24]))
    cic = {
        "ratio": f"1/{shortest}",
        "longest": shortest + int(random.choice([1, 4, 13])),
        "order": int(random.choice([1, 2, 5])),
    }
    ports = {"width": width, "out_width": int(random.choice([width, 6, width + 4])), "channels": seed % 3 + 1}
    if seed % 4 == 0:
        return design_core("cic", **cic, **ports)
    filters = [
        {"core": "polyphase", "ratio": f"1/{k}", "taps": signal.firwin(7, 0.4)}
        for k in [[2], [3], [2, 2]][seed % 4 - 1]
    ]
    return design_core("chain", stages=[{"core": "cic", **cic}, *filters], **ports, gate=None if seed % 5 else 3)


def wild_factors(design, rows, seed):
    """Runs of all lengths, with values on offer, between them, under them and far over them."""
    random, top = np.random.default_rng(seed), design.facts()["factors"][-1]
    values = np.where(random.random(rows) < 0.1, random.choice([0, 1, 65535], rows), random.integers(0, top + 9, rows))
    return np.repeat(values, random.choice([1, 3, top, 9 * top], rows))[:rows]


def spans_of(design, factors):
    """By the rule itself: each span's first input and its length."""
    offered, start, spans = np.array(design.facts()["factors"]), 0, []
    while start < len(factors):
        spans.append((start, offered[max(0, np.searchsorted(offered, factors[start], "right") - 1)]))
        start += spans[-1][1]
    return spans[: len(spans) - (start > len(factors))]


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize("seed", seeds(24, quick=range(3)))
def test_the_gateware_follows_the_model_under_stalls(seed, icarus):
    design = random_variable(seed)
    x = np.resize(stress(design, seed), (2500, design.channels))
    factors, model = wild_factors(design, len(x), seed), design.model()
    parts = np.sort(np.random.default_rng(seed).integers(len(x), size=40))
    given = np.concatenate(
        [model.process(a, factors=b) for a, b in zip(np.split(x, parts), np.split(factors, parts), strict=True)]
    )
    assert len(given) == len(spans_of(design, factors))
    assert np.abs(given - design.float_model(x, steps=factors)).max() <= design.error_bound_lsb + design.float_error_lsb
    run = simulate(
        design, x, steps=factors, simulator=icarus, seed=seed, interface=("axis", "stream", "strobe")[seed // 2 % 3]
    )
    assert not run.fault and np.array_equal(run.outputs, given.ravel()), design


@pytest.mark.slow
def test_the_mask_the_gain_and_the_bound_hold_at_every_factor(receiver):
    factors = receiver.facts()["factors"]
    assert (factors[0], factors[-1]) == (32, 1024) and factors[1] - factors[0] <= 8
    for factor in factors:
        design = replace(receiver, factor=factor)
        taps = design.facts()["taps"]
        f, gains = signal.freqz(taps, worN=1 << 17, fs=factor)
        decibels = 20 * np.log10(np.abs(gains) + 1e-20)
        assert (
            np.abs(decibels[f <= 0.4]).max() <= 0.1
            and decibels[(np.abs(f - np.rint(f)) <= 0.4) & (f > 0.5)].max() <= -80
        )
        x = design.worst_case() // 3
        exact = signal.upfirdn(np.r_[0, taps], x, 1, factor)[1:][: len(x) // factor]
        assert np.abs(design.model().process(x) - exact).max() <= design.error_bound_lsb <= 3


@pytest.mark.slow
@pytest.mark.parametrize("level", [-32768, -1, 12345, 32767])
def test_a_constant_stays_through_any_changes(receiver, level):
    warm = receiver.span + 32
    factors = np.r_[np.full(warm, 32), wild_factors(receiver, 200_000, level % 7)]
    given = receiver.model().process(np.full(len(factors), level), factors=factors)[warm // 32 :]
    assert len(given) > 200 and (given == level).all()


@pytest.mark.parametrize(("before", "after"), [(32, 1024), (1024, 32), (200, 208)])
def test_after_settling_it_is_as_if_the_factor_had_always_been_set(receiver, before, after):
    settle, change = receiver.facts()["settle"], before * after
    x = np.random.default_rng(0).integers(-9000, 9000, change + 60 * after)
    given = receiver.model().process(x, factors=np.where(np.arange(len(x)) < change, before, after))[-60:]
    always = replace(receiver, factor=after).model().process(x)[-60:]
    assert np.array_equal(given[settle:], always[settle:]) and not np.array_equal(
        given[settle // 2 :], always[settle // 2 :]
    )


@pytest.mark.slow
def test_factor_picks_what_is_described_and_the_module_stays(command, icarus):
    made = command(LINE).json
    assert "Response at each factor" in Path(made["report"]).read_text() and made["factors"][-1] == 1024
    sheets = [command("export", made["design"], f"--factor {k} --name dut --out f{k} --json") for k in (32, 97)]
    assert [sheet.json["down"] for sheet in sheets] == [32, 96] and "acts as 96" in sheets[1].err
    assert Path("f32/dut.v").read_text() == Path("f97/dut.v").read_text()
    run_tool(["iverilog", "-g2005", "-o", "sim", "dut_tb.v", "dut.v"], Path("f97"))
    assert "PASS" in run_tool(["vvp", "-n", "sim"], Path("f97"))
    np.savetxt("x.csv", np.sin(np.arange(6400) / 300))
    assert len(command("apply", made["design"], "x.csv --factor 64 --json").json["value"]) == 100


@pytest.mark.slow
@pytest.mark.parametrize("where", ["--interface strobe", "--on board --port virtual"])
def test_verify_and_load_set_the_factor(command, verilator, where):
    made = command("design --from 1M --to 62.5k --lowest 25k --rejection 50 --mhz 4 --json").json
    np.savetxt("x.csv", np.sin(np.arange(2400) / 300))
    result = command("verify", made["design"], "x.csv --factor 24 --json --for", made["design"], where).json
    assert result["samples_out"] == 100 and result["factor_changes"] > 5
    if "board" in where:
        loaded = command("load", made["design"], "--factor 40 --port virtual --json --for", made["design"]).json
        assert loaded["writes"] == [[0x1C, 40]]


def test_a_step_raises_the_rate_by_any_factor():
    design = design_converter("1M", "20M", variable=True, mhz=40).design
    x = np.rint(20000 * np.sin(2 * np.pi * 0.39 * np.arange(600))).astype(int)
    for ratio in (1.37, 20):
        y = design.model().process(x, round(design.step * 20 / ratio))[int(80 * ratio) :]
        phases = 2 * np.pi * 0.39 / ratio * np.arange(len(y))
        (a, b), (left,), *_ = np.linalg.lstsq(np.c_[np.sin(phases), np.cos(phases)], y)
        assert abs(20 * np.log10(np.hypot(a, b) / 20000)) < 0.1 and 10 * np.log10(2 * left / len(y) / 20000**2) < -80


@pytest.mark.parametrize(
    ("rates", "options", "words"),
    [
        (("100M", "3M"), {"lowest": "1M"}, "whole factor; --to 3.0303"),
        (("100M", "10M"), {"lowest": "1k"}, "at least 1.525"),
        (("100M", "50M"), {"lowest": "1M"}, "--to 6.25M is easier"),
        (("100M", "10M"), {"variable": True}, "give --lowest"),
        (("100M", "3.125M"), {"lowest": "1M", "wrap": True}, "excludes wrap"),
    ],
)
def test_refusals(rates, options, words):
    with pytest.raises(InputError, match=words):
        design_converter(*rates, mhz=100, **options)


def test_a_factor_needs_a_core_that_has_one():
    with pytest.raises(InputError, match="--lowest"):
        design_core("chain", stages=[{"core": "cic"}], factor=8)
    with pytest.warns(Note, match="acts as 4"):
        assert design_core("cic", ratio="1/4", longest=9, factor=0).down == 4
