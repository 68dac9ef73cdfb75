import numpy as np
import pytest

from splinegate import apply, even_grid
from splinegate.reading import Recording
from splinegate_golden import InputError, Note, design_core

T = np.arange(100.0)
JITTERED = T + np.r_[0, np.random.default_rng(0).uniform(-0.2, 0.2, 98), 0]
FAULTS = {
    "gaps": (np.delete(T, [20, 21, 50]),) * 2,
    "jittered times": (JITTERED, JITTERED),
    "empty cells": (T, np.where(T == 7, np.nan, T)),
    "repeated times": (np.insert(T, 9, 9),) * 2,
    "steps back of the clock": (T - 30 * (T >= 60), T),
    "rows out of order": (T[::-1], T[::-1]),
}


@pytest.mark.parametrize("kind", FAULTS)
def test_each_fault_is_repaired_and_counted_or_refused(kind):
    recording = Recording("x", FAULTS[kind][0], {"y": 2 * FAULTS[kind][1]})
    with pytest.warns(Note, match=rf"{kind}: \d"):
        grid = even_grid(recording)
    assert list(grid.repairs) == [kind]
    np.testing.assert_allclose(np.column_stack([grid.time, grid.values]), np.outer(T, [1, 2]), atol=1e-9)
    with pytest.raises(InputError, match=kind):
        even_grid(recording, strict=True)


@pytest.mark.parametrize("row", [0, 40, 99])
@pytest.mark.parametrize("wild", [-1e12, 1e12])
def test_a_wild_time_is_refused_with_its_place(row, wild):
    with pytest.raises(InputError, match=f"row {row + 1}:"):
        even_grid(Recording("x", np.where(row == T, wild, T), {"y": T}))


def test_a_heading_is_suggested_unwrapped_and_wrapped_again():
    recording = Recording("x", T, {"heading": 7 * T % 360})
    with pytest.warns(Note, match="--period 360"):
        even_grid(recording)
    result = apply(design_core("extrapolator", n=2, stride=1), even_grid(recording, period=360))
    np.testing.assert_allclose(result.values[30:, 0], 7 * result.time[30:] % 360, atol=0.1)
