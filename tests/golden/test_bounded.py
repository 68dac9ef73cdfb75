import numpy as np
import pytest
from scipy import integrate, linalg, optimize
from scipy.interpolate import BSpline

from splinegate_golden import BoundedModel, InputError, Note, fit_bounded, fit_bounded_system
from splinegate_golden.estimators.quadratic_signal import QuadraticSignal


def by_recurrence(b, t, interval):
    """The paper's definition of the signal."""
    s = min(int(t // interval), len(b) - 3)
    b0, b2, tau = b[0], b[1], t / interval - s
    for b1 in b[2 : 2 + s]:
        b0, b2 = b1, 2 * b1 - 2 * b0 - b2
    return b0 * (1 - tau**2) + b2 * (tau - tau**2) + b[2 + s] * tau**2


def test_closed_forms_equal_the_recurrence_and_its_integral():
    basis, b, t = QuadraticSignal(0, 0.7, 6), np.random.default_rng(0).normal(size=8), np.linspace(0, 4.2, 19)
    np.testing.assert_allclose(basis.value_rows(t) @ b, [by_recurrence(b, x, 0.7) for x in t], atol=1e-12)
    areas = [
        integrate.quad(lambda x: by_recurrence(b, x, 0.7), 0, end, points=np.arange(0, end, 0.7))[0] for end in t[1:]
    ]
    np.testing.assert_allclose(basis.integral_rows(t[1:]) @ b, areas, atol=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_is_slsqps_and_the_bounds_hold_between_knots(seed):
    t, fine = np.linspace(0, 8, 65), np.linspace(0, 8, 3201)
    y = 1.3 * np.sin(t + seed) + np.random.default_rng(seed).normal(0, 0.4, 65)
    fit = fit_bounded(t, y, 1, bound=1, rate_bound=1.1)
    assert np.abs(fit.signal(fine)).max() <= 1 + 1e-12 and np.abs(fit.signal(fine, 1)).max() <= 1.1 + 1e-12
    splines = BSpline(np.arange(-2.0, 11), np.eye(10), 2)
    limits = optimize.LinearConstraint(np.vstack([splines(fine), splines(np.arange(9), 1) / 1.1]), -1, 1)
    best = optimize.minimize(
        lambda c: np.square(splines(t) @ c - y).sum(), np.zeros(10), constraints=limits, method="SLSQP", tol=1e-12
    )
    np.testing.assert_allclose(fit.signal(t), splines(t) @ best.x, atol=1e-3)
    np.testing.assert_allclose(fit.unconstrained(t), splines(t) @ np.linalg.lstsq(splines(t), y)[0], atol=1e-9)


@pytest.mark.parametrize(("unit", "size"), [(1e-9, 1e-6), (3600, 1e7)])
def test_units_do_not_matter(unit, size):
    t = np.linspace(0, 20, 200)
    plain = fit_bounded(t, 2 * np.sin(t), 1, bound=1, rate_bound=1)
    scaled = fit_bounded(t * unit, 2 * size * np.sin(t), unit, bound=size, rate_bound=size / unit)
    np.testing.assert_allclose(scaled.signal(t * unit) / size, plain.signal(t), atol=1e-4)


def test_a_long_record_with_a_gap():
    t = np.delete(np.arange(100_000) / 10, slice(5000, 5300))
    truth = np.sin(t * np.pi / 4)
    with pytest.warns(Note, match="bridged"):
        fit = fit_bounded(t, truth + np.random.default_rng(0).normal(0, 1, len(t)), 1, bound=1, rate_bound=np.pi / 4)
    assert np.abs(fit.signal(np.arange(0, 9999, 0.013))).max() <= 1 + 1e-12
    assert np.std(fit.signal(t) - truth) < 0.7 * np.std(fit.unconstrained(t) - truth)


def test_whole_model_equals_dense_generalised_least_squares():
    random, t = np.random.default_rng(0), np.linspace(0, 4, 25)
    dynamics, drive, sees = np.array([[0, 1], [-2, -0.3]]), np.array([0, 1.5]), np.array([[1, 0, 0], [0.2, 1, 1]])
    noise, z = np.array([[0.3, 0.1], [0.1, 0.2]]), random.normal(size=(25, 2)) * 2
    z[3, 0] = z[9] = np.nan

    def disturbance(t):
        return np.array([[np.cos(t)], [1]])

    def response(unknowns):
        def rho(t):
            return by_recurrence(unknowns[:6], t, 1)

        q = integrate.solve_ivp(
            lambda t, q: dynamics @ q + drive * rho(t), (0, 4), unknowns[6:], t_eval=t, rtol=1e-11, atol=1e-12
        ).y
        return (sees @ np.vstack([q, [2 * rho(x) for x in t]])).T.ravel()

    into, seen = linalg.block_diag(*map(disturbance, t)), np.isfinite(z.ravel())
    errors = (into @ (0.5 * np.exp(-np.abs(t[:, None] - t) / 2)) @ into.T + np.kron(np.eye(25), noise))[seen][:, seen]
    design = np.column_stack([response(unit) for unit in np.eye(8)])[seen]
    pull = np.linalg.solve(errors, design).T
    model = BoundedModel(
        F=dynamics, C=drive, G=sees, c=2, H=disturbance, noise=noise, variances=[0.5], correlation_times=[2]
    )
    fit = fit_bounded_system(model, t, z, 1, bound=0.2, rate_bound=0.2)
    np.testing.assert_allclose(fit.covariance, np.linalg.inv(pull @ design), atol=1e-7)
    np.testing.assert_allclose(np.r_[fit.free_b, fit.free_q0], fit.covariance @ pull @ z.ravel()[seen], atol=1e-6)
    best_q0 = np.linalg.solve(pull[6:] @ design[:, 6:], pull[6:] @ (z.ravel()[seen] - design[:, :6] @ fit.b))
    np.testing.assert_allclose(fit.q0, best_q0, atol=1e-6)
    assert np.abs(fit.b - fit.free_b).max() > 0.05 and np.abs(fit.signal(t)).max() <= 0.2


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (BoundedModel(G=[0, 1], noise=1), r"q0\[0\]"),
        (BoundedModel(G=[1, 1], noise=-1), "positive definite"),
        (BoundedModel(G=[1, 1, 1], noise=1), "G must"),
    ],
)
def test_bad_models_are_named(model, words):
    with pytest.raises(InputError, match=words):
        fit_bounded_system(model, np.arange(20), np.ones(20), 5, rate_bound=1)
