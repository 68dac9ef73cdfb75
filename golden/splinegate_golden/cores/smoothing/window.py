"""The designs of the two cores that accumulate interval sums: the approximator and the extrapolator."""

from abc import abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal

import numpy as np

from ...arrays import Floats, Integers
from ...errors import InputError, note
from ..arithmetic.integers import exactly, reach, round_to_odd, signed_bits, windowed_product
from ..design import option
from ..reloading.registers import Bank
from .shapes import ShapeRom
from .smoother import SmootherDesign
from .weights import knot_times, normal_weights, tuned_weights
from .wordlengths import DotProduct, fit_words, roomy_format, words_in_format


@dataclass(frozen=True, kw_only=True)
class WindowDesign(SmootherDesign):
    """A weighted sum of the window's terms, one per knot, oldest first.

    An old knot's term is its complete sum B. The newest knots still wait for samples, so their sums are open;
    `edge` makes terms of those.
    """

    weights: str = option("weights")
    order: int = option("order")
    agility: float = option("agility")

    @property
    @abstractmethod
    def edge(self) -> Integers:
        """A matrix with a row for each of the newest terms, which mixes the newest complete sum and the open sums."""

    @property
    @abstractmethod
    def delays(self) -> tuple[int, ...]: ...

    @abstractmethod
    def _solved_weights(self) -> Floats:
        """The weights on the terms, one row for each output, for every kind of weights but `tuned`."""

    @cached_property
    def rom(self) -> ShapeRom:
        return ShapeRom.exact(self.n, self.degree)

    @cached_property
    def open_taps(self) -> Integers:
        """Column j: the integer taps, newest first, of the j-th knot that the newest interval touches."""
        shapes = self.rom.shapes.astype(np.int64)[::-1]
        count = shapes.shape[1]
        return np.stack([np.pad(shapes[:, j:].T.ravel(), (0, j * self.n)) for j in range(count)], axis=1)

    @cached_property
    def basis(self) -> Integers:
        """Each term's integer taps, newest first."""
        newest, older = self.open_taps @ self.edge.T, self.knots - len(self.edge)
        basis = np.zeros((len(newest) + older * self.n, self.knots), np.int64)
        basis[: len(newest), older:] = newest
        for age in range(1, older + 1):
            basis[age * self.n :][: len(newest), older - age] = newest[:, 0]
        return basis

    @cached_property
    def interval_bits(self) -> list[int]:
        """Bits that hold one interval's sum over each shape function, for any input."""
        return [signed_bits(reach(column, self.width)) for column in self.rom.shapes.T]

    @cached_property
    def sum_bits(self) -> int:
        """Bits that hold every sum and term exactly, for any input."""
        columns = np.hstack([self.open_taps, self.open_taps @ self.edge.T]).T
        return signed_bits(end for column in columns for end in reach(column, self.width))

    @cached_property
    def _float_weights(self) -> Floats:
        if self.weights == "tuned":
            return tuned_weights(self.basis / self.rom.scale, self.delays, self.order, self.agility, self.derivative)
        return self._solved_weights()

    @cached_property
    def _unscaled_gain(self) -> float:
        return float(np.abs(self.basis @ self._float_weights.T).sum(axis=0).max() / self.rom.scale)

    @cached_property
    def _exact_weights(self) -> Integers:
        scale = Fraction(self.rate_scale or 1, self.rom.scale)
        weights = np.array([[Fraction(w) * scale for w in row] for row in self._float_weights], object)
        if self.weights != "thesis":
            # Take the solver's last-digit error out of the DC gain, which 48-bit outputs would show.
            sums = self.basis.sum(axis=0).astype(object)
            weights -= np.outer(weights @ sums - (1 - self.derivative), sums) / Fraction(sums @ sums)
        return weights

    @cached_property
    def responses(self) -> Floats:
        return np.ascontiguousarray((self.basis @ self._exact_weights.astype(float).T).T)

    @property
    def _largest_weight(self) -> float:
        """The largest weight that can be loaded, on a term that is scaled to the mean of its samples."""
        return float(np.abs(self._exact_weights).max() * self.rom.scale * self.n)

    @property
    def _output_weights(self) -> Integers:
        return np.asarray(self._exact_weights * Fraction(2) ** (self.out_width - self.width))

    def _bank(self, room: int) -> Bank:
        largest = 2.0 ** (room + self.out_width - self.width) / (self.rom.scale * self.n)
        cut, bits = roomy_format(self.basis, largest, self.width, self.tolerance)
        cut = min(cut, self.sum_bits - 2)
        words, bound = words_in_format(self.basis, self._output_weights, self.width, cut, bits)
        # Weights stay a thousandth under the largest, and a word may be moved by three.
        most = int(largest * 2.0**bits * 0.9995) + 3
        return Bank(words, signed_bits([most]), self.sum_bits - cut, bits - cut, bound)

    @cached_property
    def product(self) -> DotProduct:
        """The weight ROM and its word lengths."""
        if not self.reloadable:
            return fit_words(self.basis, self._output_weights, self.width, self.tolerance)
        words, _, term_bits, fraction, bound = self.bank
        return DotProduct(words, np.zeros(len(words), object), self.sum_bits - term_bits, fraction, bound)

    @property
    def term_bits(self) -> int:
        return max(1, self.sum_bits - self.product.cut)

    @property
    def fraction(self) -> int:
        return self.product.fraction

    @property
    def own_error_lsb(self) -> float:
        return self.product.error_bound_lsb

    def defining_words(self) -> object:
        return self.product.rom.tolist(), self.product.cut

    def terms(self, samples: Integers) -> Integers:
        """The window's terms as the hardware holds them, one row per stride; `samples` as for `totals`."""
        grids = self.n // self.stride
        sums = exactly(lambda x, h: windowed_product(x, h, self.stride), samples, self.width, self.rom.shapes)
        if self.sum_bits > 62:
            sums = sums.astype(object)
        # The delay registers: each knot's sum takes over what the interval before left for it.
        for j in reversed(range(sums.shape[1] - 1)):
            sums[grids:, j] += sums[:-grids, j + 1]
        newest = np.stack([sum(int(k) * sums[:, j] for j, k in enumerate(row) if k) for row in self.edge], axis=1)
        if self.reloadable:
            newest = round_to_odd(newest, self.product.cut)
        else:
            newest >>= self.product.cut if newest.dtype == object else min(self.product.cut, 63)
        strides, older = (len(samples) - self.memory) // self.stride, self.knots - len(self.edge)
        history = [newest[: len(newest) - age * grids, 0][-strides:] for age in range(older, 0, -1)]
        return np.column_stack([*history, newest[-strides:]])

    def totals(self, samples: Integers) -> Integers:
        totals = exactly(np.matmul, self.terms(samples), self.term_bits, self.product.rom.T)
        if signed_bits(self.product.offsets) > 61:
            totals = totals.astype(object)
        return totals + self.product.offsets.astype(totals.dtype)


