"""The layers, the public names, and installing."""

import ast
import graphlib
import importlib.util
import json
import re
import shutil
import sys
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest

from splinegate_rtl.programs import run_tool

ROOT = Path(__file__).parents[1]
LAYERS = [
    "splinegate",
    "sim/splinegate_sim",
    "boards/splinegate_boards",
    "rtl/splinegate_rtl",
    "golden/splinegate_golden",
]


@pytest.mark.parametrize("level", range(5))
def test_imports_point_down_and_public_names_exist(level):
    above = {Path(layer).name for layer in LAYERS[:level]}
    for file in (ROOT / LAYERS[level]).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) and not node.level else []
            assert not above & {name.split(".")[0] for name in names}, file
    package = importlib.import_module(Path(LAYERS[level]).name)
    assert all(callable(getattr(package, name)) for name in package.__all__)


def own_imports(file, module, known):
    """The project's modules that a file imports, anywhere in it: inside a function or for type checking too."""
    package = module if file.name == "__init__.py" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in known)
        elif isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names = (f"{source}.{alias.name}" for alias in node.names)
            yield from (name if name in known else source for name in names if source in known)


def test_no_files_import_each_other_in_a_circle():
    files = {
        ".".join(file.relative_to((ROOT / layer).parent).with_suffix("").parts).removesuffix(".__init__"): file
        for layer in LAYERS
        for file in (ROOT / layer).rglob("*.py")
    }
    imports = {module: set(own_imports(file, module, files)) - {module} for module, file in files.items()}
    graphlib.TopologicalSorter(imports).prepare()  # This raises an error that names any circle.
    assert "splinegate_golden.cores.pipeline" in imports["splinegate_golden.cores.design"]


def result_of(python, line, folder):
    """The JSON that a command prints, in the environment of this Python."""
    return json.loads(run_tool([python.with_name("splinegate"), *line.split(), "--json"], folder).splitlines()[-1])


@pytest.mark.slow
def test_a_wheel_built_from_a_git_url_runs_in_a_new_environment(tmp_path):
    source, python = tmp_path / "source", tmp_path / "env" / "bin" / "python"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "__pycache__"))
    for step in ("init -q", "add .", "-c user.name=test -c user.email=test@example.invalid commit -qm test"):
        run_tool(["git", *step.split()], source)
    run_tool([sys.executable, "-m", "venv", "env"], tmp_path)
    run_tool([python, "-m", "pip", "wheel", "--no-deps", f"git+{source.as_uri()}"], tmp_path)
    shutil.rmtree(source)
    (wheel,) = tmp_path.glob("*.whl")
    assert {f"{Path(layer).name}/py.typed" for layer in LAYERS} <= set(zipfile.ZipFile(wheel).namelist())
    run_tool([python, "-m", "pip", "install", "--no-compile", wheel], tmp_path)
    np.savetxt(tmp_path / "x.csv", np.sin(np.arange(300) / 9))
    assert result_of(python, "verify extrapolator x.csv --n 4", tmp_path)["passed"] is True
    assert result_of(python, "export fir", tmp_path)["dc_gain"] == pytest.approx(1)
    assert "endmodule" in (tmp_path / "build" / "spline_fir.v").read_text()
    assert result_of(python, "estimate density x.csv --out out", tmp_path)["cdf"][-1] == pytest.approx(1, abs=0.02)


@pytest.mark.slow
@pytest.mark.skipif(sys.version_info >= (3, 13), reason="the oldest NumPy and SciPy have no wheels for this Python")
def test_the_main_job_runs_on_the_oldest_versions_allowed(tmp_path):
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    oldest = [re.sub(r">=([\d.]+)(,<[\d.]+)?", r"==\1", line) for line in wanted]
    assert all("==" in line.split(";")[0] for line in oldest)
    python = tmp_path / "env" / "bin" / "python"
    run_tool([sys.executable, "-m", "venv", "env"], tmp_path)
    run_tool([python, "-m", "pip", "install", "--no-compile", ROOT, *oldest], tmp_path)
    run_tool([python, ROOT / "examples" / "recordings.py"], tmp_path)
    tuned = result_of(python, "tune flight.csv --column range --horizon 4", tmp_path)
    assert tuned["rms"] < tuned["rms_hold"]
    for line in (
        "verify build/design.toml flight.csv --column range --simulator verilator",
        "verify fir flight.csv --column range --n 3 --simulator icarus",
    ):
        assert result_of(python, line, tmp_path)["passed"] is True
    applied = result_of(python, "apply interpolator flight.csv --column range --output fast.wav", tmp_path)
    assert result_of(python, "info fast.wav", tmp_path)["rows"] == len(applied["value"]) > 1000
    assert result_of(python, "export build/design.toml", tmp_path)["delay"] == -4
    assert result_of(python, "estimate fit flight.csv --column range --out fit", tmp_path)["sigma"] > 0
    bounded = result_of(
        python, "estimate constrained sway.csv --interval 1 --bound 1 --rate-bound 0.8 --noise 0.8", tmp_path
    )
    assert np.abs(bounded["value"]).max() <= 1 + 1e-6 < np.abs(bounded["unconstrained"]).max()
