"""The figures of I. V. Shelevitsky's thesis, computed again."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy

from ..arrays import Floats
from ..cores import ApproximatorDesign
from ..estimators.impulse import impulse_from_correlations
from ..estimators.loadline import load_line
from ..estimators.recursive import GrowingFit
from ..estimators.split import split_peaks
from ..splines.hermite import design_matrix
from ..splines.spline import Spline
from .claims import Claim, Table, to_its_digits
from .flight import NOISE, model_flight

TRANSISTOR_KNOTS = (0, 2.2, 2.5, 3, 7, 12)
_RUNS = 4000


def worked_examples() -> Iterator[Claim]:
    table = Table.load("2.2.10")
    matrix = design_matrix(np.array(table.head[1:], float), table.numbers[:, 0]).toarray()
    yield from table.claims("Thesis, design matrix 2.2.10", matrix)
    source, fit = "Thesis, the recursive example", GrowingFit([[0.2, 0.8], [0.6, 0.4]], [2.6, 1.8])
    fit.add([0, 0.3, 0.7], 4.4)
    for k, printed in enumerate(("1.0000", "3.0000", "5.0000")):
        yield to_its_digits(f"thesis/recursive/value {k + 1}", source, printed, fit.values[k])
    for (i, j), printed in zip(
        zip(*np.triu_indices(3), strict=True),
        ("5.0000", "-2.5000", "1.0714", "2.5000", "-1.0714", "2.5000"),
        strict=True,
    ):
        yield to_its_digits(f"thesis/recursive/inverse {i + 1},{j + 1}", source, printed, fit.covariance[i, j])
    yield to_its_digits(
        "thesis/recursive/1 over d", source, "1.25", 1 / fit.damping, "Misprint: the results follow from 1.225."
    )


def _variances(design: Floats) -> Floats:
    return (
        np.square(np.linalg.pinv(design)).sum(axis=1)
        if len(design) >= design.shape[1]
        else np.full(design.shape[1], np.nan)
    )


def _knot_variances(n: int, count: int, degree: int) -> Floats:
    """Newest first. A cubic spline has one knot before its first sample."""
    knots = n * (np.arange(count) - (degree == 3))
    return _variances(design_matrix(knots, np.arange(knots[-1]), degree).toarray())[::-1]


def _polynomial_variances(n: int, degree: int) -> Floats:
    """Of the coefficients of 1, t, t²/2 and t³/3."""
    powers = np.arange(degree + 1)
    return _variances(np.arange(n)[:, None] ** powers / np.maximum(powers, 1))


def variance_tables() -> Iterator[Claim]:
    for name, degree, counts, shown in (("4.5", 1, (2, 3, 4, 9), 2), ("4.6", 3, (3, 4, 5, 9), 4)):
        rows = [
            np.concatenate([_polynomial_variances(n, degree), *(_knot_variances(n, R, degree)[:shown] for R in counts)])
            for n in range(2, 21)
        ]
        yield from Table.load(name).claims(f"Thesis, table {name}: variances at degree {degree}", rows)


def gains_over_polynomials() -> Iterator[Claim]:
    """At n = 20, the tables' last row, with 9 knots."""
    source = "Thesis, the gain over polynomials"
    for name, degree, knot, printed in (
        ("linear, inner knot", 1, 1, 2),
        ("cubic, newest knot", 3, 0, 3),
        ("cubic, inner knot", 3, 2, 9),
    ):
        ours, polynomial = _knot_variances(20, 9, degree)[knot], _polynomial_variances(20, degree)
        gain = (polynomial[0] if degree == 1 else polynomial.sum()) / ours
        how = "A spline on all its intervals against a polynomial on one"
        yield Claim(
            f"thesis/gain/{name}",
            source,
            printed,
            gain,
            round(gain) == printed,
            f"{how}. The source reads this figure off a plot.",
        )
        span = 20 * (8 if degree == 1 else 7)
        rows = np.linspace(-1, 1, span + 1)[:, None] ** np.arange(degree + 1)
        fair = np.square(rows[span - 20 * knot] @ np.linalg.pinv(rows[:-1])).sum() / ours
        reason = (
            "On the same samples the polynomial, with fewer unknowns, "
            "has less noise. The spline's merit is less bias in a turn."
        )
        yield Claim(f"thesis/gain/{name}, equal spans", source, printed, fair, round(fair) == printed, reason)


