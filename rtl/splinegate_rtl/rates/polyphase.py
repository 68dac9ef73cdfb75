"""The polyphase FIR filter. Its design's `Schedule` says which product each multiplier makes in each clock."""

from collections.abc import Callable
from functools import partial

from amaranth import Const, signed

from splinegate_golden.cores import PolyphaseDesign
from splinegate_golden.cores.arithmetic.integers import signed_bits, signed_digits
from splinegate_golden.cores.rates.schedule import MOST_DIGITS, Product, Table, rom_row

from ..arithmetic.block import Block, Timed
from ..arithmetic.history import ANY, Ages, History
from ..arithmetic.rounding import half_lsb
from ..arithmetic.sequencer import Datapath, EntryT, Sequencer, Source
from ..arithmetic.storage import Accumulator, ResultAccumulator
from ..reloading.banks import Banks
from .digit_serial import shift_add_datapaths


class PolyphaseDatapath(Datapath[Sequencer]):
    def __init__(self, design: PolyphaseDesign, source: Source, banks: Banks | None) -> None:
        schedule, self._design, self._banks = design.schedule, design, banks
        slots = partial(
            Sequencer, source, rounds=schedule.rounds, channels=design.channels, steps=schedule.folding.steps
        )
        super().__init__(partial(slots, expanding=design.ratio > 1, stride=schedule.advance, first=schedule.first))
        if banks:
            banks.serve(self)
        # There is a table for each output lane and multiplier.
        tables = {
            (lane, k): table
            for lane in range(design.lanes_out)
            for k in range(schedule.folding.multipliers)
            if any(map(any, table := schedule.table(k, lane)))
        }
        readers = {key: self._readers(table) for key, table in tables.items()}
        ages = list(dict.fromkeys(reader for own in readers.values() for reader in own))
        self._address = self.slots.address
        samples = dict(
            zip(
                ages,
                self.add("history", History(self.slots, self._address, ages, design.lanes_in, relaxed=True)).words,
                strict=True,
            )
        )

        terms: list[list[tuple[int, Timed]]] = [[] for _ in range(design.lanes_out)]
        for (lane, k), table in tables.items():
            sample, *paired = (samples[reader] for reader in readers[lane, k])
            if paired:
                sample = self.combine("pair", (1, sample), (schedule.sign, paired[0]))
            if schedule.folding.steps > 1:
                # A multiplier takes most of a clock, so its operands get registers that can lie beside it.
                sample = self.register("operand", *sample)
            terms[lane].append(self._weighted(f"{lane}_{k}", table, sample))
        self.totals = [self._summed(lane, own) for lane, own in enumerate(terms)]

    def _listed(self, table: Table, entry: Callable[[Product], EntryT], resting: EntryT) -> list[EntryT]:
        """Return one value for each product of a table, in the order of a ROM that is read at `_address`."""
        return self.slots.table([[entry(one) if one else resting for one in row] for row in table])[1]

    def _readers(self, table: Table) -> list[Ages]:
        """Return the ages of a multiplier's samples, and of any samples that are pre-added to them."""
        # In an idle slot a fixed coefficient is 0, so any sample will do. A reloaded coefficient there may be nonzero,
        # so then the sample is zeroed.
        newer = self._listed(table, lambda one: one.age, None if self._banks else ANY)
        is_paired = any(one.paired is not None for row in table for one in row if one)
        older: list[int | None] = self._listed(table, lambda one: one.paired, ANY) if is_paired else []
        return [tuple(ages) for ages in (newer, older) if ages]

    def _weighted(self, name: str, table: Table, sample: Timed) -> tuple[int, Timed]:
        """Return one term of the sum, as a constant factor and a word."""
        by_adders = self._design.arch == "adders"
        multiply = self.multiply_by_adders if by_adders else self.multiply
        if self._banks:
            taps = [one.tap for row in table for one in row if one]
            column = self.lookup(
                f"column{name}", self._address, self._listed(table, lambda one: one.tap - min(taps), 0), quick=True
            )
            word = self._banks.word(min(taps), max(taps) - min(taps) + 1, column)
            return 1, multiply("product", sample, word)
        word = self._tap_rom(f"tap_rom{name}", table, sample.cycle)
        if isinstance(word.value, Const) and (by_adders or len(signed_digits(word.value.value)) <= MOST_DIGITS):
            return word.value.value, sample
        return 1, multiply("product", sample, word)

    def _tap_rom(self, name: str, table: Table, cycle: int) -> Timed:
        """Return a multiplier's coefficient, by this cycle if that can be done."""
        slots, taps = self.slots, self._design.words
        address, words = self._address, self._listed(table, lambda one: int(taps[one.tap]), 0)
        length, padded = rom_row(slots.rounds, slots.steps, signed_bits(words)), len(words) // slots.rounds
        if length < padded:
            words = [word for start in range(0, len(words), padded) for word in words[start : start + length]]
            address = self.combine("tap_address", (length, slots.round), (1, slots.step))
            address = Timed(address.value[: (len(words) - 1).bit_length()], address.cycle)
        # The ROM is read as late as it can be, since its address is narrower than its words.
        late = max(address.cycle, cycle - 3)
        return self.lookup(name, Timed(self.at(address, late), late), words)

    def _summed(self, lane: int, terms: list[tuple[int, Timed]]) -> Timed:
        design, slots = self._design, self.slots
        word = self.combine("sum", *terms) if terms else Timed(Const(0, signed(2)), 1)
        bits, half = design.total_bits, half_lsb(design)
        if slots.expanding or slots.rounds == 1:
            return self.add(
                f"accumulator{lane}", Accumulator(word, slots.valid, slots.last_step, bits=bits, preload=half)
            ).total
        return self.add("accumulator", ResultAccumulator(word, slots, bits, half)).total


def polyphase_datapath(
    parent: Block, design: PolyphaseDesign, source: Source, banks: Banks | None
) -> Datapath[Sequencer]:
    return shift_add_datapaths(parent, design, source) if design.network else PolyphaseDatapath(design, source, banks)
