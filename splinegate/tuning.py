"""A tuned extrapolator, with the word length and the scaling that its recording needs."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinegate_golden.cores import ExtrapolatorDesign
from splinegate_golden.cores.tuning import Tuning, tune_extrapolator
from splinegate_golden.errors import InputError, note

from .processing import Applied, as_grid, fit_range
from .reading.grid import Grid

# The next recording will not keep to this one's range.
_HEADROOM = 1.25
RIVALS = {
    "tuned": "the tuned extrapolator",
    "hold": "holding the last value",
    "thesis": "the thesis's weights",
    "polynomial": "the best sliding polynomial",
    "kalman": "a steady-state Kalman filter",
}


@dataclass(frozen=True)
class Tuned:
    """`bits` is the width at which quantisation adds under 1 % to the error; `run` is the bit-true model's."""

    design: ExtrapolatorDesign
    tuning: Tuning
    run: Applied
    bits: int

    @property
    def limits(self) -> tuple[float, float]:
        low, high = self.run.scaling.range(self.design.width)
        return float(low[0]), float(high[0])

    @cached_property
    def scores(self) -> dict[str, float]:
        """RMS errors on the half of the recording that nothing was tuned on."""
        return {name: self.tuning.rms(name) for name in RIVALS}

    @property
    def winners(self) -> list[str]:
        """The rivals that beat the tuned design by more than 1 %, best first."""
        floor = 1e-12 * np.abs(self.tuning.signal).max()
        better = [name for name, rms in self.scores.items() if 1.01 * rms + floor < self.scores["tuned"]]
        return sorted(better, key=self.scores.__getitem__)

    @property
    def rms_hardware(self) -> float:
        signal, position = self.tuning.signal, self.run.position.astype(int)
        scored = (position >= self.tuning.split) & (position < len(signal))
        predicted = self.run.in_units(self.run.codes_out[self.run.warmup :])[scored, 0]
        return float(np.sqrt(np.mean(np.square(predicted - signal[position[scored]]))))

    def summary(self) -> dict[str, Any]:
        return {
            **{"rms" if name == "tuned" else f"rms_{name}": rms for name, rms in self.scores.items()},
            "rms_hardware": self.rms_hardware,
            "bits": self.bits,
            "better_rivals": self.winners,
            "options": self.design.options,
            "range": self.limits,
        }


def _bits_needed(design: ExtrapolatorDesign, run: Applied, rms: float) -> int:
    # Rounding the input and the output each add noise of LSB²/12; the input's passes through the taps.
    noise = float(run.scaling.lsb[0]) * np.sqrt((design.noise_gains[0] + 1) / 12)
    return max(4, design.width + int(np.ceil(np.log2(noise / (0.14 * max(rms, noise * 2.0**-60))))))


def tune(samples: Grid | ArrayLike, horizon: int, **fixed: Any) -> Tuned:
    """Choose an extrapolator that gives a prediction for every sample. `fixed` holds options that are not to be chosen.

    Unless `width` is among them it is 16, or more where quantisation would spoil the prediction.
    """
    grid = as_grid(samples)
    if grid.values.shape[1] != 1:
        raise InputError("tune takes one column; its design then serves any number of --channels")
    tuning = tune_extrapolator(grid.values[:, 0], horizon, **fixed)
    design, rms = tuning.design, tuning.rms("tuned")
    run = fit_range(design, grid, _HEADROOM)
    bits = _bits_needed(design, run, rms)
    if rms <= 1e-12 * np.abs(grid.values).max():
        note("this signal is predicted exactly, so quantisation is the only error at any width")
        bits = design.width
    elif bits > design.width:
        # Three bits short, the quantisation noise passes the prediction error.
        harm = "be the main error" if bits - design.width >= 3 else "add to the error"
        cure = f"raise --width to {min(bits, 32)}"
        if "width" not in fixed:
            design = replace(design, width=min(bits, 32), out_width=fixed.get("out_width", min(bits, 32)))
            run, cure = fit_range(design, grid, _HEADROOM), f"the design's width is {design.width}"
        note(f"the signal needs {bits} bits: at width {tuning.design.width}, quantisation would {harm}; {cure}")
    return Tuned(design, tuning, run, bits)