def transistor() -> Iterator[Claim]:
    measured, knots, curve, check = map(Table.load, ("4.1", "4.2", "4.3", "4.4"))
    drive, line = np.array(measured.head[1:], float), partial(load_line, supply=12, load=400, knots=TRANSISTOR_KNOTS)
    fitted = line(measured.numbers[:, 0], measured.numbers[:, 1:], drive)
    reason = "The printed knots are not the least-squares fit of table 4.1; those at 12 V lie up to 7 % below it."
    yield from knots.claims("Thesis, table 4.2: transistor curves, fitted to table 4.1", fitted.curves.values, reason)
    reason = (
        "It follows from table 4.2, which is not the fit of table 4.1. "
        "The load is 400 Ω; the printed 4,000 is a misprint."
    )
    yield from curve.claims("Thesis, table 4.3: load line, from table 4.1", np.r_[0, fitted.current], reason)
    given = line(knots.numbers[:, 0], knots.numbers[:, 1:], drive)
    reason = (
        "The printed currents are whole multiples of 0.0122 mA, as a bisection gives; "
        "each is within one such step of the exact root."
    )
    yield from curve.claims(
        "Thesis, table 4.3: load line, from table 4.2", np.r_[0, given.current], reason, " from 4.2"
    )
    model = Spline(*curve.numbers.T)(check.numbers[:, 0])
    both = np.column_stack([model, check.numbers[:, 1] - model])
    yield from check.claims("Thesis, table 4.4: transfer curve, from table 4.3", both, first=2)


def _window_errors(seeds: range) -> Floats:
    """[run, knot]: what noise does to the four newest knots, in the turn."""
    design = ApproximatorDesign(n=8, knot="all", weights="thesis")
    flights = [model_flight(128, seed) for seed in seeds]
    noises = np.column_stack([flight.range - flight.true_range for flight in flights])
    return design.float_model(noises, clip=False)[:-5:-1].T


def window_variances(run: Any) -> Iterator[Claim]:
    source = "Thesis, the window's variances on the model flight"
    exact = NOISE**2 * ApproximatorDesign(n=8, knot="all", weights="thesis").noise_gains[:-5:-1]
    found = np.concatenate(list(run(_window_errors, [range(k, _RUNS, 8) for k in range(8)]))).var(axis=0, ddof=1)
    printed = (
        ("5744.5", 6996.6, 2830.0),
        ("1692.4", 2203.3, 891.2),
        ("1651.8", 1810.2, 732.2),
        ("1637.4", 1609.8, 651.1),
    )
    for k, (expected, simulated, reach) in enumerate(printed):
        name, error = f"thesis/window/knot {8 - k}", np.sqrt(2 / _RUNS) * float(expected)
        yield to_its_digits(f"{name}/theory", source, expected, exact[k])
        how = f"{_RUNS:,} runs against the printed theory; it agrees within three standard errors, ±{3 * error:.0f}."
        yield Claim(
            f"{name}/Monte Carlo",
            source,
            float(expected),
            found[k],
            bool(abs(found[k] - float(expected)) < 3 * error),
            how,
        )
        how = f"Against the source's own few runs; it agrees within their 90 % interval, ±{reach}."
        yield Claim(
            f"{name}/printed Monte Carlo", source, simulated, found[k], bool(abs(found[k] - simulated) < reach), how
        )


def two_peaks() -> Iterator[Claim]:
    source, x = "Thesis, the two-peak split", np.linspace(60, 72, 121)
    split = split_peaks(x, (64, 67.5), 0.6 * np.exp(-((x - 64.5) ** 2) / 2) + 0.4 * np.exp(-((x - 67) ** 2) / 2))
    for k, (peak, weight, mean) in enumerate(((split.first, "0.60", "64.5"), (split.second, "0.40", "67.0"))):
        yield to_its_digits(f"thesis/split/weight {k + 1}", source, weight, split.weights[k])
        yield to_its_digits(f"thesis/split/mean {k + 1}", source, mean, peak.mean())


def _wiener_hopf_errors(count: int) -> Floats:
    """The RMS errors of the direct solve and of the spline, over 50 runs with 5 % noise on the cross-correlation."""
    t, step = np.linspace(0, 3, count, retstep=True)
    auto, truth, cross = np.exp(-t / 2), 2 * np.exp(-2 * t), 4 / 3 * np.exp(-t / 2) - 8 / 15 * np.exp(-2 * t)
    kernel, errors = scipy.linalg.toeplitz(auto) * step * np.r_[0.5, np.ones(count - 2), 0.5], []
    for noisy in cross * np.random.default_rng(count).normal(1, 0.05, (50, count)):
        spline = impulse_from_correlations(auto, noisy, knots=4, step=float(step)).response
        errors.append([np.linalg.solve(kernel, noisy) - truth, spline - truth])
    return np.sqrt(np.mean(np.square(errors), axis=(0, 2)))


def wiener_hopf(run: Any) -> Iterator[Claim]:
    source, counts = "Thesis, the Wiener-Hopf comparison", (10, 20, 40, 80)
    errors = list(run(_wiener_hopf_errors, counts))
    for count, before, now in zip(counts[1:], errors, errors[1:], strict=False):
        for k, (method, claim) in enumerate((("direct", "grows with N"), ("spline", "does not grow"))):
            how = f"RMS error of a response that peaks at 2; it was {before[k]:.3g} at half this N."
            yield Claim(
                f"thesis/wiener-hopf/{method}/N={count}",
                source,
                claim,
                now[k],
                bool(now[k] > before[k]) == (k == 0),
                how,
            )
