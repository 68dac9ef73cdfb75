"""The datasheet's formula for each result: a weight for each sample.

Samples and results are numbered as they pass the ports.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cache
from itertools import accumulate
from typing import Any, NamedTuple

from splinegate_golden.cores.ends.mixer import TURN
from splinegate_golden.cores.rates.positions import ONE as UNIT_STEP
from splinegate_golden.cores.rates.positions import STEP_FRACTION

from .algebra import Form

# Weights are whole multiples of 2**-WEIGHT_BITS. A float tap loses nothing to that which could ever show.
WEIGHT_BITS = 200
# A resampler with a step is proved at so many phases, or at as many as an input has results if those are more.
PHASES = 256
_GOLDEN_SECTION = 0.381966011
# The run-time settings that a proof holds still, and the bits of their ports.
SETTING_BITS = {"step": 32, "factor": 16, "frequency": 32}


def _scaled(weight: float | Fraction) -> int:
    return round(Fraction(weight) * (1 << WEIGHT_BITS))


class Setting(NamedTuple):
    """Values for the run-time settings. If the results `repeat` soon enough, the proof is for all time."""

    held: dict[str, int]
    repeat: bool = True


def settings(sheet: Mapping[str, Any]) -> list[Setting]:
    """Return the datasheet's own setting. A step may meet few phases or be slow to repeat, so two near ones come too.

    The first of those meets up to 256 phases in turn, and the other moves all the phase's bits.
    """
    own = {name: sheet[name] for name in SETTING_BITS if name in sheet}
    if "step" not in sheet:
        return [Setting(own)]
    grain = min(UNIT_STEP // PHASES, 1 << sheet["step"].bit_length() - 1)
    near = (sheet["step"] // grain | 1) * grain
    steps = dict.fromkeys([near, sheet["step"], near + (round(grain * _GOLDEN_SECTION) | 1)])
    return [Setting(own | {"step": step}, step % grain == 0) for step in steps]


def frequencies(own: int) -> list[tuple[int, bool]]:
    """Return frequency words for a mixer, each with whether its phases repeat soon.

    The first meets 256 phases in turn, the second is the design's own, and the third moves all the phase's bits.
    """
    grain = TURN // PHASES
    near = (own // grain | 1) * grain
    return [
        (word, word % grain == 0) for word in dict.fromkeys([near, own, near + (round(grain * _GOLDEN_SECTION) | 1)])
    ]


class _Filter:
    """The filter scipy.signal.upfirdn(taps, x, up)[down - 1 :: down].

    It repeats after `down` inputs and `up` results.
    """

    def __init__(self, taps: list[float], up: int, down: int) -> None:
        self._taps, self.up, self.down = list(map(_scaled, taps)), up, down
        self.length = -(-len(taps) // up)

    def newest(self, result: int) -> int:
        return (result * self.down + self.down - 1) // self.up

    def due(self, inputs: int) -> int:
        return inputs * self.up // self.down

    def weights(self, result: int) -> list[int]:
        """Return a result's weights, from the newest input back."""
        return self._taps[(result * self.down + self.down - 1) % self.up :: self.up]


