import pickle

import numpy as np
import pytest

from splinegate_golden import GrowingFit, InputError, Note, Tracker, design_matrix, track
from splinegate_golden.published.flight import model_flight


def uneven(count=200):
    random = np.random.default_rng(0)
    t = np.r_[0, random.uniform(0.5, 1.5, count - 1).cumsum()]
    return t, np.column_stack([np.sin(t / 9), t / 50]) + random.normal(0, 0.1, (count, 2))


def test_growing_fit_equals_the_batch_fit_after_every_row():
    t, y = uneven(60)
    design = design_matrix(np.arange(0, 73, 8), t, 1).toarray()
    fit = GrowingFit(design[:2, :2], y[:2, 0])
    for i in range(2, 60):
        rows = design[: i + 1, : int(t[i] // 8) + 2]
        fit.add(rows[-1], y[i, 0])
        np.testing.assert_allclose(fit.values, np.linalg.lstsq(rows, y[: i + 1, 0])[0], atol=1e-8)


@pytest.mark.parametrize("degree", [1, 3])
@pytest.mark.parametrize("method", ["recursive", "combined"])
def test_tracker_equals_a_dense_fit_after_every_sample(method, degree):
    t, y = uneven()
    tracker = Tracker(10, method=method, knots=6, degree=degree, steadiness=0)
    tracker.update(t[0], y[0])
    for i in range(1, len(t)):
        now, knots = tracker.update(t[i], y[i]), np.arange(0, t[i] // 10 + 2) * 10
        knots = knots if method == "recursive" else knots[-6:]
        used = slice(np.searchsorted(t, knots[0]), i + 1)
        design = design_matrix(knots, t[used], degree).toarray()
        values = np.linalg.lstsq(design, y[used])[0]
        np.testing.assert_allclose(tracker.spline().values, values, rtol=1e-4, atol=1e-6)
        np.testing.assert_allclose(now.value, design[-1] @ values, atol=1e-6)
        np.testing.assert_allclose(now.rate, (design_matrix(knots, t[i], degree, 1) @ values)[0], rtol=1e-4, atol=1e-6)


def test_chunks_equal_the_whole_and_coordinates_are_independent():
    t, y = uneven()
    y[40:70, 0] = y[5::7, 1] = np.nan
    whole, tracker = track(t, y, 6, horizon=3), Tracker(6, horizon=3)
    parts = [tracker.process(t[rows], y[rows]).prediction for rows in np.split(np.arange(200), [1, 9, 9, 77])]
    np.testing.assert_allclose(np.concatenate(parts), whole.prediction, atol=1e-8)
    np.testing.assert_allclose(track(t, y[:, 1], 6, horizon=3).rate, whole.rate[:, 1], atol=1e-8)
    assert np.abs(whole.value[:, 0]).max() < 4


def test_model_flight_is_smoothed_and_its_rate_is_never_wild():
    flight = model_flight()
    result = track(flight.time, flight.range, 8, horizon=4)
    assert np.std((result.value - flight.true_range)[16:]) < 80
    assert np.abs(result.rate - np.gradient(flight.true_range))[16:].max() < 150 / 1.5
    ahead = flight.true_range[20:]
    assert np.std(result.prediction[16:-4] - ahead) < np.std(flight.range[16:-4] - ahead) / 2


def test_no_drift_and_no_growth_over_a_million_samples():
    t, tracker = np.arange(1_000_000.0), Tracker(10)
    y = 1e6 + 3 * t + np.sin(t / 300)
    tracker.process(1.7e9 + t[:5000], y[:5000])
    size = len(pickle.dumps(tracker))
    late = tracker.process(1.7e9 + t[5000:], y[5000:])
    fresh = Tracker(10).process(t[-2000:], y[-2000:])
    np.testing.assert_allclose(late.value[-500:], fresh.value[-500:], rtol=0, atol=1e-5)
    assert len(pickle.dumps(tracker)) < size + 100


def test_a_long_gap_restarts_at_once_and_a_window_waits_until_it_is_full():
    t = np.r_[np.arange(50.0), 1e12 + np.arange(50)]
    with pytest.warns(Note, match="anew"):
        result = track(t[::-1], np.r_[np.arange(50.0), np.arange(50.0)][::-1], 5)
    np.testing.assert_allclose(result.rate[52:], 1, atol=1e-6)
    assert track(t[:50], t[:50], 5, method="window").time[0] == 30


def test_refusals():
    with pytest.raises(InputError, match="step back"):
        Tracker(1).process([1, 0], [0, 0])
    with pytest.raises(InputError, match="shorter than"):
        track(range(9), range(9), 0.1)
