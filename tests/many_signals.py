"""Signals of many kinds, and the free linear predictor by a plain dense solve, as a yardstick for `tune`."""

import warnings
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal as dsp

from splinegate import even_grid, read_recording


def free_linear_errors(y, horizon):
    """On the second half. The number of steps is chosen on the last quarter of the first half."""
    half = len(y) // 2

    def errors(steps, learn_until, score_until):
        rows = sliding_window_view(np.diff(y), steps)[: len(y) - steps - horizon]
        target, seen = y[steps + horizon :] - y[steps:-horizon], learn_until - steps - horizon
        weights = np.linalg.lstsq(rows[:seen], target[:seen], rcond=None)[0]
        return (rows @ weights - target)[seen : score_until - steps - horizon]

    counts = [2**k for k in range(9) if 2**k <= len(y) // 8]
    return errors(min(counts, key=lambda steps: np.square(errors(steps, half * 3 // 4, half)).sum()), half, len(y))


def synthetic(seed=0):
    """By name: the samples, and a horizon."""
    random = np.random.default_rng(seed)

    def noise(size, sigma=1.0):
        return random.normal(0, sigma, size)

    def tones(size, periods, sizes):
        phases = 2 * np.pi * (np.arange(size)[:, None] / np.array(periods) + random.random(len(periods)))
        return np.sin(phases) @ np.array(sizes, float)

    def resonance(size, period, radius):
        return dsp.lfilter([1], [1, -2 * radius * np.cos(2 * np.pi / period), radius**2], noise(size))

    k, wander = np.arange(12_000), noise(12_000, 0.02).cumsum()
    moves = np.repeat(random.normal(0, 1, 40) * (random.random(40) < 0.6), 300)
    chaos = [1.2] * 18
    while len(chaos) < 8000:
        chaos.append(0.9 * chaos[-1] + 0.2 * chaos[-18] / (1 + chaos[-18] ** 10))
    pink = np.fft.irfft(np.fft.rfft(noise(16_000)) / np.sqrt(1 + np.arange(8001)))
    return {
        "slow sine": (tones(4000, [211.3], [1]) + noise(4000, 0.01), 8),
        "fast sine": (tones(6000, [5.37], [1]) + noise(6000, 0.03), 3),
        "three tones": (tones(10_000, [97.1, 31.7, 12.3], [1, 0.6, 0.3]) + noise(10_000, 0.02), 5),
        "harmonics": (tones(16_000, 83.3 / np.arange(1, 10, 2), 1 / np.arange(1, 10, 2)) + noise(16_000, 0.02), 10),
        "tone on a drift": (tones(12_000, [40.2], [1]) + wander + noise(12_000, 0.05), 6),
        "wandering tone": (np.sin(k / 7 + wander) + noise(12_000, 0.02), 4),
        "modulated tone": (tones(12_000, [18.9], [1]) * (1 + tones(12_000, [700], [0.5])) + noise(12_000, 0.02), 4),
        "chirp": (np.sin(k / 30 + (k / 900) ** 2) + noise(12_000, 0.01), 4),
        "resonance": (resonance(10_000, 23, 0.99) + noise(10_000, 0.5), 4),
        "two resonances": (resonance(16_000, 60, 0.995) + 4 * resonance(16_000, 9, 0.98) + noise(16_000), 3),
        "sea swell": (
            dsp.sosfilt(dsp.butter(3, [0.03, 0.06], "band", output="sos"), noise(12_000)) + noise(12_000, 0.003),
            10,
        ),
        "low-pass noise": (dsp.sosfilt(dsp.butter(6, 0.1, output="sos"), noise(8000)) + noise(8000, 0.001), 3),
        "pink noise": (pink, 2),
        "white noise": (noise(5000), 1),
        "random walk": (noise(8000).cumsum() + noise(8000, 2), 4),
        "twice summed": (noise(12_000, 0.01).cumsum().cumsum() + noise(12_000), 12),
        "thrice summed": (noise(12_000, 1e-4).cumsum().cumsum().cumsum() + noise(12_000), 4),
        "encoder": (np.floor(dsp.lfilter([0.02], [1, -0.98], moves).cumsum() * 3), 5),
        "square wave": (dsp.lfilter([0.3], [1, -0.7], dsp.square(k * 2 * np.pi / 100)) + noise(12_000, 0.02), 4),
        "sawtooth": (dsp.sawtooth(k * 2 * np.pi / 57.3, 0.8) + noise(12_000, 0.01), 3),
        "days and weeks": (tones(6000, [24, 12, 168], [3, 1, 2]) + dsp.lfilter([0.3], [1, -0.9], noise(6000)), 6),
        "chaos": (np.array(chaos) + noise(8000, 0.002), 6),
        "short record": (resonance(600, 30, 0.97) + noise(600), 2),
    }


_FLIGHT = ("altitude", "groundspeed", "CAS", "pitch", "roll", "vertical_acceleration", "fuelflow")
_RECORDED = [
    *(("tracks/fdr_a320.csv", column, 4) for column in _FLIGHT),
    *(("tracks/adsb_belevingsvlucht.csv", column, 4) for column in ("latitude", "altitude", "groundspeed")),
    ("tracks/adsb_zero_gravity.csv", "vertical_rate", 4),
    *(("instruments/ecg_mitbih_100.csv", column, 4) for column in ("MLII_mV", "V5_mV")),
    ("instruments/tektronix_mso64.csv", "REF7", 4),
    ("instruments/guitar_pcm16.wav", "1", 4),
    *((f"motion/breathing_{which}.csv", column, 5) for which in "ab" for column in "xz"),
]


def recorded(folder):
    """The like, from the public recordings that docs/sources.md lists."""
    signals = {}
    for file, column, horizon in _RECORDED:
        with warnings.catch_warnings(action="ignore"):
            # The breathing records end in a row of zeros.
            values = even_grid(read_recording(Path(folder, file), [column], "none")).values[:-1, 0]
        signals[f"{Path(file).stem} {column}"] = values, horizon
    return signals
