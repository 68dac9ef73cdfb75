"""Frames in gateware: each direction has a buffer that holds one, and a CRC."""

from amaranth import Module, Mux, Signal
from amaranth.build import Platform
from amaranth.hdl import ValueLike
from amaranth.lib import stream, wiring
from amaranth.lib.crc.catalog import CRC32_ISO_HDLC
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from .protocol import ESCAPE, FLAG, FLIP, MAX_FRAME


class FrameReceiver(wiring.Component):
    """Holds the payload of an undamaged frame while `held`, until `release`. Frames that come meanwhile are lost.

    `data` is the byte at `address`, one clock later.
    """

    i: stream.Interface
    held: Signal
    release: Signal
    length: Signal
    address: Signal
    data: Signal

    def __init__(self) -> None:
        control = {"held": Out(1), "release": In(1), "length": Out(8), "address": In(8), "data": Out(8)}
        super().__init__({"i": In(stream.Signature(8, always_ready=True)), **control})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.crc = crc = CRC32_ISO_HDLC(8).create()
        m.submodules.buffer = buffer = Memory(shape=8, depth=256, init=[])
        into, out = buffer.write_port(), buffer.read_port()
        count, escaped, spoiled = Signal(8), Signal(), Signal()
        byte = Mux(escaped, self.i.payload ^ FLIP, self.i.payload)
        m.d.comb += [out.addr.eq(self.address), self.data.eq(out.data)]
        m.d.comb += [into.addr.eq(count), into.data.eq(byte), crc.data.eq(byte)]
        with m.If(self.release):
            m.d.sync += self.held.eq(0)
        with m.If(self.i.valid):
            m.d.sync += escaped.eq(0)
            with m.If(self.i.payload == FLAG):
                m.d.comb += crc.start.eq(1)
                m.d.sync += [count.eq(0), spoiled.eq(0)]
                with m.If(crc.match_detected & (count >= 6) & ~spoiled & ~escaped):
                    m.d.sync += [self.held.eq(1), self.length.eq(count - 4)]
            with m.Elif(self.held | (count == MAX_FRAME)):
                m.d.sync += spoiled.eq(1)
            with m.Elif(self.i.payload == ESCAPE):
                m.d.sync += [escaped.eq(1), spoiled.eq(spoiled | escaped)]
            with m.Else():
                m.d.comb += [into.en.eq(1), crc.valid.eq(1)]
                m.d.sync += count.eq(count + 1)
        return m


class FrameSender(wiring.Component):
    """Collects a payload through `clear` and `append`. Each `send` gives it as a frame, and raises `busy` meanwhile."""

    o: stream.Interface
    clear: Signal
    append: Signal
    data: Signal
    length: Signal
    send: Signal
    busy: Signal

    def __init__(self) -> None:
        control = {"clear": In(1), "append": In(1), "data": In(8), "length": Out(8), "send": In(1), "busy": Out(1)}
        super().__init__({"o": Out(stream.Signature(8)), **control})

    def elaborate(self, platform: Platform | None) -> Module:
        m = Module()
        m.submodules.crc = crc = CRC32_ISO_HDLC(8).create()
        m.submodules.buffer = buffer = Memory(shape=8, depth=256, init=[])
        into, out = buffer.write_port(), buffer.read_port()
        address, check_bytes, byte = Signal(8), Signal(range(5)), Signal(8)
        m.d.comb += [into.addr.eq(self.length), into.data.eq(self.data), into.en.eq(self.append)]
        m.d.comb += [out.addr.eq(address), crc.data.eq(out.data)]
        m.d.sync += self.length.eq(Mux(self.clear, 0, self.length + self.append))

        def offer(value: ValueLike, then: str) -> None:
            m.d.comb += [self.o.valid.eq(1), self.o.payload.eq(value)]
            with m.If(self.o.ready):
                m.next = then

        with m.FSM() as fsm:
            with m.State("idle"):
                m.d.comb += crc.start.eq(1)
                m.d.sync += [address.eq(0), check_bytes.eq(0)]
                with m.If(self.send):
                    m.next = "open"
            with m.State("open"):
                offer(FLAG, "fetch")
            with m.State("fetch"):
                m.next = "escape"
                with m.If(address != self.length):
                    m.d.comb += crc.valid.eq(1)
                    m.d.sync += [byte.eq(out.data), address.eq(address + 1)]
                with m.Elif(check_bytes != 4):
                    m.d.sync += [byte.eq(crc.crc.word_select(check_bytes[:2], 8)), check_bytes.eq(check_bytes + 1)]
                with m.Else():
                    m.next = "close"
            with m.State("escape"):
                with m.If(byte.matches(FLAG, ESCAPE)):
                    offer(ESCAPE, "flipped")
                with m.Else():
                    offer(byte, "fetch")
            with m.State("flipped"):
                offer(byte ^ FLIP, "fetch")
            with m.State("close"):
                offer(FLAG, "idle")
        m.d.comb += self.busy.eq(~fsm.ongoing("idle"))
        return m