@dataclass(frozen=True, kw_only=True)
class ApproximatorDesign(WindowDesign):
    """Smooths and decimates: a least-squares knot for every stride."""

    core = "approximator"
    usual_room = 5

    knot: int | Literal["all"] = option("knot")
    kernel: str = option("kernel")

    def _check(self) -> None:
        super()._check()
        if self.kernel == "bspline":
            raise InputError("the kernel 'bspline' has a design of its own; get it from design_core")
        if self.degree == 5:
            raise InputError("degree 5 needs the kernel 'bspline'")

    @property
    def _chosen(self) -> list[int]:
        return list(range(self.knots)) if self.knot == "all" else [self.knot]

    @property
    def delays(self) -> tuple[int, ...]:
        return tuple(map(self._knot_delay, self._chosen))

    @property
    def edge(self) -> Integers:
        # On a last interval the slope is one-sided: the missing knot counts as 2 u3 - u2.
        return np.eye(2, dtype=int) if self.degree == 1 else np.array([[1, 0, 0, 0], [0, 1, 0, -1], [0, 0, 1, 2]])

    def _solved_weights(self) -> Floats:
        times = knot_times(self.n, self.knots, None)
        rows = normal_weights(times, self.n, self.degree, unbiased=self.weights == "unbiased")
        return (np.gradient(rows, self.n, axis=0) if self.derivative else rows)[self._chosen]


