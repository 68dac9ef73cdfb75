"""How each stage of a chain keeps up with the ports: its clocks for a word, its lanes, and its channels' order."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from ..errors import InputError


class Pace(NamedTuple):
    """The options `clocks`, `lanes` and `parallel` of a chain or of one stage. They describe its faster side."""

    clocks: int = 1
    lanes: int = 1
    parallel: bool = False


def stage_paces(ports: Pace, rates: Sequence[Fraction], channels: Sequence[int]) -> list[Pace]:
    """Return each stage's pace, given the sample rate and the channels before each stage and after the last.

    A stream has the lanes that its own rate needs. Channels stay side by side in the stage at the faster port, and
    wherever the clocks are too few to take them in turn. So do those that a stage makes, such as a mixer's I and Q.

    >>> [tuple(pace) for pace in stage_paces(Pace(1, 4, True), [Fraction(1, k) for k in (1, 2, 16, 64)], [2] * 4)]
    [(1, 4, True), (1, 2, True), (2, 1, False)]
    """
    samples = [rate * count for rate, count in zip(rates, channels, strict=True)]
    at_ports = rates if ports.parallel else samples
    port_words = max(at_ports[0], at_ports[-1]) / ports.lanes
    lanes = [max(rate / port_words, Fraction(1)) if ports.lanes > 1 else Fraction(1) for rate in rates]
    for number, count in enumerate(lanes):
        if count.denominator > 1:
            raise InputError(
                f"with {ports.lanes} lanes, stage {number} would give {count} samples in each clock; "
                "that must be a whole number, or at most 1"
            )
    clocks, paces = ports.clocks * port_words, []
    for k, (before, after) in enumerate(pairwise(lanes)):
        in_turn = max(samples[k : k + 2])
        is_at_faster_port = k == (len(rates) - 2 if rates[-1] > rates[0] else 0)
        has_more_channels = max(channels[k : k + 2]) > min(channels[0], channels[-1])
        parallel = (ports.parallel and is_at_faster_port) or (
            (ports.parallel or has_more_channels) and clocks < in_turn
        )
        words = max(rates[k] / before, rates[k + 1] / after) if parallel or ports.lanes > 1 == channels[k] else in_turn
        paces.append(Pace(max(1, clocks // words), int(max(before, after)), parallel))
    return paces
