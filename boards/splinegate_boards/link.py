"""A core behind a serial port: the whole of a board's top, but for its pins."""

from amaranth import Cat, Module, ResetInserter, Signal, signed
from amaranth.build import Platform
from amaranth.lib import stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from splinegate_golden.cores import Design
from splinegate_golden.cores.stages import formats
from splinegate_golden.cores.stages.streams import Stream
from splinegate_rtl import Core, build_core
from splinegate_rtl.stages.formats import Gather, Scatter

from .frames import FrameReceiver, FrameSender
from .protocol import EXCHANGE, MAX_DATA, OPEN, WRITE, WRITE_FORMAT, identity, sample_bytes
from .uart import Receiver, Transmitter

_FIFO_DEPTH = 257
_HEADER = 3  # of a reply: sequence number, status, samples taken


class RequestReader(wiring.Component):
    """Reads the frame that `request` holds, passes its samples to `o`, and asks for a reply.

    Ports
    -----
    busy : the last reply is not yet sent.
    answer, repeat : for one clock: compose a new reply; send the last one again.
    restart : for one clock: reset the core.
    sequence, opened, opening, taken : what the reply is to say. They hold still until the next request.
    setting : the request is a WRITE, whose reply holds no results.
    write, order : if the board is `settable`, for one clock: write this address and value.
    """

    def __init__(self, request: FrameReceiver, width: int, settable: bool) -> None:
        self._request, self._settable = request, settable
        pulses = dict.fromkeys(("answer", "repeat", "restart", "write"), Out(1))
        facts = {"sequence": Out(8), "opened": Out(1), "opening": Out(1), "taken": Out(8)}
        facts |= {"setting": Out(1), "order": Out(8 * WRITE_FORMAT.size)}
        super().__init__({"o": Out(stream.Signature(width)), "busy": In(1), **pulses, **facts})

    def elaborate(self, platform: Platform | None) -> Module:
        m, request, size = Module(), self._request, sample_bytes(len(self.o.payload))
        repeated, part, sample, address = Signal(), Signal(range(size + 1)), Signal(8 * size), request.address
        m.d.comb += self.o.payload.eq(sample)
        m.d.sync += self.restart.eq(0)
        with m.FSM():
            with m.State("idle"):
                with m.If(request.held & ~self.busy):
                    m.d.sync += address.eq(1)
                    m.next = "sequence"
            with m.State("sequence"):
                m.d.sync += [repeated.eq(request.data == self.sequence), self.sequence.eq(request.data), address.eq(2)]
                m.next = "command"
            with m.State("command"):
                m.d.sync += [self.opening.eq(request.data == OPEN), self.taken.eq(0), part.eq(0)]
                setting = (request.data == WRITE) & self._settable
                m.d.sync += self.setting.eq(setting)
                m.next = "answer"
                with m.If(request.data == OPEN):
                    m.d.sync += [self.restart.eq(1), self.opened.eq(1)]
                with m.Elif(((request.data != EXCHANGE) & ~setting) | ~self.opened):
                    m.d.sync += self.opened.eq(0)
                with m.Elif(repeated):
                    m.d.comb += self.repeat.eq(1)
                    m.next = "release"
                with m.Else():
                    m.next = "take"
            with m.State("take"):
                with m.If(self.setting):
                    self._gather(m)
                with m.Elif(part == size):
                    m.d.comb += self.o.valid.eq(1)
                    m.d.sync += [part.eq(0), self.taken.eq(self.taken + 1)]
                with m.Elif((address == request.length) | ~self.o.ready):
                    m.next = "answer"
                with m.Else():
                    m.d.sync += [sample.eq(Cat(sample, request.data)[8:]), part.eq(part + 1), address.eq(address + 1)]
                    m.next = "fetch"
            with m.State("fetch"):
                m.next = "take"
            with m.State("answer"):
                m.d.comb += self.answer.eq(1)
                m.next = "release"
            with m.State("release"):
                m.d.comb += request.release.eq(1)
                m.d.sync += address.eq(0)
                m.next = "idle"
        return m

    def _gather(self, m: Module) -> None:
        """One more byte of a write."""
        request, part = self._request, Signal(range(WRITE_FORMAT.size + 1), name="order_part")
        with m.If(part == WRITE_FORMAT.size):
            m.d.comb += self.write.eq(1)
            m.d.sync += [part.eq(0), self.taken.eq(self.taken + 1)]
        with m.Elif(request.address == request.length):
            m.d.sync += part.eq(0)
            m.next = "answer"
        with m.Else():
            m.d.sync += [
                self.order.eq(Cat(self.order[8:], request.data)),
                part.eq(part + 1),
                request.address.eq(request.address + 1),
            ]
            m.next = "fetch"


