"""The demonstration: both main jobs on invented recordings, and every core verified."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from splinegate_golden import design_converter, design_core
from splinegate_golden.arrays import Floats, Integers
from splinegate_golden.published.flight import model_flight

from .output import write_csv
from .reading import even_grid, read_recording
from .reports import converter, tuning, verification
from .tuning import tune
from .verification import Verification, verify

_BIT_RATE = 3_072_000


def sigma_delta(signal: Floats) -> Integers:
    """Return the bits, as -1 and +1, of a second-order modulator such as a PDM microphone has."""
    first, second, bits = 0.0, 0.0, []
    for value in signal.tolist():
        bits.append(bit := 1 if second >= 0 else -1)
        first += value - bit
        second += first - bit
    return np.array(bits)


def microphone(samples: int = 1 << 17) -> dict[str, Floats]:
    """Return two tones as a bit stream at 3.072 MHz."""
    time = np.arange(samples) / _BIT_RATE
    sound = 0.4 * np.sin(2 * np.pi * 1000 * time) + 0.1 * np.sin(2 * np.pi * 7000 * time)
    return {"time_s": time, "bit": (sigma_delta(sound) > 0) * 1.0}


def demonstrate(
    folder: Path, step: Callable[[str], object], notes: Sequence[str]
) -> tuple[dict[str, str], dict[str, Verification]]:
    """Write the recordings, and a folder for each job.

    Return the verdicts of `design` and `tune`, and each core's run.
    """

    def made(name: str) -> Path:
        step(name)
        (folder / name).mkdir()
        return folder / name

    write_csv(folder / "microphone.csv", microphone())
    write_csv(folder / "flight.csv", model_flight()._asdict())
    bits = even_grid(read_recording(folder / "microphone.csv", ["bit"], "time_s"))
    flight = even_grid(read_recording(folder / "flight.csv", ["range"], "time"))
    designed = design_converter(_BIT_RATE, "48k", passband="20k", rejection=90, width=1, mhz=12.288)
    converter.write_results(designed, made("design"), notes)
    tuned = tune(flight, lead=4, clocks=64)
    tuning.write_results(tuned, made("tune"), notes)

    others: dict[str, dict[str, Any]] = {
        "interpolator": {},
        "fir": {"n": 8},
        "approximator": {"n": 8},
        "resampler": {"ratio": "5/2"},
    }
    others |= {"cic": {"ratio": "1/4"}, "polyphase": {"ratio": "3/2", "clocks": 16}}
    jobs = [(designed.design, bits, None), *((fit.design, flight, fit.limits) for fit in tuned.designs.values())]
    jobs += [(design_core(core, **options), flight, None) for core, options in others.items()]
    results = {}
    for design, grid, limits in jobs:
        out = made(design.core)
        results[design.core] = verify(design, grid, limits=limits)
        verification.write_report(results[design.core], out, notes)
    return {"design": converter.verdict(designed), "tune": tuning.verdict(tuned)}, results
