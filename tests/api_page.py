"""Writes docs/api.md from the docstrings: python tests/api_page.py"""

import importlib
import inspect
import pkgutil
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
PACKAGES = "splinegate", "splinegate_golden", "splinegate_rtl", "splinegate_sim", "splinegate_boards"
JOBS = {
    "Design a core": "design_converter design_core tune load_design save_design read_taps Design ChainDesign CicDesign "
    "PolyphaseDesign InterpolatorDesign PredictorDesign FirDesign ApproximatorDesign ExtrapolatorDesign",
    "Read a recording": "read_recording Dialect even_grid Grid",
    "Run, verify and prove": "apply verify prove_arithmetic ArithmeticProof prove simulate Run",
    "Export": "export datasheet to_verilog weights_of measure_cost sweep_cost",
    "Use a core in Amaranth": "build_core component_to_verilog Core Interpolator Resampler Predictor Fir Approximator "
    "BsplineApproximator Extrapolator",
    "Write your own bench": "run_bench Stream Driver Monitor Scoreboard",
    "Use a board": "build_bitstream program BoardLink LinkedCore",
    "Fit curves and track": "fit_spline Spline design_matrix fit_surface Surface GrowingFit track Tracker",
    "Densities and responses": "fit_density split_peaks fit_impulse impulse_from_correlations load_line",
    "Bounded signals and interference": "fit_bounded fit_bounded_system BoundedModel fit_invariant",
    "Differential equations": "fit_ode load_problem OdeProblem Unknown Measurement Input Prior StudentT ode_gradient",
    "Errors and notes": "InputError ToolError CheckFailed Note",
}
_HEAD = """# Python API

`import splinegate` serves the whole path to hardware. Where a call runs, exports or measures a design, a core's name
may stand for it; and in `apply`, `verify` and `export` a design file too. Designs and results print in a line, and show
a table and a plot in a notebook.

```python
import numpy as np
import splinegate as sg

converter = sg.design_converter("48k", "16k", rejection=70)
tone = np.sin(np.arange(3000) / 9)
print(sg.apply("interpolator", tone), sg.verify(converter.design, tone))
sg.export(converter.design, "decimator", "ip")
```

Each name stands with its package: `golden` is `splinegate_golden`, and so on. `help()` has the rest of each docstring.
`python tests/api_page.py` writes this page.
"""


def public_names():
    """Each with the first package that lists it."""
    return {name: package for package in PACKAGES[::-1] for name in importlib.import_module(package).__all__}


def _row(name, package):
    thing = getattr(importlib.import_module(package), name)
    needed = [] if inspect.isclass(thing) else inspect.signature(thing).parameters.values()
    shown = [one.name for one in needed if one.default is one.empty and one.kind < one.VAR_POSITIONAL]
    call = "" if inspect.isclass(thing) else f"({', '.join(shown + ['…'] * (len(shown) < len(needed)))})"
    summary = " ".join(inspect.getdoc(thing).split("\n\n")[0].split()).replace("``", "`").replace("|", "\\|")
    return f"| `{name}{call}` | {package.removeprefix('splinegate_')} | {summary} |\n"


def _inner_rows():
    known = public_names()
    for package in PACKAGES:
        for found in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
            listed = getattr(importlib.import_module(found.name), "__all__", ()) if found.ispkg else ()
            if names := [f"`{name}`" for name in listed if name not in known]:
                yield f"| `{found.name}` | {', '.join(names)} |\n"


def page():
    homes, text = public_names(), _HEAD
    for job, names in JOBS.items():
        text += f"\n## {job}\n\n| name | in | |\n|---|---|---|\n"
        text += "".join(_row(name, homes[name]) for name in names.split())
    text += "\n## Inner packages\n\nThese list the parts behind the names above, and the types of some results.\n"
    return text + "\n| package | also lists |\n|---|---|\n" + "".join(_inner_rows())


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
