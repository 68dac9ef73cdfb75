"""The time of prove --arithmetic, beside that of exporting the Verilog. Usage: python benchmarks/proofs.py"""

import sys
import time
from functools import partial
from pathlib import Path

from timing import seconds

from splinegate_golden import design_converter, design_core
from splinegate_rtl import to_verilog
from splinegate_sim import prove_arithmetic

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from signals import CORES, JOBS

if __name__ == "__main__":
    designs = {core: design_core(core) for core in (*CORES, "predictor", "resampler", "cic", "polyphase")}
    designs |= {f"{core}, adders": design_core(core, arch="adders") for core in CORES if core != "fir"}
    designs |= {job: design_converter(*rates, **own).candidates[0].design for job, (rates, own) in JOBS.items()}
    for name, design in designs.items():
        exporting, start = seconds(partial(to_verilog, design, "dut", "stream"), 1), time.perf_counter()
        proof = prove_arithmetic(design)
        took = time.perf_counter() - start
        print(
            f"{name:<22} {proof.verdict}: {proof.bound_lsb or 0:.4f} of {proof.error_bound_lsb:.4f} LSB,",
            f"in {took / exporting:3.0f} times the export's time ({took:.0f} s);",
            "any stalls" if "any stalls on both ports" in proof.covered else "some stalls",
            flush=True,
        )