class ReplyWriter(wiring.Component):
    """Fills `reply` with the header, and then with `about` or with results from `i`, when `reader` asks."""

    def __init__(self, reader: RequestReader, reply: FrameSender, width: int, about: bytes) -> None:
        self._reader, self._reply, self._about = reader, reply, about
        super().__init__({"i": In(stream.Signature(width)), "saturated": In(1)})

    def elaborate(self, platform: Platform | None) -> Module:
        m, reader, reply, size = Module(), self._reader, self._reply, sample_bytes(len(self.i.payload))
        m.submodules.identity = rom = Memory(shape=8, depth=len(self._about), init=list(self._about))
        about, part, result = rom.read_port(domain="comb"), Signal(range(size + 1)), Signal(signed(8 * size))
        m.d.comb += [about.addr.eq(reply.length - _HEADER), result.eq(self.i.payload.as_signed())]
        with m.FSM() as fsm:
            with m.State("idle"):
                m.d.comb += [reply.clear.eq(reader.answer), reply.send.eq(reader.repeat)]
                with m.If(reader.answer):
                    m.next = "header"
            with m.State("header"):
                header = Cat(reader.sequence, reader.opened, self.saturated, 0, 0, 0, 0, 0, 0, reader.taken)
                m.d.comb += [reply.append.eq(1), reply.data.eq(header.word_select(reply.length[:2], 8))]
                with m.If(reply.length == _HEADER - 1):
                    m.next = "give"
            with m.State("give"):
                with m.If(reader.opening & (reply.length != _HEADER + len(self._about))):
                    m.d.comb += [reply.append.eq(1), reply.data.eq(about.data)]
                with m.Elif(
                    reader.opened
                    & ~reader.opening
                    & ~reader.setting
                    & self.i.valid
                    & (reply.length != _HEADER + MAX_DATA)
                ):
                    m.d.comb += [reply.append.eq(1), reply.data.eq(result.word_select(part, 8))]
                    m.d.sync += part.eq(part + 1)
                    with m.If(part == size - 1):
                        m.d.comb += self.i.ready.eq(1)
                        m.d.sync += part.eq(0)
                with m.Else():
                    m.d.comb += reply.send.eq(1)
                    m.next = "idle"
        m.d.comb += reader.busy.eq(reply.busy | ~fsm.ongoing("idle"))
        return m


def _take_writes(m: Module, reader: RequestReader, core: Core) -> None:
    address, value = reader.order[:16], reader.order[16:]
    if core.registers:
        inside = address >> len(core.write_address) == 0
        m.d.comb += [
            core.write_enable.eq(reader.write & inside),
            core.write_address.eq(address),
            core.write_data.eq(value),
        ]
    for control in core.design.takes.controls:
        held = Signal(control.bits, name=control.name, init=control.usual)
        m.d.comb += getattr(core, control.name).eq(held)
        with m.If(reader.restart):
            m.d.sync += held.eq(control.usual)
        with m.Elif(reader.write & (address == control.address)):
            m.d.sync += held.eq(value)


def _joined(m: Module, source: stream.Interface, sink: stream.Interface) -> None:
    """As `wiring.connect`, for payloads of the same bits but another shape."""
    m.d.comb += [sink.payload.eq(source.payload), sink.valid.eq(source.valid), source.ready.eq(sink.ready)]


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

    def elaborate(self, platform: Platform | None) -> Module:
        m, design = Module(), self.design
        m.submodules.receiver = receiver = Receiver(self.divisor)
        m.submodules.transmitter = transmitter = Transmitter(self.divisor)
        m.submodules.request = request = FrameReceiver()
        m.submodules.reply = reply = FrameSender()
        m.submodules.reader = reader = RequestReader(request, design.word_bits, design.structure is not None)
        m.submodules.writer = writer = ReplyWriter(reader, reply, design.out_width, identity(design))
        core = build_core(design)
        inputs = SyncFIFOBuffered(width=design.word_bits, depth=_FIFO_DEPTH)
        outputs = SyncFIFOBuffered(width=design.out_width, depth=_FIFO_DEPTH)
        for name, block in {"inputs": inputs, "core": core, "outputs": outputs}.items():
            m.submodules[name] = ResetInserter(reader.restart)(block)
        wiring.connect(m, receiver.o, request.i)
        wiring.connect(m, reader.o, inputs.w_stream)
        source, results = inputs.r_stream, core.o
        if design.lanes_in > 1:
            gatherer = Gather(formats.Repack(Stream(design.takes.format), design.lanes_in))
            m.submodules.gatherer = ResetInserter(reader.restart)(gatherer)
            _joined(m, source, gatherer.i)
            source = gatherer.o
        if design.lanes_out > 1:
            scatterer = Scatter(formats.Repack(Stream(design.gives.format, lanes=design.lanes_out), 1))
            m.submodules.scatterer = ResetInserter(reader.restart)(scatterer)
            _joined(m, results, scatterer.i)
            results = scatterer.o
        _joined(m, source, core.i)
        _take_writes(m, reader, core)
        if design.takes_missing:
            m.d.comb += core.missing.eq(inputs.r_data[-1])
        _joined(m, results, outputs.w_stream)
        wiring.connect(m, outputs.r_stream, writer.i)
        wiring.connect(m, reply.o, transmitter.i)

        glow = Signal(range(4096 * self.divisor))
        with m.If(request.held):
            m.d.sync += glow.eq(4096 * self.divisor - 1)
        with m.Elif(self.active):
            m.d.sync += glow.eq(glow - 1)
        m.d.comb += [receiver.rx.eq(self.rx), self.tx.eq(transmitter.tx), self.active.eq(glow != 0)]
        m.d.comb += [self.saturated.eq(core.saturated), writer.saturated.eq(core.saturated)]
        return m
