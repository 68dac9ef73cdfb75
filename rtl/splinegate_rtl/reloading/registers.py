"""A reloadable core's registers: what can be read, and where a write goes."""

from collections.abc import Mapping

from amaranth import Const, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from splinegate_golden.cores import Design
from splinegate_golden.cores.reloading import registers
from splinegate_golden.cores.reloading.registers import BITS, BYTES, Reloading

from ..arithmetic.block import Block


def register_ports(reloading: Reloading) -> dict[str, wiring.Member]:
    address = In(reloading.registers.address_bits)
    return {
        "write_enable": In(1),
        "write_address": address,
        "write_data": In(BITS),
        "read_address": address,
        "read_data": Out(BITS),
    }


class Registers(Block):
    """The registers of a reloadable core.

    They serve the core's `register_ports`, and take a write in any clock without stalling.

    Attributes
    ----------
    to_words, commit : in the clock after a write: it was to a coefficient; it was a commit.
    index, data : beside those, the register that was written, counted from the first coefficient's, and its value.
    limit : the gate's, as last committed.
    """

    def __init__(self, design: Design, reloading: Reloading, ports: Mapping[str, Signal]) -> None:
        super().__init__()
        m, self.reloading = self.m, reloading
        enable, place, data = ports["write_enable"], ports["write_address"][2:], ports["write_data"]
        first, stop = registers.WORDS // BYTES, reloading.registers.end // BYTES
        self.to_words, self.commit, to_gate = Signal(name="to_words"), Signal(name="commit"), Signal(name="to_gate")
        m.d.sync += [
            self.to_words.eq(enable & (place >= first) & (place < stop)),
            self.commit.eq(enable & (place == registers.COMMIT // BYTES) & data[0]),
            to_gate.eq(enable & (place == registers.GATE // BYTES)),
        ]
        self.data = self.register("data", data, 0).value
        self.index = self.register("index", (place - first)[: len(place)], 0).value

        self.limit, waiting = (
            Signal(design.width, name=name, init=reloading.limit or 0) for name in ("limit", "next_limit")
        )
        if reloading.limit is not None:
            with m.If(to_gate):
                m.d.sync += waiting.eq(Mux(self.data[design.width :].any(), -1, self.data))
            with m.If(self.commit):
                m.d.sync += self.limit.eq(waiting)

        readable: dict[int, Value] = {registers.STATUS: ports["saturated"], registers.GATE: self.limit}
        for start, text in (
            (registers.FINGERPRINT, design.fingerprint),
            (registers.STRUCTURE, design.structure or b""),
        ):
            readable |= {start + k: Const(int.from_bytes(text[k : k + BYTES], "little"), BITS) for k in (0, BYTES)}
        m.d.sync += ports["read_data"].eq(0)
        for address, value in readable.items():
            with m.If(ports["read_address"][2:] == address // BYTES):
                m.d.sync += ports["read_data"].eq(value)
