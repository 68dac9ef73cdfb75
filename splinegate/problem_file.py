"""Problem files: a dynamic system and its measurements, in TOML. docs/ode.md lists the keys."""

from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from splinegate_golden import Input, InputError, Measurement, OdeProblem, Prior, StudentT, Unknown
from splinegate_golden.errors import finite

from .reading import Recording, read_recording
from .toml_file import check_keys, read_toml

FORMAT = 1

_ESTIMATE = ("min", "max", "prior", "prior_sigma")
_KEYS = {
    "states": ("rate", "initial", "estimate", *_ESTIMATE),
    "parameters": ("guess", "value", *_ESTIMATE),
    "measurements": ("model", "sigma", "density", "dof", "continuous", "log"),
    "inputs": ("column", "between"),
}


def _formula(entry: dict[str, Any], key: str, where: str) -> str:
    if type(entry.get(key)) not in (str, int, float):
        raise InputError(f'{where} needs a formula in quotes, such as {key} = "-k * x"')
    return str(entry[key])


def _flag(entry: dict[str, Any], key: str, where: str) -> bool:
    if not isinstance(value := entry.get(key, False), bool):
        raise InputError(f"{where}.{key} must be true or false, not {value!r}")
    return value


def _entries(table: dict[str, Any], section: str) -> dict[str, dict[str, Any]]:
    """Return a section's entries.

    A bare parameter is a known value, a bare measurement is its model, and a bare input is its column.
    """
    if not isinstance(entries := table.get(section, {}), dict) or (
        not entries and section not in ("parameters", "inputs")
    ):
        raise InputError(f"it needs a [{section}] table")
    short = {"parameters": "value", "measurements": "model", "inputs": "column"}.get(section)
    entries = {
        name: {short: entry} if short and not isinstance(entry, dict) else entry for name, entry in entries.items()
    }
    for name, entry in entries.items():
        check_keys(entry, _KEYS[section], f"{section}.{name}")
    return entries


def _quantity(name: str, entry: dict[str, Any], key: str, estimated: bool, priors: list[Prior]) -> float | Unknown:
    value = finite(f"the {key} of {name}", entry.get(key))
    if not estimated:
        if extra := set(entry) & set(_ESTIMATE):
            raise InputError(
                f"{name} is not estimated, so it takes no {min(extra)}; give it a guess, or estimate = true"
            )
        return value
    if "prior" in entry or "prior_sigma" in entry:
        spread = finite(f"the prior_sigma of {name}", entry.get("prior_sigma"), above=0)
        priors.append(Prior([name], [finite(f"the prior of {name}", entry.get("prior", value))], [spread * spread]))
    low, high = (
        limit if entry.get(end, limit) == limit else finite(f"the {end} of {name}", entry[end])
        for end, limit in (("min", -np.inf), ("max", np.inf))
    )
    return Unknown(value, low, high)


def _measurement(name: str, entry: dict[str, Any], data: Recording, column: str) -> Measurement:
    where, values = f"measurements.{name}", data.columns[column]
    model, sigma = _formula(entry, "model", where), entry.get("sigma")
    if _flag(entry, "log", where):
        if (values <= 0).any():
            raise InputError(
                f"{where} has log = true, but its value in {data.place(int((values <= 0).argmax()))} is not positive"
            )
        model, values = f"log({model})", np.log(values)
    density: Any = _formula({"density": "gaussian"} | entry, "density", where)
    if "dof" in entry and density != "student":
        raise InputError(f'{where}.dof needs density = "student"')
    density = StudentT(entry.get("dof", 4)) if density == "student" else None if density == "gaussian" else density
    sigma = None if sigma is None else finite(f"{where}.sigma", sigma, above=0)
    return Measurement(
        model, data.time, values, sigma, density=density, continuous=_flag(entry, "continuous", where), name=name
    )


def load_problem(
    path: str | Path, recording: str | Path | Callable[[list[str]], Recording]
) -> tuple[OdeProblem, Recording]:
    """Return a problem for `fit_ode`, and its measurements.

    `recording` is their file, or a function that reads named columns.
    """
    table = read_toml(Path(path), FORMAT, format_optional=True)
    check_keys(table, ("start", "tikhonov", "tolerance", "definitions", *_KEYS), str(path))
    try:
        states, parameters, measured, driving = (_entries(table, section) for section in _KEYS)
        priors: list[Prior] = []
        initial = {
            n: _quantity(n, e, "initial", _flag(e, "estimate", f"states.{n}"), priors) for n, e in states.items()
        }
        for name, entry in parameters.items():
            if ("guess" in entry) == ("value" in entry):
                raise InputError(f"parameters.{name} needs either a guess, to be estimated, or a value")
        known = {
            n: _quantity(n, e, "guess" if "guess" in e else "value", "guess" in e, priors)
            for n, e in parameters.items()
        }
        if not isinstance(definitions := table.get("definitions", {}), dict):
            raise InputError("definitions must be a table of formulas")
        definitions = {name: _formula(definitions, name, "definitions") for name in definitions}
        rates = [_formula(entry, "rate", f"states.{name}") for name, entry in states.items()]
        sources = {name: entry.get("column", name) for name, entry in driving.items()}
        for name, column in sources.items():
            if type(column) not in (str, int):
                raise InputError(f'inputs.{name} needs a column\'s name in quotes, such as column = "heat"')
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    wanted = list(dict.fromkeys([*measured, *map(str, sources.values())]))
    data = recording(wanted) if callable(recording) else read_recording(recording, wanted)
    if len(data.columns) != len(wanted):
        raise InputError(f"{path}: two measurements or inputs name the same column in different ways")
    columns = dict(zip(wanted, data.columns.values(), strict=True))
    start = table.get("start", np.nanmin(data.time))
    problem = OdeProblem(
        rates,
        initial,
        known,
        [_measurement(*item, data, column) for item, column in zip(measured.items(), data.columns, strict=False)],
        start=start.replace(tzinfo=start.tzinfo or UTC).timestamp()
        if isinstance(start, datetime)
        else finite("start", start),
        definitions=definitions,
        priors=priors,
        inputs={n: Input(data.time, columns[str(sources[n])], e.get("between", "hold")) for n, e in driving.items()},
        **{key: table[key] for key in ("tikhonov", "tolerance") if key in table},
    )
    return problem, data
