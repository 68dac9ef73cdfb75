"""What a release promises, as JSON. test_release.py holds the product to every folder that is recorded here.

To pin a release, copy the newest folder, add design and problem files for what is new, and run this with
that release installed: python tests/release/snapshot.py FOLDER. A recorded folder is never changed.
"""

import hashlib
import importlib
import inspect
import json
import os
import runpy
import subprocess
import sys
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path

import numpy as np
from amaranth import Elaboratable, Fragment

import splinegate
from splinegate.cli import splinegate as cli
from splinegate_boards.protocol import identity
from splinegate_golden import design_core, ode_gradient
from splinegate_rtl import build_core, datasheet, to_verilog

RECORDINGS = Path(__file__).parents[2] / "examples" / "recordings.py"
PACKAGES = ("splinegate", "splinegate_sim", "splinegate_boards", "splinegate_rtl", "splinegate_golden")


def stimulus(design):
    """Noise of three sizes and both rails. It comes from a hash, so no library's version can change it."""
    length = 3 * len(design.responses[0]) // design.up if hasattr(design, "responses") else 3 * design.span
    rows, top = length + 200, 1 << design.width - 1
    digest = hashlib.shake_256(b"splinegate").digest(8 * rows * design.channels)
    noise = np.frombuffer(digest, "<i8").reshape(rows, -1) >> 64 - design.width
    return np.concatenate([noise // 8, noise, noise // 2, np.full_like(noise, top - 1), np.full_like(noise, -top)])


def summary(taps):
    """Two numbers that stand for a long list of taps."""
    taps = np.ravel(taps)
    return [len(taps), float(np.abs(taps) @ np.arange(len(taps)))]


def design_facts(design):
    samples = stimulus(design)
    if design.width == 1:
        samples = np.where(samples < 0, -1, 1)
    if design.takes_missing:
        samples = np.ma.array(samples, mask=samples % 7 == 0)
    stepped = design.step and not design.options.get("exact")
    steps = [(1 << 26) * (1 + np.arange(len(samples)) // 9 % 7) + 12345] if stepped else []
    outputs = design.model().process(samples, *steps).astype("<i8")
    sheet = datasheet(design)
    taps = summary(sheet.pop("taps", []))
    for stage in sheet.get("stages", []):
        stage["taps"] = summary(stage.get("taps", []))
    writes = (design.writes() if hasattr(design, "writes") else design.settings) if "registers" in sheet else []
    return {
        "writes": hashlib.sha256(json.dumps(writes).encode()).hexdigest()[:16],
        "outputs": hashlib.sha256(outputs.tobytes()).hexdigest()[:16],
        "identity": identity(design).hex(),
        "taps": taps,
        "datasheet": sheet,
    }


def named_design(options):
    return design_facts(design_core(**options))


def ports(options, interfaces=("axis", "stream", "strobe")):
    framing = {name: options.pop(name) for name in ("packet", "align") if name in options}
    modules = {kind: to_verilog(design_core(**options), "core", kind, **framing) for kind in interfaces}
    return {kind: sorted(map(list, module.ports.values())) for kind, module in modules.items()}


def component(options):
    """An Amaranth component's class, latency and ports."""
    core = build_core(design_core(**options))
    Fragment.get(core, None)
    members = {"__".join(path): [str(port.flow), repr(port.shape)] for path, port, _ in core.signature.flatten(core)}
    return {"class": type(core).__name__, "latency": core.latency, "ports": members}


def design_file(path):
    loaded = splinegate.load_design(path)
    return {"limits": loaded.limits and list(loaded.limits), "period": loaded.period, **design_facts(loaded.design)}


def problem_file(path):
    """The cost and its gradient at the guess depend on every entry of the file."""
    problem, _ = splinegate.load_problem(path, path.with_suffix(".csv"))
    entries = {**problem.initial, **problem.parameters}
    unknowns = {name: entry for name, entry in entries.items() if hasattr(entry, "guess")}
    cost, gradient = ode_gradient(problem)([entry.guess for entry in unknowns.values()])
    bounds = {name: [str(entry.low), str(entry.high)] for name, entry in unknowns.items()}
    return {"bounds": bounds, "tolerance": problem.tolerance, "cost": cost, "gradient": gradient.tolist()}


def json_types(value):
    """The keys at every depth, and what kind of value each holds. A list stands for its first item."""
    if isinstance(value, dict):
        return {key: json_types(item) for key, item in value.items()}
    if isinstance(value, list):
        return [json_types(item) for item in value[:1]]
    return {bool: "bool", int: "number", float: "number", str: "text", type(None): "null"}[type(value)]


def flags(group=cli, prefix=""):
    found = {}
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            found |= flags(command, f"{name} ")
        else:
            options = (option for option in command.params if option.param_type_name == "option")
            found[prefix + name] = {
                flag: option.nargs * (not option.is_flag) for option in options for flag in option.opts
            }
    return found


def public_names():
    """For each name in `__all__`: its arguments, and a class's attributes."""
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            item = getattr(package, name)
            # Early Python 3.11 gives the signature of Amaranth's `__new__` for a class that inherits its `__init__`.
            gateware = inspect.isclass(item) and issubclass(item, Elaboratable)
            try:
                parameters = list(inspect.signature(item.__init__ if gateware else item).parameters.values())[gateware:]
            except ValueError:  # an exception class
                parameters = []
            attributes = [a for a in dir(item) if not a.startswith("_")] if inspect.isclass(item) else []
            found[f"{package.__name__}.{name}"] = {
                "positional": [p.name for p in parameters if p.kind == p.POSITIONAL_OR_KEYWORD],
                "keywords": [p.name for p in parameters if p.kind == p.KEYWORD_ONLY],
                "required": [p.name for p in parameters if p.default is p.empty and "VAR" not in p.kind.name],
                "attributes": attributes,
            }
    return found


def write_recordings(folder):
    """The manual's recordings, and the release's own files, in the current folder."""
    runpy.run_path(str(RECORDINGS))
    for name in ("designs", "problems"):
        os.symlink(folder / name, name)


def record(folder):
    def printed(line):
        run = subprocess.run([sys.executable, "-m", "splinegate", *line.split(), "--json"], stdout=subprocess.PIPE)
        return json_types(json.loads(run.stdout))

    asked = json.loads((folder / "asked.json").read_text())
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        write_recordings(folder)
        commands = {line: printed(line) for line in asked["commands"] + asked["slow commands"]}
    promises = {
        "designs": {json.dumps(options): named_design(options) for options in asked["designs"]},
        "ports": {json.dumps(options): ports(dict(options)) for options in asked["ports"]},
        "components": {json.dumps(options): component(options) for options in asked["components"]},
        "design files": {path.name: design_file(path) for path in sorted(folder.glob("designs/*.toml"))},
        "problem files": {path.name: problem_file(path) for path in sorted(folder.glob("problems/*.toml"))},
        "commands": commands,
        "flags": flags(),
        "names": public_names(),
    }
    # One promise on each line.
    sections = [
        f"{json.dumps(title)}: {{\n" + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in rows.items()) + "\n}"
        for title, rows in promises.items()
    ]
    (folder / "promises.json").write_text("{" + ",\n".join(sections) + "}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record(Path(sys.argv[1]).absolute())
