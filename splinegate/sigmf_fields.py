"""The fields of a SigMF recording that still hold for a core's results, moved to the results' samples."""

from typing import Any

import numpy as np

from splinegate_golden.cores.ends.mixer import TURN, Mixer
from splinegate_golden.errors import counted, note

from .processing import Applied
from .reading.recording import Metadata

_START, _COUNT, _FREQUENCY = "core:sample_start", "core:sample_count", "core:frequency"
# These fields describe the bytes of the input's file, and are untrue of any other file.
_OF_THE_FILE = {
    f"core:{name}"
    for name in (
        *("sha512", "offset", "dataset", "trailing_bytes", "metadata_only", "data_doi", "meta_doi", "collection"),
        *("sample_rate", "header_bytes", "global_index"),
    )
}


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e30


def _retuning(result: Applied) -> float:
    """Return the Hz by which a mixer raises the frequency that the recording's 0 Hz stands for."""
    if not (mixer := result.design.pipeline.part(Mixer)):
        return 0.0
    cycles = round(mixer.design.carrier * TURN) / TURN
    if mixer.design.direction == "down":
        return cycles * result.grid.rate
    return -cycles * result.grid.rate * float(result.design.ratio)


def carried_over(result: Applied) -> Metadata:
    """Return the input's metadata as it holds for the results. Sample numbers scale, and a mixer moves frequencies."""
    given = result.grid.sigmf or Metadata({}, [], [])
    offset, slack = given.facts.get("core:offset", 0), 0.5 / float(result.design.ratio)

    def result_at(sample: float) -> int:
        return int(np.searchsorted(result.position, sample - offset - slack))

    def moved(segments: list[dict[str, Any]]) -> list[dict[str, Any]]:
        found = []
        for segment in segments:
            if not (_is_number(start := segment.get(_START, offset)) and _is_number(segment.get(_COUNT, 0))):
                continue
            own = {key: value for key, value in segment.items() if key not in _OF_THE_FILE} | {_START: result_at(start)}
            if _COUNT in segment:
                own[_COUNT] = max(1, result_at(start + segment[_COUNT]) - own[_START])
            found.append(own)
        if lost := len(segments) - len(found):
            note(f"{counted(lost, 'segment')} of the SigMF metadata had no readable sample number, and went no further")
        return found

    # Of several captures that start at one result, the last holds.
    captures = list({capture[_START]: capture for capture in moved(given.captures)}.values()) or [{_START: 0}]
    for capture in captures:
        if _is_number(capture.get(_FREQUENCY)) and result.grid.time_unit:
            capture[_FREQUENCY] += _retuning(result)
        elif _retuning(result):
            capture.pop(_FREQUENCY, None)
    facts = {key: value for key, value in given.facts.items() if key not in _OF_THE_FILE}
    return Metadata(facts, captures, moved(given.annotations))
