"""The host's side of the serial link."""

import secrets
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Self

import numpy as np
import serial
from numpy.typing import ArrayLike

from splinegate_golden.arrays import Integers
from splinegate_golden.cores import Design
from splinegate_golden.cores.reloading.registers import Write
from splinegate_golden.errors import ToolError, note

from . import protocol
from .protocol import BAUD, MAX_DATA, Decoder, sample_bytes

_TRIES = 8


class PortError(ToolError):
    """The serial port itself is not there, or went away."""


class BoardLink:
    """A board on a serial port. Every fault ends in a retry, or in a `ToolError` within `timeout` × 8.

    Parameters
    ----------
    port : a device's name, or an open pyserial port.
    timeout : seconds to wait for a reply, beyond the time that the frames take on the wire.

    Attributes
    ----------
    retries : how many requests were sent again.
    saturated : the core's flag, as of the latest reply.
    identity : what the board said of itself when it was opened.
    """

    def __init__(self, port: Any, *, baud: int = BAUD, timeout: float = 0.4) -> None:
        self._timeout = timeout + 40 * protocol.MAX_FRAME / baud
        try:
            self._port = serial.Serial(port, baud, exclusive=True) if isinstance(port, str) else port
            self._port.timeout, self._port.write_timeout = 0.02, self._timeout
        except (OSError, ValueError) as error:
            raise PortError(f"cannot open the serial port {port}: {error}") from None
        # An FTDI chip otherwise holds each reply for 16 ms. Only some drivers, and only on Linux, can be asked.
        with suppress(AttributeError, NotImplementedError, ValueError):
            self._port.set_low_latency_mode(True)
        # Replies left from an earlier run are unlikely to carry this number.
        self._sequence, self._decoder = secrets.randbelow(256), Decoder()
        self.retries, self.saturated = 0, False
        self.identity: protocol.Identity | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._port.close()

    def _request(self, command: int, data: bytes = b"") -> tuple[int, bytes]:
        """How many samples the board took, and the data of its reply."""
        self._sequence = (self._sequence + 1) % 256
        frame, heard = protocol.encode(bytes([self._sequence, command]) + data), False
        try:
            for attempt in range(_TRIES):
                self.retries += attempt > 0
                self._port.write(frame)
                deadline = time.monotonic() + self._timeout
                while time.monotonic() < deadline:
                    received = self._port.read(self._port.in_waiting or 1)
                    heard |= bool(received)
                    for reply in self._decoder.feed(received):
                        if len(reply) >= 3 and reply[0] == self._sequence:
                            if not reply[1] & protocol.OPENED:
                                raise ToolError("the board was reset or lost power during the run; run again")
                            self.saturated = bool(reply[1] & protocol.SATURATED)
                            return reply[2], reply[3:]
        except OSError as error:
            raise PortError(f"the serial link is lost ({error}); is the cable plugged in?") from None
        if heard:
            raise ToolError(f"{_TRIES} replies in a row were damaged; check the cable and --baud")
        raise ToolError("the board does not answer; check --port and --baud, and load it with build --program")

    def open(self, design: Design) -> None:
        """Reset the core, and make it run this design: it was built for it, or it takes its weights or its step."""
        self.identity = found = protocol.Identity.of(self._request(protocol.OPEN)[1])
        if found.version not in (1, 2):
            raise ToolError(f"the board speaks protocol {found.version}, which needs a newer splinegate")
        if found.fingerprint == design.fingerprint:
            return
        if not found.structure or found.structure != design.structure:
            cure = ", or give the design that was built with --for" if found.structure else ""
            raise ToolError(
                f"the board holds another bitstream: {found.label!r} with fingerprint {found.fingerprint.hex()}, "
                f"not {design.label!r} with {design.fingerprint.hex()}; run build --program with the same options{cure}"
            )
        self.write(design.settings)

    def write(self, writes: Sequence[Write]) -> None:
        """(address, value) pairs, in order. They hold until the next `open`."""
        if not self.identity or not self.identity.structure:
            raise ToolError("the board must be opened first, and hold a resampler or a core built with --reloadable")
        most = MAX_DATA // protocol.WRITE_FORMAT.size
        for batch in (writes[start : start + most] for start in range(0, len(writes), most)):
            taken, _ = self._request(protocol.WRITE, b"".join(protocol.WRITE_FORMAT.pack(*write) for write in batch))
            if taken != len(batch):
                raise ToolError(f"the board took {taken} of {len(batch)} writes")

    def stream(
        self, design: Design, samples: ArrayLike, progress: Callable[[int, int], None] | None = None
    ) -> Integers:
        """Reset the core, pass integer samples through it, and return its outputs in port order."""
        words = design.model().port_words(samples)
        self.open(design)
        return self.exchange(design, words, design.output_count(len(words)), progress)

    def exchange(
        self, design: Design, words: Integers, outputs: int, progress: Callable[[int, int], None] | None = None
    ) -> Integers:
        """With no reset: send words in port order, and fetch the `outputs` that they complete."""
        in_bytes, out_bytes = sample_bytes(design.word_bits), sample_bytes(design.out_width)
        expected = outputs * out_bytes
        sent, received, room = 0, bytearray(), MAX_DATA // in_bytes
        moved = time.monotonic()
        while len(received) <= expected:
            complete = sent == len(words) and len(received) == expected
            batch = words[sent : sent + room].astype("<i8").view(np.uint8).reshape(-1, 8)[:, :in_bytes]
            taken, data = self._request(protocol.EXCHANGE, batch.tobytes())
            sent += taken
            received += data
            # A full board takes few samples, so send few: the link's time is better spent on replies.
            room = min(MAX_DATA // in_bytes, 2 * taken + 1)
            if progress:
                progress(sent, len(words))
            if taken or data:
                moved = time.monotonic()
            elif complete or time.monotonic() - moved > _TRIES * self._timeout:
                break
        if self.retries:
            note(f"{self.retries} requests to the board had to be repeated")
        padded = np.zeros((len(received) // out_bytes, 8), np.uint8)
        padded[:, 8 - out_bytes :] = np.frombuffer(received, np.uint8).reshape(-1, out_bytes)
        return design.gives.format.decoded(padded.view("<i8")[:, 0] >> 8 * (8 - out_bytes), design.out_width)
