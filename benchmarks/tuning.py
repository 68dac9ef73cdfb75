"""Each tuned design's RMS error over the optimal predictor's. Usage: python benchmarks/tuning.py"""

import sys
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from predictors import against_the_optimum

warnings.simplefilter("ignore")
print("order  pace   extrapolator / predictor at horizons 1, 4, 12, 30")
for order in (1, 2, 3):
    for pace in (0.01, 0.1, 1):
        ratios = (against_the_optimum(order, pace, horizon, both=True) for horizon in (1, 4, 12, 30))
        print(f"{order:5} {pace:5}", *("{:8.3f} / {:.3f}".format(*pair) for pair in ratios))
