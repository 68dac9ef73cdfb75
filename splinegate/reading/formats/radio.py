"""Samples with no header: SigMF recordings, and raw pairs of I and Q.

SigMF's own library gives all samples as float32, which loses wide integers, so its few keys are read here.
"""

import json
import re
import tarfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from splinegate_golden.errors import InputError, counted, finite, note, whole

from ..recording import MAX_COLUMNS, RAW_PAIRS, Metadata, check_bytes, check_size
from ..sources import copied, mapped_bytes, opened_zip
from ..table import Bus, Column, Loaded, Opening, Series, Table

SUFFIXES = {name: name for name in RAW_PAIRS}
SUFFIXES |= {
    "cfile": "cf32",
    "fc32": "cf32",
    "fc64": "cf64",
    "sc16": "cs16",
    "ci16": "cs16",
    "sc8": "cs8",
    "ci8": "cs8",
}
META, DATA = "sigmf-meta", "sigmf-data"
_TYPE = re.compile(r"([cr])(f32|f64|i32|i16|u32|u16|i8|u8)(_le|_be)?")
_MOST_META, _MOST_MEMBERS = 1 << 26, 10_000


def sigmf_type(part: np.dtype[Any], paired: bool) -> str:
    order = "" if part.itemsize == 1 else "_be" if part.str[0] == ">" else "_le"
    return f"{'c' if paired else 'r'}{part.kind}{8 * part.itemsize}{order}"


def part_type(datatype: object) -> np.dtype[Any]:
    """That of one number, in a SigMF type."""
    if not (found := _TYPE.fullmatch(str(datatype))) or not (found[3] or found[2][1:] == "8"):
        raise InputError(f"its core:datatype, {str(datatype)[:30]!r}, is none of SigMF's, such as ci16_le")
    return np.dtype(f"{'>' if found[3] == '_be' else '<'}{found[2][0]}{int(found[2][1:]) // 8}")


def _table(form: str, chunks: list[NDArray[np.uint8]], datatype: str, channels: int, rate: float | None) -> Table:
    part, parts = part_type(datatype), ["I", "Q"] if datatype[0] == "c" else ["value"]
    names = [f"{name} {channel + 1}" if channels > 1 else name for channel in range(channels) for name in parts]
    size = part.itemsize * len(names)
    check_size(sum(len(chunk) // size for chunk in chunks), len(names))
    if left := len(chunks[-1]) % size:
        note(f"the last sample is cut short after {counted(left, 'byte')}, and is left out")
    tables = [chunk[: len(chunk) // size * size].view(part).reshape(-1, len(names)) for chunk in chunks]
    bus = None if part.kind == "f" else Bus(8 * part.itemsize, part.kind == "i")

    def load(time: list[int], values: list[int]) -> Loaded:
        with np.errstate(invalid="ignore"):
            return Loaded(
                {i: Series(np.concatenate([t[:, i] for t in tables], dtype=float), bus=bus) for i in time + values}
            )

    columns = [Column(name, "number") for name in names]
    return Table(f"{form}, {datatype}", columns, load, own_time=[], rate=rate, together=True, stored_as=datatype)


def open_pairs(opening: Opening, kind: str) -> Table:
    return _table("raw I and Q", [mapped_bytes(opening.path)], sigmf_type(np.dtype(RAW_PAIRS[kind]), True), 1, None)


def _metadata(path: Path) -> Metadata:
    if path.stat().st_size > _MOST_META:
        raise InputError(f"its metadata is larger than the limit of {_MOST_META >> 20} MiB")
    try:
        meta = json.loads(path.read_bytes())
        captures, annotations = ([dict(one) for one in meta.get(key) or []] for key in ("captures", "annotations"))
        return Metadata(dict(meta["global"]), captures, annotations)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"its metadata is not SigMF's JSON, with a global object: {error}") from None


def _recording(meta: Path, data: Path) -> Table:
    metadata, stored = _metadata(meta), mapped_bytes(data)
    facts, captures = metadata.facts, metadata.captures
    datatype = str(facts.get("core:datatype"))
    channels = whole("core:num_channels", facts.get("core:num_channels", 1), 1, MAX_COLUMNS // 2)
    rate = finite("core:sample_rate", facts["core:sample_rate"], above=0) if "core:sample_rate" in facts else None
    size = part_type(datatype).itemsize * channels * (2 if datatype[0] == "c" else 1)

    def count(table: dict[str, Any], key: str) -> int:
        return whole(key, table.get(key, 0), 0, 1 << 62)

    # A capture's samples may follow a header of the recorder's own.
    chunks, place, sample = [], 0, count(facts, "core:offset")
    for capture in (capture for capture in captures if count(capture, "core:header_bytes")):
        length = size * max(count(capture, "core:sample_start") - sample, 0)
        chunks.append(stored[place : place + length])
        place, sample = place + length + count(capture, "core:header_bytes"), sample + length // size
    chunks.append(stored[place : max(len(stored) - count(facts, "core:trailing_bytes"), 0)])
    if len(captures) > 1:
        note(f"its {len(captures):,} captures are read as one signal, whatever lies between them")
    return replace(_table("SigMF", chunks, datatype, channels, rate), sigmf=metadata)


def open_sigmf(opening: Opening) -> Table:
    """From either of a recording's two files."""
    stem = re.sub(r"(?i)\.sigmf-(meta|data)(\.\w+)?$", "", opening.name)

    def beside(name: str) -> Path:
        if opening.folder is None or Path(name).name != name or not (opening.folder / name).is_file():
            raise InputError(f"a SigMF recording is two files, and {name[:80]!r} is not beside it")
        return opening.folder / name

    if opening.suffix == DATA:
        return _recording(beside(f"{stem}.{META}"), opening.path)
    return _recording(opening.path, beside(str(_metadata(opening.path)[0].get("core:dataset") or f"{stem}.{DATA}")))


def _archived(opening: Opening, names: list[str], opened: Any) -> Table:
    metas = [name for name in names if name.endswith(f".{META}") and name.removesuffix(META) + DATA in names]
    if not metas:
        raise InputError("it is an archive with no SigMF recording; unpack the file that you mean")
    if len(metas) > 1:
        note(f"the first of its {len(metas)} recordings is read, {metas[0][-60:]!r}; unpack it for another")
    files = (metas[0], META), (metas[0].removesuffix(META) + DATA, DATA)
    return _recording(*(copied(opened(name), opening.scratch / own, "unpacked, it is", True) for name, own in files))


def open_sigmf_zip(opening: Opening) -> Table:
    with opened_zip(opening.path) as archive:
        return _archived(opening, archive.namelist()[:_MOST_MEMBERS], archive.open)


def open_sigmf_tar(opening: Opening) -> Table:
    try:
        with tarfile.open(opening.path, "r:") as archive:
            members = {one.name: one for one, _ in zip(archive, range(_MOST_MEMBERS), strict=False) if one.isfile()}
            check_bytes(sum(member.size for member in members.values()), "unpacked, it is")
            return _archived(opening, list(members), lambda name: archive.extractfile(members[name]))
    except tarfile.TarError as error:
        raise InputError(f"it is not a whole tar archive: {error}") from None
