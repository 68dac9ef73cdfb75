"""A core's results as a file of the kind that its input came in: a table, a sound, or a radio recording."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from splinegate_golden.arrays import Floats
from splinegate_golden.cores.ends.mixer import Mixer
from splinegate_golden.errors import InputError, note

from .output import drafted, named_columns, write_csv
from .processing import Applied
from .reading.formats.radio import DATA, META, part_type, sigmf_type
from .reading.recording import RAW_PAIRS
from .sigmf_fields import carried_over

# These formats hold no times, so their results must be evenly spaced and start with the input.
EVEN_FORMS = "wav", "pdm", *RAW_PAIRS, DATA, META


def table_of(result: Applied) -> dict[str, Any]:
    return {"time": result.time, **named_columns(result.names, value=result.values)}


def _centred(result: Applied) -> tuple[Floats, int | None]:
    """Return the values centred on 0, and their width in bits if they are a converter's integers."""
    grid, bits = result.grid, None if result.design.rate_scale else result.grid.bits
    gains = result.design.pipeline.dc_gains
    kept = 0.0 if gains is None else float(gains[0].round(12))
    return result.values - (np.multiply(kept, grid.middles) if bits and grid.middles and kept else 0), bits


def _write_wav(path: Path, result: Applied, rate: float) -> None:
    """Write a WAV file of integers in the fewest whole bytes that hold the source's bits, or of floats if need be."""
    import soundfile

    if not 1 <= round(rate) < 2**31 or abs(round(rate) / rate - 1) > 1e-3:
        raise InputError(f"a WAV file cannot hold the sample rate {rate:g} Hz; give --sample-rate, or use csv or npy")
    values, bits = _centred(result)
    bits = bits and min(size for size in (8, 16, 24, 32) if size >= min(bits, 32))
    if bits and (peak := np.abs(np.rint(values)).max()) > 1 << bits - 1:
        note(
            f"the results peak at {peak:,.0f}, past the full scale of {bits} bits, so {path.name} holds floats, "
            "in which that full scale is 1"
        )
        values, bits = values / (1 << bits - 1), None
    if bits:
        data = np.clip(np.rint(values), -(1 << bits - 1), (1 << bits - 1) - 1).astype(np.int32) << 32 - bits
    subtype = {None: "FLOAT", 8: "PCM_U8"}.get(bits, f"PCM_{bits}")
    with path.open("wb") as file:
        # The file is passed by its descriptor. Given a file object, libsndfile calls back into Python, and Ctrl-C is
        # lost there.
        soundfile.write(file.fileno(), data if bits else values, round(rate), subtype, format="WAV", closefd=False)


def _write_raw(path: Path, result: Applied, part: np.dtype[Any]) -> None:
    """Write raw I/Q pairs.

    Integers keep their value if they fit the type. Wider ones, and floats within ±1, keep their full scale.
    """
    values, bits = _centred(result)
    if part.kind != "f":
        half = 1 << 8 * part.itemsize - 1
        own = 1 << bits - 1 if bits else 1 if np.abs(result.grid.values).max() <= 1.5 else half
        if own > half or own == 1:
            note(f"full scale is {own:,} in the input, and {half:,} in {path.name}")
            values = values * (half / own)
        if clipped := np.count_nonzero((np.rint(values) < -half) | (np.rint(values) >= half)):
            note(f"{clipped:,} values do not fit {8 * part.itemsize} bits, and are clipped in {path.name}")
        values = np.clip(np.rint(values), -half, half - 1) + half * (part.kind == "u")
    values.astype(part).tofile(path)


def _write_bits(path: Path, result: Applied) -> None:
    """Write a bit stream with eight bits in a byte, the highest bit first. Channels take turns bit by bit."""
    if result.design.out_width != 1:
        raise InputError(f"a .pdm file holds a bit stream, and this core gives {result.design.out_width} bits")
    bits = (result.codes_out[result.warmup :] > 0).ravel()
    whole_bytes = math.lcm(8, result.codes_out.shape[1])
    np.packbits(bits[: len(bits) - len(bits) % whole_bytes]).tofile(path)


def _write_sigmf(path: Path, result: Applied, rate: float) -> None:
    grid, channels = result.grid, result.values.shape[1]
    stored = None if grid.stored_as == "bits" else grid.stored_as
    paired = channels % 2 == 0 and (stored[0] == "c" if stored else channels == 2)
    if mixer := result.design.pipeline.part(Mixer):
        paired = len(mixer.design.products) > 1
    part = part_type(stored or "rf32_le")
    _write_raw(path.with_suffix(f".{DATA}"), result, part)
    facts: dict[str, object] = {"core:datatype": sigmf_type(part, paired), "core:version": "1.0.0"}
    facts["core:num_channels"] = channels // (1 + paired)
    if grid.time_unit:
        facts["core:sample_rate"] = float(f"{rate:.13g}")
    kept = carried_over(result)
    meta = {"global": kept.facts | facts, "captures": kept.captures, "annotations": kept.annotations}
    path.with_suffix(f".{META}").write_text(json.dumps(meta, indent=1) + "\n")


def write_signal(path: Path, form: str, result: Applied) -> None:
    """Write the results in the format `form`: ``csv``, ``npy``, or one of `EVEN_FORMS`. SigMF takes two files."""
    rate = float(result.design.ratio) * result.grid.rate
    if form in EVEN_FORMS and result.design.curves > 1:
        raise InputError(f"--knot all gives no even signal for a .{form} file; use csv or npy")
    if form in RAW_PAIRS and result.values.shape[1] != 2:
        raise InputError(f"a .{form} file holds two columns, I and Q, not {result.values.shape[1]}")
    with drafted(path.parent) as draft:
        target = draft / path.name
        if form == "csv":
            write_csv(target, table_of(result), dated=result.grid.dated)
        elif form == "npy":
            with target.open("wb") as file:
                np.save(file, np.column_stack(list(table_of(result).values())))
        elif form == "wav":
            _write_wav(target, result, rate)
        elif form == "pdm":
            _write_bits(target, result)
        elif form in RAW_PAIRS:
            _write_raw(target, result, np.dtype(RAW_PAIRS[form]))
        else:
            _write_sigmf(target, result, rate)
