"""Design files: a core's options, its scaling and its requirements, as TOML."""

import json
import textwrap
from dataclasses import fields
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from splinegate_golden.cores import CORES, Design, as_design, design_core, kind_of
from splinegate_golden.cores.converters.ends import ends_of
from splinegate_golden.cores.converters.requirements import (
    Ends,
    Requirements,
    checked_mask,
    hertz,
    in_hertz,
    signed_hertz,
)
from splinegate_golden.errors import InputError, finite, one_of
from splinegate_golden.options import OPTIONS, TAP_KEYS

from .toml_file import check_keys, read_toml

# A file has the oldest format that can hold it: 1 for a single core, 2 for a chain, and 3 with requirements.
FORMAT, CHAIN_FORMAT, REQUIREMENTS_FORMAT = 1, 2, 3
_LINE = 110
_REQUIREMENTS = {
    "from": "the input's sample rate; frequencies are in Hz",
    "to": "the output's sample rate",
    "lowest": "the lowest output rate that the port factor must offer",
    "variable": "the port step sets the output rate",
    "clock": "the clock rate",
    "passband": "the gain is flat up to this frequency",
    "ripple": "the most that the gain departs from 0 dB in the passband",
    "stopband": "everything from this frequency up is rejected too",
    "rejection": "the attenuation of aliases and images, in dB",
    "carrier": "the mixer's frequency",
    "highpass": "the DC blocker's corner is no higher than this",
    "part": "the FPGA family for which the stages were chosen",
    "max_dsp": "the most DSP blocks that were allowed",
    "max_delay": "the most group delay in the passband, in seconds",
    "phase": "minimum phase has less delay than linear",
}


class _Contents(NamedTuple):
    design: Design
    given: dict[str, Any]
    limits: tuple[float, float] | None = None
    period: float | None = None


class DesignFile(_Contents):
    """The contents of a design file. `given` holds the options that were set, and not left to their defaults.

    It unpacks as (design, given, limits, period). A converter's `requirements` are an attribute beside those.
    """

    requirements: Requirements | None = None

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
    names_a_file = isinstance(table.get("taps"), str)
    how = {name: table.pop(key) for key, name in TAP_KEYS.items() if names_a_file and key in table}
    check_keys(table, list(dict.fromkeys([*names, *names.values()])), where)
    if names_a_file:
        from .reading import read_taps

        table["taps"] = read_taps(path.parent / table["taps"], **how)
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


def _requirements_in(table: Any, design: Design | None, where: str) -> Requirements:
    """Return the requirements in a file's table. They pass the same checks as the options of `design`."""
    check_keys(table, _REQUIREMENTS, where)
    ends, channels = (ends_of(design), max(design.channels, design.gives.channels)) if design else (Ends(), 1)
    try:
        if missing := [key for key in ("from", "to", "clock", "passband", "ripple", "rejection") if key not in table]:
            raise InputError(f"the key {missing[0]} is missing")
        if not isinstance(variable := table.get("variable", False), bool):
            raise InputError("variable must be true or false")
        rates, bands = (table["from"], table["to"]), (table["passband"], table.get("stopband"))
        mask = checked_mask(rates, bands, table["ripple"], table["rejection"])
        needs = Requirements(
            hertz("from", rates[0]), hertz("to", rates[1]), mask, hertz("clock", table["clock"]), channels
        )
        limits = (
            table.get("part", needs.part),
            table.get("max_dsp"),
            table.get("max_delay"),
            table.get("phase", needs.phase),
        )
        needs = needs.at_run_time(table.get("lowest"), variable).within(*limits)
        return needs.with_ends(ends, table.get("carrier"), table.get("highpass"))
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _requirement_lines(needs: Requirements) -> list[str]:
    def exactly(frequency: Fraction | float | None) -> str | None:
        if frequency is None:
            return None
        short = in_hertz(frequency, 12)
        return short if signed_hertz("", short) == Fraction(str(frequency)) else str(frequency)

    mask = needs.mask
    values = {
        "from": exactly(needs.rate_in),
        "to": exactly(needs.rate_out),
        "lowest": exactly(needs.lowest),
        "variable": needs.variable or None,
        "clock": exactly(needs.clock),
        "passband": exactly(mask.passband),
        "ripple": mask.ripple_db,
        "stopband": exactly(mask.stopband),
        "rejection": mask.rejection_db,
        "carrier": exactly(needs.ends.carrier),
        "highpass": exactly(needs.ends.highpass),
        **{name: getattr(needs, name) for name in ("part", "max_dsp", "max_delay", "phase")},
    }
    lines = [
        f"{f'{key} = {json.dumps(value)}':<23} # {_REQUIREMENTS[key]}"
        for key, value in values.items()
        if value is not None
    ]
    return [
        "",
        "# What was asked for. export checks the stages against it; it does not change the hardware.",
        "[requirements]",
        *lines,
    ]


def load_design(source: str | Path, **options: Any) -> DesignFile:
    """Return the design of a core's name or of a design file. `options` override the file's."""
    if source in CORES:
        return DesignFile(design_core(str(source), **options), options)
    path = Path(source)
    if not path.exists() and path.suffix != ".toml":
        raise InputError(f"{str(source)!r} is neither a core ({', '.join(CORES)}) nor a design file")
    written = read_toml(path, REQUIREMENTS_FORMAT)
    scaling, asked = written.pop("scaling", {}), written.pop("requirements", None)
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
    if isinstance(asked, dict) and "carrier" in options:
        # The file knows its rates, so a carrier is given in Hz, as it was to `design`.
        asked = asked | {"carrier": str(options["carrier"])}
        options["carrier"] = _requirements_in(asked, None, f"[requirements] in {path}").carrier_cycles
    given = {name: value for name, value in table.items() if not _overruled(name, core, options)} | options
    loaded = DesignFile(design_core(core, **given), given, limits, period)
    if asked is not None:
        loaded.requirements = _requirements_in(asked, loaded.design, f"[requirements] in {path}")
    return loaded


def save_design(
    path: str | Path,
    design: Design,
    *,
    limits: tuple[float, float] | None = None,
    period: float | None = None,
    remark: str = "",
    requirements: Requirements | None = None,
) -> None:
    """Write a commented design file. Options that only repeat a default, such as `clocks`, are left to follow it.

    `requirements` are a converter's `needs`. With them, its datasheet can give rates in Hz and check its mask.
    """
    design = as_design(design)
    lines = ["# " + "".join(c if c.isprintable() else " " for c in line) for line in remark.split("\n") if line]
    options = design.options
    stages = options.pop("stages", [])
    number = REQUIREMENTS_FORMAT if requirements else CHAIN_FORMAT if stages else FORMAT
    lines += [f"format = {number}", f'core = "{design.core}"']
    for name, value in options.items():
        option = OPTIONS[name]
        if not (option.routine and value == option.usual(design) == option.of(design.core).usual(design)):
            lines.append(_line(design.core, name, value))
    lines += _requirement_lines(requirements) if requirements else []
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
