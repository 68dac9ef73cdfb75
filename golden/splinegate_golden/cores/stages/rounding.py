"""How a stage's sums become its results: rounding half to even, and then saturation."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Integers
from ..arithmetic.formats import Format
from ..arithmetic.integers import round_half_even
from .stage import Process, Tally
from .streams import Flow

# Results are held in int64 until they are saturated or wrapped.
_HELD_BITS = 62


@dataclass(frozen=True)
class Rounding:
    """Turns sums of `total_bits` bits, of which `fraction` lie below the result's LSB, into the format `result`.

    If it `clips`, a result that is too large saturates. Otherwise it wraps, or is known to fit.
    """

    fraction: int
    total_bits: int
    result: Format
    clips: bool

    def rounded(self, totals: Integers) -> Integers:
        """Return the sums in the result's LSB, not yet limited to its range."""
        rounded = round_half_even(totals, self.fraction)
        return replace(self.result, bits=_HELD_BITS).limited(rounded) if rounded.dtype == object else rounded

    def limiting(self, tally: Tally) -> Process:
        """Return the process that brings rounded sums into the result's range, and counts those that clip."""
        given = 0

        def process(flow: Flow) -> Flow:
            nonlocal given
            results, given = flow.samples, given + flow.samples.size
            if self.result.holds(results):
                return flow
            limited = self.result.limited(results)
            if self.clips:
                tally.clipped += int(np.count_nonzero(limited != results))
                if tally.first_clipped is None:
                    tally.first_clipped = given - results.size + int(np.argmax(limited != results))
            return Flow(limited, flow.beside)

        return process
