"""The time and memory of prove --arithmetic, for each default core and each converter in jobs.txt.

Each proof is a process of its own on one core. Its time is given beside that of exporting the same Verilog.
Usage: python benchmarks/proofs.py [axis|stream|strobe] [words that a job must hold]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CORES = "predictor", "interpolator", "fir", "approximator", "extrapolator", "resampler", "cic", "polyphase"
CORES += "mixer", "dc_blocker", "noise_shaper"
JOBS = [line for line in Path(__file__).with_name("jobs.txt").read_text().splitlines() if not line.startswith("#")]


def measured(*words):
    """The JSON that a command prints or None, its seconds, and its peak memory in MiB."""
    start, command = time.perf_counter(), [sys.executable, "-m", "splinegate", *map(str, words), "--json"]
    alone = os.environ | {"OMP_NUM_THREADS": "1"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=alone) as process:
        printed, usage = process.stdout.read(), os.wait4(process.pid, 0)[2]
    return json.loads(printed or "null"), time.perf_counter() - start, usage.ru_maxrss >> 10


if __name__ == "__main__":
    interface, wanted, results = [*sys.argv, "axis"][1], " ".join(sys.argv[2:]), []
    for job in (job for job in (*CORES, *JOBS) if wanted in job):
        with tempfile.TemporaryDirectory() as out:
            design = job if job in CORES else Path(out, "design.toml")
            if job not in CORES and not measured("design", *job.split(), "--out", out)[0]:
                print(f"design refuses {job}", flush=True)
                continue
            exporting = measured("export", design, "--interface", interface, "--name", "shipped", "--out", out)[1]
            proof, seconds, memory = measured("prove", design, "--arithmetic", "--verilog", Path(out, "shipped.v"))
        proof = proof or {"verdict": "refused", "bound_lsb": 0, "error_bound_lsb": 0}
        bounds = f"{proof['bound_lsb'] or 0:.3f} of {proof['error_bound_lsb']:.3f} LSB"
        cost = f"{seconds / exporting:3.0f} times the export's time, {seconds:3.0f} s, {memory:4} MiB"
        print(f"{proof['verdict']}: {bounds}, {cost}: {job}", flush=True)
        results += [(proof["verdict"] == "proved", seconds, memory)] * (job not in CORES)
    if results:
        proved, times, memories = zip(*results, strict=True)
        print(f"{sum(proved)} of {len(results)} converters are proved, {sum(t <= 60 for t in times)} within 60 s.")
        print(f"The longest takes {max(times):.0f} s, and the largest {max(memories)} MiB.")
