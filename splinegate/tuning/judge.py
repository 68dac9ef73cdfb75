"""The one judge of `tune`: a design's bit-true model, on the samples as they were recorded."""

from dataclasses import replace
from typing import cast

import numpy as np

from splinegate_golden.arrays import Floats
from splinegate_golden.cores import Design, FilterDesign, PredictorDesign
from splinegate_golden.cores.learning.drift import stretched
from splinegate_golden.cores.learning.halves import Halves
from splinegate_golden.cores.learning.screening import Screened
from splinegate_golden.cores.learning.validation import Lesson, ages_of, known_rms

from ..processing import Applied, apply_scaled
from ..reading.grid import Grid
from ..scaling import Scaling

# Drift is judged on the last so many samples.
_DRIFTING = 100_000


def memory_of(design: Design) -> int:
    """From the oldest sample that a prediction depends on to the one that it is for."""
    return len(cast(FilterDesign, design).taps) + (design.predicts or 0)


def predictions_of(run: Applied) -> Floats:
    """For each sample, the core's prediction of it; NaN where there is none."""
    count, position = len(run.grid.values), run.position.astype(int)
    predictions, inside = np.full(count, np.nan), position < count
    predictions[position[inside]] = run.in_units(run.codes_out[run.warmup :])[inside, 0]
    return predictions


def filter_input(holder: PredictorDesign, grid: Grid, scaling: Scaling) -> Floats:
    """The samples after the rounding, the clipping and the gate of this design, in the recording's units."""
    run = apply_scaled(
        replace(holder, out_width=holder.width, horizon=1, edges=(1,), coefficients=(0.0,)), grid, scaling
    )
    return run.in_units(run.codes_out[run.warmup :])[:, 0]


def part_of(grid: Grid, start: int, stop: int | None) -> Grid:
    rows = slice(start, stop)
    return replace(grid, values=grid.values[rows], missing=None if grid.missing is None else grid.missing[rows])


def block_errors(design: Design, first: Grid, scaling: Scaling, lesson: Lesson) -> Floats:
    """The RMS error in each block of the lesson, which is made from the samples `first`."""
    errors = predictions_of(apply_scaled(design, first, scaling)) - lesson.targets
    predicted = lesson.usable + lesson.horizon
    return np.array([known_rms(errors[block]) for block in lesson.in_blocks(predicted[~np.isnan(errors[predicted])])])


def drift_errors(run: Applied, halves: Halves, drift: float) -> tuple[float, float]:
    """The RMS error on the second half with its frequencies `drift` lower or higher, whichever is worse.

    Also that with its samples taken half a step later, which shows what the resampling alone does.
    """
    design, memory = run.design, memory_of(run.design)
    start = max(0, max(halves.split, len(run.grid.values) - _DRIFTING) - memory)
    part, grid = halves.whole.since(start), part_of(run.grid, start, None)

    def error(copy: Screened) -> float:
        recorded = replace(grid, values=grid.values + (copy.signal - part.signal)[:, None])
        errors = predictions_of(apply_scaled(design, recorded, run.scaling)) - copy.signal
        return known_rms(errors[copy.known & (ages_of(~copy.breaks) >= memory)])

    return max(error(stretched(part, side * drift)) for side in (-1, 1)), error(stretched(part, 0, 0.5))
