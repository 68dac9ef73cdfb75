"""What a simulator is to put through a core."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinegate_golden.arrays import Integers
from splinegate_golden.cores import Design
from splinegate_golden.cores.rates.positions import checked_steps, positions
from splinegate_golden.errors import InputError

Progress = Callable[[int, int], None]


class Order(NamedTuple):
    """A write to a register. It comes after `after` words of input have been taken, and before word `before`."""

    address: int
    value: int
    after: int = 0
    before: int = 0


class Job(NamedTuple):
    """`words` [word, field] hold each lane's sample, and then the step if there is one."""

    words: Integers
    orders: list[Order]
    settings: dict[str, int]

    @classmethod
    def of(
        cls,
        design: Design,
        samples: ArrayLike,
        steps: ArrayLike | None,
        writes: Sequence[tuple[int, ...]],
        stalls: bool,
        seed: int,
    ) -> "Job":
        words, outputs = _input_words(design, samples, steps)
        if writes and (design.structure is None or design.step is not None):
            raise InputError(f"this {design.core} has no registers to write")
        window = design.span * max(1, int(design.ratio * design.curves)) * design.channels
        settings = {
            "samples": len(words),
            "expected": outputs // design.lanes_out,
            "writes": len(writes),
            "junk_clocks": min(window * design.clocks, 20_000) + 64 + seed % 61,
            "patience": 512 + 2 * min(design.clocks * math.ceil(1 / design.ratio), 4096),
            "seed": (seed * 2654435761 + 1) % 2**32 or 1,
            "stalls": int(stalls),
        }
        return cls(words, [Order(*write) for write in writes], settings)


def _input_words(design: Design, samples: ArrayLike, steps: ArrayLike | None) -> tuple[Integers, int]:
    """The words, and how many outputs they give."""
    words = design.model().port_words(samples)
    if design.step is None:
        if steps is not None:
            raise InputError(f"the {design.core} takes no steps")
        whole = len(words) // design.lanes_in * design.lanes_in
        return words[:whole].reshape(-1, design.lanes_in), design.output_count(whole)
    steps = checked_steps(design.step if steps is None else steps, len(words) // design.channels)
    # Only channel 0's step may count, so the others get nonsense.
    fields = np.where(np.arange(design.channels), steps[:, None] ^ 0x5555_5555, steps[:, None])
    return np.column_stack([words, fields.ravel()]), len(positions(0, steps)[0]) * design.channels
