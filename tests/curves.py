"""Curves that smoothers are commonly judged on, with noise."""

import numpy as np
from scipy.signal import lfilter

_BUMPS = np.array([0.1, 0.13, 0.15, 0.23, 0.25, 0.4, 0.44, 0.65, 0.76, 0.78, 0.81])


def _even(count):
    return lambda random: np.linspace(0, 1, count)


def _scattered(count):
    return lambda random: np.sort(random.random(count))


def _bursts(random):
    return np.concatenate([start + np.linspace(0, 0.01, 60) for start in (0, 0.3, 0.99)])


def _bunches(count, size, share):
    return lambda random: np.sort((np.arange(count)[:, None] + share * random.random((count, size))).ravel()) / count


# By name: the times, the curve and the noise. The smoothness of those in VARIED changes along the record.
CURVES = {
    "line": (_even(200), lambda t: 2 * t, 0.2),
    "sine": (_even(500), lambda t: np.sin(12 * t), 0.1),
    "few samples": (_scattered(40), lambda t: np.sin(6 * t), 0.2),
    "faint sine": (_scattered(400), lambda t: np.sin(9 * t), 1.0),
    "fast sine": (_even(1000), lambda t: np.sin(600 * t), 0.2),
    "exact sine": (_even(300), lambda t: np.sin(20 * t), 1e-4),
    "decay": (_scattered(300), lambda t: np.exp(-5 * t) * np.cos(25 * t), 0.03),
    "logistic": (_even(150), lambda t: np.tanh(12 * t - 6), 0.1),
    "corner": (_even(400), lambda t: np.abs(t - 0.4), 0.02),
    "many tones": (_even(800), lambda t: sum(np.sin(5 * k * t + k * k) / k**2 for k in range(1, 60)), 0.02),
    "doppler": (_even(1024), lambda t: np.sqrt(t * (1 - t)) * np.sin(2.1 * np.pi / (t + 0.05)), 0.04),
    "peak": (_even(500), lambda t: np.sin(4 * t) + 2 * np.exp(-(((t - 0.5) / 0.015) ** 2)), 0.1),
    "lines": (_even(1000), lambda t: sum(1 / (1 + ((t - at) / 0.004) ** 2) for at in (0.2, 0.5, 0.53)), 0.03),
    "bumps": (_even(2048), lambda t: sum(4 / (1 + np.abs(t - at) / 0.008) ** 4 for at in _BUMPS), 0.1),
    "steps": (_even(1000), lambda t: np.sin(4 * np.pi * t) - np.sign(t - 0.3) / 4 - np.sign(0.72 - t) / 4, 0.1),
    "chirp": (_even(1000), lambda t: np.sin(150 * t**3), 0.1),
    "bursts": (_bursts, lambda t: np.sin(900 * t), 0.1),
    "many bursts": (_bunches(10, 20, 0.1), lambda t: np.sin(10 * t), 0.2),
    "sparse bursts": (_bunches(8, 30, 0.1), lambda t: np.sin(13.3 * t) + 0.3 * np.sin(61.5 * t), 0.1),
    "lively bursts": (_bunches(6, 50, 0.05), lambda t: np.sin(600 * t) + 2 * np.cos(7.8 * t), 0.2),
    "sweep": (lambda random: np.geomspace(1e-5, 1, 150), lambda t: -10 * np.log10(1 + (t / 1e-3) ** 2), 0.2),
}
VARIED = ("doppler", "peak", "lines", "bumps")


def _remembering(random, count, memory):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=count + 300))[300:]


# Other kinds of noise, each on the sine.
NOISES = {
    "correlated by 0.5": lambda random: 0.3 * _remembering(random, 500, 0.5),
    "correlated by 0.8": lambda random: 0.3 * _remembering(random, 500, 0.8),
    "correlated by 0.95": lambda random: 0.3 * _remembering(random, 2000, 0.95),
    "correlated plus white": lambda random: 0.2 * _remembering(random, 1000, 0.9) + random.normal(0, 0.15, 1000),
    "a moving average": lambda random: np.convolve(random.normal(0, 0.13, 504), np.ones(5), "valid"),
    "growing noise": lambda random: random.normal(0, np.linspace(0.02, 0.5, 500)),
    "long tails": lambda random: 0.1 * random.standard_t(3, 500),
}


def sampled(name, seed):
    """Times, noisy values and true values."""
    random = np.random.default_rng(seed)
    times, curve, size = CURVES.get(name, CURVES["sine"])
    if name in NOISES:
        t = np.linspace(0, 1, len(noise := NOISES[name](random)))
    else:
        noise = random.normal(0, size, len(t := times(random)))
    return t, curve(t) + noise, curve(t)


def slopes(name, t):
    """The true first and second derivatives, by differences."""
    curve, step = CURVES.get(name, CURVES["sine"])[1], 1e-6
    with np.errstate(invalid="ignore"):
        before, at, after = (np.nan_to_num(curve(t + k * step)) for k in (-1, 0, 1))
    return (after - before) / (2 * step), (after - 2 * at + before) / step**2
