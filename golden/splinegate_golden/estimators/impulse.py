"""An impulse response as a spline, from the Wiener-Hopf equation (Shelevitsky, algorithm 3.7)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError, counted, note, whole
from ..notebook import Chart
from ..residuals import Cures, echo_in, warn_of, whitener_of
from ..results import Result, keeping_notes
from ..samples import checked_confidence, numbers, student_factor
from ..splines.hermite import design_matrix
from ..splines.knots import best_count
from ..times import one_time

MAX_LENGTH, _MAX_CHOSEN, _MAX_NOISE_ORDER = 2048, 256, 8
_CURES = Cures(
    cycle=" samples, from a disturbance or a system that is not linear; the intervals are only a guide",
    skew=", as if the system were not linear; try a smaller input, or the logarithm of the output",
    unevenness=", so the intervals are only a guide; the quiet part alone may give a better response",
)


@dataclass(frozen=True, repr=False)
class ImpulseResponse(Result):
    """The `response` at each `lag`, with the half-widths of its intervals, and the `knots` of its spline.

    `sigma` is the noise that is left, after an autoregression of order `noise_order` has whitened it.
    """

    lag: Floats
    response: Floats
    half_width: Floats
    knots: Floats
    sigma: float
    noise_order: int = 0

    def _chart(self) -> Chart:
        return Chart("lag, samples", "gain per sample", {"response": (self.lag, self.response)})


class _Equations(NamedTuple):
    """Least squares for the response at every lag: its normal equations, Σ y², and the number of rows."""

    matrix: Floats
    right: Floats
    squares: float
    rows: int


def _spline_response(
    equations: _Equations, count: int, power: float, confidence: float
) -> tuple[float, ImpulseResponse] | None:
    """Akaike's corrected criterion and the fit; None if the input cannot tell this many knots apart."""
    lags = np.arange(len(equations.right), dtype=float)
    # Power 2 crowds the knots towards lag 0, where a decay is steepest, but leaves them a lag apart or more.
    knots = np.arange(count) + (len(lags) - count) * np.linspace(0, 1, count) ** power
    design, dof = design_matrix(knots, lags), equations.rows - count
    sizes, axes = np.linalg.eigh(design.T @ (design.T @ equations.matrix).T)
    if sizes[0] <= 1e-13 * sizes[-1] or dof < 1:
        return None
    root = design @ (axes / np.sqrt(sizes))
    explained = equations.right @ root
    squares = max(equations.squares - explained @ explained, 1e-13 * equations.squares, 1e-300)
    sigma = float(np.sqrt(squares / dof))
    half_width = student_factor(confidence, dof) * sigma * np.linalg.norm(root, axis=1)
    score = equations.rows * (np.log(squares) + 2 * count / max(dof - 1, 1e-3))
    return score, ImpulseResponse(lags, root @ explained, half_width, knots, sigma)


def _solve(equations: _Equations, knots: int | None, confidence: float, most: int) -> ImpulseResponse:
    length, fits = len(equations.right), []

    def score(count: int, power: float) -> float:
        if fit := _spline_response(equations, count, power, confidence):
            fits.append(fit)
        return fit[0] if fit else np.inf

    if knots is None:
        best_count(lambda count: min(score(count, 1), score(count, 2)), max(2, min(length, most, _MAX_CHOSEN)))
    else:
        score(whole("knots", knots, 2, length), 1)
    if not fits:
        raise InputError(
            "the input is too plain or too short to determine this response; use fewer knots or a richer input"
        )
    # The choice of knots is uncertain too. Each fit's distance from the best counts, by its Akaike weight (Buckland).
    best, shares = min(fits, key=lambda fit: fit[0])[1], scipy.special.softmax([-score / 2 for score, _ in fits])
    factor = student_factor(confidence, equations.rows)
    widths = [np.hypot(fit.half_width, factor * (fit.response - best.response)) for _, fit in fits]
    return replace(best, half_width=shares @ widths)


def _pair(names: str, first: ArrayLike, second: ArrayLike) -> tuple[Floats, Floats]:
    first, second = numbers(names, first, 1), numbers(names, second, 1)
    if len(first) != len(second) or not np.isfinite(first).all() or not np.isfinite(second).all():
        raise InputError(f"{names} must be equally long, with nothing missing")
    return first, second


def _lagged(x: Floats, y: Floats, length: int) -> _Equations:
    """The correlations over the rows that have their whole past, with each lag's own mean removed."""
    now = y[length - 1 :] - y[length - 1 :].mean()

    def correlation(z: Floats) -> Floats:
        return scipy.signal.correlate(x, z, "valid")[::-1]

    matrix, means = np.empty((length, length)), correlation(np.ones(len(now))) / len(now)
    matrix[0] = matrix[:, 0] = correlation(x[length - 1 :])
    entering, leaving = x[: length - 1][::-1], x[::-1][: length - 1]
    for i in range(1, length):
        matrix[i, 1:] = matrix[i - 1, :-1] + entering[i - 1] * entering - leaving[i - 1] * leaving
    return _Equations(matrix - len(now) * np.outer(means, means), correlation(now), float(now @ now), len(now))


