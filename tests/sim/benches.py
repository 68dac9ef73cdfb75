"""cocotb tests that test_benches.py runs. The bus models are cocotbext's, not ours."""

import itertools
import json
import os
import random

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge, Timer, with_timeout

from signals import stress
from splinegate_boards import protocol
from splinegate_golden import design_core
from splinegate_golden.cores import fit_into
from splinegate_golden.cores.reloading import registers
from splinegate_sim import Driver, Monitor, Scoreboard, Stream


async def reset(clock, line, active):
    Clock(clock, 10, "ns").start(start_high=False)
    line.value = active
    await ClockCycles(clock, 3)
    line.value = 1 - active


def job():
    design = design_core(**json.loads(os.environ["DESIGN"]))
    return design, stress(design), design.model().process(stress(design))


@cocotb.test()
async def axi(dut):
    design, samples, expected = job()
    source, sink = axi_streams(dut)
    await reset(dut.aclk, dut.aresetn, 0)
    await source.send([word % (1 << len(dut.s_axis_tdata)) for word in samples.ravel().tolist()])
    for group in expected.reshape(-1, design.channels * len(design.delays)).tolist():
        frame = await with_timeout(sink.recv(), 1, "ms")
        assert list(frame.tdata) == [word % (1 << len(dut.m_axis_tdata)) for word in group]


@cocotb.test()
async def own_driver(dut):
    _, samples, expected = job()
    driver, board = Driver(Stream.of(dut, "i"), stall=0.3), Scoreboard(expected.ravel())
    await reset(dut.clk, dut.rst, 1)
    Monitor(Stream.of(dut, "o"), board.check, stall=0.5)
    await driver.send(samples.ravel())
    await board.drained(dut.clk)


@cocotb.test()
async def uart(dut):
    from cocotbext.uart import UartSink, UartSource

    data = bytes(range(0, 256, 5))
    source, sink = (
        UartSource(dut.rx, baud=float(os.environ["BAUD"]), stop_bits=2),
        UartSink(dut.tx, baud=1e8 / int(os.environ["DIVISOR"])),
    )
    await reset(dut.clk, dut.rst, 1)
    await RisingEdge(dut.clk)
    await source.write(data)
    await source.wait()
    await ClockCycles(dut.clk, 400)
    assert bytes(sink.read_nowait()) == data


@cocotb.test()
async def early_source(dut):
    """The source offers its first sample while the core is still in reset."""
    _, samples, expected = job()
    axis = hasattr(dut, "aclk")
    source, sink = (Stream.of(dut, name) for name in (("s_axis", "m_axis") if axis else "io"))
    board = Scoreboard(expected.ravel())
    sending = cocotb.start_soon(Driver(source).send(samples.ravel()))
    await (reset(dut.aclk, dut.aresetn, 0) if axis else reset(dut.clk, dut.rst, 1))
    Monitor(sink, board.check, stall=0.1)
    await sending
    await board.drained(sink.clock)


@cocotb.test()
async def board_pins(dut):
    """A board's top has no reset pin. It must ignore the line while it resets itself, and then answer."""
    from cocotbext.uart import UartSink, UartSource

    design, samples, expected = job()
    source = UartSource(dut.rx, baud=3e6)
    Clock(dut.clock, 83_334, "ps").start(start_high=False)
    await Timer(1, "us")
    sink, decoder = UartSink(dut.tx, baud=3e6), protocol.Decoder()

    async def reply():
        while not (payloads := decoder.feed(bytes(await sink.read()))):
            pass
        return payloads[0]

    async def ask(*request):
        await source.write(protocol.encode(bytes(request)))
        return await with_timeout(reply(), 2, "ms")

    await source.write(protocol.encode(bytes([1, protocol.OPEN]))[1:])  # its start falls into the 15 us of reset
    await Timer(150, "us")
    assert sink.empty() and dut.tx.value == 1
    assert await ask(2, protocol.OPEN) == bytes([2, protocol.OPENED, 0]) + protocol.identity(design)
    first = await ask(3, protocol.EXCHANGE, *samples.astype("i1").tobytes())
    assert first[2] == len(samples)
    assert first[3:] + (await ask(4, protocol.EXCHANGE))[3:] == expected.astype("i1").tobytes()


