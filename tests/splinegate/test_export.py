import gc
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from amaranth.hdl import UnusedElaboratable
from scipy.signal import upfirdn

from seeds import seeds
from signals import CORES, KINDS, design_with, random_design
from splinegate import export
from splinegate_golden import InputError, ToolError, design_core
from splinegate_rtl import build_core, component_to_verilog, to_verilog
from splinegate_rtl.programs import find_tool, run_tool
from splinegate_sim.simulators import find_verilator


def bench(folder, name, *more):
    run_tool(["iverilog", "-g2005", "-o", "sim", "-s", f"{name}_tb", f"{name}_tb.v", f"{name}.v", *more], folder)
    return run_tool(["vvp", "-n", "sim"], folder)


@pytest.mark.sampled(every=8)
@pytest.mark.parametrize("seed", range(100, 108))
def test_packages_pass_lint_and_their_own_bench(seed, tmp_path, icarus, verilator):
    export(random_design(seed, channels=1 + seed % 2), "my_core", tmp_path, interface=("axis", "stream")[seed // 4 % 2])
    lint = find_verilator()
    run_tool([lint.program, "--lint-only", "-Wall", "my_core.v"], tmp_path, env={"VERILATOR_ROOT": lint.root})
    assert "PASS" in bench(tmp_path, "my_core")


@pytest.mark.parametrize(
    ("core", "options", "interface"),
    [("predictor", {"reloadable": True, "gate": 9, "missing": True}, "axis"), ("resampler", {}, "stream")],
)
def test_registers_and_framing_pass_lint_and_the_bench(core, options, interface, tmp_path, icarus, verilator):
    export(design_core(core, channels=3, width=12, **options), "c", tmp_path, interface=interface, packet=5, align=True)
    lint = find_verilator()
    run_tool([lint.program, "--lint-only", "-Wall", "c.v"], tmp_path, env={"VERILATOR_ROOT": lint.root})
    assert "PASS" in bench(tmp_path, "c")


def test_the_bench_can_fail_and_two_cores_share_a_project(tmp_path, icarus):
    for name in ("a", "a_core"):
        export(design_core("approximator", n=4 + len(name)), name, tmp_path)
    assert "PASS" in bench(tmp_path, "a", "a_core.v")
    vectors = (tmp_path / "a_out.hex").read_text().split()
    (tmp_path / "a_out.hex").write_text("\n".join([*vectors[:9], f"{int(vectors[9], 16) ^ 1:04x}", *vectors[10:]]))
    with pytest.raises(ToolError, match="FAIL"):
        bench(tmp_path, "a")


def test_fusesoc_runs_the_bench(tmp_path, icarus):
    export(design_core("extrapolator", n=4), "ahead", tmp_path / "ip")
    line = [find_tool("fusesoc"), "--cores-root", "ip", "run", "--target", "sim", "splinegate:cores:ahead"]
    assert "PASS" in run_tool(line, tmp_path, env={"XDG_CACHE_HOME": str(tmp_path), "XDG_DATA_HOME": str(tmp_path)})


@pytest.mark.slow
def test_the_same_design_gives_the_same_bytes_and_no_local_path(tmp_path):
    for seed in "12":
        line = [find_tool("splinegate"), "export", "extrapolator", "--channels", "5", "--out", tmp_path / seed]
        subprocess.run(line, env=os.environ | {"PYTHONHASHSEED": seed}, check=True)
    for file in (tmp_path / "1").iterdir():
        assert (text := file.read_text()) == (tmp_path / "2" / file.name).read_text()
        assert ".py" not in text and str(Path(__file__).parents[2]) not in text


@pytest.mark.parametrize("core", CORES)
def test_the_datasheet_defines_the_test_vectors(command, core):
    sheet = command("export", core, "--n 5 --width 8 --out-width 16 --name c --json").json
    x, y = (
        np.frombuffer(bytes.fromhex(Path(f"build/c_{side}.hex").read_text()), kind)
        for side, kind in (("in", "i1"), ("out", ">i2"))
    )
    exact = (
        upfirdn(sheet["taps"], x * 1.0, sheet["up"])[: len(x) * sheet["up"]][sheet["down"] - 1 :: sheet["down"]] * 256
    )
    assert np.abs(y - exact.clip(-32768, 32767)).max() <= sheet["error_bound_lsb"] + 1e-9


@pytest.mark.parametrize("timescale", ["", "`timescale 1ps/1ps\n"])
@pytest.mark.parametrize("files", [["top.v", "c.v"], ["c.v", "top.v"]])
def test_verilator_takes_a_core_beside_files_with_or_without_a_timescale(files, timescale, tmp_path, verilator):
    export(design_core("fir", n=2), "c", tmp_path)
    (tmp_path / "top.v").write_text(f"{timescale}module top; /* verilator lint_off PINMISSING */ c c(); endmodule\n")
    lint = find_verilator()
    assert "Warning" not in run_tool([lint.program, "--lint-only", *files], tmp_path, env={"VERILATOR_ROOT": lint.root})


def test_icarus_finds_a_time_unit_in_the_core(tmp_path, icarus):
    export(design_core("fir", n=2), "c", tmp_path)
    run_tool(["iverilog", "-g2005", "-o", "sim", "c.v"], tmp_path)
    assert ":vpi_time_precision - 12;" in (tmp_path / "sim").read_text()


@pytest.mark.parametrize("wrong", [{"name": "a;b"}, {"name": "module"}, {"name": "aclk"}, {"packet": 0}])
def test_a_refused_export_draws_no_warnings_from_amaranth(wrong, recwarn):
    gc.collect()
    recwarn.clear()
    with pytest.raises(InputError, match=r"name|packet"):
        to_verilog(design_core("predictor"), **{"name": "c"} | wrong)
    gc.collect()
    assert [str(warning.message) for warning in recwarn if warning.category is UnusedElaboratable] == []


@pytest.mark.parametrize(
    ("core", "options", "interface"),
    [("predictor", {"reloadable": True, "missing": True}, "axis"), ("cic", {"width": 1, "channels": 2}, "strobe")],
)
def test_the_vhdl_component_takes_the_verilogs_ports(core, options, interface, tmp_path, ghdl):
    export(design_core(core, **options), "my_core", tmp_path, interface=interface)
    ports = re.findall(
        r"^  (in|out)put +(?:wire|reg) +(?:signed)? *(?:\[(\d+):0\])? *(\w+)",
        (tmp_path / "my_core.v").read_text().split("endmodule")[0],
        re.M,
    )
    kinds = {name: (way, f"std_logic_vector({top} downto 0)" if top else "std_logic") for way, top, name in ports}
    (tmp_path / "top.vhd").write_text(
        "library ieee; use ieee.std_logic_1164.all; use work.my_core_pkg.all;\n"
        f"entity top is port ({'; '.join(f'{name} : {way} {kind}' for name, (way, kind) in kinds.items())}); end;\n"
        "architecture a of top is begin\n"
        f"u : my_core port map ({', '.join(f'{name} => {name}' for name in kinds)}); end;"
    )
    assert len(kinds) > 7
    for edition in ("93", "08"):
        run_tool([ghdl, "-a", f"--std={edition}", "-Werror", "-Wno-binding", "my_core_pkg.vhd", "top.vhd"], tmp_path)


@pytest.mark.parametrize(
    ("name", "interface", "words"),
    [("c", "stream", "--interface axis or strobe"), ("a__b_", "axis", "another --name"), ("Work", "strobe", "--name")],
)
def test_what_vhdl_cannot_spell_gives_a_legal_package_that_says_so(name, interface, words, tmp_path, ghdl):
    export(design_core("predictor"), name, tmp_path, interface=interface)
    assert words in (tmp_path / f"{name}_pkg.vhd").read_text()
    run_tool([ghdl, "-a", f"{name}_pkg.vhd"], tmp_path)


@pytest.mark.parametrize("name", ["entity", "Signal", "REGISTER"])
def test_a_vhdl_keyword_is_no_name(name, command):
    assert command("export predictor --name", name).refused("is taken") and not Path("build").exists()


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_core_passes_lint(kind, tmp_path, verilator):
    lint, seed = find_verilator(), KINDS.index(kind)
    others = [design_core(kind), design_core(kind, reloadable=True)] if kind == "predictor" else []
    for one in [design_with(kind, ("clocks", "missing"), seed), *others]:
        (tmp_path / "c.v").write_text(to_verilog(one, "c", ("axis", "stream", "strobe")[seed % 3]).text)
        run_tool([lint.program, "--lint-only", "-Wall", "c.v"], tmp_path, env={"VERILATOR_ROOT": lint.root})


@pytest.mark.slow
@pytest.mark.parametrize("interface", ["axis", "strobe"])
def test_the_bench_of_a_large_ratio_checks_many_results(interface, tmp_path, icarus):
    export(design_core("cic", ratio="1/500", order=1), "c", tmp_path, interface=interface)
    assert int(re.search(r"PASS: (\d+)", bench(tmp_path, "c"))[1]) >= 128
    assert len({*(tmp_path / "c_out.hex").read_text().split()}) > 40


@pytest.mark.parametrize("seed", seeds(30, quick=(7, 12)))
def test_exports_pass_their_bench_in_both_languages_after_one_clock_of_reset(seed, tmp_path, icarus):
    design = design_with(KINDS[seed % 10], ("clocks", "strobe"), seed)
    export(design, "c", tmp_path, interface=("axis", "strobe", "stream")[seed % 3])
    own = (tmp_path / "c_tb.v").read_text()
    (tmp_path / "c_tb.v").write_text(own.replace("#22 reset = 0", "#7 reset = 0"))
    assert seed % 3 == 1 or "#22 reset = 0" in own  # The bench for strobes resets for one clock as it is.
    for language in ("-g2005", "-g2012"):
        run_tool(["iverilog", language, "-o", "sim", "c_tb.v", "c.v"], tmp_path)
        assert "PASS" in run_tool(["vvp", "-n", "sim"], tmp_path)


@pytest.mark.parametrize("interface", ["axis", "strobe"])
def test_debians_older_verilator_takes_an_export(interface, tmp_path, debian_verilator):
    design = design_core("polyphase", ratio="1/2", rejection=30, channels=2, clocks=8, reloadable=True, gate=9)
    (tmp_path / "c.v").write_text(to_verilog(design, "c", interface, align=True).text)
    assert "%" not in run_tool([debian_verilator, "--lint-only", "-Wall", "c.v"], tmp_path)
    (tmp_path / "d.v").write_text(component_to_verilog(build_core(design), "d"))
    assert "%Error" not in run_tool([debian_verilator, "--lint-only", "-Wno-fatal", "d.v"], tmp_path)


@pytest.mark.sampled(every=4)
@pytest.mark.parametrize("kind", KINDS)
def test_an_export_has_only_plain_names_and_statements(kind):
    text = to_verilog(design_with(kind, ("channels", "missing"), 3), "my_core", "axis", align=True).text
    assert not re.search(r"\\|always @\*|\[-1:0\]|/home/|\$(?!(un)?signed\()", text)
    assert all(name.startswith("my_core") for name in re.findall(r"^module (\w+)", text, re.M))
