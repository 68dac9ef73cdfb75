"""`fit_spline` with no knots beside SciPy's `make_smoothing_spline`. Usage: python benchmarks/smoothing.py [SEEDS]"""

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import make_smoothing_spline

from splinegate_golden import fit_spline

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from curves import CURVES, NOISES, sampled, slopes


def compared(name: str, seeds: int) -> str:
    warnings.simplefilter("ignore")
    ours, theirs, covered = [], [], []
    for t, y, truth in (sampled(name, seed) for seed in range(seeds)):
        fit, truths = fit_spline(t, y), [truth, *slopes(name, t)]
        ours.append([np.mean((fit(t, nu) - exact) ** 2) for nu, exact in enumerate(truths)])
        covered.append(np.mean(np.abs(fit(t) - truth) <= fit.band(t)))
        # SciPy's search depends on the unit of time, so it gets three, and keeps its best.
        theirs.append([])
        for unit in (1, len(t) / 10, 1 / np.median(np.diff(t))):
            try:
                peer = make_smoothing_spline(t * unit, y)
                theirs[-1].append([np.mean((peer(t * unit, nu) * unit**nu - x) ** 2) for nu, x in enumerate(truths)])
            except ValueError:
                theirs[-1].append([np.inf] * 3)
    ratios = np.sqrt(np.mean(ours, axis=0) / np.mean(theirs, axis=0).min(axis=0))
    return f"{name:22}" + "".join(f"{ratio:8.2f}" for ratio in ratios) + f"{np.mean(covered):9.1%}"


def main(seeds: str = "20") -> None:
    print(f"{'RMS error over SciPy':22}   value    rate  second  covered")
    with ProcessPoolExecutor() as pool:
        for line in pool.map(partial(compared, seeds=int(seeds)), [*CURVES, *NOISES]):
            print(line, flush=True)
    t = np.linspace(0, 1, 1_000_000)
    y = np.sin(60 * t) + np.random.default_rng(0).normal(0, 0.1, len(t))
    for name, smooth, count in (("ours", fit_spline, len(t)), ("SciPy", make_smoothing_spline, 10_000)):
        started = time.perf_counter()
        smooth(t[:count], y[:count])
        print(f"{name}: {count:,} samples in {time.perf_counter() - started:.1f} s")


if __name__ == "__main__":
    main(*sys.argv[1:])
