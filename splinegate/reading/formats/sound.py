"""WAV and FLAC."""

import os
import re
import shutil
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from splinegate_golden.errors import InputError, note

from ..recording import check_size
from ..sources import first_bytes
from ..table import Bus, Column, Loaded, Opening, Series, Table

_PCM_BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32, "GSM610": 16}
_BLOCK, _LARGEST_SIZE = 1 << 18, (1 << 32) - 1
# What libsndfile says of a FLAC stream whose length was never written.
_UNKNOWN = 1 << 62


def _with_sizes(opening: Opening) -> Path:
    """A recorder that is stopped short leaves the sizes at 0. Such a file is copied, and the copy mended."""
    head, size, at = first_bytes(opening.path, 1 << 16), opening.path.stat().st_size, 12
    while head.startswith(b"RIFF") and at + 8 <= len(head):
        name, length = struct.unpack_from("<4sI", head, at)
        at += 8
        # After a truly empty chunk, the file's own size is right.
        if name == b"data" and length == 0 and size > at and struct.unpack_from("<I", head, 4)[0] != size - 8:
            note(f"the sizes in {opening.name} were never written; all that follows its header is taken as samples")
            with open(shutil.copyfile(opening.path, opening.scratch / "mended.wav"), "r+b") as file:
                for place in (4, at - 4):
                    file.seek(place)
                    file.write(struct.pack("<I", min(size - place - 4, _LARGEST_SIZE)))
                return Path(file.name)
        at += length + length % 2
    return opening.path


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """By its descriptor. Given a file object, libsndfile calls back into Python, and Ctrl-C is lost there."""
    import soundfile

    try:
        # The library gets a descriptor of its own, since it closes even a borrowed one if it cannot read the file.
        with soundfile.SoundFile(os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0))) as sound:
            yield sound
    except soundfile.LibsndfileError as error:
        raise InputError(f"it is not a readable WAV or FLAC file: {error.error_string}") from None


def open_sound(opening: Opening) -> Table:
    path = _with_sizes(opening)

    with _opened(path) as info:
        log, form = (
            info.extra_info,
            f"{'FLAC' if info.format == 'FLAC' else 'WAV'}, {info.subtype_info}, {info.samplerate} Hz",
        )
        frames, channels, rate, bits = info.frames, info.channels, info.samplerate, _PCM_BITS.get(info.subtype)
    if frames >= _UNKNOWN:
        raise InputError("its length was never written; encode it again, to a file")
    check_size(frames, channels)
    if re.search(r"^data : \d+ \(should be", log, re.MULTILINE):
        note(f"{opening.name} is shorter than its header says; the {frames:,} samples that are there are used")

    def load(time: list[int], values: list[int]) -> Loaded:
        blocks = []
        with _opened(path) as sound:
            while len(block := sound.read(_BLOCK, dtype="int32" if bits else "float64", always_2d=True)):
                blocks.append(block[:, time + values])
        check_size(sum(map(len, blocks)), channels)
        data, bus = (np.concatenate(blocks) >> 32 - bits, Bus(bits, True)) if bits else (np.concatenate(blocks), None)
        return Loaded({i: Series(data[:, k].astype(float), bus=bus) for k, i in enumerate(time + values)})

    columns = [Column(f"ch{i + 1}", "number") for i in range(channels)]
    return Table(form, columns, load, own_time=[], rate=rate, together=True)
