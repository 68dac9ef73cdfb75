"""A UART: eight data bits, no parity, one stop bit. `divisor` is the clocks per bit."""

from amaranth import Cat, Module, Signal
from amaranth.build import Platform
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from splinegate_golden.errors import InputError, whole

# The receiver finds an edge to within one clock, and must still sample well inside each bit.
FEWEST_CLOCKS_PER_BIT = 4


def baud_divisor(clock_hz: float, baud: int) -> int:
    divisor, clock = round(clock_hz / whole("baud", baud, 1200, 100_000_000)), f"a clock of {clock_hz / 1e6:g} MHz"
    if divisor < FEWEST_CLOCKS_PER_BIT:
        most = clock_hz / FEWEST_CLOCKS_PER_BIT
        raise InputError(
            f"a bit takes {FEWEST_CLOCKS_PER_BIT} clocks or more, so {clock} allows {most:.0f} baud at most"
        )
    if abs(clock_hz / divisor / baud - 1) > 0.02:
        raise InputError(f"{clock} cannot make {baud} baud within 2 %; the nearest is {clock_hz / divisor:.0f}")
    return divisor


class Receiver(wiring.Component):
    """Gives each byte for one clock, and cannot wait. A byte with no stop bit is dropped."""

    rx: Signal
    o: stream.Interface

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"rx": In(1, init=1), "o": Out(stream.Signature(8, always_ready=True))})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        line, before = Signal(init=1), Signal(init=1)
        m.submodules.synchronizer = FFSynchronizer(self.rx, line, init=1)
        timer, bits_left = Signal(range(self._divisor)), Signal(range(11))
        m.d.sync += [self.o.valid.eq(0), before.eq(line)]
        with m.If(bits_left == 0):
            with m.If(before & ~line):
                m.d.sync += [timer.eq(self._divisor // 2 - 1), bits_left.eq(10)]
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            m.d.sync += [timer.eq(self._divisor - 1), bits_left.eq(bits_left - 1)]
            with m.If((bits_left == 10) & line):  # a glitch, not a start bit
                m.d.sync += bits_left.eq(0)
            with m.Elif(bits_left == 1):
                m.d.sync += self.o.valid.eq(line)
            with m.Else():
                m.d.sync += self.o.payload.eq(Cat(self.o.payload[1:], line))
        return m


class Transmitter(wiring.Component):
    i: stream.Interface
    tx: Signal

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"i": In(stream.Signature(8)), "tx": Out(1, init=1)})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        timer, bits_left, bits = Signal(range(self._divisor)), Signal(range(10)), Signal(8)
        m.d.comb += self.i.ready.eq((timer == 0) & (bits_left == 0))
        with m.If(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Elif(bits_left != 0):
            m.d.sync += [Cat(self.tx, bits).eq(Cat(bits, 1)), bits_left.eq(bits_left - 1), timer.eq(self._divisor - 1)]
        with m.Elif(self.i.valid):
            m.d.sync += [self.tx.eq(0), bits.eq(self.i.payload), bits_left.eq(9), timer.eq(self._divisor - 1)]
        return m
