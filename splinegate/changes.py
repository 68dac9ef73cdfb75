"""A second run for `verify`, in which a run-time setting or the coefficients change in mid-stream."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from splinegate_boards.host import BoardLink
from splinegate_golden.arrays import Integers
from splinegate_golden.cores import Design
from splinegate_golden.cores.ends.mixer import FREQUENCY
from splinegate_golden.cores.rates.positions import STEP
from splinegate_golden.cores.reloading.registers import Reloading, Write
from splinegate_sim.job import Order
from splinegate_sim.run import Run

# A change takes several frames on a board's link, so there a run-time setting takes only this many values.
_BOARD_VALUES = 15


class Retuned(NamedTuple):
    """The outcome of the second run. `counts` says how often each setting, or the weights, changed."""

    counts: dict[str, int]
    faults: list[str]

    @property
    def what(self) -> str:
        return " and ".join(self.counts)

    @property
    def changes(self) -> int:
        return sum(self.counts.values())


def _controlled(
    design: Design, codes: Integers, settings: dict[str, Integers], outputs: Integers, fault: str | None
) -> Retuned:
    faults, bound = [fault] if fault else [], design.error_bound_lsb + design.float_error_lsb
    exact = design.float_model(codes, steps=settings).ravel()
    if not np.array_equal(outputs, design.model().process(codes, settings).ravel()):
        faults.append("the outputs differ from the bit-true model")
    elif (np.abs(design.gives.format.difference(outputs, exact)) > bound).any():
        faults.append("the error passes its bound")
    changes = {name: int(np.count_nonzero(np.diff(values))) for name, values in settings.items()}
    return Retuned(changes, [f"when the {' or the '.join(settings)} changes, {text}" for text in faults])


def _reloaded(design: Design, reloading: Reloading, codes: Integers, outputs: Integers, fault: str | None) -> Retuned:
    """Judge a coefficient reload.

    The results must be the design's up to some point, and from there on those of its negated coefficients.
    """
    shape = -1, design.pipeline.group
    old, new = (design.model_with(sign * reloading.bank.words).process(codes).reshape(shape) for sign in (1, -1))
    faults = [fault] if fault else []
    if outputs.size != old.size:
        faults.append(f"{outputs.size:,} outputs came where {old.size:,} were due")
    else:
        not_old, not_new = (np.flatnonzero((outputs.reshape(shape) != rows).any(axis=1)) for rows in (old, new))
        if not_new.max(initial=-1) >= not_old.min(initial=len(old) - 1):
            faults.append("the results do not switch from the old weights to the new at one point")
    return Retuned({"weights": 1}, [f"when weights are written, {text}" for text in faults])


def _stimulus(design: Design, recording: Integers) -> Integers:
    """Return the recording's start.

    For a reload, it is long enough for the commit to pass the samples that wait inside the core.
    """
    # A frequency word shows in the results only once it has passed the filters.
    least = (
        0
        if design.control and design.control.name != FREQUENCY
        else 2 * design.span + 128 * math.ceil(1 / design.ratio)
    )
    rows = max([least, *(control.trial_rows for control in design.takes.controls)])
    rows += -rows % (_BOARD_VALUES * design.takes.rows)
    return np.resize(np.asarray(recording), (rows, design.channels))


def in_a_simulator(
    design: Design, recording: Integers, first: Sequence[Write], run: Callable[..., Run], *, strobed: bool
) -> Retuned | None:
    """Make the second run in a simulator.

    `run` is `simulate` for the hardware, and `first` loads the design into it.
    """
    if controls := design.takes.controls:
        codes = _stimulus(design, recording)
        # Strobes come at the design's own rate, which leaves no time for more results than its own.
        settings = {
            one.name: np.maximum(one.changing(len(codes)), one.usual * (strobed and one.name == STEP))
            for one in controls
        }
        result = run(codes, steps=settings, seed=1)
        return _controlled(design, codes, settings, result.outputs, result.fault)
    if reloading := design.reloading:
        codes = _stimulus(design, recording)
        words = codes.size // design.lanes_in
        later = [Order(*write, words // 3, words // 2) for write in reloading.writes(-reloading.bank.words)]
        result = run(codes, writes=[*first, *later], seed=1)
        return _reloaded(design, reloading, codes, result.outputs, result.fault)
    return None


def on_a_board(design: Design, recording: Integers, link: BoardLink) -> Retuned | None:
    if not design.structure:
        return None
    codes, outputs, model = _stimulus(design, recording), [], design.model()
    link.open(design)
    if controls := design.takes.controls:
        # The smallest values would give more results than a serial link should carry.
        held = len(codes) // _BOARD_VALUES
        values = {one.name: np.maximum(one.changing(len(codes))[::held], one.usual // 8) for one in controls}
        for number, part in enumerate(np.split(codes, _BOARD_VALUES)):
            now = {name: int(own[number]) for name, own in values.items()}
            link.write([(control.address, now[control.name]) for control in controls])
            outputs.append(link.exchange(design, model.port_words(part), model.process(part, now).size))
        settings = {name: np.repeat(own, held) for name, own in values.items()}
        return _controlled(design, codes, settings, np.concatenate(outputs), None)
    reloading, cycle = design.reloading, math.lcm(design.ratio.denominator, design.takes.rows)
    assert reloading
    for part in np.split(codes, [len(codes) // 2 // cycle * cycle]):
        outputs.append(link.exchange(design, model.port_words(part), design.output_count(part.size)))
        link.write(reloading.writes(-reloading.bank.words))
    return _reloaded(design, reloading, codes, np.concatenate(outputs), None)
