"""The limit for `verify`: a C++ loop around the same Verilator model, with no stalls, no cocotb and no checks."""

import subprocess
from functools import partial
from pathlib import Path

from splinegate_rtl.programs import run_tool
from splinegate_sim.simulators import find_compiler, find_verilator

_MAIN = r"""
#include <cstdio>
#include <vector>
#include "Vcore.h"
double sc_time_stamp() { return 0; }
int main() {
    std::vector<short> in(COUNT), out;
    if (fread(in.data(), 2, COUNT, fopen("in.bin", "rb")) != COUNT) return 1;
    Vcore core;
    core.m_axis_tready = 1;
    for (long clock = 0, taken = 0, idle = 0; idle < 100; clock++) {
        core.aresetn = clock > 1;
        core.s_axis_tvalid = taken < COUNT;
        core.s_axis_tdata = in[taken < COUNT ? taken : 0];
        core.aclk = 0;
        core.eval();
        if (core.aresetn && core.m_axis_tvalid) out.push_back(core.m_axis_tdata);
        idle += taken == COUNT;
        taken += core.s_axis_tvalid && core.s_axis_tready;
        core.aclk = 1;
        core.eval();
    }
    fwrite(out.data(), 2, out.size(), fopen("out.bin", "wb"));
}
"""


def bare_loop(verilog, samples, folder):
    """Build it for an AXI module `core` of 16 bits, and return the call that runs it."""
    verilator = find_verilator()
    (folder / "core.v").write_text(verilog)
    samples.astype("i2").tofile(folder / "in.bin")
    options = ["--cc", "-O3", "-Wno-fatal", "--Mdir", "obj", "--top-module", "core", "core.v"]
    run_tool([verilator.program, *options], folder, env={"VERILATOR_ROOT": verilator.root})
    include = Path(verilator.root, "include")
    parts = [*sorted((folder / "obj").glob("*.cpp")), include / "verilated.cpp", include / "verilated_threads.cpp"]
    (folder / "main.cpp").write_text("".join(f'#include "{part}"\n' for part in parts) + _MAIN)
    flags = ["-std=gnu++17", "-O1", "-w", "-pthread", f"-DCOUNT={len(samples)}", "-Iobj", f"-I{include}"]
    run_tool([*find_compiler(), *flags, f"-I{include / 'vltstd'}", "main.cpp", "-o", "bare"], folder)
    return partial(subprocess.run, [folder / "bare"], cwd=folder, check=True)
