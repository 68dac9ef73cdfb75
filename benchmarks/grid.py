"""The estimators and `tune` on the grid of tests/scenarios.py. Usage: python benchmarks/grid.py [ESTIMATOR ...]"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from scenarios import CELLS, ESTIMATORS, is_clean, outcome


def main(estimators: list[str]) -> None:
    for estimator in estimators or ESTIMATORS:
        with ProcessPoolExecutor() as pool:
            outcomes = dict(zip(CELLS, pool.map(partial(outcome, estimator), CELLS), strict=True))
        for cell, found in outcomes.items():
            if not found.accurate:
                verdict = "warns" if found.passed else "FAILS"
                print(f"{verdict} {', '.join(cell):32} error {found.ratio:5.2f}, covers {found.covered:.0%}")
        accurate, passed = (sum(getattr(found, name) for found in outcomes.values()) for name in ("accurate", "passed"))
        alarms = np.mean([found.warned for cell, found in outcomes.items() if is_clean(estimator, cell)])
        print(
            f"{estimator}: {passed} of {len(CELLS)} cells pass, {passed - accurate} of them by a warning; the median "
            f"error is {np.median([found.ratio for found in outcomes.values()]):.2f} of the reference's, and "
            f"{alarms:.1%} of clean records get a warning",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
