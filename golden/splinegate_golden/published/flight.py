"""The thesis's model flight: straight along x, a half turn to the left, and back."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats

SPEED, TURN_START, ACCELERATION = 150.0, 100.0, 1.2 * 9.81
RADAR, NOISE = (1000.0, 3000.0), 100.0


class Flight(NamedTuple):
    """Seconds and metres. `range` is what the radar measures."""

    time: Floats
    range: Floats
    true_range: Floats
    x: Floats
    y: Floats


def model_flight(seconds: int = 320, seed: int = 0) -> Flight:
    time, radius = np.arange(float(seconds)), SPEED**2 / ACCELERATION
    flown = SPEED * (time - TURN_START)
    angle = np.clip(flown / radius, 0, np.pi)
    x = SPEED * TURN_START + np.minimum(flown, 0) + radius * np.sin(angle) - np.maximum(flown - np.pi * radius, 0)
    y = radius * (1 - np.cos(angle))
    distance = np.hypot(x - RADAR[0], y - RADAR[1])
    return Flight(time, distance + np.random.default_rng(seed).normal(0, NOISE, seconds), distance, x, y)
