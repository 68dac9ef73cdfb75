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

_BIT_RATE, _ADC_RATE, _CARRIER = 3_072_000, 125_000_000, 10_000_000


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


def antenna(samples: int = 1 << 15) -> dict[str, Floats]:
    """Return what a 14-bit ADC gives at 125 MHz: two stations near the carrier, and a stronger one 3 MHz above it."""
    time = np.arange(samples) / _ADC_RATE
    stations = ((2000, 200e3), (600, -350e3), (4000, 3e6))
    signal = sum(size * np.cos(2 * np.pi * (_CARRIER + offset) * time) for size, offset in stations)
    return {"time_s": time, "adc": np.rint(signal)}


def demonstrate(
    folder: Path, step: Callable[[str], object], notes: Sequence[str]
) -> tuple[dict[str, str], dict[str, Verification]]:
    """Write the recordings, and a folder for each job.

    Return the verdicts of `design` and `tune`, and each run of `verify`.
    """

    def made(name: str) -> Path:
        step(name)
        (folder / name).mkdir()
        return folder / name

    write_csv(folder / "microphone.csv", microphone())
    write_csv(folder / "antenna.csv", antenna())
    write_csv(folder / "flight.csv", model_flight()._asdict())
    bits = even_grid(read_recording(folder / "microphone.csv", ["bit"], "time_s"))
    flight = even_grid(read_recording(folder / "flight.csv", ["range"], "time"))
    designed = design_converter(_BIT_RATE, "48k", passband="20k", rejection=90, width=1, mhz=12.288)
    converter.write_results(designed, made("design"), notes)
    radio = even_grid(read_recording(folder / "antenna.csv", ["adc"], "time_s"))
    receiver = design_converter(_ADC_RATE, "1.25M", carrier=_CARRIER, width=14, out_width=16, mhz=125, tolerance=2)
    converter.write_results(receiver, made("design-receiver"), notes)
    tuned = tune(flight, lead=4, clocks=64)
    tuning.write_results(tuned, made("tune"), notes)

    others: dict[str, dict[str, Any]] = {
        "interpolator": {},
        "fir": {"n": 8},
        "approximator": {"n": 8},
        "resampler": {"ratio": "5/2"},
    }
    others |= {"dc_blocker": {"pole_bits": 5}, "noise_shaper": {}}
    others |= {"cic": {"ratio": "1/4"}, "polyphase": {"ratio": "3/2", "clocks": 16}}
    jobs = [(designed.design, bits, None), *((fit.design, flight, fit.limits) for fit in tuned.designs.values())]
    jobs += [(design_core(core, **options), flight, None) for core, options in others.items()]
    named = {job[0].core: job for job in jobs} | {"receiver": (receiver.design, radio, None)}
    results = {}
    for name, (design, grid, limits) in named.items():
        out = made(name)
        results[name] = verify(design, grid, limits=limits)
        verification.write_report(results[name], out, notes)
    verdicts = {"design": converter.verdict(designed), "design-receiver": converter.verdict(receiver)}
    return verdicts | {"tune": tuning.verdict(tuned)}, results
