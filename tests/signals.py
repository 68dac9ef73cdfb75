"""Inputs and designs that several tests share."""

from fractions import Fraction
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import upfirdn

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


def random_cic(seed, **fixed):
    pick = _picker(seed)
    width, length = pick(4, 7, 12, 16, 16, 24, 32), pick(2, 3, 4, 6, 8, 10, 12)
    options = {"ratio": pick(length, f"1/{length}"), "order": pick(1, 2, 3, 5, 8), "width": width}
    options |= {"out_width": pick(width, width, 4, width + 3, 48), "tolerance": pick(1.0, 0.55, 3.0)}
    return design_core("cic", **options | {"channels": pick(1, 1, 2, 5)} | fixed)


def random_taps(random, up):
    """Plain, symmetric, antisymmetric, half-band or short binary ones; or with a gain of 1 in each phase."""
    pick = _picker(random)
    taps = random.normal(size=pick(1, 2, 5, 8, 15, 31) * pick(1, up)) / 3
    kind = pick("plain", "even", "odd", "half-band", "binary", "level", "level")
    if kind in ("even", "odd", "half-band") and len(taps) > 2:
        taps += taps[::-1] * (-1 if kind == "odd" else 1)
        taps *= (np.arange(len(taps)) % 2 == 0) | (kind != "half-band")
    if kind in ("binary", "level"):
        taps = np.rint(taps * 64 + 0.5) / 64
    if kind == "level":
        taps = np.r_[taps, np.zeros(-len(taps) % up + up)]
        taps[-up:] = 1 - taps.reshape(-1, up).sum(axis=0)
    return taps if taps.any() else taps + 1


def random_polyphase(seed, **fixed):
    pick = _picker(random := np.random.default_rng(seed))
    ratio, width = (
        Fraction(fixed.pop("ratio", pick(1, 2, 4, 6, "1/2", "1/4", "1/6", "3/2", "2/3", "2/7", "7/3"))),
        pick(4, 12, 16, 19, 32),
    )
    options = {"ratio": ratio, "taps": random_taps(random, ratio.numerator), "width": width}
    options |= {"out_width": pick(width, width, 4, width + 3, 48), "tolerance": pick(1.0, 0.55, 3.0)}
    return design_core(
        "polyphase", **options | {"channels": pick(1, 1, 2, 5), "clocks": pick(1, 1, 2, 3, 7, 40)} | fixed
    )


def random_chain(seed, **fixed):
    pick = _picker(random := np.random.default_rng(seed))

    def stage():
        kind, ratio = pick("cic", "polyphase", "polyphase", "other"), Fraction(pick(2, 3, "1/2", "1/4", "3/2", "2/3"))
        if kind == "cic":
            return {"core": "cic", "ratio": pick(2, 3, 4, "1/2", "1/3", "1/4"), "order": pick(1, 3)}
        if kind == "polyphase":
            return {"core": kind, "ratio": ratio, "taps": random_taps(random, ratio.numerator)}
        return pick(
            {"core": "resampler", "ratio": pick("5/7", "9/4"), "exact": True},
            {"core": "interpolator", "n": 2},
            {"core": "approximator", "n": 2, "knots": 4},
            {"core": "predictor"},
        )

    width = pick(8, 12, 16)
    options = {"stages": [stage() for _ in range(pick(2, 2, 3))], "width": width, "out_width": pick(width, width + 3)}
    least = design_core("chain", **options).clocks
    return design_core("chain", **options | {"channels": pick(1, 1, 2, 3), "clocks": least * pick(1, 1, 2, 5)} | fixed)


def _any_core(kind, seed):
    if kind in ("cic", "polyphase", "chain"):
        return {"cic": random_cic, "polyphase": random_polyphase, "chain": random_chain}[kind](seed)
    if kind == "predictor":
        return random_predictor(seed)
    if kind == "bspline":
        return random_decimator(seed)
    return (
        random_curve(seed, kind)
        if kind == "resampler" or (kind == "interpolator" and seed % 2)
        else random_design(seed, kind)
    )


KINDS = (*CORES, "bspline", "predictor", "resampler", "cic", "polyphase", "chain")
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
    "parallel": {"parallel": True, "channels": 2},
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


def in_turn(stages, x):
    """A datasheet's stages, by SciPy."""
    for stage in stages:
        up, down = stage["up"], stage["down"]
        x = np.pad(x * 1.0, [(0, 1)] + [(0, 0)] * (x.ndim - 1))
        # Zeros before the taps let upfirdn drop samples itself, at the datasheet's phase.
        x = upfirdn(np.r_[0, stage["taps"], np.zeros(up)], x, up, down, axis=0)[1:][: (len(x) - 1) * up // down]
    return x


JOBS = {
    "microphone": (("3.072M", "48k"), {"passband": "20k", "rejection": 90, "width": 1, "mhz": 12.288}),
    "receiver": (("50M", "1.5625M"), {"width": 12, "out_width": 16, "channels": 2, "mhz": 100, "tolerance": 3}),
    "dac": (("5M", "100M"), {"mhz": 100, "tolerance": 3}),
    "run-time rate": (("100M", "3.125M"), {"lowest": 97656.25, "mhz": 100, "tolerance": 3}),
}