def _guessed(equations: _Equations, fit: ImpulseResponse, gain: float) -> ImpulseResponse | None:
    """If the input is too plain to check the spline's shape: the fit with intervals for any response of this gain."""
    sizes, axes = np.linalg.eigh(equations.matrix)
    length = len(sizes)
    shown = sizes > min(1e-3 * sizes[-1], max(length * (fit.sigma / gain) ** 2, 1e-9 * sizes[-1]))
    if shown.sum() > min(len(fit.knots) + 2, length / 2):
        return None
    note(
        f"the input holds too few frequencies, like {counted(-(-shown.sum() // 2), 'tone')}, so it shows the response "
        "only at those; its shape and its steady gain are guesses. Drive the system with noise, steps or a sweep"
    )
    unseen, half_width = (
        axes[:, ~shown] @ (fit.response @ axes[:, ~shown]),
        gain * np.linalg.norm(axes[:, ~shown], axis=1),
    )
    return replace(fit, response=fit.response - unseen * (np.linalg.norm(unseen) > 3 * gain), half_width=half_width)


def _remark(x: Floats, noise: Floats, whitener: Floats, fit: ImpulseResponse) -> None:
    """What the `noise`, which ends where the input does, shows of the assumptions."""
    length, white = len(fit.lag), np.convolve(noise, whitener, "valid")
    source, last = x[-len(white) :], abs(fit.response[-1])
    if echo_in(white, source, range(-64, 0)):
        note(
            "the input follows the output's noise, as in a closed loop, so the response and its intervals are wrong; "
            "open the loop, or give --input a signal from outside it, such as the set point"
        )
    elif echo_in(white, source, range(length, 5 * length)) or last > max(
        2 * fit.half_width[-1], 0.2 * np.abs(fit.response).max()
    ):
        note(
            f"the response has not died away by lag {length - 1}, so it and its steady gain are wrong; give a greater "
            f"--length, such as {min(4 * length, MAX_LENGTH)}"
        )
    else:
        warn_of(np.arange(len(white), dtype=float), white, 0, _CURES)


@keeping_notes
def fit_impulse(
    x: ArrayLike, y: ArrayLike, length: int, knots: int | None = None, *, confidence: float = 0.95
) -> ImpulseResponse:
    """The gain per sample at lags 0 to `length` - 1, from evenly sampled input `x` and output `y`.

    Means are removed. Correlated noise is whitened, so that the intervals hold. By default Akaike's criterion
    chooses the knots.

    >>> x = np.random.default_rng(0).normal(size=500)
    >>> fit_impulse(x, np.convolve(x, [3, 2, 1])[:500] + 50, 4).response.round(6) + 0
    array([3., 2., 1., 0.])
    """
    x, y = _pair("the input and the output", x, y)
    length, confidence = whole("length", length, 2, MAX_LENGTH), checked_confidence(confidence)
    if len(x) < 2 * length + 4:
        raise InputError(f"a response of length {length} needs {2 * length + 4} samples or more, not {len(x)}")
    if np.ptp(x) == 0:
        raise InputError("the input is constant, so it shows nothing of the response")
    x, y = x - x.mean(), y - y.mean()
    whitener: Floats = np.ones(1)
    for _ in range(4):
        equations = _lagged(np.convolve(x, whitener, "valid"), np.convolve(y, whitener, "valid"), length)
        fit = _solve(equations._replace(rows=equations.rows - len(whitener)), knots, confidence, equations.rows // 2)
        noise, order = y[length - 1 :] - scipy.signal.convolve(x, fit.response, "valid"), len(whitener) - 1
        if noise.std() <= 1e-6 * y.std() or len(whitener := whitener_of(noise, _MAX_NOISE_ORDER)) == 1 + order == 1:
            break
    if guess := _guessed(equations, fit, float(y.std() / x.std()) or 1.0):
        fit = guess
    elif noise.std() > 1e-6 * y.std():
        _remark(x, noise, whitener, fit)
    return ImpulseResponse(fit.lag, fit.response, fit.half_width, fit.knots, fit.sigma, order)


@keeping_notes
def impulse_from_correlations(
    auto: ArrayLike,
    cross: ArrayLike,
    length: int | None = None,
    knots: int | None = None,
    *,
    step: float | None = None,
    confidence: float = 0.95,
) -> ImpulseResponse:
    """Solve cross(τ) = Σ response(k) auto(τ - k), given both correlation functions from lag 0 on.

    The intervals take the errors of `cross` as independent. With `step`, the time between lags, the sum is the
    trapezoid rule for the integral, and the lags and the response are those of continuous time.
    """
    auto, cross = _pair("the two correlation functions", auto, cross)
    length = whole("length", len(auto) if length is None else length, 2, min(len(auto), MAX_LENGTH))
    if auto[0] <= 0 or np.abs(auto).max() > auto[0] * (1 + 1e-9):
        raise InputError("the input's autocorrelation must start at lag 0, where it is positive and greatest")
    kernel, unit = scipy.linalg.toeplitz(auto[: 4 * MAX_LENGTH], auto[:length]), 1.0
    if step is not None:
        kernel *= (unit := one_time("step", step, above=0)) * np.r_[0.5, np.ones(length - 2), 0.5]
    cross = cross[: len(kernel)]
    equations = _Equations(kernel.T @ kernel, cross @ kernel, float(cross @ cross), len(cross))
    fit = _solve(equations, knots, checked_confidence(confidence), len(cross) // 2)
    return ImpulseResponse(fit.lag * unit, fit.response, fit.half_width, fit.knots * unit, fit.sigma)
