"""The serial protocol's constants and its framing. docs/protocol.md describes it."""

import struct
import zlib
from typing import NamedTuple

from splinegate_golden.cores import Design

BAUD = 115_200
FLAG, ESCAPE, FLIP = 0x7E, 0x7D, 0x20
OPEN, EXCHANGE, WRITE = 1, 2, 3
# A write holds an address and a value.
WRITE_FORMAT = struct.Struct("<HI")
OPENED, SATURATED = 1, 2
MAX_DATA = 240
MAX_FRAME = 255


def sample_bytes(width: int) -> int:
    return -(-width // 8)


def identity(design: Design) -> bytes:
    """The data of the reply to OPEN. A core with nothing to set speaks version 1."""
    return (
        bytes([2 if design.structure else 1]) + design.fingerprint + (design.structure or b"") + design.label.encode()
    )


class Identity(NamedTuple):
    version: int
    fingerprint: bytes
    structure: bytes | None
    label: str

    @classmethod
    def of(cls, data: bytes) -> "Identity":
        version = data[0] if data else 0
        structure, label = (data[9:17], data[17:]) if version == 2 else (None, data[9:])
        return cls(version, data[1:9], structure, label.decode("ascii", "replace"))


def encode(payload: bytes) -> bytes:
    body = payload + zlib.crc32(payload).to_bytes(4, "little")
    for special in (ESCAPE, FLAG):
        body = body.replace(bytes([special]), bytes([ESCAPE, special ^ FLIP]))
    return bytes([FLAG]) + body + bytes([FLAG])


class Decoder:
    """Turns bytes, however they are chunked, into the payloads of whole and undamaged frames."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[bytes]:
        *frames, rest = (self._pending + data).split(bytes([FLAG]))
        self._pending = rest[: 2 * MAX_FRAME + 1]
        payloads = []
        for frame in frames:
            first, *escaped = frame.split(bytes([ESCAPE]))
            if all(escaped):
                body = first + b"".join(bytes([part[0] ^ FLIP]) + part[1:] for part in escaped)
                if 4 < len(body) <= MAX_FRAME and zlib.crc32(body[:-4]).to_bytes(4, "little") == body[-4:]:
                    payloads.append(body[:-4])
        return payloads