@dataclass(frozen=True, kw_only=True)
class ExtrapolatorDesign(WindowDesign):
    """Predicts the signal `horizon` samples after the newest one."""

    core = "extrapolator"
    usual_room = 13
    single_lane = "it would take more clocks to answer than it looks ahead"

    horizon: int = option("horizon")
    coefficients: tuple[float, ...] | None = option("coefficients")
    learned_for: str | None = option("learned_for")
    read_port: bool = option("read_port")

    def _check(self) -> None:
        super()._check()
        if self.degree != 3:
            raise InputError("the extrapolator is cubic; degree must be 3")
        if self.horizon == 1 and self.weights in ("thesis", "unbiased"):
            raise InputError("horizon 1 needs the 'tuned' weights; the approximator's knot -1 also looks 1 ahead")
        if self.read_port and self.reloadable:
            raise InputError("the read port's sums depend on the horizon, so it excludes reloadable")
        if self.read_port and self.wrap:
            raise InputError("the read port excludes wrap: a sum of angles has no meaning without their turns")
        if self.weights == "learned":
            self._check_learned()

    def _check_learned(self) -> None:
        if self.learned_for not in (None, self.purpose):
            note(
                f"the weights were learned for {self.learned_for}, not for {self.purpose}; "
                "the 'tuned' ones take their place until you run tune again"
            )
            for name, value in (("weights", "tuned"), ("coefficients", None), ("learned_for", None)):
                object.__setattr__(self, name, value)
        elif self.coefficients is None or len(self.coefficients) != self.knots:
            raise InputError(f"'learned' weights need {self.knots} coefficients, one for each knot; tune writes them")
        elif abs((gain := self.basis.sum(axis=0) / self.rom.scale @ self.coefficients) - (1 - self.derivative)) > 1e-3:
            raise InputError(
                f"the coefficients give a DC gain of {gain:.6g}, not {1 - self.derivative}; run tune again"
            )

    @property
    def purpose(self) -> str:
        """The options on which learned coefficients depend."""
        prior = f"order {self.order}, agility {self.agility:.6g}" + (", a rate" if self.derivative else "")
        return f"horizon {self.horizon}, n {self.n}, {self.knots} knots, {prior}"

    @property
    def predicts(self) -> int | None:
        return self.horizon

    @property
    def delays(self) -> tuple[int, ...]:
        return (-self.horizon,)

    @property
    def edge(self) -> Integers:
        return np.eye(4, dtype=int)

    @property
    def _reach(self) -> int:
        return max(1, self.horizon - 1)

    @property
    def extrapolation_mix(self) -> tuple[Fraction, ...]:
        """B[j] = term[j] + mix[j] * term[-1], when the last knot follows at the horizon.

        The extrapolation channel's shape functions differ from the inner ones only by multiples of x4,
        so the weight ROM takes this mix in and the channel needs no multipliers of its own.
        """
        n, h = self.n, self._reach
        newest = Fraction(n - h, n + h), Fraction(2 * (h - n), h), Fraction(2 * n * n, h * (n + h)) - 1
        return (Fraction(0),) * (self.knots - 3) + newest

    @property
    def mix_rom(self) -> tuple[tuple[int, ...], int]:
        """`extrapolation_mix` for the read port, and its fraction bits."""
        return tuple(round(mix * (1 << self.term_bits)) for mix in self.extrapolation_mix), self.term_bits

    @property
    def b_lsb(self) -> float:
        """The weight of the read port's LSB, in input LSB."""
        return float((1 << self.product.cut) / self.rom.scale)

    def b_values(self, samples: Integers) -> Integers:
        """What the read port gives beside each prediction, for one channel from reset."""
        terms = self.terms(np.concatenate([np.zeros(self.memory, np.int64), samples])).astype(object)
        mix, bits = self.mix_rom
        return terms + (np.outer(terms[:, -1], np.array(mix, object)) >> bits)

    def _solved_weights(self) -> Floats:
        if self.coefficients:
            return np.array([self.coefficients])
        times = knot_times(self.n, self.knots, self._reach)
        rows = normal_weights(times, self.n, 3, unbiased=self.weights == "unbiased")
        row = (rows[-1] - rows[-2]) / self._reach if self.derivative else rows[-1]
        row[-1] += row @ np.array(self.extrapolation_mix, float)
        return row[None]
