"""The tuned extrapolator's RMS error over the optimal predictor's. Usage: python benchmarks/tuning.py"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from predictors import against_the_optimum

print("order  pace   horizons 1, 4, 12, 30")
for order in (1, 2, 3):
    for pace in (0.01, 0.1, 1):
        print(f"{order:5} {pace:5}", *(f"{against_the_optimum(order, pace, h):8.3f}" for h in (1, 4, 12, 30)))
