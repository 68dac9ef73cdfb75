"""What `tune` gives: two designs, their scores, and which to take."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic

import numpy as np

from splinegate_golden.arrays import Floats, Integers
from splinegate_golden.cores import Design, ExtrapolatorDesign, PredictorDesign
from splinegate_golden.cores.learning.scores import Tuning
from splinegate_golden.cores.learning.validation import DesignT, rms
from splinegate_golden.notebook import Chart
from splinegate_golden.results import Result
from splinegate_rtl.facts import arithmetic_of, datasheet

from ..processing import Applied

# The drift of the signal's frequencies whose effect is always reported.
DRIFT = 0.005
# The extrapolator is the larger and the later of the two, so it must be this much more exact in every block.
_PREFERENCE = 1.05
# Past this optimism the signal drifts or the recording is short, and the design with fewer weights is safer.
_STEADY = 1.05
# Unless the extrapolator is this much better all the same.
_FAR_BETTER = 1.5
RIVALS = {
    "predictor": "the predictor",
    "tuned": "the extrapolator",
    "linear": "a free linear predictor",
    "kalman": "a steady-state Kalman filter",
    "polynomial": "the best sliding polynomial",
    "thesis": "the thesis's weights",
    "hold": "holding the last value",
}


@dataclass(frozen=True, repr=False)
class Fitted(Result, Generic[DesignT]):
    """A design that is ready for a recording.

    Attributes
    ----------
    run : the bit-true model's, on the recording with its spikes.
    bits : the width at which quantisation adds under 1 % to the error.
    expected : the RMS error that validation expects, for each block of the first half.
    optimism : that, over the error on the samples that were learned from.
    rms_drift, rms_resampled : the RMS error if the signal's frequencies move by `DRIFT`; and if it is only resampled.
    """

    design: DesignT
    run: Applied
    bits: int
    expected: Floats
    optimism: float
    rms_drift: float = np.nan
    rms_resampled: float = np.nan

    @property
    def limits(self) -> tuple[float, float]:
        low, high = self.run.scaling.range(self.design.width)
        return float(low[0]), float(high[0])

    def facts(self) -> dict[str, object]:
        return {"design": self.design.label, "limits": self.limits, "bits": self.bits, "lead": self.sheet["lead"]}

    def _chart(self) -> Chart:
        return self.run._chart()

    @cached_property
    def sheet(self) -> dict[str, Any]:
        return datasheet(self.design)

    @cached_property
    def size(self) -> dict[str, int]:
        return arithmetic_of(self.design)

    def summary(self, tuning: Tuning) -> dict[str, Any]:
        return {
            "rms_hardware": tuning.rms("predictor" if isinstance(self.design, PredictorDesign) else "tuned"),
            "rms_drift": self.rms_drift,
            "noise_gain": self.sheet["noise_gain"],
            "horizon": self.design.predicts,
            "latency": self.sheet["latency"],
            "lead": self.sheet["lead"],
            **self.size,
            "bits": self.bits,
            "options": self.design.options,
            "range": self.limits,
        }


@dataclass(frozen=True, repr=False)
class Tuned(Result):
    """The two designs and their scores. `design`, `limits`, `run` and `bits` are the extrapolator's.

    `spikes` are the samples that are not to be predicted.
    """

    extrapolator: Fitted[ExtrapolatorDesign]
    predictor: Fitted[PredictorDesign]
    tuning: Tuning
    spikes: Integers
    built: Design | None = None

    def facts(self) -> dict[str, object]:
        scores = {name: self.scores[name] for name in (*self.designs, "linear", "hold")}
        return {"recommended": self.recommended.design.label, "scores": scores, "spikes": len(self.spikes)}

    def _chart(self) -> Chart:
        return self.recommended._chart()

    @property
    def design(self) -> ExtrapolatorDesign:
        return self.extrapolator.design

    @property
    def limits(self) -> tuple[float, float]:
        return self.extrapolator.limits

    @property
    def run(self) -> Applied:
        return self.extrapolator.run

    @property
    def bits(self) -> int:
        return self.extrapolator.bits

    @property
    def rms_hardware(self) -> float:
        return self.scores["tuned"]

    @property
    def designs(self) -> dict[str, Fitted[Any]]:
        """By their names in `scores`."""
        return {"predictor": self.predictor, "tuned": self.extrapolator}

    @property
    def _floor(self) -> float:
        return 1e-12 * float(np.abs(self.tuning.signal).max())

    @property
    def choice(self) -> str:
        """The name of the recommended design. The half that is scored on has no say in it."""
        if self.built:
            return "predictor" if isinstance(self.built, PredictorDesign) else "tuned"
        own, other = self.extrapolator.expected, self.predictor.expected
        floor = 1e-12 * float(np.abs(self.tuning.signal[: self.tuning.split]).max())
        steady = self.extrapolator.optimism < _STEADY or _FAR_BETTER * rms(own) < rms(other)
        return "tuned" if steady and (_PREFERENCE * own + floor < other).all() else "predictor"

    @property
    def recommended(self) -> Fitted[Any]:
        return self.designs[self.choice]

    @cached_property
    def scores(self) -> dict[str, float]:
        """RMS errors on the half that nothing was tuned on. The designs' are those of their bit-true models."""
        return {name: self.tuning.rms(name) for name in RIVALS}

    def better_than(self, design: str) -> list[str]:
        """The rivals that beat this design by more than 1 %, best first."""
        rivals = {name: error for name, error in self.scores.items() if name not in self.designs}
        better = [name for name, error in rivals.items() if 1.01 * error + self._floor < self.scores[design]]
        return sorted(better, key=rivals.__getitem__)

    @property
    def winners(self) -> list[str]:
        return self.better_than("tuned")

    def summary(self) -> dict[str, Any]:
        def of(name: str) -> dict[str, Any]:
            own = self.designs[name].summary(self.tuning)
            return {"rms": self.scores[name], **own, "better_rivals": self.better_than(name)}

        return {
            **of("tuned"),
            **{f"rms_{name}": error for name, error in self.scores.items() if name not in self.designs},
            "spikes": len(self.spikes),
            "warnings": list(self.warnings),
            "predictor": {**of("predictor"), "runs": len(self.predictor.design.runs)},
        }
