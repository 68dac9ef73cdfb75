"""What a simulator is to put through a core."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinegate_golden.arrays import Integers
from splinegate_golden.cores import Design
from splinegate_golden.cores.stages.streams import Settings
from splinegate_golden.errors import InputError

Progress = Callable[[int, int], None]


class Order(NamedTuple):
    """A write to a register. It comes after `after` words of input have been taken, and before word `before`."""

    address: int
    value: int
    after: int = 0
    before: int = 0


class Job(NamedTuple):
    """`words` [word, field] hold each lane's sample, and then each run-time setting."""

    words: Integers
    orders: list[Order]
    settings: dict[str, int]

    @classmethod
    def of(
        cls,
        design: Design,
        samples: ArrayLike,
        steps: Settings,
        writes: Sequence[tuple[int, ...]],
        stalls: bool,
        seed: int,
    ) -> "Job":
        words, outputs = _input_words(design, samples, steps)
        if writes and not design.reloading:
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

    def strobed(self, design: Design, *, flood: bool, steady: bool) -> "Job":
        """Return the job for the strobe interface, with inputs at full rate, or with `flood` in every clock.

        If `steady`, results must come evenly.
        """
        spacing = Fraction(1) if flood else design.input_clocks.limit_denominator(10**7)
        even = steady and not flood and not self.settings["stalls"] and design.ratio > 1
        timing = {"spacing": spacing.numerator, "spacing_unit": spacing.denominator, "pace": design.clocks * even}
        # Each stage of a paced datapath may take a whole period.
        patience = self.settings["patience"] + 64 * math.ceil(design.input_clocks)
        return self._replace(settings=self.settings | timing | {"patience": patience})


def _input_words(design: Design, samples: ArrayLike, steps: Settings) -> tuple[Integers, int]:
    """Return the input words, and how many outputs they give."""
    model, takes = design.model(), design.takes
    words = model.port_words(samples)
    whole = len(words) // design.lanes_in * design.lanes_in
    outputs = design.output_count(whole) if steps is None else model.process(samples, steps).size
    words = words[:whole].reshape(-1, design.lanes_in)
    fields = []
    for control, values in zip(takes.controls, takes.settings(steps, whole // design.channels).values(), strict=True):
        settings = values[:: takes.rows, None]
        # Only the value that comes with channel 0 may be used, so the other channels get nonsense.
        fields.append(np.where(np.arange(takes.turns), settings ^ (1 << control.bits) // 3, settings).ravel())
    return np.column_stack([words, *fields]), outputs
