"""Orbit determination from simulated radar ranges: the state, the Earth's flattening J2, and one radar's bias.

Usage: python examples/radar_orbit.py
"""

import numpy as np
from scipy.integrate import solve_ivp

from splinegate_golden import Measurement, OdeProblem, Unknown, fit_ode

MU, RADIUS, SPIN = 398_600.4418, 6378.137, 7.292115e-5  # km and s
TRUTH = {"x": 7000.0, "y": 100.0, "z": 1200.0, "vx": -0.7, "vy": 5.2, "vz": 5.4, "j2": 1.08263e-3, "bias": 0.12}
SITES = np.radians([(50, 30), (-30, 150), (20, -100), (5, 0)])  # latitude, longitude
NOISE = 0.01


def rate(t, state, p):
    position, r2 = state[:3], state[:3] @ state[:3]
    bulge = 1.5 * p[0] * RADIUS**2 / r2 * (np.array([1, 1, 3]) - 5 * position[2] ** 2 / r2)
    return np.concatenate([state[3:], -MU / r2**1.5 * position * (1 + bulge)])


def site(index, t):
    latitude, angle = SITES[index, 0], SITES[index, 1] + SPIN * t
    return RADIUS * np.array([np.cos(latitude) * np.cos(angle), np.cos(latitude) * np.sin(angle), np.sin(latitude)])


def radar(index):
    return lambda t, state, p: np.sqrt(np.sum((state[:3] - site(index, t)) ** 2)) + (p[1] if index == 0 else 0)


def main():
    truth, times, random = np.array([*TRUTH.values()]), np.arange(0.0, 30_000, 20), np.random.default_rng(0)
    path = solve_ivp(rate, times[[0, -1]], truth[:6], "DOP853", times, args=(truth[6:],), rtol=1e-12, atol=1e-12).y.T
    passes = []
    for index in range(len(SITES)):
        seen = [(t, x) for t, x in zip(times, path, strict=True) if x[:3] @ site(index, t) > RADIUS**2]
        ranges = [radar(index)(t, x, truth[6:]) + random.normal(0, NOISE) for t, x in seen]
        passes.append(Measurement(radar(index), [t for t, _ in seen], ranges, NOISE, name=f"radar {index}"))

    guess = truth[:6] + np.array([3, -2, 4, 0.002, -0.003, 0.001])
    initial = {name: Unknown(value) for name, value in zip(TRUTH, guess, strict=False)}
    fit = fit_ode(OdeProblem(rate, initial, {"j2": Unknown(0), "bias": Unknown(0)}, passes, tolerance=1e-12))
    print(f"{'':5} {'true':>12} {'estimate':>14} {'std. error':>11}")
    for name, value in (fit.initial | fit.parameters).items():
        print(f"{name:5} {TRUTH[name]:12.7g} {value:14.9g} {fit.sigma[name]:11.2g}")
        assert fit.converged and abs(value - TRUTH[name]) < 4 * fit.sigma[name]


if __name__ == "__main__":
    main()
