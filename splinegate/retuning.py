"""A second run for `verify`, in which the step or the weights change in mid-stream."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from splinegate_boards.host import BoardLink
from splinegate_boards.protocol import STEP
from splinegate_golden.arrays import Integers
from splinegate_golden.cores import Design, ReloadableDesign, ResamplerDesign
from splinegate_golden.cores.rates.positions import ONE, changing_steps
from splinegate_golden.cores.reloading.registers import Write
from splinegate_sim.job import Order
from splinegate_sim.run import Run

_ROWS = 240
# A change takes a board several frames, so there each step holds for this many inputs.
_HELD = 16


class Retuned(NamedTuple):
    """`what` changed so many times."""

    what: str
    changes: int
    faults: list[str]


def _stepped(
    design: ResamplerDesign, codes: Integers, steps: Integers, outputs: Integers, fault: str | None
) -> Retuned:
    faults, bound = [fault] if fault else [], design.error_bound_lsb + design.float_error_lsb
    if not np.array_equal(outputs, design.model().process(codes, steps).ravel()):
        faults.append("the outputs differ from the bit-true model")
    elif np.abs(outputs - design.float_model(codes, steps=steps).ravel()).max() > bound:
        faults.append("the error passes its bound")
    return Retuned("step", int(np.count_nonzero(np.diff(steps))), [f"when the step changes, {text}" for text in faults])


def _reloaded(design: ReloadableDesign, codes: Integers, outputs: Integers, fault: str | None) -> Retuned:
    """The results must be the design's up to some point, and from there on those of its negated words."""
    shape = -1, design.channels * design.curves
    old, new = (design.model_with(sign * design.bank.words).process(codes).reshape(shape) for sign in (1, -1))
    faults = [fault] if fault else []
    if outputs.size != old.size:
        faults.append(f"{outputs.size:,} outputs came where {old.size:,} were due")
    else:
        not_old, not_new = (np.flatnonzero((outputs.reshape(shape) != rows).any(axis=1)) for rows in (old, new))
        if not_new.max(initial=-1) >= not_old.min(initial=len(old) - 1):
            faults.append("the results do not switch from the old weights to the new at one point")
    return Retuned("weights", 1, [f"when weights are written, {text}" for text in faults])


def _stimulus(design: Design, recording: Integers) -> Integers:
    """The recording's start. For a reload it is long enough for the commit to pass what waits inside the core."""
    rows = _ROWS if design.step else 2 * design.span + 128 * int(1 / design.ratio)
    return np.resize(np.asarray(recording), (rows, design.channels))


def in_a_simulator(
    design: Design, recording: Integers, first: Sequence[Write], run: Callable[..., Run]
) -> Retuned | None:
    """`run` is `simulate` for the hardware, and `first` makes that run the design."""
    if isinstance(design, ResamplerDesign):
        codes, steps = _stimulus(design, recording), changing_steps(design.step, _ROWS)
        result = run(codes, steps=steps, seed=1)
        return _stepped(design, codes, steps, result.outputs, result.fault)
    if isinstance(design, ReloadableDesign) and design.reloadable:
        codes = _stimulus(design, recording)
        later = [Order(*write, codes.size // 3, codes.size // 2) for write in design.writes(-design.bank.words)]
        result = run(codes, writes=[*first, *later], seed=1)
        return _reloaded(design, codes, result.outputs, result.fault)
    return None


def on_a_board(design: Design, recording: Integers, link: BoardLink) -> Retuned | None:
    if not design.structure:
        return None
    codes, outputs = _stimulus(design, recording), []
    link.open(design)
    if isinstance(design, ResamplerDesign):
        steps, model = np.maximum(changing_steps(design.step, _ROWS)[::_HELD], ONE // 8), design.model()
        for step, part in zip(steps.tolist(), np.split(codes, len(steps)), strict=True):
            link.write([(STEP, step)])
            outputs.append(link.exchange(design, model.port_words(part), model.process(part, step).size))
        return _stepped(design, codes, np.repeat(steps, _HELD), np.concatenate(outputs), None)
    assert isinstance(design, ReloadableDesign)
    for part in np.split(codes, [len(codes) // 2 // design.down * design.down]):
        outputs.append(link.exchange(design, design.model().port_words(part), design.output_count(part.size)))
        link.write(design.writes(-design.bank.words))
    return _reloaded(design, codes, np.concatenate(outputs), None)
