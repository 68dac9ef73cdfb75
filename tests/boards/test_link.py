"""The serial link, through the virtual board: the board's own top, at the level of UART bits, behind a terminal."""

import random
import zlib

import numpy as np
import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st

from signals import stress
from splinegate_boards import BoardLink
from splinegate_boards.protocol import Decoder, encode
from splinegate_golden import ToolError, design_core
from splinegate_sim.board import virtual_board

DESIGN = design_core("interpolator", n=5, width=12, out_width=20, channels=2)
SAMPLES = np.tile(stress(DESIGN), (12, 1))
PAYLOADS = st.lists(st.sampled_from([0x7E, 0x7D, 0x5E, 0x20]) | st.integers(0, 255), min_size=1, max_size=40).map(bytes)


@given(st.lists(PAYLOADS, max_size=5), st.binary(max_size=20), st.integers(1, 30))
def test_frames_survive_any_chunking_and_leading_junk(payloads, junk, size):
    wire, decoder = junk + b"".join(map(encode, payloads)), Decoder()
    assert [p for i in range(0, len(wire), size) for p in decoder.feed(wire[i : i + size])] == payloads


@given(PAYLOADS, st.integers(0, 999), st.integers(0, 255))
def test_a_damaged_frame_is_dropped_and_the_next_is_whole(payload, place, flip):
    wire = bytearray(encode(payload))
    place = 1 + place % (len(wire) - 2)
    wire[place : place + 1] = [wire[place] ^ flip] if flip else []
    assert Decoder().feed(bytes(wire) + encode(b"next")) == [b"next"]


def test_a_frame_as_the_manual_describes_it():
    assert encode(b"\x7e\x01") == b"\x7e\x7d\x5e\x01" + zlib.crc32(b"\x7e\x01").to_bytes(4, "little") + b"\x7e"


class Faulty(serial.Serial):
    """A port whose bytes pass through `outward` and `inward`."""

    outward = inward = staticmethod(bytes)

    def write(self, data):
        return super().write(self.outward(data))

    def read(self, size=1):
        return self.inward(super().read(size))


@pytest.fixture
def port(verilator):
    with virtual_board(DESIGN, verilator) as device, Faulty(device) as port:
        yield port


def damage(kind):
    dice, late, count = random.Random(0), bytearray(), 0

    def spoil(data):
        nonlocal count
        count += len(data)
        if not data or count < 900:
            data, late[:] = bytes(late) + data if data else b"", b"" if data else late
            return data
        count, place = 0, dice.randrange(len(data))
        late.extend(data[place:] * (kind == "late"))
        middle = {
            "corrupted": bytes([data[place] ^ 1 << dice.randrange(8)]),
            "extra": data[place : place + 1] + b"\x7d",
        }
        return data[:place] + middle.get(kind, b"") + data[place + 1 :] * (kind != "late")

    return spoil


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["corrupted", "lost", "extra", "late"])
def test_faults_in_both_directions_cost_retries_and_no_data(port, kind):
    port.outward, port.inward = damage(kind), damage(kind)
    link = BoardLink(port, timeout=0.25)
    assert np.array_equal(link.stream(DESIGN, SAMPLES), DESIGN.model().process(SAMPLES).ravel())
    assert link.retries and link.saturated


def test_a_second_run_starts_from_reset_and_a_wrong_bitstream_is_named(port):
    link = BoardLink(port, timeout=1)
    link.stream(DESIGN, SAMPLES[:30])
    assert (
        np.array_equal(link.stream(DESIGN, SAMPLES[:4]), DESIGN.model().process(SAMPLES[:4]).ravel())
        and not link.saturated
    )
    with pytest.raises(ToolError, match="another bitstream: 'interpolator n=5"):
        link.stream(design_core("fir"), [0])


def test_a_silent_board_is_an_error(port):
    port.outward = lambda data: b""
    with pytest.raises(ToolError, match="does not answer"):
        BoardLink(port, timeout=0.01).open(DESIGN)


def test_an_unplugged_cable_is_an_error(verilator):
    with virtual_board(DESIGN, verilator) as device:
        link = BoardLink(device, timeout=1)
        link.open(DESIGN)
    with link, pytest.raises(ToolError, match="cable"):
        link.stream(DESIGN, SAMPLES)


@pytest.mark.slow
def test_verify_on_the_virtual_board(command, verilator):
    np.savetxt("x.csv", np.random.default_rng(0).normal(size=1000))
    result = command("verify extrapolator x.csv --n 4 --on board --port virtual --json").json
    assert (result["passed"], result["samples_out"], result["on"]) == (True, 250, "virtual board")


def test_low_latency_is_asked_for_and_not_needed(port):
    BoardLink(port)  # a pseudo-terminal refuses it
    asked = []
    port.set_low_latency_mode = asked.append
    BoardLink(port)
    assert asked == [True]
