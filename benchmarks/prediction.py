"""The designs of `tune` beside the free linear predictor, on signals of many kinds.

Usage: python benchmarks/prediction.py [SEED [FOLDER]]. FOLDER holds the public recordings that docs/sources.md lists.
"""

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import splinegate

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from many_signals import free_linear_errors, recorded, synthetic


def compared(job: tuple[np.ndarray, int]) -> tuple[float, str]:
    """The recommended design's RMS error over the rival's, and a line of the table."""
    signal, horizon = job
    started = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        tuned = splinegate.tune(signal, horizon)
    seconds, tuning = time.perf_counter() - started, tuned.tuning
    rival = np.sqrt(np.mean(free_linear_errors(tuning.signal[tuning.start :], horizon) ** 2))
    ratios = {name: tuned.scores[name] / rival for name in tuned.designs}
    marks = "".join(f"{ratio:9.3f}{'*' if name == tuned.choice else ' '}" for name, ratio in ratios.items())
    settings = f"{tuning.predictors['predictor']}; {tuned.design.weights}"
    return ratios[tuned.choice], f"{rival:10.4g}{marks}{len(tuned.spikes):6}{seconds:8.1f}  {settings}"


def main(seed: str = "0", folder: str = "") -> None:
    signals = synthetic(int(seed)) | (recorded(folder) if folder else {})
    print(f"{'RMS error over the rival; * is recommended':44}rival predictor   extrap. spikes seconds")
    ratios = []
    with ProcessPoolExecutor() as pool:
        for name, (ratio, line) in zip(signals, pool.map(compared, signals.values()), strict=True):
            ratios.append(ratio)
            print(f"{name:39}{line}", flush=True)
    print(f"{len(ratios)} signals: geometric mean {np.exp(np.mean(np.log(ratios))):.3f}, worst {max(ratios):.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
