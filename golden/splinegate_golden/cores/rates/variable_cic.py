"""A CIC decimator whose length is set at run time, with a gain of 1 at each length and no glitch between them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache, partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ...arrays import Integers
from ...errors import InputError, note
from ...options import MAX_FACTOR
from ..arithmetic.integers import round_to_odd, wide_enough, windowed_product
from ..design import PORT_OPTIONS, digest, option
from ..reloading.registers import CONTROL
from ..stages.stage import Process
from ..stages.streams import Control, Flow
from .boxcars import BoxcarSums, Divider, boxcars
from .cic import CicDesign

FACTOR = "factor"
# The model looks at this many spans together, to find how long a factor stays.
_LOOKAHEAD = 1024


def changing_factors(factors: range, rows: int) -> Integers:
    """Return factors for tests: stretches near the least factor, others anywhere, and values that are not on offer.

    They come from a hash, so no library's version can change them.
    """
    dice = (np.arange(1, 65, dtype=np.uint64) ** 3 * np.uint64(0x9E3779B97F4A7C15) >> 40).astype(np.int64)
    values = factors.start + dice % np.where(np.arange(64) % 4 == 3, factors.stop - factors.start, 4 * factors.step)
    values[[2, 5, 8]] = 0, factors[-1], MAX_FACTOR
    lengths = 1 + dice // 7 % (np.clip(values, factors.start, factors[-1]) * np.where(np.arange(64) % 3, 2, 9))
    return np.resize(np.repeat(values.clip(0, MAX_FACTOR), lengths), rows)


@lru_cache(maxsize=16)
def _sums(length: int, order: int, width: int) -> BoxcarSums:
    return BoxcarSums(length, order, width, up=False)


@dataclass(frozen=True, kw_only=True)
class VariableCicDesign(CicDesign):
    """A CIC decimator whose factor comes with each input. A span's length is the factor of its first input.

    In a chain, a span holds `multiple` of this filter's results, which the later stages decimate to one. After a change
    the combs hold nonsense for `order` - 1 results, and the last good result stands in for them. `ratio` is the ratio
    that the datasheet describes.

    A sum is shifted to a gain from 1/2 to 1, with `shifted_fraction` bits below the input's LSB. It is then multiplied
    by a constant of `word_fraction` fraction bits.
    """

    single_lane = "a span may end with any sample"

    longest: int = option("longest")
    shortest: int = option("shortest")
    factor: int | None = option("factor")

    def _check(self) -> None:
        if self.up > 1 or self.shift_only:
            raise InputError("longest is for a CIC filter that lowers the rate, at a gain of 1")
        if not self.shortest <= self.down <= self.longest or self.shortest == self.longest:
            raise InputError(
                f"the ratio's length, {self.down}, must lie from {self.shortest} to longest, {self.longest}"
            )

    def _settle(self) -> None:
        if self.factor is not None:
            object.__setattr__(self, "factor", factor := self.offered(self.factor))
            object.__setattr__(self, "ratio", Fraction(1, factor))

    # Its factors.

    @property
    def multiple(self) -> int:
        return int(vars(self).get("_multiple", 1))

    def resized(self, **changes: Any) -> Self:
        return super().resized(**{"_multiple": self.multiple} | changes)

    def giving_turns(self) -> Self:
        return self

    def before(self, multiple: int, factor: int | None) -> Self:
        """Return this design for a chain whose later stages decimate by `multiple`."""
        if self.longest * multiple > MAX_FACTOR:
            raise InputError(f"the greatest factor would be {self.longest * multiple:,}, over {MAX_FACTOR:,}")
        length = self.shortest if factor is None else self.resized(_multiple=multiple).offered(factor) // multiple
        return self.resized(_multiple=multiple, ratio=Fraction(1, length), factor=None)

    @property
    def factors(self) -> range:
        return range(self.shortest * self.multiple, self.longest * self.multiple + 1, self.multiple)

    def lengths_for(self, factors: Any) -> Any:
        return np.clip(factors // self.multiple, self.shortest, self.longest)

    def offered(self, factor: int) -> int:
        """Return the factor that the core uses when it is given this one: the next lower one on offer, or the least."""
        if (acting := int(self.lengths_for(factor)) * self.multiple) != factor:
            on_offer = f"{self.factors.start} to {self.factors[-1]} in steps of {self.multiple}"
            note(f"the factor {factor} acts as {acting}: the factors on offer are {on_offer}")
        return acting

    @property
    def control(self) -> Control:
        rows = 15 * min(8 * self.factors.start + self.factors[-1], 4000)
        changing, usual = partial(changing_factors, self.factors), self.length * self.multiple
        return Control(
            FACTOR,
            MAX_FACTOR.bit_length(),
            usual=usual,
            least=0,
            address=CONTROL,
            changing=changing,
            trial_rows=rows,
            meaning="the input samples for each result; it is read with the first of them",
        )

    @property
    def as_built(self) -> Self:
        return replace(self, factor=None, ratio=Fraction(1, self.shortest))

    @property
    def structure(self) -> bytes:
        ports = [getattr(self, name) for name in ("width", "out_width", "tolerance", "channels", *PORT_OPTIONS)]
        return digest(self.core, self.order, self.shortest, self.longest, ports)

    def settling(self, memory: int = 0) -> int:
        """Return how many spans after a change may differ from a fixed core's, given how many results the later stages
        remember.
        """
        return math.ceil((self.order + memory) / self.multiple) - 1

    @property
    def description(self) -> str:
        return (
            f"is a CIC filter (order {self.order}) that decimates by `factor`, from {self.shortest} to {self.longest}"
        )

    @property
    def size_in_words(self) -> str:
        return f"order {self.order}, to 1/{self.longest}"

    @property
    def longest_span(self) -> int:
        return self.order * self.longest

    def own_facts(self) -> dict[str, Any]:
        return {
            FACTOR: self.control.usual,
            "factors": list(self.factors),
            "settle": self.settling(),
            **super().own_facts(),
        }

    # Its arithmetic.

    @cached_property
    def divider(self) -> Divider | None:
        return None

    @property
    def tap_bits(self) -> int | None:
        return None

    @property
    def sum_bits(self) -> int:
        return self.width + self.shift_for(self.longest)

    def shift_for(self, length: int) -> int:
        return int(length**self.order - 1).bit_length()

    def word_for(self, length: int) -> int:
        """Return the constant that corrects the gain at this length. It stands for a value from 1 to under 2."""
        return round(Fraction(1 << self.shift_for(length) + self.word_fraction, length**self.order))

    @property
    def _allowed(self) -> float:
        """The allowed error in input LSB.

        It stays under half an input and an output LSB, so that a constant comes out unchanged at every length.
        """
        return min(self.tolerance - 0.5, 0.499) * 2.0 ** (self.width - self.out_width)

    @property
    def word_fraction(self) -> int:
        return max(1, math.ceil(math.log2(2.0 ** (self.width - 2) / (0.6 * self._allowed))))

    @property
    def _word_error(self) -> float:
        return 2.0 ** (self.width - 2 - self.word_fraction)

    @property
    def shifted_fraction(self) -> int:
        return max(0, math.ceil(math.log2(2 / (self._allowed - self._word_error))))

    @property
    def fraction(self) -> int:
        return self.shifted_fraction + self.word_fraction + self.width - self.out_width

    @property
    def own_error_lsb(self) -> float:
        return 0.5 + (self._word_error + 2.0 ** (1 - self.shifted_fraction)) * 2.0 ** (self.out_width - self.width)

    def defining_words(self) -> object:
        return self.shifted_fraction, self.word_fraction, self.length

    def _totals(self, samples: Integers, length: int) -> Integers:
        bits = max(self.shift_for(length), self.word_fraction + 2) + self.width + self.shifted_fraction
        # At a small length the boxcars span fewer than `order` of them.
        count = len(samples) // length - self.order + 1
        sums = wide_enough(_sums(length, self.order, self.width)(samples)[-count:], bits)
        return round_to_odd(sums, self.shift_for(length) - self.shifted_fraction) * self.word_for(length)

    def totals(self, samples: Integers) -> Integers:
        return self._totals(np.pad(samples, (self.order * self.length - self.span, 0)), self.length)

    def filtering(self, rounded: Callable[[Integers], Integers]) -> Process:
        return _Spans(self, lambda samples, length: rounded(self._totals(samples, length)), np.int64)

    def filtered(self, flow: Flow) -> Flow:
        def exact(samples: NDArray[Any], length: int) -> NDArray[Any]:
            taps = np.array(boxcars(length, self.order) / length**self.order, float) * 2.0 ** (
                self.out_width - self.width
            )
            return windowed_product(samples, np.pad(taps, (self.order - 1, 0))[:, None], length)[:, 0]

        return _Spans(self, exact, float)(flow)


class _Spans:
    """A model's state. `results` gives those of one length, for whole windows of one channel's samples."""

    def __init__(
        self, design: VariableCicDesign, results: Callable[[NDArray[Any], int], NDArray[Any]], dtype: type
    ) -> None:
        self._design, self._results, self._dtype = design, results, dtype
        self._history: NDArray[Any] | None = None
        self._good: NDArray[Any] | int = 0
        # The state is the length in force, the samples that wait for a result, that result's place in its span, and the
        # number of results still to hide.
        self._length = self._waiting = self._place = self._hidden = 0

    def __call__(self, flow: Flow) -> Flow:
        design, channels = self._design, flow.samples.shape[1]
        kept, multiple = design.longest_span, design.multiple
        held = np.concatenate(
            [np.zeros((kept, channels), self._dtype) if self._history is None else self._history, flow.samples]
        )
        lengths, start = design.lengths_for(flow.beside[FACTOR]), kept - self._waiting
        found: list[NDArray[Any]] = [np.empty((0, channels), self._dtype)]
        newest = [np.empty(0, np.int64)]
        while start < len(held):
            if start >= kept and not self._place:
                changed = self._length not in (0, lengths[start - kept])
                self._length, self._hidden = int(lengths[start - kept]), design.order - 1 if changed else self._hidden
            length, due = self._length, multiple - self._place
            later = lengths[start - kept + due * length :: multiple * length][:_LOOKAHEAD]
            due += multiple * int(np.argmin(np.r_[later == length, False]))
            if count := min(due, (len(held) - start) // length):
                found.append(self._given(held[start - (design.order - 1) * length : start + count * length]))
                newest.append(start - kept - 1 + length * np.arange(1, count + 1))
            start, self._place = start + count * length, (self._place + count) % multiple
            if count < due:
                break
        self._history, self._waiting = held[-kept:].copy(), len(held) - start
        return flow.without(FACTOR).giving(np.concatenate(found), lambda: np.concatenate(newest))

    def _given(self, samples: NDArray[Any]) -> NDArray[Any]:
        columns = [self._results(np.ascontiguousarray(column), self._length) for column in samples.T]
        results: NDArray[Any] = np.stack(columns, axis=1).astype(self._dtype)
        results[: self._hidden] = self._good
        self._good, self._hidden = results[-1].copy(), max(0, self._hidden - len(results))
        return results