def axi_streams(dut):
    from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource

    ports = [
        kind(AxiStreamBus.from_prefix(dut, prefix), dut.aclk, dut.aresetn, reset_active_level=False, byte_lanes=1)
        for kind, prefix in ((AxiStreamSource, "s_axis"), (AxiStreamSink, "m_axis"))
    ]
    for port in ports:
        port.set_pause_generator(random.random() < 0.4 for _ in itertools.count())
    return ports


async def received(sink, frames):
    return np.array([(await with_timeout(sink.recv(), 1, "ms")).tdata for _ in range(frames)], np.uint16).astype(
        np.int16
    )


@cocotb.test()
async def axi_lite(dut):
    from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp

    built, _, _ = job()
    new = fit_into(design_core("predictor", edges=[3], coefficients=[-0.25], gate=4000), built)
    master = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axi"), dut.aclk, dut.aresetn, reset_active_level=False)
    for side, names in ((master.write_if, "aw w b"), (master.read_if, "ar r")):
        for name in names.split():
            getattr(side, f"{name}_channel").set_pause_generator(random.random() < 0.5 for _ in itertools.count())
    source, sink = axi_streams(dut)
    await reset(dut.aclk, dut.aresetn, 0)
    assert (await master.read(0, 16)).data == built.fingerprint + built.structure
    assert [await master.read_dword(address) for address in (registers.STATUS, registers.GATE)] == [0, built.gate]
    for address, data in ((registers.STATUS, b"1234"), (registers.WORDS, b"12"), (built.registers.end, b"1234")):
        assert (await master.write(address, data)).resp == AxiResp.SLVERR
    if hasattr(dut, "s_axi_awprot"):
        # The higher addresses are no copies of the lower.
        assert (len(dut.s_axi_awaddr), len(dut.s_axi_araddr), len(dut.s_axi_arprot)) == (12, 12, 3)
        assert (await master.write(0x800 + registers.GATE, b"1234")).resp == AxiResp.SLVERR
        assert [await master.read_dword(address) for address in (0x800, registers.GATE)] == [0, built.gate]
    x = np.random.default_rng(0).integers(0, 500, 300)
    await source.send(x.tolist())
    for address, value in new.writes():
        assert (await master.write(address, value.to_bytes(4, "little"))).resp == AxiResp.OKAY
    y = (await received(sink, len(x)))[:, 0]
    switch = np.argmax(y != built.model().process(x))
    assert 5 < switch < 250 and np.array_equal(y[switch:], new.model().process(x)[switch:])
    assert await master.read_dword(registers.GATE) == 4000

    await source.send([32767] * 9)
    await received(sink, 9)
    assert await master.read_dword(registers.STATUS) == registers.SATURATED
    dut.aresetn.value = 0
    await ClockCycles(dut.aclk, 2)
    dut.aresetn.value = 1
    await source.send(x[:20].tolist())
    assert np.array_equal((await received(sink, 20))[:, 0], built.model().process(x[:20]))


@cocotb.test()
async def packets_and_slips(dut):
    """Each channel is a constant, so a result shows whose it is. Packets hold four groups."""
    design, _, _ = job()
    (source, sink), levels = axi_streams(dut), [1000 * (channel + 1) for channel in range(design.channels)]
    await reset(dut.aclk, dut.aresetn, 0)
    for lost in (None, *range(design.channels)):
        groups = [list(levels) for _ in range(16)]
        if lost is not None:
            del groups[0][lost]
        # The last channel's mark is lost with its sample. Other groups may go unmarked too.
        joined = 0 if lost == design.channels - 1 else 9
        groups[joined : joined + 2] = [groups[joined] + groups[joined + 1]]
        for group in groups:
            await source.send(group)
        frames = await received(sink, 4)
        assert frames[2:].tolist() == [levels * 4] * 2 and dut.slipped.value == (lost is not None)