class _Curve:
    """A resampler at one step. Each knot's weight is a polynomial in the truncated phase."""

    def __init__(self, facts: Mapping[str, Any], step: int) -> None:
        self._polynomials = [list(map(Fraction, column)) for column in zip(*facts["polynomials"], strict=True)][::-1]
        self._step, self._phase_bits = step, int(facts["phase_bits"])
        self.up, self.down = Fraction(UNIT_STEP, step).as_integer_ratio()
        self.length = len(self._polynomials)

    def newest(self, result: int) -> int:
        return result * self._step >> STEP_FRACTION

    def due(self, inputs: int) -> int:
        return -(-inputs * UNIT_STEP // self._step)

    def weights(self, result: int) -> list[int]:
        x = (
            Fraction(
                2 * ((result * self._step % UNIT_STEP << self._phase_bits) >> STEP_FRACTION), 1 << self._phase_bits
            )
            - 1
        )
        return [_scaled(sum(c * x**power for power, c in enumerate(own))) for own in self._polynomials]


def _parts(facts: Mapping[str, Any]) -> tuple[int, int]:
    """Return the channels that one signal has before a stage and after it. Only a mixer's are not 1."""
    if "direction" not in facts:
        return 1, 1
    return (2, 2) if facts["iq"] else (1, 2) if facts["direction"] == "down" else (2, 1)


class Formula:
    """The results of a whole design, or of its chain's `stage` with this index; for a resampler, at this `step`.

    Everything repeats after `period_in` samples and `period_out` results. Unless it `is_fir`, it gives only that
    timing, and no weights.

    Attributes
    ----------
    facts : the datasheet's entry of its last stage.
    shift : the bits by which its results' LSB lies below its samples'.
    """

    def __init__(self, sheet: Mapping[str, Any], step: int | None = None, stage: int | None = None) -> None:
        def filter_of(facts: Mapping[str, Any]) -> _Filter | _Curve:
            if "polynomials" in facts and "taps" not in facts:
                return _Curve(facts, step or 0)
            # A stage with no taps stands in as one that is as long as the states that its memory can hold.
            return _Filter(facts.get("taps") or [0.0] * (1 + 2 * len(facts.get("ntf", ()))), facts["up"], facts["down"])

        stages, self.shift = sheet.get("stages", [sheet]), sheet["out_width"] - sheet["width"]
        counts = list(accumulate(map(_parts, stages), lambda n, own: n // own[0] * own[1], initial=sheet["channels"]))
        if stage is not None:
            widths = [sheet["width"], *(one["out_width"] for one in stages)]
            stages, counts, self.shift = [stages[stage]], counts[stage : stage + 2], widths[stage + 1] - widths[stage]
        self.channels, self.channels_out, self.facts = int(counts[0]), int(counts[-1]), stages[-1]
        self.is_fir = all("taps" in one or "polynomials" in one for one in stages)
        if isinstance(sheet["delay"], list):
            self._curves = [[filter_of({**sheet, "taps": taps})] for taps in sheet["taps"]]
        else:
            self._curves = [list(map(filter_of, stages))]
        self.has_step = any(isinstance(one, _Curve) for one in self._curves[0])
        self.group, inputs, results = self.channels_out * len(self._curves), 1, 1
        for one in self._curves[0]:
            times = math.lcm(results, one.down) // results
            inputs, results = inputs * times, results * times // one.down * one.up
        self.period_in, self.period_out = inputs * self.channels, results * self.group
        # The most samples of one channel that count in a result.
        self.span = 1
        for one in reversed(self._curves[0]):
            self.span = -(-(self.span - 1) * one.down // one.up) + one.length
        self._row = cache(self._row_of)

    def _row_of(self, curve: int, result: int) -> Form:
        weights = {result: 1 << WEIGHT_BITS + self.shift}
        for one in reversed(self._curves[curve]):
            earlier: Form = {}
            for index, factor in weights.items():
                for k, weight in enumerate(one.weights(index), -one.newest(index)):
                    earlier[-k] = earlier.get(-k, 0) + (factor * weight >> WEIGHT_BITS)
            weights = earlier
        return weights

    def weights(self, result: int) -> Form:
        """Return a result's weights by the index of the input word. Indices below 0 are the zeros before reset."""
        periods, rest = divmod(result, self.period_out)
        (row, curve), channel = divmod(rest // self.channels, len(self._curves)), rest % self.channels
        first = periods * self.period_in + channel
        return {first + index * self.channels: weight for index, weight in self._row(curve, row).items()}

    def due(self, inputs: int) -> int:
        """Return how many results this many input words complete."""
        count = inputs // self.channels
        for one in self._curves[0]:
            count = one.due(count)
        return count * self.group

    def oldest(self, result: int) -> int:
        """Return the oldest input word that this result or any later one depends on."""
        index = result // self.group
        for one in reversed(self._curves[0]):
            index = one.newest(index) - one.length + 1
        return index * self.channels


class Mixing(Formula):
    """A mixer whose `frequency` word is held. It is a filter of one row, whose weights follow the phase."""

    def __init__(self, timing: Formula, frequency: int) -> None:
        vars(self).update(vars(timing))
        self._frequency, self.parts = frequency, _parts(self.facts)
        rows = TURN // math.gcd(frequency, TURN)
        self.period_in, self.period_out = rows * self.channels, rows * self.group

    def weights(self, result: int) -> Form:
        row, channel = divmod(result, self.group)
        signal, part = divmod(channel, self.parts[1])
        turned = cmath.exp(
            (1j if self.facts["direction"] == "up" else -1j) * math.tau * (row * self._frequency % TURN) / TURN
        )
        first, terms = row * self.channels + signal * self.parts[0], [turned, 1j * turned][: self.parts[0]]
        return {
            first + k: _scaled((term.imag if part else term.real) * 2.0**self.shift) for k, term in enumerate(terms)
        }
