"""The top module of an export, written for people: a header, and ANSI ports."""

import textwrap
from collections.abc import Mapping, Sequence

from splinegate_golden.cores import Design
from splinegate_golden.cores.stages.streams import Stream
from splinegate_golden.errors import counted

from ..facts import latency_text, options_text
from .roles import Port


def _samples(noun: str, kind: Stream, port: Port, rest: str) -> str:
    form, lanes = kind.format, kind.lanes
    if lanes > 1:
        order = "the oldest" if kind.channels == 1 else "channel 0's" if kind.rows == 1 else "channel 0's oldest"
        return f"{lanes} {noun}s of {form}; one in every {port.width // lanes} bits, {order} lowest"
    return f"{noun} of {form}" + (f"; {rest}" if port.width > form.bits else "")


def input_pace(design: Design) -> str:
    clocks = design.input_clocks
    if clocks.denominator > 1:
        return f"at most once in {float(clocks):.6g} clocks on average, evenly"
    return "in any clock" if clocks == 1 else f"at most once in {clocks} clocks"


def sizes(design: Design, ports: Mapping[str, Port], interface: str, packet: int) -> dict[str, str]:
    """Return the design's sizes that the ports' meanings refer to."""
    words, strobed = packet * design.pipeline.group_words, interface == "strobe"
    ends = f"the last of every {words} words" if words > 1 else "every word, which would end a DMA transfer at once"
    extended = "sign-extended" if design.gives.format.signed else "with zeros above"
    return {
        "level": "low" if interface == "axis" else "high",
        "samples": _samples("sample", design.takes, ports["in_data"], "in the low bits"),
        "results": _samples("result", design.gives, ports["out_data"], extended),
        "offered": f"a sample comes, {input_pace(design)}" if strobed else "a sample is offered",
        "given": "a result stands for this clock"
        if strobed
        else "a result is offered; it holds still until it is taken",
        "last": f"high with {ends}",
    }


def header(design: Design, name: str, latencies: tuple[int, int], scaling: str | None, remarks: Sequence[str]) -> str:
    """Return the comment that opens the file. `latencies` are the least and the greatest, in clocks."""
    lanes, shift, order = (
        design.lanes,
        design.out_width - design.width,
        "side by side" if design.parallel else "interleaved",
    )
    speed = f"{lanes} samples each clock" if lanes > 1 else f"one sample in {counted(design.clocks, 'clock')}"
    scale = f"One input LSB is 2^{shift} output LSB." if shift else "Input and output have the same LSB."
    counts = design.channels, design.gives.channels
    channels = str(counts[0]) if counts[0] == counts[1] else f"{counts[0]} in and {counts[1]} out, with I before Q"
    limit = "wrap" if design.gives.format.wraps else "saturate"
    facts = [
        f"{name} {design.description}.",
        *remarks,
        f"Channels: {channels}, {order} on both ports, 0 first." if max(counts) > 1 else "",
        f"Speed: {speed}{' for each channel' * design.parallel}, on the faster side.",
        f"Latency: {latency_text(*latencies)}.",
        f"Samples: {design.takes.format}. Results: {design.gives.format}. {scale}",
        f"The slope is per sample of the faster side, times {design.rate_scale}." if design.rate_scale else "",
        f"Input: {scaling}." if scaling else "",
        f"Error: at most {design.error_bound_lsb:.3f} output LSB for any input. Results {limit}.",
    ]
    lines = [
        f"splinegate {design.core}, fingerprint {design.fingerprint.hex()}",
        *textwrap.wrap(options_text(design), 116),
        "",
    ]
    lines += [line for fact in facts for line in textwrap.wrap(fact, 116)]
    return "".join(f"// {line}".rstrip() + "\n" for line in lines)
