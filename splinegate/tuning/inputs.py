"""What lies between a recording and a predictor's filter: the width, the scaling and the gate."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from splinegate_golden.arrays import Floats
from splinegate_golden.cores import PredictorDesign
from splinegate_golden.cores.learning.halves import Halves, spread_of
from splinegate_golden.cores.learning.runs import Pilot
from splinegate_golden.cores.learning.validation import Lesson, rms

from ..reading.grid import Grid
from ..scaling import Scaling
from .judge import filter_input, part_of

# The next recording will not keep to this one's range.
HEADROOM = 1.25
# Noise of this part of the error adds 1 % to it.
_HARMLESS = 0.14
# Bits are added for a signal's range, and not to feed a noise gain above this.
_MOST_GAIN = 400
_GATES = 14
# A gate is judged on copies of the first half, until they hold so many spikes or samples, or are so many.
_ENOUGH_SPIKES, _MOST_SAMPLES, _MOST_COPIES = 120, 30_000, 8
_FEWEST_BITS, MOST_BITS = 4, 32


def count_bits(grid: Grid) -> int | None:
    """If the values are an encoder's counts: its bits."""
    bits = math.log2(grid.wrap[1]) if grid.wrap else 0.5
    return int(bits) if bits % 1 == 0 and 0 < bits <= MOST_BITS and not (grid.values % 1).any() else None


def scaling_for(design: PredictorDesign, grid: Grid, signal: Floats) -> Scaling:
    if design.wrap and grid.wrap:
        return Scaling.turn(design, grid.wrap[1])
    return Scaling.around(design, signal.min(keepdims=True), signal.max(keepdims=True), HEADROOM)


def spare_bits(scaling: Scaling, noise_gain: float, error: float) -> int:
    """How many bits fewer would still add under 1 % to this error. The input's rounding passes through the taps."""
    noise = float(scaling.lsb[0]) * math.sqrt((1 + noise_gain) / 12)
    return math.floor(math.log2(_HARMLESS * error / noise)) if error else 0


@dataclass(frozen=True)
class Inputs:
    """All of it follows from the first half.

    Attributes
    ----------
    holder : a design with no weights yet, which has the width, the gate and the other options that both cores share.
    full_scale : the range of the codes, near enough, in a way that does not depend on the recording's unit.
    bits : the width at which rounding adds under 1 % to the error.
    """

    halves: Halves
    first: Grid
    holder: PredictorDesign
    scaling: Scaling
    full_scale: float
    bits: int

    @classmethod
    def chosen(
        cls,
        grid: Grid,
        halves: Halves,
        horizon: int,
        fixed: dict[str, Any],
        limits: tuple[float, float] | None,
        drift: float,
    ) -> Self:
        """`fixed` holds the shared options that are not to be chosen, and `limits` the range, if that is not either."""
        gate = {name: fixed[name] for name in ("gate", "misses") if name in fixed}
        holder = PredictorDesign(**{name: value for name, value in fixed.items() if name not in gate})
        first, limits = part_of(grid, halves.start, halves.split), None if holder.wrap else limits
        # The LSB is a power of two, which wastes half a bit on average.
        full_scale = np.sqrt(2) * HEADROOM * spread_of(halves.first)
        full_scale = grid.wrap[1] if holder.wrap and grid.wrap else limits[1] - limits[0] if limits else full_scale
        bits = _bits(Pilot(halves.lesson(horizon, 8, drift=drift)), full_scale, holder.width)
        if holder.wrap and (count_bits(first) or math.inf) <= holder.width:
            bits = min(bits, holder.width)  # the counts pass as they are
        if "width" not in fixed:
            holder = replace(holder, width=max(holder.width, bits))
        signal = halves.first.signal[halves.first.known]
        scaling = Scaling.from_range(holder, *limits) if limits else scaling_for(holder, grid, signal)
        inputs = cls(halves, first, holder, scaling, full_scale, bits)
        if "gate" in gate:
            return inputs.gated(gate["gate"], gate.get("misses"))
        return inputs._best_gate(horizon, gate.get("misses")) if halves.first.spikes.any() else inputs

    def gated(self, gate: int | None, misses: int | None = None) -> Self:
        return replace(self, holder=replace(self.holder, gate=gate, misses=None if gate is None else misses))

    def with_spikes_moved(self) -> list[Self]:
        """Return these inputs, and copies whose spikes fall on other samples, for judging a gate.

        Whether a gate catches a spike depends on where in the signal it falls, and a few spikes meet few such places.
        """
        part = self.halves.first
        heights = np.where(part.spikes, self.first.values[:, 0] - part.signal, 0)
        count = min(_MOST_COPIES, _ENOUGH_SPIKES // max(1, part.spikes.sum()), _MOST_SAMPLES // len(heights))
        rest = self.first.values[:, 0] - heights
        moved = (rest + np.roll(heights, shift) * part.known for shift in range(1, count))
        return [self, *(replace(self, first=replace(self.first, values=values[:, None])) for values in moved)]

    def lesson(self, horizon: int, shortest: int, drift: float = 0.0) -> Lesson:
        """Its samples are clipped and gated. Their rounding counts as noise, so no weight leans on its pattern."""
        recorded, given = self.first.values[:, 0], filter_input(self.holder, self.first, self.scaling)
        given = np.where(np.abs(given - recorded) < self.scaling.lsb[0], recorded, given)
        lsb = self.full_scale / 2**self.holder.width
        return self.halves.lesson(horizon, shortest, given=given, lsb=lsb, drift=drift)

    def _best_gate(self, horizon: int, misses: int | None) -> Self:
        """The gate with which a pilot predictor does best; none, if that is clearly better."""
        part, lsb = self.halves.first, float(self.scaling.lsb[0])
        bends = np.abs(np.diff(part.signal, 2))[~part.breaks[1:-1]]
        heights = np.abs(filter_input(self.holder, self.first, self.scaling) - part.signal)[part.spikes]
        lowest = max(float(np.quantile(bends, 0.99)), float(np.median(heights)) / 64, lsb)
        sizes = np.geomspace(lowest, max(heights.max(), lowest), _GATES) / lsb
        trials = [self.gated(int(gate), misses) for gate in np.unique(np.ceil(sizes).clip(1, 2**self.holder.width))]

        def error(inputs: Inputs) -> float:
            lessons = (copy.lesson(horizon, 8) for copy in inputs.with_spikes_moved())
            return rms(np.array([Pilot(lesson).error(lesson.floor) for lesson in lessons]))

        errors = np.array([error(trial) for trial in trials])
        # The middle of the good ones leaves room both for a livelier signal and for smaller spikes.
        good = np.flatnonzero(errors <= 1.02 * errors.min())
        return self if 1.02 * error(self) < errors.min() else trials[good[len(good) // 2]]


def _bits(pilot: Pilot, full_scale: float, width: int) -> int:
    """`width` is the answer for a signal that can be predicted exactly, as it would take any number."""

    def floor(bits: int) -> float:
        return float(full_scale / 2**bits / np.sqrt(12))

    def enough(bits: int) -> bool:
        gain = min(pilot.noise_gain(floor(bits)), _MOST_GAIN)
        return bool(floor(bits) * np.sqrt(1 + gain) <= _HARMLESS * pilot.error(floor(bits)))

    if pilot.error(floor(44)) < floor(MOST_BITS):
        return width
    if not enough(width):
        return next(filter(enough, range(width + 1, MOST_BITS)), MOST_BITS)
    return 1 + next((bits for bits in range(width - 1, _FEWEST_BITS - 1, -1) if not enough(bits)), _FEWEST_BITS - 1)
