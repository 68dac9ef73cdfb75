"""Each stage's cells, with no synthesis. It is enough to rank converters; `cost` counts them.

The formulas follow the gateware's structure, and their constants were set against Yosys.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from ...arrays import Integers
from ..arithmetic.integers import signed_bits, signed_digits
from ..design import Design
from ..pacing import Pace
from ..rates.cic import CicDesign
from ..rates.curves import Farrow
from ..rates.digit_serial import Frame, soft_multiplier_luts
from ..rates.polyphase import PolyphaseDesign
from ..rates.resampler import ResamplerDesign
from ..rates.schedule import MOST_AGE_ROUNDS, MOST_DIGITS, REGISTER_AGES, PolyphaseFolding, Table, rom_row
from ..rates.variable_cic import VariableCicDesign
from ..single import SingleDesign, SummingDesign, filter_designs, part_designs
from .end_sizes import end_size
from .families import Cells, Family, carry_ns

# A ROM of ages counts up in most of its words, so it needs only this part of a random table's logic.
_AGE_DENSITY = 0.5
# The LUTs of a FIFO's counters, of a timer that paces strobes, and of the flags and the handshake of a whole core.
_FIFO_LUTS, _TIMER_LUTS, _PORT_LUTS = 36, 30, 12
# The flip-flops that line up a network's operands, for each bit of its adders.
_DELAY_REGISTERS = 0.8
# The paths through the handshake of a decimator's frame buffer, and through that of a FIFO, in nanoseconds on an ECP5.
_GATHER_NS, _FIFO_NS = 4.25, 5.5
# The signed digits of a tap that was only rounded.
_USUAL_DIGITS = 6
# An accumulator of more bits is split in two.
_CARRY_CHAIN = 28


class Setting(NamedTuple):
    """Where a stage stands: on this `family`, with samples of `width` bits, at this `ratio` and this `pace`."""

    family: Family
    ratio: Fraction
    width: int
    channels: int
    pace: Pace

    @classmethod
    def of(cls, design: SingleDesign, family: Family) -> "Setting":
        return cls(
            family, design.ratio, design.width, design.channels, Pace(design.clocks, design.lanes, design.parallel)
        )

    @property
    def turns(self) -> int:
        """The channels that share one datapath."""
        return 1 if self.pace.parallel else self.channels

    @property
    def copies(self) -> int:
        return self.channels // self.turns

    @property
    def rounds(self) -> int:
        return max(1, max(self.ratio.as_integer_ratio()) // self.pace.lanes)

    @property
    def lanes(self) -> tuple[int, int]:
        """A channel's samples in a word of the input, and in one of the output."""
        (up, down), lanes = self.ratio.as_integer_ratio(), self.pace.lanes
        return max(1, lanes * down // max(up, down)), max(1, lanes * up // max(up, down))

    @property
    def frame(self) -> Frame:
        return Frame.of(self.ratio, self.width, self.turns, self.pace.clocks, self.pace.lanes)

    def delay(self, depth: int, bits: int) -> Cells:
        """A delay line. A short one takes only flip-flops."""
        if depth <= 3:
            return Cells()
        return self.family.ram(depth - 1, bits) + Cells(bits + depth.bit_length())

    def control(self, steps: int, fraction: int) -> Cells:
        """The sequencer, and each lane's rounding."""
        counted = sum((count - 1).bit_length() for count in (steps, self.turns, self.rounds))
        strided = (min(self.ratio.as_integer_ratio()) > 1) * 2.5 * self.rounds.bit_length()
        return Cells(8 + 2 * counted + strided + self.lanes[1] * (4 + fraction / 3))

    def accumulator(self, bits: int) -> Cells:
        return Cells((self.family.adder_luts * bits + 3), ns=carry_ns(bits / (1 + (bits > _CARRY_CHAIN))))


def _lane_filters(at: Setting, order: int, bits: float) -> Cells:
    """The short B-spline filters that change a CIC filter's number of lanes."""
    return Cells(abs(at.lanes[0] - at.lanes[1]) * (1.6 * order - 1) * bits * at.family.adder_luts)


@lru_cache(maxsize=1024)
def cic_size(at: Setting, order: int, *, divides: bool = False, shares_combs: bool = False) -> Cells:
    if shares_combs:
        return _with_shared_combs(at, order, divides)
    family, lanes_out, rounds = at.family, at.lanes[1], at.rounds
    growth = order * math.log2(max(at.ratio.as_integer_ratio()))
    cells = at.control(1, int(growth)) + family.product(at.width + 4, at.width + 5) * (divides * min(at.lanes))
    if at.ratio > 1:
        count = (order - 1) * (rounds > 1)
        combs = [at.width + k for k in range(1, count + 1)]
        widths = combs + [at.width + count - k + math.ceil(k * math.log2(rounds)) for k in range(1, count + 1)]
        cells += at.delay(at.turns - 1, at.width + count) + Cells((at.width + count) * (at.turns > 1))
        # Raising the number of lanes takes wider adders than lowering it, and more, as the phases have no pairs.
        fast_bits = 1.3 * (at.width + growth * (1 - 1 / order) - order / 2)
    else:
        widths, fast_bits = [at.width + math.ceil(growth)] * (2 * order * (rounds > 1)), at.width + order
    for bits in widths:
        cells += family.adder(bits) + at.delay(at.turns, bits)
    cells += _lane_filters(at, order, fast_bits)
    # Each lane's sum has the rounding constant added.
    return (cells + family.adder(at.width + 3) * (lanes_out * (at.ratio < 1 or lanes_out > 1))) * at.copies


def _with_shared_combs(at: Setting, order: int, divides: bool) -> Cells:
    family, alone = at.family, at._replace(channels=1)
    bits = at.width + math.ceil(order * math.log2(at.ratio.denominator))
    integrators = family.adder(bits) * order + _lane_filters(alone, order, at.width + order)
    combs = at.delay(at.channels, bits) * order + family.mux(at.channels, bits) + Cells(16, ns=_GATHER_NS)
    return cic_size(alone, order, divides=divides) + integrators * (at.channels - 1) + combs


def variable_cic_size(at: Setting, order: int, longest: int, shifted_bits: int, word_bits: int) -> Cells:
    shifter = Cells((shifted_bits + 8) * (order * longest.bit_length()).bit_length() + 100)
    scaling = shifter + at.family.product(shifted_bits, word_bits) + at.family.rom(longest, word_bits + 6)
    return cic_size(at._replace(ratio=Fraction(1, longest)), order) + scaling * at.copies


class Multiplier(NamedTuple):
    """One multiplier of a polyphase filter, whose coefficients have `bits` bits.

    Attributes
    ----------
    spans, reads : for its sample, and for any that is added to it: the rows of history, and how many it reads.
    digits : those of its coefficient if that never changes, and else None.
    """

    bits: int
    spans: tuple[int, ...]
    reads: tuple[int, ...]
    digits: int | None = None


def _ages(at: Setting, bits: int, steps: int) -> Cells:
    """The table of the ages that one RAM is read at. Unless it is very small or large, an adder counts the steps."""
    if steps > 1 and at.rounds <= MOST_AGE_ROUNDS:
        return (at.family.rom(at.rounds, bits, _AGE_DENSITY) + Cells(bits)) * (at.ratio < 1)
    return at.family.rom(at.rounds << (steps - 1).bit_length(), bits, _AGE_DENSITY)


def _history(at: Setting, multipliers: Mapping[Multiplier, int], ages: int, steps: int) -> Cells:
    family, width, turns, readers = at.family, at.width, at.turns, Counter[tuple[int, int]]()
    for one, count in multipliers.items():
        for reader in zip(one.spans, one.reads, strict=True):
            # The lanes of an interpolator read the same samples.
            readers[reader] += math.ceil(count / (at.lanes[1] if at.ratio > 1 else 1))
    if at.lanes[0] > 1 or max(reads for _, reads in readers) <= REGISTER_AGES:
        cells = at.delay(turns - 1, ages * width) * (1 + (at.ratio > 1)) + Cells(ages * width * (turns > 1 < at.ratio))
        return sum(
            ((family.mux(reads, width) + Cells(reads > 1)) * count for (_, reads), count in readers.items()), cells
        )
    cells = Cells(3.5 * max(readers)[0].bit_length())
    for (span, _), count in readers.items():
        bits = span.bit_length()
        ram = family.ram(1 << bits + (turns - 1).bit_length(), width)
        cells += (ram + _ages(at, bits, steps) + Cells(2.5 * bits + 3)) * count
    lines = readers.total() - 1 if readers.total() > 2 else 0
    return cells + at.delay(max(reads for _, reads in readers) * turns, width) * lines


def _shared_size(
    at: Setting, multipliers: Mapping[Multiplier, int], ages: int, fraction: int, steps: int, *, soft: bool
) -> Cells:
    family, width, lanes = at.family, at.width, at.lanes[1]
    sum_bits = width + fraction + 1
    cells = at.control(steps, fraction) + _history(at, multipliers, ages, steps)
    for one, count in multipliers.items():
        bits = width + len(one.spans) - 1
        own = family.adder(bits) * (len(one.spans) - 1) + family.adder(bits + one.bits)
        if one.digits is None:
            row = rom_row(at.rounds, steps, one.bits)
            # The words that pad each round need about half the logic.
            own += family.rom(at.rounds * row, one.bits, (1 + steps / row) / 2)
            own += family.adder(at.rounds.bit_length() + 3) * (len(signed_digits(row)) * (row.bit_count() > 1))
        if one.digits is not None and (soft or one.digits <= MOST_DIGITS):
            own += family.adder(bits + 3) * (one.digits - 1) + Cells(-one.bits / 2)
        elif soft:
            own += Cells(soft_multiplier_luts(bits, one.bits) * family.adder_luts, ns=carry_ns(bits + one.bits / 2))
        else:
            own += family.product(bits, one.bits) + Cells(-(bits + one.bits) / 2 * family.dsp_adds)
        cells += own * count
    # The first product's adder is the accumulator. A decimator of several channels has a second one.
    if at.turns > 1 and at.ratio < 1 and at.rounds > 1:
        cells += at.accumulator(sum_bits) * (steps > 1) + at.delay(at.turns - 1, sum_bits) + Cells(6)
    return (cells + Cells(8 * lanes)) * at.copies


@lru_cache(maxsize=4096)
def rough_shared_size(
    at: Setting, length: int, word_bits: int, *, half_band: bool, symmetric: bool, soft: bool
) -> Cells:
    """Return the size of a polyphase filter that shares multipliers, before its taps are known."""
    (up, down), (lanes_in, lanes_out) = at.ratio.as_integer_ratio(), at.lanes
    ages = math.ceil(length / up)
    products = (length + 1) // 2 + (up == 1) if half_band else ages
    shared = max(1, down // up // at.pace.lanes)
    plain, paired = (
        PolyphaseFolding.of(count, shared, at.pace.clocks, lanes_in if shared > 1 else 1)
        for count in (products, math.ceil(products / 2))
    )
    pairs = symmetric and up <= 2 and paired.multipliers < plain.multipliers
    count, _, steps = paired if pairs else plain
    reads = shared * steps
    # With more than two readers, each has only its own part of the history.
    own = reads * (1 + half_band)
    spans = ((ages, math.ceil(ages / 2)) if count * (1 + pairs) <= 2 else (own, own))[: 1 + pairs]
    is_constant = reads == 1 and (up == 1 or at.rounds == 1)
    one = Multiplier(word_bits, spans, (reads,) * len(spans), _USUAL_DIGITS if is_constant else None)
    lanes = (lanes_out + 1) // 2 if half_band and up == 2 else lanes_out
    fraction = word_bits - 1 + (down // up).bit_length() - 1
    return _shared_size(at, {one: count * lanes}, ages, fraction, steps, soft=soft)


def _multiplier(design: PolyphaseDesign, table: Table, readers: int) -> Multiplier:
    made = [one for row in table for one in row if one]
    words = {int(design.words[one.tap]) if one else 0 for row in table for one in row}
    ages = [own for own in ({one.age for one in made}, {one.paired for one in made} - {None}) if own]
    spans = tuple(max(own) - (min(own) if readers > 2 else 0) + 1 for own in ages)  # type: ignore[type-var, operator]
    digits = len(signed_digits(*words)) if len(words) == 1 else None
    return Multiplier(signed_bits(words), spans, tuple(map(len, ages)), digits)


def network_size(at: Setting, adder_bits: float, sum_bits: int, ages: float) -> Cells:
    """Return the size of a filter by shifts and adds. A sum of one digit of each sample has `sum_bits` bits."""
    family, frame, rounds = at.family, at.frame, at.rounds // at.frame.gathered
    total_bits = sum_bits + (frame.digits - 1) * frame.digit_bits
    cells = Cells(adder_bits * family.adder_luts, ns=carry_ns(sum_bits))
    cells += at.control(frame.digits, total_bits - at.width)
    cells += family.mux(2, frame.inputs * (frame.digits - 1) * frame.digit_bits) + Cells(6 * (frame.digits > 1))
    cells += (family.adder(sum_bits + 2) * 2 if frame.digits > 1 else family.adder(at.width + 2)) * frame.sums
    cells += Cells(flip_flops=ages * at.width * at.turns + _DELAY_REGISTERS * adder_bits)
    cells += Cells(ns=_GATHER_NS * (frame.gathered > 1))
    if rounds > 1:
        held = at.delay(at.turns - 1, total_bits) + Cells(total_bits * (at.turns > 1))
        cells += family.mux(frame.sums // at.lanes[1], total_bits) * at.lanes[1] + held * (frame.sums * (at.ratio > 1))
    if frame.gathered > 1 and at.turns > 1:
        bits = frame.inputs * at.width
        cells += at.delay(at.turns - 1, bits - at.width) + family.ram(at.turns + 2, bits) + Cells(_FIFO_LUTS)
    return cells * at.copies


def built_network_size(at: Setting, words: Integers) -> Cells:
    """Return the size of the filter by shifts and adds that has these whole taps."""
    network, digit = at.frame.network(words, at.ratio), at.frame.digit
    nodes = network.nodes(digit)
    sum_bits = max(nodes[term.node].bits for term in network.sums if term)
    return network_size(at, network.adder_bits(digit), sum_bits, len(words) / at.ratio.numerator)


def _polyphase_size(design: PolyphaseDesign, at: Setting) -> Cells:
    own = design.datapath_design
    if own.network:
        return built_network_size(at, own.words)
    folding = own.schedule.folding
    tables = [own.schedule.table(k, lane) for lane in range(own.lanes_out) for k in range(folding.multipliers)]
    tables = [table for table in tables if any(map(any, table))]
    multipliers = Counter(_multiplier(own, table, len(tables) * (1 + abs(own.schedule.sign))) for table in tables)
    fraction, ages = own.fraction + own.out_width - own.width, math.ceil(len(own.words) / own.up)
    return _shared_size(at, multipliers, ages, fraction, folding.steps, soft=own.arch == "adders")


def resampler_size(at: Setting, knots: int, powers: int, word_bits: int) -> Cells:
    family, width, clocks = at.family, at.width, at.pace.clocks
    looped = clocks >= 8 * powers
    lanes = math.ceil(knots / 2 / (clocks // powers if looped else clocks))
    sums = (family.product(width + 1, word_bits) + Cells(width + 2 * word_bits)) * (lanes * (1 if looped else powers))
    horner = (family.product(width + 5, 18) + Cells(4 * width)) * (1 if looped else powers - 1)
    history = family.ram(2 * knots << (at.turns - 1).bit_length(), width) + Cells(30 + width)
    return (sums + horner + history * (2 * lanes * (clocks > 1)) + Cells(200)) * at.copies


def stage_size(design: SingleDesign, family: Family) -> Cells:
    """Return the size of a stage of a kind that the search designs."""
    if not isinstance(design, SummingDesign):
        return end_size(design, family)
    at = Setting.of(design, family)
    if isinstance(design, VariableCicDesign):
        words = design.width + design.shifted_fraction, design.word_fraction + 2
        return variable_cic_size(at, design.order, design.longest, *words)
    if isinstance(design, CicDesign):
        return cic_size(at, design.order, divides=bool(design.divider), shares_combs=design.shares_combs)
    if isinstance(design, PolyphaseDesign):
        return _polyphase_size(design, at)
    assert isinstance(design, ResamplerDesign) and isinstance(design.curve, Farrow)
    return resampler_size(at, design.curve.knots, len(design.curve.words), design.curve.word_bits + 1)


def links_size(settings: Iterable[Setting], out_width: int, *, is_fast: bool) -> Cells:
    """Return the size of the buffers between these stages, and of the output's register. They follow `Assembly`."""
    first, *later = settings
    cells, before, is_uneven = Cells(_PORT_LUTS), first, min(first.ratio.as_integer_ratio()) > 1
    for at in later:
        bits, is_scattered = at.width * at.lanes[0] * at.copies, before.copies > at.copies
        is_held = is_scattered and not is_uneven and at.ratio.numerator == 1
        is_uneven |= min(at.ratio.as_integer_ratio()) > 1
        if not is_held and (at.turns > 2 or (is_uneven and at.pace.lanes == 1)):
            cells += at.family.ram(2 * at.turns + 2, bits) + Cells(_FIFO_LUTS, ns=_FIFO_NS)
        else:
            is_skid = not is_held and (at.turns == 2 or (at.pace.clocks == 1 and at.ratio <= 1))
            cells += Cells(4 + bits * (is_fast or is_skid))
        cells += Cells(at.width * (before.copies - 1) * is_scattered + 8 * (before.copies != at.copies))
        before = at
    # The rest is needed by a handshake alone, or by strobes alone, so about half of it counts.
    if first.ratio > 1 and first.turns > 1:
        cells += Cells(
            (first.family.ram(2 * first.turns + 2, first.width).lut + _FIFO_LUTS + _TIMER_LUTS) / 2, ns=_FIFO_NS
        )
    if is_uneven and math.prod(at.ratio for at in (first, *later)) > 1:
        cells += Cells((first.family.ram(8, out_width).lut + _FIFO_LUTS) / 2 * (before.ratio < 1) + 2.5 * _TIMER_LUTS)
    return cells + Cells(out_width * before.lanes[1] * before.copies * 0.6)


def size_of(design: Design, family: Family) -> Cells:
    """Return the size of a converter that the search has designed."""
    stages, is_fast = part_designs(design), any(one.is_fast for one in filter_designs(design))
    cells = sum((stage_size(stage, family) for stage in stages), Cells())
    cells += links_size([Setting.of(stage, family) for stage in stages], design.out_width, is_fast=is_fast)
    return cells * (2 if design.wrap else 1)
