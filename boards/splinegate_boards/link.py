"""A core behind a serial port: the whole of a board's top, but for its pins."""

from typing import Any

from amaranth import Cat, Module, ResetInserter, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from splinegate_golden.cores import Design
from splinegate_rtl import build_core

from .frames import FrameReceiver, FrameSender
from .protocol import EXCHANGE, MAX_DATA, OPEN, identity, sample_bytes
from .uart import Receiver, Transmitter

_FIFO_DEPTH = 257
_HEADER = 3  # of a reply: sequence number, status, samples taken


class LinkedCore(wiring.Component):
    """Answers each request frame on `rx` with one reply frame on `tx`; docs/protocol.md has the rules.

    `active` is high for a moment after each request. `divisor` is the clocks per bit.
    """

    rx: Signal
    tx: Signal
    active: Signal
    saturated: Signal

    def __init__(self, design: Design, divisor: int) -> None:
        self.design, self.divisor = design, divisor
        super().__init__({"rx": In(1, init=1), "tx": Out(1, init=1), "active": Out(1), "saturated": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m, design = Module(), self.design
        m.submodules.receiver = receiver = Receiver(self.divisor)
        m.submodules.transmitter = transmitter = Transmitter(self.divisor)
        m.submodules.request = request = FrameReceiver()
        m.submodules.reply = reply = FrameSender()
        wiring.connect(m, receiver.o, request.i)
        wiring.connect(m, reply.o, transmitter.i)

        restart = Signal()
        core = build_core(design)
        inputs = SyncFIFOBuffered(width=design.width, depth=_FIFO_DEPTH)
        outputs = SyncFIFOBuffered(width=design.out_width, depth=_FIFO_DEPTH)
        for name, block in {"inputs": inputs, "core": core, "outputs": outputs}.items():
            m.submodules[name] = ResetInserter(restart)(block)
        wiring.connect(m, inputs.r_stream, core.i)
        wiring.connect(m, core.o, outputs.w_stream)

        glow = Signal(range(4096 * self.divisor))
        with m.If(request.held):
            m.d.sync += glow.eq(4096 * self.divisor - 1)
        with m.Elif(self.active):
            m.d.sync += glow.eq(glow - 1)
        m.d.comb += [receiver.rx.eq(self.rx), self.tx.eq(transmitter.tx)]
        m.d.comb += [self.active.eq(glow != 0), self.saturated.eq(core.saturated)]
        self._serve(m, request, reply, inputs, outputs, restart)
        return m

    def _serve(
        self, m: Module, request: FrameReceiver, reply: FrameSender, inputs: Any, outputs: Any, restart: Signal
    ) -> None:
        in_bytes, out_bytes = sample_bytes(self.design.width), sample_bytes(self.design.out_width)
        about = identity(self.design)
        m.submodules.identity = rom = Memory(shape=8, depth=len(about), init=list(about))
        about_port = rom.read_port(domain="comb")
        sequence, opened, opening, taken = Signal(8), Signal(), Signal(), Signal(8)
        repeated, part, address = Signal(), Signal(range(max(in_bytes, out_bytes, _HEADER) + 1)), request.address
        sample, result = Signal(8 * in_bytes), Signal(signed(8 * out_bytes))
        m.d.comb += [inputs.w_data.eq(sample), result.eq(outputs.r_data.as_signed())]
        m.d.comb += about_port.addr.eq(reply.length - _HEADER)
        m.d.sync += restart.eq(0)

        def append(byte: Any) -> None:
            m.d.comb += [reply.append.eq(1), reply.data.eq(byte)]

        with m.FSM():
            with m.State("idle"):
                with m.If(request.held & ~reply.busy):
                    m.d.sync += address.eq(1)
                    m.next = "sequence"
            with m.State("sequence"):
                m.d.sync += [repeated.eq(request.data == sequence), sequence.eq(request.data), address.eq(2)]
                m.next = "command"
            with m.State("command"):
                m.d.sync += [opening.eq(request.data == OPEN), taken.eq(0), part.eq(0)]
                with m.If(request.data == OPEN):
                    m.d.sync += [restart.eq(1), opened.eq(1)]
                    m.next = "clear"
                with m.Elif((request.data != EXCHANGE) | ~opened):
                    m.d.sync += opened.eq(0)
                    m.next = "clear"
                with m.Elif(repeated):
                    m.next = "send"
                with m.Else():
                    m.next = "take"
            with m.State("take"):
                with m.If(part == in_bytes):
                    m.d.comb += inputs.w_en.eq(1)
                    m.d.sync += [part.eq(0), taken.eq(taken + 1)]
                with m.Elif((address == request.length) | ~inputs.w_rdy):
                    m.next = "clear"
                with m.Else():
                    m.d.sync += [sample.eq(Cat(sample, request.data)[8:]), part.eq(part + 1), address.eq(address + 1)]
                    m.next = "fetch"
            with m.State("fetch"):
                m.next = "take"
            with m.State("clear"):
                m.d.comb += reply.clear.eq(1)
                m.d.sync += part.eq(0)
                m.next = "header"
            with m.State("header"):
                status = Cat(opened, self.saturated, 0, 0, 0, 0, 0, 0)
                append(Cat(sequence, status, taken).word_select(reply.length[:2], 8))
                with m.If(reply.length == _HEADER - 1):
                    m.next = "give"
            with m.State("give"):
                with m.If(opening & (reply.length != _HEADER + len(about))):
                    append(about_port.data)
                with m.Elif(opened & ~opening & outputs.r_rdy & (reply.length != _HEADER + MAX_DATA)):
                    append(result.word_select(part, 8))
                    m.d.sync += part.eq(part + 1)
                    with m.If(part == out_bytes - 1):
                        m.d.comb += outputs.r_en.eq(1)
                        m.d.sync += part.eq(0)
                with m.Else():
                    m.next = "send"
            with m.State("send"):
                m.d.comb += [reply.send.eq(1), request.release.eq(1)]
                m.d.sync += address.eq(0)
                m.next = "idle"
