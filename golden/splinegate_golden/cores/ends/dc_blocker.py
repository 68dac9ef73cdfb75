"""The DC blocker: a first-order high-pass filter whose loop keeps what it truncates, so that no DC is left."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from ...arrays import Floats
from ...errors import InputError
from ..arithmetic.formats import Format
from ..design import option
from ..stages.rounding import Rounding
from ..stages.stage import Process, Tally, in_turn
from ..stages.streams import Flow, Stream
from .stage import EndDesign, EndStage

# The model holds the loop's results in 64 bits.
_MOST_LOOP_BITS = 61
# The worst input holds a rail for this many time constants, or for at most so many samples.
_TIME_CONSTANTS, _LONGEST_RAIL = 4, 1 << 12


def corner_of(pole_bits: int) -> float:
    """Return the frequency at which a DC blocker's gain is -3 dB, in cycles per sample."""
    leak = 2.0**-pole_bits
    return math.asin(leak / (2 * math.sqrt(1 + leak))) / math.pi


def overshoot_db(pole_bits: int) -> float:
    """Return a DC blocker's greatest gain, which it nears far above its corner."""
    return -20 * math.log10(1 - 2.0 ** -(pole_bits + 1))


@dataclass(frozen=True, kw_only=True)
class DcBlockerDesign(EndDesign):
    """Gives y = x - (total >> pole_bits), where `total` is the sum of all earlier y.

    That is within one LSB of ``lfilter([1, -1], [1, -pole], x)``. If the tolerance is tighter, the loop has a finer
    LSB than the output, and its results are rounded.

    >>> DcBlockerDesign(pole_bits=1).model().process([100] * 9).tolist()
    [100, 50, 25, 13, 6, 3, 2, 1, 0]
    """

    core = "dc_blocker"
    single_lane = "each result needs the one before"

    pole_bits: int = option("pole_bits")

    def _check(self) -> None:
        assert self.loop_bits

    def stage(self, takes: Stream, result: Format, *, clips: bool) -> "DcBlocker":
        return DcBlocker(takes, self, result, clips)

    @property
    def pole(self) -> float:
        return 1 - 2.0**-self.pole_bits

    @property
    def fraction(self) -> int:
        """The bits of the loop that lie below the output's LSB."""
        if self.tolerance >= 1 and self.out_width >= self.width:
            return 0
        return max(1, self.width - self.out_width, math.ceil(-math.log2(self.tolerance - 0.5)))

    @property
    def loop_bits(self) -> int:
        """The width of a sample in the loop: the input's, and zeros below it."""
        if (bits := self.out_width + self.fraction) > _MOST_LOOP_BITS:
            raise InputError(f"the DC blocker's loop would need {bits} bits, over {_MOST_LOOP_BITS}; raise --tolerance")
        return bits

    @property
    def description(self) -> str:
        return f"removes DC, with its -3 dB corner at {corner_of(self.pole_bits):.3g} cycles per sample"


@dataclass(frozen=True, eq=False)
class DcBlocker(EndStage[DcBlockerDesign]):
    """Only the results saturate. The loop's `total` has the bits for any input."""

    @property
    def rounding(self) -> Rounding:
        fraction = self.design.fraction
        return Rounding(fraction, self.design.loop_bits + 1 + (fraction > 0), self.result, self.clips)

    def model(self, tally: Tally) -> Process:
        design, rounding, totals = self.design, self.rounding, [0] * self.takes.channels

        def process(flow: Flow) -> Flow:
            results, shift = flow.samples.T << design.loop_bits - design.width, design.pole_bits
            for channel, samples in enumerate(results):
                total = totals[channel]
                results[channel] = [(y := x - (total >> shift), total := total + y)[0] for x in samples.tolist()]
                totals[channel] = total
            return Flow(rounding.rounded(results.T) if design.fraction else results.T, flow.beside)

        return in_turn([process, rounding.limiting(tally)])

    def exact(self, flow: Flow) -> Flow:
        # The running mean is formed first: its rounding errors in floats are not amplified, as a difference's are.
        samples, leak = flow.samples * self.lsb_ratio, 1 - self.design.pole
        return Flow(samples - scipy.signal.lfilter([0, leak], [1, -self.design.pole], samples, axis=0), flow.beside)

    def response(self, f: Floats) -> Floats:
        """Return the gain at these frequencies, in cycles per sample."""
        zero, pole = 4 * np.sin(np.pi * f) ** 2, self.design.pole
        return np.asarray(np.sqrt(zero / ((1 - pole) ** 2 + pole * zero)))

    def group_delay(self, f: Floats) -> Floats:
        """Return the group delay in samples at these frequencies, in cycles per sample."""
        zero, pole = 4 * np.sin(np.pi * f) ** 2, self.design.pole
        return np.asarray((1 - pole**2) / (2 * ((1 - pole) ** 2 + pole * zero)))

    def defining_words(self) -> object:
        return self.design.loop_bits

    @property
    def settling(self) -> int:
        """The samples after which a constant input gives exactly 0, from any state."""
        return math.ceil((math.log(2) * self.design.loop_bits + 1.58) * (1 << self.design.pole_bits))

    @property
    def float_terms(self) -> int:
        return 4 << self.design.pole_bits

    @property
    def keeps_pace(self) -> bool:
        return True

    @property
    def dc_gains(self) -> Floats:
        return np.zeros(1)

    @property
    def peak_gain(self) -> float:
        return 2.0

    @property
    def own_error_lsb(self) -> float:
        return 0.5 * (self.design.fraction > 0) + 2.0**-self.design.fraction

    def worst_signs(self) -> NDArray[np.bool_]:
        return np.repeat([False, True, False], min(_TIME_CONSTANTS << self.design.pole_bits, _LONGEST_RAIL))

    @property
    def size_in_words(self) -> str:
        return f"pole 1 - 2^-{self.design.pole_bits}"

    def facts(self) -> dict[str, Any]:
        design = self.design
        return super().facts() | {"pole": design.pole, "corner": corner_of(design.pole_bits)}
