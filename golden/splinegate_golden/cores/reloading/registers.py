"""The registers of a reloadable core: 32 bits each, at byte addresses."""

from typing import Any, NamedTuple

from ...arrays import Integers

BITS, BYTES = 32, 4
FINGERPRINT, STRUCTURE, STATUS, GATE, COMMIT, WORDS = 0x00, 0x08, 0x10, 0x14, 0x18, 0x40
# A board's link holds a core's run-time setting, such as a resampler's step, at this address.
CONTROL, FREQUENCY_REGISTER = 0x1C, 0x20
SATURATED = 1
Write = tuple[int, int]


class RegisterMap(NamedTuple):
    """The weights are `rows` of `columns` signed words. A word takes `parts` registers, the lowest first."""

    rows: int
    columns: int
    word_bits: int
    has_limit: bool

    @property
    def part_bits(self) -> int:
        return ((self.word_bits - 1) // BITS).bit_length()

    @property
    def parts(self) -> int:
        return 1 << self.part_bits

    @property
    def column_bits(self) -> int:
        """A row starts at a multiple of this power of two."""
        return (self.columns - 1).bit_length()

    def address(self, row: int, column: int) -> int:
        return WORDS + BYTES * self.parts * ((row << self.column_bits) + column)

    @property
    def end(self) -> int:
        return self.address(self.rows - 1, self.columns)

    @property
    def address_bits(self) -> int:
        return max(8, (self.end - 1).bit_length())

    def writes(self, words: Integers, limit: int | None) -> list[Write]:
        """Return the (address, value) pairs that write all coefficients, then the outlier threshold, and then the
        commit.
        """
        found = [
            (self.address(row, column) + BYTES * part, (int(word) >> BITS * part) % (1 << BITS))
            for row, own in enumerate(words)
            for column, word in enumerate(own)
            for part in range(self.parts)
        ]
        return [*found, *([] if limit is None else [(GATE, limit)]), (COMMIT, 1)]

    def listing(self) -> list[dict[str, Any]]:
        """The registers, as the datasheet lists them."""
        words = f"{self.rows * self.columns} weights of {self.word_bits} bits, in the shadow bank; low registers first"
        entries = [
            ("fingerprint", FINGERPRINT, 2, "read", "of the design that was built; its first byte is the lowest"),
            ("structure", STRUCTURE, 2, "read", "the same for all designs that this core can run"),
            ("status", STATUS, 1, "read", "bit 0 is the saturated flag"),
            ("gate", GATE, 1, "read, write", "the gate's limit in force; one that is written waits for the commit"),
            ("commit", COMMIT, 1, "write", "1 switches to all that was written, between two results"),
            ("words", WORDS, (self.end - WORDS) // BYTES, "write", words),
        ]
        keys = "name", "address", "count", "access", "meaning"
        return [dict(zip(keys, entry, strict=True)) for entry in entries if entry[0] != "gate" or self.has_limit]


class Bank(NamedTuple):
    """`words` [result, term] are signed, in `bits` bits. Their products with the terms have `fraction` bits below the
    output's LSB. A term has at most `term_bits` bits."""

    words: Integers
    bits: int
    term_bits: int
    fraction: int
    error_bound_lsb: float


class Reloading(NamedTuple):
    """What a reloadable core offers: the design's own coefficients, and its outlier threshold `limit`."""

    bank: Bank
    limit: int | None

    @property
    def registers(self) -> RegisterMap:
        rows, columns = self.bank.words.shape
        return RegisterMap(rows, columns, self.bank.bits, self.limit is not None)

    def writes(self, words: Integers | None = None) -> list[Write]:
        """The (address, value) pairs that put the design, or other `words`, into a core of its structure."""
        return self.registers.writes(self.bank.words if words is None else words, self.limit)
