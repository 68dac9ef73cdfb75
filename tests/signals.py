"""Inputs and designs that several tests share."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from splinegate_golden import InputError, design_core

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
CORES = ("interpolator", "fir", "approximator", "extrapolator")


def recording(name):
    if not (DATA / name).exists():
        pytest.skip(f"the reference recording {name} is not beside this checkout")
    return DATA / name


def stress(design, seed=0):
    """Quiet noise, the worst case, both rails with the steps between, and loud noise; different in each channel."""
    random, top, span = np.random.default_rng(seed), 1 << design.width - 1, design.span
    if design.width == 1:
        bits = random.choice([-1, 1], (3 * span, design.channels))
        return np.vstack([bits, np.tile(np.r_[design.worst_case(), [1] * span][:, None], design.channels)])
    columns = []
    for channel in range(design.channels):
        loud = [design.worst_case(), np.full(span, top - 1), np.full(span, -top), random.integers(-top, top, 2 * span)]
        loud = loud[channel % 4 :] + loud[: channel % 4]
        columns.append(np.concatenate([random.integers(-top // 8, top // 8, span), *loud]))
    return np.stack(columns, axis=1)


def _picker(seed):
    random = np.random.default_rng(seed)
    return lambda *choices: choices[random.integers(len(choices))]


def random_design(seed, core=None, **fixed):
    pick = _picker(random := np.random.default_rng(seed))

    while True:
        name, n, width = core or CORES[seed % 4], pick(2, 3, 4, 5, 6, 8, 12, 16), pick(4, 7, 12, 16, 19, 24, 32)
        options = {
            "n": n,
            "width": width,
            "out_width": pick(width, width, 4, width + 3, 48),
            "tolerance": pick(1.0, 1.0, 0.55, 3.0),
            "channels": pick(1, 1, 2, 3, 6),
            "clocks": pick(1, 1, 2, 3, 5, 40),
            "degree": pick(3, 3, 1),
            "arch": pick("rom", "adders"),
        }
        if name != "interpolator":
            options |= {"knots": pick(4, 5, 8, 11), "derivative": pick(0, 0, 1)}
            options["stride"] = pick(n, *(s for s in range(1, n + 1) if n % s == 0))
        if name in ("approximator", "extrapolator"):
            options["weights"] = pick("thesis", "unbiased", "tuned")
        if name == "extrapolator":
            options["horizon"] = int(random.integers(1, 4 * n + 1))
        elif name != "interpolator":
            options["knot"] = pick(0, 2, -1, "all")
        try:
            return design_core(name, **options | fixed)
        except InputError:
            continue


def table(name):
    return np.loadtxt(recording(name), delimiter=",", skiprows=1)


def random_gate(seed, width):
    random = np.random.default_rng(seed)
    gate = {"gate": int(random.integers(1 << width - 2)), "misses": int(random.integers(1, 5))}
    return [gate, {"missing": True}, gate | {"missing": True}][seed % 3]


def random_predictor(seed, **fixed):
    pick = _picker(random := np.random.default_rng(seed))

    runs, width = pick(1, 2, 3, 5, 8, 16), pick(4, 7, 12, 16, 16, 19, 32)
    edges = np.cumsum([pick(1, 1, 1, 2, 3, 11, 30) for _ in range(runs)])
    digits = random.integers(-1, 2, (runs, 3)) * 2.0 ** -random.integers(0, pick(2, 8, 24), (runs, 3))
    options = {
        "edges": edges,
        "coefficients": digits.sum(axis=1) / pick(1, 2),
        "width": width,
        "out_width": pick(width, width, 4, width + 3, 48),
        "channels": pick(1, 1, 2, 3, 6),
        "clocks": pick(1, 1, 3, 10, 18),
    }
    return design_core("predictor", **options | fixed)


def with_holes(design, samples, seed=0):
    """Lone missing samples and runs of them, if the design takes any. Their data stays, and must be ignored."""
    if not design.takes_missing:
        return samples
    dice = np.random.default_rng(seed).random(samples.shape)
    return np.ma.array(samples, mask=(dice < 0.1) | np.repeat(dice[::5] > 0.9, 5, axis=0)[: len(dice)])


def case(name):
    """One of the small invented inputs in tests/cases."""
    return Path(__file__).parent / "cases" / name


def random_curve(seed, core, **fixed):
    """A resampler, or an interpolator with any kernel."""
    pick = _picker(seed)

    while True:
        width = pick(4, 7, 12, 16, 16, 24, 32)
        options = {
            "kernel": ("catmull-rom", "bspline", "band")[seed % 3],
            "width": width,
            "out_width": pick(width, width, 4, width + 3, 48),
            "tolerance": pick(1.0, 1.0, 0.55, 3.0),
            "channels": pick(1, 1, 2, 3, 6),
            "clocks": pick(1, 1, 2, 3, 5, 40, 70),
        }
        if options["kernel"] == "band":
            options |= {"band": pick(0.02, 0.1, 0.2), "rejection": pick(30, 50, 70)}
        if core == "resampler":
            options["ratio"] = pick("1/8", "1/2", "147/160", 1, "160/147", 2.5, 7)
        else:
            options |= {"n": pick(2, 3, 4, 8, 12, 16), "arch": pick("rom", "adders"), "degree": pick(3, 3, 3, 1)}
            options["derivative"] = pick(0, 1) if seed % 3 else 1
        try:
            return design_core(core, **options | fixed)
        except InputError:
            continue


def random_decimator(seed, **fixed):
    pick = _picker(seed)
    n, width = pick(2, 3, 4, 6, 8, 10, 16), pick(4, 7, 12, 16, 16, 24, 32)
    options = {
        "n": n,
        "degree": pick(3, 5),
        "width": width,
        "out_width": pick(width, width, 4, width + 3, 48),
        "tolerance": pick(1.0, 1.0, 0.55, 3.0),
        "channels": pick(1, 1, 2, 6),
    }
    return design_core("approximator", kernel="bspline", **options | fixed)


def random_reloadable(seed, **fixed):
    core = ("fir", "approximator", "extrapolator", "predictor")[seed % 4]
    if core == "predictor":
        return random_predictor(seed, reloadable=True, **fixed)
    return random_design(seed, core, reloadable=True, **fixed)


def _any_core(kind, seed):
    if kind == "predictor":
        return random_predictor(seed)
    if kind == "bspline":
        return random_decimator(seed)
    return (
        random_curve(seed, kind)
        if kind == "resampler" or (kind == "interpolator" and seed % 2)
        else random_design(seed, kind)
    )


KINDS = (*CORES, "bspline", "predictor", "resampler")
SHARED_OPTIONS = {
    "gate": {"gate": 2, "misses": 2},
    "missing": {"missing": True},
    "wrap": {"wrap": True},
    "offset in": {"offset_binary": "in"},
    "offset out": {"offset_binary": "out"},
    "bit stream": {"width": 1},
    "channels": {"channels": 3},
    "clocks": {"clocks": 5},
    "lanes": {"lanes": 2},
    "reloadable": {"reloadable": True},
    "rate": {"derivative": 1},
    "strobe": {},
}
PAIRS = list(combinations(SHARED_OPTIONS, 2))


def design_with(kind, pair, seed):
    """A random design with both of these options. If twenty draws are refused, the last refusal is raised."""
    wanted = SHARED_OPTIONS[pair[0]] | SHARED_OPTIONS[pair[1]]
    if pair == ("offset in", "offset out"):
        wanted = {"offset_binary": "both"}
    for draw in range(20):
        plain = _any_core(kind, seed + 1000 * draw)
        options = plain.options | {"channels": 1, "clocks": 1} | {"out_width": min(plain.out_width, 24)} | wanted
        try:
            return design_core(plain.core, **options)
        except InputError as error:
            refusal = error
    raise refusal
