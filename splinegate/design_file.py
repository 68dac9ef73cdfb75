"""Design files: a core's options and its scaling, as TOML."""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

from splinegate_golden.cores import CORES, Design, design_core
from splinegate_golden.errors import InputError, finite, one_of
from splinegate_golden.options import OPTIONS

from .toml_file import check_keys, read_toml

FORMAT = 1


class DesignFile(NamedTuple):
    """`given` holds the options that were set, and not left to their defaults."""

    design: Design
    given: dict[str, Any]
    limits: tuple[float, float] | None = None
    period: float | None = None


def _overruled(name: str, core: str, overrides: dict[str, Any]) -> bool:
    """Whether the overrides take its meaning from an option in the file."""
    needs = OPTIONS[name].of(core).needs
    return needs is not None and needs.other in overrides and not needs.test(overrides[needs.other])


def load_design(source: str | Path, **options: Any) -> DesignFile:
    """A design from a core's name or from a design file. `options` override the file's."""
    if source in CORES:
        return DesignFile(design_core(str(source), **options), options)
    path = Path(source)
    if not path.exists() and path.suffix != ".toml":
        raise InputError(f"{str(source)!r} is neither a core ({', '.join(CORES)}) nor a design file")
    written = read_toml(path, FORMAT)
    table = {key.replace("-", "_"): value for key, value in written.items()}
    if len(table) < len(written):
        raise InputError(f"{path} sets an option twice, once with a hyphen and once with an underscore")
    core, scaling = table.pop("core", None), table.pop("scaling", {})
    one_of(f"core in {path}", core, CORES)
    check_keys(table, [field.name for field in fields(CORES[core])], str(path))
    check_keys(scaling, ("range", "period"), f"[scaling] in {path}")
    limits, period = scaling.get("range"), scaling.get("period")
    if limits is not None:
        if not isinstance(limits, list) or len(limits) != 2:
            raise InputError(f"range in {path} must be [low, high]")
        limits = finite(f"range in {path}", limits[0]), finite(f"range in {path}", limits[1])
    if period is not None:
        period = finite(f"period in {path}", period, above=0)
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
    lines = ["# " + "".join(c if c.isprintable() else " " for c in line) for line in remark.split("\n") if line]
    lines += [f"format = {FORMAT}", f'core = "{design.core}"']
    for name, value in design.options.items():
        option = OPTIONS[name]
        if not (option.routine and value == option.usual(design) == option.of(design.core).usual(design)):
            lines.append(f"{f'{name} = {json.dumps(value)}':<23} # {option.meaning}")
    if limits or period:
        lines += ["", "[scaling]"]
    if limits:
        lines.append(f"range = {json.dumps(limits)}  # the values of the lowest and the highest input code")
    if period:
        meaning = "one turn, which is full scale" if design.wrap else "an angle: unwrap it before the core"
        lines.append(f"period = {json.dumps(period)}  # {meaning}")
    Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8")
