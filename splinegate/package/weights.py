"""Coefficients for a reloadable core, as JSON and as a C header."""

import hashlib
import json
from pathlib import Path
from typing import Any

from splinegate_golden.cores import Design, as_design, fit_into
from splinegate_golden.errors import InputError, note
from splinegate_rtl import datasheet
from splinegate_rtl.facts import warn_of_lead
from splinegate_rtl.verilog import check_module_name

from .files import render, write_files


def weights_header(name: str, design: Design) -> str:
    """Return a C header with the register writes that load this design, as an array called `name`_weights."""
    check_module_name(name)
    return render("weights.h", name=name, design=design, writes=design.reloading and design.reloading.writes())


def _loaded(design: Design, built: Design) -> Design:
    loaded = fit_into(as_design(design), as_design(built))
    if (control := loaded.control) and not loaded.reloading:
        raise InputError(
            f"this {loaded.core} has no weights to write; drive its port {control.name} with {control.usual}"
        )
    return loaded


def weights_of(design: Design, built: Design) -> dict[str, Any]:
    """Return the datasheet of `design` inside the reloadable core `built`, with the register `writes` that load it."""
    loaded = _loaded(design, built)
    warn_of_lead(sheet := datasheet(loaded))
    return {"writes": [list(write) for write in (loaded.reloading.writes() if loaded.reloading else [])], **sheet}


def _stored_sheet(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_text()))
    except (OSError, ValueError, TypeError):
        return {}


def export_weights(
    design: Design, built: Design, name: str | None, out: str | Path, source: str = ""
) -> dict[str, Any]:
    """Write the result of `weights_of` as JSON and as a C header into the folder `out`, and return it with its `name`.

    The default name is ``loaded``, unless files of that name already hold other coefficients from another `source`.
    """
    sheet, loaded = weights_of(design, built), _loaded(design, built)
    sheet["source"] = hashlib.sha256(source.encode(errors="replace")).hexdigest()[:8]
    before = _stored_sheet(Path(out, f"{name or 'loaded'}.json"))
    if name is None and before and all(before.get(key) != sheet[key] for key in ("writes", "source")):
        name = f"loaded_{loaded.fingerprint.hex()[:4]}"
        note(f"{Path(out, 'loaded.h')} holds other weights, so these are called {name}; --name loaded replaces those")
    elif "interface" in before:
        raise InputError(f"{Path(out, before.get('name', ''))}.h belongs to an exported core; give another --name")
    sheet["name"] = name = name or "loaded"
    header = weights_header(name, loaded)
    write_files(out, {f"{name}.json": json.dumps(sheet, indent=1) + "\n", f"{name}.h": header})
    return sheet
