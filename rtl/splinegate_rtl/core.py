"""The ports that all cores share."""

from typing import Any

from amaranth import Cat, Const, Module, Signal, signed
from amaranth.build import Platform
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from splinegate_golden.cores import Design, ReloadableDesign
from splinegate_golden.cores.stages.gate import GatedDesign

from .arithmetic.rounding import SkidBuffer
from .arithmetic.sequencer import Datapath
from .reloading.registers import Registers, register_ports
from .stages.gate import Gate


def _samples(width: int, lanes: int) -> stream.Signature:
    return stream.Signature(signed(width) if lanes == 1 else width * lanes)


class Core(wiring.Component):
    """A core in the `sync` domain. Only `o` and the flags depend on the past; no input reaches an output unclocked.

    Ports
    -----
    i, o : streams of signed samples, channels interleaved. With lanes, a word holds several, the oldest lowest.
    missing : if the design takes missing samples, high with each of them on `i`.
    last : high with the output that ends a group of channels or knots.
    saturated : high from the first clipped result until reset.
    write_enable, write_address, write_data : if the design is reloadable, a write to its registers in any clock.
    read_address, read_data : and a read, whose data comes a clock later.

    Attributes
    ----------
    source : the stream that the datapath takes: the gate's output, or else `i`.
    latency : clocks from the input that completes a result to that result's `valid`, with no stall.
    """

    i: stream.Interface
    o: stream.Interface
    missing: Signal
    last: Signal
    saturated: Signal
    write_enable: Signal
    write_address: Signal
    write_data: Signal
    read_address: Signal
    read_data: Signal
    registers: Registers | None = None
    datapaths: list[Datapath[Any]]
    latency: int

    def __init__(self, design: Design, **ports: wiring.Member) -> None:
        self.design = design
        self.m = Module()
        streams = {
            "i": In(_samples(design.width, design.lanes_in)),
            "o": Out(_samples(design.out_width, design.lanes_out)),
        }
        if design.takes_missing:
            streams["missing"] = In(1)
        reloadable = design if isinstance(design, ReloadableDesign) and design.reloadable else None
        streams |= register_ports(reloadable) if reloadable else {}
        super().__init__({**streams, "last": Out(1), "saturated": Out(1), **ports})
        self.source, self.latency = self.i, 0
        if reloadable:
            self.m.submodules.registers = self.registers = Registers(reloadable, self)
        if isinstance(design, GatedDesign) and design.has_gate:
            limit = self.registers.limit if self.registers else min(design.gate or 0, (1 << design.width) - 1)
            self.m.submodules.gate = gate = Gate(design, self.i, self.missing if design.missing else Const(0), limit)
            self.source, self.latency = gate.o, 1

    def _send(self, datapath: Datapath[Any], name: str) -> None:
        """Join the datapath that ends in a `Rounder` to the output."""
        m = self.m
        m.submodules[name] = datapath
        m.submodules.output = self.output = output = SkidBuffer(len(datapath.payload))
        clipped, was_clipped = Signal(), Signal()
        m.d.comb += [
            datapath.advance.eq(output.i.ready),
            output.i.valid.eq(datapath.valid),
            output.i.payload.eq(datapath.payload),
            self.o.valid.eq(output.o.valid),
            Cat(self.o.payload, clipped, self.last).eq(output.o.payload),
            output.o.ready.eq(self.o.ready),
            self.saturated.eq(was_clipped | (self.o.valid & clipped)),
        ]
        m.d.sync += was_clipped.eq(self.saturated)
        self.datapaths = [datapath]
        self.latency += datapath.latency + 1

    def facts(self) -> dict[str, object]:
        """The datasheet's entries on ports that only this core has."""
        return {}

    def elaborate(self, platform: Platform | None) -> Module:
        return self.m
