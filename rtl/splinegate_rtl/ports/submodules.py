"""Which blocks of an export become Verilog modules, with the names, ports and comments that those get."""

from collections.abc import Iterator, Mapping

from amaranth import ClockDomain, Signal, Value

from ..core import Core
from ..stages.stage import Component
from ..writer.modules import Submodule
from ..writer.text import purpose_of

# What each port of a stage's module means.
STAGE_PORTS = {
    "clk": "clock",
    "rst": "synchronous reset, active high",
    "i_samples": "the input's samples",
    "i_missing": "this sample is missing",
    "i_step": "the distance between results, in input samples times 2^28",
    "i_factor": "the input samples for each result",
    "i_frequency": "the carrier's cycles per sample, times 2^32",
    "i_clipped": "this sample has saturated",
    "i_last": "this sample is the last of its group",
    "i_valid": "an input word is offered",
    "i_ready": "it is taken in this clock",
    "o_samples": "the output's samples",
    "o_missing": "this sample is missing",
    "o_step": "the step that came with the sample",
    "o_factor": "the factor that came with the sample",
    "o_frequency": "the frequency word that came with the sample",
    "o_clipped": "this result has saturated",
    "o_last": "this result is the last of its group",
    "o_valid": "an output word is offered",
    "o_ready": "it is taken in this clock",
}
# What each port means that joins a reloadable core's registers to its filter, its gate and its AXI4-Lite slave.
REGISTER_PORTS = {
    "write_enable": "a register is written in this clock",
    "read_data": "the register at the read address of a clock ago",
    "to_words": "a coefficient was written a clock ago",
    "commit": "a commit was written a clock ago, so the shadow bank is to come into use",
    "index": "which coefficient register was written, counted from the first",
    "data": "the value that was written",
    "limit": "the outlier threshold in input LSB, as last committed",
}
# What the ports of the block mean that keeps the channels in order.
ALIGNER_PORTS = {
    "in_data": "the input's sample",
    "in_valid": "it is offered",
    "in_last": "it belongs to the last channel",
    "sample": "the sample for the core",
    "early": "the last channel's sample came too soon, so this channel gets its previous sample again",
}


def inner_meanings(top_ports: Mapping[str, str]) -> dict[str, str]:
    """Return the meanings of the inner modules' ports. One that carries a port of the top module means the same."""
    axi = {name.removeprefix("s_axi_"): meaning for name, meaning in top_ports.items()}
    inner = STAGE_PORTS | REGISTER_PORTS | ALIGNER_PORTS
    return inner | {name: meaning for name, meaning in (axi | dict(top_ports)).items() if name not in inner}


def _stage_ports(stage: Component) -> tuple[dict[str, Value], dict[str, Value]]:
    """The inputs and the outputs of a stage's module, with a port for each field of its words."""
    taken = {f"i_{name}": stage.i.payload[name] for name, _ in stage.i.payload.shape()}
    given = {f"o_{name}": stage.o.payload[name] for name, _ in stage.o.payload.shape()}
    inputs = {**taken, "i_valid": stage.i.valid, "o_ready": stage.o.ready}
    return inputs, {"i_ready": stage.i.ready, **given, "o_valid": stage.o.valid}


def submodules(name: str, core: Core, sync: ClockDomain, around: Mapping[str, object]) -> Iterator[Submodule]:
    """A module for each stage that holds state, and for the blocks `around` the stages, which are given by name."""
    clocking = {"clk": sync.clk, "rst": sync.rst}
    for instance, stage in core.instances.items():
        if stage.latency:
            inputs, outputs = _stage_ports(stage)
            formats = f"It takes {stage.takes.in_words}.\nIt gives {stage.gives.in_words}."
            place = f"Stage {core.parts.index(stage) + 1} of {len(core.parts)}. " if stage in core.parts else ""
            comment = f"{place * (len(core.parts) > 1)}{stage.purpose}\n{formats}"
            yield Submodule(stage, f"{name}__{instance}", comment, clocking | inputs, outputs)
    for instance, block in around.items():
        ports = {role: value for role, value in getattr(block, "ports", {}).items() if isinstance(value, Signal)}
        yield Submodule(block, f"{name}__{instance}", purpose_of(block), clocking | dict(ports), ports)
