"""A design's stages in a row, behind the ports that all cores share."""

from typing import Any

from amaranth import Module, Signal
from amaranth.build import Platform
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from splinegate_golden.cores import Design
from splinegate_golden.cores.stages.streams import CLIPPED, LAST

from .arithmetic.sequencer import Datapath, counter
from .reloading.registers import Registers, register_ports
from .stages.assembly import Assembly
from .stages.buffers import SkidBuffer
from .stages.filter import Filter
from .stages.pipelined import Pipelined
from .stages.stage import in_a_row, samples_shape


class Core(wiring.Component):
    """Joins the stages in a row, and keeps the flag that a result has saturated.

    It runs in the `sync` domain. Only `o` and the flags depend on the past; no input reaches an output unclocked.
    If it is `paced`, inputs that come evenly are never kept waiting, and if it raises the rate, results leave evenly.

    Ports
    -----
    i, o : streams of samples, channels interleaved. A word of several holds them in that order, the first lowest.
    missing, step, factor, frequency : each field of the design's input stream, beside `i`.
    last : high with the output that ends a group of channels or knots.
    saturated : high from the first clipped result until reset.
    write_enable, write_address, write_data : if the design is reloadable, a write to its registers in any clock.
    read_address, read_data : and a read, whose data comes a clock later.

    Attributes
    ----------
    stages : their components. The last is the output's register.
    instances : the same components, by their names in the Verilog.
    parts : the component of each of the pipeline's `parts`.
    source : the stream that the first filter takes, if there is one.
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

    def __init__(self, design: Design, *, paced: bool = False, **ports: wiring.Member) -> None:
        self.design, self.m, design = design, Module(), design.as_built
        m, takes, reloading = self.m, design.takes, design.reloading
        members = {
            "i": In(stream.Signature(samples_shape(takes))),
            "o": Out(stream.Signature(samples_shape(design.gives))),
            **{field.name: In(field.bits) for field in takes.fields},
            **(register_ports(reloading) if reloading else {}),
        }
        super().__init__({**members, "last": Out(1), "saturated": Out(1), **ports})
        if reloading:
            m.submodules.registers = self.registers = Registers(design, reloading, vars(self))
        assembly = Assembly(design.input_clocks, self.registers, paced)
        self.stages = [*assembly.components(design.pipeline), SkidBuffer(design.gives)]
        self.instances = in_a_row(m, self.stages)

        first, result, was_clipped = self.stages[0].i, self.stages[-1].o, Signal(name="was_clipped")
        m.d.comb += [first.payload[field.name].eq(getattr(self, field.name)) for field in takes.fields]
        m.d.comb += [
            first.payload.samples.eq(self.i.payload),
            first.valid.eq(self.i.valid),
            self.i.ready.eq(first.ready),
        ]
        m.d.comb += self.o.payload.eq(result.payload.samples)
        # A stage that is no filter need not give these two fields.
        if LAST in design.gives.fields:
            m.d.comb += self.last.eq(result.payload.last)
        else:
            m.d.comb += self.last.eq(counter(m, "channel", design.pipeline.group_words, result.valid & result.ready)[1])
        clipped = result.payload.clipped if CLIPPED in design.gives.fields else 0
        m.d.comb += [self.o.valid.eq(result.valid), result.ready.eq(self.o.ready)]
        m.d.comb += self.saturated.eq(was_clipped | (result.valid & clipped))
        m.d.sync += was_clipped.eq(self.saturated)

        self.parts = assembly.parts
        self.filters = [part for part in self.parts if isinstance(part, Filter)]
        pipelined = [part for part in self.parts if isinstance(part, Pipelined)]
        self.datapaths: list[Datapath[Any]] = [datapath for one in pipelined for datapath in one.datapaths]
        self.source = self.filters[0].source if self.filters else None
        self.latency = sum(stage.latency for stage in self.stages)

    def facts(self) -> dict[str, object]:
        """Return the datasheet's entries for the ports that only this core has."""
        return {}

    def elaborate(self, platform: Platform | None) -> Module:
        return self.m
