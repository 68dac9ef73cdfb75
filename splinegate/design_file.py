"""Design files: a core's options and its scaling, as TOML."""

import json
import textwrap
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

from splinegate_golden.cores import CORES, Design, as_design, design_core, kind_of
from splinegate_golden.errors import InputError, finite, one_of
from splinegate_golden.options import OPTIONS

from .taps_file import read_taps
from .toml_file import check_keys, read_toml

# A single core is written in the first format, and a chain in the second.
FORMAT, CHAIN_FORMAT = 1, 2
_LINE = 110


class DesignFile(NamedTuple):
    """The contents of a design file. `given` holds the options that were set, and not left to their defaults."""

    design: Design
    given: dict[str, Any]
    limits: tuple[float, float] | None = None
    period: float | None = None

    def __repr__(self) -> str:
        return f"DesignFile(design={self.design!r}, limits={self.limits}, period={self.period})"


def _overruled(name: str, core: str, overrides: dict[str, Any]) -> bool:
    """Whether the overrides make an option in the file meaningless."""
    needs = OPTIONS[name].of(core).needs
    return needs is not None and needs.other in overrides and not needs.test(overrides[needs.other])


def _core_in(written: object, path: Path, where: str) -> tuple[str, dict[str, Any]]:
    """Return a table's core and its options. Taps may stand in a file of their own, beside the one at `path`."""
    if not isinstance(written, dict):
        raise InputError(f"{where} must be a table")
    table = {key.replace("-", "_"): value for key, value in written.items()}
    if len(table) < len(written):
        raise InputError(f"{where} sets an option twice, once with a hyphen and once with an underscore")
    core = table.pop("core", None)
    one_of(f"core in {where}", core, CORES)
    names = {
        _key(core, field.name): field.name for kind in (CORES[core], kind_of(core, table)) for field in fields(kind)
    }
    check_keys(table, list(dict.fromkeys([*names, *names.values()])), where)
    if isinstance(table.get("taps"), str):
        table["taps"] = read_taps(path.parent / table["taps"])
    options = {names.get(key, key): value for key, value in table.items()}
    if isinstance(stages := options.get("stages"), list) and where == str(path):
        found = (_core_in(stage, path, f"stage {number} in {path}") for number, stage in enumerate(stages, 1))
        options["stages"] = [{"core": name, **own} for name, own in found]
    return core, options


def _key(core: str, name: str) -> str:
    """Return an option's name as a design file spells it."""
    return "taps" if (core, name) == ("polyphase", "coefficients") else "stage" if name == "stages" else name


def _line(core: str, name: str, value: object) -> str:
    text = f"{_key(core, name)} = {json.dumps(value)}"
    if len(text) <= _LINE or not isinstance(value, tuple):
        return f"{text:<23} # {OPTIONS[name].of(core).meaning}"
    items = textwrap.fill(
        json.dumps(value)[1:-1], _LINE, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
    )
    return f"{_key(core, name)} = [\n{items}\n]"


def load_design(source: str | Path, **options: Any) -> DesignFile:
    """Return the design of a core's name or of a design file. `options` override the file's."""
    if source in CORES:
        return DesignFile(design_core(str(source), **options), options)
    path = Path(source)
    if not path.exists() and path.suffix != ".toml":
        raise InputError(f"{str(source)!r} is neither a core ({', '.join(CORES)}) nor a design file")
    written = read_toml(path, CHAIN_FORMAT)
    scaling = written.pop("scaling", {})
    core, table = _core_in(written, path, str(path))
    check_keys(scaling, ("range", "period"), f"[scaling] in {path}")
    limits, period = scaling.get("range"), scaling.get("period")
    if limits is not None:
        if not isinstance(limits, list) or len(limits) != 2:
            raise InputError(f"range in {path} must be [low, high]")
        limits = finite(f"range in {path}", limits[0]), finite(f"range in {path}", limits[1])
    if period is not None:
        period = finite(f"period in {path}", period, above=0)
    options = {"coefficients" if name == "taps" else name: value for name, value in options.items()}
    given = {name: value for name, value in table.items() if not _overruled(name, core, options)} | options
    return DesignFile(design_core(core, **given), given, limits, period)


def save_design(
    path: str | Path,
    design: Design,
    *,
    limits: tuple[float, float] | None = None,
    period: float | None = None,
    remark: str = "",
) -> None:
    """Write a commented design file. Options that only repeat a default, such as `clocks`, are left to follow it."""
    design = as_design(design)
    lines = ["# " + "".join(c if c.isprintable() else " " for c in line) for line in remark.split("\n") if line]
    options = design.options
    stages = options.pop("stages", [])
    lines += [f"format = {CHAIN_FORMAT if stages else FORMAT}", f'core = "{design.core}"']
    for name, value in options.items():
        option = OPTIONS[name]
        if not (option.routine and value == option.usual(design) == option.of(design.core).usual(design)):
            lines.append(_line(design.core, name, value))
    for stage in stages:
        core = stage.pop("core")
        lines += ["", "[[stage]]", f'core = "{core}"', *(_line(core, *entry) for entry in stage.items())]
    if limits or period:
        lines += ["", "[scaling]"]
    if limits:
        lines.append(f"range = {json.dumps(limits)}  # the values of the lowest and the highest input code")
    if period:
        meaning = "one turn, which is full scale" if design.wrap else "an angle: unwrap it before the core"
        lines.append(f"period = {json.dumps(period)}  # {meaning}")
    Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")


def design_file_of(given: Design | DesignFile | str | Path, **implied: Any) -> DesignFile:
    """Return a `DesignFile` for a design, a core's name or a file's path.

    `implied` fills in the options of a core's name.
    """
    if isinstance(given, DesignFile):
        return given
    if isinstance(given, str | Path):
        return load_design(given, **(implied if given in CORES else {}))
    return DesignFile(as_design(given), {})
