"""What `design` makes of each job in jobs.txt: its time, its cells on an ECP5, and its estimate of those.

The peer is an earlier commit of this repository, which designs the same job in the same run. A cost counts a DSP block
as 200 LUTs and a block RAM as 150.
Usage: python benchmarks/converters.py [commit] [words that a job must hold]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
JOBS = [line for line in Path(__file__).with_name("jobs.txt").read_text().splitlines() if not line.startswith("#")]
# If the peer's own estimate is this many times our cost, synthesis would take minutes and could not change the order.
HOPELESS = 2.5


def printed(tree, *words):
    """The JSON that a command of this source tree prints, or None if it refuses."""
    folders = os.pathsep.join(str(tree / layer) for layer in ("", "golden", "rtl", "sim", "boards"))
    alone, command = {"OMP_NUM_THREADS": "1", "PYTHONPATH": folders}, [sys.executable, "-m", "splinegate"]
    done = subprocess.run([*command, *map(str, words), "--json"], capture_output=True, env=os.environ | alone, cwd=tree)
    return json.loads(done.stdout or "null")


def cost(cells):
    return cells["lut"] + 200 * cells["dsp"] + 150 * cells["bram"]


def measured(tree, job, ours=None):
    """The design's summary with its seconds, and its counted cells; or None if the job is refused."""
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        if not (made := printed(tree, "design", *job.split(), "--out", out)):
            return None
        made["seconds"] = time.perf_counter() - start
        if ours and cost(made) > HOPELESS * cost(ours):
            return made, made
        return made, printed(tree, "cost", made["design"], "--seeds", 0, "--interface", "strobe")


def compared(peer, job):
    made, cells = measured(ROOT, job)
    row = {"seconds": made["seconds"], "lut": made["lut"] / cells["lut"], "dsp": made["dsp"] == cells["dsp"]}
    text = "{lut} LUT, {dsp} DSP, {bram} RAM".format(**cells) + f"; estimated {row['lut']:.2f} of the LUTs"
    text += "" if row["dsp"] else f" and {made['dsp']} DSP"
    if earlier := measured(peer, job, cells):
        row["cost"] = cost(cells) / cost(earlier[1])
        text += f"; {row['cost']:.2f} of the peer's cost, in {made['seconds'] / earlier[0]['seconds']:.1f} of its time"
    print(f"{text}; {made['seconds']:.1f} s: {job}", flush=True)
    return row


if __name__ == "__main__":
    commit, wanted = [*sys.argv, "1e04765"][1], " ".join(sys.argv[2:])
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(os.cpu_count()) as pool:
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
        rows = list(pool.map(partial(compared, Path(folder)), (job for job in JOBS if wanted in job)))
    costs = sorted(row["cost"] for row in rows if "cost" in row)
    print(f"{len(rows)} jobs are designed, each within {max(row['seconds'] for row in rows):.0f} s.")
    print(f"The LUTs are estimated within 25 % for {sum(abs(row['lut'] - 1) <= 0.25 for row in rows)}, ", end="")
    print(f"and the DSP blocks exactly for {sum(row['dsp'] for row in rows)}.")
    if costs:
        print(f"The peer designs {len(costs)}. Of those, {sum(ratio > 1 for ratio in costs)} now cost more: ", end="")
        print(f"the worst ratio is {costs[-1]:.2f}, and the median {costs[len(costs) // 2]:.2f}.")
