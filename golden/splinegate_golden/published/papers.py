"""The figures of the three papers, computed again."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import scipy

from ..arrays import Floats
from ..estimators.bounded import BoundedModel, fit_bounded_system
from ..estimators.invariant import fit_invariant
from ..estimators.ode import Measurement, OdeProblem, StudentT, Unknown, fit_ode, ode_gradient
from ..estimators.quadratic_signal import QuadraticSignal
from .claims import Claim, to_its_digits

_RUNS, _STEP = 100, 0.1


def _disturbance(t: float) -> Floats:
    return np.array([[np.cos(np.pi * t), np.sin(np.pi * t), 0], [0, 0, 1]])


def _bounded_run(top_frequency: float, first_frequency: float, seed: int) -> Floats:
    """Mean square errors: of the signal without and with the bounds, then of its integral."""
    random, fine = np.random.default_rng(seed), np.linspace(0, 24, 4801)
    rho = np.sin(2 * np.pi * (first_frequency + (top_frequency - first_frequency) * fine / 48) * fine)
    t, rho, q = (column[::20] for column in (fine, rho, scipy.integrate.cumulative_simpson(rho, x=fine, initial=0)))
    decay, noise, kicks = np.exp(-_STEP / 4), np.array([100, 0.01]) / _STEP, random.normal(0, 0.05**0.5, (len(t), 3))
    kicks[1:] *= np.sqrt(1 - decay**2)
    x = scipy.signal.lfilter([1], [1, -decay], kicks, axis=0)
    z = np.column_stack([rho, q]) + [_disturbance(time) @ state for time, state in zip(t, x, strict=True)]
    model = BoundedModel(
        G=[[0, 1], [1, 0]], H=_disturbance, noise=noise, variances=[0.05] * 3, correlation_times=[4] * 3
    )
    fit = fit_bounded_system(
        model, t, z + random.normal(0, np.sqrt(noise), z.shape), 1, rate_bound=2 * np.pi * top_frequency
    )
    return np.mean(
        np.square([fit.unconstrained(t) - rho, fit.signal(t) - rho, fit.free_q[:, 0] - q, fit.q[:, 0] - q]), axis=1
    )


def bounded_signals(run: Any) -> Iterator[Claim]:
    source, tau = "Bounded signals, table 1 at τ = 0.5", 0.5
    bump, rise = tau - tau**2, 1 + 2 * tau - 3 * tau**2
    printed = [[1 - tau**2, bump, tau**2], [-2 * bump, -bump, rise, tau**2], [2 * bump, bump, -4 * bump, rise, tau**2]]
    for s, (cells, row) in enumerate(
        zip(printed, QuadraticSignal(0, 1, 3).value_rows(tau + np.arange(3)), strict=True)
    ):
        for k, cell in enumerate(cells):
            yield to_its_digits(f"bounded/B/interval {s + 1}/entry {k + 1}", source, f"{cell:.9f}", row[k])
    source = f"Bounded signals, {_RUNS} runs of each example"
    for name, first_frequency in (("sine", 0.125), ("chirp", 0.0625)):
        errors = np.sqrt(np.mean(list(run(partial(_bounded_run, 0.125, first_frequency), range(_RUNS))), axis=0))
        for what, (free, bounded) in zip(("signal", "integral"), errors.reshape(2, 2), strict=True):
            gain, how = (
                free / bounded,
                f"RMS error {free:.3f} without the bounds and {bounded:.3f} with them, at a step of {_STEP} s.",
            )
            if (name, what) == ("sine", "signal"):
                how += " The gain is that of the paper's figure; the figure's scale could not be reproduced."
                yield Claim("bounded/sine/gain for the signal", source, 2, gain, round(gain) == 2, how)
            else:
                yield Claim(f"bounded/{name}/gain for the {what}", source, "above 1", gain, bool(gain > 1), how)


def multiplications(samples: int, interference: int, signal: int) -> tuple[int, int]:
    """As the paper counts them: for its method (equation 26), and for extended least squares (equation 29)."""
    n, h, x = samples, interference, signal
    own = n**3 + n**2 * (2 * h + 3 * x + 1) + 2 * n * (h**2 + x**2) + h**3 + x**3
    return own, n**3 + n**2 * (3 * (h + x) + 1) + 2 * n * (h + x) ** 2 + (h + x) ** 3


def piecewise_interference() -> Iterator[Claim]:
    source, bases = "Bulychev and Eliseev, the example", ["t", "t**2"]
    fitted = partial(fit_invariant, [1, 2, 3, 4], [7.988, 6.056, 22.220, 26.081], "1", noise=1)
    rounded = "The paper omits y, and the y recovered from its results has three decimals."
    printed = ("10.039", "0.017"), ("13.008", "4.528"), ("8.773", "0.149"), ("10.490", "8.480")
    for structure, (value, residual) in zip(product((0, 1), repeat=2), printed, strict=True):
        fit, name = fitted(bases, [3], structure=structure), "invariant/" + ", ".join(bases[g] for g in structure)
        yield to_its_digits(f"{name}/signal", source, value, fit.coefficients[0], rounded)
        yield to_its_digits(f"{name}/residual", source, residual, fit.residual, rounded)
    for k, (cell, value) in enumerate(
        zip(("-2.004", "-4.007", "12.085", "16.133"), fitted(bases, [3]).interference, strict=True)
    ):
        yield to_its_digits(
            f"invariant/interference/t={k + 1}", source, cell, value, "Misprint: 4/3 of 12.085 is 16.113."
        )
    yield to_its_digits("invariant/plain least squares", source, "15.586", fitted(["none"]).coefficients[0])
    own, extended = multiplications(4, 2, 1)
    ratio = extended / own
    yield Claim(
        "invariant/operation ratio",
        source,
        1.35,
        ratio,
        round(ratio, 2) == 1.35,
        f"The paper's own equations 29 and 26 give {extended} / {own}.",
    )


def dynamic_systems() -> Iterator[Claim]:
    """The paper has theorems and no figures, so its conditions are checked on a pendulum."""
    source, t = "Dynamic systems, the theorems", np.linspace(0.25, 10, 40)
    y = np.exp(-t / 10) * np.cos(t) + np.random.default_rng(0).normal(0.1, 0.05, 40)
    for name, options, tikhonov in (
        ("Gaussian", {}, 0),
        ("Student", {"density": StudentT()}, 0),
        ("continuous", {"continuous": True}, 0),
        ("Tikhonov", {}, 10),
    ):
        unknown = {"k": Unknown(1.2), "c": Unknown(0.1), "bias": Unknown(0)}
        seen = Measurement("x + bias", t, y, 0.05, **options)
        problem = OdeProblem(["v", "-k*sin(x) - c*v"], {"x": Unknown(0.8), "v": 0}, unknown, [seen], tikhonov=tikhonov)
        cost, guess = ode_gradient(problem), np.array([0.8, 1.2, 0.1, 0])
        differences = np.array([(cost(guess + step)[0] - cost(guess - step)[0]) / 2e-4 for step in 1e-4 * np.eye(4)])
        error = np.abs(cost(guess)[1] - differences).max() / np.abs(differences).max()
        yield Claim(
            f"ode/{name}/gradient",
            source,
            0,
            error,
            bool(error < 1e-5),
            "The adjoint less central differences, relative; it agrees under 1e-5.",
        )
        adjoint = np.abs(fit_ode(problem).adjoint()[1])
        left = (adjoint[0] / adjoint.max(axis=0)).max()
        yield Claim(
            f"ode/{name}/adjoint at the start",
            source,
            0,
            left,
            bool(left < 1e-4),
            "At the optimum, over its greatest value; it agrees under 1e-4.",
        )
