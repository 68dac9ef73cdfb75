"""The prover on changed exports. Usage: python benchmarks/mutation.py [mutants of each design] [design ...]"""

import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from mutants import DESIGNS, insertions, judged, mutants

if __name__ == "__main__":
    for name in sys.argv[2:] or DESIGNS:
        design, count = DESIGNS[name](), int(sys.argv[1]) if sys.argv[1:] else 50
        for title, changed in (
            ("one token", mutants(design, count, 1)),
            ("inserted", insertions(design, count // 2, 1)),
        ):
            verdicts = Counter(judged(design, text) for _, text in changed)
            counts = ", ".join(f"{n} {verdict}" for verdict, n in sorted(verdicts.items()))
            print(f"{name:<14}{title:<11}{counts}", flush=True)
