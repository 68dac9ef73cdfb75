"""What all estimators' results share: dates, pickling, warnings and a short printed form."""

import pickle

import numpy as np
import pytest

import splinegate
import splinegate_golden as sg
from signals import KINDS, case, design_with

S = np.arange(200.0)
START = np.datetime64("2024-01-01", "ms")
DATES = START + S.astype("timedelta64[s]")
NOISE = np.random.default_rng(0).normal(0, 0.02, 200)
Y, DECAY = np.sin(S / 15) + NOISE, 4 * np.exp(-0.02 * S) + NOISE


def ode(t, rate=("-k*x",)):
    return sg.fit_ode(
        sg.OdeProblem(rate, {"x": sg.Unknown(3)}, {"k": sg.Unknown(0.01)}, [sg.Measurement("x", t, DECAY)])
    )


# By name: the result for some times, and something that it says at some of them.
JOBS = {
    "fit": (
        lambda t: sg.fit_spline(t, Y),
        lambda fit, t: [fit(t), fit.band(t), fit.derivative()(t), fit.to_ppoly()(t)],
    ),
    "knots": (lambda t: sg.fit_spline(t, Y, 12), lambda fit, t: fit.integrate(t[0], t[-1])),
    "bounded": (lambda t: sg.fit_bounded(t, Y, 10, bound=1, rate_bound=0.1), lambda fit, t: fit.signal(t)),
    "system": (
        lambda t: sg.fit_bounded_system(
            sg.BoundedModel(G=np.eye(2), noise=1), t, np.c_[Y.cumsum(), Y], 20, rate_bound=1
        ),
        lambda fit, t: fit.signal.derivative()(t),
    ),
    "ode": (ode, lambda fit, t: fit.states(t)),
    "ode of a lambda": (lambda t: ode(t, lambda t, x, p: -p * x), lambda fit, t: fit.modelled(0, t)),
    "track": (lambda t: sg.track(t, Y, 10), lambda fit, t: fit.value),
    "invariant": (lambda t: sg.fit_invariant(t, S + NOISE, ["1", lambda t: t], ["none"]), lambda fit, t: fit.value(t)),
    "density": (lambda t: sg.fit_density(t[10:], 5), lambda fit, t: [fit.cdf(t), fit.pdf(t)]),
    "surface": (lambda t: sg.fit_surface(t, NOISE, Y, (8, 2)), lambda fit, t: fit(t, 0)),
}


@pytest.mark.parametrize("name", JOBS)
def test_dates_give_what_seconds_give_and_results_can_be_pickled(name):
    make, ask = JOBS[name]
    plain, dated = make(S), pickle.loads(pickle.dumps(make(DATES)))
    for times in (DATES[20:90], DATES[20:90].tolist(), DATES[20:90].astype("M8[ns]")):
        assert np.allclose(ask(dated, times), ask(plain, S[20:90]), atol=1e-3)
    assert len(repr(dated)) < 400 and type(dated).__name__ in repr(dated)


def test_results_keep_their_warnings():
    holed = np.where(S == 7, np.nan, Y)
    for result in (sg.fit_spline(S, holed), sg.track(S, holed, 10), sg.fit_density(holed, 5)):
        assert "missing" in "".join(pickle.loads(pickle.dumps(result)).warnings) and "warning" in repr(result)
    time, *_ = tracked = sg.track(S, S + NOISE, 10)
    assert len(tracked) == 4 and tracked.warnings == () and (time == S).all()


@pytest.mark.slow
def test_a_tuning_can_be_pickled():
    tuned = splinegate.tune(splinegate.even_grid(splinegate.read_recording(case("prediction/onespike.csv"))), 4)
    copy = pickle.loads(pickle.dumps(tuned))
    assert copy.summary() == tuned.summary() and "spikes" in copy.warnings[0] and len(repr(copy)) < 300


@pytest.mark.parametrize("kind", KINDS)
def test_a_design_prints_in_a_few_lines_and_shows_a_table_and_a_plot(kind):
    design = design_with(kind, ("gate", "channels"), 3)
    assert len(repr(design)) < 400 and "channels=3" in repr(design)
    page = design._repr_html_()
    assert "<table>" in page and "<svg" in page and design.fingerprint.hex() in page


def test_one_import_serves_the_whole_path(tmp_path):
    import splinegate as sg

    x = np.sin(np.arange(400) / 9)
    converter = sg.design_converter("3.072M", "48k")
    assert sg.apply("interpolator", np.c_[x, x]).values.shape == (6400, 2)
    sg.save_design(tmp_path / "d.toml", sg.design_core("predictor", horizon=2), limits=(-4, 4))
    applied = sg.apply(tmp_path / "d.toml", x)
    assert applied.lsb == pytest.approx(8 / 2**16, rel=1e-3)
    assert sg.export(tmp_path / "d.toml", "c", tmp_path)["scaling"]["range"] == [-4, 4]
    checked = sg.verify("predictor", x[:40], simulator="amaranth")
    for shown in (converter, converter.design, applied, checked):
        assert len(repr(shown)) < 300 and "<svg" in shown._repr_html_()
    assert len(repr(sg.to_verilog("predictor", "c"))) < 100 and sg.datasheet("cic")["down"] == 16
    for wrong, words in ((converter, "take its .design"), (x, "design_core"), ("spline", "neither a core")):
        with pytest.raises(sg.InputError, match=words):
            sg.apply(wrong, x)


def test_names_stay_text_in_a_notebook():
    from splinegate import Grid

    page = Grid(np.arange(9.0)[:, None], names=("<img src=x>",), source="<b>$x_$", time_column="<i>")._repr_html_()
    assert "<img" not in page and "<i>" not in page and "&lt;img" in page
